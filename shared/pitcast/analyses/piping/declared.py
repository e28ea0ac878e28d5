"""The manifest section, the tables and the result of the piping analysis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pitcast.engine import columns as c
from pitcast.engine.tables import Table
from pitcast.manifest import keys as k
from pitcast.manifest.keys import key
from pitcast.manifest.model import Source
from pitcast.methods.residual_life import Accuracy


@dataclass(frozen=True, kw_only=True)
class Piping(Source):
    FILE_KEYS = (("file", "rows"), ("training", "training_rows"))

    training: str | None = key(
        k.text("past-findings.csv"), "Past findings to learn from; otherwise the published table"
    )
    training_rows: Sequence[Mapping[str, Any]] | None = key(k.Rows(), "Instead of a training file")
    training_sheet: str | None = key(k.text("Findings"), "The sheet of the training file")
    features: Sequence[str] | None = key(
        k.several(k.text("temperature"), 50),
        "The features to score; otherwise the paper's that both tables have",
    )
    bins: Mapping[str, Sequence[float]] | None = key(
        k.table(k.several(k.number(-1e9, 1e9), 50), "{ pressure = [1, 2.5] }", 50),
        "The inner bin edges of a feature",
    )
    thresholds_years: Sequence[float] = key(
        k.several(k.number(0.1, 100), 10), "Residual lives to test", default=(5.0, 6.0, 8.0, 10.0)
    )

    def contradictions(self) -> Iterator[tuple[str, str]]:
        yield from super().contradictions()
        if self.training and self.training_rows:
            yield "training", "give either a training file or training_rows."
        if not self.thresholds_years:
            yield "thresholds_years", "needs at least one entry."


_ID = c.text("id", "The pipeline")
_THRESHOLD = c.number("threshold_years", "The residual life in question")
_FEATURE = c.text("feature", "The name of a feature")
VERDICTS = Table(
    "piping",
    "The [residual-life classifier](methods/residual-life.md), for each pipeline and threshold",
    (
        _ID,
        _THRESHOLD,
        c.number("score", "The sum of its features' contributions; higher speaks for the life"),
        c.text("verdict", "Whether it `has` that life or `lacks` it, or that is `undetermined`"),
        c.number("cross_validated_auc", "How well this threshold separates: 0.5 is chance"),
        c.number("cross_validated_accuracy", "The share of decided verdicts that were right"),
        c.flag("near_chance", "Whether verdicts at this threshold are no better than chance"),
        c.text("warning", "Values that are missing or outside the training range"),
        c.SOURCE_ROW,
        c.text(
            "cautious_verdict",
            "`has` only if it has every shorter life and lies within the training range",
        ),
        c.flag("contradicts", "It lacks a shorter life but has a longer one"),
    ),
)
CONTRIBUTIONS = Table(
    "piping_contributions",
    "Each feature's part of each score",
    (
        _ID,
        _THRESHOLD,
        _FEATURE,
        c.text("value", "The pipeline's value of it"),
        c.number("contribution", "Its part of the score"),
    ),
)
BINS = Table(
    "piping_bins",
    "What the classifier learnt: one row for each threshold and each bin of a feature",
    (
        _THRESHOLD,
        _FEATURE,
        c.number("bin_from", "The bin's lower edge, which belongs to it"),
        c.number("bin_to", "Its upper edge"),
        c.text("category", "The bin, if the feature is text"),
        c.whole("has_count", "The training pipelines in it that had the life"),
        c.whole("lacks_count", "Those that lacked it"),
        c.number("has_smoothed_pct", "The smoothed share of all that had it"),
        c.number("lacks_smoothed_pct", "The smoothed share of all that lacked it"),
        c.number("coefficient", "What the bin contributes to a score"),
    ),
)
REGISTER = Table("~register", "The pipelines, with their features", (c.SOURCE_ROW, _ID), True)
TRAINING = Table("~training", "The user's past findings, if any", REGISTER.columns, True)


@dataclass(frozen=True)
class Threshold:
    threshold_years: float
    informativeness: dict[str, float]
    undetermined_band: tuple[float, float]
    accuracy: Accuracy
    verdicts: dict[str, int]
    # Of the past pipelines, how many lacked the life.
    lacking: int = 0
    # The counts of `cautious_verdict`.
    cautious: dict[str, int] = field(default_factory=dict)

    @property
    def misses_most(self) -> bool:
        """Whether most of the past pipelines that lacked the life were given `has`."""
        return self.accuracy.wrongly_has > self.lacking / 2

    @property
    def proven(self) -> int:
        """How many pipelines have the life by a verdict that can be relied on."""
        return 0 if self.misses_most or self.accuracy.near_chance else self.cautious.get("has", 0)

    def reliable(self, verdict: str, cautious_verdict: str) -> str:
        """What can be said of one pipeline."""
        if verdict == "lacks" and not self.accuracy.near_chance:
            return "lacks it"
        return "has it" if cautious_verdict == "has" and self.proven else "not shown"


@dataclass(frozen=True)
class ResidualLife:
    """`unproven` pipelines are not shown to have even the shortest life that is tested."""

    pipelines: int
    unproven: int
    training: str
    training_pipelines: int
    features: list[str]
    thresholds: list[Threshold]
