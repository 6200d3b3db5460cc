"""What a month is rated from: its release's files, its rules, the month before and its staffing quarter."""

from polars import DataFrame

from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.engine.results import External, Noted, known
from fivestar_pipeline.fitting.stand_ins import shapes
from fivestar_pipeline.insights.set_aside import listing
from fivestar_pipeline.payments.result_tables import WAIVER
from fivestar_pipeline.reading import traits
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.reader import Reading
from fivestar_pipeline.reading.refresh import read_refresh_table
from fivestar_pipeline.records.month_link import OWN_TURNOVER, QuarterLink, link_quarter, quarter_dependencies
from fivestar_pipeline.rules.adopted import open_to_fit
from fivestar_pipeline.rules.base import Strict
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.topic import Domain
from fivestar_pipeline.scoring.ratings import RATING_TABLES
from fivestar_pipeline.settings import STRICT
from fivestar_pipeline.sources.monthly import completed, monthly_source
from fivestar_pipeline.store.partition import CODE, Stored
from fivestar_pipeline.store.records import MONTHLY, Release, digest_of
from fivestar_pipeline.tables import refresh_files as inputs
from fivestar_pipeline.tables import results
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.gaps import Gap
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE, PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT
from fivestar_pipeline.tables.traits import HOME_TRAITS
from fivestar_pipeline.workspace import Workspace, has_adopted_fit

Files = list[Member]
MONTH_BEFORE, STAFFING_QUARTER = "month_before", "staffing_quarter"


def _fetch(workspace: Workspace, month: str) -> Release | str:
    source = monthly_source(workspace.settings, workspace.store)
    return source.fetch(month) or source.why_not(month)


def _join(workspace: Workspace, month: str, release: Release) -> Release:
    return completed(workspace.store, month, release)


def _on_month(previous: Stored | None, with_cms_stars: bool = True) -> dict[str, str]:
    if previous is None:
        return {}
    taken = [*RATING_TABLES, results.RULES_USED]
    taken += [PUBLISHED_RATINGS] * with_cms_stars + [ADOPTED_FIT] * has_adopted_fit(previous)
    digest = previous.digest(*(table.name for table in taken))
    if WAIVER.name in previous.manifest.tables:
        digest = digest_of(digest, previous.digest(WAIVER.name), previous.manifest.facts["homes_gone"])
    return {previous.key: digest}


def _depends_on(workspace: Workspace, stored: Stored) -> dict[str, str]:
    previous = workspace.store.before(MONTHLY, stored.key)
    # Releases before 0.3.0, which kept no versions of their code, took no stars of CMS's.
    return _on_month(previous, CODE in stored.manifest.facts) | quarter_dependencies(
        workspace, stored.manifest.facts["quarter"]
    )


def _settings(workspace: Workspace, month: str) -> dict[str, str]:
    chosen = {OWN_TURNOVER: ("turnover", "own"), STRICT: ("odd_rows", "refused")}
    found = dict(entry for name, entry in chosen.items() if workspace.settings.flag(name))
    if not workspace.settings.auto_fit and open_to_fit(workspace.book.in_force(month)):
        found["auto_fit"] = "off"
    return found


MONTH = Graph(MONTHLY, "release", _fetch, _depends_on, _settings, join=_join)
MONTH.files(**{f"{table.name}_files": table.name for table in inputs.REFRESH_FILES})


@MONTH.external()
def strict(workspace: Workspace) -> External[bool]:
    return known(workspace.settings.flag(STRICT))


@MONTH.value
def provider_file(providers_files: Files, month: str, strict: bool) -> Noted[Reading]:
    """It is stored as several tables, so that CMS's answers cannot reach scoring."""
    reading = read_refresh_table(providers_files, PROVIDER_FILE, month, strict)
    return Noted(reading, reading.repairs)


@MONTH.table(PROVIDERS, "inputs", read_from=PROVIDER_FILE.name, facts=["absent_provider_columns", "providers_gaps"])
def providers(provider_file: Reading) -> Noted[DataFrame]:
    facts = {"absent_provider_columns": provider_file.absent_columns, "providers_gaps": provider_file.gaps}
    return Noted(PROVIDERS.conform(provider_file.rows), facts=facts)


