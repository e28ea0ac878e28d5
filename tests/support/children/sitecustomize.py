"""Runs first in each Python process that a test starts, and breaks it if the test asks.

FAULT is `raise:STAGE`, `exit:STAGE`, or `gate:STAGE`, which leaves a mark in the folder FAULT_GATE
and waits until a file `open` is there. FAULT_PAGES caps the size of SQLite files while the file
FAULT_FULL exists, so that SQLite itself reports a full disk. A worker that starts while the file
FAULT_DEAF exists never asks Redis for a message.
"""

import atexit
import functools
import gc
import os
import sys
import time
from pathlib import Path


def break_stage(kind, stage):
    from pitcast.catalog import GRAPH

    original = GRAPH.stages[stage].function

    @functools.wraps(original)
    def broken(**inputs):
        if kind == "raise":
            raise ZeroDivisionError("a secret detail")
        if kind == "exit":
            os._exit(9)
        result = original(**inputs)
        gate = Path(os.environ["FAULT_GATE"])
        (gate / f"{os.getpid()}.waiting").touch()
        while not (gate / "open").exists():
            time.sleep(0.05)
        # All that wait here go on at the same instant.
        time.sleep(max((gate / "open").stat().st_mtime + 0.1 - time.time(), 0))
        return result

    object.__setattr__(GRAPH.stages[stage], "function", broken)


def cap_pages(pages):
    from sqlalchemy import event
    from sqlalchemy.pool import Pool

    @event.listens_for(Pool, "checkout")
    def cap(connection, *_):
        full = Path(os.environ["FAULT_FULL"]).exists()
        connection.execute(f"PRAGMA max_page_count = {pages if full else 2**30}")


# These processes are short, and would spend a seventh of their time collecting among their imports.
gc.set_threshold(50_000)
atexit.register(gc.freeze)
if "FAULT" in os.environ and "pitcast_workers" in sys.orig_argv:
    break_stage(*os.environ["FAULT"].split(":"))
if "FAULT_PAGES" in os.environ:
    cap_pages(int(os.environ["FAULT_PAGES"]))
if Path(os.environ.get("FAULT_DEAF", "\0")).exists() and "pitcast_workers" in sys.orig_argv:
    from kombu.transport.virtual import QoS

    QoS.can_consume = lambda _: False
