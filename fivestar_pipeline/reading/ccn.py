"""What a CMS Certification Number tells, and how to restore one that a spreadsheet took for a number."""

import re
from decimal import Decimal

import polars as pl

from fivestar_pipeline.reading.spellings import AmbiguousSpellingError

PATTERN = r"^[0-9]{2}[0-9A-Z]{4}$"

# A CCN opens with its state's code. These are the codes in CMS's national provider file of August 2021.
_CODES = (
    "AL01 AK02 AZ03 AR04 CA05 CO06 CT07 DE08 DC09 FL10 GA11 HI12 ID13 IL14 IN15 IA16 KS17 KY18 LA19 ME20 MD21 MA22 "
    "MI23 MN24 MS25 MO26 MT27 NE28 NV29 NH30 NJ31 NM32 NY33 NC34 ND35 OH36 OK37 OR38 PA39 PR40 RI41 SC42 SD43 TN44 "
    "TX45 UT46 VT47 VA49 WA50 WV51 WI52 WY53 CA55 GU65 TX67 FL68"
)
_STATE_OF_CODE = {pair[2:]: pair[:2] for pair in _CODES.split()}
# These have been given to states too, though no home in that file has one.
_FURTHER_CODES = "VI48 AS64 MP66 FL69 KS70 LA71 OH72 PA73 TX74 CA75 MD80"
_STATE_OF_ANY_CODE = _STATE_OF_CODE | {pair[2:]: pair[:2] for pair in _FURTHER_CODES.split()}


def state_of(ccns: pl.Expr) -> pl.Expr:
    return ccns.str.head(2).replace_strict(_STATE_OF_ANY_CODE, default=None, return_dtype=pl.String)


def is_of_nursing_home(cell: str) -> bool:
    """Whether it can only be a nursing home's. One that takes only Medicaid has a letter after the state's code."""
    try:
        ccn = restore_ccn(cell, None)
    except ValueError:
        return False
    return ccn[:2] in _STATE_OF_ANY_CODE and bool(re.fullmatch(r"(5\d|6[0-4]|[ABEFGHKL]\d)\d\d", ccn[2:]))


def without_suffix(cell: str) -> str:
    """31-5902 is 315902. So are 315902B and 315902001, as CMS's enrolment file tells a home's enrolments apart."""
    for digits in (2, 1):
        match = re.fullmatch(
            rf"(\d{{{digits}}})[- ]?([\dA-Z]\d{{3}})([-_ ]?([A-Z]{{1,2}}|\d{{2,3}})|-\d)?", cell.upper()
        )
        if match and (ccn := match[1] + match[2]) != cell.upper() and is_of_nursing_home(ccn):
            return ccn.zfill(6)
    return cell


def may_be_nursing_home(cell: str) -> bool:
    """The last four digits tell the kind of provider, and a skilled nursing facility's run from 5000 to 6499."""
    match = re.fullmatch(r"\d{1,2}(\d{4})(\.0)?", cell)
    return not match or "5000" <= match[1] <= "6499"


def stands_for_ccn(cell: str) -> bool:
    """Whole, or as a spreadsheet left it."""
    try:
        return bool(restore_ccn(cell, None))
    except ValueError as error:
        return isinstance(error, AmbiguousSpellingError)


def restore_ccn(cell: str, state: str | None) -> str:
    """The CCN that a cell stood for: 15009 was 015009, and 2.90E+22 in Nevada was 29E021."""
    text = cell.upper().lstrip("'=").strip('"')
    if re.fullmatch(r"\d{2,3}[,. ]\d{3}([.,]0+)?", text):
        text = re.sub(r"[,. ]", "", text, count=1)
    text = re.sub(r"[.,]0+$", "", text)
    if re.match(PATTERN, text):
        return text
    if re.fullmatch(r"\d{5}", text):
        return "0" + text
    if not re.fullmatch(r"\d([.,]\d+)?E\+?\d{1,4}|[1-9]\d0{5,}", text):
        raise ValueError(cell)
    number = Decimal(text.replace(",", "."))
    if 10_000 <= number < 1_000_000 and number == int(number) and len(number.as_tuple().digits) > number.adjusted():
        return f"{int(number):06d}"  # Every digit was kept.
    candidates = [
        f"{code}E{power:03d}"
        for code, home_state in _STATE_OF_CODE.items()
        if state in (None, home_state)
        and 0 <= (power := number.adjusted() - Decimal(code).adjusted()) <= 999
        and Decimal(code).scaleb(power) == number
    ]
    if len(candidates) != 1 or number < 100_000:
        raise AmbiguousSpellingError(
            "was turned into a number by a spreadsheet, and the state does not settle what it was. Use CMS's own file"
        )
    return candidates[0]
