"""Health inspections, first step: which cycle each citation falls in, and what it is worth there."""

from datetime import date, timedelta

import polars as pl

from fivestar_pipeline.periods import first_day
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.inspection import (
    AbuseIcon,
    CitationPoints,
    ComplaintPeriods,
    InspectionCycles,
    ScoredCitations,
    SubstandardTags,
)
from fivestar_pipeline.scoring.inspections.surveys import with_rated_surveys
from fivestar_pipeline.scoring.refresh import InspectionInputs
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.tables.provider_file import CYCLES
from fivestar_pipeline.tables.results import CITATION_POINTS

STANDARD, COMPLAINT, INFECTION_CONTROL = "standard", "complaint", "infection_control"
DUPLICATE_REASONS = _DISPLACED, _WITH_STANDARD, _WITH_COMPLAINT = (
    "counted on an infection-control survey",
    "counted with the standard survey",
    "counted with a graver complaint",
)
_PERIOD_CODES = ("C_H_CMPL", "P1_H_CMPL", "P2_H_CMPL")

DAY, LETTER, TAG = pl.col("survey_date"), pl.col("scope_severity"), pl.col("tag")
SURVEY, PERIOD, SCORED = pl.col("survey"), pl.col("period"), pl.col("not_scored").is_null()
CYCLE_BY_DATE = pl.coalesce(pl.when(DAY.eq(pl.col(f"cycle_{cycle}_survey_date"))).then(cycle) for cycle in CYCLES)
_ON_INFECTION_CONTROL = pl.col("infection_control")


def citation_points(inputs: InspectionInputs, rules: Rules) -> pl.DataFrame:
    if not rules.knows("inspection") or not rules[ScoredCitations].from_citations:
        return CITATION_POINTS.empty()
    cycles, scored, points = rules[InspectionCycles], rules[ScoredCitations], rules[CitationPoints]
    homes = with_rated_surveys(inputs, rules).providers
    survey_dates = homes.lazy().select("ccn", *(f"cycle_{cycle}_survey_date" for cycle in CYCLES))
    placed = (
        inputs.citations.lazy()
        .filter(pl.col("ccn").is_in(homes["ccn"].implode()))
        .join(survey_dates, on="ccn", how="left", maintain_order="left")  # An inner join would copy every column.
        .with_columns(
            standard_cycle=_standard_cycle(cycles),
            period=_period(complaint_periods(inputs, rules)),
            substandard=TAG.is_in(rules[SubstandardTags].tags) & LETTER.is_in(list(points.substandard_points)),
            past_non_compliance=_status_says("past non"),
            excluded=_exclusion(scored),
            infection_control=_infection_control(scored),
        )
        .with_columns(survey=_survey(), own_points=_own_points(points))
        .with_columns(cycle=_cycle(cycles), abuse=_abuse(rules[AbuseIcon], scored))
        .with_columns(not_scored=pl.coalesce("excluded", _outside_the_rating(scored)), points="own_points")
        .select(*CITATION_POINTS.schema, _ON_INFECTION_CONTROL)
        .collect(engine="in-memory")
    )
    if points.duplicate_within_days is not None:
        placed = _count_duplicates_once(placed, points.duplicate_within_days)
    return CITATION_POINTS.conform(placed.with_columns(points=pl.when(SCORED).then("points").otherwise(0)))


def month_of_periods(rules: Rules) -> str:
    """The month whose complaint periods CMS used, which is nearly always the rules' own."""
    late = rules.find(ComplaintPeriods)
    return late.of_month if late and rules.by_name["complaint_periods"].dating.covers(rules.month) else rules.month


def complaint_periods(inputs: InspectionInputs, rules: Rules) -> list[tuple[date, date]]:
    """The first and last day of each 12-month period, the newest first."""
    rule = rules[InspectionCycles]
    count = len(rule.complaint_period_cycles)
    listed = {code: (first, last) for code, first, last in inputs.intervals.drop("processing_date").drop_nulls().rows()}
    fixed_end = first_day(late) if (late := month_of_periods(rules)) != rules.month else rule.frozen_before
    if fixed_end is None and all(code in listed for code in _PERIOD_CODES[:count]):
        return [listed[code] for code in _PERIOD_CODES[:count]]
    processed = inputs.providers["processing_date"].drop_nulls()
    end = fixed_end or (processed[0] if len(processed) else first_day(inputs.month))
    starts = [pl.select(pl.lit(end).dt.offset_by(f"-{years}y")).item() for years in range(count + 1)]
    return [(starts[period + 1], starts[period] - timedelta(days=1)) for period in range(count)]


def _status_says(words: str) -> pl.Expr:
    return pl.col("status").str.contains_any([words], ascii_case_insensitive=True).fill_null(False)


def _standard_cycle(rule: InspectionCycles) -> pl.Expr:
    """The rated cycle whose standard survey cited this, if any."""
    # The listed cycle is no guide during the freeze, nor where the file is older than the home's newest survey.
    listed = pl.col("listed_cycle")
    listed_is_stale = pl.col("ccn").is_in(pl.col("ccn").filter(pl.col("standard") & CYCLE_BY_DATE.ne(listed)).implode())
    cycle = CYCLE_BY_DATE if rule.frozen_before else pl.coalesce(CYCLE_BY_DATE, pl.when(~listed_is_stale).then(listed))
    return pl.when("standard", cycle <= len(rule.weights)).then(cycle)


