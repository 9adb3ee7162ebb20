"""Calibration of the six accelerometers against star trackers and a gravity model (Visser)."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy

from goceframes._values.records import frozen_array, true_or_false
from goceframes.earth.gravity import GravityModel, ZonalField, gradient_along, require_whole_earth
from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown
from goceframes.estimation.estimate import Estimate
from goceframes.estimation.inputs import early_stages, require_orbit
from goceframes.frames import CRF, GRF
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, running_sum, runs, skew
from goceframes.numerics.fitting.least_squares import Fit, fit_series
from goceframes.processing import GradientChain
from goceframes.processing.results.gradient import irregular_steps
from goceframes.rotation import Rotation
from goceframes.sensors import CalibrationSet, Measurements
from goceframes.sensors.gradiometer import rotation_terms
from goceframes.series import ScalarSeries
from goceframes.units import Quantity, in_units, to_quantity

_CHOICES = {"averaging": ("kernel", "box", "none"), "attitude": ("trackers", "gradiometer")}
_TAPER = 3
"""Windows over which the equations gain their full weight, from each end of an arc."""
_MAX_SCALE_ERROR = 0.1
"""A scale factor with a larger error says less than "about one" does."""


class _Windowed(NamedTuple):
    """Averaged readings (epoch, accelerometer, axis), and the `field` (epoch, 3, 3).

    The field times an accelerometer's position is what gravity and rotation make it read.
    """

    epochs: Epochs
    times: Floats
    readings: Floats
    field: Floats
    taper: Floats

    def fit(self, design: Floats, observed: Floats) -> Fit:
        """Least squares, with each epoch's equations multiplied by its `taper`."""
        return fit_series(self.times, (design.T * self.taper).T, (observed.T * self.taper).T)


def _choice(_: Any, field: Any, value: str) -> None:
    if value not in _CHOICES[field.name]:
        raise unknown(field.name, value, _CHOICES[field.name])


def _accelerometer(_: Any, field: Any, value: int) -> None:
    if value not in range(1, 7):
        raise InputError(f"{field.name} must be an accelerometer from 1 to 6, not {value!r}")


