"""Rates stored months' data by another month's method."""

from dataclasses import dataclass, replace

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs.monthly import rate, stored_ratings, stored_refresh
from fivestar_pipeline.insights.selection import find_months
from fivestar_pipeline.periods import in_short
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import InspectionCycles, InspectionStars
from fivestar_pipeline.rules.staffing import StaffingAdjustment
from fivestar_pipeline.rules.topic import Domain
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.scoring.rescoring import scores_change
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.results import INSPECTION_RATINGS
from fivestar_pipeline.tables.titles import RATINGS
from fivestar_pipeline.words import counted
from fivestar_pipeline.workspace import Workspace

# These say what the month's files mean, and so stay with the data whatever the method.
_OF_THE_DATA = ("substandard_tags", "complaint_periods", "qm_codes")
RATED: tuple[Domain, ...] = ("overall", *DOMAINS)


@dataclass(frozen=True)
class Restatement:
    homes: pl.DataFrame
    """`ccn`, `provider_name`, `state`, and for each rating `NAME_stars` and `restated_NAME_stars`."""
    cannot: dict[Domain, str]
    """The domains that keep their official stars, and why."""


def restate_months(
    workspace: Workspace, edition: str, month: str | None, first: str | None, last: str | None
) -> tuple[pl.DataFrame, list[str]]:
    """A row for each home and month, and notes. What could not be restated is null, and its note comes first."""
    if month and (first or last):
        raise FivestarError("Give either one month, or a range.")
    months = find_months(workspace.store, first, last) if first or last else [workspace.store.require(MONTHLY, month)]
    rules, parts, notes = workspace.rules_now(edition), [], []
    obstacles: dict[tuple[Domain, str], list[str]] = {}
    for stored in months:
        done = restate(stored_refresh(workspace, stored), stored_ratings(stored), workspace.rules_of(stored), rules)
        cms = stored.read(PUBLISHED_RATINGS).select(
            "ccn", *(pl.col(f"{name}_stars").name.prefix("cms_") for name in RATED)
        )
        rows = done.homes.join(cms, on="ccn", maintain_order="left").with_columns(
            *(pl.lit(None, pl.Int64).alias(f"restated_{name}_stars") for name in done.cannot),
            not_restated=pl.lit(", ".join(done.cannot) or None, pl.String),
        )
        parts.append(rows.select(pl.lit(stored.key).alias("month"), pl.all()))
        notes += workspace.rules_notes(stored, rates_again=True)
        for obstacle in done.cannot.items():
            obstacles.setdefault(obstacle, []).append(stored.key)
    rows = pl.concat(parts)
    if differing := rows.filter(pl.col("cms_overall_stars") != pl.col("overall_stars")).height:
        unlike = counted(differing, "overall star differs", "overall stars differ")
        notes.append(f"Moves are counted from our own stars, of which {unlike} from CMS's.")
    cannot = [
        f"{RATINGS[domain]} cannot be restated for {in_short(keys)}: {why}."
        + " The overall star keeps that part as it was." * (domain != "overall")
        for (domain, why), keys in obstacles.items()
    ]
    return rows, cannot + notes


def restate(refresh: Refresh, official: Ratings, own: Rules, edition: Rules) -> Restatement:
    cannot = {domain: why for domain in RATED if (why := _obstacle(domain, own, edition))}
    restated = rate(*_inputs(refresh, official, own, edition, cannot))
    if late := _lacking(restated, own, edition).items() - cannot.items():
        cannot = dict(late) | cannot
        restated = rate(*_inputs(refresh, official, own, edition, cannot))
    stars = [f"{name}_stars" for name in RATED]
    after = restated.rating_snapshot.select("ccn", pl.col(stars).name.prefix("restated_"))
    homes = official.rating_snapshot.select("ccn", "provider_name", "state", *stars).join(after, on="ccn")
    return Restatement(homes.sort("ccn"), cannot)


def _obstacle(domain: Domain, own: Rules, edition: Rules) -> str | None:
    if not edition.knows(domain):
        return f"its rules for {edition.month} are unknown"
    if domain == "inspection":
        frozen = [
            cycles.frozen_before if (cycles := rules.find(InspectionCycles)) else None for rules in (own, edition)
        ]
        if frozen[0] != frozen[1]:
            return "CMS had frozen inspection ratings under one of the two methods, and not under the other"
    if domain == "staffing":
        systems = [rule.case_mix if (rule := rules.find(StaffingAdjustment)) else "unknown" for rules in (own, edition)]
        if systems[0] != systems[1]:
            return (
                f"the month's hours are adjusted by {systems[0]} case mix, and that method's cut points by {systems[1]}"
            )
    return None


def _lacking(restated: Ratings, own: Rules, edition: Rules) -> dict[Domain, str]:
    """What shows only in the attempt."""
    tables = (restated.inspection_ratings, restated.staffing_points, restated.qm_scores)
    needs = ("citations or survey dates", "staffing measures", "quality measures")
    lacking = {
        domain: f"the month does not have the {inputs} that the method of {edition.month} needs"
        for domain, table, inputs in zip(DOMAINS, tables, needs, strict=True)
        if table["basis"].count() == 0
    }
    if (
        scores_change(own, edition)
        and restated.inspection_cut_points.filter("partial", pl.col("source") == "state").height
    ):
        lacking["inspection"] = "new scores need new cut points, and the month has only some of a state's homes"
    return lacking


def _inputs(
    refresh: Refresh, official: Ratings, own: Rules, edition: Rules, cannot: dict[Domain, str]
) -> tuple[Refresh, Rules, pl.DataFrame]:
    by_name = {name: rule for name, rule in edition.by_name.items() if rule.topic.domain not in cannot}
    by_name |= {
        n: rule for n, rule in own.by_name.items() if rule.topic.domain in cannot or (n in _OF_THE_DATA and rule.body)
    }
    if "inspection" not in cannot and scores_change(own, edition):
        # As in any change of method everyone is rated anew, and CMS's scores and cut points no longer apply.
        refresh = replace(
            refresh,
            published_measures=refresh.published_measures.with_columns(pl.col("^cycle_.*$") * None),
            state_cut_points=refresh.state_cut_points.clear(),
            previous_inspection_ratings=INSPECTION_RATINGS.empty(),
        )
        unprinted = edition[InspectionStars].model_copy(update={"by_state": {}})
        by_name["inspection_stars"] = replace(by_name["inspection_stars"], body=unprinted)
    # A home that lacks an input keeps its official star.
    return refresh, replace(own, by_name=by_name), official.rating_snapshot.select("ccn", "^.*_stars$")
