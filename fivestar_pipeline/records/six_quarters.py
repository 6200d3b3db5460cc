"""Gathers a quarter and the five stored before it, and measures turnover from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import polars as pl

from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.records.employee_detail import Detail, by_home_group, employee_detail
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import StaffingLevels, TurnoverMethod
from fivestar_pipeline.scoring.staffing.levels import under_rule
from fivestar_pipeline.scoring.staffing.turnover import QUARTERS, Window, spell_counts, turnover
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import QUARTERLY, Release, digest_of
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.quarter_results import IS_OWN, OWN, STAFFING_LEVELS, TURNOVER, of_cms
from fivestar_pipeline.tables.record_files import EMPLOYEE_FILE
from fivestar_pipeline.tables.submission_files import SUBMISSION_FILE
from fivestar_pipeline.words import counted

_OF_EMPLOYEES = (EMPLOYEE_FILE, SUBMISSION_FILE)
_WORK = ("ccn", "employee_id", "date", "job", "hours")


@dataclass(frozen=True)
class Submitted:
    """What turnover needs of one quarter."""

    detail: Callable[[], Detail] | None
    """None when it has no employee detail."""
    levels: pl.DataFrame
    failed_audits: list[str]


def detail_of(store: Store, quarter: str, release: Release) -> Callable[[], Detail] | None:
    files = release.files_of(EMPLOYEE_FILE.name)
    return cache(partial(employee_detail, store, quarter, files)) if files else None


def submitted(store: Store, stored: Stored) -> Submitted:
    detail = detail_of(store, stored.key, stored.manifest.release)
    return Submitted(detail, stored.read(STAFFING_LEVELS), stored.manifest.facts["failed_audits"])


def earlier_quarters(store: Store, quarter: str, release: Release) -> list[Stored]:
    """The stored quarters that this one's turnover rests on. Without employees' hours it rests on none."""
    keys = Window(quarter).quarters[:-1] if any(release.file(table.name) for table in _OF_EMPLOYEES) else ()
    return [stored for key in keys if (stored := store.readable(QUARTERLY, key))]


def without_detail(quarter: str, six: Mapping[str, Submitted]) -> list[str]:
    return [key for key in Window(quarter).quarters if key not in six or not six[key].detail]


def turnover_dependencies(earlier: list[Stored]) -> dict[str, str]:
    return {each.key: digest_of(each.manifest.release.digest, each.digest("staffing_levels")) for each in earlier}


def quarter_turnover(quarter: str, six: Mapping[str, Submitted], rules: Rules, notes: list[str]) -> pl.DataFrame:
    """Empty, with the reason in `notes`, when it cannot be measured."""
    window, rule = Window(quarter), rules.find(TurnoverMethod)
    if not six[quarter].detail:
        return TURNOVER.empty()
    if rule is None:
        notes.append(f"Turnover is not computed for {quarter}: no rule for it is known for {rules.month}.")
        return TURNOVER.empty()
    if missing := without_detail(quarter, six):
        notes.append(
            f"Turnover is not computed for {quarter}: it needs employee detail of {window.quarters[0]} to {quarter}, "
            f"and that of {', '.join(missing)} is missing. It is computed when those quarters are run."
        )
        return TURNOVER.empty()
    six = {key: replace(each, levels=of_cms(each.levels)) for key, each in six.items()}
    details = {key: each.detail() for key, each in six.items() if each.detail}
    homes = {key: detail.homes for key, detail in details.items()}
    parts = [part for detail in details.values() for part in detail.parts]
    counts = pl.concat(
        spell_counts(work, window, rule) for work in by_home_group(parts, pl.concat(homes.values()), _WORK)
    )
    measured = turnover(counts, _submissions(counts["ccn"], six, homes, rules[StaffingLevels]), window, rule)
    if left_out := counts.height - measured.height:
        notes.append(
            f"{counted(left_out, 'home has', 'homes have')} no turnover, being in a quarter's daily file but "
            "not in its employee detail."
        )
    if unchecked := (measured["quarters_checked"] < QUARTERS).sum():
        absent = ", ".join(key for key in window.quarters if six[key].levels.is_empty())
        notes.append(
            f"{counted(int(unchecked), 'home lacks', 'homes lack')} a whole quarter of daily hours among the six, "
            "so turnover may be shown "
            f"where CMS would exclude it.{f' No daily file is stored for {absent}.' if absent else ''}"
        )
    return measured


def own_turnover(
    quarter: str, counts: Sequence[pl.DataFrame], six: Mapping[str, Submitted], rules: Rules
) -> pl.DataFrame:
    """From the spells in homes' own submissions. In a quarter under way, nobody can yet be seen not to come back."""
    if not counts:
        return TURNOVER.empty()
    six = {key: replace(each, levels=each.levels.filter(IS_OWN)) for key, each in six.items()}
    first, last = quarter_days(quarter)
    ended = six[quarter].levels.filter(days_reported=(last - first).days + 1)
    spells, homes = pl.concat(counts).join(ended, on="ccn", how="semi"), {key: each.levels for key, each in six.items()}
    sent = _submissions(spells["ccn"], six, homes, rules[StaffingLevels])
    return turnover(spells, sent, Window(quarter), rules[TurnoverMethod]).with_columns(submitted_by=pl.lit(OWN))


def _submissions(
    ccns: pl.Series, six: Mapping[str, Submitted], homes: Mapping[str, pl.DataFrame], rule: StaffingLevels
) -> pl.DataFrame:
    """Every quarter is judged by the exclusions of today, as the guide says."""
    return pl.concat(
        ccns.to_frame()
        .join(under_rule(each.levels, rule), on="ccn", how="left")
        .select(
            "ccn",
            "exclusion",
            quarter=pl.lit(key),
            has_detail=pl.col("ccn").is_in(homes[key]["ccn"].implode()),
            has_levels=pl.col("complete").is_not_null(),
            checked=pl.col("complete").fill_null(False),
            failed_audit=pl.col("ccn").is_in(pl.Series(each.failed_audits, dtype=pl.String).implode()),
        )
        for key, each in six.items()
    )
