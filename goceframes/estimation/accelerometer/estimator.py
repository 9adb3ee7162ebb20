"""One accelerometer's scale and bias, from a reference acceleration."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import sealed
from goceframes._work import tracked
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.estimation.accelerometer import remarks
from goceframes.estimation.accelerometer.axis import Axis, significant
from goceframes.estimation.accelerometer.blocks import SHORTEST, Blocks, Sampling, paired
from goceframes.estimation.accelerometer.events import Events, find_events
from goceframes.estimation.accelerometer.temperature import NO_LAG, Temperature
from goceframes.estimation.estimate import Estimate
from goceframes.frames import require
from goceframes.numerics.arrays import Bools, Floats, within
from goceframes.numerics.fitting.bases import linear_pieces
from goceframes.quality import BiasSteps, Finding, Findings, ScatterOutliers, collecting, report
from goceframes.quality.flags import flags_from
from goceframes.sensors import Accelerometer, plausible
from goceframes.series import FlagSeries, ScalarSeries, VectorSeries
from goceframes.units import Quantity, in_units, quantity, to_optional_quantity, to_quantity

BITS = {"outlier": 0, "jump": 1, "thruster": 2, "no_reference": 3, "no_temperature": 4, "misfit": 5}
_UNITS = {"scale": "1", "bias": "m s-2", "temperature": "m s-2 K-1", "lag": "s"}

_BLOCKS_PER_KNOT = 3
"""With fewer, the bias absorbs most of the reference's noise, and no error can be estimated."""

_LAG_PASSES, _SAME_LAG = 8, 10.0
"""The search ends after so many passes, or once the lag moves by under so many seconds."""

_OTHER_SAMPLINGS = {
    "means that are tagged at their start": Sampling(late=0.5),
    "means that are tagged at their end": Sampling(late=-0.5),
    "values at their epochs, not means": Sampling(width=0.0),
}

_MISFIT = 10.0
"""Times the usual residual, from which the readings in a block are flagged."""


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class AccelerometerEstimate(Estimate):
    """The calibration of one accelerometer, and its calibrated readings.

    The parameters of each axis are ``scale`` (reading over truth) and the mean ``bias``; with a
    temperature also its coefficient ``temperature`` and its ``lag``. The residuals are
    ``acceleration``: the calibrated readings less the reference, as means over its steps.

    Attributes:
        accelerometer: The fitted model. Its `Accelerometer.correct` gives `acceleration`.
        acceleration: The calibrated readings. Spikes are invalid, and an axis that was not
            measured is zero.
        bias: The whole bias at each reading, with its steps and its temperature terms.
        bias_error: Its formal standard deviation.
        quality: The flags ``outlier``, ``jump``, ``thruster``, ``no_reference``,
            ``no_temperature`` and ``misfit``. Zero is good.
    """

    accelerometer: Accelerometer
    acceleration: VectorSeries[Any]
    bias: VectorSeries[Any]
    bias_error: VectorSeries[Any]
    quality: FlagSeries


