"""The tables of the integrity analysis."""

from pitcast.analyses.ingest import ANOMALIES, LOSS, PIPE, STRETCHES
from pitcast.analyses.line import KM, YEARS
from pitcast.engine import columns as c
from pitcast.engine.tables import Table

WHEREABOUTS = (
    *(
        column
        for kind in ("marker", "valve")
        for side in ("upstream", "downstream")
        for column in (
            c.text(f"{side}_{kind}", f"The latest inspection's nearest {kind} {side} of its start"),
            c.number(f"{side}_{kind}_m", "How far that is from its start, along the pipe"),
        )
    ),
    c.number("latitude", "The latitude of its start, between the surveyed points either side"),
    c.number("longitude", "The longitude of its start, found in the same way"),
    c.number("surveyed_point_m", "How far along the pipe the nearer of those points is"),
)
DIGS = Table(
    "digs",
    "One row for each excavation that is due by the next inspection, the most urgent first",
    (
        c.count("dig", "The number of the dig, the most urgent being 1"),
        c.number("start_m", "Where the defects that call for it start, with their clusters"),
        c.number("end_m", "Where they end"),
        c.day("due", "The date of its most urgent defect"),
        c.text("response", "`immediate` or `scheduled`"),
        c.text("reason", "The criterion that sets that date, and the defect that meets it"),
        c.text("joint", "The joint in which it starts"),
        c.number("weld_m", "That joint's upstream weld"),
        c.number("offset_m", "The start's distance from that weld"),
        c.number("clock_deg", "The clock position of the governing defect"),
        c.count("defects", "How many defects its trench exposes"),
        c.number("deepest_pct", "The greatest depth of metal loss among them"),
        c.number("erf", "The greatest ERF among them"),
        c.number("safe_pressure_mpa", "The least safe pressure among them"),
        c.whole("governing_row", "The most urgent defect, or the member that governs its cluster"),
        c.count("called_by", "How many defects call for it"),
        c.text("clause", "Where the criterion comes from"),
        *WHEREABOUTS,
    ),
)
LATER_DIGS = Table(
    "later_digs",
    "Digs that fall due after the next inspection, which should decide on them. They are no part "
    "of the plan",
    DIGS.columns,
)
_PLACE = LOSS.pick("source_row", "joint", "offset_m", "distance_m", "clock_deg")
_KIND = c.text("kind", "`corrosion`, `manufacturing`, `dent`, `crack` or another event kind")
DIG_DEFECTS = Table(
    "dig_defects",
    "One row for each anomaly that the trench of a dig or a later dig exposes",
    (
        DIGS["dig"],
        *_PLACE,
        _KIND,
        *LOSS.pick("depth_pct", "length_mm", "width_mm", "repair"),
        c.flag("calls", "Whether it calls for the dig, and is not merely exposed by it"),
        ANOMALIES["dent_depth_pct"],
    ),
)
_EXEMPTION = c.text(
    "exempt", "`repaired`, `recoated` or `manufacturing`, if only that keeps it off the plan"
)
EXEMPT = Table(
    "exempt",
    "One row for each anomaly that would need a dig within the longest interval, were it not for a "
    "repair, a recoat or its label",
    (
        *_PLACE,
        _KIND,
        LOSS["depth_pct"],
        c.number("erf", "Its ERF, without any repair"),
        _EXEMPTION,
        c.number("otherwise_years", "When it would be due, were it not exempt"),
        c.text("otherwise", "The criterion that would make it due"),
    ),
)
_STRESS = c.number("stress_ratio", "Hoop stress at the MAOP over SMYS, in its most stressed pipe")
SECTIONS = Table(
    "sections",
    "The inspected line, with one row for each stretch that has values of its own",
    (
        *STRETCHES.columns,
        _STRESS,
        c.number("safe_pressure_mpa", "The pressure that is safe there until its digs are done"),
    ),
)
CLUSTERS = Table(
    "clusters",
    "One row for each group of defects that are close enough to [interact](decisions.md#clusters)",
    (
        c.whole("cluster", "The cluster's number, counted along the line"),
        c.count("members", "How many defects it has"),
        c.number("deepest_pct", "The depth of the deepest"),
        c.number("start_m", "Where it starts"),
        c.number("end_m", "Where it ends"),
        c.number("effective_length_mm", "The length of its weakest stretch"),
        c.number("burst_effective_area_mpa", "That stretch's failure pressure by `burst_method`"),
        c.flag("effective_area_valid", "Whether every member is within that method's range"),
        c.number("erf", "Its ERF"),
        c.flag(
            "interacts", "Whether it is weaker than its weakest member; else that is the stretch"
        ),
        c.whole("governing_row", "Its deepest member if it interacts, else its weakest"),
        c.number("stretch_start_m", "Where the weakest stretch starts"),
        c.number("stretch_end_m", "Where it ends"),
        c.number("mean_depth_pct", "Its mean depth"),
        *LOSS.pick("wall_mm", "smys_mpa", "smts_mpa", "maop_mpa", "design_factor"),
        c.number("covered_pct", "The percentage of the circumference that the members cover"),
    ),
)
FAILURE_LINE = Table(
    "failure_line",
    "The line's [failure probabilities](risk.md) by each year",
    (
        YEARS,
        c.number("burst_probability", "That at least one defect has burst by then"),
        c.number("leak_probability", "That at least one defect has leaked by then"),
        c.number("failure_probability", "That at least one defect has burst or leaked by then"),
        c.number(
            "new_failure_probability",
            "That at least one does so after the inspection, given that the line held then",
        ),
        c.number("new_failure_probability_with_digs", "The same, if each dig is made when due"),
        c.number("expected_new_failures", "How many defects are expected to fail after it"),
        c.number("expected_new_failures_with_digs", "The same, if each dig is made when due"),
        *(
            c.number(f"{kind}_yearly{plan}", f"The expected {kind} in that year alone{words}")
            for kind in ("bursts", "leaks")
            for plan, words in (("", ""), ("_with_digs", ", if each dig is made when due"))
        ),
    ),
)
FAILURE_KM = Table(
    "failure_km",
    "The same for each kilometre",
    (
        KM,
        *FAILURE_LINE.columns,
        c.flag("above_target", "Whether, even with the digs, that year is beyond a target"),
    ),
)
JOINTS = Table(
    "joints",
    "One row for each joint with metal loss, the [likeliest to need a dig](risk.md#joints) first",
    (
        LOSS["joint"],
        c.number("start_m", "Its upstream weld, or else its first defect"),
        c.number("end_m", "Its downstream weld, or else its last defect"),
        c.count("defects", "How many there are"),
        c.count("rank", "Its place, the likeliest being 1"),
        c.number("dig_probability", "That it needs a dig within the time that the plan covers"),
        c.number("deepest_pct", "Its deepest unrepaired defect"),
        c.number("erf", "The greatest ERF among those"),
    ),
)
JOINT_PARTS = Table(
    "~joints",
    "A shard's part of each joint",
    (
        c.whole("place", "The number of welds before it"),
        *JOINTS.pick("joint", "start_m", "end_m", "defects", "deepest_pct", "erf"),
        c.whole("hazard", "Of needing a dig, times 10¹²"),
    ),
)
SHOWN_YEARS = (2, 5, 10)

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
        c.number(
            "assessed_depth_pct", "The depth from which the decisions take its failure pressure"
        ),
        c.number(
            "governing_erf", "The ERF behind its response: its own at that depth, or its cluster's"
        ),
        c.number("depth_80_years", "Time until it reaches 80% of the wall"),
        c.number("erf_1_years", "Time until it alone reaches an ERF of 1"),
        c.text("response", "`immediate`, `scheduled`, `monitored` or `repaired`"),
        c.day("due", "The date by which it must be dealt with"),
        c.text("reason", "The criterion behind its response"),
        DIGS["clause"],
        _EXEMPTION,
        c.number(
            "burst_probability_now",
            "The probability that it bursts today; 0 if the line has held its MAOP",
        ),
        c.number("leak_probability_now", "0, since the line was tight at the inspection"),
        *(
            c.number(
                f"{kind}_probability_in_{years}_years",
                f"The probability that it {kind}s within {years} years, if it is not dug",
            )
            for years in SHOWN_YEARS
            for kind in ("burst", "leak")
        ),
        c.number("burst_probability_at_horizon", "The same of a burst, up to the horizon"),
        c.number("leak_probability_at_horizon", "The same of a leak, up to the horizon"),
        c.number(
            "probability_length_mm",
            "The length in those probabilities. For a cluster's deepest member, that which makes "
            "it as weak as the cluster",
        ),
        c.number("depth_sd_mm", "The stated standard error of its depth"),
        c.number("growth_median_mm_per_year", "The median of its rate"),
        c.number(
            "growth_log_sd", "The standard deviation of the rate's logarithm, above its median"
        ),
    ),
)
DUG = Table(
    "~dug",
    "For a defect that a trench exposes",
    (
        c.SOURCE_ROW,
        DIGS["dig"],
        c.count("later_dig", "The number of the dig in `later_digs`, if it is not due yet"),
        *RESPONDED.pick("due", "reason", "clause"),
    ),
)
SPARED = Table("~spared", "A shard's part of the table exempt", EXEMPT.columns)
_SAFE = c.number("safe_mpa", "The pressure that it allows")
STRESSED = Table(
    "~stressed",
    "The intact pipe at the MAOP",
    (
        *PIPE.pick("start_m", "end_m", "source_row", "maop_mpa", "head_mpa", "design_factor"),
        _STRESS,
        c.flag("fails", "Whether it yields, or has an ERF above 1"),
        c.flag("above_design", "Whether it is stressed beyond its design factor"),
        _SAFE,
    ),
)
_STRETCH = c.whole("stretch", "From the start of which `cluster` is counted")
CLUSTER_PARTS = Table("~clusters", "A stretch's clusters", (*CLUSTERS.columns, _STRETCH))
MEMBERSHIP = Table(
    "~membership",
    "Each defect's cluster. `years_N` is the time in which the cluster grows to limit N, and "
    "`planned_N` the same with the allowances",
    (
        c.SOURCE_ROW,
        *_OF_CLUSTER,
        _STRETCH,
        *CLUSTERS.pick("interacts", "governing_row", "covered_pct"),
        c.flag("stands_apart", "Whether it is too slight and too far off to share its pressure"),
        c.number("cluster_start_m", "Where it starts"),
        c.number("cluster_end_m", "Where it ends"),
        c.number("equivalent_length_mm", "Makes the deepest member alone as weak as its cluster"),
    ),
    open_ended=True,
)
CANDIDATES = Table(
    "~candidates",
    "The anomalies that have a date, or would get one if the next inspection were later",
    (
        *_PLACE,
        *LOSS.pick("depth_pct", "maop_mpa", "head_mpa"),
        *RESPONDED.pick("response", "due", "reason", "clause"),
        *DIGS.pick("start_m", "end_m"),
        c.number("erf", "Its own or its cluster's, whichever is worse"),
        c.number("fpr", "Likewise"),
        c.whole("governing_row", "The member that governs its cluster, if the cluster's is worse"),
        CLUSTERS["interacts"],
        c.flag("beyond_strength", "Whether it is immediate for more than its failure pressure"),
        _SAFE,
        c.number("share_left_when_due", "Of its failure pressure, on its date"),
        c.number("due_years", "Its date"),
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
        *(
            c.number(k + plan, "Failures")
            for plan in ("", "_with_digs")
            for k in ("bursts", "leaks")
        ),
    ),
)
