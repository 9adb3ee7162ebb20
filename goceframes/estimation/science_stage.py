"""The science-mode calibration, fitted against star trackers and a gravity model."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from goceframes._values.records import real_number, whole_number
from goceframes._work import tracked
from goceframes.earth.gravity import GravityModel, ZonalField
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.estimation import science_parameters as layout
from goceframes.estimation.estimate import Estimate
from goceframes.estimation.model_checks import (
    check_amount,
    check_degree,
    check_delay,
    check_misfit,
    require_alignment,
)
from goceframes.estimation.science_equations import ScienceEquations
from goceframes.estimation.science_parameters import NOMINAL, PARAMETERS, UNKNOWNS
from goceframes.frames import GRF
from goceframes.numerics.arrays import Floats
from goceframes.numerics.fitting.normal_equations import NormalEquations, Prior, Solution
from goceframes.processing import GradientChain
from goceframes.sensors import (
    CalibrationSet,
    Measurements,
    ScienceInterval,
)
from goceframes.sensors.calibration import MISALIGNMENT_SIGMA
from goceframes.series import TensorSeries
from goceframes.units import Quantity, in_units, quantity, to_quantity

_RAW_SCALE_SIGMA = 0.03
"""The a-priori error of an accelerometer's scale before any calibration."""
_DELAY_SIGMA = 0.01
"""That of the orbit's time tags against the gradiometer's, in seconds."""
_BIAS_SIGMA = quantity(200, "urad")
"""That of the bias of a tracker without measured temperatures; GOCE's are of this size."""
START = np.append(NOMINAL, 0)
"""The unknowns of a perfect instrument."""


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class ScienceEstimate(Estimate):
    """An `Estimate` with the `calibration` to process with.

    There, an undetermined parameter stays near its nominal value: it moves only as far as the
    combinations that the data do determine ask for.
    """

    calibration: CalibrationSet


class Settled(NamedTuple):
    """The fit after one more piece: all equations, and their solution.

    `misfit` is the piece's gradients less the model, and `before` the same in the first iteration.
    `disagreement` is the χ² of the piece's own solution against the joint one, per unknown.
    """

    equations: NormalEquations
    solution: Solution
    misfit: TensorSeries[GRF]
    before: TensorSeries[GRF]
    disagreement: float


