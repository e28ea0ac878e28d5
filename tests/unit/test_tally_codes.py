"""What a program can learn from a tally without reading the wording of a message."""

import numpy as np
import polars as pl
import pytest

from pitcast.dates import AmbiguousDateError, DateError, parse_date
from pitcast.errors import InputError
from pitcast.tally import read_tally, read_thickness
from pitcast.text import rows_named
from tests.support.tallies import HEADER, ROWS, read
from tests.support.workbooks import WRITERS


def test_each_row_that_is_set_aside_has_a_code(tmp_path):
    expected = [
        ("Metal loss", 20, None),
        ("Metal loss", 140, "bad_value"),
        ("Metal loss", "", "no_depth"),
        ("Dent with metal loss", "", "dent_with_loss"),
        ("Crack", 20, "crack_or_damage"),
        ("Gouge", "", "crack_or_damage"),
        ("Valve", 20, "stray_depth"),
        ("Wrinkle", 2, "not_covered"),
        ("Dent", "", "dent_without_depth"),
        ("Widget", "", "unknown_event"),
        ("Dent", 2, None),
    ]
    rows = [[at, event, depth] for at, (event, depth, _) in enumerate(expected)]
    tally = read(tmp_path, [["distance [m]", "type", "depth [%]"], *rows, ["Total", "", ""]])
    assert tally.rows.columns[21:23] == ["problem", "problem_code"]
    assert tally.rows["problem_code"].to_list() == [code for *_, code in expected]
    assert tally.metal_loss.columns == tally.rows.drop("problem", "problem_code").columns
    assert tally.set_aside["severity"].to_list() == ["error", *["unassessed"] * 8, "ignored"]
    assert tally.set_aside.columns == ["source_row", "column", "reason", "severity"]
    assert list(tally.reading["set_aside"][0]) == tally.set_aside.columns


def test_a_dent_has_the_side_of_its_own_clock(tmp_path):
    # The dent without a clock lies beside one at the bottom, and the last has no distance.
    dents = [(1, "12:00"), (5, "6:00"), (5, ""), (9, "4:00"), (13, "4:01"), ("", "7:00")]
    rows = [[at, "Dent", 2, clock] for at, clock in dents]
    tally = read(tmp_path, [["distance [m]", "type", "depth [%]", "clock"], *rows])
    assert tally.rows["dent_side"].to_list() == ["top", "bottom", "top", "top", "bottom", "bottom"]


def test_the_label_names_the_file_and_its_sheet(tmp_path):
    WRITERS["xlsx"](path := tmp_path / "t.xlsx", [HEADER, *ROWS])
    tally = read_tally(path)
    assert tally.label == f"t.xlsx, sheet {tally.reading['sheet']!r}"
    assert read(tmp_path, [HEADER, *ROWS]).label == "tally.csv"


@pytest.mark.parametrize(
    ("text", "kind", "ending"),
    [
        ("01/02/2024", AmbiguousDateError, 'or "month_first" to the manifest.'),
        ("first of May", DateError, "is not a date: write it as YYYY-MM-DD."),
        ("12345678901234567890 May 2024", DateError, "is not a date: write it as YYYY-MM-DD."),
    ],
)
def test_only_an_ambiguous_date_asks_for_an_order(text, kind, ending):
    with pytest.raises(DateError) as raised:
        parse_date(text)
    assert raised.type is kind
    with pytest.raises(InputError) as refused:
        read_thickness(pl.DataFrame({"point": ["A"], "date": [text], "reading [mm]": [8.5]}))
    assert str(refused.value).endswith(ending)


@pytest.mark.parametrize("container", [list, iter, set, np.array, pl.Series])
def test_rows_are_named_in_order(container):
    assert rows_named(container([])) == "0 rows"
    assert rows_named(container([7])) == "1 row: 7"
    assert rows_named(container([12, 4, 9])) == "3 rows: 4, 9, 12"
    many = container(list(range(2000, 0, -1)))
    assert rows_named(many) == "2,000 rows: 1, 2, 3, 4, 5, 6, 7, 8 and 1,992 more"
