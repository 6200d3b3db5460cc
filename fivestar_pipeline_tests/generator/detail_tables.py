"""The tables with many rows for each home: citations, and the MDS, claims and SNF QRP measures."""

from datetime import timedelta
from functools import cache

from . import cells
from .columns import CCN
from .dates import data_quarter, shifted, span
from .measure_list import measures_in
from .surveys import CORRECTED, PAST
from .tags import SUBJECTS

# Brings descriptions to the length of CMS's, about 125 characters.
PADDING = " Do so for every resident, in line with the resident's own needs and accepted practice."
QRP_HEADER = [CCN, "Provider Name", "Address Line 1", "City/Town", "State", "ZIP Code", "County/Parish"]
QRP_HEADER += ["Telephone Number", "CMS Region", "Measure Code", "Score", "Footnote", "Start Date", "End Date"]
QRP_HEADER += ["Measure Date Range", "LOCATION1"]


def citation_rows(built, wide):
    month = built.month
    for entry in built.entries:
        who = cells.identity(entry.site, month)
        for listed in entry.listed:
            citation, subject = listed.citation, SUBJECTS[listed.subject]
            days_to_correct = {CORRECTED: 15 + citation.tag % 15, PAST: -20}.get(citation.status)
            complaint = str(citation.complaint).lower() if month == "2020-04" else cells.flag(citation.complaint)
            row = who | {
                "Survey Date": cells.day(citation.day, month),
                "Survey Type": "Health",
                "Deficiency Prefix": "F",
                "Deficiency Category": subject.category,
                "Deficiency Tag Number": f"{citation.tag:04}",
                "Deficiency Description": subject.description + (PADDING if wide else ""),
                "Scope Severity Code": citation.severity,
                "Deficiency Corrected": citation.status,
                "Correction Date": days_to_correct and cells.day(citation.day + timedelta(days_to_correct), month),
                "Inspection Cycle": citation.listed_cycle,
                "Standard Deficiency": cells.flag(citation.standard),
                "Complaint Deficiency": complaint,
                "Infection Control Inspection Deficiency": cells.flag(citation.infection_control),
                "Citation under IDR": cells.flag(listed.dispute == "IDR"),
                "Citation under IIDR": cells.flag(listed.dispute == "IIDR"),
            }
            yield row
            if month <= "2018-01" and citation.standard and citation.tag % 3 == 0:
                yield row | {
                    "Survey Type": "Fire Safety",
                    "Deficiency Prefix": "K",
                    "Deficiency Tag Number": f"{citation.tag // 4:04}",
                    "Deficiency Description": "Keep exits, alarms and sprinklers in working order.",
                    "Scope Severity Code": "F",
                }


def measure_values(built, table, wide):
    """Each home's measures in one table, as (entry, its random source, [(measure, value, footnote)])."""
    measures = [measure for measure in measures_in(built.month, wide) if measure.table == table]
    for entry in built.entries:
        home, rng = entry.home, entry.site.random(table, data_quarter(built.month))
        values = []
        for measure in measures:
            if measure.key:
                values.append((measure, home.measures.get(measure.key), home.footnotes.get(measure.key)))
            else:
                values.append((measure, min(100, measure.typical * rng.uniform(0.5, 1.3)), None))
        yield entry, rng, values


def measure_rows(built, table, wide):
    month, last = built.month, data_quarter(built.month)
    first = shifted(last, -3)
    period = f"{first}-{last}" if table == "mds" else f"{span(first)[0]:%Y%m%d}-{span(last)[1]:%Y%m%d}"
    for entry, rng, values in measure_values(built, table, wide):
        who = cells.identity(entry.site, month)
        for measure, value, code in values:
            score, note = None if value is None else f"{value:.6f}", cells.footnote(code, month)
            row = who | {
                "Measure Code": measure.code,
                "Measure Description": measure.description,
                "Resident type": "Long Stay" if "long-stay" in measure.description else "Short Stay",
                "Used in Quality Measure Five Star Rating": cells.flag(measure.key),
                "Measure Period": period,
            }
            value = float(value or 0)
            if table == "mds":
                row |= {"Four Quarter Average Score": score, "Footnote for Four Quarter Average Score": note}
                one, other = (min(value, 100 - value) * rng.uniform(-0.4, 0.4) for _ in range(2))
                for quarter, swing in (("Q1", one), ("Q2", other), ("Q3", -one), ("Q4", -other)):
                    row[f"{quarter} Measure Score"] = score and f"{value + swing:.6f}"
                    row[f"Footnote for {quarter} Measure Score"] = note
            else:
                risk = rng.uniform(0.8, 1.2)
                row |= {"Adjusted Score": score, "Footnote for Score": note}
                row["Observed Score"] = score and f"{value * risk:.6f}"
                row["Expected Score"] = score and f"{measure.typical * risk:.6f}"
            yield row


@cache
def qrp_format(code):
    if code.endswith("COMP_PERF"):
        return "No Different than the National Rate"
    return "{:.0f}" if code.endswith(("ATOR", "VOLUME", "NUMBER", "NUMB", "READM")) else "{:.2f}"


def qrp_score(code, value):
    if value is None:
        return "Not Available"
    return qrp_format(code).format(value)


def qrp_rows(built, wide):
    last = shifted(data_quarter(built.month), -2)
    period = (f"{span(shifted(last, -3))[0]:%m/%d/%Y}", f"{span(last)[1]:%m/%d/%Y}")
    for entry, _, values in measure_values(built, "qrp", wide):
        site = entry.site
        phone = f"({site.phone[:3]}){site.phone[3:6]}-{site.phone[6:]}"
        who = (site.ccn, site.name, site.address, site.city, site.state, site.zip_code, site.county, phone, "1")
        location = f"{site.address}, {site.city}, {site.state}, {site.zip_code}"
        for measure, value, code in values:
            note = "-" if code is None else "1, 9" if code == 1 else code
            yield (*who, measure.code, qrp_score(measure.code, value), note, *period, "-", location)
