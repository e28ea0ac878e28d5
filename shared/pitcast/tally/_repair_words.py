"""What the words of one cell say about a repair."""

from datetime import date

import polars as pl

from pitcast.tally._wording import FLAWS, Lists, matches, only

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


def repair_word(lists: Lists) -> pl.Expr:
    return pl.coalesce(
        pl.when(lists.has("whole", f"notes.{state}")).then(pl.lit(state)) for state in _STATES
    )


def repair_facts(lists: Lists) -> dict[str, pl.Expr]:
    """`plain` text holds nothing that might undo a repair; `done` text says that it was made;
    `objects` text contradicts one that another cell states."""
    whole, named = pl.col("whole"), pl.col("repair_word").is_not_null()
    flaw = lists.pattern(*FLAWS, "events.buckle", "events.weld_anomaly", "events.manufacturing")
    # Where two entries start alike, the longer must come first.
    keys = (
        *("covers", "beside_repair", *_STATES, "done", "earlier", "under"),
        *("start", "end", "welded", "unwelded", "wrap"),
    )
    known = (
        rf"\b{flaw}(?: {lists.pattern('notes.joiner')} {flaw})*\b",
        rf"\b{lists.pattern(*(f'notes.{key}' for key in keys))}\b",
    )
    unknown = whole.str.replace_all("|".join(known), "")
    plain = only(unknown) | pl.col("override").eq_missing("repair")
    # In "existing corrosion, sleeve", it is not the sleeve that exists.
    rest = whole.str.replace_all(
        rf"{lists.words('notes.earlier')} (?:{flaw}|dig)\b|{lists.words('notes.other_work')}", ""
    )
    done = matches(rest, rf"\b{lists.pattern('notes.done', 'notes.earlier')}\b")
    states = lists.pattern(*(f"notes.{state}" for state in _STATES))
    leads = rf"^(?:[^ ]+ ){{0,2}}{states} (?:[^ ]+ ){{0,2}}{lists.words('notes.covers')}"
    undone = matches(
        whole.str.replace_all(lists.words("notes.spare_need"), ""), lists.words("notes.undone")
    )
    of_repair = named | lists.has("whole", "events.repair")
    return {
        "plain": plain,
        "fits_mark": plain
        | pl.col("overridden")
        | only(unknown, lists.words("notes.reason"), lists.words("notes.beside_mark")),
        "measured": matches(
            pl.col("shape").str.to_lowercase().str.replace_all(_DEPTH, ""), _MEASURE
        ),
        "done": done | lists.has("clauses", "notes.beneath"),
        "objects": (undone | (of_repair & pl.col("doubted"))) & ~pl.col("overridden"),
        "covers": lists.has("whole", "notes.covers", "notes.reason"),
        "is_cover": matches(whole, leads) & plain,
        "planned": lists.has("whole", "notes.planned"),
        "needless": matches(whole, f"^{lists.pattern('notes.needless')}$"),
        "settled": only(unknown, lists.words("notes.settled"))
        & ~lists.has("whole", "events.manufacturing"),
        "coating": lists.has("whole", "notes.coating"),
        "only_coating": lists.has("whole", "notes.only_coating"),
        "grade": pl.coalesce(
            pl.when(lists.has("whole", f"notes.{grade}")).then(pl.lit(at, pl.Int8))
            for at, grade in enumerate(REPAIR_GRADES)
        ),
    }