@attrs.frozen(kw_only=True)
class ScaleFactorEstimator:
    """Estimates the accelerometers' scale factors and relative biases, without a shaking.

    All six accelerometers must see the same drag once gravity gradients and rotation are taken
    out (Visser, Eq. 10). The gradients come from a model, and the rotation from the star trackers.
    Scale factors are measured over true.

    Attributes:
        gravity: The model of the gradients.
        window: The length of the parabola through the attitude that gives the angular rate and
            acceleration, for the equations of x, y and z (Visser, Eq. 8).
        averaging: How the equations are averaged over that window: "kernel" smooths as the
            parabola's second derivative does, "box" is Visser's plain mean, and "none" leaves them.
        drifts: Whether each bias also gets a drift that is linear in time.
        reference: The accelerometer, from 1 to 6, that the biases are relative to.
        attitude: Where the rotation comes from: "trackers" is their combined attitude, and
            "gradiometer" is the chain's final one (Visser, Table 3). That has far less noise, but
            is made from the readings under test, so it pulls the scale factors towards one.

    Examples:
        >>> from goceframes.estimation import ScaleFactorEstimator
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import GoceSimulator
        >>> flight = GoceSimulator(duration="3 h").run()
        >>> estimate = ScaleFactorEstimator().estimate(flight.measurements, goce.chain())
        >>> true = flight.gradiometer.accelerometers[4].matrix[0, 0]
        >>> print(f"{estimate.value('scale_5x').magnitude:.2f}, and in truth {true:.2f}")
        0.98, and in truth 0.98
    """

    gravity: GravityModel = attrs.field(factory=ZonalField)
    window: Quantity = attrs.field(
        default="100 s", converter=to_quantity, metadata=in_units("s", shape=(3,))
    )
    averaging: str = attrs.field(default="kernel", validator=_choice)
    drifts: bool = attrs.field(default=True, validator=true_or_false)
    reference: int = attrs.field(default=1, validator=_accelerometer)
    attitude: str = attrs.field(default="trackers", validator=_choice)

    def estimate(self, measurements: Measurements, chain: GradientChain) -> Estimate:
        """``scale`` (6 x 3), and ``bias`` and ``drift`` of the other five against the reference.

        `chain` is run on `measurements` up to the chosen `attitude`. Biases are in true units, at
        the first epoch.
        """
        fits, residuals = [], {}
        for axis, data in enumerate(self._windowed(measurements, chain)):
            model = data.field[:, axis] @ measurements.gradiometer.positions.magnitude.T
            design = np.dstack([data.readings[:, :, axis, None] * np.eye(6), -self._offsets(data)])
            # Taking out the mean of the six eliminates the drag, and weighs all 15 pairs alike.
            design, model = (x - x.mean(axis=1, keepdims=True) for x in (design, model))
            fits.append(data.fit(design, model))
            for index, rest in enumerate((design @ fits[-1].values - model).T):
                residuals[f"{index + 1}{'xyz'[axis]}"] = ScalarSeries(
                    data.epochs, rest, unit="m s-2"
                )
        values, covariance, free = _interleaved(fits)
        free[:18] |= np.sqrt(np.diag(covariance)[:18]) >= _MAX_SCALE_ERROR * np.abs(values[:18])
        free[:18] |= np.abs(values[:18] - 1) > 0.5  # noise in the readings has taken the fit over
        slope = np.ones(len(values))
        values[:18] = 1 / np.where(free[:18], 1, values[:18])
        slope[:18] = -(values[:18] ** 2)
        by_sensor = free[:18].reshape(6, 3)
        unknown_offsets = np.delete(
            by_sensor | by_sensor[self.reference - 1], self.reference - 1, axis=0
        )
        free[18:] |= np.tile(unknown_offsets.ravel(), 1 + self.drifts)
        names = [(f"scale_{n}{axis}", "1") for n in range(1, 7) for axis in "xyz"]
        return Estimate.of(
            names + self._offset_names(),
            values,
            covariance * np.outer(slope, slope),
            undetermined=free,
            residuals=residuals,
        )

    def relative_scales(self, measurements: Measurements, chain: GradientChain) -> Estimate:
        """Each two accelerometers' ratio of scale factors, from the drag that both see.

        ``ratio_12x`` is the scale of accelerometer 2 over that of 1, along x (Visser, Eq. 12).

        It takes the scales to be one in the gravity and rotation terms, so it is only as good as
        the drag is larger than those. `measurements` and `chain` are those of `estimate`.
        """
        fits, residuals, pairs = [], {}, list(combinations(range(6), 2))
        windowed = self._windowed(measurements, chain)
        for i, j in pairs:
            for axis, data in enumerate(windowed):
                model = data.field[:, axis] @ measurements.gradiometer.positions.magnitude.T
                moved = data.readings[:, j, axis] - model[:, j] + model[:, i]
                design = np.column_stack([data.readings[:, i, axis], self._line(data)])
                fits.append(data.fit(design, moved))
                rest = moved - design @ fits[-1].values
                residuals[f"{i + 1}{j + 1}{'xyz'[axis]}"] = ScalarSeries(
                    data.epochs, rest, unit="m s-2"
                )
        return _first_of_each(
            fits, [(f"ratio_{name}", "1") for name in residuals], _MAX_SCALE_ERROR, residuals
        )

    def misalignments(
        self, measurements: Measurements, chain: GradientChain, scale: Floats | float = 1.0
    ) -> Estimate:
        """Each accelerometer's small turn about x, y and z, as ``misalignment_1x`` and so on.

        `scale` holds the scale factors (6 x 3), which are taken as known (Visser, Eqs. 3 and 13).
        `measurements` and `chain` are those of `estimate`.
        """
        data = self._windowed(measurements, chain, same_window=True)[0]
        a = data.readings / frozen_array(scale)
        observed = a - (data.field @ measurements.gradiometer.positions.magnitude.T).swapaxes(1, 2)
        turns = np.einsum("nirc,ij->nirjc", -skew(a), np.eye(6)).reshape(len(a), 6, 3, 18)
        offsets = np.einsum("nip,rc->nirpc", self._offsets(data), np.eye(3)).reshape(
            len(a), 6, 3, -1
        )
        design = np.concatenate([turns, offsets], axis=-1)
        design, observed = (x - x.mean(axis=1, keepdims=True) for x in (design, observed))
        fit = data.fit(design, observed)
        rest = observed - design @ fit.values
        return Estimate.of(
            [(f"misalignment_{n}{axis}", "rad") for n in range(1, 7) for axis in "xyz"],
            fit.values[:18],
            fit.covariance[:18, :18],
            undetermined=(fit.singular | (np.diag(fit.covariance) > 0.1**2))[:18],
            residuals={
                f"{n + 1}{'xyz'[k]}": ScalarSeries(data.epochs, rest[:, n, k], unit="m s-2")
                for n, k in np.ndindex(6, 3)
            },
        )

    def arm_lengths(
        self, measurements: Measurements, chain: GradientChain, scale: Floats | float = 1.0
    ) -> Estimate:
        """The distance between the two accelerometers of each pair, as ``arm_x`` and so on.

        `scale` holds the scale factors (6 x 3), which are taken as known (Visser, Eq. 14).
        `measurements` and `chain` are those of `estimate`.
        """
        data = self._windowed(measurements, chain, same_window=True)[0]
        a, fits, residuals = data.readings / frozen_array(scale), [], {}
        offsets = np.einsum("np,rc->nrpc", self._line(data), np.eye(3)).reshape(len(a), 3, -1)
        for arm in range(3):
            # The trackers' noise is in the field, so that is observed, and 1 / L is the unknown.
            design, observed = (
                np.dstack([a[:, arm] - a[:, arm + 3], offsets]),
                data.field[:, :, arm],
            )
            fit = data.fit(design, observed)
            length = 1 / (fit.values[:1] + fit.singular[:1])
            fits.append(Fit(length, fit.covariance * length**4, fit.singular))
            for axis, rest in zip(
                "xyz", (length * (design @ fit.values - observed)).T, strict=True
            ):
                residuals[f"{arm + 1}{arm + 4}{axis}"] = ScalarSeries(
                    data.epochs, rest, unit="m s-2"
                )
        return _first_of_each(fits, [(f"arm_{axis}", "m") for axis in "xyz"], 0.05, residuals)

    def _line(self, data: _Windowed) -> Floats:
        return data.times[:, None] ** np.arange(1 + self.drifts)

    def _offsets(self, data: _Windowed) -> Floats:
        """(epoch, accelerometer, parameter): five biases, then five drifts."""
        others = np.delete(np.eye(6), self.reference - 1, axis=1)
        design: Floats = np.einsum("np,ij->nipj", self._line(data), others)
        return design.reshape(len(design), 6, -1)

    def _offset_names(self) -> list[tuple[str, str]]:
        kinds = [("bias", "m s-2"), ("drift", "m s-3")][: 1 + self.drifts]
        others = [n for n in range(1, 7) if n != self.reference]
        return [(f"{k}_{n}{axis}", unit) for k, unit in kinds for n in others for axis in "xyz"]

    def _windowed(
        self, measurements: Measurements, chain: GradientChain, *, same_window: bool = False
    ) -> list[_Windowed]:
        """The averaged data for each axis, without windows that touch a gap, outlier or outage."""
        orbit = require_orbit(measurements)
        accelerations, combined, interpolated = early_stages(measurements, CalibrationSet(), chain)
        epochs = accelerations.epochs
        attitude = combined.attitude.then(Rotation.identity(source=CRF, target=GRF))
        if self.attitude == "gradiometer":
            final = chain.stages(measurements, CalibrationSet(), until="attitude").attitude
            attitude = final.attitude.masked(attitude.valid)
        require_whole_earth(self.gravity)
        gradient = gradient_along(self.gravity, orbit, attitude)
        arcs = runs(gradient.valid & accelerations.valid & ~interpolated, irregular_steps(epochs))
        both = np.hstack([accelerations.individual.magnitude, gradient.values]).reshape(-1, 27)
        windows = (
            self.window.magnitude if not same_window else np.full(3, self.window.magnitude.max())
        )
        halves = [max(2, round(window / epochs.step / 2)) for window in windows.tolist()]
        done = {h: self._averaged(epochs, attitude.values, both, arcs, h) for h in set(halves)}
        return [done[half] for half in halves]

    def _averaged(
        self, epochs: Epochs, q: Floats, both: Floats, arcs: Iterable[slice], half: int
    ) -> _Windowed:
        lags, step = np.arange(-half, half + 1), epochs.step
        _, slope, bend = np.linalg.pinv((lags[:, None] * step) ** np.arange(3) / [1, 1, 2])
        mean = {"box": np.full(len(lags), 1 / len(lags)), "none": (lags == 0) * 1.0}.get(
            self.averaging
        )
        if mean is None:
            mean = np.roll(np.cumsum(np.cumsum(bend)), 1) * step**2
            slope = (np.roll(mean, 1) - np.roll(mean, -1)) / (2 * step)
        stride = 1 if self.averaging == "none" else max(1, half // 10)

        def smoothed(values: Floats, kernel: Floats) -> Floats:
            full: Floats = scipy.signal.oaconvolve(values, kernel[::-1, None], "valid", axes=0)
            return full[::stride]

        rows, readings, fields, tapers = [], [], [], []
        for arc in (arc for arc in arcs if arc.stop - arc.start >= len(lags)):
            # Angles about the body's own axes, whose derivatives are the body rates.
            angles = running_sum(quaternions.between(q[arc][:-1], q[arc][1:]))
            averaged = smoothed(both[arc], mean).reshape(-1, 9, 3)
            rotation = rotation_terms(smoothed(angles, slope), smoothed(angles, bend))
            rows.append(np.arange(arc.start + half, arc.stop - half, stride))
            readings.append(averaged[:, :6])
            fields.append(rotation - averaged[:, 6:])
            # The noise of a second derivative cancels along an arc, except at an abrupt end.
            inside = np.minimum(rows[-1] - rows[-1][0], rows[-1][-1] - rows[-1]) + stride
            tapers.append(np.sin(np.pi / 2 * np.minimum(inside / (_TAPER * len(lags)), 1)))
        if sum(map(len, rows)) * stride < 5 * len(lags):
            raise InputError(
                f"the data hold under five windows of {len(lags)} epochs with accelerations, "
                "attitude and orbit; give more, or shorten the window"
            )
        index = np.concatenate(rows)
        return _Windowed(
            epochs[index], epochs.elapsed[index], *map(np.concatenate, (readings, fields, tapers))
        )


def _interleaved(fits: list[Fit]) -> Fit:
    """The independent fits of x, y and z as one, with the axis running fastest."""
    size = 3 * len(fits[0].values)
    whole = Fit(np.empty(size), np.zeros((size, size)), np.empty(size, bool))
    for axis, fit in enumerate(fits):
        whole.values[axis::3], whole.singular[axis::3] = fit.values, fit.singular
        whole.covariance[axis::3, axis::3] = fit.covariance
    return whole


def _first_of_each(
    fits: list[Fit], parameters: list[tuple[str, str]], max_error: float, residuals: dict[str, Any]
) -> Estimate:
    variances = np.array([fit.covariance[0, 0] for fit in fits])
    free = np.array([fit.singular[0] for fit in fits]) | (variances > max_error**2)
    values = np.array([fit.values[0] for fit in fits])
    return Estimate.of(
        parameters, values, np.diag(variances), undetermined=free, residuals=residuals
    )
