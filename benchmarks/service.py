"""Whole jobs, through the service.

python -m benchmarks.service line MANIFEST       `pitcast analyze`, and a running service
python -m benchmarks.service scale [DEFECTS]     a large simulated line, deployed and in process
python -m benchmarks.service schedule [DEFECTS]  its critical path, and its time on more workers
python -m benchmarks.service memory [DEFECTS]    its largest worker
python -m benchmarks.service network [LINES]     many small lines at once
"""

import json
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np
import psutil

from benchmarks import schedule as replay
from pitcast import analyze
from pitcast.simulate import simulate_line
from tests.support.servers import Postgres, Redis, until
from tests.support.services import Deployment, Service, family, pitcast

_RECORD = Path("results", "tasks.json")
_PAGES = (
    {"sort": "-length_mm", "filters": ["depth_pct>=40"]},
    {"sort": "entropy_peak_years"},
    {"sort": "response,-leak_probability_at_horizon", "filters": ["surface=external", "erf>0.5"]},
    {"sort": "-joint", "filters": ["reason~depth"]},
    {"sort": "clock_deg", "offset": 500_000},
    {"filters": ["joint=5000"]},
)


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def ran(service, manifest):
    """The seconds from submitting a job to its end, and its tasks."""
    started = time.perf_counter()
    job = service.client.wait(service.client.submit(manifest))
    seconds = time.perf_counter() - started
    # A worker logs its last task just after the job has ended.
    time.sleep(0.1)
    return seconds, replay.logged(service.log, job.id)


def print_stages(tasks):
    own = replay.by_stage(tasks, "analysis_seconds")
    stages = replay.by_stage(tasks).most_common()
    print(
        f"  {len(tasks)} tasks, {replay.total_seconds(tasks):.2f} s ({own.total():.2f} analysis):",
        ", ".join(f"{stage} {spent:.2f} ({own[stage]:.2f})" for stage, spent in stages),
    )


def simulated(folder, defects, seed=1):
    return simulate_line(defects=int(defects), seed=seed).write(folder / f"{defects}-{seed}")


@contextmanager
def deployed(folder, workers, **settings):
    postgres, broker = Postgres(), Redis()
    try:
        with Deployment(folder, postgres, broker, **settings) as service:
            service.gateway(processes=2)
            for count in range(1, workers + 1):
                add_worker(service, count)
            yield service
    finally:
        broker.stop()
        postgres.remove()


def add_worker(service, count):
    """With its imports made."""
    service.worker()
    running = f'pitcast_workers{{queue="report"}} {count}.0'
    until(lambda: running in service.http.get("/metrics").text, "the worker")
    ran(service, simulated(service.folder, 2000))


def line(folder, manifest):
    def cold(*flags):
        pitcast("analyze", manifest, "--out", folder / "out", *flags).check_returncode()

    for flags in ((), ("--service",)):
        seconds = statistics.median(timed(lambda flags=flags: cold(*flags)) for _ in range(5))
        print(" ".join(["pitcast analyze", *flags]) + f": {seconds:.2f} s (median of 5)")
    with Service(folder) as service:
        service.serve()
        runs, tasks = zip(*(ran(service, manifest) for _ in range(9)), strict=True)
        print(
            f"running service: {statistics.median(runs[2:]):.2f} s (median of 7; the first job "
            f"took {runs[0]:.2f} s)"
        )
        print_stages(tasks[-1])


class Watcher(threading.Thread):
    """The latency of requests while a job runs."""

    def __init__(self, service, paths):
        super().__init__()
        self.service, self.latency_ms = service, {path: [] for path in paths}
        self.done = threading.Event()

    def run(self):
        while not self.done.wait(0.2):
            for path, found in self.latency_ms.items():
                found.append(
                    1e3 * timed(lambda path=path: self.service.http.get(path).raise_for_status())
                )


def peak_bytes(process):
    if psutil.LINUX:
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024
    return process.memory_info().rss


