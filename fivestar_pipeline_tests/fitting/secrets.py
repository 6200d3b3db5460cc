"""Gives a month the stars of rules that were changed in secret, and fits the rules in force to them."""

import random
import shutil
from dataclasses import replace

import polars as pl

from fivestar_pipeline.fitting.fitting import fit_rules
from fivestar_pipeline.fitting.problems import DOMAINS
from fivestar_pipeline.fitting.quantiles import with_limits
from fivestar_pipeline.fitting.stand_ins import with_bodies

CLAIMS = [f"qm_points.{name}" for name in ("ls_hospitalization", "ls_ed_visit", "ss_rehospitalization", "ss_ed_visit")]


def moved(table, times=1, plus=0, jitter=0):
    """Each limit is stretched, shifted, and then moved by up to `jitter` of itself."""
    chance = random.Random(repr(table))
    limits = [(limit * times + plus) * (1 + chance.uniform(-jitter, jitter)) for limit in table.limits]
    return with_limits(table, [round(limit, table.places) for limit in limits])


def table(rules, measure, **change):
    if measure in (tables := rules.by_name["staffing_stars"].body.points):
        return rule(rules, "staffing_stars", points=tables | {measure: moved(tables[measure], **change)})
    return rule(rules, f"qm_points.{measure}", ranges=moved(rules.measure_points(measure), **change).ranges)


def rule(rules, name, **fields):
    return with_bodies(rules, {name: rules.by_name[name].body.model_copy(update=fields)})


def raised(rules, name="qm_stars", **steps):
    body = rules.by_name[name].body
    return rule(rules, name, **{key: tuple(old + step for old in getattr(body, key)) for key, step in steps.items()})


def hidden(rules, *names):
    """The rules with these unknown, and their shapes."""
    gaps = {
        name: replace(known, body=None, dating=known.dating.model_copy(update={"status": "unknown"}))
        for name, known in rules.by_name.items()
        if name in names
    }
    return replace(rules, by_name=rules.by_name | gaps), {name: rules.by_name[name].body for name in names}


def stars_under(refresh, secret, domain, wrong_share=0, seed=0):
    """`wrong_share` of them are drawn again at random."""
    chance, stages = random.Random(seed), DOMAINS[domain].stages
    stars = DOMAINS[domain].score(refresh, secret).select("ccn", *stages)
    return stars.with_columns(
        pl.Series(
            stage, [s and chance.randint(1, 5) if chance.random() < wrong_share else s for s in stars[stage]], int
        )
        for stage in stages
    )


def fit(refresh, rules, secret, domain="qm", unknown=(), **noise):
    (proposal,) = fit_rules(refresh, *hidden(rules, *unknown), stars_under(refresh, secret, domain, **noise), [domain])
    return proposal


def named(proposal):
    return {figure.part for figure in proposal.figures if figure.low is not None}


def worst_share(proposal):
    return min(effect.agreeing_after / effect.held_back for effect in proposal.effects)


def outside(proposal, secret):
    """The figures whose interval does not hold the secret's."""
    missed = []
    for part in named(proposal):
        figures = [figure for figure in proposal.figures if figure.part == part]
        true = secret.by_name[figures[0].rule].body
        for step in figures[0].key.removesuffix("ranges").split("."):
            true = true[step] if isinstance(true, dict) else getattr(true, step, true)
        true = true.limits[::-1] if hasattr(true, "limits") else sum(true, ()) if len(true) == 5 else true
        missed += [each for each, value in zip(figures, true, strict=True) if not each.low <= value <= each.high]
    return missed


def with_measure_files(measures, folder, long_stay_stars=None):
    """A refresh of a real set that has only measures: its files, and a provider file of its homes."""
    shutil.copytree(measures, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    folder.chmod(0o755)
    homes = pl.read_csv(next(folder.glob("*Claims*")), infer_schema=False)
    homes = homes.select("Federal Provider Number", "Provider State", "Processing Date").unique(maintain_order=True)
    stars = pl.first().replace_strict(long_stay_stars or {}, default=None, return_dtype=pl.Int64)
    homes.with_columns(**{"Provider Name": pl.first(), "Overall Rating": None, "Long-Stay QM Rating": stars}).write_csv(
        folder / "NH_ProviderInfo_Mar2022.csv"
    )
    return folder
