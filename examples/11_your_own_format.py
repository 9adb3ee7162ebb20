# %% [markdown]
# # A file format of your own
#
# A test bench logs a star tracker as lines of GPS seconds and a quaternion. Two small functions
# teach goceframes that format. Folders, archives, gzip and joining in time then come for free.

# %%
import gzip
import tempfile
from pathlib import Path

import numpy as np

from goceframes import Epochs, Frame, InputError, QuaternionSeries, io
from goceframes.frames import IRF


class Head(Frame):
    """The star tracker on the bench."""


def is_bench_log(head: io.FileHead) -> bool:
    return head.text.startswith("BENCH LOG")


def read_bench_log(file: io.InputFile) -> dict[str, QuaternionSeries[IRF, Head]]:
    table = np.loadtxt(file.text.splitlines(), skiprows=1, ndmin=2)
    epochs, q, valid = file.in_order(Epochs(table[:, 0].astype(int)), table[:, 1:])
    return {"head": QuaternionSeries(epochs, q, order="xyzw", source=IRF, target=Head, valid=valid)}


io.register_format("bench log", is_bench_log, read_bench_log)


# %% Two logs that overlap by ten seconds, one of them compressed
def log(seconds: range) -> bytes:
    lines = [f"{10**9 + t} 0 0 {np.sin(t / 2000)} {np.cos(t / 2000)}" for t in seconds]
    return "\n".join(["BENCH LOG", *lines]).encode()


scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
(folder / "first.log").write_bytes(log(range(60)))
(folder / "second.log.gz").write_bytes(gzip.compress(log(range(50, 120))))

contents = io.read(folder)
print(contents)
assert len(contents["head"]) == 120


# %% A writer is registered likewise, and `convert` then knows its ending
def write_bench_log(file: io.OutputFile) -> None:
    head = file.series["head"]
    table = np.column_stack([head.epochs.seconds, head.as_quaternion(order="xyzw")])
    with file.open() as stream:
        np.savetxt(stream, table[head.valid], header="BENCH LOG", comments="")


io.register_writer("bench log", write_bench_log, endings=[".log"])
io.convert(contents, folder / "joined.log")
print(io.read(folder / "joined.log"))

# %% Whatever goes wrong in your reader, the error names the file
(folder / "third.log").write_text("BENCH LOG\n1000000120 0 0 zero 1")
try:
    io.read(folder)
except InputError as error:
    print(error)

# %%
io.unregister_format("bench log")
scratch.cleanup()
