"""A column as its distinct cells, so that work on one is done once however many rows hold it."""

from typing import cast

import polars as pl


def coded() -> pl.Categorical:
    """A type that keeps each distinct text once. Its texts are freed with it, unlike those of plain `Categorical`."""
    return pl.Categorical(pl.Categories.random())


class Distinct:
    def __init__(self, cells: pl.Series) -> None:
        cells = cells if isinstance(cells.dtype, pl.Categorical) else cells.cast(coded())
        distinct = cells.unique(maintain_order=True).drop_nulls()
        self.texts = distinct.cast(pl.String)
        """Each cell that is not null, once."""
        self._row_codes, codes = cells.to_physical().rechunk(), distinct.to_physical()
        places = pl.int_range(len(codes), dtype=pl.UInt32, eager=True)
        # The codes have gaps where the type holds texts that only another batch had.
        self._place_of_code = places.clear(cast(int, codes.max() or 0) + 1).scatter(codes, places)

    def spread(self, values: pl.Series) -> pl.Series:
        """The whole column, from a value for each of `texts`. A null cell stays null."""
        return values.gather(self._place_of_code).gather(self._row_codes).alias(self.texts.name)
