"""The equations of the science stage, against star trackers and a gravity model.

Fifteen residuals should be noise: six gradients against the model, three angular accelerations
against the trackers, and the six differences between the common modes. They are compared in the
frequency domain, each weighted by its own spectrum.

A reading shares its noise with the residual, so regressing on it would fit the noise and shrink
the signal. The partial derivatives are therefore formed from predicted readings.
"""

from typing import Any

import attrs
import numpy as np
import scipy

from goceframes.earth.gravity import GravityModel, gradient_along
from goceframes.errors import InputError
from goceframes.estimation.inputs import early_stages, require_orbit
from goceframes.estimation.science_parameters import EFFECTS, UNKNOWNS, interval_fields
from goceframes.frames import CRF, GRF, IRF
from goceframes.numerics.arrays import Complexes, Floats, runs, skew
from goceframes.numerics.interpolation import splines
from goceframes.numerics.signals import complementary
from goceframes.processing import (
    ComplementaryAttitude,
    ComplementaryRates,
    GradientChain,
    KalmanSmoother,
)
from goceframes.processing.results.gradient import Combination, irregular_steps
from goceframes.rotation import Rotation
from goceframes.sensors import (
    Accelerations,
    CalibrationSet,
    Gradiometer,
    Measurements,
    ScienceInterval,
)
from goceframes.sensors.gradiometer import rotation_terms
from goceframes.series import QuaternionSeries, TensorSeries, VectorSeries
from goceframes.units import quantity

_CROSSING = 1e-3
"""Hz. The fit merges rates and attitudes with filters of its own, whose response it knows."""
_ROWS, _COLUMNS = [0, 1, 2, 1, 2, 0], [0, 1, 2, 2, 0, 1]  # xx yy zz yz zx xy
_TAPER = 0.3
_DEEPER = 0.1
"""The angular accelerations are compared from this share of the band's lowest frequency.

That takes in the orbital frequency, at which an error of theirs spoils the rates most.
"""


