"""Runs one partition for the command line, through the same assets as the UI."""

from collections.abc import Callable
from contextlib import suppress

from fivestar_pipeline.cli.startup import load_pandera
from fivestar_pipeline.errors import InputError, StoreError
from fivestar_pipeline.pipeline.month import MONTH
from fivestar_pipeline.pipeline.product import Product, Update, build_ahead, intact_version, is_current, is_settled
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.store.records import MONTHLY, QIP, QUARTERLY, Release

_JOBS = {MONTHLY: "monthly_rating", QUARTERLY: "quarterly_records", QIP: "qip_period"}


def run_partition(
    workspace: Workspace, product: Product, key: str, fetch: Callable[[str], Release | None]
) -> Update | None:
    """None when the source has no such partition. An unchanged one is passed over without starting Dagster."""
    store, cadence = workspace.store, product.cadence
    product.made_with(workspace, key)  # A bad rule file is said before anything is fetched.
    release = None
    # The run meets the same fault, and records it where the UI shows it.
    with suppress(InputError):
        if (release := fetch(key)) is None:
            return None
        stored = intact_version(workspace, cadence, key)
        with suppress(StoreError):
            if stored and is_current(workspace, product, stored, release) and _all_settled(workspace, product):
                store.raw.record_release(cadence, key, release)
                return Update(stored, rebuilt=False)
            # Quarters write to the store as they build, which only a run may do.
            if cadence == MONTHLY:
                load_pandera()
                build_ahead(workspace, product, key, release, stored)
    from fivestar_pipeline.orchestration.running import run_job

    run_job(workspace.settings, _JOBS[cadence], key, release)
    return Update(store.require(cadence, key), rebuilt=True)


def _all_settled(workspace: Workspace, product: Product) -> bool:
    """A killed run may have left the months that lean on its partition behind."""
    return is_settled(workspace, product) and (product.cadence != QUARTERLY or is_settled(workspace, MONTH))
