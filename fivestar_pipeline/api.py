"""The Python API: stored tables as polars frames, and how one home's stars are worked out.

See docs/reference/exports-and-api.md. It only reads, and never imports Dagster.
What goes wrong is raised as `FivestarError`.
"""

import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from fivestar_pipeline import stored_months
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.insights import comparing
from fivestar_pipeline.insights.homes import nearest
from fivestar_pipeline.insights.selection import Filters, chosen_table, find_months, stacked_table
from fivestar_pipeline.insights.way_up.costs import Wages, ranked_by_cost
from fivestar_pipeline.periods import parse_month, parse_quarter
from fivestar_pipeline.reading.home_list import Homes, read_home_list
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.rules.quality import RiskAdjustment
from fivestar_pipeline.scoring.quality import measures
from fivestar_pipeline.scoring.quality.measures import four_quarter_average, impute
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.store.records import MONTHLY, QIP, QUARTERLY
from fivestar_pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pandera.polars import DataFrameSchema

__all__ = [
    "FivestarError",
    "compare",
    "expected_rate",
    "explain",
    "forecast",
    "four_quarter_average",
    "impute",
    "months",
    "restate",
    "scan",
    "schema",
    "table",
    "watch",
    "ways_up",
    "what_if",
]


def months(*, data_dir: str | Path | None = None) -> list[str]:
    """The stored months, the oldest first."""
    store = _workspace(data_dir).store
    _warn(*store.misplaced())
    return store.keys(MONTHLY)


def table(
    name: str,
    month: str | None = None,
    *,
    quarter: str | None = None,
    period: str | None = None,
    state: str | Sequence[str] = (),
    chain: str | None = None,
    ccn: str | Sequence[str] = (),
    homes: Homes | None = None,
    start: str | None = None,
    end: str | None = None,
    data_dir: str | Path | None = None,
) -> pl.DataFrame:
    """A stored table; by default, of the latest month or quarter that has it. `homes` is a file, CCNs or a frame.

    With `start` or `end` it is of every stored month between them, and has a `month` column first.
    """
    store = _workspace(data_dir).store
    keys = {MONTHLY: _month(month), QUARTERLY: quarter and parse_quarter(quarter), QIP: _month(period)}
    filters = _filters(state, chain, ccn, homes)
    rows, _, notes = chosen_table(store, name, keys, (_month(start), _month(end)), filters)
    _warn(*notes)
    return rows.collect()


def scan(
    name: str, start: str | None = None, end: str | None = None, *, data_dir: str | Path | None = None
) -> pl.LazyFrame:
    """A monthly table over a range, by default of every stored month. Each is read only when its rows are needed."""
    store = _workspace(data_dir).store
    rows, notes = stacked_table(store, find_months(store, _month(start), _month(end)), name, Filters())
    _warn(*notes)
    return rows


def compare(
    start: str | None = None,
    end: str | None = None,
    *,
    by: str = "state",
    homes: Homes | None = None,
    group_column: str | None = None,
    data_dir: str | Path | None = None,
) -> pl.DataFrame:
    """Two months side by side, with a row for each group and rating. `by` is chain, state, ownership or group."""
    first, last = comparing.two_months(_workspace(data_dir).store, _month(start), _month(end))
    rows, notes = comparing.compare(first, last, by, None if homes is None else read_home_list(homes, group_column))
    _warn(*notes)
    return rows


def restate(
    edition: str,
    month: str | None = None,
    *,
    start: str | None = None,
    end: str | None = None,
    data_dir: str | Path | None = None,
) -> pl.DataFrame:
    """A month, or a range, rated by the method of another. A rating that cannot be restated is null, with a warning."""
    from fivestar_pipeline.scenarios.restate import restate_months

    rows, notes = restate_months(_workspace(data_dir), parse_month(edition), _month(month), _month(start), _month(end))
    _warn(*notes)
    return rows


def schema(name: str) -> "DataFrameSchema":
    """The pandera schema that a stored table meets."""
    from fivestar_pipeline.graphs import TABLES
    from fivestar_pipeline.tables.schemas import stored_schema

    if name not in TABLES:
        raise FivestarError(f"There is no table {name!r}.{nearest(name, sorted(TABLES))}")
    return deepcopy(stored_schema(TABLES[name][1]))


