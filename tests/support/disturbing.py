"""What the tests of faults share: a small line, and a way to catch a worker in a task."""

import psutil
import psycopg

import pitcast
from pitcast.simulate import simulate_line
from tests.support.batches import SMALL_LINE_DEFECTS
from tests.support.servers import until

SHARD_ROWS = SMALL_LINE_DEFECTS // 3
SETTINGS = {"PITCAST_LEASE_SECONDS": 3, "PITCAST_SHARD_ROWS": SHARD_ROWS}


class Gate:
    """Holds workers inside a stage, with its work done but not yet stored."""

    def __init__(self, folder, stage):
        self.folder = folder
        self.settings = {"FAULT": f"gate:{stage}", "FAULT_GATE": folder}

    def held(self, count=1):
        marks = until(
            lambda: len(found := list(self.folder.glob("*.waiting"))) >= count and found,
            "workers at the gate",
        )
        return psutil.Process(int(marks[0].stem))

    def open(self):
        (self.folder / "open").touch()


def line_with_digs(folder, defects=SMALL_LINE_DEFECTS):
    """At the simulator's own pressure, so short a line would have none."""
    manifest = simulate_line(defects=defects).write(folder)
    text = manifest.read_text().replace('"8 MPa"', '"9.5 MPa"')
    manifest.write_text(f"{text}\n[options]\nhorizon_years = 10\n")
    return manifest


def tables_in_process(manifest):
    found = pitcast.analyze(manifest).tables
    assert found["digs"].height
    return {name: table.write_csv() for name, table in found.items()}


def tables(service, job):
    return {
        name: service.client.table(job, name).write_csv()
        for name in service.client.results(job)["tables"]
    }


def finished(service, job):
    return tables(service, service.wait(job))


def query(service, sql):
    with psycopg.connect(service.database_url) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else None
