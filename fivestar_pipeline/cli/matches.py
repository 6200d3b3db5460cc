"""How many stars match CMS's, and what the matches rest on. `run`, `backfill` and `status` say it alike."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fivestar_pipeline.agreement.floors import is_incomparable
from fivestar_pipeline.cli.output import MAIN_RATINGS, print_table
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.titles import RATINGS, STAGES
from fivestar_pipeline.words import counted, percent

Row = Mapping[str, Any]
"""Of `reconciliation`. One that an earlier release stored has fewer columns."""

_CIRCULAR = "a national average that we worked back from CMS's own figures"
_SUMMED = ("compared", "agreeing", "carried", "fitted", "kept_agreeing", "agreeing_circular")


def main_ratings(stored: Stored) -> dict[str, Row]:
    rows = {row.pop("stage"): row for row in stored.table("reconciliation").rows(named=True)}
    return {name: rows[f"{name}_stars"] for name in MAIN_RATINGS}


def summed(months: Iterable[Mapping[str, Row]]) -> dict[str, Counter[str]]:
    totals: dict[str, Counter[str]] = {name: Counter() for name in MAIN_RATINGS}
    for name, row in (each for month in months for each in month.items()):
        counts = {key: row.get(key) or 0 for key in _SUMMED}
        totals[name].update({"apart": row["compared"], "carried": row["carried"]} if is_incomparable(row) else counts)
    return totals


def match_text(total: Counter[str]) -> str:
    """Only a star that could have differed is counted."""
    agreeing, compared = total["agreeing"], total["compared"]
    words = {
        "carried": "copied from CMS",
        "fitted": "not counted, as a rule was fitted to them",
        "apart": "not comparable",
    }
    others = [f"{total[name]:,} {text}" for name, text in words.items() if total[name]]
    share = [f"{agreeing:,} of {compared:,} ({percent(agreeing, compared)})"] if compared else []
    return "; ".join(share + others) or "none to compare"


def caveats(totals: Mapping[str, Counter[str]]) -> Iterator[str]:
    if any(total["apart"] for total in totals.values()):
        yield "Inspection stars rank a whole state, so they cannot be compared from only some of its homes."
    if any(total["carried"] for total in totals.values()):
        overall = ", and an overall star that uses one proves less" if totals["overall"]["compared"] else ""
        yield f"A copied star is not counted as a match{overall}."
    if kept := totals["inspection"]["kept_agreeing"]:
        matches = counted(kept, "inspection match proves", "inspection matches prove")
        yield f"{matches} less: the score has not changed, so CMS's earlier star stands."
    if circular := totals["staffing"]["agreeing_circular"]:
        yield f"{counted(circular, 'staffing match proves', 'staffing matches prove')} less: our hours use {_CIRCULAR}."


def print_matches(months: list[dict[str, Row]], fictional: bool) -> None:
    totals = summed(months)
    over = f", over {len(months):,} months" if len(months) > 1 else ""
    whose = "the made-up published ones" if fictional else "CMS's"
    print(f"\nStars that match {whose}{over}:")
    for name, total in totals.items():
        print(f"  {RATINGS[name]:<20}{match_text(total)}")
    for caveat in caveats(totals):
        print(caveat)


def print_figures(rows: Iterable[Row], *first: str) -> None:
    """Every count of each row, after the columns that `first` names."""
    counts = ["compared", "match", "share", "copied", "footnote", "worked back", "unrated"]
    print_table([*first, "figure", *counts, ""], ([*(row[name] for name in first), *_cells(row)] for row in rows))
    print("copied: taken from CMS, and not compared. unrated: neither we nor CMS gave a star.")
    print("footnote: matches that CMS's own footnote or flag set, such as one star for missing payroll data.")
    print(f"worked back: matches that use {_CIRCULAR}, and so prove less.")


def _cells(row: Row) -> list[object]:
    compared, agreeing = row["compared"], row["agreeing"]
    found = [compared, agreeing, percent(agreeing, compared) if compared else None]
    weaker = [row.get("agreeing_by_footnote"), row.get("agreeing_circular")]
    if is_incomparable(row):
        found, weaker = [None] * 3, [None] * 2
    return [STAGES[row["stage"]], *found, row["carried"], *weaker, row.get("neither_rated"), row["note"] or ""]
