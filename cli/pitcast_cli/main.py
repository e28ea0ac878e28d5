"""The command group, and the one place where errors become messages and exit statuses."""

import contextlib
import io
import os
import signal
import sys
import traceback

import click

import pitcast
from pitcast.errors import InputError, PitcastError
from pitcast.report.plain_text import printable
from pitcast.service import scratch
from pitcast.service.addresses import without_secrets
from pitcast_cli import analyze, files, keys, lines, remote, services

_BAD_INPUT = 2


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(pitcast.__version__, prog_name="pitcast")
def cli() -> None:
    """Pipeline corrosion assessment: from inspection tallies to a dig list."""


for command in (
    analyze.analyze,
    *(files.read, files.init, files.simulate),
    *(services.serve, services.gateway, services.worker, services.migrate),
    *(remote.submit, remote.status, remote.fetch, remote.cancel, remote.compare),
    lines.lines,
    keys.keys,
):
    cli.add_command(command)


def main() -> None:
    # Being told to stop is handled as Ctrl-C is, so that what was started is stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # So is a closed terminal, unless nohup says to carry on.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        scratch.sweep()
        cli(prog_name="pitcast")
    except Exception as error:
        if os.environ.get("PITCAST_LOG_LEVEL", "").upper() == "DEBUG":
            click.echo(_discreet(traceback.format_exc()), err=True)
        message, status = _explained(error)
        with contextlib.suppress(OSError):
            click.echo(f"Error: {_discreet(message)}", err=True)
        sys.exit(status)


def _discreet(text: str) -> str:
    urls = (os.environ.get(f"PITCAST_{name}_URL", "") for name in ("DATABASE", "BROKER"))
    return without_secrets(text, *urls)


def _explained(error: Exception) -> tuple[str, int]:
    from pitcast.client import JobFailedError, ServiceError

    if isinstance(error, PitcastError):
        bad_input = (
            isinstance(error, InputError)
            or (
                isinstance(error, JobFailedError)
                and (error.job.error or {}).get("cause") == "input"
            )
            or (isinstance(error, ServiceError) and error.status in (400, 404, 413, 415, 422))
        )
        return printable(str(error)), _BAD_INPUT if bad_input else 1
    if isinstance(error, OSError):
        advice = " If it is open in Excel, close it." * isinstance(error, PermissionError)
        return f"{error.filename or 'A file'}: {error.strerror or error}.{advice}", 1
    if isinstance(error, UnicodeEncodeError):
        return "An argument has bytes that are no text.", _BAD_INPUT
    if type(error).__module__.startswith("sqlalchemy"):
        return (
            f"The database cannot be used: {str(getattr(error, 'orig', error)).splitlines()[0]}",
            1,
        )
    return (
        f"Pitcast met an internal error ({type(error).__name__}). PITCAST_LOG_LEVEL=DEBUG shows "
        "where.",
        1,
    )
