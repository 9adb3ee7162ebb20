"""The numbers and formulas that the course prints agree with SciPy, ERFA and closed forms.

They are read from the pages. Expected values never come from goceframes; a page's code must
reach them too. SciPy's rotations are active: ours from A to B is the inverse of its turn.
"""

import io
import re
import runpy
from contextlib import redirect_stdout
from datetime import datetime
from pathlib import Path
from unittest import mock

import erfa
import matplotlib.pyplot as plt
import numpy as np
import pytest
import quaternion
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as Turn

from goceframes import InputError, Rotation, StarTracker, frames, quantity
from goceframes.frames import GRF, IRF

DOCS = Path(__file__).resolve().parents[1] / "docs"
CODE = re.compile(r"(?ms)^```\{code-cell\} ipython3\n(?::[^\n]*\n)*(.*?)^```")
SHOWN = re.compile(r"(?ms)^```python\n(.*?)^```")
BLANK = re.compile(r"(?m)^\w+ = \.\.\..*$")
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?")
ROOT_TWO = np.sqrt(2)

Q = np.array([0.8, 0.2, 0.4, 0.4])
BODY = Turn.from_quat(Q, scalar_first=True)
R = BODY.inv().as_matrix()
FIELD = np.array([20, -30, 15])
ANY = Turn.from_rotvec([0.3, -0.7, 1.1])


class Page:
    """A page's prose, read from top to bottom, and its code."""

    def __init__(self, name):
        self.source = (DOCS / name).read_text("utf-8")
        prose = re.sub(r"\]\(.*?\)|_\{\d+\}", "", SHOWN.sub("", CODE.sub("", self.source)))
        self.text = " ".join(prose.replace("−", "-").split())
        self.place, self.held = 0, set()

    def skip_to(self, words):
        self.place = self.text.index(words, self.place) + len(words)

    def says(self, words, *values):
        """The numbers after `words` are `values`: rounded if they have three digits, else exact."""
        self.skip_to(words)
        for value in np.concatenate([np.ravel(value) for value in values]):
            found = NUMBER.search(self.text, self.place)
            self.place, printed = found.end(), found[0]
            self.held.add(found.start())
            rounded = len(printed.replace(".", "").lstrip("-0")) >= 3
            slack = 0.5 * 10.0 ** -len(printed.partition(".")[2]) if rounded else 1e-9
            assert abs(float(printed) - value) <= slack, f"{printed} after {words!r} is {value}"

    def matrix(self, words, **symbols):
        """The value of the matrix of symbols that follows `words`."""
        self.skip_to(words)
        body = re.search(r"begin\{pmatrix\}(.*?)\\end", self.text[self.place :])[1]
        body = re.sub(r"\\(cos|sin)\\(\w+)", r"\1(\2)", body).replace(r"\omega_", "")
        body = re.sub(r"\b([wxyz])([wxyz])\b", r"\1*\2", body).replace("^", "**")
        names = {"cos": np.cos, "sin": np.sin, **symbols}
        return np.array([eval(row.replace("&", ","), names) for row in body.split(r"\\")])

    def unheld(self):
        """The numbers that no check has read, apart from single digits."""
        found = NUMBER.finditer(self.text)
        return [n[0] for n in found if n.start() not in self.held and len(n[0].lstrip("-")) > 1]

    def run(self, answers=()):
        """Run the cells, with the `answers` for the blanks. No model answer may be wrong."""
        names, answers = {"__name__": "page"}, list(answers)
        # Other tests have frames of the same names.
        with mock.patch.dict(frames._BY_NAME), mock.patch.object(plt, "show", plt.close):
            for code in CODE.findall(self.source):
                said = printed(code, names)
                if BLANK.search(code):
                    assert said.count("Not answered yet") == code.count(".check(") > 0
                    if not answers:
                        continue
                    code = BLANK.sub("", code).replace("task", answers.pop(0) + "\ntask", 1)
                    said = printed(code, names)
                assert said.count("Right.") == code.count(".check("), code + said
        assert not answers
        return names


def printed(code, names):
    with redirect_stdout(io.StringIO()) as output:
        exec(code, names)
    return output.getvalue()


@pytest.fixture
def page(request):
    """The part of the course that the test is named for. The test must hold all its numbers."""
    part = Page(f"course/{request.node.name.removeprefix('test_')}.md")
    yield part
    assert part.unheld() == []


def about(axis, degrees):
    return Turn.from_euler(axis, degrees, degrees=True)


