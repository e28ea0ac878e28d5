"""Results and warnings are in the user's units. Expected values are the inputs' own."""

import re

import pytest

import pitcast
from pitcast.tally.survey import survey
from tests.support.batches import refusal
from tests.support.tallies import csv_text, inline_batch

US_ROWS = [
    {"distance [ft]": at, "type": kind, "depth [%]": depth, "SMYS [psi]": 52000, "MAOP [psi]": 900}
    for at, kind, depth in (
        (0, "Girth Weld", None),
        (10, "Metal Loss", 30),
        (40, "Girth Weld", None),
    )
]
US_LINE = {"outside_diameter": "24 in", "wall_thickness": "0.375 in", "maop": "1000 psi"}


def us_batch(pipeline=None, **options):
    batch = inline_batch(pipeline=US_LINE | (pipeline or {}), options=options)
    batch["inspections"][0]["rows"] = US_ROWS
    return batch


def test_a_us_tally_gets_no_metric_word():
    batch = us_batch({"commissioned": None})
    batch["sections"] = [{"start": "500 ft", "end": "600 ft", "maop": "800 psi"}]
    summary = pitcast.analyze(batch).summary
    answer = summary["answer"]
    assert answer["units"] == summary["parameters"]["options"]["units"] == "us"
    said = " ".join([answer["headline"], *answer["warnings"], *answer["assumptions"]])
    for words in ("0.375 in", "1,000 psi is used; the tally says 900 psi", "52,000 psi", "40 ft"):
        assert words in said
    assert not re.search(r"\d (mm|m|MPa)\b", said)


def test_a_choice_wins_over_the_file():
    answer = pitcast.analyze(us_batch(units="metric", analyses=["burst"])).summary["answer"]
    assert answer["units"] == "metric"
    assert "wall_thickness of 9.525 mm" in " ".join(answer["warnings"])


def test_the_latest_tally_wins_over_an_earlier_one_and_the_manifest():
    batch = us_batch(analyses=["ingest"])
    batch["inspections"] += inline_batch(date="2024-01-01")["inspections"]
    assert pitcast.analyze(batch).summary["answer"]["units"] == "metric"


@pytest.mark.parametrize(("unit", "system"), [("in", "us"), ("mm", "metric")])
def test_without_a_tally_the_thickness_file_decides(unit, system):
    rows = [{"point": "A", "date": "2020-01-31", f"thickness [{unit}]": 0.9}]
    batch = {"pipeline": {"maop": "900 psi"}, "thickness": {"rows": rows}}
    assert pitcast.analyze(batch).summary["answer"]["units"] == system


def test_without_either_the_manifest_decides():
    batch = {"pipeline": US_LINE, "piping": {"rows": [{"id": 1, "pressure [MPa]": 1}]}}
    assert pitcast.analyze(batch | {"options": {"analyses": []}}).summary["answer"]["units"] == "us"


def test_refusals_are_in_the_users_units():
    assert "'200 in' is 200 in, outside" in str(refusal(us_batch({"outside_diameter": "200 in"})))
    batch = us_batch()
    batch["sections"] = [{"rows": [{"from [ft]": 0, "to [ft]": 20, "MAOP [psi]": 90000}]}]
    assert "is 90,000 psi, outside" in str(refusal(batch))
    batch["inspections"][0]["rows"] = [row | {"wall [in]": 9.5} for row in US_ROWS]
    assert "and 3.937 in" in str(refusal(batch))


def test_a_survey_gives_every_record_of_digs_in_si(tmp_path):
    rows = [["distance [ft]", "date", "depth [%]", "action"]]
    rows += [[10 * n, "2024-01-31", 30, "recoat"] for n in range(1, 9)]
    (tmp_path / "digs.csv").write_text(csv_text(rows))
    [table] = survey(tmp_path / "digs.csv", kind="field")
    assert [row["distance_m"] for row in table["sample"]] == pytest.approx(
        [3.048 * n for n in range(1, 9)]
    )
