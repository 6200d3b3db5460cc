"""Says where a refresh holds less than a whole one should, and what that did to the ratings."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from fivestar_pipeline.insights.set_aside import listing, set_aside_warnings
from fivestar_pipeline.insights.unknown_columns import unknown_column_warnings
from fivestar_pipeline.periods import first_day
from fivestar_pipeline.reading.absent import ABSENT
from fivestar_pipeline.reading.refresh import repeated_citations
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.overall import SourceSlip
from fivestar_pipeline.scoring.inspections.stars import RANKED_IN_EXTRACT
from fivestar_pipeline.scoring.quality.points import NEEDS_STATE
from fivestar_pipeline.scoring.quality.quarters import ending_after
from fivestar_pipeline.scoring.ratings import Ratings
from fivestar_pipeline.scoring.refresh import PUBLISHED, Refresh
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.tables.gaps import Gap
from fivestar_pipeline.words import counted, joined

_COVERED_SHARE = 0.8
_CUT_OFF = "It may be cut off or filtered."
_KNOWN_STATUS = "(?i)deficient|correct|revisit|past non|waive"
_BY_HOME = ("citations", "mds_measures", "claims_measures", "qrp_measures", "own_measures")


def coverage_warnings(
    refresh: Refresh,
    coded_measures: Mapping[str, pl.DataFrame],
    own_measures: pl.DataFrame,
    gaps: Mapping[str, Sequence[Gap]],
    ratings: Ratings,
    rules: Rules,
) -> list[str]:
    return [
        *set_aside_warnings(listing(gaps)),
        *unknown_column_warnings(refresh, gaps, ratings, rules),
        *_tables(refresh, coded_measures, own_measures),
        *_effects(refresh.providers, own_measures, ratings),
        *_own_quarters(own_measures, rules.month),
        *_rules(rules, refresh.citations),
    ]


def _tables(refresh: Refresh, coded: Mapping[str, pl.DataFrame], own_measures: pl.DataFrame) -> Iterator[str]:
    homes, tables = refresh.providers["ccn"], {**vars(refresh), **coded, "own_measures": own_measures}
    plain_only = own_measures.height and refresh.measure_values["own"].all()
    for name, absence in ABSENT.items():
        if absence.of_stars and tables[name].is_empty() and not (name.endswith("_measures") and plain_only):
            yield absence.warning
    if repeated := repeated_citations(refresh.citations):
        yield f"{repeated:,} citations repeat another of the same home, day and tag, and each is scored."
    statuses = refresh.citations["status"].unique().drop_nulls().sort()
    if len(strange := statuses.filter(~statuses.str.contains(_KNOWN_STATUS))):
        yield f'The citation status "{strange[0]}" is not known, and is scored as an ordinary deficiency.'
    for name in _BY_HOME:
        listed = tables[name]["ccn"].unique()
        covered = listed.is_in(homes.implode()).sum()
        # Beside CMS's measure files, a few homes' own counts are what is expected.
        replaces_some = name == "own_measures" and not plain_only
        if len(listed) and covered < _COVERED_SHARE * len(homes) and not replaces_some:
            yield f"The {name} table covers only {covered:,} of {len(homes):,} homes. {_CUT_OFF}"
        if len(listed) and covered < _COVERED_SHARE * len(listed):
            yield f"The provider table has only {covered:,} of the {len(listed):,} homes in {name}. {_CUT_OFF}"


def _effects(providers: pl.DataFrame, own_measures: pl.DataFrame, ratings: Ratings) -> Iterator[str]:
    from_scores = ratings.inspection_ratings.filter(pl.col("basis") == PUBLISHED)["ccn"]
    if len(from_scores) and ratings.citation_points.height:
        yield (
            f"For {_first(from_scores)}, citations that the provider file counts are missing, "
            "so the inspection stars rest on CMS's cycle scores."
        )
    by_cms = providers.select("ccn", counted=pl.sum_horizontal("^cycle_._citations$"))
    listed = ratings.citation_points.group_by("ccn").agg(pl.count("cycle"))
    short = by_cms.join(listed, on="ccn").filter(
        pl.col("cycle") < pl.col("counted"), ~pl.col("ccn").is_in(from_scores.implode())
    )
    if short.height:
        yield f"We scored {_first(short['ccn'].sort())} on fewer citations than CMS counts."
    lacking = ratings.qm_points.filter(pl.col("source") == "absent")["ccn"].unique().sort()
    if 0 < len(lacking) < providers.height:
        yield f"Stars are copied from CMS for {_first(lacking)} missing from a quality file."
    absent = ratings.qm_points.group_by("measure").agg(pl.col("source").eq("absent").all()).filter("source")["measure"]
    if len(absent):
        names, them = joined(absent.sort(), "or"), "it" if len(absent) == 1 else "them"
        yield f"No home has a value for {names}, so the quality stars that need {them} are copied."
    if (unranked := ratings.qm_points.filter(source=NEEDS_STATE)).height:
        yield (
            f"Quality stars are not computed for {_first(unranked['ccn'].unique(maintain_order=True))}. They need the "
            f"state's average or distribution of {', '.join(unranked['measure'].unique().sort())}, and the files "
            "hold too few of its homes."
        )
    unrated = own_measures.join(ratings.qm_points, on="measure", how="anti")["measure"].unique().sort()
    if len(unrated) and ratings.qm_points.height:
        yield f"The measures file has {', '.join(unrated)}, which this month's method does not rate."
    partial = ratings.inspection_cut_points.filter(RANKED_IN_EXTRACT)["state"]
    if len(partial):
        yield (
            f"The files seem to hold only some of the homes that set the cut points of {', '.join(partial)}, "
            "and have none of CMS's: those inspection stars rank the homes given, and are not CMS's."
        )
    if "mean" in ratings.staffing_points["adjustment"]:
        yield "Hours are adjusted by the mean of the homes given, which is CMS's only if they are the whole nation."
    if providers["reported_total_hprd"].count() and not ratings.staffing_points["basis"].count():
        yield "A staffing measure or its rule is missing for every home, so staffing stars are copied from CMS."


def _first(ccns: pl.Series) -> str:
    return f"{counted(len(ccns), 'home')} (first: {ccns[0]})"


def _own_quarters(own: pl.DataFrame, month: str) -> Iterator[str]:
    if own.height and (later := ending_after(own, first_day(month))).height:
        yield (
            f"The measures file has quarters that had not ended by {month} (first: {later['quarter'][0]} of "
            f"{later['ccn'][0]}). The latest quarters are rated, so those homes' stars are not that month's."
        )


def _rules(rules: Rules, citations: pl.DataFrame) -> Iterator[str]:
    for domain in (*DOMAINS, "overall"):
        name = "quality" if domain == "qm" else domain
        if not rules.knows(domain):
            yield f"Some {name} rules of {rules.month} are unknown, so CMS's star is copied."
        elif rules.status(domain) in ("assumed", "estimated"):
            yield f"Some {name} rules are only {rules.status(domain)}: see `fivestar rules --month {rules.month}`."
    if fitted := [name for name, rule in rules.by_name.items() if rule.dating.status == "fitted"]:
        yield f"These rules are fitted to CMS's stars, and are not CMS's own figures: {', '.join(fitted)}."
    if own := sorted({rule.file for rule in rules.by_name.values() if rule.from_operator}):
        yield f"Your own rule files were used: {', '.join(own)}."
    if (slip := rules.find(SourceSlip)) and (citations.height or not slip.of_citations):
        yield rules.by_name["source_slip"].dating.note
