"""What a header says: its words, its unit, and the meaning that they add up to."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from pitcast.tally._letters import HAN, plain_letters
from pitcast.tally._vocabulary import ENGLISH, compiled, languages
from pitcast.units import quantity_unit

EXACT, BEST = 2, 3
LOOSE = 0
_OTHER_UNITS = {
    "hh:mm": (
        r"(h+|hrs?|hours?|horas?|heures?|std|ч+|час\w*|小?时)\.? ?[:.,/ ] ?"
        r"(m+|mins?|minut[eo]s|mn|мин|мм|分钟?)\.?(:s+)?|hhmm|时分"
    ),
    "hours": r"(dec(imal)?\.? )?(h|hrs?|hours?|horas|heures|std|stunden|uhr|ч|час\w*|小?时|点钟)",
    "degrees": r"°|deg|degs|degrees?|grados|graus|grad|degres|град\w*|度",
    "fraction": r"fraction( of wall)?|ratio|fraccion|fracao|доли",
    "years": r"y|yrs?|years?|anos|jahre|ans|annees|лет|год\w*|年",
    "C": r"°?[cс]|deg ?c|celsius|摄氏度",
    "F": r"°?f|deg ?f",
}
_BRACKETS = re.compile(r"[\[({【〔]([^\])}】〕]*)[\])}】〕]")
# As in "bar(g)" and "bar ü". The mark joins its unit, so that "bar (a)" is not read as bar.
_DATUM = re.compile(
    r"\b(psi|bar|[mk]pa|cm2)(?: ?\((g|ue?|man|eff|rel|a|abs)\.?\)|[ -](g|ue?|man|eff|rel|a|abs)\b)"
)
# Chinese puts no space before a unit.
_UNIT_GAP = re.compile(rf"(?<=[{HAN}])(?=[a-z°]|(?<![毫厘千])米$|(?:[毫厘千]米|公里|[兆千]帕)$)")
_PERCENT = re.compile(
    r"(%|\b(pct|percent(age)?|porcentaje|p[eo]rcentagem|prozent|pourcentage)\b|百分比)\s*"
    r"((of|del?|da|der) |de l.|d.(?=ep))?(nom\w*\.? )?(wall thickness|wall|n?wt|w\.t\.|t|"
    r"esp(esor|essura)?|ep(aisseur)?|wd|wanddicke|壁厚|от толщины( стенки)?)?\b(\s*/\s*od)?|%"
)


@dataclass(frozen=True)
class Header:
    words: str
    unit: str | None


@lru_cache(maxsize=4096)
def unit_named(text: str) -> str | None:
    """The unit that `text` spells, and nothing more."""
    bare = _fold(text).strip("[](){} ")
    if _PERCENT.fullmatch(bare):
        return "%"
    others = (unit for unit, spelt in _OTHER_UNITS.items() if re.fullmatch(spelt, bare.rstrip(".")))
    return quantity_unit(bare) or next(others, None)


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    # Units such as MPa keep their capitals; only words are split at one.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:300])
    rest = _UNIT_GAP.sub(" ", _fold(spaced.replace("_", " ").replace("#", " no ")))
    unit = None
    for inner in _BRACKETS.finditer(rest):
        if found := unit_named(inner[1]):
            unit, rest = unit or found, rest.replace(inner[0], " ")
    if unit is None and _PERCENT.search(rest):
        unit, rest = "%", _PERCENT.sub(" ", rest)
    if unit is None:
        for gap in re.finditer(r"[,/ ]+", rest):
            if gap.start() and (unit := unit_named(rest[gap.end() :])):
                rest = rest[: gap.start()].removesuffix(" in")
                break
    rest = re.sub(f"[{HAN}]", r" \g<0> ", rest.replace("+", " plus "))
    words = " ".join(re.sub(r"\W", " ", rest).split())
    words = re.sub(r"\b(u|up|d|down) ?(s|stream)\b", lambda side: side[1][0] + "s", words)
    return Header(words, unit)


@lru_cache(maxsize=16384)
def rank(table: str, meaning: str, header: Header) -> int | None:
    """How surely `header` names `meaning`, from `LOOSE` to `BEST`."""
    readings = _readings(table, header.words)
    for level, key in ((BEST, "best"), (EXACT, "is"), (1, "fallback")):
        for bare, among in readings:
            if compiled(f"{table}.{meaning}.{key}", among=among).fullmatch(bare or header.words):
                return level
    plain = readings[0][0].replace("metal loss", "")
    if not compiled(f"{table}.{meaning}.has", whole_words=True).search(plain):
        return None
    return None if compiled(f"{table}.decoys", whole_words=True).search(plain) else LOOSE


@lru_cache(maxsize=4096)
def _readings(table: str, words: str) -> list[tuple[str, tuple[str, ...]]]:
    """The words without each language's filler, and the languages that leave them so."""

    def without_filler(language: str, text: str) -> str:
        filler = compiled(f"{table}.filler", whole_words=True, among=(language,))
        return " ".join(filler.sub(" ", text).split())

    english = without_filler(ENGLISH, words)
    found = {english: [ENGLISH]}
    for language in languages():
        if language != ENGLISH and not (language == "zh" and words.isascii()):
            # An English filler may be another language's word, as "indication" is in French.
            for bare in (without_filler(language, english), without_filler(language, words)):
                among = found.setdefault(bare, [ENGLISH])
                among += [language] * (language not in among)
    return [(bare, tuple(among)) for bare, among in found.items()]


def _fold(text: str) -> str:
    lower = unicodedata.normalize("NFKC", text.replace("º", "°").replace("″", '"')).lower()
    folded = " ".join(re.sub(r"[\u200b\ufeff]|_x000d_", " ", plain_letters(lower)).split())
    return _DATUM.sub(_with_datum, folded)


def _with_datum(found: re.Match[str]) -> str:
    return found[1] + ("a" if (found[2] or found[3]).startswith("a") else "g")
