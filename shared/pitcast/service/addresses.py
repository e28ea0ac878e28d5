"""The URLs of the broker and the database. They hold secrets, so no message repeats one."""

import re
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from pitcast.errors import InputError

ESCAPE_ADVICE = (
    "In a password, write / as %2F, @ as %40, ? as %3F, # as %23, ; as %3B and % as %25."
)
_CREDENTIALS = re.compile(r"(?<=://)[^\s/:]*:(?!password@)\S*@")
# A shorter password may be an ordinary word, whose absence from a log would give it away.
_LEAST_SECRET = 8


def sqlite_url(path: Path) -> str:
    return "sqlite:///" + quote(str(path), safe="/\\: ", errors="surrogateescape")


def broker_url(written: str, ca_file: str = "") -> str:
    """The checked URL. Over TLS it asks for a valid certificate, unless it says otherwise."""
    if written.startswith("sqla"):
        return written
    if written.startswith("sentinel"):
        raise InputError(
            "PITCAST_BROKER_URL: sentinel:// is not supported. Redis holds nothing that Pitcast "
            "cannot publish again, so give one redis:// address, such as a proxy's or the master's."
        )
    checked = [_checked(each) for each in written.split(";")]
    if ca_file and not checked[0].startswith("rediss://"):
        raise InputError("PITCAST_BROKER_CA_FILE is set, so PITCAST_BROKER_URL must be rediss://.")
    if ca_file and not Path(ca_file).is_file():
        raise InputError(f"PITCAST_BROKER_CA_FILE: there is no file {ca_file}.")
    return ";".join(_verifying(url, ca_file) if url[:7] == "rediss:" else url for url in checked)


def _checked(url: str) -> str:
    from kombu.connection import Connection
    from kombu.transport import TRANSPORT_ALIASES

    try:
        parts = urlsplit(url)
        scheme = parts.scheme.partition("+")[0]
        is_valid = scheme in TRANSPORT_ALIASES and "://" in url and parts.port != 0
        is_valid &= "@" not in parts.path + parts.query and "#" not in url
        if parts.scheme in ("redis", "rediss"):
            is_valid &= bool(re.fullmatch(r"/?\d*", parts.path))
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(
            "PITCAST_BROKER_URL is not a URL such as redis://:password@host:6379/0. "
            + ESCAPE_ADVICE
        )
    url = parts.scheme + url[len(parts.scheme) :]
    try:
        # Without TLS, of whose defaults kombu would warn.
        Connection(url.replace("rediss:", "redis:", 1))
    except (ValueError, TypeError, KeyError):
        names = ", ".join(dict(parse_qsl(parts.query)))
        raise InputError(
            f"PITCAST_BROKER_URL has an option that is not known, or a bad value, among: {names}."
        ) from None
    return url


def _verifying(url: str, ca_file: str) -> str:
    address, _, query = url.partition("?")
    options = {"ssl_cert_reqs": "required"} | dict(parse_qsl(query))
    checks_name = "none" not in options["ssl_cert_reqs"].lower()
    options.setdefault("ssl_check_hostname", str(checks_name).lower())
    return f"{address}?{urlencode(options | ({'ssl_ca_certs': ca_file} if ca_file else {}))}"


def without_secrets(text: str, *urls: str) -> str:
    """The text without any URL's credentials, and without the passwords of `urls` anywhere."""
    found = (re.findall(r"://[^/:]*:(.*)@|password=([^&]*)", url) for url in urls)
    passwords = {
        spelt for pairs in found for p in pairs for spelt in ("".join(p), unquote("".join(p)))
    }
    for secret in sorted(passwords, key=len, reverse=True):
        text = text.replace(secret, "***") if len(secret) >= _LEAST_SECRET else text
    return _CREDENTIALS.sub("***@", text)
