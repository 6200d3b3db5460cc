"""CMS's column lists over the years.

Each line gives the header that rows are keyed by, its short form (to July 2020), its first month and its last.
"""

import re
from functools import cache

CCN = "CMS Certification Number (CCN)"
HOURS = "Staffing Hours per Resident per Day"

_WHO = f"""
{CCN}|PROVNUM
Provider Name|PROVNAME
Provider Address|address
City/Town|city
State|state
ZIP Code|zip"""
_WHEN = """
Location||2020-08
Processing Date|FILEDATE"""
_REPORTED = f"""
Reported Nurse Aide {HOURS}|AIDHRD
Reported LPN {HOURS}|VOCHRD
Reported RN {HOURS}|RNHRD
Reported Licensed {HOURS}|TOTLICHRD
Reported Total Nurse {HOURS}|TOTHRD
Total number of nurse staff hours per resident per day on the weekend||2022-01
Registered Nurse hours per resident per day on the weekend||2022-01
Reported Physical Therapist Staffing Hours per Resident Per Day|PTHRD"""
_CYCLES = "".join(
    f"""
Rating Cycle {n} Standard {"Survey Health" if n == 1 else "Health Survey"} Date|cycle_{n}_survey_date
Rating Cycle {n} Standard Survey Footnote||2026-09
Rating Cycle {n} Total Number of Health Deficiencies|cycle_{n}_defs
Rating Cycle {n} Number of Standard Health Deficiencies|cycle_{n}_nfromdefs
Rating Cycle {n} Number of Complaint Health Deficiencies|cycle_{n}_nfromcomp
Rating Cycle {n} Health Deficiency Score|cycle_{n}_defs_score
Rating Cycle {n} Number of Health Revisits|cycle_{n}_numrevis
Rating Cycle {n} Health Revisit Score|cycle_{n}_revisit_score
Rating Cycle {n} Total Health Score|cycle_{n}_total_score"""
    for n in (1, 2, 3)
).replace("cycle_1_survey_date", "CYCLE_1_SURVEY_DATE")

PROVIDERS = f"""
{CCN}|PROVNUM
Provider Name|PROVNAME
Provider Address|ADDRESS
City/Town|CITY
State|STATE
ZIP Code|ZIP
Telephone Number|PHONE
Provider SSA County Code|COUNTY_SSA
County/Parish|COUNTY_NAME
Urban||2025-10
Ownership Type|OWNERSHIP
Number of Certified Beds|BEDCERT
Average Number of Residents per Day|RESTOT
Average Number of Residents per Day Footnote||2020-08
Provider Type|CERTIFICATION
Provider Resides in Hospital|INHOSP
Legal Business Name|LBN
Date First Approved to Provide Medicare and Medicaid Services|PARTICIPATION_DATE
Chain Name||2023-06
Chain ID||2023-06
Number of Facilities in Chain||2025-07
Chain Average Overall 5-star Rating||2025-07
Chain Average Health Inspection Rating||2025-07
Chain Average Staffing Rating||2025-07
Chain Average QM Rating||2025-07
Continuing Care Retirement Community|CCRC_FACIL
Special Focus Facility|SFF||2019-06
Special Focus Status|SFFStatus|2019-07
Abuse Icon|ABUSE|2019-10|2019-10
Abuse Icon|ABUSE_ICON|2019-11
High Performing Icon||2026-09
Most Recent Health Inspection More Than 2 Years Ago|OLDSURVEY
Provider Changed Ownership in Last 12 Months|CHOW_LAST_12MOS
With a Resident and Family Council|resfamcouncil
Automatic Sprinkler Systems in All Required Areas|sprinkler_status
Overall Rating|overall_rating
Overall Rating Footnote|overall_rating_fn
Health Inspection Rating|survey_rating
Health Inspection Rating Footnote|survey_rating_fn
QM Rating|quality_rating
QM Rating Footnote|quality_rating_fn
Long-Stay QM Rating|ls_quality_rating|2019-04
Long-Stay QM Rating Footnote|ls_quality_rating_fn|2019-04
Short-Stay QM Rating|ss_quality_rating|2019-04
Short-Stay QM Rating Footnote|ss_quality_rating_fn|2019-04
Staffing Rating|staffing_rating
Staffing Rating Footnote|staffing_rating_fn
RN Staffing Rating|RN_staffing_rating||2022-06
RN Staffing Rating Footnote|rn_staffing_rating_fn||2022-06
Reported Staffing Footnote|STAFFING_FLAG
Physical Therapist Staffing Footnote|PT_STAFFING_FLAG{_REPORTED}
Total nursing staff turnover||2022-01
Total nursing staff turnover footnote||2022-01
Registered Nurse turnover||2022-01
Registered Nurse turnover footnote||2022-01
Number of administrators who have left the nursing home||2022-01
Administrator turnover footnote||2022-01
Nursing Case-Mix Index||2024-07
Nursing Case-Mix Index Ratio||2024-07
Case-Mix Nurse Aide {HOURS}|CM_AIDE
Case-Mix LPN {HOURS}|CM_LPN
Case-Mix RN {HOURS}|CM_RN
Case-Mix Total Nurse {HOURS}|CM_TOTAL
Case-Mix Weekend Total Nurse {HOURS}||2024-07
Adjusted Nurse Aide {HOURS}|adj_aide
Adjusted LPN {HOURS}|adj_lpn
Adjusted RN {HOURS}|adj_rn
Adjusted Total Nurse {HOURS}|adj_total
Adjusted Weekend Total Nurse {HOURS}||2022-08{_CYCLES}
Total Weighted Health Survey Score|WEIGHTED_ALL_CYCLES_SCORE
Number of Facility Reported Incidents|incident_cnt||2026-01
Number of Substantiated Complaints|cmplnt_cnt||2025-12
Number of Complaints that Resulted in a Citation||2026-01|2026-01
Number of Citations from Infection Control Inspections||2021-01
Number of Fines|FINE_CNT
Total Amount of Fines in Dollars|FINE_TOT
Number of Payment Denials|PAYDEN_CNT
Total Number of Penalties|TOT_PENLTY_CNT
Location||2020-08
Latitude||2023-08
Longitude||2023-08
Geocoding Footnote||2023-08
Processing Date|FILEDATE"""

