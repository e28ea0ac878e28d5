"""Whole jobs, through the service.

python -m benchmarks.service line MANIFEST    `pitcast analyze`, and a running service
python -m benchmarks.service scale [DEFECTS]  a large simulated line, deployed and in process
"""

import json
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from pitcast import analyze
from pitcast.simulate import simulate_line
from tests.support.servers import Postgres, Redis, until
from tests.support.services import Deployment, Service, family, pitcast


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def job_seconds(service, manifest):
    return timed(lambda: service.client.wait(service.client.submit(manifest)))


def print_stages(service, skip_lines=0):
    seconds = Counter()
    for line in service.log.read_text().splitlines()[skip_lines:]:
        if '"task"' in line and '"seconds"' in line:
            entry = json.loads(line)
            seconds[entry["task"].split("[")[0]] += entry["seconds"]
    print(
        "  task seconds:",
        ", ".join(f"{stage} {spent:.2f}" for stage, spent in seconds.most_common()),
        f"(sum {seconds.total():.1f})",
    )


def line(folder, manifest):
    def cold(*flags):
        pitcast("analyze", manifest, "--out", folder / "out", *flags).check_returncode()

    for flags in ((), ("--service",)):
        seconds = statistics.median(timed(lambda flags=flags: cold(*flags)) for _ in range(5))
        print(" ".join(["pitcast analyze", *flags]) + f": {seconds:.2f} s (median of 5)")
    with Service(folder) as service:
        service.serve()
        runs = [job_seconds(service, manifest) for _ in range(8)]
        lines = len(service.log.read_text().splitlines())
        runs.append(job_seconds(service, manifest))
        print(
            f"running service: {statistics.median(runs[2:]):.2f} s (median of 7; the first job "
            f"took {runs[0]:.2f} s)"
        )
        print_stages(service, lines)


class Watcher(threading.Thread):
    """Peak memory of Pitcast's processes, and the latency of requests, while a job runs."""

    def __init__(self, service, paths):
        super().__init__()
        self.service, self.latency_ms = service, {path: [] for path in paths}
        self.peak_bytes, self.done = 0, threading.Event()

    def run(self):
        members = [member for process in self.service.processes for member in family(process)]
        while not self.done.wait(0.2):
            self.peak_bytes = max(self.peak_bytes, *map(peak_bytes, members))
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
    large, tenth, small = (
        simulate_line(defects=count).write(folder / str(count))
        for count in (int(defects), int(defects) // 10, 2000)
    )
    postgres, broker = Postgres(), Redis()
    try:
        with Deployment(folder, postgres, broker) as service:
            service.gateway(processes=2)
            service.worker()
            service.wait_for_workers()
            job_seconds(service, small)
            one = job_seconds(service, large)
            service.worker()
            until(
                lambda: 'pitcast_workers{queue="report"} 2.0' in service.http.get("/metrics").text,
                "two workers",
            )
            job_seconds(service, small)
            lines = len(service.log.read_text().splitlines())
            two = job_seconds(service, large)
            print(
                f"{int(defects):,} defects: {two:.1f} s with two workers, {one:.1f} s with one "
                f"({one / two:.2f} times)"
            )
            print_stages(service, lines)
            finished = next(service.client.jobs())
            print(
                f"a tenth of it: {(short := job_seconds(service, tenth)):.1f} s "
                f"({two / short:.1f} times)"
            )

            top = f"/api/v1/jobs/{finished.id}/tables/features?sort=-erf&limit=100"
            job = service.client.submit(large)
            watcher = Watcher(service, [f"/api/v1/jobs/{job.id}", top])
            watcher.start()
            time.sleep(two / 2)
            print(
                f"2,000 defects submitted half way through it: {job_seconds(service, small):.1f} s"
            )
            service.client.wait(job)
            watcher.done.set()
            watcher.join()
            for name, found in zip(
                ("polling", "top 100"), watcher.latency_ms.values(), strict=True
            ):
                print(
                    f"{name}: p50 {np.median(found):.0f} ms, p99 {np.quantile(found, 0.99):.0f} "
                    f"ms of {len(found)} requests"
                )
            page = {"sort": "-length_mm", "filters": ["depth_pct>=40"]}
            seconds = timed(lambda: service.client.rows(job, "features", **page))
            print(f"filtered page: {seconds:.2f} s")
            print(
                "fetching all results: "
                f"{timed(lambda: service.client.fetch(job, folder / 'out')):.1f} s"
            )
            print(f"report: {(folder / 'out' / 'report.html').stat().st_size / 1e6:.1f} MB")
            peak = max(
                peak_bytes(member) for process in service.processes for member in family(process)
            )
            print(f"largest process: {max(peak, watcher.peak_bytes) / 2**30:.2f} GiB")
    finally:
        broker.stop()
        postgres.remove()
    started = time.perf_counter()
    result = analyze(large)
    print(f"in process: {time.perf_counter() - started:.1f} s")
    print(f"saving all results: {timed(lambda: result.save(folder / 'saved')):.1f} s")
    print(f"this process: {peak_bytes(psutil.Process()) / 2**30:.2f} GiB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="pitcast-benchmark-") as scratch:
        {"line": line, "scale": scale}[sys.argv[1]](Path(scratch), *sys.argv[2:])
