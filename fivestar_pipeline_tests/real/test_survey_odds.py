"""The odds of the next survey, on real surveys that the fit did not see."""

import pytest

from fivestar_pipeline.graphs.monthly import build
from fivestar_pipeline.insights.next_survey.odds import FITTED
from fivestar_pipeline.tables.next_survey import CHANCE_OF
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline_tests.real import survey_odds as odds
from fivestar_pipeline_tests.real.agreement_page import with_table
from fivestar_pipeline_tests.worked import real

pytestmark = pytest.mark.long


def test_on_states_left_out_they_score_040_and_each_tenth_is_within_five_points(real_data):
    homes, chances = odds.trials(real_data)[odds.NATIONAL]
    assert homes.height > 15_000 and odds.ranked_probability_score(chances, homes["gave"]) <= 0.40
    tenths = odds.calibration(chances, homes["gave"])
    assert tenths.height == 10 and (tenths["happened"] - tenths["predicted"]).abs().max() <= 0.05


def test_on_every_set_they_beat_a_draw_from_the_state_and_a_repeat(real_data):
    for name, trial in odds.trials(real_data).items():
        ours, *others = odds.scores(*trial)
        assert ours < min(others), name


def test_the_table_holds_the_odds_that_were_fitted_and_scored(real_data):
    homes, month = odds.hidden(folder := real_data / "2021-08-national"), real(folder)
    assert odds.fit(homes) == FITTED
    earlier = odds.without_the_newest_cycle(month.refresh)
    table = build(earlier, month.rules, published_ratings=PUBLISHED_RATINGS.empty())["next_survey"]
    stored = table.join(homes, on="ccn", how="semi", maintain_order="left").select(CHANCE_OF.values())
    assert stored.to_numpy() == pytest.approx(odds.chances(homes, FITTED))


def test_the_docs_show_what_is_measured(real_data):
    page, sets = odds.PAGE.read_text(encoding="utf-8"), odds.trials(real_data)
    assert page == with_table(page, "odds", odds.table(sets))
    assert odds.PICTURE.read_text(encoding="utf-8") == odds.picture(sets)
