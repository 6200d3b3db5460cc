"""Streams the XML that homes upload to the Payroll-Based Journal, and holds it to its version's format.

The values of its entries stay text, to be judged many files at a time. No message quotes an employee's id.
"""

import re
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain

import polars as pl
from lxml import etree

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import add_quarters
from fivestar_pipeline.reading.containers import HEAD_BYTES, Member
from fivestar_pipeline.reading.submission_shape import Fault, Inspection, as_schema
from fivestar_pipeline.reading.text import decode_head
from fivestar_pipeline.tables import limits
from fivestar_pipeline.tables import submission_formats as formats
from fivestar_pipeline.tables.submission_files import SUBMISSION_FILE
from fivestar_pipeline.tables.submission_formats import HEADER, LINK, MERGE, REPLACE, ROOT, Format
from fivestar_pipeline.tables.submission_values import Breach, breaches_of, trimmed

ENTRY_TAGS = {"date": "date", "hours": "hours", "job": "jobTitleCode", "pay_type": "payTypeCode"}
ABSENT = "\0"
"""Stands for a value whose element is missing. XML cannot hold this character."""
_START = re.compile(rf"<(\w+:)?{ROOT}[\s>/]|<!DOCTYPE\s+{ROOT}", re.IGNORECASE)
_PIECE_BYTES, _HEADER_BYTES = 32 * 1024, 1024
_PARENTS = {"header": ROOT, "employee": "employees", "staffHours": "staffingHours"}
_VALUES = tuple(ENTRY_TAGS.values())[1:]
_NAME_IN_MESSAGE = re.compile(
    "(?:"
    + "|".join(f"(?<={words} )" for words in ("mismatch:", "attribute", "Tag", "in tag", "QName", "prefix"))
    + r")\S+"
)
_OF_THE_FORMAT = re.compile(
    rf"{ROOT}|header|census|date|name|value|hours|hourEntr(y|ies)|workDays?|staff(ing)?Hours|employee(s|Id)?"
    r"|facilityId|reportQuarter|federalFiscalYear|(hire|termination)Date|(state|jobTitle|payType)Code"
)
_EMPLOYEES = {"employee_id": pl.String}
_LINKS = {"old_id": pl.String, "new_id": pl.String, "line": pl.UInt32}
_ENTRIES = {"line": pl.UInt32} | dict.fromkeys(ENTRY_TAGS, pl.String)


@dataclass(frozen=True)
class Header:
    facility_id: str
    state: str
    quarter: str
    """The calendar quarter."""
    version: str
    line: int

    @property
    def format(self) -> Format:
        return formats.FORMATS.get(self.version, formats.FORMATS[formats.LATEST])

    @property
    def is_of_links(self) -> bool:
        """It heads the file that links employees' old ids to new ones."""
        return self.version == formats.LINKS


@dataclass(frozen=True)
class Submission:
    """Ids are trimmed and in capitals, as CMS keeps them."""

    name: str
    header: Header
    process_type: str | None
    """None when it has no section of hours."""
    employees: pl.DataFrame
    entries: pl.DataFrame
    links: pl.DataFrame
    faults: list[Fault]
    """All but those of its entries' values."""
    size_bytes: int


def is_submission(member: Member) -> bool:
    """By its root element. One that is cut off or damaged after that is still a submission, and is refused as one."""
    start = member.head[:64].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    return start.startswith(b"<") and bool(_START.search(decode_head(member.head)))


def read_header(member: Member) -> Header:
    with closing(_Stream(member).elements()) as elements:
        return _header(member.name, next(elements, None))


def read_submission(member: Member, with_hours: bool = True) -> Submission:
    stream, employees, ids, counts = _Stream(member), [], [], []
    inspection = stream.inspection
    columns: list[list[object]] = [[] for _ in _ENTRIES]
    with closing(stream.elements()) as elements:
        header = _header(member.name, first := next(elements, None))
        inspection.element(first, HEADER)
        # Its own, as a schema keeps the errors of its last use.
        shape = etree.XMLSchema(etree.fromstring(as_schema(header.format.items["staffHours"])))
        for element in elements:
            if element.tag == "header":
                raise _fault(member.name, element.sourceline, "a second header. Give each submission its own file")
            inspection.employee_id = employee_id = _id(element, "employeeId")
            if element.tag == "employee":
                employees.append(employee_id)
                inspection.element(element, header.format.items["employee"])
            elif not with_hours:
                break
            else:
                entries = _entries(element, header.format, shape, inspection)
                ids.append(employee_id)
                counts.append(len(entries[0]))
                for column, values in zip(columns, entries, strict=True):
                    column += values
            inspection.employee_id = None
    process_type, links = _sections(stream.root, header, inspection) if stream.root is not None else (None, [])
    staff = pl.DataFrame([pl.Series("employee_id", ids, pl.String), pl.Series("count", counts, pl.UInt32)])
    each_entry = staff.filter(pl.col("count") > 0).select(pl.col("employee_id").repeat_by("count").explode())
    return Submission(
        member.name,
        header,
        process_type,
        pl.DataFrame({"employee_id": employees}, _EMPLOYEES),
        pl.DataFrame(dict(zip(_ENTRIES, columns, strict=True)), _ENTRIES).hstack(each_entry),
        pl.DataFrame(links, _LINKS, orient="row"),
        inspection.faults,
        stream.size_bytes,
    )


