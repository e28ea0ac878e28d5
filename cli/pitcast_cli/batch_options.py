"""A batch from the command line: a manifest, or tally files with flags."""

import contextlib
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])
_PIPELINE = {
    "name": "The line's name.",
    "outside_diameter": 'Such as "24 in".',
    "wall_thickness": "Used where a tally has none.",
    "grade": "Such as X65.",
    "maop": 'Such as "1025 psi".',
    "design_factor": "Such as 0.72.",
    "commissioned": "Such as 1970-01-01.",
    "service": "gas or liquid.",
}
_EACH_TALLY = {
    "date": "The date of each tally, in their order.",
    "sheet": "The sheet of each tally, or one for all.",
    "depth_tolerance": "The tolerance of each tally, or one for all, such as 10%.",
}


def batch_options(command: _Command) -> _Command:
    decorators = [
        click.argument(
            "inputs",
            metavar="MANIFEST | TALLY...",
            nargs=-1,
            required=True,
            type=click.Path(exists=True, dir_okay=False, path_type=Path),
        ),
        *(
            click.option(f"--{key.replace('_', '-')}", help=about)
            for key, about in _PIPELINE.items()
        ),
        *(
            click.option(f"--{key.replace('_', '-')}", multiple=True, help=about)
            for key, about in _EACH_TALLY.items()
        ),
        click.option(
            "--part",
            multiple=True,
            type=click.Path(exists=True, dir_okay=False),
            help="A further list of the only tally, such as its joints.",
        ),
        click.option(
            "--option",
            "options",
            multiple=True,
            metavar="KEY=VALUE",
            help="A key of [options], such as units=us.",
        ),
    ]
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


def batch(
    inputs: Sequence[Path], options: Sequence[str], **flags: Any
) -> tuple[dict[str, Any], Path]:
    """The manifest and the folder of its paths. Flags win over a manifest's own values."""
    from pitcast.manifest.parsing import read_manifest

    if any(path.suffix.lower() in (".toml", ".json") for path in inputs):
        if len(inputs) > 1 or any(flags[key] for key in (*_EACH_TALLY, "part")):
            raise click.UsageError("Give one manifest alone, or tally files with --date.")
        document, folder = read_manifest(inputs[0]), inputs[0].parent
    else:
        document, folder = {"inspections": _inspections(inputs, flags)}, Path()
    changes = {
        "pipeline": {key: flags[key] for key in _PIPELINE if flags[key]},
        "options": dict(map(key_value, options)),
    }
    for name, changed in changes.items():
        if changed and isinstance(document.setdefault(name, {}), dict):
            document[name] |= changed
    return document, folder


def key_value(written: str) -> tuple[str, Any]:
    key, equals, text = written.partition("=")
    if not equals:
        raise click.UsageError(f"{written!r} is not of the form KEY=VALUE.")
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    return key.strip(), text


def _inspections(paths: Sequence[Path], flags: dict[str, Any]) -> list[dict[str, Any]]:
    # One file may hold several inspections, in its sheets or in one table.
    count = len(flags["date"]) if len(paths) == 1 else len(paths)
    if len(flags["date"]) != count or not count:
        raise click.UsageError(
            "Give one --date for each tally, in the same order. 'pitcast init' drafts a manifest "
            "instead."
        )
    if flags["part"] and count > 1:
        raise click.UsageError("--part is for a single tally. For several, write a manifest.")
    parts = {"parts": [{"file": path} for path in flags["part"]]} if flags["part"] else {}
    given = {
        "file": [str(path) for path in paths],
        **{key: flags[key] for key in _EACH_TALLY if flags[key]},
    }
    for key, values in given.items():
        if len(values) not in (1, count):
            raise click.UsageError(f"Give --{key.replace('_', '-')} once, or once for each tally.")
    return [
        {key: values[index % len(values)] for key, values in given.items()} | parts
        for index in range(count)
    ]
