"""What a row itself says about its repair, and whether that is proof."""

from dataclasses import dataclass

import polars as pl

from pitcast.tally._headers import BEST, parse_header
from pitcast.tally._locate import CHOSEN
from pitcast.tally._phrases import REPAIR_GRADES
from pitcast.tally._sheet import Sheet
from pitcast.tally._vocabulary import compiled, pattern

WRAP, UNWELDED, WELDED, ANY_SLEEVE = range(len(REPAIR_GRADES))
_COVERED = ("says_loss", "says_dent", "says_flaw", "says_weld_anomaly", "says_weld_flaw")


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
    for column in sheet.candidates("repair"):
        sheet.used.setdefault("repair", []).append(column)
        header = parse_header(column.header).words
        # "Repaired?" asks about the past, but "Repair?" may ask what to do.
        asks = "?" in column.header and not compiled("notes.done", whole_words=True).search(header)
        done = column.rank == CHOSEN or (column.rank == BEST and not asks)
        advice = not done and bool(compiled("notes.planned", whole_words=True).search(header))
        cells = sheet.text_of(column.key)
        for key, word in (("yes", "repaired" if done else "repair"), ("no", "no")):
            said = cells.str.contains(rf"(?i)^{pattern(f'cells.{key}')}$").fill_null(False)
            cells = cells.set(said, word)
        found.append(RepairColumn(cells, done, advice))
    return found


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

    # "Sleeve start" with the comment "removed" is no repair.
    stands = ~pl.lit(noted["doubted"])
    # A bare "Sleeve" beside a defect may be advice, and "end of sleeve" is only a place.
    proof = pl.when(sure, done | (word == "recoated"), pl.col("edge").is_null()).then(word)
    proofs = [pl.when(stands).then(of(typed, proof)), of(noted, proof)]
    in_columns, open_work, unsure_column = [], [pl.lit(False)], []
    for at, (column, cell) in enumerate(stated):
        pending = (pl.col("planned") | pl.col("doubted")) & ~pl.col("needless")
        if not column.advice:
            counts = sure & (done | (word.is_not_null() & column.done))
            in_columns.append(of(cell, pl.when(counts).then(word.fill_null("repaired"))))
            # "Sleeve" in one column is undone by "Pending" or "Repaired: no" in another.
            open_work.append(of(cell, pending | (pl.col("needless") & column.done)))
        if not column.done:
            unsure_column.append(of(cell, pl.when(~pl.col("blank"), ~pl.col("needless")).then(at)))
    is_open = pl.any_horizontal(open_work)
    proofs += [pl.when(~is_open).then(each) for each in in_columns]
    cells = [typed, noted, *(cell for _, cell in stated)]
    plain = [of(cell, pl.when(sure).then(word)) for cell in cells]
    plain[0] = pl.when(stands).then(plain[0])
    is_repair = pl.col("kind").eq_missing("repair")
    mark = pl.when(is_repair & ~is_open).then(_named(plain))
    proven = _named(proofs)
    # The word that names the repair wins over a bare "repaired".
    repair = pl.when(proven == "repaired").then(_named([*plain, proven])).otherwise(proven)
    # Any word may lower the grade, but only a plain one may raise it.
    grade = pl.when(sure | (pl.col("grade") < WELDED)).then("grade")
    facts = facts.with_columns(
        mark=mark,
        repair=pl.when(is_repair & ~pl.col("has_depth")).then(mark).otherwise(repair),
        grade=pl.min_horizontal(of(cell, grade) for cell in cells),
        unsure_repair=pl.any_horizontal(
            of(cell, word.is_not_null())
            for cell in (typed, noted, *(cell for column, cell in stated if column.done))
        ),
        unsure_column=pl.coalesce(*unsure_column, pl.lit(None)).cast(pl.Int16),
    )
    return _without_covered_flaws(facts, typed, noted)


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
