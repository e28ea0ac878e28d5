"""The one recovery mechanism: publish what the database says is due. Every worker runs one."""

import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Sequence

from sqlalchemy import make_url

from pitcast.service import scratch
from pitcast.service.broker import Publisher
from pitcast.service.settings import Settings
from pitcast.service.store import batches, tasks
from pitcast.service.store.database import UNAVAILABLE, Database
from pitcast.service.store.planner import Ready
from pitcast_workers.watchdog import Watchdog

_TICK_SECONDS = 1.0
_TIDY_SECONDS = 60.0
_log = logging.getLogger("pitcast.reconciler")


class Reconciler:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        publisher: Publisher,
        worker: str,
        watchdog: Watchdog,
    ) -> None:
        self._settings, self._database, self._publisher = settings, database, publisher
        self._worker, self._watchdog = worker, watchdog
        self._stopping = threading.Event()
        self._tidied = self._lost_database = -float("inf")

    def start(self) -> None:
        # A worker of this name that still holds a lease was this one, before it died.
        with contextlib.suppress(*UNAVAILABLE):
            self.announce(tasks.recover(self._database, self._settings, worker=self._worker))
        self._watchdog.start()
        threading.Thread(target=self._run, name="reconciler", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        self._watchdog.stop()

    def announce(self, ready: Sequence[Ready]) -> None:
        if not self._publisher.publish(ready):
            tasks.not_published(self._database, ready)

    def tick(self) -> None:
        self._watchdog.tick()
        # No lease could be renewed while the database was away, so their holders get time for it.
        if time.monotonic() - self._lost_database > self._settings.lease_seconds / 2:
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
                self._lost_database = time.monotonic()
                _log.warning("The database is not available: %s", type(error).__name__)
            except Exception:
                _log.exception("Reconciling failed, and will be tried again")
            self._stopping.wait(_TICK_SECONDS)

    def _tidy(self) -> None:
        if self._settings.retention_days:
            for batch_id in batches.expired(self._database, self._settings.retention_days):
                batches.remove(self._database, batch_id)
                _log.info("Deleted batch %s at the end of its retention time", batch_id)
        tasks.drop_scratch(self._database)
        self._database.shrink()
        scratch.sweep()
        if self._settings.broker_url.startswith("sqla+sqlite"):
            path = make_url(self._settings.broker_url.removeprefix("sqla+")).database or ""
            # The SQLite transport only marks consumed messages.
            with contextlib.closing(sqlite3.connect(path, timeout=30)) as broker, broker:
                broker.execute("DELETE FROM kombu_message WHERE NOT visible")
