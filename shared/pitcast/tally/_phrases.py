"""What the words of one cell say, whichever column it stands in."""

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._options import KINDS
from pitcast.tally._places import crossing_facts, weld_facts
from pitcast.tally._repair_words import is_future, repair_facts, repair_word
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import folded, looked_up
from pitcast.tally._vocabulary import pattern, words
from pitcast.tally._wording import (
    FLAWS,
    affirmed,
    any_of,
    has,
    in_clauses,
    matches,
    only,
    unpunctuated,
)
from pitcast.text import suggestion

_ORDER = (
    "manufacturing",
    "corrosion",
    "dent",
    "crack",
    "damage",
    "weld_anomaly",
    "cluster",
    "repair",
    "seam",
    "joint_start",
    "weld",
    "other",
)
_KEY = ("shape", "override", "future")


def read_phrases(
    sheet: Sheet, *texts: pl.Series, typed: bool = False
) -> tuple[pl.DataFrame, list[pl.Series]]:
    """A row of meanings for each distinct phrase, and for each text its cells' rows in that table.
    With `typed`, the first text is a type column, where codes count however they are spelt.

    The patterns cost more to compile than to use, so all the columns go through them together.
    Phrases that differ only in their digits mean the same, unless one names a year to come.
    """
    text = pl.col("text")
    override = pl.lit(None, pl.String)
    if overrides := _overrides(sheet):
        override = pl.coalesce(
            folded(part).replace_strict(overrides, default=None, return_dtype=pl.String)
            for part in (text, _code(text))
        )
    shape = text.str.replace_many(list("123456789"), ["0"] * 9)
    distinct = (
        (each.unique() if each.count() else each.head(1)).to_frame("text").with_columns(of=at)
        for at, each in enumerate(texts)
    )
    cells = pl.concat(distinct).with_columns(
        shape=pl.when(pl.col("of") < int(typed))
        .then(shape)
        .otherwise(shape.str.replace_all(words("events.codes"), "name")),
        override=override,
        future=is_future(text, sheet.options.inspected),
    )
    shapes = cells.select(_KEY).unique().with_row_index("at")
    places = cells.join(shapes, on=_KEY, nulls_equal=True)
    return _meanings(shapes), [
        looked_up(each, places.filter(of=at).select("text", "at"))["at"]
        for at, each in enumerate(texts)
    ]


def _code(text: pl.Expr) -> pl.Expr:
    """In "code / comment", the code decides if it can."""
    return text.str.replace(r"(?s)\s/.*|[;(].*", "")


def _meanings(shapes: pl.DataFrame) -> pl.DataFrame:
    shape, override, count = pl.col("shape"), pl.col("override"), shapes.height
    both = pl.concat([shapes.select(text=_code(shape)), shapes.select(text=shape)])
    clauses = both.select(in_clauses(pl.col("text"))).to_series()
    kept = affirmed(clauses)
    both = _with_kind(kept.to_frame("text").select(unpunctuated(pl.col("text"))))
    code, whole = both.head(count), both.tail(count)
    known = shapes.with_columns(
        whole=folded(shape),
        code=folded(_code(shape)),
        clauses=clauses.tail(count),
        affirmed=whole["text"],
        affirmed_code=code["text"],
        kind=override.fill_null(code["kind"].fill_null(whole["kind"])),
        placed=whole["placed"] & override.is_null(),
        overridden=override.is_not_null(),
    )
    known = known.with_columns(
        doubted=has("whole", "notes.doubt") | matches(pl.col("whole"), r"\?") | pl.col("future"),
        repair_word=repair_word(),
    )
    facts = _flaws(whole) | _origin() | weld_facts(kept.tail(count))
    return known.select(
        "kind",
        "placed",
        "overridden",
        "repair_word",
        "future",
        blank=shape.is_null(),
        doubted=pl.col("doubted") & override.ne_missing("repair"),
        cluster=has("code", "events.cluster"),
        pipe=has("affirmed", "events.pipe") & only("affirmed", words("events.pipe")),
        landmark=has("affirmed", "events.landmark"),
        own_wall=has("affirmed", "events.own_wall"),
        oval=has("whole", "events.oval"),
        generic=has("whole", "events.generic") & only("whole", words("events.generic")),
        edge=pl.when(has("affirmed", "notes.start"))
        .then(pl.lit("start"))
        .when(has("affirmed", "notes.end"))
        .then(pl.lit("end")),
        # No repair from outside stops internal corrosion, so it wins where both are named.
        surface=pl.when(has("affirmed", "notes.internal"))
        .then(pl.lit("internal"))
        .when(has("affirmed", "notes.external"))
        .then(pl.lit("external")),
        **facts,
        **crossing_facts(),
        **repair_facts(),
    )


def _settled(said: pl.Expr, *kinds: str) -> pl.Expr:
    return pl.when("overridden").then(pl.col("override").is_in(list(kinds))).otherwise(said)


