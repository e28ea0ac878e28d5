"""The answer in plain words, as the report, the workbook and the command all give it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from pitcast.analyses.burst import Burst
from pitcast.analyses.field import Verified
from pitcast.analyses.growth import Growth, GrowthOptions
from pitcast.analyses.growth.options import BASES
from pitcast.analyses.growth.results import Untested
from pitcast.analyses.ingest import Ingest
from pitcast.analyses.integrity import Integrity, IntegrityOptions
from pitcast.analyses.integrity.results import Decided
from pitcast.analyses.pipe import BurstOptions
from pitcast.analyses.shown import ReportOptions
from pitcast.analyses.thickness import Points
from pitcast.analyses.verdict import Verdict, doubts_of, verdict_of
from pitcast.display import Display, percent
from pitcast.engine.job_result import JobResult
from pitcast.engine.stage import Finding
from pitcast.methods import criteria
from pitcast.methods.strength import BURST_METHODS
from pitcast.text import counted, listed

__all__ = ["SATURATED", "Answer", "ReportOptions", "answer", "display"]

# Above this, the chance of at least one failure no longer tells two plans apart.
SATURATED = 0.9
_ENOUGH_DEEP, _NOTABLE_BIAS_PCT = 20, 2.5
_NAMED_EXEMPT = 5
_WORTH_SAYING = 1e-4


@dataclass(frozen=True)
class Answer:
    """Each of the `doubts` keeps the line from being called fit. `units` is the system of
    its words and of the report: `metric` or `us`."""

    verdict: Verdict
    headline: str
    findings: list[Finding]
    warnings: list[str]
    assumptions: list[str]
    doubts: list[str]
    units: str = "metric"

    @property
    def issued(self) -> date:
        """The day on which a document is made. It is no field, since a summary holds no time."""
        return date.today()


def answer(result: JobResult) -> Answer:
    show, summary = display(result), result.summary
    findings = [
        *_line_findings(result, show),
        *_trust(result.get(Growth)),
        *_hindsight(result.get(Integrity)),
    ]
    doubts = doubts_of(result) if result.get(Integrity) else []
    if doubts:
        said = "; ".join(doubts)
        findings.insert(1, Finding("In doubt", f"{said[0].upper()}{said[1:]}."))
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
    verdict, headline = verdict_of(result, doubts, show)
    assumptions = list(_assumptions(result, show))
    return Answer(
        verdict, headline, findings, summary["warnings"], assumptions, doubts, show.system
    )


def display(result: JobResult) -> Display:
    return Display(result.summary["parameters"]["options"]["units"])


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
    if plan and single and (more := plan.erf_above_1 - single.erf_above_1):
        options = result.manifest[IntegrityOptions]
        is_dug = result.get(Verified) is not None
        if options.add_tolerance or options.use_vendor_effective_area or more < 0 or is_dug:
            causes = "options, field records" if is_dug else "options"
            found += f" With the {causes} and clusters, it is above 1 for {plan.erf_above_1:,}."
        else:
            found += f" For another {more:,} it is above 1 as part of a cluster."
    if last.unassessed and not plan:
        found += (
            f" {counted(last.unassessed, 'row')} of the tally could not be assessed: see the "
            "table set_aside."
        )
    if (growth := result.get(Growth)) and growth.uninspected:
        found += (
            f" The run before has {counted(growth.uninspected, 'defect')} beyond the stretch that "
            "both cover, of which this result says nothing."
        )
    yield Finding("Found", found)
    if plan:
        yield from _pipe(plan, show)
        yield _digs(plan, show)
        yield from _stress_band(plan, result.manifest[IntegrityOptions])
        yield from _pressure(plan, show)
        yield from _exempt(plan, show)
        again = plan.reinspection
        yield Finding(
            "Inspect again",
            f"By {again.date}, {again.years:.1f} years after the last run: {again.reason}.",
        )
        yield _risk(plan, result.manifest[IntegrityOptions], show)


def _pipe(plan: Integrity, show: Display) -> Iterator[Finding]:
    for worst in plan.overstressed:
        yield Finding(
            "Pipe",
            f"From {show(worst['start_m'], 'm')} to {show(worst['end_m'], 'm')}, intact pipe is "
            f"stressed to {worst['stress_ratio']:.0%} of its SMYS, against a design factor of "
            f"{worst['design_factor']:g}.",
        )


def _digs(plan: Integrity, show: Display) -> Finding:
    said = "No defect needs a dig" + " before the next inspection" * bool(plan.later_digs) + "."
    if plan.digs:
        first = plan.first_digs[0]
        now = f"{plan.immediate_digs:,} of them" if plan.immediate_digs else "none"
        due = "" if first["response"] == "immediate" else f", due {first['due']}"
        place = f"The first is at {show(first['start_m'], 'm')}{due}."
        said = f"{counted(plan.digs, 'dig')}, {now} immediate. {place}"
    if plan.later_digs:
        said += (
            f" Apart from the plan, the table later_digs has {counted(plan.later_digs, 'dig')} due "
            "after the next inspection."
        )
    return Finding("Dig", said)


def _stress_band(plan: Integrity, options: IntegrityOptions) -> Iterator[Finding]:
    if not plan.digs_by_b31_8s or not (index := int(criteria.band(plan.stress_ratio))):
        return
    slope, above = options.b31_8s_slopes[index], options.b31_8s_slopes[index - 1]
    (edge, years_above), (_, years) = criteria.STRESS_BANDS[index - 1 : index + 1]
    yield Finding(
        "Stress band",
        f"At {plan.stress_ratio:.0%} of SMYS, the line is below the {edge:.0%} at which ASME "
        "B31.8S changes band. Here it dates every defect with an FPR below "
        f"{1.1 + slope * years:.2f}, at (FPR − 1.1)/{slope:g} years; above, only those below "
        f"{1.1 + above * years_above:.2f}, at (FPR − 1.1)/{above:g}. So a lower pressure can give "
        f"more and earlier digs. That rule dates {counted(plan.digs_by_b31_8s, 'dig')}.",
    )


def _pressure(plan: Integrity, show: Display) -> Iterator[Finding]:
    if not plan.reduced:
        return
    safe = show(plan.safe_pressure_mpa, "mpa", down=True)
    later = show(plan.safe_pressure_until_due_mpa, "mpa", down=True)
    until = "" if plan.overstressed else " until the digs are done"
    said = f"The safe pressure is {safe}{until}."
    if later != safe:
        said += f" If digs wait until they are due, growth may lower that to {later}."
    if plan.maop_range_mpa[0] < plan.maop_range_mpa[1] or plan.reduced[0]["section"]:
        limits = [
            f"{show(each['safe_pressure_mpa'], 'mpa', down=True)} from "
            f"{show(each['start_m'], 'm')} to {show(each['end_m'], 'm')}"
            for each in plan.reduced
            if each["safe_pressure_mpa"] < each["maop_mpa"]
        ]
        said += " Each section also keeps to its own MAOP"
        said += f", and the table sections has every limit: {'; '.join(limits)}." if limits else "."
    yield Finding("Pressure", said)


def _exempt(plan: Integrity, show: Display) -> Iterator[Finding]:
    if not plan.exempt:
        return
    first = [
        f"row {each['source_row']} ("
        + (each["kind"] if each["depth_pct"] is None else show(each["depth_pct"], "pct"))
        + f", {each['exempt']})"
        for each in plan.deepest_exempt[:_NAMED_EXEMPT]
    ]
    yield Finding(
        "Exempt",
        f"Only a repair, a recoat or a label keeps {counted(plan.exempt, 'anomaly', 'anomalies')} "
        f"off the plan: {listed(first, plan.exempt)}. Check each against your records; the table "
        "exempt has all.",
    )


def _risk(plan: Integrity, options: IntegrityOptions, show: Display) -> Finding:
    risk = plan.failure_probability
    within = f"within {counted(risk.by_years, 'year')}"
    if risk.with_digs > SATURATED:
        first, second = f"{risk.expected_without_digs:,.1f}", f"{risk.expected_with_digs:,.1f}"
        said = f"the expected number of leaks and bursts {within} is {first}"
    else:
        first, second = percent(risk.without_digs), percent(risk.with_digs)
        said = f"the chance of a new leak or burst {within} is {first}"
    digs = f" without the digs, and {second} with them" if plan.digs else ""
    said = f"At the MAOP, {said}{digs}."
    if risk.today >= _WORTH_SAYING:
        said += f" At the MAOP today, the chance of a burst is {percent(risk.today)}."
    if above := risk.km_above_target:
        where = f"km {listed(above)}"
        if show.system != "metric":
            where = f"from {listed([show.quoted(1e3 * km, 'm') for km in above])}"
        said += (
            f" The target of {options.leak_target:g} leaks or {options.burst_target:g} bursts a "
            f"year is exceeded on {counted(len(above), 'kilometre')} ({where}), "
            f"first in year {risk.first_year_above_target}"
            f"{', even with the digs' * bool(plan.digs)}."
        )
    return Finding("Risk", said)


def _hindsight(plan: Integrity | None) -> Iterator[Finding]:
    if plan and isinstance(test := plan.backtest, Decided) and test.critical:
        depth, erf, count = (test.rankings[name].found for name in ("depth", "erf", "count"))
        said = (
            f"The plan from then would have dug {counted(test.dug, 'joint')}, and {test.found:,} "
            f"of these. As many digs would have found {depth:,} by depth, {erf:,} by ERF and "
            f"{count:,} by count."
            if test.dug
            else "The plan from then would have dug none."
        )
        turned = f"{counted(test.critical, 'joint')} turned critical since {test.inspection}."
        yield Finding("Hindsight", f"{turned} {said}")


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
        deep = (test.deep or {}).get("pitcast")
        if deep and deep.count >= _ENOUGH_DEEP and abs(deep.bias_pct) > _NOTABLE_BIAS_PCT:
            said += (
                f" The {deep.count:,} that had read {test.deep_from_pct:g}% or more came out "
                f"{abs(deep.bias_pct):.1f}% of the wall too "
                f"{'shallow' if deep.bias_pct < 0 else 'deep'} on average."
            )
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
        else "today's criteria on depths as reported (add_tolerance adds the tool's tolerance)"
    )
    yield (
        f"Responses follow {' and '.join(plan.rules)}, with {depths}. They are a screening aid, "
        "not a statement of compliance."
    )
    yield (
        f"Single defects are assessed by {method.title}, with a design factor of "
        f"{manifest.pipeline.design_factor:g}."
    )
    if options.use_vendor_effective_area:
        yield "Where the tally gives the vendor's effective-area pressure, that governs instead."
    if options.interaction != "none":
        yield (
            f"Defects within {options.interaction} form clusters. Every stretch of a cluster is "
            f"assessed by {method.title} at its mean depth, as DNV-RP-F101 combines defects."
        )
    if result.get(Points):
        yield "The safe pressure and the digs are the tally's. Thickness points do not set them."
    yield f"A distance is the {manifest.inspections[-1].box_reference} of its box."
    yield from _assumed_facts(result)
    if (growth := manifest[GrowthOptions]).growth_basis == "cautious":
        yield (
            "Dates for growth allow for the errors of depth and rate at "
            f"{100 * growth.confidence:g}% confidence"
            + (", and for defects that lengthen and join." if result.get(Growth) else ".")
        )
    elif result.get(Growth):
        yield f"Due dates use {BASES[growth.growth_basis]}, with no allowance for sizing error."
    yield (
        "The plan has the defects that a rule dates before the next inspection, and those that "
        f"grow to a limit within {plan.reinspection.planning_years:g} years. Those within "
        f"{show(options.dig_gap_m, 'm')} share a dig."
    )
    model = "as in 59 full-scale tests"
    if capacity := options.capacity:
        model = f"to scatter by {capacity[1]:.0%} about {capacity[0]:.0%} of the method's figure"
    line = manifest.pipeline
    held = show(line.operating_mpa, "mpa") if line.operating_mpa else "its MAOP"
    tested = f", and {show(line.test_mpa, 'mpa')} on {line.tested}" if line.test_mpa else ""
    yield (
        f"Failure probabilities take true burst pressure {model}, and the line to have held {held} "
        f"at the inspection{tested}. They leave out defects that the tool did not report."
    )


def _assumed_facts(result: JobResult) -> Iterator[str]:
    line, run = result.manifest.pipeline, result.manifest.inspections[-1]
    rule = result.manifest[IntegrityOptions].rule or line.service
    outside = " outside the sections that say otherwise" * bool(result.manifest.sections)
    if line.high_consequence is None and rule in ("gas", None):
        kinds = "high-consequence" if line.moderate_consequence else "high- or moderate-consequence"
        yield f"For the gas rules, the line is taken to be in no {kinds} area{outside}."
    if line.high_consequence is None and rule in ("liquid", None):
        yield "For the liquid rules, the line is taken to affect a high-consequence area."
    if not line.density_kg_per_m3 and rule == "liquid":
        yield "Without a density, the pressure does not follow the elevation."
    if not run.discovered:
        yield "Without the date on which it was discovered, a deadline runs from the inspection."
    if line.operating_mpa is None and result[Integrity].immediate_digs:
        yield (
            "Without an operating_pressure, a reduction by 20% counts from the MAOP. It must count "
            "from the actual pressure if that was lower."
        )
