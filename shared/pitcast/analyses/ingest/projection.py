"""Eastings and northings as degrees of WGS 84, by pyproj, which is imported only when needed."""

from collections.abc import Collection

import numpy as np

from pitcast.methods.arrays import Floats
from pitcast.units import M_PER_FOOT

# A line is often surveyed in one zone although it runs a little beyond it.
_MARGIN_DEG = 1.0
_SAMPLE = 500
_UNIT_M = {"m": 1.0, "ft": M_PER_FOOT}


class UnusableError(ValueError):
    """The numbers cannot be in that system. The message says why, and what to do."""


def degrees(
    easting: Floats, northing: Floats, name: str, units: Collection[str]
) -> tuple[Floats, Floats]:
    """Longitude and latitude. `units` are those that the headers state."""
    import pyproj

    crs = pyproj.CRS.from_authority(*name.split(":"))
    axis, title = crs.axis_info[0], f"{name} ({crs.name})"
    for unit in sorted(units):
        if crs.is_geographic or abs(_UNIT_M[unit] / axis.unit_conversion_factor - 1) > 1e-3:
            raise UnusableError(
                f"their headers say {unit}, but the unit of {title} is the {axis.unit_name}. Set "
                "crs to the system in that unit."
            )
    # PROJ would fetch grids if the environment asked it to, and results would depend on that.
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        raise UnusableError(f"no shift from {title} to WGS 84 is known. Check crs.") from None

    def converted(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        found = np.array(transformer.transform(x.tolist(), y.tolist()))
        found[:, ~np.isfinite(found).all(axis=0)] = np.nan
        return found[0], found[1]

    def fits(x: Floats, y: Floats) -> bool:
        longitude, latitude = converted(x, y)
        west, south, east, north = (
            crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
        )
        width_deg = (east - west) % 360 or 360
        inside = (longitude - west + _MARGIN_DEG) % 360 <= width_deg + 2 * _MARGIN_DEG
        inside &= (latitude >= south - _MARGIN_DEG) & (latitude <= north + _MARGIN_DEG)
        return bool(inside.mean() > 0.5)

    x, y = (each[:: len(easting) // _SAMPLE + 1] for each in (easting, northing))
    if fits(x, y):
        return converted(easting, northing)
    advice = "Check crs."
    if fits(y, x):
        advice = 'They would fit if swapped: see columns = { easting = "...", northing = "..." }.'
    elif any(fits(x * factor, y * factor) for factor in (M_PER_FOOT, 1 / M_PER_FOOT)):
        advice = f"Check crs, whose unit is the {axis.unit_name}: feet and metres may be mixed up."
    raise UnusableError(f"they lie outside the area of {title}. {advice}")
