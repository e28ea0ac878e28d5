"""Notices that its worker is alive but takes none of the work that waits for it."""

import logging
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from pitcast.service.broker import Publisher
from pitcast.service.settings import Settings
from pitcast.service.store import workers
from pitcast.service.store.database import UNAVAILABLE, Database

_CHECK_IN_SECONDS = 5.0
# Idle for so long beside waiting work, a worker sends itself the message that may have been lost.
_NUDGE_SECONDS = 2.0
# Time in which the watchdog did not run, as on a sleeping laptop, is no evidence of a stall.
_LONGEST_STEP_SECONDS = 2.0
_STALLED = "it is connected, but takes no messages"
_EXIT_STALLED = 4
_log = logging.getLogger("pitcast.worker")


class Watchdog:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        publisher: Publisher,
        worker: str,
        queues: Sequence[str],
    ) -> None:
        self._settings, self._database, self._publisher = settings, database, publisher
        self._worker, self._queues = worker, queues
        self._busy, self._took_work = threading.Event(), threading.Event()
        self._trouble: str | None = None
        self._broker_trouble: str | None = None
        self._was_stalled = False
        self._idle_seconds = 0.0
        self._ticked, self._checked_in = time.monotonic(), -float("inf")

    def start(self) -> None:
        # A worker that stalls again after each restart must not look well in between.
        with suppress(*UNAVAILABLE):
            self._was_stalled = workers.last_trouble(self._database, self._worker) == _STALLED

    def stop(self) -> None:
        """Celery gives up on some of the broker's refusals. The cause outlives the process."""
        trouble = self._publisher.trouble()
        with suppress(*UNAVAILABLE):
            workers.check_in(self._database, self._worker, self._queues if trouble else (), trouble)

    @contextmanager
    def working(self) -> Iterator[None]:
        self._busy.set()
        try:
            yield
        finally:
            self._took_work.set()
            self._busy.clear()

    def tick(self) -> None:
        is_due = time.monotonic() - self._checked_in > _CHECK_IN_SECONDS
        if is_due or self._broker_trouble:
            self._broker_trouble = self._publisher.trouble()
        self._count_idle_time()
        limit_seconds = self._settings.stall_seconds
        is_stalled = self._was_stalled or self._idle_seconds > limit_seconds / 2
        trouble = self._broker_trouble or (_STALLED if is_stalled else None)
        if is_due or trouble != self._trouble:
            workers.check_in(self._database, self._worker, self._queues, trouble)
            if trouble != self._trouble:
                _log.warning("The worker %s", f"takes no work: {trouble}" if trouble else "is back")
            self._trouble, self._checked_in = trouble, time.monotonic()
        if self._idle_seconds > limit_seconds and not self._busy.is_set():
            _log.error("The worker is stalled, and exits so that a new one is started")
            os._exit(_EXIT_STALLED)

    def _count_idle_time(self) -> None:
        step_seconds = min(time.monotonic() - self._ticked, _LONGEST_STEP_SECONDS)
        self._ticked = time.monotonic()
        is_active = self._busy.is_set() or self._took_work.is_set()
        self._took_work.clear()
        waiting = None if is_active else workers.waiting_task(self._database, self._queues)
        self._was_stalled &= waiting is not None
        # A new process would fare no better with a broker that is away.
        if waiting is None or self._broker_trouble:
            self._idle_seconds = 0.0
            return
        self._idle_seconds += step_seconds
        if self._idle_seconds > _NUDGE_SECONDS and not self._publisher.publish([waiting]):
            self._broker_trouble = self._publisher.trouble()