@attrs.frozen(kw_only=True)
class AccelerometerEstimator:
    """Fits reading = scale × truth + bias(time, temperature) to a reference, axis by axis.

    The bias is linear between knots, jumps where the readings do and the reference does not, and
    follows the temperature with a lag. The fit is robust, and its errors allow for correlated
    residuals. What the reference has wrong in scale, or for longer than `bias_step`, cannot be
    seen, and passes into the result.

    Attributes:
        bias_step: The time between the knots. It is adjusted to divide the data evenly.
        reference_mean: The time that each sample of the reference is the mean over, such as "0 s"
            for a force model's values. By default it is the reference's step, unless the data
            clearly say otherwise.
        longest_lag: The longest lag that is tried. Beyond half an orbit, a delay looks like a
            coefficient of the other sign.
        outliers: The detector of spikes, pulses and jumps.
        steps: The detector that says which of those last.

    Examples:
        >>> from goceframes.estimation import AccelerometerEstimator
        >>> from goceframes.simulation import AccelerometerSimulator
        >>> flight = AccelerometerSimulator(duration="12 h", scale=[0.9, 1, 1]).run()
        >>> found = AccelerometerEstimator().estimate(
        ...     flight.readings, flight.reference, flight.temperature, axes="x"
        ... )
        >>> bool(abs(found.value("scale_x") - 0.9) < 3 * found.error("scale_x"))
        True
    """

    bias_step: Quantity = attrs.field(
        default="1 day", converter=to_quantity, metadata=in_units("s")
    )
    reference_mean: Quantity | None = attrs.field(
        default=None, converter=to_optional_quantity, metadata=in_units("s", sign="non-negative")
    )
    longest_lag: Quantity = attrs.field(
        default="45 min", converter=to_quantity, metadata=in_units("s", sign="non-negative")
    )
    outliers: Any = attrs.Factory(ScatterOutliers)
    steps: BiasSteps = attrs.Factory(lambda: BiasSteps(longest_offset="60 s"))

    def estimate(
        self,
        readings: VectorSeries[Any],
        reference: VectorSeries[Any],
        temperature: ScalarSeries | None = None,
        *,
        axes: str = "xyz",
        thrusters: Iterable[Finding] = (),
    ) -> AccelerometerEstimate:
        """Calibrate the `readings`.

        Args:
            readings: What the accelerometer gave.
            reference: The non-gravitational acceleration in the same frame.
            temperature: The instrument's, at any cadence.
            axes: Those that both series hold, such as "x". The others are undetermined.
            thrusters: Known firings, each with its span. They are left out of the fit.
        """
        numbers = _checked(readings, reference, axes)
        epochs, longest = readings.epochs, self.longest_lag.magnitude
        with collecting() as collected:
            readings = plausible.accelerations(readings, "the readings")
            reference = plausible.accelerations(reference, "the reference")
            heat = None if temperature is None else Temperature.of(temperature, epochs, longest)
            events = find_events(readings, numbers, Findings(thrusters), self.outliers, self.steps)
            clean = readings.valid & ~(events.spikes | events.pulses | events.at_steps)
            if heat is not None:
                clean &= ~heat.unknown(NO_LAG, epochs.elapsed)
            models = self._aligned(readings, clean, reference, events, heat)
            for number in tracked("Calibrating", numbers):
                model = models[number] = self._refined(models[number])
                report(remarks.on_axis(model, "xyz"[number], epochs, longest))
            report(self._spans(epochs, events, models))
        return _assembled(readings.masked(~events.spikes), models, collected.findings)

    def _aligned(
        self,
        readings: VectorSeries[Any],
        clean: Bools,
        reference: VectorSeries[Any],
        events: Events,
        heat: Temperature | None,
    ) -> dict[int, Axis]:
        """The axes' first models, with the sampling of the reference that fits best."""

        def models(sampling: Sampling) -> dict[int, Axis]:
            blocks, times = paired(readings, clean, reference, sampling), readings.epochs.elapsed
            knots, means = self._knots(blocks), blocks.means @ readings.values
            shared: dict[str, Any] = {
                "times": times,
                "blocks": blocks,
                "knots": knots,
                "knot_means": blocks.means @ linear_pieces(times, knots),
                "temperature": heat,
                "thermal_means": heat and blocks.means @ linear_pieces(times, heat.times),
            }
            return {
                n: Axis(
                    readings=means[:, n],
                    reference=blocks.reference[:, n],
                    steps=steps,
                    **shared,
                ).with_best_lag(self.longest_lag.magnitude)
                for n, steps in events.steps.items()
            }

        step, given = reference.epochs.step, self.reference_mean
        best = models(Sampling() if given is None else Sampling(width=given.magnitude / step))
        scatter, said = np.array([model.scatter for model in best.values()]), []
        if given is None and step >= max(10 * readings.epochs.step, SHORTEST) and scatter.all():
            # Chance changes a scatter by a few times the inverse root of the count.
            gain = np.exp(-0.05 - 3 / np.sqrt(len(next(iter(best.values())).readings)))
            for words, sampling in _OTHER_SAMPLINGS.items():
                with suppress(InputError):  # a shift may leave too few blocks
                    other = models(sampling)
                    if (ratio := min([one.scatter for one in other.values()] / scatter)) < gain:
                        best, gain, said = other, ratio, [remarks.on_sampling(words)]
        report(said)
        return best

    def _knots(self, blocks: Blocks) -> Floats:
        """Even knots over the blocks, less those that a gap leaves without enough data."""
        if (step := self.bias_step.magnitude) < _BLOCKS_PER_KNOT * blocks.length:
            raise InputError(
                f"a bias step of {step:g} s is too short for means over {blocks.length:g} s; "
                f"give at least {_BLOCKS_PER_KNOT * blocks.length:g} s"
            )
        start, end = blocks.times[0] - blocks.length / 2, blocks.times[-1] + blocks.length / 2
        knots = np.linspace(start, end, max(round((end - start) / step), 1) + 1)
        support = (
            (linear_pieces(blocks.times, knots).T * np.ones(len(blocks.times))).power(2).sum(axis=1)
        )
        return np.asarray(knots[support >= min(0.5, support.max())])

    def _refined(self, model: Axis) -> Axis:
        """The model without what the data do not bear out."""
        if not model.sees_scale:
            model = attrs.evolve(model, scaled=False)
        model = model.with_real_steps()
        for _ in range(_LAG_PASSES):  # the lag and the scale depend on each other
            before, model = model, model.with_best_lag(self.longest_lag.magnitude)
            if abs(model.lag.seconds - before.lag.seconds) < _SAME_LAG:
                break
        return attrs.evolve(model, scaled=False) if model.scaled and not model.sees_scale else model

    def _spans(self, epochs: Epochs, events: Events, models: dict[int, Axis]) -> Findings:
        """The findings that set the flags."""
        blocks, times = next(iter(models.values())).blocks, epochs.elapsed
        tied = within(blocks.times, times, self.bias_step.magnitude / 2)
        tied &= (times > blocks.times[0] - 2 * blocks.length) & (
            times < blocks.times[-1] + 2 * blocks.length
        )
        cold, far = np.zeros(len(epochs), bool), np.zeros(len(blocks.times), bool)
        for model in models.values():
            far |= np.abs(model.solved.residuals) > _MISFIT * model.scatter
            if model.temperature is not None:
                cold |= model.temperature.unknown(model.lag, times)
        return (
            Findings.of_rows("outlier", epochs, events.spikes, action="rejected")
            + Findings.of_rows("jump", epochs, events.at_steps)
            + Findings.of_rows("thruster", epochs, events.pulses)
            + Findings.of_rows("no_reference", epochs, ~tied, action="bridged")
            + Findings.of_rows("no_temperature", epochs, cold, action="bridged")
            + Findings.of_rows("misfit", epochs, within(blocks.times[far], times, blocks.length))
        )


