"""Matches names however they are punctuated or shortened. The page's `finder` does the same."""

import re
import unicodedata
from collections.abc import Iterable

_SPELLED_OUT = {"ST": "SAINT", "STE": "SAINTE", "FT": "FORT", "MT": "MOUNT"}


def names_like(text: str, names: Iterable[str]) -> list[str]:
    """Those that are just this name; or else those that hold every word of it."""
    if not (words := _words(text)):
        return []
    spelled = {name: " ".join(_words(name)) for name in names}
    patterns = [_pattern(word) for word in words]
    same = [name for name, spelling in spelled.items() if spelling == " ".join(words)]
    return same or [name for name, spelling in spelled.items() if all(each.search(spelling) for each in patterns)]


def _words(text: str) -> list[str]:
    """Without case, accents, punctuation or "and"."""
    letters = unicodedata.normalize("NFKD", re.sub("['‘’ʼ`´]", "", text))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter)).upper()
    words = re.findall(r"[^\W_]+", re.sub(r"\b(\w)\.", r"\1", plain))
    return [_SPELLED_OUT.get(word, word) for word in words if word != "AND"]


def _pattern(word: str) -> re.Pattern[str]:
    """A word may run over a space, as O'Fallon does in O FALLON. A short one must start a word."""
    return re.compile(f"(^| ){' ?'.join(word)}" + f"|{word}" * (len(word) > 2))
