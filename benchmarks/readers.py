"""A day of SCA1A against numpy.loadtxt, XML against lxml, and the memory that XML needs."""

import re
import sys
import tarfile
import tempfile
import time
import zipfile
from pathlib import Path

import attrs
import esa_files
import numpy as np
from lxml import etree
from measure import heading, peak_megabytes, ratio, spline_fit, table

from goceframes import io
from goceframes.io.core.contents import Hints
from goceframes.io.inputs.measurements import load
from goceframes.simulation import GoceSimulator

sys.path += [str(Path(__file__).parents[1] / "tests" / below) for below in ("", "io/esa")]
import esa_dialects

OTHERS = [("indented", "{:+.8e}"), ("CRLF and tabs", "{:.9g}"), ("prefixed", "{!r}")]


def processor_times(*actions):
    """The least processor time of each action, of which other programs take no share.

    They alternate. Each runs twice in a row, as the first run tidies the memory that lxml freed.
    """
    times = np.empty((5, len(actions), 2))
    for turn, place, again in np.ndindex(times.shape):
        start = time.process_time()
        actions[place]()
        times[turn, place, again] = time.process_time() - start
    return times.min(axis=(0, 2))


def against_lxml(label, paths, plain=None):
    """A row of the table. lxml parses the `plain` files, if those that we read are packed."""
    plain = plain or paths
    ours, bare = processor_times(
        lambda: [io.read(path, **esa_dialects.HINTS) for path in paths],
        lambda: all(etree.parse(path) is not None for path in plain),
    )
    size = sum(path.stat().st_size for path in plain) / 1e6
    return label, size, size / ours, ours / bare


def xml_rows(folder):
    paths = esa_files.write_orbits(folder, GoceSimulator(duration="90 min").run())
    yield against_lxml("EGG_NOM_1b of an orbit", paths[:1])
    yield against_lxml("STR_VC2_1b and STR_VC3_1b of an orbit", paths[1:])
    with (
        tarfile.open(folder / "a.TGZ", "w:gz", compresslevel=6) as tar,
        zipfile.ZipFile(folder / "a.ZIP", "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for path in paths:
            tar.add(path, path.name)
            archive.write(path, path.name)
    for ending in ("TGZ", "ZIP"):
        yield against_lxml(f"all three as .{ending}", [folder / f"a.{ending}"], paths)
    other, random = folder / "other.EEF", np.random.default_rng(0)
    for kind in esa_dialects.PRODUCTS:
        for layout, style in OTHERS:
            other.write_bytes(esa_dialects.product(kind, 5400, style, layout, random))
            yield against_lxml(f"{kind}, {layout}, numbers as `{style}`", [other])
    other.write_bytes(re.sub(rb"</Stid>", b"</Stid><!-- -->", paths[1].read_bytes()))
    yield against_lxml("STR_VC2_1b with a comment in each record", [other])
    hints = Hints(**esa_dialects.HINTS)
    ours, unit = processor_times(lambda: load(paths, hints), spline_fit)
    print(f"a day of such files: {16 * ours / unit:.1f} spline fits")


heading("Readers")
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    q = np.random.default_rng(0).normal(size=(518400, 4))
    q /= np.linalg.norm(q, axis=1, keepdims=True)
    with (path := folder / "SCA1A").open("w") as file:
        file.write("header:\n  title: GRACE-FO Level-1A Star Camera Data\n# End of YAML header\n")
        for n, (w, x, y, z) in enumerate(q.tolist()):
            tag = f"{738849600 + n // 6} {29992 + n // 3 % 2 * 500000} C {n % 3 + 1} P"
            file.write(f"{tag} {w:.16g} {x:.16g} {y:.16g} {z:.16g} 0 47 1 0 0 11000001 11000000\n")
    numeric = [0, 1, 3, *range(5, 16)]
    ours, numpys = ratio(
        lambda: io.read(path), lambda: np.loadtxt(path, skiprows=3, usecols=numeric), 5
    )
    print(f"SCA1A: {ours:.2f} s, which is {ours / numpys:.2f} times numpy.loadtxt")

    table(("XML", "MB", "MB a second", "against lxml"), list(xml_rows(folder)))

    flight = GoceSimulator(duration="10.7 day").run()
    modes, path = (
        flight.calibration.apply_shaking(flight.measurements.accelerations),
        folder / "EEF",
    )
    truth = attrs.asdict(flight.truth[:337_000], recurse=False)
    contents = {
        "all five data sets": {**truth, "accelerations": modes[:337_000]},
        "only modes, the densest set": {"accelerations": modes},
    }
    for label, items in contents.items():
        io.write_egg_nom_1b(path, items)
        start = time.perf_counter()
        peak = peak_megabytes(f"import goceframes.io as io; io.read({str(path)!r})")
        size, seconds = path.stat().st_size / 1e6, time.perf_counter() - start
        print(f"{size:.0f} MB of XML, {label}: peak memory {peak:.0f} MB, {seconds:.1f} s")
