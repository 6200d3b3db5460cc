"""Drops, and then empties, each column of each input table. No result may change unless the column is named."""

import re
from datetime import date

import polars as pl
import pytest

from fivestar_pipeline.engine.build import Build
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.graphs import MONTH, QIP_PERIOD, QUARTER
from fivestar_pipeline.insights.unknown_columns import unknown_column_warnings
from fivestar_pipeline.qip.input_tables import HOME_STATUS, QIP_FILES, QIP_INPUTS
from fivestar_pipeline.qip.inputs import PeriodReader
from fivestar_pipeline.qip.programme import load_programme
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.reading.recognition import recognise, why_unknown
from fivestar_pipeline.reading.refresh import read_refresh_file
from fivestar_pipeline.records.inputs import read_failed_audits, rows_of_quarter
from fivestar_pipeline.records.month_link import quarter_rules
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.scoring.snapshot import BASIS_OF, DOMAINS
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE, PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.record_files import EMPLOYEE_FILE, RECORD_FILES
from fivestar_pipeline.tables.refresh_files import RATING_FILES
from fivestar_pipeline.tables.results import INSPECTION_RATINGS
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT
from fivestar_pipeline.tables.submission_files import BESIDE_SUBMISSIONS
from fivestar_pipeline_tests.generator import generate, record_files
from fivestar_pipeline_tests.generator.qip import (
    SHARE_HEADERS,
    SUNDAYS,
    simulate,
    write_csv,
    write_nhsn,
    write_usafacts,
)
from fivestar_pipeline_tests.generator.submissions import write_home
from fivestar_pipeline_tests.stand_in import tables_of

pytestmark = pytest.mark.long


def layouts(paths, tables):
    """The file and the layout of each table that is there."""
    found = ((path, recognise(members(path)[0], tables)) for path in paths)
    return {layout.table: (path, layout) for path, layout in found if layout}


def spoiled(path, layout):
    """For each declared column, the file without it and then with it empty, and the names that it may go by."""
    cells = pl.read_csv(path, infer_schema=False, encoding="utf8-lossy")
    (copy := path.parent / "spoiled" / path.name).parent.mkdir(exist_ok=True)
    for name, at in layout.positions.items():
        header = cells.columns[at]
        for how, rows in (("dropped", cells.drop(header)), ("empty", cells.with_columns(pl.lit(None).alias(header)))):
            rows.write_csv(copy)
            names = {header, layout.table[name].label, name}
            yield f"{layout.table.name}.{name} {how}", members(copy)[0], names


def is_named(names, *messages):
    return any(re.search(rf"(?<![\w]){re.escape(name)}(?!\w)", text) for name in names for text in messages)


def refusal(error, member, tables):
    """A file that is no longer recognised is left unused, and a note says why."""
    return f"{error} {why_unknown(member, tables) if 'header is not' in str(error) else ''}"


def monthly_inputs(table, member, month):
    if member is None:
        return {table.name: table.empty(), f"{table.name}_gaps": []}
    reading = read_refresh_file(member, table, month, strict=False)
    if table is not PROVIDER_FILE:
        return {table.name: reading.rows, f"{table.name}_gaps": reading.gaps}
    parts = {part.name: part.conform(reading.rows) for part in (PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS)}
    return parts | {"providers_gaps": reading.gaps, "absent_provider_columns": reading.absent_columns}


def rated(known):
    build = Build(MONTH, known["month"], known)
    warnings = unknown_column_warnings(build["refresh"], build["gaps"], build["ratings"], known["rules"])
    return build, list(warnings)


def evaluated(graph, key, known, *names):
    """The nodes, and all that was noted on the way to them."""
    build = Build(graph, key, known)
    reached = (
        name for name in graph.nodes if name not in known and any(reads(each, {name}, graph, known) for each in names)
    )
    return [build[name] for name in names], [note for name in reached for note in build.result(name).notes]


def passed_off(whole, snapshot):
    """The homes with another star than the whole files give, and those of them whose basis does not say so."""
    both = whole.join(snapshot, on="ccn", suffix="_now")

    def differs(column):
        return pl.col(column).ne_missing(pl.col(f"{column}_now"))

    def is_relabelled(name):
        return differs(f"{name}_basis") & pl.col(f"{name}_basis_now").is_in(["published_star", "assumed", "none"])

    # A side that CMS does not rate shares its domain's reason, and the overall star shares all three.
    labels = {name: is_relabelled(basis) for name, basis in BASIS_OF.items()}
    labels["overall"] = pl.any_horizontal(is_relabelled("overall"), *(differs(f"{domain}_basis") for domain in DOMAINS))
    labels["rn_staffing"] |= pl.col("staffing_basis_now").is_in(["published_star", "none"])
    changed = both.filter(pl.any_horizontal(differs(f"{name}_stars") for name in labels))
    return changed, changed.filter(pl.any_horizontal(differs(f"{n}_stars") & ~label for n, label in labels.items()))


