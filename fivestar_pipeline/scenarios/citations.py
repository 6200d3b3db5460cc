"""Adds citations to one home, or takes some away, and rates its inspections again."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.graphs.monthly import build
from fivestar_pipeline.insights.next_survey.rolling import AHEAD, homes_to_roll, rolled, why_surveys_wait, with_points
from fivestar_pipeline.periods import add_months, month_name
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import ScoredCitations
from fivestar_pipeline.scoring.inspections.citations import COMPLAINT, STANDARD, complaint_periods
from fivestar_pipeline.scoring.inspections.surveys import with_counted_revisits, with_rated_surveys
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import RECORDS, Refresh
from fivestar_pipeline.scoring.rescoring import CYCLE_POINTS, abuse_icons, cycle_points, imagined_inspections
from fivestar_pipeline.tables.provider_file import CYCLES
from fivestar_pipeline.tables.refresh_files import CITATIONS
from fivestar_pipeline.tables.results import CITATION_POINTS
from fivestar_pipeline.tables.tags import LISTED_IN, known_tags

_TAG, _DAY = r"F?-?(?P<tag>\d{1,4})", r"(?P<day>\d{4}-\d\d-\d\d)"
_ADDED = re.compile(rf"{_TAG}:(?P<letter>[A-L])(:(?P<survey>{STANDARD}|{COMPLAINT}))?(:{_DAY})?", re.IGNORECASE)
_REMOVED = re.compile(rf"{_TAG}(:{_DAY})?", re.IGNORECASE)


def with_citations(
    refresh: Refresh,
    rules: Rules,
    ratings: Ratings,
    ccn: str,
    added: Sequence[str],
    removed: Sequence[str],
    notes: list[str],
) -> pl.DataFrame:
    """The home's row of `inspection_ratings`. What the reader should know is added to `notes`."""
    home = ratings.inspection_ratings.filter(ccn=ccn)
    now, cycles = home.row(0, named=True), ratings.inspection_cycles.filter(ccn=ccn)
    if cycles.is_empty() or cycles["deficiency_points"].has_nulls() or not rules[ScoredCitations].from_citations:
        if added or removed:
            raise FivestarError(
                "This home's citations are not scored in this month, so we cannot tell what a change to them would do."
            )
        return home
    own = with_rated_surveys(_own(refresh, ccn), rules)
    new = [_added(text, own, rules) for text in added]
    standing = _without(own.citations, removed)
    changed = pl.concat([standing, *new])
    before, after = (build(own, rules, citations=rows)["citation_points"] for rows in (own.citations, changed))
    notes += _unscored(new, after) + _doubtful(new, after, standing, refresh)
    # The change is laid on the stored cycles, which are CMS's own where the file lacks the home's citations.
    case = cycle_points(cycles).with_columns(
        pl.col(name) + after.filter(cycle=cycle)["points"].sum() - before.filter(cycle=cycle)["points"].sum()
        for cycle, name in zip(CYCLES, CYCLE_POINTS, strict=True)
    )
    icon = abuse_icons(refresh.month, rules, after)["abuse_icon"].any()
    if now["basis"] != RECORDS:
        icon = icon or now["abuse_icon"]
        if added or removed:
            notes.append(
                "This month's files lack this home's citations, "
                "so the change is made to CMS's cycle scores and abuse icon."
            )
    own = with_counted_revisits(own, rules, home, after)
    imagined = imagined_inspections(own, ratings, case.with_columns(abuse_icon=pl.lit(icon, pl.Boolean)))
    rated = _on_todays_cut_points(imagined, rules, ratings)
    notes += _notes(now, rated.row(0, named=True))
    return rated.with_columns(home["ccn"], home["basis"])


def after_next_survey(
    refresh: Refresh,
    rules: Rules,
    ratings: Ratings,
    ccn: str,
    added: Sequence[str],
    removed: Sequence[str],
    notes: list[str],
) -> pl.DataFrame:
    """As `with_citations`, but those `added` are a new standard survey, and the cycles roll."""
    if dated := [text for text in added if _parsed(text)["day"]]:
        raise FivestarError(f"The next survey has no day yet, so leave the day out of {dated[0]}.")
    if reason := why_surveys_wait(rules):
        notes.append(reason)
        return with_citations(refresh, rules, ratings, ccn, (), removed, notes)
    own, now = _own(refresh, ccn), ratings.inspection_ratings.filter(ccn=ccn).row(0, named=True)
    if (home := homes_to_roll(own, rules, ratings)).is_empty():
        raise FivestarError(
            "This month's files have neither this home's citations nor its cycle scores, so no survey can be tried."
        )
    if home["basis"].item() == RECORDS:
        month = add_months(refresh.month, home.select(AHEAD).item())
        notes.append(
            "The new standard survey finds only what you add, and each earlier one moves back a cycle. "
            f"Complaints count as they will in {month_name(month)}."
        )
    elif removed:
        raise FivestarError("For this home we start from CMS's cycle scores, so no citation can be taken out of them.")
    else:
        notes.append("The new standard survey finds only what you add, and each of CMS's cycle scores moves back one.")
    own = replace(own, citations=_without(own.citations, removed))
    world = rolled(own, rules, home, build(own, rules)["citation_points"])
    new = [_added(text, world, rules) for text in added]
    cited = build(world, rules, citations=pl.concat([world.citations, *new]))["citation_points"]
    rated = _on_todays_cut_points(with_points(world, rules, cited), rules, ratings)
    notes += _unscored(new, cited) + _doubtful(new, cited, CITATIONS.empty(), refresh)
    notes += _notes(now | {"rated_month": None}, rated.row(0, named=True))
    return rated.with_columns(home["basis"])


