"""A few homes in the plain layout, from the files to their stars, warnings and what-ifs."""

import pytest

from fivestar_pipeline.insights.breakdown import Breakdown
from fivestar_pipeline.rules.quality import QualityMethod
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.scoring.examples import BOOK
from fivestar_pipeline_tests.worked import opened

CMS_FILE = (
    "CMS Certification Number (CCN),Measure Code,Four Quarter Average Score,Footnote for Four Quarter Average Score\n"
    "315901,410,3,\n315902,410,4,\n"
)


def built(folder, month, **files):
    (source := folder / "input").mkdir()
    for name, text in files.items():
        (source / f"{name}.csv").write_text(text)
    workspace = workspace_at(folder / "store")
    return opened(workspace, build_month(workspace, source, month))


@pytest.fixture(scope="module")
def staffed(tmp_path_factory):
    return built(
        tmp_path_factory.mktemp("staffed"),
        "2018-07",
        providers=(
            "ccn,state,reported_rn_hprd,AIDHRD,reported_total_hprd,case_mix_rn_hprd,case_mix_total_hprd,"
            "staffing_footnote,inspection_stars,overall_footnote\n"
            "315901,NJ,1,3,5,0.4,3.2,,,\n315902,NJ,1,6,8,0.4,3.2,,3,\n315903,NJ,13,3,5,0.4,3.2,,3,\n"
            "315904,NJ,1,3,5,0.4,3.2,,3,Rating Not Displayed\n"
        ),
        averages="state_or_nation,case_mix_rn_hprd,case_mix_total_hprd\nNATION,0.4,3.2\n",
    )


def test_too_many_hours_of_aides_or_rns_exclude_a_home(staffed):
    assert staffed.table("rating_snapshot")["staffing_stars"].to_list() == [5, None, None, 5]


@pytest.mark.parametrize(("ccn", "rn_hprd", "stars"), [("315901", 12, 5), ("315901", 13, None), ("315903", 1, 5)])
def test_a_what_if_s_rn_hours_meet_the_limit_on_the_total(staffed, ccn, rn_hprd, stars):
    assert staffed.what_if(ccn, {"reported_rn_hprd": rn_hprd})[0]["staffing"]["stars_after"] == stars


@pytest.mark.parametrize(
    ("ccn", "words"), [("315901", "no overall star without an inspection star"), ("315904", "footnote withholds")]
)
def test_a_what_if_says_why_there_is_no_overall_star(staffed, ccn, words):
    assert words in staffed.what_if(ccn, {"reported_total_hprd": 4})[1]


def test_the_working_gives_the_reason_for_a_withheld_overall_star(staffed):
    overall = Breakdown(staffed.stored, staffed.rules).ratings().filter(rating="overall")
    assert overall["reason"].to_list() == [None, None, None, "CMS does not display the rating"]


def test_an_overall_star_that_rests_on_an_absent_column_stays_cms_s(tmp_path):
    """Special Focus would cap the first home at 3, and a footnote would hide the second's star."""
    homes = "ccn,state,inspection_stars,staffing_stars,qm_stars,overall_stars\n"
    month = built(tmp_path, "2018-07", providers=homes + "315901,NJ,5,3,3,3\n315902,NJ,4,3,3,\n315903,NJ,2,3,3,2\n")
    overall = [month.what_if(ccn, {})[0]["overall"] for ccn in ("315901", "315902", "315903")]
    assert [(each["stars_before"], each["stars_after"]) for each in overall] == [(3, 3), (None, None), (2, 2)]
    reasons = Breakdown(month.stored, month.rules).ratings().filter(rating="overall")["reason"]
    assert (reasons[0], reasons[2]) == ("a column or a cell that it rests on is unknown", None)


@pytest.mark.parametrize(
    ("cms_files", "quarter", "cut_off", "too_late"),
    [({"NH_QualityMsr_MDS_Oct2025": CMS_FILE}, "2025Q3", False, False), ({}, "2025Q4", True, True)],
)
def test_own_counts_warn_of_missing_homes_without_cms_s_files_and_of_later_quarters(
    tmp_path, cms_files, quarter, cut_off, too_late
):
    month = built(
        tmp_path,
        "2025-10",
        providers="ccn,state,qm_footnote\n315901,NJ,\n315902,NJ,\n",
        own=f"ccn,measure,quarter,value,denominator\n315901,ls_falls,{quarter},2,30\n",
        **cms_files,
    )
    warnings = " ".join(month.stored.manifest.warnings)
    assert ("own_measures table covers only" in warnings, "had not ended by" in warnings) == (cut_off, too_late)


@pytest.mark.parametrize(("short_stay", "basis"), [("", "published_star"), ("1", "records")])
def test_with_no_footnotes_cms_s_one_star_may_be_an_audit_s_unless_short_stays_are_rated(tmp_path, short_stay, basis):
    rows = "".join(f"315901,{measure},0\n" for measure in BOOK.in_force("2025-10")[QualityMethod].measures)
    providers = f"ccn,state,qm_footnote,long_stay_stars,short_stay_stars\n315901,NJ,,1,{short_stay}\n"
    month = built(tmp_path, "2025-10", providers=providers, own=f"ccn,measure,value\n{rows}")
    assert month.table("rating_snapshot")["long_stay_basis", "short_stay_basis"].row(0) == (basis, "records")
