import numpy as np
import pytest

from goceframes import io
from goceframes.epochs import Epochs
from goceframes.frames import GRF, IRF, LNOF, LORF, named
from goceframes.series import FlagSeries, QuaternionSeries, TensorSeries
from goceframes.units import quantity

TIMES = np.arange(200.0)
EPOCHS = Epochs([1_300_000_000]).shifted(TIMES)


def attitude(late=0.0, target=GRF):
    angles = 0.3 * np.sin((TIMES[:, None] - late) / [11, 17, 23])
    return QuaternionSeries.from_rotvec(EPOCHS, quantity(angles, "rad"), source=IRF, target=target)


@pytest.fixture
def b(tmp_path):
    io.write_csv(tmp_path / "b.csv", {"attitude": attitude()})
    return tmp_path / "b.csv"


def test_the_page_opens_with_findings_and_escapes_names(cli, tmp_path, b):
    a, page = tmp_path / "<i>a.csv", tmp_path / "page.html"
    io.write_csv(a, {"attitude": attitude(18, named("<b>$x"))})
    assert "Likely mistake: A's time tags are 18 s later" in cli("compare", a, b, "-o", page).out
    text = page.read_text("utf-8")
    assert text.index("Likely mistake") < text.index("RMS</th>") < text.index("<img")
    assert "<i>" not in text
    assert "<b>" not in text


def test_a_folder_is_joined_and_flagged_epochs_are_left_out(cli, tmp_path, b):
    (days := tmp_path / "days").mkdir()
    quality = FlagSeries(EPOCHS, TIMES < 30, bits={"edge": 0})
    for name, rows in (("1.nc", slice(100)), ("2.nc", slice(100, None))):
        io.write_series(days / name, {"attitude": attitude(0.1)[rows], "quality": quality[rows]})
    found = cli("compare", days, b, "--json").json["comparisons"]["attitude"]
    assert (found["epochs"], found["shift_s"]) == (170, pytest.approx(0.1, abs=1e-4))
    assert "30 valid epochs of A" in found["findings"][-1]
    assert "200 common epochs" in cli("compare", days, b, "--flagged").out


def test_items_are_chosen_where_there_are_several(cli, tmp_path, b):
    io.write_series(a := tmp_path / "a.nc", {"one": attitude(), "two": attitude(0.5)})
    assert "A has one, two" in cli("compare", a, b, fails=True).err
    assert "did you mean 'two'" in cli("compare", a, b, "--item-a", "tow", fails=True).err
    found = cli("compare", a, b, "--item-a", "two", "--json").json["comparisons"]
    assert found["two against attitude"]["shift_s"] == pytest.approx(0.5, abs=1e-4)


def gradients_file(path, frame, rows=slice(None)):
    values = 1e-9 * np.sin(TIMES)[:, None, None] * np.ones((3, 3))
    gradient = TensorSeries(
        EPOCHS, values, frame=frame, unit="s-2", valid=np.isin(TIMES, TIMES[rows])
    )
    quality = FlagSeries(EPOCHS, TIMES < 5, bits={"edge": 0})
    io.write_series(
        path, {"gravity_gradient": gradient, "attitude": attitude(), "quality": quality}
    )
    return path


def test_gradients_in_different_frames_are_an_error(cli, tmp_path):
    a, b = (
        gradients_file(tmp_path / "a.nc", LNOF, slice(99)),
        gradients_file(tmp_path / "b.nc", LORF),
    )
    error = cli("compare", a, b, fails=True).err
    assert all(word in error for word in ("LNOF", "LORF", "--item-a"))
    assert "195 common epochs" in cli("compare", a, b, "--item-a", "attitude").out
    (note,) = cli("compare", a, gradients_file(b, LNOF, slice(99, None)), "--json").json["notes"]
    assert note.startswith("Not compared")
    assert ".." not in note


def test_the_page_draws_all_six_components(cli, tmp_path):
    a, page = gradients_file(tmp_path / "a.nc", LNOF), tmp_path / "page.html"
    cli("compare", a, a, "--item-a", "gravity_gradient", "-o", page)
    assert all(f'B: {names}."' in page.read_text("utf-8") for names in ("xx, yy, zz, xz", "xy, yz"))


