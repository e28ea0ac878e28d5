"""Residual life of process pipelines, with the accuracy of each verdict beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import polars as pl

from pitcast import tally
from pitcast.analyses.ingest import FilesRead, kept, read_options
from pitcast.analyses.piping.declared import (
    BINS,
    CONTRIBUTIONS,
    REGISTER,
    TRAINING,
    VERDICTS,
    Piping,
    ResidualLife,
    Threshold,
)
from pitcast.analyses.piping.findings import findings
from pitcast.engine.stage import Analysis, Files, Warn
from pitcast.engine.tables import Frame
from pitcast.errors import InputError
from pitcast.manifest.form import OwnInput
from pitcast.methods import residual_life
from pitcast.methods.residual_life import PUBLISHED_BINS, Classifier, Feature
from pitcast.tally import ReadOptions, feature_name
from pitcast.text import listed, suggestion

__all__ = ["ANALYSIS", "VERDICTS", "ResidualLife"]

_LIFE = "residual_life_years"
_VERDICTS = ("has", "lacks", "undetermined")


def read_piping(
    source: Piping, files: Files, warn: Warn
) -> tuple[Annotated[Frame, REGISTER], Annotated[Frame, TRAINING], FilesRead]:
    extra = [feature_name(feature) for feature in source.features or ()]
    register = tally.read_piping(files[str(source.file)], read_options(source), extra=extra)
    readings = {"piping": kept(register, warn)}
    if not source.training:
        return register.rows, TRAINING.empty(), FilesRead(readings)
    # Overrides that name the register's columns need not fit the training file.
    options = ReadOptions(
        sheet=source.training_sheet,
        units=source.units or {},
        decimal=source.decimal,
        encoding=source.encoding,
    )
    training = tally.read_piping(files[source.training], options, extra=extra)
    return register.rows, training.rows, FilesRead(readings | {"training": kept(training, warn)})


def classify(
    register: Annotated[Frame, REGISTER],
    own_findings: Annotated[Frame, TRAINING],
    source: Piping,
    warn: Warn,
) -> tuple[
    Annotated[Frame, VERDICTS],
    Annotated[Frame, CONTRIBUTIONS],
    Annotated[Frame, BINS],
    ResidualLife,
]:
    training = _training(own_findings, source)
    names = _feature_names(source, register, training, warn)
    bins = _bins(source, names)
    past, present = (_arrays(table, names) for table in (training, register))
    verdicts, contributions, tables, thresholds = [], [], [], []
    for threshold in sorted(set(source.thresholds_years)):
        life = training[_LIFE].to_numpy()
        try:
            accuracy = residual_life.cross_validate(
                past, life, threshold_years=threshold, bins=bins
            )
        except ValueError as error:
            raise InputError(
                f"piping: {error}. Change thresholds_years or the training table."
            ) from error
        model = residual_life.train(past, life, threshold_years=threshold, bins=bins)
        score = model.score(present)
        at = {"threshold_years": pl.lit(float(threshold))}
        verdicts.append(
            register.select(
                "id",
                **at,
                score=pl.Series(score),
                verdict=pl.Series(model.verdict(score)),
                cross_validated_auc=pl.lit(accuracy.auc),
                cross_validated_accuracy=pl.lit(accuracy.accuracy, pl.Float64),
                near_chance=pl.lit(accuracy.near_chance),
                warning=_row_warnings(model, present),
                source_row="source_row",
                outside=_outside(model, present),
            )
        )
        for name, feature in model.features.items():
            contributions.append(
                register.select(
                    "id",
                    **at,
                    feature=pl.lit(name),
                    value=pl.col(name).cast(pl.String),
                    contribution=pl.Series(feature.contribution(present[name])),
                )
            )
            tables.append(
                _bin_table(feature).select(
                    pl.lit(float(threshold)).alias("threshold_years"),
                    pl.lit(name).alias("feature"),
                    pl.all(),
                )
            )
        if accuracy.near_chance:
            warn(
                f"Verdicts at {threshold:g} years are near chance: the cross-validated AUC is "
                f"{accuracy.auc:.2f}."
            )
        if accuracy.wrongly_has > (lacking := int((life < threshold).sum())) / 2:
            warn(
                f"At {threshold:g} years, cross-validation gave 'has' to {accuracy.wrongly_has} of "
                f"the {lacking} past pipelines that lacked the life. Do not rely on 'has'."
            )
        information = {name: feature.informativeness for name, feature in model.features.items()}
        thresholds.append(
            Threshold(
                threshold_years=threshold,
                informativeness=dict(sorted(information.items(), key=lambda item: -item[1])),
                undetermined_band=model.band,
                accuracy=accuracy,
                verdicts={name: int((verdicts[-1]["verdict"] == name).sum()) for name in _VERDICTS},
                lacking=lacking,
            )
        )
    table = _with_cautious_reading(pl.concat(verdicts).sort("source_row", "threshold_years"), warn)
    thresholds = [_with_counts(each, table) for each in thresholds]
    result = ResidualLife(
        pipelines=register.height,
        unproven=register.height - thresholds[0].proven,
        training=source.training or "the 43 pipelines of Kulakov et al.",
        training_pipelines=training.height,
        features=names,
        thresholds=thresholds,
    )
    return table, pl.concat(contributions), pl.concat(tables), result


def _with_counts(threshold: Threshold, table: Frame) -> Threshold:
    own = table.filter(threshold_years=threshold.threshold_years)["cautious_verdict"]
    return replace(threshold, cautious={name: int((own == name).sum()) for name in _VERDICTS})


def _training(training: Frame, source: Piping) -> Frame:
    if not source.training:
        published = residual_life.published_findings()
        return pl.DataFrame({**published.features, _LIFE: published.residual_life_years})
    if _LIFE not in training.columns:
        raise InputError(
            f"{source.training}: needs a column 'residual life [years]' with what was found."
        )
    if (blank := training.filter(pl.col(_LIFE).is_null())).height:
        raise InputError(f"{source.training}, row {blank['source_row'][0]}: has no residual life.")
    return training


def _feature_names(source: Piping, register: Frame, training: Frame, warn: Warn) -> list[str]:
    tables = ((source.file, register), (source.training or "the published table", training))
    if source.features is None:
        names = [
            name for name in PUBLISHED_BINS if all(name in table.columns for _, table in tables)
        ]
        if lacking := [
            name for name in PUBLISHED_BINS if name in training.columns and name not in names
        ]:
            warn(f"The register lacks {listed(lacking)}, so the classifier is trained without.")
    else:
        names = list(dict.fromkeys(map(feature_name, source.features)))
    for label, table in tables:
        usable = [name for name in table.columns if name not in ("id", "source_row", _LIFE)]
        for name in (name for name in names if name not in usable):
            raise InputError(
                f"{label}: has no column for the feature {name!r}. {suggestion(name, usable)}"
            )
    if not names:
        raise InputError(
            f"{source.file}: has none of the features {', '.join(PUBLISHED_BINS)}. Name others in "
            "piping.features."
        )
    for name in names:
        if register[name].count() and register[name].dtype != training[name].dtype:
            raise InputError(
                f"The feature {name!r} is a number in one of the two tables and text in the other."
            )
    return names


def _bins(source: Piping, names: Sequence[str]) -> Mapping[str, Sequence[float]]:
    given = {feature_name(name): edges for name, edges in (source.bins or {}).items()}
    for name, edges in given.items():
        if name not in names:
            raise InputError(
                f"piping.bins names {name!r}, which is not a feature in use. "
                f"{suggestion(name, names)}"
            )
        if not len(edges) or (np.diff(edges) <= 0).any():
            raise InputError(
                f"piping.bins: the edges of {name!r} must rise, and there must be at least one."
            )
    return {**({} if source.training else PUBLISHED_BINS), **given}


def _arrays(table: Frame, names: Sequence[str]) -> dict[str, np.ndarray]:
    return {
        name: table[name].fill_null("").to_numpy()
        if table[name].dtype == pl.String
        else table[name].to_numpy()
        for name in names
    }


def _row_warnings(model: Classifier, values: dict[str, np.ndarray]) -> pl.Expr:
    notes = [
        pl.when(pl.col(name).is_null())
        .then(pl.lit(f"{name} is missing"))
        .when(pl.Series(feature.outside(values[name])))
        .then(pl.lit(f"{name} is outside the training range"))
        for name, feature in model.features.items()
    ]
    return pl.concat_str(notes, separator="; ", ignore_nulls=True).replace("", None)


def _outside(model: Classifier, values: dict[str, np.ndarray]) -> pl.Expr:
    return pl.any_horizontal(
        pl.col(name).is_not_null() & pl.Series(feature.outside(values[name]))
        for name, feature in model.features.items()
    )


def _bin_table(feature: Feature) -> Frame:
    size = len(feature.coefficients)
    edges = [None] * (size + 1) if feature.edges is None else [None, *feature.edges.tolist(), None]
    return pl.DataFrame(
        {
            "bin_from": pl.Series(edges[:-1], dtype=pl.Float64),
            "bin_to": pl.Series(edges[1:], dtype=pl.Float64),
            "category": pl.Series(
                [None] * size if feature.categories is None else feature.categories, dtype=pl.String
            ),
            "has_count": feature.has_count,
            "lacks_count": feature.lacks_count,
            "has_smoothed_pct": feature.has_smoothed_pct,
            "lacks_smoothed_pct": feature.lacks_smoothed_pct,
            "coefficient": feature.coefficients,
        }
    )


def _with_cautious_reading(table: Frame, warn: Warn) -> Frame:
    """A pipeline that lacks a shorter life lacks a longer one, and has a life only if it has all
    the shorter ones and lies within the training range."""
    verdict = pl.col("verdict")
    lacked, doubted = (
        (flag.cum_sum() > 0).over("source_row") for flag in (verdict == "lacks", verdict != "has")
    )
    table = table.with_columns(
        cautious_verdict=pl.when(lacked)
        .then(pl.lit("lacks"))
        .when(doubted | pl.col("outside"))
        .then(pl.lit("undetermined"))
        .otherwise(pl.lit("has")),
        contradicts=(lacked & (verdict == "has")).any().over("source_row"),
    )
    for flag, message in (
        (
            pl.col("contradicts"),
            "Thresholds contradict each other, so use cautious_verdict, for pipelines",
        ),
        (
            pl.col("warning").is_not_null(),
            "A value is missing or outside the training range for pipelines",
        ),
    ):
        if len(ids := table.filter(flag)["id"].unique(maintain_order=True)):
            warn(f"{message} {listed(ids.head(8).to_list(), len(ids))}.")
    return table.drop("outside")


ANALYSIS = Analysis(
    name="piping",
    queue="classification",
    about="Residual life of process pipelines",
    needs=("piping",),
    own_input=OwnInput("piping", Piping, "Process pipelines to classify by residual life"),
    reader=read_piping,
    stages=(classify,),
    result=ResidualLife,
    tables=(VERDICTS, CONTRIBUTIONS, BINS),
    findings=findings,
)
