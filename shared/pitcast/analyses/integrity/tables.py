"""The tables of the integrity analysis."""

from pitcast.analyses.ingest import LOSS
from pitcast.analyses.line import KM, YEARS
from pitcast.engine import columns as c
from pitcast.engine.tables import Table

DIGS = Table(
    "digs",
    "One row for each excavation, the most urgent first",
    (
        c.count("dig", "The number of the dig, the most urgent being 1"),
        c.number("start_m", "Where its defects start, on the latest odometer"),
        c.number("end_m", "Where they end"),
        c.day("due", "The date of its most urgent defect"),
        c.text("response", "`immediate` or `scheduled`"),
        c.text("reason", "The criterion that sets that date, and the defect that meets it"),
        c.text("joint", "The joint in which it starts"),
        c.number("weld_m", "That joint's upstream weld"),
        c.number("offset_m", "The start's distance from that weld"),
        c.number("clock_deg", "The clock position of the governing defect"),
        c.count("defects", "How many defects call for it"),
        c.number("deepest_pct", "The greatest depth among them"),
        c.number("erf", "The greatest ERF among them"),
        c.number("safe_pressure_mpa", "The least safe pressure among them"),
        c.whole("governing_row", "The most urgent defect, or the deepest member of its cluster"),
    ),
)
CLUSTERS = Table(
    "clusters",
    "One row for each group of interacting defects",
    (
        c.whole("cluster", "The cluster's number, counted along the line"),
        c.count("members", "How many defects it has"),
        c.number("deepest_pct", "The depth of the deepest"),
        c.number("start_m", "Where it starts"),
        c.number("end_m", "Where it ends"),
        c.number("effective_length_mm", "The length of its weakest part"),
        c.number("burst_effective_area_mpa", "Its failure pressure by effective area"),
        c.flag("effective_area_valid", "Whether it is within that method's range"),
        c.number("erf", "Its ERF"),
    ),
)
FAILURE_LINE = Table(
    "failure_line",
    "The line's [failure probabilities](decisions.md#failure-probabilities) by each year",
    (
        YEARS,
        c.number("burst_probability", "Of at least one burst"),
        c.number("leak_probability", "Of at least one leak"),
        c.number("failure_probability", "Of either"),
        c.number(
            "new_failure_probability", "Of either, given that the line held at the inspection"
        ),
        c.number("new_failure_probability_with_digs", "The same, if each dig is made when due"),
        c.number("expected_new_failures", "How many defects are expected to fail after it"),
        c.number("expected_new_failures_with_digs", "The same, if each dig is made when due"),
    ),
)
FAILURE_KM = Table("failure_km", "The same for each kilometre", (KM, *FAILURE_LINE.columns))

_OF_CLUSTER = (
    CLUSTERS["cluster"],
    c.number("cluster_burst_mpa", "The failure pressure of its cluster"),
    c.number("cluster_erf", "The ERF of its cluster"),
)
RESPONDED = Table(
    "~responses",
    "[Decisions](decisions.md)",
    (
        c.SOURCE_ROW,
        *_OF_CLUSTER,
        c.number("depth_80_years", "Time until it reaches 80% of the wall"),
        c.number("erf_1_years", "Time until it alone reaches an ERF of 1"),
        c.text("response", "`immediate`, `scheduled`, `monitored` or `repaired`"),
        c.day("due", "The date by which it must be dealt with"),
        c.text("reason", "The criterion behind its response"),
        c.number("burst_probability_now", "Of a burst at the latest inspection"),
        c.number("leak_probability_now", "Of a leak at the latest inspection"),
        c.number("burst_probability_at_horizon", "Of a burst by the horizon, if it is not dug"),
        c.number("leak_probability_at_horizon", "Of a leak by the horizon, if it is not dug"),
        c.number(
            "probability_length_mm",
            "The length in those probabilities. For a cluster's deepest member, that which makes "
            "it as weak as the cluster",
        ),
        c.number("depth_sd_mm", "The standard error of its depth in them"),
        c.number("growth_median_mm_per_year", "The median of its rate in them"),
        c.number("growth_log_sd", "The standard deviation of the logarithm of that rate"),
    ),
)
DUG = Table("~dug", "For a defect that is dug", (c.SOURCE_ROW, DIGS["dig"]))
MEMBERSHIP = Table(
    "~membership",
    "Each defect's cluster. `allowance_N` is the growth in mm that takes the cluster to limit N",
    (
        c.SOURCE_ROW,
        *_OF_CLUSTER,
        c.number("equivalent_length_mm", "Makes the deepest member alone as weak as its cluster"),
    ),
    open_ended=True,
)
CANDIDATES = Table(
    "~candidates",
    "The defects that have a date, or would get one if the next inspection were later",
    (
        *LOSS.pick("source_row", "joint", "offset_m", "distance_m", "clock_deg", "depth_pct"),
        *RESPONDED.pick("cluster", "response", "due", "reason"),
        *DIGS.pick("start_m", "end_m"),
        c.number("erf", "Its own or its cluster's, whichever is worse"),
        c.flag("by_cluster", "Whether the cluster's is worse"),
        c.flag("by_growth", "Whether growth sets its date"),
        c.number("safe_mpa", "Its safe pressure today"),
        c.number("safe_when_due_mpa", "Its safe pressure on its date"),
        c.number("limit_years", "When growth alone would make it due"),
    ),
)
HAZARDS = Table(
    "~hazards",
    "A shard's part of each kilometre. Hazards add up over independent defects",
    (
        KM,
        YEARS,
        *(c.number(name, "A hazard") for name in ("burst", "leak", "failure", "with_digs")),
        *(c.number(name, "Failures") for name in ("expected", "expected_with_digs")),
    ),
)
