"""GRACE's files as JPL distributes them: gyros, clocks, daily archives, and the first mission."""

import shutil
import struct
import tarfile

import numpy as np
import pytest
import samples
from scipy.spatial.transform import Rotation as ScipyRotation

from goceframes import InputError, io
from goceframes.errors import DataWarning
from goceframes.io.jpl.assembly import grace_telemetry, is_grace
from goceframes.missions import grace

pytestmark = pytest.mark.filterwarnings("ignore::goceframes.errors.DataWarning")

END = "# End of YAML header\n"
MIDNIGHT = 738849600


@pytest.fixture
def file(shared):
    return lambda kind, letter="C": next(shared.glob(f"data/gracefo/{kind}_*_{letter}_*"))


@pytest.fixture
def archive(shared):
    return shared / "data/archives/gracefo_1B_2023-06-01_RL04.ascii.noLRI.tgz"


@pytest.fixture
def rewritten(file, tmp_path):
    """A real header with other records."""

    def write(kind, lines, name=None):
        path = tmp_path / (name or file(kind).name)
        path.write_text(file(kind).read_text().partition(END)[0] + END + "\n".join([*lines, ""]))
        return path

    return write


def records(path):
    return [line.split() for line in path.read_text().partition(END)[2].splitlines()]


def clock_lines(*rows):
    return [f"{MIDNIGHT + t} C -1 {offset} 0 0 0 {flags:08b}" for t, offset, flags in rows]


def tags(readings):
    return readings.attitude.epochs.since(grace.TIME_ORIGIN.shifted(MIDNIGHT))


@pytest.mark.parametrize("letter", "CD")
def test_the_gyros_rates_meet_sca1b(archive, letter):
    day = io.read(archive)
    turns = ScipyRotation.from_quat(day[f"SCA1B_{letter}/attitude"].values, scalar_first=True)
    theirs = (turns[:4].inv() * turns[1:5]).as_rotvec()
    seconds, rates = day[f"SCA1B_{letter}/attitude"].epochs[:5], []
    for number in (1, 2, 3):
        gyro = day[f"IMU1B_{letter}/gyro_{number}"]
        times = gyro.epochs.since(seconds[0])
        edges = np.clip(seconds.elapsed, times[0], None)
        rates.append(np.diff(np.interp(edges, times, gyro.values)) / np.diff(edges))
    ours = np.linalg.solve(grace.GYRO_AXES[letter][:3], rates).T
    assert np.abs(theirs[:, 1]).min() > 1e-3
    assert np.abs(ours - theirs).max() < 5e-6


def test_telemetry_has_the_nominal_spacecraft_or_the_one_given(file, tmp_path):
    parts = [io.read(file(kind)) for kind in ("SCA1A", "CLK1B", "IMU1B", "QSA1B")]
    assert all(map(is_grace, parts))
    spacecraft, telemetry, attributes = grace_telemetry(parts)
    assert attributes == {"satellite": "C", "clock": "GPS time, corrected with CLK1B"}
    assert [len(one) for one in telemetry.gyro.channels] == [34, 33, 33, 0]
    assert telemetry.gyro.channels[0].values[0] == np.radians(-3213.27313354009)
    assert len(spacecraft.gyro.unwrapped(telemetry.gyro).channels) == 4
    assert grace_telemetry(parts[:3], "c", spacecraft)[0] is spacecraft
    with pytest.raises(InputError, match="no QSA1B"):
        grace_telemetry(parts[:3])
    (tmp_path / "imu").write_text(file("IMU1B").read_text().replace(" G C ", " G D "))
    with pytest.warns(DataWarning, match="no gyro is used"):
        other = grace_telemetry([*parts[:2], parts[3], io.read(tmp_path / "imu")])
    assert other[0].gyro is None
    assert other[1].gyro is None


