"""Amounts and dates as people write them.

pandas and dateutil guess cell by cell, so that 03/04 and 13/04 come out in different orders. Here
each cell gives all its readings, and one decimal mark and one order must fit the whole table.
"""

import datetime
import math
import re
from functools import lru_cache

import numpy as np

from oprisk.records.words import VOCABULARY, is_missing, known_currency, meaning, says, words

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
NO_DATE = np.iinfo(np.int64).min  # NumPy's NaT.
YEAR = r"(?:19|20)\d\d"

# Other spaces, dashes and marks that look like the plain ones, and marks of direction.
_OTHERS = "\xa0\u2009\u202f\u2007−–—‐‑－’‘`´，．"
_ALIKE = str.maketrans(_OTHERS, "    ------'''',.", "\u200e\u200f\u200b")
_PLAIN = re.compile(r"-?\d{1,20}(?:\.(?:\d{1,2}|\d{4,20}))?", re.ASCII)
_PARTS = re.compile(
    r"(\D*?)((?:\d(?:[\d.,' ]*\d)?|(?<![^\W\d])[.,]\d+)(?:[eE][-+]?\d{1,3})?)(\D*)",
)
_GROUPED = r"(?:\d*|[1-9]\d{0,2}([%s' ])\d{3}(?:\1\d{3})*%s)(?:[%s]\d+)?([eE][-+]?\d+)?"
_WITH_POINT = re.compile(_GROUPED % (",", r"|[1-9]\d?(?:,\d\d)+,\d{3}", "."))  # Or in lakhs.
_WITH_COMMA = re.compile(_GROUPED % (".", "", ","))
_UNREADABLE = (math.nan, math.nan, "", False)

_MONTHS = {
    name[:length]: month
    for month, names in enumerate(VOCABULARY["calendar"]["months"], 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?i)(?:(?:[T_:]|,?\s+(?:at\s+)?)\d\d?:\d\d(?::\d\d)?|[ -]\d\d?\.\d\d\.\d\d"
    r"|(?<=\D\d{4}) \d\d?\.\d\d$)(?:[.,]\d+)?"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d:?(?:\d\d)?)?(?=$|\s+\d{4}$)"
)
_UNIX = datetime.date(1970, 1, 1).toordinal()
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal() - _UNIX


def _bare(cell: str) -> str:
    """Without the marks by which an export keeps a spreadsheet from converting a cell."""
    return cell[2:-1] if cell.startswith('="') else cell.removeprefix("'")


@lru_cache(maxsize=256)
def _affixes(before: str, after: str) -> tuple[float, str] | None:
    """The factor and the currency that the text around the digits gives."""
    after = re.sub(r"^[.,](-+|(?![^\s)]))", "", after)  # 100.- is a hundred, not minus a hundred.
    signs = "".join(re.findall(r"[-+()]", before + after))
    if signs not in ("", "+", "-", "()", "(-)") or ")" in before or "(" in after:
        return None
    factor, currency = 1.0, ""
    word = re.match(r"\s*([^\W\d]+)\.?", after)
    if word and (multiple := meaning("multiple", word[1])):
        factor = 1e3 if word[1].lower() == "mil" and "R$" in before else float(multiple)
        after = after[word.end() :]
    for name in map(known_currency, re.sub(r"[-+()]", " ", f"{before} {after}").split()):
        if not name or currency not in ("", "$", name):
            return None
        currency = name
    return (-factor if signs.strip("+") else factor), currency


def amount_readings(cell: str) -> tuple[float, float, str, bool]:
    """The value with a decimal point, that with a comma, the currency, and whether it has a k.

    >>> amount_readings("€1,250k")
    (1250000.0, 1250.0, 'EUR', True)
    """
    if _PLAIN.fullmatch(cell):
        return float(cell), math.nan if "." in cell else float(cell), "", False
    parts = len(cell) <= 80 and _PARTS.fullmatch(_bare(cell).translate(_ALIKE))
    affixes = parts and parts[2] != "000" and _affixes(parts[1], parts[3])  # £000 is a unit.
    if not parts or not affixes:
        return _UNREADABLE
    factor, currency = affixes
    digits = parts[2].replace(" ", "").replace("'", "")
    point = comma = math.nan
    if _WITH_POINT.fullmatch(parts[2]):
        point = float(digits.replace(",", ""))
    if _WITH_COMMA.fullmatch(parts[2]):
        comma = float(digits.replace(".", "").replace(",", "."))
    point, comma = (x * factor if abs(x) < 1e30 else math.nan for x in (point, comma))
    return point, comma, currency, abs(factor) != 1


def is_amount(cell: str) -> bool:
    return not all(map(math.isnan, amount_readings(cell)[:2]))


