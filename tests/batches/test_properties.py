"""What must hold on any line, tried on seeded random ones with clusters, dents and repairs."""

import copy
from functools import cache

import numpy as np
import polars as pl
import pytest

import pitcast
from pitcast.catalog import GRAPH
from pitcast.manifest.batch import gathered
from pitcast.result import attempt
from tests.support.lines import AS_SHIPPED, JOINT_M, Judged, batch, burst_mpa, dent, loss

SEEDS = range(8)
JOINTS = 40
RANK = {"fit": 0, "undetermined": 1, "not_fit": 2}
COMMENTS = ("on seam weld", "on girth weld", "recoated", "repaired with sleeve", "mill anomaly")
ALONE = pl.col("cluster").is_null()
INCH_MM, FOOT_M, PSI_MPA = 25.4, 0.3048, 0.00689475729


def random_line(seed):
    """The latest rows, and the other keys of `judge`. The stress stays above 50% of SMYS."""
    random, rows = np.random.default_rng(seed), []
    deepest_pct = [30, 50, 65, 82][seed // 2]
    for joint in random.choice(JOINTS, 30, replace=False):
        at_m, hour = JOINT_M * joint + random.uniform(1, 9), random.integers(1, 13)
        if random.random() < 0.08:
            rows.append(dent(random.uniform(0.5, 3.5), f"{hour}:10", at_m=at_m))
            continue
        comment = random.choice(COMMENTS) if random.random() < 0.25 else None
        for _ in range(random.choice([1, 1, 2, 5])):
            sizes = random.uniform(10, deepest_pct), random.lognormal(4, 0.9)
            place = {"at_m": at_m, "clock": f"{hour}:{random.integers(10, 30)}"}
            rows.append(loss(*sizes, width_mm=random.uniform(15, 90), comment=comment, **place))
            at_m += random.uniform(0.3, 1.3) * (sizes[1] + 30) / 1e3
    keys = {
        "maop": f"{random.uniform(7, 8)} MPa",
        "service": ["gas", "liquid", "gas", None][seed % 4],
        "location_class": int(random.integers(1, 4)),
        "high_consequence": bool(random.integers(2)),
        "seam": None,
    }
    if seed % 2:
        keys["earlier"] = [
            row | {"depth_pct": max(row["depth_pct"] - random.normal(4, 4), 5)}
            for row in rows
            if "depth_pct" in row
        ]
    return rows, keys


def judge(rows, options=None, **keys):
    return Judged(pitcast.analyze(batch(rows, AS_SHIPPED | (options or {}), **keys)))


@cache
def as_it_is(seed, growth_basis=None):
    rows, keys = random_line(seed)
    return judge(rows, {"growth_basis": growth_basis}, **keys)


def dates(found):
    features = found.tables["features"].drop_nulls("due")
    return dict(features.select("source_row", "due").iter_rows())


def assert_no_better(worse, found, but=()):
    assert RANK[worse.verdict] >= RANK[found.verdict]
    assert worse.safe_mpa <= found.safe_mpa + 1e-6
    assert worse.interval_years <= found.interval_years + 1e-6
    after = dates(worse)
    for row, due in dates(found).items():
        assert row in but or after[row] <= due, row


def worsened(seed, size, more):
    """The line with its three weakest defects and three others changed, and their rows."""
    rows, keys = random_line(seed)
    features = as_it_is(seed).tables["features"].drop_nulls("governing_erf")
    weakest = features.sort("governing_erf")["source_row"][-3:]
    chosen = {*weakest, *features["source_row"].sample(3, seed=seed)}
    for row in chosen:
        rows[row - 2][size] += more
    return rows, keys, chosen


@pytest.mark.parametrize("seed", SEEDS)
def test_a_longer_latest_reading_improves_nothing(seed):
    rows, keys, _ = worsened(seed, "length_mm", 120)
    assert_no_better(judge(rows, **keys), as_it_is(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_deeper_latest_reading_improves_nothing(seed):
    """Pooled rates also learn from the other defects. So it holds for the changed defects, and for
    all of them with a rate that is each defect's own."""
    rows, keys, chosen = worsened(seed, "depth_pct", 9)
    others = set(range(2, len(rows) + 2)) - chosen
    assert_no_better(judge(rows, **keys), as_it_is(seed), but=others)
    assert_no_better(judge(rows, {"growth_basis": "bound"}, **keys), as_it_is(seed, "bound"))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_higher_pressure_improves_nothing(seed):
    rows, keys = random_line(seed)
    found, maop_mpa = as_it_is(seed), float(keys["maop"].split()[0])
    # The pressure at discovery is a fact of its own, so it stays.
    higher = {"maop": f"{maop_mpa * 1.08} MPa", "operating_pressure": keys["maop"]}
    worse = judge(rows, **keys | higher)
    if found.safe_mpa == pytest.approx(maop_mpa):
        # The safe pressure stops at the MAOP, which has risen.
        worse.safe_mpa = min(worse.safe_mpa, maop_mpa)
    assert_no_better(worse, found)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_thinner_wall_under_the_same_metal_loss_improves_nothing(seed):
    (rows, keys), fixed = random_line(seed), {"length_growth_mm_per_year": 0}
    found = judge(rows, fixed, **keys)
    for row in (*rows, *keys.get("earlier", ())):
        if "depth_pct" in row:
            row["depth_pct"] /= 0.92
    worse = judge(rows, fixed, wall_mm=9.2, **keys)
    # Six walls are then a shorter gap, which can part a cluster: today's, or one yet to form.
    before, after = (
        each.tables["features"].select("source_row", pl.len().over("cluster") * ~ALONE)
        for each in (found, worse)
    )
    parted = before.join(after, on=before.columns, how="anti")["source_row"]
    assert len(parted) < len(rows) / 4
    assert_no_better(worse, found, but=set(parted))


def signed(found, place=lambda metres: metres):
    """What is signed, without row numbers. `place` maps distances back."""
    digs = pl.concat([found.tables["digs"], found.tables["later_digs"]])
    each = [
        (
            *sorted(map(place, (dig["start_m"], dig["end_m"]))),
            dig["due"].toordinal(),
            dig["defects"],
        )
        for dig in digs.to_dicts()
    ]
    numbers = [found.safe_mpa, found.interval_years, len(found.digs), *np.ravel(sorted(each))]
    return found.verdict, pytest.approx(numbers, abs=0.011, rel=0), numbers


def assert_same(other, found, **keys):
    verdict, about, _ = signed(found)
    assert signed(other, **keys)[::2] == (verdict, about)


@pytest.mark.parametrize("seed", SEEDS)
def test_row_order_and_shards_change_nothing(seed):
    rows, keys = random_line(seed)
    manifest = batch(rows, AS_SHIPPED, **keys)
    for run in manifest["inspections"]:
        np.random.default_rng(seed).shuffle(run["rows"])
    result, errors = attempt(gathered(GRAPH.form, manifest, "."), shard_rows=17)
    assert not errors
    assert_same(Judged(result), as_it_is(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_direction_of_the_runs_changes_nothing(seed):
    rows, keys = random_line(seed)
    manifest = batch(rows, AS_SHIPPED, **keys)
    end_m = max(row["distance [m]"] for row in manifest["inspections"][0]["rows"])
    for row in (row for run in manifest["inspections"] for row in run["rows"]):
        row["distance [m]"] = end_m - row["distance [m]"] - (row["length [mm]"] or 0) / 1e3
        if row["clock"]:
            hour, minute = map(int, row["clock"].split(":"))
            row["clock"] = "{}:{:02}".format(*divmod(-(60 * hour + minute) % 720, 60))
    assert_same(Judged(pitcast.analyze(manifest)), as_it_is(seed), place=lambda m: end_m - m)


@pytest.mark.parametrize("seed", SEEDS)
def test_units_change_nothing(seed):
    rows, keys = random_line(seed)
    us = {
        "maop": f"{float(keys['maop'].split()[0]) / PSI_MPA} psi",
        "outside_diameter": f"{610 / INCH_MM} in",
    }
    manifest = copy.deepcopy(batch(rows, AS_SHIPPED | {"units": "us"}, **keys | us))
    for row in (row for run in manifest["inspections"] for row in run["rows"]):
        for metric, unit, size in (("[m]", "[ft]", FOOT_M), ("[mm]", "[in]", INCH_MM)):
            for name in [name for name in row if name.endswith(metric)]:
                value = row.pop(name)
                row[name.replace(metric, unit)] = value and value / size
    assert_same(Judged(pitcast.analyze(manifest)), as_it_is(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_defect_past_a_limit_is_dug_or_named(seed):
    (rows, keys), found = random_line(seed), as_it_is(seed)
    needed_mpa = float(keys["maop"].split()[0]) / 0.72
    named = set(found.tables["exempt"]["source_row"])
    for number, row in enumerate(rows, 2):
        if "depth_pct" not in row:
            continue
        if row["depth_pct"] > 80 or burst_mpa(row["depth_pct"], row["length_mm"]) < needed_mpa:
            holding = [d for d in found.digs if d["start_m"] - 1e-3 <= row["at_m"] <= d["end_m"]]
            assert (holding and found.verdict == "not_fit") or number in named, row


@pytest.mark.parametrize("seed", SEEDS)
def test_a_dig_covers_its_clusters_and_lists_all_that_it_exposes(seed):
    (rows, _), found = random_line(seed), as_it_is(seed)
    features, listed = found.tables["features"], found.tables["dig_defects"]
    for dig in found.digs:
        exposed = {
            number
            for number, row in enumerate(rows, 2)
            if dig["start_m"] - row["length_mm"] / 1e3 <= row["at_m"] <= dig["end_m"]
        }
        assert set(listed.filter(dig=dig["dig"])["source_row"]) == exposed
        calling = listed.filter(dig=dig["dig"], calls=True).join(features, on="source_row")
        for member in features.join(calling.select("cluster"), on="cluster").to_dicts():
            assert dig["start_m"] - 1e-3 <= member["distance_m"]
            assert member["distance_m"] + member["length_mm"] / 1e3 <= dig["end_m"] + 1e-3


def test_the_lines_are_of_every_kind():
    found = [as_it_is(seed) for seed in SEEDS]
    assert {each.verdict for each in found} >= {"fit", "not_fit"}
    for key in ("interacting_clusters", "exempt", "immediate_digs", "digs"):
        assert any(each.plan[key] for each in found), key