@pytest.mark.parametrize(("span", "sign"), [(11516, 1), (11515.3, -1)])
def test_a_wrap_leaves_no_step_whatever_the_exact_range(file, rewritten, span, sign):
    times = np.arange(80) / 8
    true = sign * (span / 2 - 0.2 + 0.05 * times + 1e-5 * times**2)
    lines = [
        f"{MIDNIGHT + int(t)} {int(t % 1 * 1e6)} G C {n} {angle:.12f} {128 * (t == 2):08b}"
        for t, angle in zip(times, (true + span / 2) % span - span / 2, strict=True)
        for n in (1, 2, 4)
    ]
    parts = [io.read(path) for path in (file("SCA1A"), file("QSA1B"), rewritten("IMU1B", lines))]
    angles = grace_telemetry(parts)[1].gyro.channels[3]
    assert np.flatnonzero(~angles.valid).tolist() == [16]  # it has no clock correction
    assert np.abs(angles.values - np.radians(true))[angles.valid].max() < 1e-10


def test_clk1b_moves_the_tags_as_jpl_moved_the_gyros(file):
    inputs = [file("SCA1A"), file("QSA1B")]
    with pytest.warns(DataWarning, match="no CLK1B"):
        before = tags(io.read_cameras(inputs).readings[0])
    after = tags(io.read_cameras([*inputs, file("CLK1B")]).readings[0])
    table = np.array([[int(row[0]) - MIDNIGHT, float(row[3])] for row in records(file("CLK1B"))])
    assert after - before == pytest.approx(np.interp(before, *table.T), abs=1e-9)
    # The day's first gyro record has 125802 µs in IMU1A, and 109131 µs in IMU1B.
    assert after[0] - before[0] == pytest.approx(0.109131 - 0.125802, abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            [(0, 0.1, 2), (8, 0.1, 0), (8, 0.1, 1), (8, 0.3, 2), (20, 0.3, 1)],
            [0.1] * 16 + [0.3] * 18,
        ),
        ([(0, 0.1, 0), (8, 0.1, 0), (8, 0.3, 0), (20, 0.3, 0)], [0.1] * 16 + [0.3] * 18),
        ([(0, 0, 0), (4, 0, 1), (8, 0, 2), (20, 0, 0)], [0] * 8 + [np.nan] * 8 + [0] * 18),
        ([(0, 0, 0), (4, 0, 0), (8, 0.3, 0), (20, 0.3, 0)], [0] * 8 + [np.nan] * 8 + [0.3] * 18),
        (
            [(0, 0, 0), (8, 0, 0), (8, -1.2, 0), (20, -1.2, 0)],
            [0] * 16 + [np.nan] * 2 + [-1.2] * 16,
        ),
        ([(-10, 0.1, 0), (5, 0.1, 0), (5000, 0.1, 0)], [0.1] * 10 + [np.nan] * 24),
    ],
    ids=["reset", "reset without flags", "break", "jump", "backwards", "gap"],
)
def test_no_offset_is_carried_over_a_reset_or_a_gap(file, rewritten, recwarn, rows, expected):
    inputs = [file("SCA1A"), file("QSA1B")]
    raw = io.read_cameras(inputs).readings[0]
    found = io.read_cameras([*inputs, rewritten("CLK1B", clock_lines(*rows))]).readings[0]
    kept = np.isfinite(expected)
    assert tags(found) == pytest.approx((tags(raw) + expected)[kept], abs=1e-9)
    assert np.array_equal(found.attitude.values, raw.attitude.values[kept])
    assert any("left out" in str(one.message) for one in recwarn) == (not kept.all())


def test_the_clocks_of_two_days_cover_each_others_ends(file, rewritten):
    first = rewritten("CLK1B", clock_lines((-10, 0.1, 2), (10, 0.1, 1)), "first.txt")
    second = rewritten("CLK1B", clock_lines((5, 0.1, 2), (20, 0.1, 1)), "second.txt")
    assert (
        len(tags(io.read_cameras([file("SCA1A"), file("QSA1B"), first, second]).readings[0])) == 34
    )


