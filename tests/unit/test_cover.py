"""What a file states of its line and its run, and the manifest that is drafted from it."""

import tomllib
from datetime import date

import openpyxl
import pytest

import pitcast
from pitcast.tally._cover import labelled
from pitcast.tally._grid import Grid
from pitcast.tally.survey import survey
from pitcast_cli.draft import draft
from tests.support.tallies import PIPELINE, csv_text

TABLE = [
    ["Distance [m]", "Event", "Depth [%]", "Length [mm]", "Width [mm]"],
    [0, "Weld"],
    [5, "Metal loss", 20, 30, 30],
]
OD = "outside_diameter"


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def drafted(*paths):
    text = draft(paths, paths[0].parent)
    return tomllib.loads(text), text


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("MAOP: 1,025 psig", [("maop", "1025 psi")]),
        ("MAOP (bar)|70,5", [("maop", "70.5 bar")]),
        ("Max. allowable operating pressure (MAOP):||7|MPa", [("maop", "7 MPa")]),
        ("MAOP|[barg]|70", [("maop", "70 bar")]),
        ("MAOP|Design pressure\n70 bar(g)|80 bar", [("maop", "70 bar")]),
        ("MAOP||Test pressure|90 bar", []),
        ("MAOP|70", [("maop", None)]),
        ("MAOP|70 / 55 bar", [("maop", None)]),
        ("Design pressure: 80 bar\nReport date: 3 May 2024\nDate|2024-05-03", []),
        ("OD 610 mm, Grade: API 5L X60 PSL2", [(OD, "610 mm"), ("grade", "X60")]),
        ("Pipe size|NPS 12", [(OD, "12.75 in")]),
        ('Nominal diameter|8"', [(OD, "8.625 in")]),
        ("DN|300", [(OD, "323.9 mm")]),
        ("Diameter [mm]|1420", [(OD, "1420 mm")]),
        ("Ду|500", [(OD, None)]),
        ("Steel grade|X52 / X60", [("grade", None)]),
        ("SMYS|65,000 psi", [("smys", "65000 psi")]),
        ("Wall thickness|0.375 in", [("wall_thickness", "0.375 in")]),
        ("Design factor|72%", [("design_factor", "0.72")]),
        ("Depth tolerance|±0.1t", [("depth_tolerance", "10 %")]),
        ("Depth tolerance|±10% at 90% certainty", [("depth_tolerance", None)]),
        ("Year commissioned|1985", [("commissioned", "1985-12-31")]),
        ("Inspection date|03/04/2024", [("date", None)]),
        ("Inspection date|03/04/2024\nReport date|25/04/2024", [("date", "2024-04-03")]),
        ("Inspection date|March 2024", [("date", None)]),
        ("Run date: March 3, 2024", [("date", "2024-03-03")]),
        ("Previous inspection date|2018-01-02", []),
        ("Previous inspection\nVendor|Acme\nRun date|2018-01-02", []),
        ("|Previous|Current\nRun date|2018-01-02|2024-01-02", [("date", "2024-01-02")]),
        ("Project|Start date\nNorth|2024-01-02", []),
        (
            "Дата проведения ВТД|01.03.2024\nПродукт|нефть",
            [("date", "2024-03-01"), ("service", "liquid")],
        ),
        (
            "Fecha de inspección|1 de marzo de 2024\nDiámetro exterior|24 pulg",
            [("date", "2024-03-01"), (OD, "24 in")],
        ),
        (
            "Data da inspeção|1 fev 2024\nPMOA|70 kgf/cm²",
            [("date", "2024-02-01"), ("maop", "70 kgf/cm2")],
        ),
        (
            "Datum der Molchung|1. März 2024\nWerkstoff|L 360 MB",
            [("date", "2024-03-01"), ("grade", "L360")],
        ),
        (
            "Date d'inspection|1er juillet 2024\nPMS|67,7 bar",
            [("date", "2024-07-01"), ("maop", "67.7 bar")],
        ),
        ("检测日期：2024年3月1日\n管道外径|610mm", [("date", "2024-03-01"), (OD, "610 mm")]),
    ],
)
def test_labels_and_values(written, expected):
    found = labelled(Grid("cover", [line.split("|") for line in written.split("\n")], None))
    said = dict.fromkeys((each.key, each.value) for each in found if each.key != "other_date")
    assert list(said) == expected


