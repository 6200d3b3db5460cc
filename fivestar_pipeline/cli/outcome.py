"""Lays out a what-if for the terminal."""

from fivestar_pipeline.cli.home_text import Row, print_heading, rounded, say, stars_text
from fivestar_pipeline.cli.output import print_table
from fivestar_pipeline.scoring.refresh import CARRIED
from fivestar_pipeline.tables.titles import BASES, RATINGS


def print_outcome(result: Row) -> None:
    print_heading(result)
    ratings, notes = result["ratings"], list(result["notes"])
    if differs := any(row["shown_before"] != row["stars_before"] for row in ratings):
        say(notes.pop(0))
    print()
    rows = [
        [
            RATINGS[row["rating"]],
            *(stars_text(row[f"shown_{when}"]) for when in ("before", "after")),
            *([" to ".join(str(row[f"stars_{when}"] or "none") for when in ("before", "after"))] if differs else []),
            *(rounded(row[f"score_{when}"]) for when in ("before", "after")),
            _movement(row),
        ]
        for row in ratings
    ]
    print_table(["rating", "before", "after", *["ours"] * differs, "score before", "score after", ""], rows)
    print()
    for note in (*notes, "Cut points, national hours and state averages are left as they are."):
        say(note)


def _movement(row: Row) -> str:
    before, after = row["shown_before"], row["shown_after"]
    if before and after and before != after:
        return f"{'up' if after > before else 'down'} {abs(after - before)}"
    return BASES[CARRIED] if row["basis"] == CARRIED else ""
