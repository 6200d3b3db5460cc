"""The forecast of a quarter's refresh, and its score. It rests on months and quarters, and none of them rests on it."""

import polars as pl
from polars import DataFrame

from fivestar_pipeline.engine.draft import Draft
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.results import External, Noted, Verdict
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.forecast import scores, stars
from fivestar_pipeline.forecast.inputs import Records, Start, last_days
from fivestar_pipeline.forecast.movement import measured_movement, movement_digest
from fivestar_pipeline.graphs import forecast_inputs as inputs
from fivestar_pipeline.graphs.forecast_inputs import Plan
from fivestar_pipeline.graphs.monthly import MONTH, stored_ratings, stored_refresh
from fivestar_pipeline.graphs.quarterly import QUARTER
from fivestar_pipeline.periods import parse_month
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.records.month_link import due_month
from fivestar_pipeline.rules.adopted import with_adopted
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import FORECASTS, QUARTERLY, Release, digest_of
from fivestar_pipeline.tables import forecasts
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.quarter_results import own_first
from fivestar_pipeline.tables.refresh_files import CLAIMS_MEASURES, MDS_MEASURES, OWN_MEASURES, QRP_MEASURES
from fivestar_pipeline.workspace import Workspace

_HOMES_TO_JUDGE_RANGES = 20


def _fetch(workspace: Workspace, quarter: str) -> Release | str:
    if final := inputs.final_forecast(workspace, quarter):
        return final.manifest.release
    if not any(quarter in workspace.store.keys(cadence) for cadence in (QUARTERLY, FORECASTS)):
        return f"The records of {quarter} are not stored, so there is nothing to forecast from."
    asked = workspace.settings.text(inputs.FORECAST_MONTH)
    return inputs.release_of(workspace, quarter, parse_month(asked) if asked else None)


def _depends_on(workspace: Workspace, stored: Stored) -> dict[str, str]:
    return Plan.of(workspace, stored.key, stored.manifest.release).depends_on


FORECAST = Graph(FORECASTS, "forecast_release", _fetch, _depends_on, join=inputs.joined)
FORECAST.files(own_measures_files=OWN_MEASURES.name)
for _graph in (QUARTER, MONTH):
    _graph.feeds = [*_graph.feeds, FORECAST]


@FORECAST.rules
def forecast_rules(workspace: Workspace, quarter: str) -> External[Rules]:
    """The rules of the month that is forecast, and the measured movement that gives the ranges."""
    rules = workspace.book.in_force(due_month(quarter))
    return External(digest_of(rules.figures_digest, movement_digest()), lambda: rules)


@FORECAST.external()
def plan(workspace: Workspace, quarter: str, release: Release) -> Noted[External[Plan]]:
    found, notes = Plan.of(workspace, quarter, release), []
    if found.final and forecasts.FORECAST.name in found.final.damaged_tables():
        notes.append("The forecast that was stored in advance is damaged. This one is made from what is stored now.")
        found = Plan(workspace, quarter, release, found.real, final=None)
    if inputs.is_skipped(workspace, quarter):
        notes.append(f"CMS's timetable passes over {quarter}. This is what {due_month(quarter)} would have made of it.")
    facts = {
        "from_month": release.options["month"],
        "for_month": due_month(quarter),
        "scored_month": found.real.key if found.real else None,
        "in_advance": bool(found.final or not found.real),
    }
    return Noted(External(found.depends_on, lambda: found, found.depends_on), notes, facts)


@FORECAST.external()
def final_forecast(plan: Plan) -> External[tuple[DataFrame, list[str]] | None]:
    """With its warnings."""
    if not (final := plan.final):
        return External(None, lambda: None)
    name = forecasts.FORECAST.name
    return External(final.digest(name), lambda: (final.read(forecasts.FORECAST), final.manifest.warnings))


@FORECAST.external()
def is_made_again(workspace: Workspace, quarter: str, release: Release) -> External[bool]:
    stored = workspace.store.readable(FORECASTS, quarter)
    return External(None, lambda: bool(stored and stored.manifest.release.digest == release.digest))


