"""The part of the client that works with lines."""

import io
import itertools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

__all__ = ["Lines"]

_Path = str | PathLike[str]
# A line as the service gave it, or its id.
_Line = Mapping[str, Any] | str
_PAGE = 1000


class Lines:
    """A service's lines, as `Client.lines`. Lines, digs and records are the API's dictionaries.

    A change returns the line. Unless `assess` is false it starts an assessment, which
    `Client.wait(line["newest_job_id"])` waits for.
    """

    def __init__(self, ask: Callable[..., dict[str, Any]], call: Callable[..., object]) -> None:
        self._ask, self._call = ask, call

    def create(self, manifest: _Path | Mapping[str, Any], *, folder: _Path = ".") -> dict[str, Any]:
        """From what `Client.submit` takes, with a `pipeline.name`."""
        with ExitStack() as stack:
            return self._ask("POST", "/lines", files=manifest_parts(stack, manifest, folder))

    def adopt(self, job_id: str, *, name: str | None = None) -> dict[str, Any]:
        """Make a line from a stored job."""
        path = f"/jobs/{quote(job_id, safe='')}/line"
        return self._ask("POST", path, json={"name": name} if name else {})

    def find(self, search: str = "") -> Iterator[dict[str, Any]]:
        """Those whose names have these words, the most urgent first."""
        return self._all("/lines", search=search)

    def get(self, line: _Line) -> dict[str, Any]:
        return self._ask("GET", _path(line))

    def change(
        self,
        line: _Line,
        changes: Mapping[str, Any],
        *,
        files: Sequence[_Path] = (),
        assess: bool = True,
    ) -> dict[str, Any]:
        """`changes` is part of a manifest, such as `{"pipeline": {"maop": "6 MPa"}}`. It names
        `files`, and those that the line has, without their folders."""
        with ExitStack() as stack:
            parts = [
                ("manifest", ("manifest.json", json.dumps(changes, default=str).encode())),
                *(("files", (p.name, stack.enter_context(p.open("rb")))) for p in map(Path, files)),
            ]
            return self._ask("PATCH", _path(line), files=parts, params={"assess": assess})

    def add_inspection(
        self,
        line: _Line,
        inspection: Mapping[str, Any],
        *,
        folder: _Path = ".",
        assess: bool = True,
    ) -> dict[str, Any]:
        """`inspection` has a manifest's keys, such as `file`, `date` and `depth_tolerance`."""
        with ExitStack() as stack:
            parts = manifest_parts(stack, {"inspections": [inspection]}, folder)
            path = f"{_path(line)}/inspections"
            return self._ask("POST", path, files=parts, params={"assess": assess})

    def assess(self, line: _Line) -> dict[str, Any]:
        return self._ask("POST", f"{_path(line)}/assessments")

    def assessments(self, line: _Line) -> Iterator[dict[str, Any]]:
        """Its jobs, newest first."""
        return self._all(f"{_path(line)}/assessments")

    def digs(
        self, line: _Line | None = None, *, status: Sequence[str] = ()
    ) -> Iterator[dict[str, Any]]:
        """Of one line or of all. A status is `overdue`, `open`, `done`, `joined` or `dropped`."""
        return self._all(f"{_path(line) if line else ''}/digs", status=list(status))

    def dig_sheets(self, line: _Line, folder: _Path, *, dig: int | None = None) -> list[Path]:
        """Write the sheets of its open digs, and the spreadsheet for their findings. A file that is
        there already may have been filled in, and raises `FileExistsError`."""
        paths = [Path(folder, name) for name in ("dig-records.xlsx", "dig-sheets.html")]
        for path, mode in zip(paths, ("xb", "wb"), strict=True):
            body = io.BytesIO()
            self._call(
                "GET", f"{_path(line)}/{path.name}", body, params={"dig": dig} if dig else {}
            )
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open(mode) as file:
                file.write(body.getvalue())
        return paths

    def record(
        self, line: _Line, found: _Path | Sequence[Mapping[str, Any]], *, assess: bool = True
    ) -> dict[str, Any]:
        """What digs found and did: a field file, or records such as
        `{"date": "2024-09-02", "row": 812, "depth_pct": 58, "action": "sleeve"}`."""
        sent: dict[str, Any]
        if isinstance(found, str | PathLike):
            sent = {"files": {"file": (Path(found).name, Path(found).read_bytes())}}
        else:
            sent = {"json": json.loads(json.dumps({"records": list(found)}, default=str))}
        return self._ask("POST", f"{_path(line)}/records", params={"assess": assess}, **sent)

    def records(self, line: _Line) -> Iterator[dict[str, Any]]:
        return self._all(f"{_path(line)}/records")

    def withdraw(self, line: _Line, number: int, *, assess: bool = True) -> dict[str, Any]:
        """Take a record back."""
        return self._ask(
            "DELETE", f"{_path(line)}/records/{int(number)}", params={"assess": assess}
        )

    def correct_match(
        self, line: _Line, *, inspection: str, row: int, earlier_row: int, same: bool | None
    ) -> dict[str, Any]:
        """Say whether two rows are the same corrosion, or with `None` take that back. The next
        assessment uses it."""
        said = {"inspection": inspection, "row": row, "earlier_row": earlier_row, "same": same}
        return self._ask("POST", f"{_path(line)}/matches", json=said)

    def history(self, line: _Line) -> Iterator[dict[str, Any]]:
        """Who changed what, and when; newest first."""
        return self._all(f"{_path(line)}/history")

    def delete(self, line: _Line) -> None:
        """With its files, assessments, digs and records."""
        self._call("DELETE", _path(line), io.BytesIO())

    def _all(self, path: str, **query: Any) -> Iterator[dict[str, Any]]:
        for offset in itertools.count(0, _PAGE):
            page = self._ask("GET", path, params=query | {"offset": offset, "limit": _PAGE})
            yield from page["items"]
            if not page["next"]:
                return


def manifest_parts(
    stack: ExitStack, manifest: _Path | Mapping[str, Any], folder: _Path
) -> list[tuple[str, tuple[str, IO[bytes] | bytes]]]:
    from pitcast.catalog import GRAPH
    from pitcast.manifest.batch import gathered

    batch = gathered(GRAPH.form, manifest, folder)
    return [
        ("manifest", ("manifest.json", json.dumps(batch.document).encode())),
        *(("files", (name, stack.enter_context(batch.open(name)))) for name in batch.files),
    ]


def _path(line: _Line) -> str:
    return f"/lines/{quote(line if isinstance(line, str) else line['id'], safe='')}"