def test_the_draft_of_a_complete_file_runs(tmp_path):
    cover = [
        ["Final report"],
        ["Report date", date(2024, 8, 1)],
        ["Inspection date", date(2024, 5, 6)],
        [],
        ["Nominal diameter", "Wall [mm]", "Grade", "SMYS [MPa]", "MAOP [bar]", "Design factor"],
        ["DN 300", 9.5, "X52", 360, 70, 0.72],
    ]
    manifest, text = drafted(workbook(tmp_path / "2024-08-01.xlsx", Cover=cover, List=TABLE))
    assert manifest["pipeline"] == {
        OD: "323.9 mm",
        "wall_thickness": "9.5 mm",
        "grade": "X52",
        "maop": "70 bar",
        "design_factor": 0.72,
    }
    assert [run["date"] for run in manifest["inspections"]] == [date(2024, 5, 6)]
    assert "sheet 'Cover', row 3: confirm it" in text
    assert "nominal size DN 300" in text
    assert "To do" not in text
    manifest["options"]["analyses"] = ["burst"]
    assert pitcast.analyze(manifest, folder=tmp_path).summary["failed"] == {}


@pytest.mark.parametrize("across", [False, True])
def test_a_summary_gives_each_run_its_own(tmp_path, across):
    summary = [
        ["Tool", "Start date", "End date", "Depth tolerance"],
        ["MFL", date(2024, 2, 3), date(2024, 2, 4), "15%"],
        ["MFL", date(2018, 6, 7), date(2018, 6, 8), "10%"],
    ]
    if across:
        summary[0][1] = "Run date"
        summary = list(zip(*summary, strict=True))
    sheets = {"Summary": summary, "ILI_2012": TABLE, "ILI_2018": TABLE, "ILI_2024": TABLE}
    runs = drafted(workbook(tmp_path / "runs.xlsx", **sheets))[0]["inspections"]
    assert [(run.get("date"), run.get("depth_tolerance")) for run in runs] == [
        (None, None),
        (date(2018, 6, 7), "10 %"),
        (date(2024, 2, 3), "15 %"),
    ]


def test_sources_that_disagree_are_shown_and_not_taken(tmp_path):
    header = [*TABLE[0], "OD [in]", "MAOP [bar]", "SMYS [ksi]"]
    rows = [[at, "Metal loss", 20, 30, 30, 24, bar, 52] for at, bar in ((5, 70), (9, 55))]
    (one := tmp_path / "north_2024_05_06.csv").write_text(csv_text([header, *rows]))
    titles = "Outside diameter: 610 mm\nRun date: March 3, 2018\n"
    (other := tmp_path / "2018-04-04.csv").write_text(titles + csv_text(TABLE))
    manifest, text = drafted(one, other)
    assert manifest["pipeline"] == {OD: "24 in", "smys": "52 ksi"}
    assert [run.get("date") for run in manifest["inspections"]] == [date(2024, 5, 6), None]
    for shown in ("55 bar", "70 bar", "2018-03-03 in 2018-04-04.csv, row 2", "2018-04-04 in the"):
        assert f"disagree: {shown}" in text
    assert survey(other, "report 2018-04-04.csv")[0]["found"][-1]["value"] == "2018-03-03"


STACKED = "Run date,Distance [m],Type,Depth [%],Length [mm]\n" + "".join(
    f"{day},{at},ML,{depth},40\n"
    for day, depth in (("2018-05-02", 20), ("2024-06-03", 30))
    for at in (5, 15)
)
ACROSS = (
    "Distance [m],Type,Depth 2018 [%],Depth 2024 [%],Length [mm]\n5,ML,20,30,40\n15,ML,20,30,40\n"
)


@pytest.mark.parametrize("table", [STACKED, ACROSS])
def test_a_draft_has_an_entry_for_each_year_and_gives_lists_to_theirs(tmp_path, table):
    files = {
        "all.csv": table,
        "joints 2024.csv": "Joint,Distance [m],WT [mm]\n1,0,8\n2,12,7\n3,24,8\n",
        "markers.csv": "Marker,Distance [m]\nM1,2\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    text = draft([tmp_path / name for name in files], tmp_path)
    assert '# parts = [{ file = "markers.csv" }]' in text
    runs = tomllib.loads(text.replace("# date =", "date ="))["inspections"]
    assert [(run["date"].year, run.get("parts")) for run in runs] == [
        (2018, None),
        (2024, [{"file": "joints 2024.csv"}]),
    ]
    result = pitcast.analyze(
        {"pipeline": PIPELINE | {"wall_thickness": "9 mm"}, "inspections": runs}, folder=tmp_path
    )
    found = result.tables["features"].select("wall_mm", "depth_pct")
    assert found.rows() == [(8, 30), (7, 30)]
