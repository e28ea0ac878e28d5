"""Analyse a batch in this process. Use it as `pitcast.analyze`."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from pitcast.catalog import GRAPH
from pitcast.engine import SHARD_ROWS
from pitcast.engine.blocks import Blocks
from pitcast.engine.in_process import LocalJob, Progress, usable_threads
from pitcast.engine.job_result import JobResult
from pitcast.engine.schedule import Plan
from pitcast.engine.task import job_result
from pitcast.errors import InputError
from pitcast.manifest.batch import Batch, described, gathered
from pitcast.manifest.model import Manifest
from pitcast.report import REPORT, SITE_FILES, WORKBOOK, page, plain_text, site_files
from pitcast.report.csv import csv_blocks
from pitcast.report.folder import Writer, save
from pitcast.report.workbook import workbook_bytes

__all__ = ["Progress", "Result", "analyze"]


class Result:
    """What a batch's analyses found. In a notebook it shows its verdict and its digs.

    Attributes
    ----------
    summary
        What `summary.json` holds: the `answer` with its `verdict`, each of the `analyses`, the
        `warnings`, and the `parameters` and `inputs` that were used.
    tables
        A polars data frame for each table of the glossary that the batch has, by name.
    """

    def __init__(self, found: JobResult) -> None:
        self._found = found

    # Both are copies, so that changing them in a notebook cannot change what is saved.
    @cached_property
    def summary(self) -> dict[str, Any]:
        return copy.deepcopy(self._found.summary)

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        return {name: self._found.load(name) for name in self._found.summary["tables"]}

    def save(self, folder: str | PathLike[str], *, excel_csv: bool = False) -> list[Path]:
        """Write `summary.json`, a CSV for each table, the report and the workbook into `folder`.

        The dig sheets and map files that the summary lists as `files` are written too.
        They take the place of an earlier result's files all at once. If one of those cannot be
        replaced, none is, and `NotReplacedError` says where the new files are. With `excel_csv`,
        each CSV starts with the byte order mark that Excel needs for text beyond ASCII.
        """
        writer = partial(self._writer, for_excel=excel_csv)
        return save(self._found.summary, writer, Path(folder), threads=usable_threads())

    def __reduce__(self) -> tuple[object, ...]:
        found = self._found
        frames = {name: found.load(name) for name in found.tables}
        return _unpickled, (found.summary, found.manifest, [a.name for a in found.wanted], frames)

    def __repr__(self) -> str:
        summary = self._found.summary
        return plain_text.described(summary) if summary["answer"] else f"<{summary['status']}>"

    def _repr_html_(self) -> str | None:
        return page.notebook(self._found) if self._found.summary["answer"] else None

    def _writer(self, name: str, *, for_excel: bool) -> Writer:
        if name == REPORT:
            title = self._found.summary["answer"]["headline"]
            return lambda file: file.write(page.standalone(title, page.body(self._found)).encode())
        if name == WORKBOOK:
            return lambda file: file.write(workbook_bytes(self._found))
        if name in SITE_FILES:
            return lambda file: file.write(site_files.content(name, self._found))
        table = self._found.load(name.removesuffix(".csv"))
        return lambda file: file.writelines(csv_blocks([table], for_excel=for_excel))


def _unpickled(
    summary: dict[str, Any], manifest: Manifest, wanted: list[str], frames: dict[str, pl.DataFrame]
) -> Result:
    analyses = [GRAPH.analyses[name] for name in wanted]
    return Result(
        JobResult(summary, manifest, analyses, set(frames), lambda name: Blocks.of(frames[name]))
    )


def analyze(
    manifest: str | PathLike[str] | Mapping[str, Any],
    *,
    folder: str | PathLike[str] = ".",
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Run every analysis of a batch, with no server, database or child process.

    Parameters
    ----------
    manifest
        A TOML or JSON manifest's path, or a mapping with the same keys. In a mapping, `rows` may
        be a polars or pandas data frame, whose first row counts as row 2.
    folder
        Where a mapping's file paths start. Those of a manifest file start at its own folder.
    on_progress
        Is called with a `Progress` as tasks end.

    Raises
    ------
    InputError
        For a bad manifest or file, with the message that the service gives.
    """
    result, errors = attempt(gathered(GRAPH.form, manifest, folder), on_progress)
    for error in errors:
        if isinstance(error, InputError) and result.summary["answer"]:
            error.result = result
        raise error
    return result


def attempt(
    batch: Batch,
    on_progress: Callable[[Progress], None] | None = None,
    shard_rows: int = SHARD_ROWS,
) -> tuple[Result, list[BaseException]]:
    """The result even if analyses failed, and what made them fail."""
    files = {name: batch.input_file(name) for name in batch.files}
    inputs = {}
    for name in sorted(files):
        with batch.open(name) as file:
            inputs[name] = described(file)
    job = LocalJob(Plan(GRAPH, GRAPH.form.load(batch.document), shard_rows), files, inputs)
    job.run(on_progress)
    errors = [job.errors[name] for name in GRAPH.analyses if name in job.errors]
    return Result(job_result(job.plan, job)), errors
