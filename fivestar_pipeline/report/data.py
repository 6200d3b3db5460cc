"""The data inside the report. It is packed in parts, so that opening the page unpacks only what it shows."""

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import polars as pl

from fivestar_pipeline import __version__
from fivestar_pipeline.insights.breakdown import Breakdown
from fivestar_pipeline.insights.shown_stars import ours_differs, stored_stars
from fivestar_pipeline.report.compare_part import compare_part
from fivestar_pipeline.report.measure_history import measure_history
from fivestar_pipeline.report.next_survey import next_survey_part
from fivestar_pipeline.report.payments_part import payments_part, with_penalty_totals
from fivestar_pipeline.report.portfolio import portfolio_part
from fivestar_pipeline.report.standing import standing
from fivestar_pipeline.report.trimming import trimmed
from fivestar_pipeline.report.watch import Watch
from fivestar_pipeline.report.what_if_inputs import what_if_inputs
from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.scoring.fitted import is_fitted
from fivestar_pipeline.scoring.refresh import CARRIED
from fivestar_pipeline.scoring.snapshot import DOMAINS
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables import titles
from fivestar_pipeline.tables.forecasts import FORECAST, FORECAST_SCORES
from fivestar_pipeline.tables.home_list import HOME_LIST
from fivestar_pipeline.tables.insights import CAUSES, DIFFERENCES, REASONS
from fivestar_pipeline.tables.results import COMPARISONS, RECONCILIATION
from fivestar_pipeline.tables.traits import HOME_TRAITS
from fivestar_pipeline.tables.watch import SECTIONS

if TYPE_CHECKING:
    from fivestar_pipeline.reading.home_list import HomeList

_MAIN = ("overall", *DOMAINS)
_SHOWN_PLACES = 5
# Hours that the page rates again must fall on the same side of each cut point as the stored ones.
_PLACES = {"what_if_staffing": 9, "vbp": 8}
_STARS = (
    *(pl.col(f"{name}_stars").alias(name) for name in _MAIN),
    *((pl.col(f"{name}_basis") == CARRIED).cast(pl.Int8).alias(f"{name}_copied") for name in _MAIN),
    # Our own star where it is another, with 0 for none.
    *(
        pl.when(ours_differs(name)).then(pl.col(f"our_{name}_stars").fill_null(0)).alias(f"{name}_ours")
        for name in _MAIN
    ),
)


