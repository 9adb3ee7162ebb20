"""Never run. Each result must have exactly these frames; one that decays to Any fails."""

from typing import assert_type

from scipy.spatial.transform import Rotation as SciPy

from goceframes import (
    AttitudeChain,
    Epochs,
    FrameGraph,
    Gyro,
    Rotation,
    ScalarSeries,
    Spacecraft,
    StarTracker,
    TensorSeries,
    VectorSeries,
    io,
    quantity,
)
from goceframes import QuaternionSeries as Turns
from goceframes.earth import (
    IRF_TO_EME2000,
    EarthOrientation,
    Orbit,
    irf_to_lorf,
    itrf_to_lnof,
    orbit_frames,
)
from goceframes.earth.rotation import earth_rotation, in_frame
from goceframes.frames import CRF, EME2000, GRF, IRF, ITRF, LNOF, LORF, SRF1, SRF2, SRF3
from goceframes.missions import gaia, goce, grace
from goceframes.missions.grace import AccelerometerFrame, ScienceFrame
from goceframes.processing import CameraChain
from goceframes.sensors import Telemetry, TrackerAttitude, TrackerReadings
from goceframes.series import FlagSeries
from goceframes.simulation import GaiaSimulator, GoceSimulator, GraceSimulator


def building(t: Epochs, theirs: SciPy) -> None:
    x, angles = [1.0], quantity("1 rad")
    assert_type(Rotation.identity(source=IRF, target=CRF), Rotation[IRF, CRF])
    assert_type(
        Rotation.from_quaternion(x, order="wxyz", source=IRF, target=CRF), Rotation[IRF, CRF]
    )
    assert_type(Rotation.from_matrix(x, source=IRF, target=CRF), Rotation[IRF, CRF])
    assert_type(Rotation.from_rotvec(angles, source=IRF, target=CRF), Rotation[IRF, CRF])
    assert_type(Rotation.from_euler(angles, source=IRF, target=CRF), Rotation[IRF, CRF])
    assert_type(Rotation.from_ra_dec_roll(angles, source=IRF, target=CRF), Rotation[IRF, CRF])
    assert_type(Rotation.from_scipy(theirs, source=IRF, target=CRF), Rotation[IRF, CRF])
    assert_type(Rotation.from_numpy_quaternion(x, source=IRF, target=CRF), Rotation[IRF, CRF])
    assert_type(Turns(t, x, order="wxyz", source=IRF, target=CRF), Turns[IRF, CRF])
    assert_type(Turns.from_quaternion(t, x, order="wxyz", source=IRF, target=CRF), Turns[IRF, CRF])
    assert_type(Turns.from_matrix(t, x, source=IRF, target=CRF), Turns[IRF, CRF])
    assert_type(Turns.from_rotvec(t, angles, source=IRF, target=CRF), Turns[IRF, CRF])
    assert_type(Turns.from_euler(t, angles, source=IRF, target=CRF), Turns[IRF, CRF])
    assert_type(Turns.from_ra_dec_roll(t, angles, source=IRF, target=CRF), Turns[IRF, CRF])
    assert_type(Turns.from_scipy(t, theirs, source=IRF, target=CRF), Turns[IRF, CRF])
    assert_type(Turns.from_numpy_quaternion(t, x, source=IRF, target=CRF), Turns[IRF, CRF])
    assert_type(VectorSeries(t, x, frame=CRF, unit="m"), VectorSeries[CRF])
    assert_type(TensorSeries(t, x, frame=CRF, unit="m"), TensorSeries[CRF])


def composing(
    seen: Turns[IRF, SRF1], mounting: Rotation[SRF1, CRF], bent: Turns[CRF, GRF], graph: FrameGraph
) -> None:
    assert_type(mounting.then(mounting.inv()), Rotation[SRF1, SRF1])
    assert_type(mounting @ mounting.inv(), Rotation[CRF, CRF])
    assert_type(mounting.then(bent), Turns[SRF1, GRF])
    assert_type(bent @ mounting, Turns[SRF1, GRF])
    assert_type(seen.then(mounting).then(bent), Turns[IRF, GRF])
    assert_type(bent @ (mounting @ seen), Turns[IRF, GRF])
    assert_type(seen.inv(), Turns[SRF1, IRF])
    assert_type(seen.mean(), Rotation[IRF, SRF1])
    assert_type(seen.rotation(0), Rotation[IRF, SRF1])
    assert_type(seen.continuous().interpolate(bent.epochs)[1:], Turns[IRF, SRF1])
    assert_type(seen.with_values(seen.values).masked(seen.valid), Turns[IRF, SRF1])
    assert_type(seen.relabel_frames_unchecked(source=CRF, target=GRF), Turns[CRF, GRF])
    assert_type(seen.angular_rate(), VectorSeries[SRF1])
    assert_type(seen.error_from(seen), VectorSeries[SRF1])
    path = graph.between(IRF, CRF)
    assert_type(path, Rotation[IRF, CRF] | Turns[IRF, CRF])
    assert_type(path.then(bent), Turns[IRF, GRF])
    assert_type(path.inv().apply(bent.inv().angular_rate()), VectorSeries[IRF])