def _id(element: etree._Element, tag: str) -> str:
    found = next(element.iterchildren(tag), None)
    return "" if found is None else trimmed(found.text).upper()


def _entries(
    staff: etree._Element, format: Format, shape: etree.XMLSchema, inspection: Inspection
) -> list[list[object]]:
    """One employee's entries, as the columns of `_ENTRIES`."""
    if not shape.validate(staff):
        inspection.element(staff, format.items["staffHours"], without=ENTRY_TAGS.values())
        rows = [
            (entry.sourceline, day.findtext("date", ABSENT), *(entry.findtext(tag, ABSENT) for tag in _VALUES))
            for day in staff.iter("workDay")
            for entry in day.iter("hourEntry")
        ]
        return [[row[at] for row in rows] for at in range(len(_ENTRIES))]
    inspection.value(staff[0], format.employee_id)
    # Each entry is known to have its three values, so they can be taken a column at a time, which is far quicker.
    hours, dates = list(staff.iter("hours")), [each.text for each in staff.iter("date")]
    if len(dates) != len(hours):
        dates = [text for text, day in zip(dates, staff.iter("workDay"), strict=True) for _ in day.iter("hours")]
    codes = ([each.text for each in staff.iter(tag)] for tag in _VALUES[1:])
    return [[each.sourceline for each in hours], dates, [each.text for each in hours], *codes]


def _sections(
    root: etree._Element, header: Header, inspection: Inspection
) -> tuple[str | None, list[tuple[str, str, int]]]:
    """The process type and the links, from what is left of the file once its employees and hours have been taken."""
    links, hours = [], root.find("staffingHours")
    if not header.is_of_links:
        inspection.element(root, header.format.root, without=_PARENTS)
    elif hours is not None or root.find("employees") is not None:
        problem = f"is that of a file of links. Employees and hours need {formats.LATEST}"
        inspection.add(root[0], "The fileSpecVersion", Breach("bad_code", -3676, problem))
    else:
        # The tags around a pair of ids are known only at second hand, so any are taken.
        for link in dict.fromkeys([*root.iter(LINK.name), *(each.getparent() for each in root.iter(*LINK.children))]):
            inspection.element(link, LINK)
            links.append((_id(link, "oldEmployeeId"), _id(link, "newEmployeeId"), link.sourceline))
    if hours is None:
        return None, links
    # One that is neither is a fault already, and a merge deletes nothing.
    return REPLACE if trimmed(hours.get("processType")).lower() == REPLACE else MERGE, links


def _header(name: str, element: etree._Element | None) -> Header:
    """A file is refused if it does not say whose it is, or of which quarter."""
    if element is None or element.tag != "header":
        cause = f"<{ROOT}> does not begin with a <header> (CMS's edit {formats.HEADER_EDIT})"
        raise _fault(name, 1 if element is None else element.sourceline, cause)

    def value(tag: str, is_enough: str = "(?!)") -> str:
        item, found = HEADER.children[tag], element.find(tag)
        assert not isinstance(item.content, tuple)
        if found is None:
            raise _fault(name, element.sourceline, f"the header lacks <{tag}> (CMS's edit {item.edit})")
        if not re.fullmatch(is_enough, text := trimmed(found.text)):
            for breach in breaches_of(item.content, text):
                raise _fault(name, found.sourceline, f"<{tag}> {breach.problem} (CMS's edit {breach.edit})")
        return text

    facility_id, state = value("facilityId", ".{1,64}"), value("stateCode", "[A-Za-z]{2}")
    # A federal year begins in the October before.
    calendar = add_quarters(f"{int(value('federalFiscalYear').lstrip('+0'))}Q{value('reportQuarter')}", -1)
    return Header(facility_id, state.upper(), calendar, trimmed(element.get("fileSpecVersion")), element.sourceline)


