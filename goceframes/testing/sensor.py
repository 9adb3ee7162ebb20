"""The check of a sensor's derivatives."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.sensors import Sensor, State
from goceframes.series import QuaternionSeries, VectorSeries
from goceframes.testing.assertions import expect

_TOLERANCE = 0.01
"""The share of a derivative's size by which it may be off: a small-angle form passes."""


def check_sensor(
    sensor: Sensor,
    readings: Any,
    attitude: QuaternionSeries[Any, Any],
    rate: VectorSeries[Any] | None = None,
) -> None:
    """Raise `AssertionError` unless the derivatives of `sensor` are those of its residuals.

    They are compared with central differences.

    Args:
        sensor: Any `Sensor`.
        readings: Some valid readings of it.
        attitude: The attitude of the body at each of those, to within a few milliradians.
        rate: Its angular rate there. By default it is taken from `attitude`.

    Examples:
        >>> from goceframes.simulation import SpacecraftSimulator
        >>> from goceframes.testing import check_sensor
        >>> flight = SpacecraftSimulator(duration="10 s").run()
        >>> tracker = flight.spacecraft.star_trackers[0]
        >>> readings = flight.telemetry.star_trackers[0]
        >>> check_sensor(tracker, readings, flight.attitude(readings.epochs))
    """
    count, rates = len(attitude), attitude.angular_rate() if rate is None else rate
    zeros = {name: np.zeros((count, one.size)) for name, one in sensor.unknowns.items()}
    state = State(attitude.values, np.nan_to_num(rates.values), zeros)
    seen = sensor.observe(readings, state)
    expect(
        np.ndim(seen.residuals) == 2 and len(seen.residuals) == count,
        f"the residuals need {count} rows and some columns, not {np.shape(seen.residuals)}",
    )

    def compare(
        name: str, given: Any, size: int, step: float, moved: Callable[[Floats], State]
    ) -> None:
        # A residual is the reading less the prediction, so it falls as that rises.
        columns = [
            sensor.observe(readings, moved(-x)).residuals
            - sensor.observe(readings, moved(x)).residuals
            for x in step * np.eye(size)
        ]
        found = np.stack(columns, axis=2) / (2 * step)
        given = np.zeros(found.shape) if given is None else given
        expect(
            np.shape(given) in (found.shape, found.shape[1:]),
            f"{name} needs the shape {found.shape} or {found.shape[1:]}, not {np.shape(given)}",
        )
        off, flipped, size_of = (
            np.nanmax(np.abs(x)) for x in (found - given, found + given, found)
        )
        cause = "; its sign is wrong: it is that of the prediction" * bool(flipped < off / 10)
        expect(
            off <= _TOLERANCE * size_of + 1e-12,
            f"{name} is off by up to {off:.3g}, where differences give up to {size_of:.3g}{cause}",
        )

    def turned(turn: Floats) -> State:
        return attrs.evolve(
            state, attitude=quaternions.multiply(state.attitude, quaternions.exp(turn))
        )

    compare("by_attitude", seen.by_attitude, 3, 1e-5, turned)
    compare("by_rate", seen.by_rate, 3, 1e-6, lambda x: attrs.evolve(state, rate=state.rate + x))
    for name, one in sensor.unknowns.items():

        def changed(change: Floats, name: str = name) -> State:
            return attrs.evolve(state, values={**zeros, name: zeros[name] + change})

        if name != "delay":
            compare(
                f"by_unknowns[{name!r}]",
                seen.by_unknowns.get(name),
                one.size,
                one.sigma / 1e3,
                changed,
            )
