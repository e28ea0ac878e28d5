"""The flaws that the words of one cell name, and what they say of their origin."""

import polars as pl

from pitcast.tally._wording import FLAWS, Lists, matches, only


def _settled(said: pl.Expr, *kinds: str) -> pl.Expr:
    return pl.when("overridden").then(pl.col("override").is_in(list(kinds))).otherwise(said)


def flaw_facts(lists: Lists, found: pl.DataFrame) -> dict[str, pl.Expr]:
    """Each flaw that the text affirms, in any order. An override settles them all."""

    def named(kind: str) -> pl.Expr:
        return pl.lit(found[kind].is_not_null())

    text = pl.col("affirmed")
    # "Mill" alone is an origin or a place, and "mill anomaly" is a flaw.
    origin = lists.words("events.origin")
    flaw = matches(text, rf"{origin} (?:[^ ]+ )?{lists.words('events.flaw')}") | matches(
        text.str.replace_all(origin, ""), lists.words("events.manufacturing")
    )
    loss = matches(text.str.replace_all(r"\bnon [^ ]+", ""), lists.words("events.corrosion"))
    harm = matches(text.str.replace_all(lists.words("events.wear"), ""), lists.words("events.harm"))
    marked = pl.col("clauses").str.replace_all(
        rf"\b(?:{lists.pattern('notes.external', 'notes.internal')} )?{lists.pattern(*FLAWS)}\b",
        "FLAW",
    )
    any_flaw = (
        loss | flaw | named("dent") | named("crack") | named("damage") | named("weld_anomaly")
    )
    any_flaw |= lists.has("affirmed", "events.weld_flaw", "events.buckle", "events.grave")
    return {
        "waived": any_flaw & pl.col("overridden"),
        "says_loss": _settled(loss, "corrosion"),
        "says_dent": _settled(named("dent"), "dent"),
        "says_crack": _settled(named("crack") | named("damage"), "crack", "damage"),
        "says_flaw": _settled(flaw, "manufacturing"),
        "says_weld_anomaly": _settled(named("weld_anomaly"), "weld_anomaly"),
        "says_weld_flaw": _settled(lists.has("affirmed", "events.weld_flaw")),
        "says_buckle": _settled(lists.has("affirmed", "events.buckle")),
        "says_grave": _settled(lists.has("affirmed", "events.grave")),
        "harm": _settled(harm),
        "suspect": _settled(lists.has("affirmed", "events.flaw", "events.suspect")),
        "has_more": _settled(_has_more(lists)),
        "history": matches(marked, f"^{lists.pattern('notes.history')}$") & ~pl.col("future"),
    }


def _has_more(lists: Lists) -> pl.Expr:
    """Whether "dent with", or a comment that opens with "with", goes on in unknown words."""
    lead = (
        rf"(?:^|{lists.words('events.dent')} (?:[^ ]+ ){{0,3}}?){lists.words('notes.having')} (.*)"
    )
    rest = pl.col("affirmed").str.extract_groups(lead).struct[-1]
    keys = (
        *(*FLAWS, "events.manufacturing", "events.oval", "notes.beside_dent"),
        *("welds.seam", "welds.girth", "welds.weld", "notes.reinforced", "notes.done"),
    )
    # "Anomaly" is known only as part of a name such as "mill anomaly".
    made = rf"{lists.words('events.origin')} {lists.words('events.flaw')}"
    return rest.is_not_null() & ~only(rest, made, rf"\b{lists.pattern(*keys)}\b")


def origin_facts(lists: Lists) -> dict[str, pl.Expr]:
    """A manufacturing origin stops growth, so it must be `plainly_made` and not `hedged`."""
    made = (lists.words("events.manufacturing"), lists.words("notes.beside_manufacturing"))
    caused = pl.col("affirmed").str.replace_all(rf"\bnon [^ ]+|{lists.words('events.loss')}", "")
    return {
        "plainly_made": lists.has("code", "events.manufacturing")
        & only("code", *made)
        & ~pl.col("doubted"),
        "only_made": only("affirmed_code", *made),
        "hedged": lists.has("affirmed", "notes.hedge") | matches(pl.col("whole"), r"\?"),
        "corrodes": _settled(matches(caused, lists.words("events.corrosion")), "corrosion"),
    }
