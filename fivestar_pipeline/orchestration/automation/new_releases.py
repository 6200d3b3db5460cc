"""The monthly schedule, and the sensor for releases that come late or come again. Both ask the source what is new."""

import hashlib
import time
from contextlib import suppress
from datetime import date
from itertools import takewhile

import dagster as dg

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs import MONTH
from fivestar_pipeline.orchestration.automation.source_checks import note_timetable, source_results
from fivestar_pipeline.orchestration.automation.ticks import changed_checks, in_time
from fivestar_pipeline.orchestration.liveness import fail_dead_runs
from fivestar_pipeline.orchestration.names import REFRESH_JOB, Names
from fivestar_pipeline.orchestration.partitions import MONTHS
from fivestar_pipeline.orchestration.resources import FIVESTAR, Fivestar, workspace_of
from fivestar_pipeline.orchestration.runs import PARTITION_TAG, is_under_way, will_recur
from fivestar_pipeline.orchestration.sync import sync
from fivestar_pipeline.rules.book import PACKAGED_RULES
from fivestar_pipeline.settings import CMS, Settings
from fivestar_pipeline.sources.monthly import monthly_source
from fivestar_pipeline.sources.offers import Offers
from fivestar_pipeline.store.records import MONTHLY, digest_of
from fivestar_pipeline.workspace import Workspace

OFFER_TAG = "fivestar/offer"
_MINUTE_SECONDS, _HOUR_SECONDS = 60, 3600
_HEALING_SECONDS = 10


def schedule(names: Names) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=names.of("monthly_schedule"),
        job_name=names.of(REFRESH_JOB),
        cron_schedule="0 12 28 * *",
        execution_timezone="America/New_York",
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Runs the month's release on the 28th, when CMS has usually published it.",
        required_resource_keys={names.of(FIVESTAR)},
    )
    def evaluate(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        workspace = workspace_of(context, names)
        requests, reason = plan_runs(context.instance, workspace, names, _ask(workspace))
        return requests or dg.SkipReason(reason)

    return evaluate


def sensor(names: Names, fivestar: Fivestar) -> dg.SensorDefinition:
    settings = fivestar.workspace().settings
    usual_seconds = _HOUR_SECONDS if settings.sources == [CMS] else _MINUTE_SECONDS

    @dg.sensor(
        name=names.of("new_releases"),
        job_name=names.of(REFRESH_JOB),
        minimum_interval_seconds=max(1, int(settings.number("SENSOR_SECONDS", usual_seconds))),
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Runs each release that is new or was released again, and checks the source.",
        required_resource_keys={names.of(FIVESTAR)},
    )
    def evaluate(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        workspace = workspace_of(context, names)
        offers = _ask(workspace)
        requests, reason = plan_runs(context.instance, workspace, names, offers)
        if offers.is_complete:
            rated = {(MONTHLY, month) for month in workspace.store.keys(MONTHLY) if month not in offers.months}
            sync(context.instance, workspace, names, as_in_source=rated, seconds=_HEALING_SECONDS)
        faults = offers.faults if offers.faults or offers.is_complete else None
        checks = changed_checks(context, workspace, source_results(workspace, names, faults))
        return dg.SensorResult(requests, None if requests else reason, asset_events=checks)

    return evaluate


def why_unwatched(workspace: Workspace) -> str | None:
    settings = workspace.settings
    if settings.sources == [CMS] and workspace.store.fictional and not settings.text("CMS_URL"):
        return "This store holds fictional data, so CMS's site is not watched."
    return None


def _ask(workspace: Workspace) -> Offers:
    """A source that cannot be read is a reason to skip. If that lasts, the release goes overdue."""
    settings, store = workspace.settings, workspace.store
    if reason := why_unwatched(workspace):
        return Offers({}, reason)
    try:
        offers = in_time(settings, monthly_source(settings, store).offers)
    except (FivestarError, OSError) as error:
        offers = Offers({}, str(error))
    if settings.sources == [CMS]:
        note_timetable(workspace, offers, date.today())
    return offers


def plan_runs(
    instance: dg.DagsterInstance, workspace: Workspace, names: Names, offers: Offers
) -> tuple[list[dg.RunRequest], str]:
    """The runs to start, and the reason to give when there are none."""
    fail_dead_runs(instance)
    requests, reasons = [], []
    for month, stamp in sorted(offers.months.items()):
        # Mended code or rules deserve another try at files that failed.
        offer = f"{stamp}-{digest_of(MONTH.code_version, _rule_files_digest(workspace.settings))[:8]}"
        records = instance.get_run_records(dg.RunsFilter(tags={PARTITION_TAG: month}), limit=100)
        runs = [record for record in records if names.runs_graph(record.dagster_run, MONTH)]
        if reason := _why_wait(instance, month, offer, runs):
            reasons.append(reason)
        else:
            run_key = f"{month} {offer} after {runs[0].dagster_run.run_id if runs else 'none'}"
            requests.append(dg.RunRequest(run_key, partition_key=month, tags={OFFER_TAG: offer}))
    return requests, " ".join([*(reasons or ["Nothing to run."]), offers.remark])


def _why_wait(instance: dg.DagsterInstance, month: str, offer: str, runs: list[dg.RunRecord]) -> str | None:
    if not MONTHS.has_partition_key(month):
        return f"{month} is outside the months that can be run today."
    if any(map(is_under_way, runs)):
        return f"{month} is being run."
    offered = (record for record in runs if OFFER_TAG in record.dagster_run.tags)
    tries = list(takewhile(lambda record: record.dagster_run.tags[OFFER_TAG] == offer, offered))
    if not tries:
        return None
    last = tries[0].dagster_run
    if last.is_success:
        return f"These files of {month} were run already, in {last.run_id[:8]}."
    if will_recur(instance, last.run_id):
        return f"{month} failed in run {last.run_id[:8]}, and waits for new files, rules or code."
    # At once after the first outage or kill, and then after 1, 3, 7, 15 and 24 hours.
    wait_hours = min(2 ** (len(tries) - 1) - 1, 24)
    if time.time() < (tries[0].end_time or 0) + wait_hours * _HOUR_SECONDS:
        return f"{month} did not finish in run {last.run_id[:8]}, and is tried again {wait_hours} h after it."
    return None


def _rule_files_digest(settings: Settings) -> str:
    """Of the files as they are, since an invalid one must not stop a sensor."""
    digest = hashlib.sha256()
    for folder in filter(None, (PACKAGED_RULES, settings.rules_dir)):
        for path in sorted(folder.rglob("*.toml")):
            with suppress(OSError):
                digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()
