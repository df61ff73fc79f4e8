"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

Decimal: TypeAlias = Literal["point", "comma"]

_BLANKS = {"", "-", "--", "?", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "k.a."}
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])?(?P<symbol>[€£$])? ?(?P<late_sign>-)?"
    r"(?P<digits>\d(?:[\d.,]|[ '\u2019](?=\d{3}))*|[.,]\d+)(?P<exponent>[eE][-+]?\d{1,3})?"
    r"(?P<minus>-)?(?(open)\))(?: ?(?P<unit>(?:[^\W\d]|[€£$%°])[^\s]{0,15}))?",
)
_SPELLINGS: dict[Decimal, re.Pattern[str]] = {
    "point": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[, '\u2019]\d{3})+)(?:\.\d*)?"),
    "comma": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[. '\u2019]\d{3})+)(?:,\d*)?"),
}


class Numeral(NamedTuple):
    negative: bool
    digits: str
    exponent: str
    unit: str

    def value(self, decimal: Decimal) -> float | None:
        """None if it cannot be read with that decimal mark."""
        if not _SPELLINGS[decimal].fullmatch(self.digits):
            return None
        whole, _, fraction = self.digits.partition("." if decimal == "point" else ",")
        size = float(f"0{re.sub(r'[^0-9]', '', whole)}.{fraction}{self.exponent}")
        return -size if self.negative else size


def is_blank(cell: str) -> bool:
    """Whether a cell says that there is no value, as a spreadsheet's #N/A does."""
    return cell.lower() in _BLANKS or cell.startswith("#")


def numeral(cell: str) -> Numeral | None:
    if len(cell) > 60 or not (match := _NUMBER.fullmatch(cell)):
        return None
    negative = "-" in (match["sign"], match["late_sign"], match["minus"]) or bool(match["open"])
    found = Numeral(negative, match["digits"], match["exponent"] or "", match["unit"] or "")
    readable = match["digits"].isascii() or "\u2019" in match["digits"]
    return (
        found if readable and any(p.fullmatch(found.digits) for p in _SPELLINGS.values()) else None
    )


def evident_decimal(numerals: Iterable[Numeral]) -> Decimal | None:
    """The decimal mark, if some number such as 12,5 proves it. 1,250 alone proves nothing."""
    for one in numerals:
        fitting = [mark for mark, pattern in _SPELLINGS.items() if pattern.fullmatch(one.digits)]
        if len(fitting) == 1:
            return fitting[0]
    return None
