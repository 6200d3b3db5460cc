"""A few rows of any input table, and the forms that spreadsheets, Windows and analysts' programs give them."""

import csv
import gzip
import io
import json
import re
import zipfile
from datetime import date

import polars as pl
import xlsxwriter

from fivestar_pipeline.qip.input_tables import QIP_FILES
from fivestar_pipeline.tables import kinds
from fivestar_pipeline.tables.payment_files import VBP_RATES
from fivestar_pipeline.tables.record_files import RECORD_FILES
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES

INPUT_TABLES = (*REFRESH_FILES, *RECORD_FILES, *QIP_FILES)
_BY_NAME = {
    "ccn": ("015009", "295011", "31A905"),
    "state": ("AL", "NV", "NJ"),
    "code": ("S_038_02_ADJ_RATE", "S_039_01_HAI_RS_RATE", "S_013_02_OBS_RATE"),
    "scope_severity": "DGJ",
    "prefix": "FFF",
    "kind": ("Fine", "Payment Denial", "Fine"),
    "cms_multiplier": (0.98, 1.01, 1.025),
    **{column.name: (0.125, 0.25, 0.4) for column in VBP_RATES},
    "tag": ("0880", "0689", "0600"),
    "measure": ("ls_uti",) * 3,
    "quarter": ("2025Q2",) * 3,
    "failed_audit_quarter": ("2025Q2",) * 3,
    "period": ("2020-10",) * 3,
    "record_type": (1, 10, 99),
    "county_fips": (1001, 32003, 34001),
    "processing_date": (date(2026, 10, 1),) * 3,
}
_BY_TYPE = {
    pl.Date: (date(2025, 6, 15), date(2025, 4, 2), date(2024, 12, 31)),
    pl.Boolean: (True, False, True),
    pl.Int64: (1, 1, 1),
    pl.Float64: (12.5, 3.25, 40.0),
    pl.String: ("CAFÉ, THE", 'A "B"; C', "PEÑA"),
}


def rows_of(table):
    """The header, and three rows of typed values."""

    def values(column):
        by_kind = {kinds.FOOTNOTE: ("6", None, None), kinds.IDENTIFIER: ("71", "72", "73")}.get(column.kind)
        return _BY_NAME.get(column.name) or by_kind or _BY_TYPE.get(type(column.kind.dtype), (None,) * 3)

    # Two of our columns may be read from one of CMS's.
    columns = {column.label: values(column) for column in table.columns}
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def saved(rows, encoding="utf-8", header=str, day="%Y-%m-%d", flags="NY", number=str, text=str, blank="", **dialect):
    def cell(value):
        if value is None:
            return blank
        if isinstance(value, bool):
            return flags[value]
        if isinstance(value, date):
            return day(value) if callable(day) else value.strftime(day)
        return text(value) if isinstance(value, str) else number(value)

    writer = csv.writer(content := io.StringIO(), **{"lineterminator": "\n", **dialect})
    writer.writerows([map(header, rows[0]), *(map(cell, row) for row in rows[1:])])
    return content.getvalue().encode(encoding)


def workbook(sheets):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"default_date_format": "m/d/yyyy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return content.getvalue()


def parquet(rows, *changes):
    pl.DataFrame(rows[1:], rows[0], orient="row").with_columns(*changes).write_parquet(content := io.BytesIO())
    return content.getvalue()


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def joined(rows, ours, theirs, ours_first=True):
    """With another table, which has the first column too, and leaves it blank."""
    own = [[rows[0][0] + ours, *rows[0][1:]], *rows[1:]]
    other = [[rows[0][0] + theirs, "Owner"], *([None, "A"] for _ in rows[1:])]
    return saved([a + b if ours_first else b + a for a, b in zip(own, other, strict=True)])


def api_header(header):
    name = re.sub(r"[^a-z0-9_]", "", header.lower().replace(" ", "_"))
    return name if len(name) <= 64 else f"{name[:59]}_9f3c"


def api_page(rows):
    records = list(csv.DictReader(io.StringIO(saved(rows, header=api_header).decode())))
    return json.dumps({"results": records, "count": len(records), "schema": {"a": {"fields": {}}}}).encode()


def sparse_records(rows):
    return [{key: value for key, value in zip(rows[0], row, strict=True) if value is not None} for row in rows[1:]]


