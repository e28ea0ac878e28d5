"""What Pitcast leaves on a laptop's disk, and the folders that it must cope with."""

import os
import signal
import sqlite3
import subprocess
from contextlib import closing

import psutil
import pytest

from pitcast import Client
from pitcast.service.store import batches
from pitcast.service.store.database import Database
from pitcast_cli.embedded import database_url, embedded_service
from tests.support.disturbing import Gate
from tests.support.servers import until
from tests.support.services import PITCAST, clean_environment, kill, pitcast
from tests.support.tallies import batch_with, inline_batch
from tests.support.warm import WarmService


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such signals")
@pytest.mark.parametrize("ending", ["SIGHUP", "SIGKILL"])
def test_no_copy_of_a_file_outlasts_its_command(tmp_path, line, ending):
    (scratch := tmp_path / "tmp").mkdir()
    gate = Gate(tmp_path, "ingest.read")
    command = [*PITCAST, "analyze", line, "--out", tmp_path / "out", "--workers", "1"]
    process = subprocess.Popen(
        command,
        env=clean_environment(**gate.settings, TMPDIR=scratch),
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    sweep = ["--version"]
    try:
        gate.held()
        pitcast(*sweep, TMPDIR=scratch)
        assert list(scratch.rglob("pitcast.db"))
        process.send_signal(getattr(signal, ending))
        process.wait(60)
    finally:
        kill(process)
    if ending == "SIGKILL":
        pitcast(*sweep, TMPDIR=scratch)
    assert list(scratch.iterdir()) == []


def test_an_odd_folder_works_and_no_file_in_it_stays_open(tmp_path):
    data = tmp_path / ("50%25 off; #1" + "?" * (os.name == "posix"))
    with embedded_service(data, workers=1, private_log=tmp_path / "log") as (url, key):
        with Client(url, api_key=key) as client:
            client.wait(client.submit(inline_batch()), timeout_seconds=120)
        assert {"pitcast.db", "broker.db"} <= {path.name for path in data.iterdir()}
    assert list(tmp_path.iterdir()) == [data]
    assert [file.path for file in psutil.Process().open_files() if data.name in file.path] == []


def test_retention_shrinks_a_file_that_an_earlier_release_made(tmp_path):
    path = tmp_path / "data" / "pitcast.db"
    with WarmService(tmp_path) as service:
        serving = service.serve("--workers", 1)
        service.run(batch_with("comment", os.urandom(2_000_000).hex()))
        kill(serving)
        with closing(sqlite3.connect(path)) as file:
            file.executescript("PRAGMA auto_vacuum = 0; VACUUM")
        assert path.stat().st_size > 4e6
        service.settings = {"PITCAST_RETENTION_DAYS": 1e-6}
        service.serve("--workers", 1)
        until(lambda: path.stat().st_size < 1e6, "the file to shrink", seconds=30)
    assert batches.expired(Database(database_url(path.parent)), 1e-6) == []
