"""A repair takes a defect off the plan, so it needs proof."""

import datetime

import pytest

from pitcast.errors import InputError
from tests.support.tallies import corrosion, read

HEADER = ["distance [m]", "type", "depth [%]", "length [mm]", "comment"]
RUN = datetime.date(2024, 1, 1)


def warned(tally, words):
    return any(words in warning for warning in tally.reading["warnings"])


def with_columns(folder, headers, *cells, **options):
    rows = [[at, "ML", 80, 40, "", *row] for at, row in enumerate(cells)]
    return read(folder, [[*HEADER, *headers], *rows], **options)


def span(name, start_m, end_m):
    return [[start_m, f"{name} start"], [end_m, f"{name} end"]]


@pytest.mark.parametrize(
    "header",
    ["Repair?", "Repair method", "Repair type", "Repair (Y/N)", "Repair status", "Метод ремонта"],
)
def test_a_column_that_may_advise_counts_only_what_is_done(tmp_path, header):
    open_cells = ["Y", "Sleeve", "Recoat", "муфта", "under repair", "not completed"]
    done = ["Repaired", "Sleeve installed 2019", "Completed", "муфта установлена"]
    cells = [[cell] for cell in (*open_cells, *done, "No", "not required", "")]
    tally = with_columns(tmp_path, [header], *cells)
    assert corrosion(tally, "repair") == [None] * 6 + ["repaired"] * 4 + [None] * 3
    assert warned(tally, f'columns = {{ repair = "{header}" }} (6 rows: 2, 3, 4, 5, 6, 7)')
    settled = with_columns(tmp_path, [header], *cells[:3], columns={"repair": header})
    assert corrosion(settled, "repair") == ["repaired", "repaired", "recoated"]


@pytest.mark.parametrize(
    "header", ["Repair required", "Recommended repair", "Рекомендуемый ремонт"]
)
def test_advice_never_counts(tmp_path, header):
    tally = with_columns(tmp_path, [header], ["Y"], ["Sleeved"])
    assert corrosion(tally, "repair") == [None, None]
    assert warned(tally, "may hold a recommendation")


@pytest.mark.parametrize("header", ["Repair", "Repaired", "Repaired?", "Repaired Y/N", "Ремонт"])
def test_a_column_of_work_done(tmp_path, header):
    tally = with_columns(tmp_path, [header], ["Y"], ["sleeve"], ["N"], ["sleeve planned"])
    assert corrosion(tally, "repair") == ["repaired", "repaired", None, None]


def test_repair_columns_are_read_together(tmp_path):
    cells = [["Composite wrap", "Completed"], ["Recoat", "Done"], ["Sleeved", "Pending"]]
    tally = with_columns(tmp_path, ["Repair method", "Repair status"], *cells)
    assert tally.rows.select("repair", "repair_kind").rows() == [
        ("repaired", "wrap"),
        ("recoated", None),
        (None, None),
    ]


def test_the_kind_of_a_repair_in_words(tmp_path):
    kinds = {
        "repaired": None,
        "under sleeve": "sleeve",
        "clamp installed": "sleeve",
        "under type A sleeve": "sleeve",
        "under Type B sleeve": "welded_sleeve",
        "repaired with pressure-containing sleeve": "welded_sleeve",
        "under non-welded sleeve": "sleeve",
        "under composite sleeve": "wrap",
        "под приварной муфтой": "welded_sleeve",
        "под композитной муфтой": "wrap",
    }
    tally = read(tmp_path, [HEADER, *([at, "ML", 50, 9, text] for at, text in enumerate(kinds))])
    assert set(tally.rows["repair"]) == {"repaired"}
    assert tally.rows["repair_kind"].to_list() == list(kinds.values())


@pytest.mark.parametrize(
    ("name", "comment", "kind"),
    [
        ("Welded sleeve", "under sleeve", "welded_sleeve"),
        ("Welded sleeve", "under wrap", "wrap"),
        ("Sleeve", "under type B sleeve", "sleeve"),
        ("Composite wrap", "under welded sleeve", "wrap"),
    ],
)
def test_the_least_protective_evidence_wins(tmp_path, name, comment, kind):
    tally = read(tmp_path, [HEADER, *span(name, 5, 6), [5.2, "ML", 50, 40, comment]])
    assert corrosion(tally, "repair_kind") == [kind]