@pytest.mark.parametrize(
    ("month", "only"), [("2026-02", ""), ("2026-02", "ProviderInfo"), ("2021-11", "ProviderInfo"), ("2009-06", "")]
)
def test_each_column_of_a_month(tmp_path, month, only):
    made = generate(tmp_path, months=[month], homes=150, seed=6)[month]
    for name, content in tables_of(made.path).items():
        if only in name:
            (tmp_path / "in" / name).parent.mkdir(exist_ok=True)
            (tmp_path / "in" / name).write_bytes(content)
    found, rules = layouts(sorted((tmp_path / "in").iterdir()), RATING_FILES), load_rules().in_force(month)
    known = {"month": month, "rules": rules, "previous_inspection_ratings": INSPECTION_RATINGS.empty()}
    known |= {"book_rules": rules, "adopted_fit": ADOPTED_FIT.empty()}
    known |= {"previous_published_ratings": PUBLISHED_RATINGS.empty()}
    known |= dict.fromkeys(("previous_month", "staffing_levels", "case_mix", "turnover", "measured_turnover"))
    for table in RATING_FILES:
        known |= monthly_inputs(table, members(found[table][0])[0] if table in found else None, month)
    build, _ = rated(known)
    whole, worked = build["rating_snapshot"], {"measure_values": build["measure_values"], **vars(build["ratings"])}
    silent, relabelled = [], 0
    for table, (path, layout) in found.items():
        for case, member, names in spoiled(path, layout):
            try:
                inputs = monthly_inputs(table, member, month)
            except InputError as error:
                silent += [] if is_named(names, refusal(error, member, RATING_FILES)) else [f"{case}: {error}"]
                continue
            new = {name for name, value in inputs.items() if not is_same(value, known[name])}
            kept = {name: value for name, value in worked.items() if not reads(name, new, MONTH, known)}
            build, warnings = rated(known | kept | inputs)
            snapshot = build["rating_snapshot"]
            changed, unlabelled = passed_off(whole, snapshot)
            relabelled += not whole.select("^.*_basis$").equals(snapshot.select("^.*_basis$"))
            # Values given without denominators are the user's word that each has enough assessments.
            if (unlabelled.height and "denominator" not in names) or (
                changed.height and not is_named(names, *warnings)
            ):
                silent.append(f"{case}: {changed.height} homes change, {unlabelled.height} under the same basis")
    assert not silent, "\n".join(silent)
    assert relabelled >= 4


def is_same(one, other):
    return one.equals(other) if isinstance(one, pl.DataFrame) else one == other


def reads(name, inputs, graph, known):
    """Whether a node rests on any of these, so that only such nodes are worked out again."""
    node = None if name in known else graph.nodes.get(name)
    return name in inputs or bool(node and any(reads(each, inputs, graph, known) for each in node.reads))


def unannounced(found, results):
    """`results` gives the tables and the warnings that come of a file for each input table."""
    files = {table: members(path)[0] for table, (path, _) in found.items()}
    whole, _ = results(files)
    for table, (path, layout) in found.items():
        for case, member, names in spoiled(path, layout):
            try:
                tables, notes = results(files | {table: member})
            except InputError as error:
                tables, notes = None, [refusal(error, member, list(found))]
            is_unchanged = tables and all(map(is_same, tables, whole))
            if not is_unchanged and not is_named(names, *notes):
                yield f"{case}: {notes}"


def test_each_column_of_a_quarter(tmp_path, workspace):
    quarter, home = "2025Q2", record_files.HOME
    stays = [[home, 1, "01", "2025-03-20", "", "", ""], [home, 1, "99", "2025-03-20", "", "2025-03-25", "HBC1"]]
    stays += [[home, 2, "99", "2025-01-02", "", "2025-06-25", "PA1"], [home, 1, "10", "", "2025-05-02", "", ""]]
    paths = (
        record_files.write_daily(tmp_path / "PBJ_dailynursestaffing.csv", record_files.daily_rows(quarter)),
        record_files.write_employees(tmp_path / "PBJ_employeedetail.csv", record_files.employee_rows(quarter, quarter)),
        record_files.write_assessments(tmp_path / "mds_assessments.csv", stays),
        record_files.write_rows(tmp_path / "failed_audits.csv", ["ccn", "failed_audit_quarter"], [[home, quarter]]),
    )
    found, rules = layouts(paths, RECORD_FILES), quarter_rules(workspace, quarter).of("records")
    assert set(found) == set(RECORD_FILES) - set(BESIDE_SUBMISSIONS)

    def results(files):
        known = {f"{table.name}_files": [member] for table, member in files.items()}
        known |= {"records_rules": rules, "own_submissions": None}
        tables, notes = evaluated(QUARTER, quarter, known, "staffing_levels", "case_mix")
        tables = [table.drop("state", strict=False) for table in tables]
        detail = pl.concat(rows_of_quarter(files[EMPLOYEE_FILE], EMPLOYEE_FILE, quarter, notes))
        audits = read_failed_audits(known["failed_audits_files"], quarter)
        return [*tables, detail.drop("quarter", "pay_type"), audits], notes

    # One column of two cannot be told for any table's: that file is named as unused.
    assert [case.split(":")[0] for case in unannounced(found, results)] == [
        "failed_audits.ccn dropped",
        "failed_audits.failed_audit_quarter dropped",
    ]


