"""Running a process, and killing its whole tree at a time-out or at Ctrl-C."""

import atexit
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

STDOUT, STDERR = "stdout.txt", "stderr.txt"

# Without a lock, since a signal handler reads them.
_running: set["subprocess.Popen[bytes]"] = set()
_n_interrupts = 0


class Interrupted(RuntimeError):
    """Ctrl-C ended a call in a worker thread. It says nothing about the simulator."""


def run_process(command: Sequence[str], folder: Path, timeout: float | None) -> int | None:
    """The exit status, or None after a time-out. The output goes to two files in the folder."""
    since, has_timed_out = _n_interrupts, threading.Event()
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=sys.platform != "win32",  # its group outlives a parent in the tree
        )

    def expire() -> None:
        has_timed_out.set()
        _kill_tree(process)

    # A timer, since `wait(timeout)` polls on POSIX and comes back up to 50 ms late.
    timer = threading.Timer(timeout or 0, expire)
    try:
        _running.add(process)
        if timeout is not None:
            timer.start()
        while since == _n_interrupts and process.returncode is None:
            with suppress(subprocess.TimeoutExpired):  # Windows hears Ctrl-C only between waits
                process.wait(0.1 if sys.platform == "win32" else None)
    finally:
        timer.cancel()
        _kill_tree(process)
        process.wait()
        _running.discard(process)
    if has_timed_out.is_set():
        timer.join()
    if since != _n_interrupts and process.returncode:
        raise Interrupted("the call was ended by Ctrl-C")
    return None if has_timed_out.is_set() and process.returncode else process.returncode


def _kill_tree(process: "subprocess.Popen[bytes]") -> None:
    if process.returncode is not None:
        return
    import psutil

    descendants = []
    with suppress(psutil.Error):
        descendants = psutil.Process(process.pid).children(recursive=True)
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    for descendant in descendants:  # mpirun, for one, gives its ranks groups of their own
        with suppress(psutil.Error):
            descendant.kill()


def interrupt_all() -> None:
    """Kill the programs that any thread of this process is running."""
    global _n_interrupts
    _n_interrupts += 1
    for process in _running.copy():
        _kill_tree(process)


def interrupt_mark() -> tuple[int, int]:
    """A mark of this moment, for `raise_if_interrupted`."""
    return os.getpid(), _n_interrupts


def raise_if_interrupted(mark: tuple[int, int]) -> None:
    """Keep a pool's threads from starting the rest of a batch after Ctrl-C."""
    if mark[1] < _n_interrupts and mark[0] == os.getpid():
        raise Interrupted("the call was not begun, because of Ctrl-C")


def listen_for_ctrl_c() -> None:
    """Let Ctrl-C reach the programs of worker threads, unless the user handles it already."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _on_ctrl_c)


def _on_ctrl_c(number: int, frame: Any) -> None:
    interrupt_all()
    signal.default_int_handler(number, frame)


atexit.register(interrupt_all)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_running.clear)
