"""The tables of each inspection."""

from pitcast.engine import columns as c
from pitcast.engine.tables import Table

INSPECTION = c.text("inspection", "The name of the inspection")
LOSS = Table(
    "~loss",
    "The metal loss that can be assessed, in order of distance. Only the latest inspection's has "
    "joints, strengths and the tally's words",
    (
        c.SOURCE_ROW,
        c.text("kind", "`corrosion` or `manufacturing`"),
        c.number("distance_m", "Its place on the odometer"),
        c.text("joint", "The joint's number in the tally"),
        c.number("wall_mm", "Nominal wall"),
        c.number("depth_pct", "Depth, as reported"),
        c.number("length_mm", "Length along the pipe, as reported"),
        c.number("width_mm", "Width around the pipe, as reported"),
        c.number("clock_deg", "Its place around the pipe"),
        c.text("surface", "`external`, `internal` or `mid_wall`"),
        c.number("offset_m", "Distance from the upstream weld"),
        c.text("repair", "`repaired` or `recoated`"),
        c.flag("on_girth_weld", "Whether the tally puts it on a girth weld"),
        c.flag("on_seam", "Whether the tally puts it on the long seam"),
        c.text("dent_side", "`top` or `bottom`, if it lies in a dent"),
        c.number("smys_mpa", "The yield strength used"),
        c.number("smts_mpa", "The tensile strength used"),
        c.text("event", "The tally's own word for it"),
        c.text("comment", "The tally's comment"),
    ),
)
WELD_ROWS = Table(
    "~welds", "The start of each joint", LOSS.pick("source_row", "distance_m", "joint")
)
DENTS_WITH_LOSS = Table(
    "~dents_with_loss",
    "Dents that the tally lists with metal loss",
    LOSS.pick(
        "source_row", "joint", "offset_m", "distance_m", "clock_deg", "length_mm", "dent_side"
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
