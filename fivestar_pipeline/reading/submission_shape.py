"""Holds the elements of a PBJ submission to their declaration."""

from collections import Counter
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from lxml import etree

from fivestar_pipeline.tables.submission_formats import Item
from fivestar_pipeline.tables.submission_values import SCHEMA, Breach, Value, breaches_of, trimmed

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_NIL, _ANYWHERE = f"{_XSI}nil", (f"{_XSI}schemaLocation", f"{_XSI}noNamespaceSchemaLocation")
_MOST_OF_A_KIND = 1000


class Fault(NamedTuple):
    line: int
    check: str
    edit: int | None
    cause: str
    employee_id: str | None


class Inspection:
    """The faults of one file."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.employee_id: str | None = None
        """Whose elements are being looked at."""
        self._kinds: Counter[tuple[str, int | None]] = Counter()

    def element(self, element: etree._Element, item: Item, without: Collection[str] = ()) -> None:
        """It and all inside it. What the elements named in `without` hold is judged elsewhere."""
        is_nil = self._attributes(element, item) if item.attributes or element.keys() else False
        if isinstance(item.content, tuple):
            self._children(element, item, without)
            return
        for child in element:
            self.stray(child, item.name)
        if is_nil and trimmed(element.text):
            self.note(element, "is marked nil, and yet has a value")
        elif not is_nil and item.name not in without:
            self.value(element, item.content)

    def value(self, element: etree._Element, value: Value) -> None:
        for breach in breaches_of(value, element.text):
            self.add(element, f"<{element.tag}>", breach)

    def stray(self, element: etree._Element, parent: str) -> None:
        self.note(element, f"is not allowed in <{parent}> in this version")

    def loose_text(self, element: etree._Element, text: str | None) -> None:
        if text and trimmed(text):
            self.note(element, "has text beside it that is in no item")

    def note(self, element: etree._Element, problem: str, edit: int | None = None) -> None:
        self.add(element, f"<{element.tag}>", Breach(SCHEMA, edit, problem))

    def add(self, element: etree._Element, subject: str, breach: Breach) -> None:
        self._kinds[kind := (breach.check, breach.edit)] += 1
        if self._kinds[kind] <= _MOST_OF_A_KIND:
            self.faults.append(Fault(element.sourceline, *kind, f"{subject} {breach.problem}.", self.employee_id))

    def _attributes(self, element: etree._Element, item: Item) -> bool:
        """Whether they mark it nil."""
        given = dict(element.attrib)
        for attribute in item.attributes:
            assert not isinstance(attribute.content, tuple)
            if not (text := trimmed(given.pop(attribute.name, None))):
                self.note(element, f"lacks its {attribute.name}", attribute.edit)
            for breach in breaches_of(attribute.content, text) if text else ():
                self.add(element, f"The {attribute.name}", breach)
        nil = trimmed(given.get(_NIL))
        may_be_nil = item.nillable and nil in ("true", "1", "false", "0")
        for name in given:
            if name not in _ANYWHERE and not (name == _NIL and may_be_nil):
                self.note(element, f"may not have this attribute {name.replace(_XSI, 'xsi:')}")
        return may_be_nil and nil in ("true", "1")

    def _children(self, element: etree._Element, item: Item, without: Collection[str]) -> None:
        order, counts, reached = list(item.children), dict.fromkeys(item.children, 0), 0
        self.loose_text(element, element.text)
        for child in element:
            self.loose_text(child, child.tail)
            if (declared := item.children.get(tag := child.tag)) is None:
                self.stray(child, item.name)
                continue
            counts[tag] += 1
            if counts[tag] > declared.most:
                self.note(child, f"is repeated: <{item.name}> may have {declared.most}")
            elif order.index(tag) < reached:
                self.note(child, f"must come before <{order[reached]}>")
            reached = max(reached, order.index(tag))
            if not (declared.children and tag in without):
                self.element(child, declared, without)
        for name, declared in item.children.items():
            if counts[name] < declared.least:
                self.note(element, f"lacks <{name}>", declared.edit)


@cache
def as_schema(item: Item) -> str:
    """Its order and nesting, for the parser to confirm: that is far quicker than an inspection. Values are left out."""

    def declared(each: Item, occurs: str = "") -> str:
        if not each.children:
            return f'<element name="{each.name}" type="anySimpleType"{occurs}/>'
        inside = "".join(
            declared(child, ' maxOccurs="unbounded"' * (child.most > 1)) for child in each.children.values()
        )
        return f'<element name="{each.name}"{occurs}><complexType><sequence>{inside}</sequence></complexType></element>'

    return f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{declared(item)}</schema>'
