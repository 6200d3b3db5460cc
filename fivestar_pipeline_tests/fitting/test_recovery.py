"""What a fit recovers at size: from real values, from CMS's real stars, and from generated months."""

from statistics import mean

import polars as pl
import pytest

from fivestar_pipeline.agreement.held_back import held_back
from fivestar_pipeline.fitting.fitting import fit_rules
from fivestar_pipeline.fitting.problems import DOMAINS
from fivestar_pipeline.fitting.stand_ins import shapes, with_bodies
from fivestar_pipeline.rules.book import load_rules

from ..building import build_month, workspace_at
from ..generator import generate
from ..real.test_floors import FLOORS, NATIONAL_FLOORS
from ..worked import generated, opened, real
from . import secrets
from .secrets import CLAIMS, fit, hidden, named, outside, raised, stars_under, table, worst_share

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def measures(real_data, tmp_path_factory):
    return real(secrets.with_measure_files(real_data / "2022-03-national-measures", tmp_path_factory.mktemp("real")))


def test_the_floor_for_two_hidden_claims_tables(measures):
    """The fit sees half the homes' stars and is judged on the other half, for ten such halves."""
    refresh, rules = measures.refresh, measures.rules
    stars = stars_under(refresh, rules, "qm").drop_nulls("long_stay_stars")
    shares = []
    for seed in range(10):
        seen = stars.filter(~held_back(stars["ccn"])).sample(stars.height // 2, seed=seed)
        shown = pl.concat([seen, stars.filter(held_back(stars["ccn"]))])
        (proposal,) = fit_rules(refresh, *hidden(rules, *CLAIMS[:2]), shown, ["qm"])
        assert proposal.effects[0].fitted_on == seen.height
        fitted = stars_under(refresh, with_bodies(rules, proposal.bodies), "qm")
        rest = stars.join(seen, on="ccn", how="anti").join(fitted, on="ccn")
        shares.append(100 * (rest["long_stay_stars"] == rest["long_stay_stars_right"]).mean())
    print(f"{mean(shares):.2f}%, from {min(shares):.2f} to {max(shares):.2f}")
    assert round(mean(shares), 1) >= 99.8


def check(month, change, parts, **options):
    secret = change(month.rules)
    proposal = fit(month.refresh, month.rules, secret, **options)
    print(sorted(parts), *proposal.effects)
    assert named(proposal) == set(parts)
    assert worst_share(proposal) >= 0.99
    assert not outside(proposal, secret)


LONG_STAY = "qm_stars.long_stay"
QUALITY = {
    "thresholds": (lambda rules: raised(rules, long_stay=30), [LONG_STAY]),
    "stretched": (lambda rules: table(rules, "ls_adl", times=1.25, jitter=0.02), ["qm_points.ls_adl"]),
    "shifted": (lambda rules: table(rules, "ls_falls", plus=0.008, jitter=0.02), ["qm_points.ls_falls"]),
    "both": (
        lambda rules: raised(table(rules, "ls_antipsychotic", times=0.8, jitter=0.02), long_stay=30),
        [LONG_STAY, "qm_points.ls_antipsychotic"],
    ),
}


def claims_reset(rules):
    for name, times in zip(CLAIMS, (1.2, 0.8, 0.95, 1.1), strict=True):
        rules = table(rules, name.removeprefix("qm_points."), times=times, jitter=0.01)
    return rules


@pytest.mark.parametrize("kind", QUALITY)
def test_secret_changes_on_real_values(measures, kind):
    check(measures, *QUALITY[kind], wrong_share=0.003)


def test_unknown_claims_tables_on_real_values(measures):
    """The set has no QRP file, so no short-stay star tests the other two."""
    check(measures, claims_reset, CLAIMS[:2], unknown=CLAIMS)


def large():
    return generated("2026-04", homes=7_000)


@pytest.mark.parametrize("kind", QUALITY)
def test_secret_changes_on_a_generated_month(kind):
    check(large(), *QUALITY[kind])


def test_four_unknown_claims_tables_on_a_generated_month():
    check(large(), claims_reset, CLAIMS, unknown=CLAIMS)


@pytest.mark.parametrize("measure", ["adjusted_total_hprd", "rn_turnover_pct"])
def test_a_staffing_table_on_a_generated_month(measure):
    parts = [f"staffing_stars.points.{measure}"]
    check(large(), lambda rules: table(rules, measure, times=0.9, jitter=0.01), parts, domain="staffing")


def proposals(month, published=None):
    unknown = shapes(month.workspace.book, month.stored.key)
    return fit_rules(month.refresh, month.rules, unknown, month.published if published is None else published)


def test_rounded_turnover_is_not_taken_for_a_new_table():
    """Here CMS's stars take 66.7 to be over the limit of 66.667, and ours take it to be that limit."""
    month = large()
    literal = secrets.rule(month.rules, "published_staffing", rn_turnover_places=None)
    stars = stars_under(month.refresh, literal, "staffing")
    assert (stars["staffing_stars"] != month.ratings.staffing_points["staffing_stars"]).sum() > 5
    (proposal,) = fit_rules(month.refresh, month.rules, {}, stars, ["staffing"])
    assert "give every one" in proposal.remark


@pytest.mark.parametrize("seed", range(20))
def test_the_right_rules_are_left_alone(tmp_path, seed):
    """On the reference scorer's stars, and on those with one in thirty drawn again."""
    key = ("2026-04", "2023-05", "2021-11", "2018-07")[seed % 4]
    workspace = workspace_at(tmp_path / "store")
    made = generate(tmp_path, months=[key], homes=620, seed=seed, zipped=False)[key]
    month = opened(workspace, build_month(workspace, made.path, key))
    noisy = pl.concat([stars_under(month.refresh, month.rules, name, 1 / 30, seed) for name in DOMAINS], how="align")
    for proposal in (*proposals(month), *proposals(month, noisy)):
        assert not proposal.bodies and proposal.effects


@pytest.mark.parametrize("name", [*FLOORS, *NATIONAL_FLOORS])
def test_no_real_set_gets_a_change(real_data, name):
    assert [proposal.bodies for proposal in proposals(real(real_data / name))] == [{}, {}]


@pytest.mark.parametrize("how", ["hidden", "disturbed", "hidden, with the matrix of 2018"])
def test_cms_s_staffing_bounds_come_back_from_its_real_stars(real_data, how):
    month = real(real_data / "2021-08-national")
    rules, shape = hidden(month.rules, "staffing_stars")
    if how == "disturbed":
        bounds = {"rn_hprd": (0.35, 0.48, 0.8, 1.2), "total_hprd": (3.3, 3.7, 3.9, 4.9)}
        matrix = shape["staffing_stars"].matrix.model_copy(update=bounds)
        rules, shape = secrets.rule(month.rules, "staffing_stars", matrix=matrix), {}
    elif how != "hidden":
        shape = {"staffing_stars": load_rules().in_force("2018-07").by_name["staffing_stars"].body}
    (proposal,) = fit_rules(month.refresh, rules, shape, month.published, ["staffing"])
    bounds = [figure for figure in proposal.figures if figure.key.endswith("_hprd")]
    assert len(bounds) == 8 and all(figure.high - figure.low <= 0.005 for figure in bounds)
    assert not outside(proposal, month.rules) and worst_share(proposal) >= 0.999
