"""The attitude from every sample of every sensor, forwards and backwards."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy

from goceframes.epochs import Epochs
from goceframes.frames import IRF
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.attitude.vibration import common_variance
from goceframes.numerics.faults.attitude_outliers import repeats
from goceframes.numerics.interpolation import paths
from goceframes.numerics.signals.windows import widened
from goceframes.processing.attitude.body_sensors import BodySensors
from goceframes.processing.attitude.estimator import Estimator
from goceframes.processing.attitude.events import findings_of
from goceframes.processing.attitude.solving import solved
from goceframes.processing.results.attitude import Alignment, SmoothedAttitude
from goceframes.quality import Finding, report
from goceframes.rotation import B
from goceframes.sensors import Telemetry
from goceframes.series import QuaternionSeries, ScalarSeries, TensorSeries, VectorSeries
from goceframes.units import Quantity, in_units, to_quantity


@attrs.frozen(kw_only=True)
class SampleSmoother:
    """A fixed-interval Kalman smoother in which each sample enters at its own time.

    Gyros carry the attitude. Without them, and in their gaps, the smoothing follows the motion:
    light in slews and heavy at rest. Each sensor's parameters and noise may change with time, and
    do so where the residuals ask for it. Every such change is reported as a finding.

    Attributes:
        largest_error: An attitude whose formal error is larger is invalid. By default it is
            10 mrad, or ten times the noise of the best sensor if that is more.
    """

    largest_error: Quantity = attrs.field(
        default="10 mrad", converter=to_quantity, metadata=in_units("rad")
    )

    def smooth(
        self, telemetry: Telemetry, alignment: Alignment[B], epochs: Epochs
    ) -> SmoothedAttitude[B]:
        """Smooth the `telemetry` of the sensors that `alignment` describes.

        The result has the attitude and its covariance at `epochs`, each sensor's residuals, and its
        parameters over time. With gyros it has the rate and their bias too.
        """
        sensors, body = BodySensors(telemetry, alignment.spacecraft), alignment.spacecraft.body
        found = solved(sensors, lambda *name: _is_open(alignment, *name), alignment.variances)
        report(findings_of(found))
        served, segment, q, rates, covariance = found.evaluate(
            times := epochs.since(sensors.origin)
        )
        covariance += np.diag(_vibration(found)) + _rounding(found, times)[:, None, None] * np.eye(
            3
        )
        pairs = zip(found.observed, found.errors.white, strict=False)
        largest = self.largest_error.magnitude
        if self == SampleSmoother():
            largest = max(
                largest, 10 * min(n.level**0.5 / one.gain for one, n in pairs if one.gain)
            )
        valid = served & (np.einsum("nii->n", covariance) < largest**2)
        q[~valid], rates[~valid], covariance[~valid] = [np.nan] * 3
        residuals = dict(_residuals(found))
        rate = VectorSeries(epochs, rates, frame=body, unit="rad/s", valid=valid)
        frames = {one.name: one.frame for one in sensors.trackers}
        return SmoothedAttitude(
            attitude=QuaternionSeries(
                epochs,
                quaternions.continuous(q, valid),
                order="wxyz",
                source=IRF,
                target=body,
                valid=valid,
            ),
            covariance=TensorSeries(epochs, covariance, frame=body, unit="rad2", valid=valid),
            angular_rate=rate if found.gyro else None,
            gyro_bias=_gyro_bias(found, epochs, times, valid),
            residuals={frame: residuals.pop(name) for name, frame in frames.items()},
            other_residuals=residuals,
            parameters=dict(_parameters(found)),
            rejected={
                frame: int(np.sum(~one.used & ~np.isnan(one.turns[:, 0])))
                for frame, one in zip(frames.values(), found.residuals, strict=False)
            },
            disputed=valid & widened(found.errors.unexplained, 2)[segment],
        )


def _is_open(alignment: Alignment[Any], sensor: str, name: str) -> Any:
    """Whether a constant is estimated: a sensor's alignment only if the aligner tried that too."""
    found = {"turn": alignment.turns.get(sensor), "delay": alignment.delays.get(sensor)}
    if sensor == "gyro":
        found = {"axes": alignment.gyro_axes, "delay": alignment.gyro_delay}
    if name not in found:
        return True
    word = {"turn": " alignment ", "delay": " delay", "axes": " axis "}[name]
    tried = any(one.startswith(f"{sensor} ") and word in one for one in alignment.undetermined)
    return tried or ((one := found[name]) is not None and np.any(one.sigma.magnitude > 0))


