"""Generate refreshes: each month's tables, under the names that CMS used then."""

import gc
import re
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from . import columns, detail_tables, payment_tables, provider_tables
from .dates import first_day
from .files import write_folder, write_zip
from .month import build_month
from .plain_tables import plain_tables

QRP = "Skilled_Nursing_Facility_Quality_Reporting_Program_Provider_Data"
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# Each table's name from August 2020, its name before that, and its id in CMS's catalog.
NAMES = {
    "providers": ("NH_ProviderInfo", "ProviderInfo_Download", "4pq5-n9py"),
    "citations": ("NH_HealthCitations", "HealthDeficiencies_Download", "r5ix-sfxw"),
    "mds": ("NH_QualityMsr_MDS", "QualityMsrMDS_Download", "djen-97ju"),
    "claims": ("NH_QualityMsr_Claims", "QualityMsrClaims_Download", "ijh5-nb2v"),
    "averages": ("NH_StateUSAverages", "StateUSAverages_Download", "xcdc-v8bm"),
    "qrp": (QRP, "Skilled_Nursing_Facility_Quality_Reporting_Program_-_Provider_Data", "fykj-qjee"),
    "cut points": ("NH_HlthInspecCutpointsState", None, "hicp-9999"),
    "intervals": ("NH_DataCollectionIntervals", None, "qmdc-9999"),
    "penalties": ("NH_Penalties", "Penalties_Download", "g6vv-u9sr"),
    "vbp": ("SNF_VBP_Facility_Performance", None, "284v-j9fz"),
}


@dataclass(frozen=True)
class Generated:
    path: Path
    # By CCN, the reference scorer's results: see reference.Ratings.
    expected: dict[str, dict]
    # By CCN, the stars in the files. They differ from the expected ones only where a rule is unknown.
    published: dict[str, dict]
    # By state, the highest inspection score for five, four, three and two stars.
    cut_points: dict[str, list[Decimal]]


@contextmanager
def collector_paused():
    """A national month is millions of objects in no cycles, which the collector would walk again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@collector_paused()
def generate(folder, *, months, homes, seed, zipped=True, national_widths=False, pbj_quarter=None):
    """Write one refresh for each month into `folder`, and return {month: Generated}.

    Stars are held from each month to the next of `months`, as they would be in a store holding just those.
    `national_widths` adds every unrated measure and lengthens descriptions, so that 14,700 homes match CMS's sizes.
    Months that use `pbj_quarter` publish the hours that `write_pbj_daily` gives for it.
    """
    for month in months:
        if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month) or month < "2008-12":
            raise ValueError(f"a month is written like 2026-04 and is 2008-12 or later, not {month!r}")
    Path(folder).mkdir(parents=True, exist_ok=True)
    generated, previous = {}, None
    for month in sorted(set(months)):
        built = build_month(month, homes, seed, previous, pbj_quarter)
        previous = built.ratings
        path = Path(folder) / f"nursing-homes_{month}-25{'.zip' if zipped else ''}"
        tables = plain_tables(built) if month < "2011-01" else cms_tables(built, national_widths)
        if zipped:
            write_zip(path, month, tables, level=1 if national_widths else 6)
        else:
            write_folder(path, month, tables)
        published = {entry.home.ccn: built.published(entry) for entry in built.entries}
        generated[month] = Generated(path, built.ratings.homes, published, built.ratings.cut_points)
    return generated


def member_name(table, month):
    name, old_name, dataset = NAMES[table]
    if month < "2020-08" and old_name:
        if table == "citations" and month <= "2018-01":
            old_name = "Deficiencies_Download"
        if table == "averages" and month < "2019-01":
            old_name = "StateAverages_Download"
        return f"{old_name}.csv"
    if table == "intervals" and month < "2021-05":
        name = "NH_QMDataCollection_Complaint_Periods"
    if table == "vbp":
        name = f"FY_{month[:4]}_{name}"
    elif month != "2020-10" or table in ("qrp", "cut points"):
        name += f"_{MONTH_NAMES[first_day(month).month - 1]}{month[:4]}"
    if "2021-12" <= month <= "2022-11":
        return f"nursing_homes_including_rehab_services_{month[5:]}_{month[:4]}/{name}.csv"
    return f"{dataset}_{month}-25_{name}.csv" if month >= "2026-07" else f"{name}.csv"


def laid_out(headers, rows):
    return list(headers.values()), (map(row.get, headers) for row in rows)


def cms_tables(built, wide):
    """{member name: (header, rows)}"""
    month, providers = built.month, provider_tables.provider_rows(built)
    tables = {
        "providers": laid_out(columns.layout(columns.PROVIDERS, month), providers),
        "citations": laid_out(columns.layout(columns.CITATIONS, month), detail_tables.citation_rows(built, wide)),
        "mds": laid_out(columns.layout(columns.MDS, month), detail_tables.measure_rows(built, "mds", wide)),
        "claims": laid_out(columns.layout(columns.CLAIMS, month), detail_tables.measure_rows(built, "claims", wide)),
        "averages": laid_out(*provider_tables.averages_table(built, providers)),
    }
    if month >= "2017-01":
        tables["cut points"] = provider_tables.cut_points_table(built)
    if month >= "2018-10":
        tables["qrp"] = (detail_tables.QRP_HEADER, detail_tables.qrp_rows(built, wide))
    if month >= "2020-08":
        tables["intervals"] = provider_tables.intervals_table(built)
    if month >= "2017-01":
        tables["penalties"] = payment_tables.penalties_table(built, providers)
    if month >= "2018-11":
        tables["vbp"] = payment_tables.vbp_table(built)
    return {member_name(table, month): content for table, content in tables.items()}
