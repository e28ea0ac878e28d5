"""The one recovery mechanism: publish what the database says is due. Every worker runs one."""

import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Sequence

from pitcast.service.broker import Publisher
from pitcast.service.settings import Settings
from pitcast.service.store import batches, tasks
from pitcast.service.store.database import UNAVAILABLE, Database
from pitcast.service.store.planner import Ready

_TICK_SECONDS = 1.0
_CHECK_IN_SECONDS = 5.0
_TIDY_SECONDS = 60.0
_log = logging.getLogger("pitcast.reconciler")


class Reconciler:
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
        self._stopping = threading.Event()
        self._checked_in = self._tidied = -float("inf")

    def start(self) -> None:
        # A worker of this name that still holds a lease was this one, before it died.
        with contextlib.suppress(*UNAVAILABLE):
            self.announce(tasks.recover(self._database, self._settings, worker=self._worker))
        threading.Thread(target=self._run, name="reconciler", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        with contextlib.suppress(*UNAVAILABLE):
            tasks.check_in(self._database, self._worker, ())

    def announce(self, ready: Sequence[Ready]) -> None:
        if not self._publisher.publish(ready):
            tasks.not_published(self._database, ready)

    def tick(self) -> None:
        if time.monotonic() - self._checked_in > _CHECK_IN_SECONDS:
            tasks.check_in(self._database, self._worker, self._queues)
            self._checked_in = time.monotonic()
        self.announce(tasks.recover(self._database, self._settings))
        self.announce(tasks.due_for_publishing(self._database))
        if time.monotonic() - self._tidied > _TIDY_SECONDS:
            self._tidied = time.monotonic()
            self._tidy()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self.tick()
            except UNAVAILABLE as error:
                _log.warning("The database is not available: %s", type(error).__name__)
            except Exception:
                _log.exception("Reconciling failed, and will be tried again")
            self._stopping.wait(_TICK_SECONDS)

    def _tidy(self) -> None:
        if self._settings.retention_days:
            for batch_id in batches.expired(self._database, self._settings.retention_days):
                batches.remove(self._database, batch_id)
                _log.info("Deleted batch %s at the end of its retention time", batch_id)
        path = self._settings.broker_url.removeprefix("sqla+sqlite:///")
        if path != self._settings.broker_url:
            # The SQLite transport only marks consumed messages.
            with contextlib.closing(sqlite3.connect(path, timeout=30)) as broker, broker:
                broker.execute("DELETE FROM kombu_message WHERE NOT visible")
