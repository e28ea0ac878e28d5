"""Temporary folders for customers' files. One that a killed process left is removed by the next."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "pitcast-scratch-"
_LOCK, _CONTENTS = "lock", "files"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    from filelock import FileLock

    sweep()
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as folder,
        # The system frees it however its owner ends.
        FileLock(Path(folder, _LOCK), thread_local=False),
    ):
        (contents := Path(folder, _CONTENTS)).mkdir()
        yield contents


def sweep() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        # Not before there is one: every command sweeps, and the import takes time.
        from filelock import FileLock

        # Another user's folder is closed to this one, and one without contents is not locked yet.
        with suppress(OSError):
            if _is_own(folder) and (folder / _CONTENTS).is_dir():
                with FileLock(folder / _LOCK, timeout=0):
                    shutil.rmtree(folder / _CONTENTS)
                shutil.rmtree(folder)


def _is_own(folder: Path) -> bool:
    return not folder.is_symlink() and (os.name == "nt" or folder.stat().st_uid == os.getuid())
