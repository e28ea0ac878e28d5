"""What a user can say about a file where the reader cannot tell."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

KINDS = (
    "weld",
    "corrosion",
    "cluster",
    "manufacturing",
    "weld_anomaly",
    "dent",
    "crack",
    "damage",
    "repair",
    "other",
)
METAL_LOSS = ("corrosion", "manufacturing")
NO_COLUMN = "none"
BOX_REFERENCES = ("start", "centre")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for one file. The manifest's keys of the same names fill them.

    `columns` maps a meaning, such as `depth`, to a header, or to `"none"` to ignore it; it may map
    a header to `"none"` too. `units` maps a meaning to its unit. `events` maps an event word to its
    kind. `wall_mm` is used where the file gives no wall. `box_reference` is the point of a box that
    its distance gives, `"start"` or `"centre"`. `diameter_mm` is the outside diameter, which sizes
    and places dents. `inspected` is the day of the run: a repair dated in a later year is a plan.
    `where` maps a header to a value, and keeps the rows that have it. Failing that, `year` chooses
    among several inspections in one table. `other_sheets` are those that other inspections are read
    from, so that passing them over needs no warning. `shown_in` is the system of units of
    messages, `"metric"` or `"us"`; otherwise they follow the file.
    """

    sheet: str | None = None
    header_row: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, str] = field(default_factory=dict)
    clock: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    wall_mm: float | None = None
    joint_length_m: float | None = None
    box_reference: str = "start"
    diameter_mm: float | None = None
    inspected: date | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    year: int | None = None
    other_sheets: tuple[str, ...] = ()
    shown_in: str | None = None
