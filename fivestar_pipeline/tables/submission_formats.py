"""The structure and limits of each version of the XML that homes upload to the Payroll-Based Journal.

Versions 2.00.0 and 4.10.0 follow CMS's schemas. Every edit number is from CMS's list for 4.10.0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from fivestar_pipeline.tables.submission_values import SCHEMA, Code, Day, Number, Text, Value

ROOT, MERGE, REPLACE = "nursingHomeData", "merge", "replace"
LATEST, LINKS = "4.10.0", "1.00.0"
HEADER_EDIT = -4003
MANY = 10**9

_STATES = (
    "AK AL AR AZ CA CO CT DC DE FL GA HI IA ID IL IN KS KY LA MA MD ME MI MN MO MS MT NC ND NE NH NJ NM NV NY OH OK OR "
    "PA PR RI SC SD TN TX UT VA VI VT WA WI WV WY"
)
# CMS would refuse these, but only made-up homes have them in their table of facility ids too.
_STATES_OF_THE_SAMPLE = "XA XB XC"


@dataclass(frozen=True, eq=False)
class Item:
    """An element, or an attribute."""

    name: str
    content: "Value | tuple[Item, ...]"
    """A value, or the elements inside it in their order."""
    edit: int | None = None
    """The edit for when it is required and missing."""
    least: int = 1
    most: int = 1
    nillable: bool = False
    attributes: tuple["Item", ...] = ()

    @cached_property
    def children(self) -> dict[str, "Item"]:
        return {child.name: child for child in self.content} if isinstance(self.content, tuple) else {}

    def within(self) -> Iterator["Item"]:
        for child in self.children.values():
            yield child
            yield from child.within()


def _software(name: str, longest: int, pattern: str, edit: int, takes: str) -> Item:
    return Item(f"software{name}", Text("bad_text", longest, pattern, edit, takes), least=0)


_NAME = (r"[-A-Za-z0-9 .+/@_,'&]*", -3802, "only letters, digits, spaces and - . + / @ _ , ' &")
_RELEASE = (r"[-A-Za-z0-9 .+/@_,']*", -3690, "only letters, digits, spaces and - . + / @ _ , '")
# What a schema takes for a character of a word.
_WORD = r"(?:[^\W_]|[$+<=>^`|~])"
_ADDRESS = rf"""[^][,;:'"<>\\(){{}} ]+@(?:{_WORD}|[-.])+\.{_WORD}{{2,3}}"""
_PROCESS_TYPE = Item("processType", Code((MERGE, REPLACE)), -4008)
_ANY_ID = Text("bad_id", 30)
_PLAIN_ID = Text("bad_id", 30, r"[-A-Za-z0-9 \\,._]*", -4018, "only letters, digits, inner spaces and - \\ , . _")
_ANY_DAY = Day(takes_zone=True)

HEADER = Item(
    "header",
    (
        Item("facilityId", Text("bad_text", 16), HEADER_EDIT),
        Item(
            "stateCode",
            Code((*_STATES.split(), *_STATES_OF_THE_SAMPLE.split()), "a state's code, DC, PR or VI, in capitals"),
            HEADER_EDIT,
        ),
        Item("reportQuarter", Code(("1", "2", "3", "4")), HEADER_EDIT),
        Item("federalFiscalYear", Number(SCHEMA, -3679, 2016, 9999), HEADER_EDIT),
        _software("VendorName", 30, *_NAME),
        _software("VendorEmail", 50, _ADDRESS, -3692, "an address that ends in a domain of two or three letters"),
        _software("ProductName", 50, *_NAME),
        _software("ProductVersion", 20, *_RELEASE),
    ),
    HEADER_EDIT,
    attributes=(Item("fileSpecVersion", Code(("2.00.0", "2.00.3", "4.00.0", LATEST, LINKS)), HEADER_EDIT),),
)
LINK = Item("employeeLink", (Item("oldEmployeeId", _PLAIN_ID, -4020), Item("newEmployeeId", _PLAIN_ID, -4020)))
_MONTH = (
    Item("monthEndDate", _ANY_DAY),
    *(Item(payer, Number(SCHEMA, -3679, 0, 9999)) for payer in ("medicaid", "medicare", "other")),
)
_CENSUS = Item("census", (Item("month", _MONTH, least=0, most=3),), least=0, attributes=(_PROCESS_TYPE,))


@dataclass(frozen=True, eq=False)
class Format:
    employee_id: Text
    day: Day
    most_hours: float
    """In one entry, and for one employee on one day."""
    needs_hire_date: bool = False
    has_census: bool = False
    retired_on: date | None = None
    second_hand: bool = False
    """We have not seen its schema."""

    @cached_property
    def root(self) -> Item:
        hired = Item("hireDate", self.day, -4004, int(self.needs_hire_date), nillable=not self.needs_hire_date)
        left = Item("terminationDate", self.day, least=0, nillable=True)
        employee = Item("employee", (Item("employeeId", self.employee_id, -4004), hired, left), least=0, most=MANY)
        entry = (
            Item("hours", Number("bad_hours", -3679, 0, self.most_hours, places=2), -4006),
            Item("jobTitleCode", Number("bad_code", -3676, 1, 40), -4006),
            Item("payTypeCode", Number("bad_code", -3676, 1, 3), -4006),
        )
        entries = Item("hourEntries", (Item("hourEntry", entry, -4006, most=MANY),), -4006, most=MANY)
        days = Item("workDays", (Item("workDay", (Item("date", self.day, -4006), entries), -4006, most=MANY),), -4006)
        staff = Item("staffHours", (Item("employeeId", self.employee_id, -4006), days), least=0, most=MANY)
        sections = (
            HEADER,
            Item("employees", (employee,), least=0),
            Item("staffingHours", (staff,), least=0, attributes=(_PROCESS_TYPE,)),
        )
        return Item(ROOT, sections + (_CENSUS,) * self.has_census)

    @cached_property
    def items(self) -> dict[str, Item]:
        return {item.name: item for item in self.root.within()}


_OF_2016 = Format(_ANY_ID, _ANY_DAY, 24, needs_hire_date=True, has_census=True, retired_on=date(2026, 4, 1))
_OF_2026 = Format(_PLAIN_ID, Day(1895, 2050), 22.5)
FORMATS = {
    "2.00.0": _OF_2016,
    # These two follow the nearer schema that is known, and the looser one on hours and on the date of hire.
    "2.00.3": replace(_OF_2016, needs_hire_date=False, second_hand=True),
    "4.00.0": replace(_OF_2026, most_hours=24, retired_on=_OF_2016.retired_on, second_hand=True),
    LATEST: _OF_2026,
    LINKS: replace(_OF_2026, second_hand=True),
}
