"""Growth rates: a pooled best estimate with its interval, and Galakhar's bound."""

import numpy as np
import polars as pl

from pitcast.methods._offsets import spaced_sample
from pitcast.methods.arrays import Floats
from pitcast.methods.growth_bound import growth_bound
from pitcast.methods.growth_estimate import GrowthEstimate
from pitcast.methods.sizing import error_bound
from pitcast.units import decimal_year
from pitcast_workers.analyses import _history, _line
from pitcast_workers.analyses._backtest import backtest
from pitcast_workers.analyses._history import trace
from pitcast_workers.analyses._line import IS_ARRESTED, IS_CORROSION, floats, latest
from pitcast_workers.analyses._matching import PAIR_SCHEMA, match
from pitcast_workers.analyses._surprises import unexpected_mm_per_year
from pitcast_workers.context import Context, Result

__all__ = ["backtest", "bound", "match", "pool", "summarise", "trace"]

_Z_90 = 1.2816
_PROFILE_BINS = 120


def pool(context: Context) -> Result:
    years = _line.inspection_years(context)
    found = _history.history(context, len(years) - 1)
    estimate = _history.estimate(context, found)
    mm_per_pct = floats(found.rows, "wall_mm") / 100
    interval = estimate.interval_pct_per_year
    unseen = np.where(found.inspected & np.isnan(found.depth_pct), years, np.nan)
    pooled = pl.DataFrame(
        {
            "best": estimate.mean_pct_per_year * mm_per_pct,
            "p10": interval.p10 * mm_per_pct,
            "median": interval.p50 * mm_per_pct,
            "p90": interval.p90 * mm_per_pct,
            "cautious": np.maximum(interval.p90, _proven_pct_per_year(context, found, estimate))
            * mm_per_pct,
            "last_clear_year": np.fmax.reduce(unseen, axis=1),
            "match_confidence": found.confidence,
            **{f"depth_{run}": found.depth_pct[:, run] for run in range(len(years))},
        }
    )
    # Back to the order of all metal loss, of which corrosion is a part.
    place = (
        context.read_all(latest(context), ["kind"])
        .select(pl.when(IS_CORROSION).then(IS_CORROSION.cum_sum() - 1))
        .to_series()
    )
    context.write_sharded(
        "~pooled",
        pooled.select(pl.all().gather(place)).with_columns(
            unexpected=unexpected_mm_per_year(context)
        ),
    )
    _warn(context, estimate, found.rows.height)
    active = pooled.with_columns(found.rows["distance_m"]).filter(
        found.rows.select(~IS_ARRESTED).to_series()
    )
    paired = found.depth_pct[~np.isnan(found.depth_pct[:, -2:]).any(axis=1), -2:]
    return {
        "defects": found.rows.height,
        "growing": active.height,
        "median_mm_per_year": active["best"].median(),
        "greatest_mm_per_year": active["best"].max(),
        "runs": [
            {"name": run.label, "bias_pct": bias, "threshold_pct": threshold, "miss_rate": missed}
            for run, bias, threshold, missed in zip(
                context.manifest.inspections,
                estimate.bias_pct,
                estimate.threshold_pct,
                estimate.miss_rate,
                strict=True,
            )
        ],
        "mean_change_pct": estimate.mean_change_pct,
        "bias_exceeds_growth": estimate.bias_exceeds_growth,
        "noise_factor": estimate.noise_factor,
        "noise_follows_depth": estimate.noise_follows_depth,
        "zones": estimate.zones,
        "along_line": _profile(active),
        "paired_depths_pct": paired[spaced_sample(len(paired), 1500)].T.round(1)
        if len(years) > 1
        else None,
    }


