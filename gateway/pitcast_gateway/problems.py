"""Every error as an RFC 9457 problem document, or as a page for a browser."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus

from flask import Flask, Response, render_template, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from pitcast.errors import InputError
from pitcast.manifest.form import ManifestError, flattened
from pitcast.service.store.batches import KeyReusedError, TooManyJobsError
from pitcast.service.store.chunks import MissingChunkError
from pitcast.service.store.database import UNAVAILABLE, is_disk_full, is_untranslatable
from pitcast.service.store.lines import ConflictError
from pitcast_gateway.service import service

MEDIA_TYPE = "application/problem+json"
_log = logging.getLogger("pitcast.gateway")


def document(status: int, detail: str, errors: Mapping[str, list[str]] | None = None) -> str:
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
    }
    return json.dumps(body | ({"errors": errors} if errors else {}))


def problem(
    status: int,
    detail: str,
    errors: Mapping[str, list[str]] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    if not request.path.startswith("/api/") and "text/html" in request.headers.get("Accept", ""):
        return Response(
            render_template("error.html", title=HTTPStatus(status).phrase, detail=detail),
            status,
            headers,
        )
    return Response(document(status, detail, errors), status, headers, mimetype=MEDIA_TYPE)


def too_large(max_upload_mb: float, max_json_mb: float) -> str:
    return (
        f"The request is too large. The limits are {max_upload_mb:g} MB in all, {max_json_mb:g} "
        "MB for a manifest with its inline rows, and 100 parts."
    )


def install(app: Flask) -> None:
    app.register_error_handler(HTTPException, _http_error)
    app.register_error_handler(Exception, _other_error)


def _http_error(error: HTTPException) -> Response:
    if messages := getattr(error, "data", {}).get("messages"):
        errors = {path.split(".", 1)[-1]: said for path, said in flattened(messages, ())}
        return problem(422, str(ManifestError(errors)), errors)
    detail = error.description or error.name
    if (
        isinstance(error, RequestEntityTooLarge)
        and error.description == RequestEntityTooLarge.description
    ):
        detail = too_large(service().settings.max_upload_mb, service().settings.max_json_mb)
    headers = {name: value for name, value in error.get_headers() if name != "Content-Type"}
    return problem(error.code or 500, detail, headers=headers)


def _other_error(error: Exception) -> Response:
    if isinstance(error, ManifestError):
        return problem(422, str(error), error.errors)
    if isinstance(error, InputError | KeyReusedError):
        return problem(422, str(error))
    if isinstance(error, ConflictError):
        return problem(409, str(error))
    if isinstance(error, TooManyJobsError):
        return problem(429, str(error), headers={"Retry-After": "10"})
    if isinstance(error, MissingChunkError):
        return problem(404, "The batch was deleted meanwhile.")
    if is_untranslatable(error):
        return problem(
            422,
            "A name has characters that the database's encoding lacks. Change the name, or move "
            "Pitcast to a UTF8 database.",
        )
    if is_disk_full(error):
        return problem(
            507, "The server's disk is full, so nothing was stored. Free some space and try again."
        )
    if isinstance(error, UNAVAILABLE):
        _log.warning("The database is not available: %s", type(error).__name__)
        return problem(
            503, "The database is not available. Try again shortly.", headers={"Retry-After": "2"}
        )
    _log.exception("A request failed", extra={"method": request.method, "path": request.path})
    return problem(500, "Pitcast met an internal error. The gateway's log has the details.")
