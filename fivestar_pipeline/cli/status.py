"""`fivestar status`: what is stored, and how well it agrees with CMS."""

import argparse
import json
import shlex
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from fivestar_pipeline.cli.arguments import Commands, add_details, command, reading_workspace
from fivestar_pipeline.cli.output import MAIN_RATINGS, plain, print_table, warn
from fivestar_pipeline.errors import FivestarError, StoreError
from fivestar_pipeline.store.records import FORECASTS, MONTHLY, QIP, QUARTERLY

if TYPE_CHECKING:
    from fivestar_pipeline.store.store import Store

_STATES = {"release_failed": "a later release could not be used", "damaged": "damaged: run `fivestar verify`"}


def register(commands: Commands) -> None:
    parser = command(
        commands, "status", "Show what is stored, and how many of each month's stars match CMS's.", _status
    )
    add_details(parser, "what each month's matches rest on")
    parser.add_argument("--json", action="store_true", help="print JSON")


def _status(args: argparse.Namespace) -> None:
    from fivestar_pipeline.cli.red_checks import failed_checks, fewer_homes
    from fivestar_pipeline.engine.staleness import by_cause, stale_partitions
    from fivestar_pipeline.graphs import GRAPHS, MONTH
    from fivestar_pipeline.sources.gaps import gaps

    store = (workspace := reading_workspace(args)).store
    warn(*workspace.store.misplaced())
    stale = list(stale_partitions(workspace, GRAPHS))
    stale_months = {each.stored.key for each in stale if each.graph.cadence == MONTHLY}
    red: list[str] = []
    with suppress(FivestarError):  # There is no month, or its row says that it is damaged.
        red += failed_checks(workspace, MONTH, store.require(MONTHLY))
    found: dict[str, Any] = {
        "store": store.files.location,
        "fictional": store.fictional,
        "months": [_month(store, month, month in stale_months) for month in store.keys(MONTHLY)],
        "red_checks": red,
        "not_stored": sorted(set(store.raw.released_keys(MONTHLY)) - set(store.keys(MONTHLY))),
        "gaps": gaps(store, MONTHLY),
        "quarters": store.keys(QUARTERLY),
        "forecasts": store.keys(FORECASTS),
        "qip_periods": store.keys(QIP),
        "stale": [each.as_dict() for each in stale],
    }
    if args.json:
        print(json.dumps(found, indent=2))
        return
    _print(found, args.details, bool(store.elsewhere()))
    for line in red:
        print(f"\n{plain(line)}")
    for month in (each["month"] for each in found["months"] if each["homes_before"]):
        print(f"\n{plain(*fewer_homes(workspace, store.require(MONTHLY, month)))}")
    if stale:
        _print_stale(by_cause(stale), args)


def _month(store: "Store", month: str, is_stale: bool) -> dict[str, Any]:
    from fivestar_pipeline.cli.matches import main_ratings
    from fivestar_pipeline.engine.fewer_homes import HOMES, fuller_of

    try:
        stored = store.require(MONTHLY, month)
        agreement = main_ratings(stored)
        homes = stored.manifest.tables[HOMES]["rows"]
    except StoreError:
        return {"month": month, "state": "damaged", "homes": None, "homes_before": None, "agreement": {}}
    newest = store.raw.latest_release(MONTHLY, month) or stored.manifest.release
    state = "release_failed" if newest.digest != stored.manifest.release.digest else "stale" if is_stale else "current"
    return {
        "month": month,
        "state": state,
        "homes": homes,
        "homes_before": fuller.homes if (fuller := fuller_of(stored)) else None,
        "agreement": agreement,
    }


def _print(found: dict[str, Any], details: bool, is_elsewhere: bool) -> None:
    print(f"Store: {found['store']}{' (fictional data)' if found['fictional'] else ''}")
    if months := found["months"]:
        _print_months(months, details)
    others = {"Quarters": found["quarters"], "Forecasts": found["forecasts"], "QIP periods": found["qip_periods"]}
    lacking = {"Months that failed, or are being rated": found["not_stored"], "Months with no release": found["gaps"]}
    for title, keys in (lacking | others).items():
        if keys:
            print(f"\n{title}: {', '.join(keys)}")
    if not months and not any(others.values()) and not is_elsewhere:
        print("Nothing is stored yet. Try `fivestar run --source sample`.")


def _print_months(months: list[dict[str, Any]], details: bool) -> None:
    from fivestar_pipeline.cli.matches import caveats, match_text, print_figures, summed
    from fivestar_pipeline.tables.titles import RATINGS

    def row(month: dict[str, Any]) -> list[object]:
        matches = (match_text(total) if month["agreement"] else None for total in summed([month["agreement"]]).values())
        state = month["state"]
        state = "far fewer homes than before" if state == "current" and month["homes_before"] else state
        return [month["month"], month["homes"], *matches, _STATES.get(state, state)]

    print("\nStars that match the published ones:")
    print_table(["month", "homes", *(RATINGS[name].lower() for name in MAIN_RATINGS), "state"], map(row, months))
    for caveat in caveats(summed(month["agreement"] for month in months)):
        print(caveat)
    if details:
        print()
        rows = ((month["month"], *each) for month in months for each in month["agreement"].items())
        print_figures((counts | {"month": key, "stage": f"{name}_stars"} for key, name, counts in rows), "month")


def _print_stale(lines: list[str], args: argparse.Namespace) -> None:
    print("\nWhat is stale, and what has changed since it was made:")
    for line in lines:
        print(plain(f"  {line}"))
    words = ["fivestar", "update"]
    for flag in ("data-dir", "rules-dir"):
        if folder := getattr(args, flag.replace("-", "_"), None):
            words += [f"--{flag}", folder]
    print("Their stars may change, and so may those of later months that rest on them.")
    print(plain(f"To bring them up to date from the stored files, run `{shlex.join(words)}`."))
