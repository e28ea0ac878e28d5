"""What the words of one cell say, whichever column it stands in."""

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._options import KINDS
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import folded, looked_up
from pitcast.tally._vocabulary import pattern, words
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
# From the least protective. A sleeve of no stated type conflicts with no other, so it comes last.
REPAIR_GRADES = ("wrap", "unwelded", "welded", "reinforced")
_REPAIR_STATES = ("reinforced", "recoated", "repaired")
_FLAWS = ("events.corrosion", "events.dent", "events.crack", "events.damage")
# The digits of a text all become 0, which leaves the others free to stand for punctuation.
_COMMA, _SLASH, _COLON = "123"


def read_phrases(sheet: Sheet, *texts: pl.Series) -> tuple[pl.DataFrame, list[pl.Series]]:
    """A row of meanings for each distinct phrase, and for each text its cells' rows in that table.

    The patterns cost more to compile than to use, so all the columns go through them together.
    Phrases that differ only in their digits mean the same.
    """
    text = pl.col("text")
    override = pl.lit(None, pl.String)
    if overrides := _overrides(sheet):
        override = pl.coalesce(
            folded(part).replace_strict(overrides, default=None, return_dtype=pl.String)
            for part in (text, _code(text))
        )
    distinct = pl.concat([each.unique() if each.count() else each.head(1) for each in texts])
    cells = (
        distinct.unique()
        .to_frame("text")
        .with_columns(shape=text.str.replace_many(list("123456789"), ["0"] * 9), override=override)
    )
    shapes = cells.select("shape", "override").unique().with_row_index("at")
    places = cells.join(shapes, on=["shape", "override"], nulls_equal=True).select("text", "at")
    return _meanings(shapes), [looked_up(each, places)["at"] for each in texts]


def _code(text: pl.Expr) -> pl.Expr:
    """In "code / comment", the code decides if it can."""
    return text.str.replace(r"(?s)\s/.*|[;(].*", "")


def _has(text: str, *keys: str) -> pl.Expr:
    return pl.col(text).str.contains("|".join(map(words, keys))).fill_null(False)


def _only(text: str, *known: str) -> pl.Expr:
    """Whether the text holds nothing but numbers and what the patterns match."""
    rest = pl.col(text).str.replace_all("|".join([r"\b[^ ?]*[0-9][^ ?]*\b", *known]), "")
    return ~rest.str.contains(r"[^ ]").fill_null(True)


def _any(*keys: str) -> str:
    return "(?:" + "|".join(map(pattern, keys)) + ")"


def _meanings(shapes: pl.DataFrame) -> pl.DataFrame:
    shape, override, count = pl.col("shape"), pl.col("override"), shapes.height
    both = pl.concat([shapes.select(text=_code(shape)), shapes.select(text=shape)])
    both = _with_kind(both.select(text=_affirmed(both["text"])))
    code, whole = both.head(count), both.tail(count)
    known = shapes.with_columns(
        whole=folded(shape),
        code=folded(_code(shape)),
        affirmed=whole["text"],
        kind=override.fill_null(code["kind"].fill_null(whole["kind"])),
        placed=whole["placed"] & override.is_null(),
        overridden=override.is_not_null(),
    )
    known = known.with_columns(
        doubted=_has("whole", "notes.doubt") | pl.col("whole").str.contains(r"\?").fill_null(False),
        repair_word=pl.coalesce(
            pl.when(_has("whole", f"notes.{state}")).then(pl.lit(state)) for state in _REPAIR_STATES
        ),
    )
    facts = _flaws(whole) | _places(known) | _repairs()
    return known.select(
        "kind",
        "placed",
        "overridden",
        "repair_word",
        blank=shape.is_null(),
        doubted=pl.col("doubted") & override.ne_missing("repair"),
        plainly_made=_has("code", "events.manufacturing")
        & _only("code", words("events.manufacturing"), words("notes.beside_manufacturing"))
        & ~pl.col("doubted"),
        cluster=_has("code", "events.cluster"),
        pipe=_has("affirmed", "events.pipe") & _only("affirmed", words("events.pipe")),
        landmark=_has("affirmed", "events.landmark"),
        generic=_has("whole", "events.generic") & _only("whole", words("events.generic")),
        edge=pl.when(_has("affirmed", "notes.start"))
        .then(pl.lit("start"))
        .when(_has("affirmed", "notes.end"))
        .then(pl.lit("end")),
        surface=pl.when(_has("affirmed", "notes.external"))
        .then(pl.lit("external"))
        .when(_has("affirmed", "notes.internal"))
        .then(pl.lit("internal")),
        **facts,
    )


