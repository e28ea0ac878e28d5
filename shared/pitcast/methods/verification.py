"""A tool's depths against those measured in the ditch, by level 2 of API 1163."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Bools, checked

__all__ = ["Outcome", "judge_tool", "within_tolerance"]


@dataclass(frozen=True)
class Outcome:
    """What a count of readings within tolerance says of the stated certainty.

    Attributes
    ----------
    lower, upper
        Agresti-Coull bounds on the share within tolerance, each one-sided.
    verdict
        `rejected` if the certainty lies above them, `exceeded` if below, or else `not_rejected`.
    """

    lower: float
    upper: float
    verdict: str


def within_tolerance(
    *,
    reported_pct: ArrayLike,
    field_pct: ArrayLike,
    tool_tolerance_pct: ArrayLike,
    field_tolerance_pct: ArrayLike,
) -> Bools:
    """Whether each reading differs from the field's by no more than both tolerances allow.

    Parameters
    ----------
    reported_pct, field_pct
        The tool's and the field's depths, in percent of the wall.
    tool_tolerance_pct, field_tolerance_pct
        Their tolerances at the same certainty, in percent of the wall; at least 0.

    Returns
    -------
    array of bool
        One value for each pair.

    Examples
    --------
    >>> within_tolerance(reported_pct=[50, 51], field_pct=39.6, tool_tolerance_pct=10,
    ...                  field_tolerance_pct=3.24).tolist()
    [True, False]
    """
    allowed = np.hypot(
        checked("tool_tolerance_pct", tool_tolerance_pct, least=0),
        checked("field_tolerance_pct", field_tolerance_pct, least=0),
    )
    error = checked("reported_pct", reported_pct) - checked("field_pct", field_pct)
    found: Bools = np.abs(error) <= allowed + 1e-9
    return found


def judge_tool(
    *, within: int, pairs: int, certainty: float = 0.8, confidence: float = 0.95
) -> Outcome:
    """Judge a tool's stated certainty by how many of its readings were within tolerance.

    Parameters
    ----------
    within, pairs
        The number of readings within tolerance, and of all; at least 0 and 1.
    certainty
        The share that the vendor states; above 0 and below 1.
    confidence
        That of each bound; above 0.5 and below 1.

    Returns
    -------
    Outcome
        The bounds and the verdict.

    Examples
    --------
    >>> judge_tool(within=5, pairs=10).verdict
    'rejected'
    """
    checked("pairs", pairs, least=1)
    checked("within", within, least=0, most=pairs)
    checked("certainty", certainty, above=0, below=1)
    z = float(scipy.special.ndtri(checked("confidence", confidence, above=0.5, below=1)))
    count = pairs + z**2
    share = (within + z**2 / 2) / count
    half = z * (share * (1 - share) / count) ** 0.5
    lower, upper = max(share - half, 0.0), min(share + half, 1.0)
    verdict = (
        "rejected" if certainty > upper else "exceeded" if certainty < lower else "not_rejected"
    )
    return Outcome(lower, upper, verdict)
