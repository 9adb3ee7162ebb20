"""Daily runs on real Dask processes that listen on loopback, and are killed."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import distributed
import psutil
import pytest

from goceframes import io
from goceframes.campaign import on_workers
from goceframes.campaign.cluster import Workers
from goceframes.testing import assert_series_close

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dask")]
DAYS = ["gradients_2011-03-04.nc", "gradients_2011-03-05.nc"]
STEP = """
from goceframes.processing import MedianOutliers
import gate_helper

class Waiting:
    time_margin = "30 s"

    def __init__(self, folder):
        self.folder = folder

    def detect(self, accelerations):
        gate_helper.wait(self.folder)
        return MedianOutliers().detect(accelerations)
"""
HELPER = """
import os, pathlib, time

def wait(folder):
    "Lets one day through, and holds the others while a file exists."
    folder = pathlib.Path(folder)
    try:
        (folder / "first").mkdir()
    except FileExistsError:
        (folder / f"{os.getpid()}.pid").touch()
        for _ in range(1200):
            if (folder / "hold").exists():
                time.sleep(0.05)
"""


def wait_for(condition):
    for _ in range(1800):
        if found := condition():
            return found
        time.sleep(0.05)
    raise TimeoutError


@pytest.fixture
def spawn():
    started = []

    def run(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        # Under a shell's background job, SIGINT is ignored, and a child would inherit that.
        options["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        started.append(subprocess.Popen(command, start_new_session=True, text=True, **options))
        return started[-1]

    yield run
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.fixture
def command(night, tmp_path):
    """The arguments of a run with the waiting step."""
    (tmp_path / "gate_step.py").write_text(STEP)
    (tmp_path / "gate_helper.py").write_text(HELPER)
    (tmp_path / "hold").touch()
    settings = f"[outliers]\nclass = 'gate_step:Waiting'\nfolder = '{tmp_path}'\n"
    (tmp_path / "chain.toml").write_text(settings)
    files = night.folder / "in", "--calibration", night.folder / "calibration.toml"
    yield (
        "process",
        *files,
        "--config",
        tmp_path / "chain.toml",
        "--daily",
        tmp_path / "out",
        "--json",
    )
    for name in ("gate_step", "gate_helper"):
        sys.modules.pop(name, None)


def assert_complete(folder, whole):
    assert not list(folder.glob(".*.part"))
    days = [io.read_product(folder / name).gravity_gradient for name in DAYS]
    assert_series_close(type(days[0]).concatenate(days), whole.gravity_gradient, "0.1 mE")


def test_a_cluster_survives_a_killed_worker(command, night, tmp_path, spawn, cli):
    quiet = {"stderr": subprocess.DEVNULL}
    where = "--scheduler-file", tmp_path / "scheduler.json"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    spawn("dask", "scheduler", *local, "--port", 0, *where, **quiet)
    for _ in range(2):
        spawn("dask", "worker", *local, "--nthreads", 1, "--no-nanny", *where, **quiet)
    wait_for(lambda: where[1].exists() and where[1].read_text().endswith("}"))
    address = json.loads(where[1].read_text())["address"]

    def kill_one():
        os.kill(int(wait_for(lambda: next(tmp_path.glob("*.pid"), None)).stem), signal.SIGKILL)
        (tmp_path / "hold").unlink()

    with ThreadPoolExecutor() as beside:
        killed = beside.submit(kill_one)
        assert cli(*command, "--scheduler", address).json["written"] == 2
        killed.result()
    assert_complete(tmp_path / "out", night.whole)


def test_a_run_locks_its_folder_until_it_is_killed(command, night, scheduler, tmp_path, spawn, cli):
    first = spawn("goceframes", *command, "--workers", 1, stderr=subprocess.DEVNULL)
    wait_for(lambda: list(tmp_path.glob("*.pid")))
    family = [psutil.Process(first.pid), *psutil.Process(first.pid).children(recursive=True)]
    listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
    assert not listening
    (half := tmp_path / "out" / f".{DAYS[1]}.01234567.part").write_text("half")
    assert "another daily run" in cli(*command, "--scheduler", scheduler, fails=True).err
    assert half.exists()

    os.killpg(first.pid, signal.SIGKILL)
    first.wait()
    (tmp_path / "hold").unlink()
    result = cli(*command, "--scheduler", scheduler).json
    assert (result["skipped"], result["written"]) == (1, 1)
    assert_complete(tmp_path / "out", night.whole)


def test_ctrl_c_ends_the_command_and_its_workers(command, tmp_path, spawn):
    run = spawn("goceframes", *command, "--workers", 1, stderr=subprocess.PIPE)
    worker = int(wait_for(lambda: next(tmp_path.glob("*.pid"), None)).stem)
    os.killpg(run.pid, signal.SIGINT)
    (message,) = run.communicate(timeout=30)[1].splitlines()
    assert (run.returncode, "interrupted" in message) == (130, True)
    assert not psutil.pid_exists(worker)
    assert [path.name for path in (tmp_path / "out").glob("*gradients*")] == DAYS[:1]


def test_workers_end_with_a_killed_command(command, tmp_path, spawn):
    run = spawn("goceframes", *command, "--workers", 1, stderr=subprocess.DEVNULL)
    worker = psutil.Process(int(wait_for(lambda: next(tmp_path.glob("*.pid"), None)).stem))
    run.kill()
    with suppress(psutil.NoSuchProcess):
        wait_for(lambda: worker.status() == psutil.STATUS_ZOMBIE)


def test_a_call_that_ends_its_worker_costs_no_other(monkeypatch):
    monkeypatch.setattr("goceframes.campaign.cluster._ATTEMPTS", 2)
    calls = {"crash": partial(os._exit, 7), "exit": sys.exit}
    with Workers(2, None, None) as workers:
        found = dict(workers.run(calls | {n: partial(abs, -n) for n in range(5)}, {}))
    assert "died 2 times" in str(found.pop("crash"))
    assert isinstance(found.pop("exit"), SystemExit)
    assert found == {n: n for n in range(5)}


def test_on_dask_a_crash_costs_no_other_call_and_the_cluster_serves_on():
    calls = {"crash": partial(os._exit, 7)} | {n: partial(abs, -n) for n in range(3)}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "allowed_failures": 0},
        memory_limit=0,
    ) as cluster:
        with Workers(None, cluster.scheduler_address, None) as workers:
            found = dict(workers.run(calls, {}))
        assert "its worker died" in str(found.pop("crash"))
        assert found == {n: n for n in range(3)}
        with on_workers(scheduler=cluster.scheduler_address) as run:
            assert list(run(partial(abs, -n) for n in range(5))) == list(range(5))


SCRIPT = """
import sys
from goceframes import io
from goceframes.campaign import process_daily
from goceframes.missions import goce