def computing(
    v: VectorSeries[CRF],
    g: TensorSeries[CRF],
    s: ScalarSeries,
    fixed: Rotation[CRF, GRF],
    moving: Turns[CRF, IRF],
) -> None:
    assert_type(fixed.apply(v), VectorSeries[GRF])
    assert_type(fixed.apply(g), TensorSeries[GRF])
    assert_type(moving.apply(v), VectorSeries[IRF])
    assert_type(moving.apply(g), TensorSeries[IRF])
    assert_type(v.rotated(fixed), VectorSeries[GRF])
    assert_type(g.rotated(moving), TensorSeries[IRF])
    assert_type(-v + 2 * v - v / 2.5, VectorSeries[CRF])
    assert_type(v * quantity("2 s") / quantity("1 kg"), VectorSeries[CRF])
    assert_type(s * v * s / s, VectorSeries[CRF])
    assert_type(s * g, TensorSeries[CRF])
    assert_type(1 / s * s * 2, ScalarSeries)
    assert_type(v.cross(v), VectorSeries[CRF])
    assert_type(v.dot(v) / v.norm(), ScalarSeries)
    assert_type(v[v.valid].derivative().during(v.epochs, v.epochs), VectorSeries[CRF])
    assert_type(g.with_values(g.values, unit="m"), TensorSeries[CRF])
    assert_type(v.concatenate([v, v]), VectorSeries[CRF])


def sensing(
    mounting: Rotation[SRF1, CRF], body: Turns[IRF, CRF], telemetry: Telemetry, t: Epochs
) -> None:
    tracker = StarTracker(mounting, boresight_ratio=10)
    assert_type(tracker, StarTracker[SRF1, CRF])
    assert_type(tracker.frame, type[SRF1])
    readings = TrackerReadings(tracker.measure(body))
    assert_type(tracker.on_time(readings).during(t, t), TrackerReadings[SRF1])
    assert_type(tracker.correct(readings), TrackerAttitude[CRF])
    assert_type(tracker.correct(readings).attitude, Turns[IRF, CRF])
    assert_type(Gyro([[1, 0, 0]], frame=CRF), Gyro[CRF])
    spacecraft = Spacecraft([tracker])
    assert_type(spacecraft, Spacecraft[CRF])
    assert_type(CameraChain[CRF](star_trackers=[tracker]).run([readings]).attitude, Turns[IRF, CRF])
    product = AttitudeChain(spacecraft=spacecraft).run(telemetry)
    assert_type(product.attitude, Turns[IRF, CRF])
    assert_type(product.alignment.spacecraft, Spacecraft[CRF])


def orbiting(position: VectorSeries[IRF], t: Epochs) -> None:
    assert_type(Orbit(position).during(t, t), Orbit[IRF])
    assert_type(Orbit(position).position_at(t), VectorSeries[IRF])
    assert_type(earth_rotation(t).apply(position), VectorSeries[ITRF])
    assert_type(in_frame(position, ITRF), VectorSeries[ITRF])
    fixed = Orbit(position).in_frame(ITRF, EarthOrientation.iers())
    assert_type(fixed, Orbit[ITRF])
    assert_type(fixed.in_frame(EME2000).position, VectorSeries[EME2000])
    assert_type(IRF_TO_EME2000.apply(position), VectorSeries[EME2000])
    assert_type(irf_to_lorf(fixed).apply(position), VectorSeries[LORF])
    assert_type(earth_rotation(t).then(itrf_to_lnof(fixed, t)), Turns[IRF, LNOF])
    assert_type(position.rotated(orbit_frames(fixed).between(IRF, LNOF)), VectorSeries[LNOF])


def flying(t: Epochs) -> None:
    first, second, third = goce.STAR_TRACKERS
    assert_type(first.mounting, Rotation[SRF1, CRF])
    assert_type(second.mounting.then(third.mounting.inv()), Rotation[SRF2, SRF3])
    flight = GoceSimulator().run()
    product = goce.chain().run(flight.measurements, flight.calibration)
    assert_type(product.gravity_gradient, TensorSeries[GRF])
    assert_type(product.attitude.error_from(flight.truth.attitude), VectorSeries[GRF])
    assert_type(flight.measurements.accelerations.common("14"), VectorSeries[GRF])
    assert_type(flight.calibration.misalignment(t), Turns[CRF, GRF])

    assert_type(grace.ACCELEROMETER_TO_SCIENCE, Rotation[AccelerometerFrame, ScienceFrame])
    assert_type(grace.a_priori_bias("A", t), VectorSeries[ScienceFrame])
    pair = GraceSimulator().run()
    assert_type(pair.satellites[0].attitude, Turns[IRF, ScienceFrame])
    assert_type(
        grace.chain(pair.mountings).run(pair.readings[0]).attitude, Turns[IRF, ScienceFrame]
    )

    scan = GaiaSimulator().run()
    assert_type(gaia.oga1().filter(scan.transits, scan.raw).attitude, Turns[IRF, gaia.SRS])
    assert_type(gaia.oga1().smooth(scan.transits, scan.raw).attitude, Turns[IRF, gaia.SRS])


def reading(path: str) -> None:
    data = io.read(path)
    assert_type(data["attitude"].expect(IRF, GRF), Turns[IRF, GRF])
    assert_type(data["gravity_gradient"].expect(GRF), TensorSeries[GRF])
    assert_type(data["position"].expect(ITRF), VectorSeries[ITRF])
    assert_type(data["velocity"].expect(ITRF), VectorSeries[ITRF])
    assert_type(data["acceleration"].expect(GRF), VectorSeries[GRF])
    assert_type(data["angular_rate"].expect(GRF), VectorSeries[GRF])
    assert_type(data["quality"], FlagSeries)
