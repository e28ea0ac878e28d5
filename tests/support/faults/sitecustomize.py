"""Faults for processes that a test starts with this folder on PYTHONPATH.

FAULT is `raise:STAGE`, `exit:STAGE`, or `gate:STAGE`, which leaves a mark in the folder FAULT_GATE
and waits until a file `open` is there. FAULT_PAGES caps the size of SQLite files while the file
FAULT_FULL exists, so that SQLite itself reports a full disk.
"""

import functools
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
            time.sleep(0.001)
        return result

    object.__setattr__(GRAPH.stages[stage], "function", broken)


def cap_pages(pages):
    from sqlalchemy import event
    from sqlalchemy.pool import Pool

    @event.listens_for(Pool, "checkout")
    def cap(connection, *_):
        full = Path(os.environ["FAULT_FULL"]).exists()
        connection.execute(f"PRAGMA max_page_count = {pages if full else 2**30}")


if "FAULT" in os.environ and "pitcast_workers" in sys.orig_argv:
    break_stage(*os.environ["FAULT"].split(":"))
if "FAULT_PAGES" in os.environ:
    cap_pages(int(os.environ["FAULT_PAGES"]))
