# %% [markdown]
# # Frame conventions, and the classic mistakes
#
# A `Rotation[A, B]` takes the components of a vector in A to its components in B.
# The vector stays where it is; only the axes change.

# %%
import matplotlib.pyplot as plt
from scipy.spatial.transform import Rotation as SciPyRotation

from goceframes import Frame, FrameGraph, InputError, Rotation
from goceframes.frames import CRF, SRF1
from goceframes.missions import goce
from goceframes.plotting import plot_frame_graph, plot_instrument, plot_triads


class Bench(Frame): ...


class Camera(Frame): ...


bench_to_camera = Rotation.from_rotvec(["0 deg", "0 deg", "90 deg"], source=Bench, target=Camera)
print(bench_to_camera.explain())

# %% [markdown]
# ## Mistake 1: the same four numbers in another library
# SciPy turns the vector instead of the axes. Convert, and the numbers change but the result stays.

# %%
numbers = bench_to_camera.as_quaternion(order="xyzw")
print("ours:     ", bench_to_camera.apply([1, 0, 0]).round(9))
print("copied:   ", SciPyRotation.from_quat(numbers).apply([1, 0, 0]).round(9))
print("converted:", bench_to_camera.as_scipy().apply([1, 0, 0]).round(9))

# %% [markdown]
# ## Mistakes 2 to 5, all caught
# A type checker finds the first before the script runs, so that line has to silence it.

# %%
mounting = goce.STAR_TRACKERS[0].mounting  # SRF1 → CRF
crf_to_bench = Rotation.from_euler(["20 deg", "10 deg", "0 deg"], source=CRF, target=Bench)
frames = {"source": Bench, "target": Camera}
mistakes = {
    "the wrong order": lambda: mounting @ crf_to_bench,  # type: ignore[operator]
    "degrees or radians?": lambda: Rotation.from_rotvec([0, 0, 90], **frames),
    "a mirrored axis": lambda: Rotation.from_matrix([[1, 0, 0], [0, 1, 0], [0, 0, -1]], **frames),
    "the wrong columns": lambda: Rotation.from_quaternion([7, 0.6, 0, 0.8], order="wxyz", **frames),
}
for name, mistake in mistakes.items():
    try:
        mistake()
    except InputError as error:
        print(f"{name}\n    {error}")

# %% [markdown]
# ## Let the graph find the order

# %%
graph = FrameGraph(
    [*(tracker.mounting for tracker in goce.STAR_TRACKERS), crf_to_bench, bench_to_camera]
)
print(graph.between(Camera, SRF1))

plot_frame_graph(graph)
plot_triads(crf_to_bench.then(bench_to_camera))
plot_instrument(goce.STAR_TRACKERS, goce.GRADIOMETER)
plt.show()
