// Draws the data of scene.py. A frame is its index there, and what is invalid is null.
"use strict";
const element = (id) => document.getElementById(id);
const { frames, links, body, epochs, positions, shores, stride, simulated } = JSON.parse(
  element("scene").textContent,
);
const named = (name) => frames.findIndex((frame) => frame.name === name);
const [IRF, ITRF, LORF] = ["IRF", "ITRF", "LORF"].map(named);
const COLOURS = "#b9c2cf #ff9f1c #d9a679 #f78fc7 #b79cff #ff6b57 #b5d94c #56b4e9 #2fd6a0".split(" ");
const [BORESIGHT, PALE] = ["#f0e442", "#c9d4e5"];
const range = (count) => [...Array(count).keys()];
const now = () => element("slider").valueAsNumber;

// Rotations, in the library's convention: q(A to C) = q(A to B) q(B to C).

const conjugate = ([w, x, y, z]) => [w, -x, -y, -z];
const product = ([a, b, c, d], [w, x, y, z]) => [
  a * w - b * x - c * y - d * z,
  a * x + b * w + c * z - d * y,
  a * y - b * z + c * w + d * x,
  a * z + b * y - c * x + d * w,
];
const matrix = ([w, x, y, z]) => [
  [2 * (w * w + x * x) - 1, 2 * (x * y + w * z), 2 * (x * z - w * y)],
  [2 * (x * y - w * z), 2 * (w * w + y * y) - 1, 2 * (y * z + w * x)],
  [2 * (x * z + w * y), 2 * (y * z - w * x), 2 * (w * w + z * z) - 1],
];

function path(source, target, last) {
  if (source === target) return [];
  for (const link of links) {
    if (link === last || link.source === link.target) continue;
    const forward = link.source === source;
    if (!forward && link.target !== source) continue;
    const rest = path(forward ? link.target : link.source, target, link);
    if (rest) return [{ link, forward }, ...rest];
  }
  return null;
}

function between(source, target) {
  const follow = (whole, { link, forward }) => {
    const q = link.wxyz[link.wxyz.length > 1 ? now() : 0];
    return whole && q && product(whole, forward ? q : conjugate(q));
  };
  return path(source, target)?.reduce(follow, [1, 0, 0, 0]) ?? null;
}

// The three axes of `frame`, written in `still`.
function axesOf(frame, still) {
  const q = between(still, frame);
  return q && matrix(q);
}

// Shapes.

const ORIGIN = [0, 0, 0];
const place = (axes, [x, y, z], origin = ORIGIN) =>
  origin.map((start, i) => start + x * axes[0][i] + y * axes[1][i] + z * axes[2][i]);
const columns = (points) =>
  Object.fromEntries([..."xyz"].map((name, i) => [name, points.map((p) => p && p[i])]));
const line = (points, color, width) => ({
  type: "scatter3d", mode: "lines", ...columns(points), line: { color, width },
});
const onSphere = ([east, north], radius) => {
  const [lon, lat] = [east, north].map((degrees) => (degrees * Math.PI) / 180);
  const ring = radius * Math.cos(lat);
  return [ring * Math.cos(lon), ring * Math.sin(lon), radius * Math.sin(lat)];
};

// A solid around axis number `along`. Its `outline` has pairs of distance and radius.
function solid(axes, along, outline, color, { origin, sides = 12, flat = 1 } = {}) {
  const turned = range(3).map((i) => axes[(along + i) % 3]);
  const angles = range(sides).map((side) => (2 * Math.PI * (side + 0.5)) / sides);
  const points = outline.flatMap(([distance, r]) =>
    angles.map((a) => place(turned, [distance, flat * r * Math.cos(a), r * Math.sin(a)], origin)),
  );
  const faces = range(points.length - sides).flatMap((here) => {
    const next = here - (here % sides) + ((here + 1) % sides);
    return [[here, next, here + sides], [next, next + sides, here + sides]];
  });
  return { points, faces, color };
}

