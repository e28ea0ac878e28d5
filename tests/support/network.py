"""What stands between Pitcast's parts in an operator's network, on loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support.servers import MissingServerError, free_port, until


def certificate(folder, name="localhost", names="DNS:localhost,IP:127.0.0.1"):
    """One that is its own authority, and its key."""
    paths = folder / f"{name}.pem", folder / f"{name}.key"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    about = ["-subj", f"/CN={name}", "-addext", f"subjectAltName={names}"]
    command = [_program("openssl"), *options.split(), *about, "-out", paths[0], "-keyout", paths[1]]
    subprocess.run(command, check=True, capture_output=True)
    return paths


@contextlib.contextmanager
def nginx(folder, servers, port):
    """`servers` is the text of a file for conf.d that listens on `port`."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
        f"http {{ access_log off; {paths}\n{servers} }}"
    )
    command = [_program("nginx"), "-e", folder / "nginx.log", "-c", folder / "nginx.conf"]
    with _listening(command, port):
        yield


@contextlib.contextmanager
def pgbouncer(postgres):
    """In transaction mode, with a session that is forgotten after each. Yields its port."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        Path(folder, "users").write_text('"pitcast" ""\n')
        Path(folder, "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = trust\nauth_file = {folder}/users\npool_mode = transaction\n"
            "server_reset_query_always = 1\n"
        )
        with _listening([_program("pgbouncer"), "-q", f"{folder}/ini"], port, user=postgres.user):
            yield port


def _program(name):
    if found := shutil.which(name, path=os.pathsep.join((os.environ["PATH"], "/usr/sbin"))):
        return found
    raise MissingServerError(f"{name} is not installed")


@contextlib.contextmanager
def _listening(command, port, **options):
    process = subprocess.Popen(command, **options)
    try:
        until(
            lambda: socket.create_connection(("127.0.0.1", port)).close() is None,
            command[0],
            seconds=20,
            ignore=OSError,
        )
        yield
    finally:
        process.kill()
        process.wait()


def site(folder, service, port):
    """The shipped configuration, with this test's addresses and certificate."""
    pem, key = certificate(folder)
    text = (Path(__file__).parents[2] / "infra" / "nginx" / "site.conf").read_text()
    for old, new in {
        "listen 8443": f"listen 127.0.0.1:{port}",
        "127.0.0.1:8000": f"127.0.0.1:{service.port}",
        "/etc/nginx/tls/pitcast.pem": pem,
        "/etc/nginx/tls/pitcast.key": key,
    }.items():
        assert old in text
        text = text.replace(old, str(new))
    return nginx(folder, text, port)
