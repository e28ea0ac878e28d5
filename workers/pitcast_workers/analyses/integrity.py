"""Times to the limits, failure probabilities and a response for each defect."""

import numpy as np
import polars as pl

from pitcast.methods import burst
from pitcast.methods.arrays import Bools, Floats, divide
from pitcast.methods.dimensions import class_index
from pitcast.methods.failure_probability import failure_probability
from pitcast.methods.response import Condition
from pitcast_workers.analyses import _line, _rules
from pitcast_workers.analyses._clusters import cluster, judged, start_m
from pitcast_workers.analyses._digs import decide
from pitcast_workers.analyses._line import IS_REPAIRED, floats
from pitcast_workers.context import Context, Result

__all__ = ["assess", "cluster", "decide"]

_Z_90 = 1.2816


def assess(context: Context) -> Result:
    reported = context.read(_line.latest(context)).hstack(context.read("~clusters"))
    reported = reported.hstack(_line.planning_rates(context, reported))
    rows = judged(context, reported)
    maop_mpa, factor = context.line["maop_mpa"], context.manifest.pipeline.design_factor
    pipe, rate = _line.defects(context, rows), floats(rows, "rate")
    operation = {"maop_mpa": maop_mpa, "design_factor": factor}
    own = burst.assess(**pipe, **operation, growth_mm_per_year=rate)
    assert own.depth_80_years is not None
    assert own.erf_1_years is not None
    strength = _line.strength(pipe)

    def cluster_years(limit: int) -> Floats:
        # The cluster's date is its fastest member's, since a dig takes the earliest of its defects.
        return burst.years_to_grow(
            floats(rows, pl.col(f"allowance_{limit}").fill_null(np.inf)), rate
        )

    def fpr_years(limit: int, fpr: float) -> Floats:
        margin_mm = (
            strength.critical_depth_ratio(np.array(fpr * maop_mpa), pipe["length_mm"])
            * pipe["wall_mm"]
            - pipe["depth_mm"]
        )
        return np.minimum(burst.years_to_grow(margin_mm, rate), cluster_years(limit))

    erf = np.fmax(own.erf, floats(rows, "cluster_erf"))
    fpr = np.fmin(own.fpr, floats(rows, "cluster_burst_mpa") / maop_mpa)
    chosen = _rules.rules(context, context.results("integrity.cluster")[0]["stress_ratio"])
    conditions = [
        Condition(
            depth_pct=floats(rows, "depth_pct"),
            fpr=fpr,
            erf=erf,
            depth_80_years=own.depth_80_years,
            limit_fpr_years=fpr_years(index, rule.limit_fpr),
            erf_1_years=np.minimum(own.erf_1_years, cluster_years(0)),
            **_flags(context, rows),
        )
        for index, rule in enumerate(chosen, 1)
    ]
    verdict = _rules.earliest_response(context, conditions, chosen)
    repaired = rows.select(IS_REPAIRED).to_series().to_numpy()
    due_years = np.where(repaired, np.inf, verdict.due_years)
    depth_when_due_mm = np.minimum(
        pipe["depth_mm"] + rate * np.where(np.isfinite(due_years), due_years, 0), pipe["wall_mm"]
    )
    when_due = burst.assess(**(pipe | {"depth_mm": depth_when_due_mm}), **operation)

    def unless_repaired(values: np.ndarray, instead: object = None) -> pl.Expr:
        return (
            pl.when(IS_REPAIRED)
            .then(pl.lit(instead))
            .otherwise(pl.Series(values, dtype=pl.String if values.dtype.kind in "OU" else None))
        )

    table = rows.select(
        "cluster",
        "cluster_burst_mpa",
        "cluster_erf",
        depth_80_years=unless_repaired(own.depth_80_years),
        erf_1_years=unless_repaired(own.erf_1_years),
        response=unless_repaired(verdict.response, "repaired"),
        due=_rules.due_date(context, due_years),
        reason=unless_repaired(
            verdict.reason, "the tally lists it as repaired, or under a sleeve or wrap"
        ),
    ).hstack(_probabilities(context, reported, due_years, repaired))
    context.write("~integrity", table)
    safe_mpa = divide(maop_mpa, erf, np.inf)
    open_rows = rows.select(
        ("source_row"),
        "joint",
        "offset_m",
        ("distance_m"),
        "clock_deg",
        "depth_pct",
        "cluster",
        table["response"],
        table["due"],
        table["reason"],
        start_m=start_m(context),
        end_m=start_m(context) + pl.col("length_mm").fill_null(0) / 1e3,
        erf=erf,
        by_cluster=erf > own.erf,
        safe_mpa=safe_mpa,
        safe_when_due_mpa=safe_mpa * divide(when_due.safe_pressure_mpa, own.safe_pressure_mpa, 0.0),
        limit_years=verdict.limit_years,
    ).filter(~repaired)
    longest_years = _rules.longest_interval_years(context, chosen)
    context.write(
        "~open",
        open_rows.filter(pl.col("due").is_not_null() | (pl.col("limit_years") <= longest_years)),
    )
    return {
        "responses": dict(table["response"].value_counts().rows()),
        "safe_mpa": open_rows["safe_mpa"].min(),
        "erf_above_1": (open_rows["erf"] > 1).sum(),
    }


