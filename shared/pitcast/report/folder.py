"""Put a result's files in a folder, in place of an earlier result's: all of them, or none."""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO, Any

from filelock import SoftFileLock, Timeout

from pitcast.errors import NotReplacedError
from pitcast.report import REPORT, SITE_FILES, SUMMARY, WORKBOOK

Writer = Callable[[IO[bytes]], object]

# They tell Pitcast's summary from another program's.
_SUMMARY_KEYS = {"analyses", "answer", "inputs", "parameters", "tables"}
_LOCK = ".pitcast-saving"
_LOCK_WAIT_S = 30


def file_names(summary: Mapping[str, Any]) -> list[str]:
    """The files of a result, apart from the summary itself."""
    tables = [f"{name}.csv" for name in summary["tables"] if name.isidentifier()]
    further = [name for name in SITE_FILES if name in summary.get("files", ())]
    return [*tables, *further, *([REPORT, WORKBOOK] if summary["answer"] else [])]


def earlier_files(folder: Path) -> list[str]:
    """What an earlier result left there. No other file is ever removed."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        return [SUMMARY, *file_names(summary)] if summary.keys() >= _SUMMARY_KEYS else []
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
            with _alone_in(folder):
                _swap(new, folder, [*names, SUMMARY], summary["inputs"].values())
        except OSError as error:
            kept = _unused(folder, "new")
            new.rename(kept)
            advice = " If it is open in Excel, close it." * isinstance(error, PermissionError)
            raise NotReplacedError(
                f"{error.filename or folder}: cannot be replaced: {error.strerror or error}."
                f"{advice} The files in {folder} are as they were, and the new results are in "
                f"{kept}.",
                kept,
            ) from error
    return [folder / name for name in (SUMMARY, *names)]


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    # The soft kind, because it works on a network drive and leaves no file behind.
    try:
        with SoftFileLock(folder / _LOCK, timeout=_LOCK_WAIT_S):
            yield
    except Timeout:
        why = f"another save is under way. If none is, delete {_LOCK} there"
        raise OSError(None, why, str(folder)) from None


def _unused(folder: Path, stem: str) -> Path:
    return next(path for n in count(1) if not os.path.lexists(path := folder / f"{stem}-{n}"))


def _swap(new: Path, folder: Path, names: list[str], inputs: Collection[Mapping[str, Any]]) -> None:
    earlier = earlier_files(folder)
    # The summary leaves first and comes last, so it never stands beside another result's files.
    every = dict.fromkeys([SUMMARY, *earlier, *names])
    leaving = [folder / name for name in every if os.path.lexists(folder / name)]
    for path in leaving:
        _check_replaceable(path, inputs)
    # If the process is killed half way, the old files are still here.
    old = _unused(folder, "replaced")
    moves = [(path, old / path.name) for path in leaving]
    moves += [(new / name, folder / name) for name in names]
    begun = []
    try:
        old.mkdir()
        for source, target in moves:
            # Noted first: an interrupt may come between the move and the next line.
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                with suppress(OSError):
                    target.replace(source)
        with suppress(OSError):
            old.rmdir()
        raise
    # A user's own file that had a table's name stays in that subfolder.
    for name in earlier:
        with suppress(OSError):
            (old / name).unlink()
    with suppress(OSError):
        old.rmdir()


def _check_replaceable(path: Path, inputs: Collection[Mapping[str, Any]]) -> None:
    if path.is_dir():
        raise OSError(None, "it is a folder", str(path))
    hashes = {each["sha256"] for each in inputs if each["size_bytes"] == path.lstat().st_size}
    if hashes:
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() in hashes:
                raise OSError(None, "it is an input of this batch", str(path))
