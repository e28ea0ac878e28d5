"""A claimed task's job in the database, as the engine asks for it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ParamSpec, TypeVar

import polars as pl
from sqlalchemy.orm import Session

from pitcast.catalog import GRAPH
from pitcast.engine.schedule import Plan, Returned
from pitcast.engine.task import run_task
from pitcast.inputs import InputFile
from pitcast.service.store import batches, chunks, jobs
from pitcast.service.store.database import Database
from pitcast.service.store.models import Batch, Job
from pitcast.service.store.planner import LARGE_JOB_BYTES, Known
from pitcast.service.store.tasks import Claim, Output

_P = ParamSpec("_P")
_T = TypeVar("_T")
_KEPT_BYTES = 32 << 20
# So small a chunk is kept unpacked.
_SMALL_BYTES = 1 << 19


@dataclass
class Memory:
    """What a worker need not ask the database again while it stays with one job. A task reads only
    what finished stages stored, but just its own success proves that those were still there. So
    the memory must be dropped after any other end."""

    job_id: str
    known: Known
    layouts: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    chunks: dict[tuple[str, int], bytes | pl.DataFrame] = field(default_factory=dict)
    size_bytes: int = 0
    summary: dict[str, Any] | None = None

    @classmethod
    def of(cls, claim: Claim) -> "Memory":
        return cls(
            claim.job_id, Known(Plan(GRAPH, GRAPH.form.load(claim.manifest), claim.shard_rows))
        )

    def keep(self, name: str, number: int, chunk: bytes | pl.DataFrame) -> None:
        """As the newest, in place of the oldest."""
        self.size_bytes += _size(chunk) - _size(self.chunks.pop((name, number), b""))
        self.chunks[name, number] = chunk
        while self.size_bytes > _KEPT_BYTES:
            self.size_bytes -= _size(self.chunks.pop(next(iter(self.chunks))))


def _size(chunk: bytes | pl.DataFrame) -> int:
    return len(chunk) if isinstance(chunk, bytes) else int(chunk.estimated_size())


def output_of(database: Database, claim: Claim, memory: Memory) -> tuple[Output, float]:
    """Load the stage's inputs, run it, and pack its outputs. Nothing is stored yet. Also gives the
    seconds of analysis, which leave out loading and packing."""
    store, started = _JobStore(database, claim, memory), time.monotonic()
    outcome = run_task(memory.known.plan, GRAPH.stages[claim.stage], claim.shard, store)
    seconds = time.monotonic() - started - store.seconds
    packed, is_slight = [], claim.size_bytes <= LARGE_JOB_BYTES
    for block in outcome.blocks:
        packed += (own := chunks.table_chunks(block.name, block.number, block.rows))
        # In a large job, a few rows may be a slice that keeps many in memory.
        memory.keep(block.name, block.number, block.rows if is_slight else own[0]["data"])
    for name, data in outcome.documents.items():
        packed += chunks.document_chunks(name, data)
    return Output(outcome.returned.values, outcome.returned.warnings, packed), seconds


class _JobStore:
    """`seconds` is the time spent in it."""

    def __init__(self, database: Database, claim: Claim, memory: Memory) -> None:
        self._database, self._job_id, self._batch_id = database, claim.job_id, claim.batch_id
        self._memory, self.seconds, known = memory, 0.0, memory.known
        self._ledger = jobs.TaskLedger(database.reading, claim.job_id, known.finished, known.counts)

    def counts(self) -> dict[str, tuple[int, int]]:
        return self._timed(self._ledger.counts)()

    def returned(self, stages: Sequence[str]) -> list[Returned]:
        return self._timed(self._ledger.returned)(stages)

    def file(self, name: str) -> InputFile:
        place = self._database, self._batch_id, name
        return InputFile(
            name,
            self._timed(self._read)(
                lambda s: s.get_one(Batch, self._batch_id).files[name]["size_bytes"]
            ),
            self._timed(lambda: b"".join(batches.file_blocks(*place))),
            self._timed(partial(batches.file_part, *place)),
        )

    def layout(self, name: str) -> list[tuple[int, int]]:
        if name not in self._memory.layouts:
            self._memory.layouts[name] = self._layouts.get(name, [])
        return self._memory.layouts[name]

    def block(
        self, name: str, number: int, columns: Sequence[str] | None, rows: slice
    ) -> pl.DataFrame:
        place = self._database, self._job_id, name, number
        if (chunk := self._memory.chunks.get((name, number))) is None:
            chunk = self._timed(chunks.chunk_bytes)(*place)
        if isinstance(chunk, bytes) and len(chunk) < _SMALL_BYTES and not chunks.is_split(chunk):
            chunk = self._timed(chunks.unpacked)(*place, chunk, None)
        self._memory.keep(name, number, chunk)
        if isinstance(chunk, bytes):
            return self._timed(chunks.unpacked)(*place, chunk, columns, rows)
        return chunk.clone()[rows] if columns is None else chunk[list(columns)][rows]

    def stored_tables(self) -> set[str]:
        return set(self._layouts)

    def summary(self) -> dict[str, Any]:
        found = self._memory.summary or self._timed(self._read)(
            lambda session: jobs.summary(session, session.get_one(Job, self._job_id))
        )
        # It no longer changes while the last analysis runs.
        ended = sum(len(found[state]) for state in ("analyses", "skipped", "failed"))
        self._memory.summary = found if ended == len(GRAPH.analyses) - 1 else None
        return found

    @cached_property
    def _layouts(self) -> dict[str, list[tuple[int, int]]]:
        return self._timed(chunks.layouts)(self._database, self._job_id)

    def _read(self, query: Callable[[Session], _T]) -> _T:
        with self._database.reading() as session:
            return query(session)

    def _timed(self, work: Callable[_P, _T]) -> Callable[_P, _T]:
        def timed(*args: _P.args, **kwargs: _P.kwargs) -> _T:
            started = time.monotonic()
            try:
                return work(*args, **kwargs)
            finally:
                self.seconds += time.monotonic() - started

        return timed
