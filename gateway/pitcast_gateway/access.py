"""Who may ask: a key's workspace, or without keys this machine's own users and pages."""

import getpass
from functools import cache
from pathlib import PurePosixPath
from urllib.parse import urlsplit

from flask import Flask, Response, g, redirect, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import Forbidden

from pitcast.service.store import keys
from pitcast.service.store.database import storable
from pitcast_gateway import proxy
from pitcast_gateway.problems import problem
from pitcast_gateway.service import service

COOKIE = "pitcast_key"
_OPEN = {
    "static",
    "pages.plotly",
    "pages.report_asset",
    "pages.sign_in",
    "pages.sign_out",
    "operations.healthz",
    "operations.readyz",
    "docs",
    "docs_asset",
    "api-docs.openapi_json",
}
_ASSETS = ("static", "pages.report_asset", "docs_asset")
# Python takes these from the registry on Windows, where other programs change them.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
# Plotly and Swagger UI set styles inline; scripts come only from the gateway's own files.
CONTENT_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
)


def install(app: Flask) -> None:
    app.before_request(_admit)
    app.after_request(_harden)


def is_loopback(host: str | None) -> bool:
    address = proxy.address_of(host)
    return address.is_loopback if address else host == "localhost"


def _admit() -> ResponseReturnValue | None:
    host = request.headers.get("Host", "").lower()
    origin = request.headers.get("Origin")
    try:
        # A foreign Host from loopback is another site's page that has rebound its name to here.
        local = (
            is_loopback(request.remote_addr)
            and "@" not in host
            and is_loopback(urlsplit(f"//{host}").hostname)
        )
        foreign = origin is not None and not proxy.is_own(origin, host)
    except ValueError:
        local, foreign = False, True
    if foreign:
        raise Forbidden(
            "Requests from other sites' pages are refused. Behind a proxy, set "
            "PITCAST_TRUSTED_PROXIES to its address."
        )
    if local and request.endpoint in _OPEN:
        return None
    with service().database.reading() as session:
        g.keys_required = keys.required(session)
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        secret = bearer.strip() if scheme.lower() == "bearer" else request.cookies.get(COOKIE, "")
        g.workspace = (
            keys.workspace_of(session, secret) if g.keys_required else keys.DEFAULT_WORKSPACE
        )
        is_change = g.keys_required and request.method != "GET"
        g.who = keys.holder_of(session, secret) if is_change else _local_user()
    if not g.keys_required and not local:
        raise Forbidden(
            "Without API keys, Pitcast answers only on this machine. Make one with 'pitcast keys "
            "create'."
        )
    if g.workspace or request.endpoint in _OPEN or request.endpoint is None:
        return None
    if (
        request.blueprint in ("pages", "job_pages", "line_pages")
        and request.method == "GET"
        and "text/html" in request.headers.get("Accept", "")
    ):
        return redirect(url_for("pages.sign_in", next=request.path))
    return problem(
        401,
        "A valid API key is needed, as 'Authorization: Bearer KEY'.",
        headers={"WWW-Authenticate": "Bearer"},
    )


@cache
def _local_user() -> str:
    """Without keys, whoever started the service is the only user that it knows."""
    try:
        return storable(getpass.getuser())
    except (KeyError, OSError, ImportError):
        return "local user"


def _harden(response: Response) -> Response:
    media_type = _MEDIA_TYPES.get(PurePosixPath(request.path).suffix)
    if media_type and request.endpoint in _ASSETS and response.status_code < 300:
        response.mimetype = media_type
    response.headers.setdefault("Content-Security-Policy", CONTENT_POLICY)
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    return response
