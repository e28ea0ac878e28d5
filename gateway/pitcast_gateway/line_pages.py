"""The pages of lines and their digs. Their forms use the same API as any other client."""

import datetime
from typing import Any

from flask import Blueprint, render_template, request

from pitcast.analyses.ingest.digs_done import ACTIONS
from pitcast.catalog import GRAPH
from pitcast.display import Display
from pitcast.manifest.model import Inspection, Pipeline, Section, Source
from pitcast.service.store.lines import MEASURING, checked
from pitcast_gateway import portfolio
from pitcast_gateway.api import digs as digs_api
from pitcast_gateway.api import lines as lines_api
from pitcast_gateway.api import paging
from pitcast_gateway.controls import controls
from pitcast_gateway.pages import upload_form

blueprint = Blueprint("line_pages", __name__)

_MOST_ROWS = 500


@blueprint.get("/")
def network() -> str:
    if not (lines := portfolio.lines()):
        return upload_form()
    found = [each for each in lines if portfolio.named(each["name"], request.args)]
    return render_template("network.html", lines=found, count=len(lines))


@blueprint.get("/digs")
def network_digs() -> str:
    query = {"search": request.args.get("search", ""), "status": ["overdue", "open"]}
    return render_template("network_digs.html", **_some(portfolio.digs(None, query)))


@blueprint.get("/lines/<line_id>")
def line(line_id: str) -> str:
    return _page("line.html", line_id, **_some(portfolio.digs(line_id)))


@blueprint.get("/lines/<line_id>/new")
def new_inspection(line_id: str) -> str:
    return upload_form(portfolio.line(line_id))


@blueprint.get("/lines/<line_id>/digs/<int(max=100000000):number>")
def dig(line_id: str, number: int) -> str:
    return _page(
        "dig.html",
        line_id,
        dig=digs_api.described_dig(line_id, number),
        records=[each for each in portfolio.records(line_id) if each["dig"] == number],
        actions=[(name, name.replace("_", " ")) for name in ACTIONS],
        today=datetime.date.today(),
    )


@blueprint.get("/lines/<line_id>/records")
def records(line_id: str) -> str:
    return _page("records.html", line_id, **_some(portfolio.records(line_id)[::-1]))


@blueprint.get("/lines/<line_id>/values")
def values(line_id: str) -> str:
    document = portfolio.owned_line(line_id).manifest
    own = {
        each.name: controls(each.model, document.get(each.name)) for each in GRAPH.form.own_inputs
    }
    sections = document.get("sections") or []
    sections = sections if isinstance(sections, list) else [sections]
    return _page(
        "values.html",
        line_id,
        pipeline=controls(Pipeline, document.get("pipeline")),
        options=controls(GRAPH.form.options_model, document.get("options")),
        runs=[(run, controls(Inspection, run)) for run in document.get("inspections") or ()],
        sections=[(each, _of_section(each)) for each in sections],
        new_section=_of_section({}),
        measuring=[each for each in own.pop("field") if each["name"] in MEASURING],
        others={name: each for name, each in own.items() if document.get(name)},
    )


@blueprint.get("/lines/<line_id>/assessments")
def assessments(line_id: str) -> str:
    return _page("assessments.html", line_id, page=lines_api.assessments(line_id, _window()))


@blueprint.get("/lines/<line_id>/history")
def history(line_id: str) -> str:
    return _page("history.html", line_id, page=lines_api.history(line_id, _window()))


def _page(template: str, line_id: str, **more: Any) -> str:
    found = portfolio.line(line_id)
    runs = checked(found["manifest"]).inspections
    show = Display(found["units"])
    return render_template(template, line=found, show=show, inspections=runs, **more)


def _window() -> dict[str, int]:
    return {"offset": min(max(request.args.get("offset", 0, int), 0), 10**9), "limit": _MOST_ROWS}


def _some(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {"page": paging.of_all(rows, _window())}


def _of_section(given: dict[str, Any]) -> list[dict[str, Any]]:
    """A table of sections has only the keys on reading, and one section has none of those."""
    on_reading = {each["name"] for each in controls(Source, None)}
    is_table = bool(given.get("file"))
    return [each for each in controls(Section, given) if (each["name"] in on_reading) == is_table]
