"""Many jobs through a deployment whose parts are killed, frozen and restarted at random.

python -m benchmarks.soak [FAULTS [SEED]]

Faults overlap. What is killed is started again, as a restart policy would, and nothing else is ever
mended. The seed fixes the faults and their times. It fails unless every accepted job ends with the
tables of an undisturbed run, and is fetched by a client that was never restarted.
"""

import contextlib
import json
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from pitcast import Client
from tests.support.disturbing import SHARD_ROWS, line_with_digs, query, tables_in_process
from tests.support.servers import Postgres, Redis
from tests.support.services import Deployment, family, kill

SETTINGS = {
    "PITCAST_LEASE_SECONDS": 6,
    "PITCAST_STALL_SECONDS": 10,
    "PITCAST_SHARD_ROWS": SHARD_ROWS,
}
CLIENTS, WORKERS = 3, 2
KINDS = [
    *(("worker", how) for how in ("kill", "freeze", "stop", "kill its process")),
    *((part, how) for part in ("gateway", "redis", "postgres") for how in ("kill", "freeze")),
]
MEAN_GAP_SECONDS = 2.5
# Most faults are short. Some outlast a lease, a time-out or the watchdog.
DURATIONS_SECONDS = (0.2, 0.5, 1, 1, 2, 2, 4, 8, 17)
PATIENCE_SECONDS = 600


class Part:
    """A process of Pitcast's, with the controls that the servers have."""

    def __init__(self, launch):
        self._launch, self._frozen = launch, []
        self.start()

    def start(self):
        self.process = self._launch()

    def stop(self):
        kill(self.process)

    def freeze(self):
        self._frozen = family(self.process)
        send(self._frozen, signal.SIGSTOP)

    def thaw(self):
        send(self._frozen, signal.SIGCONT)


def send(processes, number):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def disturb(part, lock, how, seconds):
    with lock:
        if how == "kill its process":
            send(family(part.process)[1:], signal.SIGKILL)
            return
        if how == "stop":
            part.process.terminate()
            part.process.wait(90)
        else:
            part.freeze() if how == "freeze" else part.stop()
        time.sleep(seconds)
        part.thaw() if how == "freeze" else part.start()


def use(url, lines, rng, done):
    """One client's jobs, and for each whether its tables are right."""
    found = {}
    with Client(url, api_key="") as client:
        list(client.jobs())
        while not (done.is_set() and found):
            line = rng.choice(sorted(lines))
            job = client.wait(client.submit(line), timeout_seconds=PATIENCE_SECONDS)
            names = client.results(job)["tables"]
            found[job.id] = lines[line] == {n: client.table(job, n).write_csv() for n in names}
    return found


def soak(folder, faults, seed, durations_seconds=DURATIONS_SECONDS):
    rng, done = random.Random(seed), threading.Event()
    sizes = (2 * SHARD_ROWS, 3 * SHARD_ROWS, 5 * SHARD_ROWS)
    manifests = [line_with_digs(folder / str(size), size) for size in sizes]
    lines = {manifest: tables_in_process(manifest) for manifest in manifests}
    with contextlib.ExitStack() as stack:
        stack.callback((postgres := Postgres()).remove)
        stack.callback((redis := Redis()).stop)
        service = stack.enter_context(Deployment(folder, postgres, redis, **SETTINGS))
        parts = {
            "gateway": [Part(lambda: service.start("gateway", "--port", service.port))],
            "worker": [Part(service.worker) for _ in range(WORKERS)],
            "redis": [redis],
            "postgres": [postgres],
        }
        locks = {part: threading.Lock() for each in parts.values() for part in each}
        service.wait_for_workers()
        # Each kind comes once before any comes again.
        plan = [k for _ in range(0, faults, len(KINDS)) for k in rng.sample(KINDS, len(KINDS))]
        started = time.monotonic()
        with ThreadPoolExecutor(CLIENTS + faults) as pool:
            stack.callback(done.set)
            clients = [
                pool.submit(use, service.url, lines, random.Random(rng.random()), done)
                for _ in range(CLIENTS)
            ]
            try:
                time.sleep(1)
                made = []
                for name, how in plan[:faults]:
                    part, seconds = rng.choice(parts[name]), rng.choice(durations_seconds)
                    time.sleep(rng.expovariate(1 / MEAN_GAP_SECONDS))
                    # One fault at a time for each part.
                    with locks[part]:
                        made.append(pool.submit(disturb, part, locks[part], how, seconds))
                for each in made:
                    each.result()
            finally:
                done.set()
            calm = time.monotonic()
            right = {job: ok for client in clients for job, ok in client.result().items()}
        accepted = {job for (job,) in query(service, "SELECT id FROM jobs")}
        return {
            "faults": dict(Counter(f"{name}: {how}" for name, how in plan[:faults])),
            "jobs": len(accepted),
            "jobs_with_right_tables": sum(right.get(job, False) for job in accepted),
            "tasks_by_attempts": dict(
                query(service, "SELECT attempt, count(*) FROM tasks GROUP BY 1")
            ),
            "stalls": service.log.read_text().count("The worker is stalled"),
            "seconds": round(calm - started),
            "seconds_to_finish": round(time.monotonic() - calm, 1),
        }


def main(faults="200", seed="1"):
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    print(f"The log is {folder / 'service.log'}.", file=sys.stderr)
    found = soak(folder, int(faults), int(seed))
    print(json.dumps(found, indent=1))
    return found["jobs_with_right_tables"] != found["jobs"]


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
