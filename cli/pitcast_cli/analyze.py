"""`pitcast analyze`: from files to results in one command."""

import atexit
import contextlib
import gc
import os
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from pitcast.errors import InputError, PitcastError
from pitcast.service import scratch
from pitcast.service.settings import Settings
from pitcast_cli import output
from pitcast_cli.batch_options import batch, batch_options

_LOG = "pitcast.log"
_EMBEDDED = "--embedded-service"


class _Analyze(click.Command):
    """`--service gas` names what the line carries, and `--service` alone asks for the embedded
    service. Click would take a file's name after the bare flag for its value."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        def is_bare(following: str) -> bool:
            is_product = following.strip().lower() in ("gas", "liquid")
            is_file = os.path.lexists(following) or bool(Path(following).suffix)
            return not is_product and (following.startswith("-") or is_file)

        options = (each for each in self.params if isinstance(each, click.Option))
        with_value = {name for each in options if not each.is_flag for name in each.opts}
        told: list[str] = []
        is_value = False
        for arg, then in zip(args, [*args[1:], "-"], strict=False):
            told.append(_EMBEDDED if arg == "--service" and not is_value and is_bare(then) else arg)
            is_value = not is_value and told[-1] in with_value
        return super().parse_args(ctx, told)


@click.command(cls=_Analyze)
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results.",
)
@click.option("--server", help="Go through this running service.")
@click.option(_EMBEDDED, "embedded", is_flag=True, hidden=True)
@click.option(
    "--workers",
    type=click.IntRange(1, 64),
    help="Go through a temporary service with so many worker processes.",
)
@output.excel_csv
@batch_options
def analyze(
    out: Path,
    excel_csv: bool,
    server: str | None,
    embedded: bool,
    workers: int | None,
    **given: Any,
) -> None:
    """Run a batch and write its results.

    Takes a manifest, or tally files with the flags below. It runs in this process. With --service
    and no value, it goes through a gateway, a queue and workers that are started for this one job.
    """
    document, folder = batch(**given)
    target = output.Target(out, excel_csv)
    if server is None and not embedded and not workers:
        _in_process(document, folder, target)
    else:
        _through_service(document, folder, target, server, workers)


def _in_process(document: Mapping[str, Any], folder: Path, target: output.Target) -> None:
    # Idle BLAS threads would spin beside the tasks. It counts only before NumPy is loaded.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage. Searching them takes a tenth of a small job.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from pitcast.catalog import GRAPH
    from pitcast.manifest.batch import gathered
    from pitcast.result import attempt

    files = gathered(GRAPH.form, document, folder)
    (out := target.folder).mkdir(parents=True, exist_ok=True)
    with output.progress() as show:
        result, errors = attempt(files, show, Settings.from_environment().shard_rows)
    if crashes := [error for error in errors if not isinstance(error, InputError)]:
        lines = (line for error in crashes for line in traceback.format_exception(error))
        (out / _LOG).write_text("".join(lines), encoding="utf-8")
    output.deliver(result.summary, result.save, target)
    if errors and errors[0] in crashes:
        reason = next(iter(result.summary["failed"].values()))
        raise PitcastError(f"{reason} {out / _LOG} has the details.")
    if errors:
        raise errors[0]


def _through_service(
    document: Mapping[str, Any],
    folder: Path,
    target: output.Target,
    server: str | None,
    workers: int | None,
) -> None:
    from pitcast.catalog import GRAPH
    from pitcast.manifest.batch import gathered
    from pitcast_cli.embedded import embedded_service

    # A mistake in the manifest should not cost the service's start.
    gathered(GRAPH.form, document, folder)
    (out := target.folder).mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        key = None
        if server is None:
            data = stack.enter_context(scratch.scratch_folder())
            server, key = stack.enter_context(
                embedded_service(data, workers=workers, private_log=out / _LOG)
            )
        from pitcast.client import Client

        client = stack.enter_context(Client(server, api_key=key))
        job = client.submit(document, folder=folder)
        try:
            job = output.follow(client, job)
        except KeyboardInterrupt:
            if key is None:
                output.say(f"The job goes on at the server. Its id is {job.id}.", err=True)
            raise
        output.collect(client, job, target)
