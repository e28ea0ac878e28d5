"""The address that the browser sees, where a trusted proxy stands between it and the gateway."""

import ipaddress
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, request
from werkzeug.middleware.proxy_fix import ProxyFix

from pitcast.service.settings import Settings

_TRUSTED = "pitcast.trusted_proxy"
_USUAL_PORTS = {"http": 80, "https": 443}


def install(app: Flask, settings: Settings) -> None:
    networks, direct = settings.proxy_networks(), app.wsgi_app
    forwarded = ProxyFix(direct, x_for=1, x_proto=1, x_host=1, x_port=1, x_prefix=1)

    def dispatch(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        peer = address_of(environ.get("REMOTE_ADDR"))
        if peer is None or not any(peer in network for network in networks):
            return direct(environ, start_response)
        environ[_TRUSTED] = True
        if prefix := environ.pop("HTTP_X_FORWARDED_PREFIX", "").strip("/\\ "):
            environ["HTTP_X_FORWARDED_PREFIX"] = f"/{prefix}"
        return forwarded(environ, start_response)

    app.wsgi_app = dispatch  # type: ignore[method-assign]


def address_of(host: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(host or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_own(origin: str, host: str) -> bool:
    """Whether a page of `origin` is one of this service's. Raises `ValueError` for a bad name."""
    theirs, ours = urlsplit(origin), urlsplit(f"//{host}")
    usual = _USUAL_PORTS.get(theirs.scheme)
    if not usual or theirs.hostname != ours.hostname or "@" in theirs.netloc + ours.netloc:
        return False
    if ours.port is None and request.environ.get(_TRUSTED):
        # nginx's $host has no port. Then only the browser can tell another port's page.
        return request.headers.get("Sec-Fetch-Site", "same-origin") == "same-origin"
    return (theirs.port or usual) == (ours.port or usual)
