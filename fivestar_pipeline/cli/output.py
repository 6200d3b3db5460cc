"""Results go to standard output, and warnings to standard error. Text from files is printed as text."""

import sys
from collections.abc import Iterable, Sequence

from fivestar_pipeline.sample import FICTIONAL

MAIN_RATINGS = ("overall", "inspection", "staffing", "qm")


def plain(value: object) -> str:
    """A cell for the terminal, without control characters."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return "".join(character if character.isprintable() else " " for character in str(value))


def warn(*messages: str) -> None:
    for message in messages:
        print(f"warning: {plain(message)}", file=sys.stderr)


def note_if_fictional(fictional: bool) -> None:
    if fictional:
        print(FICTIONAL, file=sys.stderr)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns, with numbers to the right. Lines are never wrapped, so that they can be searched."""
    values = [list(row) for row in rows]
    cells = [list(headers), *([plain(value) for value in row] for row in values)]
    widths = [max(len(row[at]) for row in cells) for at in range(len(headers))]
    numeric = [any(type(row[at]) in (int, float) for row in values) for at in range(len(headers))]
    for row in cells:
        padded = (
            c.rjust(width) if right else c.ljust(width) for c, width, right in zip(row, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip())
