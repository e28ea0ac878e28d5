"""The answer in plain words, as the report, the workbook and the command all give it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from pitcast.analyses.burst import Burst
from pitcast.analyses.growth import Growth, GrowthOptions
from pitcast.analyses.growth.options import BASES
from pitcast.analyses.growth.results import Untested
from pitcast.analyses.ingest import Ingest
from pitcast.analyses.integrity import Integrity, IntegrityOptions
from pitcast.analyses.pipe import BurstOptions
from pitcast.analyses.piping import ResidualLife
from pitcast.analyses.thickness import Points
from pitcast.display import Display, percent
from pitcast.engine.job_result import JobResult
from pitcast.engine.stage import Finding
from pitcast.manifest import keys as k
from pitcast.manifest.keys import key
from pitcast.methods.strength import BURST_METHODS
from pitcast.text import counted

Verdict = Literal["fit", "not_fit", "undetermined"]
# Above this, the chance of at least one failure no longer tells two plans apart.
SATURATED = 0.9


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    units: str = key(
        k.choice(("metric", "us")), "Units of the report and the workbook", default="metric"
    )
    workbook_rows: int = key(
        k.whole(100, 1_048_575), "Most rows in a sheet of the workbook", default=100_000
    )


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    headline: str
    findings: list[Finding]
    warnings: list[str]
    assumptions: list[str]


def answer(result: JobResult) -> Answer:
    show, summary = display(result), result.summary
    findings = [*_line_findings(result, show), *_trust(result.get(Growth))]
    for analysis in result.wanted:
        if analysis.findings and (found := result.get(analysis.result)):
            findings += analysis.findings(found)
    findings += [
        Finding("Failed", f"The {name} analysis failed. {why}")
        for name, why in summary["failed"].items()
    ]
    findings += [
        Finding("Not run", f"The {each.name} analysis was skipped. {summary['skipped'][each.name]}")
        for each in result.wanted
        # An analysis without its kind of input is not missed.
        if (lacking := each.lacks(result[Ingest].missing)) and each.needs[0] not in lacking
    ]
    return Answer(
        *_verdict(result, show), findings, summary["warnings"], list(_assumptions(result, show))
    )


def display(result: JobResult) -> Display:
    return Display(result.manifest[ReportOptions].units)


def _verdict(result: JobResult, show: Display) -> tuple[Verdict, str]:
    points, piping = result.get(Points), result.get(ResidualLife)
    if not (plan := result.get(Integrity)):
        if result.manifest.inspections:
            return "undetermined", "Fitness for pressure was not assessed."
        if points and points.below_required:
            thin = points.below_required
            return "not_fit", f"Thickness points at or below the required wall: {thin:,}."
        done = [counted(points.points, "thickness point")] if points else []
        done += [counted(piping.pipelines, "process pipeline")] if piping else []
        return "undetermined", f"Assessed {' and '.join(done) or 'nothing'}."
    maop, day = show(plan.maop_mpa, "mpa"), result.manifest.inspections[-1].date
    if plan.fit_for_pressure is False:
        return "not_fit", f"As inspected on {day}, the line is not fit for {maop}."
    if plan.fit_for_pressure is None:
        return (
            "undetermined",
            f"The assessed metal loss holds {maop}, but {counted(plan.unassessed, 'row')} of the "
            "tally could not be assessed.",
        )
    return "fit", f"As inspected on {day}, the line is fit for {maop}."


def _line_findings(result: JobResult, show: Display) -> Iterator[Finding]:
    if not result.manifest.inspections:
        return
    last, single, plan = result[Ingest].inspections[-1], result.get(Burst), result.get(Integrity)
    found = f"{counted(last.metal_loss, 'metal-loss defect')} in inspection {last.name}."
    if single and single.greatest_erf is not None:
        found += (
            f" The ERF is above 1 for {single.erf_above_1:,} of the unrepaired ones, and at most "
            f"{single.greatest_erf:.2f}."
        )
    if plan and single and (more := plan.erf_above_1 - single.erf_above_1) > 0:
        found += f" For another {more:,} it is above 1 as part of a cluster."
    if last.unassessed:
        found += (
            f" {counted(last.unassessed, 'row')} of the tally could not be assessed: see the "
            "table set_aside."
        )
    yield Finding("Found", found)
    if plan:
        yield from _digs(plan, show)
        again = plan.reinspection
        yield Finding(
            "Inspect again",
            f"By {again.date}, {again.years:.1f} years after the last run: {again.reason}.",
        )
        yield _risk(plan)


def _digs(plan: Integrity, show: Display) -> Iterator[Finding]:
    if not plan.digs:
        yield Finding("Dig", "No defect needs a dig.")
        return
    first = plan.first_digs[0]
    now = f"{plan.immediate_digs:,} of them immediate" if plan.immediate_digs else "none immediate"
    due = "" if first["response"] == "immediate" else f", due {first['due']}"
    place = f"The first is at {show(first['start_m'], 'm')}{due}."
    yield Finding("Dig", f"{counted(plan.digs, 'dig')}, {now}. {place}")
    if plan.safe_pressure_until_due_mpa < plan.maop_mpa:
        safe = show(plan.safe_pressure_mpa, "mpa", down=True)
        later = show(plan.safe_pressure_until_due_mpa, "mpa", down=True)
        growing = f" If digs wait until they are due, growth may lower that to {later}."
        yield Finding(
            "Pressure",
            f"The safe pressure is {safe} until the digs are done.{growing * (later != safe)}",
        )


def _risk(plan: Integrity) -> Finding:
    risk = plan.failure_probability
    within = f"within {counted(risk.by_years, 'year')}"
    if risk.with_digs > SATURATED:
        first, second = f"{risk.expected_without_digs:,.1f}", f"{risk.expected_with_digs:,.1f}"
        said = f"the expected number of leaks and bursts {within} is {first}"
    else:
        first, second = percent(risk.without_digs), percent(risk.with_digs)
        said = f"the chance of a new leak or burst {within} is {first}"
    digs = f" without the digs, and {second} with them" if plan.digs else ""
    return Finding(
        "Risk",
        f"At the MAOP and on cautious assumptions, {said}{digs}. Use this to compare plans, not as "
        "a failure rate.",
    )


def _trust(growth: Growth | None) -> Iterator[Finding]:
    if not growth:
        return
    if isinstance(test := growth.backtest, Untested):
        said = f"The forecast is untested. {test.reason}"
    else:
        ours = test.all["pitcast"]
        error, plain, steady = (
            test.all[name].mean_absolute_error_pct
            for name in ("pitcast", "pit_to_pit", "no_growth")
        )
        said = (
            f"Forecast from the earlier runs alone, {counted(ours.count, 'depth')} of "
            f"{test.inspection} came out {error:.1f}% of the wall off on average, against "
            f"{plain:.1f}% for pit-to-pit rates and {steady:.1f}% for no growth. "
            f"{ours.coverage:.0%} lay inside the 10–90% interval."
        )
        if ours.bias_pct < -1:
            said += f" The forecast was {-ours.bias_pct:.1f}% of the wall too shallow on average."
        if error >= min(plain, steady):
            said += " It did not beat those simple rules on this line."
    if growth.bias_exceeds_growth:
        said += " The bias between the tools exceeds the growth, so the rates are weak."
    yield Finding("Trust", said)


def _assumptions(result: JobResult, show: Display) -> Iterator[str]:
    if not (plan := result.get(Integrity)):
        return
    manifest = result.manifest
    options, method = manifest[IntegrityOptions], BURST_METHODS[manifest[BurstOptions].burst_method]
    depths = (
        "reported depths plus the tool's tolerance"
        if options.add_tolerance
        else "depths as reported, though a defect may be deeper (add_tolerance allows for that)"
    )
    yield (
        f"Responses follow {' and '.join(plan.rules)}, with {depths}. They are a screening aid, "
        "not a statement of compliance."
    )
    yield (
        f"Single defects are assessed by {method.title}, with a design factor of "
        f"{manifest.pipeline.design_factor:g}."
    )
    if options.interaction != "none":
        yield (
            f"Defects within {options.interaction} form clusters, assessed by effective area over "
            f"full-depth boxes. A distance is the {manifest.inspections[-1].box_reference} of its "
            "box."
        )
    if result.get(Growth):
        basis = BASES[manifest[GrowthOptions].growth_basis]
        yield f"Due dates use {basis}, with the length held fixed."
    yield (
        f"Defects that reach a limit within {plan.reinspection.planning_years:g} years are dug; "
        f"those within {show(options.dig_gap_m, 'm')} share a dig."
    )
    yield (
        f"Failure probabilities take true burst pressure to scatter by {options.capacity_cov:.0%} "
        f"about {options.capacity_bias:.0%} of the method's figure. With minimum steel strengths "
        "they are cautious."
    )
