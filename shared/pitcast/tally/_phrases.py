"""What the words of one cell say, whichever column it stands in."""

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._flaw_words import flaw_facts, origin_facts
from pitcast.tally._glossary import in_english
from pitcast.tally._letters import MIXED, in_one_script
from pitcast.tally._options import KINDS
from pitcast.tally._places import crossing_facts, weld_facts
from pitcast.tally._repair_words import is_future, repair_facts, repair_word
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import folded, looked_up
from pitcast.tally._vocabulary import ENGLISH, entries, joined
from pitcast.tally._wording import (
    Lists,
    affirmed,
    distinct_words,
    in_clauses,
    matches,
    only,
    reworded,
    uncoded,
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
    "vague_shape",
)
_KEY = ("shape", "override", "future")
_MOST_REMEMBERED = 500
# Each key's row, and the rows. The pair is replaced whole, so threads may share it.
_MEMORY: list[tuple[dict[tuple[object, ...], int], pl.DataFrame]] = [({}, pl.DataFrame())]
_SHAPES = {
    # Chinese text has full-width forms of the ASCII characters.
    **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
    **dict.fromkeys("123456789０１２３４５６７８９", "0"),
    **dict.fromkeys("、。", ","),
}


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
    shape = text.str.replace_many(_SHAPES)
    codes = rf"\b{joined(entries(ENGLISH, 'events.codes'))}\b"
    distinct = (
        (each.unique() if each.count() else each.head(1)).to_frame("text").with_columns(of=at)
        for at, each in enumerate(texts)
    )
    cells = pl.concat(distinct).with_columns(
        shape=pl.when(pl.col("of") < int(typed))
        .then(shape)
        .otherwise(shape.str.replace_all(codes, "name")),
        override=override,
        future=is_future(text, sheet.options.inspected),
    )
    shapes = cells.select(_KEY).unique().with_row_index("at")
    places = cells.join(shapes, on=_KEY, nulls_equal=True)
    return _remembered(shapes), [
        looked_up(each, places.filter(of=at).select("text", "at"))["at"]
        for at, each in enumerate(texts)
    ]


def _code(text: pl.Expr) -> pl.Expr:
    """In "code / comment", the code decides if it can."""
    return text.str.replace(r"(?s)\s/.*|[;(].*", "")


def _remembered(shapes: pl.DataFrame) -> pl.DataFrame:
    """The runs of a line, and the columns of a run, mostly repeat the same few phrases."""
    if not 0 < shapes.height <= _MOST_REMEMBERED:
        return _meanings(shapes)
    keys = shapes.select(_KEY).rows()
    places, known = _MEMORY[0]
    if new := [at for at, key in enumerate(keys) if key not in places]:
        if len(places) > 10 * _MOST_REMEMBERED:
            places, known, new = {}, pl.DataFrame(), list(range(len(keys)))
        places = places | {keys[at]: len(places) + nth for nth, at in enumerate(new)}
        found = _meanings(shapes[new])
        known = pl.concat([known, found], rechunk=True) if known.height else found
        _MEMORY[0] = places, known
    return known[[places[key] for key in keys]]


def _clauses(texts: pl.Series) -> tuple[Lists, pl.Series]:
    """The texts in English or Russian, and the entries that they may match."""
    written = uncoded(texts.to_frame("text").select(in_clauses(pl.col("text"))).to_series())
    used = distinct_words(written)
    if len(mixed := used.filter(used.str.contains(MIXED))):
        alike = pl.element().replace({word: in_one_script(word) for word in mixed})
        written = written.str.split(" ").list.eval(alike).list.join(" ")
        used = distinct_words(written)
    clauses = in_english(written, used)
    lists = Lists(used if clauses is written else distinct_words(clauses))
    return lists, reworded(lists, clauses)


def _meanings(shapes: pl.DataFrame) -> pl.DataFrame:
    shape, override, count = pl.col("shape"), pl.col("override"), shapes.height
    both = pl.concat([shapes.select(text=_code(shape)), shapes.select(text=shape)])
    # Most phrases are their own code, and are read once.
    once = both.unique(maintain_order=True).with_row_index("at")
    at = looked_up(both["text"], once)["at"]
    lists, clauses = _clauses(once["text"])
    kept = affirmed(lists, clauses)
    bare = clauses.to_frame("text").select(unpunctuated(pl.col("text"))).to_series().gather(at)
    both = _with_kind(lists, kept.to_frame("text").select(unpunctuated(pl.col("text"))))[at]
    clauses, kept = clauses.gather(at), kept.gather(at)
    code, whole = both.head(count), both.tail(count)
    known = shapes.with_columns(
        whole=bare.tail(count),
        code=bare.head(count),
        clauses=clauses.tail(count),
        affirmed=whole["text"],
        affirmed_code=code["text"],
        kind=override.fill_null(code["kind"].fill_null(whole["kind"])),
        placed=whole["placed"] & override.is_null(),
        overridden=override.is_not_null(),
    )
    known = known.with_columns(
        doubted=lists.has("whole", "notes.doubt")
        | matches(pl.col("whole"), r"\?")
        | pl.col("future"),
        repair_word=repair_word(lists),
    )
    facts = flaw_facts(lists, whole) | origin_facts(lists) | weld_facts(lists, kept.tail(count))
    return known.select(
        "kind",
        "placed",
        "overridden",
        "repair_word",
        "future",
        blank=shape.is_null(),
        doubted=pl.col("doubted") & override.ne_missing("repair"),
        cluster=lists.has("code", "events.cluster"),
        pipe=lists.has("affirmed", "events.pipe") & only("affirmed", lists.words("events.pipe")),
        landmark=lists.has("affirmed", "events.landmark"),
        own_wall=lists.has("affirmed", "events.own_wall"),
        oval=lists.has("whole", "events.oval"),
        generic=lists.has("whole", "events.generic") & only("whole", lists.words("events.generic")),
        edge=pl.when(lists.has("affirmed", "notes.start"))
        .then(pl.lit("start"))
        .when(lists.has("affirmed", "notes.end"))
        .then(pl.lit("end")),
        # No repair from outside stops internal corrosion, so it wins where both are named.
        surface=pl.when(lists.has("affirmed", "notes.internal"))
        .then(pl.lit("internal"))
        .when(lists.has("affirmed", "notes.external"))
        .then(pl.lit("external")),
        **facts,
        **crossing_facts(lists),
        **repair_facts(lists),
    )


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


def _with_kind(lists: Lists, texts: pl.DataFrame) -> pl.DataFrame:
    """Where each kind's first word stands, and the kind that leads."""
    text = pl.col("text")
    found = texts.with_columns(**{kind: lists.find(text, f"events.{kind}") for kind in _ORDER})
    first = pl.min_horizontal(*_ORDER, lists.find(text, "events.landmark"))
    # "Blister near valve" is no valve.
    placed = (lists.find(text, "notes.place") < first).fill_null(False)
    return found.with_columns(kind=_kind(lists), placed=placed)


def _kind(lists: Lists) -> pl.Expr:
    text, at = pl.col("text"), pl.col
    # "Dent with metal loss" is a dent, and "metal loss in a dent" is corrosion.
    rivals = pl.min_horizontal(at("dent"), at("crack"), at("damage"))
    unspecific = lists.words(
        "events.vague_shape", "events.flaw", "notes.external", "notes.internal"
    )
    leads = {
        "vague_shape": only(text, unspecific),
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
    ).replace(["cluster", "vague_shape"], "corrosion")
