"""Which measures CMS's files hold in which months, and under which codes."""

from functools import cache
from typing import NamedTuple

from ..reference.quality import TABLES


class Measure(NamedTuple):
    table: str
    code: str
    # The scorer's name for it, or None if it is not rated in the month.
    key: str | None
    typical: float
    description: str


# Code, key, a typical value, first month, last month, and the description after its common opening.
_CODED = """
401|ls_adl|14|||L whose need for help with daily activities has increased
402|ls_pain|6||2019-09|L who self-report moderate to severe pain
403|ls_pressure_ulcer|6||2019-03|high risk L with pressure ulcers
404||5|||L who lose too much weight
405||47||2024-12|low risk L who lose control of their bowels or bladder
406|ls_catheter|2|||L with a catheter inserted and left in their bladder
407|ls_uti|2|||L with a urinary tract infection
408||9|||L who have depressive symptoms
409|ls_restraints|0.2|||L who were physically restrained
410|ls_falls|3|||L experiencing one or more falls with major injury
415||93|||L assessed and appropriately given the pneumococcal vaccine
419|ls_antipsychotic|15||2025-12|L who received an antipsychotic medication
481|ls_antipsychotic|15|2026-01||L who received an antipsychotic medication
424|ss_pain|14||2019-09|S who self-report moderate to severe pain
425|ss_pressure_ulcer|1||2019-03|S with pressure ulcers that are new or worsened
430||82|||S assessed and appropriately given the pneumococcal vaccine
434|ss_antipsychotic|2|||S who newly received an antipsychotic medication
451|ls_mobility|17||2024-12|L whose ability to move independently worsened
451|ls_mobility|17|2025-01||L whose ability to walk independently worsened
452||20|||L who received an antianxiety or hypnotic medication
453|ls_pressure_ulcer|7|2019-04|2024-12|high risk L with pressure ulcers
454||95|||L assessed and appropriately given the seasonal influenza vaccine
471|ss_function|68||2024-12|S who made improvements in function
472||80|||S who were assessed and appropriately given the seasonal influenza vaccine
002|ss_pressure_ulcer|1|2019-10|2019-12|SNF residents with pressure ulcers that are new or worsened
476|ss_pressure_ulcer|1|2020-01|2020-09|SNF residents with pressure ulcers that are new or worsened
479|ls_pressure_ulcer|5|2025-01||L with pressure ulcers
480||19|2025-01||L with new or worsened bowel or bladder incontinence
521|ss_rehospitalization|22|||S who were rehospitalized after a nursing home admission
522|ss_ed_visit|11|||S who had an outpatient emergency department visit
523|ss_return_to_community|57||2019-03|S who were successfully discharged to the community
551|ls_hospitalization|1.8|2018-10||Number of hospitalizations per 1000 long-stay resident days
552|ls_ed_visit|1.3|2018-10||Number of outpatient emergency department visits per 1000 long-stay resident days
"""
_COUNTS = "DENOMINATOR NUMERATOR OBS_RATE"
_QRP = {
    "S_004_01_PPR_PD": "COMP_PERF OBS OBS_READM RSRR RSRR_2_5 RSRR_97_5 VOLUME",
    "S_005_02_DTC": "COMP_PERF NUMBER OBS_RATE RS_RATE RS_RATE_2_5 RS_RATE_97_5 VOLUME",
    "S_006_01_MSPB": "NUMB SCORE",
    **dict.fromkeys(("S_007_02", "S_013_02", "S_024_06", "S_025_06"), _COUNTS),
    "S_038_02": f"{_COUNTS} ADJ_RATE",
    "S_039_01_HAI": "NUMBER VOLUME OBS_RATE RS_RATE RS_RATE_2_5 RS_RATE_97_5 COMP_PERF",
    **dict.fromkeys(("S_040_02", "S_041_01", "S_042_02", "S_043_02", "S_044_02", "S_045_01"), _COUNTS),
}
_QRP_RATED = {
    "S_005_02_DTC_RS_RATE": ("ss_return_to_community", "2019-04"),
    "S_038_02_ADJ_RATE": ("ss_pressure_ulcer", "2020-10"),
    "S_042_02_OBS_RATE": ("ss_function", "2025-01"),
}
# Small refreshes keep a few unrated rows, chosen because they are easy to mistake for rated ones.
_LOOKALIKES = ("409", "452", "471", "551", "552", "S_005_02_DTC_RS_RATE_2_5", "S_038_02_OBS_RATE", *_QRP_RATED)


def tables_for(month):
    """The month's cut points. Where they are unknown, the next known ones shape the fictional values."""
    firsts = sorted(TABLES)
    current = max(first for first in firsts if first <= month)
    return next(TABLES[first] for first in firsts if first >= current and TABLES[first])


@cache
def measures_in(month, everything):
    rated = tables_for(month)
    if month < "2011-01":
        return [Measure("plain", key, key, 0, "") for key in tables_for("2008-12")]
    measures = []
    for line in _CODED.strip().splitlines():
        code, key, typical, first, last, text = line.split("|")
        if first <= month <= (last or month):
            text = text.replace("L ", "long-stay residents ").replace("S ", "short-stay residents ")
            description = text if text.startswith("Number") else f"Percentage of {text}"
            table = "claims" if code.startswith("5") else "mds"
            measures.append(Measure(table, code, key if key in rated else None, float(typical), description))
    measures = [measure for measure in measures if everything or measure.key or measure.code in _LOOKALIKES]
    for stem, endings in _QRP.items() if month >= "2018-10" else ():
        for code in (f"{stem}_{ending}" for ending in endings.split()):
            key, first = _QRP_RATED.get(code, (None, month))
            if (everything or code in _LOOKALIKES) and (stem != "S_042_02" or month >= "2024-10"):
                version = "01" if month < "2025-10" else "02" if month < "2026-10" else "03"
                code = code.replace("S_042_02", f"S_042_{version}")
                measures.append(Measure("qrp", code, key if month >= first else None, 45, ""))
    return measures
