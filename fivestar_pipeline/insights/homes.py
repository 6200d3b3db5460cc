"""Finds the home or the chain that someone means."""

from difflib import get_close_matches

import polars as pl

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.insights.names import names_like

_LISTED = 8
_NEAR = 5


def as_ccn(text: str) -> str:
    """A CCN as typed, with the leading zero that a spreadsheet drops."""
    ccn = text.strip().upper()
    return ccn.zfill(6) if len(ccn) == 5 and ccn.isdigit() else ccn


def _matching(names: pl.Expr, homes: pl.DataFrame, text: str) -> pl.DataFrame:
    """Those with just this name; or else those whose name holds every word of it. One that has it as typed wins."""
    upper, words = names.str.to_uppercase(), text.upper().split()
    if not words:
        return homes.clear()
    exact = homes.filter(upper == " ".join(words))
    typed = exact if exact.height else homes.filter(upper.str.contains(word, literal=True) for word in words)
    if typed.height == 1:
        return typed
    alike = names_like(text, homes.select(names).to_series().drop_nulls().unique())
    return homes.filter(names.is_in(alike)) if alike else typed


def _listed(homes: pl.DataFrame) -> str:
    rows = homes.head(_LISTED).select("ccn", "provider_name", "state").rows()
    more = f"; and {homes.height - _LISTED:,} more" if homes.height > _LISTED else ""
    return "; ".join(f"{ccn} {name or ''} ({state})" for ccn, name, state in rows) + more


def find_home(homes: pl.DataFrame, text: str, month: str) -> str:
    """The CCN of the one home with this CCN or part of a name. `homes` has `ccn`, `provider_name` and `state`."""
    if (ccn := as_ccn(text)) in homes["ccn"]:
        return ccn
    named = _matching(pl.col("provider_name"), homes, text)
    if named.height == 1:
        return named["ccn"][0]
    if named.height:
        raise FivestarError(f"{named.height:,} homes match {text!r}. Give one's CCN: {_listed(named)}.")
    if ccn[:2].isdigit() and len(ccn) <= 8:
        alike = pl.sum_horizontal(pl.col("ccn").str.slice(at, 1) == character for at, character in enumerate(ccn))
        near = homes.filter(alike >= min(len(ccn), 4)).sort(-alike.cast(pl.Int64), "ccn").head(_NEAR)
    else:
        names = homes["provider_name"].str.to_uppercase()
        close = get_close_matches(ccn, names.drop_nulls().unique(), n=_NEAR, cutoff=0.5)
        near = pl.concat([homes.clear(), *(homes.filter(names == name) for name in close)])
    hint = f"Nearest: {_listed(near)}." if near.height else "Give a CCN or part of a name."
    raise FivestarError(f"No home of {month} matches {text!r}. {hint}")


def find_chain(homes: pl.DataFrame, text: str) -> str:
    chains = homes.select("chain_name").drop_nulls().unique().sort("chain_name")
    if chains.is_empty():
        raise FivestarError("This month's files name no chains.")
    found = _matching(pl.col("chain_name"), chains, text)["chain_name"]
    if len(found) == 1:
        return found[0]
    if len(found):
        raise FivestarError(f"{len(found):,} chains match {text!r}. Give one of: {'; '.join(found.head(_LISTED))}.")
    raise FivestarError(f"No chain matches {text!r}.{nearest(text, chains['chain_name'].to_list())}")


def nearest(text: str, known: list[str]) -> str:
    """A sentence that names the close spellings, when there are any."""
    spelled = {name.upper(): name for name in known}
    close = [spelled[name] for name in get_close_matches(text.upper(), spelled, n=3, cutoff=0.5)]
    return f" Nearest: {', '.join(close)}." if close else ""
