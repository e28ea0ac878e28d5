"""Keeps worker processes running. It uses no fork and no signal that Windows lacks."""

import _thread
import contextlib
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pitcast.errors import PitcastError

# One thread for each process is several times faster than threads that compete across processes.
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
# glibc would give each freed array back to the system, and fault its pages in again for the next.
_KEEP_FREED_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}
_RESTART_SECONDS = 1.0
_CANNOT_START = 3


class Supervisor:
    """Workers load their libraries at once, but touch nothing until `release` is called."""

    def __init__(
        self,
        queues: Sequence[str],
        count: int,
        environment: Mapping[str, str],
        *,
        stall_seconds: float,
        name: str | None = None,
        log: Path | None = None,
    ) -> None:
        self._queues, self._log, self._stall_seconds = queues, log, stall_seconds
        self._stopped_seconds = [0.0] * count
        self._environment = {**_KEEP_FREED_MEMORY, **os.environ, **_ONE_THREAD, **environment}
        self._names = [
            f"{name or f'{socket.gethostname()}-{os.getpid()}'}-{slot}" for slot in range(count)
        ]
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._processes = [self._start(worker) for worker in self._names]

    def release(self) -> None:
        for process in self._processes:
            _release(process)
        threading.Thread(target=self._watch, name="supervisor", daemon=True).start()

    def stop(self, grace_seconds: float) -> None:
        """Let running tasks finish for a while, then end the workers. No work is lost either
        way."""
        with self._lock:
            self._stopping.set()
        try:
            deadline = time.monotonic() + grace_seconds
            for process in self._processes if grace_seconds else ():
                process.terminate()
            while time.monotonic() < deadline and any(
                process.poll() is None for process in self._processes
            ):
                time.sleep(0.05)
        finally:
            for process in self._processes:
                process.kill()
            for process in self._processes:
                process.wait()
        if any(process.returncode == _CANNOT_START for process in self._processes):
            raise PitcastError(
                "A worker could not start. Its log says why; reinstalling Pitcast may help."
            )

    def _watch(self) -> None:
        while not self._stopping.wait(_RESTART_SECONDS):
            with self._lock:
                for slot, process in enumerate(self._processes):
                    if process.poll() == _CANNOT_START and not self._stopping.is_set():
                        _thread.interrupt_main()
                        return
                    if process.poll() is not None and not self._stopping.is_set():
                        self._processes[slot] = self._start(self._names[slot])
                        _release(self._processes[slot])
                    self._end_if_frozen(slot)

    def _end_if_frozen(self, slot: int) -> None:
        """A stopped process cannot notice its own stall."""
        import psutil

        with contextlib.suppress(psutil.Error):
            is_stopped = psutil.Process(self._processes[slot].pid).status() == psutil.STATUS_STOPPED
            self._stopped_seconds[slot] = (
                self._stopped_seconds[slot] + _RESTART_SECONDS
            ) * is_stopped
        if self._stopped_seconds[slot] > self._stall_seconds:
            self._processes[slot].kill()

    def _start(self, name: str) -> subprocess.Popen[bytes]:
        # In a group of its own, a worker does not get the terminal's Ctrl-C before it is told to
        # stop.
        apart: dict[str, Any]
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        else:
            apart = {"process_group": 0}
        command = [
            sys.executable,
            "-P",
            "-m",
            "pitcast_workers",
            name,
            str(os.getpid()),
            *self._queues,
        ]
        with (self._log or Path(os.devnull)).open("ab") as log:
            return subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log if self._log else None,
                env=self._environment,
                **apart,
            )


def _release(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
