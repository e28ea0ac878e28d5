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
from pitcast.service.store.planner import Ready
from pitcast_workers.job_store import output_of
from pitcast_workers.reconciler import Reconciler

_T = TypeVar("_T")
_MOST_OVERTAKERS = 50
_log = logging.getLogger("pitcast.worker")


class Runner:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        reconciler: Reconciler,
        worker: str,
        queues: Sequence[str],
    ) -> None:
        self._settings, self._database, self._reconciler = settings, database, reconciler
        self._worker, self._queues = worker, queues

    def handle(self, task_id: int) -> None:
        try:
            for _ in range(_MOST_OVERTAKERS):
                if (small := tasks.overtaker(self._database, task_id, self._queues)) is None:
                    break
                self._attempt(small)
            self._attempt(task_id)
        except UNAVAILABLE as error:
            # The task is still ready, or its lease will run out. Either way it is published again.
            _log.warning("The database is not available: %s", type(error).__name__)

    def _attempt(self, task_id: int) -> None:
        held = tasks.claim(self._database, task_id, self._worker, self._settings.lease_seconds)
        if held is None:
            return
        started = time.monotonic()
        about = {
            "job_id": held.job_id,
            "task": f"{held.stage}[{held.shard}]",
            "attempt": held.attempt,
        }
        with self._leased(held):
            outcome, ready = self._execute(held, about)
        _log.info(
            "Task %s", outcome, extra=about | {"seconds": round(time.monotonic() - started, 3)}
        )
        self._reconciler.announce(ready)

    def _execute(self, held: tasks.Claim, about: dict[str, object]) -> tuple[str, list[Ready]]:
        try:
            try:
                output = self._patiently(lambda: output_of(self._database, held))
            except InputError as error:
                return "rejected its input", self._reject(held, str(error), "input")
            ready = self._patiently(lambda: tasks.complete(self._database, held, output))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust code is no `Exception`
            # A deleted batch takes its tables from under the tasks that still run.
            if not self._patiently(lambda: tasks.is_held(self._database, held)):
                return "was superseded", []
            _log.exception("Task crashed", extra=about)
            if is_disk_full(error):
                full = "The disk is full. Free some space, then run the batch again."
                return "failed", self._reject(held, full, "service")
            why = (
                f"it met an internal error ({type(error).__name__}); the worker's log has the "
                "details"
            )
            return "crashed", self._patiently(
                lambda: tasks.release(
                    self._database, self._settings, held.job_id, held.task_id, held.attempt, why
                )
            )
        return ("was superseded", []) if ready is None else ("succeeded", ready)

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
