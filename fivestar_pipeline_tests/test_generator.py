"""The generator reaches every rule, writes what it scored, and reproduces the bundled sample."""

import csv
import gzip
import io
import re
import zipfile
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise, product

import pytest

from fivestar_pipeline_tests.generator import generate, sample
from fivestar_pipeline_tests.generator.pbj import JOBS
from fivestar_pipeline_tests.reference import inspection, pbj, rate, read_refresh
from fivestar_pipeline_tests.reference.reader import CCN, table_rows

EVERY_EDITION = {
    *(f"severity {severity}" for severity in "ABCDEFGHIJKL"),
    *(f"substandard {severity}" for severity in "FHIJKL"),
    *(f"{count} revisits" for count in range(6)),
    *("2 cycles", "too new", "national cut points", "staffing excluded"),
    *("both sides", "long only", "short only", "no side", "imputed from the state"),
}
SINCE_2017 = {
    *("past non-compliance", "complaint replaces standard", "complaint repeats standard", "imputed from the nation"),
    *("4 long-stay measures", "5 long-stay measures", "3 short-stay measures", "4 short-stay measures"),
}
SINCE_2023 = {
    *("F731", "F884", "waiver", "dispute", "standard repeats infection control", "complaint repeats infection control"),
    *("abuse with harm", "repeat abuse", "abuse short of the icon", "abuse cap", "special focus unrated"),
    *("audit downgrade", "antipsychotic at minimum"),
    *(f"{kind} turnover {how}" for kind in ("total", "rn", "administrator") for how in ("at minimum", "rescaled")),
}
OLDER_EDITIONS = {
    "2008-12": {
        *("3 cycles", "special focus cap", "measure dropped"),
        *("3 long-stay measures", "4 long-stay measures", "1 short-stay measures", "2 short-stay measures"),
    },
    "2018-07": {
        *SINCE_2017,
        *("special focus cap", "staffing footnote 12", "long and short without claims", "short only without claims"),
    },
    "2024-04": {*SINCE_2017, *SINCE_2023, "3 cycles", "staffing footnote 12"},
}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    return sample.write_sample(folder), folder


@pytest.fixture(scope="module")
def refreshes(fresh):
    return [read_refresh(month.path) for month in fresh[0].values()]


def applied(generated):
    return {rule for result in generated.expected.values() for rule in result["applied"]}