def _checked(readings: VectorSeries[Any], reference: VectorSeries[Any], axes: str) -> list[int]:
    """The numbers of the `axes`, if both series can be used."""
    for name, series in (("readings", readings), ("reference", reference)):
        if not isinstance(series, VectorSeries):
            raise InputError(
                f"the {name} must be a VectorSeries, not a {type(series).__name__}; for one axis, "
                "fill the others with zeros and give axes='x'"
            )
        series.require_unit("m/s^2", f"the {name}")
        if series.valid.sum() < 12:
            raise InputError(f"the {name} have {series.valid.sum()} valid samples; a fit needs 12")
    require(
        reference.frame,
        readings.frame,
        "the frame of the reference",
        "rotate it first, as the command does with --attitude and --orbit",
    )
    if not axes or not set(axes) <= set("xyz"):
        raise InputError(f"axes must be some of 'xyz', not {axes!r}")
    return [number for number, name in enumerate("xyz") if name in axes]


def _parameters(model: Axis, mean_bias: Floats) -> Iterator[tuple[Floats, bool]]:
    """The solutions for each of the axis's parameters, and whether it is determined."""
    yield model.solved.scale, model.scaled
    yield mean_bias, True
    if model.temperature is not None:
        gain, slope, _ = model.solved.thermal
        seen = significant(gain).item()
        yield gain, seen
        yield model.lag.seconds - slope / (gain if seen else 1), seen


def _assembled(
    readings: VectorSeries[Any], models: dict[int, Axis], findings: Findings
) -> AccelerometerEstimate:
    """The estimate, from the model of each axis."""
    times, first = readings.epochs.elapsed, next(iter(models.values()))
    families = list(_UNITS)[: 2 if first.temperature is None else 4]
    solutions = np.zeros((len(families), 3, len(first.solved.scale)))
    known, scale = np.zeros((len(families), 3), bool), np.ones(3)
    bias, errors = np.zeros((2, len(times), 3))
    misfit, probes = np.zeros((len(first.blocks.times), 3)), times[readings.valid]
    probes = probes[:: max(int(first.blocks.length / readings.epochs.step), 1)]
    for n, model in models.items():
        bias[:, n], scale[n] = model.bias(times, 1)[:, 0], model.solved.scale[0]
        at_probes, mean = model.bias_errors(probes)
        errors[:, n] = np.interp(times, probes, at_probes)
        mean += bias[readings.valid, n].mean() - mean[0]
        solutions[:, n], known[:, n] = zip(*_parameters(model, mean), strict=True)
        means = model.readings - model.blocks.means @ bias[:, n]
        misfit[:, n] = means / scale[n] - model.reference
    deviations = (solutions[..., 1:] - solutions[..., :1]).reshape(3 * len(families), -1)
    same_axis = np.tile(np.eye(3), (len(families), len(families)))

    def series(values: Floats, epochs: Epochs = readings.epochs) -> VectorSeries[Any]:
        return VectorSeries(epochs, sealed(values), frame=readings.frame, unit="m s-2")

    accelerometer = Accelerometer(
        bias=quantity(solutions[1, :, 0], "m/s^2"),
        matrix=np.diag(scale),
        bias_change=series(bias - solutions[1, :, 0]),
    )
    if len(models) < 3:
        readings = readings.with_values(readings.values * np.isin(range(3), list(models)))
    return AccelerometerEstimate.of(
        [(f"{family}_{axis}", _UNITS[family]) for family in families for axis in "xyz"],
        solutions[..., 0].ravel(),
        deviations @ deviations.T / deviations.shape[1] * same_axis,
        undetermined=~known.ravel(),
        residuals={"acceleration": series(misfit, readings.epochs[:1].shifted(first.blocks.times))},
        findings=findings,
        accelerometer=accelerometer,
        acceleration=accelerometer.correct(readings),
        bias=series(bias),
        bias_error=series(errors),
        quality=flags_from(findings, readings.epochs, BITS),
    )
