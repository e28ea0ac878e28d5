"""Whether a process pipeline has a given residual life, by Kullback informativeness (Kulakov et
al.).

The paper's accuracy is mostly in-sample. Always quote `cross_validate` beside a verdict.

Reference: P. Kulakov, A. Rubtsov, V. Afanasenko and V. Gracheva, Technical condition parameters
affecting the period of safe operation of technological pipelines.
"""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Bools, Floats, Ints, Strings, checked, divide

__all__ = [
    "PUBLISHED_BINS",
    "Accuracy",
    "Classifier",
    "Feature",
    "Findings",
    "cross_validate",
    "published_findings",
    "train",
]

# The inner edges of the paper's Table 4. Its medium has no entry: the paper gives it DC = 0.
PUBLISHED_BINS: Mapping[str, tuple[float, ...]] = {
    "commissioned_year": (1964, 1974, 1984),
    "service_life_years": (10, 20, 30, 40, 50),
    "pressure_mpa": (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5),
    "temperature_c": (10, 35, 60, 85, 110, 135),
    "hazard_class": (3,),
    "diameter_mm": (100, 150, 200, 300),
    "nominal_wall_mm": (3, 5, 7, 9),
    "measured_wall_mm": (1.5, 3, 4.5, 6, 7.5),
    "relative_wall_pct": (48, 55, 62, 69, 76, 83, 90),
}
_SMOOTHING = np.array([1, 2, 4, 2, 1]) / 10
_DEFAULT_BINS = 7
_MOST_LEFT_OUT_SINGLY = 200


@dataclass(frozen=True)
class Findings:
    """Past pipelines: a value of each feature, and the residual life that was found.

    Attributes
    ----------
    features
        For each feature, a value for each pipeline, in the unit that its name gives.
    residual_life_years
        The residual life found for each pipeline, in years.
    """

    features: dict[str, Floats]
    residual_life_years: Floats


@dataclass(frozen=True)
class Feature:
    """One feature's table. Group A has the life, and group B lacks it.

    Attributes
    ----------
    edges
        The inner edges of a number's bins, which are closed on the left; `None` for text.
    categories
        The values of a text, one for each bin; `None` for a number.
    has_count, lacks_count
        The number of pipelines of A and of B in each bin.
    has_smoothed_pct, lacks_smoothed_pct
        The same in percent of the group, smoothed unless the feature is text.
    coefficients
        The diagnostic coefficient DC of each bin. A positive one speaks for having the life.
    informativeness
        Kullback's J, at least 0. The greater it is, the better the feature tells A from B.
    trained_range
        A number's least and greatest training value; `None` for text.
    """

    edges: Floats | None
    categories: Strings | None
    has_count: Ints
    lacks_count: Ints
    has_smoothed_pct: Floats
    lacks_smoothed_pct: Floats
    coefficients: Floats
    informativeness: float
    trained_range: tuple[float, float] | None

    def contribution(self, values: ArrayLike) -> Floats:
        """The diagnostic coefficient of each value; 0 for a missing or an unknown one.

        Parameters
        ----------
        values
            Numbers in the unit of the training table (NaN if missing), or text (empty if missing).

        Returns
        -------
        array
            A DC for each value.
        """
        return np.append(self.coefficients, 0.0)[_bin(values, self.edges, self.categories)]

    def outside(self, values: ArrayLike) -> Bools:
        """Which values lie outside what the training table holds.

        Parameters
        ----------
        values
            Numbers in the unit of the training table (NaN if missing), or text (empty if missing).

        Returns
        -------
        array of bool
            True for a number beyond `trained_range`, and for text that is not in `categories`.
        """
        if self.trained_range is None:
            return _bin(values, None, self.categories) < 0
        numbers = np.asarray(values, dtype=np.float64)
        return (numbers < self.trained_range[0]) | (numbers > self.trained_range[1])


@dataclass(frozen=True)
class Classifier:
    """The trained tables for one threshold. Made by `train`.

    Attributes
    ----------
    threshold_years
        The residual life that it judges, in years.
    features
        The table of each feature, by name.
    band
        The least and the greatest score that is undetermined.
    """

    threshold_years: float
    features: dict[str, Feature]
    band: tuple[float, float]

    def score(self, features: Mapping[str, ArrayLike]) -> Floats:
        """The sum of the diagnostic coefficients of each pipeline.

        Parameters
        ----------
        features
            For every trained feature, a value for each pipeline, in the unit of the training table.
            A missing value adds 0.

        Returns
        -------
        array
            A score for each pipeline. A higher one speaks for having the life.
        """
        if lacking := self.features.keys() - features.keys():
            raise ValueError(f"features lacks {', '.join(sorted(lacking))}")
        parts = [feature.contribution(features[name]) for name, feature in self.features.items()]
        total: Floats = np.sum(np.broadcast_arrays(*parts), axis=0)
        return total

    def verdict(self, score: ArrayLike) -> Strings:
        """`has` above every B score, `lacks` below every A score, else `undetermined`.

        Parameters
        ----------
        score
            Finite scores, as from `score`.

        Returns
        -------
        array of str
            A verdict for each score.
        """
        value = checked("score", score)
        return np.where(
            value > self.band[1] + 1e-9,
            "has",
            np.where(value < self.band[0] - 1e-9, "lacks", "undetermined"),
        )


