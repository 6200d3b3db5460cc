"""What the tests of ways up share."""

import polars as pl

from fivestar_pipeline.insights.shown_stars import shown_stars
from fivestar_pipeline.insights.way_up.plans import way_up
from fivestar_pipeline.tables.standing import RN_HOURS

from ..reference.scorer import overall_stars


def plans(rows, outcomes=("plan", "out_of_reach")):
    return rows.filter(pl.col("outcome").is_in(outcomes)).partition_by("ccn")


def planned(month, outlook=None):
    """`way_up` again, for a month that was changed."""
    stars = shown_stars(month.ratings.rating_snapshot, month.published)
    return way_up(
        month.refresh, month.rules, month.ratings, stars, month.table("outlook") if outlook is None else outlook
    )


def tried(month, plan):
    values = dict(plan.filter(pl.col("measure") != RN_HOURS)["measure", "value_needed"].rows())
    return month.what_if(plan["ccn"][0], values, add_rn_hprd=plan["added_rn_hprd"].sum())[0]


def prove(month, chosen):
    """What-if gives the stars that each plan needs. With CMS's others, they give the overall star that it names."""
    assert chosen
    stars = shown_stars(month.ratings.rating_snapshot, month.published)
    for plan in chosen:
        after, first = tried(month, plan), plan.row(0, named=True)
        home, needed = (
            stars.filter(ccn=first["ccn"]).row(0, named=True),
            dict(plan["domain", "domain_stars_after"].rows()),
        )
        assert home["overall_stars"] == first["overall_stars"] < first["overall_stars_after"]
        assert all(after[domain]["stars_after"] >= star > home[f"{domain}_stars"] for domain, star in needed.items()), (
            plan
        )
        domains = (needed.get(name, home[f"{name}_stars"]) for name in ("inspection", "staffing", "qm"))
        assert home["special_focus"] or overall_stars(*domains, month.rules.month) == first["overall_stars_after"]
        assert after["overall"]["shown_after"] == first["overall_stars_after"], plan
        assert first["note"] or after["overall"]["stars_after"] == first["overall_stars_after"], plan
        assert plan["steps"].sum() == first["plan_steps"]
        assert abs(plan["effort"].sum() - first["plan_effort"]) < 0.001
