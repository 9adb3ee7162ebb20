"""A run notices what was altered, and says which file is at fault."""

import hashlib
import json
import shutil
import warnings
from pathlib import Path

import attrs
import h5py
import pytest

from goceframes import Epochs, InputError, io, quantity
from goceframes.campaign import process_daily, runner, seal
from goceframes.campaign.absent import notes_of_loss
from goceframes.campaign.index import Entry, load_index
from goceframes.errors import DataWarning
from goceframes.missions import goce
from goceframes.quality import Finding, report
from goceframes.units import scalar

pytestmark = pytest.mark.slow

EVENING, MORNING = "gradients_2011-03-04.nc", "gradients_2011-03-05.nc"


@pytest.fixture(scope="module")
def first(night, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    options = {"chain": goce.chain(), "calibration": night.calibration, "workers": 1}
    assert process_daily(night.folder / "in", folder, **options).ok
    return folder


@pytest.fixture
def run(night, first, tmp_path):
    """A rerun on copies of the inputs and of the products."""
    shutil.copytree(night.folder / "in", tmp_path / "in")
    shutil.copytree(first, tmp_path / "out", ignore=shutil.ignore_patterns(".index.json"))

    def again(*inputs, **more):
        options = {"chain": goce.chain(), "calibration": night.calibration, "workers": 1} | more
        return process_daily([tmp_path / n for n in inputs or ["in"]], tmp_path / "out", **options)

    return again


def statuses(summary):
    return [day.status for day in summary.days]


def swap(path):
    shutil.copy(path.with_name(MORNING), path)


def edit(path):
    with h5py.File(path, "r+") as file:
        file["gravity_gradient"][100:200] *= -1


def zero(path):
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 3)
        file.write(bytes(4096))


@pytest.mark.parametrize("alter", [swap, edit, zero])
def test_an_altered_product_is_made_again_and_not_lost(run, first, tmp_path, alter):
    assert statuses(run()) == ["skipped", "skipped"]
    alter(product := tmp_path / "out" / EVENING)
    altered = product.read_bytes()
    summary = run()
    assert statuses(summary) == ["written", "skipped"]
    (spared,) = (tmp_path / "out/.altered").iterdir()
    assert spared.read_bytes() == altered
    assert spared.name in summary.days[0].notes[0]
    assert io.read_product(product) == io.read_product(first / EVENING)


class Doubting:
    def apply(self, gradients, context):
        report(Finding("drift", start=gradients.epochs[-1], level="doubt"))
        warnings.warn("a plain warning", DataWarning, stacklevel=1)
        return gradients


def test_a_product_holds_the_findings_of_its_day(run, tmp_path):
    with h5py.File(tmp_path / "in/morning.nc", "r+") as file:
        file.create_group("thrusters")
    chain = goce.chain().with_step(Doubting(), after="gradients")
    evening, morning = run(chain=chain).days
    findings = io.read_product(morning.path).findings
    (doubt,) = findings.where(kind="drift")
    assert [str(doubt) in str(day.findings) for day in (evening, morning)] == [False, True]
    assert str(doubt) in (Path(morning.path).parent / "overview.html").read_text("utf-8")
    texts = findings.column("text")
    assert "a plain warning" in texts
    assert any("thrusters" in text for text in texts)
    assert run(chain=chain).days[1] == attrs.evolve(morning, status="skipped")
    (tmp_path / "out/.index.json").unlink()
    assert run(chain=chain).days[1] == attrs.evolve(morning, status="skipped")


def test_an_untouched_product_is_not_read_again(run, monkeypatch):
    run()
    monkeypatch.delattr(seal, "digest_of")
    assert statuses(run()) == ["skipped", "skipped"]


def test_a_kept_day_tells_of_other_settings_and_of_an_edit(run, tmp_path):
    run()
    assert run("in/evening.nc").days[1].cause == "its inputs were not given to this run"
    with pytest.warns(DataWarning, match="2011-03-05 are kept"):
        day = run("in/evening.nc", temperature="20 degC").days[1]
    assert (day.status, "have changed" in day.cause) == ("kept", True)
    edit(tmp_path / "out" / MORNING)
    day = run("in/evening.nc").days[1]
    assert (day.status, "was altered" in day.cause) == ("failed", True)


