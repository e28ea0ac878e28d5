"""What a row itself says about its repair, and whether that is proof."""

from dataclasses import dataclass

import polars as pl

from pitcast.tally._headers import BEST, parse_header
from pitcast.tally._locate import CHOSEN
from pitcast.tally._repair_words import REPAIR_GRADES
from pitcast.tally._sheet import Sheet
from pitcast.tally._vocabulary import compiled, pattern

WRAP, UNWELDED, WELDED, ANY_SLEEVE = range(len(REPAIR_GRADES))
_COVERED = ("says_loss", "says_dent", "says_flaw", "says_weld_anomaly", "says_weld_flaw")
_PRIORITY = r"^[2-9](?:[.,]0+)?$"


@dataclass(frozen=True)
class RepairColumn:
    """A column that records what is `done`, one that gives `advice`, or else one that may do both.

    In `cells`, a yes has become a word: "repaired" where the header makes it one.
    """

    cells: pl.Series
    done: bool
    advice: bool


def repair_columns(sheet: Sheet) -> list[RepairColumn]:
    found = []
    filled = sheet.candidates("repair")
    for column in (each for each in sheet.located.columns if each.meaning == "repair"):
        # Elsewhere "None" means nothing, but here it denies a repair.
        yes, no, none = (_is(sheet.cells[column.key], key) for key in ("yes", "no", "none"))
        if column not in filled and not none.any():
            continue
        sheet.used.setdefault("repair", []).append(column)
        header = parse_header(column.header).words
        # "Repaired?" asks about the past, but "Repair?" may ask what to do.
        asks = "?" in column.header and not compiled("notes.done", whole_words=True).search(header)
        cells = sheet.text_of(column.key)
        # Beside a 2 or a 3, a 1 is a priority and no yes.
        ranks = cells.str.contains(_PRIORITY).any()
        if ranks or yes.any() or no.any():
            sheet.decided(f"{column.key} has priorities", ranks)
        done = column.rank == CHOSEN or (column.rank == BEST and not asks and not ranks)
        advice = not done and bool(compiled("notes.planned", whole_words=True).search(header))
        if ranks:
            yes &= cells.ne_missing("1")
        # Under "Repair?", a no may only say that none is needed.
        cells = cells.set(yes, "repaired" if done else "repair").set(no, "no" if done else None)
        cells = cells.set(none, "no")
        found.append(RepairColumn(cells, done, advice))
    return found


def _is(cells: pl.Series, word: str) -> pl.Series:
    return cells.str.contains(rf"(?i)^{pattern(f'cells.{word}')}$").fill_null(False)


