"""Tells a file that only resembles a table, such as someone's summary of it, from a part of the table."""

from fivestar_pipeline.reading.headers import header_key
from fivestar_pipeline.reading.recognition import Layout

# A part that was saved in another way may lack a few columns. An extract lacks at least this many, and half.
_COLUMNS_LOST = 5


def is_whole(layout: Layout) -> bool:
    return not layout.table.lacking(layout.positions)


def names_no_homes(layout: Layout) -> bool:
    """With no CCN, and mostly other columns, it needs no real file beside it to be told from one."""
    lacking = [column.name for column in layout.table.lacking(layout.positions)]
    return "ccn" in lacking and 2 * len(layout.positions) < len(layout.headers)


def why_no_part(layout: Layout, real: Layout, real_name: str) -> str | None:
    """Completes "It ...". A part that has merely lost or renamed a column is a part, and is refused for that."""
    its, reals = _columns(layout), _columns(real)
    is_thin = len(reals) >= max(2 * len(its), len(its) + _COLUMNS_LOST)
    known = {*map(header_key, real.headers), "", *(header_key(layout.headers[at]) for at in layout.positions.values())}
    foreign = set(map(header_key, layout.headers)) - known
    if lacking := layout.table.lacking(layout.positions):
        return what_it_lacks(layout) if is_thin or len(foreign) > len(lacking) else None
    if len(its) >= len(reals) or any(layout.table[name].bears_on for name in its - reals):
        return None
    is_derived = (foreign or "processing_date" in reals - its) and _same_homes(layout, real)
    return f"has only some of the columns of {real_name}" if is_thin or is_derived else None


def what_it_lacks(layout: Layout) -> str:
    labels = " or ".join(f'"{column.label}"' for column in layout.table.lacking(layout.positions))
    return f"resembles the {layout.table.name} table, but has no column {labels}"


def _columns(layout: Layout) -> set[str]:
    return {name for name in layout.positions if not layout.table[name].only_describes}


def _same_homes(*layouts: Layout) -> bool:
    """As far as the first rows show."""
    if any("ccn" not in layout.positions for layout in layouts):
        return False
    ccns = (layout.first_rows["ccn"].drop_nulls().str.strip_suffix(".0").str.zfill(6) for layout in layouts)
    fewer, more = sorted((set(each) for each in ccns), key=len)
    return bool(fewer) and fewer <= more
