"""From the columns of each GRACE and GRACE-FO product to its series."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF, ITRF
from goceframes.io.core.rows import Report, Rows
from goceframes.io.jpl.columns import Columns
from goceframes.io.jpl.layouts import (
    CAMERA_BITS,
    SENSOR_BITS,
    Header,
    quality_bits,
)
from goceframes.missions.grace import CAMERA_FRAMES, AccelerometerFrame, ScienceFrame
from goceframes.numerics.arrays import Ints
from goceframes.quality.wording import counted


def one_letter(columns: Columns, name: str, allowed: str) -> str | None:
    """The one letter that a column holds throughout."""
    column = columns.get(name)
    if column is None or not len(column):
        return None
    letters = {text.decode("latin-1").upper() for text in set(column.tolist())}
    if len(letters) > 1 or not letters <= set(allowed):
        raise InputError(
            f"the {name} column holds {sorted(letters)[:5]}, but must be one of {list(allowed)} "
            "throughout; split or correct the file"
        )
    return str(letters.pop())


@attrs.frozen
class Table:
    """The records of one file, by column."""

    header: Header
    epochs: Epochs
    columns: Columns
    report: Report

    @property
    def follow_on(self) -> bool:
        return self.header.satellite in ("C", "D", "Y")

    def flags(self, rows: Rows) -> Any:
        return rows.flags(self.columns["flags"], quality_bits(self.header.product, self.follow_on))

    def first_and_last(self) -> tuple[Ints, Ints]:
        """The first and the last record of each epoch, in time order."""
        times = self.epochs.nanoseconds
        first, from_end = (np.unique(t, return_index=True)[1] for t in (times, times[::-1]))
        return first, len(times) - 1 - from_end

    def cameras(self) -> list[tuple[int, Ints]]:
        ids = self.columns["id"]
        return [(n, np.flatnonzero(ids == n)) for n in (1, 2, 3) if np.any(ids == n)]


def _cameras(table: Table) -> dict[str, Any]:
    items: dict[str, Any] = {}
    words = table.columns["mode"] | table.columns["flags"] << 8
    if (
        table.header.by_goceframes
    ):  # simulated without aberration, though earlier versions left this unsaid
        words |= 1 << CAMERA_BITS["orbit_corrected"]
    for number, own in table.cameras():
        q, word, name = table.columns["q"][own], words[own], f"camera_{number}"
        # GRACE-FO's header describes the quality bit the other way round; its data contradict it.
        rows = Rows(table.epochs[own], table.report, q, word & 0x101 == 1)
        items[name] = rows.attitude(q, "wxyz", IRF, CAMERA_FRAMES[number - 1])
        items[f"{name}_flags"] = rows.flags(word, CAMERA_BITS)
        items[f"{name}_confidence"] = rows.quantity(table.columns["counts"][:, 2][own], "1")
    if early := np.count_nonzero(words & 4):
        table.report.notes.append(f"{early} time tags are marked as early, and are left unchanged")
    return items


def _mountings(table: Table) -> dict[str, Any]:
    items = {}
    for number, own in table.cameras():
        q = table.columns["q"][own]
        rows = Rows(table.epochs[own], table.report, q)
        items[f"mounting_{number}"] = rows.attitude(
            q, "wxyz", CAMERA_FRAMES[number - 1], ScienceFrame
        )
    return items


def _attitude(table: Table) -> dict[str, Any]:
    q, ids = table.columns["q"], table.columns["id"]
    rows = Rows(table.epochs, table.report, q)
    items = {"attitude": rows.attitude(q, "wxyz", IRF, ScienceFrame), "flags": table.flags(rows)}
    if table.follow_on:
        items["sensors"] = rows.flags(ids, SENSOR_BITS)
    elif (table.header.release or 0) < 3 and np.all((ids >= 1) & (ids <= 4)):
        items["sensors"] = rows.flags(np.array([0, 1, 2, 16, 3])[ids], SENSOR_BITS)
    else:  # GRACE's codes from release 3 on are not known
        items["sensor_code"] = rows.quantity(ids.astype(float), "1")
    return items | {"residual": rows.quantity(table.columns["rss"], "1")}


def _raw_accelerations(table: Table) -> dict[str, Any]:
    items: dict[str, Any] = {}
    present, flags = table.columns["present"], table.columns["flags"]
    linear = present & 7 == 7
    if others := int(np.count_nonzero(~linear)):
        table.report.notes.append(f"there is only housekeeping in {counted(others, 'record')}")
    values, timed = table.columns["values"][linear], flags[linear] & 0b1010 == 0
    rows = Rows(table.epochs[linear], table.report, values, timed)
    items["acceleration"] = rows.quantity(values[:, :3], "m s-2", AccelerometerFrame)
    if np.any(present[linear] & 56):
        items["angular_acceleration"] = rows.quantity(values[:, 3:], "rad s-2", AccelerometerFrame)
    return items | {"flags": rows.flags(flags[linear], quality_bits("ACC1A", table.follow_on))}


def _accelerations(table: Table) -> dict[str, Any]:
    values = table.columns["values"]
    rows = Rows(table.epochs, table.report, values)
    items = {"acceleration": rows.quantity(values[:, 0], "m s-2", ScienceFrame)}
    if table.header.product == "ACC1B" or np.any(values[:, 1]):  # the others fill in zeros
        items["angular_acceleration"] = rows.quantity(values[:, 1], "rad s-2", ScienceFrame)
    items["residual"] = rows.quantity(values[:, 2], "m s-2", ScienceFrame)
    return items | {"flags": table.flags(rows)}


def _orbit(table: Table) -> dict[str, Any]:
    values, letter = table.columns["values"], one_letter(table.columns, "frame", "EI")
    frame = IRF if (letter or "IE"[table.header.product == "GNV1B"]) == "I" else ITRF
    rows, nowhere = Rows(table.epochs, table.report, values), ~values[:, 0].any(axis=1)
    return {
        "position": rows.quantity(values[:, 0], "m", frame, nowhere),
        "velocity": rows.quantity(values[:, 2], "m s-1", frame, nowhere),
        "flags": table.flags(rows),
    }


def _ranging(table: Table) -> dict[str, Any]:
    def with_rates(name: str, stem: str) -> list[tuple[str, str]]:
        return [(name, "m"), (f"{stem}_rate", "m s-1"), (f"{stem}_acceleration", "m s-2")]

    names = [*with_rates("biased_range", "range"), ("ionosphere_correction", "m")]
    names += with_rates("light_time_correction", "light_time")
    names += with_rates("antenna_correction", "antenna")
    rows = Rows(table.epochs, table.report, table.columns["values"])
    columns = zip(names, table.columns["values"].T, strict=True)
    return {n: rows.quantity(v, unit) for (n, unit), v in columns} | {"flags": table.flags(rows)}


def _antenna(table: Table) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        vectors = table.columns["length"][:, None] * table.columns["cosines"]
    _, last = table.first_and_last()  # the calibrated vector follows the nominal one
    rows = Rows(table.epochs[last], table.report, vectors[last])
    return {"antenna": rows.quantity(vectors[last], "m", ScienceFrame)}


def _gyros(table: Table) -> dict[str, Any]:
    items: dict[str, Any] = {}
    ids, flags = table.columns["id"], table.columns["flags"]
    timed = np.isin(table.columns["clock"], [b"G", b"g"]) & (flags & 0b11000000 == 0)
    if untimed := np.count_nonzero(~timed):
        table.report.notes.append(f"{untimed} records are not in GPS time, and are flagged invalid")
    for number in np.unique(ids):
        own = np.flatnonzero(ids == number)
        angles = np.radians(table.columns["angle"][own])
        rows = Rows(table.epochs[own], table.report, angles, timed[own])
        items[f"gyro_{number}"] = rows.quantity(angles, "rad")
        items[f"gyro_{number}_flags"] = rows.flags(flags[own], quality_bits("IMU1B", True))
    return items


def _clock(table: Table) -> dict[str, Any]:
    """The offset on either side of each epoch. An epoch repeats where an arc starts or ends."""
    first, last = table.first_and_last()
    values, flags, seconds = table.columns["values"], table.columns["flags"], table.epochs.seconds
    words = np.zeros(len(first), np.int64)
    np.bitwise_or.at(words, np.searchsorted(seconds[first], seconds), flags)
    table.report.unsorted += int(np.count_nonzero(np.diff(seconds) < 0))
    ends = (flags[last] & 1 != 0) | (words & 3 == 1)
    starts = (flags[first] & 2 != 0) | (words & 3 == 2)
    after = Rows(table.epochs[last], table.report, values[last], ~ends)
    before = Rows(table.epochs[first], Report(), values[first], ~starts)
    return {
        "clock_offset": after.quantity(values[last, 0], "s"),
        "clock_offset_before": before.quantity(values[first, 0], "s"),
        "flags": after.flags(words, quality_bits("CLK1B", table.follow_on)),
    }


def _time_mapping(table: Table) -> dict[str, Any]:
    """Receiver time minus on-board time. GRACE counts microseconds, and GRACE-FO nanoseconds."""
    columns, per_second = table.columns, 1e9 if table.follow_on else 1e6
    whole = columns["receiver_seconds"] - columns["seconds"]
    offsets = whole + columns["receiver_fraction"] / per_second
    mapped = (columns["flags"] & 0b1001000 == 0) & (columns["receiver_seconds"] != 0)
    rows = Rows(table.epochs, table.report, offsets, mapped)
    return {"clock_offset": rows.quantity(offsets, "s"), "flags": table.flags(rows)}


def _thrusts(table: Table) -> dict[str, Any]:
    """The longest on-time among the thrusters that start at each epoch."""
    on_times = table.columns["on_time"]
    rows = Rows(table.epochs, table.report, on_times)
    seconds = on_times.max(axis=1) / 1000
    return {"on_time": rows.quantity(seconds, "s", None, seconds < 0), "flags": table.flags(rows)}


BUILDERS: dict[str, Callable[[Table], dict[str, Any]]] = {
    "SCA1A": _cameras,
    "SCA1B": _attitude,
    "QSA1B": _mountings,
    "ACC1A": _raw_accelerations,
    "ACC1B": _accelerations,
    "ACT1B": _accelerations,
    "ACH1B": _accelerations,
    "GNV1B": _orbit,
    "GNI1B": _orbit,
    "KBR1B": _ranging,
    "VKB1B": _antenna,
    "IMU1B": _gyros,
    "CLK1B": _clock,
    "TIM1B": _time_mapping,
    "THR1B": _thrusts,
}