def _own(refresh: Refresh, ccn: str) -> Refresh:
    return replace(refresh, providers=refresh.providers.filter(ccn=ccn), citations=refresh.citations.filter(ccn=ccn))


def _on_todays_cut_points(world: Refresh, rules: Rules, ratings: Ratings) -> pl.DataFrame:
    """The `inspection_ratings` that its cycle scores give."""
    unchanged = {"citation_points": CITATION_POINTS.empty(), "inspection_cut_points": ratings.inspection_cut_points}
    return build(world, rules, **unchanged)["inspection_ratings"]


def _unscored(added: Sequence[pl.DataFrame], scored: pl.DataFrame) -> list[str]:
    return [
        f"F{row['tag'].item()} adds no points of its own: {why}."
        for row in added
        for why in scored.join(row, on=["survey_date", "tag", "scope_severity"])["not_scored"].drop_nulls().head(1)
    ]


def _doubtful(
    added: Sequence[pl.DataFrame], cited: pl.DataFrame, standing: pl.DataFrame, refresh: Refresh
) -> list[str]:
    """Likely slips, which are scored all the same. The page's `doubtfulCitations` has the same words."""
    notes, known = [], known_tags(refresh.citations)
    for (tag, day), times in Counter((row["tag"].item(), row["survey_date"].item()) for row in added).items():
        if tag not in known:
            notes.append(
                f"F{tag} may not exist: it is not in CMS's list of tags of {LISTED_IN}, or in this month's citations. "
                "Check the number."
            )
        is_repeat = cited.filter(tag=tag, survey_date=day)["not_scored"].null_count() > 1
        if is_repeat and standing.filter(tag=tag, survey_date=day).height:
            notes.append(
                f"The survey of {day} already has F{tag}, so it is scored again. "
                "To change its letter, remove the one that is there."
            )
        if is_repeat and times > 1:
            notes.append(f"F{tag} is added to one survey more than once, and is scored each time.")
    return list(dict.fromkeys(notes))


def _notes(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    notes = []
    if before["rated_month"] not in (None, after["rated_month"]):
        notes.append(
            f"CMS has kept this star since {month_name(before['rated_month'])}, because the score has not "
            "changed. With a new score, the state's current cut points apply."
        )
    if bool(after["abuse_icon"]) != bool(before["abuse_icon"]):
        notes.append(f"The home would {'get' if after['abuse_icon'] else 'lose'} the abuse icon.")
    elif (
        after["inspection_score"] != before["inspection_score"] and after["uncapped_stars"] != after["inspection_stars"]
    ):
        notes.append(f"The abuse icon caps the inspection star at {after['inspection_stars']}.")
    return notes


def _day(text: str | None) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise FivestarError(f"{text} is not a day. Write it as YYYY-MM-DD.") from None


def _parsed(text: str) -> re.Match[str]:
    if not (match := _ADDED.fullmatch(text.strip())):
        raise FivestarError(
            f"{text!r} is not a citation. Write TAG:LETTER[:complaint][:DAY], such as F689:G. Letters run A to L."
        )
    return match


def _added(text: str, own: Refresh, rules: Rules) -> pl.DataFrame:
    """By default it joins the newest standard survey. A complaint is dated the last day that counts."""
    match = _parsed(text)
    day, surveys = _day(match["day"]), own.providers.select(f"cycle_{cycle}_survey_date" for cycle in CYCLES).row(0)
    standard = (match["survey"] or STANDARD).lower() == STANDARD
    if standard and day and day not in surveys:
        days = ", ".join(str(survey) for survey in surveys if survey)
        raise FivestarError(
            f"The home had no standard survey on {day}, only on {days}. For a complaint, add :complaint."
        )
    default_day = surveys[0] if standard else complaint_periods(own, rules)[0][1]
    row = {"survey_date": day or default_day, "tag": match["tag"].zfill(4), "scope_severity": match["letter"].upper()}
    row |= {"ccn": own.providers["ccn"][0], "standard": standard, "complaint": not standard, "infection_control": False}
    return CITATIONS.completed(pl.DataFrame([row]))


def _without(citations: pl.DataFrame, removed: Sequence[str]) -> pl.DataFrame:
    for text in removed:
        if not (match := _REMOVED.fullmatch(text.strip())):
            raise FivestarError(f"{text!r} is not a citation. Write TAG[:YYYY-MM-DD], such as F689.")
        tag, day = match["tag"].zfill(4), _day(match["day"])
        days = citations.filter(tag=tag)["survey_date"].unique().sort().to_list()
        if not days:
            tags = ", ".join(f"F{tag}" for tag in citations["tag"].unique().sort()) or "none in this month's files"
            raise FivestarError(f"The home has no citation F{tag}. It has {tags}.")
        if day not in days and (day or len(days) > 1):
            raise FivestarError(f"Say which F{tag} to remove: {', '.join(f'F{tag}:{each}' for each in days)}.")
        citations = citations.remove(tag=tag, survey_date=day or days[0])
    return citations
