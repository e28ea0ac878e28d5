"""Every row is assessed, harmless or set aside, whatever the order and the column of its words."""

import polars as pl
import pytest

from tests.support.tallies import read

HEADER = ["distance [m]", "type", "comment", "depth [%]", "length [mm]", "width [mm]", "clock"]


def listing(folder, texts, depth="", **options):
    """Rows 10 m apart. A text is a type, or "type|comment"."""
    rows = [
        [10 * at, *f"{text}|".split("|")[:2], depth, 40, 30, "6:00"]
        for at, text in enumerate(texts)
    ]
    return read(folder, [HEADER, *rows], **options)


def by_text(tally, texts, *columns):
    values = tally.rows.select(columns).rows()
    return dict(zip(texts, values if len(columns) > 1 else [v for (v,) in values], strict=True))


def test_metal_loss_in_a_dent(tmp_path):
    texts = [
        *("Dent with metal loss", "Metal loss in dent", "Dent|corrosion", "ML|in a dent"),
        *("|dent w/ ML", "Вмятина с потерей металла", "Коррозия|во вмятине"),
    ]
    tally = listing(tmp_path, texts, 85)
    facts = tally.metal_loss.select("kind", "depth_pct", "is_dent", "dent_side", "dent_depth_pct")
    assert facts.rows() == [("corrosion", 85, True, "bottom", None)] * len(texts)
    assert tally.set_aside.is_empty()
    assert tally.rows["kind"][:2].to_list() == ["dent", "corrosion"]
    assert set(listing(tmp_path, texts).rows["problem_code"]) == {"dent_with_loss"}


def test_the_origin_of_metal_loss_in_a_dent(tmp_path):
    texts = ["Dent|manufacturing metal loss", "Mill anomaly in dent", "Dent with mill anomaly"]
    tally = listing(tmp_path, [*texts, "Construction dent", "Dent|construction"], 3)
    assert tally.metal_loss["kind"].to_list() == ["manufacturing"] * 3
    assert tally.rows["dent_depth_pct"].to_list() == [None] * 3 + [3, 3]
    assert tally.set_aside.is_empty()


def test_metal_loss_with_a_crack(tmp_path):
    texts = [
        *("Crack with metal loss", "Metal loss with crack", "Crack|metal loss", "ML|possible SCC"),
        *("Corrosion, cracks", "Corrosion/crack", "Gouge with corrosion", "MELO-GOUG"),
        *("ML|dent: no; crack", "Трещина с коррозией", "Коррозия|с трещинами"),
    ]
    tally = listing(tmp_path, texts, 30)
    assert tally.metal_loss.select("kind", "has_crack").rows() == [("corrosion", True)] * len(texts)
    assert set(tally.rows["problem_code"]) == {"crack_or_damage"}


def test_cracks_that_name_no_metal_loss(tmp_path):
    texts = [
        *("Stress corrosion cracking", "Crack|stress-corrosion", "Corrosion fatigue"),
        *("Crack|no corrosion", "Стресс-коррозия", "Коррозионное растрескивание"),
    ]
    tally = listing(tmp_path, texts, 30)
    assert tally.metal_loss.is_empty()
    assert set(tally.rows["problem_code"]) == {"crack_or_damage"}


@pytest.mark.parametrize(
    ("code", "texts"),
    [
        (
            "crack_or_damage",
            [
                *("Girth weld|crack", "Dent with gouge", "Valve|cracked", "Crack|under wrap"),
                *("Crack|sleeve", "Wrap|over crack", "Sleeve|crack in sleeve weld", "Шов|трещина"),
                *("Weld|no corrosion, crack present", "Crack|recoated", "Sleeve with crack"),
                "Weld|crack not found in 2015",
            ],
        ),
        (
            "not_covered",
            [
                *("Girth weld anomaly", "Mill anomaly", "Lamination", "Buckle", "Dent|wrinkle"),
                *("Bend|ripples", "Weld|lack of fusion", "Weld|weld anomaly", "Гофр", "Непровар"),
            ],
        ),
        ("dent_without_depth", ["Dent", "Weld|dent", "Dent|>6%OD", "Вмятина"]),
        (
            "no_depth",
            ["Girth weld|corrosion", "Valve|metal loss", "Шов|коррозия", "|", "|near tee"],
        ),
        (
            "unknown_event",
            [
                *("Widget", "Anomaly", "Hard spot|near valve", "Bend anomaly", "Thing at road"),
                *("Anomaly|girth weld", "Feature", "Аномалия"),
            ],
        ),
        (
            None,
            [
                *("Corrosion coupon", "Valve pit", "Valve|in valve pit", "Crack arrestor"),
                *("Weld|no cracking", "Weld|no evidence of stress corrosion cracking"),
                *("Weld|no dents, cracks or gouges", "Weld|crack-free", "Weld|near dent"),
                *("Weld|no external corrosion", "Weld|no anomalies", "AGM|Mill Creek"),
                *("Sleeve|covers crack", "Sleeve over dent", "Wrap|for external corrosion"),
                *("Recoat|corrosion", "Crack|repaired", "Gouge|under sleeve", "ML|repaired"),
                *("Dent with metal loss|repaired", "Buckle|sleeved", "Buckle arrestor", "Road"),
                *("River", "Fence", "Pig signaller", "Coating change", "Comment", "Pipe"),
                *("24 in valve", "Component|valve", "Other", "Шов|трещин нет", "Дорога"),
                *("Датчик коррозии", "Шов|без трещин", "Муфта|ремонт трещины"),
                *("Weld|no gouge/crack", "Weld|metal loss: no", "Шов|без трещин и коррозии"),
            ],
        ),
    ],
)
def test_rows_without_a_depth(tmp_path, code, texts):
    assert by_text(listing(tmp_path, texts), texts, "problem_code") == dict.fromkeys(texts, code)


