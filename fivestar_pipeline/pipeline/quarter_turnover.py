"""Gathers a quarter and the five stored before it, and measures turnover from them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.pipeline.employee_detail import by_home_group, employee_detail
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import StaffingLevels, TurnoverMethod
from fivestar_pipeline.scoring.levels import under_rule
from fivestar_pipeline.scoring.turnover import QUARTERS, Window, spell_counts, turnover
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import QUARTERLY, Release, SourceFile, digest_of
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.quarter_results import TURNOVER
from fivestar_pipeline.tables.record_files import EMPLOYEE_FILE

_WORK = ("ccn", "employee_id", "date", "job", "hours")


@dataclass(frozen=True)
class Submitted:
    """What turnover needs of one quarter."""

    release: Release
    levels: pl.DataFrame
    failed_audits: list[str]


def files_of(release: Release, table: str) -> tuple[SourceFile, ...]:
    return tuple(file for file in release.files if file.table == table)


def earlier_quarters(store: Store, quarter: str, release: Release) -> list[Stored]:
    """The stored quarters that this one's turnover rests on. Without employee detail it rests on none."""
    found = []
    for key in Window(quarter).quarters[:-1] if release.file(EMPLOYEE_FILE.name) else ():
        with suppress(StoreError):
            found.append(store.current(QUARTERLY, key))
    return [stored for stored in found if stored]


def missing_quarters(store: Store, quarter: str, release: Release) -> list[str]:
    """Those of the six that have no employee detail."""
    releases = {each.key: each.manifest.release for each in earlier_quarters(store, quarter, release)} | {
        quarter: release
    }
    return _without_detail(quarter, releases)


def _without_detail(quarter: str, releases: Mapping[str, Release]) -> list[str]:
    return [
        key for key in Window(quarter).quarters if key not in releases or not releases[key].file(EMPLOYEE_FILE.name)
    ]


def turnover_leans(earlier: list[Stored]) -> dict[str, str]:
    return {each.key: digest_of(each.manifest.release.digest, each.digest("staffing_levels")) for each in earlier}


def quarter_turnover(
    store: Store, quarter: str, own: Submitted, earlier: list[Stored], rules: Rules, notes: list[str]
) -> pl.DataFrame:
    """Empty, with the reason in `notes`, when it cannot be measured."""
    window, rule = Window(quarter), rules.find(TurnoverMethod)
    if not own.release.file(EMPLOYEE_FILE.name):
        return TURNOVER.empty()
    if rule is None:
        notes.append(f"Turnover is not computed for {quarter}: no rule for it is known for {rules.month}.")
        return TURNOVER.empty()
    six = {
        each.key: Submitted(each.manifest.release, each.table("staffing_levels"), each.manifest.facts["failed_audits"])
        for each in earlier
    } | {quarter: own}
    if missing := _without_detail(quarter, {key: each.release for key, each in six.items()}):
        notes.append(
            f"Turnover is not computed for {quarter}: it needs employee detail of {window.quarters[0]} to {quarter}, "
            f"and that of {', '.join(missing)} is missing. It is computed when those quarters are run."
        )
        return TURNOVER.empty()
    details = {
        key: employee_detail(store, key, files_of(each.release, EMPLOYEE_FILE.name)) for key, each in six.items()
    }
    homes = {key: detail.homes for key, detail in details.items()}
    parts = [part for detail in details.values() for part in detail.parts]
    counts = pl.concat(
        spell_counts(work, window, rule) for work in by_home_group(parts, pl.concat(homes.values()), _WORK)
    )
    measured = turnover(counts, _submissions(counts["ccn"], six, homes, rules[StaffingLevels]), window, rule)
    if left_out := counts.height - measured.height:
        notes.append(
            f"{left_out:,} homes have no turnover: a quarter's employee detail lacks them and its daily file does not."
        )
    if unchecked := (measured["quarters_checked"] < QUARTERS).sum():
        absent = ", ".join(key for key in window.quarters if six[key].levels.is_empty())
        notes.append(
            f"{unchecked:,} homes lack a whole quarter of daily hours among the six, so their turnover may be shown "
            f"where CMS would exclude it.{f' No daily file is stored for {absent}.' if absent else ''}"
        )
    return measured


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
