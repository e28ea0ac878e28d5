"""The pages. They are thin: their scripts use the same API as any other client."""

import re
import tempfile
from contextlib import ExitStack
from typing import Any

from flask import Blueprint, Response, g, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup

from pitcast._catalog import ANALYSES
from pitcast._manifest.files import read_manifest, with_files
from pitcast._manifest.model import BURST_METHODS, CLOCK_FORMS, INTERACTIONS
from pitcast.grades import GRADES
from pitcast.report.display import Display, clock
from pitcast.service.store import batches, jobs, keys
from pitcast.service.store.models import UNFINISHED, Job
from pitcast_gateway import reports
from pitcast_gateway.access import COOKIE
from pitcast_gateway.api import results
from pitcast_gateway.defect_figures import defect_figures
from pitcast_gateway.service import owned, service

blueprint = Blueprint("pages", __name__)


@blueprint.get("/")
def new_batch() -> str:
    return render_template("new.html", grades=GRADES, clock_forms=CLOCK_FORMS)


@blueprint.post("/example")
def example() -> ResponseReturnValue:
    from pitcast.simulate import simulate_line

    with tempfile.TemporaryDirectory(prefix="pitcast-") as folder, ExitStack() as stack:
        manifest = simulate_line().write(folder)
        document, paths = with_files(read_manifest(manifest), manifest.parent)
        files = {name: stack.enter_context(path.open("rb")) for name, path in paths.items()}
        job_id, ready = batches.submit(
            service().database,
            service().settings,
            batches.Submission(g.workspace, document, None),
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
        units={name: vars(unit) for name, unit in show.units.items()},
        about={name: analysis.about for name, analysis in ANALYSES.items()},
        methods=BURST_METHODS,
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
        parameters=parameters,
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
    response = redirect(wanted if re.fullmatch(r"(/\w+)+", wanted) else url_for(".new_batch"), 303)
    # Behind a proxy that ends TLS, only the browser's Origin shows that it was used.
    secure = request.is_secure or request.headers.get("Origin", "").startswith("https:")
    response.set_cookie(COOKIE, secret, httponly=True, samesite="Strict", secure=secure)
    return response


@blueprint.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    response = redirect(url_for(".sign_in"), 303)
    response.delete_cookie(COOKIE)
    return response


@blueprint.get("/plotly.min.js")
def plotly() -> Response:
    return send_file(reports.plotly_path(), mimetype="text/javascript")
