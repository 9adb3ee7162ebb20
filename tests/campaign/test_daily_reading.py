"""Each file is parsed once, and nothing depends on what is kept of it."""

import errno
import os
from collections import Counter
from pathlib import Path

import attrs
import h5py
import pytest

from goceframes import InputError, io
from goceframes.campaign import cache, process_daily
from goceframes.io.core.contents import Hints
from goceframes.missions import goce
from goceframes.quality import Finding, Findings
from goceframes.testing import assert_series_close

pytestmark = pytest.mark.filterwarnings("ignore:.*is taken to be at")
OPTIONS = {"modes": "EGG_NCD", "temperature": "20 degC"}


@pytest.fixture(scope="module")
def esa(night, tmp_path_factory):
    """Twenty minutes across midnight as ESA's XML, and their product from one run."""
    folder = tmp_path_factory.mktemp("esa")
    span = night.midnight + "-10 min", night.midnight + "10 min"
    measured = io.read_measurements(night.folder / "in").during(*span)
    io.write_esa_measurements(folder, attrs.evolve(measured, orbit=None), modes="EGG_NCD")
    return folder


@pytest.fixture
def parsed(monkeypatch):
    counts, load = Counter(), cache.load

    def counted(path, hints):
        counts[path] += 1
        return load(path, hints)

    monkeypatch.setattr(cache, "load", counted)
    return counts


@pytest.fixture
def run(esa, night, tmp_path):
    settings = {"chain": goce.chain(), "calibration": night.calibration, **OPTIONS}
    return lambda **more: process_daily(esa, tmp_path, **{"workers": 1, **settings, **more})


@pytest.fixture(scope="module")
def whole(esa, night):
    measured = io.read_measurements(esa, **OPTIONS)
    return goce.chain().run(measured, night.calibration).gravity_gradient


def assert_right(summary, whole):
    assert summary.ok
    days = [io.read_product(day.path).gravity_gradient for day in summary.days]
    assert_series_close(type(whole).concatenate(days), whole, "1e-6 mE")


def interrupt(day, total):
    raise KeyboardInterrupt


def test_each_file_is_parsed_once_and_no_copy_stays(whole, run, parsed, esa, tmp_path):
    assert_right(run(), whole)
    assert parsed == dict.fromkeys(map(str, esa.iterdir()), 1)
    assert not (tmp_path / cache.CACHE).exists()


@pytest.mark.parametrize("harm", ["none", "delete", "empty", "cut", "flip"])
@pytest.mark.slow
def test_an_interrupted_run_goes_on_from_sound_copies_only(whole, run, parsed, tmp_path, harm):
    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    copies = list((tmp_path / cache.CACHE).iterdir())
    assert len(copies) == len(parsed)
    for copy in copies:
        data = bytearray(copy.read_bytes())
        data[-len(data) // 3] ^= harm == "flip"
        copy.write_bytes(data[: {"empty": 0, "cut": -9}.get(harm)])
        if harm == "delete":
            copy.unlink()
    summary = run()
    assert [day.status for day in summary.days] == ["skipped", "written"]
    assert set(parsed.values()) == {1 if harm == "none" else 2}
    assert_right(summary, whole)


def test_a_copy_is_exact_and_belongs_to_one_content_reading_and_version(esa, tmp_path, monkeypatch):
    kept, found = cache.Cache(tmp_path, "options"), Findings([Finding("gap", size=2.0)])
    for path in map(str, esa.iterdir()):
        reading = cache.read_input(path, Hints(modes="EGG_NCD"))._replace(findings=found)
        kept.store(path, "digest", reading)
        (part,), findings = kept.fetch(path, "digest")
        assert findings == found
        assert len(part)
        assert all(part[name] == reading.parts[0][name] for name in part)
        assert kept.fetch(path, "edited") is cache.Cache(tmp_path).fetch(path, "digest") is None
    monkeypatch.setitem(cache._FORMAT, "goceframes_format", 2)
    assert kept.fetch(path, "digest") is None


def test_copies_that_do_not_fit_on_the_disk_are_done_without(whole, run, monkeypatch):
    replace = Path.replace

    def failing(path, target):
        if path.suffix == ".series":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)
    assert_right(run(), whole)


@pytest.mark.parametrize(
    "wrong", [{"modes": "a b"}, {"temperature": "3 m"}, {"temperature_element": "a:b"}]
)
def test_a_wrong_option_is_refused_before_any_reading(run, parsed, wrong):
    with pytest.raises(InputError):
        run(**wrong)
    assert not parsed


@pytest.mark.xdist_group("dask")
def test_an_edit_of_one_bit_makes_the_days_again(daily, made, tmp_path):
    with h5py.File(tmp_path / "in/morning.nc", "r+") as file:
        file["gradiometer/acceleration"][900, 0, 0] *= 1 + 2**-52
    assert daily().statuses == ["written", "written"]
