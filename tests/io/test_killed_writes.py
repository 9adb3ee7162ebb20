"""What a killed writer leaves is removed, and what a living one holds is not."""

import errno
import fcntl
import subprocess
import sys

from goceframes.io.core.files import replacing, together, write_text

WRITER = """
import sys
from goceframes.io.core.files import replacing
with replacing(sys.argv[1]) as part:
    part.write_text("half")
    print(part, flush=True)
    input()
"""


def test_the_next_write_removes_the_part_only_once_its_writer_is_dead(tmp_path):
    path, pipes = tmp_path / "day[1].csv", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    (other := tmp_path / ".day1.csv.01234567.part").touch()
    with subprocess.Popen([sys.executable, "-c", WRITER, path], text=True, **pipes) as writer:
        part = tmp_path / writer.stdout.readline().strip()
        write_text(path, "first")
        assert part.read_text() == "half"
        writer.kill()
        writer.wait()
    assert part.exists()
    write_text(path, "second")
    assert set(tmp_path.iterdir()) == {path, other}


def test_a_file_that_waits_for_its_name_is_kept(tmp_path):
    with together():
        write_text(tmp_path / "a", "first")
        write_text(tmp_path / "a", "second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["second"]


def test_without_locks_no_writer_is_harmed(tmp_path, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with replacing(tmp_path / "a") as part:
        part.write_text("slow")
        write_text(tmp_path / "a", "quick")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["slow"]
