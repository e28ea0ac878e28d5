"""Progress on standard error, and summaries on standard output."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pitcast.report.display import Display, clock

if TYPE_CHECKING:
    from pitcast.client import Client, Job

_FIRST_DIGS = 5


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str = "", label: str = "", *, err: bool = False) -> None:
    width = (
        min(shutil.get_terminal_size().columns, 110)
        if (sys.stderr if err else sys.stdout).isatty()
        else 10**6
    )
    lines = textwrap.fill(
        printable(text),
        max(width, 40),
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_on_hyphens=False,
    )
    click.echo(lines or label, err=err)


def table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo(
            (
                "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
            ).rstrip()
        )


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(warning, "Warning: ", err=True)


def follow(client: "Client", job: "Job | str") -> "Job":
    """Show progress and warnings until the job has ended, however it ends."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from pitcast.client import JobFailedError

    console = Console(stderr=True)
    said: set[str] = set()
    with Progress(
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}"),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("starting", total=1)

        def show(now: "Job") -> None:
            running = ", ".join(
                name for name, each in now.analyses.items() if each["status"] == "running"
            )
            bar.update(task, completed=now.progress, description=running or now.status)
            done = [
                f"{name}: done"
                for name, each in now.analyses.items()
                if each["status"] == "succeeded" and not console.is_terminal
            ]
            for line in (*done, *(f"Warning: {warning}" for warning in now.warnings)):
                if line not in said:
                    said.add(line)
                    console.print(
                        printable(line), markup=False, highlight=False, emoji=False, soft_wrap=True
                    )

        try:
            return client.wait(job, on_progress=show)
        except JobFailedError as error:
            return error.job


def collect(client: "Client", job: "Job", out: Path) -> None:
    """Write and summarise what a finished job found, then raise if it did not succeed."""
    from pitcast.client import JobFailedError

    client.fetch(job, out)
    summary = client.results(job)
    if summary["answer"]:
        _summarise(summary)
        say(f"Results are in {out}: open report.html, or results.xlsx in Excel.")
    if job.status != "succeeded":
        raise JobFailedError(job)


def _summarise(summary: Mapping[str, Any]) -> None:
    answer, show = summary["answer"], Display(summary["parameters"]["options"]["units"])
    say()
    say(answer["headline"])
    say()
    width = max((len(finding["topic"]) for finding in answer["findings"]), default=0) + 2
    for finding in answer["findings"]:
        say(finding["text"], finding["topic"].ljust(width))
    say()
    if digs := summary["analyses"].get("integrity", {}).get("first_digs", [])[:_FIRST_DIGS]:
        rows = [
            (
                dig["dig"],
                "immediate" if dig["response"] == "immediate" else dig["due"],
                show(dig["start_m"], "m"),
                dig["joint"] or "-",
                show(dig["offset_m"], "m"),
                clock(dig["clock_deg"]),
                dig["reason"],
            )
            for dig in digs
        ]
        table([("Dig", "Due", "At", "Joint", "From weld", "Clock", "Why"), *rows])
        say()
        if digs[0]["due"] < date.today().isoformat():
            say("Due dates count from the latest inspection, and the first has passed.")
