"""A large CSV gives the same, whether it is read in pieces or whole."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pitcast
from pitcast.analyses.ingest import by_piece
from pitcast.errors import InputError
from pitcast.manifest.parsing import read_manifest
from pitcast.simulate import simulate_line
from pitcast.tally import _cutting

AT, TYPE = pl.col("distance [m]"), pl.col("type")
NUMBER = pl.int_range(pl.len())
IS_LATE = pl.len() * 0.7 < NUMBER


@pytest.fixture(scope="module")
def line():
    return simulate_line(defects=2000, inspections=2)


def with_rows(tally, *rows):
    """Each is a share of the way along the line, a type, and any further cells."""
    first_m, last_m = tally["distance [m]"][[0, -1]]
    more = [
        {"distance [m]": round(first_m + share * (last_m - first_m), 3), "type": kind, **cells}
        for share, kind, cells in ((*row, {})[:3] for row in rows)
    ]
    both = pl.concat([tally, pl.DataFrame(more)], how="diagonal_relaxed")
    return both.sort(AT, maintain_order=True)


def eventful(tally):
    box = {"length [mm]": 400, "width [mm]": 300, "clock": "1:00"}
    shares = np.linspace(0.02, 0.98, 40)
    rows = with_rows(
        tally,
        *((share, "Dent", box) for share in shares[::3]),
        *((share, "Sleeve", {"length [mm]": 2500}) for share in shares[1::3]),
        *((share, ["Valve", "Crack", "Wobble"][n % 3]) for n, share in enumerate(shares[2::3])),
    )
    return rows.with_columns(
        latitude=(50 + AT / 111_195 + (NUMBER % 250 == 77)).round(7),
        longitude=8.0,
        comment=pl.when(NUMBER % 9 == 0).then(pl.lit("seen, twice")),
        **{"elevation [m]": (100 + 30 * (AT / 90).sin()).round(1)},
    )


def outcome(manifest, folder):
    try:
        return pitcast.analyze(manifest, folder=folder)
    except InputError as error:
        return str(error)


def compared(line, folder, monkeypatch, change, *, encode=str.encode, **more):
    """Whether the latest tally was read in pieces."""
    manifest = read_manifest(line.write(folder)) | {"options": {"analyses": ["burst"]}}
    manifest |= more | {"pipeline": manifest["pipeline"] | more.get("pipeline", {})}
    (folder / "2024.csv").write_bytes(encode(change(line.runs[-1].tally).write_csv()))
    whole, accepted, real = outcome(manifest, folder), set(), by_piece.accepted
    monkeypatch.setattr(_cutting, "PIECE_BYTES", (folder / "2024.csv").stat().st_size // 4)
    monkeypatch.setattr(_cutting, "MARGIN_BYTES", 14_000)
    monkeypatch.setattr(by_piece, "accepted", lambda n, *more: accepted.add(n) or real(n, *more))
    cut = outcome(manifest, folder)
    if isinstance(whole, str):
        assert cut == whole
        return False
    assert unordered(cut.summary) == unordered(whole.summary)
    for name, table in whole.tables.items():
        assert_frame_equal(cut.tables[name], table, check_exact=True)
    return 1 in accepted


def unordered(value):
    """Messages may come in another order."""
    if isinstance(value, dict):
        return {key: unordered(each) for key, each in value.items()}
    if isinstance(value, list):
        is_text = all(isinstance(each, str) for each in value)
        return sorted(value) if is_text else [unordered(each) for each in value]
    return value


def test_a_line_with_dents_repairs_coordinates_terrain_sections_and_digs(
    line, tmp_path, monkeypatch
):
    tally = eventful(line.runs[-1].tally).with_row_index("row", offset=2)
    dug = tally.drop_nulls("depth [%]")[[20, 950, 1880]].to_dicts()
    records = [
        {"date": "2024-08-01", "depth [%]": 70, "action": "sleeve", "row": dug[0]["row"]},
        {"date": "2024-08-01", "depth [%]": 75, "action": "none"}
        | {name: dug[1][name] for name in ("distance [m]", "clock")},
        {"date": "2024-08-01", "depth [%]": 20, "action": "recoat", "row": dug[2]["row"]},
    ]
    assert compared(
        line,
        tmp_path,
        monkeypatch,
        eventful,
        pipeline={"service": "liquid", "density": "850 kg/m3", "location_class": None},
        sections=[{"start": "400 m", "end": "700 m", "grade": "X52", "design_factor": 0.6}],
        field={"rows": records},
        options={},
    )


def implied_welds(tally):
    weld_m = pl.when(TYPE == "Girth Weld").then(AT).forward_fill()
    return tally.with_columns((AT - weld_m).round(3).alias("offset [m]")).filter(
        TYPE != "Girth Weld"
    )


@pytest.mark.parametrize(
    ("change", "encode"),
    [
        (implied_welds, str.encode),
        (eventful, lambda text: f"Line 7\n\n{text}Total,900\n".replace("\n", "\r\n").encode()),
        (lambda t: t.with_columns(comment=pl.lit("geprüft")), lambda text: text.encode("cp1252")),
        (lambda t: t.with_columns(pl.when(TYPE == "Girth Weld").then("wall [mm]")), str.encode),
        (lambda t: implied_welds(t).with_columns(pl.col("joint").cast(int) % 500), str.encode),
    ],
    ids=[
        "no weld rows",
        "a title and footer",
        "a code page",
        "a wall for each joint",
        "renumbered",
    ],
)
def test_ordinary_forms_are_read_in_pieces(line, tmp_path, monkeypatch, change, encode):
    assert compared(line, tmp_path, monkeypatch, change, encode=encode)


def test_touching_repairs_are_one_across_the_pieces(line, tmp_path, monkeypatch):
    def change(tally):
        welds = tally.filter(TYPE == "Girth Weld").select(
            AT, (AT.diff(-1) * -1e3).round().alias("length [mm]"), type=pl.lit("Recoat")
        )
        both = pl.concat([tally, welds[40:130]], how="diagonal_relaxed")
        return both.sort(AT, maintain_order=True)

    options = {"analyses": ["growth"]}
    assert compared(line, tmp_path, monkeypatch, change, options=options)
    manifest = read_manifest(tmp_path / "line.toml") | {"options": options}
    welds_m = line.runs[-1].tally.filter(TYPE == "Girth Weld")["distance [m]"]
    spans = pitcast.analyze(manifest, folder=tmp_path).tables["repairs"]
    assert spans.select("start_m", "end_m").rows() == [pytest.approx((welds_m[40], welds_m[130]))]


def test_a_joint_whose_number_recurs_keeps_its_implied_weld(tmp_path):
    rows = ["0,Girth Weld,1,", "3,Metal Loss,1,3", "15,Metal Loss,2,3", "903,Metal Loss,1,3"]
    path = tmp_path / "tally.csv"
    path.write_text(
        "distance [m],type,joint,offset [m],wall [mm],depth [%]\n"
        + "".join(f"{row},9.5,{20 if 'Loss' in row else ''}\n" for row in rows)
    )
    assert pitcast.read_tally(path).welds["distance_m"].to_list() == [0, 12, 900]


BEYOND_A_PIECE = {
    "coordinates that jump in a gap": lambda t: t.with_columns(
        latitude=pl.when(~NUMBER.is_between(pl.len() * 0.62, pl.len() * 0.88)).then(
            (50 + AT / 111_195 + IS_LATE).round(7)
        ),
        longitude=8.0,
    ),
    "a long recoat": lambda t: with_rows(t, (0.1, "Recoat start"), (0.9, "Recoat end")),
    "a dent longer than a margin": lambda t: with_rows(
        t.with_columns((AT / 10).round(4)), (0.05, "Dent", {"length [mm]": 99_000})
    ),
    "a long crossing": lambda t: with_rows(
        t, (0.1, "Pipeline crossing start"), (0.9, "Pipeline crossing end")
    ),
    "a wall that is given once": lambda t: t.with_columns(pl.when(NUMBER == 0).then("wall [mm]")),
    "a row far from its place": lambda t: pl.concat([t[:5], t[6:], t[5:6]]),
    "the other way round": lambda t: t.reverse(),
    "depths that could be fractions": lambda t: t.with_columns(
        pl.when(IS_LATE).then(pl.col("depth [%]") / 100).otherwise("depth [%]")
    ),
    "a cell of two lines": lambda t: t.with_columns(
        comment=pl.when(NUMBER % 7 == 0).then(pl.lit("seen\ntwice"))
    ),
    "coordinates that jump": lambda t: t.with_columns(
        latitude=(50 + AT / 111_195 + IS_LATE).round(7), longitude=8.0
    ),
    "a bad value": lambda t: t.with_columns(
        pl.when(NUMBER == 800).then(140).otherwise("depth [%]").alias("depth [%]")
    ),
}


@pytest.mark.parametrize("change", BEYOND_A_PIECE.values(), ids=BEYOND_A_PIECE)
def test_what_no_piece_can_tell_is_read_whole(line, tmp_path, monkeypatch, change):
    assert not compared(line, tmp_path, monkeypatch, change)


def test_a_wall_that_only_an_early_row_hands_on_is_not_lost(line, tmp_path, monkeypatch):
    def change(tally):
        rows = tally.filter(TYPE != "Girth Weld").drop("joint")
        rows = rows.with_columns(pl.when(NUMBER != 1700).then(9.5).alias("wall [mm]"))
        return with_rows(rows, (0.01, "Wall thickness change", {"wall [mm]": 9.5}))

    assert not compared(line, tmp_path, monkeypatch, change, pipeline={"wall_thickness": "16 mm"})


DEPTH = pl.col("depth [%]")
DENT = {"length [mm]": 100, "width [mm]": 100, "clock": "6:00"}
SETTLED_BY_ALL_ROWS = {
    "whether a word beside the welds is of the whole run": lambda t: t.with_columns(
        Finding=pl.when(TYPE == "Girth Weld", pl.len() * 0.36 > NUMBER).then(pl.lit("crack"))
    ),
    "whether small dents are fractions": lambda t: with_rows(
        t,
        *(
            (share, "Dent", DENT | {"dent depth [%]": depth})
            for share, depth in ((0.02, 1.5), (0.05, 1.1), (0.95, 0.2))
        ),
    ),
    "whether a second depth is derived": lambda t: t.with_columns(
        pl.when(DEPTH.is_not_null().cum_sum() == DEPTH.count() - 50)
        .then(85)
        .otherwise(DEPTH + (pl.len() * 0.6 < NUMBER))
        .alias("Depth B [%]")
    ),
    "whether a 1 is a priority or a repair": lambda t: t.with_columns(
        repaired=pl.when(NUMBER == 30).then(2).when(NUMBER % 100 == 31).then(1)
    ),
}


@pytest.mark.parametrize("change", SETTLED_BY_ALL_ROWS.values(), ids=SETTLED_BY_ALL_ROWS)
def test_pieces_that_would_settle_a_question_differently_are_read_whole(
    line, tmp_path, monkeypatch, change
):
    assert not compared(line, tmp_path, monkeypatch, change)