class ScienceEquations:
    """One piece of a flight, with all that does not change from one iteration to the next.

    Attributes:
        cleaned: The accelerations after the first stage and the search for outliers.
        inertial_model: The gradients of the gravity model in IRF.
        model_change: Their derivative by time.
    """

    def __init__(
        self,
        measured: Measurements,
        given: CalibrationSet,
        chain: GradientChain,
        gravity: GravityModel,
        model: TensorSeries[IRF] | None = None,
    ) -> None:
        """`given` has no science stage. A `model` along the same epochs saves its synthesis."""
        orbit = require_orbit(measured)
        self.cleaned, self.irf_to_crf, _ = early_stages(measured, given, chain)
        epochs, crossing = self.cleaned.epochs, quantity(_CROSSING, "Hz")
        self.gradiometer = measured.gradiometer
        self.chain = attrs.evolve(
            chain,
            rates=ComplementaryRates(crossing_frequency=crossing),
            attitude=ComplementaryAttitude(crossing_frequency=crossing),
        )
        self.proxy = self.chain.reconstruct_rates(
            self.irf_to_crf.then(Rotation.identity(source=CRF, target=GRF)),
            self.gradiometer.angular_acceleration(self.cleaned),
        ).acceleration
        still = QuaternionSeries(
            epochs, np.tile([1.0, 0, 0, 0], (len(epochs), 1)), order="wxyz", source=IRF, target=IRF
        )
        if model is None or model.epochs != epochs:
            model = gradient_along(gravity, orbit, still)
        self.inertial_model: TensorSeries[IRF] = model
        self.model_change = model.derivative()

    @property
    def mean_modes(self) -> Floats:
        """The usual value of each pair's six modes, about which the quadratic terms act."""
        return np.asarray(np.median(self.cleaned.values[self.cleaned.valid][::20], axis=0))

    def at(self, values: Floats, band: Floats) -> tuple[Floats, Floats, TensorSeries[GRF]]:
        """N and b of the equations N x = b, linearised at `values`, and the gradients' misfit.

        The misfit is valid at the epochs that the equations rest on.
        """
        epochs = self.cleaned.epochs
        interval = ScienceInterval(start=epochs[0], end=epochs[-1], **interval_fields(values))
        calibration = CalibrationSet(science=[interval])
        accelerations = calibration.apply_science(self.cleaned, self.proxy)
        spin = self.gradiometer.angular_acceleration(accelerations)
        combination = self._across_outages(
            self.irf_to_crf.then(calibration.misalignment(epochs)), spin
        )
        rate = self.chain.reconstruct_rates(combination, spin).rate
        attitude = self.chain.estimate_attitude(combination, rate, spin).attitude
        attitude = attitude.with_values(attitude.values, rate.valid)
        # Linear in the delay, which moves the scales by 0.02 % at 0.3 s.
        change = self.model_change.rotated(attitude)
        model = self.inertial_model.rotated(attitude)
        model = model.with_values(model.values + values[-1] * change.values, change.valid)
        misfit = self.gradiometer.gravity_gradient(accelerations, rate) - model

        arcs = runs(misfit.valid, irregular_steps(epochs))
        arcs = [arc for arc in arcs if (arc.stop - arc.start) * epochs.step * band[0] >= 2]
        if not arcs:
            raise InputError(
                f"the fit needs an arc of {2 / band[0]:g} s with "
                "accelerations, attitude and orbit; give more data, or start the band higher"
            )
        normal, right = np.zeros((len(UNKNOWNS),) * 2), np.zeros(len(UNKNOWNS))
        used = np.zeros(len(epochs), bool)
        for arc in arcs:
            part = _Arc(
                self.gradiometer, accelerations[arc], rate[arc], model[arc], misfit[arc], band
            )
            part.accumulate(normal, right, spin[arc], combination[arc], change[arc])
            used[arc] = True
        return normal, normal @ values - right, misfit.masked(used)

    def _across_outages(self, seen: Combination[GRF], spin: VectorSeries[GRF]) -> Combination[GRF]:
        """The trackers' attitude, carried through their outages by the gradiometer itself.

        A spline would lack the motion there, and the fit would take that for an error of scale.
        """
        if np.all(seen.attitude.valid | ~spin.valid):
            return seen
        chain = attrs.evolve(self.chain, rates=KalmanSmoother(acceleration_noise=None))
        carried = chain.reconstruct_rates(seen, spin).estimate
        assert carried is not None
        filled = carried.attitude.valid & ~seen.attitude.valid
        q = np.where(filled[:, None], carried.attitude.values, seen.attitude.values)
        attitude = seen.attitude.with_values(q, seen.attitude.valid | filled)
        used = seen.trackers_used | filled[:, None]
        return Combination(
            attitude=attitude, trackers_used=used, weights=seen.weights, sigma0=seen.sigma0
        )


