"""Lines: their values, digs, records, corrections and assessments, through the API."""

import csv
import datetime
import io
import itertools
import re

import openpyxl
import pytest

from pitcast.client import ServiceError
from tests.support.lines import PIPELINE, batch, dent, loss, tally
from tests.support.warm import pitcast

# Rows 2 and 3 are immediate, and row 4 falls due by growth. Joints differ, so that runs align.
ROWS = [loss(90, at_m=5), loss(85, at_m=29), loss(77, 10, at_m=41), loss(20, at_m=53)]
EARLIER = [row | {"depth_pct": row["depth_pct"] - 10} for row in ROWS]
_NAMES = (f"Line {number}" for number in itertools.count())


def assessed(client, line):
    client.wait(line["newest_job_id"])
    return client.lines.get(line)


def made(client, rows=ROWS, **keys):
    manifest = batch(
        rows, {"analyses": ["integrity", "field", "burst"]}, **{"name": next(_NAMES)} | keys
    )
    return assessed(client, client.lines.create(manifest))


def digs(client, line):
    return {
        dig["number"]: (dig["status"], round(dig["start_m"])) for dig in client.lines.digs(line)
    }


def refusal(status, call, *arguments, **keys):
    with pytest.raises(ServiceError) as refused:
        call(*arguments, **keys)
    assert refused.value.status == status
    return str(refused.value)


@pytest.fixture
def client(service):
    return service.client


def test_a_dig_keeps_its_number_through_a_repair_and_a_run_with_another_odometer(client):
    line = made(client)
    assert (line["verdict"], line["state"], line["overdue_digs"]) == ("not_fit", "current", 3)
    assert digs(client, line) == {1: ("overdue", 5), 2: ("overdue", 29), 3: ("overdue", 41)}
    sleeve = {"date": "2024-02-01", "row": 2, "depth_pct": 88, "action": "sleeve"}
    line = assessed(client, client.lines.record(line, [sleeve]))
    assert digs(client, line) == {2: ("overdue", 29), 3: ("overdue", 41), 1: ("done", 5)}

    rows = [ROWS[0] | {"comment": "repaired with sleeve"}, *ROWS[1:3], loss(88, at_m=53)]
    later = [row | {"distance [m]": row["distance [m]"] + 3} for row in tally(rows)]
    run = {"date": "2026-01-01", "depth_tolerance": "10%", "rows": later}
    line = assessed(client, client.lines.add_inspection(line, run))
    places = {number: place for number, (_, place) in digs(client, line).items()}
    assert places == {1: 5, 2: 32, 3: 44, 4: 56}
    assert len(line["files"]) == 2

    first, *_, last = (job["id"] for job in reversed(list(client.lines.assessments(line))))
    changes = client.compare(first, last)
    assert {
        (each["change"], round((each["after"] or each["before"])["start_m"]))
        for each in changes["digs"]
    } >= {
        ("gone", 5),
        ("new", 56),
    }
    assert "inspections.2026-01-01.date" in [each["key"] for each in changes["inputs"]]


def test_a_record_is_corrected_and_withdrawn_and_the_history_keeps_all(client):
    line = made(client)
    found = {"date": "2024-02-01", "row": 3, "depth_pct": 84, "action": "none"}
    for each in (found, found, found | {"action": "cut out", "depth_pct": None}):
        line = client.lines.record(line, [each], assess=False)
    assert (line["revision"], line["state"]) == (3, "changed")
    assert [
        (r["number"], r["dig"], r["action"], bool(r["withdrawn_at"]))
        for r in client.lines.records(line)
    ] == [
        (2, 2, "none", True),
        (3, 2, "cut_out", False),
    ]
    line = assessed(client, client.lines.assess(line))
    assert client.rows(line["job_id"], "verification")[0]["field_row"] == 3
    assert digs(client, line)[2][0] == "done"
    line = assessed(client, client.lines.withdraw(line, 3))
    assert digs(client, line)[2][0] == "overdue"
    events = list(client.lines.history(line))
    assert [each["what"] for each in events[:2]] == ["Withdrew a record", "Recorded 1 finding"]
    assert events[0]["changes"][0]["before"]["action"] == "cut_out"
    assert all(each["who"] for each in events)

    for bad in ({"action": "maybe"}, {"date": "2099-01-01"}, {"inspection": "1999"}, {"row": None}):
        refusal(422, client.lines.record, line, [found | bad])
    assert client.lines.get(line)["revision"] == line["revision"]

    client.lines.record(line, [found], assess=False)
    reissued = {"inspections": [{"date": "2024-01-01", "name": "final", "rows": tally(ROWS[1:])}]}
    assert "Withdraw them first" in refusal(409, client.lines.change, line, reissued)
    client.lines.record(line, [found | {"distance_m": 29}], assess=False)
    client.lines.change(line, reissued, assess=False)
    *_, last = client.lines.records(line)
    assert (last["inspection"], last.get("row"), last["distance_m"]) == ("final", None, 29)


