"""What is counted beside the agreement, and what is not counted at all."""

import pytest

from fivestar_pipeline.agreement.differences import differences
from fivestar_pipeline.agreement.reconciliation import comparisons, reconciliation
from fivestar_pipeline.graphs.monthly import rate
from fivestar_pipeline.rules.quality import QualityMethod
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.refresh_files import STATE_AVERAGES
from fivestar_pipeline.tables.results import MEASURE_VALUES
from fivestar_pipeline_tests.scoring.examples import BOOK, frame


def reconciled(month, homes, **tables):
    """Each stage's row, and the differences. A home is one dict of its inputs and of CMS's figures."""
    homes = [{"ccn": f"{at:06}", **home} for at, home in enumerate(homes, 1)]
    refresh = Refresh(month, frame(PROVIDERS, homes), frame(PUBLISHED_MEASURES, homes), **tables)
    rules, published = BOOK.in_force(month), frame(PUBLISHED_RATINGS, homes)
    ratings = rate(refresh, rules, published)
    compared = comparisons(refresh, ratings, published, rules)
    stages = {row["stage"]: row for row in reconciliation(compared, ratings).rows(named=True)}
    return stages, differences(refresh, rules, ratings, compared)


def staffed(scale=1.0, stars=5, **more):
    hours = {"reported_rn_hprd": 0.5, "reported_total_hprd": 3.0, "case_mix_rn_hprd": 0.5, "case_mix_total_hprd": 3.0}
    return hours | {"adjusted_rn_hprd": 2 * scale, "adjusted_total_hprd": 6 * scale, "staffing_stars": stars} | more


@pytest.mark.parametrize(
    ("scales", "hours", "stars"), [((1,), 0, 0), ((1, 1), 4, 2), ((1, 1.1, 1.2), 0, 2), ((1, 1, 1.2), 4, 3)]
)
def test_an_implied_average_counts_only_where_it_fits_a_second_home(scales, hours, stars):
    stages, _ = reconciled("2021-08", [staffed(scale) for scale in scales])
    for stage, agreeing in (("adjusted_hours", hours), ("staffing_stars", stars)):
        assert stages[stage]["agreeing"] == stages[stage]["agreeing_circular"] == agreeing
        assert "worked back from CMS's own hours" in stages[stage]["note"]


def test_one_home_counts_on_cmss_own_average():
    nation = {"state": "NATION", "case_mix_rn_hprd": 2.0, "case_mix_total_hprd": 6.0}
    stages, _ = reconciled("2021-08", [staffed()], state_averages=frame(STATE_AVERAGES, [nation]))
    assert (stages["adjusted_hours"]["agreeing"], stages["adjusted_hours"]["agreeing_circular"]) == (2, 0)


def test_a_star_set_by_a_footnote_and_a_home_with_none_are_counted_apart():
    stages, _ = reconciled("2021-08", [staffed(), staffed(), staffed(stars=1, staffing_footnote="12"), {}])
    counts = ("compared", "agreeing", "agreeing_by_footnote", "agreeing_circular", "neither_rated", "judged")
    assert [stages["staffing_stars"][name] for name in counts] == [3, 3, 1, 2, 1, 2]


@pytest.mark.parametrize(
    ("month", "averaged", "own_stays", "reason"),
    [
        ("2008-12", True, None, "unexplained"),
        ("2008-12", False, None, "imputed_measure"),
        ("2021-11", True, None, "imputed_measure"),
        ("2021-11", True, 10, "unexplained"),
    ],
)
def test_an_imputed_measure_is_no_reason_where_all_that_it_is_made_from_is_given(month, averaged, own_stays, reason):
    measures = BOOK.in_force(month)[QualityMethod].measures
    lacking = BOOK.in_force(month)[QualityMethod].long_stay.measures[:3]
    few = {"value": own_stays and 90.0, "denominator": own_stays}
    values = [{"ccn": "000002", "measure": name, "value": 90.0} for name in measures]
    values += [{"measure": name, **(few if name in lacking else {"value": 90.0})} for name in measures]
    tables = {
        "measure_values": frame(MEASURE_VALUES, values),
        "state_averages": frame(STATE_AVERAGES, [dict.fromkeys(lacking, 90.0)] * averaged),
    }
    stage = "qm_stars" if month == "2008-12" else "long_stay_stars"
    _, found = reconciled(month, [{stage: 2}, {stage: 1}], **tables)
    assert found.filter(stage=stage)["ours", "reason"].rows() == [(1, reason)]
