"""Phrases in Spanish, Portuguese, German, French and Chinese, put word by word into English.

Each phrase is judged by itself. Of the languages whose `glossary` has one of its words, it is in
the one that covers most of it. Only that one's `small_words` are read, so "no" is "in the" in
Portuguese alone.
"""

import re
from functools import cache

import polars as pl

from pitcast.tally._letters import HAN, spellings
from pitcast.tally._vocabulary import ENGLISH, UNTRANSLATED, languages, table
from pitcast.tally._wording import COMMA

# Between equals, the language in which "no" denies nothing.
_CAUTIOUS = "pt"
_FEW_WORDS = 300
_CHINESE = "zh"
_TOKEN = re.compile(r"[()|?]|[^()|?\x80-\U0010ffff]+(?!\?)|.")
_OPENING = re.compile(r"^-?([a-z]+)(?!\?)")
# These mark an English word that a glossary gave, and the side on which a compound went on.
_GIVEN, _JOIN = "§", "~"


def in_english(clauses: pl.Series, distinct_words: pl.Series) -> pl.Series:
    """The same series if nothing in it is foreign."""
    foreign = distinct_words.filter(~distinct_words.is_in(_english_words()))
    among = [each for each in languages() if each not in (*UNTRANSLATED, _CHINESE)]
    among = sorted(among, key=_CAUTIOUS.__ne__) if foreign.str.contains("[a-z]").any() else []
    among += [_CHINESE] if foreign.str.contains(f"[{HAN}]").any() else []
    if not among:
        return clauses
    text = " ".join(distinct_words) if len(distinct_words) <= _FEW_WORDS else None
    own = {language: _glossary(language, "glossary", text) for language in among}
    every = {word: gloss for language in among[::-1] for word, gloss in own[language].items()}
    if text is not None:
        every = {word: gloss for word, gloss in every.items() if word.split()[0] in text}
    if not every:
        return clauses
    # Two spaces between words, so that neighbours each have their own.
    padded = " " + clauses.str.replace_all(" ", "  ", literal=True) + " "
    at = padded.str.contains_any(list(every)).arg_true()
    if at.is_empty():
        return clauses
    texts = padded.gather(at).to_frame("text").with_columns(at=at)
    seen = texts["text"].str.extract_many(list(every), overlapping=True).explode().unique()
    every = {word: every[word] for word in seen}
    translated = clauses.clone()
    for (language,), group in texts.group_by(_language(own, every)):
        # Another language's word still counts, behind a comma that no denial passes.
        glossary = {word: f" {COMMA} {gloss}" for word, gloss in every.items()}
        glossary |= _glossary(language, "small_words") | own[language]
        group = group.sort("at")
        translated.scatter(group["at"], _translated(group["text"], glossary))
    return translated


def _language(own: dict[str, dict[str, str]], seen: dict[str, str]) -> pl.Expr:
    def covered(language: str) -> pl.Expr:
        text, marks = pl.col("text"), seen.keys() & own[language].keys()
        # Small words tell Spanish from Portuguese, which share many others.
        known = sorted(marks | _glossary(language, "small_words").keys(), key=len, reverse=True)
        rest = text.str.replace_many(known, [""] * len(known), leftmost=True)
        return (text.str.len_bytes() - rest.str.len_bytes()) * text.str.contains_any(list(marks))

    likely = [language for language in own if seen.keys() & own[language].keys()]
    best = pl.concat_list(map(covered, likely)).list.arg_max()
    return best.replace_strict(dict(enumerate(likely)), return_dtype=pl.String).alias("language")


def _translated(padded: pl.Series, glossary: dict[str, str]) -> pl.Series:
    longest = sorted(glossary, key=len, reverse=True)
    return (
        padded.str.replace_many(longest, [glossary[word] for word in longest], leftmost=True)
        # What is left of an ending, or between the parts of a compound.
        .str.replace_all(rf"{_JOIN}[a-z]{{1,4}}\b|{_JOIN}", " ")
        .str.replace_all(rf" (no|not|without) +{_GIVEN}", f" $1 {COMMA} ")
        .str.replace_all(f"[ {_GIVEN}]+", " ")
        .str.strip_chars()
    )


@cache
def _english_words() -> list[str]:
    lists = (
        each for name in ("events", "notes", "welds") for each in table(ENGLISH, name).values()
    )
    return list(set(re.findall("[a-z]+", " ".join(entry for each in lists for entry in each))))


def _glossary(language: str, name: str, text: str | None = None) -> dict[str, str]:
    """Each spelling as it stands in padded text, and what takes its place. Most entries that `text`
    does not hold are left out."""
    return {
        word: gloss
        for opening, entry, english in _entries(language, name)
        if text is None or opening in text
        for word, gloss in _glosses(entry, english)
    }


@cache
def _entries(language: str, name: str) -> list[tuple[str, str, str]]:
    return [
        ("".join(_OPENING.findall(entry)), entry, english)
        for english, foreign in table(language, name).items()
        for entry in foreign
    ]


@cache
def _glosses(entry: str, english: str) -> list[tuple[str, str]]:
    found = []
    for spelt in _spelt_out(list(reversed(_TOKEN.findall(entry)))):
        before, after = ("" if edge == "-" else " " for edge in (spelt[0], spelt[-1]))
        word = before + "  ".join(spelt.strip("-").split()) + after
        found.append((word, f" {_GIVEN}{english} {'' if after else _JOIN}"))
    return found


def _spelt_out(tokens: list[str]) -> list[str]:
    """Every text that an entry stands for. The tokens are taken from the end."""
    done: list[str] = []
    texts = [""]
    while tokens and (token := tokens.pop()) != ")":
        if token == "|":
            done, texts = done + texts, [""]
            continue
        if token == "(":
            options = _spelt_out(tokens)
        elif token.isascii():
            options = [token]
        else:
            options = [f" {each} " if token >= HAN[0] else each for each in spellings(token)]
        if tokens[-1:] == ["?"]:
            options = [*options, ""]
            tokens.pop()
        texts = [text + option for text in texts for option in options]
    return done + texts