// Many solids as one trace, because each trace is costly.
function mesh(solids, opacity) {
  const [points, faces, vertexcolor] = [[], [], []];
  for (const one of solids) {
    faces.push(...one.faces.map((face) => face.map((corner) => corner + points.length)));
    points.push(...one.points);
    vertexcolor.push(...one.points.map(() => one.color));
  }
  const { x: i, y: j, z: k } = columns(faces);
  const lighting = { ambient: 0.8, diffuse: 0.4, specular: 0 };
  return { type: "mesh3d", ...columns(points), i, j, k, vertexcolor, opacity, lighting };
}

class Picture {
  lines = [];
  solids = [];
  beams = [];
  labels = [];

  label([x, y, z], text, color) {
    text = text.replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt()};`); // plotly reads markup
    const font = { color, size: 12 };
    this.labels.push({ x, y, z, text, font, showarrow: false, bgcolor: "#0d1626aa", borderpad: 0 });
  }

  triad(frame, axes, length, origin, width = 0.014) {
    const { colour, name } = frames[frame];
    const neck = length - 7 * width;
    const arrow = [[0, width], [neck, width], [neck, 2.8 * width], [length, 0]];
    for (const i of range(3)) {
      this.solids.push(solid(axes, i, arrow, colour, { origin }));
      const tip = range(3).map((j) => (i === j ? length + 0.12 : 0));
      this.label(place(axes, tip, origin), `${name} ${"xyz"[i]}`, colour);
    }
  }

  draw(id, reach, eye) {
    // The layout's own camera misses a drag that ends outside the picture.
    const camera = element(id)._fullLayout?.scene?._scene?.getCamera() ?? { eye };
    const axis = { visible: false, range: [-reach, reach], showspikes: false };
    const scene = {
      xaxis: axis, yaxis: axis, zaxis: axis, aspectmode: "cube", hovermode: false,
      annotations: this.labels, camera,
    };
    const layout = {
      scene, showlegend: false, paper_bgcolor: "#0d1626",
      margin: { l: 0, r: 0, t: 0, b: 0 },
    };
    const traces = [mesh(this.solids, 1), ...this.lines];
    if (this.beams.length) traces.push(mesh(this.beams, 0.45));
    const config = { displayModeBar: false, responsive: true, scrollZoom: false };
    return Plotly.react(id, traces, layout, config);
  }
}

// The two pictures. Each frame has arrows of its own length, so that parallel axes stay apart.

const shown = () => range(frames.length).filter((frame) => frames[frame].box.checked);
const known = (positions ?? []).filter(Boolean);
const farthest = Math.max(1, ...known.map((position) => Math.hypot(...position)));
function ball(radius, color, rings, origin) {
  const angles = range(rings + 1).map((i) => (i * Math.PI) / rings);
  const outline = angles.map((angle) => [-radius * Math.cos(angle), radius * Math.sin(angle)]);
  return solid(matrix([1, 0, 0, 0]), 2, outline, color, { origin, sides: 2 * rings });
}
const globe = ball(1, "#1f4e86", 20);
const graticule = [
  ...range(12).flatMap((i) => [...range(37).map((j) => [30 * i, 5 * j - 90]), null]),
  ...range(5).flatMap((i) => [...range(73).map((j) => [5 * j, 30 * i - 60]), null]),
];
// The line is broken where a chord would cut visibly through the Earth.
const track = (positions ?? []).flatMap((here, i) => {
  const before = positions[i - 1];
  const far = here && before && Math.hypot(...here.map((x, j) => x - before[j])) > 0.5 * farthest;
  return far ? [null, here] : [here];
});

function drawEarth() {
  const picture = new Picture();
  const [earth, here] = [axesOf(ITRF, IRF), positions[now()]];
  const ground = (points) => points.map((p) => p && place(earth, onSphere(p, 1.004)));
  picture.solids.push(globe);
  picture.lines.push(line(track, "#ffffff", 2));
  if (earth) picture.lines.push(line(ground(graticule), "#4474ad", 1), line(ground(shores), "#a9d8b8", 2));
  if (here) picture.solids.push(ball(0.04 * farthest, "#ffffff", 8, here));
  shown().forEach((frame, rank, all) => {
    const axes = axesOf(frame, IRF);
    const central = ["IRF", "EME2000", "ITRF"].includes(frames[frame].name);
    if (axes && central) picture.triad(frame, axes, frame === IRF ? 1.6 : 1.3);
    else if (axes && here) picture.triad(frame, axes, (0.4 + (0.4 * rank) / all.length) * farthest, here, 0.012 * farthest);
  });
  // The first look is from the side of the orbit's plane, and somewhat above the satellite.
  const [a, b] = [known[0], known[1] ?? known[0]];
  const normal = range(3).map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
  const [x, y, z] = a.map((r, i) => (0.62 * r) / Math.hypot(...a) + (0.75 * normal[i]) / (Math.hypot(...normal) || 1));
  return picture.draw("earth", 2.3 * farthest, { x, y, z: z + 0.15 });
}

function hull(axes) {
  const prism = (from, to, radius) => [[from, 0], [from, radius], [to, radius], [to, 0]];
  if (!["GRF", "CRF"].includes(frames[body].name))
    return [solid(axes, 0, prism(-0.28, 0.28, 0.2), "#9aa7b8", { sides: 4 })];
  const wings = [[-0.52, 0], [-0.52, 0.34], [0.1, 0.34], [0.3, 0.1]];
  return [
    solid(axes, 0, prism(-0.55, 0.5, 0.11), "#c9b37e", { sides: 8 }),
    solid(axes, 0, wings, "#3d5fa8", { sides: 4, flat: 0.03 }),
  ];
}

function drawNear() {
  const picture = new Picture();
  const still = Number(element("still").value);
  const attitude = body === null ? null : axesOf(body, still);
  if (attitude) picture.solids.push(...hull(attitude));
  shown().forEach((frame, rank, all) => {
    const axes = axesOf(frame, still);
    if (axes) picture.triad(frame, axes, 1.2 - (0.55 * rank) / Math.max(all.length - 1, 1.5));
  });
  frames.forEach(({ tracker, name }, frame) => {
    const axes = tracker && boresights.checked && axesOf(frame, still);
    if (!axes) return;
    picture.beams.push(solid(axes, 2, [[0, 0], [0.8, 0.08]], BORESIGHT));
    if (!frames[frame].box.checked) picture.label(place(axes, [0, 0, 0.9]), name, BORESIGHT);
  });
  const [here, inertial] = [positions?.[now()], axesOf(IRF, still)];
  if (here && inertial) {
    const down = (length) => place(inertial, here.map((r) => (-length * r) / Math.hypot(...here)));
    picture.lines.push(line([ORIGIN, down(1.45)], PALE, 2));
    picture.label(down(1.55), "to the Earth", PALE);
  }
  return picture.draw("near", 1.6, { x: 0.95, y: 0.95, z: 0.4 });
}

// The text. Names come from files, so they enter the page as text nodes only.

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

const fixed = (number, digits) => (Number(number.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");

function writeRotation() {
  const [source, target] = ["source", "target"].map((id) => Number(element(id).value));
  const [from, to] = [frames[source].name, frames[target].name];
  const [steps, found] = [path(source, target), between(source, target)];
  element("remarks").textContent = [...new Set(steps?.map(({ link }) => link.remark))].join(" ");
  element("numbers").hidden = !found;
  element("invalid").textContent = found ? ""
    : steps ? `The rotation from ${from} to ${to} is invalid at this epoch.`
    : `No link joins ${from} and ${to}.`;
  if (!found) return;
  const q = found.map((part) => (found[0] < 0 ? -part : part));
  element("way").textContent =
    `The matrix takes a vector's components in ${from} to its components in ${to}. ` +
    `Its rows are the axes of ${to}, written in ${from}.`;
  element("matrix").replaceChildren();
  const head = add(element("matrix"), "tr");
  for (const text of ["", ...[..."xyz"].map((axis) => `${from} ${axis}`)]) add(head, "th", text);
  matrix(q).forEach((numbers, i) => {
    const row = add(element("matrix"), "tr");
    add(row, "th", `${to} ${"xyz"[i]}`);
    for (const number of numbers) add(row, "td", fixed(number, 6));
  });
  element("quaternion").textContent = q.map((part) => fixed(part, 6)).join(", ");
  const sine = Math.hypot(...q.slice(1));
  const degrees = (360 / Math.PI) * Math.atan2(sine, q[0]);
  const axis = q.slice(1).map((part) => fixed(part / sine, 3)).join(", ");
  element("turn").textContent = sine < 1e-9 ? "The two sets of axes coincide."
    : `A right-handed turn of ${fixed(degrees, degrees < 0.1 ? 7 : 3)}° about (${axis}) ` +
      `carries the axes of ${from} onto those of ${to}.`;
}

