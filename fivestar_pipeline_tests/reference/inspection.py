"""Health inspections: from citations to cycle points, the weighted score, cut points and the abuse icon."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

from .arithmetic import half_up, percentiles
from .records import Citation

POINTS = dict(zip("ABCDEFGHIJKL", (0, 0, 0, 4, 8, 16, 20, 35, 45, 50, 100, 150), strict=True))
SUBSTANDARD_POINTS = {"F": 20, "H": 40, "I": 50, "J": 75, "K": 125, "L": 175}
SUBSTANDARD_TAGS = {
    *(550, 558, 559, 561, 565, 584, 600, *range(602, 611), *range(675, 681), *range(684, 701)),
    *(*range(742, 746), *range(757, 761), 850, 883),
    *(*range(221, 227), *range(240, 255), 256, 257, 258, *range(309, 316), *range(317, 321)),
    *(322, 323, 325, 327, 328, 329, 332, 333, 334),
}
RETIRED_SUBSTANDARD_TAGS = {255, 316, 321, 324, 326, 330, 331}
ABUSE_TAGS = {600, 602, 603, 223, 224}
EXCLUDED_TAGS = {731, 884}
FREEZE = date(2017, 11, 28)
METHOD_CHANGES = ("2012-07", "2018-02", "2019-04", "2025-07")


@dataclass(slots=True, eq=False)
class Scored:
    citation: Citation
    kind: str
    cycle: int
    points: int


def known(month):
    return not "2010-12" <= month <= "2012-06"


def frozen(month):
    return "2018-02" <= month <= "2019-03"


def on_hold(month):
    return "2020-04" <= month <= "2020-12"


def default_periods(month):
    month = "2025-07" if month == "2025-09" else month
    end = FREEZE if frozen(month) else date.fromisoformat(f"{month}-01")
    return [
        (end.replace(year=end.year - back - 1), end.replace(year=end.year - back) - timedelta(1))
        for back in range(2 if frozen(month) else 3)
    ]


def as_rated(home, month):
    """In the freeze, the home with only its surveys from before 28 November 2017, numbered again."""
    if not frozen(month):
        return home
    kept = dict(enumerate((cycle for cycle, day in sorted(home.surveys.items()) if day < FREEZE), 1))
    return replace(
        home,
        surveys={new: home.surveys[old] for new, old in kept.items()},
        revisits={new: home.revisits.get(old, 0) for new, old in kept.items()},
    )


def weights(home, month):
    """Each scored cycle's share, in sixtieths. A home that is too new has none."""
    if 2 not in home.surveys:
        return {}
    if month >= "2025-07":
        return {1: 45, 2: 15}
    if frozen(month) or 3 not in home.surveys:
        return {1: 36, 2: 24}
    return {1: 30, 2: 20, 3: 10}


def survey_cycle(citation, home, month):
    if not citation.standard:
        return None
    for cycle, day in home.surveys.items():
        if day == citation.day:
            return cycle
    return None if frozen(month) else citation.listed_cycle


def period_of(citation, periods):
    for number, (first, last) in enumerate(periods, 1):
        if first <= citation.day <= last:
            return number
    return None


def place(citation, home, month, periods, cycles):
    """The citation's kind and cycle, or None when it falls in none of `cycles`."""
    cycle = survey_cycle(citation, home, month)
    if cycle in cycles:
        return "standard", cycle
    if citation.infection_control and month >= "2021-01":
        kind = "infection control"
    elif citation.complaint:
        kind = "complaint"
    else:
        return None
    cycle = period_of(citation, periods)
    if cycle == 3 and month >= "2025-07":
        cycle = 2
    return (kind, cycle) if cycle in cycles else None


def set_aside(citation, month):
    """Why the citation is listed but not scored, if it is."""
    if month >= "2021-01" and citation.tag in EXCLUDED_TAGS:
        return f"F{citation.tag}"
    if month >= "2021-01" and "waiver" in citation.status.lower():
        return "waiver"
    if month >= "2023-01" and citation.disputed:
        return "dispute"
    return None


def citation_points(citation, month, applied):
    severity = citation.severity
    if month >= "2012-07" and severity in "JKL" and "past non" in citation.status.lower():
        applied.add("past non-compliance")
        return POINTS["G"]
    retired = month <= "2017-11" and citation.tag in RETIRED_SUBSTANDARD_TAGS
    if (citation.tag in SUBSTANDARD_TAGS or retired) and severity in SUBSTANDARD_POINTS:
        applied.add(f"substandard {severity}")
        return SUBSTANDARD_POINTS[severity]
    applied.add(f"severity {severity}")
    return POINTS[severity]