def report_parts(
    stored: Stored,
    rules: Rules,
    history: Sequence[Stored],
    fictional: bool,
    forecasts: Sequence[Stored] = (),
    homes: "HomeList | None" = None,
) -> dict[str, str]:
    """Each part by its name: `index`, `portfolio`, `compare` and each state. `history` ends with this month."""

    def listed(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(pl.col("ccn").is_in(homes.ccns)) if homes and "ccn" in rows else rows

    months, stars = [month.key for month in history], [listed(_monthly_stars(month)) for month in history]
    breakdown, snapshot = Breakdown(stored, rules), listed(stored_stars(stored))
    places = with_penalty_totals(
        stored.read(HOME_TRAITS).select("ccn", "beds", "county", "latitude", "longitude"), stored
    )
    frames = trimmed({name: breakdown.part(name) for name in (*Breakdown.ONE_ROW, *Breakdown.MANY_ROWS)})
    what_if_rules, what_if_frames = what_if_inputs(stored, rules)
    standing_facts, standing_frames = standing(stored)
    survey_facts, survey_frames = next_survey_part(stored)
    payment_facts, payment_frames = payments_part(stored)
    frames |= payment_frames | what_if_frames | standing_frames | survey_frames
    facts = {
        **standing_facts,
        **survey_facts,
        **payment_facts,
        "what_if": what_if_rules,
        "month": stored.key,
        "version": __version__,
        "fictional": fictional,
        "months": months,
        "only_ours": [name for name in _MAIN if snapshot.filter(~pl.col(f"{name}_by_cms"))[f"{name}_stars"].count()],
        "list": homes and homes.name,
        "listed_but_absent": homes and homes.unknown(snapshot["ccn"]),
        # A warning may quote any home's row.
        "warnings": [] if homes else stored.manifest.warnings,
        "thresholds": breakdown.thresholds(),
        "tags": dict(listed(frames["citations"]).select("tag", "description").unique("tag").sort("tag").rows()),
        "titles": {
            "ratings": titles.RATINGS,
            "stages": titles.STAGES,
            "bases": titles.BASES,
            "measures": titles.MEASURES,
            "scores": titles.SCORES,
            "sources": titles.SOURCES,
            "reasons": REASONS,
            "causes": CAUSES,
        },
    }
    fitted = (is_fitted(name, rules).cast(pl.Int8).alias(f"{name}_fitted") for name in _MAIN)
    index = {
        "homes": snapshot.select("ccn", "provider_name", "city", "state", "chain_name", *_STARS, *fitted).join(
            places, on="ccn", how="left", maintain_order="left"
        ),
        "changes": stored.table("rating_changes").filter(pl.col("rating").is_in(_MAIN)),
        "differences": stored.read(DIFFERENCES),
        "reconciliation": stored.read(RECONCILIATION),
        "state_agreement": _state_agreement(stored).join(snapshot, on="state", how="semi", maintain_order="left"),
        "cut_points": stored.table("inspection_cut_points").join(snapshot, on="state", how="semi"),
        "groups": (homes.rows if homes else HOME_LIST.empty()).join(snapshot, on="ccn", how="semi"),
        "rules": stored.table("rules_used").select("rule", "status", "source"),
    }
    frames["history"] = _history(stars)
    frames["measure_history"] = measure_history(history, snapshot["ccn"])
    frames["forecasts"] = pl.concat([FORECAST.empty(), *(each.read(FORECAST) for each in forecasts)])
    scores = pl.concat([FORECAST_SCORES.empty(), *(each.read(FORECAST_SCORES) for each in forecasts)])
    frames["forecast_scores"] = scores.filter(scored_month=stored.key)
    by_state: dict[str, dict[str, pl.DataFrame]] = {state: {} for state in snapshot["state"].unique().sort()}
    for name, frame in frames.items():
        rows = frame.drop("title", "description", strict=False).join(
            snapshot.select("ccn", part="state"), on="ccn", maintain_order="left"
        )
        parts = rows.partition_by("part", as_dict=True, include_key=False)
        for state, tables in by_state.items():
            tables[name] = parts.get((state,), frame.clear())
    portfolio, portfolio_facts = portfolio_part(stored, rules, dict(zip(months, stars, strict=True)), forecasts)
    with ThreadPoolExecutor(2) as pool:
        return {
            "index": _packed({name: listed(rows) for name, rows in index.items()}, facts),
            "portfolio": _packed({name: listed(rows) for name, rows in portfolio.items()}, portfolio_facts),
            "compare": _packed(*compare_part(history, stars)),
            **dict(zip(by_state, pool.map(_packed, by_state.values()), strict=True)),
        }


def watch_part(watch: Watch) -> str:
    return _packed({"watch": watch.rows}, {"sections": SECTIONS, "notes": watch.notes})


def _state_agreement(stored: Stored) -> pl.DataFrame:
    """For each state and main star, those counts of `reconciliation` that a tile shows."""
    stars = stored.read(COMPARISONS).filter(pl.col("stage").is_in([f"{name}_stars" for name in _MAIN]))
    compared, agrees = pl.col("outcome").is_in(["agrees", "differs"]), pl.col("outcome") == "agrees"
    return stars.group_by("stage", "state", maintain_order=True).agg(
        compared=compared.sum(),
        agreeing=agrees.sum(),
        carried=pl.col("outcome").eq("carried").sum(),
        agreeing_by_footnote=(agrees & pl.col("by_footnote")).sum(),
        agreeing_circular=(agrees & pl.col("circular")).sum(),
        not_comparable=(compared & pl.col("caveat").eq("extract")).sum(),
    )


def _monthly_stars(month: Stored) -> pl.DataFrame:
    """Only what is shown over time, as up to ten years of them are held at once."""
    scores = (f"{name}_score" for name in DOMAINS)
    stars = stored_stars(month).select("ccn", "state", "chain_name", *_STARS, "^.*_by_cms$", *scores)
    return stars.with_columns(pl.col(pl.Int64).cast(pl.Int16))


def _history(months: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """A row for each home, whose cells are lists; `at` is each entry's place among the months."""
    rows = pl.concat(
        stars.select(pl.exclude("state", "chain_name", "^.*_by_cms$"), at=pl.lit(at, pl.Int16))
        for at, stars in enumerate(months)
    )
    return rows.with_columns(pl.col(pl.Float64).round(3)).group_by("ccn", maintain_order=True).all()


def _packed(tables: Mapping[str, pl.DataFrame], facts: dict[str, Any] | None = None) -> str:
    """JSON with a list for each column, gzipped, in base64: no text in it can end the element that holds it."""
    columns = (
        f'"{name}":{frame.select(pl.all().implode()).write_ndjson()}'
        for name, frame in (
            (name, rows.with_columns(pl.col(pl.Float64).round(_PLACES.get(name, _SHOWN_PLACES))))
            for name, rows in tables.items()
        )
    )
    text = f'{{"facts":{json.dumps(facts)},"tables":{{{",".join(columns)}}}}}'
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=5, mtime=0)).decode()
