"""Put a result's files in a folder, in place of an earlier result's: all of them, or none."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO, Any

from pitcast.errors import NotReplacedError
from pitcast.report import REPORT, SUMMARY, WORKBOOK

Writer = Callable[[IO[bytes]], object]


def file_names(summary: Mapping[str, Any]) -> list[str]:
    """The files of a result, apart from the summary itself."""
    tables = [f"{name}.csv" for name in summary["tables"] if name.isidentifier()]
    return [*tables, *([REPORT, WORKBOOK] if summary["answer"] else [])]


def earlier_files(folder: Path) -> list[str]:
    """What an earlier result left there. No other file is ever removed."""
    try:
        return [SUMMARY, *file_names(json.loads((folder / SUMMARY).read_bytes()))]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []


def save(
    summary: Mapping[str, Any], writer: Callable[[str], Writer], folder: Path, *, threads: int = 1
) -> list[Path]:
    """Write the new files beside the old ones, then swap them in."""
    folder.mkdir(parents=True, exist_ok=True)
    names = file_names(summary)
    with tempfile.TemporaryDirectory(
        prefix=".pitcast-", dir=folder, ignore_cleanup_errors=True
    ) as scratch:
        # Not the temporary folder itself, which only its owner may open.
        new = Path(scratch, "new")
        new.mkdir()

        def write(name: str) -> None:
            with (new / name).open("wb") as file:
                writer(name)(file)

        text = json.dumps(summary, indent=1, ensure_ascii=False) + "\n"
        (new / SUMMARY).write_text(text, encoding="utf-8")
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                # The workbook and the report take longest, so they start first.
                list(pool.map(write, reversed(names)))
        else:
            for name in names:
                write(name)
        try:
            _swap(new, folder, [*names, SUMMARY], summary["inputs"].values())
        except OSError as error:
            kept = next(p for n in count(1) if not os.path.lexists(p := folder / f"new-{n}"))
            new.rename(kept)
            advice = " If it is open in Excel, close it." * isinstance(error, PermissionError)
            raise NotReplacedError(
                f"{error.filename or folder}: cannot be replaced: {error.strerror or error}."
                f"{advice} The files in {folder} are as they were, and the new results are in "
                f"{kept}.",
                kept,
            ) from error
    return [folder / name for name in (SUMMARY, *names)]


def _swap(new: Path, folder: Path, names: list[str], inputs: Collection[Mapping[str, Any]]) -> None:
    # The summary leaves first and comes last, so it never stands beside another result's files.
    every = dict.fromkeys([SUMMARY, *earlier_files(folder), *names])
    leaving = [folder / name for name in every if os.path.lexists(folder / name)]
    for path in leaving:
        _check_replaceable(path, inputs)
    # If the process is killed half way, the old files are still here.
    old = Path(tempfile.mkdtemp(prefix="replaced-", dir=folder))
    moves = [(path, old / path.name) for path in leaving]
    moves += [(new / name, folder / name) for name in names]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                target.replace(source)
        with suppress(OSError):
            old.rmdir()
        raise
    shutil.rmtree(old, ignore_errors=True)


def _check_replaceable(path: Path, inputs: Collection[Mapping[str, Any]]) -> None:
    if path.is_dir():
        raise OSError(None, "it is a folder", str(path))
    hashes = {each["sha256"] for each in inputs if each["size_bytes"] == path.lstat().st_size}
    if hashes:
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() in hashes:
                raise OSError(None, "it is an input of this batch", str(path))
