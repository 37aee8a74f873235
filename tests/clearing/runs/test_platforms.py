"""What Windows, macOS and network disks are documented to do, simulated."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from clearing import InputError, read_case, write_case
from strategic import open_study
from tests.clearing.runs.support import alive, small_study, wait_for
from tests.support import COMMAND, ZONE_FLAGS, example, run

pytestmark = pytest.mark.usefixtures("kernel")


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def add_apple_doubles(folder):
    for file in contents(folder):
        if not file.name.startswith("."):
            file.with_name(f"._{file.name}").write_bytes(b"\0\5\26\7Mac OS X")


def test_the_files_that_macos_leaves(tmp_path, caplog):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    study, case = tmp_path / "study", tmp_path / "case"
    with pytest.raises(KeyboardInterrupt):
        small_study(study, progress=stop)
    add_apple_doubles(study)
    hours = small_study(study).hours
    add_apple_doubles(study)
    assert open_study(study).hours.equals(hours) and run("report", study).exit_code == 0
    assert "damaged" not in caplog.text and not list(study.glob("chunks/[!.]*"))
    case.mkdir()
    (case / ".DS_Store").touch()
    write_case(example("three-zone"), case)
    add_apple_doubles(case)
    assert read_case(case).fingerprint() == example("three-zone").fingerprint()


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_disk_without_locks(tmp_path, monkeypatch, caplog, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    assert len(small_study(tmp_path).hours) == 3200
    assert "on a disk without locks" in caplog.text


def hold_open(monkeypatch, name):
    """Windows neither deletes, renames nor replaces a file that Excel has open."""
    for method in ("unlink", "rename", "replace"):

        def guarded(*paths, allowed=getattr(Path, method), **options):  # noqa: B008
            if any(path.name == name and path.exists() for path in paths):
                raise PermissionError(
                    errno.EACCES, "The file is being used by another process", str(paths[0])
                )
            return allowed(*paths, **options)

        monkeypatch.setattr(Path, method, guarded)


def test_a_table_that_is_open_in_excel(tmp_path, monkeypatch):
    hours, before = small_study(tmp_path).hours, contents(tmp_path)
    hold_open(monkeypatch, "summary.csv")
    with pytest.raises(InputError, match="summary.csv: .* open in Excel .* close it"):
        small_study(tmp_path, overwrite=True, tolerance=5)
    assert contents(tmp_path).items() >= before.items() and open_study(tmp_path).hours.equals(hours)
    monkeypatch.undo()
    assert len(small_study(tmp_path, overwrite=True, tolerance=5).hours) == 3200
    assert contents(tmp_path).keys() == before.keys()


ORPHAN = """
import multiprocessing, os, time
from clearing.runs.processes import _start_worker

def worker(parent):
    os.getppid = lambda: parent
    _start_worker(parent, "os")
    print(os.getpid(), flush=True)
    time.sleep(600)

if __name__ == "__main__":
    multiprocessing.get_context("spawn").Process(target=worker, args=(os.getpid(),)).start()
"""


def test_a_worker_leaves_with_a_parent_whose_id_stays(tmp_path):
    """On Windows the parent's id never changes, and loky gives a worker a handle on it, as `spawn` does here."""
    (tmp_path / "orphan.py").write_text(ORPHAN)
    with subprocess.Popen([sys.executable, tmp_path / "orphan.py"], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        assert alive(worker)
        worker.parent().kill()
    assert wait_for(lambda: not alive(worker))


def test_redirected_output_is_utf_8(tmp_path):
    command = [*COMMAND, "study", "example:three-zone", *ZONE_FLAGS, "--alpha", "0.4", "--out", tmp_path]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "strategic, α = 0.4" in printed.decode()
