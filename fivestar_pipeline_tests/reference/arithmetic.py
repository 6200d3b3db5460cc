"""Exact rounding, percentiles and dated look-up."""

from decimal import ROUND_HALF_UP, Decimal

UNITS = [Decimal(1).scaleb(-places) for places in range(9)]


def half_up(value, places=0):
    return Decimal(value).quantize(UNITS[places], ROUND_HALF_UP)


def decimals(text):
    return [Decimal(word) for word in text.split()]


def percentiles(values, shares, places):
    """SAS's default: the next order statistic after n·q, or the mean of two when n·q is whole."""
    ordered = sorted(values)
    found = []
    for share in decimals(shares):
        position = len(ordered) * share
        below = int(position)
        value = (ordered[below - 1] + ordered[below]) / 2 if position == below else ordered[below]
        found.append(half_up(value, places))
    return found


def level(value, lower_bounds):
    """1, plus one for each bound that the value reaches."""
    return 1 + sum(value >= bound for bound in lower_bounds)


def in_force(by_first_month, month):
    return by_first_month[max(first for first in by_first_month if first <= month)]
