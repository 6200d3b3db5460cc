"""`fivestar status`: what is stored, and how well it agrees with CMS."""

import argparse
from typing import TYPE_CHECKING

from fivestar_pipeline.cli.arguments import Commands, command, reading_workspace
from fivestar_pipeline.cli.output import print_table
from fivestar_pipeline.errors import StoreError

if TYPE_CHECKING:
    from fivestar_pipeline.pipeline.workspace import Workspace

_STARS = ("overall", "inspection", "staffing", "qm")


def register(commands: Commands) -> None:
    command(commands, "status", "Show what is stored, and how well each month agrees with CMS.", _status)


def _status(args: argparse.Namespace) -> None:
    from fivestar_pipeline.store.records import MONTHLY, QIP, QUARTERLY

    workspace = reading_workspace(args)
    store = workspace.store
    print(f"Store: {store.files.location}{' (fictional data)' if store.fictional else ''}")
    if months := store.keys(MONTHLY):
        print("\nStars that agree with the published ones, of those compared:")
        print_table(["month", "homes", *_STARS, "state"], (_month(workspace, month) for month in months))
    others = {"Quarters": store.keys(QUARTERLY), "QIP periods": store.keys(QIP)}
    for title, keys in others.items():
        if keys:
            print(f"\n{title}: {', '.join(keys)}")
    if not months and not any(others.values()):
        print("Nothing is stored yet. Try `fivestar run --source sample`.")


def _month(workspace: "Workspace", month: str) -> list[object]:
    from fivestar_pipeline.pipeline.month import MONTH
    from fivestar_pipeline.pipeline.product import is_current

    try:
        stored = workspace.store.require(MONTH.cadence, month)
        stages = {row["stage"]: row for row in stored.table("reconciliation").rows(named=True)}
        newest = workspace.store.raw.latest_release(MONTH.cadence, month) or stored.manifest.release
        if newest.digest != stored.manifest.release.digest:
            state = "a later release did not build"
        else:
            state = "current" if is_current(workspace, MONTH, stored, newest) else "stale: run it again"
    except StoreError:
        return [month, None, *[None] * len(_STARS), "damaged: run `fivestar verify`"]
    return [
        month,
        stored.manifest.tables["providers"]["rows"],
        *(_agreement(stages[f"{n}_stars"]) for n in _STARS),
        state,
    ]


def _agreement(stage: dict[str, int]) -> str | None:
    compared = [f"{stage['agreeing']:,}/{stage['compared']:,}"] if stage["compared"] else []
    carried = [f"{stage['carried']:,} carried"] if stage["carried"] else []
    return ", ".join(compared + carried) or None
