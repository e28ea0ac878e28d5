"""The whole service on one machine, with SQLite as both database and broker."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from pitcast.engine import QUEUES
from pitcast.errors import PitcastError
from pitcast.service.addresses import sqlite_url
from pitcast.service.settings import Settings
from pitcast_cli.supervisor import Supervisor

_MOST_DEFAULT_WORKERS = 4
_GRACE_SECONDS = 5.0


def default_data_folder() -> Path:
    from platformdirs import user_data_path

    return user_data_path("pitcast", appauthor=False)


def database_url(data: Path) -> str:
    return sqlite_url(data.resolve() / "pitcast.db")


@contextmanager
def embedded_service(
    data: Path,
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    workers: int | None = None,
    private_log: Path | None = None,
) -> Iterator[tuple[str, str | None]]:
    """Yields the service's address, and its key if it is private to this process.

    A private service keeps its log to itself, and copies it to `private_log` if a task crashed.
    """
    from filelock import FileLock, Timeout

    data.mkdir(parents=True, exist_ok=True, mode=0o700)
    log, broker = data / "pitcast.log", data.resolve() / "broker.db"
    settings = replace(
        Settings.from_environment(),
        database_url=database_url(data),
        broker_url=f"sqla+{sqlite_url(broker)}",
    )
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(data / "pitcast.lock", timeout=0))
        except Timeout:
            raise PitcastError(
                f"Another Pitcast is already using {data}. Stop it, or choose another folder with "
                "--data."
            ) from None
        if private_log:
            stack.callback(_keep_if_crashed, log, private_log)
        environment = {
            "PITCAST_DATABASE_URL": settings.database_url,
            "PITCAST_BROKER_URL": settings.broker_url,
        }
        count = workers or min(os.cpu_count() or 1, _MOST_DEFAULT_WORKERS)
        # Started first, so that their imports overlap this process's own.
        supervisor = Supervisor(
            QUEUES,
            count,
            environment,
            stall_seconds=settings.stall_seconds,
            name="embedded",
            log=log if private_log else None,
        )
        stack.callback(supervisor.stop, 0 if private_log else _GRACE_SECONDS)

        from pitcast.service import logs
        from pitcast.service.store import keys, tasks
        from pitcast_gateway.app import create_app
        from pitcast_gateway.servers import listening_socket, waitress_server
        from pitcast_gateway.service import Service

        # Windows cannot remove a folder while a file in it is open.
        handler = logs.configure(settings, str(log) if private_log else None)
        if private_log:
            stack.callback(logs.close, handler)
        app = create_app(settings)
        service: Service = app.extensions["pitcast"]
        stack.callback(service.close)
        database = service.database
        database.migrate()
        tasks.resume(database)
        # Other users of this machine can reach loopback too.
        key = keys.new_secret() if private_log else None
        if key:
            with database.writing() as session:
                keys.add(session, key, keys.DEFAULT_WORKSPACE, "analyze")
        listener = listening_socket(host, port, database)
        service.publisher.declare_queues()
        supervisor.release()
        server = waitress_server(app, settings, listener)
        # Requests that are under way end first, and give back their connections.
        stack.callback(server.task_dispatcher.shutdown)
        threading.Thread(target=server.run, name="http", daemon=True).start()
        yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}", key


def _keep_if_crashed(log: Path, destination: Path) -> None:
    if log.exists() and any(
        mark in log.read_bytes() for mark in (b'"ERROR"', b"Traceback", b"most recent call")
    ):
        shutil.copyfile(log, destination)
