"""API 5L steel grades. An X name means the ksi values and an L name the MPa values."""

import re
from dataclasses import dataclass

from pitcast.units import MPA_PER_PSI

__all__ = ["GRADES", "Steel", "steel"]


@dataclass(frozen=True)
class Steel:
    smys_mpa: float
    smts_mpa: float


_KSI = {
    "A25": (25, 45),
    "A": (30, 48),
    "B": (35, 60),
    "X42": (42, 60),
    "X46": (46, 63),
    "X52": (52, 66),
    "X56": (56, 71),
    "X60": (60, 75),
    "X65": (65, 77),
    "X70": (70, 82),
    "X80": (80, 90),
}
_METRIC_SMYS = (175, 210, 245, 290, 320, 360, 390, 415, 450, 485, 555)
_METRIC_SMTS = (310, 335, 415, 415, 435, 460, 490, 520, 535, 570, 625)

# The inch and the metric strengths of one grade differ by up to this share.
SAME_GRADE = 0.02
GRADES = {
    **{name: Steel(y * 1e3 * MPA_PER_PSI, u * 1e3 * MPA_PER_PSI) for name, (y, u) in _KSI.items()},
    **{f"L{y}": Steel(float(y), float(u)) for y, u in zip(_METRIC_SMYS, _METRIC_SMTS, strict=True)},
}


def steel(grade: str) -> Steel:
    """The specified minimum strengths of a grade.

    >>> steel("API 5L L360")
    Steel(smys_mpa=360.0, smts_mpa=460.0)
    """
    name = re.sub(r"API|5L|GRADE|GR\b|[\s.-]", "", grade.upper().replace("Х", "X"))
    # A trailing letter gives the delivery condition, which does not change the strength.
    name = re.sub(r"(?<=\d)[NMQR][BES]?$", "", name)
    if name not in GRADES:
        raise ValueError(
            f"unknown grade {grade!r}: use one of {', '.join(GRADES)}, or give smys and smts"
        )
    return GRADES[name]
