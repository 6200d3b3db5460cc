"""How a step fails, and how that is read back from a run."""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from fivestar_pipeline.errors import FivestarError, InputError, RuleError

_WILL_RECUR = "same_files_will_fail_again"


@contextmanager
def as_failure(may_retry: bool = True) -> Iterator[None]:
    """An error that is written for the user fails the step with just those words."""
    try:
        yield
    except FivestarError as error:
        metadata = {_WILL_RECUR: True} if isinstance(error, InputError | RuleError) else {}
        retry = may_retry and getattr(error, "may_pass", False)
        raise dg.Failure(str(error), metadata, allow_retries=retry) from None


def will_recur(instance: dg.DagsterInstance, run_id: str) -> bool:
    """Whether a run failed on its files or its rules, rather than on an outage or a kill."""
    events = (entry.dagster_event for entry in instance.all_logs(run_id, dg.DagsterEventType.STEP_FAILURE))
    failures = (event.step_failure_data.user_failure_data for event in events if event)
    return any(failure and _WILL_RECUR in failure.metadata for failure in failures)


def cause_of_failure(instance: dg.DagsterInstance, run_id: str) -> str:
    kinds = {dg.DagsterEventType.STEP_FAILURE, dg.DagsterEventType.RUN_FAILURE}
    for event in filter(None, (entry.dagster_event for entry in instance.all_logs(run_id, kinds))):
        if not event.is_step_failure:
            return event.message or ""
        failure = event.step_failure_data
        if failure.user_failure_data:
            return failure.user_failure_data.description or ""
        if failure.error:
            return (failure.error.cause or failure.error).message.strip()
    return ""
