"""Fits the odds of the next survey, scores them on surveys that the fit did not see, and writes the docs' figures."""

from dataclasses import astuple, replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from fivestar_pipeline.graphs.monthly import rate
from fivestar_pipeline.insights.next_survey.budgets import known_parts
from fivestar_pipeline.insights.next_survey.odds import FITTED, OddsModel, with_chances
from fivestar_pipeline.rules.inspection import InspectionStars
from fivestar_pipeline.scoring.scales import percentile
from fivestar_pipeline.store.records import MONTHLY
from fivestar_pipeline.tables.next_survey import CHANCE_OF
from fivestar_pipeline.tables.provider_file import PUBLISHED_RATINGS
from fivestar_pipeline.tables.refresh_files import CUT_POINT_COLUMNS
from fivestar_pipeline_tests.conftest import REAL_DATA
from fivestar_pipeline_tests.real.agreement_page import with_table
from fivestar_pipeline_tests.real.sets import alaska, every_month
from fivestar_pipeline_tests.worked import opened, real

DOCS = Path(__file__).parents[2] / "docs"
PAGE, PICTURE = DOCS / "method/next-survey.md", DOCS / "images" / "survey-odds.svg"
FIT_MONTH, FOLDS, STARS = "2021-08", 5, np.arange(1, 6)
NATIONAL = "The nation in 2021-08, on states left out of the fit"
FEWEST_DRAWN = 30


def forecasts_from(refresh, rules, ratings):
    """What the model is given. A file of one cycle has no cut points, so that cycle's scores are ranked for them."""
    homes = known_parts(refresh, rules, ratings).join(refresh.providers["ccn", "state"], on="ccn")
    cuts = ratings.inspection_cut_points.select("state", *CUT_POINT_COLUMNS)
    if cuts.is_empty():
        shares = zip(CUT_POINT_COLUMNS, rules[InspectionStars].percentiles, strict=True)
        cuts = homes.group_by("state").agg(percentile(pl.col("cycle_1"), share).alias(name) for name, share in shares)
    homes = homes.join(cuts, on="state").sort("ccn")
    return homes.with_columns(state_cycles=pl.col("cycle_1").implode().over("state"))


def without_the_newest_cycle(refresh):
    """The refresh as it would have been a survey earlier. Nothing is left of cycle 1, nor of the abuse icon."""

    def moved_up(table):
        columns = [name for name in table.columns if name.startswith("cycle_")]
        older = {name: f"cycle_{int(name[6]) + 1}{name[7:]}" for name in columns}
        return table.with_columns(
            (pl.col(older[name]) if older[name] in table else pl.lit(None, table.schema[name])).alias(name)
            for name in columns
        )

    return replace(
        refresh,
        providers=moved_up(refresh.providers),
        published_measures=moved_up(refresh.published_measures).with_columns(abuse_icon=False),
        state_cut_points=refresh.state_cut_points.clear(),
    )


@cache
def hidden(folder):
    """Each home's forecast from before its newest cycle, with the star that CMS then `gave`."""
    month = real(folder)
    earlier = without_the_newest_cycle(month.refresh)
    homes = forecasts_from(earlier, month.rules, rate(earlier, month.rules, PUBLISHED_RATINGS.empty()))
    return homes.join(month.published.select("ccn", gave="inspection_stars").drop_nulls(), on="ccn").sort("ccn")


def alaskan(workspace):
    """Each new survey, forecast from the last refresh before its month, if that is from the fit's month on."""
    months = every_month(workspace, "providers").select("ccn", "month", day="cycle_1_survey_date")
    stars = every_month(workspace, "published_ratings").select("ccn", "month", gave="inspection_stars")
    is_new = pl.col("day") > pl.col("day").shift().over("ccn")
    surveys = (
        months.with_columns(last=pl.col("day").shift().over("ccn")).filter(is_new).join(stars, on=["ccn", "month"])
    )
    method = {key: workspace.book.in_force(key).rerated_in for key in workspace.store.keys(MONTHLY)}
    pairs = (
        surveys.drop_nulls("gave")
        .join(months.select("ccn", last="day", made_in="month"), on=["ccn", "last"])
        .filter(pl.col("made_in") < pl.col("day").dt.strftime("%Y-%m"))
        .filter(pl.col("made_in") == pl.col("made_in").max().over("ccn", "day"))
        .filter(pl.col("made_in") >= FIT_MONTH, pl.col("made_in").replace(method) == pl.col("month").replace(method))
    )
    parts = []
    for (key,), homes in pairs.group_by("made_in"):
        month = opened(workspace, workspace.store.require(MONTHLY, key))
        parts.append(forecasts_from(month.refresh, month.rules, month.ratings).join(homes["ccn", "gave"], on="ccn"))
    return pl.concat(parts)


def chances(homes, model):
    return with_chances(homes, pl.lit(5), model).select(CHANCE_OF.values()).to_numpy()


def ranked_probability_score(odds, gave):
    """The squared errors of the chances of at most 1, 2, 3 and 4 stars, summed, for the average home."""
    return ((odds.cumsum(axis=1) - (gave.to_numpy()[:, None] <= STARS)) ** 2).sum(axis=1).mean()


def fit(homes):
    """The best figures to two places, by stepping each in turn."""

    @cache
    def error(figures):
        return ranked_probability_score(chances(homes, OddsModel(*(each / 100 for each in figures))), homes["gave"])

    best = (30, 30, 30)
    for step in (4, 1):
        while True:
            near = [(*best[:at], best[at] + move, *best[at + 1 :]) for at in range(3) for move in (-step, step)]
            if (better := min([best, *near], key=error)) == best:
                break
            best = better
    return OddsModel(*(each / 100 for each in best))


