"""Run one task: load what its stage takes, call it, and check and cut what it returns."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, overload

from pitcast.engine.blocks import Blocks
from pitcast.engine.graph import Input, Stage
from pitcast.engine.job_result import JobResult
from pitcast.engine.schedule import Ledger, Plan, Returned
from pitcast.engine.stage import Documents, Each, FeatureParts, Files, FileSizes, Index, Warn
from pitcast.engine.tables import DeclarationError, Frame, Read, Table
from pitcast.engine.values import plain, typed
from pitcast.inputs import InputFile
from pitcast.manifest.model import InputsGiven, Inspection, Section, Source


class Store(Ledger, Protocol):
    """Where a runner keeps a job's data. A table is kept in numbered blocks."""

    def file(self, name: str) -> InputFile: ...

    def layout(self, name: str) -> Sequence[tuple[int, int]]:
        """The number and height of each block, in order."""

    def block(
        self, name: str, number: int, columns: Sequence[str] | None, rows: slice
    ) -> Frame: ...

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
            outcome.blocks.extend(_blocks(declared, value, loader))
        elif declared is Documents:
            outcome.documents.update(value)
        elif all(isinstance(e, declared) for e in (value if type(value) is list else [value])):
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
        lambda name: _opened(store, graph.tables[name], name, None),
    )


def _opened(store: Store, table: Table, name: str, columns: Sequence[str] | None) -> Blocks:
    return Blocks(store.layout(name), partial(store.block, name), table.empty, columns)


def _blocks(table: Table, made: Frame | dict[int, Frame], task: "_Loader") -> Iterator[Block]:
    """Each inspection's or step's part of a scratch table is a table of its own. In a published
    table those parts follow each other."""
    each, index, shard_rows = task.stage.each, task.index, task.plan.shard_rows
    is_apart = each in (Each.INSPECTION, Each.STEP) and not table.is_published
    parts = made.items() if isinstance(made, dict) else [(index if is_apart else None, made)]
    for part, given in parts:
        frame, name, number = table.checked(given), table.name, index
        if table.is_published:
            frame = table.rounded(frame)
            number += part * task.count(task.stage) if part else 0
        elif frame.is_empty() and not table.open_ended:
            continue
        elif part is not None:
            name = f"{name}.{part}"
        if each is Each.JOB or is_apart:
            for number, start in enumerate(range(0, max(frame.height, 1), shard_rows)):
                yield Block(name, number, frame.slice(start, shard_rows))
        else:
            yield Block(name, number, frame)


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
                return self._table(what, by_block=given.by_block)
            values = self.plan.values(what, self.store)
            if given.many:
                return [typed(what, each) for each in values]
            return typed(what, values[self.index if what is self.stage.each else 0])
        if what is Inspection:
            return manifest.inspections if given.many else manifest.inspections[self._inspection()]
        special: dict[Any, Callable[[], Any]] = {
            Section: lambda: manifest.sections,
            Index: lambda: self.index,
            InputsGiven: lambda: InputsGiven({n: bool(s) for n, s in manifest.own_inputs.items()}),
            Warn: lambda: self.warn,
            Files: self._files,
            FileSizes: lambda: {
                run.file: self.store.file(str(run.file)).size_bytes for run in manifest.inspections
            },
            FeatureParts: self._feature_parts,
            JobResult: lambda: job_result(self.plan, self.store),
        }
        return special[what]() if what in special else manifest.get(what)

    def _inspection(self) -> int:
        if not isinstance(kind := self.stage.each, type):
            return self.index
        return int(self.plan.values(kind, self.store)[self.index]["inspection"])

    def count(self, stage: Stage) -> int:
        return self.plan.task_count(stage, self.plan.scope(self.store), self.store)

    def _has_finished(self, maker: Stage) -> bool:
        return self.store.counts().get(maker.key, (0, 0))[1] == self.count(maker)

    def _table(self, read: Read, *, by_block: bool = False) -> Any:
        table, each = read.table, self.plan.graph.makers(read)[0].each
        parts = max(len(self.plan.manifest.inspections) - (each is Each.STEP), 0)

        def part(index: int | None) -> Blocks:
            name = table.name if index is None else f"{table.name}.{index}"
            return _opened(self.store, table, name, read.columns)

        if read.how == "each" and by_block:
            return [part(index) for index in range(parts)]
        if read.how == "each":
            return _Lazy(parts, lambda index: part(index).whole())
        is_apart = each in (Each.INSPECTION, Each.STEP) and not table.is_published
        blocks, rows = part(parts - 1 if is_apart else None), self.plan.shard_rows
        if read.how == "shard":
            return blocks.between(self.index * rows, (self.index + 1) * rows)
        return blocks if by_block else blocks.whole()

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