@pytest.mark.parametrize(
    ("reference", "expected"),
    [("start", ["repaired", None, None]), ("centre", [None, "repaired", None])],
)
def test_the_whole_box_must_lie_under_the_span(tmp_path, reference, expected):
    defects = [[at, "ML", 85, 800, "repaired"] for at in (5.02, 5.6, 5.9)]
    tally = read(tmp_path, [HEADER, *span("Sleeve", 5, 6), *defects], box_reference=reference)
    assert corrosion(tally, "repair") == expected
    assert warned(tally, "covers only in part")


def test_a_box_reference_must_be_known(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'centre'"):
        read(tmp_path, [HEADER, [1, "ML", 20]], box_reference="center")


def test_a_box_without_a_length_is_not_proven_covered(tmp_path):
    defects = [[5.5, "ML", 85, ""], [5.6, "ML", 85, "", "under sleeve"]]
    tally = read(tmp_path, [HEADER, *span("Sleeve", 5, 6), *defects])
    assert corrosion(tally, "repair") == [None, "repaired"]
    assert warned(tally, "may reach beyond the repair around it")


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("second", "start_m", "repair"),
    [("Sleeve", 6, "repaired"), ("Sleeve", 6.05, None), ("Recoat", 6, None), ("Wrap", 6, None)],
)
def test_touching_spans_of_one_kind_join(tmp_path, step, second, start_m, repair):
    rows = [*span("Sleeve", 5, 6), *span(second, start_m, 7), [5.8, "ML", 60, 500]]
    assert corrosion(read(tmp_path, [HEADER, *rows[::step]]), "repair") == [repair]


def test_the_spans_that_count(tmp_path):
    rows = [*span("Recoat", 1, 9), *span("Sleeve", 2, 3), [3, "Sleeve", "", 500]]
    tally = read(tmp_path, [HEADER, *rows, *span("Sleeve", 20, 90)])
    assert tally.repairs.rows() == [(1, 9, "recoated", None), (2, 3.5, "repaired", "sleeve")]
    assert read(tmp_path, [HEADER, [1, "ML", 20]]).repairs.schema == tally.repairs.schema


@pytest.mark.parametrize(
    ("name", "code"), [("Sleeve", None), ("Wrap", "crack_or_damage"), ("Recoat", "crack_or_damage")]
)
def test_only_steel_mends_a_crack(tmp_path, name, code):
    tally = read(tmp_path, [HEADER, *span(name, 5, 6), [5.2, "Crack", 30, 40]])
    assert tally.rows["problem_code"].to_list() == [None, code, None]


@pytest.mark.parametrize(
    ("cells", "repair"),
    [
        *[
            ({"Repaired": "Y", "Repair type": method}, "recoated")
            for method in ("Recoat only", "Blast and recoat", "Coating")
        ],
        ({"Repaired": "Y", "Remarks": "recoat only"}, "recoated"),
        ({"Repair": "Sleeve", "Remarks": "recoat only"}, "recoated"),
        *[
            ({"Repair status": "Complete", "Repair type": method}, None)
            for method in ("No repair", "None", "Grinding")
        ],
        ({"Repair": "Y", "Remarks": "Immediate repair required"}, None),
        ({"Repair": "Sleeve", "Remarks": "not yet repaired, scheduled 2025"}, None),
        ({"Repaired": "Y", "Remarks": "temporary clamp, removed 2021"}, None),
        ({"Repaired": "Y", "Field comments": "sleeve removed"}, None),
        ({"Repaired": "N", "Remarks": "Under sleeve"}, None),
        ({"Repair": "Sleeve", "Status": "Open"}, None),
        ({"Repair": "Sleeve", "Repair due": "2027-06-01"}, None),
        ({"Repair": "Sleeve", "Repair date": "2027-06-01"}, None),
        ({"Repair status": "Dig complete"}, None),
        ({"Repair": "Sleeve", "Status": "Closed", "Repair due": "2019-06-01"}, "repaired"),
        ({"Repair": "Y", "Remarks": "near road, not on seam", "Terrain": "Open"}, "repaired"),
        ({"Repaired": "Y", "Remarks": "no further action required"}, "repaired"),
        ({"Repaired": "Y", "Repair required": "Y", "Repair type": "Cut out"}, "repaired"),
        ({"Repaired": "Y", "Repair type": "Sleeve and recoat"}, "repaired"),
    ],
)
def test_all_the_cells_of_a_row_must_agree(tmp_path, cells, repair):
    tally = with_columns(tmp_path, cells, cells.values(), inspected=RUN)
    assert corrosion(tally, "repair") == [repair]
    assert warned(tally, "not counted") == (repair is None)


