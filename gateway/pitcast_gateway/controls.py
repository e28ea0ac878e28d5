"""A manifest's keys as the controls of a form."""

import dataclasses
import json
import re
from collections.abc import Mapping
from typing import Any

from marshmallow import fields

_LABELS = {
    **{name: name.upper() for name in ("maop", "smys", "smts")},
    **{"crs": "Coordinate system", "grade": "Steel grade", "seam": "Long seam"},
    "wall_thickness": "Wall, if the tally has none",
}
# Data, and what has a page of its own.
_LEFT_OUT = ("file", "rows", "training", "training_rows", "matches")


def controls(model: type, given: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    """`kind` is how the script reads a control's text: as `text`, a `number` or `json`."""
    found = []
    for field in dataclasses.fields(model):
        key = field.metadata["field"]
        if (name := key.data_key or field.name) in _LEFT_OUT:
            continue
        value, example = (given or {}).get(name), key.metadata.get("example")
        is_json = isinstance(key, fields.List | fields.Dict | fields.Boolean)
        choices = [(each, each.replace("_", " ")) for each in key.metadata.get("enum", ())]
        if isinstance(key, fields.Boolean):
            choices = [("true", "yes"), ("false", "no")]
        text = (
            ""
            if value is None
            else json.dumps(value, ensure_ascii=False)
            if is_json
            else str(value)
        )
        if choices and text and text not in dict(choices):
            choices.append((text, text))
        found.append(
            {
                "name": name,
                "label": _LABELS.get(name) or name.replace("_", " ").capitalize(),
                "about": re.sub(r"`|\[|\]\([^)]*\)", "", key.metadata["description"]),
                "kind": "json"
                if is_json
                else "number"
                if isinstance(key, fields.Number)
                else "text",
                "text": text,
                "choices": choices,
                "hint": _hint(field.default, key, example),
            }
        )
    return found


def _hint(default: Any, key: Any, example: str | None) -> str:
    if default in (None, dataclasses.MISSING):
        is_plain = example and "enum" not in key.metadata
        return f"e.g. {example}" if is_plain else "not given"
    if isinstance(default, bool):
        return f"default: {'yes' if default else 'no'}"
    said = (
        f"{default:g}"
        if isinstance(default, float)
        else list(default)
        if isinstance(default, tuple)
        else default
    )
    return f"default: {said} {key.metadata.get('stored_in', '')}".strip()
