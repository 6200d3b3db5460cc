"""How large an input may be. Each limit is far above a national file; docs/inputs.md states them."""

MB = 1024 * 1024
GB = 1024 * MB

FILE_BYTES = 32 * GB
UNPACKED_TABLE_BYTES = 4 * GB
IN_MEMORY_ARCHIVE_BYTES = 256 * MB  # a workbook's sheets, or a zip inside another archive
COMPRESSION_RATIO = 200
RATIO_APPLIES_FROM_BYTES = 64 * MB
ARCHIVE_MEMBERS = 5000
ARCHIVE_DEPTH = 4
LINE_BYTES = 1 * MB


def size_text(size_bytes: int) -> str:
    return f"{size_bytes / GB:,.0f} GB" if size_bytes >= GB else f"{size_bytes / MB:,.0f} MB"