def with_claims(
    facts: pl.DataFrame,
    typed: pl.DataFrame,
    noted: pl.DataFrame,
    stated: list[tuple[RepairColumn, pl.DataFrame]],
) -> pl.DataFrame:
    """Adds `repair` as far as the row proves it, its `grade`, and `mark` for a repair's own row.

    `unsure_repair` and `unsure_column` say where a repair is named but not proven: the second holds
    the column's place among the repair columns.
    """
    word, done = pl.col("repair_word"), pl.col("done")
    sure = pl.col("plain") & ~pl.col("doubted")

    def of(cell: pl.DataFrame, value: pl.Expr) -> pl.Expr:
        return pl.lit(cell.select(value).to_series())

    whole = ~pl.col("measured")
    # A bare "Sleeve" beside a defect may be advice, and "end of sleeve" is only a place.
    proof = pl.when(sure, whole, done | (word == "recoated"), pl.col("edge").is_null()).then(word)
    stands = ~pl.lit(noted["doubted"])
    proofs = [pl.when(stands).then(of(typed, proof)), of(noted, proof)]
    objections = [pl.lit(typed["objects"] | noted["objects"])]
    coated = [pl.lit(False)]
    unsure_column = []
    for at, (column, cell) in enumerate(stated):
        if not column.advice:
            counts = sure & whole & (done | (word.is_not_null() & column.done))
            proofs.append(of(cell, pl.when(counts).then(word.fill_null("repaired"))))
            objections.append(of(cell, _contradicts()))
            coated.append(pl.lit(cell["coating"]))
        if not column.done:
            unsure_column.append(of(cell, pl.when(~pl.col("blank"), ~pl.col("needless")).then(at)))
    is_open = pl.any_horizontal(objections)
    cells = [typed, noted, *(cell for _, cell in stated)]
    plain = [of(cell, pl.when(sure).then(word)) for cell in cells]
    plain[0] = pl.when(stands).then(plain[0])
    is_repair = pl.col("kind").eq_missing("repair")
    # A sleeve with the comment "concrete weight" is none, so all its words must be known.
    fits = pl.lit(noted["blank"] | (noted["fits_mark"] & ~noted["doubted"]))
    mark = pl.when(is_repair & fits & ~is_open).then(_named(plain))
    proven = pl.when(~is_open).then(_named(proofs))
    # The word that names the repair wins over a bare "repaired".
    repair = pl.when(proven == "repaired").then(_named([*plain, proven])).otherwise(proven)
    # Any word may reduce a repair to a recoat.
    of_work = [typed, noted, *(cell for column, cell in stated if not column.advice)]
    coated += [of(cell, word.eq_missing("recoated")) for cell in of_work]
    only_coated = pl.any_horizontal(pl.lit(cell["only_coating"]) for cell in of_work)
    is_recoat = (pl.any_horizontal(coated) & (repair == "repaired")) | only_coated
    # Any word may lower the grade, but only a plain one may raise it.
    grade = pl.when(sure | (pl.col("grade") < WELDED)).then("grade")
    facts = facts.with_columns(
        mark=_reduced(mark, only_coated),
        repair=pl.when(is_repair & ~pl.col("has_depth"))
        .then(_reduced(mark, only_coated))
        .otherwise(_reduced(repair, is_recoat)),
        grade=pl.min_horizontal(of(cell, grade) for cell in cells),
        unsure_repair=pl.any_horizontal(
            of(cell, word.is_not_null())
            for cell in (typed, noted, *(cell for column, cell in stated if column.done))
        ),
        contradicted=is_open & _named(proofs).is_not_null(),
        postdated=pl.any_horizontal(pl.lit(cell["future"]) for cell in of_work),
        unsure_column=pl.coalesce(*unsure_column, pl.lit(None)).cast(pl.Int16),
    )
    return _without_covered_flaws(facts, typed, noted)


def _contradicts() -> pl.Expr:
    """A repair column's cell must name a repair or its completion. "Pending" or "Grinding" in one
    column undoes "Repaired: yes" in another."""
    known = pl.any_horizontal(pl.col("repair_word", "grade").is_not_null(), "settled", "coating")
    return ~pl.col("blank") & (
        ~known | pl.any_horizontal("planned", "doubted", "needless", "objects")
    )


def _reduced(state: pl.Expr, is_recoat: pl.Expr) -> pl.Expr:
    return pl.when(state.is_not_null() & is_recoat).then(pl.lit("recoated")).otherwise(state)


def _named(states: list[pl.Expr]) -> pl.Expr:
    return pl.coalesce(*(pl.when(state != "repaired").then(state) for state in states), *states)


def _without_covered_flaws(
    facts: pl.DataFrame, typed: pl.DataFrame, noted: pl.DataFrame
) -> pl.DataFrame:
    """A repair's row may say what it covers. Neither a wrap nor a coating mends a crack."""
    covers = (
        pl.col("kind").eq_missing("repair")
        & ~pl.col("has_depth")
        & ~pl.lit(typed["doubted"] | noted["doubted"])
    )
    # "Crack in sleeve" is a flaw of the repair itself.
    of_pipe = ~noted["says_crack"] | noted["covers"] | noted["plain"]
    mended = (
        pl.col("mark").is_in(["reinforced", "repaired"]).fill_null(False)
        & pl.col("grade").ne_missing(WRAP)
        & pl.lit(of_pipe)
    )
    return facts.with_columns(
        pl.col(*_COVERED, "says_buckle") & ~covers, pl.col("says_crack") & ~(covers & mended)
    )
