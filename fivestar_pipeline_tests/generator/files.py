"""Write {member name: (header, rows)} as CSV files, in the encoding and with the quirks of the month."""

import zipfile
from itertools import islice


class Spelling(dict):
    """Cells as CSV text. Most cells repeat, so this is several times quicker than the csv module."""

    def __missing__(self, cell):
        if not isinstance(cell, str):
            # Not remembered, as numbers can be equal and yet be written differently.
            return str(cell)
        self[cell] = text = '"{}"'.format(cell.replace('"', '""')) if "," in cell or '"' in cell else cell
        return text


def write_csv(file, month, header, rows):
    by_cms = month >= "2011-01"
    encoding = "cp1252" if by_cms and month <= "2023-04" else "utf-8"
    rows = iter(rows)
    lines = [",".join(f'"{column}"' if month >= "2020-08" else column for column in header)]
    while lines:
        file.write(("\r\n".join(lines) + "\r\n").encode(encoding))
        spell = Spelling({None: ""}).__getitem__
        lines = [",".join(map(spell, row)) for row in islice(rows, 5000)]
    if by_cms and month <= "2024-06":
        file.write(b"\r\n")


def write_zip(path, month, tables, level):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=level) as archive:
        for name, (header, rows) in tables.items():
            with archive.open(name, "w") as member:
                write_csv(member, month, header, rows)


def write_folder(path, month, tables):
    for name, (header, rows) in tables.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        with (path / name).open("wb") as file:
            write_csv(file, month, header, rows)
