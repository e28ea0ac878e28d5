"""The Celery app that carries task ids. The database, not the broker, knows what is to be done."""

import logging
import os
import re
from collections.abc import Iterable
from typing import Any

from celery import Celery
from kombu.entity import Queue

from pitcast.engine import QUEUES

TASK_NAME = "pitcast.run"
REFUSED = "the broker refuses the user or password of PITCAST_BROKER_URL"
UNTRUSTED = (
    "the broker's certificate is not trusted, or is for another name (PITCAST_BROKER_CA_FILE names "
    "a private authority)"
)
NO_DATABASE = "the broker has no database with the number in PITCAST_BROKER_URL"
_SQLITE_POLL_SECONDS = 0.04
_log = logging.getLogger("pitcast.broker")


def celery_app(broker_url: str, *, consumer: bool) -> Celery:
    # Celery puts these above anything that it is told, and they may be another program's.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        os.environ.pop(name, None)
    app = Celery("pitcast", broker=broker_url, set_as_current=consumer, fixups=[])
    options: dict[str, object]
    if broker_url.startswith("sqla"):
        from kombu.transport.sqlalchemy import Transport

        from pitcast.service.sqlite_broker import Channel

        Transport.Channel = Channel
        # As a transport option this would reach `create_engine` and crash it.
        Transport.polling_interval = _SQLITE_POLL_SECONDS
        options = {"connect_args": {"timeout": 30, "check_same_thread": False}, "max_retries": 0}
    elif consumer:
        # An acknowledgement sent to Redis can fail, and kombu then never frees the worker's one
        # slot. None is needed, since the database knows what is unfinished.
        options = {"socket_timeout": 15, "socket_connect_timeout": 3, "ack_emulation": False}
    else:
        # Without these, a publish to a frozen Redis blocks for minutes.
        options = {"max_retries": 0, "socket_timeout": 1, "socket_connect_timeout": 1}
    app.conf.update(
        broker_transport_options=options,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_publish_retry=False,
        task_queues=[Queue(name, routing_key=name) for name in QUEUES],
        task_default_queue=QUEUES[0],
        task_serializer="json",
        accept_content=["json"],
        task_ignore_result=True,
        # Leases in the database are the one way of recovery, so messages are acknowledged at once.
        task_acks_late=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app


class Publisher:
    def __init__(self, broker_url: str) -> None:
        self._app = celery_app(broker_url, consumer=False)
        self._is_redis = broker_url.startswith("redis")
        self._is_sqlite = broker_url.startswith("sqla+sqlite")

    def declare_queues(self) -> None:
        """Workers that open a new SQLite broker at the same moment would race to do this."""
        with self._app.connection_for_write() as connection:
            for queue in self._app.conf.task_queues:
                queue(connection.default_channel).queue_declare()

    def publish(self, tasks: Iterable[tuple[int, str]]) -> bool:
        """Announce tasks by id and queue. False means that the broker could not be reached."""
        try:
            for task_id, queue in tasks:
                self._app.send_task(TASK_NAME, (task_id,), queue=queue, ignore_result=True)
        except Exception as error:
            # Each transport has its own errors, and the reconciler will publish again after any.
            _log.warning("Nothing was published: %s", _explained(error))
            return False
        return True

    def trouble(self) -> str | None:
        """Why the broker cannot be used, if it cannot."""
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
                channel: Any = connection.default_channel
                channel.queue_declare(QUEUES[0])
                if self._is_redis:
                    # A replica, or a Redis that is full or paused, still answers reads.
                    channel.client.set("pitcast.probe", 1, ex=10)
        except Exception as error:
            return _explained(error)
        return None

    def close(self) -> None:
        self._app.pool.force_close_all()
        self._app.close()
        if self._is_sqlite:
            from pitcast.service.sqlite_broker import Channel

            Channel.close_files()


def _explained(error: BaseException) -> str:
    """In words of Pitcast's own, since the error's may hold the address."""
    said = f"{type(error.__cause__).__name__} {error}".lower()
    causes = {
        "auth|password|noperm|access.refused": REFUSED,
        "certificate": UNTRUSTED,
        "db index": NO_DATABASE,
        "read.?only|replica|misconf": "the broker refuses writes, as a replica does",
        "maxmemory|oom ": "the broker is out of memory",
    }
    found = (words for pattern, words in causes.items() if re.search(pattern, said))
    return next(found, "the broker cannot be reached, or does not answer")
