"""The OpenAPI document and its page, which works offline."""

from typing import Any

import polars as pl
from flask import Flask, Response, render_template, request, send_from_directory
from flask_smorest import Api, Blueprint

import pitcast
from pitcast.catalog import GRAPH
from pitcast.display import Display
from pitcast.engine.columns import Column
from pitcast.manifest.keys import schema_of
from pitcast.report.page import package_folder
from pitcast_gateway import schemas
from pitcast_gateway.problems import MEDIA_TYPE

_DESCRIPTION = """Submit inspection batches, poll their jobs, and collect results. Tables are in SI
units, with the unit in each column's name. Errors are RFC 9457 problem documents. Where the service
has API keys, send one as `Authorization: Bearer KEY`."""


class _Api(Api):  # type: ignore[misc]
    DEFAULT_ERROR_RESPONSE_NAME = None

    def _register_responses(self) -> None:
        """Each route declares its errors as problem documents, in place of the library's own."""


class Routes(Blueprint):  # type: ignore[misc]
    def problems(self, *statuses: int) -> Any:
        """Document the errors of a route, beside those that any route may give."""
        content = {MEDIA_TYPE: {"schema": schemas.Problem}}
        described = {
            str(status): {"description": _PROBLEMS[status], "content": content}
            for status in sorted({401, 403, 503, *statuses})
        }
        return self.doc(responses=described)

    def body(self, schema: type, other_types: dict[str, Any] | None = None) -> Any:
        content = {"application/json": {"schema": schema}} | (other_types or {})
        return self.doc(requestBody={"required": True, "content": content})

    def query(self, schema: type) -> Any:
        # A misspelt filter must not pass for no filter.
        return self.arguments(schema, location="query", unknown="raise")


_PROBLEMS = {
    400: "The request is malformed",
    401: "A valid API key is needed",
    403: "The Host or Origin is foreign",
    404: "There is no such thing in this workspace",
    409: "The job or line is not in a state that allows this",
    413: "The request is too large",
    415: "The content type is not supported",
    422: "A value is wrong; `errors` names each key",
    429: "There is too much unfinished work; try again later",
    503: "The database is not available",
    507: "The server's disk is full",
}


def _described(column: Column) -> dict[str, Any]:
    dtype = column.dtype
    kind = "number" if dtype.is_float() else "integer" if dtype.is_integer() else "string"
    unit = f" ({Display('metric').units[column.quantity].symbol})" if column.quantity else ""
    return {
        "type": ["boolean" if dtype == pl.Boolean else kind, "null"],
        "description": column.meaning + unit,
    } | ({"format": "date"} if dtype == pl.Date else {})


def documented(app: Flask) -> Api:
    app.config.update(
        API_TITLE="Pitcast",
        API_VERSION=pitcast.__version__,
        OPENAPI_VERSION="3.1.0",
        OPENAPI_URL_PREFIX="/",
        OPENAPI_JSON_PATH="openapi.json",
    )
    api = _Api(
        app, spec_kwargs={"info": {"description": _DESCRIPTION}, "security": [{"key": []}, {}]}
    )
    api.spec.components.security_scheme("key", {"type": "http", "scheme": "bearer"})
    api.spec.components.schema("Manifest", schema=schema_of(GRAPH.form.model))
    for table in GRAPH.tables.values():
        columns = {column.name: _described(column) for column in table.columns}
        row = {"type": "object", "description": table.about, "properties": columns}
        api.spec.components.schema(f"{table.name.title().replace('_', '')}Row", row)

    @app.after_request
    def _with_prefix(response: Response) -> Response:
        if request.endpoint == "api-docs.openapi_json" and request.script_root:
            document = response.get_json() | {"servers": [{"url": request.script_root}]}
            response.set_data(app.json.dumps(document))
        return response

    @app.get("/docs")
    def docs() -> str:
        return render_template("docs.html")

    @app.get("/docs/<path:name>")
    def docs_asset(name: str) -> Response:
        return send_from_directory(package_folder("flask_swagger_ui") / "dist", name)

    return api