function write() {
  element("epoch").textContent = `${epochs[now()]?.replace("T", " ").replace(/\.?0*$/, "")} GPS`;
  const still = Number(element("still").value);
  frames.forEach(({ state }, frame) => {
    const reason = path(still, frame) ? "invalid at this epoch" : "not joined";
    state.textContent = between(still, frame) ? "" : ` ${reason}`;
  });
  writeRotation();
}

// The controls.

function addSwitch(name, meaning, colour, checked) {
  const label = add(element("switches"), "label");
  label.style.borderColor = colour;
  const box = Object.assign(add(label, "input"), { type: "checkbox", name, checked });
  add(label, "b", name);
  add(label, "small", meaning.replaceAll("`", ""));
  return { box, colour, state: add(label, "em") };
}

const base = LORF >= 0 ? LORF : IRF >= 0 ? IRF : links[0].source;
const subject = body !== null && body !== base ? body : links[0].target;
frames.forEach((frame, index) => {
  const checked = index === base || index === subject;
  Object.assign(frame, addSwitch(frame.name, frame.meaning, COLOURS[index % COLOURS.length], checked));
  for (const id of ["still", "source", "target"]) element(id).add(new Option(frame.name, index));
});
const boresights = addSwitch("Boresights", "Where the star trackers look.", BORESIGHT, true).box;
boresights.parentElement.hidden = !frames.some(({ tracker }) => tracker);
element("still").value = element("source").value = base;
element("target").value = subject;
element("slider").max = Math.max(epochs.length - 1, 0);
element("clock").hidden = !epochs.length;
element("earth").parentElement.hidden = !positions;
element("about").textContent = [
  simulated ? "This flight is simulated." : "",
  "Drag a picture to turn it. The body is a sketch, and not to scale.",
  stride > 1 ? `The slider has one epoch in ${stride}.` : "",
].join(" ");

// Drawing is slower than the slider, so only the latest state is drawn.
let [stale, drawing, playing] = [false, false, false];
async function update() {
  write();
  stale = true;
  if (drawing) return;
  document.body.ariaBusy = drawing = true;
  while (stale) {
    stale = false;
    await Promise.all([positions && drawEarth(), drawNear()]);
    await new Promise((done) => setTimeout(done, 30));
    if (playing) {
      element("slider").value = (now() + 1) % epochs.length;
      update();
    }
  }
  document.body.ariaBusy = drawing = false;
}

element("play").onclick = () => {
  playing = !playing;
  element("play").textContent = playing ? "Pause" : "Play";
  update();
};
document.addEventListener("input", update);
if (window.frameElement) {
  const fit = () => (frameElement.style.height = `${document.body.offsetHeight + 2}px`);
  new ResizeObserver(fit).observe(document.body);
}
update();