def bound(context: Context) -> None:
    line, options, years = (
        context.manifest.pipeline,
        context.options,
        _line.inspection_years(context),
    )
    rows = context.read(latest(context), columns=["kind", "wall_mm", "repair", "surface"]).hstack(
        context.read("~pooled")
    )
    # Other metal loss gets a stand-in reading, so that arrays keep their shape; it is blanked
    # below.
    depth_pct = (
        rows.with_columns(pl.col(f"depth_{len(years) - 1}").fill_null(0))
        .select(f"depth_{n}" for n in range(len(years)))
        .to_numpy()
    )
    wall_mm = floats(rows, "wall_mm")
    bounds_pct = [
        error_bound(
            _line.tolerance_pct(run, wall_mm),
            certainty=run.certainty,
            probability=options.detection_probability,
        )
        for run in context.manifest.inspections
    ]
    found = growth_bound(
        inspection_years=years,
        remaining_mm=wall_mm[:, None] * (1 - depth_pct / 100),
        error_bound_mm=(np.array(bounds_pct) * wall_mm / 100).T,
        nominal_wall_mm=wall_mm,
        commissioned_year=_line.commissioned_year(context),
        built_year=decimal_year(line.built) if line.built else None,
        coating_warranty_years=line.coating_warranty_years,
        last_clear_year=floats(rows, "last_clear_year"),
        detection_probability=options.detection_probability,
        underestimate_probability=options.underestimate_probability,
    )
    rows = rows.with_columns(bound=pl.when(IS_CORROSION).then(pl.Series(found.bound_mm_per_year)))

    def growing(name: str) -> pl.Expr:
        return pl.when(IS_ARRESTED | ~IS_CORROSION).then("unexpected").otherwise(name)

    basis = options.growth_basis
    context.write(
        "~rates",
        rows.select(
            rate=growing(basis),
            rate_if_active=pl.max_horizontal(basis, "unexpected"),
            median=growing("median"),
            upper=growing("cautious"),
        ),
    )
    dates = {
        "initiation_year": found.initiation_year,
        "initiation_rule": found.initiation_rule,
        "through_hole_year": found.through_hole_year,
        "through_hole_earliest_year": found.through_hole_earliest_year,
        "through_hole_latest_year": found.through_hole_latest_year,
    }
    previous = (
        pl.col(f"depth_{len(years) - 2}").fill_nan(None)
        if len(years) > 1
        else pl.lit(None, pl.Float64)
    )
    table = rows.select(
        previous_depth_pct=previous,
        match_confidence=pl.col("match_confidence"),
        growth_mm_per_year=growing("best"),
        growth_p10_mm_per_year=growing("p10"),
        growth_p90_mm_per_year=growing("p90"),
        growth_planning_mm_per_year=growing(basis),
        growth_bound_mm_per_year="bound",
        **{name: pl.when(IS_CORROSION).then(pl.Series(values)) for name, values in dates.items()},
    )
    context.write("~growth", table)


def summarise(context: Context) -> Result:
    steps = context.results("growth.match")
    if not steps:
        context.write(
            "welds",
            pl.DataFrame(schema={**PAIR_SCHEMA, "earlier_m": pl.Float64, "later_m": pl.Float64}),
        )
        context.write(
            "matches",
            pl.DataFrame(schema={**PAIR_SCHEMA, "confidence": pl.Float64, "relation": pl.String}),
        )
    return {
        **context.results("growth.pool")[0],
        "steps": steps,
        "backtest": context.results("growth.backtest")[0],
    }


def _proven_pct_per_year(
    context: Context, found: _history.History, estimate: GrowthEstimate
) -> Floats:
    """The rate that a defect's own last two readings show with 90% confidence. Pooling must not
    talk that down. A defect that went unreported counts as having been at the threshold."""
    if found.depth_pct.shape[1] < 2:
        return np.zeros(found.rows.height)
    unreported = np.where(found.inspected[:, -2], estimate.threshold_pct[-2], np.nan)
    before = np.where(np.isnan(found.depth_pct[:, -2]), unreported, found.depth_pct[:, -2])
    noise = _Z_90 * np.linalg.norm(_history.usual_sigma_pct(context, found)[-2:])
    rates: Floats = (
        np.fmax(found.depth_pct[:, -1] - before - noise, 0)
        / np.diff(_line.inspection_years(context))[-1]
    )
    return rates


def _warn(context: Context, estimate: GrowthEstimate, defects: int) -> None:
    runs = context.manifest.inspections
    if len(runs) == 1:
        context.warn(
            "With one inspection, growth cannot be measured. Rates assume the half-life rule: "
            "about twice a defect's depth over the age of the line."
        )
    elif defects and np.isnan(estimate.mean_change_pct).all():
        context.warn(
            "Fewer than 30 defects match, so growth rates lean on the half-life rule and tool "
            "bias is not checked."
        )
    elif len(runs) == 2:
        years = np.diff(_line.inspection_years(context))[0]
        context.warn(
            "With two inspections, a bias between the tools cannot be told from growth: a bias of "
            f"5% of the wall would move every rate by {5 / years:.2g}% of the wall a year."
        )
    if estimate.bias_exceeds_growth:
        step = int(np.abs(np.diff(estimate.bias_pct)).argmax())
        context.warn(
            "The bias between the tools exceeds the growth: matched depths changed by "
            f"{estimate.mean_change_pct[step]:+.1f}% of the wall from {runs[step].label} to "
            f"{runs[step + 1].label}, which steady growth cannot explain. Rates lean on depth "
            "over age, and should be checked by digs."
        )


def _profile(active: pl.DataFrame) -> Result:
    distance = pl.col("distance_m")
    stretch = (
        (distance - distance.min()) / (distance.max() - distance.min() + 1) * _PROFILE_BINS
    ).floor()
    profile = active.group_by(stretch.alias("stretch")).agg(
        distance.median().round(1),
        median_mm_per_year=pl.col("best").median().round(4),
        p10_mm_per_year=pl.col("p10").median().round(4),
        p90_mm_per_year=pl.col("p90").median().round(4),
        greatest_mm_per_year=pl.col("best").max().round(4),
    )
    return profile.sort("stretch").drop("stretch").to_dict(as_series=False)
