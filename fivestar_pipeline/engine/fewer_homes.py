"""A re-release with far fewer homes than the stored month is most likely cut off or filtered."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.settings import PREFIX, Settings
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import MONTHLY, Release
from fivestar_pipeline.words import counted

HOMES = "providers"
"""The table with a row for each of a month's homes."""
ALLOWED = "ALLOW_FEWER_HOMES"
_FULLER = "fuller_release"
_HOME_CHANGE_PCT, _A_FEW_HOMES, _A_FEW_AT_MOST_PCT = 3, 2, 25


@dataclass(frozen=True)
class Fuller:
    """What a month was before far fewer homes replaced it."""

    homes: int
    release: Release


def home_change_pct(settings: Settings, homes: int) -> float:
    """By how much a month of so many `homes` may differ from another. One small state may well gain or lose two."""
    if (chosen_pct := settings.percent("HOME_CHANGE_PCT")) is not None:
        return chosen_pct
    return max(_HOME_CHANGE_PCT, min(100 * _A_FEW_HOMES / homes, _A_FEW_AT_MOST_PCT))


def fuller_of(stored: Stored) -> Fuller | None:
    with suppress(KeyError, TypeError, ValueError):
        fact = stored.manifest.facts[_FULLER]
        return Fuller(int(fact["homes"]), Release.from_json(fact["release"]))
    return None


def refuse_far_fewer(draft: Draft) -> None:
    """For a release that nobody has looked at: CMS's, or that of a watched folder."""
    if draft.workspace.settings.flag(ALLOWED) or not (stored := _replaced(draft)):
        return
    before = stored.manifest.tables[HOMES]["rows"]
    if draft.release.digest != stored.manifest.release.digest and _has_far_fewer(draft, before):
        names = ", ".join(file.name for file in draft.release.files_of(HOMES)[:3])
        raise InputError(
            f"{names}: this re-release has {counted(draft.table(HOMES).height, 'home')}, far fewer than the "
            f"{before:,} stored for {draft.key}, so it may be cut off or filtered. The stored month stands. "
            f"To take it anyway, run it with --allow-fewer-homes, or set {PREFIX}{ALLOWED}=1."
        )


def fuller_fact(draft: Draft) -> dict[str, Any]:
    """The manifest keeps the way back, until a release has the homes again."""
    if stored := _replaced(draft):
        for fuller in (fuller_of(stored), Fuller(stored.manifest.tables[HOMES]["rows"], stored.manifest.release)):
            if fuller and fuller.release.digest != draft.release.digest and _has_far_fewer(draft, fuller.homes):
                return {_FULLER: asdict(fuller)}
    return {}


def _replaced(draft: Draft) -> Stored | None:
    if draft.graph.cadence != MONTHLY:
        return None
    stored = draft.earlier or draft.workspace.store.readable(MONTHLY, draft.key)
    return stored if stored and HOMES in stored.manifest.tables else None


def _has_far_fewer(draft: Draft, before: int) -> bool:
    return 100 * (before - draft.table(HOMES).height) / before > home_change_pct(draft.workspace.settings, before)