def test_the_wrong_clk1b_is_refused(file, rewritten):
    inputs = [file("SCA1A"), file("QSA1B")]
    with pytest.raises(InputError, match="CLK1B is of satellite D, not C"):
        io.read_cameras([*inputs, file("CLK1B", "D")])
    for rows in ([(-100, 0, 0), (-90, 0, 0)], [(5, 0, 0)]):
        with pytest.raises(InputError, match="covers none"):
            io.read_cameras([*inputs, rewritten("CLK1B", clock_lines(*rows))])
    with pytest.raises(InputError, match="no CLK1B with records"):
        io.read_cameras([*inputs, rewritten("CLK1B", [])])


def mapping_file(path, rows):
    """A TIM1B from the on-board second, the receiver's offset in ns, and the flags."""
    lines = [
        f"{MIDNIGHT + t} C 0 {MIDNIGHT + t + ns // 10**9} {ns % 10**9} -1 -1 {flags:08b}\n"
        for t, ns, flags in rows
    ]
    path.write_text(
        samples.yaml_header("1B Clock", len(rows)).replace("E D", "E C") + "".join(lines)
    )
    return path


def test_tim1b_maps_the_tags_before_clk1b(file, rewritten, tmp_path):
    inputs = [file("SCA1A"), file("QSA1B")]
    raw = tags(io.read_cameras(inputs).readings[0])
    inputs.append(rewritten("CLK1B", clock_lines((-10, 0, 0), (30, 8e-5, 0))))
    mapping = mapping_file(tmp_path / "tim", [(t, -2_500_000_000, 4) for t in (5, 13)])
    cameras = io.read_cameras([*inputs, mapping])
    assert cameras.clock == "GPS time, corrected with TIM1B and CLK1B"
    assert tags(cameras.readings[0]) == pytest.approx(raw - 2.5 + 2e-6 * (raw + 7.5), abs=2e-9)
    mapping_file(mapping, [(0, 0, 4), (8, 0, 4), (10, 0, 64), (12, 0, 4), (20, 0, 4)])
    with pytest.warns(DataWarning, match="8 of 34 samples are left out.*TIM1B"):
        io.read_cameras([*inputs, mapping])


def test_tim1b_has_nanoseconds_in_flight_and_microseconds_on_grace(archive, read):
    offsets = io.read(archive)["TIM1B_C/clock_offset"].values
    assert offsets[:3] == pytest.approx([0, 119e-9, -119e-9], abs=1e-15)
    record = struct.pack(">ic5iB", 7, b"A", 3, 8, 250000, -1, -1, 0)
    contents = read(samples.jpl_header("TIM1B", "A", 1, binary=True).encode() + record)
    assert contents["clock_offset"].values.tolist() == [1.25]


def test_bit_6_says_which_cameras_have_aberration(file, rewritten):
    rows = records(file("SCA1A"))
    for row in [row for row in rows if row[3] == "2"] + [next(r for r in rows if r[3] == "1")]:
        row[-2] = "10000001"
    inputs = [rewritten("SCA1A", map(" ".join, rows)), file("QSA1B"), file("CLK1B")]
    with pytest.warns(DataWarning, match="camera_1: 1 samples are unused"):
        recording = io.read_telemetry(inputs)
    corrects = [one.corrects_aberration for one in recording.spacecraft.star_trackers]
    assert corrects == [True, False, True]
    assert recording.telemetry.star_trackers[0].usable.tolist() == [False] + [True] * 33
    with pytest.warns(DataWarning, match="Camera2 did not use its orbit correction"):
        io.read_cameras(inputs)


def test_a_binary_clk1b_is_read(tmp_path):
    header = (
        "FILE FORMAT 0=BINARY 1=ASCII  : 0\nFILENAME : CLK1B_2003-09-14_A_00.dat\nEND OF HEADER\n"
    )
    body = b"".join(struct.pack(">icb4dB", t, b"A", -1, 1e-9 * t, 0, 0, 0, 0) for t in (0, 300))
    (tmp_path / "clock").write_bytes(header.encode() + body)
    assert io.read(tmp_path / "clock")["clock_offset"].values == pytest.approx([0, 3e-7])


