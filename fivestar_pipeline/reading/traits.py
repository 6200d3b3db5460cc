"""Types the cells that only describe a home. One that cannot be read is left blank."""

import polars as pl

from fivestar_pipeline.reading.faults import printable
from fivestar_pipeline.tables import kinds
from fivestar_pipeline.tables.declaration import Column
from fivestar_pipeline.tables.traits import HOME_TRAITS

_WHOLE = r"[.,]0+$"


def home_traits(provider_file: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """With a warning for each column that had such cells."""
    columns = HOME_TRAITS.columns[1:]
    cells = provider_file.select("ccn", *(_unless_blank(pl.col(column.name)) for column in columns))
    typed, warnings = cells.with_columns(map(_typed, columns)), []
    for column in columns:
        if typed[column.name].null_count() > cells[column.name].null_count():
            odd = cells.filter(pl.col(column.name).is_not_null() & typed[column.name].is_null())
            warnings.append(
                f'"{column.label}" could not be read for {odd.height:,} of the provider file\'s homes (first: '
                f'{odd["ccn"][0]}, "{printable(odd[column.name][0])}"), and is left blank. No star rests on it.'
            )
    return HOME_TRAITS.conform(typed), warnings


def _unless_blank(cell: pl.Expr) -> pl.Expr:
    return pl.when(~cell.str.to_lowercase().is_in(list(kinds.BLANKS))).then(cell)


def _typed(column: Column) -> pl.Expr:
    cell = pl.col(column.name)
    if column.name == "zip":
        digits = cell.str.replace(_WHOLE, "").str.replace_all("[- ]", "")
        padded = (
            pl.when(digits.str.len_chars() > 5).then(digits.str.zfill(9).str.head(5)).otherwise(digits.str.zfill(5))
        )
        return pl.when(digits.str.contains(r"^(\d{3,5}|\d{7,9})$")).then(padded).alias(column.name)
    if column.name == "chain_id":
        return cell.str.replace(_WHOLE, "")
    if column.kind is kinds.FLAG:
        spelled = cell.str.replace(_WHOLE, "").str.to_uppercase()
        return pl.when(spelled.is_in(kinds.YES + kinds.NO)).then(spelled.is_in(kinds.YES))
    if column.kind is kinds.TEXT:
        return cell
    if column.kind is kinds.INTEGER:
        cell = cell.str.replace(r"^(\d)[,.](\d{3})$", "${1}${2}").str.replace(_WHOLE, "")
    number = cell.str.replace(",", ".").cast(column.kind.dtype, strict=False)
    return pl.when(number.is_between(column.minimum, column.maximum)).then(number)
