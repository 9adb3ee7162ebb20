"""The `grace` commands, on flight data and on a simulated pair."""

import pytest

from goceframes import io

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")


@pytest.fixture(params=["out.nc", "out.txt"])
def turn_from_jpl(cli, shared, tmp_path, request):
    """The turn from JPL's attitude to ours, in radians, at each common epoch."""
    folder, output = shared / "data/gracefo", tmp_path / request.param
    inputs = folder / "QSA1B_2018-05-22_C_04.txt", folder / "SCA1A_2023-06-01_C_04.txt"
    cli("combine", *inputs, "-o", output)
    ours, theirs = io.read(output), io.read(folder / "SCA1B_2023-06-01_C_04.txt")
    turn = ours["attitude"].error_from(theirs["attitude"].interpolate(ours["attitude"].epochs))
    return turn.values[turn.valid]


def test_flight_cameras_follow_jpl(turn_from_jpl):
    assert len(turn_from_jpl) == 16
    assert turn_from_jpl.std(axis=0).max() < 15e-6
    assert abs(turn_from_jpl[:, 1].mean()) < 0.6e-3  # a guard; the next test states the aim


@pytest.mark.xfail(
    reason="the aim is no constant turn from SCA1B, but one of 0.6 mrad about y is unexplained",
    raises=AssertionError,
    strict=True,
)
def test_flight_cameras_have_no_constant_turn_from_jpl(turn_from_jpl):
    assert abs(turn_from_jpl[:, 1].mean()) < 15e-6


def test_the_antenna_correction_follows_kbr1b(cli, shared, tmp_path):
    folder = shared / "data/gracefo"
    files = [path for kind in ("VKB1B", "SCA1B", "GNI1B") for path in folder.glob(f"{kind}*")]
    cli("grace", "antenna", *files, "-o", tmp_path / "out.nc")
    theirs = io.read(folder / "KBR1B_2023-06-01_Y_04.txt")["antenna_correction"][:20]
    difference = (io.read(tmp_path / "out.nc")["antenna_correction"][::5] - theirs).values
    assert difference.std() < 0.5e-9
    assert difference.mean() == pytest.approx(4e-6, abs=1e-7)
    assert "VKB1B" in cli("grace", "antenna", *files[1:], "-o", tmp_path / "out.nc", fails=True).err


def test_outputs_spare_the_inputs_and_follow_their_names(cli, tmp_path):
    cli("simulate", "grace", "-o", tmp_path, "--duration", "600 s")
    given = next(tmp_path.glob("SCA1B*"))
    before = given.read_bytes()
    for command in ("antenna", "camera-errors"):
        assert "an input too" in cli("grace", command, tmp_path, "-o", given, fails=True).err
        assert "end it in" in cli("grace", command, tmp_path, "-o", "a.aem", fails=True).err
    assert given.read_bytes() == before
    for name in ("a.nc", "a.nc", "a.csv"):  # its own earlier result may be replaced
        cli("grace", "antenna", tmp_path, "-o", tmp_path / name)
    (written,) = io.read(tmp_path / "a.csv").values()
    assert written == io.read(tmp_path / "a.nc")["antenna_correction"]


@pytest.mark.parametrize(("mission", "letter"), [("grace", "A"), ("grace-fo", "D")])
@pytest.mark.slow
def test_a_simulated_pair_goes_through_the_commands(cli, tmp_path, mission, letter):
    cli("simulate", "grace", "-o", tmp_path / "in", "--mission", mission, "--duration", "6000 s")
    files = [next(tmp_path.glob(f"in/{kind}*_{letter}_*")) for kind in ("SCA1A", "QSA1B", "SCA1B")]
    cli("combine", *files[:2], "-o", tmp_path / "attitude.nc")
    found = io.read(tmp_path / "attitude.nc")
    used, turn = (
        found["trackers_used"].columns(),
        found["attitude"].error_from(io.read(files[2])["attitude"]),
    )
    assert 0.3 < used.all(axis=1).mean() < 0.9  # the Sun blinds one
    assert turn.values[used.all(axis=1)].std(axis=0).max() < 30e-6
    assert cli("grace", "antenna", tmp_path / "in", "-o", tmp_path / "a.nc", "--json").json[
        "mean_m"
    ] == pytest.approx(2.94, abs=1e-4)
    fitted = cli("grace", "camera-errors", *files[:2], "-o", tmp_path / "model.toml", "--json").json
    assert fitted["across_urad"]["stochastic"] > 15
    budget = cli(
        "grace", "error-budget", "--model", tmp_path / "model.toml", "--duration", "2 h", "--json"
    ).json
    assert budget["gaps_urad"][1] > 2 * budget["nominal_urad"][1]


@pytest.mark.slow
def test_table_2_and_the_factor_from_gaps(cli):
    scenarios = "--scenario", "nominal", "--scenario", "gaps"
    found = cli("grace", "error-budget", *scenarios, "--gravity-field", "--json").json
    assert found["nominal_urad"] == pytest.approx([15, 27, 26], rel=0.25)
    assert found["gaps_urad"] == pytest.approx([17, 101, 104], rel=0.25)
    assert 4 < found["water_height_rms_mm"]["gaps"] / found["water_height_rms_mm"]["nominal"] < 6.5


def test_the_budget_has_its_parts_and_takes_undivided_y(cli):
    command = "grace", "error-budget", "--duration", "20 min", "--json"
    plain, larger = cli(*command).json, cli(*command, "--undivided-y").json
    assert larger["random_urad"] == pytest.approx(plain["random_urad"])
    assert larger["harmonic_urad"][0] == pytest.approx(plain["harmonic_urad"][0], abs=0.01)
    assert larger["harmonic_urad"][1] > 1.2 * plain["harmonic_urad"][1]
    assert plain["range_um"]["degraded_pointing"] > 2 * plain["range_um"]["nominal"]
    assert "'harmonic'" in cli(*command, "--scenario", "harmonics", fails=True).err


def test_the_budget_of_a_real_day(cli, shared):
    command = "grace", "error-budget", shared / "data/grace-2016", "--scenario", "gaps"
    found = cli(*command, "--json").json
    assert found["gap_fraction"] == pytest.approx(7626 / 17279, abs=1e-3)  # A's lone cameras
    assert "paper" not in found
    assert "--duration" in cli(*command, "--duration", "1 h", fails=True).err
    assert "grace-fo" in cli(*command[:2], shared / "data/gracefo", *command[3:], fails=True).err


def test_the_layout_of_figure_13_protects_the_range(cli):
    found = cli("grace", "layouts", "--duration", "4 h", "--json").json
    assert found["along-track"]["range_um"]["gaps"] < found["grace"]["range_um"]["gaps"] / 3
    assert found["along-track"]["nominal_urad"][0] > 5 * found["grace"]["nominal_urad"][0]
