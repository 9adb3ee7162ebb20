"""An accelerometer's bias and drift from its own readings.

Both estimators take the true acceleration to have no mean and no trend, so a steady drag ends up
in the bias. With a reference acceleration, `AccelerometerEstimator` has no such limit.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError, warn
from goceframes.estimation.estimate import Estimate
from goceframes.numerics.arrays import Floats
from goceframes.numerics.fitting.least_squares import PARTS
from goceframes.quality import Finding, Findings
from goceframes.sensors.plausible import accelerations, stray_epochs
from goceframes.series import ScalarSeries, VectorSeries
from goceframes.units import Quantity, QuantityLike, setting, si_unit

Measured = VectorSeries[Any] | ScalarSeries

HOLDS_THE_MEAN = Finding(
    "mean_in_bias",
    "the bias holds the mean of the true acceleration, such as the drag, and the drift holds its "
    "trend; the formal errors leave both out. Only a reference can part them: see 'calibrate "
    "accelerometer'",
    level="doubt",
)


def _period(value: QuantityLike | None) -> Quantity | None:
    return None if value is None else setting(value, "s", "period")


def _screened(series: Measured) -> Measured:
    """The series without fill values, and without time tags that are far from all others."""
    series = accelerations(series, "the readings") if series.unit == "m s-2" else series
    if not (stray := stray_epochs(series.epochs)).any():
        return series
    warn(f"{stray.sum()} samples lie far from all others, and are left out: {series.epochs[stray]}")
    return series[~stray]


@attrs.frozen
class _Trend:
    period: Quantity | None = attrs.field(
        default=None,
        converter=_period,
    )

    def _contrast(self, times: Floats, middle: float) -> Floats:
        """Weights that sum to zero and respond to a slope."""
        raise NotImplementedError

    def estimate(self, series: Measured) -> Estimate:
        """``bias`` at the first epoch of `series`, and ``drift``, from its valid samples.

        The bias is what the readings are too large by, and holds the mean acceleration, as the
        result's findings say. The residuals ``detrended`` are the readings without both.
        """
        series = _screened(series)
        times, step, keep = series.epochs.elapsed, series.epochs.step, series.valid.copy()
        if keep.sum() < 4:
            raise InputError(f"a trend needs four valid samples, not {keep.sum()}")
        start, end = times[keep][[0, -1]]
        if self.period is not None:
            pair = 2 * self.period.magnitude
            if end - start + step < pair:
                raise InputError(f"the data span {end - start:g} s, which is less than two orbits")
            end = start + (end - start + step) // pair * pair - step
            keep &= times < end + step / 2
        t, y = times[keep], series.values.reshape(len(series), -1)[keep]
        contrast = self._contrast(t, (start + end) / 2)
        slope = contrast / (contrast @ t)
        weights = np.array([1 / len(t) - t.mean() * slope, slope])
        bias, drift = weights @ y
        line = bias + np.outer(times, drift)
        # Each span's influence on the result shows the error, whatever the colour of the residuals.
        parts = min(PARTS, len(t))
        spans = np.array_split(np.arange(len(t)), parts)
        rest = y - line[keep]
        influences = np.array([(weights[:, rows] @ rest[rows]).ravel() for rows in spans])
        axes = ["_x", "_y", "_z"] if y.shape[1] == 3 else [""]
        units = {"bias": series.unit, "drift": si_unit(f"{series.unit.replace('degC', 'K')}/s")}
        return Estimate.of(
            [(name + axis, unit) for name, unit in units.items() for axis in axes],
            np.append(bias, drift),
            influences.T @ influences * parts / (parts - 2),
            undetermined=False,
            findings=Findings([HOLDS_THE_MEAN]),
            residuals={
                "detrended": series.with_values(series.values - line.reshape(series.values.shape))
            },
        )

    def daily(self, series: Measured) -> dict[str, Estimate]:
        """An estimate for each GPS date of `series`. A day with too few data gives a warning."""
        estimates, series = {}, _screened(series)
        for day in np.unique(series.epochs.seconds // DAY).tolist():
            start = Epochs([day * DAY])
            date = start.iso("gps")[0][:10]
            try:
                estimates[date] = self.estimate(series.during(start, start.shifted(DAY)))
            except InputError as error:
                warn(f"{date} has no estimate: {error}")
        return estimates


class HaarTrend(_Trend):
    """Finds a bias and a drift from the mean of the second half minus that of the first.

    That difference is the coarsest Haar wavelet coefficient (Moradi, Eqs. 3-10). With gaps, it is
    divided by the distance between the halves' mean epochs.

    Attributes:
        period: The orbital period. The estimate is biased unless each half holds whole orbits, and
            with this the data are trimmed so that it does.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Epochs, ScalarSeries
        >>> from goceframes.estimation import HaarTrend
        >>> t = np.arange(0, 12000, 10)
        >>> readings = 1e-6 + 2e-12 * t + 1e-7 * np.sin(2 * np.pi * t / 5400)
        >>> series = ScalarSeries(Epochs(t), readings, unit="m/s^2")
        >>> print(f"{HaarTrend(period='5400 s').estimate(series).value('drift'):.2e~C}")
        2.00e-12 m/s**3
    """

    def _contrast(self, times: Floats, middle: float) -> Floats:
        early, late = times < middle - 1e-6, times > middle + 1e-6
        if not early.any() or not late.any():
            raise InputError("one half of the span has no valid sample; do not trim, or split it")
        result: Floats = late / late.sum() - early / early.sum()
        return result


class LeastSquaresTrend(_Trend):
    """Finds a bias and a drift as the least-squares line through the readings.

    Attributes:
        period: The orbital period. With it, the data are trimmed to an even number of orbits.
    """

    def _contrast(self, times: Floats, middle: float) -> Floats:
        result: Floats = times - times.mean()
        return result


def on_axes(estimate: Estimate, axes: str) -> Estimate:
    """The `estimate` of a vector's trend, undetermined except on the measured `axes`."""
    hidden = np.array([1 if name[-1] in axes else np.nan for name in estimate.names])
    return attrs.evolve(estimate, values=estimate.values * hidden, errors=estimate.errors * hidden)


def monthly_values(days: Mapping[str, Estimate]) -> dict[str, dict[str, Any]]:
    """By month, the number of `days`, and the mean and the scatter of their biases and drifts.

    A day with under half the samples of the fullest is left out, with a warning.
    """
    months: dict[str, dict[str, Any]] = {}
    counts = {date: day.residuals["detrended"].valid.sum() for date, day in days.items()}
    if short := [date for date, count in counts.items() if 2 * count < max(counts.values())]:
        warn(f"the monthly values leave out days with few readings: {', '.join(short)}")
    days = {date: day for date, day in days.items() if date not in short}
    for month in dict.fromkeys(date[:7] for date in days):
        own = [day for date, day in days.items() if date.startswith(month)]
        months[month] = {"days": len(own)}
        for name in ("bias", "drift"):
            values = np.array([day.value(name).magnitude for day in own])
            scatter = values.std(axis=0, ddof=1) if len(own) > 1 else values[0] * np.nan
            months[month] |= {name: values.mean(axis=0), f"{name}_scatter": scatter}
        months[month]["bias_to_add"] = -months[month]["bias"]
    return months
