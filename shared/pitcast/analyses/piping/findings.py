"""The piping verdicts in plain words, with what can be relied on first."""

from collections.abc import Iterator

from pitcast.analyses.piping.declared import ResidualLife, Threshold
from pitcast.engine.stage import Finding
from pitcast.text import counted


def findings(found: ResidualLife) -> Iterator[Finding]:
    for each in sorted(found.thresholds, key=lambda each: each.accuracy.near_chance):
        yield Finding(f"Life of {each.threshold_years:g} years", _said(each, found.pipelines))


def _said(each: Threshold, pipelines: int) -> str:
    auc, of_all = f"{each.accuracy.auc:.2f}", f"of {counted(pipelines, 'pipeline')}"
    if each.accuracy.near_chance:
        return (
            "Nothing can be relied on: these verdicts are near chance, with a cross-validated AUC "
            f"of {auc}."
        )
    # A shorter life may be lacked by a verdict near chance, so only this threshold's own counts.
    lacks, has = each.verdicts["lacks"], each.proven
    said = f"{lacks:,} {of_all} {'lacks' if lacks == 1 else 'lack'} it."
    if each.misses_most:
        said += (
            f" None is shown to have it: this test passed {each.accuracy.wrongly_has:,} of the "
            f"{each.lacking:,} past pipelines that lacked it."
        )
    else:
        said += f" By the cautious verdict {has:,} {'has' if has == 1 else 'have'} it"
        said += (
            f", which leaves {pipelines - lacks - has:,} open." if lacks + has < pipelines else "."
        )
    return f"{said} Cross-validated AUC {auc}."
