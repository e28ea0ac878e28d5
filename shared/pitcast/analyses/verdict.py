"""The verdict on a whole batch. "Fit" must be earned by every one of its inputs."""

from typing import Literal

from pitcast.analyses.burst import Burst
from pitcast.analyses.field import Verified
from pitcast.analyses.growth import Growth
from pitcast.analyses.ingest import Ingest
from pitcast.analyses.integrity import Integrity
from pitcast.analyses.piping import ResidualLife
from pitcast.analyses.thickness import Points
from pitcast.analyses.vendor import Rows
from pitcast.display import Display
from pitcast.engine.job_result import JobResult
from pitcast.text import counted, rows_named

Verdict = Literal["fit", "not_fit", "undetermined"]
# Without these, something that bears on the verdict goes unseen.
_BEARING = ("growth", "burst")


def verdict_of(result: JobResult, doubts: list[str], show: Display) -> tuple[Verdict, str]:
    """The verdict, and the sentence that gives it."""
    plan, points, piping = result.get(Integrity), result.get(Points), result.get(ResidualLife)
    thin = points.below_required if points else 0
    too_thin = f"Thickness points at or below the required wall: {thin:,}."
    if plan:
        day, pressure = result.manifest.inspections[-1].date, _pressure(plan, show)
        if plan.fit_for_pressure is False or thin:
            said = f"As inspected on {day}, the line is not fit for {pressure}."
            return "not_fit", f"{said} {too_thin}" if thin else said
        if doubts:
            more = f", and {len(doubts) - 1} more in doubt" * (len(doubts) > 1)
            return (
                "undetermined",
                f"The assessed metal loss holds {pressure}, but {doubts[0]}{more}.",
            )
        part = ""
        if (growth := result.get(Growth)) and growth.uninspected:
            part = " from {} to {}".format(*(show(end_m, "m") for end_m in plan.inspected_m))
        return (
            "fit",
            f"As inspected on {day}, the line{part} is fit for {pressure}{_proviso(result)}.",
        )
    if thin:
        return "not_fit", too_thin
    if result.manifest.inspections:
        return "undetermined", "Fitness for pressure was not assessed."
    done = [counted(points.points, "thickness point")] if points else []
    done += [counted(piping.pipelines, "process pipeline")] if piping else []
    return "undetermined", f"Assessed {' and '.join(done) or 'nothing'}."


def doubts_of(result: JobResult) -> list[str]:
    """Everything in a batch with a plan that is neither assessed nor proven harmless."""
    doubts, runs = list(result[Integrity].doubts), result.manifest.inspections
    doubts += [
        f"the {name} analysis failed" for name in _BEARING if name in result.summary["failed"]
    ]
    doubts += [
        f"the batch's {name} input was not assessed"
        for name, given in result.manifest.own_inputs.items()
        if given and name not in result.summary["analyses"]
    ]
    if growth := result.get(Growth):
        doubts += [
            f"the latest run neither finds {each.what} of inspection {each.inspection} nor lists "
            f"them as repaired ({Rows(each.count, each.first_rows)})"
            for each in growth.unaccounted
        ]
    elif len(runs) > 1 and "growth" not in result.summary["failed"]:
        doubts.append("without the growth analysis, the earlier inspections were not assessed")
    is_compared = result.get(Burst) or "burst" in result.summary["failed"]
    if result[Ingest].inspections[-1].has_vendor_pressures and not is_compared:
        doubts.append("without the burst analysis, the vendor's pressures were not checked")
    if (single := result.get(Burst)) and single.vendor.disputed.count:
        doubts.append(
            f"the vendor's figures fail defects that Pitcast's pass ({single.vendor.disputed}; if "
            'they are for a higher pressure, ignore them, as in columns = { vendor_erf = "none" })'
        )
    if dug := result.get(Verified):
        doubts += dug.doubts
    if points := result.get(Points):
        aside = result[Ingest].other_files["thickness"].set_aside
        if unread := [row["source_row"] for row in aside if row["severity"] == "unassessed"]:
            doubts.append(f"some thickness points were never read ({rows_named(unread)})")
        if points.without_required:
            doubts.append(
                "no required wall is given for "
                + counted(points.without_required, "thickness point")
            )
        if not points.below_required and points.life_ends and points.life_ends <= runs[-1].date:
            doubts.append(f"a thickness point's remaining life ended on {points.life_ends}")
        elif points.next_inspection and points.next_inspection < runs[-1].date:
            doubts.append(f"a thickness point was due to be measured on {points.next_inspection}")
    if (piping := result.get(ResidualLife)) and piping.unproven:
        doubts.append(
            f"a residual life of {piping.thresholds[0].threshold_years:g} years is not shown for "
            f"{counted(piping.unproven, 'process pipeline')}"
        )
    return doubts


def _proviso(result: JobResult) -> str:
    untyped = result[Ingest].inspections[-1].assumed_corrosion
    verb = "is" if untyped == 1 else "are"
    return f", if the {counted(untyped, 'defect')} without a type {verb} corrosion" * bool(untyped)


def _pressure(plan: Integrity, show: Display) -> str:
    least, most = (show(value, "mpa") for value in plan.maop_range_mpa)
    return least if least == most else f"the MAOPs of its sections, {least} to {most}"