class Doubles:
    def apply(self, gradients, context):
        return gradients.with_values(2 * gradients.values)

if __name__ == "__main__":
    chain = goce.chain().with_step(Doubles(), after="gradients")
    options = {"chain": chain, "calibration": io.read_calibration(sys.argv[2]), "workers": 2}
    print(*(day.status for day in process_daily(sys.argv[1], "out", **options).days))
"""


def test_a_scripts_step_reaches_local_workers_and_an_edit_redoes_the_days(night, tmp_path):
    command = [sys.executable, "study.py", night.folder / "in", night.folder / "calibration.toml"]
    for text in (SCRIPT, SCRIPT.replace("2 *", "3 *")):
        (tmp_path / "study.py").write_text(text)
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (result.stdout, result.stderr) == ("written written\n", "")
    assert '"study:Doubles"' in io.read_product(tmp_path / "out" / DAYS[0]).settings


def test_one_worker_needs_no_dask_and_a_rerun_reports_the_same(night, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    command = [sys.executable, "-m", "goceframes", "process", "--json"]
    command += [night.folder / "in", "--calibration", night.folder / "calibration.toml"]
    command += ["--daily", tmp_path, "--workers", "1"]
    first, again = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert "numpy" in first.stderr
    assert "distributed" not in first.stderr
    days = [day | {"status": "skipped"} for day in json.loads(first.stdout)["days"]]
    expected = json.loads(first.stdout) | {"written": 0, "skipped": 2, "days": days}
    assert json.loads(again.stdout) == expected