def test_an_override_settles_the_whole_text(tmp_path):
    texts = ["Widget", "Crack gauge", "Weld|old gouge list", "Mill anomaly", "Widget|crack"]
    events = dict.fromkeys(["widget", "crack gauge", "old gouge list", "mill anomaly"], "other")
    tally = listing(tmp_path, texts, events=events)
    assert tally.rows["problem_code"].to_list() == [None] * 4 + ["crack_or_damage"]


def test_a_harmless_word_does_not_hide_a_depth(tmp_path):
    assert listing(tmp_path, ["Other", "Road", "Note|metal loss"], 60).metal_loss.height == 3


def test_an_anomaly_without_a_distance_is_no_footer(tmp_path):
    rows = [["Crack", ""], ["Dent", ""], ["ML", ""], ["Widget", "", "", 40]]
    notes = [["Note: cracks are not reported"], ["ML = metal loss"], ["Total dents"]]
    header = ["type", "distance [m]", "depth [%]", "length [mm]"]
    tally = read(tmp_path, [header, ["ML", 1, 20], *rows, *notes, header])
    assert tally.set_aside["severity"].to_list() == ["error"] * 4 + ["ignored"] * 4


def test_a_column_alone_may_name_a_dent_or_a_crack(tmp_path):
    rows = [[1, "ML", 30, 7, ""], [3, "ML", 30, 0, 0], [5, "ML", 30, "", 1.5], [7, "", "", 3, ""]]
    header = ["distance [m]", "type", "depth [%]", "Dent Depth [%]", "Crack depth [mm]"]
    found = read(tmp_path, [header, *rows]).rows
    assert found.select("depth_pct", "dent_depth_pct", "dent_side", "problem_code").rows() == [
        (30, 7, "top", None),
        (30, None, None, None),
        (30, None, None, "crack_or_damage"),
        (None, 3, "top", None),
    ]


@pytest.mark.parametrize(
    ("headers", "cells", "pct"),
    [
        (["Dent depth [%]"], [0.8], 0.8),
        (["Dent depth [%]"], [0.08], 8),
        (["OD Reduction [in]"], [1], 5),
        (["Deformation depth [mm]", "ID reduction [%]"], [-10.16, 3], 3),
        (["Глубина вмятины, мм"], [25.4], 5),
        (["Dent depth"], ["4%"], 4),
        (["Dent depth"], [4], None),
        (["Dent depth [%]"], ["deep"], None),
        (["Max depth [mm]"], [25.4], 5),
        (["Max depth [%]"], [2.5], 2.5),
        (["Max depth [%]", "Dent depth [mm]"], [5, 25.4], 5),
        (["comment"], ["DENT-1.2%OD (0.288IN)"], 1.2),
        (["comment"], ["вмятина 2,5% от диаметра"], 2.5),
        (["comment", "Dent depth [%]"], ["6.5% of OD", 2], 6.5),
    ],
)
def test_dent_depths(tmp_path, headers, cells, pct):
    table = [["distance [m]", "type", "depth [%]", *headers], [1, "Dent", "", *cells]]
    found = read(tmp_path, table, diameter_mm=508).rows
    assert found.select("dent_depth_pct", "depth_pct", "problem_code").rows() == [
        (pct, None, None if pct else "dent_without_depth")
    ]


def test_a_dent_in_millimetres_needs_a_diameter(tmp_path):
    table = [
        ["distance [m]", "type", "depth [mm]", "OD [mm]"],
        [0, "Weld", "", 500],
        [1, "Dent", 9],
    ]
    assert read(tmp_path, table).rows["dent_depth_pct"][1] == 1.8
    without = read(tmp_path, [row[:3] for row in table])
    assert without.rows["problem_code"][1] == "dent_without_depth"


def test_a_dent_with_less_wall_left_holds_metal_loss(tmp_path):
    header = ["distance [m]", "type", "wall [mm]", "remaining wall [mm]"]
    tally = read(tmp_path, [header, [1, "Dent", 10, 4], [5, "Dent", 10, 10]])
    assert tally.metal_loss.select("depth_pct", "dent_side").rows() == [(60, "top")]


