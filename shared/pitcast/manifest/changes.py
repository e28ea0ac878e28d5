"""What differs between two manifests."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from pitcast.manifest.keys import schema_of
from pitcast.manifest.model import Inspection

# A manifest as it was written, and the size and hash of each of its files.
Inputs = tuple[Mapping[str, Any], Mapping[str, Any]]


def label(inspection: Mapping[str, Any]) -> str:
    return str(schema_of(Inspection)().load(inspection).label)


def differences(before: Inputs, after: Inputs) -> list[dict[str, Any]]:
    """Each `key` with its value `before` and `after`. An inspection goes by its name."""
    old, new = (dict(_values(*each)) for each in (before, after))
    return [
        {"key": key, "before": old.get(key), "after": new.get(key)}
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]


def renamed_inspections(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, str]:
    """The new name of each inspection that has kept its date, or else its file and sheet."""

    def known_by(document: Mapping[str, Any], *by: str) -> dict[str, str]:
        runs = document.get("inspections") or ()
        keys = [json.dumps([run.get(key) for key in by]) for run in runs]
        times = Counter(keys)
        return {key: label(run) for key, run in zip(keys, runs, strict=True) if times[key] == 1}

    names: dict[str, str] = {}
    for by in (("date",), ("file", "sheet", "where")):
        old, new = known_by(before, *by), known_by(after, *by)
        names |= {old[key]: new[key] for key in old.keys() & new.keys()}
    return {old: new for old, new in names.items() if old != new}


def tallies(document: Mapping[str, Any], files: Mapping[str, Any]) -> dict[str, Any]:
    """For each inspection, all that the numbers of its rows depend on."""
    return {
        label(run): [
            (files.get(each.get("file")), each.get("sheet"))
            for each in (run, *_as_list(run.get("parts")))
        ]
        for run in document.get("inspections") or ()
    }


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given] if given else []


def _values(document: Mapping[str, Any], files: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    def within(value: Any, path: str) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict):
            for key, item in value.items():
                yield from within(item, f"{path}.{key}")
        elif path.endswith(".matches") and value:
            for each in value:
                said = "the same" if each.get("same", True) else "not the same"
                yield f"{path}.{each.get('earlier_row')} with {each.get('row')}", said
        elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
            yield from within(dict(enumerate(value)), path)
        elif isinstance(value, str) and path.endswith((".file", ".training")) and value in files:
            yield path, f"{value} ({files[value]['sha256'][:8]})"
        elif value is not None and value != []:
            yield path, value

    for name, part in document.items():
        named = {label(run): run for run in part or ()} if name == "inspections" else part
        yield from within(named, name)
