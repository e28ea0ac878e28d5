"""The welds and crossings that a cell names, without those that it only lies near."""

import polars as pl

from pitcast.tally._wording import COMMA, SLASH, Lists, matches

_NAME = "(?:SEAM|GIRTH|WELD)"
WELDS = {"on_seam": "SEAM", "on_girth_weld": "GIRTH", "on_weld": "WELD"}


def weld_facts(lists: Lists, kept: pl.Series) -> dict[str, pl.Expr]:
    """Any mention of a weld counts. `worded_on` says that a word such as "on" leads to it."""
    text = kept.str.replace_all(lists.words("welds.aside"), COMMA)
    # The longer names go first, so that a "weld" that is left is of no stated kind.
    for name in ("seam", "girth", "weld"):
        text = text.str.replace_all(lists.words(f"welds.{name}"), name.upper())
    zone = lists.words("welds.zone")
    beside = rf"(?P<before>{_NAME}) {zone}|{zone} (?:of )?(?:the )?(?P<after>{_NAME})"
    text = text.str.replace_all(beside, "${before}${after}")
    text = text.str.replace_all(zone, "WELD")
    on = rf"{lists.words('welds.on')} (?:(?:an?|the) )?(?:{lists.pattern('welds.reference')} )?"
    if text.str.contains(_NAME).any():
        link = rf"(?:{lists.pattern('notes.between', 'welds.on')} )*"
        more = rf"(?: (?:{SLASH}|{lists.pattern('notes.or')}) {_NAME})*"
        # An underscore marks a name that a word such as "on" leads to.
        text = (
            text.str.replace_all(rf"{on}(?P<name>{_NAME})", "on ${name}_")
            .str.replace_all(rf"{lists.words('notes.elsewhere')} {link}{_NAME}_?{more}", COMMA)
            .str.replace_all(rf"{lists.words('welds.reference')} (?:the )?{_NAME}\b", COMMA)
            .str.replace_all(rf"{_NAME}_? {lists.said_no()}(?: {COMMA}|$)", COMMA)
            # "GW 120" only says which joint the flaw is in.
            .str.replace_all(rf"(?:GIRTH|WELD) (?:no (?:{COMMA} )?)?0", COMMA)
        )
    facts = {column: matches(pl.lit(text), name) for column, name in WELDS.items()}
    coded = {
        column: lists.has("affirmed", f"notes.{column}") for column in ("on_seam", "on_girth_weld")
    }
    return (
        facts
        | {column: facts[column] | said for column, said in coded.items()}
        | {"worded_on": pl.any_horizontal(matches(pl.lit(text), f"{_NAME}_"), *coded.values())}
    )


def crossing_facts(lists: Lists) -> dict[str, pl.Expr]:
    away = rf"{lists.words('notes.elsewhere')} (?:{lists.pattern('notes.between')} )*"
    crossing, other = lists.words("crossings.word"), lists.words("crossings.other")
    weld = lists.pattern("welds.seam", "welds.girth", "welds.weld")
    rest = pl.col("whole").str.replace_all(
        rf"{away}(?:[^ ]+ ){{0,2}}(?:{crossing}|{lists.words('crossings.foreign')}(?: {crossing})?)"
        rf"|{other} {crossing}|{crossing} (?:(?:an?|the) )?{weld}\b",
        "",
    )
    return {
        "crossing": matches(rest, crossing),
        "foreign_line": matches(rest, lists.words("crossings.foreign")),
        "names_pipeline": matches(rest, lists.words("crossings.pipeline")),
        "names_obstacle": lists.has("whole", "crossings.other"),
    }