def scale(folder, defects="1000000"):
    large, small = simulated(folder, defects), simulated(folder, 2000)
    with deployed(folder, 2) as service:
        seconds, tasks = ran(service, large)
        print(f"{int(defects):,} defects: {seconds:.1f} s with two workers")
        print_stages(tasks)
        print(f"a tenth of it: {ran(service, simulated(folder, int(defects) // 10))[0]:.1f} s")
        top = f"/api/v1/jobs/{tasks[0].job_id}/tables/features?sort=-erf&limit=100"
        job = service.client.submit(large)
        watcher = Watcher(service, [f"/api/v1/jobs/{job.id}", top])
        watcher.start()
        time.sleep(seconds / 2)
        print(f"2,000 defects submitted half way through it: {ran(service, small)[0]:.1f} s")
        service.client.wait(job)
        watcher.done.set()
        watcher.join()
        for name, found in zip(("polling", "top 100"), watcher.latency_ms.values(), strict=True):
            print(f"{name}: p50 {np.median(found):.0f} ms, p99 {np.quantile(found, 0.99):.0f} ms")
        for page in _PAGES:
            each = [
                timed(lambda p=page: service.client.rows(job, "features", **p)) for _ in "12345"
            ]
            print(f"{page}: {1e3 * np.median(each):.0f} ms, at first {1e3 * each[0]:.0f} ms")
        seconds = timed(lambda: service.client.fetch(job, folder / "out"))
        print(f"fetching all results: {seconds:.1f} s")
        print(f"report: {(folder / 'out' / 'report.html').stat().st_size / 1e6:.1f} MB")
    started = time.perf_counter()
    result = analyze(large)
    print(f"in process: {time.perf_counter() - started:.1f} s")
    print(f"saving all results: {timed(lambda: result.save(folder / 'saved')):.1f} s")
    print(f"this process: {peak_bytes(psutil.Process()) / 2**30:.2f} GiB")


def schedule(folder, defects="1000000"):
    large, small = simulated(folder, defects), simulated(folder, 2000)
    with deployed(folder, 1) as service:
        runs = {1: ran(service, large)}
        add_worker(service, 2)
        costs = replay.Costs.of([task for _ in range(5) for task in ran(service, small)[1]])
        runs[2] = ran(service, large)
    print(
        f"a message: {1e3 * costs.message_seconds:.1f} ms; "
        f"a transaction: {1e3 * costs.transaction_seconds:.1f} ms"
    )
    for workers, (seconds, tasks) in runs.items():
        print(f"{workers} worker(s): {seconds:.1f} s")
        print_stages(tasks)
        path = replay.critical_path(tasks)
        print(
            f"  critical path: {replay.total_seconds(path):.2f} s, "
            f"{replay.total_seconds(path) / replay.total_seconds(tasks):.1%} of the tasks' time:",
            ", ".join(f"{task.stage} {task.seconds:.2f}" for task in path),
        )
        # The upload, and the client's last wait.
        outside = seconds - (max(e.end for e in tasks) - min(e.start for e in tasks))
        times = (
            f"{n}: {outside + replay.replayed_seconds(tasks, n, costs):.1f} s"
            + " (projected)" * (n > 2)
            for n in (1, 2, 4, 8, 32)
        )
        print(f"  replayed, with {outside:.1f} s outside the tasks:", ", ".join(times))
    _RECORD.parent.mkdir(exist_ok=True)
    _RECORD.write_text(json.dumps({n: [*map(asdict, run[1])] for n, run in runs.items()}))
    print(f"each task's time and dependencies: {_RECORD}")


def memory(folder, defects="1000000"):
    with deployed(folder, 2) as service:
        seconds, _ = ran(service, simulated(folder, defects))
        members = [member for process in service.processes[1:] for member in family(process)]
        largest_mib = max(map(peak_bytes, members)) / 2**20
    print(
        f"{int(defects):,} defects: {seconds:.1f} s; the largest worker had {largest_mib:.0f} MiB"
    )


def network(folder, lines="200"):
    sizes = np.random.default_rng(0).integers(2000, 5000, int(lines))
    manifests = [simulated(folder, defects, seed) for seed, defects in enumerate(sizes)]
    with deployed(folder, 2, PITCAST_MAX_UNFINISHED_JOBS=lines) as service:
        started = time.time()
        with ThreadPoolExecutor(4) as pool:
            jobs = list(pool.map(service.client.submit, manifests))
        for job in jobs[::-1]:
            service.client.wait(job)
        time.sleep(0.1)
        tasks = replay.logged(service.log, *(job.id for job in jobs))
    seconds = max(task.end for task in tasks) - started
    # All of both workers' time counts, whether they were in a task or not.
    overhead = 1 - sum(task.analysis_seconds for task in tasks) / (2 * seconds)
    print(f"{lines} lines in {seconds:.1f} s: {60 * len(jobs) / seconds:.0f} a minute")
    print(f"not analysis: {overhead:.1%} of the workers' time")
    print_stages(tasks)


if __name__ == "__main__":
    commands = {each.__name__: each for each in (line, scale, schedule, memory, network)}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory(prefix="pitcast-benchmark-") as scratch:
        commands[sys.argv[1]](Path(scratch), *sys.argv[2:])