@attrs.frozen
class _Arc:
    gradiometer: Gradiometer
    accelerations: Accelerations
    rate: VectorSeries[GRF]
    model: TensorSeries[GRF]
    misfit: TensorSeries[GRF]
    band: Floats

    def accumulate(
        self,
        normal: Floats,
        right: Floats,
        spin: VectorSeries[GRF],
        combination: Combination[GRF],
        model_change: TensorSeries[GRF],
    ) -> None:
        """Add this arc's fifteen equations."""
        epochs, arms = self.rate.epochs, self.gradiometer.arm_lengths.magnitude
        levels = np.array([one.noise.magnitude for one in self.gradiometer.accelerometers])
        variance = (levels[:3] ** 2 + levels[3:] ** 2) if levels.all() else np.ones((3, 3))
        transform = _Transform(len(epochs), epochs.step, self.band * [_DEEPER, 1])
        terms = transform(self._predicted(spin, variance))  # (pair, column, frequency)
        by_trackers = splines.differentiate(epochs.elapsed, combination.angular_rate().values)

        def add(
            residual: Complexes, channels: Complexes, by_turn: Any = 0.0, low: float = self.band[0]
        ) -> None:
            """`channels` is the residual's response (pair, row, frequency) to each channel.

            `by_turn` is that to the three angles of the misalignment, and to the orbit's delay.
            """
            pairs, rows = np.nonzero(channels.any(axis=-1))
            used = np.append(
                np.flatnonzero(EFFECTS[:, pairs, rows].any(axis=(1, 2))), [144, 145, 146, 147]
            )
            partials = np.zeros((len(used), len(residual)), complex)
            for pair, row in zip(pairs, rows, strict=True):
                for place, column in zip(*np.nonzero(EFFECTS[used[:-1], pair, row]), strict=True):
                    factor = EFFECTS[used[place], pair, row, column]
                    partials[place] += factor * channels[pair, row] * terms[pair, column]
            partials[-4:] = by_turn
            weight = transform.whitening(residual, low)
            whitened = (partials * weight).view(float)
            normal[np.ix_(used, used)] += whitened @ whitened.T
            right[used] += whitened @ (residual * weight).view(float)

        def shear(i: int, j: int) -> Complexes:
            response = np.zeros((3, 6, len(transform.frequencies)), complex)
            response[i, j] = 1 / arms[i]
            return response

        spins = np.array(
            [shear(i, j) - shear(j, i) for i, j in zip(_ROWS[3:], _COLUMNS[3:], strict=True)]
        )
        turned = -skew(terms[0, 12:].real.T) - 1j * skew(terms[0, 12:].imag.T)
        for k, residual in enumerate(transform((spin.values - by_trackers).T)):
            add(residual, spins[k], np.pad(-turned[:, k].T, [(0, 1), (0, 0)]), low=0.0)

        f, mean_rate = transform.frequencies, self.rate.values.mean(axis=0)
        integral = (1 - complementary.lowpass_weight(f, _CROSSING, 4)) / (2j * np.pi * f)
        centrifugal = _centrifugal_change(mean_rate, np.eye(3))
        by_delay = -model_change.values[:, _ROWS, _COLUMNS].T
        by_turn = transform(np.vstack([self._turn_partials(), [by_delay]]))
        for e, residual in enumerate(transform(self.misfit.values[:, _ROWS, _COLUMNS].T)):
            i, j = _ROWS[e], _COLUMNS[e]
            # Only the rate about the pitch axis is large enough to matter here.
            strong = centrifugal[:, e] * (
                np.abs(centrifugal[:, e]) > 0.05 * np.linalg.norm(mean_rate)
            )
            through_rates = np.tensordot(strong, spins, 1) * integral
            add(residual, through_rates - shear(i, j) - shear(j, i), by_turn[:, e])

        common = transform(self.accelerations.channels[:, 3:])
        for axis in range(3):
            first, second, third = np.argsort(variance[:, axis], kind="stable")
            share = variance[second, axis] / (variance[first, axis] + variance[second, axis])
            for weights in (
                [-1, 1, 0],
                [-share, share - 1, 1],
            ):  # two contrasts with independent noise
                response = np.zeros((3, 6, len(f)), complex)
                response[[first, second, third], 3 + axis] = np.array(weights)[:, None]
                add(weights @ common[[first, second, third], axis], response)

    def _predicted(self, spin: VectorSeries[GRF], variance: Floats) -> Floats:
        """Each pair's six channels, six squared readings and the angular acceleration.

        The science stage multiplies these. They are free of the noise of the residuals.
        """
        arms, measured = self.gradiometer.arm_lengths.magnitude, self.accelerations.channels
        noise = variance / arms[:, None] ** 2
        u, v = noise[_ROWS[3:], _COLUMNS[3:]], noise[_COLUMNS[3:], _ROWS[3:]]
        quiet_spin = spin.values + self.misfit.values[:, _ROWS[3:], _COLUMNS[3:]] * (u - v) / (
            u + v
        )
        field = rotation_terms(self.rate.values, quiet_spin) - self.model.values
        terms = np.empty((3, 15, len(spin)))
        terms[:, :3] = field.T * arms[:, None, None] / 2
        terms[:, 3:6] = np.einsum(
            "pa,pan->an", 1 / variance / (1 / variance).sum(axis=0), measured[:, 3:]
        )
        terms[:, :6] += (measured - terms[:, :6]).mean(axis=-1, keepdims=True)
        terms[:, 6:9] = (terms[:, 3:6] + terms[:, :3]) ** 2
        terms[:, 9:12] = (terms[:, 3:6] - terms[:, :3]) ** 2
        terms[:, 12:] = quiet_spin.T
        return terms

    def _turn_partials(self) -> Floats:
        """How the misalignment moves each gradient's misfit: (angle, component, epoch)."""
        rate, model, crossing = (
            self.rate.values,
            self.model.values,
            _CROSSING * self.rate.epochs.step,
        )
        slow = np.array([complementary.lowpass(part, crossing, 4) for part in rate.T]).T
        partials = []
        for turn in skew(np.eye(3)):
            half = np.tensordot(model, turn, (2, 0))
            moved = half[:, _ROWS, _COLUMNS] + half[:, _COLUMNS, _ROWS]
            partials.append((_centrifugal_change(rate, slow @ turn.T) + moved).T)
        return np.array(partials)


