"""A home's own PBJ submission in XML, and the two small tables that go with it."""

from collections import defaultdict, namedtuple
from xml.sax.saxutils import escape

from .record_files import HOME, days_of, write_rows

Entry = namedtuple("Entry", "employee day hours job pay_type", defaults=(2,))
JOB_CODES = range(5, 13)
_SHIFT_HUNDREDTHS = 1200


def xml(entries, quarter, facility="F1", state="XA", process="merge", version="4.10.0", employees=None):
    """`quarter` is the calendar's. By default every employee with hours is listed."""
    year, number = int(quarter[:4]), int(quarter[5])
    staff = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        staff[entry.employee][entry.day].append(entry)
    lines = [
        '<?xml version="1.0" encoding="ASCII"?>',
        '<nursingHomeData xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">',
        f'<header fileSpecVersion="{version}"><facilityId>{facility}</facilityId><stateCode>{state}</stateCode>',
        f"<reportQuarter>{number % 4 + 1}</reportQuarter>",
        f"<federalFiscalYear>{year + number // 4}</federalFiscalYear></header>",
        "<employees>",
        *(
            f"<employee><employeeId>{escape(name)}</employeeId><hireDate>2016-01-04</hireDate></employee>"
            for name in (staff if employees is None else employees)
        ),
        f'</employees><staffingHours processType="{process}">',
    ]
    for name, days in staff.items():
        lines.append(f"<staffHours><employeeId>{escape(name)}</employeeId><workDays>")
        for day, worked in days.items():
            each = "".join(
                f"<hourEntry><hours>{entry.hours}</hours><jobTitleCode>{entry.job}</jobTitleCode>"
                f"<payTypeCode>{entry.pay_type}</payTypeCode></hourEntry>"
                for entry in worked
            )
            lines.append(f"<workDay><date>{day}</date><hourEntries>{each}</hourEntries></workDay>")
        lines.append("</workDays></staffHours>")
    return "\n".join([*lines, "</staffingHours></nursingHomeData>\n"])


def links_xml(pairs, quarter, facility="F1", state="XA"):
    """The file that links old ids to new ones."""
    header = xml([], quarter, facility, state, version="1.00.0").partition("<employees>")[0]
    links = "\n".join(
        f"<employeeLink><oldEmployeeId>{old}</oldEmployeeId><newEmployeeId>{new}</newEmployeeId></employeeLink>"
        for old, new in pairs
    )
    return f"{header}<employeeLinks>\n{links}\n</employeeLinks></nursingHomeData>\n"


def shifts(day, job, hundredths, pay_type=2, team=""):
    """A job's hours of a day, dealt out in shifts of up to 12 hours among a team that alternates by the day."""
    for post, start in enumerate(range(0, hundredths, _SHIFT_HUNDREDTHS)):
        hours = f"{min(_SHIFT_HUNDREDTHS, hundredths - start) / 100:g}"
        yield Entry(f"EMP{team}-{job}.{pay_type}.{post}{'AB'[day.toordinal() % 2]}", day, hours, job, pay_type)


def usual_entries(quarter):
    """An administrator, an RN, an LPN and three aides, of whom one is by contract, for 8 hours each day."""
    posts = [(1, 1), (7, 2), (9, 2), (10, 2), (10, 2), (10, 3)]
    return [Entry(f"EMP-{at}", day, 8, *post) for at, post in enumerate(posts) for day in days_of(quarter)]


def write_facilities(path, rows):
    return write_rows(path, ["facility_id", "state", "ccn"], rows)


def write_census(path, rows):
    return write_rows(path, ["ccn", "date", "residents"], rows)


def write_home(folder, quarter, entries=None, ccn=HOME, **options):
    """A whole set of inputs for one home of ten residents."""
    write_facilities(folder / "facilities.csv", [("F1", "XA", ccn)])
    write_census(folder / f"census_{quarter}.csv", [(ccn, day, 10) for day in days_of(quarter)])
    entries = usual_entries(quarter) if entries is None else entries
    (folder / f"pbj_{quarter}.xml").write_text(xml(entries, quarter, **options))
    return folder