def _flaws(found: pl.DataFrame) -> dict[str, pl.Expr]:
    """Each flaw that the text affirms, in any order. An override settles them all."""

    def named(kind: str) -> pl.Expr:
        return pl.lit(found[kind].is_not_null())

    text = pl.col("affirmed")
    # "Mill" alone is an origin or a place, and "mill anomaly" is a flaw.
    origin = words("events.origin")
    flaw = matches(text, rf"{origin} (?:[^ ]+ )?{words('events.flaw')}") | matches(
        text.str.replace_all(origin, ""), words("events.manufacturing")
    )
    loss = matches(text.str.replace_all(r"\bnon [^ ]+", ""), words("events.corrosion"))
    harm = matches(text.str.replace_all(words("events.wear"), ""), words("events.harm"))
    marked = pl.col("clauses").str.replace_all(
        rf"\b(?:{any_of('notes.external', 'notes.internal')} )?{any_of(*FLAWS)}\b", "FLAW"
    )
    return {
        "says_loss": _settled(loss, "corrosion"),
        "says_dent": _settled(named("dent"), "dent"),
        "says_crack": _settled(named("crack") | named("damage"), "crack", "damage"),
        "says_flaw": _settled(flaw, "manufacturing"),
        "says_weld_anomaly": _settled(named("weld_anomaly"), "weld_anomaly"),
        "says_weld_flaw": _settled(has("affirmed", "events.weld_flaw")),
        "says_buckle": _settled(has("affirmed", "events.buckle")),
        "says_grave": _settled(has("affirmed", "events.grave")),
        "harm": _settled(harm),
        "suspect": _settled(has("affirmed", "events.flaw", "events.suspect")),
        "has_more": _settled(_has_more()),
        "history": matches(marked, f"^{pattern('notes.history')}$") & ~pl.col("future"),
    }


def _has_more() -> pl.Expr:
    """Whether "dent with", or a comment that opens with "with", goes on in unknown words."""
    lead = rf"(?:^|{words('events.dent')} (?:[^ ]+ ){{0,3}}?){words('notes.having')} (.*)"
    rest = pl.col("affirmed").str.extract_groups(lead).struct[-1]
    keys = (
        *(*FLAWS, "events.manufacturing", "events.oval", "notes.beside_dent"),
        *("welds.seam", "welds.girth", "welds.weld", "notes.reinforced", "notes.done"),
    )
    # "Anomaly" is known only as part of a name such as "mill anomaly".
    made = rf"{words('events.origin')} {words('events.flaw')}"
    return rest.is_not_null() & ~only(rest, made, rf"\b{any_of(*keys)}\b")


def _origin() -> dict[str, pl.Expr]:
    """A manufacturing origin stops growth, so it must be `plainly_made` and not `hedged`."""
    made = (words("events.manufacturing"), words("notes.beside_manufacturing"))
    caused = pl.col("affirmed").str.replace_all(rf"\bnon [^ ]+|{words('events.loss')}", "")
    return {
        "plainly_made": has("code", "events.manufacturing")
        & only("code", *made)
        & ~pl.col("doubted"),
        "only_made": only("affirmed_code", *made),
        "hedged": has("affirmed", "notes.hedge") | matches(pl.col("whole"), r"\?"),
        "corrodes": _settled(matches(caused, words("events.corrosion")), "corrosion"),
    }


def _overrides(sheet: Sheet) -> dict[str, str]:
    for word, kind in sheet.options.events.items():
        if kind not in KINDS:
            raise InputError(
                f"{sheet.label}: the event {word!r} has no kind {kind!r}. {suggestion(kind, KINDS)}"
            )
    if not sheet.options.events:
        return {}
    given = pl.DataFrame({"word": list(sheet.options.events)}, schema={"word": pl.String})
    keys = given.select(folded(pl.col("word")))["word"]
    return dict(zip(keys, sheet.options.events.values(), strict=True))


def _with_kind(texts: pl.DataFrame) -> pl.DataFrame:
    """Where each kind's first word stands, and the kind that leads."""
    text = pl.col("text")
    found = texts.with_columns(**{kind: text.str.find(words(f"events.{kind}")) for kind in _ORDER})
    first = pl.min_horizontal(*_ORDER, text.str.find(words("events.landmark")))
    # "Blister near valve" is no valve.
    placed = (text.str.find(words("notes.place")) < first).fill_null(False)
    return found.with_columns(kind=_kind(), placed=placed)


def _kind() -> pl.Expr:
    text, at = pl.col("text"), pl.col
    # "Dent with metal loss" is a dent, and "metal loss in a dent" is corrosion.
    rivals = pl.min_horizontal(at("dent"), at("crack"), at("damage"))
    leads = {
        "manufacturing": ~text.str.contains(
            r"^([^ ]+ )?(corros|корроз)|\b(possibl|probabl|or\b)|\?"
        )
        | at("corrosion").is_null(),
        "corrosion": (at("corrosion") < rivals).fill_null(True),
        "cluster": (at("cluster") < at("other")).fill_null(True),
        "seam": (at("seam") <= at("weld")).fill_null(True),
        "weld": (at("weld") < at("other")).fill_null(True),
    }
    return pl.coalesce(
        pl.when(at(kind).is_not_null() & leads.get(kind, True)).then(pl.lit(kind))
        for kind in _ORDER
    ).replace("cluster", "corrosion")
