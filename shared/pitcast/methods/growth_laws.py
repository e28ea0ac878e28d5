"""Five laws of depth against time, fitted by least squares and ranked (Vladova).

Each law is a scale times a curve with one shape parameter. The scale has a closed form, so only
the shape is searched for.

Reference: A. Vladova, Identification of products pipelines corrosion states on the basis of graph
models, Orenburg State University (slides).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, checked, divide, plain

__all__ = ["LAWS", "GrowthLaw", "fit_growth_laws"]


@dataclass(frozen=True)
class _Form:
    formula: str
    curve: Callable[[Floats, Floats], Floats]
    shape_range: tuple[float, float]
    named: Callable[[float, float], dict[str, float]]


_FORMS = {
    "power": _Form("A·t^α", np.power, (0.01, 5), lambda k, s: {"A": k, "alpha": s}),
    "exponential": _Form(
        "y0·(1 − e^(−α·t))",
        lambda t, s: -np.expm1(-s * t),
        (1e-5, 10),
        lambda k, s: {"y0": k, "alpha": s},
    ),
    "logarithmic": _Form(
        "y0·lg(t0 + t)", lambda t, s: np.log10(s + t), (1e-3, 1e4), lambda k, s: {"y0": k, "t0": s}
    ),
    "hyperbolic": _Form(
        "y0·t/(t + T)", lambda t, s: t / (t + s), (1e-2, 1e5), lambda k, s: {"y0": k, "T": s}
    ),
    "square_root": _Form(
        "−A + √(A² + B·t)",
        lambda t, s: np.sqrt(1 + t / s) - 1,
        (1e-4, 1e5),
        lambda k, s: {"A": k, "B": k * k / s},
    ),
}
LAWS = tuple(_FORMS)


@dataclass(frozen=True)
class GrowthLaw:
    """A fitted law.

    Attributes
    ----------
    name
        One of `LAWS`.
    formula
        The law in symbols.
    parameters
        The fitted value of each of its two symbols, for depth in mm and age t in years.
    rmse_mm
        Root mean square error of the fit, in mm.
    """

    name: str
    formula: str
    parameters: dict[str, float]
    rmse_mm: float
    _scale: float = field(repr=False)
    _shape: float = field(repr=False)

    def depth_mm(self, age_years: ArrayLike) -> Floats:
        """The law's depth at any age, never below zero.

        Parameters
        ----------
        age_years
            Age, in years; at least 0.

        Returns
        -------
        array
            Depth, in mm.
        """
        curve = _FORMS[self.name].curve(
            checked("age_years", age_years, least=0), np.array(self._shape)
        )
        depth: Floats = plain(np.maximum(self._scale * curve, 0))
        return depth


def fit_growth_laws(*, age_years: ArrayLike, depth_mm: ArrayLike) -> list[GrowthLaw]:
    """All five laws, best fit first. None of them falls with time.

    Every law has two parameters, so the ranking means something only from three ages on.

    Parameters
    ----------
    age_years
        Age at each reading, in years; above 0, with two or more distinct.
    depth_mm
        The depth read, in mm; at least 0.

    Returns
    -------
    list of GrowthLaw
        In order of rising `rmse_mm`.

    Examples
    --------
    >>> age = np.array([5.0, 10, 20, 40])
    >>> best = fit_growth_laws(age_years=age, depth_mm=6 * age / (age + 15))[0]
    >>> best.name, round(best.parameters["y0"], 3), round(best.parameters["T"], 3)
    ('hyperbolic', 6.0, 15.0)
    """
    age, depth = np.broadcast_arrays(
        checked("age_years", age_years, above=0), checked("depth_mm", depth_mm, least=0)
    )
    ages, group, count = np.unique(age.ravel(), return_inverse=True, return_counts=True)
    checked("the number of distinct ages", len(ages), least=2)
    mean = np.bincount(group, depth.ravel()) / count
    within = float(((depth.ravel() - mean[group]) ** 2).sum())
    laws = []
    for name, form in _FORMS.items():
        low, high = form.shape_range
        for _ in range(6):
            shapes = np.geomspace(low, high, 81)
            curves = form.curve(ages, shapes[:, None])
            scales = np.maximum(divide(curves @ (count * mean), curves**2 @ count, 0.0), 0)
            squares = (scales[:, None] * curves - mean) ** 2 @ count
            best = int(squares.argmin())
            low, high = shapes[max(best - 1, 0)], shapes[min(best + 1, 80)]
        scale, shape = float(scales[best]), float(shapes[best])
        rmse_mm = float(np.sqrt((squares[best] + within) / age.size))
        laws.append(GrowthLaw(name, form.formula, form.named(scale, shape), rmse_mm, scale, shape))
    return sorted(laws, key=lambda law: round(law.rmse_mm, 9))
