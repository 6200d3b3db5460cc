"""Chooses, home by home, between CMS's census and the operator's assessments, and says what limits the latter."""

from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.records import CaseMixWeights, CensusMethod
from fivestar_pipeline.scoring.staffing.case_mix import GROUP_COLUMN, case_mix
from fivestar_pipeline.scoring.staffing.census import RECORD_DATE, in_look_back, resident_stays
from fivestar_pipeline.words import counted


@dataclass(frozen=True)
class Assessed:
    """The homes whose census comes from assessments, and their residents' stays, which no longer say whose they are."""

    homes: pl.Series
    stays: pl.DataFrame


def assessed(assessments: pl.DataFrame, daily: pl.DataFrame, quarter: str, rules: Rules, notes: list[str]) -> Assessed:
    homes = _assessed_homes(assessments, daily, quarter, rule := rules[CensusMethod], notes)
    return Assessed(homes, resident_stays(assessments.filter(pl.col("ccn").is_in(homes.implode())), quarter, rule))


def assessed_case_mix(given: Assessed, weights: CaseMixWeights, notes: list[str]) -> pl.DataFrame:
    mix, column = case_mix(given.stays, weights), GROUP_COLUMN[weights.system]
    if (~given.stays[column].is_in(list(weights.nursing_indexes or weights.strive_minutes))).any():
        notes.append(f"Some assessments have a {column} that is no {weights.system} group; case mix leaves them out.")
    if ungrouped := len(given.homes) - mix.height:
        homes = counted(ungrouped, "home has", "homes have")
        notes.append(f"{homes} no resident day with a {column}, so CMS's case mix is used.")
    return mix


def _assessed_homes(
    assessments: pl.DataFrame, daily: pl.DataFrame, quarter: str, rule: CensusMethod, notes: list[str]
) -> pl.Series:
    first_day, day = quarter_days(quarter)[0], pl.col("date")
    homes = (
        assessments.select("ccn", date=RECORD_DATE)
        .group_by("ccn")
        .agg(
            extracted=in_look_back(quarter, rule).any(),
            stale=day.max() < first_day,
            short=day.min() > first_day - timedelta(rule.lapse_days),
        )
        .filter("extracted")
        .sort("ccn")
    )
    keeps_pbj = pl.col("stale") & pl.col("ccn").is_in(daily["ccn"].unique().implode())
    if len(stale := homes.filter(keeps_pbj)["ccn"]):
        notes.append(
            f"The assessments of {counted(len(stale), 'home')} (first: {stale[0]}) end before {quarter}: "
            "PBJ's census is used."
        )
    homes = homes.filter(~keeps_pbj)
    if len(short := homes.filter("short")["ccn"]):
        notes.append(
            f"The assessments of {counted(len(short), 'home')} (first: {short[0]}) begin "
            f"less than {rule.lapse_days} days "
            f"before {quarter}, so the census may miss residents. Extract the year before the quarter too."
        )
    return homes["ccn"]
