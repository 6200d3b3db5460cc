"""The money that hangs on a home's record. No star rests on these tables."""

import polars as pl
from polars import DataFrame

from fivestar_pipeline.engine.results import External, Noted, Verdict
from fivestar_pipeline.graphs.monthly_inputs import MONTH
from fivestar_pipeline.payments import penalties as sums
from fivestar_pipeline.payments import vbp
from fivestar_pipeline.payments import waiver as three_days
from fivestar_pipeline.payments.files import read_optional, read_vbp
from fivestar_pipeline.payments.result_tables import PENALTY_TOTALS, VBP_SCORES, WAIVER
from fivestar_pipeline.payments.rules import PaymentRules, load_payment_rules
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.reader import Reading
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import digest_of
from fivestar_pipeline.tables.payment_files import PENALTIES, VBP_FILE


@MONTH.rules
def payment_rules() -> External[PaymentRules]:
    """The standards and scaling factors of value-based purchasing, and the test for the three-day waiver."""
    rules = load_payment_rules()
    return External(digest_of(rules.model_dump_json()), lambda: rules)


@MONTH.table(VBP_SCORES, "payments", read_from=VBP_FILE.name)
def vbp_scores(
    vbp_facilities_files: list[Member], month: str, strict: bool, payment_rules: PaymentRules
) -> Noted[DataFrame]:
    file = read_vbp(vbp_facilities_files, month, strict)
    scores, warnings = vbp.vbp_scores(file.rows, file.absent_columns, payment_rules)
    return Noted(scores, file.repairs + warnings)


@MONTH.table(PENALTIES, "payments", read_from=PENALTIES.name)
def penalties(penalties_files: list[Member], month: str, strict: bool) -> Noted[DataFrame]:
    file = read_optional(penalties_files, PENALTIES, month, strict)
    return Noted(file.rows, file.repairs)


@MONTH.table(PENALTY_TOTALS, "payments")
def penalty_totals(penalties: DataFrame, provider_file: Reading, home_traits: DataFrame) -> Noted[DataFrame]:
    totals = sums.penalty_totals(penalties, provider_file.rows, home_traits)
    agrees, text, _ = sums.sums_verdict(totals)
    return Noted(totals, [text] * (agrees is False))


@MONTH.check(PENALTY_TOTALS)
def penalties_add_up(penalty_totals: DataFrame) -> Verdict:
    """Each home's fines and payment denials add up to the counts and the total in the provider file."""
    return sums.sums_verdict(penalty_totals)


@MONTH.external()
def previous_histories(month_before: Stored | None) -> External[DataFrame]:
    """A month that an earlier release stored has none, until it is brought up to date."""
    if month_before is None or WAIVER.name not in month_before.manifest.tables:
        return External(None, three_days.HISTORIES.to_frame)
    gone = month_before.manifest.facts["homes_gone"]
    return External(
        (month_before.digest(WAIVER.name), gone),
        lambda: pl.concat(
            [month_before.read(WAIVER).select(*three_days.HISTORIES), DataFrame(gone, three_days.HISTORIES)]
        ),
    )


@MONTH.table(WAIVER, "payments")
def waiver(
    month: str,
    providers: DataFrame,
    published_ratings: DataFrame,
    previous_month: str | None,
    previous_histories: DataFrame,
    payment_rules: PaymentRules,
) -> Noted[DataFrame]:
    """The histories of homes that this month lacks go to the next month as a fact, since they have no row."""
    homes = providers.select("ccn", "state").join(published_ratings.select("ccn", "overall_stars"), on="ccn")
    known = three_days.histories(month, homes, previous_month, previous_histories, payment_rules.waiver)
    gone = known.filter(is_listed=False).select(*three_days.HISTORIES).sort("ccn").to_dict(as_series=False)
    return Noted(three_days.waiver(month, known.filter("is_listed"), payment_rules.waiver), facts={"homes_gone": gone})
