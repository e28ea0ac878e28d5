"""Progress on standard error, and summaries on standard output."""

import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from pitcast.report import REPORT, plain_text
from pitcast.report.folder import earlier_files

if TYPE_CHECKING:
    from pitcast.client import Client, Job
    from pitcast.result import Progress

excel_csv = click.option(
    "--excel-csv",
    is_flag=True,
    help="Start each CSV with a byte order mark, which Excel needs for text beyond ASCII.",
)


@dataclass(frozen=True)
class Target:
    folder: Path
    excel_csv: bool


def say(text: str = "", label: str = "", *, err: bool = False) -> None:
    click.echo(plain_text.wrapped(text, label, _width(sys.stderr if err else sys.stdout)), err=err)


def table(rows: Sequence[Sequence[object]]) -> None:
    click.echo("\n".join(plain_text.aligned(rows)))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(warning, "Warning: ", err=True)


@contextmanager
def progress() -> Iterator[Callable[["Job | Progress"], None]]:
    """A function that shows a job's progress, and each of its warnings once."""
    said: set[str] = set()

    def unsaid(lines: Iterable[str]) -> list[str]:
        fresh = [line for line in lines if line not in said]
        said.update(fresh)
        return [plain_text.printable(line) for line in fresh]

    def having(now: "Job | Progress", status: str) -> list[str]:
        return [name for name, each in now.analyses.items() if each["status"] == status]

    def log(now: "Job | Progress") -> None:
        done = (f"{name}: done" for name in having(now, "succeeded"))
        for line in unsaid([*done, *(f"Warning: {warning}" for warning in now.warnings)]):
            click.echo(line, err=True)

    if not sys.stderr.isatty():
        yield log
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}")
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=1)

        def draw(now: "Job | Progress") -> None:
            running = ", ".join(having(now, "running")) or "waiting"
            bar.update(task, completed=now.progress, description=running)
            for line in unsaid(f"Warning: {warning}" for warning in now.warnings):
                bar.console.print(line, markup=False, highlight=False, emoji=False, soft_wrap=True)

        yield draw


def follow(client: "Client", job: "Job | str") -> "Job":
    """Show progress and warnings until the job has ended, however it ends."""
    from pitcast.client import JobFailedError

    with progress() as show:
        try:
            return client.wait(job, on_progress=show)
        except JobFailedError as error:
            return error.job


def collect(client: "Client", job: "Job", target: Target) -> None:
    """Write and summarise what a finished job found, then raise if it did not succeed."""
    from pitcast.client import JobFailedError

    deliver(client.results(job), partial(client.fetch, job), target)
    if job.status != "succeeded":
        raise JobFailedError(job)


def deliver(summary: Mapping[str, Any], save: Callable[..., list[Path]], target: Target) -> None:
    """Say the answer and save it. A job that has none does not displace one that has."""
    out, save = target.folder, partial(save, target.folder, excel_csv=target.excel_csv)
    if not summary["answer"]:
        if REPORT in earlier_files(out):
            say(f"Nothing was written. The results in {out} are an earlier run's.", err=True)
        else:
            save()
        return
    click.echo(f"\n{plain_text.described(summary, _width(sys.stdout))}\n")
    if (digs := plain_text.first_digs(summary)) and digs[0]["due"] < date.today().isoformat():
        say("Due dates count from the latest inspection, and the first has passed.")
    files = save()
    say(f"Results are in {out}: open report.html, or results.xlsx in Excel.")
    if not target.excel_csv and not all(_is_ascii(path) for path in files if path.suffix == ".csv"):
        say("Excel misreads the letters beyond ASCII in these CSV files. --excel-csv mends that.")


def _is_ascii(path: Path) -> bool:
    with path.open("rb") as file:
        return all(block.isascii() for block in iter(partial(file.read, 1 << 22), b""))


def _width(stream: TextIO) -> int:
    return min(shutil.get_terminal_size().columns, 110) if stream.isatty() else 10**6