def passive(turn):
    return turn.inv().as_matrix()


def wxyz(turn):
    return turn.as_quat(canonical=True, scalar_first=True)


def hamilton(*factors):
    return quaternion.as_float_array(np.prod(quaternion.as_quat_array(factors)))


def degrees_between(first, second):
    return np.degrees(erfa.sepp(first, second))


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-9)


def holds_the_matrix_of_a_quaternion(page, words):
    symbols = dict(zip("wxyz", wxyz(ANY), strict=True))
    close(2 * page.matrix(words + " $$2", **symbols) - np.eye(3), passive(ANY))


def test_frames(page):
    reading = BODY.apply(FIELD, inverse=True)
    for name, axis in zip("xyz", BODY.apply(np.eye(3)), strict=True):
        page.says(rf"\mathbf{{{name}}}_B:", axis)
    page.says("magnetic field as", FIELD)
    page.says("_B$ it is", R[0] * FIELD * [1, -1, -1], reading[0])
    page.says("as rows:", R, reading)
    page.says("length of the field", np.linalg.norm(reading))
    page.says("Right:", reading - R @ FIELD)
    page.says("Wrong:", reading - FIELD)

    swap = passive(Turn.align_vectors([[0, 0, 1], [1, 0, 0]], np.eye(3)[:2])[0])
    page.says("What is the reading", [1, 2, 3])
    page.says("Answer", swap, swap @ [1, 2, 3], swap.T @ [1, 2, 3])

    x = np.array([1, 0, 0])
    page.says("Rotate by", 30)
    page.says("the axes turn by", 30)
    close(page.matrix(r"R_z(\alpha) =", alpha=0.4), passive(Turn.from_euler("z", 0.4)))
    page.says("For a turn of", 30, x, about("z", 30).apply(x, inverse=True))
    close(page.matrix(r"R_z(\alpha)^T =", alpha=0.4), Turn.from_euler("z", 0.4).as_matrix())
    page.says("The same turn takes", x, about("z", 30).apply(x))
    page.says("B is A turned by", np.degrees(BODY.magnitude()), 3 * Q[1:] / np.linalg.norm(Q[1:]))
    page.says("Right:", R @ FIELD)
    page.says("Wrong:", BODY.apply(FIELD), degrees_between(R @ FIELD, BODY.apply(FIELD)))

    page.says("Exercise", 90)
    page.says("Answer", about("z", 90).apply(x, inverse=True), about("z", 90).apply(x))

    names = page.run()
    close(names["irf_to_body"].as_matrix(), R)
    close(names["residual"].values * 1e6, 0)
    close(names["grace"].ACCELEROMETER_TO_SCIENCE.as_matrix(), swap)
    close(names["irf_to_body"].as_scipy().apply(names["field"]), R @ FIELD)
    close(names["quarter"].as_matrix(), passive(about("z", 90)))


def test_forms(page):
    angle, rotvec = BODY.magnitude(), BODY.as_rotvec()
    yaw, pitch, roll = BODY.as_euler("ZYX", degrees=True)
    page.says("## The matrix", R)
    page.says("For the example,", np.cos(angle), np.degrees(angle), 3 * rotvec / angle, 3, rotvec)
    page.says("has the cosine", np.cos(angle / 2), np.sin(angle / 2), Q)
    holds_the_matrix_of_a_quaternion(page, "$R_A^B$ is")
    page.says("twice", Q[1] * Q[2], Q[0] * Q[3], R[0, 1])
    for axis, name in zip("zyx", ["psi", "theta", "phi"], strict=True):
        factor = page.matrix(rf"R_{axis}(\{name}) =", **{name: 0.4})
        close(factor, passive(Turn.from_euler(axis, 0.4)))
    page.says(r"\phi = \mathrm", roll, pitch, yaw)
    page.says("At a pitch of", 90)
    page.says("magnetic field,", FIELD)
    page.says("Right", R @ FIELD)
    page.says("Wrong:", passive(Turn.from_quat(Q)) @ FIELD)
    page.says("Wrong:", passive(about("XYZ", [roll, pitch, yaw])) @ FIELD)

    swap = Turn.from_quat(given := [0.5, 0.5, 0.5, -0.5])
    page.says("Exercise", given)
    page.says("Answer", wxyz(swap), np.degrees(swap.magnitude()), np.sign(swap.as_rotvec()))
    page.says("Its matrix is", passive(swap), -90, -90)
    for share in 0, 25, -140:
        assert about("ZYX", [share, -90, -90 - share]).approx_equal(swap)

    names = page.run()
    close(names["irf_to_body"].as_euler().m_as("deg"), [roll, pitch, yaw])
    close(names["irf_to_body"].as_rotvec().m_as("rad"), rotvec)
    close(names["swap"].as_matrix(), passive(swap))


