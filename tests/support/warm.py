"""Pitcast's processes without the two seconds that each spends on imports.

They are forked from a server that has made those imports and done nothing else. After that they
are processes like any other, to be signalled, frozen or killed. A test of how Pitcast starts, or of
what it imports, uses `tests.support.services` instead. Without fork, so do these.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

from pitcast.engine import QUEUES
from tests.support import services
from tests.support.services import Deployment, Service, clean_environment

_CAN_FORK = sys.platform == "linux"
# None may run a polars query as it loads: a fork would not have the threads that this starts.
_IMPORTS = """
    alembic.command celery.apps.worker celery.worker.consumer gunicorn.app.base psycopg
    kombu.transport.redis kombu.transport.sqlalchemy sqlalchemy.dialects.postgresql.psycopg
    scipy.linalg scipy.ndimage scipy.sparse.csgraph scipy.spatial scipy.special waitress.server
    pitcast.result pitcast_cli.main pitcast_gateway.servers pitcast_workers.runner
    tests.support.warm
"""
multiprocessing.set_forkserver_preload(_IMPORTS.split())


class _Forked:
    """`python -m module arguments`, with as much of `subprocess.Popen` as the tests use."""

    def __init__(self, module, arguments, environment, out, errors, cwd=None):
        details = module, list(map(str, arguments)), environment, out, errors, cwd or Path.cwd()
        self._process = multiprocessing.get_context("forkserver").Process(target=_run, args=details)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.poll()


def _run(module, arguments, environment, out, errors, cwd):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate((out, errors), 1):
        with path.open("ab") as file:
            os.dup2(file.fileno(), number)
    sys.argv, sys.orig_argv = [module, *arguments], [sys.executable, "-m", module, *arguments]
    # Again, for the faults that this environment asks for.
    runpy.run_path(Path(__file__).with_name("children") / "sitecustomize.py")
    runpy.run_module(module, run_name="__main__")


def pitcast(*arguments, cwd=None, **settings):
    if not _CAN_FORK:
        return services.pitcast(*arguments, cwd=cwd, **settings)
    with tempfile.TemporaryDirectory() as scratch:
        streams = Path(scratch, "out"), Path(scratch, "errors")
        process = _Forked("pitcast_cli", arguments, clean_environment(**settings), *streams, cwd)
        if (status := process.wait(300)) is None:
            services.kill(process)
            raise TimeoutError(f"waited 300 s for pitcast {arguments}")
        said = (stream.read_text(encoding="utf-8") for stream in streams)
        return subprocess.CompletedProcess(arguments, status, *said)


class WarmService(Service):
    def start(self, *arguments, **settings):
        if not _CAN_FORK:
            return super().start(*arguments, **settings)
        return self._fork("pitcast_cli", arguments, settings)

    def _fork(self, module, arguments, settings):
        environment = clean_environment(**(self.settings | settings))
        self.processes.append(_Forked(module, arguments, environment, self.log, self.log))
        return self.processes[-1]


class WarmDeployment(WarmService, Deployment):
    def worker(self, *queues, **settings):
        """With no supervisor to stop it gently or start it again: `supervised` has one."""
        if not _CAN_FORK:
            return super().worker(*queues, **settings)
        arguments = uuid.uuid4().hex, os.getpid(), *(queues or QUEUES)
        return self._fork("pitcast_workers", arguments, {"POLARS_MAX_THREADS": 1} | settings)

    def supervised(self, **settings):
        return Service.start(self, "worker", **settings)
