"""The answer in plain words, as the report, the workbook and the command all give it."""

from collections.abc import Iterator

from pitcast.report.display import Display
from pitcast.text import counted
from pitcast_workers.context import Context, Result

# Above this, the chance of at least one failure no longer tells two plans apart.
SATURATED = 0.9
_BASIS = {
    "cautious": "each defect's 90th percentile rate, or more where its own readings prove it",
    "p90": "each defect's 90th percentile rate",
    "best": "each defect's best estimate of its rate",
    "bound": "Galakhar's bound on each defect's rate",
}
METHOD_NAMES = {
    "b31g": "B31G",
    "modified_b31g": "modified B31G",
    "dnv": "DNV-RP-F101",
    "pcorrc": "PCORRC",
    "shell92": "Shell-92",
}


def answer(context: Context) -> Result:
    summary, show = context.summary, Display(context.options.units)
    results = summary["analyses"]
    verdict, headline = _verdict(context, show)
    findings = [*_line_findings(context, show), *_trust(results), *_other_findings(results)]
    findings += [
        ("Failed", f"The {name} analysis failed. {why}") for name, why in summary["failed"].items()
    ]
    wanting = {name: why for name, why in summary["skipped"].items() if "pipeline." in why}
    findings += [
        ("Not run", f"The {name} analysis was skipped. {why}") for name, why in wanting.items()
    ]
    return {
        "verdict": verdict,
        "headline": headline,
        "findings": [{"topic": topic, "text": text} for topic, text in findings],
        "warnings": summary["warnings"],
        "assumptions": list(_assumptions(context, show)),
    }


def percent(probability: float) -> str:
    if probability > 0.995:
        return "over 99%"
    return "below 0.001%" if probability < 1e-5 else f"{probability * 100:.2g}%"


def _verdict(context: Context, show: Display) -> tuple[str, str]:
    results = context.summary["analyses"]
    if not (plan := results.get("integrity")):
        if context.manifest.inspections:
            return "undetermined", "Fitness for pressure was not assessed."
        if thin := results.get("thickness", {}).get("below_required"):
            return "not_fit", f"Thickness points at or below the required wall: {thin:,}."
        done = [
            counted(results[name][key], noun)
            for name, key, noun in (
                ("thickness", "points", "thickness point"),
                ("piping", "pipelines", "process pipeline"),
            )
            if name in results
        ]
        return "undetermined", f"Assessed {' and '.join(done) or 'nothing'}."
    maop, day = show(plan["maop_mpa"], "mpa"), context.manifest.inspections[-1].date
    if plan["fit_for_pressure"] is False:
        return "not_fit", f"As inspected on {day}, the line is not fit for {maop}."
    if plan["fit_for_pressure"] is None:
        return (
            "undetermined",
            f"The assessed metal loss holds {maop}, but {counted(plan['unassessed'], 'row')} of "
            "the tally could not be assessed.",
        )
    return "fit", f"As inspected on {day}, the line is fit for {maop}."


def _line_findings(context: Context, show: Display) -> Iterator[tuple[str, str]]:
    results = context.summary["analyses"]
    if not context.manifest.inspections:
        return
    last = results["ingest"]["inspections"][-1]
    found = f"{counted(last['metal_loss'], 'metal-loss defect')} in inspection {last['name']}."
    if (single := results.get("burst")) and single["greatest_erf"] is not None:
        found += (
            f" The ERF is above 1 for {single['erf_above_1']:,} of the unrepaired ones, and at "
            f"most {single['greatest_erf']:.2f}."
        )
    plan = results.get("integrity")
    if plan and single and plan["erf_above_1"] > single["erf_above_1"]:
        more = plan["erf_above_1"] - single["erf_above_1"]
        found += f" For another {more:,} it is above 1 as part of a cluster."
    if last["unassessed"]:
        found += (
            f" {counted(last['unassessed'], 'row')} of the tally could not be assessed: see the "
            "table set_aside."
        )
    yield "Found", found
    if not plan:
        return
    if plan["digs"]:
        first = plan["first_digs"][0]
        now = (
            f"{plan['immediate_digs']:,} of them immediate"
            if plan["immediate_digs"]
            else "none immediate"
        )
        due = "" if first["response"] == "immediate" else f", due {first['due']}"
        place = f"The first is at {show(first['start_m'], 'm')}{due}."
        yield "Dig", f"{counted(plan['digs'], 'dig')}, {now}. {place}"
        safe, later = (
            show(plan[key], "mpa", down=True)
            for key in ("safe_pressure_mpa", "safe_pressure_until_due_mpa")
        )
        if plan["safe_pressure_until_due_mpa"] < plan["maop_mpa"]:
            growing = (
                f" If digs wait until they are due, growth may lower that to {later}."
                if later != safe
                else ""
            )
            yield "Pressure", f"The safe pressure is {safe} until the digs are done.{growing}"
    else:
        yield "Dig", "No defect needs a dig."
    again, risk = plan["reinspection"], plan["failure_probability"]
    yield (
        "Inspect again",
        f"By {again['date']}, {again['years']:.1f} years after the last run: {again['reason']}.",
    )
    within = f"within {counted(risk['by_years'], 'year')}"
    if risk["with_digs"] > SATURATED:
        first, second = (f"{risk[f'expected_{each}_digs']:,.1f}" for each in ("without", "with"))
        said = f"the expected number of leaks and bursts {within} is {first}"
    else:
        first, second = percent(risk["without_digs"]), percent(risk["with_digs"])
        said = f"the chance of a new leak or burst {within} is {first}"
    digs = f" without the digs, and {second} with them" if plan["digs"] else ""
    yield (
        "Risk",
        (
            f"At the MAOP and on cautious assumptions, {said}{digs}. Use this to compare plans, "
            "not as a failure rate."
        ),
    )


