"""Plans and risks against known truth: `python -m benchmarks.decisions [LINES [CONFIDENCE]]`."""

import sys
from collections import Counter

import numpy as np

from tests.support.unlike import KINDS, Line, bias_error_pct, outcome


def main(lines="8", confidence="0.95"):
    print("| Lines | Pass 80% | Dug | Called for each | Failures | Expected over true |")
    every, errors_pct = Counter(), []
    for number, (name, kind) in enumerate(KINDS.items()):
        sums = Counter()
        for seed in range(int(lines)):
            line = Line(kind, 1000 * number + seed)
            sums.update(outcome(line, confidence=float(confidence)))
            errors_pct.append(bias_error_pct(line, 50))
        every.update(sums)
        report(name, sums)
    report("all", every)
    errors_pct = np.abs(errors_pct)
    print(
        f"Bias from 50 digs: within 2.5% on {(errors_pct <= 2.5).sum()} of {len(errors_pct)} "
        f"lines; median error {np.median(errors_pct):.1f}%, greatest {errors_pct.max():.1f}%"
    )


def report(name, sums):
    print(
        f"| {name} | {sums['pass']} | {sums['dug'] / sums['pass']:.0%} | "
        f"{sums['called'] / sums['pass']:.1f} | {sums['failures']} | "
        f"{sums['expected'] / max(sums['failures'], 1):.1f} |",
        flush=True,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
