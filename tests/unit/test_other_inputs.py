"""Thickness readings, piping registers and manifests."""

from datetime import date

import pytest

from pitcast.catalog import GRAPH
from pitcast.errors import InputError
from pitcast.manifest.form import ManifestError
from pitcast.manifest.parsing import parse_text
from pitcast.tally import ReadOptions, read_piping, read_thickness
from tests.support.tallies import csv_text, inline_batch
from tests.support.workbooks import xlsx


def thickness(folder, dates, **options):
    rows = [["Point", "Date", "Remaining wall (in)"], *(["A", day, "0,4"] for day in dates)]
    (folder / "readings.csv").write_text(csv_text(rows, ";"), encoding="utf-16")
    return read_thickness(folder / "readings.csv", ReadOptions(**options)).rows


@pytest.mark.parametrize(
    "written",
    [
        "2022-02-23",
        "2022/2/23",
        "23.02.2022",
        "23/02/2022",
        "2/23/2022",
        "23 Feb 2022",
        "February 23, 2022",
        "23 февраля 2022",
        "44615",
        "2022-02-23T10:00:00",
    ],
)
def test_date_spellings(tmp_path, written):
    assert thickness(tmp_path, [written]).select("date", "remaining_mm").row(0) == (
        date(2022, 2, 23),
        10.16,
    )


def test_day_and_month_are_told_apart_by_other_dates_or_by_the_user(tmp_path):
    assert thickness(tmp_path, ["01/02/2024", "12/31/2024"])["date"][0] == date(2024, 1, 2)
    assert thickness(tmp_path, ["01/02/2024"], date_order="day_first")["date"][0] == date(
        2024, 2, 1
    )
    with pytest.raises(
        InputError,
        match=r"row 2, column 'Date': '01/02/2024' may be day first or month first.*date_order",
    ):
        thickness(tmp_path, ["01/02/2024"])


def test_repeated_readings_in_numbered_columns(tmp_path):
    xlsx(
        tmp_path / "r.xlsx",
        [
            ["CML", "Date", "Reading 1 [mm]", "Reading 2 [mm]", "Nearby wall [mm]"],
            [7, date(2020, 1, 2), 8.1, 8.3, 10],
        ],
    )
    rows = read_thickness(tmp_path / "r.xlsx").rows
    assert rows.select("point", "date", "remaining_mm", "nearby_mm").rows() == [
        ("7", date(2020, 1, 2), mm, 10) for mm in (8.1, 8.3)
    ]


def test_a_register_in_us_units(tmp_path):
    (tmp_path / "p.csv").write_text(
        "Line,Pressure (psi),Temperature [°F],Diameter_in\nL-1,145.04,212,4\n", encoding="cp1252"
    )
    row = read_piping(tmp_path / "p.csv").rows.row(0, named=True)
    assert row == pytest.approx(
        {
            "source_row": 2,
            "id": "L-1",
            "pressure_mpa": 1,
            "temperature_c": 100,
            "diameter_mm": 101.6,
        },
        abs=1e-3,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_manifest_as_notepad_saves_it(encoding):
    written = (
        '[Pipeline]\r\nName = "Северная нитка"\r\nmaop = "6,4 МПа"\r\nservice = '
        '"Gas"\r\n[[inspections]]\r\nfile = "a.csv"\r\ndate = "23.02.2022"\r\n'
    )
    manifest = GRAPH.form.load(parse_text(written.encode(encoding), "line.toml"))
    assert (manifest.pipeline.name, manifest.pipeline.maop_mpa, manifest.pipeline.service) == (
        "Северная нитка",
        6.4,
        "gas",
    )
    assert manifest.inspections[0].date == date(2022, 2, 23)


@pytest.mark.parametrize(
    ("batch", "path", "message"),
    [
        (
            inline_batch(pipeline={"diameter": "24 in"}),
            "pipeline.diameter",
            "Did you mean 'outside_diameter'",
        ),
        (inline_batch(pipeline={"maop": 7}), "pipeline.maop", "needs one of these units"),
        (
            inline_batch(pipeline={"maop": "1,025 psi"}),
            "pipeline.maop",
            "ambiguous: write 1025 or 1.025",
        ),
        (
            inline_batch(pipeline={"wall_thickness": "0.344 mm"}),
            "pipeline.wall_thickness",
            "outside 1 to 100 mm",
        ),
        (inline_batch(pipeline={"grade": "X66"}), "pipeline.grade", "unknown grade"),
        (
            inline_batch(date="1975-01-01"),
            "inspections.0.date",
            "not after the line was commissioned",
        ),
        (inline_batch(depth_tolerance=10), "inspections.0.depth_tolerance", "needs a unit"),
        (inline_batch(file="a.csv"), "inspections.0.file", "either a file or rows"),
        (inline_batch(options={"horizon_years": 10**6}), "options.horizon_years", "from 1 to 100"),
        (inline_batch(options={"entropy_states": 5000}), "options.entropy_states", "from 3 to 50"),
        ({"pipeline": {}}, "manifest", "at least one of inspections, thickness and piping"),
    ],
)
def test_a_wrong_manifest_names_the_key(batch, path, message):
    with pytest.raises(ManifestError) as refusal:
        GRAPH.form.load(batch)
    assert message in refusal.value.errors[path][0]