def _flags(context: Context, rows: pl.DataFrame) -> dict[str, Bools]:
    weld_m = np.append(
        floats(context.read("~welds", len(context.manifest.inspections) - 1), "distance_m"), np.inf
    )
    start, length_mm = (
        floats(rows, start_m(context)),
        floats(rows, pl.col("length_mm").fill_null(0)),
    )
    crosses_weld = weld_m[np.searchsorted(weld_m, start)] <= start + length_mm / 1e3
    sizes = (
        floats(rows, pl.col(name).fill_null(_line.UNKNOWN_LENGTH_MM))
        for name in ("length_mm", "width_mm", "wall_mm")
    )
    return {
        "on_girth_weld": rows["on_girth_weld"].to_numpy() | crosses_weld,
        "on_seam": rows.select(pl.col("on_seam") & _line.IS_CORROSION).to_series().to_numpy(),
        "general": class_index(*sizes) == 0,
        "in_top_dent": rows["dent_side"].eq_missing("top").to_numpy(),
        "in_bottom_dent": rows["dent_side"].eq_missing("bottom").to_numpy(),
    }


def _probabilities(
    context: Context, rows: pl.DataFrame, due_years: Floats, repaired: Bools
) -> pl.DataFrame:
    years, pipe = _line.horizon_years(context), _line.defects(context, rows)
    median = floats(rows, "median")
    inputs = {
        "length_mm": np.fmax(pipe["length_mm"], floats(rows, "equivalent_length_mm")),
        "depth_sd_mm": _line.sigma_pct(context.manifest.inspections[-1], pipe["wall_mm"])
        * pipe["wall_mm"]
        / 100,
        "growth_median_mm_per_year": median,
        "growth_log_sd": (np.log(divide(floats(rows, "upper"), median, 1.0)) / _Z_90).clip(0, 3),
    }
    found = failure_probability(
        **(pipe | inputs),
        operating_mpa=context.line["maop_mpa"],
        years=years,
        capacity_cov=context.options.capacity_cov,
        capacity_bias=context.options.capacity_bias,
    )
    open_share = np.where(repaired, 0.0, 1 - 1e-9)[:, None]
    expected = np.minimum(found.total, open_share)
    burst_hazard, leak_hazard, hazard = (
        -np.log1p(-np.minimum(p, open_share)) for p in (found.burst, found.leak, expected)
    )
    # A dug defect adds nothing after its due date.
    year, part = np.divmod(np.minimum(due_years, years[-1] - 1e-9), 1)
    before, after = (
        hazard[np.arange(len(hazard)), year.astype(np.int64) + step] for step in (0, 1)
    )
    with_digs = np.minimum(hazard, (before + part * (after - before))[:, None])
    context.write(
        "~failure_km",
        _line.sums_by_km(
            rows,
            years,
            burst=burst_hazard,
            leak=leak_hazard,
            failure=hazard,
            with_digs=with_digs,
            expected=expected,
            expected_with_digs=-np.expm1(-with_digs),
        ),
    )
    columns = {
        "burst_probability_now": found.burst[:, 0],
        "leak_probability_now": found.leak[:, 0],
        "burst_probability_at_horizon": found.burst[:, -1],
        "leak_probability_at_horizon": found.leak[:, -1],
        "probability_length_mm": inputs["length_mm"],
        **{
            name: inputs[name]
            for name in ("depth_sd_mm", "growth_median_mm_per_year", "growth_log_sd")
        },
    }
    return pl.DataFrame(
        {name: np.where(repaired, np.nan, values) for name, values in columns.items()}
    )
