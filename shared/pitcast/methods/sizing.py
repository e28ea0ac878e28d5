"""Sizing error of inspection tools."""

from statistics import NormalDist

from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, checked, plain

__all__ = ["error_bound", "standard_error"]


def standard_error(tolerance: ArrayLike, *, certainty: float = 0.8) -> Floats:
    """σ = tolerance / Φ⁻¹(0.5 + certainty/2), in the unit of the tolerance.

    Parameters
    ----------
    tolerance
        The stated ± tolerance, in any unit; at least 0.
    certainty
        The share of errors within the tolerance; above 0 and below 1. Tool specifications state
        theirs at 80% unless they say otherwise.

    Returns
    -------
    array
        The standard deviation of the error, in the unit of `tolerance`.

    Examples
    --------
    >>> print(f"{standard_error(10):.3f}")
    7.803
    """
    sigma: Floats = plain(checked("tolerance", tolerance, least=0) / _two_sided(certainty))
    return sigma


def error_bound(tolerance: ArrayLike, *, certainty: float = 0.8, probability: float) -> Floats:
    """The ± bound that holds with `probability`, for a tolerance stated at `certainty`.

    Parameters
    ----------
    tolerance
        The stated ± tolerance, in any unit; at least 0.
    certainty
        The share of errors within the tolerance; above 0 and below 1. Tool specifications state
        theirs at 80% unless they say otherwise.
    probability
        The share of errors that the bound must hold; above 0 and below 1.

    Returns
    -------
    array
        The bound, in the unit of `tolerance`.

    Examples
    --------
    >>> print(f"{error_bound(10, probability=0.9):.2f}")
    12.83
    """
    return standard_error(tolerance, certainty=certainty) * _two_sided(probability)


def _two_sided(probability: float) -> float:
    checked("a certainty or probability", probability, above=0, below=1)
    return NormalDist().inv_cdf(0.5 + probability / 2)
