"""Batches of process piping."""

import re

import numpy as np
import polars as pl
import pytest

import pitcast


def classified(folder=".", **piping):
    return pitcast.analyze({"piping": piping}, folder=folder)


def test_the_papers_register_gets_the_papers_scores(data):
    """Kulakov et al., Table 5."""
    tables = classified(data, file="piping-register.csv").tables
    table, keys = tables["piping"], ["id", "threshold_years"]
    scores = dict(table.filter(threshold_years=5).select("id", "score").rows())
    assert (scores["3"], scores["2"]) == pytest.approx((11.3, -9.1), abs=0.3)
    parts = tables["piping_contributions"].group_by(keys).agg(pl.col("contribution").sum())
    both = table.join(parts, on=keys)
    assert both["contribution"].to_list() == pytest.approx(both["score"].to_list(), abs=1e-4)
    assert sorted(table.filter("near_chance")["threshold_years"].unique()) == [6, 8]


def test_piping_with_the_users_own_training_features_bins_and_thresholds():
    past = [
        {
            "id": n,
            "Chloride": n,
            "medium": "brine" if n > 14 else "gas",
            "residual life": 3 if n > 9 else 12,
        }
        for n in range(20)
    ]
    result = classified(
        rows=[
            {"id": "fresh", "Chloride": 1, "medium": "Gas"},
            {"id": "salty", "Chloride": 45, "medium": "brine"},
        ],
        training_rows=past,
        features=["Chloride", "medium"],
        bins={"Chloride": [5, 10, 15]},
        thresholds_years=[7],
    )
    fresh, salty = result.tables["piping"].to_dicts()
    assert (fresh["verdict"], fresh["warning"], fresh["cross_validated_auc"]) == ("has", None, 1)
    assert salty["verdict"] == "lacks"
    assert salty["warning"] == "Chloride is outside the training range"


def test_thresholds_that_contradict_each_other_get_the_cautious_reading():
    """A classifier trained on noise is bound to contradict itself now and then."""
    rng, names = np.random.default_rng(0), list("abcdefgh")
    past, rows = (
        pl.DataFrame(rng.random((count, 8)), names).with_row_index("id") for count in (12, 2000)
    )
    past = past.with_columns(pl.Series("residual life", [3, 6, 9] * 4))
    result = classified(
        rows=rows.to_dicts(), training_rows=past.to_dicts(), features=names, thresholds_years=[5, 8]
    )
    contradictory = result.tables["piping"].filter("contradicts")
    assert contradictory.height
    assert any("contradict" in warning for warning in result.summary["warnings"])
    for pipeline in contradictory.partition_by("id"):
        first = pipeline["verdict"].to_list().index("lacks")
        assert "has" in pipeline["verdict"][first:]
        assert set(pipeline["cautious_verdict"][first:]) == {"lacks"}


def test_a_verdict_that_cannot_be_relied_on_is_not_counted(data, tmp_path):
    """The published table passes most of its own pipelines that lack 5 years."""
    result = classified(data, file="piping-register.csv")
    said = {each["topic"]: each["text"] for each in result.summary["answer"]["findings"]}
    assert "None is shown to have it" in said["Life of 5 years"]
    assert said["Life of 8 years"].startswith("Nothing can be relied on")
    assert result.summary["analyses"]["piping"]["unproven"] == 43
    result.save(tmp_path)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert set(re.findall(r">(\d+)</td>\s*<td><b>has it", report)) == {"10"}
