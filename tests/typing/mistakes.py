"""Never run. A type checker must reject each line marked as wrong, and no other."""

from goceframes import (
    FrameGraph,
    QuaternionSeries,
    Rotation,
    ScalarSeries,
    TensorSeries,
    VectorSeries,
    io,
)
from goceframes.earth import IRF_TO_EME2000, Orbit, irf_to_lorf, itrf_to_lnof
from goceframes.frames import CRF, GRF, IRF, ITRF, SRF1, Frame
from goceframes.missions import goce, grace
from goceframes.processing import CameraChain
from goceframes.signals import HighPass


class Bench(Frame): ...


def use(
    seen: QuaternionSeries[IRF, SRF1],
    mounting: Rotation[SRF1, CRF],
    drag: VectorSeries[CRF],
    gradient: TensorSeries[GRF],
    mass: ScalarSeries,
    orbit: Orbit[ITRF],
    graph: FrameGraph,
) -> None:
    bench = Rotation.from_quaternion([1, 0, 0, 0], order="wxyz", source=CRF, target=Bench)
    right: QuaternionSeries[IRF, CRF] = mounting @ seen
    back: VectorSeries[IRF] = seen.then(mounting).inv().apply(drag)
    seen @ mounting  # wrong
    seen.expect(IRF, GRF).then(mounting)  # wrong
    io.read("a.nc")["attitude"].expect(IRF, GRF).then(mounting)  # wrong
    io.read("a.nc")["position"].expect(ITRF) + drag  # wrong
    goce.chain().with_step(HighPass("1 mHz"), after="gradient")  # wrong
    seen.then(mounting.inv())  # wrong
    seen.then(seen)  # wrong
    mounting @ bench  # wrong
    bench.then(mounting)  # wrong
    bench @ seen  # wrong
    mounting.then(seen)  # wrong
    mounting.apply(drag)  # wrong
    mounting.apply(gradient)  # wrong
    right.apply(gradient)  # wrong
    drag + back  # wrong
    drag.rotated(right)  # wrong
    drag.rotated(mounting)  # wrong
    gradient.rotated(right)  # wrong
    right.error_from(seen)  # wrong
    swapped: Rotation[CRF, SRF1] = mounting  # wrong
    Rotation.from_quaternion([1, 0, 0, 0], source=CRF, target=Bench)  # wrong

    drag.dot(back)  # wrong
    drag.cross(back)  # wrong
    drag * drag  # wrong
    mass / drag  # wrong
    -drag + back  # wrong
    2 * drag + back  # wrong
    mass * drag + back  # wrong
    drag[drag.valid] + back  # wrong
    drag.with_values(back.values) + back  # wrong
    seen.mean().then(bench)  # wrong

    graph.between(IRF, GRF).apply(drag)  # wrong
    right.apply(orbit.position_at(seen.epochs))  # wrong
    irf_to_lorf(orbit).apply(orbit.position)  # wrong
    itrf_to_lnof(orbit).apply(gradient)  # wrong
    itrf_to_lnof(orbit).apply(orbit.in_frame(IRF).position)  # wrong
    IRF_TO_EME2000.then(seen)  # wrong
    seen.then(goce.STAR_TRACKERS[1].mounting)  # wrong
    goce.STAR_TRACKERS[0].measure(seen)  # wrong
    grace.ACCELEROMETER_TO_SCIENCE.apply(drag)  # wrong
    CameraChain[CRF](star_trackers=goce.STAR_TRACKERS).run([]).attitude.error_from(seen)  # wrong
