"""The tables of each inspection. `LOSS` and those that place it have only the latest's rows."""

from pitcast.engine import columns as c
from pitcast.engine.tables import Table

INSPECTION = c.text("inspection", "The name of the inspection")
_RULES_HERE = (
    c.number("maop_mpa", "The MAOP at its place, plus the pressure of any liquid above it"),
    c.number("design_factor", "The design factor there"),
    c.whole("location_class", "The gas location class there"),
    c.flag("high_consequence", "Whether a high-consequence area is there; empty if not given"),
)
# These steer the analyses, and are left out of the table features.
UNPUBLISHED = (
    c.flag("arrested", "Whether a repair or a recoat should have stopped its growth"),
    c.number("head_mpa", "The part of `maop_mpa` that is the head of a liquid"),
    c.flag("moderate_consequence", "Whether a moderate-consequence area is there"),
    c.flag("uprated", "Whether it is class 1 pipe uprated for class 2"),
    c.flag(
        "susceptible_seam", "Whether the seam is prone to selective corrosion, if that is given"
    ),
    c.flag("steel_is_lowered", "Whether a section gives it a lower grade than the vendor knew"),
    c.number("vendor_maop_mpa", "The pressure of the vendor's ERF"),
    c.number("field_measured_pct", "Its deepest measurement in the ditch, before the run or since"),
    c.number("field_year", "When that was"),
    c.number("field_sigma_pct", "The standard error of that"),
)
VENDOR = (
    c.number("depth_tolerance_pct", "The vendor's tolerance on this depth"),
    c.number("vendor_burst_effective_area_mpa", "The vendor's failure pressure by effective area"),
    c.number("vendor_burst_modified_b31g_mpa", "The vendor's failure pressure by modified B31G"),
    c.number("vendor_burst_b31g_mpa", "The vendor's failure pressure by the original B31G"),
    c.number("vendor_burst_mpa", "The vendor's failure pressure, if the tally names no method"),
    c.number("vendor_safe_pressure_mpa", "The vendor's safe pressure"),
    c.number("vendor_erf", "The vendor's ERF, at the vendor's pressure"),
)
_ON_THE_GROUND = (
    c.number("elevation_m", "Its elevation, as the tally gives it"),
    c.number("latitude", "In degrees north, as the tally gives it or from `pipeline.crs`"),
    c.number("longitude", "In degrees east"),
    c.number("easting", "Its easting, in the tally's own system and unit"),
    c.number("northing", "Its northing, in the same system and unit"),
)
LOSS = Table(
    "~loss",
    "The metal loss of the latest inspection that can be assessed, in order of distance",
    (
        c.SOURCE_ROW,
        c.text("kind", "`corrosion` or `manufacturing`"),
        c.number("distance_m", "Its place on the odometer"),
        c.text("joint", "The joint's number in the tally"),
        c.number("wall_mm", "Nominal wall"),
        c.number("depth_pct", "Depth, as reported"),
        c.number(
            "length_mm", "Length along the pipe, as reported, or as measured if that is longer"
        ),
        c.number("width_mm", "Width around the pipe, as reported"),
        c.number("clock_deg", "Its place around the pipe"),
        c.text("surface", "`external`, `internal` or `mid_wall`"),
        c.number("offset_m", "Distance from the upstream weld"),
        c.text("repair", "`repaired` or `recoated`"),
        c.text("repair_kind", "`welded_sleeve`, `sleeve`, `wrap` or `cut_out`, if that is said"),
        c.flag("on_girth_weld", "Whether the tally puts it on a girth weld"),
        c.flag("on_seam", "Whether the tally puts it on the long seam"),
        c.flag("at_crossing", "Whether it is at a crossing of another pipeline"),
        c.text("dent_side", "`top` or `bottom`, if it lies in a dent"),
        c.number("smys_mpa", "The yield strength used"),
        c.number("smts_mpa", "The tensile strength used"),
        *_RULES_HERE,
        *VENDOR,
        *_ON_THE_GROUND,
        c.number("field_depth_pct", "Depth as measured in the ditch, which decisions use"),
        c.text("field_action", "The repair that a field record gives"),
        c.text("event", "The tally's own word for it"),
        c.text("comment", "The tally's comment"),
        *UNPUBLISHED,
    ),
)
LOCAL = (
    *_RULES_HERE,
    *LOSS.pick("head_mpa", "moderate_consequence", "uprated", "susceptible_seam", "at_crossing"),
)
RUNS = Table(
    "~runs",
    "The same metal loss, for every inspection",
    LOSS.pick(
        *("source_row", "kind", "distance_m", "wall_mm", "depth_pct", "length_mm", "width_mm"),
        *("clock_deg", "surface", "repair", "repair_kind", "arrested", "joint"),
        *("field_depth_pct", "field_measured_pct", "field_year", "field_sigma_pct", "field_action"),
    ),
)
MARKS = Table(
    "~marks",
    "Each few hundred rows of `RUNS`, by which a stage finds those at a place",
    (
        c.number("distance_m", "Of the first"),
        c.whole("rows", "How many they are"),
        c.number("longest_mm", "The greatest length among them"),
        c.number("thickest_mm", "The greatest wall"),
        c.number("thinnest_mm", "The least"),
    ),
)
MARK_PARTS = Table("~mark_parts", "The same, in a block for each piece", MARKS.columns)
FLAWS = Table(
    "~flaws",
    "The cracks and dents of every inspection",
    (
        *LOSS.pick("source_row", "distance_m", "length_mm"),
        c.text("flaw", "`crack`, `dent` or `loss_in_dent`"),
        LOSS["dent_side"],
        c.number("dent_depth_pct", "A dent's depth, in percent of the diameter"),
        c.flag("matters", "Whether it is unrepaired and may need a dig; empty if it has no depth"),
    ),
)
WELD_ROWS = Table(
    "~welds", "The start of each joint", LOSS.pick("source_row", "distance_m", "joint")
)
_EXTENT = (c.number("start_m", "Where it starts"), c.number("end_m", "Where it ends"))
REPAIRS = Table(
    "~repairs", "Sleeves, wraps and recoats", (*_EXTENT, *LOSS.pick("repair", "repair_kind"))
)
ANOMALIES = Table(
    "~anomalies",
    "The latest inspection's dents, cracks and other anomalies that are not in `LOSS`",
    (
        *LOSS.pick("source_row", "kind", "joint", "offset_m", "distance_m", "clock_deg"),
        *LOSS.pick("length_mm", "width_mm", "repair", "on_girth_weld", "on_seam", "dent_side"),
        c.flag("is_dent", "Whether it is a dent"),
        c.flag("is_damaged", "Whether it has metal loss, a crack or a gouge"),
        c.flag("is_open", "Whether no repair is proven to cover it"),
        c.number("dent_depth_pct", "A dent's depth, in percent of the diameter"),
        *LOCAL,
    ),
)
PIPE = Table(
    "~pipe",
    "The latest inspection's line, in pieces that each have one wall, steel and pressure",
    (*_EXTENT, *LOSS.pick("source_row", "wall_mm", "smys_mpa", "smts_mpa"), *LOCAL),
)
STRETCHES = Table(
    "~stretches",
    "The inspected line, cut wherever a section starts or ends",
    (
        c.text("section", "The sections that it lies in"),
        *_EXTENT,
        c.number("maop_mpa", "Its MAOP, without the pressure of any liquid above it"),
        *_RULES_HERE[1:],
    ),
)
SET_ASIDE = Table(
    "set_aside",
    "One row for each row of a tally that is not assessed although it may matter",
    (
        INSPECTION,
        c.SOURCE_ROW,
        c.text("column", "The header of the cell at fault"),
        c.text("reason", "Why it is set aside"),
        c.text("severity", "[What follows](reading-files.md#rows-set-aside) from that"),
    ),
)
LANDMARKS = Table(
    "landmarks",
    "One row for each marker and valve of each inspection",
    (
        INSPECTION,
        c.SOURCE_ROW,
        c.text("kind", "`marker` or `valve`"),
        c.text("name", "Its name in the tally, or else its comment or type"),
        *LOSS.pick("distance_m", "joint", "offset_m"),
        *_ON_THE_GROUND,
    ),
)
PIPE_JOINTS = Table(
    "pipe_joints",
    "One row for each joint that the latest inspection gives, in order of distance",
    (
        LOSS["joint"],
        c.number("start_m", "Its upstream weld"),
        c.number("end_m", "Its downstream weld; empty if the tally may skip that"),
        c.flag("weld_listed", "Whether its upstream weld has a row; else an offset implies it"),
        LOSS["wall_mm"],
        c.text("seam", "The tally's word for its long seam"),
        c.number("seam_clock_deg", "Where that seam is"),
    ),
)
ROUTE = Table(
    "route",
    "Points of the latest inspection that have [coordinates](dig-sheets.md#coordinates), thinned "
    "to 20,000 or so",
    LOSS.pick("distance_m", "latitude", "longitude"),
)
SURVEYED = Table("~surveyed", "All of those points", ROUTE.columns)
_OF_DIG = (INSPECTION, c.day("date", "The date of the dig"), c.text("action", "What was done"))
FIELD_ROWS = Table(
    "~field",
    "The records of digs, as they are read",
    (
        c.SOURCE_ROW,
        *_OF_DIG,
        c.whole("row", "The defect's row in that inspection's tally"),
        *LOSS.pick("joint", "offset_m", "distance_m", "clock_deg", "depth_pct", "length_mm"),
        c.number("depth_mm", "The depth, if it is given as a length"),
        c.text("comment", "Its comments, each after its header unless that says nothing"),
        c.flag("says_crack", "Whether its comments speak of a crack"),
    ),
)
FIELD_PAIRS = Table(
    "~field_pairs",
    "An inspection's records of digs, each with the row of the tally that it is of, if any",
    (
        *_OF_DIG,
        c.SOURCE_ROW,
        c.whole("field_row", "The row in the field file"),
        c.number("reported_depth_pct", "The tool's depth"),
        c.number("field_depth_pct", "The depth measured in the ditch"),
        LOSS["field_sigma_pct"],
        c.number("field_length_mm", "The length measured there"),
        c.flag("is_confirmed", "Whether it gives both the row and the place"),
        c.text("void", "Why it does not count"),
        c.number("tool_tolerance_pct", "The tolerance that the vendor states"),
    ),
)
