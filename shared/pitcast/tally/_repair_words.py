"""What the words of one cell say about a repair."""

from datetime import date

import polars as pl

from pitcast.tally._vocabulary import pattern, words
from pitcast.tally._wording import FLAWS, any_of, has, matches, only

# From the least protective. A sleeve of no stated type conflicts with no other, so it comes last.
REPAIR_GRADES = ("wrap", "unwelded", "welded", "reinforced")
_STATES = ("reinforced", "recoated", "repaired")
# A share, an offset or a lone digit, as in "50% under sleeve", "sleeve +2.5m" or "repaired: 0".
_MEASURE = r"%|[+±] ?0|0 ?(?:m|ft|м)\b|(?:^| )0/0(?: |$)|[:=] ?0$"
_DEPTH = r"% ?(?:od|id|n?wt|deep|depth)\b"
_NO_YEAR = r"(?i)(?:#|№|\b(?:dig|no|wo|joint|gw)\b\.?) ?\d+\b(?:[^-./]|$)|\d+ ?(?:mm|мм)"


def latest_year(text: pl.Expr) -> pl.Expr:
    """The last year that the text names, also as the end of a date such as 1/6/27."""
    spelt = text.str.replace_all(_NO_YEAR, " ").str.replace_all(
        r"\b\d\d?[./]\d\d?[./]([0-6]\d)\b", "20$1"
    )
    return spelt.str.extract_all(r"\b(?:19|20)[0-9]{2}\b").cast(pl.List(pl.Int16)).list.max()


def is_future(text: pl.Expr, inspected: date | None) -> pl.Expr:
    """Digs follow a run closely and are written into its tally, so its own year passes."""
    if inspected is None:
        return pl.lit(False)
    return (latest_year(text) > inspected.year).fill_null(False)


def repair_word() -> pl.Expr:
    return pl.coalesce(
        pl.when(has("whole", f"notes.{state}")).then(pl.lit(state)) for state in _STATES
    )


def repair_facts() -> dict[str, pl.Expr]:
    """`plain` text holds nothing that might undo a repair; `done` text says that it was made;
    `objects` text contradicts one that another cell states."""
    whole, named = pl.col("whole"), pl.col("repair_word").is_not_null()
    flaw = any_of(*FLAWS, "events.buckle", "events.weld_anomaly", "events.manufacturing")
    # Where two entries start alike, the longer must come first.
    keys = (
        *("covers", "beside_repair", *_STATES, "done", "earlier", "under"),
        *("start", "end", "welded", "unwelded", "wrap"),
    )
    known = (
        rf"\b{flaw}(?: {pattern('notes.joiner')} {flaw})*\b",
        rf"\b{any_of(*(f'notes.{key}' for key in keys))}\b",
    )
    unknown = whole.str.replace_all("|".join(known), "")
    plain = only(unknown) | pl.col("override").eq_missing("repair")
    # In "existing corrosion, sleeve", it is not the sleeve that exists.
    rest = whole.str.replace_all(
        rf"{words('notes.earlier')} (?:{flaw}|dig)\b|{words('notes.other_work')}", ""
    )
    done = matches(rest, rf"\b{any_of('notes.done', 'notes.earlier')}\b")
    states = any_of(*(f"notes.{state}" for state in _STATES))
    leads = rf"^(?:[^ ]+ ){{0,2}}{states} (?:[^ ]+ ){{0,2}}{words('notes.covers')}"
    undone = matches(whole.str.replace_all(words("notes.spare_need"), ""), words("notes.undone"))
    of_repair = named | has("whole", "events.repair")
    return {
        "plain": plain,
        "fits_mark": plain
        | pl.col("overridden")
        | only(unknown, words("notes.reason"), words("notes.beside_mark")),
        "measured": matches(
            pl.col("shape").str.to_lowercase().str.replace_all(_DEPTH, ""), _MEASURE
        ),
        "done": done | has("clauses", "notes.beneath"),
        "objects": (undone | (of_repair & pl.col("doubted"))) & ~pl.col("overridden"),
        "covers": has("whole", "notes.covers", "notes.reason"),
        "is_cover": matches(whole, leads) & plain,
        "planned": has("whole", "notes.planned"),
        "needless": matches(whole, f"^{pattern('notes.needless')}$"),
        "settled": only(unknown, words("notes.settled")) & ~has("whole", "events.manufacturing"),
        "coating": has("whole", "notes.coating"),
        "only_coating": has("whole", "notes.only_coating"),
        "grade": pl.coalesce(
            pl.when(has("whole", f"notes.{grade}")).then(pl.lit(at, pl.Int8))
            for at, grade in enumerate(REPAIR_GRADES)
        ),
    }
