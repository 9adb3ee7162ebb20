"""Progress and signals, in real processes whose standard error is a terminal or a pipe."""

import json
import os
import re
import select
import signal
import subprocess
import sys

import pytest

from goceframes import InputError, _work, io
from goceframes.cli import common
from goceframes.cli.progress import seconds_left
from goceframes.io.core.files import together, write_text
from goceframes.missions import goce

pty = pytest.importorskip("pty")

# A command of the test's own, which does `work` and then prints a result.
PROGRAM = """
import sys
sys.argv = ["goceframes", "work"]
import hashlib, time
from goceframes import _work, cli, errors
from goceframes.cli import common, progress, stopping

@cli.app.command()
def work():
    {work}
    common.show({{"rich": "rich" in sys.modules}}, True)

progress.QUIET_SECONDS, progress._BRIEF_SECONDS = {quiet}, 0
cli.main()
"""
ERASE_LINE = "\x1b[2K"


class Process:
    def __init__(self, code, folder, terminal):
        self.screen, own = pty.openpty() if terminal else os.pipe()
        self.child = subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=own,
            cwd=folder,
            env={**os.environ, "TERM": "xterm", "COLUMNS": "100"},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(own)
        self._seen = b""

    def read(self, until=None):
        """Standard error so far, once it holds the pattern `until`, or else has ended."""
        while not (until and re.search(until.encode(), self._seen)):
            assert select.select([self.screen], [], [], 60)[0], self._seen
            try:
                more = os.read(self.screen, 4096)
            except OSError:  # how a terminal ends
                more = b""
            if not more:
                assert not until, self._seen
                break
            self._seen += more
        return self._seen.decode(errors="replace").replace("\r\n", "\n")

    def finish(self):
        out = self.child.communicate(timeout=60)[0]
        return self.child.returncode, out.decode(), self.read()


@pytest.fixture
def start(tmp_path):
    started = []

    def run(*work, terminal, quiet=0, code=None):
        code = code or PROGRAM.format(work="\n    ".join(work), quiet=quiet)
        started.append(Process(code, tmp_path, terminal))
        return started[-1]

    yield run
    for process in started:
        with process.child:
            process.child.kill()
        os.close(process.screen)


def test_a_terminal_shows_the_time_left_and_then_the_warnings_alone(start):
    process = start(
        "with _work.task('Counting [red]', 1000) as advance:",
        "    errors.warn('mind the gap'); time.sleep(0.1); advance(); sys.stdin.read()",
        terminal=True,
    )
    process.read(until=r"Counting \[red\] .* 0% +\d:\d\d:\d\d left")
    code, out, err = process.finish()
    assert (code, json.loads(out)) == (0, {"rich": True})
    assert err.rpartition(ERASE_LINE)[2] == "warning: mind the gap\n"


@pytest.mark.parametrize(("terminal", "quiet"), [(False, 0), (True, 60)])
def test_a_pipe_and_a_quick_command_get_nothing(start, terminal, quiet):
    work = "for _ in _work.tracked('Counting', range(3)): time.sleep(0.1)"
    assert start(work, terminal=terminal, quiet=quiet).finish() == (0, '{"rich": false}\n', "")


@pytest.mark.parametrize(
    ("terminal", "number", "word"),
    [(True, signal.SIGINT, "interrupted"), (False, signal.SIGTERM, "terminated")],
)
@pytest.mark.slow
def test_a_signal_ends_a_native_call_and_leaves_the_files_as_they_were(
    start, tmp_path, terminal, number, word
):
    (tmp_path / "earlier").write_text("whole")
    process = start(
        "from goceframes.io.core.files import replacing, together, write_text",
        "with together():",
        "    write_text('first', 'done')",
        "    with replacing('earlier') as temporary:",
        "        temporary.write_text('half'); print('ready', flush=True)",
        "        hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)  # many minutes",
        terminal=terminal,
    )
    assert process.child.stdout.readline() == b"ready\n"
    process.read(until="Writing earlier" if terminal else "^")
    assert len(list(tmp_path.glob(".*.part"))) == 2
    process.child.send_signal(number)
    code, out, err = process.finish()
    assert (code, out) == (128 + number, "")
    assert err.rpartition(ERASE_LINE)[2] == f"error: {word}; no file is left half-written\n"
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"earlier": "whole"}


def test_an_import_cannot_swallow_the_signal(start, tmp_path):
    (tmp_path / "typer.py").write_text(
        "import signal\ntry: signal.raise_signal(signal.SIGINT)\nexcept BaseException: pass"
    )
    code = "import sys; sys.argv = ['goceframes']; from goceframes.cli import main; main()"
    stopped = start(code=code, terminal=False).finish()
    assert stopped == (130, "", "error: interrupted; no file is left half-written\n")


def test_work_that_must_close_things_may_do_so(start):
    process = start(
        "with stopping.unwinding():",
        "    try: stopping.signal.raise_signal(15)",
        "    finally: print('closed')",
        terminal=False,
    )
    assert process.finish() == (
        143,
        "closed\n",
        "error: terminated; no file is left half-written\n",
    )


def test_files_written_together_stay_away_after_a_failure(tmp_path):
    def write():
        with together():
            write_text(tmp_path / "first", "done")
            write_text(tmp_path, "a folder is no file")

    with pytest.raises(InputError, match="regular file"):
        write()
    assert not list(tmp_path.iterdir())
    assert not _work.UNFINISHED


def test_the_time_left_follows_the_pace_and_is_dropped_when_overtaken():
    task = _work.Task("Counting", 10)
    assert seconds_left(task, task.started + 1) is None
    task.started, task.advanced, task.done = 100, 106, 2
    assert [seconds_left(task, now) for now in (106, 110, 131)] == [24, 20, None]


def test_reading_and_a_chain_count_up_to_their_totals(flight, flight_files, tmp_path, monkeypatch):
    io.write_csv(tmp_path / "rates.csv", {"rate": flight.truth.angular_rate})
    inputs, shares, advance = [flight_files, tmp_path / "rates.csv"], {}, _work.Task.__call__

    def record(task, amount):
        advance(task, amount)
        shares.setdefault(task.label, []).append(task.done / task.total)

    monkeypatch.setattr(_work.Task, "__call__", record)
    with _work.watched() as tasks:
        with common.reading(inputs):
            assert all(map(io.read, inputs))
        goce.chain().stages(flight.measurements, flight.calibration, until="proxy")
    assert not tasks
    assert shares.keys() == {"Reading", "Processing"}
    for steps in shares.values():
        assert steps == sorted(steps)
        assert 0 < steps[0] < steps[-1] == 1
