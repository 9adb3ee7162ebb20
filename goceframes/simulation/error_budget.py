"""Star camera errors, carried into attitude, ranging and gravity (Inácio, section 6)."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import fraction, true_or_false, whole_number
from goceframes._work import tracked
from goceframes.earth import SphericalHarmonics
from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown, warn
from goceframes.estimation import CameraErrorModel, GravityRecovery
from goceframes.missions import grace
from goceframes.missions.grace import Mounting, ScienceFrame
from goceframes.numerics.arrays import Bools
from goceframes.processing import (
    Combiner,
    QuaternionCombiner,
    antenna_correction,
    degraded_fraction,
    range_acceleration,
)
from goceframes.sensors import TrackerReadings
from goceframes.series import FlagSeries, ScalarSeries, VectorSeries
from goceframes.simulation.grace import (
    LEADER,
    Pair,
    at_one_hertz,
    fly_pair,
    measure_cameras,
    mountings_of,
    wandering,
)
from goceframes.units import Quantity, in_units, quantity, to_quantity

SCENARIOS = ("nominal", "gaps", "one_camera", "harmonic", "random", "degraded_pointing")

_DEGRADED_WANDER = quantity(7.6, "mrad")
"""Added to the usual 1.5 mrad, it keeps the mean pointing angle over 4 mrad for 96.7 % of the time,
as in 2003-04 (Inácio, Table 3)."""


@attrs.frozen(eq=False, kw_only=True)
class Propagation:
    """The errors in one scenario.

    Attributes:
        attitude_error: That of the first satellite's attitude.
        range_error: That of the pair's antenna correction.
        gaps: The fraction of the time in which a camera of the first satellite is blind.
    """

    attitude_error: VectorSeries[ScienceFrame]
    range_error: ScalarSeries
    gaps: float = 0.0

    @property
    def attitude_sigma(self) -> Quantity:
        """The standard deviation in roll, pitch and yaw."""
        return quantity(self.attitude_error.values[self.attitude_error.valid].std(axis=0), "rad")

    @property
    def range_sigma(self) -> Quantity:
        """The standard deviation of the range error."""
        return quantity(float(self.range_error.values[self.range_error.valid].std()), "m")

    @property
    def acceleration_error(self) -> ScalarSeries:
        """The error of the inter-satellite acceleration, every 5 s."""
        return range_acceleration(self.range_error)


@attrs.frozen(eq=False, kw_only=True)
class Budget:
    """The result of an `ErrorBudget`.

    Attributes:
        scenarios: The errors in each scenario that was asked of `ErrorBudget.run`.
        satellites: The true pair; in a simulated one the leader is first.
        degraded: The fraction of the time with a mean pointing angle over 4 mrad.
    """

    scenarios: Mapping[str, Propagation]
    satellites: Pair
    degraded: float

    def gravity_error(
        self, scenario: str, degree: int = 30, *, whitening: bool = False
    ) -> SphericalHarmonics:
        """The unsmoothed field to `degree` that the acceleration errors of `scenario` imitate.

        `whitening` is that of `GravityRecovery`.
        """
        if scenario not in self.scenarios:
            raise unknown("scenario", scenario, self.scenarios)
        step = quantity(max(5, min(30, 900 // degree)), "s")  # six samples to the shortest wave
        accelerations = range_acceleration(self.scenarios[scenario].range_error, step)
        first, second = (satellite.orbit for satellite in self.satellites)
        return (
            GravityRecovery(degree, whitening=whitening)
            .estimate(accelerations, first, second)
            .model
        )


def _none_or_two(_: Any, field: Any, value: Any) -> None:
    if value is not None and not (isinstance(value, tuple | list) and len(value) == 2):
        raise InputError(f"{field.name} must be a tuple with one item for each of two satellites")


@attrs.frozen(eq=False, kw_only=True)
class ErrorBudget:
    """A study of what GRACE's camera errors do to attitude, ranging and the gravity field.

    Random errors are added to a simulated or a real pair at 1 Hz, and go through the combiner.

    Attributes:
        errors: The model for each satellite, the leader first.
        gaps: The fraction of each orbit in which one camera is blind. The cameras take turns,
            each for an equal part of the duration.
        layout: A name in `grace.LAYOUTS`, or mountings.
        wander: The standard deviation of the pointing about each axis.
        undivided_y: Whether the cameras' y axes get √2 times larger lines; see
            `CameraErrorModel.realise`.
        satellites: A real pair from `io.read_satellites`, whose pointing and orbits replace the
            simulated ones. `duration` and `wander` are then not used.
        cameras_used: For each of `satellites`, the cameras in use, from `io.read_cameras_used`.
            They replace `gaps`. Camera 1 gets the primary camera's errors.

    Examples:
        >>> from goceframes.simulation import ErrorBudget
        >>> budget = ErrorBudget.from_preset("A-2006-05", duration="1 h").run()
        >>> for name in ("nominal", "one_camera"):  # roll, pitch and yaw in µrad
        ...     print(name, budget.scenarios[name].attitude_sigma.m_as("urad").round(-1))
        nominal [10. 20. 20.]
        one_camera [ 20. 160. 160.]
    """

    errors: tuple[CameraErrorModel, CameraErrorModel]
    gaps: float = attrs.field(validator=fraction())
    layout: tuple[Mounting, ...] = attrs.field(default="grace", converter=mountings_of)
    duration: Quantity = attrs.field(default="4 day", converter=to_quantity, metadata=in_units("s"))
    seed: int = attrs.field(default=0, validator=whole_number(0))
    wander: Quantity = attrs.field(
        default="1.5 mrad",
        converter=to_quantity,
        metadata=in_units("rad", sign="non-negative"),
    )
    combiner: Combiner = attrs.field(factory=QuaternionCombiner)
    undivided_y: bool = attrs.field(default=False, validator=true_or_false)
    satellites: Pair | None = attrs.field(default=None, validator=_none_or_two)
    cameras_used: tuple[FlagSeries, FlagSeries] | None = attrs.field(
        default=None, validator=_none_or_two
    )

    @classmethod
    def from_preset(cls, name: str, *, seed: int = 0, **settings: Any) -> "ErrorBudget":
        """A study with the errors and gaps of the preset `name` in `grace.PRESETS`.

        Both satellites get errors at those levels, drawn from `seed`. `settings` are other
        attributes of the study.
        """
        if name not in grace.PRESETS:
            raise unknown("preset", name, grace.PRESETS)
        preset, rng = grace.PRESETS[name], np.random.default_rng(abs(seed))
        errors = preset.error_model(rng), preset.error_model(rng)
        return cls(errors=errors, seed=seed, **{"gaps": preset.gaps, **settings})

    def run(self, scenarios: Iterable[str] = SCENARIOS[:3]) -> Budget:
        """The errors in each of `scenarios`, which all have the same draw of camera errors.

        In "nominal" all cameras see, in "gaps" one is blind at times, and in "one_camera" one is
        always blind. "harmonic" and "random" are the two parts whose sum is "nominal".
        "degraded_pointing" is "nominal" with a pointing as poor as in 2003-04.
        """
        names = [scenarios] if isinstance(scenarios, str) else list(dict.fromkeys(scenarios))
        for name in names:
            if name not in SCENARIOS:
                raise unknown("scenario", name, SCENARIOS)
        if len(self.layout) < 2:
            raise InputError("a budget with gaps needs at least two cameras")
        if self.cameras_used and not self.satellites:
            raise InputError("cameras_used needs the satellites of the same days")
        rng, start = np.random.default_rng([self.seed, 1]), Epochs.parse("2006-05-01", scale="gps")
        if self.satellites:
            pair = at_one_hertz(self.satellites)
        else:
            pair = fly_pair(start, self.duration, self.wander, rng)
        epochs = pair[0].attitude.epochs
        degraded = degraded_fraction(
            pair[0].pointing_angle(pair[1], epochs), pair[1].pointing_angle(pair[0], epochs)
        )
        found = {
            name: self._propagate(name, pair, copy.deepcopy(rng))
            for name in tracked("Propagating", names)
        }
        return Budget(scenarios=found, satellites=pair, degraded=degraded)

    def _propagate(self, scenario: str, pair: Pair, rng: np.random.Generator) -> Propagation:
        cameras, epochs = grace.cameras(self.layout), pair[0].attitude.epochs
        if scenario == "degraded_pointing":
            turns = np.random.default_rng([self.seed, 2])
            first, second = (wandering(satellite, _DEGRADED_WANDER, turns) for satellite in pair)
            pair = first, second
        blindness, found = [self._blind(scenario, epochs, which) for which in (0, 1)], []
        for satellite, model, blind in zip(pair, self.errors, blindness, strict=True):
            read = measure_cameras(
                satellite, cameras, _part(model, scenario), rng, self.undivided_y
            )
            views = [
                camera.correct(TrackerReadings(attitude, gaps))
                for camera, attitude, gaps in zip(cameras, read, blind, strict=True)
            ]
            found.append(attrs.evolve(satellite, attitude=self.combiner.combine(views).attitude))
        return Propagation(
            attitude_error=found[0].attitude.error_from(pair[0].attitude),
            range_error=antenna_correction(found[0], found[1], epochs)
            - antenna_correction(*pair, epochs),
            gaps=float(np.any(blindness[0], axis=0)[pair[0].attitude.valid].mean()),
        )

    def _blind(self, scenario: str, epochs: Epochs, satellite: int) -> list[Bools]:
        """Where each camera of a satellite is blind."""
        if scenario == "gaps" and self.cameras_used:
            return _recorded_blindness(epochs, self.cameras_used[satellite], len(self.layout))
        share = {"gaps": self.gaps, "one_camera": 1.0}.get(scenario, 0.0)
        return _blindness(epochs, share, len(self.layout))


def _part(model: CameraErrorModel, scenario: str) -> CameraErrorModel:
    """The model with the other part set to zero, so that it still draws the same numbers."""
    if (other := {"harmonic": "stochastic", "random": "harmonic"}.get(scenario)) is None:
        return model
    angles = model.across, model.primary, model.secondary
    return CameraErrorModel(
        *(attrs.evolve(angle, **{other: getattr(angle, other).scaled(0.0)}) for angle in angles)
    )


def _recorded_blindness(epochs: Epochs, used: FlagSeries, cameras: int) -> list[Bools]:
    """Where each camera is not in use, by the nearest record."""
    times = used.epochs.since(epochs[0])
    if times[0] > epochs.elapsed[-1] or times[-1] < 0:
        raise InputError(f"the cameras in use are known at {used.epochs}, but not at {epochs}")
    nearest = np.searchsorted((times[:-1] + times[1:]) / 2, epochs.elapsed)
    seeing = [used.is_set(f"camera_{number}")[nearest] for number in (1, 2, 3)]
    if np.any(seeing[cameras:]):
        raise InputError("the data have three cameras, but the layout has two; choose grace-fo")
    for number, sees in enumerate(seeing[:cameras], 1):
        if not sees.any():
            warn(f"camera {number} is never in use, so it counts as blind; check the layout")
    return [~sees for sees in seeing[:cameras]]


def _blindness(epochs: Epochs, fraction: float, cameras: int) -> list[Bools]:
    """One stretch per orbit, which moves once around it during each camera's turn."""
    turn = np.arange(len(epochs)) * cameras / len(epochs)
    in_gap = (epochs.elapsed * LEADER.motion / (2 * np.pi) - turn) % 1 < fraction
    return [in_gap & (turn.astype(int) == camera) for camera in range(cameras)]
