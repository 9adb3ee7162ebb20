"""A rerun loses nothing that an earlier run made."""

import errno
import json
import os
import shutil
from pathlib import Path

import attrs
import h5py
import locket
import numpy as np
import pytest

from goceframes import InputError, io
from goceframes.campaign import process_daily
from goceframes.campaign.record import Record, coverage_of
from goceframes.missions import goce

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dask")]
EVENING, MORNING = "gradients_2011-03-04.nc", "gradients_2011-03-05.nc"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.nc")}


def empty(path, night):
    path.write_bytes(b"")


def vanish(path, night):
    path.unlink()


def truncate(path, night):
    path.write_bytes(path.read_bytes()[:5000])


def overwrite(path, night):
    path.write_text("The download failed")


def shorten(path, night):
    io.write_measurements(path, night.morning.during(night.midnight, night.midnight + "29 min"))


def drop_a_tracker(path, night):
    trackers = night.morning.star_trackers[1:]
    io.write_measurements(path, attrs.evolve(night.morning, star_trackers=trackers))


def invalidate(path, night):
    with h5py.File(path, "r+") as file:
        file["gradiometer/valid"][100:200] = 0


@pytest.mark.parametrize(
    "spoil", [empty, vanish, truncate, overwrite, shorten, drop_a_tracker, invalidate]
)
def test_a_spoiled_input_replaces_no_product(daily, made, night, tmp_path, spoil):
    before, morning = contents(tmp_path / "out"), tmp_path / "in/morning.nc"
    spoil(morning, night)
    result = daily(fails=True)
    assert result.statuses == ["failed", "failed"]
    assert contents(tmp_path / "out") == before
    assert len(result.json["bad_files"]) == (spoil in (empty, truncate, overwrite))
    for listing in (result.err, (tmp_path / "out/overview.html").read_text("utf-8")):
        assert "--allow-worse" in listing
        assert "2011-03-05T00:00 GPS" in listing
        if spoil in (empty, vanish, truncate, overwrite):
            assert f"{MORNING}, made from evening.nc, morning.nc, is kept" in listing
    if spoil is empty:
        shutil.copy(night.folder / "in/morning.nc", morning)
        assert daily().statuses == ["skipped", "skipped"]


def test_worse_products_are_made_on_request_but_none_is_deleted(daily, made, night, tmp_path):
    shorten(tmp_path / "in/morning.nc", night)
    assert daily("--allow-worse").statuses == ["written", "written"]
    assert len(io.read_product(tmp_path / "out" / MORNING).epochs) == 29 * 60
    assert daily().statuses == ["skipped", "skipped"]
    (tmp_path / "in/morning.nc").unlink()
    assert daily("--allow-worse", fails=True).statuses == ["written", "failed"]
    (tmp_path / "in/evening.nc").unlink()
    assert daily(fails=True).statuses == ["failed", "failed"]
    assert sorted(contents(tmp_path / "out")) == [EVENING, MORNING]


def test_wrong_numbers_in_as_many_samples_replace_no_product(daily, made, tmp_path):
    before = contents(tmp_path / "out")[MORNING]
    with h5py.File(tmp_path / "in/morning.nc", "r+") as file:
        file["gradiometer/acceleration"][100:1700:50, 0] = [[1e-4 + 1e-6 * k] for k in range(32)]
    assert "unflagged epochs instead of" in daily(fails=True).json["days"][1]["cause"]
    assert contents(tmp_path / "out")[MORNING] == before


def test_more_data_other_files_and_other_settings_need_no_permission(daily, night, tmp_path):
    assert daily(inputs=["in/evening.nc"]).statuses == ["written"]
    assert daily().statuses == ["written", "written"]
    io.write_measurements(tmp_path / "joined.nc", io.read_measurements(tmp_path / "in"))
    shutil.rmtree(tmp_path / "in")
    assert daily(inputs=["joined.nc"]).statuses == ["written", "written"]
    (tmp_path / "c.toml").write_text('[rates]\ncrossing_frequency = "50 mHz"\n')
    narrower = daily("--config", tmp_path / "c.toml", inputs=["joined.nc"])
    assert narrower.statuses == ["written", "written"]


def test_a_folder_can_be_filled_part_by_part(daily, tmp_path):
    daily(inputs=["in/evening.nc"])
    assert daily(inputs=["in/morning.nc"]).statuses == ["kept", "written"]


def test_an_empty_file_among_its_like_is_listed_though_never_used(daily, made, tmp_path):
    for name in ("noon.nc", "done"):
        (tmp_path / "in" / name).touch()
    (cause,) = daily(fails=True).json["bad_files"]
    assert "noon.nc" in cause