@dataclass(frozen=True)
class Accuracy:
    """Areas under the ROC curve (0.5 is chance), and what the verdicts on unseen pipelines were.

    Attributes
    ----------
    in_sample_auc
        The area for the pipelines that the classifier was trained on; from 0 to 1.
    auc
        The area for pipelines that were left out of training; from 0 to 1.
    auc_standard_error
        Hanley and McNeil's standard error of `auc`.
    near_chance
        Whether `auc` is below 0.6 or within 1.645 standard errors of 0.5.
    decided_share
        The share of verdicts that were not undetermined.
    accuracy
        The share of those that were right; `None` if there were none.
    wrongly_has
        The number of pipelines given `has` that lack the life, which is the unsafe kind of error.
    folds
        The number of parts that were left out in turn.
    """

    in_sample_auc: float
    auc: float
    auc_standard_error: float
    near_chance: bool
    decided_share: float
    accuracy: float | None
    wrongly_has: int
    folds: int


def published_findings() -> Findings:
    """The 43 pipelines of the paper's Table 2.

    Returns
    -------
    Findings
        The features of `PUBLISHED_BINS`, and each pipeline's residual life.

    Examples
    --------
    >>> len(published_findings().residual_life_years)
    43
    """
    lines = (
        (resources.files("pitcast.methods") / "kulakov_table_2.csv").read_text("utf-8").splitlines()
    )
    rows = list(csv.DictReader(lines))
    columns = {
        name: np.array([float(row[name]) for row in rows])
        for name in (*PUBLISHED_BINS, "residual_life_years")
    }
    life = columns.pop("residual_life_years")
    return Findings(columns, life)


def train(
    features: Mapping[str, ArrayLike],
    residual_life_years: ArrayLike,
    *,
    threshold_years: float,
    bins: Mapping[str, Sequence[float]] | None = None,
) -> Classifier:
    """Split the pipelines into A (life ≥ threshold) and B, and tabulate each feature.

    Percentages per bin are smoothed with weights 1, 2, 4, 2, 1 over 10. Then DC = 10·lg(A/B), or 0
    where either is 0, and the informativeness is J = Σ 0.5·DC·(A − B)/100.

    Parameters
    ----------
    features
        For each of one or more features, a value for each pipeline: numbers in any unit (NaN if
        missing), or text (empty if missing), which is a category and is not smoothed.
    residual_life_years
        The residual life found for each pipeline, in years; at least 0.
    threshold_years
        The residual life to judge, in years. Each group needs one pipeline. The paper has 5, 6, 8
        and 10.
    bins
        The inner bin edges of numeric features, strictly rising; `PUBLISHED_BINS` has the paper's.
        A number without them gets seven equal bins over its range, which is Pitcast's own choice.

    Returns
    -------
    Classifier
        The tables, and the band of undetermined scores.

    Examples
    --------
    >>> past = published_findings()
    >>> model = train(past.features, past.residual_life_years, threshold_years=5,
    ...               bins=PUBLISHED_BINS)
    >>> print(f"{model.features['temperature_c'].informativeness:.3f}")
    1.614
    """
    has = _groups(residual_life_years, threshold_years, least=1)
    if not features:
        raise ValueError("features must name at least one feature")
    tables = {
        name: _tabulate(name, np.asarray(values), has, (bins or {}).get(name))
        for name, values in features.items()
    }
    scores = Classifier(threshold_years, tables, (0.0, 0.0)).score(features)
    low, high = sorted((float(scores[has].min()), float(scores[~has].max())))
    return Classifier(threshold_years, tables, (low, high))


