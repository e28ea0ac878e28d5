"""The whole manifest's schema, put together from what the analyses declare, and its checks."""

import copy
import dataclasses
import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from marshmallow import Schema, ValidationError

from pitcast import grades
from pitcast.errors import InputError
from pitcast.manifest import keys as k
from pitcast.manifest.keys import key, schema_of
from pitcast.manifest.model import Horizon, Inspection, Manifest, Pipeline, Section, Source

_T = TypeVar("_T")


class ManifestError(InputError):
    """`errors` maps a key's path, such as `inspections.0.date`, to its messages."""

    def __init__(self, errors: Mapping[str, list[str]]) -> None:
        self.errors = dict(errors)
        super().__init__("\n".join(f"{path}: {' '.join(said)}" for path, said in errors.items()))


@dataclass(frozen=True)
class OwnInput:
    """A table of the manifest that names an analysis's own input."""

    name: str
    model: type[Source]
    about: str


@dataclass(frozen=True)
class Written:
    """The system of most of the pipeline's values, which is lost when they are converted."""

    system: str


@dataclass(frozen=True, kw_only=True)
class _Loaded(Manifest):
    written: Written

    def get(self, kind: type[_T]) -> _T | None:
        return self.written if isinstance(self.written, kind) else super().get(kind)

    def parameters(self) -> dict[str, Any]:
        used = super().parameters()
        # Programs read a system's name here, also before any file is read.
        used["options"]["units"] = used["options"].get("units") or self.written.system
        return used


class Form:
    """`model` and `options_model` are dataclasses with a field for each key."""

    def __init__(
        self, own_inputs: Sequence[OwnInput], options: Sequence[type], analyses: Sequence[str]
    ) -> None:
        self.own_inputs, self.option_types = own_inputs, [Horizon, *options]
        chosen = key(k.several(k.choice(analyses), 20), "Run only these, and those they stand on")
        own = [copy.copy(f) for group in self.option_types for f in dataclasses.fields(group)]
        self.options_model = _model("Options", [("analyses", chosen), *((f.name, f) for f in own)])
        runs = key(k.several(k.section(Inspection), 20), "In-line inspections", default=())
        stretches = k.several(k.section(Section), 10_000, k.OneOrSeveral)
        about = "Parameters of the analyses"
        self.model = _model(
            "Manifest",
            [
                ("pipeline", key(k.section(Pipeline), "The line", default=Pipeline())),
                ("sections", key(stretches, "Stretches with values of their own", default=())),
                ("inspections", runs),
                *((each.name, key(k.section(each.model), each.about)) for each in own_inputs),
                (
                    "options",
                    key(k.section(self.options_model), about, default=self.options_model()),
                ),
            ],
        )

    @cached_property
    def _schema(self) -> Schema:
        # Building it takes longer than a check, and each task checks its job's manifest.
        return schema_of(self.model)()

    def load(self, document: Mapping[str, Any]) -> Manifest:
        """Check a manifest. Its grade comes back as strengths."""
        try:
            given = self._schema.load(document)
        except ValidationError as error:
            raise ManifestError(dict(flattened(error.messages, ()))) from None
        manifest = _Loaded(
            written=_written(document),
            pipeline=_with_strengths(given.pipeline),
            sections=given.sections,
            inspections=given.inspections,
            own_inputs={each.name: getattr(given, each.name) for each in self.own_inputs},
            analyses=given.options.analyses,
            options=[
                group(**{f.name: getattr(given.options, f.name) for f in dataclasses.fields(group)})
                for group in self.option_types
            ],
        )
        if errors := {path: [message] for path, message in _contradictions(manifest)}:
            raise ManifestError(errors)
        return replace(manifest, inspections=sorted(given.inspections, key=lambda run: run.date))

    def sources(
        self, document: Mapping[str, Any]
    ) -> Iterator[tuple[str, dict[str, Any], str, str]]:
        """Each place in a manifest that names data: its path, table, file key and rows key."""
        tables: list[tuple[str, Any, type[Source]]] = []
        for name in ("inspections", "sections"):
            for where, table in _numbered(name, document.get(name)):
                parts = _numbered(f"{where}.parts", table.get("parts"))
                tables += [(path, each, Source) for path, each in ((where, table), *parts)]
        tables += [(each.name, document.get(each.name), each.model) for each in self.own_inputs]
        for where, table, model in tables:
            for file_key, rows_key in model.FILE_KEYS if isinstance(table, dict) else ():
                if table.get(file_key) is not None or table.get(rows_key) is not None:
                    yield where, table, file_key, rows_key