def test_the_formulas_in_the_elements_of_a_matrix():
    source, matrix = Page("course/forms.md").source, passive(ANY)
    source = re.sub(r"R_\{(\d)(\d)\}", lambda at: f"R[{at[1]} - 1, {at[2]} - 1]", source)

    def value(pattern):
        text = re.search(pattern, source)[1].replace(r"\\", ",")
        return np.array(eval(text, {"R": matrix}))

    angle = ANY.magnitude()
    close(value(r"\\cos\\alpha = \\frac\{(.*?)\}\{2\}") / 2, np.cos(angle))
    axis = value(r"\{2\\sin\\alpha\} \\begin\{pmatrix\}(.*?)\\end") / (2 * np.sin(angle))
    close(angle * axis, ANY.as_rotvec())
    yaw = np.arctan2(*value(r"\\psi = \\mathrm\{atan2\}(.*?) ="))
    pitch = -np.arcsin(value(r"\\theta = -\\arcsin(.*?) ="))
    roll = np.arctan2(*value(r"\\phi = \\mathrm\{atan2\}(.*?) ="))
    close([yaw, pitch, roll], ANY.as_euler("ZYX"))


def test_composition(page):
    mounting = about("x", 90)
    camera, swapped = BODY * mounting, mounting * BODY
    close(hamilton(Q, wxyz(mounting)), wxyz(camera))
    page.says("the body's turned by", 90, passive(mounting), passive(camera))
    page.says("In the example,", Q, ROOT_TWO * wxyz(mounting), 2, ROOT_TWO * wxyz(camera), 2)
    right, wrong = camera.apply([0, 0, 1]), swapped.apply([0, 0, 1])
    page.says("Right:", right)
    page.says("Wrong:", wrong, degrees_between(right, wrong))

    measured = Turn.from_quat([0.5] * 4)
    body, forgotten = measured * mounting.inv(), measured * mounting
    page.says("Exercise", wxyz(measured))
    page.says("Answer", ROOT_TWO * wxyz(body), 2, body.as_rotvec(degrees=True)[2])
    product = hamilton(wxyz(measured), wxyz(mounting))
    page.says("Without", ROOT_TWO * product, 2, np.degrees((body.inv() * forgotten).magnitude()))

    names = page.run()
    close(names["irf_to_camera"].as_matrix(), passive(camera))
    assert StarTracker(names["mounting"], boresight_ratio=10).frame is names["Camera"]
    close(names["attitude"].as_matrix(), passive(body))


def test_rates(page):
    spin = np.array([0, 0, 1])  # mrad/s

    def change(form, start=BODY, rate=spin):
        """In thousandths per second, from the attitudes 10 ms before and after."""
        before, after = (form(start * Turn.from_rotvec(rate * step)) for step in (-1e-5, 1e-5))
        return (after - before) / 2e-5

    page.says("its own z axis at", 1, 2 * np.pi / 1e-3 / 60)
    page.says("In the body, the rate", spin, BODY.apply(spin))
    page.says("At the start of the example", change(wxyz))
    close(hamilton(Q, [0, *spin]) / 2, change(wxyz))
    close(2 * hamilton(wxyz(BODY.inv()), change(wxyz)), [0, *spin])
    rate = np.array([0.2, -0.5, 0.9])
    law = page.matrix(r"\dot{R} =", **dict(zip("xyz", rate, strict=True)))
    close(law @ passive(ANY), change(passive, ANY, rate))
    page.says("Right:", spin)
    page.says("Wrong:", change(lambda turn: turn.as_euler("ZYX")[::-1]))
    page.says("Wrong:", 2, 2 * hamilton(change(wxyz), wxyz(BODY.inv()))[1:])
    page.says("per second is", 1, 2 * np.pi)

    page.says("Exercise", 90, 1)
    page.says("Answer", spin, about("x", 90).apply(spin))

    names = page.run()
    close(names["in_body"].values[0] * 1e3, spin)
    close(names["about_z"].to("Hz").magnitude * 1e3, 1)
    close(names["about_z"].to("revolution/s").magnitude * 1e3, 1 / (2 * np.pi))
    with pytest.raises(InputError):
        quantity(names["about_z"], "Hz")
    close(names["in_irf"].values[0] * 1e3, BODY.apply(spin))
    close(names["answer"].values[0] * 1e3, about("x", 90).apply(spin))


