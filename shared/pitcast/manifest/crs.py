"""The coordinate system that a manifest names. pyproj is slow to import, so that waits."""

import re


def checked_crs(name: str) -> str:
    """Only a registered code will do: PROJ would guess from a name, and open files for a string."""
    if not re.fullmatch(r"[A-Za-z][\w]*:\w+", name, re.ASCII):
        raise ValueError('must be the code of a coordinate system, as in "EPSG:31982"')
    import pyproj

    try:
        crs = pyproj.CRS.from_authority(*name.upper().split(":"))
    except pyproj.exceptions.CRSError:
        raise ValueError(f"{name} is no known coordinate system") from None
    if not (crs.is_projected or crs.is_geographic):
        raise ValueError(f"{name} ({crs.name}) is no system of eastings and northings")
    return name.upper()
