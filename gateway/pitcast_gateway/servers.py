"""The HTTP servers: waitress for one machine, gunicorn for a deployment."""

import socket
import sys
from typing import Any, cast

from flask import Flask

from pitcast.errors import InputError, PitcastError
from pitcast.service.settings import Settings
from pitcast.service.store import keys
from pitcast.service.store.database import Database
from pitcast_gateway import problems
from pitcast_gateway.access import is_loopback
from pitcast_gateway.app import create_app

_THREADS = 8


def listening_socket(host: str, port: int, database: Database) -> socket.socket:
    with database.reading() as session:
        if not is_loopback(host) and not keys.required(session):
            raise InputError(
                f"Listening on {host} would let anyone in. Make a key first, with 'pitcast keys "
                "create'."
            )
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        raise PitcastError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another with --port."
        ) from error


def waitress_server(app: Flask, settings: Settings, listener: socket.socket) -> Any:
    from waitress.channel import HTTPChannel
    from waitress.server import create_server
    from waitress.task import ErrorTask

    class ProblemTask(ErrorTask):
        """Waitress refuses oversized and malformed requests before the app sees them."""

        def execute(self) -> None:
            error = cast(Any, self.request).error
            detail = (
                problems.too_large(settings.max_upload_mb, settings.max_json_mb)
                if error.code == 413
                else "The request is not valid HTTP."
            )
            body = problems.document(error.code, detail).encode()
            error.to_response = lambda *_: (
                f"{error.code} {error.reason}",
                [("Content-Type", problems.MEDIA_TYPE)],
                body,
            )
            super().execute()

    server: Any = create_server(
        app,
        sockets=[listener],
        threads=_THREADS,
        ident="pitcast",
        # The app itself decides whom to believe.
        clear_untrusted_proxy_headers=False,
        max_request_body_size=int(settings.max_upload_mb * 2**20),
    )
    server.channel_class = type("Channel", (HTTPChannel,), {"error_task_class": ProblemTask})
    return server


def run_gateway(settings: Settings, listener: socket.socket, processes: int) -> None:
    settings.proxy_networks()
    if sys.platform == "win32":
        waitress_server(create_app(settings), settings, listener).run()
        return
    from gunicorn.app.base import BaseApplication

    options = {
        "bind": f"fd://{listener.detach()}",
        "workers": processes,
        "threads": _THREADS,
        "graceful_timeout": 25,
        "loglevel": "warning",
        "control_socket_disable": True,
    }

    class Gateway(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name in options.keys() & self.cfg.settings.keys():
                self.cfg.set(name, options[name])

        def load(self) -> Flask:
            return create_app(settings)

    Gateway().run()