def tai(utc):
    return erfa.utctai(*erfa.dtf2d("UTC", *utc))


def gps_second(utc):
    (days, rest), (first_day, first_rest) = tai(utc), tai((1980, 1, 6, 0, 0, 0))
    return round((days - first_day) * erfa.DAYSEC + (rest - first_rest) * erfa.DAYSEC)


def lead(*day):
    """GPS − UTC."""
    return erfa.dat(*day, 0) - erfa.dat(1980, 1, 6, 0)


def date(scale, days, rest):
    *day, (hour, minute, second, milliseconds) = erfa.d2dtf(scale, 3, days, rest)
    return *day, hour, minute, second + milliseconds / 1000


def test_time(page):
    origin, behind = (1980, 1, 6, 0, 0, 0), erfa.dat(1980, 1, 6, 0)
    page.says("| GPS |", behind, erfa.TTMTAI)
    page.says("numbered", 60, origin[:3], 2017, lead(2017, 1, 1))
    assert lead(2016, 12, 31) < lead(2017, 1, 1) == lead(*erfa.leap_seconds.get()[-1].item()[:2], 1)
    page.says("in steps from", lead(*origin[:3]), 1980, lead(2017, 1, 1), 2017)

    days, rest = tai(origin)
    whole, seconds = divmod(10**9, erfa.DAYSEC)
    days, rest = days + whole, rest + seconds / erfa.DAYSEC
    utc = date("UTC", *erfa.taiutc(days, rest))
    page.says("measured at GPS second", 10**9)
    page.says("| UTC |", utc, date("GPS", days, rest - behind / erfa.DAYSEC))
    page.says("| TAI |", date("TAI", days, rest), date("TT", *erfa.taitt(days, rest)))
    noon = (2000, 1, 1, 12, 0, 0)
    grace = (datetime(*noon) - datetime(*origin)).total_seconds()
    page.says("GRACE counts from", noon, grace, gps_second(noon) - grace)

    early = lead(*utc[:3])
    page.says("Right:", gps_second(utc), gps_second(utc) - early, early)
    page.says("spin", 1, np.degrees(early * 1e-3), early * 1e-3 * erfa.DR2AS)
    page.says("neighbouring floats", np.spacing(1e9) * 1e9)

    before, after = (2012, 6, 30, 23, 59, 59), (2012, 7, 1, 0, 0, 0)
    apart = gps_second(after) - gps_second(before)
    naive = (datetime(*after) - datetime(*before)).total_seconds()
    between = date("UTC", *erfa.taiutc(*np.add(tai(before), [0, 1 / erfa.DAYSEC])))
    page.says("Exercise", 2012, before, after, 1)
    page.says("Answer", between[3:], apart, gps_second(before), gps_second(after))
    page.says("and give", naive, apart / naive)

    names = page.run()
    assert names["logged"] == names["epoch"] and names["epoch"].seconds == [10**9]
    assert names["stamps"].seconds.tolist() == [gps_second(before), gps_second(after)]


def test_determination():
    page = Page("course/determination.md")
    page.says("the magnetic field as", FIELD, R @ FIELD)
    page.says("see it at", R[:, 0])
    page.says("Take", 16, 0.1, 40, across := 40 / np.sqrt(16), about := across / 0.1)
    one, other = np.array([[across, across, about], [across, about, across]])
    page.says("The first tracker alone", one)
    page.says("Right:", weighted := (one**-2 + other**-2) ** -0.5, np.hypot(one, other) / 2)
    page.says("Across the boresight the", 10 / 5, np.radians(4), 2 / np.radians(4))

    names = page.run()
    close(names["by_triad"].as_matrix(), R)
    close(names["best_fit"].as_matrix(), R)
    # Three standard errors of a scatter from 400 samples, and from 200.
    assert_allclose(names["errors"].std(axis=0), one, rtol=3 / np.sqrt(800))
    assert_allclose(names["weighted"].std(axis=0), weighted, rtol=3 / np.sqrt(400))