def test_a_later_run_neither_puts_a_deadline_off_nor_closes_what_it_does_not_see(client):
    dents = [dent(7, "12:00", at_m=at_m) for at_m in (17, 41)]
    line = made(client, [loss(20), *dents])
    run = {
        "date": "2026-06-01",
        "depth_tolerance": "10%",
        "rows": tally([loss(20), dents[0]], joints=4),
    }
    line = assessed(client, client.lines.add_inspection(line, run))
    found = [
        (d["number"], d["status"], d["due"], d.get("unseen_by")) for d in client.lines.digs(line)
    ]
    assert sorted(found) == [
        (1, "overdue", "2025-12-31", None),
        (2, "overdue", "2025-12-31", "2026-06-01"),
    ]
    assert line["verdict"] != "fit"


def test_the_sheets_carry_lasting_numbers_and_their_twin_comes_back_as_records(
    service, client, tmp_path
):
    line = made(
        client, [row | {"latitude": 52 + row["at_m"] / 111_200, "longitude": 5} for row in ROWS]
    )
    cut = {"date": "2024-02-01", "row": 2, "action": "cut out"}
    line = assessed(client, client.lines.record(line, [cut]))
    twin, sheets = client.lines.dig_sheets(line, tmp_path, dig=3)
    assert set(re.findall(r"Dig \d", sheets.read_text())) == {"Dig 3"}
    kml, geojson = (
        service.http.get(f"{line['links']['self']}/line.{end}") for end in ("kml", "geojson")
    )
    assert re.findall(r"<name>Dig (\d)", kml.text) == ["2", "3"]
    assert [each["properties"].get("dig") for each in geojson.json()["features"]] == [None, 2, 3]
    book = openpyxl.load_workbook(twin)
    head = next(
        row for row in book.active.iter_rows() if "action" in [str(c.value).lower() for c in row]
    )
    for cell in head:
        given = {"date": datetime.date(2024, 3, 1), "action": "sleeve"}.get(str(cell.value).lower())
        if given:
            book.active.cell(cell.row + 1, cell.column, given)
    book.save(twin)
    with pytest.raises(FileExistsError):
        client.lines.dig_sheets(line, tmp_path)
    line = assessed(client, client.lines.record(line, twin))
    assert {number: status for number, (status, _) in digs(client, line).items()} == {
        1: "done",
        2: "overdue",
        3: "done",
    }


def test_a_blank_value_is_given_later_and_no_dig_is_dropped_without_a_plan(client):
    manifest = batch(ROWS, {"analyses": None}, name=next(_NAMES), design_factor=None)
    line = assessed(client, client.lines.create(manifest))
    assert (line["verdict"], line["open_digs"]) == ("undetermined", 0)
    line = assessed(client, client.lines.change(line, {"pipeline": {"design_factor": 0.72}}))
    assert (line["verdict"], line["open_digs"]) == ("not_fit", 3)
    line = assessed(client, client.lines.change(line, {"pipeline": {"maop": None}}))
    assert (line["verdict"], line["open_digs"]) == ("undetermined", 3)
    assert "units" in refusal(422, client.lines.change, line, {"pipeline": {"maop": "7"}})
    refusal(409, client.lines.change, line, {"pipeline": {"maop": "7 MPa"}, "revision": 1})
    refusal(409, client.lines.create, manifest)


def test_a_failed_assessment_leaves_the_old_verdict_marked_as_old(client):
    line = made(client, [loss(20)])
    line = client.lines.add_inspection(line, {"date": "2025-01-01", "rows": [{"nothing": 1}]})
    while not client.job(line["newest_job_id"]).finished:
        pass
    now = client.lines.get(line)
    assert (now["state"], now["verdict"], now["job_id"]) == ("failed", "fit", line["job_id"])