@FORECAST.external("rating_snapshot")
def starting_month(workspace: Workspace, plan: Plan) -> External[Start | None]:
    def load() -> Start:
        month = plan.month
        coded = [month.read(table) for table in (MDS_MEASURES, CLAIMS_MEASURES, QRP_MEASURES)]
        refresh, rules = stored_refresh(workspace, month), workspace.rules_of(month)
        return Start(refresh, stored_ratings(month), rules, coded, *map(month.read, (OWN_MEASURES, PUBLISHED_RATINGS)))

    return External(None, lambda: None) if plan.final else External((plan.month.key, plan.month_version), load)


@FORECAST.external("publish_quarter")
def quarter_records(plan: Plan, quarter: str) -> External[Records | None]:
    def load() -> Records:
        daily, levels, case_mix, turnover = plan.records()
        return Records(quarter, own_first(levels), last_days(own_first(daily)), case_mix, own_first(turnover))

    return External(None, lambda: None) if plan.final else External(plan.records_version, load)


@FORECAST.external("published_ratings")
def real_stars(plan: Plan) -> External[tuple[DataFrame, str, bool] | None]:
    """With their month, and whether the forecast came before them."""
    if not (real := plan.real):
        return External(None, lambda: None)
    about = (real.key, bool(plan.final))
    return External((real.digest(PUBLISHED_RATINGS.name), about), lambda: (real.read(PUBLISHED_RATINGS), *about))


@FORECAST.value
def own_counts(own_measures_files: list[Member]) -> Noted[DataFrame]:
    readings = [read_table(file, OWN_MEASURES) for file in own_measures_files]
    rows = pl.concat([OWN_MEASURES.empty(), *(reading.rows for reading in readings)])
    if (twice := rows.filter(pl.struct(OWN_MEASURES.key).is_duplicated())).height:
        names = ", ".join(file.name for file in own_measures_files)
        raise InputError(f"{names}: {twice['measure'][0]} of {twice['ccn'][0]} is given twice.", OWN_MEASURES.name)
    return Noted(rows, [repair for reading in readings for repair in reading.repairs])


@FORECAST.table(forecasts.FORECAST, "forecast")
def forecast(
    starting_month: Start,
    quarter_records: Records,
    own_counts: DataFrame,
    forecast_rules: Rules,
    final_forecast: tuple[DataFrame, list[str]] | None,
    is_made_again: bool,
) -> Noted[DataFrame]:
    if final_forecast:
        return Noted(*final_forecast)
    notes: list[str] = []
    rules = with_adopted(forecast_rules, starting_month.rules.by_name.values())
    try:
        rows = stars.forecast(starting_month, quarter_records, own_counts, rules, measured_movement(), notes)
    except stars.NothingToForecast as error:
        # A month or a quarter that loses the forecast's homes must still publish.
        if not is_made_again:
            raise
        return Noted(forecasts.FORECAST.empty(), [*notes, str(error)])
    return Noted(rows, notes)


@FORECAST.table(forecasts.FORECAST_SCORES, "forecast")
def forecast_scores(forecast: DataFrame, real_stars: tuple[DataFrame, str, bool] | None) -> DataFrame:
    return scores.forecast_scores(forecast, *real_stars) if real_stars else forecasts.FORECAST_SCORES.empty()


@FORECAST.check(forecasts.FORECAST_SCORES)
def within_range(forecast_scores: DataFrame) -> Verdict:
    """As many of CMS's staffing stars fell within their ranges as the ranges are meant to hold."""
    judged = forecast_scores.filter(rating="staffing")["in_range"].drop_nulls()
    if len(judged) < _HOMES_TO_JUDGE_RANGES:
        return None, f"CMS has published the staffing stars of fewer than {_HOMES_TO_JUDGE_RANGES} of its homes.", {}
    inside, share = int(judged.sum()), 1 - 2 * measured_movement().tail
    return (
        inside >= share * len(judged),
        f"{inside:,} of {len(judged):,} staffing stars fell within their forecast ranges.",
        {"homes": inside},
    )


def forecast_rows(workspace: Workspace, quarter: str, month: str | None) -> DataFrame:
    """The stored forecast, unless another month is asked for. Any other is worked out, and not stored."""
    stored = workspace.store.current(FORECASTS, quarter)
    if stored and month in (None, stored.manifest.facts["from_month"]):
        return stored.read(forecasts.FORECAST)
    return Draft(workspace, FORECAST, quarter, inputs.release_of(workspace, quarter, month))["forecast"]
