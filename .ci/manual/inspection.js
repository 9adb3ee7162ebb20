// Runs in the page, and returns what is wrong with it at the window's present width.
async () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const quoted = (text) => JSON.stringify(text.trim().replace(/\s+/g, " ").slice(0, 60));
  const faults = [];

  for (const fold of all("details")) fold.open = true;
  for (const image of all("img")) {
    image.loading = "eager";
    await image.decode().catch(() => faults.push(`an image is missing: ${quoted(image.src)}`));
  }
  for (const animation of document.getAnimations()) animation.cancel();

  const page = document.documentElement;
  if (page.scrollWidth > page.clientWidth + 1) faults.push("the page is wider than the window");

  // What sticks out of a box is lost, unless the box scrolls. Nothing scrolls to the left.
  const isCutOff = (element) => {
    let { left, right } = element.getBoundingClientRect();
    if (left === right) return false;
    right = Math.max(right, left + element.scrollWidth);
    for (let box = element; box !== page; box = box.parentElement) {
      const { overflowX, display } = getComputedStyle(box);
      if (overflowX === "visible" || display === "inline") continue;
      const edges = box.getBoundingClientRect();
      if (left < edges.left - 2) return true;
      if (["auto", "scroll"].includes(overflowX)) ({ left, right } = edges);
      else if (right > edges.right + 2) return true;
    }
    return left < -2 || right > page.clientWidth + 2;
  };
  const content = document.querySelector("article") ?? document.body;
  const kinds = { table: "table", code: "pre, code", formula: "mjx-container > svg", image: "img" };
  for (const [kind, selector] of Object.entries(kinds)) {
    for (const element of [...content.querySelectorAll(selector)].filter(isCutOff)) {
      const named = element.closest("mjx-container") ?? element;
      faults.push(`${kind} cut off: ${quoted(element.alt ?? named.textContent)}`);
    }
  }

  for (const formula of all(".math")) {
    const error = formula.querySelector("[data-mjx-error]")?.dataset.mjxError;
    if (error || !formula.querySelector("svg"))
      faults.push(`mathematics is not rendered: ${quoted(error ?? formula.textContent)}`);
  }
  const texts = document.createTreeWalker(content, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    const isLatex = /\$\$|\$[^\s$][^$]*\$|\\[a-zA-Z]{2,}/.test(data);
    if (isLatex && !parentElement.closest("pre, code, samp, script, style, .math"))
      faults.push(`mathematics is not rendered: ${quoted(data)}`);
  }
  return faults;
}
