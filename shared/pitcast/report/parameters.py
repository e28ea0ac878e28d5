"""Every value that a job used, in words and in the user's units."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from pitcast.display import Display, quantity_of
from pitcast.manifest.keys import KG_PER_M3, Tolerance
from pitcast.manifest.model import Manifest

_CAPITALS = ("maop", "smys", "smts", "erf", "fpr", "b31g", "cov")


def parameters(manifest: Manifest, show: Display) -> Iterator[tuple[str, str, str, str]]:
    """For each value that is set: what it is of, its name, the value and its meaning."""
    yield from _of("Pipeline", manifest.pipeline, show)
    for number, section in enumerate(manifest.sections, 1):
        yield from _of(f"Section {section.name or number}", section, show)
    for run in manifest.inspections:
        yield from _of(f"Inspection {run.label}", run, show)
        for number, part in enumerate(run.parts or (), 1):
            yield from _of(f"Inspection {run.label}, list {number}", part, show)
    for name, source in manifest.own_inputs.items():
        yield from _of(name.capitalize(), source, show) if source else ()
    if manifest.analyses is not None:
        yield "Options", "Analyses", ", ".join(manifest.analyses), "Only these were asked for"
    for group in manifest.options:
        yield from _of("Options", group, show)


def _of(title: str, part: Any, show: Display) -> Iterator[tuple[str, str, str, str]]:
    for field in dataclasses.fields(part):
        value, declared = getattr(part, field.name), field.metadata["field"]
        if value is None or field.name == "parts":
            continue
        quantity = quantity_of(field.name)
        key = declared.data_key or field.name.removesuffix(f"_{quantity}")
        words = key.replace("b31_8s", "B31.8S").split("_")
        name = " ".join(word.upper() if word in _CAPITALS else word for word in words)
        if field.name == "density_kg_per_m3":
            unit = "lb/ft3" if show.system == "us" else "kg/m3"
            value = f"{value / KG_PER_M3[unit]:.4g} {unit}"
        meaning = declared.metadata["description"].replace("`", "")
        yield title, name[0].upper() + name[1:], _said(value, quantity, show), meaning


def _said(value: Any, quantity: str | None, show: Display) -> str:
    if isinstance(value, Tolerance):
        return _said(value.value, "pct" if value.unit == "%" else "mm", show)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_said(item, None, show)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(_said(item, quantity, show) for item in value)
    if isinstance(value, int | float):
        if quantity == "pct":
            return f"{value:g}%"
        return show.quoted(value, quantity) if quantity else f"{value:,.10g}"
    return str(value)
