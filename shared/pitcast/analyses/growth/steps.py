"""Each step between two inspections, summed over the stretches."""

from collections import Counter
from collections.abc import Sequence

from pitcast.analyses.growth.corrections import warn_of_idle
from pitcast.analyses.growth.results import Aligned, Matched, Step
from pitcast.engine.stage import Warn
from pitcast.manifest.model import Inspection

_DOUBTFUL_RATE = 0.3


def whole_steps(
    aligned: Sequence[Aligned], stretches: Sequence[Matched], runs: Sequence[Inspection]
) -> list[Step]:
    found = []
    for step, known in enumerate(aligned):
        parts, like = [each.steps[step] for each in stretches], known.likeness
        relations = sum((Counter(each.relations) for each in parts), Counter[str]())
        defects = [sum(each.defects[side] for each in parts) for side in (0, 1)]
        matched = [sum(each.matched[side] for each in parts) for side in (0, 1)]
        found.append(
            Step(
                earlier=runs[step].label,
                later=runs[step + 1].label,
                welds=known.welds,
                reversed=known.reversed,
                matches=relations.total(),
                relations=dict(sorted(relations.items())),
                earlier_matched=matched[0],
                later_matched=matched[1],
                not_seen_again=defects[0] - matched[0],
                new=defects[1] - matched[1],
                false_match_rate=like.false_match_rate if like else 0,
                shifted_match_rate=like.shifted_match_rate if like else 0,
                axial_offset_mm=like.registration.offset_m * 1e3 if like else 0,
                axial_scatter_mm=like.registration.model.sd_m * 1e3 if like else 0,
                clock_offset_deg=like.clock_offset_deg
                if like
                else [0.0] * 3
                if defects[0]
                else None,
                clock_scatter_deg=like.registration.model.sd_deg if like else 0,
                drift=known.drift,
            )
        )
    return found


def warn_of_steps(
    steps: Sequence[Step], stretches: Sequence[Matched], runs: Sequence[Inspection], warn: Warn
) -> None:
    for at, step in enumerate(steps):
        title = f"Inspections {step.earlier} and {step.later}"
        warn_of_idle(runs[at : at + 2], {n for e in stretches for n in e.steps[at].held}, warn)
        fewer = min(step.earlier_matched + step.not_seen_again, step.later_matched + step.new)
        if fewer >= 20 and step.matches < 0.1 * fewer:
            warn(
                f"{title}: only {step.matches:,} defects match. Check that both tallies are of "
                "this line."
            )
        if step.chance > _DOUBTFUL_RATE:
            then = (
                "So growth is taken from each joint's depths as a whole, deepest against deepest."
                if step.is_mostly_chance
                else "Growth rates from them are weak."
            )
            warn(f"{title}: up to {min(step.chance, 1):.0%} of the matches may be chance. {then}")
