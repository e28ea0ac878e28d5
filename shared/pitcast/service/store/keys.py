"""API keys. Only their hashes are stored; they are long and random, so a fast hash is enough."""

import hashlib
import re
import secrets

from sqlalchemy import select
from sqlalchemy.orm import Session

from pitcast.errors import InputError
from pitcast.service.store.database import now
from pitcast.service.store.models import ApiKey

DEFAULT_WORKSPACE = "default"
_LEAST_LENGTH = 32


def new_secret() -> str:
    return "pitcast_" + secrets.token_urlsafe(32)


def add(session: Session, secret: str, workspace: str, name: str) -> ApiKey:
    """Register a key. One that is known stays as it is, so a revoked key stays revoked."""
    if len(secret) < _LEAST_LENGTH or not re.fullmatch(r"[\w.~+/=-]+", secret, re.ASCII):
        raise InputError(f"A key needs at least {_LEAST_LENGTH} random letters and digits.")
    if not re.fullmatch(r"[\w.-]{1,64}", workspace):
        raise InputError("A workspace's name has 1 to 64 letters, digits, dots or dashes.")
    key = session.scalar(select(ApiKey).where(ApiKey.sha256 == _hashed(secret)))
    if key is None:
        key = ApiKey(
            id=secrets.token_hex(6),
            workspace=workspace,
            name=name,
            sha256=_hashed(secret),
            created_at=now(session),
        )
        session.add(key)
    return key


def revoke(session: Session, key_id: str) -> None:
    key = session.get(ApiKey, key_id)
    if key is None:
        raise InputError(
            f"There is no key with the id {key_id!r}. 'pitcast keys list' shows the ids."
        )
    key.revoked_at = key.revoked_at or now(session)


def required(session: Session) -> bool:
    """Revoking the last key must lock the service, not open it."""
    return session.scalar(select(ApiKey.id).limit(1)) is not None


def workspace_of(session: Session, secret: str) -> str | None:
    return session.scalar(
        select(ApiKey.workspace).where(
            ApiKey.sha256 == _hashed(secret), ApiKey.revoked_at.is_(None)
        )
    )


def holder_of(session: Session, secret: str) -> str | None:
    """How a line's history names whoever uses a key."""
    key = session.scalar(select(ApiKey).where(ApiKey.sha256 == _hashed(secret)))
    return f"{key.name or 'key'} ({key.id})" if key else None


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
