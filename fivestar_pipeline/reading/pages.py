"""Tells whether the pages of CMS's query API hold all the records that they count."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.faults import a_few
from fivestar_pipeline.reading.json_records import Page


@dataclass(frozen=True)
class Shortfall:
    """A query of which some pages are not there."""

    count: int
    warning: str
    edges: list[tuple[Member, int]]
    """The first row (0) or the last (-1) of each file that borders on a missing page."""


def shortfalls(parts: Iterable[Member]) -> list[Shortfall]:
    """`parts` are the files of one table."""
    queries: dict[tuple[int, str], list[tuple[Member, Page]]] = defaultdict(list)
    for member in parts:
        for page in member.pages():
            queries[page.count, page.conditions].append((member, page))
    found = []
    for (count, _), pages in queries.items():
        places, edges = _places([page for _, page in pages]), []
        if (held := len(covered := {at for span in places for at in span})) >= count:
            continue
        for (member, _), span in zip(pages, places, strict=True):
            edges += [(member, 0)] * (span.start > 0 and span.start - 1 not in covered)
            edges += [(member, -1)] * (span.stop < count and span.stop not in covered)
        names = a_few(list(dict.fromkeys(member.name for member, _ in pages)))
        warning = f'{names}: short of its "count", with {held:,} of {count:,} records. Download the other pages too.'
        found.append(Shortfall(count, warning, edges))
    return found


def _places(pages: list[Page]) -> list[range]:
    """A page that does not say where it starts follows the one before it."""
    places = [range(0)]
    for page in pages:
        start = places[-1].stop if page.offset is None else page.offset
        places.append(range(start, start + page.records))
    return places[1:]
