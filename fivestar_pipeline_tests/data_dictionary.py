"""Writes docs/reference/data-dictionary.md from the table declarations: `make dictionary`."""

from pathlib import Path

from fivestar_pipeline.graphs import FORECAST, MONTH, QIP_PERIOD, QUARTER
from fivestar_pipeline.qip.input_tables import QIP_FILES
from fivestar_pipeline.tables.record_files import RECORD_FILES

PATH = Path(__file__).parents[1] / "docs/reference/data-dictionary.md"
OPENING = """# Data dictionary

Generated from the table declarations by `make dictionary`. Each stored table is a Dagster asset of the same name,
and can be [exported](exports-and-api.md). A column of an input is also read under its own name.
"""


def cell(text):
    return text.replace("|", "\\|")


def section(table, is_read):
    lines = [
        f"### {table.name}",
        "",
        table.description + (f" Key: {', '.join(table.key)}." if 0 < len(table.key) < 5 else ""),
    ]
    lines += ["", "| Column | Type | Meaning |" + " Headers |" * is_read, "|---|---|---|" + "---|" * is_read]
    for column in table.columns:
        needed = " Required." if is_read and column.required else ""
        headers = f" {cell('; '.join(filter(None, column.headers)))} |" * is_read
        lines.append(f"| `{column.name}` | {column.kind.name} | {cell(column.description)}{needed} |{headers}")
    return "\n".join(lines) + "\n"


def dictionary():
    parts = [OPENING]
    for title, graph in (
        ("Monthly", MONTH),
        ("Quarterly", QUARTER),
        ("Forecast", FORECAST),
        ("Incentive program", QIP_PERIOD),
    ):
        parts.append(f"## {title} tables\n")
        inputs = ("inputs", "published") if graph is MONTH else ()
        parts += [section(asset.table, asset.group in inputs) for asset in graph.of_kind("table")]
    for title, tables in (("quarters", RECORD_FILES), ("the incentive program", QIP_FILES)):
        parts += [f"## Files read for {title}\n", *(section(table, True) for table in tables)]
    return "\n".join(parts)


if __name__ == "__main__":
    PATH.write_text(dictionary(), encoding="utf-8")
