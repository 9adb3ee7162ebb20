"""What every command does with the names of its files, and with a disk that is full."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import samples
from helpers import turning

from goceframes import InputError, io
from goceframes.cli import main
from goceframes.cli.common import load_gravity
from goceframes.io.core.files import replacing

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")

PROCESS = "process d --calibration d/calibration.toml"
LATIN = os.fsdecode(b"mesur\xe9")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, flight):
    folder, at = tmp_path_factory.mktemp("inputs"), flight.measurements.epochs
    io.write_measurements(folder / "d/m.nc", flight.measurements.during(at[0], at[300]))
    io.write_calibration(folder / "d/calibration.toml", flight.calibration)
    for mission, duration in (("grace", "100 s"), ("gaia", "60 s")):
        with pytest.raises(SystemExit, match="0"):
            main(["simulate", mission, "-o", str(folder / mission), "--duration", duration])
    for other in (folder / "grace").glob("*_B_*"):
        other.unlink()
    return folder


@pytest.fixture
def here(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "here"))
    return Path()


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def valid_samples(contents):
    return {name: series[series.valid] for name, series in contents.items()}


GAIA = "gaia oga1 gaia/transits.csv gaia/raw_attitude.csv"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{PROCESS} -o d/m.nc", "input too"),
        (f"{PROCESS} -o gaia/../d/m.nc", "input too"),
        (f"{PROCESS} -o soft.nc", "input too"),
        (f"{PROCESS} -o hard.nc", "input too"),
        (f"{PROCESS} -o linked/m.nc", "input too"),
        (f"{PROCESS} -o new/../d/m.nc", "input too"),
        ("process linked --calibration none -o d/m.nc", "input too"),
        ("process links --calibration none -o d/m.nc", "input too"),
        ("process d/m.nc --calibration none --config hard.nc -o soft.nc", "input too"),
        ("convert d d/m.nc", "input too"),
        ("report d -o d/m.nc", "input too"),
        ("combine grace -o SCA1A", "input too"),
        ("calibrate gradiometer d --calibration d/calibration.toml -o d/calibration.toml", "input"),
        ("simulate goce --orbit links/measurements.nc -o links", "input too"),
        (f"{GAIA} -o x.txt --spline ./x.txt", "output too"),
        (f"{GAIA} -o d/x.csv --spline linked/x.csv", "output too"),
        (f"{GAIA} -o x.csv --spline x.csv/s.toml", "output too"),
        (f"{PROCESS} -o gaia", "is a folder"),
        (f"{PROCESS} -o d/m.nc/x.nc", "no folder"),
        ("process absent --calibration none -o x.html", "end it in .nc"),
        ("process absent --calibration none -o x.nc.gz", "end it in .nc"),
        ("combine absent -o x.EEF", "end it in .nc"),
        ("report absent -o x.pdf", "end it in .html"),
        ("convert absent x.json", "does not say the format"),
        ("convert absent x.nc --to cvs", "did you mean 'csv'"),
        ("calibrate gradiometer absent --calibration none -o x.nc", "end it in .toml"),
        ("attitude absent -o x.nc --save-spacecraft s.csv", "end it in .toml"),
        ("gaia oga1 absent absent -o x.csv --spline s.nc", "end it in .toml"),
        ("simulate gaia -o x.csv", "name of a folder"),
        ("demo -o x.html", "name of a folder"),
    ],
)
@pytest.mark.slow
def test_an_output_that_would_do_harm_is_refused_before_the_work(cli, here, command, words):
    Path("soft.nc").symlink_to("d/m.nc")
    Path("hard.nc").hardlink_to("d/m.nc")
    Path("linked").symlink_to("d")
    Path("links").mkdir()
    Path("links/measurements.nc").symlink_to("../d/m.nc")
    Path("SCA1A").symlink_to(next(here.glob("grace/SCA1A*")))
    before = snapshot()
    assert words in cli(*command.split(), fails=True).err
    assert snapshot() == before


@pytest.mark.parametrize("command", [f"{PROCESS} -o d/p.nc", "combine grace -o grace/a.txt"])
def test_an_earlier_result_among_the_inputs_is_replaced(cli, here, command):
    assert cli(*command.split()).out == cli(*command.split()).out


@pytest.mark.parametrize(
    ("command", "kinds"),
    [
        (PROCESS, {"x.csv": "CSV", "x.xml": "EGG_NOM_1b", "x.aem": "AEM"}),
        ("combine grace", {"x.aem": "AEM", "x.xml": "AEM", "x.csv": "CSV", "AEM.txt": "AEM"}),
        (GAIA, {"x.aem": "AEM"}),
    ],
)
def test_the_name_chooses_the_format_as_in_convert(cli, here, command, kinds):
    cli(*command.split(), "-o", "whole.nc")
    for name, kind in kinds.items():
        cli(*command.split(), "-o", name)
        cli("convert", "whole.nc", f"converted_{name}")
        found = io.read(name)
        assert found.kind == kind
        assert valid_samples(found) == valid_samples(io.read(f"converted_{name}"))


def test_a_name_that_says_nothing_gets_the_usual_format(cli, here):
    assert "written as netcdf" in cli("combine", "grace", "-o", "out.dat").err
    assert io.read("out.dat").kind == "attitude"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_in_latin_1(cli, here):
    Path("d/m.nc").rename(f"{LATIN}.nc")
    Path("d/calibration.toml").rename(f"{LATIN}.toml")
    output = f"{LATIN}/{LATIN}.nc"
    found = cli("process", f"{LATIN}.nc", "--calibration", f"{LATIN}.toml", "-o", output, "--json")
    assert found.json["output"] == "mesuré/mesuré.nc"
    stated = io.read(output).attributes
    assert (stated["inputs"], stated["calibration"]) == ("mesuré.nc", "mesuré.toml")
    assert "mesuré.csv: No such" in cli("info", f"{LATIN}.csv", fails=True).err
    with pytest.raises(InputError, match=r"^mesuré\.csv: No such"):
        io.read(f"{LATIN}.csv")

    for name, text in {f"{LATIN}.csv": samples.CSV, "b.csv": samples.CSV, LATIN: "?"}.items():
        Path("d", name).write_text(text)
    found = cli("info", "d", "--json").json
    assert "mesuré.csv/acceleration" in found["items"]
    assert "d/mesuré: " in found["findings"][0]
    cli("convert", "d", "one.nc", "--series", f"{LATIN}.csv/acceleration")
    cli("report", f"d/{LATIN}.csv", "-o", "page.html")
    assert "mesuré.csv" in Path("page.html").read_text("utf-8")


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOSPC, "full"),
        OSError(errno.EDQUOT, "quota"),
        RuntimeError("file write failed: errno = 28, error message = 'No space left on device'"),
    ],
)
def test_a_lack_of_space_is_named_and_the_old_file_stays(tmp_path, error):
    (path := tmp_path / "x").write_text("earlier")
    with pytest.raises(InputError, match="x: there is no space"), replacing(path) as temporary:
        temporary.write_text("half")
        raise error
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of a file")
@pytest.mark.slow
def test_every_writer_says_in_one_line_that_space_ran_out(here):
    commands = [
        *(f"combine grace -o out/x.{ending}" for ending in ("csv", "aem", "xml", "txt", "nc")),
        f"{PROCESS} -o out/x.EEF",
        "simulate gaia --duration 60s -o out",
    ]
    program = f"""