def test_a_folder_of_the_last_release_keeps_its_other_days(run, tmp_path):
    run()
    path = tmp_path / "out/.index.json"
    files = json.loads(path.read_text())["files"]
    stored = {"goceframes_format": 1, "version": "0.2.0", "modes": None, "files": files}
    checksum = hashlib.sha256(json.dumps(stored).encode()).hexdigest()
    path.write_text(json.dumps(stored | {"checksum": checksum}))
    assert statuses(run("in/evening.nc"))[1] == "kept"
    assert statuses(run()) == ["skipped", "skipped"]


def test_an_index_with_a_wrong_digit_is_passed_over(first, tmp_path):
    stored = json.loads((first / ".index.json").read_text())
    for change, count in ((0, 2), (10**6, 0)):
        stored["files"][0]["first"] += change
        (tmp_path / "index").write_text(json.dumps(stored))
        assert len(load_index(tmp_path / "index", None)) == count


def test_a_missing_input_is_refused_at_once_unless_an_earlier_run_had_it(
    run, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.delattr(runner, "_index")
        with pytest.raises(InputError, match="nope"):
            run("in", "nope")
    run()
    shutil.rmtree(tmp_path / "in")
    for _ in range(2):
        summary = run()
        assert (statuses(summary), len(summary.bad_files)) == (["failed", "failed"], 1)


def test_a_shortened_day_names_the_file_that_it_lacks(run, night, tmp_path):
    cut = night.midnight + "15 min"
    for name, span in (("morning", (night.midnight, cut)), ("a", (cut, cut + "1 h"))):
        io.write_measurements(tmp_path / f"in/{name}.nc", night.morning.during(*span))
    run()
    (tmp_path / "in/a.nc").write_text("The download failed")
    evening, morning = run(allow_worse=True).days
    assert "the day lacks a.nc, which could not be read" in morning.notes
    assert not any("a.nc" in note for note in evening.notes)


@pytest.mark.parametrize(("name", "days"), [("b_02", [0, 1]), ("b_04", [1]), ("b_00", [])])
def test_the_time_of_a_file_that_was_never_read_is_guessed_from_the_gap(name, days):
    spans = {"a_01": (0, 172799), "b_01": (0, 80000), "b_03": (90000, 100000)}
    sound = [Entry(path=path, first=first, last=last) for path, (first, last) in spans.items()]
    notes = notes_of_loss([Entry(path=name, error="damaged")], sound)
    assert list(notes) == days
    assert all(f"may lack {name}" in note for (note,) in notes.values())


def test_a_wrong_time_tag_is_called_a_stray_epoch(run, night, tmp_path):
    sound = night.morning.accelerations
    seconds = sound.epochs.seconds.copy()
    seconds[-1] += 10**6
    moved = sound.with_values(sound.values, epochs=Epochs(seconds, sound.epochs.fraction))
    measured = attrs.evolve(night.morning, accelerations=moved)
    io.write_measurements(tmp_path / "in/morning.nc", measured)
    cause = run().days[2].cause
    assert f"only 1 stray epoch, from {tmp_path / 'in/morning.nc'}, at 2011-03-16" in cause


def test_a_conflict_names_its_files_and_its_first_epoch(night, tmp_path):
    shutil.copytree(night.folder / "in", tmp_path, dirs_exist_ok=True)
    for name in ("same.nc", "revised.nc"):
        shutil.copy(tmp_path / "morning.nc", tmp_path / name)
    with h5py.File(tmp_path / "revised.nc", "r+") as file:
        file["gradiometer/acceleration"][600:602, 0, 0] *= 2
    with pytest.warns(DataWarning, match="2 epochs .* first at 2011-03-05 00:10:00") as caught:
        io.read_measurements(tmp_path)
    assert str(caught[0].message).startswith(f"{tmp_path / 'morning.nc'}, {tmp_path}")
    assert "revised.nc: " in str(caught[0].message)


def test_the_example_for_a_bare_number_has_the_unit_that_is_needed():
    for convert in (scalar, quantity):
        with pytest.raises(InputError, match="like '20 degC'"):
            convert("20", "degC")