def test_a_depth_that_cannot_be_the_dents(tmp_path):
    header = ["distance [m]", "type", "depth [%]", "ID reduction [%]"]
    rows = [[1, "Dent", 45, 2], [5, "Dent", 85, ""], [9, "Valve", "", 4]]
    found = read(tmp_path, [header, *rows]).rows
    assert found.select("depth_pct", "is_dent", "problem_code").rows() == [
        (45, True, None),
        (None, True, "dent_without_depth"),
        (None, False, None),
    ]


@pytest.mark.parametrize(("diameter_mm", "side"), [(1420, None), (300, "top"), (None, "top")])
def test_the_diameter_decides_what_lies_in_a_dent(tmp_path, diameter_mm, side):
    rows = [[5, "Dent", "", 2, 300, 240, "8:40"], [5.05, "ML", "", 10, 200, 150, "6:00"]]
    tally = read(tmp_path, [HEADER, *rows], diameter_mm=diameter_mm)
    assert tally.metal_loss["dent_side"].to_list() == [side]


@pytest.mark.parametrize(
    ("reference", "sides"), [("start", [None, "top"]), ("centre", ["top", None])]
)
def test_the_box_reference_decides_what_lies_in_a_dent(tmp_path, reference, sides):
    rows = [[5, "Dent", "", 2, 400], [4.85, "ML", "", 10, 20], [5.35, "ML", "", 10, 20]]
    tally = read(tmp_path, [HEADER, *rows], box_reference=reference)
    assert tally.metal_loss["dent_side"].to_list() == sides


def test_a_dent_that_a_crack_overlaps(tmp_path):
    rows = [[5, "Dent", "", 2, 400], [5.1, "Gouge", "", "", 20], [9, "Dent", "", 2, 400]]
    assert read(tmp_path, [HEADER, *rows]).rows["has_crack"].to_list() == [True, True, False]


def test_flaws_on_welds(tmp_path):
    seam = [
        *("Seam corrosion", "Selective seam weld corrosion", "Seam Weld Dent", "Dent|1.7%OD (SW)"),
        *("ML|EXT ML ( NEAR GW ON SW )", "ML|on the long seam", "Коррозия продольного шва"),
    ]
    girth = ["Girth weld corrosion", "ML|(GW)", "Girth weld|dent", "Коррозия|на кольцевом шве"]
    neither = [
        *("ML|near seam weld", "ML|(near GW)", "ML|not on seam", "ML|GW 120 + 3 m"),
        *("ML|1.2 m from girth weld", "ML|seamless pipe", "Коррозия|около продольного шва"),
    ]
    expected = (
        dict.fromkeys(seam, (True, False))
        | dict.fromkeys(girth, (False, True))
        | dict.fromkeys(neither, (False, False))
    )
    assert by_text(listing(tmp_path, expected, 3), expected, "on_seam", "on_girth_weld") == expected


def test_an_unnamed_weld_may_be_the_seam_unless_a_girth_weld_is_there(tmp_path):
    rows = [[0, "Weld"], [5, "ML", "on weld", 30, 40], [11.98, "ML", "on weld", 30, 40], [12, "GW"]]
    found = read(tmp_path, [HEADER, *rows]).metal_loss
    assert found.select("on_seam", "on_girth_weld").rows() == [(True, True), (False, True)]


def test_which_rows_mark_a_crossing_of_another_pipeline(tmp_path):
    yes = [
        *("Crossing", "Foreign line", "Pipeline crossing", "AGM|gas line crossing"),
        *("ML|at crossing", "Пересечение с газопроводом"),
    ]
    no = [
        *("Road crossing", "Crossing|Highway 5", "Power line crossing", "Pipeline river crossing"),
        *("ML|crossing girth weld", "AGM|upstream of pipeline crossing", "Пересечение с дорогой"),
    ]
    expected = dict.fromkeys(yes, True) | dict.fromkeys(no, False)
    assert by_text(listing(tmp_path, expected), expected, "at_crossing") == expected


def test_rows_around_a_crossing(tmp_path):
    marks = [[10, "Crossing"], [50, "Crossing start"], [70, "Crossing end"]]
    defects = [[at, "ML", "", 30, 100] for at in (6.8, 6.95, 13, 13.1, 60, 74)]
    found = read(tmp_path, [HEADER, *marks, *defects]).metal_loss
    assert found.filter("at_crossing")["distance_m"].to_list() == [6.95, 13, 60]


def test_the_rows_that_speak_for_the_pipe(tmp_path):
    pipe = ["Weld", "Wall thickness change", "Dent", "Crack", "", "ML"]
    rest = ["Valve", "Sleeve", "Widget", "Pig signaller"]
    rows = [[-at, word, 7 + at, 20 if word == "ML" else ""] for at, word in enumerate(pipe + rest)]
    tally = read(tmp_path, [["distance [m]", "type", "wall [mm]", "depth [%]"], *rows])
    assert tally.pipe.columns == ["source_row", "distance_m", "wall_mm", "smys_mpa", "smts_mpa"]
    assert tally.pipe["wall_mm"].to_list() == [12, 11, 10, 9, 8, 7]
    assert tally.pipe.schema["smys_mpa"] == pl.Float64