import resource
from goceframes.cli import main
from goceframes.cli.common import load_gravity
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for command in {commands}:
    try:
        main(command.split())
    except SystemExit as stop:
        print(stop.code)
"""
    run = subprocess.run([sys.executable, "-Bc", program], capture_output=True, text=True)
    assert (run.returncode, run.stdout.split()) == (0, ["1"] * len(commands)), run.stderr
    lines = run.stderr.splitlines()
    assert len(lines) == len(commands)
    assert all(line.startswith("error: out/") and "no space" in line for line in lines)
    assert not list(here.glob("out/*"))


def test_the_longest_name_of_a_file_can_be_written(tmp_path):
    io.write_csv(path := tmp_path / ("x" * 251 + ".csv"), {"attitude": turning([0, 1], [0, 1])})
    assert io.read(path).records == 2


@pytest.mark.parametrize(("epoch", "c20"), [("2009.5", -4.1e-4), ("2010-06-01", -4.2e-4)])
def test_a_model_that_changes_is_taken_at_the_given_epoch(cli, tmp_path, epoch, c20):
    (path := tmp_path / "model.gfc").write_text(
        "format icgem2.0\nearth_gravity_constant 3.986e14\nradius 6378136\nmax_degree 2\n"
        "errors formal\nend_of_head\ngfc 0 0 1 0 0 0\n"
        "gfct 2 0 -4.1e-4 0 0 0 20090101.0000 20100101.0000\n"
        "gfct 2 0 -4.2e-4 0 0 0 20100101.0000 20110101.0000\n"
    )
    assert load_gravity(path, None, epoch).c[2, 0] == c20
    command = "simulate", "goce", "-o", tmp_path / "out", "--gravity-epoch", epoch
    assert "give one with --gravity" in cli(*command, fails=True).err


@pytest.mark.parametrize("command", ["", "process", "grace", "simulate goce"])
def test_h_asks_for_help(cli, command):
    assert cli(*command.split(), "-h").out == cli(*command.split(), "--help").out
