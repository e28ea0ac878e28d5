"""The body of the report. The gateway wraps it, as one file or as a page."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pitcast.report.display import Display, clock
from pitcast_workers.context import Context, Result
from pitcast_workers.report.answer import METHOD_NAMES, percent
from pitcast_workers.report.forecast_figures import FORECAST_NAMES, forecast_figures
from pitcast_workers.report.line_figures import line_figures
from pitcast_workers.report.other_figures import piping_figures, thickness_figures

_MOST_ROWS = 300


@cache
def _environment() -> Environment:
    templates = Environment(
        loader=PackageLoader("pitcast_workers.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters.update(clock=clock, percent=percent, count="{:,}".format)
    return templates


def render(context: Context, answer: Result) -> str:
    show, results = Display(context.options.units), context.summary["analyses"]
    figures = forecast_figures(context, show) | piping_figures(context)
    if context.manifest.inspections:
        figures |= line_figures(context, show)
    tables = {
        name: context.read_all(name).head(_MOST_ROWS).to_dicts() if analysis in results else []
        for name, analysis in (("digs", "integrity"), ("piping", "piping"))
    }
    ingest = results["ingest"]
    return (
        _environment()
        .get_template("body.html")
        .render(
            answer=answer,
            name=context.manifest.pipeline.name,
            results=results,
            summary=context.summary,
            readings=[
                *ingest["inspections"],
                *(ingest[kind] for kind in ("thickness", "piping", "training") if kind in ingest),
            ],
            parameters=list(flattened(context.summary["parameters"])),
            figures=figures,
            trends=thickness_figures(context, show),
            tables=tables,
            show=show,
            method=METHOD_NAMES[context.options.burst_method],
            forecast_names=FORECAST_NAMES,
            horizon=context.options.horizon_years,
        )
    )


def flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is set, with its path."""
    if isinstance(value, list) and not any(isinstance(item, dict) for item in value):
        value = ", ".join(map(str, value)) or None
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flattened(item, f"{path}.{key}".lstrip("."))
    elif value is not None:
        yield path, value