def _period(periods: list[tuple[date, date]]) -> pl.Expr:
    within = pl.coalesce(pl.when(DAY.is_between(*days)).then(number) for number, days in enumerate(periods, start=1))
    return pl.when(pl.col("complaint") | pl.col("infection_control")).then(within)


def _infection_control(rule: ScoredCitations) -> pl.Expr:
    """Until these surveys were scored, a row that is also of another kind is only of that other kind."""
    also_other = pl.col("standard") | pl.col("complaint")
    return _ON_INFECTION_CONTROL.fill_null(False) & (~also_other.fill_null(False) | rule.infection_control)


def _survey() -> pl.Expr:
    """A row that is both standard and something else counts once, with its standard survey if that is rated."""
    return first_reason(
        (pl.col("standard_cycle").is_not_null(), STANDARD),
        (pl.col("infection_control"), INFECTION_CONTROL),
        (pl.col("complaint"), COMPLAINT),
        (pl.lit(True), STANDARD),
    )


def _cycle(rule: InspectionCycles) -> pl.Expr:
    by_period = PERIOD.replace_strict(dict(enumerate(rule.complaint_period_cycles, start=1)), default=None)
    cycle = pl.coalesce("standard_cycle", by_period)
    return pl.when((cycle < 3) | pl.col("cycle_3_survey_date").is_not_null()).then(cycle)


def _own_points(rule: CitationPoints) -> pl.Expr:
    def by_letter(points: dict[str, int]) -> pl.Expr:
        return LETTER.replace_strict(points, default=None, return_dtype=pl.Int64)

    return pl.coalesce(
        pl.when("past_non_compliance").then(by_letter(rule.past_non_compliance_points)),
        pl.when("substandard").then(by_letter(rule.substandard_points)),
        by_letter(rule.points),
    )


def _exclusion(rule: ScoredCitations) -> pl.Expr:
    return first_reason(
        (TAG.is_in(rule.excluded_tags), "this tag is never scored"),
        (_status_says("waive") & rule.exclude_waived, "waived"),
        ((pl.col("under_idr") | pl.col("under_iidr")) & rule.exclude_disputed, "under dispute"),
    )


def _outside_the_rating(rule: ScoredCitations) -> pl.Expr:
    in_no_cycle = pl.col("cycle").is_null()
    return first_reason(
        (SURVEY.eq(INFECTION_CONTROL) & (not rule.infection_control), "infection-control surveys are not scored"),
        (in_no_cycle & SURVEY.eq(STANDARD), "its standard survey is not rated"),
        (in_no_cycle, "outside the rated periods"),
    )


def _abuse(rule: AbuseIcon, scored: ScoredCitations) -> pl.Expr:
    standard_cycle = pl.col("standard_cycle")
    counts = TAG.is_in(rule.tags) & pl.col("excluded").is_null() & LETTER.ge(rule.repeat_from)
    counts &= SURVEY.ne(INFECTION_CONTROL) | scored.infection_control
    # A row that is also a complaint counts once, with its standard survey if that is rated.
    recent = standard_cycle.eq(1).fill_null(PERIOD.eq(1))
    prior = standard_cycle.eq(2).fill_null(PERIOD.eq(2) & pl.col("complaint"))
    return pl.when(counts).then(
        first_reason((recent & LETTER.ge(rule.harm_from), "harm"), (recent, "recent"), (prior, "prior"))
    )


def _count_duplicates_once(citations: pl.DataFrame, within_days: int) -> pl.DataFrame:
    """Infection control displaces the same tag on other surveys. Then, of a standard citation and the complaints
    that repeat it, the gravest counts where it stands: on a tie the standard one, or else the newest.
    """
    rows = citations.with_row_index("row")

    def pairs(these: pl.Expr, those: pl.Expr) -> pl.DataFrame:
        left, right = (rows.filter(SCORED, kind).select("row", "ccn", "tag", DAY, "points") for kind in (these, those))
        apart_days = (DAY - pl.col("survey_date_other")).dt.total_days().abs()
        return (
            left.join(right, on=["ccn", "tag"], suffix="_other")
            .with_columns(apart=apart_days)
            .filter(pl.col("apart") <= within_days)
        )

    def unscored(*reasons: tuple[pl.Series, str]) -> pl.Expr:
        by_row = ((pl.col("row").is_in(these.implode()), reason) for these, reason in reasons)
        return pl.coalesce("not_scored", first_reason(*by_row))

    displaced = pairs(~_ON_INFECTION_CONTROL, _ON_INFECTION_CONTROL)["row"]
    rows = rows.with_columns(not_scored=unscored((displaced, _DISPLACED)))
    repeats = (
        pairs(SURVEY.eq(COMPLAINT), SURVEY.eq(STANDARD))
        .sort("apart", "survey_date_other", "points_other", descending=[False, True, True])
        .unique("row", keep="first")
        .select("row", twin="row_other")
    )
    lesser = (
        pl.concat([repeats, repeats.select(row="twin", twin="twin").unique()])
        .join(rows.select("row", LETTER, "points", SURVEY, DAY), on="row")
        .sort(LETTER, "points", SURVEY.eq(STANDARD), DAY, "row", descending=True)
        .with_columns(gravest=SURVEY.first().over("twin"))
        .filter(~pl.col("twin").is_first_distinct())
    )
    return rows.with_columns(
        not_scored=unscored(
            (lesser.filter(gravest=STANDARD)["row"], _WITH_STANDARD),
            (lesser.filter(gravest=COMPLAINT)["row"], _WITH_COMPLAINT),
        )
    )
