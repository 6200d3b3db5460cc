"""Sends each new month's digest of FIVESTAR_WATCH_HOMES once, by each channel that is set.

A month is marked as due just before it is first stored, so that no kill can come between the two. The mark and what has
been sent are one record in the store, which outlives Dagster's instance and is changed only under a lock.
"""

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import TYPE_CHECKING, Any

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration.automation.webhook import post
from fivestar_pipeline.sources.memory import recall, remember
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.workspace import Workspace

if TYPE_CHECKING:
    from fivestar_pipeline.report.watch import Watch

WATCH_HOMES = "WATCH_HOMES"
_LOCK, _DAEMON = "watch", "watch/daemon"
# A digest that could not be sent is no longer news once this many later months are stored.
_MONTHS_OF_NEWS = 2
# The sensor then slows down, so that a wrong password does not lock the account.
_QUICK_TRIES, _PAUSE_SECONDS = 10, 900

Record = dict[str, Any]
"""`due`; and after a try, the channels still `waiting`, the addresses `emailed`, `tries` and `tried_at`."""


@dataclass
class Outcome:
    sent: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def note_daemon(workspace: Workspace) -> None:
    """While the daemon has the setting, a month is due even if it is rated by a command or a worker that has not."""
    remember(workspace.store, _DAEMON, {"watches": True} if workspace.settings.text(WATCH_HOMES) else {})


def is_watched(workspace: Workspace) -> bool:
    return bool(workspace.settings.text(WATCH_HOMES) or recall(workspace.store, _DAEMON))


def note_month(workspace: Workspace, month: str, is_backfill: bool) -> None:
    """Before a month is published. A backfill takes back the mark of a run that failed."""
    store = workspace.store
    if not is_watched(workspace) or month in store.keys(MONTHLY):
        return
    with store.writing(), store.files.lock(_LOCK):
        stored = store.keys(MONTHLY)
        if month not in stored and not recall(store, _name(month)).get("tries"):
            is_due = not is_backfill and all(other < month for other in stored)
            remember(store, _name(month), {"due": True} if is_due else {})


def send_digests(workspace: Workspace, may_pause: bool = False) -> Outcome:
    """Whatever is due. A failure is never raised, and leaves it due."""
    outcome, store = Outcome(), workspace.store
    try:
        if workspace.settings.text(WATCH_HOMES) and any(_due(workspace)):
            with store.writing(), store.files.lock(_LOCK):
                for month, record in _due(workspace):
                    is_paused = record.get("tries", 0) >= _QUICK_TRIES
                    if may_pause and is_paused and time.time() < record["tried_at"] + _PAUSE_SECONDS:
                        outcome.problems += record["problems"]
                    else:
                        _send(workspace, month, record, outcome)
    except (FivestarError, OSError) as error:
        outcome.problems.append(f"A digest is waiting to be sent. {error}")
    except Exception as error:
        outcome.problems.append(f"A digest is waiting to be sent. It failed with {error!r}.")
    return outcome


def _name(month: str) -> str:
    return f"watch/{month}"


def _due(workspace: Workspace) -> Iterator[tuple[str, Record]]:
    for month in workspace.store.keys(MONTHLY)[-_MONTHS_OF_NEWS:]:
        if (record := recall(workspace.store, _name(month))).get("due"):
            yield month, record


def _send(workspace: Workspace, month: str, record: Record, outcome: Outcome) -> None:
    """The channels are those that are set at the first try, so one that is added later gets only later months."""
    from fivestar_pipeline.reading.home_list import read_home_list
    from fivestar_pipeline.report.watch import stored_watch

    settings = workspace.settings
    if not (channels := [name for name, (setting, _) in _CHANNELS.items() if settings.text(setting)]):
        raise FivestarError("FIVESTAR_WATCH_HOMES needs FIVESTAR_WEBHOOK_URL or FIVESTAR_EMAIL_TO.")
    waiting = record.setdefault("waiting", list(channels))
    if not (channels := [name for name in channels if name in waiting]):
        return
    homes = read_home_list(settings.text(WATCH_HOMES), settings.text("WATCH_GROUP_COLUMN"))
    watch = stored_watch(workspace, homes, month)
    record |= {"tries": record.get("tries", 0) + 1, "tried_at": time.time(), "problems": []}
    # A store that cannot record a message must not send one.
    remember(workspace.store, _name(month), record)
    for name in channels:
        try:
            _CHANNELS[name][1](workspace, watch, record)
            waiting.remove(name)
            outcome.sent.append(f"The digest of {month} was sent by {name}.")
        except FivestarError as error:
            record["problems"].append(f"The digest of {month} is waiting to be sent by {name}. {error}")
        remember(workspace.store, _name(month), record | {"due": bool(waiting)})
    outcome.problems += [*record["problems"], *watch.list_warnings]


def _by_webhook(workspace: Workspace, watch: "Watch", _: Record) -> None:
    from fivestar_pipeline.report.digest import chat_text

    text, rows = chat_text(watch, workspace.store.fictional), json.loads(watch.rows.write_json())
    if (status := post(workspace.settings, "watch", text, watch.month, rows=rows)) >= HTTPStatus.MULTIPLE_CHOICES:
        raise FivestarError(f"FIVESTAR_WEBHOOK_URL refused it (HTTP {status}).")


def _by_email(workspace: Workspace, watch: "Watch", record: Record) -> None:
    from fivestar_pipeline.orchestration.automation.mail import recipients, send_mail
    from fivestar_pipeline.report.digest import email_text, subject

    emailed, fictional = record.setdefault("emailed", []), workspace.store.fictional
    if to := [address for address in recipients(workspace.settings) if address not in emailed]:
        title = f"fivestar: {subject(watch, fictional)}"
        refused = send_mail(workspace.settings, to, title, email_text(watch, fictional))
        emailed += [address for address in to if address not in refused]
        if refused:
            raise FivestarError(f"The mail server refused {', '.join(refused)}.")


_CHANNELS = {"webhook": ("WEBHOOK_URL", _by_webhook), "email": ("EMAIL_TO", _by_email)}
