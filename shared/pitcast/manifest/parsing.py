"""From the bytes of a manifest to plain JSON data."""

import json
import tomllib
from pathlib import Path
from typing import Any

from pitcast.errors import InputError
from pitcast.text import to_utf8

MAX_MANIFEST_BYTES = 128 << 20
_MOST_NESTED = 8


def read_manifest(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_MANIFEST_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}.") from error
    return parse_text(data, path.name)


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


def _folded(section: Any) -> Any:
    """Keys in lower case, down to but not into the user's own words."""
    if isinstance(section, list):
        return [_folded(each) for each in section]
    if isinstance(section, dict) and len({key.strip().lower() for key in section}) == len(section):
        folded = {key.strip().lower(): value for key, value in section.items()}
        return folded | {key: _folded(folded[key]) for key in folded.keys() & {"parts", "matches"}}
    return section
