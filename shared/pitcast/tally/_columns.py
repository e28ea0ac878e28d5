"""The meanings that a tally's columns may have, and their units."""

import re
from dataclasses import replace

from pitcast.tally._depth import SHARE_PCT
from pitcast.tally._headers import parse_header, rank
from pitcast.tally._locate import Located, TableKind
from pitcast.tally._meanings import YEAR, undated
from pitcast.units import LENGTH_MM, PRESSURE_MPA

SIZE_MM = {unit: LENGTH_MM[unit] for unit in ("mm", "in", "cm", "m", "ft", "mil")}
DISTANCE_M = {unit: LENGTH_MM[unit] / 1e3 for unit in ("m", "ft", "km", "mi", "mm", "cm", "in")}
_DEPTH_UNITS = (*SHARE_PCT, "mm", "in", "mil")
_CLOCK_UNITS = ("hh:mm", "hours", "degrees")
VENDOR_BURSTS = (
    "vendor_burst_effective_area",
    "vendor_burst_modified_b31g",
    "vendor_burst_b31g",
    "vendor_burst",
)
_LESSER = {
    **dict.fromkeys(("dent_depth", "crack_depth", "depth_tolerance"), _DEPTH_UNITS),
    "elevation": ("m", "ft"),
    **dict.fromkeys((*VENDOR_BURSTS, "vendor_safe_pressure"), tuple(PRESSURE_MPA)),
    "vendor_erf": (),
    "mean_depth": _DEPTH_UNITS,
    "end": tuple(DISTANCE_M),
    "inspection": ("years",),
    "seam_clock": _CLOCK_UNITS,
    **dict.fromkeys(("latitude", "longitude"), ("degrees",)),
    **dict.fromkeys(("easting", "northing"), ("m", "ft")),
    **dict.fromkeys(("name", "seam"), ()),
}


def _why_missing(located: Located) -> str | None:
    present = {column.meaning for column in located.columns}
    if "depth" not in located.options.columns and present.isdisjoint(("depth", "remaining_wall")):
        for header in filter(None, located.headers):
            named = f'columns = {{ depth = "{header}" }}'
            if rank("tally", "mean_depth", parse_header(header)):
                return (
                    f"{header!r} is a mean, and a defect is assessed by its greatest depth. Ask "
                    "the vendor for that."
                )
            if re.search(YEAR, parse_header(header).words) and rank(
                "tally", "depth", undated(header)
            ):
                return (
                    "Depths that carry a year are read for the inspection of that year. Give each "
                    f"inspection its date, or name one column, as in {named}."
                )
        if present.issuperset(("joint", "joint_length")) and present.isdisjoint(("width", "clock")):
            return (
                "If it is a list of joints, give it beside the anomalies, as in parts = [{ file = "
                f'"{located.grid.name}" }}], or with --part. Otherwise name the column: columns = '
                '{ depth = "..." }.'
            )
    return None


TALLY = TableKind(
    "tally",
    {
        **dict.fromkeys(("distance", "offset", "joint_length"), tuple(DISTANCE_M)),
        **dict.fromkeys(("depth", "remaining_wall"), _DEPTH_UNITS),
        **dict.fromkeys(("wall", "length", "width", "diameter"), tuple(SIZE_MM)),
        **dict.fromkeys(("smys", "smts", "maop"), tuple(PRESSURE_MPA)),
        "clock": _CLOCK_UNITS,
        **dict.fromkeys(("type", "comment", "joint", "surface", "cluster", "repair", "grade"), ()),
        **_LESSER,
    },
    required=(("distance", "offset"), ("depth", "remaining_wall")),
    lesser=tuple(_LESSER),
    advice=_why_missing,
)
# A further list of an inspection, such as its joints or its markers.
PART = replace(TALLY, required=(("distance", "offset", "joint"),))