def _vibration(found: Estimator) -> Floats:
    """The variance, by body axis, of a motion that the trackers see and the solution lacks."""
    trackers = zip(found.residuals, found.sensors.heads, found.errors.white, strict=False)
    variance = common_variance(
        [
            (
                one.times[one.used],
                one.turns[one.used],
                head.whitening.T @ head.whitening / noise.level,
            )
            for one, head, noise in trackers
        ]
    )
    if size := float(np.sqrt(variance.max())):
        text = f"an unresolved vibration of {1e6 * size:.2g} µrad is in the covariance"
        report(Finding("vibration", text, size=size, unit="rad"))
    return variance


def _rounding(found: Estimator, times: Floats) -> Floats:
    """The variance that does not average out where the first tracker's rounded readings repeat."""
    if not found.sensors.heads or not (same := repeats((head := found.sensors.heads[0]).q)).any():
        return np.zeros(len(times))
    share = scipy.ndimage.uniform_filter1d(1.0 * same, 100)
    return np.asarray(np.interp(times, head.times, share) ** 2 * found.errors.white[0].level)


def _residuals(found: Estimator) -> Iterator[tuple[str, VectorSeries[Any]]]:
    body, origin = found.sensors.spacecraft.body, found.sensors.origin
    for one, left in zip(found.observed, found.residuals, strict=True):
        tags = origin.shifted(one.times) if one.sensor is found.gyro else one.readings.epochs
        unit = "rad" if one.gain else "rad/s"
        yield (
            one.sensor.name,
            VectorSeries(tags, left.turns, frame=body, unit=unit, valid=left.used),
        )
    if found.propagation is not None:
        motion, nodes = found.final.motion, found.nodes
        segment = np.arange(len(nodes.spans))
        rates = -motion.drift_rates(segment, motion.at(nodes.middles, segment)[0])
        tags = origin.shifted(nodes.middles)
        rates += found.propagation.rates_for(found.final) - found.propagation.rates
        yield "gyro", VectorSeries(tags, rates, frame=body, unit="rad/s", valid=nodes.propagated)


def _parameters(found: Estimator) -> Iterator[tuple[str, tuple[ScalarSeries, ...]]]:
    """Each unknown that changes, in the middle of each segment."""
    nodes, estimate = found.nodes, found.final
    epochs, valid = found.sensors.origin.shifted(nodes.middles), nodes.propagated | nodes.free
    for sensor, name, unknown, columns in found.blocks:
        if estimate.changes[:, columns].any():
            values = estimate.constants[columns] + estimate.changes[:, columns]
            series = (ScalarSeries(epochs, x, unit=unknown.unit, valid=valid) for x in values.T)
            yield f"{sensor.name} {name}", tuple(series)


def _gyro_bias(found: Estimator, epochs: Epochs, times: Floats, valid: Bools) -> Any:
    """The rate in body axes that best explains the gyros' biases; valid where they were used."""
    if found.gyro is None or found.steps is None:
        return None
    columns, nodes, steps = found.columns(found.gyro)["bias"], found.nodes, found.steps
    bias = found.final.constants[columns] + found.final.changes[:, columns]
    bias = np.transpose(
        [np.interp(times, nodes.middles, x) for x in np.linalg.pinv(found.gyro.axes) @ bias.T]
    )
    if found.propagation is not None:
        used = nodes.propagated[nodes.locate(times)[0]]
    else:
        used = steps.known(found.gyro.axes)[paths.segment_of(steps.times, times)]
        used &= (times > steps.times[0] - nodes.reach) & (times < steps.times[-1] + nodes.reach)
    bias[~(valid & used)] = np.nan
    return VectorSeries(epochs, bias, frame=found.gyro.frame, unit="rad/s", valid=valid & used)
