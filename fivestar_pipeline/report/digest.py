"""A month's watch in words, for email and for chat. Whatever a file said stays text, and on its own line."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from fivestar_pipeline.insights.outlook.alerts import SOON_MONTHS
from fivestar_pipeline.periods import add_months, first_day
from fivestar_pipeline.report.watch import Watch, date_words
from fivestar_pipeline.sample import FICTIONAL

# Chat services cut off or refuse a long message.
_CHAT_ROWS = 20
# They share no way to escape their markup and mentions, so those marks give way to others that look like them.
_LOOK_ALIKES = str.maketrans("<>@*_`~[]|\\#", "‹›＠＊＿ʼ～［］｜＼＃")


def subject(watch: Watch, fictional: bool) -> str:
    """It has no name in it, so no file has a say in an email's headers."""
    return f"{watch.summary} {FICTIONAL}" if fictional else watch.summary


def email_text(watch: Watch, fictional: bool, most_rows: int | None = None) -> str:
    lines = _lines(watch, fictional, most_rows)
    return "\n".join("".join(mark if mark.isprintable() else " " for mark in line) for line in lines)


def chat_text(watch: Watch, fictional: bool) -> str:
    return email_text(watch, fictional, _CHAT_ROWS).translate(_LOOK_ALIKES).replace("://", ":／／")


def _lines(watch: Watch, fictional: bool, most_rows: int | None) -> Iterator[str]:
    yield subject(watch, fictional)
    for heading, rows in watch.sections():
        soon = rows.filter(pl.col("date") < first_day(add_months(watch.month, SOON_MONTHS + 1))).with_row_index()
        # Where there is no room for all, the overall stars stay.
        shown = soon.sort(pl.col("rating").ne_missing("overall"), "index")[:most_rows].sort("index")
        yield from ("", heading, *map(_line, shown.rows(named=True)))
        if more := rows.height - shown.height:
            yield f"The command fivestar watch lists {more:,} more."
    if notes := [*watch.notes, *watch.list_warnings]:
        yield from ("", *(f"Note: {note}" for note in notes))


def _line(row: dict[str, Any]) -> str:
    known_by = ", ".join(filter(None, (row["ccn"], row["group"])))
    home = f"{row['provider_name']} ({known_by})" if row["provider_name"] else known_by
    return f"- {date_words(row)}, {home}. {row['what']}. {row['why'] or ''}".rstrip()
