"""A home's quality measures in a quarter."""

from decimal import Decimal
from functools import cache
from statistics import NormalDist

from ..reference.arithmetic import decimals, half_up
from ..reference.quality import HIGHER_IS_BETTER, PER_1000_DAYS, SHORT_STAY_CLAIMS
from .dates import data_quarter, month_number
from .measure_list import measures_in, tables_for
from .roster import SMALL_STATE

# How many long-stay and short-stay measures a home has: all, just enough, one too few, or none.
COVERAGE = {
    "long only": ("all", "none"),
    "short only": ("none", "all"),
    "neither": ("too few", "too few"),
    "just enough long": ("enough", "all"),
    "too few long": ("too few", "all"),
    "just enough short": ("all", "enough"),
    "too few short": ("all", "too few"),
    "no short claims": ("all", "no claims"),
    "short only, no claims": ("none", "no claims"),
    "one short claim": ("all", "one claim"),
    "audit downgrade": ("all", "all"),
    "audit minimum": ("all", "all"),
    "audit minimum, just enough": ("enough", "all"),
    "least denominators": ("all", "all"),
}
PARTS = tuple(COVERAGE)
NORMAL = NormalDist()


@cache
def scale(month, key):
    """Values in the files' units at even steps from the best to the worst, with the cut points between."""
    bounds = decimals(tables_for("2008-12" if month < "2011-01" else month)[key])
    bounds = [bound if key in PER_1000_DAYS else bound * 100 for bound in bounds]
    best, worst = (1.2, 0.55) if key in HIGHER_IS_BETTER else (0.1, 1.5)
    return bounds, [float(bounds[0]) * best, *map(float, bounds), float(bounds[-1]) * worst]


def draw(rng, standing, month, measure):
    bounds, steps = scale(month, measure.key)
    places = {"plain": 3, "qrp": 2}.get(measure.table, 6)
    if rng.random() < 0.03:
        # On a cut point, or at the tie that rounds to just above it.
        tie = Decimal("0.00005" if measure.key in PER_1000_DAYS else "0.005")
        return half_up(rng.choice(bounds) + tie * rng.randrange(2), places)
    position = min(NORMAL.cdf(-standing), 0.9999) * (len(steps) - 1)
    step = int(position)
    return Decimal(f"{min(100, steps[step] + (steps[step + 1] - steps[step]) * (position - step)):.{places}f}")


def covered(keys, coverage, enough):
    mds = [key for key in keys if key not in SHORT_STAY_CLAIMS]
    claims = [key for key in keys if key in SHORT_STAY_CLAIMS]
    # The antipsychotic measure leads, as a suppressed one must tip a home into having enough.
    ordered = sorted(keys, key=lambda key: (key != "ls_antipsychotic", key not in SHORT_STAY_CLAIMS))
    return {
        "all": keys,
        "none": [],
        "enough": ordered[:enough],
        "too few": ordered[: enough - 1],
        "no claims": mds,
        "one claim": mds[:3] + claims[:1],
    }[coverage]


def fill_measures(home, site, month):
    rated = [measure for measure in measures_in(month, False) if measure.key]
    lasting, passing = site.random("measures"), site.random("measures", data_quarter(month))
    part = site.part(2, PARTS)
    long, short = COVERAGE[part or lasting.choices(("audit minimum", "long only", "short only"), (86, 11, 3))[0]]
    brand_new = site.opened is not None and month_number(month) - site.opened < 6
    plain = month < "2011-01"
    present = covered([m.key for m in rated if m.key.startswith("ls_")], long, 4 if plain else 5)
    present = present + covered([m.key for m in rated if m.key.startswith("ss_")], short, 2 if plain else 4)
    for measure in rated:
        key = measure.key
        standing = 0.35 * site.merit + lasting.gauss(0, 0.88) + passing.gauss(0, 0.28)
        value = draw(passing, standing, month, measure)
        by_chance = passing.random() < 0.025 and not part
        # No home of the small state has these, so it has no average to impute.
        by_state = site.state == SMALL_STATE and key in ("ls_mobility", "ss_pressure_ulcer")
        enough = key in present and not (brand_new or by_chance or by_state)
        if plain:
            least = 30 if key.startswith("ls_") else 20
            usual = least if part == "least denominators" else least + passing.randrange(250)
            home.denominators[key] = usual if enough else least - passing.choice((1, least))
        if enough or home.denominators.get(key):
            home.measures[key] = value
        else:
            home.footnotes[key] = 1 if brand_new else 10 if by_chance else 9
    if month >= "2023-01" and part and part.startswith("audit"):
        del home.measures["ls_antipsychotic"]
        home.footnotes["ls_antipsychotic"] = 21
        if part == "audit downgrade":
            home.footnotes |= {"qm": 20, "long_stay": 20}
