"""Entropy of each defect, each kilometre and the line, with the peak and the limit times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import RATES, GrowthOptions, with_planning_rates
from pitcast.analyses.ingest import LOSS, Line, Shown
from pitcast.analyses.line import (
    IS_REPAIRED,
    KM,
    YEARS,
    counts,
    floats,
    forecast_years,
    greatest,
    least,
    sums_by_km,
)
from pitcast.analyses.pipe import NEEDS_STEEL, PIPE_COLUMNS, BurstOptions, defects
from pitcast.engine import columns as c
from pitcast.engine.stage import Analysis, Each, Warn, for_each
from pitcast.engine.tables import Frame, Table
from pitcast.manifest import keys as k
from pitcast.manifest.keys import key
from pitcast.manifest.model import Horizon, Inspection, Pipeline
from pitcast.methods import entropy

_STATUSES = ("peak_first", "limit_first", "failed", "not_growing", "repaired")
_TIMES = {
    "peak_years": "the peak of its entropy",
    "depth_80_years": "80% of the wall",
    "through_wall_years": "a hole",
    "safe_pressure_years": "a failure pressure of `safety_factor` times the MAOP",
    "rupture_years": "a failure pressure of the MAOP",
}
_BLOCK_ROWS = 2000


@dataclass(frozen=True, kw_only=True)
class EntropyOptions:
    entropy_states: int = key(k.whole(3, 50), "Number M of pressure states", default=10)
    safety_factor: float = key(
        k.number(1, 5), "Factor K of the safe pressure limit in the entropy analysis", default=1.4
    )
    length_growth_ratio: float = key(
        k.number(0, 1000),
        "Growth of length over growth of depth in the entropy analysis",
        default=10.0,
    )


DEGRADED = Table(
    "~entropy",
    "[Entropy](methods/entropy.md). Here length grows at `length_growth_ratio` times the rate of "
    "depth, so the times differ from those of the decisions",
    (
        c.SOURCE_ROW,
        c.text(
            "entropy_status",
            "`peak_first` if its entropy peaks before any limit, else `limit_first`; or `failed` "
            "(it does not hold the MAOP), `not_growing` or `repaired`",
        ),
        c.number("entropy_growth_mm_per_year", "The planning rate, as if it were not repaired"),
        *(c.number(f"entropy_{name}", f"Time to {limit}") for name, limit in _TIMES.items()),
        c.flag("entropy_limit_first", "A limit comes before the peak, so the peak is no warning"),
    ),
)
ENTROPY_LINE = Table(
    "entropy_line",
    "The line's entropy in each year",
    (
        YEARS,
        c.number(
            "entropy",
            "How uncertain the growing defects' strengths are: their summed entropy, in nats",
        ),
        c.number(
            "rupture_probability", "That at least one defect has ruptured, in the entropy model"
        ),
    ),
)
ENTROPY_KM = Table("entropy_km", "The same for each kilometre", (KM, *ENTROPY_LINE.columns))
_SUMS = Table(
    "~entropy_sums",
    "A shard's part of each kilometre",
    (KM, YEARS, ENTROPY_LINE["entropy"], c.number("hazard", "Of rupture; hazards add up")),
)


@dataclass(frozen=True)
class ShardEntropy:
    statuses: dict[str, int]
    first: dict[str, float | None]


@dataclass(frozen=True)
class Entropy:
    """`first` has the time at which the first growing defect reaches its peak and each limit."""

    method: str
    states: int
    defect_peak: entropy.Peak
    line_peak_years: int | None
    line_greatest_entropy: float | None
    statuses: dict[str, int]
    first: dict[str, float | None]


@for_each(Each.SHARD)
def degrade(
    rows: Annotated[
        Frame,
        LOSS.shard(
            "kind", "surface", "distance_m", *PIPE_COLUMNS, "repair", "arrested", "maop_mpa"
        ),
    ],
    rates: Annotated[Frame | None, RATES.shard()],
    line: Line,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    horizon: Horizon,
    burst: BurstOptions,
    growth: GrowthOptions,
    options: EntropyOptions,
    shown: Shown,
    warn: Warn,
) -> tuple[Annotated[Frame, DEGRADED], Annotated[Frame, _SUMS], ShardEntropy]:
    years = forecast_years(horizon)
    rows = with_planning_rates(
        rows, rates, pipeline, inspections, growth, shown, warn
    ).with_columns(repaired=IS_REPAIRED)
    tables, sums = [], []
    # Curves are summed as they are made, in blocks that fit the processor's cache.
    for start in range(0, max(rows.height, 1), _BLOCK_ROWS):
        block = rows.slice(start, _BLOCK_ROWS)
        rate = floats(block, "if_active_mm_per_year")
        process = entropy.degradation(
            **defects(block, line.known_diameter_mm, burst),
            depth_growth_mm_per_year=rate,
            length_growth_mm_per_year=rate * options.length_growth_ratio,
            operating_mpa=floats(block, "maop_mpa"),
            states=options.entropy_states,
        )
        limits, curve = process.limits(safety_factor=options.safety_factor), process.curve(years)
        active = ~block["arrested"].to_numpy()
        counted = (active | limits.failed) & ~block["repaired"].to_numpy()
        hazard = -np.log1p(-np.minimum(curve.rupture_probability, 1 - 1e-16)) * counted
        sums.append(
            sums_by_km(
                floats(block, "distance_m"),
                years,
                entropy=(curve.entropy * active).T,
                hazard=hazard.T,
            )
        )
        tables.append(_described(block, limits))
    table = pl.concat(tables)
    live = table.filter(~pl.col("entropy_status").is_in(["repaired", "not_growing"]))
    first = {name: least(live[f"entropy_{name}"]) for name in _TIMES}
    return table, pl.concat(sums), ShardEntropy(counts(table["entropy_status"]), first)


def summarise(
    shards: Sequence[ShardEntropy],
    parts: Annotated[Frame, _SUMS],
    horizon: Horizon,
    burst: BurstOptions,
    options: EntropyOptions,
    warn: Warn,
) -> tuple[Annotated[Frame, ENTROPY_LINE], Annotated[Frame, ENTROPY_KM], Entropy]:
    def totals(*keys: str) -> Frame:
        summed = parts.group_by(keys).agg(pl.col("entropy", "hazard").sum()).sort(keys)
        return summed.select(
            *keys,
            "entropy",
            rupture_probability=pl.Series(-np.expm1(-floats(summed, "hazard")) + 0.0).round(9),
        )

    line = totals("years")
    statuses = {name: sum(shard.statuses.get(name, 0) for shard in shards) for name in _STATUSES}
    if statuses["failed"]:
        warn(
            f"Defects that do not hold the MAOP today: {statuses['failed']:,}. Their entropy is 0 "
            "because they have failed."
        )
    top = line.filter(pl.col("entropy") == pl.col("entropy").max(), pl.col("entropy") > 0).head(1)
    peak_years = top["years"].item() if top.height else None
    result = Entropy(
        method=burst.burst_method,
        states=options.entropy_states,
        defect_peak=entropy.peak(options.entropy_states),
        line_peak_years=peak_years if peak_years != horizon.horizon_years else None,
        line_greatest_entropy=greatest(top["entropy"].round(4)),
        statuses=statuses,
        first={name: least(pl.Series([shard.first[name] for shard in shards])) for name in _TIMES},
    )
    return line, totals("km", "years"), result


def _described(block: Frame, limits: entropy.Limits) -> Frame:
    status = (
        pl.when("repaired")
        .then(pl.lit("repaired"))
        .when(pl.Series(limits.failed))
        .then(pl.lit("failed"))
        .when(pl.col("arrested") | (pl.col("if_active_mm_per_year") == 0))
        .then(pl.lit("not_growing"))
        .when(pl.Series(limits.limit_first))
        .then(pl.lit("limit_first"))
        .otherwise(pl.lit("peak_first"))
    )
    return block.select(
        "source_row",
        entropy_status=status,
        entropy_growth_mm_per_year="if_active_mm_per_year",
        **{f"entropy_{name}": pl.Series(getattr(limits, name)) for name in _TIMES},
        entropy_limit_first=pl.Series(limits.limit_first),
    )


ANALYSIS = Analysis(
    name="entropy",
    queue="entropy",
    about="Entropy over time, its peak and the limit times",
    needs=(*NEEDS_STEEL, "pipeline.maop"),
    stages=(degrade, summarise),
    result=Entropy,
    tables=(ENTROPY_LINE, ENTROPY_KM),
    features=(DEGRADED.shard(),),
    options=EntropyOptions,
)
