"""From a job's state to its next tasks and its summary. Each runner keeps that state itself."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from pitcast.engine import UNFINISHED
from pitcast.engine.graph import Graph, Stage
from pitcast.engine.stage import Analysis, Scope
from pitcast.engine.values import typed
from pitcast.manifest.model import Manifest


class RunState(Protocol):
    """What the schedule reads and sets of a `Run`, which a database row may stand for."""

    name: Any
    status: Any
    progress: Any
    reason: Any
    warnings: Any
    result: Any


@dataclass
class Run:
    """The state of one analysis. `cause` is `input` or `service` for a failure."""

    name: str
    status: str
    progress: float
    reason: str | None
    cause: str | None
    warnings: list[str]
    result: dict[str, Any] | None


@dataclass(frozen=True)
class Returned:
    """What a finished task left, apart from tables. `values` are JSON data by type name."""

    values: dict[str, Any]
    warnings: list[str]


class Ledger(Protocol):
    """The tasks of one job."""

    def counts(self) -> Mapping[str, tuple[int, int]]:
        """How many tasks of each stage were created, and how many are done."""

    def returned(self, stages: Sequence[str]) -> Sequence[Returned]:
        """Of the finished tasks of some stages, in the order of the stages and then the tasks."""


@dataclass(frozen=True)
class Plan:
    """The graph as it applies to one job."""

    graph: Graph
    manifest: Manifest
    shard_rows: int

    def runs(self) -> list[Run]:
        wanted = self.graph.selected(self.manifest.analyses)
        return [
            Run(name, "queued", 0.0, None, None, [], None)
            if name in wanted
            else Run(name, "skipped", 0.0, "It is not among options.analyses.", None, [], None)
            for name in self.graph.analyses
        ]

    def scope(self, ledger: Ledger) -> Scope | None:
        return next((typed(Scope, found) for found in self.values(Scope, ledger)), None)

    def task_count(self, stage: Stage, scope: Scope | None, ledger: Ledger) -> int:
        if isinstance(stage.each, type):
            return len(self.values(stage.each, ledger))
        return self.graph.task_count(stage, self.manifest, scope, self.shard_rows)

    def values(self, kind: type, ledger: Ledger) -> list[Any]:
        """All that finished tasks returned or listed of that type, as JSON data."""
        tasks = ledger.returned([maker.key for maker in self.graph.makers(kind)])
        found = (task.values[kind.__name__] for task in tasks)
        return [item for each in found for item in (each if isinstance(each, list) else [each])]

    def advance(
        self, runs: Mapping[str, RunState], ledger: Ledger, *, without: Collection[Stage] = ()
    ) -> list[tuple[Stage, int]]:
        """Settle the analyses that have ended, and return the stages that can now start, each with
        its number of tasks. The stages in `without` count as done."""
        counts, scope = ledger.counts(), self.scope(ledger)
        sizes = {
            stage: 0 if stage in without else self.task_count(stage, scope, ledger)
            for stage in self.graph.stages.values()
        }
        done = {stage: counts.get(stage.key, (0, 0))[1] for stage in sizes}
        ended: set[Stage] = set()
        known = -1
        while known < len(ended):
            known = len(ended)
            for analysis in self.graph.analyses.values():
                run, own = runs[analysis.name], self.graph.stages_of(analysis)
                if run.status in UNFINISHED and self._may_start(analysis, runs):
                    ready = [stage for stage in own if ended >= self.graph.after[stage]]
                    unmade = [
                        needed
                        for stage in ready
                        for needed in self.graph.requires[stage]
                        if done[needed] < sizes[needed]
                    ]
                    if reason := self._obstacle(analysis, runs, scope, unmade):
                        run.status, run.reason = "skipped", reason
                    else:
                        ended.update(stage for stage in ready if done[stage] == sizes[stage])
                        shares = [s in ended or done[s] / max(sizes[s], 1) for s in own]
                        run.progress = sum(shares) / len(shares)
                        if ended.issuperset(own):
                            self._succeed(analysis, run, ledger)
                if run.status not in UNFINISHED:
                    ended.update(own)
        return [
            (stage, size)
            for stage, size in sizes.items()
            if stage not in ended
            and stage.key not in counts
            and ended >= self.graph.after[stage]
            and self._may_start(stage.analysis, runs)
        ]

    def _may_start(self, analysis: Analysis, runs: Mapping[str, RunState]) -> bool:
        first = self.graph.first
        return analysis is first or runs[first.name].status not in UNFINISHED

    def _obstacle(
        self,
        analysis: Analysis,
        runs: Mapping[str, RunState],
        scope: Scope | None,
        unmade: list[Stage],
    ) -> str | None:
        if analysis is self.graph.first:
            return None
        if scope is None or runs[self.graph.first.name].status != "succeeded":
            return "The input could not be read."
        if lacking := analysis.lacks(scope.missing):
            return f"The manifest lacks {' and '.join(scope.missing[key] for key in lacking)}."
        if unmade:
            return f"It stands on the {min(stage.analysis.name for stage in unmade)} analysis."
        return None

    def _succeed(self, analysis: Analysis, run: RunState, ledger: Ledger) -> None:
        tasks = ledger.returned([stage.key for stage in self.graph.stages_of(analysis)])
        run.warnings = list(dict.fromkeys(warning for task in tasks for warning in task.warnings))
        name = analysis.result.__name__
        run.result = next(task.values[name] for task in tasks if name in task.values)
        run.status = "succeeded"


def job_state(runs: Collection[RunState]) -> tuple[str | None, float]:
    """The status in which a job has ended, if it has, and its progress."""
    if not any(run.status in UNFINISHED for run in runs):
        return "failed" if any(run.status == "failed" for run in runs) else "succeeded", 1.0
    live = [run for run in runs if run.status != "skipped"]
    done = sum(run.progress if run.status in UNFINISHED else 1 for run in live)
    return None, min(done / len(live), 0.99)


def table_names(graph: Graph, runs: Collection[RunState], stored: Collection[str]) -> list[str]:
    """Tables of the analyses that have succeeded; those of the others may be incomplete."""
    done = {run.name for run in runs if run.status == "succeeded"}
    return [name for name in graph.tables if name in stored and graph.owner(name).name in done]


def summary(
    graph: Graph,
    runs: Sequence[RunState],
    stored: Collection[str],
    *,
    status: str,
    version: str,
    parameters: Mapping[str, Any],
    inputs: Mapping[str, Any],
) -> dict[str, Any]:
    """Everything but the tables. It holds no id or time, so equal inputs give equal summaries."""
    results = {run.name: run.result for run in runs if run.status == "succeeded"}
    # Unless the manifest chose them, the units are known only once the files are read.
    if units := (results.get(graph.first.name) or {}).get("units"):
        parameters = {**parameters, "options": {**parameters["options"], "units": units}}
    found = {
        "status": status,
        "version": version,
        "answer": results.pop(graph.last.name, None),
        "analyses": results,
        "skipped": {run.name: run.reason for run in runs if run.status == "skipped"},
        "failed": {run.name: run.reason for run in runs if run.status == "failed"},
        "warnings": list(dict.fromkeys(warning for run in runs for warning in run.warnings)),
        "parameters": parameters,
        "inputs": inputs,
        "tables": table_names(graph, runs, stored),
    }
    return found | {"files": graph.last.files(found) if graph.last.files else []}
