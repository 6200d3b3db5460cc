"""Secret changes to the rules of a made-up month, and what a fit to its stars finds."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from fivestar_pipeline.agreement.held_back import held_back
from fivestar_pipeline.fitting.adoption import adopted_fit
from fivestar_pipeline.fitting.fitting import fit_rules
from fivestar_pipeline.fitting.proposal import unsettled
from fivestar_pipeline.rules.adopted import rules_in, with_adopted
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.rules.quality import QualityMethod
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import PROVIDERS
from fivestar_pipeline.tables.results import MEASURE_VALUES
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT

from .secrets import CLAIMS, fit, hidden, named, outside, raised, stars_under, table, worst_share

RULES = load_rules().in_force("2026-04")


@cache
def month(homes=2400):
    """Each value lies anywhere in a level of its table, and each level is as likely."""
    chance, ccns = np.random.default_rng(1), [f"99{number:04d}" for number in range(homes)]

    def values(measure):
        points = RULES.measure_points(measure)
        edges = [0, *sorted(points.limits), 1.3 * max(points.limits)]
        return np.interp(chance.random(homes), np.linspace(0, 1, len(edges)), edges) * points.scale

    rows = pl.concat(
        pl.DataFrame({"ccn": ccns, "measure": name, "code": "4", "value": values(name), "own": False})
        for name in RULES[QualityMethod].measures
    )
    providers = PROVIDERS.completed(pl.DataFrame({"ccn": ccns, "state": "ZZ"}))
    return Refresh("2026-04", providers, measure_values=MEASURE_VALUES.completed(rows))


def test_thresholds_come_first_and_move_in_equal_steps():
    secret = raised(RULES, long_stay=30, overall=30)
    proposal = fit(month(), RULES, secret, wrong_share=0.02)
    assert named(proposal) == {"qm_stars.long_stay", "qm_stars.overall"}
    assert proposal.bodies == {"qm_stars": secret.by_name["qm_stars"].body}
    # Long-stay scores go in fives, so 496 cannot be told from 500.
    first = proposal.figures[0]
    assert (first.in_force, first.fitted, first.low, first.high, first.settled) == (466, 496, 496, 500, True)
    assert proposal.effects[0].agreeing_before < 0.8 * proposal.effects[0].held_back


def test_a_stretched_table_is_not_taken_for_thresholds():
    secret = table(RULES, "ls_adl", times=1.3)
    proposal = fit(month(), RULES, secret)
    assert named(proposal) == {"qm_points.ls_adl"}
    assert proposal.bodies["qm_points.ls_adl"].limits == pytest.approx(secret.measure_points("ls_adl").limits, abs=1e-4)


def test_a_table_and_thresholds_together():
    secret = raised(table(RULES, "ss_return_to_community", plus=-0.03, jitter=0.01), short_stay=20)
    proposal = fit(month(), RULES, secret)
    assert named(proposal) == {"qm_points.ss_return_to_community", "qm_stars.short_stay"}
    assert worst_share(proposal) >= 0.99 and not outside(proposal, secret)


def test_the_fit_never_sees_a_held_back_star():
    stars = stars_under(month(), raised(RULES, long_stay=30), "qm")
    right = stars_under(month(), RULES, "qm")
    hidden_homes = held_back(stars["ccn"])
    only_held_back = pl.concat([stars.filter(hidden_homes), right.filter(~hidden_homes)])
    assert "give every one" in fit_rules(month(), RULES, {}, only_held_back, ["qm"])[0].remark
    only_the_others = pl.concat([stars.filter(~hidden_homes), right.filter(hidden_homes)])
    (proposal,) = fit_rules(month(), RULES, {}, only_the_others, ["qm"])
    assert not proposal.bodies and "long-stay quality stars left out of the fit" in proposal.remark


def test_homes_with_an_imputed_measure_or_a_downgrade_are_left_out():
    ccns = month().providers["ccn"]
    lacking = pl.col("ccn").is_in(ccns[:600].implode()) & pl.col("measure").eq("ls_falls")
    refresh = replace(
        month(),
        measure_values=month().measure_values.with_columns(value=pl.when(~lacking).then("value")),
        providers=month().providers.with_columns(
            qm_footnote=pl.when(pl.int_range(pl.len()) >= 2000).then(pl.lit("20"))
        ),
    )
    effect = fit(refresh, RULES, RULES).effects[0]
    assert effect.fitted_on + effect.held_back == 1400


def test_unknown_tables_that_no_star_tests_are_named():
    stars = stars_under(month(), RULES, "qm").with_columns(pl.col("short_stay_stars", "qm_stars") * None)
    (proposal,) = fit_rules(month(), *hidden(RULES, *CLAIMS), stars, ["qm"])
    assert named(proposal) == set(CLAIMS[:2]) and set(proposal.bodies) == set(CLAIMS)
    assert proposal.effects[0].agreeing_before is None and worst_share(proposal) > 0.98
    assert "qm_points.ss_ed_visit (no star tests it)" in unsettled(proposal.figures)


def test_a_limit_that_no_home_is_near_is_not_settled():
    secret = table(RULES, "ls_uti", times=1.6)
    figures = fit(month(), RULES, secret).figures
    assert [figure.settled for figure in figures] == [False, True, True, True]
    assert figures[0].low <= secret.measure_points("ls_uti").limits[-1] <= figures[0].high


@pytest.mark.parametrize(
    ("homes", "secret", "options", "why"),
    [
        (2400, RULES, {}, "give every one of CMS's stars"),
        (2400, RULES, {"wrong_share": 0.05}, "No change does better than chance"),
        (299, raised(RULES, long_stay=30), {}, "Too few homes: 299"),
        (450, RULES, {"unknown": CLAIMS}, "Too few homes: 18 figures"),
        (450, raised(RULES, long_stay=5), {}, "no clear gain"),
        (450, RULES, {"wrong_share": 0.5}, "something else differs"),
    ],
)
def test_it_changes_nothing_and_says_why(homes, secret, options, why):
    proposal = fit(month(homes), RULES, secret, **options)
    assert not proposal.bodies and why in proposal.remark


def test_an_unknown_method_is_beyond_a_fit():
    (proposal,) = fit_rules(month(299), load_rules().in_force("2019-06"), {}, pl.DataFrame(), ["qm"])
    assert not proposal.bodies and "qm_method" in proposal.remark


def test_the_split_is_the_one_that_rule_files_state():
    ccns = pl.Series(["015009", "015010", "015012", "015014", "015015", "015016"])
    assert held_back(ccns).to_list() == [
        False,
        False,
        True,
        True,
        False,
        False,
    ]


def test_with_only_some_rules_free_the_others_are_named_and_left_alone():
    secret = raised(table(RULES, "ls_adl", times=1.3), long_stay=5, overall=5)
    stars, free = stars_under(month(), secret, "qm"), ["qm_points.ls_adl"]
    (proposal,) = fit_rules(month(), RULES, {}, stars, ["qm"], only=free)
    assert list(proposal.bodies) == free and "also cast doubt on qm_stars" in proposal.remark
    only_thresholds = stars_under(month(), raised(RULES, long_stay=15, overall=15), "qm")
    assert not fit_rules(month(), RULES, {}, only_thresholds, ["qm"], only=free)[0].bodies


@pytest.mark.parametrize(("homes", "step", "adopts"), [(299, 30, False), (400, 5, False), (400, 30, True)])
def test_a_run_adopts_only_with_enough_homes_and_a_clear_gain(homes, step, adopts):
    book = load_rules().in_force("2026-08")
    stars = stars_under(month(homes), raised(book, long_stay=step), "qm")
    assert adopted_fit(month(homes), book, {}, stars, ADOPTED_FIT.empty()).is_empty() != adopts


def test_a_fit_stands_for_as_long_as_the_unsure_rule_that_it_replaced():
    book = load_rules()
    march = book.in_force("2026-03")
    stars = stars_under(month(), table(march, "ls_antipsychotic", times=0.8), "qm")
    (fitted,) = rules_in(adopted_fit(month(), march, {}, stars, ADOPTED_FIT.empty()))
    # The estimate ends in March. The second-hand table after it is only assumed from July, but is newer than the fit.
    months = ("2026-02", "2026-03", "2026-04", "2026-07")
    assert [with_adopted(book.in_force(each), [fitted]).by_name[fitted.name] is fitted for each in months] == [
        *(False, True, False, False)
    ]