def test_coverage_counts_valid_seconds_once_and_by_the_hour(night):
    parts = [io.read(night.folder / f"in/{name}.nc") for name in ("evening", "morning", "morning")]
    midnight = int(night.midnight.seconds[0])
    found = coverage_of(parts, midnight - 700, midnight + 5000)["accelerations"]
    assert found == {midnight // 3600 - 1: 700, midnight // 3600: 1800}


def test_a_changed_method_may_cost_some_valid_epochs_but_not_most():
    def record(method, valid):
        made = {"quality": {"valid_epochs": valid}, "coverage": {"accelerations": {0: 1}}}
        return Record(fingerprint="", inputs=(), method=method, **made)

    assert not record("new", 900).lost_epochs(record("old", 1000))
    assert "900 valid epochs instead of 1000" in record("old", 900).lost_epochs(record("old", 1000))
    assert record("new", 400).lost_epochs(record("old", 1000))


def test_products_of_the_first_release_are_protected_and_made_again(daily, tmp_path):
    (tmp_path / "out").mkdir()
    for name in (EVENING, MORNING):
        shutil.copy(
            Path(__file__).parents[1] / "format_1/daily_product.nc", tmp_path / "out" / name
        )
        with h5py.File(tmp_path / "out" / name, "r+") as file:
            file.attrs["inputs"] = "evening.nc\nmorning.nc"
    result = daily(inputs=["in/evening.nc"], fails=True)
    assert result.statuses == ["failed", "failed"]
    assert "without morning.nc" in result.json["days"][0]["cause"]
    assert daily().statuses == ["written", "written"]


def test_notes_stay_with_the_product(daily, tmp_path):
    with h5py.File(tmp_path / "in/morning.nc", "r+") as file:
        file.create_group("thrusters")
    first = daily()
    (tmp_path / "out/.index.json").unlink()
    second = daily()
    notes = first.json["days"][1]["notes"]
    assert any("thrusters" in note for note in notes)
    assert (second.statuses[1], second.json["days"][1]["notes"]) == ("skipped", notes)
    assert json.loads(io.read(tmp_path / "out" / MORNING).attributes["notes"]) == notes
    assert "thrusters" in second.err
    assert "thrusters" in (tmp_path / "out/overview.html").read_text("utf-8")


@pytest.mark.parametrize("full_at", [".index.json", "gradients_", "overview.html"])
def test_a_full_disk_is_one_message(daily, made, tmp_path, monkeypatch, full_at):
    (tmp_path / "out" / MORNING).unlink()
    replace = Path.replace

    def failing(path, target):
        if full_at in path.name:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing)
        lines = daily(fails=True).err.splitlines()
    (message,) = [line for line in lines if not line.startswith("[")]
    assert "no space left" in message
    assert full_at in message
    assert daily().json["failed"] == 0
    assert not list((tmp_path / "out").glob("*.part"))


def test_a_second_run_in_the_same_process_is_refused(night, scheduler, tmp_path):
    settings = {"chain": goce.chain(), "calibration": night.calibration, "scheduler": scheduler}

    def second(day, total):
        with pytest.raises(InputError, match="another daily run"):
            process_daily(night.folder / "in", tmp_path / "x/..", **settings)

    others = tmp_path / ".converted.nc.01234567.part"
    others.touch()
    assert len(process_daily(night.folder / "in", tmp_path, progress=second, **settings).days) == 2
    assert others.exists()


def test_a_file_system_without_locks_is_used_with_a_warning(daily, made, monkeypatch):
    def unsupported(*arguments, **options):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(locket, "lock_file", unsupported)
    assert "no locks" in daily().err


@pytest.mark.parametrize("name", [MORNING, "overview.html"])
@pytest.mark.parametrize("inputs", [["in"], ["in/evening.nc", "in/{}"]])
def test_no_output_replaces_an_input(daily, tmp_path, name, inputs):
    given = (tmp_path / "in/morning.nc").rename(tmp_path / "in" / name)
    before = given.read_bytes()
    result = daily("--allow-worse", inputs=[i.format(name) for i in inputs], out="in", fails=True)
    assert f"{name}: this is an input too" in result.err
    assert given.read_bytes() == before


def test_no_product_replaces_other_data_or_a_linked_input(daily, made, tmp_path):
    before, place = contents(tmp_path / "in"), tmp_path / "out" / MORNING
    shutil.copy(tmp_path / "in/morning.nc", place)
    assert "no product" in daily("--allow-worse", fails=True).json["days"][1]["cause"]
    assert place.read_bytes() == before["morning.nc"]
    place.unlink()
    try:
        place.symlink_to(tmp_path / "in/morning.nc")
    except OSError:
        pytest.skip("this account may make no links")
    assert "an input too" in daily(fails=True).err
    assert contents(tmp_path / "in") == before


@pytest.mark.parametrize("out", ["in", "in/products"])
def test_outputs_among_the_inputs_are_not_read(daily, tmp_path, out):
    daily(out=out)
    (tmp_path / out / EVENING).write_text("damaged")
    result = daily(out=out)
    assert result.statuses == ["written", "skipped"]
    assert "not read" not in result.err
    if out != "in":
        shutil.copy(tmp_path / "in/morning.nc", tmp_path / out / "copy.nc")
        result = daily(out=out)
        assert result.statuses == ["skipped", "skipped"]
        assert "copy.nc" in result.err


def test_names_in_latin_1(daily, night, tmp_path):
    try:
        good, bad, out = map(os.fsdecode, (b"in/matin\xe9e.nc", b"in/cass\xe9.nc", b"\xe9t\xe9"))
        (tmp_path / "in/morning.nc").rename(tmp_path / good)
    except (OSError, UnicodeError):
        pytest.skip("this file system has only Unicode names")
    assert daily(out=out).statuses == ["written", "written"]
    product = io.read(tmp_path / out / MORNING)
    assert product.attributes["inputs"] == "evening.nc\nmatinée.nc"
    assert np.array_equal(
        product["gravity_gradient"].valid, night.whole.gravity_gradient.valid[1800:]
    )
    (tmp_path / bad).write_bytes((tmp_path / good).read_bytes()[:5000])
    result = daily(out=out, fails=True)
    assert result.statuses == ["skipped", "skipped"]
    assert "cassé.nc" in result.err
    assert "cassé.nc" in (tmp_path / out / "overview.html").read_text("utf-8")
