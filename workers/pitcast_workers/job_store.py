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
from pitcast.service.store.planner import Known
from pitcast.service.store.tasks import Claim, Output

_P = ParamSpec("_P")
_T = TypeVar("_T")
_KEPT_BYTES = 24 << 20


@dataclass
class Memory:
    """What a worker need not ask the database again while it stays with one job. A task reads only
    what finished stages stored, but just its own success proves that those were still there. So
    the memory must be dropped after any other end."""

    job_id: str
    known: Known
    layouts: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    chunks: dict[tuple[str, int], bytes] = field(default_factory=dict)
    size_bytes: int = 0

    @classmethod
    def of(cls, claim: Claim) -> "Memory":
        return cls(
            claim.job_id, Known(Plan(GRAPH, GRAPH.form.load(claim.manifest), claim.shard_rows))
        )

    def keep(self, name: str, number: int, data: bytes) -> None:
        """As the newest, in place of the oldest."""
        self.size_bytes += len(data) - len(self.chunks.pop((name, number), b""))
        self.chunks[name, number] = data
        while self.size_bytes > _KEPT_BYTES:
            self.size_bytes -= len(self.chunks.pop(next(iter(self.chunks))))


def output_of(database: Database, claim: Claim, memory: Memory) -> tuple[Output, float]:
    """Load the stage's inputs, run it, and pack its outputs. Nothing is stored yet. Also gives the
    seconds of analysis, which leave out loading and packing."""
    store, started = _JobStore(database, claim, memory), time.monotonic()
    outcome = run_task(memory.known.plan, GRAPH.stages[claim.stage], claim.shard, store)
    seconds = time.monotonic() - started - store.seconds
    packed = [
        chunk
        for block in outcome.blocks
        for chunk in chunks.table_chunks(block.name, block.number, block.rows)
    ]
    for chunk in packed:
        if "/" not in chunk["name"]:
            memory.keep(chunk["name"], chunk["shard"], chunk["data"])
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

    def block(self, name: str, number: int, columns: Sequence[str] | None) -> pl.DataFrame:
        place = self._database, self._job_id, name, number
        data = self._memory.chunks.get((name, number)) or self._timed(chunks.chunk_bytes)(*place)
        self._memory.keep(name, number, data)
        return self._timed(chunks.unpacked)(*place, data, columns)

    def stored_tables(self) -> set[str]:
        return set(self._layouts)

    def summary(self) -> dict[str, Any]:
        return self._timed(self._read)(lambda s: jobs.summary(s, s.get_one(Job, self._job_id)))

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
