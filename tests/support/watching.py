"""What a new interpreter imports and starts while it runs some code."""

import json
import subprocess
import sys

from tests.support.services import clean_environment

_WATCH = """
import atexit, json, os, sys

events = {"subprocess.Popen", "os.fork", "os.posix_spawn", "os.spawn", "os.system", "os.exec"}
started = []
sys.addaudithook(lambda event, details: event in events and started.append(repr(details[:2])))

@atexit.register
def report():
    import psutil

    # Not every way to start a process is audited.
    started.extend(repr(child) for child in psutil.Process().children())
    started.extend(["one that has ended"] * (os.times().children_user > 0))
    print(json.dumps([list(sys.modules), started]))
"""


def imported_and_started(code, *arguments, cwd=None):
    done = subprocess.run(
        [sys.executable, "-c", _WATCH + code, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=clean_environment(),
    )
    assert done.returncode == 0, done.stderr
    modules, started = json.loads(done.stdout.splitlines()[-1])
    return set(modules), started