def r_header(header):
    return re.sub(r"[^\w.]", ".", header if header[0].isalpha() else f"X{header}")


def underscored(header):
    return re.sub(r"^(?=\d)|\W", "_", header)


def stata_header(header):
    return re.sub(r"\W", "", header.lower())[:32]


def _without_zeros(cell):
    return cell.lstrip("0") if cell.isdigit() else cell


def _sas_day(day):
    return f"{day:%d%b%Y}".upper()


def _serial(day):
    return str((day - date(1899, 12, 30)).days)


def _decimal_comma(number):
    return str(number).replace(".", ",")


FORMS = {
    "Excel's CSV": lambda rows: saved(
        rows, "cp1252", day="%-m/%-d/%Y", flags=("FALSE", "TRUE"), text=_without_zeros, lineterminator="\r\n"
    ),
    "Excel's CSV UTF-8": lambda rows: saved(rows, "utf-8-sig", day="%-m/%-d/%y", lineterminator="\r\n"),
    "Excel's Unicode text": lambda rows: saved(rows, "utf-16", delimiter="\t", lineterminator="\r\n"),
    "Excel on an old Mac": lambda rows: saved(rows, lineterminator="\r"),
    "Excel in Germany": lambda rows: saved(rows, "cp1252", day="%d.%m.%Y", number=_decimal_comma, delimiter=";"),
    "Excel's sep= line": lambda rows: b"sep=;\r\n" + saved(rows, delimiter=";"),
    "Excel's dates as numbers": lambda rows: saved(rows, day=_serial),
    "Excel's long dates": lambda rows: saved(rows, day="%A, %B %-d, %Y"),
    "Excel's empty cells around": lambda rows: saved([[*row, "", ""] for row in (*rows, [""] * len(rows[0]))]),
    "a title above": lambda rows: b"From CMS,,\n\n" + saved(rows),
    "no last line end": lambda rows: saved(rows).rstrip(),
    "PowerShell's Export-Csv": lambda rows: (
        b"#TYPE System.Object\r\n"
        + saved(rows, day="%-m/%-d/%Y 12:00:00 AM", flags=("False", "True"), quoting=csv.QUOTE_ALL)
    ),
    "Windows' copy, which ends with Ctrl-Z": lambda rows: saved(rows, lineterminator="\r\n") + b"\x1a",
    "Python on Windows, with doubled returns": lambda rows: saved(rows, lineterminator="\r\r\n"),
    "UTF-16, big end first": lambda rows: saved(rows, "utf-16-be"),
    "a workbook": lambda rows: workbook({"Read me": [["From CMS"]], "Data": [["Title"], [], *rows]}),
    "R": lambda rows: saved(
        [["", *rows[0]], *([at, *row] for at, row in enumerate(rows[1:], 1))],
        header=lambda header: header and r_header(header),
        flags=("FALSE", "TRUE"),
        blank="NA",
    ),
    "Stata": lambda rows: saved(rows, header=stata_header, day=lambda day: _sas_day(day).lower(), flags="01"),
    "SAS": lambda rows: saved(rows, header=lambda header: underscored(header)[:32], day=_sas_day, blank="."),
    "SAS's datetimes": lambda rows: saved(rows, day=lambda day: f"{day:%d%b%y}:00:00:00".upper()),
    "PostgreSQL": lambda rows: saved(rows, header=lambda header: header[:63], day="%F 00:00:00+00", flags="ft"),
    "BigQuery": lambda rows: saved(rows, header=underscored, day="%F 00:00:00 UTC", flags=("false", "true")),
    "Parquet": parquet,
    "a join in pandas": lambda rows: joined(rows, "_x", "_y"),
    "a join in R, from the other side": lambda rows: joined(rows, ".y", ".x", ours_first=False),
    "Parquet from pandas, zipped": lambda rows: zipped(
        {"a/part-0": parquet(rows, pl.col(pl.Date).cast(pl.Datetime("ns")), pl.col(pl.Int64).cast(pl.Float64))}
    ),
    "CMS's query API": api_page,
    "a JSON list, gzipped": lambda rows: gzip.compress(
        json.dumps(sparse_records(rows), default=str, indent=1).encode()
    ),
    "JSON lines": lambda rows: "\n".join(json.dumps(record, default=str) for record in sparse_records(rows)).encode(),
}
