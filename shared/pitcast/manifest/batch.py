"""A manifest with its data, each piece under the name that results and messages give it."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any

from pitcast.inputs import InputFile, is_frame
from pitcast.manifest.form import Form, ManifestError
from pitcast.manifest.parsing import parse_json, read_manifest

# No valid text has this in it, so a frame under any other key is refused.
_FRAME = "\0frame "


@dataclass(frozen=True)
class Batch:
    """A checked manifest in which every source is the name of one of `files`."""

    document: dict[str, Any]
    files: dict[str, Path | bytes]

    def open(self, name: str) -> IO[bytes]:
        file = self.files[name]
        return io.BytesIO(file) if isinstance(file, bytes) else file.open("rb")

    def input_file(self, name: str) -> InputFile:
        file = self.files[name]
        if isinstance(file, bytes):
            return InputFile.from_bytes(file, name)
        return InputFile.from_path(file, name)


def gathered(
    form: Form, manifest: str | PathLike[str] | Mapping[str, Any], folder: str | PathLike[str]
) -> Batch:
    """A manifest file's paths start at its own folder, and a mapping's at `folder`."""
    files: dict[str, Path | bytes] = {}
    if isinstance(manifest, Mapping):
        document = _without_frames(form, manifest, files)
    else:
        document, folder = read_manifest(Path(manifest)), Path(manifest).parent
    form.load(document)
    files |= inline_files(form, document)
    held, names = set(files), dict[Path, str]()
    for where, section, key, rows_key in form.sources(document):
        if section[key] == f"{where}.{rows_key}" and section[key] in held:
            continue
        path = (Path(folder) / str(section[key]).strip().replace("\\", "/")).resolve()
        if not path.is_file():
            raise ManifestError({f"{where}.{key}": [f"there is no file {str(path)!r}."]})
        if path not in names:
            # Quotes and colons do not survive as the name of an uploaded part.
            name = path.name.translate({ord(mark): "_" for mark in '":'})
            names[path] = f"{len(names) + 1}-{name}" if name in files else name
            files[names[path]] = path
        section[key] = names[path]
    return Batch(document, files)


def inline_files(form: Form, document: dict[str, Any]) -> dict[str, bytes]:
    """Take the inline rows out of a checked manifest, and leave the name of a file for each."""
    files = {}
    for where, section, key, rows_key in form.sources(document):
        if (rows := section.pop(rows_key, None)) is not None:
            section[key] = f"{where}.{rows_key}"
            files[section[key]] = json.dumps(rows).encode()
    return files


def described(file: IO[bytes]) -> dict[str, Any]:
    """A file as the summary records it."""
    file.seek(0)
    digest = hashlib.sha256()
    while block := file.read(4 << 20):
        digest.update(block)
    return {"size_bytes": file.tell(), "sha256": digest.hexdigest()}


def _without_frames(
    form: Form, manifest: Mapping[str, Any], files: dict[str, Path | bytes]
) -> dict[str, Any]:
    frames: dict[str, Any] = {}

    def as_json(value: Any) -> Any:
        if is_frame(value):
            frames[mark := f"{_FRAME}{len(frames)}"] = value
            return mark
        if isinstance(value, Mapping):
            return dict(value)
        # NumPy's numbers and arrays, then dates and paths. Its `tolist` makes a number of a time.
        is_number = hasattr(value, "tolist") and type(value).__name__ != "datetime64"
        return value.tolist() if is_number else str(value)

    document = parse_json(json.dumps(manifest, default=as_json).encode(), "manifest")
    for where, section, *keys in form.sources(document):
        given = [section[key] for key in keys if section.get(key) is not None]
        if marks := [each for each in given if isinstance(each, str) and each in frames]:
            if len(given) > 1:
                raise ManifestError({f"{where}.{keys[0]}": ["give either a file or rows."]})
            name = section[keys[0]] = f"{where}.{keys[1]}"
            section.pop(keys[1], None)
            files[name] = InputFile.from_frame(frames[marks[0]], name).read()
    return document
