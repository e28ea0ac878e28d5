"""How a file would be understood, before it is submitted."""

import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, Any, Protocol

from flask import request
from marshmallow import ValidationError
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, TooManyRequests

from pitcast.analyses.thickness.declared import Thickness
from pitcast.errors import InputError
from pitcast.manifest.form import ManifestError, flattened
from pitcast.manifest.keys import schema_of
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.manifest.parsing import parse_json
from pitcast.service.scratch import scratch_folder
from pitcast_gateway import schemas
from pitcast_gateway.api.uploads import base_name
from pitcast_gateway.openapi import Routes

blueprint = Routes("previews", __name__, description="Check a file before submitting it")

_MOST_MB = 64
_MOST_SECONDS = 90
_KINDS = ("tally", "thickness", "piping", "sections", "part", "field")
_READ_KEYS = (
    "sheet",
    "header_row",
    "columns",
    "units",
    "events",
    "clock",
    "decimal",
    "encoding",
    "joint_length_m",
    "where",
    "box_reference",
)
_slots = threading.BoundedSemaphore(2)
_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {
        "file": {"type": "string", "format": "binary", "description": f"At most {_MOST_MB} MB"},
        "options": {
            "type": "string",
            "description": (
                "JSON with `kind` (tally, part, thickness, piping, sections or field), "
                "`wall_thickness`, `date_order`, and an inspection's `date` and keys on reading"
            ),
            "example": '{"kind": "tally", "units": {"depth": "%"}}',
        },
    },
}


class Upload(Protocol):
    @property
    def filename(self) -> str | None: ...
    @property
    def stream(self) -> IO[bytes]: ...


@blueprint.post("/previews")
@blueprint.response(200, schemas.Preview)
@blueprint.doc(
    requestBody={"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}
)
@blueprint.problems(400, 413, 422, 429, 507)
def preview() -> dict[str, Any]:
    """See how a file is understood

    Nothing is stored.
    """
    if (request.content_length or 0) > _MOST_MB << 20:
        raise RequestEntityTooLarge(
            f"A preview takes at most {_MOST_MB} MB. The file can still be submitted."
        )
    request.max_content_length = min(_MOST_MB << 20, request.max_content_length or 0)
    if "file" not in request.files:
        raise BadRequest("The request has no file part named file.")
    given = parse_json(request.form.get("options", "{}").encode(), "options")
    kind = given.pop("kind", None)
    return {"tables": surveyed(request.files["file"], given, kind)}


def surveyed(upload: Upload, options: dict[str, Any], kind: str | None) -> list[dict[str, Any]]:
    """The tables of a file, read in a child process. `options` are keys as a manifest has them."""
    if kind is not None and kind not in _KINDS:
        raise ManifestError({"kind": [f"must be one of {', '.join(_KINDS)}."]})
    checked = _read_options(dict(options))
    if not _slots.acquire(timeout=30):
        raise TooManyRequests("Other previews are running. Try again shortly.", retry_after=5)
    try:
        with scratch_folder() as folder:
            with (path := Path(folder, "upload")).open("wb") as copy:
                shutil.copyfileobj(upload.stream, copy)
            asked = {
                "path": str(path),
                "name": base_name(upload.filename or "file")[:255],
                "kind": kind,
                "options": checked,
            }
            done = subprocess.run(
                [sys.executable, "-P", "-m", "pitcast.tally.survey"],
                input=json.dumps(asked).encode(),
                capture_output=True,
                timeout=_MOST_SECONDS,
                check=True,
            )
    except subprocess.SubprocessError as error:
        raise InputError(
            "The file could not be previewed. It is damaged, or too large to read quickly."
        ) from error
    finally:
        _slots.release()
    answer: dict[str, Any] = json.loads(done.stdout)
    if "error" in answer:
        raise InputError(answer["error"])
    tables: list[dict[str, Any]] = answer["tables"]
    return tables


def _read_options(given: dict[str, Any]) -> dict[str, Any]:
    try:
        dates = schema_of(Thickness)().load({"date_order": given.pop("date_order", None)})
        line = schema_of(Pipeline)().load({"wall_thickness": given.pop("wall_thickness", None)})
        run = schema_of(Inspection)().load({"date": "2000-01-01", **given})
    except ValidationError as error:
        raise ManifestError(dict(flattened(error.messages, ()))) from None
    return {
        "wall_mm": line.wall_mm,
        "date_order": dates.date_order,
        "year": run.date.year if "date" in given else None,
        **{key: value for key in _READ_KEYS if (value := getattr(run, key)) is not None},
    }
