"""The pages. They are thin: their scripts use the same API as any other client."""

import re
from contextlib import ExitStack
from typing import Any

from flask import Blueprint, Response, g, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup

from pitcast.analyses.features import FEATURES
from pitcast.analyses.integrity.options import INTERACTIONS
from pitcast.catalog import GRAPH
from pitcast.display import Display, clock
from pitcast.engine.columns import Column
from pitcast.grades import GRADES
from pitcast.manifest.batch import gathered
from pitcast.manifest.model import SEAMS
from pitcast.methods.strength import BURST_METHODS
from pitcast.report import page
from pitcast.service.scratch import scratch_folder
from pitcast.service.store import batches, jobs, keys
from pitcast.service.store.models import UNFINISHED, Job
from pitcast.units import CLOCK_FORMS
from pitcast_gateway.access import COOKIE
from pitcast_gateway.api import results
from pitcast_gateway.defect_figures import defect_figures
from pitcast_gateway.service import owned, service

blueprint = Blueprint("pages", __name__)

_LISTED = (
    *("source_row", "distance_m", "joint", "clock_deg", "depth_pct", "length_mm", "width_mm"),
    *("dimension_class", "erf", "growth_mm_per_year", "response", "due", "dig"),
)


@blueprint.get("/")
def new_batch() -> str:
    seams = [(name, name.replace("_", " ")) for name in SEAMS]
    return render_template("new.html", grades=GRADES, clock_forms=CLOCK_FORMS, seams=seams)


@blueprint.post("/example")
def example() -> ResponseReturnValue:
    from pitcast.simulate import simulate_line

    with scratch_folder() as folder, ExitStack() as stack:
        batch = gathered(GRAPH.form, simulate_line().write(folder), folder)
        files = {name: stack.enter_context(batch.open(name)) for name in batch.files}
        job_id, ready = batches.submit(
            service().database,
            service().settings,
            batches.Submission(g.workspace, batch.document, None),
            files,
        )
    service().announce(ready)
    return redirect(url_for(".job", job_id=job_id), 303)


@blueprint.get("/jobs")
def job_list() -> str:
    return render_template("jobs.html")


@blueprint.get("/jobs/<job_id>")
def job(job_id: str) -> str:
    with service().database.reading() as session:
        found = owned(session, Job, job_id)
        runs = {run.name: run for run in jobs.analysis_runs(session, job_id)}
        tables, options = jobs.table_names(session, job_id), found.parameters["options"]
    finished = found.status not in UNFINISHED
    show = Display(options["units"])
    return render_template(
        "job.html",
        job=found,
        finished=finished,
        failures=[run for run in runs.values() if run.status == "failed"],
        body=Markup(results.report_body(job_id))
        if finished and runs["report"].status == "succeeded"
        else None,
        tables=tables,
        options=options,
        about={name: analysis.about for name, analysis in GRAPH.analyses.items()},
        methods=[(name, method.title) for name, method in BURST_METHODS.items()],
        columns=[_heading(column, show) for column in FEATURES.pick(*_LISTED)],
        interactions=INTERACTIONS,
    )


@blueprint.get("/jobs/<job_id>/defects/<int(max=100000000):source_row>")
def defect(job_id: str, source_row: int) -> str:
    found = results.described_defect(job_id, source_row)
    with service().database.reading() as session:
        owner = owned(session, Job, job_id)
        parameters: dict[str, Any] = owner.parameters
    dates = {run["name"] or run["date"]: run["date"] for run in parameters["inspections"]}
    show = Display(parameters["options"]["units"])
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


@blueprint.route("/sign-in", methods=["GET", "POST"])
def sign_in() -> ResponseReturnValue:
    if request.method == "GET":
        return render_template("sign_in.html")
    request.max_content_length = 4096
    secret = request.form.get("key", "").strip()
    with service().database.reading() as session:
        if keys.workspace_of(session, secret) is None:
            return render_template(
                "sign_in.html", error="This key is not known, or was revoked."
            ), 401
    wanted = request.args.get("next", "")
    root = request.script_root
    response = redirect(root + (wanted if re.fullmatch(r"(/\w+)+", wanted) else "/"), 303)
    # Behind a proxy that ends TLS, only the browser's Origin shows that it was used.
    secure = request.is_secure or request.headers.get("Origin", "").startswith("https:")
    response.set_cookie(
        COOKIE, secret, path=root or "/", httponly=True, samesite="Strict", secure=secure
    )
    return response


@blueprint.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    response = redirect(url_for(".sign_in"), 303)
    response.delete_cookie(COOKIE, path=request.script_root or "/")
    return response


@blueprint.get("/plotly.min.js")
def plotly() -> Response:
    return send_file(page.plotly_path(), mimetype="text/javascript")


@blueprint.get("/static/<any('report.css', 'plots.js'):name>")
def report_asset(name: str) -> Response:
    return send_file(page.STATIC / name)


def _heading(column: Column, show: Display) -> dict[str, Any]:
    unit = show.units[column.quantity] if column.quantity and column.quantity != "deg" else None
    return {
        "name": column.name,
        "title": column.short_title or column.title,
        "about": column.meaning.replace("`", ""),
        "unit": unit and vars(unit),
    }
