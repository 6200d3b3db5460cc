"""The checks on the source. No run happens for an overdue release or a file of no month, so the sensor has them."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import dagster as dg

from fivestar_pipeline.orchestration.events import check_result
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.orchestration.resources import FIVESTAR, workspace_of
from fivestar_pipeline.orchestration.runs import as_failure
from fivestar_pipeline.periods import add_months, first_day
from fivestar_pipeline.settings import CMS
from fivestar_pipeline.sources.memory import recall, revise
from fivestar_pipeline.sources.monthly import monthly_source
from fivestar_pipeline.sources.offers import Offers
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

_ON_TIME, _READABLE = "release_on_time", "source_readable"
SOURCE_CHECKS = {
    _ON_TIME: "CMS's next release is at most FIVESTAR_OVERDUE_DAYS past its due day.",
    _READABLE: "The watched folder is there, and holds no broken file whose month cannot be told.",
}
_GRACE_DAYS = 10
_TIMETABLE = "timetable"


def note_timetable(workspace: Workspace, offers: Offers, today: date) -> None:
    """A site that cannot be read, or that is half uploaded, leaves the last due day standing."""
    seen = {}
    if offers.latest:
        due = offers.next_due or first_day(add_months(offers.latest, 2)) - timedelta(days=1)
        seen = {"latest": offers.latest, "due": due.isoformat()}
    revise(workspace.store, _TIMETABLE, lambda was: {"due": today.isoformat(), **was, **seen, "remark": offers.remark})


def on_time(workspace: Workspace, today: date) -> tuple[bool | None, str]:
    """None when there is no timetable to check."""
    record = recall(workspace.store, _TIMETABLE)
    if workspace.settings.sources != [CMS] or "due" not in record:
        return None, "CMS's site is not being watched, so no release is due."
    due = date.fromisoformat(record["due"])
    late_days = (today - due).days
    passed = late_days <= workspace.settings.number("OVERDUE_DAYS", _GRACE_DAYS)
    if "latest" not in record:
        return passed, f"No complete release has been seen since the watch began on {due}. {record['remark']}"
    if passed:
        return True, f"The release after {record['latest']} is due on {due}."
    return (
        False,
        f"The release after {record['latest']} was due on {due}, {counted(late_days, 'day')} ago. {record['remark']}",
    )


def source_results(workspace: Workspace, names: Names, faults: Sequence[str] | None) -> Iterator[dg.AssetCheckResult]:
    """A folder has no timetable, and CMS no stray files. `faults` is None when the folder was not looked through."""
    verdicts = {_ON_TIME: on_time(workspace, date.today())}
    if faults is not None and workspace.settings.sources != [CMS]:
        verdicts[_READABLE] = (
            not faults,
            " ".join(faults) or "Every file belongs to a month, or is not one that we read.",
        )
    for name, (passed, description) in verdicts.items():
        if passed is not None:
            yield check_result(names.key("release"), name, passed, description)


def source_checks(names: Names) -> dg.AssetChecksDefinition:
    @dg.multi_asset_check(
        name=names.of("check_source"),
        specs=[
            dg.AssetCheckSpec(name, asset=names.key("release"), description=SOURCE_CHECKS[name])
            for name in SOURCE_CHECKS
        ],
        can_subset=True,
        required_resource_keys={names.of(FIVESTAR)},
    )
    def step(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        with as_failure():
            workspace, wanted = workspace_of(context, names), {key.name for key in context.selected_asset_check_keys}
            faults = monthly_source(workspace.settings, workspace.store).faults()
            yield from (each for each in source_results(workspace, names, faults) if each.check_name in wanted)

    return step