def test_fusion():
    page, bias = Page("course/fusion.md"), 1e6 * erfa.DAS2R
    page.says("a constant **bias**", 1, 100 * bias, 0.5, 0.5 * np.sqrt(100))
    page.says("so the bias is", 0.1 * bias, 100 / (0.1 * bias))

    names = page.run()
    filtered = (names["drift"][:, 1] + names["filtered"])[150:300]  # once it has settled
    assert np.std(names["smoothed"][150:300]) < np.std(filtered) < np.nanstd(names["alone"])
    assert np.mean(np.abs(names["smoothed"]) < 2 * names["formal"]) > 0.85


ORBIT = "Rotation.from_euler(quantity({}), sequence='ZXZ', source=IRF, target=Orbit)"
MISTAKES = {
    "rotations": [
        (3, "[np.cos(2 * half), 0, 0.6 * np.sin(2 * half), 0.8 * np.sin(2 * half)]", "half the"),
        (4, ORBIT.format("[25, 96.7, 40], 'deg'"), "list the angles"),
        (4, ORBIT.format("[40, 96.7, 25], 'rad'"), "degrees"),
        (7, "earlier.inv().then(later).as_rotvec()", "divide by the time"),
        (8, "-angle", "size is right"),
    ],
    "attitude": [
        (2, "'0.5 deg'", "field's error"),
        (2, "quantity(0.5 / np.sin(5), 'deg')", "radians"),
        (3, "noise * [1.1, 0.9, 1]", "Not yet"),
        (4, "quantity(15 / np.diag(first.weight + second.weight) ** 0.5, 'urad')", "diagonal"),
        (6, "excess.quantity.mean(axis=0)", "NaN"),
        (7, "abs(product.attitude.error_from(truth).quantity[400:500]).max()", "component"),
    ],
}


@pytest.mark.parametrize(("number", "lab"), [(0, "rotations"), (1, "attitude")])
def test_a_lab_runs_unanswered_and_passes_the_lecturers_answers(number, lab):
    page = Page(f"course/lab_{lab}.md")
    answers = SHOWN.findall(Page("course/lecturer.md").source)[number].split("\n\n")
    assert len(answers) == len(BLANK.findall(page.source))
    page.run()
    names = page.run(answers)
    for task, answer, words in MISTAKES[lab]:
        assert words in printed(f"task{task}.check({answer})", names), answer
    if lab == "attitude":
        notes = Page("course/lecturer.md")
        boresights = names["first"].boresight, names["second"].boresight
        notes.says("the boresights are", degrees_between(*boresights))
        with mock.patch.object(plt, "show", lambda: plt.close("all")):
            exec(SHOWN.findall(notes.source)[2], names)
        assert np.mean(np.abs(1e6 * names["error"].values) < 2 * names["formal"]) > 0.85


def test_the_pictures_show_the_worked_example():
    drawn = runpy.run_path(str(DOCS / "figures" / "_course.py"))
    close(drawn["ATTITUDE"].as_matrix(), R)
    close(drawn["FIELD"], FIELD)
    close(drawn["turned"](R, [0.3, -0.7, 1.1]), passive(BODY * ANY))
    # The picture is no mirror image: seen from above, x turns anticlockwise into y.
    assert np.linalg.det(drawn["flat"](np.eye(3)[:2])) > 0


def test_the_look_up_page():
    page = Page("conventions.md")
    holds_the_matrix_of_a_quaternion(page, "$R_A^B$ is")

    page.skip_to(r"R_z(\rho) \, R_x(90^\circ - \delta) \, R_z(90^\circ + \alpha)")
    pointing = Rotation.from_ra_dec_roll(quantity([40, 25, 70], "deg"), source=IRF, target=GRF)
    close(pointing.as_matrix(), passive(about("ZXZ", [90 + 40, 90 - 25, 70])))

    rows = re.findall(r"\| (wxyz|xyzw) \| \$(.*?)\$ \| (.*?) \|", page.text)
    assert len(rows) == 5
    for order, numbers, use in rows:
        turn = Turn.from_quat(eval(numbers, {"s": 1 / ROOT_TWO}), scalar_first=order == "wxyz")
        a_to_b = turn if use.startswith(("`r.apply`", r"$v^B = q \,")) else turn.inv()
        close(a_to_b.as_matrix(), passive(about("z", 90)))

    behind = erfa.dat(1980, 1, 6, 0)
    page.says("| `tai` |", behind, behind + erfa.TTMTAI, 1980, lead(2017, 1, 1), 2017)
