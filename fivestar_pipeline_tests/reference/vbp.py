"""Value-based purchasing, a facility at a time."""

from decimal import Decimal

from .arithmetic import half_up

# By fiscal year: the scaling factor, what a measure is scored out of, and each measure's threshold and benchmark.
YEARS = {
    2025: ("1.9161058", 100, {"readmissions": ("0.79139", "0.82912")}),
    2026: (
        "2.4057616",
        10,
        {
            "readmissions": ("0.78800", "0.82971"),
            "infections": ("0.92315", "0.95004"),
            "turnover": ("0.38365", "0.75149"),
            "hours": ("3.21986", "5.78096"),
        },
    ),
}
HALF = Decimal("0.5")


def achievement(now, threshold, benchmark):
    if now < threshold:
        return Decimal(0)
    return Decimal(10) if now >= benchmark else 9 * (now - threshold) / (benchmark - threshold) + HALF


def improvement(now, before, benchmark):
    if now <= before:
        return Decimal(0)
    if now >= benchmark:
        return Decimal(9)
    return min(Decimal(9), max(Decimal(0), 10 * (now - before) / (benchmark - before) - HALF))


def score(year, rates):
    """From {measure: (baseline, performance)}: {measure: (achievement, improvement)}, the score and the multiplier."""
    scaling, out_of, standards = YEARS[year]
    points = {}
    for measure, limits in standards.items():
        threshold, benchmark = map(Decimal, limits)
        before, now = (rate if rate is None or measure == "hours" else 1 - rate for rate in rates[measure])
        if now is not None:
            achieved = half_up(achievement(now, threshold, benchmark) * out_of / 10, 5)
            improved = None if before is None else half_up(improvement(now, before, benchmark) * out_of / 10, 5)
            points[measure] = achieved, improved
    if len(points) < min(2, len(standards)):
        return points, None, None
    best = [max(achieved, improved or 0) for achieved, improved in points.values()]
    total = half_up(sum(best) * 100 / out_of / len(best), 5)
    share = 1 / (1 + (-(total - 50) / 10).exp())
    return points, total, round(Decimal("0.98") + Decimal("0.02") * Decimal(scaling) * share, 10)
