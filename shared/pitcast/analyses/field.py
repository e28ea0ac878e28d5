"""Each tool against the depths that digs measured, by levels 2 and 3 of API 1163."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import polars as pl

from pitcast import tally
from pitcast.analyses.growth import history
from pitcast.analyses.growth.results import Learnt
from pitcast.analyses.ingest import MARKS, RUNS, FilesRead, kept, read_options
from pitcast.analyses.ingest.dig_pairs import (
    UNPAIRED,
    USUAL_TOLERANCE_PCT,
    FieldRecords,
    with_inspections,
)
from pitcast.analyses.ingest.digs_done import MENDS_ALL
from pitcast.analyses.ingest.tables import FIELD_PAIRS, FIELD_ROWS, INSPECTION
from pitcast.analyses.line import IS_CORROSION, floats, least, usual_sigma_pct
from pitcast.engine import columns as c
from pitcast.engine.blocks import Blocks, stacked
from pitcast.engine.stage import Analysis, Files, Finding, Warn
from pitcast.engine.tables import Frame, Row, Table
from pitcast.manifest.form import OwnInput
from pitcast.manifest.model import Inspection
from pitcast.methods import growth_learning
from pitcast.methods.growth_estimate import Calibration, calibrations_of
from pitcast.methods.growth_model import Evidence
from pitcast.methods.sizing import standard_error
from pitcast.methods.verification import judge_tool, within_tolerance
from pitcast.text import counted, rows_named
from pitcast.units import decimal_year

_LEVEL_3_PAIRS = 10
# A bias counts as settled once it is known within twice this.
_SETTLED_PCT = 1.25
# Far above any tool's reporting threshold.
_DEEP_PCT = 30.0
# So many tolerances below its reading, a measurement is more likely another defect's.
_FAR_OFF = 5.0
_STALE_DAYS = 730
# Only the growth between a run and its digs depends on it.
_ANY_AGE_YEARS = 40.0

VERIFICATION = Table(
    "verification",
    "One row for each depth [measured in the ditch](field.md) that pairs with a reading",
    (
        *FIELD_PAIRS.pick("inspection", "source_row", "reported_depth_pct", "field_depth_pct"),
        c.flag("within_tolerance", "Whether they agree within the two tolerances"),
        c.number("tolerance_pct", "The tool's and the field's tolerances, combined"),
        *FIELD_PAIRS.pick("date", "action", "field_row"),
    ),
)
TOOLS = Table(
    "tools",
    "One row for each inspection with such depths",
    (
        INSPECTION,
        c.count("pairs", "How many there are"),
        c.count("within", "How many are within tolerance"),
        c.number("within_lower", "The lower confidence bound on the share within tolerance"),
        c.number("within_upper", "The upper confidence bound on that share"),
        c.text(
            "outcome",
            "Whether the stated certainty is `rejected`, `not_rejected` or `exceeded`",
        ),
        c.number("bias_pct", "Reported less true depth, at `at_depth_pct`"),
        c.number("bias_sd_pct", "The standard error of that"),
        c.number("at_depth_pct", "The mean of the measured depths"),
        c.number("scale", "The slope of reported against true depth; from ten pairs up"),
        c.number("scatter_pct", "The tool's standard error at that depth; from ten pairs up"),
        c.count("pairs_needed", "How many more would give the bias within 2.5% of the wall"),
    ),
)
SUGGESTED = Table(
    "verification_digs",
    "Joints whose defects would settle the latest tool's bias in the fewest digs",
    (
        *RUNS.pick("joint"),
        c.number("start_m", "Its first defect that is worth measuring"),
        c.number("end_m", "Its last such defect"),
        c.count("defects", "How many of them it has"),
        c.number("deepest_pct", "The depth of the deepest of them"),
    ),
)


@dataclass(frozen=True)
class Verified:
    """`unpaired` are the rows of the field file that do not count."""

    records: int
    tools: list[Row]
    unpaired: list[int]
    doubts: list[str]
    suggested_digs: int


def read_field(
    source: FieldRecords, inspections: Sequence[Inspection], files: Files, warn: Warn
) -> tuple[Annotated[Frame, FIELD_ROWS], FilesRead]:
    options = read_options(source, date_order=source.date_order)
    table = tally.read_field(files[str(source.file)], options)
    if source.depth_tolerance is None:
        warn(f"Without field.depth_tolerance, measured depths get ±{USUAL_TOLERANCE_PCT:g}%.")
    reading = kept(table, warn, may_be_empty=True)
    return with_inspections(table.rows, inspections), FilesRead({"field": reading})


def verify(
    records: Annotated[Frame, FIELD_ROWS],
    paired: Annotated[Sequence[Frame], FIELD_PAIRS.each()],
    runs: Annotated[Sequence[Blocks], RUNS.each(*history.COLUMNS, "joint")],
    marks: Annotated[Sequence[Frame], MARKS.each("thinnest_mm")],
    learnt: Learnt | None,
    inspections: Sequence[Inspection],
    warn: Warn,
) -> tuple[
    Annotated[Frame, VERIFICATION], Annotated[Frame, TOOLS], Annotated[Frame, SUGGESTED], Verified
]:
    tables, tools, suggested = [VERIFICATION.empty()], [], SUGGESTED.empty()
    for index, run in enumerate(inspections):
        pairs = _compared(paired[index], run, warn)
        if pairs.height:
            walls = stacked([rows.select("wall_mm") for rows in runs[index]])
            sigma_pct = usual_sigma_pct([run], walls)[0]
            known = (
                calibrations_of(learnt.model)[index]
                if learnt
                else _alone(runs[index], run, sigma_pct)
            )
            tools.append(_tool(pairs, known, run, sigma_pct))
            tables.append(VERIFICATION.checked(pairs.select(VERIFICATION.schema.names())))
            if run is inspections[-1]:
                suggested = _suggested(runs[index], tools[-1]["pairs_needed"])
    own = records.select("action", "depth_pct", "depth_mm", "says_crack", field_row="source_row")
    every = own.join(
        pl.concat(list(paired)).drop("action"), on="field_row", how="left", maintain_order="left"
    )
    unpaired = every.filter(pl.col("source_row").is_null()).with_columns(
        pl.col("void").fill_null(UNPAIRED)
    )
    for (why,), rows in unpaired.group_by("void", maintain_order=True):
        warn(f"Field records that {why} do not count ({rows_named(rows['field_row'])}).")
    doubts = list(_doubts(every, least(marks[-1]["thinnest_mm"])))
    doubts += [
        f"the digs reject the tool of inspection {tool['inspection']} as reading too shallow, "
        "and its readings could not be corrected"
        for tool in tools
        if tool["inspection"] == inspections[-1].label
        and (tool["outcome"], tool["bias_pct"] < 0) == ("rejected", True)
        and (not learnt or tool["pairs"] < _LEVEL_3_PAIRS)
    ]
    table = TOOLS.rounded(pl.DataFrame(tools, schema=TOOLS.schema))
    result = Verified(
        records=records.height,
        tools=table.to_dicts(),
        unpaired=unpaired["field_row"].to_list(),
        doubts=doubts,
        suggested_digs=suggested.height,
    )
    return pl.concat(tables), table, suggested, result


def _doubts(records: Frame, least_wall_mm: float | None) -> Iterator[str]:
    """What a crew saw, and the plan does not take account of."""
    depth, reported, action = (
        pl.col("field_depth_pct"),
        pl.col("reported_depth_pct"),
        pl.col("action"),
    )
    is_paired, is_left = pl.col("source_row").is_not_null(), action.is_in(["none", "recoat"])
    given_pct = pl.max_horizontal("depth_pct", 100 * pl.col("depth_mm") / (least_wall_mm or 1))
    is_unread = ~is_paired & is_left & (given_pct >= _DEEP_PCT)
    is_in_dent = is_paired & is_left & reported.is_null() & (given_pct > 0)
    is_crack = pl.col("says_crack") & ~action.is_in(MENDS_ALL)
    is_far_off = (reported - depth > _FAR_OFF * pl.col("tool_tolerance_pct")) & (depth > 0)
    for which, what in (
        (is_unread, "deep field measurements pair with no reading"),
        (is_in_dent, "digs found metal loss at a dent or another flaw that has none in the tally"),
        (is_crack, "field records speak of unrepaired cracks or gouges"),
        (
            is_far_off & ~pl.col("is_confirmed"),
            "field depths lie so far below their readings that they need both a row and a place",
        ),
    ):
        if len(rows := records.filter(which)["field_row"]):
            yield f"{what} ({rows_named(rows)})"


def _compared(pairs: Frame, run: Inspection, warn: Warn) -> Frame:
    depth = pl.col("field_depth_pct")
    if len(nil := pairs.filter(depth == 0)["field_row"]):
        warn(f"A field depth of 0 may mean not found, and replaces no reading ({rows_named(nil)}).")
    pairs = pairs.filter(pl.col("reported_depth_pct").is_not_null(), depth > 0)
    # A defect counts once, by its deepest measurement.
    pairs = pairs.filter(depth.rank("ordinal", descending=True).over("source_row") == 1)
    late = (pl.col("date") - run.date).dt.total_days().abs() > _STALE_DAYS
    if (stale := pairs.filter(late)).height:
        warn(
            f"Depths measured over two years from inspection {run.label} may differ from it by "
            f"growth, which counts against its tolerance ({rows_named(stale['field_row'])})."
        )
    # The field's tolerance at the tool's certainty.
    field_pct = floats(pairs, "field_sigma_pct") / standard_error(1.0, certainty=run.certainty)
    tool_pct = floats(pairs, "tool_tolerance_pct")
    return pairs.with_columns(
        tolerance_pct=np.hypot(tool_pct, field_pct),
        within_tolerance=within_tolerance(
            reported_pct=floats(pairs, "reported_depth_pct"),
            field_pct=floats(pairs, "field_depth_pct"),
            tool_tolerance_pct=tool_pct,
            field_tolerance_pct=field_pct,
        ),
    )


def _alone(loss: Blocks, run: Inspection, sigma_pct: float) -> Calibration:
    """Without the growth analysis, from the run's own readings."""
    parts = [
        history.evidence_of(history.begun(rows.with_columns(is_own=True)), [run]) for rows in loss
    ]
    seen = Evidence(
        *map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True))
    )
    model = growth_learning.learnt(
        growth_learning.LineSample.of(seen),
        years=np.array([decimal_year(run.date)]),
        commissioned_year=decimal_year(run.date) - _ANY_AGE_YEARS,
        sigma_pct=np.array([sigma_pct]),
        threshold_pct=100 if run.threshold_pct is None else run.threshold_pct,
        chance_matches=[0.0],
        lost_share=[0.0],
        known={},
    )
    return calibrations_of(model)[0]


