"""A column without a meaning can make a row more cautious, and never less."""

import pytest

from pitcast.errors import InputError
from tests.support.tallies import read

HEADER = ["distance [m]", "type", "depth [%]", "length [mm]"]
FACTS = ("depth_pct", "is_dent", "has_crack", "on_seam")
DENT, CRACK, SEAM = (30, True, False, False), (30, False, True, False), (30, False, False, True)
PLAIN = (30, False, False, False)


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Anomaly Class", "Dent with metal loss", DENT),
        ("Operator Comments", "in dent", DENT),
        ("Interaction", "Dent", DENT),
        ("In Dent", "Y", DENT),
        ("Dent (Y/N)", "yes", DENT),
        ("Associated Dent", 1, DENT),
        ("Depth (%OD)", 4, DENT),
        ("Feature Class", "Crack-like", CRACK),
        ("Comment 2", "crack found", CRACK),
        ("Cause", "Gouge", CRACK),
        ("Cracking (Y/N)", "Y", CRACK),
        ("Crack height [mm]", 4, CRACK),
        ("Crack length [mm]", 40, CRACK),
        ("On Seam", "Y", SEAM),
        ("Weld proximity", "LW", SEAM),
        ("Finding", "on long seam", SEAM),
        ("In Dent", "N", PLAIN),
        ("Near dent", "Y", PLAIN),
        ("Distance to dent [m]", 1, PLAIN),
        ("Checked for cracks", "Y", PLAIN),
        ("Field Comments", "no cracks", PLAIN),
        ("Pipe Type", "Long seam", PLAIN),
        ("Cause", "Mill anomaly, repaired", PLAIN),
    ],
)
@pytest.mark.parametrize("typed", ["ML", ""])
def test_what_a_column_adds_to_metal_loss(tmp_path, typed, header, cell, expected):
    tally = read(tmp_path, [[*HEADER, header], [5, typed, 30, 40, cell]])
    assert tally.metal_loss.select(*FACTS, "kind", "repair").rows() == [
        (*expected, "corrosion", None)
    ]


def test_metal_loss_that_only_a_column_gives_a_dent(tmp_path):
    table = [[*HEADER, "Dent depth [%]", "Metal Loss (Y/N)"], [5, "Dent", "", 200, 1.5, "Y"]]
    assert read(tmp_path, table).rows["problem_code"].to_list() == ["dent_with_loss"]


def test_a_column_is_named_and_can_be_ignored(tmp_path):
    table = [[*HEADER, "Cause", "Comment"], [5, "ML", 30, 40, "Gouge", "in dent"]]
    assert 'columns = { "Cause" = "none" }' in " ".join(read(tmp_path, table).reading["notes"])
    tally = read(tmp_path, table, columns={"cause": "none", "comment": "none"})
    assert tally.rows.select(FACTS).rows() == [PLAIN]
    with pytest.raises(InputError, match="columns has no key 'Caus'"):
        read(tmp_path, table, columns={"Caus": "none"})


def test_a_label_of_the_whole_run_names_no_flaw(tmp_path):
    rows = [[12 * at, "Weld", "", "", "Crack survey 2024"] for at in range(3)]
    rows += [[40, "ML", 30, 40, "Crack survey 2024"], [50, "ML", 30, 40, "Crack"]]
    assert read(tmp_path, [[*HEADER, "Source"], *rows]).rows["has_crack"].arg_true().to_list() == [
        4
    ]


def test_a_footer_in_such_a_column_stays_text(tmp_path):
    table = [["Ref", *HEADER], ["A1", 5, "ML", 30, 40], ["Cracks are listed apart"]]
    assert read(tmp_path, table).set_aside["severity"].to_list() == ["ignored"]