def _trust(results: Result) -> Iterator[tuple[str, str]]:
    if not (growth := results.get("growth")):
        return
    test = growth["backtest"]
    if "reason" in test:
        said = f"The forecast is untested. {test['reason']}"
    else:
        scores = test["all"]
        ours = scores["pitcast"]
        error, plain, steady = (
            scores[name]["mean_absolute_error_pct"]
            for name in ("pitcast", "pit_to_pit", "no_growth")
        )
        said = (
            f"Forecast from the earlier runs alone, {counted(ours['count'], 'depth')} of "
            f"{test['inspection']} came out {error:.1f}% of the wall off on average, against "
            f"{plain:.1f}% for pit-to-pit rates and {steady:.1f}% for no growth. "
            f"{ours['coverage']:.0%} lay inside the 10–90% interval."
        )
        if ours["bias_pct"] < -1:
            said += (
                f" The forecast was {-ours['bias_pct']:.1f}% of the wall too shallow on average."
            )
        if error >= min(plain, steady):
            said += " It did not beat those simple rules on this line."
    if growth["bias_exceeds_growth"]:
        said += " The bias between the tools exceeds the growth, so the rates are weak."
    yield "Trust", said


def _other_findings(results: Result) -> Iterator[tuple[str, str]]:
    if points := results.get("thickness"):
        worst = points["most_urgent"][0]
        said = f"{counted(points['points'], 'point')}."
        if worst["remaining_life_years"] is not None:
            said += (
                f" The shortest remaining life is {worst['remaining_life_years']:.1f} years, at "
                f"{worst['point']}."
            )
        if points["next_inspection"]:
            said += f" Measure again by {points['next_inspection']}."
        if points["first_through_hole_year"]:
            said += (
                " At the growth bound, the first hole comes in "
                f"{int(points['first_through_hole_year'])}."
            )
        yield "Thickness", said
    for each in results.get("piping", {}).get("thresholds", ()):
        counts, accuracy = each["verdicts"], each["accuracy"]
        yield (
            f"Life of {each['threshold_years']:g} years",
            f"{counts['has']:,} have it, {counts['lacks']:,} lack it, {counts['undetermined']:,} "
            f"undetermined. Cross-validated AUC {accuracy['auc']:.2f}"
            + (
                ", which is near chance: do not rely on these verdicts."
                if accuracy["near_chance"]
                else "."
            ),
        )


def _assumptions(context: Context, show: Display) -> Iterator[str]:
    options, results = context.options, context.summary["analyses"]
    if not (plan := results.get("integrity")):
        return
    depths = (
        "reported depths plus the tool's tolerance"
        if options.add_tolerance
        else "depths as reported, though a defect may be deeper (add_tolerance allows for that)"
    )
    yield (
        f"Responses follow {' and '.join(plan['rules'])}, with {depths}. They are a screening "
        "aid, not a statement of compliance."
    )
    yield (
        f"Single defects are assessed by {METHOD_NAMES[options.burst_method]}, with a design "
        f"factor of {context.manifest.pipeline.design_factor:g}."
    )
    if options.interaction != "none":
        reference = context.manifest.inspections[-1].box_reference
        yield (
            f"Defects within {options.interaction} form clusters, assessed by effective area over "
            f"full-depth boxes. A distance is the {reference} of its box."
        )
    if "growth" in results:
        yield f"Due dates use {_BASIS[options.growth_basis]}, with the length held fixed."
    yield (
        f"Defects that reach a limit within {plan['reinspection']['planning_years']:g} years are "
        f"dug; those within {show(options.dig_gap_m, 'm')} share a dig."
    )
    yield (
        f"Failure probabilities take true burst pressure to scatter by {options.capacity_cov:.0%} "
        f"about {options.capacity_bias:.0%} of the method's figure. With minimum steel strengths "
        "they are cautious."
    )
