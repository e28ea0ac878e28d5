"""The tables of the growth analysis."""

from pitcast.analyses.ingest.tables import INSPECTION, LOSS
from pitcast.engine import columns as c
from pitcast.engine.tables import Table

_PAIR = (
    c.text("earlier_inspection", "The name of the earlier inspection"),
    c.whole("earlier_row", "The row in its tally"),
    c.text("later_inspection", "The name of the later inspection"),
    c.whole("later_row", "The row in its tally"),
)
WELDS = Table(
    "welds",
    "One row for each weld that is paired between two inspections. A weld known only from an "
    "offset has the row of its joint's first feature",
    (
        *_PAIR,
        c.number("earlier_m", "The weld on the earlier odometer"),
        c.number("later_m", "The weld on the later odometer"),
    ),
)
MATCHES = Table(
    "matches",
    "One row for each pair of defects that are the same corrosion in two inspections",
    (
        *_PAIR,
        c.number("confidence", "The probability of the match"),
        c.text("relation", "`one_to_one`; `merged` or `split` if one box covers several"),
        c.flag("by_hand", "Whether it was [confirmed or made](growth.md#corrections) by the user"),
    ),
)
HISTORIES = Table(
    "histories",
    "One row for each corrosion defect of every inspection",
    (
        INSPECTION,
        *LOSS.pick("source_row", "distance_m", "depth_pct", "length_mm", "width_mm", "clock_deg"),
        c.number("aligned_m", "Its place on the latest odometer"),
        c.text(
            "origin", "`first_inspection`, `matched`, `new`, or `not_inspected` by the run before"
        ),
        c.text(
            "fate", "`latest`, `matched`, `not_seen_again`, or `not_inspected` by the run after"
        ),
        c.whole("latest_row", "The row in `features` that it became"),
        c.number("aligned_deg", "Its place around the pipe, as the latest tool would give it"),
    ),
)
REPAIR_SPANS = Table(
    "repairs",
    "One row for each sleeve, wrap and recoat that an inspection lists, on the latest odometer",
    (
        INSPECTION,
        c.number("start_m", "Where it starts"),
        c.number("end_m", "Where it ends"),
        *LOSS.pick("repair", "repair_kind"),
    ),
)
BACKTEST = Table(
    "backtest",
    "One row for each defect of the last run that the [backtest](growth.md#backtest) scores",
    (
        c.SOURCE_ROW,
        c.number("earlier_depth_pct", "Its reading in the run before"),
        c.number("observed_depth_pct", "Its reading in the last run"),
        *(
            c.number(f"forecast_p{level}_pct", f"The {level}th percentile of Pitcast's forecast")
            for level in (10, 50, 90)
        ),
        c.number("growth_model_pct", "The same as `forecast_p50_pct`"),
        c.number("pit_to_pit_pct", "The forecast from its own last two readings"),
        c.number("half_life_pct", "The forecast of the half-life rule"),
        c.number("default_rate_pct", "The forecast at 0.4 mm a year"),
        c.number("markov_pct", "The mean of the Markov chain from its own state"),
    ),
)
BOUND = c.number(
    "growth_bound_mm_per_year", "Galakhar's upper bound V_d on its mean rate since it began"
)
BOUND_DATES = (
    c.number("initiation_year", "The year T_0 in which the corrosion is taken to have begun"),
    c.text("initiation_rule", "The [rule](methods/growth-bound.md#method) that gave that year"),
    c.number(
        "through_hole_year", "When it is through the wall at V_d; never before a run found wall"
    ),
    c.number(
        "through_hole_earliest_year", "That date, with the errors of wall and rate against it"
    ),
    c.number("through_hole_latest_year", "That date, with those errors in its favour"),
)
TRUE_DEPTH = (
    c.number("depth_estimate_pct", "Its true depth at the inspection, as the median of the model"),
    c.number("depth_p10_pct", "The true depth is less than this with a probability of 10%"),
    c.number("depth_p90_pct", "The true depth is less than this with a probability of 90%"),
)
EVIDENCE = (
    c.whole("seen_zone", "Its zone in the model; empty if the model does not hold for it"),
    c.number("seen_depth_pct", "Its last depth measured in the ditch"),
    c.number("seen_years", "When, after the latest inspection"),
    c.number("seen_sigma_pct", "With what standard error"),
)
_DEEPER = (
    c.number("corrected_pct", "Its estimated depth, if digs prove its reading too shallow"),
    c.number("allowance_pct", "How much deeper than known it is planned to be today"),
)
GROWN = Table(
    "~growth",
    "[Growth](growth.md), and [Galakhar's bound](methods/growth-bound.md)",
    (
        c.SOURCE_ROW,
        *TRUE_DEPTH,
        c.number("previous_depth_pct", "Its reading in the run before"),
        c.number("match_confidence", "The probability that that reading is of the same defect"),
        c.number("growth_mm_per_year", "The best estimate of the rate"),
        c.number("growth_p10_mm_per_year", "The 10th percentile of the rate"),
        c.number("growth_p90_mm_per_year", "The 90th percentile of the rate"),
        c.number(
            "growth_planning_mm_per_year", "The cautious rate from which due dates are counted"
        ),
        c.number(
            "depth_planning_pct", "The depth from which they are counted, with its likely error"
        ),
        c.number("length_growth_mm_per_year", "How fast its length grows in that count"),
        BOUND,
        *BOUND_DATES,
    ),
)
RATES = Table(
    "~rates",
    "The rates that other analyses plan with, and the model's readings as `seen_N`",
    (
        c.SOURCE_ROW,
        c.number("planning_mm_per_year", "For decisions"),
        c.number("if_active_mm_per_year", "The same without repairs"),
        c.number("median_mm_per_year", "For probabilities"),
        c.number("upper_mm_per_year", "For probabilities, at 90%"),
        c.number("length_mm_per_year", "Of its length"),
        *_DEEPER,
        *EVIDENCE,
    ),
    open_ended=True,
)
EARLIER_RATES = Table(
    "~earlier_rates",
    "The same for the first stretch of the run before, beside the columns of `RUNS`",
    RATES.columns,
    open_ended=True,
)
SAMPLES = Table(
    "~samples",
    "What a model is learnt from, with a column `seen_N` for each inspection",
    (
        c.whole("run", "The last inspection that is known"),
        c.flag("is_past", "Whether it is for the backtest"),
        c.text("part", "Of the sample"),
        c.number("count", "The defects that a pattern stands for"),
        LOSS["wall_mm"],
        *EVIDENCE[1:],
    ),
    open_ended=True,
)
SURVEY = Table(
    "~survey",
    "Evenly spaced defects, for the summary",
    (
        *LOSS.pick("source_row", "distance_m"),
        *(c.number(name, "Its rate, if it grows") for name in ("best", "p10", "p90")),
        c.number("greatest", "The greatest rate up to the next of them"),
        c.whole("fastest_row", "The row that has that rate"),
        *(c.number(name, "Its reading") for name in ("previous_pct", "depth_pct")),
    ),
)
PAIRS = Table(
    "~pairs",
    "The depths of the same unrepaired defects in two consecutive inspections",
    (
        c.whole("step", "The earlier inspection's index"),
        *(c.number(f"{side}_mm", f"The {side} depth") for side in ("earlier", "later")),
        LOSS["wall_mm"],
        c.whole("count", "How many have those"),
    ),
)
WELD_PAIRS = Table("~weld_pairs", "One step's part of the table welds", WELDS.columns)
LINKS = Table(
    "~links",
    "A stretch's matches, with those in its margins",
    (
        PAIRS["step"],
        c.whole("earlier", "The defect's place among the earlier run's corrosion there"),
        c.whole("later", "The same in the later run"),
        *MATCHES.pick("confidence", "relation", "by_hand"),
    ),
)
KNOTS = Table(
    "~knots", "Where one step's odometers are tied together", WELDS.pick("earlier_m", "later_m")
)
