"""The errors that Pitcast raises on purpose."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pitcast.result import Result

__all__ = ["InputError", "NotReplacedError", "PitcastError"]


class PitcastError(Exception):
    """An error whose message is written for the user."""


class InputError(PitcastError, ValueError):
    """Input that cannot be used. The message says where it is and what to change.

    Where `pitcast.analyze` could still run other analyses, `result` has what they found.
    """

    result: "Result | None" = None


class NotReplacedError(PitcastError, PermissionError):
    """Earlier results could not be replaced, and are untouched. The new ones are in `folder`."""

    def __init__(self, message: str, folder: Path | None = None) -> None:
        super().__init__(message)
        self.folder = folder
