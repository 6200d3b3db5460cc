"""Builds the few rows that a worked example needs."""

from dataclasses import replace
from datetime import date

import polars as pl

from fivestar_pipeline.graphs.monthly import rate
from fivestar_pipeline.insights.shown_stars import shown_stars
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.scoring.refresh import Refresh
from fivestar_pipeline.tables.provider_file import PROVIDERS, PUBLISHED_MEASURES, PUBLISHED_RATINGS
from fivestar_pipeline.tables.refresh_files import CITATIONS, INTERVALS, STATE_AVERAGES, STATE_CUT_POINTS
from fivestar_pipeline.tables.results import MEASURE_VALUES

BOOK = load_rules()
HOME = "000001"
_TABLES = {
    "published_measures": PUBLISHED_MEASURES,
    "citations": CITATIONS,
    "measure_values": MEASURE_VALUES,
    "state_averages": STATE_AVERAGES,
    "state_cut_points": STATE_CUT_POINTS,
    "intervals": INTERVALS,
    "previous_published_ratings": PUBLISHED_RATINGS,
}


def frame(table, rows):
    defaults = {name: value for name, value in {"ccn": HOME, "state": "XA"}.items() if name in table.schema}
    return pl.DataFrame([defaults | row for row in rows], schema=table.schema) if rows else table.empty()


def rated(month, providers, published=(), **inputs):
    tables = {name: frame(_TABLES[name], rows) if name in _TABLES else rows for name, rows in inputs.items()}
    refresh = Refresh(month, frame(PROVIDERS, providers), **tables)
    return rate(refresh, BOOK.in_force(month), frame(PUBLISHED_RATINGS, published))


def shown(ratings, published=()):
    """With CMS's stars in its snapshot: a frame of them, or rows."""
    published = published if isinstance(published, pl.DataFrame) else frame(PUBLISHED_RATINGS, published)
    return replace(ratings, rating_snapshot=shown_stars(ratings.rating_snapshot, published))


def first(table):
    return table.row(0, named=True)


def surveyed(*days, **columns):
    """A home with standard surveys on these days, the newest first."""
    return {f"cycle_{cycle}_survey_date": date.fromisoformat(day) for cycle, day in enumerate(days, start=1)} | columns


def citation(day, letter, kind="standard", tag="0812", **columns):
    flags = {name: name in kind for name in ("standard", "complaint", "infection_control")}
    return {"survey_date": date.fromisoformat(day), "scope_severity": letter, "tag": tag} | flags | columns
