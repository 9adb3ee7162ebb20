"""An exercise passes what is right, names the usual mistakes, and never raises."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as Turn

from goceframes import Rotation, quantity
from goceframes.frames import CRF, GRF, IRF
from goceframes.testing import Exercise

TURN = Turn.from_euler("ZYX", [70, 20, 40], degrees=True)
ROLL_FIRST = Turn.from_euler("XYZ", [40, 20, 70], degrees=True)
Q, R = TURN.as_quat(scalar_first=True), TURN.inv().as_matrix()


def rotation(turn, source=IRF, target=GRF):
    return Rotation.from_scipy(turn.inv(), source=source, target=target)


@pytest.mark.parametrize(
    ("expected", "answer", "words"),
    [
        (rotation(TURN), Rotation(wxyz=-Q, source=IRF, target=GRF), "Right."),
        (rotation(TURN), rotation(TURN.inv()), "inverse"),
        (rotation(TURN), rotation(TURN).inv(), "frames are swapped"),
        (rotation(TURN), rotation(TURN, target=CRF), "from IRF to CRF"),
        (rotation(TURN), rotation(Turn.from_quat(Q)), "scalar"),
        (rotation(TURN), rotation(ROLL_FIRST), "turns are in the wrong order"),
        (rotation(TURN), rotation(Turn.from_rotvec(TURN.as_rotvec(degrees=True))), "degrees"),
        (rotation(TURN), R, "Give a Rotation from IRF to GRF"),
        (Q, -Q.round(3), "Right."),
        (Q, TURN.as_quat(), "scalar"),
        (Q, (TURN * TURN).as_quat(scalar_first=True), "half the angle"),
        (R, R.round(3).tolist(), "Right."),
        (R, R.T, "transposed"),
        (R, ROLL_FIRST.inv().as_matrix(), "turns are in the wrong order"),
        (R, R * [[1], [-1], [1]], "y row has the wrong sign"),
        (R, rotation(TURN), "as_..."),
        ([3, 1, 2], [[3], [1], [2]], "Right."),
        ([3, 1, 2], [2, 3, 1], "components are in the wrong order"),
        ([3, 1, 2], [-3, -1, -2], "sign"),
        ([3, 1, 2], 3, "Give 3 numbers"),
        ([3, 1, 2], [3, ..., ...], "Not answered"),
        ([3, 1, 2], [7, 7, 7], "none of the usual"),
        (quantity([0, 1, 0], "mrad/s"), ["0 rad/s", "0.001 rad/s", "0 rad/s"], "Right."),
        ("1 rad/s", "1 Hz", "with a unit"),
        ("1 rad/s", quantity(0.5 / np.pi, "rad/s"), "revolutions"),
        ("90 deg", 90, "needs a unit"),
        ("90 deg", "90 rad", "degrees and radians"),
        ("1 mrad/s", "1 rad", "Yours is in rad. Give an answer with a unit such as mrad/s."),
        (rotation(TURN), TURN, "SciPy's"),
        (Q, TURN, "SciPy's"),
        ([14.9, 14.8, 88.8], [15.2, 14.5, 88.8], "close"),
        ([0, 1.1, 0], [1e-6, 1.1, 0], "Right."),
        (quantity([3, 1, 2], "s"), quantity([3, np.nan, 2], "s"), "NaN"),
        (2, "2 s", "has a unit"),
        (2, 2.04, "close"),
        (0, 1e-12, "Right."),
    ],
)
def test_the_verdict(expected, answer, words, capsys):
    Exercise(expected).check(answer)
    said = capsys.readouterr().out
    assert words in said and said.startswith("Right") == (words == "Right.")


def test_the_mistakes_of_a_question_come_first_but_never_before_the_right_answer(capsys):
    mistakes = {"Swapped.": rotation(ROLL_FIRST * TURN), "Never.": rotation(TURN * ROLL_FIRST)}
    exercise = Exercise(rotation(TURN * ROLL_FIRST), mistakes=mistakes)
    for answer in mistakes.values():
        exercise.check(answer)
    assert capsys.readouterr().out == "Not yet. Swapped.\nRight.\n"


def test_a_mistake_may_be_another_kind_of_quantity(capsys):
    Exercise("1.1 mrad/s", mistakes={"Divide.": "11 mrad"}).check("0.011 rad")
    assert capsys.readouterr().out == "Not yet. Divide.\n"


@pytest.mark.parametrize("expected", [rotation(TURN), Q, R, [3, 1, 2], "15 s", 2])
def test_nonsense_neither_raises_nor_passes(expected, capsys):
    nonsense = [..., None, "", "no idea", {}, [], [[1], [2, 3]], print, TURN, 1j, np.nan, IRF]
    for answer in *nonsense, [np.inf] * 3, np.full((3, 3), np.nan):
        Exercise(expected).check(answer)
        assert capsys.readouterr().out.startswith("Not ")