def is_nil(cell: str) -> bool:
    """Blank, or the dash that an accounting format shows for nothing, as in "€ -"."""
    return is_missing(cell) or bool("-" in cell and known_currency(cell.replace("-", "")))


def _day(year: str, month: str | int, day: str | int) -> int:
    """Days since 1970. Two-digit years run from 1969 to 2068, as in POSIX."""
    if len(year) not in (2, 4) or len(str(month)) > 2 or len(str(day)) > 2:
        return NO_DATE
    number = int(year) + (0 if len(year) == 4 else 1900 if int(year) > 68 else 2000)
    try:
        date = datetime.date(number, int(month), int(day))
    except ValueError:
        return NO_DATE
    # Systems write 1900-01-01 and 9999-12-31 for a date that they do not have.
    return date.toordinal() - _UNIX if 1900 < number < 2100 else NO_DATE


def date_readings(cell: str, year_first: bool = False) -> tuple[int, int, int, str]:
    """The date in each of the `ORDERS`, as days since 1970, and how it is spelt.

    The spelling is "day", "numbers" if the order matters, "serial", or the period that it names.
    """
    return _readings(_TIME.sub("", _bare(cell)) if len(cell) < 60 else "", year_first)


@lru_cache(maxsize=20_000)  # Without their times of day, most cells repeat.
def _readings(text: str, year_first: bool) -> tuple[int, int, int, str]:
    def certain(day: int, spelling: str = "day") -> tuple[int, int, int, str]:
        return day, day, day, spelling

    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and 10_000 < int(text[:5]) < 73_051:
        return certain(int(text[:5]) + _SERIAL_ZERO, "serial")
    if match := re.fullmatch(r"(?i)(?:FY ?)?(\d{4})(?:\.0)?|FY ?(\d\d)", text):
        return certain(_day(match[1] or match[2], 1, 1), "year")
    # A financial year is known by the year in which it starts. 2011-12 is also a month.
    span = re.fullmatch(r"(?i)(FY ?|(?=\d{4}))(\d\d|\d{4}) ?[-/–] ?(\d\d|\d{4})", text)
    if span and (int(span[3]) - int(span[2])) % 100 == 1:
        is_month = not span[1] and 0 < int(span[3]) <= 12
        return certain(_day(span[2], span[3] if is_month else 1, 1), "span" if is_month else "year")
    if re.fullmatch(r"\d{8}(?:\.0|T?\d{6}Z?)?", text):
        if (day := _day(text[:4], text[4:6], text[6:8])) != NO_DATE:
            return certain(day)
        text = f"{text[:2]}/{text[2:4]}/{text[4:8]}"
    if match := re.fullmatch(rf"({YEAR})(\d\d)", text):
        return certain(_day(match[1], match[2], 1), "month")
    if match := re.fullmatch(r"(?i)(\d{4})\W?Q([1-4])|Q([1-4])\W?(\d{4})", text):
        return certain(_day(match[1] or match[4], 3 * int(match[2] or match[3]) - 2, 1), "quarter")
    parts = re.findall(r"\d+|[^\W\d]+", words(text))
    numbers = [part for part in parts if part.isdecimal()]
    names = [part for part in parts if not part.isdecimal() and not says("<date_filler>", part)]
    month = _MONTHS.get(names[0]) if len(names) == 1 else None
    if month and len(numbers) == 2:
        leads = len(numbers[0]) == 4 or (year_first and len(numbers[1]) < 4)
        year, day_of_month = numbers if leads else numbers[::-1]
        return certain(_day(year, month, day_of_month))
    # Jan-20 is how a spreadsheet shows January 2020; 20-Jan is a day with no year.
    if month and len(numbers) == 1 and (len(numbers[0]) == 4 or re.fullmatch(r"\w+-\d\d", text)):
        return certain(_day(numbers[0], month, 1), "month")
    if re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|\d\d\.\d{4}", text):
        year, month_of_year = sorted(numbers, key=len, reverse=True)
        return certain(_day(year, month_of_year, 1), "month")
    if names or len(numbers) != 3:
        return certain(NO_DATE)
    first, second, third = numbers
    if len(first) == 4:
        return certain(_day(first, second, third))
    # A short year comes first only where that is stated, or in the dashes of ISO 8601.
    ymd = _day(first, second, third) if year_first or "-" in text else NO_DATE
    return _day(third, second, first), _day(third, first, second), ymd, "numbers"


def is_date(cell: str) -> bool:
    """Whether a cell can be a date, a bare year or a spreadsheet's serial number."""
    return max(date_readings(cell)[:3]) != NO_DATE


def is_year(cell: str) -> bool:
    return bool(re.fullmatch(YEAR, cell))


def is_value(cell: str) -> bool:
    return is_amount(cell.removesuffix("%")) or is_date(cell)
