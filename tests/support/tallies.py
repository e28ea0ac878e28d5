"""Small tallies written for one test."""

import csv
import io

import polars as pl

from pitcast.tally import ReadOptions, read_tally

HEADER = [
    "distance [m]",
    "type",
    "joint",
    "wall [mm]",
    "depth [%]",
    "length [mm]",
    "width [mm]",
    "clock",
    "comment",
]
ROWS = [
    [0.0, "Girth Weld", 10, 9.5, "", "", "", "", ""],
    [3.25, "Metal Loss", 10, 9.5, 18, 40, 32, "6:10", ""],
    [12.19, "Girth Weld", 20, 9.5, "", "", "", "", ""],
    [14.02, "Metal Loss", 20, 9.5, 35, 120, 64, "3:17", ""],
]
PIPELINE = {
    "outside_diameter": "610 mm",
    "grade": "X60",
    "maop": "7 MPa",
    "design_factor": 0.72,
    "commissioned": "1980-01-01",
    "service": "gas",
    "location_class": 1,
}


def csv_text(rows, delimiter=",", line_end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end).writerows(rows)
    return text.getvalue()


def read(folder, content, **options):
    path = folder / "tally.csv"
    content = csv_text(content) if isinstance(content, list) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_tally(path, ReadOptions(**options))


def corrosion(tally, column):
    return tally.rows.filter(pl.col("kind") == "corrosion")[column].to_list()


def changed(column, header=None, values=None):
    """The usual tally with one column's header, or its two defects' values, replaced."""
    at = next(index for index, name in enumerate(HEADER) if name.startswith(column))
    table = [list(row) for row in (HEADER, *ROWS)]
    table[0][at] = header or HEADER[at]
    if values:
        table[2][at], table[4][at] = values
    return table


def inline_batch(rows=ROWS, pipeline=None, options=None, **inspection):
    run = {
        "date": "2020-06-01",
        "depth_tolerance": "10%",
        "rows": [dict(zip(HEADER, row, strict=True)) for row in rows],
    }
    return {
        "pipeline": PIPELINE | (pipeline or {}),
        "inspections": [run | inspection],
        "options": options or {},
    }


def said(tally, key="warnings"):
    return " ".join(tally.reading[key])


def batch_with(name, cell):
    """The usual batch, with this cell in each of its two defects."""
    return inline_batch(changed(name, None, [cell] * 2)[1:])
