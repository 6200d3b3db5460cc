"""Evaluates sensors as the daemon does, and runs jobs, without one."""

import os
import time

import dagster as dg

from fivestar_pipeline.definitions import MONTHS, defs
from fivestar_pipeline.orchestration.resources import Fivestar
from fivestar_pipeline.orchestration.runs import QUIET


class Sensors:
    """Keeps each one's cursor, and records its asset events."""

    def __init__(self, instance, settings, **cursors):
        self.instance, self.settings, self.cursors = instance, settings, cursors

    def __call__(self, name="new_releases"):
        resources = {"fivestar": Fivestar(settings=self.settings)}
        with dg.build_sensor_context(
            self.instance, self.cursors.get(name), definitions=defs, resources=resources
        ) as at:
            result = defs.resolve_sensor_def(name).evaluate_tick(at)
        self.cursors[name] = result.cursor
        for event in result.asset_events:
            self.instance.report_runless_asset_event(event)
        return result


def run_job(instance, settings, job, key=None, only=(), **options):
    return defs.resolve_job_def(job).execute_in_process(
        {**QUIET, "resources": {"fivestar": {"config": {"settings": dict(settings)}}}},
        instance=instance,
        partition_key=key,
        raise_on_error=False,
        asset_selection=[dg.AssetKey(name) for name in only] or None,
        **options,
    )


def at_rest(folder, seconds=120):
    """A sensor waits for files that have only just been written."""
    for path in folder.rglob("*"):
        os.utime(path, (time.time() - seconds,) * 2)
    return folder


def runless(instance, key):
    """The last materialization of each asset that `sync` reported."""
    found = (each.asset_materialization for each in instance.all_logs("", dg.DagsterEventType.ASSET_MATERIALIZATION))
    return {each.asset_key.path[-1]: each for each in found if each.partition == key}


def latest_checks(instance, key=None):
    """As the UI finds them."""
    keys = [check for step in (*defs.assets, *defs.asset_checks) for check in getattr(step, "check_keys", ())]
    storage = instance.event_log_storage
    records = (record for check in keys for record in reversed(storage.get_asset_check_execution_history(check, 99)))
    found = (record.evaluation for record in records if record.partition == key and record.status.value != "PLANNED")
    return {(each.asset_key.path[-1], each.check_name): each for each in found}


def colour(instance, asset, month):
    """MATERIALIZED, FAILED, or None for a month that is missing."""
    status = instance.get_status_by_partition(dg.AssetKey(asset), [month], MONTHS)[month]
    return status and status.value
