"""Dimension classes of metal loss, after the Pipeline Operators Forum."""

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, Ints, Strings, checked

__all__ = ["CLASSES", "dimension_class"]

CLASSES = ("GENE", "PITT", "AXGR", "CIGR", "PINH", "AXSL", "CISL")


def dimension_class(*, length_mm: ArrayLike, width_mm: ArrayLike, wall_mm: ArrayLike) -> Strings:
    """The class of a box of axial length L and width W, with A = max(wall, 10 mm).

    General (GENE) is L, W ≥ 3A. Pinholes (PINH) have L, W < A, and slots (AXSL, CISL) one side
    below A. The rest are grooves (AXGR, CIGR) from an aspect ratio of 2, and pits (PITT) below it.

    Parameters
    ----------
    length_mm
        Axial length L, in mm; at least 0.
    width_mm
        Circumferential width W, in mm; at least 0.
    wall_mm
        Wall thickness, in mm; above 0.

    Returns
    -------
    array of str
        One of `CLASSES` for each box.

    References
    ----------
    Pipeline Operators Forum, Specifications and requirements for in-line inspection.

    Examples
    --------
    >>> dimension_class(length_mm=[40, 15, 80], width_mm=[32, 18, 12], wall_mm=9.5).tolist()
    ['GENE', 'PITT', 'AXGR']
    """
    index = class_index(
        checked("length_mm", length_mm, least=0),
        checked("width_mm", width_mm, least=0),
        checked("wall_mm", wall_mm, above=0),
    )
    classes: Strings = np.array(CLASSES)[index]
    return classes


def class_index(length_mm: Floats, width_mm: Floats, wall_mm: Floats) -> Ints:
    """Internal. `dimension_class` as an index into `CLASSES`, for sizes already checked."""
    unit_mm = np.maximum(wall_mm, 10.0)
    # Rounding keeps a size converted from inches on its side of a boundary.
    length, width = np.round(length_mm / unit_mm, 9), np.round(width_mm / unit_mm, 9)
    rules = {
        "GENE": (length >= 3) & (width >= 3),
        "PINH": (length < 1) & (width < 1),
        "AXSL": width < 1,
        "CISL": length < 1,
        "AXGR": length >= 2 * width - 1e-8,
        "CIGR": width >= 2 * length - 1e-8,
    }
    return np.select(
        list(rules.values()), [CLASSES.index(name) for name in rules], CLASSES.index("PITT")
    )
