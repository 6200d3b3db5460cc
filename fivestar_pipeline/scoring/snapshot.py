"""Puts the domains together. This is the one place where a star of CMS's may be carried, and it is labelled so."""

from collections.abc import Sequence

import polars as pl

from fivestar_pipeline.rules.book import Rules
from fivestar_pipeline.rules.topic import Domain
from fivestar_pipeline.scoring.doubts import UNKNOWN_INPUT, is_doubted, overall_is_doubted
from fivestar_pipeline.scoring.fitted import is_fitted
from fivestar_pipeline.scoring.overall import IN_SPECIAL_FOCUS, is_withheld, overall_stars, why_unrated
from fivestar_pipeline.scoring.refresh import ASSUMED, CARRIED, NOT_RATED, PUBLISHED, RECORDS
from fivestar_pipeline.scoring.scales import first_reason
from fivestar_pipeline.tables.gaps import Gap
from fivestar_pipeline.tables.results import RATING_SNAPSHOT

DOMAINS: tuple[Domain, ...] = ("inspection", "staffing", "qm")
# Each star below the overall one, and the basis that it shares.
BASIS_OF = {
    "inspection": "inspection",
    "staffing": "staffing",
    "rn_staffing": "staffing",
    "qm": "qm",
    "long_stay": "long_stay",
    "short_stay": "short_stay",
}
_WITH_A_BASIS = tuple(dict.fromkeys(BASIS_OF.values()))


def rating_snapshot(
    providers: pl.DataFrame,
    inspection: pl.DataFrame,
    staffing: pl.DataFrame,
    quality: pl.DataFrame,
    published_ratings: pl.DataFrame,
    rules: Rules,
    gaps: Sequence[Gap] = (),
) -> pl.DataFrame:
    homes = providers.lazy().select(
        "ccn", "provider_name", "state", "city", "chain_name", "overall_footnote", special_focus=IN_SPECIAL_FOCUS
    )
    for domain, table in zip(DOMAINS, (inspection, staffing, quality), strict=True):
        renamed = table.rename({"basis": f"{domain}_basis", "exception": f"{domain}_reason"}, strict=False)
        homes = homes.join(renamed.lazy(), on="ccn", how="left")
    published = published_ratings.lazy().select("ccn", pl.exclude("ccn").name.prefix("cms_"))
    homes = (
        homes.join(published, on="ccn", how="left")
        .with_columns(withheld=why_unrated(rules), inspection_reason=pl.lit(None, pl.String))
        .with_columns(is_doubted(name, gaps, rules).alias(f"{name}_doubted") for name in _WITH_A_BASIS)
        .with_columns(pl.when(~pl.col(f"{name}_doubted")).then(f"{name}_basis") for name in _WITH_A_BASIS)
        .with_columns(*map(_star, BASIS_OF), *(_reason(domain, rules) for domain in DOMAINS))
        .with_columns(*map(_basis, _WITH_A_BASIS))
    )
    fitted = {f"{name}_fitted": is_fitted(name, rules) for name in ("overall", *_WITH_A_BASIS)}
    return RATING_SNAPSHOT.conform(_with_overall(homes, rules, gaps).with_columns(**fitted))


def _is_computed(name: str) -> pl.Expr:
    return pl.col(f"{BASIS_OF[name]}_basis").is_not_null()


def _star(name: str) -> pl.Expr:
    star = pl.when(_is_computed(name)).then(f"{name}_stars").otherwise(f"cms_{name}_stars")
    return pl.when(pl.col("withheld").is_null()).then(star).alias(f"{name}_stars")


def _basis(name: str) -> pl.Expr:
    basis = pl.when(pl.col(f"{name}_stars").is_null()).then(pl.lit(NOT_RATED)).otherwise(f"{name}_basis")
    return basis.fill_null(CARRIED).alias(f"{name}_basis")


def _reason(domain: Domain, rules: Rules) -> pl.Expr:
    not_computed = (
        "its inputs are not in the month's files" if rules.knows(domain) else "the rule for this month is unknown"
    )
    own = pl.when(_is_computed(domain)).then(f"{domain}_reason").otherwise(pl.lit(not_computed))
    return pl.coalesce("withheld", pl.when(f"{domain}_doubted").then(pl.lit(UNKNOWN_INPUT)), own).alias(
        f"{domain}_reason"
    )


def _with_overall(homes: pl.LazyFrame, rules: Rules, gaps: Sequence[Gap]) -> pl.LazyFrame:
    from_records = pl.all_horizontal(pl.col(f"{domain}_basis").is_in([RECORDS, NOT_RATED]) for domain in DOMAINS)
    if rules.knows("overall"):
        stars: pl.Expr = pl.when(~is_withheld(rules)).then(overall_stars(rules))
        doubted = overall_is_doubted(stars, gaps, rules)
        assumed = pl.any_horizontal(pl.col(f"{domain}_basis").eq(ASSUMED) for domain in DOMAINS)
        basis = first_reason((doubted, CARRIED), (assumed, ASSUMED), (from_records, RECORDS), (pl.lit(True), PUBLISHED))
        stars = pl.when(doubted).then("cms_overall_stars").otherwise(stars)
    else:
        stars, basis = pl.when(pl.col("withheld").is_null()).then("cms_overall_stars"), pl.lit(CARRIED)
    return homes.with_columns(
        overall_stars=stars, overall_basis=pl.when(stars.is_null()).then(pl.lit(NOT_RATED)).otherwise(basis)
    )
