"""Run one task: load what its stage takes, call it, and check and cut what it returns."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, overload

import polars as pl

from pitcast.engine.graph import Input, Stage
from pitcast.engine.job_result import JobResult
from pitcast.engine.schedule import Ledger, Plan, Returned
from pitcast.engine.stage import Documents, Each, FeatureParts, Files, Index, Warn
from pitcast.engine.tables import DeclarationError, Frame, Read, Table
from pitcast.engine.values import plain, typed
from pitcast.inputs import InputFile
from pitcast.manifest.model import InputsGiven, Inspection, Section, Source


class Store(Ledger, Protocol):
    """Where a runner keeps a job's data. A table is kept in numbered blocks."""

    def file(self, name: str) -> InputFile: ...

    def block_numbers(self, name: str) -> Sequence[int]: ...

    def block(self, name: str, number: int, columns: Sequence[str] | None) -> Frame: ...

    def stored_tables(self) -> Collection[str]: ...

    def summary(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Block:
    name: str
    number: int
    rows: Frame


@dataclass(frozen=True)
class Outcome:
    returned: Returned
    blocks: list[Block] = field(default_factory=list)
    documents: dict[str, bytes] = field(default_factory=dict)


def run_task(plan: Plan, stage: Stage, index: int, store: Store) -> Outcome:
    outcome = Outcome(Returned({}, []))
    loader = _Loader(plan, stage, index, store, outcome.returned.warnings.append)
    returned = stage.function(**{each.name: loader.load(each) for each in stage.inputs})
    made = returned if isinstance(returned, tuple) else (returned,)
    for declared, value in zip(stage.outputs, made, strict=True):
        if isinstance(declared, Table):
            outcome.blocks.extend(_blocks(declared, value, stage, index, plan.shard_rows))
        elif declared is Documents:
            outcome.documents.update(value)
        elif isinstance(value, declared):
            outcome.returned.values[declared.__name__] = plain(value)
        else:
            raise DeclarationError(f"{stage.key} returned no {declared.__name__}")
    return outcome


def job_result(plan: Plan, store: Store) -> JobResult:
    summary, graph = store.summary(), plan.graph
    wanted = graph.selected(plan.manifest.analyses)
    # The last analysis asks before it has succeeded itself.
    own = {table.name for table in graph.last.tables}.intersection(store.stored_tables())
    return JobResult(
        summary,
        plan.manifest,
        [analysis for analysis in graph.analyses.values() if analysis.name in wanted],
        {*summary["tables"], *own},
        lambda name, columns: whole_table(store, name, columns),
    )


def whole_table(store: Store, name: str, columns: Sequence[str] | None = None) -> Frame:
    blocks = [store.block(name, number, columns) for number in store.block_numbers(name)]
    return pl.concat(blocks, rechunk=columns is not None)


def stored_name(table: Table, maker: Stage, index: int) -> str:
    """Each inspection's or step's part of a scratch table is a table of its own."""
    is_apart = maker.each in (Each.INSPECTION, Each.STEP) and not table.is_published
    return f"{table.name}.{index}" if is_apart else table.name


def _blocks(
    table: Table, frame: Frame, stage: Stage, index: int, shard_rows: int
) -> Iterator[Block]:
    frame, name = table.checked(frame), stored_name(table, stage, index)
    if table.is_published:
        frame = table.rounded(frame)
    if stage.each is not Each.JOB and name == table.name:
        yield Block(name, index, frame)
        return
    for number, start in enumerate(range(0, max(frame.height, 1), shard_rows)):
        yield Block(name, number, frame.slice(start, shard_rows))


class _Lazy(Sequence[Frame]):
    """Twenty inspections need not be in memory at once."""

    def __init__(self, count: int, load: Callable[[int], Frame]) -> None:
        self._indexes, self._load = range(count), load

    def __len__(self) -> int:
        return len(self._indexes)

    @overload
    def __getitem__(self, at: int) -> Frame: ...
    @overload
    def __getitem__(self, at: slice) -> list[Frame]: ...
    def __getitem__(self, at: int | slice) -> Frame | list[Frame]:
        if isinstance(at, slice):
            return [self._load(index) for index in self._indexes[at]]
        return self._load(self._indexes[at])


@dataclass(frozen=True)
class _Loader:
    plan: Plan
    stage: Stage
    index: int
    store: Store
    warn: Warn

    def load(self, given: Input) -> Any:
        what, graph, manifest = given.what, self.plan.graph, self.plan.manifest
        if makers := graph.makers(what):
            if given.optional and not all(map(self._has_finished, makers)):
                return None
            if isinstance(what, Read):
                return self._table(what)
            tasks = self.store.returned([maker.key for maker in makers])
            values = [typed(what, task.values[what.__name__]) for task in tasks]
            return values if given.many else values[0]
        if what is Inspection:
            return manifest.inspections if given.many else manifest.inspections[self.index]
        special: dict[Any, Callable[[], Any]] = {
            Section: lambda: manifest.sections,
            Index: lambda: self.index,
            InputsGiven: lambda: InputsGiven({n: bool(s) for n, s in manifest.own_inputs.items()}),
            Warn: lambda: self.warn,
            Files: self._files,
            FeatureParts: self._feature_parts,
            JobResult: lambda: job_result(self.plan, self.store),
        }
        return special[what]() if what in special else manifest.get(what)

    def _has_finished(self, maker: Stage) -> bool:
        done = self.store.counts().get(maker.key, (0, 0))[1]
        return done == self.plan.task_count(maker, self.plan.scope(self.store))

    def _table(self, read: Read) -> Frame | Sequence[Frame]:
        maker = self.plan.graph.makers(read)[0]
        parts = self.plan.task_count(maker, None)
        if read.how == "whole" and maker.key not in self.store.counts():
            return read.table.empty().select(read.columns or read.table.schema.names())

        def part(index: int) -> Frame:
            return whole_table(self.store, stored_name(read.table, maker, index), read.columns)

        if read.how == "each":
            return _Lazy(parts, part)
        if read.how == "whole":
            return part(parts - 1)
        return self.store.block(stored_name(read.table, maker, parts - 1), self.index, read.columns)

    def _files(self) -> dict[str, InputFile]:
        sources: list[Source] = []
        for each in self.stage.inputs:
            if each.what is Section:
                sources += self.load(each)
            elif isinstance(each.what, type) and issubclass(each.what, Source) and not each.many:
                sources += filter(None, [self.load(each)])
        return {name: self.store.file(name) for source in sources for name in source.file_names()}

    def _feature_parts(self) -> list[tuple[Read, Any]]:
        succeeded = self.store.summary()["analyses"]
        return [
            (read, self._table(read) if analysis.name in succeeded else None)
            for analysis in self.plan.graph.analyses.values()
            for read in analysis.features
        ]
