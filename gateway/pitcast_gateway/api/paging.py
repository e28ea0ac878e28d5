"""Pages of lists and tables."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar
from urllib.parse import urlencode

from flask import request
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

_Row = TypeVar("_Row")


def page(items: Sequence[Any], total: int, query: Mapping[str, Any]) -> dict[str, Any]:
    offset, limit = query["offset"], query["limit"]
    path = request.script_root + request.path
    following = f"{path}?{urlencode({**query, 'offset': offset + limit}, doseq=True)}"
    return {
        "items": items,
        "total": total,
        "offset": offset,
        "limit": limit,
        "next": following if offset + limit < total else None,
    }


def window(
    session: Session, rows: Select[_Row], query: Mapping[str, Any]
) -> tuple[Sequence[_Row], int]:
    total = session.scalar(select(func.count()).select_from(rows.order_by(None).subquery())) or 0
    return session.scalars(rows.offset(query["offset"]).limit(query["limit"])).all(), total


def of_all(items: Sequence[Any], query: Mapping[str, Any]) -> dict[str, Any]:
    return page(items[query["offset"] :][: query["limit"]], len(items), query)
