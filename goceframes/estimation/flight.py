"""All of GOCE's calibration that ordinary flight data can give."""

from collections.abc import Sequence

import attrs
import numpy as np
import scipy

from goceframes.epochs import Epochs
from goceframes.errors import warn
from goceframes.estimation import science_parameters as layout
from goceframes.estimation.flight_biases import BiasFit
from goceframes.estimation.model_checks import check_amount, check_degree, check_misfit
from goceframes.estimation.pieces import Pieces
from goceframes.estimation.science_equations import ScienceEquations
from goceframes.estimation.science_parameters import COMPONENTS, UNKNOWNS
from goceframes.estimation.science_stage import (
    START,
    ScienceEstimate,
    ScienceStageEstimator,
    Settled,
)
from goceframes.numerics.fitting.normal_equations import NormalEquations, Solution
from goceframes.processing import GradientChain
from goceframes.sensors import CalibrationSet, Measurements, ShakingInterval

_MOST_DISAGREEMENT = 3.0
"""χ² per unknown of one piece against all. Pieces that agree give under one."""


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class FlightEstimate(ScienceEstimate):
    """What `FlightEstimator` found, with the `calibration` to process with.

    Beside the parameters of the science stage, it has these families:

    - ``scale``: for the gradients xx, yy, zz, xy, xz and yz, the scale of the input over the true
      one. Its error is that which stays in the calibrated gradient.
    - ``orbit_delay``: the orbit's time tag minus the gradiometer's.
    - ``bias`` and ``slope``: those of each tracker, as in `TrackerBias`.

    The values hold in the middle of the span. The `residuals` are the gradients less the model in
    the longest piece of the flight: ``gravity_gradient`` after the fit, and ``before`` it.

    Attributes:
        drifting: The names of the parameters that change across the span.
    """

    drifting: tuple[str, ...] = ()


@attrs.frozen(kw_only=True)
class FlightEstimator(ScienceStageEstimator):
    """Calibrates the star trackers and the gradiometer from flight data and a gravity model alone.

    First the trackers' biases are fitted to their differences. Raw modes then get a first stage
    from a preliminary fit, so that the chain can find small outliers in them. Last, the science
    stage and the misalignment are fitted. A parameter gets a drift if the data show one at five
    standard deviations. The settings are those of `ScienceStageEstimator`.

    Examples:
        >>> from goceframes.estimation import FlightEstimator
        >>> from goceframes.missions import goce
        >>> from goceframes.sensors import CalibrationSet
        >>> from goceframes.simulation import GoceSimulator
        >>> import warnings
        >>> warnings.filterwarnings("ignore", "the built-in")  # the simulation flies through it
        >>> measured, chain = GoceSimulator(duration="3 h").run().measurements, goce.robust_chain()
        >>> fit = FlightEstimator().estimate(measured, CalibrationSet(), chain)
        >>> fit.calibration
        <CalibrationSet: 1 shaking, 1 science, 3 trackers>
        >>> product = chain.run(measured, fit.calibration)
    """

    def estimate(
        self,
        measurements: Measurements | Sequence[Measurements],
        calibration: CalibrationSet,
        chain: GradientChain,
    ) -> FlightEstimate:
        """Fit the flight.

        Args:
            measurements: One record with an orbit, or several that do not overlap. Only one is
                held at a time, so a sequence may read each from files when it is asked for.
            calibration: Its shaking stage is kept, and all else is fitted anew. Give an empty
                ``CalibrationSet()`` if there is none.
            chain: Finds the faults, and combines the trackers. Give `goce.robust_chain()`.
        """
        records = [measurements] if isinstance(measurements, Measurements) else measurements
        check_degree(self.gravity)
        trackers, pieces = BiasFit(chain), Pieces(records)
        pieces.each("Fitting the trackers", trackers.add)
        biases, of_trackers = trackers.solve(*pieces.span)
        given = CalibrationSet(
            calibration.shaking,
            star_trackers=biases,
            carried=calibration.carried,
            modes="calibrated" if pieces.calibrated else "raw",
        )
        fit = _GradiometerFit(self, chain, given, *pieces.span)
        pieces.each("Fitting the gradiometer", fit.add)
        return fit.estimate(of_trackers)