def test_each_column_beside_a_submission(tmp_path, workspace):
    folder = write_home(tmp_path / "home", quarter := "2025Q2")
    found, rules = layouts(folder.glob("*.csv"), RECORD_FILES), quarter_rules(workspace, quarter).of("records")
    assert set(found) == set(BESIDE_SUBMISSIONS)

    def results(files):
        known = {f"{table.name}_files": [] for table in RECORD_FILES}
        known |= {f"{table.name}_files": [member] for table, member in files.items()}
        known |= {"pbj_submissions_files": members(next(folder.glob("*.xml"))), "sent_before": {}}
        known |= {"quarter": quarter, "records_rules": rules, "checked_on": date(2025, 7, 1)}
        return evaluated(QUARTER, quarter, known, "staffing_levels")

    assert list(unannounced(found, results)) == []


def test_each_column_of_an_incentive_period(tmp_path):
    autumn, programme = simulate(40, seed=3, counties_per_state=2), load_programme()
    ccns = list(autumn.county_of)
    status = [[ccns[0], "2020-10", "N", "N", "N", ""], [ccns[1], "2020-09", "Y", "Y", "N", ""]]
    status += [[ccns[2], "2020-10", "Y", "Y", "N", ""], [ccns[3], "2020-10", "Y", "N", "Y", autumn.counties[0].fips]]
    weekly = [[c.fips, c.name, c.state, week, 90, 50_000] for c in autumn.counties for week in SUNDAYS[1:]]
    records = [[ccn, 1, "99", "", "", "2020-10-05", 1, "1940-02-03", 1, "2020-09-01"] for ccn in ccns]
    records += [[ccns[0], 2, "01", "2020-10-06", "", "", 2, "1930-02-03", 1, ""]]
    records += [[ccns[1], 3, "10", "", "2020-10-07", "", 2, "1960-02-03", 0, ""]]
    written = {
        "home_status": (
            list(HOME_STATUS.schema),
            status,
        ),
        "shares": (["ccn", *SHARE_HEADERS], [[ccn, 10, 20, 30, 40, 30 + at, 20] for at, ccn in enumerate(ccns)]),
        "paid": (["ccn", "period", "Final Payment"], [[ccn, "2020-10", 100] for ccn in ccns]),
        "weekly": (["FIPS", "County", "State", "Week Ending", "New Cases", "population"], weekly),
        "mds": (
            ["A0100B", "resident_id", "A0310F", "A1600", "A2000", "A2300", "A0800", "A0900", "A2400A", "A2400C"],
            records,
        ),
    }
    paths = [write_csv(tmp_path / f"{name}.csv", *content) for name, content in written.items()]
    paths += [write_nhsn(tmp_path / "nhsn.csv", autumn.reports), *write_usafacts(tmp_path, autumn.counties)]
    found = layouts(paths, QIP_FILES)
    assert len(found) == len(QIP_FILES)

    def results(files):
        known = {f"{name}_files": [files[t] for t in forms if t in files] for name, forms in QIP_INPUTS.items()}
        known |= {"qip_rules": programme}
        (homes, shares), notes = evaluated(QIP_PERIOD, "2020-10", known, "judged_homes", "resident_shares")
        paid = PeriodReader({"hhs_payments": known["hhs_payments_files"]}, programme, "2020-10", notes)
        return [
            homes["ccn", "all_reasons", "infection_score", "exposure"],
            shares.sort("ccn"),
            paid.hhs_payments(),
        ], notes

    for left_out in (
        ("county_weekly", "resident_assessments"),
        ("county_cumulative", "county_population", "resident_shares"),
    ):
        assert not (
            silent := list(unannounced({t: its for t, its in found.items() if t.name not in left_out}, results))
        ), "\n".join(silent)
