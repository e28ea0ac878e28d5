"""A job's tasks as the workers logged them: their critical path, and a replay on more workers."""

import heapq
import json
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime
from functools import cache

from pitcast.catalog import GRAPH


@dataclass(frozen=True)
class Task:
    """`seconds` run from its claim to its commit. `after` names the stages that it waited for."""

    job_id: str
    stage: str
    worker: str
    end: float
    seconds: float
    analysis_seconds: float
    after: tuple[str, ...]

    @property
    def start(self):
        return self.end - self.seconds


@dataclass(frozen=True)
class Costs:
    """From a commit until an idle worker starts on what it made ready; and a task's time beside its
    analysis, when it has next to no data."""

    message_seconds: float
    transaction_seconds: float

    @classmethod
    def of(cls, tasks):
        """From small jobs that ran one at a time, on more than one worker."""
        waits, free_at = [], {}
        for task in sorted(tasks, key=lambda each: each.start):
            before = [e.end for e in tasks if e.job_id == task.job_id and e.stage in task.after]
            if before and free_at.get(task.worker, 0) < max(before):
                waits.append(task.start - max(before))
            free_at[task.worker] = task.end
        slight = [each for each in tasks if each.stage.endswith(".summarise")]
        return cls(
            statistics.median(waits),
            statistics.median(each.seconds - each.analysis_seconds for each in slight),
        )


@cache
def _waits_for(key):
    stage = GRAPH.stages[key]
    first = () if stage.analysis is GRAPH.first else GRAPH.stages_of(GRAPH.first)
    direct = {each.key for each in (*GRAPH.after[stage], *first)}
    return tuple(sorted(direct.union(*map(_waits_for, direct))))


def logged(log, *job_ids):
    lines = (json.loads(line) for line in log.read_text().splitlines() if "Task succeeded" in line)
    return [
        Task(
            entry["job_id"],
            stage := entry["task"].partition("[")[0],
            entry["worker"],
            datetime.fromisoformat(entry["time"]).timestamp(),
            entry["seconds"],
            entry["analysis_seconds"],
            _waits_for(stage),
        )
        for entry in lines
        if entry["job_id"] in job_ids
    ]


def by_stage(tasks, field="seconds"):
    sums = Counter()
    for task in tasks:
        sums[task.stage] += getattr(task, field)
    return sums


def critical_path(tasks):
    """The longest chain of tasks that each wait for the one before."""
    paths = {}
    for task in sorted(tasks, key=lambda each: (len(each.after), each.seconds)):
        before = max((paths.get(stage, []) for stage in task.after), key=total_seconds, default=[])
        paths[task.stage] = [*before, task]
    return max(paths.values(), key=total_seconds)


def total_seconds(tasks):
    return sum(task.seconds for task in tasks)


def replayed_seconds(tasks, workers, costs):
    """Each worker has a core, and the database is no slower for their number. A worker that waits
    needs a message. Commits take turns, under the job's lock."""
    waiting, left = defaultdict(list), Counter(task.stage for task in tasks)
    for task in sorted(tasks, key=lambda each: each.start):
        waiting[task.stage].append(task)
    now, ready, running, goes_on = 0.0, [], [], False
    while waiting or ready or running:
        for stage in [s for s, own in waiting.items() if not any(left[e] for e in own[0].after)]:
            ready += waiting.pop(stage)
        while ready and len(running) < workers:
            task = ready.pop(0)
            work = max(task.seconds - costs.transaction_seconds, 0)
            heapq.heappush(
                running, (now + costs.message_seconds * (not goes_on) + work, task.stage)
            )
            goes_on = False
        worked, stage = heapq.heappop(running)
        now, goes_on = max(now, worked) + costs.transaction_seconds, True
        left[stage] -= 1
    return now
