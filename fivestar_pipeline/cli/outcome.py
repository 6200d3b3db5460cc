"""Lays out a what-if for the terminal."""

from fivestar_pipeline.analysis.titles import BASES, RATINGS
from fivestar_pipeline.cli.home_text import Row, print_heading, rounded, say, stars_text
from fivestar_pipeline.cli.output import print_table
from fivestar_pipeline.scoring.refresh import CARRIED


def print_outcome(result: Row) -> None:
    print_heading(result)
    print()
    rows = [
        [
            RATINGS[row["rating"]],
            *(stars_text(row[f"stars_{when}"]) for when in ("before", "after")),
            *(rounded(row[f"score_{when}"]) for when in ("before", "after")),
            _movement(row),
        ]
        for row in result["ratings"]
    ]
    print_table(["rating", "before", "after", "score before", "score after", ""], rows)
    print()
    for note in (*result["notes"], "Cut points, national hours and state averages are held as they are."):
        say(note)


def _movement(row: Row) -> str:
    before, after = row["stars_before"], row["stars_after"]
    if before and after and before != after:
        return f"{'up' if after > before else 'down'} {abs(after - before)}"
    return BASES[CARRIED] if row["basis"] == CARRIED else ""
