"""What the sensors' ticks share. Dagster kills one after 60 s, with its cursor and its events."""

import json
from collections.abc import Callable, Iterable
from typing import TypeVar

import dagster as dg

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration import events
from fivestar_pipeline.orchestration.automation.webhook import notify
from fivestar_pipeline.settings import PREFIX, Settings
from fivestar_pipeline.sources.deadline import within
from fivestar_pipeline.sources.memory import recall, remember
from fivestar_pipeline.store.records import digest_of
from fivestar_pipeline.workspace import Workspace

# That leaves time for the webhook, which may take 20 s, and for Dagster's own records.
ASKING_SECONDS = 25

Result = TypeVar("Result")


def in_time(settings: Settings, ask: Callable[[], Result]) -> Result:
    """All that a tick asks has one deadline. Raises `OutOfTime` when the source is too slow."""
    if not 0 < (seconds := settings.number("TICK_SECONDS", ASKING_SECONDS)) < 86_400:
        raise FivestarError(f"{PREFIX}TICK_SECONDS must be above 0, and under a day.")
    return within(seconds, ask)


def changed_checks(
    context: dg.SensorEvaluationContext, workspace: Workspace, results: Iterable[dg.AssetCheckResult]
) -> list[dg.AssetCheckEvaluation]:
    """A check is recorded when its words change, and the webhook is told once for each time that it turns red."""
    # The cursors of earlier releases have other forms.
    said = json.loads(context.cursor).get("checks", {}) if context.cursor and context.cursor[0] == "{" else {}
    changed = []
    for check in map(events.evaluation, results):
        # In the store, since a tick that dies after its message loses its cursor.
        record = "overdue_alert" if check.check_name == "release_on_time" else f"{check.check_name}_alert"
        if not (alert := events.red_checks([check])):
            remember(workspace.store, record, {})
        elif workspace.settings.text("WEBHOOK_URL") and not recall(workspace.store, record):
            try:
                notify(workspace.settings, "check_failed", alert)
                remember(workspace.store, record, {"told": True})
            except FivestarError as error:
                context.log.warning(str(error))
        if said.get(check.check_name) != (words := digest_of(check.passed, check.description, repr(check.metadata))):
            said[check.check_name] = words
            changed.append(check)
    context.update_cursor(json.dumps({"checks": said}))
    return changed
