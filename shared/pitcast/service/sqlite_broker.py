"""Kombu's SQLAlchemy transport, with polls that cost little while the queues are empty."""

from queue import Empty
from typing import Any

from kombu.transport import sqlalchemy

_WAITING = (
    "SELECT 1 FROM kombu_message JOIN kombu_queue ON kombu_queue.id = queue_id "
    "WHERE visible = 1 AND name = ? LIMIT 1"
)


class Channel(sqlalchemy.Channel):
    def close(self) -> None:
        # Kombu leaves the session to the garbage collector, and the pool can run dry before that.
        super().close()  # type: ignore[no-untyped-call]
        if self._session is not None:
            self._session.close()

    def _get(self, queue: str) -> Any:  # type: ignore[override]
        # Kombu takes the write lock and builds two ORM queries even to find a queue empty.
        if self.session.bind.name == "sqlite":
            with self.session.bind.connect() as connection:
                if not connection.exec_driver_sql(_WAITING, (queue,)).all():
                    raise Empty
        return super()._get(queue)  # type: ignore[no-untyped-call]

    @classmethod
    def close_files(cls) -> None:
        """Kombu keeps its engines for good."""
        for engine, _ in cls._engines.values():
            engine.dispose()
