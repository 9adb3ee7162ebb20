"""The simulated flights that several checks share."""

from functools import cache
from typing import Any

from goceframes.missions import goce
from goceframes.processing import Stages
from goceframes.series import QuaternionSeries, VectorSeries
from goceframes.simulation import GoceFlight, GoceSimulator


@cache
def goce_flight(noise: bool, seconds: int = 6000) -> tuple[GoceFlight, Stages]:
    """A flight with an outage of all trackers, and what the standard chain makes of it."""
    flight = GoceSimulator(duration=f"{seconds} s", noise=noise, outages=[("5000 s", "20 s")]).run()
    return flight, goce.chain().stages(flight.measurements, flight.calibration)


def true_irf_to_crf(flight: GoceFlight) -> QuaternionSeries[Any, Any]:
    """What perfect trackers would give."""
    return flight.truth.attitude.then(flight.calibration.misalignment(flight.truth.epochs).inv())


def measured_angular_acceleration(flight: GoceFlight, stages: Stages) -> VectorSeries[Any]:
    """The angular acceleration by the gradiometer."""
    return flight.measurements.gradiometer.angular_acceleration(stages.accelerations)
