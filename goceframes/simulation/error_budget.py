"""Star camera errors, carried into attitude, ranging and gravity (Inácio, section 6)."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from goceframes._values.records import fraction, whole_number
from goceframes._work import report, task
from goceframes.earth import SphericalHarmonics
from goceframes.epochs import Epochs
from goceframes.errors import InputError, unknown
from goceframes.estimation import CameraErrorModel, GravityRecovery
from goceframes.missions import grace
from goceframes.missions.grace import Mounting, ScienceFrame
from goceframes.numerics.arrays import Bools
from goceframes.processing import (
    Combiner,
    QuaternionCombiner,
    Satellite,
    antenna_correction,
    degraded_fraction,
    range_acceleration,
)
from goceframes.sensors import TrackerReadings
from goceframes.series import ScalarSeries, VectorSeries
from goceframes.simulation.grace import LEADER, fly_pair, measure_cameras, mountings_of
from goceframes.units import Quantity, in_units, quantity, to_quantity

_WORK = "Propagating"


@attrs.frozen(eq=False, kw_only=True)
class Propagation:
    """One scenario: the leader's attitude error, and the pair's error in the antenna correction."""

    attitude_error: VectorSeries[ScienceFrame]
    range_error: ScalarSeries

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
        scenarios: The errors under "nominal" (all cameras see), "gaps" (one is blind at times),
            and "one_camera" (one is always blind).
        satellites: The true pair, the leader first.
        degraded: The fraction of the time with a mean pointing angle over 4 mrad.
    """

    scenarios: Mapping[str, Propagation]
    satellites: tuple[Satellite[ScienceFrame], Satellite[ScienceFrame]]
    degraded: float

    def gravity_error(self, scenario: str, degree: int = 30) -> SphericalHarmonics:
        """The unsmoothed field to `degree` that the acceleration errors of `scenario` imitate."""
        if scenario not in self.scenarios:
            raise unknown("scenario", scenario, self.scenarios)
        step = quantity(max(5, min(30, 900 // degree)), "s")  # six samples to the shortest wave
        accelerations = range_acceleration(self.scenarios[scenario].range_error, step)
        first, second = (satellite.orbit for satellite in self.satellites)
        return GravityRecovery(degree).estimate(accelerations, first, second).model


@attrs.frozen(eq=False, kw_only=True)
class ErrorBudget:
    """A study of what GRACE's camera errors do to attitude, ranging and the gravity field.

    Random errors are added to a simulated pair at 1 Hz, and go through the real combiner.

    Attributes:
        errors: The model for each satellite, the leader first.
        gaps: The fraction of each orbit in which one camera is blind. The cameras take turns,
            each for an equal part of the duration.
        layout: A name in `grace.LAYOUTS`, or mountings.
        wander: The standard deviation of the pointing about each axis.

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

    @task(_WORK, 6)
    def run(self) -> Budget:
        """The errors with all cameras, with the gaps, and with one camera always blind."""
        rng, cameras = np.random.default_rng([self.seed, 1]), grace.cameras(self.layout)
        if len(cameras) < 2:
            raise InputError("a budget with gaps needs at least two cameras")
        pair = fly_pair(Epochs.parse("2006-05-01", scale="gps"), self.duration, self.wander, rng)
        epochs = pair[0].attitude.epochs
        measured = [
            measure_cameras(satellite, cameras, model, rng)
            for satellite, model in zip(pair, self.errors, strict=True)
        ]
        report(_WORK, 3)
        truth, scenarios = antenna_correction(*pair, epochs), {}
        for name, share in (("nominal", 0.0), ("gaps", self.gaps), ("one_camera", 1.0)):
            blind, found = _blindness(epochs, share, len(cameras)), []
            for satellite, attitudes in zip(pair, measured, strict=True):
                views = [
                    c.correct(TrackerReadings(q, b))
                    for c, q, b in zip(cameras, attitudes, blind, strict=True)
                ]
                found.append(
                    attrs.evolve(satellite, attitude=self.combiner.combine(views).attitude)
                )
            scenarios[name] = Propagation(
                attitude_error=found[0].attitude.error_from(pair[0].attitude),
                range_error=antenna_correction(found[0], found[1], epochs) - truth,
            )
            report(_WORK, 1)
        angles = pair[0].pointing_angle(pair[1], epochs), pair[1].pointing_angle(pair[0], epochs)
        return Budget(scenarios=scenarios, satellites=pair, degraded=degraded_fraction(*angles))


def _blindness(epochs: Epochs, fraction: float, cameras: int) -> list[Bools]:
    """One stretch per orbit, which moves once around it during each camera's turn."""
    turn = np.arange(len(epochs)) * cameras / len(epochs)
    in_gap = (epochs.elapsed * LEADER.motion / (2 * np.pi) - turn) % 1 < fraction
    return [in_gap & (turn.astype(int) == camera) for camera in range(cameras)]
