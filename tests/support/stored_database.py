"""Make a stored database, for the test that every later release opens it whole.

Run `python -m tests.support.stored_database` once for each released schema, and commit the file
that it writes to tests/stored. Never write over that of an older schema.
"""

import contextlib
import hashlib
import json
import lzma
import sqlite3
import tempfile
from pathlib import Path

from pitcast.manifest.parsing import read_manifest
from pitcast.service.store.database import SCHEMA_REVISION
from pitcast.simulate import simulate_line
from tests.conftest import ROOT
from tests.support.services import Service, kill, pitcast

STORED = ROOT / "tests" / "stored"
# It opens only the generated database below.
KEY = "stored-database-key-0123456789abcdef"


def contents(client, job_id):
    """What a user can get out of a job, reduced to hashes."""
    summary = client.results(job_id)
    tables = {
        name: hashlib.sha256(client.table(job_id, name).write_json().encode()).hexdigest()
        for name in summary["tables"]
    }
    return {
        "headline": summary["answer"]["headline"],
        "inputs": summary["inputs"],
        "tables": tables,
    }


def generate(folder):
    from pitcast import Client

    manifest = read_manifest(simulate_line(defects=150).write(folder / "line"))
    for kind in ("thickness", "piping"):
        section = read_manifest(ROOT / "examples" / kind / f"{kind}.toml")[kind]
        manifest[kind] = section | {"file": str(ROOT / "examples" / kind / section["file"])}
    manifest["options"] = {"horizon_years": 5}
    pitcast(
        "keys",
        "create",
        "--from-environment",
        "--workspace",
        "north",
        "--data",
        folder / "data",
        PITCAST_API_KEY=KEY,
    ).check_returncode()
    with Service(folder) as service, Client(service.url, api_key=KEY) as client:
        process = service.serve()
        job = client.wait(client.submit(manifest, folder=folder / "line"))
        expected = {"job": job.id, "batch": job.batch_id, "contents": contents(client, job.id)}
        kill(process)
    with contextlib.closing(
        sqlite3.connect(folder / "data" / "pitcast.db", isolation_level=None)
    ) as database:
        database.execute("DELETE FROM workers")
        database.execute("VACUUM INTO ?", [str(folder / "copy.db")])
    STORED.mkdir(exist_ok=True)
    (STORED / f"{SCHEMA_REVISION}.db.xz").write_bytes(
        lzma.compress((folder / "copy.db").read_bytes())
    )
    (STORED / f"{SCHEMA_REVISION}.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        generate(Path(scratch))