def _centrifugal_change(rate: Floats, change: Floats) -> Floats:
    """The change of the centrifugal tensor's six elements with a small `change` of the rate."""
    result = rate[..., _ROWS] * change[..., _COLUMNS] + rate[..., _COLUMNS] * change[..., _ROWS]
    result[..., :3] -= result[..., :3].sum(axis=-1, keepdims=True)
    return result


class _Transform:
    """Detrend, taper, transform, and keep the band."""

    def __init__(self, count: int, step: float, band: Floats) -> None:
        self.window = scipy.signal.windows.tukey(count, _TAPER)
        # The line is fitted under the taper, or the noise at the two ends would decide it.
        self.line = np.vander(np.linspace(-1, 1, count), 2).T
        self.fit = np.linalg.solve(self.line * self.window @ self.line.T, self.line * self.window).T
        frequencies = scipy.fft.rfftfreq(count, step).astype(float)
        self.kept = slice(*np.searchsorted(frequencies, band))
        self.frequencies = frequencies[self.kept]

    def __call__(self, rows: Floats) -> Complexes:
        flat = rows.reshape(-1, len(self.window))
        tapered = (flat - flat @ self.fit @ self.line) * self.window
        spectra: Complexes = scipy.fft.rfft(tapered)[:, self.kept].reshape(*rows.shape[:-1], -1)
        return spectra

    def whitening(self, residual: Complexes, low: float) -> Floats:
        """Factors that give real and imaginary parts unit variance, less the taper's overlap.

        Below the frequency `low` they are zero.
        """
        skipped = int(np.searchsorted(self.frequencies, low))
        log_f, residual, edges = np.log(self.frequencies[skipped:]), residual[skipped:], [0]
        while edges[-1] < len(residual):  # bands of a quarter of the frequency, or of twelve bins
            edges.append(max(edges[-1] + 12, int(np.searchsorted(log_f, log_f[edges[-1]] + 0.25))))
        starts = np.array(edges[:-1] if edges[-2] + 12 <= len(residual) else edges[:-2] or [0])
        sizes = np.diff(starts, append=len(residual))
        power = np.add.reduceat(np.abs(residual) ** 2, starts) / sizes + 1e-300
        smooth = np.exp(np.interp(log_f, np.add.reduceat(log_f, starts) / sizes, np.log(power)))
        overlap = np.mean(self.window**4) / np.mean(self.window**2) ** 2
        result: Floats = np.pad(np.sqrt(2 / overlap / smooth), (skipped, 0))
        return result
