"""The upload page, signing in, and what all pages load."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import chain, count
from typing import Any

from flask import Blueprint, Response, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

from pitcast.catalog import GRAPH
from pitcast.grades import GRADES
from pitcast.manifest.batch import gathered
from pitcast.manifest.model import SEAMS
from pitcast.report import page
from pitcast.service.scratch import scratch_folder
from pitcast.service.store import keys
from pitcast.units import CLOCK_FORMS
from pitcast_gateway import portfolio
from pitcast_gateway.access import COOKIE
from pitcast_gateway.service import service

blueprint = Blueprint("pages", __name__)


@blueprint.get("/new")
def upload_form(line: Mapping[str, Any] | None = None) -> str:
    seams = [(name, name.replace("_", " ")) for name in SEAMS]
    return render_template(
        "new.html", grades=GRADES, clock_forms=CLOCK_FORMS, seams=seams, line=line
    )


@blueprint.post("/example")
def example() -> ResponseReturnValue:
    from pitcast.simulate import simulate_line

    taken = {line["name"] for line in portfolio.lines()}
    with scratch_folder() as folder, ExitStack() as stack:
        batch = gathered(GRAPH.form, simulate_line().write(folder), folder)
        name = batch.document["pipeline"]["name"]
        names = chain([name], (f"{name} {number}" for number in count(2)))
        batch.document["pipeline"]["name"] = next(each for each in names if each not in taken)
        with portfolio.editing(None, assess=True) as edit:
            files = {
                name: edit.store(stack.enter_context(batch.open(name))) for name in batch.files
            }
            edit.set_manifest(batch.document, "Made the line", files)
    job_id = portfolio.line(edit.line.id)["newest_job_id"]
    return redirect(url_for("job_pages.job", job_id=job_id), 303)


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


@blueprint.get("/static/<any('report.css', 'plots.js', 'tables.js'):name>")
def report_asset(name: str) -> Response:
    return send_file(page.STATIC / name)
