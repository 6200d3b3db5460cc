"""What `fivestar backfill` ends with."""

from collections import Counter

from fivestar_pipeline.cli.matches import main_ratings, print_matches
from fivestar_pipeline.cli.output import note_if_fictional, print_table, warn
from fivestar_pipeline.cli.quarters import FAILED, NO_RELEASE, Row
from fivestar_pipeline.periods import in_short
from fivestar_pipeline.reading.absent import with_absences_in_one
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.words import counted, joined

_NOT_RATED = (FAILED, NO_RELEASE)
_MONTHS_NAMED = 3


def print_backfill(store: Store, rows: list[Row], details: bool) -> None:
    note_if_fictional(store.fictional)
    if shown := [row for row in rows if details or row[1] == FAILED]:
        print_table(["period", "outcome", "detail"], shown)
        print()
    outcomes = Counter(outcome for _, outcome, _ in rows)
    print(f"{', '.join(f'{count:,} {outcome}' for outcome, count in outcomes.items()) or 'Nothing was done'}.")
    if lacking := [key for key, outcome, _ in rows if outcome == NO_RELEASE]:
        print(f"No release was found for: {in_short(lacking)}.")
    stored = set(store.keys(MONTHLY))
    months = [store.require(MONTHLY, key) for key, outcome, _ in rows if key in stored and outcome not in _NOT_RATED]
    if months:
        homes = counted(months[-1].manifest.tables["providers"]["rows"], "home")
        print(f"The latest, {months[-1].key}, has {homes}.")
        print_matches([*map(main_ratings, months)], store.fictional)
        print()
    rated = {key for key, outcome, _ in rows if outcome == "rated" or details}
    warnings = _once_each({month.key: month.manifest.warnings for month in months if month.key in rated}, details)
    said = [*warnings] if details else with_absences_in_one(warnings, "Some or all of these months have")
    warn(*(warnings.get(warning, warning) for warning in said))


def _once_each(by_month: dict[str, list[str]], details: bool) -> dict[str, str]:
    """Each warning, and the line that says it for every month with the same one, but for the month's name."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for month, warnings in by_month.items():
        for warning in warnings:
            alike.setdefault(tuple(warning.split(month)), []).append(month)
    lines = {}
    for parts, (first, *later) in alike.items():
        warning, is_brief = first.join(parts), len(later) > _MONTHS_NAMED and not details
        others = f"{len(later):,} later months, up to {later[-1]}" if is_brief else joined(later)
        lines[warning] = f"{first}: {warning}" + f" Likewise for {others}." * bool(later)
    return lines
