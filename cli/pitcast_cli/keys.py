"""`pitcast keys`: works on the database itself, so only someone at the server can make a key."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitcast.service.settings import Settings
from pitcast_cli import output

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

_data = click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    help=(
        "The data folder of 'pitcast serve'; by default PITCAST_DATABASE_URL, or else its usual "
        "folder."
    ),
)


@click.group()
def keys() -> None:
    """Manage API keys.

    Once there is one, every request needs one.
    """


@keys.command()
@click.option(
    "--workspace",
    default="default",
    show_default=True,
    help="Keys of one workspace share their batches.",
)
@click.option("--name", default="", help="Who or what the key is for.")
@click.option(
    "--from-environment",
    is_flag=True,
    help="Register the key in PITCAST_API_KEY instead of making one.",
)
@_data
def create(workspace: str, name: str, from_environment: bool, data: Path | None) -> None:
    """Make a key and print it, this once."""
    from pitcast.service.store import keys as stored

    secret = (
        os.environ.get("PITCAST_API_KEY", "").strip() if from_environment else stored.new_secret()
    )
    with _session(data) as session:
        key = stored.add(session, secret, workspace, name)
    output.say(
        f"Key {key.id} "
        f"{'is revoked' if key.revoked_at else f'opens the workspace {key.workspace}'}.",
        err=True,
    )
    if not from_environment:
        click.echo(secret)


@keys.command("list")
@_data
def list_keys(data: Path | None) -> None:
    """List the keys, without their secrets."""
    from sqlalchemy import select

    from pitcast.service.store.models import ApiKey

    with _session(data) as session:
        found = session.scalars(select(ApiKey).order_by(ApiKey.created_at)).all()
    rows = [
        (
            key.id,
            key.workspace,
            datetime.fromtimestamp(key.created_at, UTC).date(),
            "revoked" if key.revoked_at else "active",
            key.name,
        )
        for key in found
    ]
    output.table([("Id", "Workspace", "Made", "State", "Name"), *rows])


@keys.command()
@click.argument("key_id", metavar="ID")
@_data
def revoke(key_id: str, data: Path | None) -> None:
    """Revoke a key, at once."""
    from pitcast.service.store import keys as stored

    with _session(data) as session:
        stored.revoke(session, key_id)
    output.say(f"Key {key_id} is revoked.", err=True)


@contextmanager
def _session(data: Path | None) -> Iterator["Session"]:
    from pitcast.service.store.database import Database
    from pitcast_cli.embedded import database_url, default_data_folder

    if data is None and (url := Settings.from_environment().database_url):
        database = Database(url)
        database.require_current()
    else:
        data = data or default_data_folder()
        data.mkdir(parents=True, exist_ok=True, mode=0o700)
        database = Database(database_url(data))
        database.migrate()
    with database.writing() as session:
        yield session
