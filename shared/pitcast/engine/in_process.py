"""The runner that needs no server, database or child process: tasks are threads, tables frames."""

import os
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

import pitcast
from pitcast.engine import SCRATCH, UNFINISHED, schedule
from pitcast.engine.graph import Stage
from pitcast.engine.schedule import Plan, Returned
from pitcast.engine.stage import FeatureParts
from pitcast.engine.tables import Frame, Read
from pitcast.engine.task import Outcome, run_task
from pitcast.errors import InputError
from pitcast.inputs import InputFile

# More threads hold more lines in memory at once, and gain little under the interpreter's lock.
_MOST_THREADS = 4


@dataclass(frozen=True)
class Progress:
    """How far a run is, in the shape of a service's job. `progress` is from 0 to 1, and `analyses`
    has each one's `status`, `progress` and `reason`."""

    progress: float
    analyses: dict[str, dict[str, Any]]
    warnings: list[str]


class _OneBlasThread:
    """As in a worker: it is faster beside other tasks, and sums alike. The setting is the whole
    process's, so the last of overlapping jobs gives the caller's back."""

    def __init__(self) -> None:
        self._lock, self._jobs, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._jobs:
                self._limit.enter_context(threadpool_limits(1, "blas"))
            self._jobs += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._jobs -= 1
            if not self._jobs:
                self._limit.close()


_ONE_BLAS_THREAD = _OneBlasThread()


class LocalJob:
    """A job in memory. `errors` has what made each failed analysis fail."""

    def __init__(
        self, plan: Plan, files: Mapping[str, InputFile], inputs: Mapping[str, Any]
    ) -> None:
        self.plan, self._files, self._inputs = plan, files, inputs
        self.errors: dict[str, BaseException] = {}
        self._runs = {run.name: run for run in plan.runs()}
        self._created: dict[str, int] = {}
        self._returned: dict[str, dict[int, Returned]] = {key: {} for key in plan.graph.stages}
        self._blocks: dict[str, dict[int, Frame]] = defaultdict(dict)

    def run(self, on_progress: Callable[[Progress], None] | None = None) -> None:
        threads = usable_threads()
        stages = self.plan.graph.stages.values()
        unasked = [stage for stage in stages if stage.is_for_service]
        waiting: deque[tuple[Stage, int]] = deque()
        running: dict[Future[Outcome], tuple[Stage, int]] = {}
        pool = ThreadPoolExecutor(threads, thread_name_prefix="pitcast")
        with _ONE_BLAS_THREAD:
            try:
                while True:
                    for stage, count in self.plan.advance(self._runs, self, without=unasked):
                        self._created[stage.key] = count
                        waiting.extend((stage, index) for index in range(count))
                    while waiting and len(running) < threads:
                        stage, index = task = waiting.popleft()
                        if (run := self._runs[stage.analysis.name]).status in UNFINISHED:
                            run.status = "running"
                            running[pool.submit(run_task, self.plan, stage, index, self)] = task
                    if on_progress:
                        on_progress(self._progress())
                    if not running:
                        break
                    # Windows delivers Ctrl-C only between waits.
                    while not (ended := wait(running, 0.2, FIRST_COMPLETED).done):
                        pass
                    self._collect(ended, running)
                    self._free([stage for stage, _ in running.values()], unasked)
            finally:
                pool.shutdown(wait=False)
        self._free([], stages)

    def counts(self) -> dict[str, tuple[int, int]]:
        return {key: (n, len(self._returned[key])) for key, n in dict(self._created).items()}

    def returned(self, stages: Sequence[str]) -> list[Returned]:
        return [each for key in stages for _, each in sorted(dict(self._returned[key]).items())]

    def file(self, name: str) -> InputFile:
        return self._files[name]

    def layout(self, name: str) -> list[tuple[int, int]]:
        return sorted((n, rows.height) for n, rows in dict(self._blocks.get(name, {})).items())

    def block(self, name: str, number: int, columns: Sequence[str] | None, rows: slice) -> Frame:
        # Polars lets no two threads use one frame object if either rearranges it.
        found = self._blocks[name][number].clone()[rows]
        return found if columns is None else found[list(columns)]

    def stored_tables(self) -> list[str]:
        return list(self._blocks)

    def summary(self) -> dict[str, Any]:
        runs = list(self._runs.values())
        return schedule.summary(
            self.plan.graph,
            runs,
            self.stored_tables(),
            status=schedule.job_state(runs)[0] or "running",
            version=pitcast.__version__,
            parameters=self.plan.manifest.parameters(),
            inputs=self._inputs,
        )

    def _collect(
        self, ended: set[Future[Outcome]], running: dict[Future[Outcome], tuple[Stage, int]]
    ) -> None:
        if any(future.exception() for future in ended):
            # Of two bad files, the first is named whichever was read faster.
            ended = wait(running).done
        for future in [each for each in running if each in ended]:
            stage, index = running.pop(future)
            run = self._runs[stage.analysis.name]
            if run.status not in UNFINISHED:
                continue
            if error := future.exception():
                self.errors[run.name] = error
                run.status, run.cause, run.reason = "failed", "input", str(error)
                if not isinstance(error, InputError):
                    run.cause = "service"
                    run.reason = f"The task {stage.key} met an internal error "
                    run.reason += f"({type(error).__name__})."
                continue
            for block in future.result().blocks:
                self._blocks[block.name][block.number] = block.rows
            self._returned[stage.key][index] = future.result().returned

    def _free(self, running: list[Stage], unasked: Collection[Stage]) -> None:
        """Drop the scratch tables that no stage will read again."""
        graph, counts = self.plan.graph, self.counts()
        needed: set[str] = set()
        for stage in graph.stages.values():
            created, done = counts.get(stage.key, (1, 0))
            is_open = self._runs[stage.analysis.name].status in UNFINISHED and done < created
            if stage in running or (is_open and stage not in unasked):
                reads = [each.what for each in stage.inputs]
                if FeatureParts in reads:
                    reads += [read for each in graph.analyses.values() for read in each.features]
                needed.update(read.table.name for read in reads if isinstance(read, Read))
        for name in list(self._blocks):
            if name.startswith(SCRATCH) and name.partition(".")[0] not in needed:
                del self._blocks[name]

    def _progress(self) -> Progress:
        runs = self._runs.values()
        return Progress(
            schedule.job_state(runs)[1],
            {
                r.name: {"status": r.status, "progress": r.progress, "reason": r.reason}
                for r in runs
            },
            list(dict.fromkeys(warning for run in runs for warning in run.warnings)),
        )


def usable_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)