class _Stream:
    """The header, each employee and each employee's hours. An element is dropped once the next is asked for."""

    def __init__(self, member: Member) -> None:
        self.member, self.size_bytes = member, 0
        self.inspection = Inspection()
        self.root: etree._Element | None = None
        """Once the whole file has been read."""

    def elements(self) -> Generator[etree._Element, None, None]:
        try:
            yield from self._parsed()
        except etree.XMLSyntaxError as error:
            raise _fault(self.member.name, error.lineno or 1, _cause(error)) from None
        except InputError as error:
            raise InputError(str(error), SUBMISSION_FILE.name) from None

    def _parsed(self) -> Iterator[etree._Element]:
        parser = etree.XMLPullParser(
            tag=list(_PARENTS),
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            huge_tree=False,
            remove_blank_text=True,
            remove_comments=True,
            remove_pis=True,
            collect_ids=False,
        )
        held_bytes, line = 0, 1
        with self.member.open(SUBMISSION_FILE.max_bytes) as source:
            head = source.read(HEAD_BYTES)
            self._refuse_prolog(decode_head(head))
            # The first piece is small, as often only the header is wanted.
            rest = iter(partial(source.read, _PIECE_BYTES), b"")
            for piece in chain((head[:_HEADER_BYTES], head[_HEADER_BYTES:]), rest):
                self.size_bytes += len(piece)
                held_bytes += len(piece)
                parser.feed(piece)
                # A parser that is fed gives up in silence at an entity that it may not resolve.
                if error := next(iter(parser.feed_error_log.filter_from_errors()), None):
                    raise etree.XMLSyntaxError(error.message, error.type, error.line, error.column)
                for _, element in parser.read_events():
                    self._place(element)
                    yield element
                    held_bytes, line = 0, element.sourceline
                    element.clear(keep_tail=True)
                if held_bytes > limits.XML_ELEMENT_BYTES:
                    size = limits.size_text(limits.XML_ELEMENT_BYTES)
                    raise _fault(self.member.name, line, f"an element after this is larger than the limit of {size}")
        self.root = parser.close()

    def _refuse_prolog(self, head: str) -> None:
        """Before the parser sees any of it."""
        # Comments go, and leave their lines.
        text = re.sub(r"(?s)<!--.*?(-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), head)
        if match := re.search(r"<!(DOCTYPE|ENTITY)", text):
            cause = "it has a DOCTYPE. A submission may have no DTD and no entities: remove them"
        elif (match := re.search(r"<([^?!\s>/]+)([^<>]*)", text)) is None:
            raise _fault(self.member.name, 1, f"<{ROOT}> does not begin within {HEAD_BYTES // 1024} KB")
        elif match[1] != ROOT or re.search(r"""\sxmlns\s*=\s*["'][^"']""", match[2]):
            cause = f"the root must be <{ROOT}>, with no namespace"
        else:
            return
        raise _fault(self.member.name, text.count("\n", 0, match.start()) + 1, cause)

    def _place(self, element: etree._Element) -> None:
        parent = element.getparent()
        if parent is None or parent.tag != _PARENTS[element.tag]:
            raise _fault(self.member.name, element.sourceline, f"<{element.tag}> belongs in <{_PARENTS[element.tag]}>")
        if element.tag == "header" and element.getroottree().docinfo.doctype:
            raise _fault(self.member.name, 1, "it has a DOCTYPE. A submission may have no DTD: remove it")
        while element.tag != "header" and (before := element.getprevious()) is not None:
            if before.tag != element.tag:
                self.inspection.stray(before, parent.tag)
            self.inspection.loose_text(before, before.tail)
            parent.remove(before)


def _cause(error: etree.XMLSyntaxError) -> str:
    said = re.sub(r", line \d+, column \d+$", "", error.msg).strip().splitlines()[0]
    if "depth" in said:
        return f"elements are nested deeper than the limit of {limits.XML_DEPTH}"
    # The parser quotes what it took for a name, which after a stray & or < is part of a value, perhaps of an id.
    if "ntity" in said:
        said = "an entity, or an & that should be written &amp;"
    said = _NAME_IN_MESSAGE.sub(lambda name: name[0] if _OF_THE_FORMAT.fullmatch(name[0]) else "...", said)
    return f"it is not well-formed XML ({said}). Correct it, or export it again"


def _fault(name: str, line: int, cause: str) -> InputError:
    return InputError(f"{name}, line {line}: {cause}.", SUBMISSION_FILE.name)
