"""A request's manifest and files. A manifest can name only what came with it."""

import io
import re
from collections.abc import Collection, Mapping
from typing import IO, Any

from flask import request
from marshmallow import Schema, ValidationError
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, UnsupportedMediaType

from pitcast.catalog import GRAPH
from pitcast.errors import InputError
from pitcast.manifest.batch import inline_files
from pitcast.manifest.form import ManifestError, flattened
from pitcast.manifest.parsing import parse_json, parse_text
from pitcast.service.store.database import storable
from pitcast.text import listed
from pitcast_gateway.service import service

_NOT_A_PART = re.compile(r"^[/\\~]|:|(^|[/\\])\.\.([/\\]|$)")


def json_body() -> dict[str, Any]:
    if request.mimetype != "application/json":
        raise UnsupportedMediaType("Send the body as application/json.")
    # A chunked body is cut at the limit without an error, so one more byte is let in.
    request.max_content_length = _most_bytes() + 1
    data = request.get_data(cache=False)
    if len(data) > _most_bytes():
        raise RequestEntityTooLarge
    return _parsed(parse_json, data or b"{}", "The request")


def body_as(schema: type[Schema]) -> dict[str, Any]:
    try:
        loaded: dict[str, Any] = schema().load(json_body())
    except ValidationError as error:
        raise ManifestError(dict(flattened(error.messages, ()))) from None
    return loaded


def batch_from_request() -> tuple[dict[str, Any], dict[str, IO[bytes]]]:
    document, parts = received()
    GRAPH.form.load(document)
    return document, claimed(document, parts)


def received() -> tuple[dict[str, Any], dict[str, IO[bytes]]]:
    parts: dict[str, IO[bytes]] = {}
    if request.mimetype == "multipart/form-data":
        document = _manifest_part()
        for upload in request.files.getlist("files"):
            name = base_name(upload.filename or "")
            if name in parts:
                raise ManifestError({"files": [f"two parts are named {name!r}. Rename one."]})
            parts[name] = upload.stream
    elif request.mimetype == "application/json":
        document = json_body()
    else:
        raise UnsupportedMediaType(
            "Send a batch as multipart/form-data, or as application/json with inline rows."
        )
    return document, parts


def claimed(
    document: dict[str, Any], parts: Mapping[str, IO[bytes]], held: Collection[str] = ()
) -> dict[str, IO[bytes]]:
    """The data that came for a checked manifest, which then names each piece. It may also name the
    files that its line has `held`."""
    sent = [each for each in GRAPH.form.sources(document) if each[1].get(each[2]) is not None]
    inline = inline_files(GRAPH.form, document)
    files: dict[str, IO[bytes]] = {name: io.BytesIO(data) for name, data in inline.items()}
    named: dict[str, str] = {}
    for where, section, key, _ in sent:
        written = str(section[key]).strip()
        name = section[key] = base_name(written)
        if _NOT_A_PART.search(written):
            raise ManifestError(
                {
                    f"{where}.{key}": [
                        "must be the name of an uploaded file, not a path on the server or a URL."
                    ]
                }
            )
        if name not in parts and name in held:
            continue
        if name not in parts:
            came = listed([repr(each[:80]) for each in parts]) or "none"
            raise ManifestError(
                {f"{where}.{key}": [f"no files part is named {name!r}. Those sent: {came}."]}
            )
        if named.setdefault(name, written) != written:
            raise ManifestError(
                {f"{where}.{key}": [f"two different files are named {name!r}. Rename one."]}
            )
        files[name] = parts[name]
    if unused := [repr(name[:80]) for name in parts if name not in named]:
        raise ManifestError(
            {"files": [f"the manifest does not name {listed(unused)}, which would go unread."]}
        )
    return files


def idempotency_key() -> str | None:
    key = request.headers.get("Idempotency-Key")
    if key is not None and not re.fullmatch(r"[ -~]{1,255}", key):
        raise BadRequest("An Idempotency-Key has 1 to 255 printable ASCII characters.")
    return key


def base_name(path: str) -> str:
    return re.split(r"[/\\]", storable(path))[-1].strip()


def _most_bytes() -> int:
    settings = service().settings
    return int(min(settings.max_json_mb, settings.max_upload_mb) * 2**20)


def _manifest_part() -> dict[str, Any]:
    if "manifest" in request.files:
        data = request.files["manifest"].stream.read(_most_bytes() + 1)
    elif "manifest" in request.form:
        data = request.form["manifest"].encode()
    else:
        raise BadRequest("The request has no part named manifest.")
    if len(data) > _most_bytes():
        raise RequestEntityTooLarge
    return _parsed(parse_text, data, "The manifest")


def _parsed(parse: Any, data: bytes, name: str) -> dict[str, Any]:
    try:
        document: dict[str, Any] = parse(data, name)
    except InputError as error:
        raise BadRequest(str(error)) from error
    return document
