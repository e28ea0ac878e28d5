"""The stages of all analyses, in the order that follows from their signatures."""

import dataclasses
import types
import typing
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import Annotated, Any, get_args, get_origin

from pitcast.engine import QUEUES
from pitcast.engine.blocks import Blocks
from pitcast.engine.job_result import JobResult
from pitcast.engine.stage import (
    Analysis,
    Documents,
    Each,
    FeatureParts,
    Files,
    FileSizes,
    Index,
    Scope,
    Warn,
)
from pitcast.engine.tables import DeclarationError, Read, Table
from pitcast.manifest.form import Form, Written
from pitcast.manifest.model import InputsGiven, Inspection, Manifest, Pipeline, Section


@dataclass(frozen=True)
class Input:
    """`what` is a `Read` or a type."""

    name: str
    what: Any
    optional: bool
    many: bool
    by_block: bool


@dataclass(frozen=True, eq=False)
class Stage:
    """Each of `outputs` is a `Table` or a type."""

    analysis: Analysis
    function: Callable[..., Any]
    each: Each | type
    inputs: Sequence[Input]
    outputs: Sequence[Any]

    @property
    def key(self) -> str:
        return f"{self.analysis.name}.{self.function.__name__}"

    @property
    def is_for_service(self) -> bool:
        return Documents in self.outputs or hasattr(self.function, "for_service")


class Graph:
    """The first analysis reads the files, and all others wait for it. The last reports on them.

    `after` has the stages that a stage waits for, and `requires` those that must also have
    finished.
    """

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        self.analyses = {analysis.name: analysis for analysis in analyses}
        self.first, self.last = analyses[0], analyses[-1]
        self.form = Form(
            [analysis.own_input for analysis in analyses if analysis.own_input],
            [analysis.options for analysis in analyses if analysis.options],
            list(self.analyses),
        )
        readers = [analysis.reader for analysis in analyses if analysis.reader]
        head, *rest = self.first.stages
        self._stages = {
            each.name: [
                _stage(each, function)
                for function in ([head, *readers, *rest] if each is self.first else each.stages)
            ]
            for each in analyses
        }
        self.stages = {stage.key: stage for own in self._stages.values() for stage in own}
        self.tables = {table.name: table for each in analyses for table in each.tables}
        self._makers: dict[Any, list[Stage]] = defaultdict(list)
        for stage in self.stages.values():
            for output in stage.outputs:
                self._makers[output].append(stage)
        self.after = {stage: set(self._sources(stage, False)) for stage in self.stages.values()}
        self.requires = {stage: set(self._sources(stage, True)) for stage in self.stages.values()}
        TopologicalSorter(self.after).prepare()
        if faults := list(self._faults()):
            raise DeclarationError("; ".join(faults))

    def stages_of(self, analysis: Analysis) -> list[Stage]:
        return self._stages[analysis.name]

    def makers(self, what: Any) -> list[Stage]:
        """The stages that return a table or a type of value."""
        return self._makers.get(what.table if isinstance(what, Read) else what, [])

    def owner(self, table: str) -> Analysis:
        return self.makers(self.tables[table])[0].analysis

    def selected(self, wanted: Collection[str] | None) -> set[str]:
        """The wanted analyses, with those that they stand on."""
        names: set[str] = set()
        waiting = set(self.analyses if wanted is None else wanted) - {self.last.name}
        while waiting:
            names |= waiting
            stages = (stage for name in waiting for stage in self._stages[name])
            waiting = {each.analysis.name for stage in stages for each in self.after[stage]} - names
        return names | {self.first.name, self.last.name}

    def task_count(
        self, stage: Stage, manifest: Manifest, scope: Scope | None, shard_rows: int
    ) -> int:
        runs = len(manifest.inspections)
        absent = [s.model for s in self.form.own_inputs if manifest.own_inputs[s.name] is None]
        if any(each.what in absent and not each.optional for each in stage.inputs):
            return 0
        counts: dict[Each | type, int] = {
            Each.JOB: 1,
            Each.INSPECTION: runs,
            Each.STEP: max(runs - 1, 0),
        }
        if scope and runs:
            counts[Each.SHARD] = max(-(-scope.defects // shard_rows), 1)
            counts[Each.STRETCH] = scope.stretches
        return counts.get(stage.each, 0)

    def _sources(self, stage: Stage, required_only: bool) -> Iterator[Stage]:
        others = [each for each in self.analyses.values() if each is not stage.analysis]
        for given in stage.inputs:
            if given.what is JobResult and not required_only:
                yield from (found for each in others for found in self.stages_of(each))
                yield from (found for t in stage.analysis.tables for found in self.makers(t))
            elif given.what is FeatureParts and not required_only:
                yield from (s for each in others if each.features for s in self.stages_of(each))
            elif not (given.optional and required_only):
                yield from self.makers(given.what)

    def _faults(self) -> Iterator[str]:
        given = (
            *(
                Pipeline,
                Inspection,
                Section,
                InputsGiven,
                Written,
                Index,
                Files,
                FileSizes,
                Warn,
                JobResult,
                FeatureParts,
            ),
            *(section.model for section in self.form.own_inputs),
            *self.form.option_types,
        )
        for stage in self.stages.values():
            for each in stage.inputs:
                if each.what not in given and not self.makers(each.what):
                    yield f"no stage returns what {stage.key} takes as {each.name}"
                elif isinstance(each.what, Read):
                    if each.what.how == "shard" and stage.each is not Each.SHARD:
                        yield f"{stage.key} takes a shard, but does not run for each shard"
                elif each.what is stage.each:
                    continue
                elif not each.many and any(s.each is not Each.JOB for s in self.makers(each.what)):
                    yield f"{stage.key} must take {each.name} as a Sequence"
            for made in stage.outputs:
                if isinstance(made, Table):
                    if made.is_published and made not in stage.analysis.tables:
                        yield f"{stage.analysis.name} does not list its table {made.name}"
                elif made is not Documents and not dataclasses.is_dataclass(made):
                    yield f"{stage.key} returns {made}, which is no table and no dataclass"
        names = [m.name if isinstance(m, Table) else m.__name__ for m in self._makers]
        yield from (f"two outputs are named {n}" for n in set(names) if names.count(n) > 1)
        for analysis in self.analyses.values():
            if analysis.queue not in QUEUES:
                yield f"there is no queue {analysis.queue}"
            for made in (analysis.result, *analysis.tables, *analysis.features):
                if len(self.makers(made)) != 1:
                    yield f"not exactly one stage returns {made} of {analysis.name}"


def _stage(analysis: Analysis, function: Callable[..., Any]) -> Stage:
    hints = typing.get_type_hints(function, include_extras=True)
    returned = hints.pop("return")
    outputs = get_args(returned) if get_origin(returned) is tuple else (returned,)
    return Stage(
        analysis,
        function,
        getattr(function, "each", Each.JOB),
        [_input(name, hint) for name, hint in hints.items()],
        [get_args(each)[-1] if get_origin(each) in (Annotated, list) else each for each in outputs],
    )


def _input(name: str, hint: Any) -> Input:
    hint, mark = get_args(hint) if get_origin(hint) is Annotated else (hint, None)
    optional = get_origin(hint) in (types.UnionType, typing.Union)
    if optional:
        hint = next(each for each in get_args(hint) if each is not types.NoneType)
    many = get_origin(hint) is Sequence
    kind = get_args(hint)[0] if many else hint
    what = mark.whole() if isinstance(mark, Table) else mark or kind
    return Input(name, what, optional, many, kind is Blocks)
