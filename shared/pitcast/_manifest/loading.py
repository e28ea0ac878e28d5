"""From bytes to a checked manifest."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from marshmallow import ValidationError

from pitcast import grades
from pitcast._manifest.keys import schema_of
from pitcast._manifest.model import Manifest
from pitcast.errors import InputError
from pitcast.text import to_utf8

_MOST_NESTED = 8


class ManifestError(InputError):
    """`errors` maps a key's path, such as `inspections.0.date`, to its messages."""

    def __init__(self, errors: Mapping[str, list[str]]) -> None:
        self.errors = dict(errors)
        super().__init__("\n".join(f"{path}: {' '.join(said)}" for path, said in errors.items()))


def parse_text(data: bytes, name: str) -> dict[str, Any]:
    """A TOML or JSON manifest as plain JSON data."""
    data, _ = to_utf8(data, name)
    if data.lstrip().startswith(b"{"):
        return parse_json(data, name)
    try:
        # Word processors and mail programs curl quotes.
        written = (
            data.decode() if b'"' in data else data.decode().replace("“", '"').replace("”", '"')
        )
        return parse_json(
            json.dumps(tomllib.loads(written.replace("\u00a0", " ")), default=str).encode(), name
        )
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{name}: is not valid TOML: {error}. Quantities go in quotes, as in maop = "7 MPa"; '
            "dates are written 2022-02-23, and paths with / or in single quotes."
        ) from None


def parse_json(data: bytes, name: str) -> dict[str, Any]:
    try:
        # A table exported from pandas writes NaN for an empty cell.
        document = json.loads(data, parse_constant=lambda word: None if word == "NaN" else word)
        json.dumps(document, ensure_ascii=False, allow_nan=False).encode()
    except RecursionError:
        raise InputError(f"{name}: is nested more than {_MOST_NESTED} levels deep.") from None
    except ValueError as error:
        raise InputError(f"{name}: is not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise InputError(f"{name}: must be a JSON object.")
    level: list[Any] = [document]
    for _ in range(_MOST_NESTED):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise InputError(f"{name}: is nested more than {_MOST_NESTED} levels deep.")
    return {key.lower(): _folded(value) for key, value in document.items()}


def load(document: Mapping[str, Any]) -> Manifest:
    """Check a manifest. Its inspections come back oldest first, and its grade as strengths."""
    try:
        manifest: Manifest = schema_of(Manifest)().load(document)
    except ValidationError as error:
        raise ManifestError(dict(flattened(error.messages, ()))) from None
    pipeline = manifest.pipeline
    if pipeline.grade:
        steel = grades.steel(pipeline.grade)
        pipeline = replace(
            pipeline,
            smys_mpa=pipeline.smys_mpa or steel.smys_mpa,
            smts_mpa=pipeline.smts_mpa or steel.smts_mpa,
        )
    manifest = replace(manifest, pipeline=pipeline)
    if errors := {path: [message] for path, message in _contradictions(manifest)}:
        raise ManifestError(errors)
    return replace(manifest, inspections=sorted(manifest.inspections, key=lambda run: run.date))


def sources(document: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any], str, str]]:
    """Each place in a checked manifest that names data: its path, table, file key and rows key."""
    for index, inspection in enumerate(document.get("inspections") or ()):
        yield f"inspections.{index}", inspection, "file", "rows"
    for name in ("thickness", "piping"):
        if document.get(name):
            yield name, document[name], "file", "rows"
    piping = document.get("piping") or {}
    if piping.get("training") or piping.get("training_rows"):
        yield "piping", piping, "training", "training_rows"


def _folded(section: Any) -> Any:
    """Keys in lower case, down to but not into the user's own words."""
    if isinstance(section, list):
        return [_folded(each) for each in section]
    if isinstance(section, dict) and len({key.strip().lower() for key in section}) == len(section):
        return {key.strip().lower(): value for key, value in section.items()}
    return section


def flattened(messages: Any, path: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    if isinstance(messages, Mapping):
        for name, inner in messages.items():
            yield from flattened(
                inner, path if name in ("_schema", "key", "value") else (*path, str(name))
            )
    else:
        yield ".".join(path) or "manifest", [str(message) for message in messages]


def _contradictions(manifest: Manifest) -> Iterator[tuple[str, str]]:
    line, runs = manifest.pipeline, manifest.inspections
    if not (runs or manifest.thickness or manifest.piping):
        yield "manifest", "needs at least one of inspections, thickness and piping."
    named = {f"inspections.{n}": run for n, run in enumerate(runs)}
    for path, source in {
        **named,
        "thickness": manifest.thickness,
        "piping": manifest.piping,
    }.items():
        if source and (source.file is None) == (source.rows is None):
            yield f"{path}.file", "give either a file or rows."
    if manifest.piping and manifest.piping.training and manifest.piping.training_rows:
        yield "piping.training", "give either a training file or training_rows."
    if manifest.piping and not manifest.piping.thresholds_years:
        yield "piping.thresholds_years", "needs at least one entry."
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
    if line.built and line.commissioned and line.built > line.commissioned:
        yield "pipeline.built", "is after the line was commissioned."
    if line.smys_mpa and line.smts_mpa and line.smts_mpa < line.smys_mpa:
        yield "pipeline.smts", "is below the yield strength."
    if line.wall_mm and line.diameter_mm and line.wall_mm >= line.diameter_mm / 3:
        yield (
            "pipeline.wall_thickness",
            "is a third of the outside diameter or more. Check the units.",
        )