def days_apart(one, other):
    return abs((one.citation.day - other.citation.day).days)


def near(row, others):
    return [other for other in others if other.citation.tag == row.citation.tag and days_apart(row, other) <= 15]


def without_duplicates(rows, month, applied):
    infection = [row for row in rows if row.citation.infection_control and month >= "2021-01"]
    remaining = []
    for row in rows:
        if row not in infection and near(row, infection):
            applied.add(f"{row.kind} repeats infection control")
        else:
            remaining.append(row)
    standard = [row for row in remaining if row.kind == "standard"]
    kept, repeats = [], {}
    for row in remaining:
        twins = near(row, standard) if row.kind == "complaint" else []
        if twins:
            twin = min(twins, key=lambda other: (days_apart(row, other), -other.citation.day.toordinal()))
            repeats.setdefault(id(twin), []).append(row)
        elif row.kind != "standard":
            kept.append(row)
    for row in standard:
        gravest = row
        for complaint in sorted(repeats.get(id(row), []), key=lambda other: other.citation.day, reverse=True):
            graver = (complaint.citation.severity, complaint.points) > (gravest.citation.severity, gravest.points)
            applied.add("complaint replaces standard" if graver else "complaint repeats standard")
            gravest = complaint if graver else gravest
        kept.append(gravest)
    return kept


def revisit_points(revisits, deficiency_points, month):
    if revisits < 2:
        return 0
    if month <= "2010-11":
        return {2: 50, 3: 125, 4: 225}[min(revisits, 4)]
    percent = {2: 50, 3: 70, 4: 85}[min(revisits, 4)]
    return int(half_up(Decimal(deficiency_points * percent) / 100))


def cycle_points(home, month, periods, applied):
    """{cycle: (deficiency points, revisit points)}, from the citations."""
    cycles = weights(home, month)
    rows = []
    for citation in home.citations:
        placed = place(citation, home, month, periods, cycles)
        if placed is None:
            continue
        if reason := set_aside(citation, month):
            applied.add(reason)
            continue
        if citation.standard and placed[0] == "complaint":
            applied.add("complaint on an unscored survey")
        rows.append(Scored(citation, *placed, citation_points(citation, month, applied)))
    if month >= "2012-07":
        rows = without_duplicates(rows, month, applied)
    points = {}
    for cycle in cycles:
        deficiencies = sum(row.points for row in rows if row.cycle == cycle)
        revisits = home.revisits.get(cycle, 0)
        applied.add(f"{revisits} revisits")
        surveyed = [row.citation.severity for row in rows if row.cycle == cycle and row.kind == "standard"]
        if month <= "2010-11" and max(surveyed, default="A") < "F":
            revisits = 0
        points[cycle] = (deficiencies, revisit_points(revisits, deficiencies, month))
    return points


def weighted_score(points, shares):
    if not shares:
        return None
    return half_up(Decimal(sum(sum(points[cycle]) * share for cycle, share in shares.items())) / 60, 3)


def abuse_icon(home, month, periods, applied):
    if month < "2019-10":
        return None
    harm, recent, prior = False, [], []
    for citation in home.citations:
        if citation.tag not in ABUSE_TAGS or citation.severity < "D" or set_aside(citation, month):
            continue
        cycle = survey_cycle(citation, home, month)
        rated = cycle is not None and cycle <= (2 if month >= "2025-07" else 3)
        period = None if rated else period_of(citation, periods)
        in_last_year = period == 1 and (citation.complaint or citation.infection_control)
        if citation.severity >= "G" and (cycle == 1 or in_last_year):
            harm = True
        if cycle == 1 or in_last_year:
            recent.append(citation)
        if cycle == 2 or (period == 2 and citation.complaint):
            prior.append(citation)
    repeated = bool(recent and prior)
    if harm:
        applied.add("abuse with harm")
    elif repeated:
        applied.add("repeat abuse")
    elif recent or prior:
        applied.add("abuse short of the icon")
    return harm or repeated


def cut_points(scores_by_state):
    """The highest score that earns five, four, three and two stars in each state."""
    nation = [score for scores in scores_by_state.values() for score in scores]
    return {
        state: percentiles(scores if len(scores) >= 5 else nation, ".10 .3333 .56667 .80", 3)
        for state, scores in scores_by_state.items()
        if nation
    }


def stars(score, cuts):
    return 5 - sum(score > cut for cut in cuts)


def holds(earlier_month, month):
    """Whether a star given in the earlier month may be kept in this one."""
    return earlier_month >= "2012-07" and not any(earlier_month < change <= month for change in METHOD_CHANGES)
