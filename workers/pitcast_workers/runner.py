"""Runs a task under a lease, and owns its transaction. The analyses know nothing of this."""

import faulthandler
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

from sqlalchemy.exc import DataError

from pitcast.errors import InputError
from pitcast.service.settings import Settings
from pitcast.service.store import tasks
from pitcast.service.store.database import (
    UNAVAILABLE,
    Database,
    is_disk_full,
    is_outage,
    is_untranslatable,
)
from pitcast.service.store.planner import LARGE_JOB_BYTES, Ready
from pitcast_workers.job_store import Memory, output_of
from pitcast_workers.reconciler import Reconciler

_T = TypeVar("_T")
_MOST_OVERTAKERS = 50
# For so long a worker stays with one job, before it looks at its queues again.
_STAY_SECONDS = 2.0
_log = logging.getLogger("pitcast.worker")


class Runner:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        reconciler: Reconciler,
        worker: str,
        queues: Sequence[str],
        is_stopping: Callable[[], bool],
    ) -> None:
        self._settings, self._database, self._reconciler = settings, database, reconciler
        self._taker = tasks.Taker(worker, settings.lease_seconds, queues)
        self._is_stopping = is_stopping
        self._memory: Memory | None = None

    def handle(self, task_id: int) -> None:
        try:
            for _ in range(_MOST_OVERTAKERS):
                if (first := tasks.next_for(self._database, task_id, self._taker.queues)) is None:
                    return
                if first == task_id:
                    break
                self._stay_with_job(first)
            self._stay_with_job(task_id)
        except UNAVAILABLE as error:
            # The task is still ready, or its lease will run out. Either way it is published again.
            _log.warning("The database is not available: %s", type(error).__name__)

    def _stay_with_job(self, task_id: int) -> None:
        """Going straight on to a job's next task saves a message, a transaction and most reads."""
        started, by = time.monotonic(), self._taker
        held = tasks.claim(self._database, task_id, by.worker, by.lease_seconds)
        if self._memory:
            self._memory.known.counts = None
        leave_at, unannounced = started + _STAY_SECONDS, list[Ready]()
        # While other jobs wait, no worker is free to help with a small one.
        is_alone = bool(
            held
            and held.size_bytes <= LARGE_JOB_BYTES
            and tasks.has_backlog(self._database, held.job_id, by.queues)
        )
        while held:
            about = {
                "job_id": held.job_id,
                "task": f"{held.stage}[{held.shard}]",
                "attempt": held.attempt,
                "worker": by.worker,
            }
            with self._leased(held):
                outcome, ready, held = self._execute(held, about, leave_at)
            about["seconds"], started = round(time.monotonic() - started, 4), time.monotonic()
            _log.info("Task %s", outcome, extra=about)
            ready = [e for e in (*unannounced, *ready) if not held or e[0] != held.task_id]
            unannounced = [e for e in ready if is_alone and held and e[1] in by.queues]
            self._reconciler.announce([each for each in ready if each not in unannounced])

    def _execute(
        self, held: tasks.Claim, about: dict[str, object], leave_at: float
    ) -> tuple[str, list[Ready], tasks.Claim | None]:
        # Each use takes the memory, and only its success gives it back.
        def work() -> tuple[Memory, tasks.Output, float]:
            memory, self._memory = self._memory, None
            memory = memory if memory and memory.job_id == held.job_id else Memory.of(held)
            return memory, *output_of(self._database, held, memory)

        def store() -> tuple[list[Ready], tasks.Claim | None] | None:
            memory = unused.pop() if unused else Memory.of(held)
            then = self._taker if time.monotonic() < leave_at and not self._is_stopping() else None
            stored = tasks.complete(self._database, held, output, memory.known, then)
            self._memory = memory if stored else None
            return stored

        try:
            try:
                *unused, output, seconds = self._patiently(work)
            except InputError as error:
                return "rejected its input", self._reject(held, str(error), "input"), None
            about["analysis_seconds"] = round(seconds, 4)
            stored = self._patiently(store)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust code is no `Exception`
            # A deleted batch takes its tables from under the tasks that still run.
            if not self._patiently(lambda: tasks.is_held(self._database, held)):
                return "was superseded", [], None
            _log.exception("Task crashed", extra=about)
            if is_disk_full(error):
                full = "The disk is full. Free some space, then run the batch again."
                return "failed", self._reject(held, full, "service"), None
            why = (
                f"it met an internal error ({type(error).__name__}); the worker's log has the "
                "details"
            )
            return (
                "crashed",
                self._patiently(
                    lambda: tasks.release(
                        self._database, self._settings, held.job_id, held.task_id, held.attempt, why
                    )
                ),
                None,
            )
        return ("succeeded", *stored) if stored else ("was superseded", [], None)

    def _reject(self, held: tasks.Claim, reason: str, cause: str) -> list[Ready]:
        try:
            return self._patiently(lambda: tasks.reject(self._database, held, reason, cause))
        except DataError as error:
            if not is_untranslatable(error) or reason.isascii():
                raise
            return self._reject(held, reason.encode("ascii", "backslashreplace").decode(), cause)

    def _patiently(self, work: Callable[[], _T]) -> _T:
        """Wait out an outage of the database, so that it costs the task no attempt. The task's
        deadline ends the wait."""
        give_up = time.monotonic() + self._settings.lease_seconds
        while True:
            try:
                return work()
            except UNAVAILABLE as error:
                if is_disk_full(error) or (time.monotonic() > give_up and not is_outage(error)):
                    raise
                time.sleep(0.5)

    @contextmanager
    def _leased(self, held: tasks.Claim) -> Iterator[None]:
        done = threading.Event()

        def renew() -> None:
            while not done.wait(self._settings.lease_seconds / 4):
                with suppress(*UNAVAILABLE):
                    tasks.renew(self._database, held, self._settings.lease_seconds)

        threading.Thread(target=renew, name="lease", daemon=True).start()
        # This watchdog needs neither signals nor the interpreter lock. The supervisor starts a new
        # process after it.
        faulthandler.dump_traceback_later(self._settings.task_deadline_seconds, exit=True)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
            done.set()