def _tool(pairs: Frame, known: Calibration, run: Inspection, sigma_pct: float) -> Row:
    within, depth_pct = (
        int(pairs["within_tolerance"].sum()),
        floats(pairs, "field_depth_pct").mean(),
    )
    outcome = judge_tool(within=within, pairs=pairs.height, certainty=run.certainty)
    bias_pct, sd_pct = known.bias_pct(depth_pct)
    scatter_pct = sigma_pct * known.scatter(depth_pct)
    each_pct = math.hypot(scatter_pct, floats(pairs, "field_sigma_pct").mean())
    is_enough = pairs.height >= _LEVEL_3_PAIRS
    return {
        "inspection": run.label,
        "pairs": pairs.height,
        "within": within,
        "within_lower": outcome.lower,
        "within_upper": outcome.upper,
        "outcome": outcome.verdict,
        "bias_pct": bias_pct,
        "bias_sd_pct": sd_pct,
        "at_depth_pct": depth_pct,
        "scale": math.exp(known.mean[1]) if is_enough else None,
        "scatter_pct": scatter_pct if is_enough else None,
        "pairs_needed": max(math.ceil(each_pct**2 * (_SETTLED_PCT**-2 - sd_pct**-2)), 0),
    }


def _suggested(loss: Blocks, needed: int) -> Frame:
    """One trench shows many defects. Those near the reporting threshold say little."""
    depth = pl.col("depth_pct")
    is_unseen = IS_CORROSION & pl.col("repair").is_null() & pl.col("field_depth_pct").is_null()
    usual_pct = stacked([rows.filter(is_unseen).select(depth) for rows in loss])[
        "depth_pct"
    ].median()
    place = pl.when(pl.col("joint").is_null()).then(pl.col("distance_m") // 12)
    parts = [
        rows.filter(is_unseen, depth >= (usual_pct or 0))
        .group_by("joint", place=place)
        .agg(
            start_m=pl.min("distance_m"),
            end_m=pl.max("distance_m"),
            defects=pl.len(),
            deepest_pct=depth.max(),
            worth=depth.sum(),
        )
        for rows in loss
    ]
    joints = (
        stacked(parts)
        .group_by("joint", "place")
        .agg(pl.min("start_m"), pl.max("end_m", "deepest_pct"), pl.sum("defects", "worth"))
        .sort(pl.col("worth").round(6), "start_m", descending=[True, False])
    )
    before = pl.col("defects").cum_sum() - pl.col("defects")
    return joints.filter(before < needed).drop("place", "worth")


def findings(found: Verified) -> Iterator[Finding]:
    words = {"rejected": "rejects", "not_rejected": "does not reject", "exceeded": "exceeds"}
    for tool in found.tools:
        bias_pct = tool["bias_pct"]
        said = (
            f"Of {counted(tool['pairs'], 'measured depth')} for inspection {tool['inspection']}, "
            f"{tool['within']:,} lay within tolerance, which {words[tool['outcome']]} the stated "
            f"certainty. At {tool['at_depth_pct']:.0f}% depth, the tool reads "
            f"{abs(bias_pct):.1f} ± {2 * tool['bias_sd_pct']:.1f}% of the wall too "
            f"{'deep' if bias_pct > 0 else 'shallow'}."
        )
        if tool["pairs_needed"]:
            said += f" About {tool['pairs_needed']:,} more would settle that"
            said += (
                "; see verification_digs."
                if tool is found.tools[-1] and found.suggested_digs
                else "."
            )
        yield Finding("Tool", said)


ANALYSIS = Analysis(
    name="field",
    queue="growth",
    about="Each tool against the depths that digs measured",
    needs=("field", "inspections"),
    own_input=OwnInput("field", FieldRecords, "What digs found and did"),
    reader=read_field,
    stages=(verify,),
    result=Verified,
    tables=(VERIFICATION, TOOLS, SUGGESTED),
    findings=findings,
)
