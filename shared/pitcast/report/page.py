"""The report: its body, which a service also shows as a page, and the file that wraps it."""

import base64
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from pitcast.analyses.answer import answer, display
from pitcast.analyses.features import FEATURES
from pitcast.analyses.ingest import Ingest
from pitcast.analyses.integrity import DIGS
from pitcast.analyses.integrity.tables import CLUSTERS, EXEMPT, LATER_DIGS, SECTIONS
from pitcast.analyses.pipe import BurstOptions
from pitcast.analyses.piping import VERDICTS
from pitcast.display import clock, percent
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import Table
from pitcast.manifest.model import Horizon
from pitcast.methods.strength import BURST_METHODS
from pitcast.report import working
from pitcast.report.forecast_figures import FORECAST_NAMES, forecast_figures
from pitcast.report.line_figures import line_figures
from pitcast.report.other_figures import piping_figures, thickness_figures
from pitcast.report.parameters import parameters
from pitcast.report.route_figure import route_figures
from pitcast.report.route_files import caveats

STATIC = Path(__file__).with_name("static")
_MOST_ROWS = 300
_NOTEBOOK_ROWS = 25
_MOST_WORKINGS = 50
_LISTED = (DIGS, LATER_DIGS, EXEMPT, SECTIONS, VERDICTS)


def body(result: JobResult) -> str:
    show, ingest = display(result), result[Ingest]
    figures = forecast_figures(result, show) | piping_figures(result)
    if result.manifest.inspections:
        figures |= line_figures(result, show) | route_figures(result, show)
    return _rendered(
        "body.html",
        result,
        tables={table.name: _first(result, table, _MOST_ROWS) for table in _LISTED},
        workings=list(_workings(result)),
        most_workings=_MOST_WORKINGS,
        summary=result.summary,
        readings=[*ingest.inspections, *ingest.other_files.values()],
        parameters=list(parameters(result.manifest, show)),
        figures=figures,
        map_caveats=list(caveats(result)) if "map" in figures else [],
        trends=thickness_figures(result, show),
        method=BURST_METHODS[result.manifest[BurstOptions].burst_method].title,
        forecast_names=FORECAST_NAMES,
        horizon=result.manifest[Horizon].horizon_years,
    )


def notebook(result: JobResult) -> str:
    """The verdict and the digs, with styles that reach nothing else in a notebook."""
    return _rendered("notebook.html", result, tables={"digs": _first(result, DIGS, _NOTEBOOK_ROWS)})


def standalone(title: str, body: str) -> str:
    """One file that works offline. In `body`, every text of the user's is already escaped."""
    style, scripts, policy = assets()
    template = environment().get_template("report.html")
    return template.render(
        title=title,
        body=Markup(body),
        style=Markup(style),
        scripts=map(Markup, scripts),
        policy=policy,
    )


@cache
def assets() -> tuple[str, list[str], str]:
    """The report's styles, its scripts, and the policy that allows only those."""
    scripts = [
        path.read_text(encoding="utf-8")
        for path in (plotly_path(), STATIC / "plots.js", STATIC / "tables.js")
    ]
    hashes = " ".join(
        f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
        for script in scripts
    )
    # The file carries this policy itself, so that it can never call out, wherever it is opened.
    policy = (
        f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:"
    )
    return (STATIC / "report.css").read_text(encoding="utf-8"), scripts, policy


def package_folder(name: str) -> Path:
    """Where a package's files are, without the time that importing it takes."""
    found = find_spec(name)
    if found is None or found.origin is None:
        raise ModuleNotFoundError(name)
    return Path(found.origin).parent


def plotly_path() -> Path:
    return package_folder("plotly") / "package_data" / "plotly.min.js"


def _first(result: JobResult, table: Table, rows: int) -> list[dict[str, Any]]:
    return result.blocks(table).between(0, rows).to_dicts() if result.has(table) else []


def _workings(result: JobResult) -> Iterator[tuple[dict[str, Any], working.Working]]:
    if not (digs := _first(result, DIGS, _MOST_WORKINGS)):
        return
    is_named = pl.col("source_row").is_in([dig["governing_row"] for dig in digs])
    keys = result.blocks(FEATURES, "source_row", "cluster")
    is_member = pl.col("cluster").is_in(keys.where(is_named)["cluster"].implode()).fill_null(False)
    at = pl.concat(rows.select(is_named | is_member) for rows in keys).to_series().arg_true()
    members = result.blocks(FEATURES, *working.COLUMNS).take(at.cast(pl.Int64).to_numpy())
    clusters = result.blocks(CLUSTERS).where(is_member)
    by_row = {row["source_row"]: row for row in members.filter(is_named).to_dicts()}
    given = result.summary["analyses"]["ingest"]["line"], result.summary["parameters"]
    for dig in digs:
        if feature := by_row.get(dig["governing_row"]):
            own = pl.col("cluster") == (feature["cluster"] or 0)
            cluster = next(iter(clusters.filter(own).to_dicts()), None)
            if found := working.governing(feature, cluster, members.filter(own).to_dicts(), *given):
                yield dig, found


def _rendered(template: str, result: JobResult, **more: Any) -> str:
    shared = {
        "answer": answer(result),
        "name": result.manifest.pipeline.name,
        "results": {each.name: result.get(each.result) for each in result.wanted},
        "show": display(result),
    }
    return environment().get_template(template).render(**shared, **more)


@cache
def environment() -> Environment:
    templates = Environment(
        loader=PackageLoader("pitcast.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters.update(clock=clock, percent=percent, count="{:,}".format)
    return templates