def test_outputs_are_guarded(cli, tmp_path, b):
    assert "input too" in cli("compare", b, b, "-o", b, fails=True).err
    assert "html" in cli("compare", b, b, "-o", tmp_path / "x.nc", fails=True).err.lower()


def test_the_two_orbits_of_grace_fo_agree(cli, shared):
    files = (shared / f"data/gracefo/{kind}_2023-06-01_C_04.txt" for kind in ("GNV1B", "GNI1B"))
    found = cli("compare", *files, "--json").json["comparisons"]["position"]
    assert np.abs(found["differences"]["track"]["largest"]).max() < 0.05
    assert np.abs(found["differences"]["velocity"]["largest"]).max() < 0.1
    assert not found["mistakes"]


def test_the_reference_product_against_its_truth(cli, shared):
    files = (shared / "reference/goce" / name for name in ("expected.nc", "truth.nc"))
    found = cli("compare", *files, "--json").json["comparisons"]
    assert not any(one["mistakes"] for one in found.values())
    assert not found["attitude"]["separable"]
    gradients = found["gravity_gradient"]["differences"]["difference"]
    assert gradients["band_rms"][0] < 10 < gradients["rms"][0]


def test_blinded_samples_of_trackers_are_left_out(cli, shared):
    file, items = shared / "reference/goce/measurements.nc", ["--item-a", "star_tracker_1"]
    result = cli("compare", file, file, *items, "--item-b", "star_tracker_2", "--json")
    (found,) = result.json["comparisons"].values()
    assert max(found["differences"]["residual"]["rms"]) < 500


@pytest.fixture
def chains(tmp_path):
    """A file, a folder of two files with twice its noise, and a file with 20 flagged epochs."""
    noise = 1e-12 * np.random.default_rng(0).normal(size=(200, 3, 1)) * np.eye(3)

    def write(name, factor, rows=slice(None), flagged=0):
        items = {
            "gravity_gradient": TensorSeries(EPOCHS, factor * noise, frame=GRF, unit="s-2"),
            "attitude": attitude(),
            "quality": FlagSeries(EPOCHS, flagged > TIMES, bits={"edge": 0}),
        }
        io.write_series(tmp_path / name, {key: item[rows] for key, item in items.items()})

    write("a.nc", 1)
    write("days/1.nc", 2, slice(100))
    write("days/2.nc", 2, slice(100, None))
    write("c.nc", 1, flagged=20)
    return [tmp_path / name for name in ("a.nc", "days", "c.nc")]


def test_three_paths_are_chains_on_their_common_epochs(cli, chains):
    found = cli("compare", *chains, "--json").json
    assert found["good_epochs"] == {"a.nc": 200, "days": 200, "c.nc": 180}
    (a,), (b,), (c,) = found["levels_mE_per_root_Hz"]["trace"].values()
    assert (found["common_epochs"], b / a, c / a) == pytest.approx((180, 2, 1))


def test_chains_give_a_page_and_figures_in_which_labels_stay_text(cli, chains, tmp_path):
    page, figures = tmp_path / "page.html", tmp_path / "figures"
    labels = "--label", "<i>old", "--label", r"_$\new$"
    assert "(×2.00)" in cli("compare", *chains[:2], *labels, "-o", page, "--figures", figures).out
    text = page.read_text("utf-8")
    assert "&lt;i&gt;old" in text
    assert "<i>" not in text
    assert "data:image/png" in text
    pdf = (figures / "trace.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--label", "a"], "once for each"),
        (["--label", "a", "--label", "a"], "the same name"),
        (["--degree", "10"], "both --orbit and --gravity"),
        (["--label", "a", "--flagged"], "--flagged is for the difference of two files"),
        (["--as", "water"], "--as is for"),
    ],
)
def test_options_that_do_not_suit_chains_are_refused(cli, chains, options, message):
    assert message in cli("compare", *chains[:2], *options, fails=True).err
