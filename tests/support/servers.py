"""A Redis and a PostgreSQL of the tests' own, on loopback, that they can stop and freeze."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import psutil
import psycopg
import redis


class MissingServerError(Exception):
    pass


def free_port():
    """The port is left in TIME_WAIT, so that a server can bind it but no other test is given it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        if os.name == "posix":
            with socket.create_connection(probe.getsockname()):
                probe.accept()[0].close()
        return probe.getsockname()[1]


def until(condition, what, seconds=90, ignore=()):
    """Wait for something to come true. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    pause = 0.02
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except ignore:
            pass
        # Asking more often would take the cores from what is awaited.
        time.sleep(pause := min(pause * 1.5, 0.3))
    raise TimeoutError(f"waited {seconds} s for {what}")


class Redis:
    def __init__(self, *options):
        self.options = options
        self.program = shutil.which("redis-server") or shutil.which("valkey-server")
        if not self.program:
            raise MissingServerError("no redis-server is installed")
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis(port=self.port, host="127.0.0.1", socket_timeout=2)
        self.start()

    def start(self):
        options = [
            "--port",
            str(self.port),
            "--bind",
            "127.0.0.1",
            "--save",
            "",
            "--dir",
            tempfile.gettempdir(),
            *self.options,
        ]
        self.process = subprocess.Popen(
            [self.program, *options, "--dbfilename", f"{uuid.uuid4().hex}.rdb"],
            stdout=subprocess.DEVNULL,
        )
        until(self.client.ping, "Redis", ignore=redis.RedisError)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


class Postgres:
    def __init__(self):
        on_path = shutil.which("initdb")
        found = (
            [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        )
        if not found or os.name != "posix":
            raise MissingServerError("no PostgreSQL server is installed")
        self.programs = found[-1].resolve().parent
        self.folder = Path(tempfile.mkdtemp(prefix="pitcast-postgres-"))
        # PostgreSQL refuses to run as root.
        self.user = "nobody" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self.port = free_port()
        self._run(
            "initdb",
            "--auth=trust",
            "--username=pitcast",
            "--encoding=UTF8",
            "--locale=C",
            "--no-sync",
        )
        self.start()

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c max_connections=200"
        self._run("pg_ctl", "start", "--wait", "-l", self.folder / "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def freeze(self):
        server = psutil.Process(
            int((self.folder / "data" / "postmaster.pid").read_text().split()[0])
        )
        server.suspend()
        self._frozen = [server, *server.children()]
        self._signal(signal.SIGSTOP)

    def thaw(self):
        self._signal(signal.SIGCONT)

    def _signal(self, number):
        for process in self._frozen:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def new_database(self, encoding="UTF8"):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING {encoding}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://pitcast@127.0.0.1:{self.port}/{name}"

    def _run(self, program, *arguments):
        command = [self.programs / program, *arguments, "-D", self.folder / "data"]
        subprocess.run(
            command, user=self.user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL
        )