CITATIONS = f"""{_WHO}
Survey Date|survey_date_output
Survey Footnote||2026-09
Survey Type|SurveyType
Deficiency Prefix|DEFPREF
Deficiency Category|CATEGORY|2019-11
Deficiency Tag Number|TAG
Deficiency Description|TAG_DESC
Scope Severity Code|SCOPE
Deficiency Corrected|DEFSTAT
Correction Date|statdate
Inspection Cycle|cycle
Standard Deficiency|standard
Complaint Deficiency|complaint
Infection Control Inspection Deficiency||2021-01
Citation under IDR||2023-01
Citation under IIDR||2023-01{_WHEN}"""

_MEASURE = """
Measure Code|msr_cd
Measure Description|msr_descr
Resident type|stay_type"""
_USE = """
Used in Quality Measure Five Star Rating|five_star_msr
Measure Period|MEASURE_PERIOD"""
_QUARTERS = "".join(
    f"\nQ{n} Measure Score|q{n}_measure_score\nFootnote for Q{n} Measure Score|q{n}_measure_fn" for n in (1, 2, 3, 4)
)
MDS = f"""{_WHO}{_MEASURE}{_QUARTERS}
Four Quarter Average Score|measure_score_4qtr_avg
Footnote for Four Quarter Average Score|score4qtr_fn{_USE}{_WHEN}"""

CLAIMS = f"""{_WHO}{_MEASURE}
Adjusted Score|Score_Adjusted
Observed Score|Score_Observed
Expected Score|Score_Expected
Footnote for Score|Score_FN{_USE}{_WHEN}"""

_DEFICIENCY_COUNTS = "".join(
    f"\nCycle {n} Total Number of {kind} Deficiencies|C{n}_{short}_DEFS_CNT"
    for n in (1, 2, 3)
    for kind, short in (("Health", "HLTH"), ("Fire Safety", "FS"))
)
# The month's measures and the processing date follow these.
AVERAGES = f"""
State or Nation|STATE
Overall Rating||2025-07
Health Inspection Rating||2025-07
QM Rating||2025-07
Staffing Rating||2025-07{_DEFICIENCY_COUNTS}
Average Number of Residents per Day|RESTOT|2018-04{_REPORTED}
Total nursing staff turnover||2022-01
Registered Nurse turnover||2022-01
Number of administrators who have left the nursing home||2022-01
Nursing Case-Mix Index||2024-07
Case-Mix RN {HOURS}|CM_RN|2018-04
Case-Mix Total Nurse {HOURS}|CM_TOTAL|2018-04
Case-Mix Weekend Total Nurse {HOURS}||2024-07
Number of Fines|FINE_CNT
Fine Amount in Dollars|FINE_TOT"""

_BEFORE_JUNE_2023 = {
    CCN: "Federal Provider Number",
    "City/Town": "Provider City",
    "State": "Provider State",
    "ZIP Code": "Provider Zip Code",
    "County/Parish": "Provider County Name",
    "Telephone Number": "Provider Phone Number",
}


def header_in(month, key, short):
    if month < "2019-04":
        return re.sub("^CM_(.*)", lambda found: f"exp_{found[1].lower()}", short)
    if month < "2020-08":
        return short
    if month < "2023-06":
        return _BEFORE_JUNE_2023.get(key, key)
    if month < "2025-07":
        return key.replace("Chain", "Affiliated Entity")
    return key if "Standard" in key else key.replace("Rating Cycle 2", "Rating Cycle 2/3")


@cache
def layout(columns, month):
    """{row key: header}, in the month's order."""
    two_cycles = "2018-02" <= month <= "2019-03" or month >= "2025-07"
    headers = {}
    for line in columns.strip().splitlines():
        key, short, first, last = [*line.split("|"), "", ""][:4]
        if first <= month <= (last or month) and not (two_cycles and key.startswith("Rating Cycle 3")):
            headers[key] = header_in(month, key, short)
    return headers