def _flaws(found: pl.DataFrame) -> dict[str, pl.Expr]:
    """Each flaw that the text affirms, in any order. An override settles them all."""

    def named(kind: str) -> pl.Expr:
        return pl.lit(found[kind].is_not_null())

    def settled(said: pl.Expr, *kinds: str) -> pl.Expr:
        return pl.when("overridden").then(pl.col("override").is_in(list(kinds))).otherwise(said)

    text = pl.col("affirmed")
    # "Mill" alone is an origin or a place, and "mill anomaly" is a flaw.
    origin = words("events.origin")
    flaw = text.str.contains(rf"{origin} (?:[^ ]+ )?{words('events.flaw')}") | (
        text.str.replace_all(origin, "").str.contains(words("events.manufacturing"))
    )
    loss = text.str.replace_all(r"\bnon [^ ]+", "").str.contains(words("events.corrosion"))
    return {
        "says_loss": settled(loss.fill_null(False), "corrosion"),
        "says_dent": settled(named("dent"), "dent"),
        "says_crack": settled(named("crack") | named("damage"), "crack", "damage"),
        "says_flaw": settled(flaw.fill_null(False), "manufacturing"),
        "says_weld_anomaly": settled(named("weld_anomaly"), "weld_anomaly"),
        "says_weld_flaw": settled(_has("affirmed", "events.weld_flaw")),
        "says_buckle": settled(_has("affirmed", "events.buckle")),
        "suspect": settled(_has("affirmed", "events.flaw", "events.suspect")),
    }


def _places(known: pl.DataFrame) -> dict[str, pl.Expr]:
    """The welds and crossings that the text names, without those it only lies near."""
    away = rf"{words('notes.elsewhere')} (?:{pattern('notes.between')} )*"
    # The longer names go first, so that a "weld" that is left is of no stated kind.
    text = pl.col("text")
    for name in ("seam", "girth", "weld"):
        text = text.str.replace_all(words(f"welds.{name}"), name.upper())
    brackets = pl.col("shape").str.extract(r"\(([^()]*)\)[^(]*$")
    both = pl.concat([known.select(text="affirmed"), known.select(text=folded(brackets))])
    named = both.select(text.str.replace_all(rf"{away}(?:SEAM|GIRTH|WELD)", " ")).to_series()
    flaw = _any(*_FLAWS, "events.manufacturing", "events.flaw")
    marked = named.head(known.height).str.replace_all(rf"\b{flaw}\b", "FLAW")
    on = rf"{words('welds.on')} (?:(?:an?|the) )?(?:(?:SEAM|GIRTH|WELD) (?:and|or|и) )?"
    after = f"(?:FLAW|{words('welds.affected')})"
    places = {}
    for column, name in (("on_seam", "SEAM"), ("on_girth_weld", "GIRTH"), ("on_weld", "WELD")):
        # "GW 120" after a flaw only says which joint it is in.
        beside = rf"{name} (?:[^ 0]+ )?{after}|FLAW (?:of )?(?:the )?{name}(?:$| [^0])|^{name}$"
        places[column] = pl.lit(
            (
                marked.str.contains(f"{on}{name}|{beside}") | (named.tail(known.height) == name)
            ).fill_null(False)
        )
    places["on_seam"] |= _has("affirmed", "notes.on_seam")
    places["on_girth_weld"] |= _has("affirmed", "notes.on_girth_weld")
    crossing, other = words("crossings.word"), words("crossings.other")
    weld = _any("welds.seam", "welds.girth", "welds.weld")
    rest = pl.col("whole").str.replace_all(
        rf"{away}(?:[^ ]+ ){{0,2}}(?:{crossing}|{words('crossings.foreign')}(?: {crossing})?)"
        rf"|{other} {crossing}|{crossing} (?:(?:an?|the) )?{weld}\b",
        "",
    )
    return places | {
        "crossing": rest.str.contains(crossing).fill_null(False),
        "foreign_line": rest.str.contains(words("crossings.foreign")).fill_null(False),
        "names_pipeline": rest.str.contains(words("crossings.pipeline")).fill_null(False),
        "names_obstacle": _has("whole", "crossings.other"),
    }


