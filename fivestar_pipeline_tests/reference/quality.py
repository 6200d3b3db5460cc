"""Quality measures: sufficiency, imputation, points and stars, under the 2008, 2018 and 2019 structures."""

from collections import defaultdict
from decimal import Decimal

from . import launch_tables, qm_tables
from .arithmetic import decimals, half_up, in_force, level, percentiles
from .records import NATION

TABLES = {
    "2008-12": qm_tables.GUIDE_2008,
    "2010-12": None,
    "2017-01": qm_tables.GUIDE_2018,
    "2019-04": None,
    "2019-10": qm_tables.GUIDE_2020,
    "2020-10": qm_tables.GUIDE_2022,
    "2024-07": None,
    "2025-07": qm_tables.GUIDE_2025,
    "2026-01": qm_tables.ESTIMATED_2026_01,
    "2026-04": qm_tables.SECOND_HAND_2026_04,
}
# The lowest long-stay, adjusted short-stay and total scores for two to five stars.
THRESHOLDS = {
    "2019-10": ((470, 565, 645, 735), (474, 568, 654, 740), (944, 1133, 1299, 1475)),
    "2022-04": ((478, 575, 656, 747), (489, 586, 675, 763), (967, 1161, 1331, 1510)),
    "2022-10": ((484, 582, 664, 756), (492, 589, 679, 767), (976, 1171, 1343, 1523)),
    "2025-01": ((466, 566, 641, 736), (439, 526, 626, 720), (905, 1092, 1267, 1456)),
    "2026-07": ((486, 590, 668, 767), (439, 526, 626, 720), (925, 1116, 1294, 1487)),  # An estimate.
}
# From 2017, a table's number of cut points says what its levels are worth.
POINTS = {9: range(150, 0, -15), 4: (100, 80, 60, 40, 20), 3: (100, 75, 50, 25), 2: (100, 60, 20)}
HIGHER_IS_BETTER = {"ss_function", "ss_return_to_community"}
PER_1000_DAYS = {"ls_hospitalization", "ls_ed_visit"}
SHORT_STAY_CLAIMS = {"ss_rehospitalization", "ss_ed_visit", "ss_return_to_community"}
ADL = ("ls_adl", "ls_mobility")
RATINGS = ("qm", "long_stay", "short_stay")
UNRATED = dict.fromkeys(
    ("long_stay_score", "short_stay_score", "qm_score", "long_stay_stars", "short_stay_stars", "qm_stars")
)


def known(month):
    return in_force(TABLES, month) is not None