def cross_validate(
    features: Mapping[str, ArrayLike],
    residual_life_years: ArrayLike,
    *,
    threshold_years: float,
    bins: Mapping[str, Sequence[float]] | None = None,
) -> Accuracy:
    """Score each pipeline with a classifier that has not seen it: leave-one-out up to 200
    pipelines, ten folds beyond.

    The result is `near_chance` if the AUC is below 0.6 or within 1.645 standard errors (Hanley and
    McNeil's) of 0.5.

    Parameters
    ----------
    features
        For each of one or more features, a value for each pipeline: numbers in any unit (NaN if
        missing), or text (empty if missing), which is a category and is not smoothed.
    residual_life_years
        The residual life found for each pipeline, in years; at least 0.
    threshold_years
        The residual life to judge, in years. Each group needs two pipelines.
    bins
        The inner bin edges of numeric features, strictly rising; `PUBLISHED_BINS` has the paper's.
        A number without them gets seven equal bins over its range, which is Pitcast's own choice.

    Returns
    -------
    Accuracy
        How well the scores and verdicts did.

    Examples
    --------
    >>> past = published_findings()
    >>> found = cross_validate(past.features, past.residual_life_years, threshold_years=6,
    ...                        bins=PUBLISHED_BINS)
    >>> print(f"{found.in_sample_auc:.2f} {found.auc:.2f} {found.near_chance}")
    0.87 0.54 True
    """
    life = np.asarray(residual_life_years, dtype=np.float64)
    has = _groups(life, threshold_years, least=2)
    columns = {name: np.asarray(values) for name, values in features.items()}
    folds = len(life) if len(life) <= _MOST_LEFT_OUT_SINGLY else 10
    fold = np.argsort(np.argsort(has, kind="stable")) % folds
    scores, verdicts = np.zeros(len(life)), np.full(len(life), "undetermined")
    for held in fold == np.arange(folds)[:, None]:
        model = train(
            {n: v[~held] for n, v in columns.items()},
            life[~held],
            threshold_years=threshold_years,
            bins=bins,
        )
        scores[held] = model.score({n: v[held] for n, v in columns.items()})
        verdicts[held] = model.verdict(scores[held])
    auc, a, b = _auc(scores, has), has.sum(), (~has).sum()
    variance = (
        auc * (1 - auc)
        + (a - 1) * (auc / (2 - auc) - auc**2)
        + (b - 1) * (2 * auc**2 / (1 + auc) - auc**2)
    )
    error = float(np.sqrt(max(variance, 0) / (a * b)))
    decided = verdicts != "undetermined"
    return Accuracy(
        in_sample_auc=_auc(
            train(columns, life, threshold_years=threshold_years, bins=bins).score(columns), has
        ),
        auc=auc,
        auc_standard_error=error,
        near_chance=auc < max(0.6, 0.5 + 1.645 * error),
        decided_share=float(decided.mean()),
        accuracy=float(((verdicts == "has") == has)[decided].mean()) if decided.any() else None,
        wrongly_has=int(((verdicts == "has") & ~has).sum()),
        folds=folds,
    )


def _groups(life_years: ArrayLike, threshold_years: float, least: int) -> Bools:
    has = checked("residual_life_years", life_years, least=0) >= threshold_years
    if min(has.sum(), (~has).sum()) < least:
        raise ValueError(
            f"at {threshold_years:g} years the training table has {has.sum()} pipelines with that "
            f"life and {(~has).sum()} without; each group needs {least}"
        )
    return has


def _bin(values: ArrayLike, edges: Floats | None, categories: Strings | None) -> Ints:
    """−1 for a value that has no bin."""
    if categories is not None:
        text = np.asarray(values, dtype=str)
        index = np.searchsorted(categories, text)
        return np.where((np.append(categories, "")[index] == text) & (text != ""), index, -1)
    numbers = checked("a feature", values, missing=True)
    # The nudge keeps a value on an edge in its bin after a change of unit.
    return np.where(
        np.isnan(numbers), -1, np.searchsorted(np.asarray(edges), numbers + 1e-9, side="right")
    )


def _tabulate(name: str, values: np.ndarray, has: Bools, given: Sequence[float] | None) -> Feature:
    if values.shape != has.shape:
        raise ValueError(f"{name} needs one value for each of the {len(has)} pipelines")
    edges = categories = trained = None
    if values.dtype.kind in "USO":
        categories = np.setdiff1d(values.astype(str), [""])
        size = len(categories)
    else:
        known = values[~np.isnan(values)]
        trained = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
        edges = (
            np.unique(np.linspace(*trained, _DEFAULT_BINS + 1)[1:-1])
            if given is None
            else checked(name, given)
        )
        checked(f"the step between the bin edges of {name}", np.diff(edges), above=0)
        size = len(edges) + 1
    index = _bin(values, edges, categories)
    counts = [np.bincount(index[group & (index >= 0)], minlength=size) for group in (has, ~has)]
    a, b = (divide(100 * count, count.sum(), 0.0) for count in counts)
    if categories is None:
        a, b = (np.convolve(share, _SMOOTHING)[2:-2] for share in (a, b))
    coefficients = 10 * np.log10(np.where(a > 0, divide(a, b, 1.0), 1.0))
    information = float(0.5 * coefficients @ (a - b) / 100)
    return Feature(
        edges, categories, counts[0], counts[1], a, b, coefficients, information, trained
    )


def _auc(scores: Floats, has: Bools) -> float:
    others, own = np.sort(scores[~has].round(9)), scores[has].round(9)
    below = np.searchsorted(others, own) + np.searchsorted(others, own, side="right")
    return float(below.mean() / 2 / len(others))
