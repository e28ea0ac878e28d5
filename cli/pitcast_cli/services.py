"""Commands that run the service or its parts."""

import contextlib
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitcast.engine import QUEUES
from pitcast.service.settings import Settings

if TYPE_CHECKING:
    from pitcast.service.store.database import Database

_GRACE_SECONDS = 50.0
_host = click.option(
    "--host", default="127.0.0.1", show_default=True, help="Any other than loopback needs API keys."
)
_port = click.option("--port", default=8000, show_default=True, type=click.IntRange(0, 65535))


@click.command()
@_host
@_port
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where batches and results are kept; by default your user's data folder.",
)
@click.option(
    "--workers",
    type=click.IntRange(1, 64),
    help="Worker processes; by default one for each core, up to four.",
)
def serve(host: str, port: int, data: Path | None, workers: int | None) -> None:
    """Run the whole service on this machine."""
    from pitcast_cli.embedded import default_data_folder, embedded_service

    data = data or default_data_folder()
    with embedded_service(data, host=host, port=port, workers=workers) as (url, _):
        click.echo(
            f"Pitcast is running at {url} with its data in {data}. Ctrl-C stops it.", err=True
        )
        _until_interrupted()


@click.command()
@_host
@_port
@click.option("--processes", default=2, show_default=True, type=click.IntRange(1, 64))
def gateway(host: str, port: int, processes: int) -> None:
    """Run the HTTP gateway of a deployment."""
    from pitcast.service import logs
    from pitcast_gateway.servers import listening_socket, run_gateway

    settings = Settings.from_environment().require("database_url", "broker_url")
    logs.configure(settings)
    database = _database(settings)
    database.require_current()
    listener = listening_socket(host, port, database)
    database.engine.dispose()
    click.echo(f"The gateway is listening on {host}, port {listener.getsockname()[1]}.", err=True)
    run_gateway(settings, listener, processes)


@click.command()
@click.argument("queues", metavar="[QUEUE]...", nargs=-1, type=click.Choice(QUEUES))
@click.option("--processes", default=1, show_default=True, type=click.IntRange(1, 256))
@click.option(
    "--check",
    is_flag=True,
    help="Only check that this host's workers are alive and take work, as a health check.",
)
def worker(queues: tuple[str, ...], processes: int, check: bool) -> None:
    """Run a worker of a deployment, on the named queues or on all."""
    from pitcast_cli.supervisor import Supervisor

    settings = Settings.from_environment().require("database_url", "broker_url")
    if check:
        _check_workers(settings, queues or QUEUES)
        return
    supervisor = Supervisor(queues or QUEUES, processes, {}, stall_seconds=settings.stall_seconds)
    grace_seconds = 0.0
    try:
        database = _database(settings)
        database.require_current()
        database.engine.dispose()
        _check_broker(settings)
        supervisor.release()
        grace_seconds = _GRACE_SECONDS
        _until_interrupted()
    finally:
        supervisor.stop(grace_seconds)


@click.command()
def migrate() -> None:
    """Create or upgrade the database of a deployment."""
    database = _database(Settings.from_environment().require("database_url"))
    database.migrate()
    click.echo(f"The database is at schema {database.revision()}.", err=True)


def _check_workers(settings: Settings, queues: Sequence[str]) -> None:
    from pitcast.service.store import workers

    with _database(settings).reading() as session:
        here = workers.staff(session).on_this_host(queues)
    if not here:
        raise click.ClickException("No worker on this host has reported lately.")
    for each in here:
        if each.trouble:
            raise click.ClickException(f"The worker {each.name} takes no work: {each.trouble}.")


def _check_broker(settings: Settings) -> None:
    """A broker that is away may come back. One that refuses needs a person."""
    from pitcast.service.broker import NO_DATABASE, REFUSED, UNTRUSTED, Publisher

    with contextlib.closing(Publisher(settings.checked_broker_url())) as publisher:
        if (trouble := publisher.trouble()) in (REFUSED, UNTRUSTED, NO_DATABASE):
            raise click.ClickException(f"The worker cannot start: {trouble}.")


def _database(settings: Settings) -> "Database":
    from pitcast.service.store.database import Database

    return Database(settings.database_url)


def _until_interrupted() -> None:
    # Windows delivers Ctrl-C only between sleeps.
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            time.sleep(0.5)
