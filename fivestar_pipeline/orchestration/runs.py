"""How a step fails, and what is read back from a run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from fivestar_pipeline.errors import FivestarError, InputError, RuleError

PARTITION_TAG = "dagster/partition"
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
"""The config of a run in this process."""

_WILL_RECUR, _FILE_AT_FAULT = "same_files_will_fail_again", "a_file_is_at_fault"
# A run that was made but never started is not waited for longer than this.
_START_SECONDS = 600


@contextmanager
def as_failure(may_retry: bool = True) -> Iterator[None]:
    """An error that is written for the user fails the step with just those words."""
    try:
        yield
    except FivestarError as error:
        found = {_WILL_RECUR: isinstance(error, InputError | RuleError), _FILE_AT_FAULT: type(error) is InputError}
        retry = may_retry and getattr(error, "may_pass", False)
        raise dg.Failure(str(error), {name: True for name in found if found[name]}, allow_retries=retry) from None


def will_recur(instance: dg.DagsterInstance, run_id: str) -> bool:
    """Whether a run failed on its files or its rules, rather than on an outage or a kill."""
    return _failure_says(instance, run_id, _WILL_RECUR)


def failed_on_a_file(instance: dg.DagsterInstance, run_id: str) -> bool:
    return _failure_says(instance, run_id, _FILE_AT_FAULT)


def _failure_says(instance: dg.DagsterInstance, run_id: str, mark: str) -> bool:
    failed = events_of(instance, run_id, dg.DagsterEventType.STEP_FAILURE)
    failures = (event.step_failure_data.user_failure_data for event in failed)
    return any(failure and mark in failure.metadata for failure in failures)


def cause_of_failure(event: dg.DagsterEvent) -> str:
    """Of a step or a run."""
    if not event.is_step_failure:
        return event.message or ""
    failure = event.step_failure_data
    if failure.user_failure_data:
        return failure.user_failure_data.description or ""
    return (failure.error.cause or failure.error).message.strip() if failure.error else ""


def events_of(instance: dg.DagsterInstance, run_id: str, *kinds: dg.DagsterEventType) -> list[dg.DagsterEvent]:
    return [entry.dagster_event for entry in instance.all_logs(run_id, set(kinds)) if entry.dagster_event]


def is_under_way(record: dg.RunRecord) -> bool:
    if record.dagster_run.status == dg.DagsterRunStatus.NOT_STARTED:
        return time.time() - record.create_timestamp.timestamp() < _START_SECONDS
    return not record.dagster_run.is_finished
