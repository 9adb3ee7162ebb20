"""Write GRACE Level-1 text: SCA1B for users, and the inputs of a simulated pair."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from goceframes import __version__
from goceframes._values.records import frozen_array
from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown
from goceframes.frames import IRF, require
from goceframes.io.core.contents import valid_part
from goceframes.io.core.files import PathLike, write_text
from goceframes.missions.grace import CAMERA_FRAMES, TIME_ORIGIN, ScienceFrame
from goceframes.numerics.arrays import Bools, Floats
from goceframes.rotation import Rotation
from goceframes.sensors import Orbit, TrackerReadings
from goceframes.series import QuaternionSeries

_NO_FLAGS = "00000000"


def _write(
    path: PathLike, product: str, satellite: str, records: Iterable[str], clock: str | None = None
) -> None:
    if satellite not in tuple("ABCD"):
        raise unknown("satellite", satellite, "ABCD")
    lines = list(records)
    fields = {
        "FILE FORMAT 0=BINARY 1=ASCII": 1,
        "NUMBER OF HEADER RECORDS": 8 if clock else 7,
        "SOFTWARE VERSION": f"goceframes {__version__}",
        "SATELLITE NAME": f"GRACE {satellite}",
        "TIME EPOCH (GPS TIME)": "2000-01-01 12:00:00",
        "NUMBER OF DATA RECORDS": len(lines),
        "FILENAME": f"{product}_{satellite}",
    }
    if clock:
        fields["TIME TAGS"] = " ".join(clock.split())[:48]
    header = [f"{label:30}: {value}" for label, value in fields.items()] + ["END OF HEADER"]
    write_text(path, "\n".join([*(line.ljust(80) for line in header), *lines, ""]))


def _seconds(epochs: Epochs) -> list[int]:
    whole, rest = np.divmod(epochs.nanoseconds, 10**9)
    if rest.any():
        raise InputError("this format holds whole seconds only; interpolate to them first")
    seconds: list[int] = (whole - TIME_ORIGIN.seconds).tolist()
    return seconds


def _numbers(values: Floats) -> list[str]:
    return [" ".join(map(repr, row)) for row in values.tolist()]


def write_sca1b(
    path: PathLike,
    attitude: QuaternionSeries[IRF, ScienceFrame],
    *,
    satellite: str,
    sensors: Bools | None = None,
    flags: Sequence[int] | None = None,
    residual: Floats | None = None,
    clock: str | None = None,
) -> None:
    """Write a GRACE satellite's attitude in JPL's text format SCA1B.

    Args:
        path: The file.
        attitude: At whole GPS seconds.
        satellite: "A" to "D".
        sensors: Which sensors were used, with a row for each epoch and columns for cameras 1, 2, 3
            and the gyros, as many as there are: a combination's `trackers_used`. Without them,
            the column of the sensors' id is 0.
        flags: The quality byte of each epoch; by default only "one camera" is set.
        residual: The column for the root sum square of the fit's residuals; by default 0.
        clock: What the header says of the time tags, in up to 48 characters: `Cameras.clock`.
    """
    require(attitude.source, IRF, "the source frame of SCA1B", "try .inv()")
    require(attitude.target, ScienceFrame, "the target frame of SCA1B")
    used = np.zeros((len(attitude), 1), bool) if sensors is None else frozen_array(sensors, bool)
    ids = used @ np.array([1, 2, 4, 16])[: used.shape[1]]
    if satellite in ("A", "B"):
        if np.any(ids & 4):
            raise InputError(f"GRACE {satellite} has no third camera; name satellite C or D")
        ids = np.select([ids == 3, ids == 16], [4, 3], ids)
    words = 8 * (used[:, :3].sum(axis=1) == 1) if flags is None else frozen_array(flags, int)
    rss = np.zeros(len(attitude)) if residual is None else frozen_array(residual)
    keep = valid_part(attitude, path)
    numbers = _numbers(np.column_stack([attitude.values, rss])[keep])
    columns = zip(_seconds(attitude.epochs[keep]), ids[keep], numbers, words[keep], strict=True)
    lines = (f"{t} {satellite} {i} {q} {w:08b}" for t, i, q, w in columns)
    _write(path, "SCA1B", satellite, lines, clock)


def write_sca1a(path: PathLike, readings: Sequence[TrackerReadings[Any]], satellite: str) -> None:
    """The cameras' readings in time order. Only GRACE-FO's records have microseconds."""
    records = []
    for one in readings:
        number, epochs = CAMERA_FRAMES.index(one.attitude.target) + 1, one.attitude.epochs
        whole, micro = np.divmod(epochs.nanoseconds // 1000, 10**6)
        times = [f"{t} {u}" for t, u in zip(whole - TIME_ORIGIN.seconds, micro, strict=True)]
        tags = times if satellite in "CD" else _seconds(epochs)
        q = _numbers(np.where(one.usable[:, None], one.attitude.values, [1.0, 0, 0, 0]))
        for time, tag, text, good in zip(epochs.nanoseconds, tags, q, one.usable, strict=True):
            flags = f"0100000{int(good)} 0000000{int(not good)}"  # bit 6: there is no aberration
            records.append((time, f"{tag} {satellite} {number} P {text} 0 40 1 0 0 {flags}"))
    _write(path, "SCA1A", satellite, (line for _, line in sorted(records)))


def write_qsa1b(
    path: PathLike, mountings: Sequence[Rotation[Any, ScienceFrame]], since: Epochs, satellite: str
) -> None:
    """The cameras' mountings."""
    start, q = _seconds(since)[0], _numbers(np.array([one.wxyz for one in mountings]))
    numbers = [CAMERA_FRAMES.index(one.source) + 1 for one in mountings]
    lines = (
        f"{start} {satellite} {n} {text} 0 {_NO_FLAGS}" for n, text in zip(numbers, q, strict=True)
    )
    _write(path, "QSA1B", satellite, lines)


def write_gni1b(path: PathLike, orbit: Orbit[IRF], satellite: str) -> None:
    """An inertial orbit with velocities, and no formal errors."""
    assert orbit.velocity is not None
    zeros = np.zeros((len(orbit.position), 3))
    states = _numbers(np.hstack([orbit.position.values, zeros, orbit.velocity.values, zeros]))
    columns = zip(_seconds(orbit.position.epochs), states, strict=True)
    _write(
        path, "GNI1B", satellite, (f"{t} {satellite} I {state} 10000000" for t, state in columns)
    )


def write_vkb1b(path: PathLike, vector: Floats, since: Epochs, satellite: str) -> None:
    """The antenna's phase centre."""
    length = np.linalg.norm(vector)
    (text,) = _numbers(np.append(length, vector / length)[None])
    _write(path, "VKB1B", satellite, [f"{_seconds(since)[0]} {satellite} {text} {_NO_FLAGS}"])
