"""The penalties, and the facility file of value-based purchasing."""

from dataclasses import replace
from decimal import Decimal

from ..reference import vbp
from . import cells
from .columns import CCN

# Each column, with its header from August 2020 to June 2023, and its short one before that.
PENALTIES = (
    (CCN, "Federal Provider Number", "provnum"),
    ("Provider Name", "Provider Name", "provname"),
    ("Provider Address", "Provider Address", "address"),
    ("City/Town", "Provider City", "city"),
    ("State", "Provider State", "state"),
    ("ZIP Code", "Provider Zip Code", "zip"),
    ("Penalty Date", "Penalty Date", "pnlty_date"),
    ("Penalty Type", "Penalty Type", "pnlty_type"),
    ("Fine Amount", "Fine Amount", "fine_amt"),
    ("Payment Denial Start Date", "Payment Denial Start Date", "payden_strt_dt"),
    ("Payment Denial Length in Days", "Payment Denial Length in Days", "payden_days"),
    ("Location", "Location", None),
    ("Processing Date", "Processing Date", "filedate"),
)
# Each measure's rate and scores as the headers name them, its mean, and its change for a standard deviation of merit.
MEASURES = {
    "readmissions": ("Risk-Standardized Readmission Rate", "SNFRM ", 0.203, -0.017),
    "infections": ("Risk-Standardized Healthcare-Associated Infection Rate", "SNF HAI ", 0.072, -0.012),
    "turnover": ("Total Nursing Staff Turnover Rate", "Total Nursing Staff Turnover ", 0.49, -0.12),
    "hours": ("Adjusted Total Nursing Staff Hours per Resident Day", "Total Nurse Staffing ", 3.8, 0.6),
}
TOO_FEW = "This facility had too few cases for this measure, so no figure is published for it."
WHO = (CCN, "Provider Name", "Provider Address", "City/Town", "State", "ZIP Code")


def penalties_table(built, providers):
    """A fine for each citation of harm. A home's are equal, and add up to the provider file's total."""
    month, rows = built.month, []
    era = 0 if month >= "2023-07" else 1 if month >= "2020-08" else 2
    headers = {names[0]: names[era] for names in PENALTIES if names[era]}
    for entry, provider in zip(built.entries, providers, strict=True):
        days = sorted(citation.day for citation in entry.home.citations if citation.severity >= "G")
        for day in days:
            fine = {"Penalty Type": "Fine", "Fine Amount": provider["Total Amount of Fines in Dollars"] // len(days)}
            row = cells.identity(entry.site, month) | fine | {"Penalty Date": cells.day(day, month)}
            rows.append([row.get(name) for name in headers])
    return list(headers.values()), rows


def vbp_table(built):
    """The fiscal year is the month's year. One whose rule is not known is scored as the nearest that is."""
    year = int(built.month[:4])
    scored_as = min(max(year, 2025), 2026)
    sites = [entry.site for entry in built.entries if entry.site.opened is None]
    hospitals = [replace(site, ccn=f"{site.ccn[:2]}X{site.ccn[3:]}", name=hospital_name(site)) for site in sites[::60]]
    facilities = {site.ccn: site for site in (*hospitals, *sites)}
    rows = [row for site in facilities.values() if (row := vbp_row(site, built.month, year, scored_as))]
    return list(rows[0]) if rows else [CCN, "Incentive Payment Multiplier"], [list(row.values()) for row in rows]


def hospital_name(site):
    return f"FICTIONAL HOSPITAL OF {site.city}"


def vbp_row(site, month, year, scored_as):
    """None for a facility with too few measures, which CMS leaves out."""
    rng, rates = site.random("vbp", year), {}
    for measure in vbp.YEARS[scored_as][2]:
        _, _, mean, step = MEASURES[measure]
        drawn = (mean + step * max(-3.5, min(3.5, 0.5 * site.merit + rng.gauss(0, 0.85))) for _ in range(2))
        rates[measure] = [Decimal(f"{rate:.5f}") if rng.random() > 0.08 else None for rate in drawn]
    points, total, multiplier = vbp.score(scored_as, rates)
    if total is None:
        return None
    figures = {}
    for measure, (before, now) in rates.items():
        rate, scores = MEASURES[measure][0], MEASURES[measure][1] * (len(rates) > 1)
        achieved, improved = points.get(measure, (None, None))
        figures[f"Baseline Period: FY {year - 4} {rate}"] = before
        figures[f"Performance Period: FY {year - 2} {rate}"] = now
        figures |= {f"{scores}Achievement Score": achieved, f"{scores}Improvement Score": improved}
        if scores:
            figures[f"{scores}Measure Score"] = achieved if improved is None else max(achieved, improved)
    identity = cells.identity(site, month)
    row = {name: identity[name] for name in WHO}
    for name, figure in figures.items():
        row |= {name: "---" if figure is None else figure, f"Footnote -- {name}": TOO_FEW if figure is None else "---"}
    return row | {"Performance Score": total, "Incentive Payment Multiplier": multiplier}