def flattened(messages: Any, path: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    if isinstance(messages, Mapping):
        for name, inner in messages.items():
            yield from flattened(
                inner, path if name in ("_schema", "key", "value") else (*path, str(name))
            )
    else:
        yield ".".join(path) or "manifest", [str(message) for message in messages]


def _numbered(path: str, given: Any) -> list[tuple[str, dict[str, Any]]]:
    listed = enumerate(given if isinstance(given, list) else [given])
    return [(f"{path}.{index}", each) for index, each in listed if isinstance(each, dict)]


def _model(name: str, fields: Sequence[tuple[str, Any]]) -> type:
    return dataclasses.make_dataclass(
        name, [(each, Any, field) for each, field in fields], frozen=True, kw_only=True
    )


def _written(document: Mapping[str, Any]) -> Written:
    values = (
        value
        for name, table in document.items()
        if name.strip().lower() in ("pipeline", "thickness") and isinstance(table, Mapping)
        for inner, value in table.items()
        if isinstance(value, str) and inner.strip().lower() not in ("name", "file", "sheet")
    )
    systems = [k.system_written(value) for value in values]
    return Written("us" if systems.count("us") > systems.count("metric") else "metric")


def _with_strengths(line: Pipeline) -> Pipeline:
    if not line.grade:
        return line
    steel = grades.steel(line.grade)
    return replace(
        line, smys_mpa=line.smys_mpa or steel.smys_mpa, smts_mpa=line.smts_mpa or steel.smts_mpa
    )


def _contradictions(manifest: Manifest) -> Iterator[tuple[str, str]]:
    line, runs = manifest.pipeline, manifest.inspections
    # Records of digs say nothing without the inspections that they are of.
    alone = {name: source for name, source in manifest.own_inputs.items() if name != "field"}
    if not (runs or any(alone.values())):
        *most, last = "inspections", *alone
        yield "manifest", f"needs at least one of {', '.join(most)} and {last}."
    named = {f"inspections.{n}": run for n, run in enumerate(runs)}
    parts = {f"sections.{n}": section for n, section in enumerate(manifest.sections)}
    for path, source in {**named, **parts, **manifest.own_inputs}.items():
        for name, message in source.contradictions() if source else ():
            yield f"{path}.{name}", message
    for index, run in enumerate(runs):
        if line.commissioned and run.date <= line.commissioned:
            yield (
                f"inspections.{index}.date",
                f"{run.date} is not after the line was commissioned, on {line.commissioned}.",
            )
        if any(run.date == other.date for other in runs[:index]):
            yield f"inspections.{index}.date", f"two inspections are dated {run.date}."
        elif any(run.label == other.label for other in runs[:index]):
            yield f"inspections.{index}.name", f"two inspections are named {run.label!r}."
    if manifest.sections and not runs:
        yield "sections", "need an inspection, along whose odometer they lie."
    if line.density_kg_per_m3 and line.service == "gas":
        yield "pipeline.density", "is for liquids."
    if line.reference_elevation_m is not None and not line.density_kg_per_m3:
        yield "pipeline.reference_elevation", "has no effect without the density."
    if (line.test_mpa is None) != (line.tested is None):
        yield "pipeline.tested", "and test_pressure must be given together."
    if line.tested and line.tested > datetime.date.today():
        yield "pipeline.tested", "is in the future."
    if line.built and line.commissioned and line.built > line.commissioned:
        yield "pipeline.built", "is after the line was commissioned."
    if line.smys_mpa and line.smts_mpa and line.smts_mpa < line.smys_mpa:
        yield "pipeline.smts", "is below the yield strength."
    if line.wall_mm and line.diameter_mm and line.wall_mm >= line.diameter_mm / 3:
        yield (
            "pipeline.wall_thickness",
            "is a third of the outside diameter or more. Check the units.",
        )
