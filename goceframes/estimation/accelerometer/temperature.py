"""How a bias follows a temperature, some time later."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
import scipy

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, Floats, within
from goceframes.sensors import plausible
from goceframes.series import ScalarSeries

_GRID = 10.0
"""Seconds between the values that are kept of the temperature."""

_LONGEST_GAP = 600.0
"""Seconds. A straight line across this misses 5 % of a swing with the orbit."""

_DIFFERENCE = 150.0
"""Seconds on either side from which the temperature's slope and curvature are taken."""


class Lag(NamedTuple):
    """A pure delay, or with `inertia` the time constant of a first-order low-pass, in seconds."""

    seconds: float
    inertia: bool


NO_LAG = Lag(0.0, False)


@attrs.frozen
class Temperature:
    """A temperature less its mean, on an even grid, with lines across what is not `known`."""

    times: Floats
    values: Floats
    known: Bools
    mean: float

    @classmethod
    def of(cls, series: ScalarSeries, epochs: Epochs, longest_lag: float) -> "Temperature":
        """What is needed of `series` for readings at `epochs`, from whose first one time counts."""
        if not isinstance(series, ScalarSeries):
            raise InputError(f"the temperature must be a ScalarSeries, not {series!r}")
        series.require_unit("degC", "the temperature")
        series = plausible.temperatures(series, "the temperature")
        series = plausible.unstuck(series, "the temperature")
        start = -np.ceil(3 * longest_lag / _GRID) * _GRID
        times = np.arange(start, epochs.elapsed[-1] + _GRID, _GRID)
        own, values = series.epochs.since(epochs[:1])[series.valid], series.values[series.valid]
        step = series.epochs.step
        known = within(own, times, max(_LONGEST_GAP, 1.5 * step) / 2)
        known &= (times >= own.min(initial=np.inf) - _GRID) & (
            times <= own.max(initial=-np.inf) + step + _GRID
        )
        if not known[times >= 0].any():
            raise InputError(
                f"the temperature ({series.epochs}) has no valid sample during the readings "
                f"({epochs}); check its dates"
            )
        gridded = np.interp(times, own, values)
        mean = float(gridded[known & (times >= 0)].mean())
        return cls(times, gridded - mean, known, mean)

    def _lagged(self, values: Floats, lag: Lag) -> Floats:
        if not lag.inertia:
            return np.asarray(np.interp(self.times - lag.seconds, self.times, values))
        kept = lag.seconds / (lag.seconds + _GRID)  # which makes the mean delay exact
        filtered = scipy.signal.lfilter([1 - kept], [1, -kept], values - values[0])
        return np.asarray(filtered + values[0])

    def terms(self, lag: Lag) -> Floats:
        """The lagged temperature, its slope and its curvature, as columns on the grid.

        The last two let a linear fit correct the lag and its form, and so show how well they are
        known.
        """
        now = self._lagged(self.values, lag)
        earlier, later = (
            np.interp(self.times + sign * _DIFFERENCE, self.times, now) for sign in (-1, 1)
        )
        slope, bend = (later - earlier) / 2, later - 2 * now + earlier
        return np.column_stack([now, slope / _DIFFERENCE, bend / _DIFFERENCE**2])

    def unknown(self, lag: Lag, times: Floats) -> Bools:
        """At which `times` over 5 % of the lagged temperature was not measured."""
        return np.asarray(
            np.interp(times, self.times, self._lagged(np.where(self.known, 0.0, 1.0), lag)) > 0.05
        )

    def best_lag(self, misfit: Callable[[Floats], float], longest: float) -> Lag:
        """The lag of either form, up to `longest`, whose temperature has the least `misfit`."""

        def cost(seconds: float, inertia: bool) -> float:
            return misfit(self._lagged(self.values, Lag(seconds, inertia)))

        tried, found = np.linspace(0, longest, 10), []
        for inertia in (False, True):
            near = tried[np.argmin([cost(seconds, inertia) for seconds in tried])]
            bounds = max(near - tried[1], 0), min(near + tried[1], longest)
            best = scipy.optimize.minimize_scalar(
                cost, bounds=bounds, args=(inertia,), options={"xatol": 1.0}
            )
            found.append((best.fun, Lag(float(best.x), inertia)))
        return min(found)[1]
