"""Pitcast's own processes, started through its command as a user or a compose file would."""

import contextlib
import os
import subprocess
import sys

import httpx
import psutil

from pitcast import Client
from tests.support.servers import free_port, until

PITCAST = [sys.executable, "-m", "pitcast_cli"]


def clean_environment(**settings):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("PITCAST_")
    }
    return inherited | {name: str(value) for name, value in settings.items()}


def pitcast(*arguments, cwd=None, **settings):
    command = [*PITCAST, *map(str, arguments)]
    return subprocess.run(
        command,
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=clean_environment(**settings),
        timeout=300,
    )


def assert_same_files(ours, theirs):
    assert [path.name for path in ours] == [path.name for path in theirs]
    for one, other in zip(ours, theirs, strict=True):
        if one.suffix in (".csv", ".json"):
            assert one.read_text().splitlines() == other.read_text().splitlines(), one.name


def family(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def kill(process):
    """End a process that a test started, and its children, without warning."""
    for member in family(process) if process.poll() is None else ():
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()


class Service:
    def __init__(self, folder, **settings):
        self.folder, self.settings = folder, settings
        self.log = folder / "service.log"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=120, verify=False)
        self.client = Client(self.url, api_key="")
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            kill(process)
        self.http.close()
        self.client.close()

    def start(self, *arguments, **settings):
        with self.log.open("ab") as log:
            environment = clean_environment(**(self.settings | settings))
            self.processes.append(
                subprocess.Popen(
                    [*PITCAST, *map(str, arguments)], env=environment, stdout=log, stderr=log
                )
            )
        return self.processes[-1]

    def run(self, manifest, folder="."):
        return self.wait(self.client.submit(manifest, folder=folder))

    def wait(self, job):
        """As the client's own, but it asks less often and cannot hang."""
        until(lambda: self.client.job(job).finished, "the job", seconds=180)
        return self.client.wait(job)

    def readiness(self):
        return until(
            lambda: self.http.get("/readyz").raise_for_status().json(),
            "the gateway",
            ignore=httpx.HTTPError,
        )

    def wait_for_workers(self):
        until(lambda: not self.readiness()["queues_without_worker"], "a worker on each queue")

    def serve(self, *arguments):
        process = self.start(
            "serve", "--port", self.port, "--data", self.folder / "data", *arguments
        )
        self.wait_for_workers()
        return process


class Deployment(Service):
    def __init__(self, folder, postgres, broker, *, migrated=True, encoding="UTF8", **settings):
        self.database_url, self.broker = postgres.new_database(encoding), broker
        super().__init__(
            folder,
            PITCAST_DATABASE_URL=self.database_url,
            PITCAST_BROKER_URL=broker.url,
            **settings,
        )
        if migrated:
            # Not at the top: `public_names` uses this module with releases that have it elsewhere.
            from pitcast.service.store.database import Database

            database = Database(self.database_url)
            database.migrate()
            database.engine.dispose()

    def gateway(self, processes=1):
        process = self.start("gateway", "--port", self.port, "--processes", processes)
        self.readiness()
        return process

    def worker(self, *queues, **settings):
        return self.start("worker", *queues, **settings)