def left_out(homes):
    """Each home's chances from a fit that saw nothing of its state."""
    fold = (homes["state"].rank("dense") % FOLDS).to_numpy()
    odds = np.empty((homes.height, len(STARS)))
    for at in range(FOLDS):
        odds[fold == at] = chances(homes.filter(fold == at), fit(homes.filter(fold != at)))
    return odds


def if_drawn_from(homes, column):
    """The chances if the new cycle were one of these, picked at random."""
    cuts, odds = homes.select(CUT_POINT_COLUMNS).to_numpy(), []
    for at, (points, weight, earlier) in enumerate(homes.select(column, "weight", "earlier_score").iter_rows()):
        scores = (np.atleast_1d(points) * weight + earlier).round(3)
        odds.append(np.bincount((scores[:, None] <= cuts[at]).sum(axis=1), minlength=len(STARS)) / len(scores))
    return np.array(odds)


def calibration(odds, gave):
    """For each tenth of predicted chance: how many chances fell in it, their mean, and the share that came true."""
    rows = pl.DataFrame({"predicted": odds.ravel(), "happened": (gave.to_numpy()[:, None] == STARS).ravel()})
    tenth = (pl.col("predicted") * 10).floor().clip(0, 9).alias("tenth")
    return rows.group_by(tenth).agg(pl.len(), pl.mean("predicted", "happened")).sort("tenth")


@cache
def trials(real_data):
    """Each set's homes and their chances."""
    national = hidden(real_data / "2021-08-national")
    later = {
        "Arizona, Colorado, Nevada and Utah in 2025-09": hidden(real_data / "2025-09-az-co-nv-ut"),
        "Washington in 2026-06": hidden(real_data / "2026-06-wa"),
        "Alaska's surveys since 2021-08, each from the month before it": alaskan(alaska(real_data)),
    }
    return {NATIONAL: (national, left_out(national))} | {
        name: (rows, chances(rows, FITTED)) for name, rows in later.items()
    }


def scores(homes, odds):
    """Of the model, a draw from the state's last cycles, and a repeat of the home's own."""
    others = (if_drawn_from(homes, column) for column in ("state_cycles", "cycle_1"))
    return [ranked_probability_score(each, homes["gave"]) for each in (odds, *others)]


def table(sets):
    lines = [
        "| Surveys | Count | Our odds | A draw from the state | A repeat of the last | Worst tenth |",
        "|---" * 6 + "|",
    ]
    for name, (homes, odds) in sets.items():
        tenths = calibration(odds, homes["gave"]).filter(pl.col("len") >= FEWEST_DRAWN)
        worst = (tenths["happened"] - tenths["predicted"]).abs().max()
        figures = " | ".join(f"{score:.3f}" for score in scores(homes, odds))
        lines.append(f"| {name} | {homes.height:,} | {figures} | {worst * 100:.0f} points off |")
    return "\n".join(lines)


def picture(sets):
    later = [each for name, each in sets.items() if name != NATIONAL]
    panels = {
        "2021-08, states left out of the fit": calibration(sets[NATIONAL][1], sets[NATIONAL][0]["gave"]),
        "The three later sets together": calibration(
            np.vstack([odds for _, odds in later]), pl.concat(homes["gave"] for homes, _ in later)
        ),
    }
    side, shapes = 280, []
    for at, (title, tenths) in enumerate(panels.items()):
        band = [(0, 0), (0.05, 0), (1, 0.95), (1, 1), (0.95, 1), (0, 0.05)]
        corners = " ".join(f"{x * side:.0f},{(1 - y) * side:.0f}" for x, y in band)
        shapes += [
            f'<g transform="translate({70 + at * 370} 40)">',
            f'<text x="0" y="-16" font-weight="bold" font-size="14">{title}</text>',
            f'<polygon points="{corners}" fill="#dde8ef"/>',
            f'<path d="M0 0V{side}H{side}M0 {side}L{side} 0" fill="none" stroke="#8795a1"/>',
            f'<text x="{side / 2}" y="{side + 38}" text-anchor="middle">Chance that we gave a star</text>',
            f'<text x="{-side / 2}" y="-46" transform="rotate(-90)" text-anchor="middle">How often CMS gave it</text>',
        ]
        for percent in range(0, 101, 20):
            place = side * percent // 100
            shapes.append(f'<text x="{place}" y="{side + 18}" text-anchor="middle">{percent}%</text>')
            shapes.append(f'<text x="-6" y="{side - place + 4}" text-anchor="end">{percent}%</text>')
        for _, count, predicted, happened in tenths.rows():
            x, y, fill = predicted * side, (1 - happened) * side, "#2b6f9b" if count >= FEWEST_DRAWN else "white"
            shapes.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="4" fill="{fill}" stroke="#2b6f9b"/>')
            shapes.append(f'<text x="{x + 12:.0f}" y="{y + 4:.0f}" font-size="10" fill="#56636e">{count:,}</text>')
        shapes.append("</g>")
    opening = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 372" font-family="sans-serif" font-size="12">'
    return "\n".join([opening, '<rect width="760" height="372" fill="white"/>', *shapes, "</svg>\n"])


if __name__ == "__main__":
    print("The fit:", *astuple(fit(hidden(REAL_DATA / "2021-08-national"))))
    PICTURE.write_text(picture(trials(REAL_DATA)), encoding="utf-8")
    PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8"), "odds", table(trials(REAL_DATA))), encoding="utf-8")
