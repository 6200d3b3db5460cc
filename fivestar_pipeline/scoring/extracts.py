"""Tells an extract from a whole state or the whole nation, where a result depends on every home being there."""

import polars as pl

# Homes per state in the users' guide of December 2008, Table A1. A rough size is all that is needed.
_SIZES = (
    "AK15 AL230 AR230 AZ132 CA1247 CO210 CT241 DC18 DE43 FL678 GA358 GU1 HI46 IA444 ID75 IL784 IN505 KS338 KY287 "
    "LA283 MA433 MD229 ME112 MI417 MN389 MO511 MS200 MT91 NC419 ND83 NE221 NH78 NJ361 NM69 NV48 NY650 OH945 OK318 "
    "OR138 PA705 PR7 RI85 SC175 SD110 TN317 TX1108 UT90 VA275 VI1 VT40 WA237 WI388 WV130 WY39"
)
_USUAL_HOMES = {size[:2]: int(size[2:]) for size in _SIZES.split()}
_WHOLE_STATE_SHARE = 0.5
_WHOLE_NATION_SHARE = 0.8


def is_part_of_state(state: pl.Expr, homes: pl.Expr) -> pl.Expr:
    return homes < state.replace_strict(_USUAL_HOMES, default=0) * _WHOLE_STATE_SHARE


def is_part_of_nation(states: pl.Series) -> bool:
    """`states` has one entry per home. Made-up states belong to no real nation, so they are never a part of it."""
    return (
        bool(states.is_in(list(_USUAL_HOMES)).any()) and len(states) < sum(_USUAL_HOMES.values()) * _WHOLE_NATION_SHARE
    )
