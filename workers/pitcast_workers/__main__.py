"""One worker process, as a supervisor starts it: `python -m pitcast_workers NAME PARENT
QUEUE...`."""

import os
import sys
import threading
import time
import traceback
from typing import Any

import psutil


def _exit_with(parent_pid: int) -> None:
    try:
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)


def main(name: str, parent_pid: int, queues: list[str]) -> None:
    threading.Thread(target=_exit_with, args=(parent_pid,), daemon=True).start()
    from celery import signals
    from celery.worker import state

    from pitcast.service import logs
    from pitcast.service.broker import TASK_NAME, Publisher, celery_app
    from pitcast.service.settings import Settings
    from pitcast.service.store.database import Database
    from pitcast_workers.reconciler import Reconciler
    from pitcast_workers.runner import Runner
    from pitcast_workers.watchdog import Watchdog

    settings = Settings.from_environment()
    logs.configure(settings)
    # With a listener here, Celery leaves logging as it is.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    broker_url = settings.checked_broker_url()
    app = celery_app(broker_url, consumer=True)
    # The supervisor closes this pipe once the database and the broker are set up.
    sys.stdin.read()
    database = Database(settings.database_url, lease_seconds=settings.lease_seconds)
    publisher = Publisher(broker_url)
    watchdog = Watchdog(settings, database, publisher, name, queues)
    reconciler = Reconciler(settings, database, publisher, name, watchdog)
    runner = Runner(
        settings, database, reconciler, name, queues, lambda: state.should_stop is not None
    )

    def run(task_id: Any) -> None:
        with watchdog.working():
            runner.handle(int(task_id))

    app.task(name=TASK_NAME)(run)
    reconciler.start()
    try:
        # A forked pool would hang polars, and does not exist on Windows.
        app.Worker(
            hostname=name,
            queues=queues,
            pool_cls="solo",
            concurrency=1,
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()
    finally:
        reconciler.stop()


if __name__ == "__main__":
    try:
        main(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
    except ImportError:
        traceback.print_exc()
        # This status tells the supervisor that starting again would not help.
        sys.exit(3)