class QualityScorer:
    """Holds what one month's homes share: the tables and the averages that stand in for missing values."""

    def __init__(self, refresh):
        self.month = refresh.month
        self.launch = self.month <= "2010-11"
        self.places = 5 if self.launch else 8 if self.month <= "2019-03" else 4
        self.bounds = {measure: decimals(text) for measure, text in in_force(TABLES, self.month).items()}
        self.long = [measure for measure in self.bounds if measure.startswith("ls_")]
        self.short = [measure for measure in self.bounds if measure.startswith("ss_")]
        values = defaultdict(list)
        for home in refresh.homes:
            for measure in self.bounds:
                if (value := self.own_value(home, measure)) is not None:
                    values[home.state, measure].append(value)
                    values[NATION, measure].append(value)
        self.averages = {key: sum(found) / len(found) for key, found in values.items()} | refresh.averages
        self.quintiles = {
            (place, measure): percentiles([value / 100 for value in found], ".2 .4 .6 .8", 5)
            for (place, measure), found in values.items()
            if self.launch and measure in ADL and (len(found) >= 5 or place == NATION)
        }

    def own_value(self, home, measure):
        least = 30 if measure.startswith("ls_") else 20
        if self.launch and home.denominators.get(measure, least) < least:
            return None
        return home.measures.get(measure)

    def penalised(self, home, measure):
        return self.month >= "2023-01" and measure == "ls_antipsychotic" and home.footnotes.get(measure) == 21

    def present(self, home, measures):
        return {m for m in measures if self.own_value(home, m) is not None or self.penalised(home, m)}

    def bounds_for(self, state, measure):
        if not (self.launch and measure in ADL):
            return self.bounds[measure]
        if self.month == "2008-12":
            return launch_tables.QUINTILES[measure].get(state, self.bounds[measure])
        return self.quintiles.get((state, measure)) or self.quintiles[NATION, measure]

    def points(self, home, measure, applied):
        """None when there is neither a value nor an average to impute."""
        if self.penalised(home, measure):
            applied.add("antipsychotic at minimum")
            return 15
        value = self.own_value(home, measure)
        if value is None and (home.state, measure) in self.averages:
            applied.add("imputed from the state")
            value = self.averages[home.state, measure]
        elif value is None and not self.launch and (NATION, measure) in self.averages:
            applied.add("imputed from the nation")
            value = self.averages[NATION, measure]
        elif value is None:
            applied.add("measure dropped")
            return None
        value = half_up(value if measure in PER_1000_DAYS else value / 100, self.places)
        bounds = self.bounds_for(home.state, measure)
        missed = sum(value < bound if measure in HIGHER_IS_BETTER else value > bound for bound in bounds)
        if self.launch:
            return (4 - missed) * (5 if measure in ADL else 3)
        return POINTS[len(bounds)][missed]

    def total(self, home, measures, applied):
        points = [self.points(home, measure, applied) for measure in measures]
        return None if not points or None in points else sum(points)

    def sides(self, home, long_needed, short_needed, applied):
        """The long-stay and the short-stay measures that are scored for this home."""
        long_present, short_present = self.present(home, self.long), self.present(home, self.short)
        applied.update((f"{len(long_present)} long-stay measures", f"{len(short_present)} short-stay measures"))
        long = self.long if len(long_present) >= long_needed else []
        short = self.short if len(short_present) >= short_needed else []
        applied.add("both sides" if long and short else "long only" if long else "short only" if short else "no side")
        return long, short

    def rate(self, home, applied):
        if self.launch:
            return UNRATED | self.rate_2008(home, applied)
        if self.month <= "2019-03":
            return UNRATED | self.rate_2018(home, applied)
        return UNRATED | self.rate_2019(home, applied)

    def rate_2008(self, home, applied):
        long, short = self.sides(home, 4, 2, applied)
        earned = possible = 0
        for measure in long + short:
            if (points := self.points(home, measure, applied)) is not None:
                earned += points
                possible += 20 if measure in ADL else 12
        if not possible:
            return {}
        score = Decimal(earned * 136) / possible
        return {"qm_score": float(score), "qm_stars": level(score, (49, 64, 78, 99))}

    def rate_2018(self, home, applied):
        long, short = self.sides(home, 5, 4, applied)
        if short and not self.present(home, SHORT_STAY_CLAIMS):
            applied.add("long and short without claims" if long else "short only without claims")
            short = [measure for measure in short if measure not in SHORT_STAY_CLAIMS]
        long_points, short_points = self.total(home, long, applied), self.total(home, short, applied)
        if long_points and short_points:
            score = long_points + Decimal(short_points * 7) / len(short)
        elif long_points or short_points:
            score = Decimal((long_points or short_points) * 16) / len(long if long_points else short)
        else:
            return {}
        score = int(half_up(score))
        return {"qm_score": score, "qm_stars": level(score, (790, 890, 970, 1055))}

    def rate_2019(self, home, applied):
        long_bounds, short_bounds, total_bounds = in_force(THRESHOLDS, self.month)
        long, short = (self.total(home, side, applied) for side in self.sides(home, 5, 4, applied))
        result = {}
        if long:
            stars = level(long, long_bounds)
            result |= {"long_stay_score": long, "long_stay_stars": stars, "qm_stars": stars}
        if short:
            short = int(half_up(Decimal(short * 1150) / 800))
            stars = level(short, short_bounds)
            result |= {"short_stay_score": short, "short_stay_stars": stars, "qm_stars": stars}
        if long and short:
            result |= {"qm_score": long + short, "qm_stars": level(long + short, total_bounds)}
        if self.month >= "2023-01" and 20 in (home.footnotes.get("qm"), home.footnotes.get("long_stay")):
            applied.add("audit downgrade")
            result |= {"qm_stars": 1, "long_stay_stars": 1, "short_stay_stars": None}
        if self.month >= "2023-01" and home.footnotes.get("short_stay") == 20:
            result["short_stay_stars"] = None
        if self.month >= "2023-01":
            # The lesser action of the 2025 guide, for a home that admits its miscoding: suppression.
            result |= {f"{name}_stars": None for name in RATINGS if home.footnotes.get(name) == 7}
        return result