@pytest.mark.parametrize("name", ["out.nc", "out.txt"])
def test_the_output_states_its_clock(cli, file, tmp_path, name):
    command = ["combine", "-o", tmp_path / name, file("SCA1A"), file("QSA1B")]
    assert "no CLK1B" in cli(*command).err
    assert io.read(tmp_path / name).attributes["clock"].startswith("on-board time")
    assert "no CLK1B" not in cli(*command, file("CLK1B")).err
    assert io.read(tmp_path / name).attributes["clock"].startswith("GPS time")


def test_info_notes_the_other_products_of_an_archive(cli, archive):
    found = cli("info", archive, "--json").json
    products = {name[:5] for name in found["items"]}
    assert products == {
        "ACT1B",
        "CLK1B",
        "GNI1B",
        "GNV1B",
        "IMU1B",
        "KBR1B",
        "SCA1B",
        "THR1B",
        "TIM1B",
    }
    assert sum("(AHK1B) is not read" in note for note in found["findings"]) == 2


def test_a_day_is_combined_from_its_archives(cli, file, archive, tmp_path):
    day = tmp_path / "day"
    day.mkdir()
    for kind in ("SCA1A", "ACC1A", "PCI1A"):
        shutil.copyfile(file(kind), day / file(kind).name)
    other = file("SCA1A").read_text().replace("GRACE C", "GRACE D").replace(" C ", " D ")
    (day / "SCA1A_2023-06-01_D_04.txt").write_text(other)
    damaged = file("ACC1A").read_text() + "not a record\n" * 3
    for kind in ("ACC1A", "ACT1A", "AHK1A"):  # all have the same title here
        (day / f"{kind}_2023-06-01_D_04.txt").write_text(damaged)
    with tarfile.open(tmp_path / "1A.tgz", "w:gz") as packed:
        packed.add(day, ".")
    command = ["combine", tmp_path / "1A.tgz", archive, file("QSA1B"), "-o", tmp_path / "a.nc"]
    assert "--satellite" in cli(*command, fails=True).err
    assert "QSA1B is of satellite C" in cli(*command, "--satellite", "D", fails=True).err
    assert "unknown satellite" in cli(*command, "--satellite", "E", fails=True).err
    told = cli(*command, "--satellite", "C").err
    assert "files are not read" in told
    assert told.count("warning") <= 5  # three of them: SCA1A, TIM1B and CLK1B are excerpts
    cli("combine", *map(file, ("SCA1A", "QSA1B", "CLK1B")), "-o", tmp_path / "b.nc")
    mapped, plain = (io.read(tmp_path / name) for name in ("a.nc", "b.nc"))
    assert "TIM1B" in mapped.attributes["clock"]
    # The archive's TIM1B moves the tags by up to 0.24 µs, in which the satellite turns by 0.3 nrad.
    assert mapped["attitude"].values == pytest.approx(plain["attitude"].values, abs=1e-9)


def antenna_misfit(cli, folder, tmp_path):
    told = cli("grace", "antenna", folder, "-o", tmp_path / "out.nc").err
    theirs = io.read(next(folder.glob("KBR1B*")))["antenna_correction"]
    misfit = io.read(tmp_path / "out.nc")["antenna_correction"].interpolate(theirs.epochs) - theirs
    return misfit.values[misfit.valid], told


def test_the_antenna_correction_follows_kbr1b_over_a_day_of_2016(cli, shared, tmp_path):
    misfit, told = antenna_misfit(cli, shared / "data/grace-2016", tmp_path)
    assert "release 02" in told
    assert len(misfit) == 86400 / 5 - 2  # each satellite's SCA1B lacks one record
    assert np.abs(misfit).max() < 2e-6
    assert abs(misfit.mean()) < 0.1e-6
    assert misfit.std() < 0.25e-6


def test_the_antenna_correction_of_2003_takes_the_last_vkb1b_record(cli, shared, tmp_path):
    misfit, told = antenna_misfit(cli, shared / "data/grace-2003-binary", tmp_path)
    assert "release 02" not in told
    assert len(misfit) == 60
    assert np.abs(misfit).max() < 0.5e-6
