import operator
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from ttepe.messages import InputError
from ttepe.report import parallel
from ttepe.report.parallel import on_cores

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def is_here(count, cores, **options):
    """For each item, whether this process did the work."""
    pids = on_cores(lambda _: os.getpid(), range(count), cores, **options)
    return [pid == os.getpid() for pid in pids]


@forks
def test_processes_start_only_where_two_would_be_busy():
    assert is_here(2, cores=2) == [False, False]
    assert is_here(1, cores=2) == [True]
    assert is_here(2, cores=1, meanwhile=pytest.fail) == [True, True]
    calls = []
    assert is_here(1, cores=2, meanwhile=lambda: calls.append("here")) == [False]
    assert calls == ["here"]


def test_a_system_that_cannot_fork_starts_fresh_processes_only_when_asked(monkeypatch):
    monkeypatch.setattr(parallel, "_CAN_FORK", False)
    assert is_here(4, cores=2, meanwhile=pytest.fail) == [True] * 4
    assert is_here(3, cores=2, items_a_fresh_process=3) == [True] * 3
    pids = list(on_cores(operator.call, [os.getpid] * 4, 2, items_a_fresh_process=3))
    assert len(pids) == 4 and os.getpid() not in pids


@forks
def test_an_error_reaches_the_caller_and_stops_the_other_workers():
    def work(seconds):
        time.sleep(seconds)
        raise InputError(f"after {seconds}")

    with pytest.raises(InputError, match="after 0"):
        list(on_cores(work, [0, 600], cores=2))


@forks
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT, "kill"])
def test_a_kill_leaves_no_process_behind(ending):
    code = """import os, signal, time
from ttepe.report.parallel import on_cores
signal.signal(signal.SIGINT, signal.default_int_handler)
list(on_cores(lambda _: (os.write(1, b"%d\\n" % os.getpid()), time.sleep(60)), "ab", cores=2))"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        assert all(worker.ppid() == parent.pid for worker in workers)
        parent.send_signal(signal.SIGKILL if ending == "kill" else ending)
        parent.communicate(timeout=30)  # the pipes close only when the workers have ended too