@MONTH.table(PUBLISHED_MEASURES, "published")
def published_measures(provider_file: Reading) -> DataFrame:
    return PUBLISHED_MEASURES.conform(provider_file.rows)


@MONTH.table(PUBLISHED_RATINGS, "published")
def published_ratings(provider_file: Reading) -> DataFrame:
    return PUBLISHED_RATINGS.conform(provider_file.rows)


@MONTH.table(HOME_TRAITS, "inputs")
def home_traits(provider_file: Reading) -> Noted[DataFrame]:
    return Noted(*traits.home_traits(provider_file.rows))


def _read(table: Table, files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    reading = read_refresh_table(files, table, month, strict) if files else Reading(table.empty(), [], [])
    return Noted(reading.rows, reading.repairs, {f"{table.name}_gaps": reading.gaps})


@MONTH.table(inputs.CITATIONS, "inputs", read_from="citations", facts=["citations_gaps"])
def citations(citations_files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    return _read(inputs.CITATIONS, citations_files, month, strict)


@MONTH.table(inputs.MDS_MEASURES, "inputs", read_from="mds_measures", facts=["mds_measures_gaps"])
def mds_measures(mds_measures_files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    return _read(inputs.MDS_MEASURES, mds_measures_files, month, strict)


@MONTH.table(inputs.CLAIMS_MEASURES, "inputs", read_from="claims_measures", facts=["claims_measures_gaps"])
def claims_measures(claims_measures_files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    return _read(inputs.CLAIMS_MEASURES, claims_measures_files, month, strict)


@MONTH.table(inputs.QRP_MEASURES, "inputs", read_from="qrp_measures", facts=["qrp_measures_gaps"])
def qrp_measures(qrp_measures_files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    return _read(inputs.QRP_MEASURES, qrp_measures_files, month, strict)


@MONTH.table(inputs.OWN_MEASURES, "inputs", read_from="own_measures", facts=["own_measures_gaps"])
def own_measures(own_measures_files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    return _read(inputs.OWN_MEASURES, own_measures_files, month, strict)


@MONTH.table(inputs.STATE_AVERAGES, "inputs", read_from="state_averages", facts=["state_averages_gaps"])
def state_averages(state_averages_files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    return _read(inputs.STATE_AVERAGES, state_averages_files, month, strict)


@MONTH.table(inputs.STATE_CUT_POINTS, "inputs", read_from="state_cut_points", facts=["state_cut_points_gaps"])
def state_cut_points(state_cut_points_files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    return _read(inputs.STATE_CUT_POINTS, state_cut_points_files, month, strict)


@MONTH.table(inputs.INTERVALS, "inputs", read_from="intervals", facts=["intervals_gaps"])
def intervals(intervals_files: Files, month: str, strict: bool) -> Noted[DataFrame]:
    return _read(inputs.INTERVALS, intervals_files, month, strict)


@MONTH.value
def gaps(
    providers_gaps: list[Gap],
    citations_gaps: list[Gap],
    mds_measures_gaps: list[Gap],
    claims_measures_gaps: list[Gap],
    qrp_measures_gaps: list[Gap],
    own_measures_gaps: list[Gap],
    state_averages_gaps: list[Gap],
    state_cut_points_gaps: list[Gap],
    intervals_gaps: list[Gap],
) -> dict[str, list[Gap]]:
    """What each file leaves unknown."""
    return {
        "providers": providers_gaps,
        "citations": citations_gaps,
        "mds_measures": mds_measures_gaps,
        "claims_measures": claims_measures_gaps,
        "qrp_measures": qrp_measures_gaps,
        "own_measures": own_measures_gaps,
        "state_averages": state_averages_gaps,
        "state_cut_points": state_cut_points_gaps,
        "intervals": intervals_gaps,
    }


@MONTH.table(results.SET_ASIDE_ROWS, "inputs")
def set_aside_rows(gaps: dict[str, list[Gap]]) -> DataFrame:
    return listing(gaps)


@MONTH.rules_as("rules")
def book_rules(workspace: Workspace, month: str) -> External[Rules]:
    """Every rule that the rule files have for the month."""
    in_force = workspace.book.in_force(month)
    return External(in_force.digest, lambda: in_force)


@MONTH.rules
def inspection_rules(book_rules: Rules) -> External[Rules]:
    """The month's rules for citations, cycles and inspection stars."""
    return rules_of(book_rules, "inspection")


@MONTH.rules_as("staffing_rules")
def book_staffing_rules(book_rules: Rules) -> External[Rules]:
    """The month's rules for staffing hours, turnover and stars."""
    return rules_of(book_rules, "staffing", "records")


@MONTH.rules_as("quality_rules")
def book_quality_rules(book_rules: Rules) -> External[Rules]:
    """The month's quality measures, with their tables of points and the thresholds for stars."""
    return rules_of(book_rules, "qm")


def rules_of(rules: Rules, *domains: Domain) -> External[Rules]:
    part = rules.of(*domains)
    return External(part.figures_digest, lambda: part)


@MONTH.external()
def unknown_shapes(workspace: Workspace, month: str) -> External[dict[str, Strict]]:
    """The last known form of each table that is unknown in the month."""
    return known(shapes(workspace.book, month))


@MONTH.external()
def auto_fit(workspace: Workspace) -> External[bool]:
    return known(workspace.settings.auto_fit)


@MONTH.external(MONTH_BEFORE)
def month_before(workspace: Workspace, month: str) -> External[Stored | None]:
    """CMS skips months, so it is the latest earlier one that is stored."""
    stored = workspace.store.before(MONTHLY, month)
    return External(_on_month(stored), lambda: stored, depends_on=_on_month(stored))


@MONTH.external()
def previous_month(month_before: Stored | None) -> External[str | None]:
    return known(month_before.key if month_before else None)


@MONTH.external()
def previous_inspection_ratings(month_before: Stored | None) -> External[DataFrame]:
    return _of_month(month_before, results.INSPECTION_RATINGS)


@MONTH.external()
def previous_published_ratings(month_before: Stored | None) -> External[DataFrame]:
    return _of_month(month_before, PUBLISHED_RATINGS)


@MONTH.external()
def previous_fit(month_before: Stored | None) -> External[DataFrame]:
    return _of_month(month_before if month_before and has_adopted_fit(month_before) else None, ADOPTED_FIT)


def _of_month(month_before: Stored | None, table: Table) -> External[DataFrame]:
    if month_before is None:
        return External(None, table.empty)
    return External(month_before.digest(table.name), lambda: month_before.read(table))


@MONTH.external()
def own_turnover(workspace: Workspace) -> Noted[External[bool]]:
    chosen = workspace.settings.flag(OWN_TURNOVER)
    return Noted(known(chosen), facts={"own_turnover": chosen})


@MONTH.external(STAFFING_QUARTER)
def staffing_quarter(workspace: Workspace, month: str, intervals: DataFrame) -> Noted[External[QuarterLink]]:
    link = link_quarter(workspace, month, intervals)
    return Noted(External(link.depends_on, lambda: link, link.depends_on), link.warnings, {"quarter": link.facts})


@MONTH.external()
def staffing_levels(staffing_quarter: QuarterLink) -> External[DataFrame | None]:
    return _of_quarter(staffing_quarter, "staffing_levels")


@MONTH.external()
def case_mix(staffing_quarter: QuarterLink) -> External[DataFrame | None]:
    return _of_quarter(staffing_quarter, "case_mix")


@MONTH.external()
def measured_turnover(staffing_quarter: QuarterLink) -> External[DataFrame | None]:
    return _of_quarter(staffing_quarter, "turnover")


@MONTH.value
def turnover(measured_turnover: DataFrame | None, own_turnover: bool) -> DataFrame | None:
    """Ours feeds the stars only when the operator says so."""
    return measured_turnover if own_turnover else None


def _of_quarter(link: QuarterLink, name: str) -> External[DataFrame | None]:
    return External(link.depends_on if name in link.tables else None, lambda: link.tables.get(name))