def _repairs() -> dict[str, pl.Expr]:
    """`plain` text holds nothing that might undo a repair; `done` text says that it was made."""
    flaw = _any(*_FLAWS, "events.buckle", "events.weld_anomaly", "events.manufacturing")
    states = [f"notes.{state}" for state in _REPAIR_STATES]
    # Where two entries start alike, the longer must come first.
    keys = (
        *("covers", "beside_repair", *_REPAIR_STATES, "done", "earlier", "under"),
        *("start", "end", "welded", "unwelded", "wrap"),
    )
    plain = _only(
        "whole",
        rf"\b{flaw}(?: {pattern('notes.joiner')} {flaw})*\b",
        rf"\b{_any(*(f'notes.{key}' for key in keys))}\b",
    )
    # In "existing corrosion, sleeve", it is not the sleeve that exists.
    rest = pl.col("whole").str.replace_all(rf"{words('notes.earlier')} (?:{flaw}|dig)\b", "")
    done = rest.str.contains(rf"\b{_any('notes.done', 'notes.earlier')}\b").fill_null(False)
    under = pl.col("repair_word").is_not_null() & _has("whole", "notes.under")
    leads = rf"^(?:[^ ]+ ){{0,2}}{_any(*states)} (?:[^ ]+ ){{0,2}}{words('notes.covers')}"
    return {
        "plain": plain | pl.col("override").eq_missing("repair"),
        "done": done | under,
        "covers": _has("whole", "notes.covers", "notes.reason"),
        "is_cover": pl.col("whole").str.contains(leads).fill_null(False) & plain,
        "planned": _has("whole", "notes.planned"),
        "needless": pl.col("whole").str.contains(f"^{pattern('notes.needless')}$").fill_null(False),
        "grade": pl.coalesce(
            pl.when(_has("whole", f"notes.{grade}")).then(pl.lit(at, pl.Int8))
            for at, grade in enumerate(REPAIR_GRADES)
        ),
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


def _affirmed(raw: pl.Series) -> pl.Series:
    """The text without what it denies or places elsewhere, as in "not on seam" or "near dent", and
    without words that only look like flaws, as in "valve pit"."""
    clauses = (
        pl.col("text")
        .str.replace_all(r"(\pL{2})/(\pL{2})", f"$1 {_SLASH} $2")
        .str.replace_all(r"[,;&+]|\. ", f" {_COMMA} ")
        .str.replace_all("[:=]", f" {_COLON} ")
    )
    text = (
        raw.to_frame("text")
        .select(folded(clauses))
        .to_series()
        .str.replace_all(words("notes.innocent"), "fixture")
        .str.replace_all(words("events.corrosion_crack"), "crack")
    )
    # This pattern is the dearest to compile, and most tallies deny nothing.
    if text.str.contains(rf"\b(?:non|{_any('notes.elsewhere', 'notes.absent')})\b").any():
        notes = (f"notes.{key}" for key in ("on_girth_weld", "on_seam", "external", "internal"))
        flaws = ("events.weld_anomaly", "events.manufacturing", *_FLAWS, "events.flaw")
        thing = _any(*flaws, "events.weld_flaw", "events.suspect", *notes) + r"\b"
        one = rf"(?:{pattern('notes.between')} )*{thing}"
        either = f"(?:{_SLASH}|{pattern('notes.or')})"
        more = rf"(?:(?: {_COMMA} {thing})*(?: {_COMMA})? {either} {one})*"
        absent = rf"(?:(?:{_COLON} )?{pattern('notes.absent')}|{_COLON} no)(?: {_COMMA}|$)"
        for denial in (
            rf"{words('notes.elsewhere')} {one}{more}",
            rf"\b(?:{thing} {either} )*{thing} {absent}",
            rf"\bnon {_any('events.manufacturing', 'events.dent', 'events.crack')}\b",
        ):
            text = text.str.replace_all(denial, "")
    return text.str.replace_all(rf"[ {_COMMA}{_SLASH}{_COLON}]+", " ").str.strip_chars()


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