@attrs.frozen(kw_only=True)
class ScienceStageEstimator:
    """Estimates the second stage of the gradiometer's calibration from ordinary flight data.

    That stage corrects what the shaking left. For each pair of accelerometers it has a matrix that
    mixes the six channels, factors of the squared readings, and a coupling to the angular
    acceleration (Siemes, Eq. 69). Three angles turn the trackers' frame into the gradiometer's.
    All are taken as constant over the data. A parameter is undetermined if the data do not halve
    its a-priori error. An a-priori error that the data contradict is widened.

    Attributes:
        gravity: The model of the gradients.
        band: The lowest and highest frequency of the fit.
        iterations: At most this many.
        inverse_sigma: The a-priori error of an element of the mixing matrix.
        quadratic_sigma: That of a quadratic factor.
        coupling_sigma: That of a coupling to the angular acceleration.
        misalignment_sigma: That of an angle.
        scale_sigma: That of an accelerometer's scale. By default it is 0.03 for raw modes without a
            shaking stage, and otherwise `inverse_sigma`.

    Examples:
        >>> from goceframes.estimation import ScienceStageEstimator
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import GoceSimulator
        >>> import warnings
        >>> warnings.filterwarnings("ignore", "the built-in")  # the simulation flies through it
        >>> flight, chain = GoceSimulator(duration="3 h").run(), goce.chain()
        >>> fit = ScienceStageEstimator().estimate(flight.measurements, flight.calibration, chain)
        >>> fit.calibration
        <CalibrationSet: 1 shaking, 1 science>
        >>> product = chain.run(flight.measurements, fit.calibration)
    """

    gravity: GravityModel = attrs.field(factory=ZonalField)
    band: Quantity = attrs.field(
        default=("1 mHz", "100 mHz"),
        converter=to_quantity,
        metadata=in_units("Hz", shape=(2,)),
    )
    iterations: int = attrs.field(default=8, validator=whole_number(1))
    inverse_sigma: float = attrs.field(default=5e-4, validator=attrs.validators.gt(0))
    quadratic_sigma: Quantity = attrs.field(
        default="100 s^2/m", converter=to_quantity, metadata=in_units("s^2/m")
    )
    coupling_sigma: Quantity = attrs.field(
        default="2e-4 m/rad", converter=to_quantity, metadata=in_units("m/rad")
    )
    misalignment_sigma: Quantity = attrs.field(
        default=quantity(MISALIGNMENT_SIGMA, "rad"), converter=to_quantity, metadata=in_units("rad")
    )
    scale_sigma: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(real_number(above=0))
    )

    def __attrs_post_init__(self) -> None:
        low, high = self.band.magnitude
        if high < 4 * low:
            raise InputError(
                f"the fit needs a band of two octaves, not {low:g} to {high:g} Hz; widen the band"
            )

    def estimate(
        self, measurements: Measurements, calibration: CalibrationSet, chain: GradientChain
    ) -> ScienceEstimate:
        """Fit the `measurements`, on top of the shaking stage of `calibration` and nothing else.

        The new stage spans the shaking intervals, and is carried beyond them. `chain` is run up
        to the combined attitude; it fits the biases of trackers without measured temperatures.
        """
        epochs, shaking = measurements.epochs, calibration.shaking
        start, end = (shaking[0].start, shaking[-1].end) if shaking else (epochs[0], epochs[-1])
        given = attrs.evolve(calibration, science=())
        chain = attrs.evolve(chain, bias_sigma=max(chain.bias_sigma, _BIAS_SIGMA))
        is_raw = not measurements.accelerations.calibrated
        check_degree(self.gravity)
        piece = ScienceEquations(measurements, given, chain, self.gravity)
        prior = self._prior(is_raw and not shaking)
        _, solution, misfit, *_ = self._settled(piece, prior, NormalEquations.empty(len(START)))
        check_misfit(misfit)
        check_amount(int(misfit.valid.sum()), len(epochs), epochs.step)
        stage = self._stage(solution, prior, piece.mean_modes, start, end)
        modes: Any = "raw" if is_raw else "calibrated"
        return ScienceEstimate.of(
            PARAMETERS,
            solution.at()[:-1],
            solution.covariance[:-1, :-1],
            undetermined=solution.undetermined[:-1],
            residuals={"gravity_gradient": misfit},
            calibration=attrs.evolve(given, science=[stage], carried=True, modes=modes),
        )

    def _prior(self, is_raw: bool) -> Prior:
        scale = self.scale_sigma or (_RAW_SCALE_SIGMA if is_raw else self.inverse_sigma)
        others = self.quadratic_sigma, self.coupling_sigma, self.misalignment_sigma
        sigmas = self.inverse_sigma, *(sigma.magnitude for sigma in others), _DELAY_SIGMA
        groups = np.split(np.eye(len(START)), [108, 126, 144, 147], axis=1)
        families = [sigma * group for sigma, group in zip(sigmas, groups, strict=True)]
        return Prior(START, [scale * layout.scale_directions(), *families])

    def _settled(
        self,
        piece: ScienceEquations,
        prior: Prior,
        earlier: NormalEquations,
        values: Floats = START,
        share: float | None = None,
    ) -> Settled:
        """Add a piece to the `earlier` equations, and iterate from `values` until they stay.

        With the `share` of the whole span at which the piece lies, the parameters may drift.
        """
        span, share = (None, 0.5) if share is None else ((0.0, 1.0), share)
        for iteration in tracked("Fitting, at most", range(self.iterations)):
            normal, right, misfit = piece.at(values, self.band.magnitude)
            if not iteration:
                before = misfit
            equations = earlier.plus(normal, right, share)
            solution = equations.solve(prior, span)
            change, values = solution.at(share) - values, solution.at(share)
            require_alignment(values[144:147], values[-1], solution.errors[-1])
            if np.all(np.abs(change) < 0.3 * solution.errors) and change @ normal @ change < 10:
                break
        else:
            warn(
                f"the science stage has not settled after {self.iterations} iterations, so its "
                "errors are too small; check the orbit, the model and the data's report"
            )
        alone = NormalEquations.empty(len(START)).plus(normal, right).solve(prior).at() - values
        return Settled(
            equations, solution, misfit, before, float(alone @ normal @ alone) / len(START)
        )

    def _stage(
        self, solution: Solution, prior: Prior, modes: Floats, start: Epochs, end: Epochs
    ) -> ScienceInterval:
        """The solution as a stage with its errors, for accelerometers whose offsets are `modes`."""
        check_delay(solution.at()[-1], solution.errors[-1])
        if np.any(far := (np.abs(solution.at() - prior.mean) > 10 * np.sqrt(prior.variances))[:-1]):
            warn(
                f"{far.sum()} parameters, such as {UNKNOWNS[np.argmax(far)][0]}, are over ten "
                "a-priori errors from nominal; check the shaking stage and the gravity model"
            )
        gains = layout.gradient_gains(layout.linear_effects(modes))
        scale = np.sqrt(np.diag(gains.T @ solution.covariance @ gains)) / (solution.at() @ gains)
        errors = layout.interval_errors(solution.errors, np.abs(scale))
        fields = layout.interval_fields(solution.ends)
        return ScienceInterval(start=start, end=end, errors=errors, **fields)
