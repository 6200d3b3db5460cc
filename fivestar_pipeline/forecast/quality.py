"""The quality forecast: the user's own counts in place of the month's values, measure by measure."""

from dataclasses import replace

import polars as pl

from fivestar_pipeline.forecast.inputs import Start
from fivestar_pipeline.periods import add_quarters, quarter_days
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.quality.measures import measure_values
from fivestar_pipeline.scoring.quality.points import qm_points
from fivestar_pipeline.scoring.quality.quarters import ending_after
from fivestar_pipeline.scoring.quality.stars import qm_scores
from fivestar_pipeline.scoring.rescoring import of_homes
from fivestar_pipeline.tables.results import QM_SCORES

_CODES = "qm_codes"


def counts_through(own: pl.DataFrame, quarter: str) -> pl.DataFrame:
    """A refresh's quality measures end with its staffing quarter, so later counts are not yet in them."""
    later = ending_after(own, quarter_days(add_quarters(quarter, 1))[0])
    return own.join(later, on=["ccn", "measure", "quarter"], how="anti")


def own_quality(start: Start, own: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`qm_scores` of the homes that have counts, where the month's files hold the rest of their measures."""
    if own.is_empty() or not rules.knows("qm"):
        return QM_SCORES.empty()
    # The codes say what the month's files mean, and so stay with them.
    rules = replace(rules, by_name=rules.by_name | {_CODES: start.rules.by_name[_CODES]})
    given = pl.concat([start.own_measures.join(own, on=["ccn", "measure"], how="anti"), own], how="diagonal")
    values = measure_values(start.coded_measures, given, start.refresh.providers["ccn"], rules)
    world = replace(start.refresh, month=rules.month, measure_values=values)
    return of_homes(qm_scores(world, qm_points(world, rules), rules), own).filter(pl.col("basis").is_not_null())
