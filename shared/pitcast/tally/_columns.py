"""The meanings that a tally's columns may have, and their units."""

from pitcast.tally._depth import SHARE_PCT
from pitcast.tally._locate import TableKind
from pitcast.units import LENGTH_MM, PRESSURE_MPA

SIZE_MM = {unit: LENGTH_MM[unit] for unit in ("mm", "in", "cm", "m", "ft", "mil")}
DISTANCE_M = {unit: LENGTH_MM[unit] / 1e3 for unit in ("m", "ft", "km", "mi", "mm", "cm", "in")}
_DEPTH_UNITS = (*SHARE_PCT, "mm", "in", "mil")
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
}
TALLY = TableKind(
    "tally",
    {
        **dict.fromkeys(("distance", "offset", "joint_length"), tuple(DISTANCE_M)),
        **dict.fromkeys(("depth", "remaining_wall"), _DEPTH_UNITS),
        **dict.fromkeys(("wall", "length", "width", "diameter"), tuple(SIZE_MM)),
        **dict.fromkeys(("smys", "smts", "maop"), tuple(PRESSURE_MPA)),
        "clock": ("hh:mm", "hours", "degrees"),
        **dict.fromkeys(("type", "comment", "joint", "surface", "cluster", "repair", "grade"), ()),
        **_LESSER,
    },
    required=(("distance", "offset"), ("depth", "remaining_wall")),
    lesser=tuple(_LESSER),
)