def test_a_corrected_match_lasts_and_follows_a_renamed_inspection(client):
    line = made(client, [*ROWS, loss(15, at_m=54, clock="2:00")], earlier=EARLIER)

    def matches(line):
        found = client.rows(line["job_id"], "matches")
        return {(each["earlier_row"], each["later_row"]): each["by_hand"] for each in found}

    assert matches(line) == {(2, 2): False, (3, 3): False, (4, 4): False, (5, 5): False}
    for earlier_row, row, same in ((2, 2, True), (3, 3, False), (4, 5, True), (5, 6, True)):
        pair = {"inspection": "2024-01-01", "row": row, "earlier_row": earlier_row}
        line = client.lines.correct_match(line, **pair, same=same)
    assert line["state"] == "changed"
    runs = [run | {"name": run["date"][:4]} for run in line["manifest"]["inspections"]]
    line = assessed(client, client.lines.change(line, {"inspections": runs}))
    assert matches(line) == {(2, 2): True, (4, 4): False, (5, 6): True}
    joint = client.joint(line["job_id"], row=2)
    assert [(d["inspection"], d["depth_pct"]) for d in joint["defects"]] == [
        ("2016", 80),
        ("2024", 90),
    ]
    assert (joint["start_m"], joint["end_m"], joint["next_m"]) == (0, 12, 29)
    assert joint["matches"][0]["confidence"] == 1


def test_deleting_a_what_if_keeps_its_original(client):
    original = client.wait(client.submit(batch(ROWS)))
    what_if = client.wait(client.run_again(original.batch_id, pipeline={"maop": "5 MPa"}))
    assert client.compare(original, what_if)["inputs"] == [
        {"key": "pipeline.maop", "before": "8 MPa", "after": "5 MPa"}
    ]
    client.delete_job(what_if)
    assert client.results(original)["answer"]["verdict"] == "not_fit"
    client.delete_job(original)
    refusal(404, client.run_again, original.batch_id)


def test_a_stored_job_becomes_a_line_with_its_records_which_a_what_if_does_not_change(client):
    manifest = batch(ROWS, {"analyses": ["integrity", "field"]})
    manifest["field"] = {"rows": [{"date": "2024-02-01", "row": 2, "action": "cut out"}]}
    job = client.wait(client.submit(manifest))
    assert "pipeline.name" in refusal(422, client.lines.adopt, job.id)
    line = client.lines.adopt(job.id, name=next(_NAMES))
    assert (line["job_id"], line["state"], line["open_digs"]) == (job.id, "current", 2)
    refusal(409, client.lines.adopt, job.id, name=next(_NAMES))
    refusal(409, client.delete, job.batch_id)
    line = assessed(client, client.lines.assess(line))
    client.delete(job.batch_id)
    current = client.job(line["job_id"])
    client.wait(client.run_again(current.batch_id, options={"planning_years": 0}))
    assert client.lines.get(line) == line
    assert (line["open_digs"], len(list(client.lines.records(line)))) == (2, 1)
    client.lines.delete(line)
    refusal(404, client.job, current.id)


def test_a_folder_of_manifests_and_the_networks_digs(service, client, tmp_path):
    names = {"sound": [loss(12)], "=weak<b>": ROWS, "broken": []}
    for name, rows in names.items():
        (folder := tmp_path / "network" / str(len(name))).mkdir(parents=True, exist_ok=True)
        keys = "".join(f"{k} = {v!r}\n" for k, v in (PIPELINE | {"name": f"{name} net"}).items())
        run = "[[inspections]]\nfile = 'run.csv'\ndate = 2024-01-01\n"
        (folder / "line.toml").write_text(f"[pipeline]\n{keys}{run}")
        if rows:
            with (folder / "run.csv").open("w") as file:
                writer = csv.DictWriter(file, tally(rows)[0])
                writer.writeheader()
                writer.writerows(tally(rows))

    def command(*arguments):
        return pitcast("lines", *arguments, PITCAST_SERVER=service.url)

    added = command("add", tmp_path / "network")
    assert (added.returncode, len(added.stdout.splitlines())) == (2, 2)
    assert "there is no file" in added.stderr
    for line in client.lines.find("net"):
        client.wait(line["newest_job_id"])
    listed = command("list", "--search", "NET").stdout
    assert listed.index("=weak") < listed.index("sound")
    assert "fit for 5.00 MPa" in command("set", "sound net", "maop=5 MPa").stdout
    assert command("digs", "=weak<b> net").stdout.count("overdue") == 3
    exported = csv.DictReader(io.StringIO(service.http.get("/api/v1/digs.csv?search=net").text))
    assert [(row["line"], row["number"]) for row in exported] == [
        ("'=weak<b> net", n) for n in "123"
    ]
    line = next(client.lines.find("weak net"))
    pages = ("", "/digs/1", "/records", "/values", "/assessments", "/history", "/new")
    for path in ("/", "/digs", *(line["links"]["page"] + each for each in pages)):
        page = service.http.get(path).text
        assert ("=weak&lt;b&gt;" in page, "weak<b>" in page) == (True, False), path
