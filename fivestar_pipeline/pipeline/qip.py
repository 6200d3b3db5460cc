"""Builds one period of the Quality Incentive Program: its files are read, scored, paid and compared."""

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.pipeline.product import Built, Product
from fivestar_pipeline.pipeline.qip_inputs import PeriodReader
from fivestar_pipeline.pipeline.qip_warnings import period_warnings
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.qip.comparison import compare_counts, compare_homes
from fivestar_pipeline.qip.payments import pay
from fivestar_pipeline.qip.programme import load_programme
from fivestar_pipeline.qip.scores import PeriodInputs, score
from fivestar_pipeline.sources.qip import BENCHMARK_RATE, BUDGET
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import QIP, Release

_STATES = 50
_FUNDED_BY = {
    BUDGET: "the budget given",
    BENCHMARK_RATE: "the benchmark rate given",
    "reported": "the total that HHS reported for the period",
    "assumed": "an assumed total: what the four months left of $2 billion, as no total is known",
}


def _build(workspace: Workspace, key: str, release: Release, earlier: Stored | None) -> Built:
    programme = load_programme()
    period, options = programme.period(key), release.options
    reader = PeriodReader(workspace.store.raw, release, programme, key)
    inputs, hhs = reader.inputs(), reader.hhs_payments()
    _require_some_demographics(inputs, release, key)
    scores = score(inputs, programme, key)
    budget_dollars = options.get(BUDGET) if options else period.budget_dollars
    payments = pay(scores.homes, programme.method, budget_dollars, options.get(BENCHMARK_RATE))
    national = not workspace.store.fictional and scores.homes["state"].n_unique() >= _STATES
    by_home = compare_homes(payments.homes, hhs)
    tables = {
        "nhsn_weekly": inputs.nhsn_weekly.sort("ccn", "week_ending", maintain_order=True),
        "county_rates": inputs.county_rates,
        "qip_scores": scores.homes,
        "qip_exclusions": scores.exclusions,
        "qip_unmatched_homes": scores.unmatched,
        "qip_model": scores.fit.coefficients,
        "qip_payments": payments.homes,
        "qip_comparison": compare_counts(payments.homes, period, national, by_home),
        "qip_home_comparison": by_home,
    }
    facts = {
        "funding": {
            "from": _FUNDED_BY[next(iter(options), period.budget_basis)],
            BUDGET: float(payments.budget_dollars),
            "paid_dollars": round(float(payments.homes["payment"].sum()), 2),
            BENCHMARK_RATE: payments.benchmark_rate_dollars,
            "mortality_rate_dollars": payments.mortality_rate_dollars,
            "neutrality_factor": payments.neutrality_factor,
        },
        "model": {"demographics": inputs.shares is not None, **scores.fit.summary},
        "national": national,
    }
    warnings = [*reader.notes, *period_warnings(inputs, scores)]
    if not national and not options:
        warnings.append(
            "These homes are not the nation's, yet they share the nation's total. "
            "Give --benchmark-rate or --budget for payments of a true size."
        )
    return Built(tables, warnings=warnings, facts=facts)


def _require_some_demographics(inputs: PeriodInputs, release: Release, key: str) -> None:
    """A file of other homes or other months would give every home the floor."""
    file = release.file("demographics")
    if file and inputs.shares is not None and inputs.shares.join(inputs.nhsn_weekly, on="ccn", how="semi").is_empty():
        raise InputError(
            f"{file.name} has demographics for none of the homes in period {key}. "
            "Supply a file that covers it, or leave the file out.",
            file.table,
        )


QIP_PERIOD = Product(QIP, _build, lambda workspace, key: {"rules": load_programme().digest})
