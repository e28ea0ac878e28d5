"""Failure pressure of each defect by itself, by every method, and its ERF."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import polars as pl

from pitcast.analyses import vendor
from pitcast.analyses.ingest import LOSS, Line
from pitcast.analyses.line import IS_REPAIRED, flags, floats, greatest, least
from pitcast.analyses.pipe import NEEDS_STEEL, PIPE_COLUMNS, BurstOptions, defects
from pitcast.engine import columns as c
from pitcast.engine.stage import Analysis, Each, Warn, for_each
from pitcast.engine.tables import Frame, Table, side_by_side
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods import burst
from pitcast.methods.b31g_1991 import assess_1991
from pitcast.methods.strength import BURST_METHODS


def _by_method() -> Iterator[c.Column]:
    for name, method in BURST_METHODS.items():
        yield c.number(f"burst_{name}_mpa", f"Failure pressure by {method.title}")
        yield c.flag(f"{name}_valid", f"Whether the defect is within the range of {method.title}")


_OPERATION = ("maop_mpa", "design_factor")
_AT_MAOP = (
    c.number("safe_b31g_1991_mpa", "Safe pressure by B31G 1991"),
    c.number("safe_pressure_mpa", "Safe pressure by `burst_method`"),
    c.number("fpr", "Failure pressure by `burst_method`, over the MAOP"),
    c.number("erf", "The MAOP over the safe pressure"),
    c.flag("acceptable", "ERF is at most 1 and depth at most 80%"),
)
PRESSURES = Table(
    "~burst",
    "[Burst](methods/burst.md), for the defect alone",
    (c.SOURCE_ROW, *_by_method(), *_AT_MAOP),
)


@dataclass(frozen=True)
class Burst:
    """Of the unrepaired defects, each by itself."""

    method: str
    unrepaired: int
    erf_above_1: int
    too_deep_for_method: int
    greatest_erf: float | None
    least_burst_mpa: float | None
    vendor: vendor.Comparison


@dataclass(frozen=True)
class ShardBurst(Burst):
    pass


@for_each(Each.SHARD)
def assess(
    rows: Annotated[Frame, LOSS.shard(*PIPE_COLUMNS, *_OPERATION, "repair", *vendor.COLUMNS)],
    line: Line,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    options: BurstOptions,
    warn: Warn,
) -> tuple[Annotated[Frame, PRESSURES], ShardBurst]:
    has_smts = rows["smts_mpa"].is_not_null()
    columns = {}
    for name, method in BURST_METHODS.items():
        found = burst.failure_pressure(**defects(rows, line.known_diameter_mm, options, name))
        known = pl.when(pl.lit(not method.needs_smts) | has_smts)
        columns[f"burst_{name}_mpa"] = known.then(pl.Series(found.pressure_mpa))
        columns[f"{name}_valid"] = known.then(pl.Series(found.valid))
    if not has_smts.all():
        warn(
            "DNV, PCORRC and Shell-92 are left empty where the tensile strength is unknown: add "
            "pipeline.smts."
        )
    table = rows.select("source_row", **columns)
    if line.maop_mpa and pipeline.design_factor:
        arguments = defects(rows, line.known_diameter_mm, options)
        arguments |= {name: floats(rows, name) for name in _OPERATION}
        now = burst.assess(**arguments)
        for unused in ("method", "flow_stress", "smts_mpa"):
            del arguments[unused]
        table = table.with_columns(
            safe_b31g_1991_mpa=assess_1991(**arguments).safe_pressure_mpa,
            safe_pressure_mpa=now.safe_pressure_mpa,
            fpr=now.fpr,
            erf=now.erf,
            acceptable=now.acceptable,
        )
    else:
        warn("There is no ERF without both pipeline.maop and pipeline.design_factor.")
        table = table.with_columns(pl.lit(None, each.dtype).alias(each.name) for each in _AT_MAOP)
    unrepaired, chosen = table.filter(~flags(rows, IS_REPAIRED)), options.burst_method
    return table, ShardBurst(
        method=chosen,
        unrepaired=unrepaired.height,
        erf_above_1=int((unrepaired["erf"] > 1).sum()),
        too_deep_for_method=int((~unrepaired[f"{chosen}_valid"]).sum()),
        greatest_erf=greatest(unrepaired["erf"].clip(upper_bound=c.LARGEST_ERF)),
        least_burst_mpa=least(unrepaired[f"burst_{chosen}_mpa"]),
        vendor=vendor.compared(side_by_side(rows, table), inspections[-1]),
    )


def summarise(shards: Sequence[ShardBurst], warn: Warn) -> Burst:
    comparison = vendor.combined([shard.vendor for shard in shards])
    for message in vendor.differences(comparison):
        warn(message)
    return Burst(
        method=shards[0].method,
        unrepaired=sum(shard.unrepaired for shard in shards),
        erf_above_1=sum(shard.erf_above_1 for shard in shards),
        too_deep_for_method=sum(shard.too_deep_for_method for shard in shards),
        greatest_erf=greatest(pl.Series([shard.greatest_erf for shard in shards])),
        least_burst_mpa=least(pl.Series([shard.least_burst_mpa for shard in shards])),
        vendor=comparison,
    )


ANALYSIS = Analysis(
    name="burst",
    queue="integrity",
    about="Failure pressure by each method, and ERF",
    needs=NEEDS_STEEL,
    stages=(assess, summarise),
    result=Burst,
    features=(PRESSURES.shard(),),
    options=BurstOptions,
    findings=lambda found: vendor.findings(found.vendor),
)
