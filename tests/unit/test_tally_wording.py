"""Vendors' wordings: none hides a flaw, and no harmless one raises an alarm."""

import pytest

from tests.support.tallies import read

HEADER = ["distance [m]", "type", "comment", "depth [%]", "length [mm]", "width [mm]", "clock"]


def found(folder, texts, depth, *columns):
    """Rows 10 m apart. A text is a type, or "type|comment"."""
    rows = [
        [10 * at, *f"{text}|".split("|")[:2], depth, 40, 30, "6:00"]
        for at, text in enumerate(texts)
    ]
    return dict(zip(texts, read(folder, [HEADER, *rows]).rows.select(columns).rows(), strict=True))


@pytest.mark.parametrize(
    ("expected", "texts"),
    [
        (
            (25, True, None),
            [
                *("Dent with material loss", "Dent with loss of metal", "Dent with wall reduction"),
                *("Metal loss in indentation", "Metal loss associated with geometric anomaly"),
                *("MetalLossInDent", "DEML", "ML|in or near dent", "ML|resulting from dent"),
            ],
        ),
        (
            (25, False, "crack_or_damage"),
            [
                *("Corrosion with microcracks", "Коррозия с микротрещинами", "ML|impact damage"),
                *("Metal loss with linear anomaly", "Metal loss - excavator damage"),
                *("ML|damaged by contractor", "ML|no dent, crack", "ML|cracking not ruled out"),
            ],
        ),
        ((25, False, "not_covered"), ["Corrosion - leak", "Коррозия, свищ", "ML|in hard spot"]),
        ((None, True, "crack_or_damage"), ["Dent with stress riser"]),
        ((None, True, "not_covered"), ["Dent with groove", "Dent|with wear", "Kinked dent"]),
        (
            (None, True, None),
            [
                *("Dent|No significant metal loss", "Dent|No reportable metal loss"),
                *("Dent with no metal loss", "Dent with ovality", "Dent|matched with 2015 run"),
                "Dent with smooth profile",
            ],
        ),
        (
            (25, False, None),
            [
                *("Corrosion damage", "ML|coating damage", "ML|no leak", "ML|surface unknown"),
                *("ML|not related to dent", "ML|No geometric deformation", "ML|Dent: N"),
                *("ML|No crack-like features or dents", "ML|2 m upstream from dent", "ML|Buck Run"),
                *("ML|Same joint as dent", "Коррозия|не связана с вмятиной", "ML|Buck farm"),
                "Коррозионное повреждение",
            ],
        ),
    ],
)
def test_rows_with_a_depth(tmp_path, expected, texts):
    facts = found(tmp_path, texts, 25, "depth_pct", "is_dent", "problem_code")
    assert facts == dict.fromkeys(texts, expected)


def test_harmless_rows(tmp_path):
    texts = [
        *("COMP/VALV", "COMP/OFFT", "ADME/TMTM", "ANOD", "CASB", "CASE", "ESUP", "MGNT", "PFIX"),
        *("AGMA", "Tie-in", "Field joint", "Heavy wall start", "ERW pipe", "ML Marker"),
        *("Заводской отвод", "Сварное присоединение", "Трубная арматура", "ANOM OVAL"),
        *("Valve|Valve in pit", "Valve|Buck Run Road", "Valve|Replaced 2019 due to corrosion"),
        *("Valve|SCC dig 2017 nothing found", "Marker|damaged", "Weld|leak test 2015"),
    ]
    assert found(tmp_path, texts, "", "problem_code") == dict.fromkeys(texts, (None,))


def test_rows_that_only_look_harmless(tmp_path):
    texts = [
        *("ANOM OTHE", "Buck", "Weld|BUCK", "Weld|leaking", "Valve|SCC dig 2017"),
        *("Valve|to be replaced due to corrosion", "Valve|Replaced due to corrosion, crack"),
    ]
    assert all(code for (code,) in found(tmp_path, texts, "", "problem_code").values())


@pytest.mark.parametrize(("depth", "code"), [(1.5, None), (45, "stray_depth")])
def test_the_depth_of_an_ovality(tmp_path, depth, code):
    facts = found(tmp_path, ["Ovality", "Ovalization"], depth, "is_dent", "problem_code")
    assert set(facts.values()) == {(False, code)}


def test_any_mention_of_a_weld_counts_unless_it_is_placed_elsewhere(tmp_path):
    seam = [
        *("ML|intersects long seam", "ML|at or near seam weld", "ML|on/near seam", "ML|over seam"),
        *("ML|overlaps seam weld", "ML|on DSAW seam", "ML|on longseam", "ML|in seam HAZ"),
        *("Grooving corrosion of ERW bondline", "Seam weld external general corrosion"),
        *("Коррозия|на прод. шве", "ML|Repaired: no, on seam"),
    ]
    girth = ["ML|spanning girth weld", "ML|on GW 120", "ML|on upstream girth weld"]
    neither = [
        *("ML|does not intersect seam", "ML|seam: no", "ML|seam at 3:00", "ML|2 m to GW"),
        *("ML|U/S weld 120", "ML|SW of road", "Коррозия|2 м от шва", "ML|not on GW or seam"),
    ]
    expected = (
        dict.fromkeys(seam, (True, False))
        | dict.fromkeys(girth, (False, True))
        | dict.fromkeys(neither, (False, False))
    )
    assert found(tmp_path, expected, 30, "on_seam", "on_girth_weld") == expected


def test_a_manufacturing_origin_needs_plain_words(tmp_path):
    grows = [
        *("External general corrosion at construction damage", "Pitting at inclusion"),
        *("Metal loss reclassified from mill to corrosion", "Possible mill anomaly"),
        *("Внешняя общая коррозия на заводском шве", "Metal loss under mill coating"),
        *("Mill anomaly|corrosion", "Corrosion|mill anomaly", "Metal loss (mfg?)"),
    ]
    made = [
        *("Metal loss - manufacturing anomaly", "Seam Weld Manufacturing Anomaly", "Lamination"),
        *("Internal metal loss, mill anomaly near GW", "Mill anomaly|no corrosion", "MIAN"),
        "Заводской дефект|эквивалент потери металла 12%",
    ]
    expected = dict.fromkeys(grows, ("corrosion",)) | dict.fromkeys(made, ("manufacturing",))
    assert found(tmp_path, expected, 30, "kind") == expected


def test_internal_wins_over_external(tmp_path):
    rows = [
        [1, "ML", "Internal corrosion; external coating good", 30, ""],
        [2, "Ext ML", "internal corrosion under external wrap", 30, ""],
        [3, "Metal loss INT/EXT", "", 30, ""],
        [4, "Internal corrosion", "", 30, "External"],
        [5, "Metal loss, non-internal", "", 30, "External"],
    ]
    tally = read(tmp_path, [[*HEADER[:4], "surface"], *rows])
    assert tally.rows["surface"].to_list() == ["internal"] * 4 + ["external"]


def test_crossings(tmp_path):
    yes = ["Pipeline X-ing", "FLC", 'Marker|Crosses 12" gas line']
    no = ["Bayou crossing", "Crossing - I-35", "Road X-ing", "ML|crosses into next joint"]
    expected = dict.fromkeys(yes, (True,)) | dict.fromkeys(no, (False,))
    assert found(tmp_path, expected, "", "at_crossing") == expected
