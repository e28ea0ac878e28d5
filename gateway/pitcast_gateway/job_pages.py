"""The pages of a job. Their scripts use the same API as any other client."""

import re
from typing import Any

from flask import Blueprint, render_template
from markupsafe import Markup
from sqlalchemy import select

from pitcast.analyses.features import FEATURES
from pitcast.catalog import GRAPH
from pitcast.display import Display, clock
from pitcast.engine.columns import Column
from pitcast.manifest.model import Pipeline
from pitcast.methods.strength import BURST_METHODS
from pitcast.service.store import jobs, lines
from pitcast.service.store.models import UNFINISHED, AnalysisRun, Job
from pitcast_gateway import portfolio
from pitcast_gateway.api import results
from pitcast_gateway.api.jobs import described_job
from pitcast_gateway.comparison import compared
from pitcast_gateway.controls import controls
from pitcast_gateway.defect_figures import defect_figures
from pitcast_gateway.service import owned, owned_job, service

blueprint = Blueprint("job_pages", __name__)

# Which of the report's sections each page shows. The overview has all that are not named.
_SECTIONS = {
    "overview": (),
    "digs": ("digs", "workings", "later-digs", "sections", "map"),
    "exempt": ("exempt",),
    "features": ("today",),
    "growth": ("growth", "backtest", "hindsight", "tools"),
    "forecasts": ("forecasts",),
    "inputs": ("inputs",),
}
_PAGE_OF = {name: page for page, names in _SECTIONS.items() for name in names}
# Users' text is escaped in a report, so it cannot look like this.
_SECTION = re.compile(r'<section id="([\w-]+)".*?</section>', re.DOTALL)
_USUAL = (
    *("maop", "design_factor", "wall_thickness", "location_class"),
    *("planning_years", "confidence", "rule", "burst_method", "add_tolerance", "units"),
)
_LISTED = (
    *("source_row", "distance_m", "joint", "clock_deg", "depth_pct", "length_mm", "width_mm"),
    *("dimension_class", "erf", "growth_mm_per_year", "response", "due", "dig"),
)


@blueprint.get("/jobs")
def job_list() -> str:
    return render_template("jobs.html")


@blueprint.get("/jobs/<job_id>")
@blueprint.get(f"/jobs/<job_id>/<any({', '.join(_SECTIONS)}):section>")
def job(job_id: str, section: str = "overview") -> str:
    given = _frame(job_id)
    found, show = given["job"], given["show"]
    values = {
        "pipeline": controls(Pipeline, found.manifest.get("pipeline")),
        "options": controls(GRAPH.form.options_model, found.manifest.get("options")),
    }
    return render_template(
        "job.html",
        **given,
        section=section,
        values=values,
        usual=_USUAL,
        about={name: analysis.about for name, analysis in GRAPH.analyses.items()},
        columns=[_heading(column, show) for column in FEATURES.pick(*_LISTED)],
    )


@blueprint.get("/jobs/<job_id>/joint")
def joint(job_id: str) -> str:
    given = _frame(job_id)
    units = {name: vars(unit) for name, unit in given["show"].units.items()}
    return render_template("joint.html", **given, section="joint", units=units)


@blueprint.get("/jobs/<job_id>/compare/<other_id>")
def comparison(job_id: str, other_id: str) -> str:
    found = compared(job_id, other_id)
    return render_template(
        "compare.html",
        **_frame(other_id),
        found=found,
        first=owned_job(job_id),
        moment=portfolio.moment,
    )


@blueprint.get("/jobs/<job_id>/defects/<int(max=100000000):source_row>")
def defect(job_id: str, source_row: int) -> str:
    found = results.described_defect(job_id, source_row)
    with service().database.reading() as session:
        owner = owned(session, Job, job_id)
        parameters: dict[str, Any] = owner.parameters
    dates = {run["name"] or run["date"]: run["date"] for run in parameters["inspections"]}
    show = _display(owner)
    line = results.result_of(job_id, "ingest")["line"]
    return render_template(
        "defect.html",
        job=owner,
        **found,
        dates=dates,
        show=show,
        clock=clock,
        line=line,
        method=BURST_METHODS[parameters["options"]["burst_method"]],
        figures=defect_figures(found, dates),
    )


def _frame(job_id: str) -> dict[str, Any]:
    """What every page of a job needs."""
    with service().database.reading() as session:
        found = owned(session, Job, job_id)
        described, line = described_job(session, found), lines.line_of(session, found.batch_id)
        finished = found.status not in UNFINISHED
        summary = jobs.summary(session, found) if finished else {}
        of_batch = select(Job.id).where(Job.batch_id == found.batch_id).order_by(Job.created_at)
        original = session.scalar(of_batch.limit(1))
    bodies = dict.fromkeys(_SECTIONS, Markup())
    if summary.get("answer"):
        for part in _SECTION.finditer(results.report_body(job_id)):
            bodies[_PAGE_OF.get(part[1], "overview")] += Markup(part[0])
    return {
        **{"job": found, "described": described, "finished": finished, "summary": summary},
        "line": line and portfolio.line(line.id),
        "digs": {
            d["dig"]: d["number"]
            for d in (portfolio.digs(line.id) if line else ())
            if d["job_id"] == job_id
        },
        "original": original if original != job_id else None,
        "bodies": bodies,
        "show": _display(found),
    }


def _display(job: Job) -> Display:
    with service().database.reading() as session:
        report = session.get(AnalysisRun, (job.id, "report"))
        chosen = session.get_one(Job, job.id).parameters["options"]["units"]
        return Display(((report and report.result) or {}).get("units") or chosen or "metric")


def _heading(column: Column, show: Display) -> dict[str, Any]:
    unit = show.units[column.quantity] if column.quantity and column.quantity != "deg" else None
    return {
        "name": column.name,
        "title": column.short_title or column.title,
        "about": column.meaning.replace("`", ""),
        "unit": unit and vars(unit),
    }