class _GradiometerFit:
    """The science stage over a whole flight, summed piece by piece."""

    def __init__(
        self,
        settings: FlightEstimator,
        chain: GradientChain,
        given: CalibrationSet,
        start: Epochs,
        end: Epochs,
    ) -> None:
        self._settings, self._chain, self._given, self._span = settings, chain, given, (start, end)
        self._prior = settings._prior(given.modes == "raw" and not given.shaking)
        self._first_stage = np.tile(np.eye(6), (3, 1, 1))
        self._so_far: Settled | None = None
        self._counts = np.zeros(2, int)  # the epochs that were used, and those given

    def add(self, measured: Measurements) -> None:
        """Take in one piece. The first should be the longest."""
        start, end = self._span
        share = float(measured.epochs.since(start).mean() / end.since(start)[0])
        piece = ScienceEquations(measured, self._given, self._chain, self._settings.gravity)
        if self._so_far is None:
            self._so_far = self._begin(measured, piece, share)
        else:
            equations, values = self._so_far.equations, self._so_far.solution.at(share)
            self._so_far = self._settings._settled(piece, self._prior, equations, values, share)
        check_misfit(self._so_far.misfit)
        self._counts += self._so_far.misfit.valid.sum(), len(measured.epochs)
        if self._so_far.disagreement > _MOST_DISAGREEMENT:
            warn(
                f"with {measured.epochs}, the pieces no longer fit one calibration, even with a "
                "drift. The instrument has jumped, so the result and its errors are wrong; fit "
                "the spans before and after the jump apart"
            )

    def _begin(self, measured: Measurements, piece: ScienceEquations, share: float) -> Settled:
        """Fit the first piece. For raw modes, do so again on top of the first stage that gives."""
        settings, nothing = self._settings, NormalEquations.empty(len(START))
        found = settings._settled(piece, self._prior, nothing, START, share)
        before = found.before
        if self._given.modes == "raw" and not self._given.shaking:
            values, (start, end) = found.solution.at(), self._span
            self._first_stage = np.tensordot(values, layout.linear_effects(piece.mean_modes), 1)
            first = ShakingInterval(start=start, end=end, inverse=self._first_stage)
            self._given = attrs.evolve(self._given, shaking=[first])
            undo = np.linalg.inv(self._first_stage)
            self._prior = self._prior._replace(mean=np.append(undo, START[108:]))
            values[:108] = (values[:108].reshape(3, 6, 6) @ undo).ravel()
            model = piece.inertial_model
            piece = ScienceEquations(measured, self._given, self._chain, settings.gravity, model)
            found = settings._settled(piece, self._prior, nothing, values, share)
        self._modes = piece.mean_modes
        self._residuals = {"before": before, "gravity_gradient": found.misfit}
        return found

    def estimate(self, of_trackers: Solution) -> FlightEstimate:
        """The result, with the solution for the trackers added to it."""
        assert self._so_far is not None
        solution, step = self._so_far.solution, self._so_far.misfit.epochs.step
        check_amount(self._counts[0], self._counts[1], step)
        stage = self._settings._stage(solution, self._prior, self._modes, *self._span)
        gains = layout.gradient_gains(layout.linear_effects(self._modes) @ self._first_stage)
        scales = 1 / (solution.at() @ gains)
        derived = np.hstack([np.eye(len(gains)), -gains * scales**2])
        count = len(of_trackers.errors) // 6
        parameters = [*UNKNOWNS, *((f"scale_{name}", "1") for name in COMPONENTS)]
        for kind, unit in (("bias", "rad"), ("slope", "rad K-1")):
            parameters += [(f"{kind}_{n + 1}{a}", unit) for n in range(count) for a in "xyz"]
        changes = np.abs(np.diff(solution.ends @ gains, axis=0)[0])
        moving = changes > 3 * np.sqrt(np.diag(gains.T @ solution.covariance @ gains))
        drifting = np.concatenate([solution.drifting, moving, of_trackers.drifting])
        return FlightEstimate.of(
            parameters,
            np.concatenate([solution.at(), scales, of_trackers.at()]),
            scipy.linalg.block_diag(
                derived.T @ solution.covariance @ derived, of_trackers.covariance
            ),
            undetermined=np.concatenate(
                [solution.undetermined, np.zeros(6, bool), of_trackers.undetermined]
            ),
            residuals=self._residuals,
            calibration=attrs.evolve(self._given, science=[stage], carried=True),
            drifting=tuple(parameters[row][0] for row in np.flatnonzero(drifting)),
        )
