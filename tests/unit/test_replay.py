"""The benchmark's critical path and replay, on a schedule that can be worked by hand."""

import pytest

from benchmarks.schedule import Costs, Task, critical_path, replayed_seconds


def task(stage, seconds, *after):
    return Task("job", stage, "worker", 0.0, seconds, seconds, after)


TASKS = [
    task("read", 2),
    *(task("shard", seconds, "read") for seconds in (3, 1, 1, 1)),
    task("aside", 4, "read"),
    task("sum", 2, "read", "shard"),
]


def test_the_critical_path_goes_through_the_slowest_shard():
    path = [(each.stage, each.seconds) for each in critical_path(TASKS)]
    assert path == [("read", 2), ("shard", 3), ("sum", 2)]


@pytest.mark.parametrize(("workers", "seconds"), [(1, 14), (2, 9), (32, 7)])
def test_a_replay_lies_between_the_sum_and_the_critical_path(workers, seconds):
    assert replayed_seconds(TASKS, workers, Costs(0, 0)) == seconds


def test_only_a_worker_that_waited_pays_for_a_message_and_commits_take_turns():
    assert replayed_seconds(TASKS, 1, Costs(0.5, 0)) == 14.5
    assert replayed_seconds([task("shard", 1)] * 8, 8, Costs(0, 0.25)) == 0.75 + 8 * 0.25
