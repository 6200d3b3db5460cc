"""How large an input may be. Each limit is far above a national file."""

MB = 1024 * 1024
GB = 1024 * MB

FILE_BYTES = 32 * GB
UNPACKED_TABLE_BYTES = 4 * GB
IN_MEMORY_ARCHIVE_BYTES = 256 * MB  # a workbook's sheets, or a zip or Parquet file inside an archive
SHEET_CELLS = 20_000_000
SHEET_CELLS_PER_FILLED = 20
FILLING_APPLIES_FROM_CELLS = 1_000_000
ROW_GROUP_BYTES = 512 * MB
COLUMNS = 10_000
COMPRESSION_RATIO = 200
RATIO_APPLIES_FROM_BYTES = 64 * MB
ARCHIVE_MEMBERS = 5000
ARCHIVE_DEPTH = 4
LINE_BYTES = 1 * MB
SUBMISSION_BYTES = 100 * MB
XML_ELEMENT_BYTES = 2 * MB  # one employee's hours, or anything else between two employees
XML_DEPTH = 256  # the parser's own


def size_text(size_bytes: int) -> str:
    return f"{size_bytes / GB:,.0f} GB" if size_bytes >= GB else f"{size_bytes / MB:,.0f} MB"