def test_a_priority_is_no_yes(tmp_path):
    assert corrosion(with_columns(tmp_path, ["Repair"], [1], [2], [3]), "repair") == [None] * 3
    assert corrosion(with_columns(tmp_path, ["Repair"], [1], [0]), "repair") == ["repaired", None]


def test_comments_that_prove_nothing(tmp_path):
    open_texts = [
        *("Под муфту", "Под ремонт муфтой", "Complete sleeve repair", "Dig completed, sleeve"),
        *("Corrosion inside, sleeve", "50% under sleeve", "Existing sleeve +2.5m", "Dig, recoat"),
        *("Repaired 2027", "Repaired 1/6/27", "Sleeve in place of wrap", "Repaired: 0"),
    ]
    done = ["Repaired 2024", "Sleeved, dig #2031", "Sleeve repair complete", "Inside clamp"]
    rows = [[at, "ML", 88, 40, text] for at, text in enumerate([*open_texts, *done])]
    tally = read(tmp_path, [HEADER, *rows], inspected=RUN)
    assert corrosion(tally, "repair") == [None] * len(open_texts) + ["repaired"] * len(done)
    assert warned(tally, "a year after the inspection, so it is not counted (2 rows: 10, 11)")


def test_each_word_on_a_sleeves_row_must_be_known(tmp_path):
    other = [
        *("Half sole", "Bottom half only", "partial", "Cancelled", "Future", "2027 dig program"),
        *("Cut out 2019", "Concrete weight", "Field joint coating", "Защитный футляр"),
        *("Обжимная, демонтирована", "Anode bracelet", "2027"),
    ]
    plain = ["", "Type B, installed May 2019 by Acme", "2019 Dig #4", "for corrosion, 2 m long"]
    rows = [
        row
        for at, text in enumerate([*other, *plain])
        for row in ([10 * at, "Sleeve", "", 2000, text], [10 * at + 1, "ML", 88, 40])
    ]
    tally = read(tmp_path, [HEADER, *rows], inspected=RUN)
    assert corrosion(tally, "repair") == [None] * len(other) + ["repaired"] * len(plain)
    assert warned(tally, "not plainly stated")


@pytest.mark.parametrize(("width_mm", "repair"), [(300, None), (1916, "repaired"), (0, "repaired")])
def test_a_sleeve_goes_all_round(tmp_path, width_mm, repair):
    rows = [[4, "Sleeve", "", 2000, "", width_mm], [5, "ML", 88, 40]]
    tally = read(tmp_path, [[*HEADER, "width [mm]"], *rows], diameter_mm=610)
    assert corrosion(tally, "repair") == [repair]


@pytest.mark.parametrize(
    "marks",
    [
        [[2, "Sleeve end"], *span("Sleeve", 3, 21), [22, "Sleeve start"]],
        [*span("Sleeve", 3, 21), [22, "Sleeve start"]],
        [*span("Sleeve", 2, 22), [3, "Sleeve"], [21, "Sleeve"]],
        [[2, "Sleeve start", "", 1000], [22, "Sleeve end", "", 1000]],
        [
            *span("Sleeve", 2, 22),
            [3, "Sleeve end", "", "", "xq"],
            [21, "Sleeve start", "", "", "xq"],
        ],
    ],
)
def test_edges_do_not_pair_over_bare_pipe(tmp_path, marks):
    tally = read(tmp_path, [HEADER, *marks, [12, "ML", 88, 40]])
    assert corrosion(tally, "repair") == [None]
    assert warned(tally, "may belong to two repairs")


def test_a_lost_edge_leaves_the_other_sleeves(tmp_path):
    rows = [[2, "Sleeve end"], *span("Sleeve", 11, 13), [12, "ML", 88, 40]]
    assert corrosion(read(tmp_path, [HEADER, *rows]), "repair") == ["repaired"]
