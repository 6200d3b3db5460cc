"""Counts, shares and lists as a person would say them."""

from collections.abc import Iterable


def counted(count: int, one: str, several: str = "") -> str:
    """Such as "1 home" and "2,000 homes". Give `several` where an s will not do: "home has", "homes have"."""
    return f"{count:,} {one if count == 1 else several or f'{one}s'}"


def percent(part: float, whole: float) -> str:
    """To the nearest whole. Rounding never makes all of most, nor none of some."""
    said = f"{part / whole:.0%}" if whole else "0%"
    if said == "100%" and part < whole:
        return "over 99%"
    return "under 1%" if said == "0%" and part else said


def joined(items: Iterable[str], word: str = "and") -> str:
    *most, last = [*items] or [""]
    return f"{', '.join(most)} {word} {last}" if most else last
