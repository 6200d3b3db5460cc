"""How a home, its stars and its figures read in the terminal."""

import argparse
import re
import shutil
import textwrap
from datetime import date
from typing import Any

from fivestar_pipeline.cli.output import plain
from fivestar_pipeline.sample import FICTIONAL

Row = dict[str, Any]

_WIDEST_TEXT = 110


def print_heading(home: Row) -> None:
    place = ", ".join(filter(None, (home.get("city"), home["state"])))
    print(plain(f"{home['provider_name'] or 'Home'} ({home['ccn']}), {place}: {home['month']}"))
    for line in (home.get("chain_name") and f"Chain: {home['chain_name']}", home["fictional"] and FICTIONAL):
        if line:
            print(plain(line))


def stars_text(count: int | None) -> str | None:
    return None if count is None else f"{count} {'*' * count}"


def rounded(value: float | None) -> float | None:
    if value is None:
        return None
    return int(value) if value == int(value) else round(value, 3)


def amount(count: float | None, thing: str) -> str:
    """Of a figure that may be a fraction, or missing."""
    return f"no {thing}" if count is None else f"{rounded(count):,} {thing}{'s' * (count != 1)}"


def day_name(text: str) -> str:
    day = date.fromisoformat(text)
    return f"{day:%B} {day.day}, {day.year}"


def dollars_type(text: str) -> float:
    try:
        # Only a comma before thousands is dropped, so that 45,50 is not read as 4550.
        return float(re.sub(r",(?=\d{3})", "", text.strip().removeprefix("$")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of dollars, such as 45 or 2000000") from None


def say(text: str) -> None:
    print(textwrap.fill(plain(text), min(shutil.get_terminal_size().columns, _WIDEST_TEXT), subsequent_indent="  "))