def explain(home: str, month: str | None = None, *, data_dir: str | Path | None = None) -> dict[str, Any]:
    """How a home's stars are worked out, as `fivestar explain --json` prints it. Give a CCN or part of a name."""
    return stored_months.explain(_workspace(data_dir), home, _month(month))


def what_if(
    home: str,
    month: str | None = None,
    *,
    values: Mapping[str, float] | None = None,
    add_citations: str | Sequence[str] = (),
    remove_citations: str | Sequence[str] = (),
    add_rn_hprd: float = 0,
    next_survey: bool = False,
    medicare_revenue: float | None = None,
    data_dir: str | Path | None = None,
) -> tuple[pl.DataFrame, list[str]]:
    """Each star and score before and after a change, beside CMS's star, and notes on why a star did not move.

    After a change of hours or turnover, a note gives the multiplier of value-based purchasing. With a year's
    `medicare_revenue` it gives dollars too.
    """
    from fivestar_pipeline.scenarios.what_if import Scenario

    scenario = Scenario(values or {}, _several(add_citations), _several(remove_citations), add_rn_hprd, next_survey)
    _, outcome = stored_months.try_scenario(_workspace(data_dir), home, scenario, _month(month), medicare_revenue)
    return outcome.stars, outcome.notes


def ways_up(
    month: str | None = None,
    *,
    rn_wage: float | None = None,
    lpn_wage: float | None = None,
    aide_wage: float | None = None,
    state: str | Sequence[str] = (),
    chain: str | None = None,
    ccn: str | Sequence[str] = (),
    homes: Homes | None = None,
    data_dir: str | Path | None = None,
) -> pl.DataFrame:
    """Each home's way up and its cost for a year at these wages, in dollars an hour. The cheapest star comes first."""
    store, wages = _workspace(data_dir).store, Wages(rn_wage, lpn_wage, aide_wage)
    _, rows, notes = ranked_by_cost(store, _month(month), wages, _filters(state, chain, ccn, homes))
    _warn(*notes)
    return rows


def forecast(quarter: str, month: str | None = None, *, data_dir: str | Path | None = None) -> pl.DataFrame:
    """The table `forecast` of a quarter: as stored, or else worked out from the stored quarter and month."""
    from fivestar_pipeline.graphs.forecast import forecast_rows

    return forecast_rows(_workspace(data_dir), parse_quarter(quarter), _month(month))


def watch(
    homes: Homes, month: str | None = None, *, group_column: str | None = None, data_dir: str | Path | None = None
) -> pl.DataFrame:
    """What changed for these homes in a month, and what is coming, by date. `homes` is a file, CCNs or a frame."""
    from fivestar_pipeline.report.watch import stored_watch

    found = stored_watch(_workspace(data_dir), read_home_list(homes, group_column), _month(month))
    _warn(*found.list_warnings, *found.notes)
    return found.rows


def expected_rate(measure: str, covariates: Mapping[str, pl.Expr], month: str = "2018-07") -> pl.Expr:
    """A resident's expected chance of triggering a measure, by the risk model of that month's guide."""
    models = load_rules().in_force(parse_month(month))[RiskAdjustment].models
    if measure not in models:
        raise FivestarError(f"The guide has no risk model for {measure}. It has {', '.join(models)}.")
    return measures.expected_rate(models[measure], covariates)


def _workspace(data_dir: str | Path | None) -> Workspace:
    return Workspace.for_reading(Settings.from_environment(DATA_DIR=None if data_dir is None else str(data_dir)))


def _filters(state: str | Sequence[str], chain: str | None, ccn: str | Sequence[str], homes: Homes | None) -> Filters:
    return Filters(_several(state), chain, _several(ccn), None if homes is None else read_home_list(homes))


def _warn(*notes: str) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)


def _month(text: str | None) -> str | None:
    return None if text is None else parse_month(text)


def _several(values: str | Sequence[str]) -> Sequence[str]:
    return [values] if isinstance(values, str) else list(values)