def contents(path):
    if path.suffix == ".csv":
        return path.read_text()
    if path.suffix == ".gz":
        return gzip.decompress(path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.long
def test_the_bundled_sample_is_a_fresh_generation(fresh):
    names = sorted(path.name for path in fresh[1].iterdir())
    assert len(names) == 9
    stale = [name for name in names if contents(sample.FOLDER / name) != contents(fresh[1] / name)]
    assert not stale, "run: python -m fivestar_pipeline_tests.generator sample"
    assert sum((sample.FOLDER / name).stat().st_size for name in names) < 2_000_000


def test_the_files_read_back_to_the_published_ratings(fresh, refreshes):
    ratings = None
    for generated, refresh in zip(fresh[0].values(), refreshes, strict=True):
        ratings = rate(refresh, ratings)
        assert ratings.homes == generated.expected
        assert refresh.cut_points == ratings.cut_points
        for home in refresh.homes:
            assert home.published_stars == {key: stars for key, stars in generated.published[home.ccn].items() if stars}
            assert home.published_stars.get("overall_stars") == ratings.homes[home.ccn]["overall_stars"]


def test_homes_are_plainly_fictional(refreshes):
    homes = refreshes[-1].homes
    assert len({home.ccn for home in homes}) == sample.HOMES
    assert all(home.name.startswith("FICTIONAL ") and home.state.startswith("X") for home in homes)
    assert all(re.fullmatch(r"(?!00)\d\d[0Q-Z]\d{3}", home.ccn) for home in homes)
    assert any(home.ccn.startswith("0") for home in homes)
    assert any(not home.ccn.isdigit() for home in homes)


def test_todays_rules_are_all_reached(fresh):
    wanted = EVERY_EDITION | SINCE_2017 | SINCE_2023 | {f"staffing footnote {code}" for code in (23, 24, 25)}
    wanted |= {"held against the cut points", "complaint on an unscored survey"}
    april = fresh[0]["2026-04"]
    assert wanted - applied(april) == set()
    statuses = {row["Special Focus Status"] for row in table_rows(april.path, "ProviderInfo")}
    assert statuses == {"", "SFF", "SFF Candidate"}
    for column in ("overall_stars", "inspection_stars", "staffing_stars", "qm_stars"):
        counts = Counter(result[column] for result in april.expected.values())
        assert all(15 <= counts[stars] <= 105 for stars in range(1, 6)), (column, counts)


@pytest.mark.parametrize("month", OLDER_EDITIONS)
def test_older_rules_are_all_reached(tmp_path, month):
    generated = generate(tmp_path, months=[month], homes=300, seed=1)[month]
    assert (EVERY_EDITION | OLDER_EDITIONS[month]) - applied(generated) == set()


def test_citations_sit_on_both_sides_of_each_limit(refreshes):
    for refresh in refreshes:
        gaps, days = set(), set()
        for home in refresh.homes:
            days |= {row.day for row in home.citations if row.complaint and not row.standard}
            for row, other in product([row for row in home.citations if row.standard], home.citations):
                if row.tag == other.tag and not other.standard:
                    gaps.add((other.infection_control, (other.day - row.day).days))
        assert {(False, 15), (False, 16), (False, -15), (False, -16), (True, 15), (True, 16)} <= gaps
        assert all(first in days and first - timedelta(1) in days for first, _ in refresh.periods)


def test_homes_evolve(refreshes):
    changes = Counter()
    for before, after in pairwise({home.ccn: home for home in refresh.homes} for refresh in refreshes):
        changes.update(opened=len(after.keys() - before.keys()), closed=len(before.keys() - after.keys()))
        for old, new in ((before[ccn], after[ccn]) for ccn in before.keys() & after.keys()):
            disputed = {(row.day, row.tag) for row in old.citations if row.disputed}
            changes["surveyed"] += old.surveys != new.surveys
            changes["revisited"] += old.surveys == new.surveys and old.revisits != new.revisits
            changes["resolved"] += any((row.day, row.tag) in disputed and not row.disputed for row in new.citations)
            changes["hours"] += old.reported != new.reported
            changes["measures"] += old.measures != new.measures
    assert len(changes) == 7
    assert all(changes.values()), changes
    # Hours change only with the quarter, which turns once in these months.
    assert changes["hours"] <= sample.HOMES


def test_counts_match_the_citation_rows(fresh, refreshes):
    homes = {home.ccn: home for home in refreshes[-1].homes}
    first, _ = inspection.default_periods("2026-04")[0]
    for row in table_rows(fresh[0]["2026-04"].path, "ProviderInfo"):
        home = homes[row[CCN]]
        if 2 not in home.surveys:
            continue
        on_survey = [c for c in home.citations if c.standard and c.listed_cycle == 1]
        complaints = [c for c in home.citations if c.complaint and not c.standard and c.day >= first]
        assert int(row["Rating Cycle 1 Number of Standard Health Deficiencies"]) == len(on_survey)
        both = sum(c.complaint for c in on_survey)
        assert int(row["Rating Cycle 1 Number of Complaint Health Deficiencies"]) == len(complaints) + both


def test_the_daily_file_gives_the_published_hours_and_footnotes(fresh, refreshes):
    days = defaultdict(list)
    for row in csv.DictReader(io.StringIO(contents(fresh[1] / sample.DAILY).decode("cp1252"))):
        hours = tuple(int(Decimal(row[f"Hrs_{job}"]) * 100) for job in JOBS)
        days[row["PROVNUM"]].append(pbj.Day(datetime.strptime(row["WorkDate"], "%Y%m%d"), int(row["MDScensus"]), hours))
    exclusions, days_without_rn = set(), set()
    for home in refreshes[-1].homes:
        footnote = home.footnotes.get("staffing")
        if home.ccn not in days:
            assert not home.reported
            assert footnote in (1, 18, 23)
            continue
        levels = pbj.levels(days[home.ccn])
        exclusions.update(levels.exclusions)
        days_without_rn.add(levels.days_without_rn)
        assert home.reported == (
            {} if levels.exclusions else {k: levels.hprd[k] for k in ("rn", "aide", "total", "weekend")}
        )
        assert footnote in (1, 18) or (footnote == 24) == (levels.days_without_rn >= 4)
    assert len(exclusions) == 6
    assert {0, 3, 4} <= days_without_rn


def test_a_month_does_not_depend_on_the_others_asked_for(tmp_path):
    alone = generate(tmp_path / "alone", months=["2025-07"], homes=30, seed=3)["2025-07"]
    among = generate(tmp_path / "among", months=["2009-01", "2025-07"], homes=30, seed=3)["2025-07"]
    other = generate(tmp_path / "other", months=["2025-07"], homes=30, seed=4)["2025-07"]
    assert contents(alone.path) == contents(among.path) != contents(other.path)


def test_unknown_rules_publish_stars_that_the_scorer_does_not_claim(tmp_path):
    generated = generate(tmp_path, months=["2011-06"], homes=30, seed=3, zipped=False)["2011-06"]
    assert (generated.path / "Deficiencies_Download.csv").read_bytes().count(b"Fire Safety,K") > 0
    for ccn, result in generated.expected.items():
        assert result["unknown"] == ("inspection", "staffing", "qm")
        assert result["inspection_stars"] is None
        assert (generated.published[ccn]["inspection_stars"] is None) == (result["overall_stars"] is None)


@pytest.mark.parametrize(
    ("month", "member", "real"),
    [
        ("2026-02", "HealthCitations", "2026-02-al/NH_HealthCitations_Feb2026.csv"),
        ("2026-02", "MDS", "2026-02-al/NH_QualityMsr_MDS_Feb2026.csv"),
        ("2026-02", "Claims", "2026-02-al/NH_QualityMsr_Claims_Feb2026.csv"),
        ("2026-02", "Provider_Data", "2026-02-al/Skilled_*.csv"),
        ("2026-07", "Averages", "single-tables/NH_StateUSAverages_Jul2026.csv"),
        ("2024-11", "Averages", "single-tables/NH_StateUSAverages_Nov2024.csv"),
        ("2024-11", "Cutpoints", "single-tables/NH_HlthInspecCutpointsState_Nov2024.csv"),
        ("2025-11", "Intervals", "single-tables/NH_DataCollectionIntervals_Nov2025.csv"),
        ("2025-09", "ProviderInfo", "2025-09-az-co-nv-ut/*.csv"),
        ("2021-08", "ProviderInfo", "2021-08-national/*.zip"),
    ],
)
def test_headers_are_those_of_real_files(tmp_path, real_data, month, member, real):
    def header(raw):
        return next(csv.reader([raw.splitlines()[0].decode("utf-8-sig")]))

    members = contents(generate(tmp_path, months=[month], homes=5, seed=1)[month].path)
    (ours,) = (raw for name, raw in members.items() if member in name)
    (path,) = real_data.glob(real)
    theirs = next(iter(contents(path).values())) if path.suffix == ".zip" else path.read_bytes()
    assert header(ours) == header(theirs)
