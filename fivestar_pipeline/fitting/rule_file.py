"""Turns estimated tables into a rule file in the operator's folder, and measures what it does to agreement."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from fivestar_pipeline.agreement.reconciliation import comparisons, reconciliation
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.fitting.operator_folder import add_rule_file, operator_folder
from fivestar_pipeline.fitting.quantiles import estimate_table
from fivestar_pipeline.periods import months_between
from fivestar_pipeline.rules.base import Dating, Strict
from fivestar_pipeline.rules.book import RuleBook, Rules
from fivestar_pipeline.rules.quality import MeasurePoints, QualityMethod
from fivestar_pipeline.rules.staffing import StaffingStars
from fivestar_pipeline.rules.writing import rule_as_toml
from fivestar_pipeline.scoring.extracts import is_part_of_nation
from fivestar_pipeline.scoring.quality.listing import listed_measures
from fivestar_pipeline.scoring.ratings import Rate
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

_COUNTED_NOT_RANKED = "admin_departures"


@dataclass(frozen=True)
class Estimation:
    path: Path
    text: str
    before: pl.DataFrame
    after: pl.DataFrame
    """The month's reconciliation, without and with the new file."""


def estimate_rules(
    workspace: Workspace,
    stored: Stored,
    refresh: Refresh,
    rate: Rate,
    measures: Sequence[str],
    last_month: str,
    dry_run: bool = False,
) -> Estimation:
    """By default, for the measures whose tables are unknown in that month."""
    month, book = stored.key, workspace.book
    rules = book.in_force(month)
    if is_part_of_nation(refresh.providers["state"]):
        raise FivestarError(
            f"{month} has {counted(refresh.providers.height, 'home')}, and these tables need the whole nation's."
        )
    bodies = _estimates(book, rules, refresh, stored, _chosen(rules, measures))
    source = f"Equal groups of {refresh.providers.height:,} {'fictional ' * workspace.store.fictional}homes in {month}"
    dating = Dating.model_validate({"from": month, "to": last_month, "status": "estimated", "source": source})
    text = "\n".join(rule_as_toml(name, dating, body) for name, body in bodies.items())
    path = operator_folder(workspace) / f"estimated_{month}_{next(iter(bodies)).removeprefix('qm_points.')}.toml"
    if path.exists():
        raise FivestarError(f"{path} exists already. Remove it to estimate again.")
    estimated = add_rule_file(path, text, dry_run).in_force(month)
    published = stored.table("published_ratings")
    return Estimation(path, text, *(_agreement(refresh, each, published, rate) for each in (rules, estimated)))


def _chosen(rules: Rules, measures: Sequence[str]) -> Sequence[str]:
    method, staffing = rules.find(QualityMethod), rules.find(StaffingStars)
    quality = method.measures if method else ()
    ranked = [*quality, *(name for name in (staffing.points if staffing else ()) if name != _COUNTED_NOT_RANKED)]
    for measure in set(measures) - set(ranked):
        near = get_close_matches(measure, ranked, n=3) or ranked
        raise FivestarError(f"{measure} has no table in {rules.month}. Those that do: {', '.join(near) or 'none'}.")
    if chosen := measures or [measure for measure in quality if rules.measure_points(measure) is None]:
        return chosen
    raise FivestarError(f"No table of {rules.month} is unknown. Name the one that CMS reset with --measure.")


def _estimates(
    book: RuleBook, rules: Rules, refresh: Refresh, stored: Stored, measures: Sequence[str]
) -> dict[str, Strict]:
    bodies: dict[str, Strict] = {}
    staffing = rules.find(StaffingStars)
    tables = dict(staffing.points) if staffing else {}
    for measure in measures:
        if staffing and measure in tables:
            tables[measure] = estimate_table(measure, stored.table("staffing_points")[measure], tables[measure])
            bodies["staffing_stars"] = staffing.model_copy(update={"points": tables})
        else:
            like = _latest_table(book, measure, rules.month)
            values = listed_measures(refresh, rules).filter(measure=measure).collect()["shared_value"] / like.scale
            bodies[f"qm_points.{measure}"] = estimate_table(measure, values, like)
    return bodies


def _latest_table(book: RuleBook, measure: str, month: str) -> MeasurePoints:
    """The last one known, for its points, its direction and its places."""
    for earlier in reversed(months_between(book.months_of_change()[0], month)):
        if table := book.in_force(earlier).measure_points(measure):
            return table
    raise FivestarError(f"No earlier table of {measure} shows its points. Write its rule file by hand.")


def _agreement(refresh: Refresh, rules: Rules, published: pl.DataFrame, rate: Rate) -> pl.DataFrame:
    ratings = rate(refresh, rules, published)
    return reconciliation(comparisons(refresh, ratings, published, rules), ratings)
