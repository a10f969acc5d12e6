"""Numbers as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

MISSING = ("", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "<na>", "-", "*", "?")
BELOW_LIMIT = ("half", "drop")
_LIMIT = r"[-+]?[.,]?\d[\d.,e+-]*"
_NOT_DETECTED = (
    r"<? *(?:n\.?d\.?|b\.?[dq]\.?l\.?|b?l?lo[dqr]|m?dl)|no[nt][ -]?detect(?:ed)?"
    r"|below (?:the )?(?:detection(?: limit)?|lo[dqr]|m?dl)"
)
_BEYOND_LIMIT = re.compile(
    rf"(?i)(?:(?:{_NOT_DETECTED}) *\(?)? *[<>≤≥]=? *(?P<signed>{_LIMIT})\)?(?: *uj?)?"
    rf"|(?P<flagged>{_LIMIT})(?: +uj?| *<|(?-i:UJ?)| *(?:{_NOT_DETECTED}))"
    rf"|(?:{_NOT_DETECTED})(?: *\( *(?P<bracketed>{_LIMIT}) *\))?|< *(?:m?rl|pql|ql|d\.l\.|bg|ng)"
)
_SPACES = " '’\u00a0\u202f\u2009"


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), f"[{',' if decimal == '.' else '.'}{_SPACES}]"
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[0-9]+)"
    return re.compile(
        rf"[-+−]?(?:(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eEdD][-+−]?[0-9]+)?|(?i:inf(?:inity)?))"
    )


_PART = r"[0-9]+(?:[.,][0-9]*)?"
_ANGLE = re.compile(
    rf"""([-+−NSEW]?)\s*({_PART})\s*[°º˚d]?
    (?:(?:(?<=[°º˚d\s])|:)\s*({_PART})\s*['′’m]?
    (?:(?:(?<=['′’m\s])|:)\s*({_PART})\s*(?:["″”]|''|′′|(?<=[0-9])s(?=\s*[NSEW]))?)?)?\s*([NSEW]?)""",
    re.VERBOSE,
)
_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
_PLAIN = {
    decimal: str.maketrans(
        dict.fromkeys(group + _SPACES, "") | {decimal: ".", "−": "-", "d": "e", "D": "e"}
    )
    for decimal, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell)) or is_angle(cell)


def is_beyond_limit(cell: str) -> bool:
    """Such as <70, >100, 70 U, ND(70), or n.d. for not detected."""
    return bool(_BEYOND_LIMIT.fullmatch(cell))


def is_reading(cell: str) -> bool:
    return is_number(cell) or is_beyond_limit(cell)


@dataclass
class DetectionLimits:
    rule: str | None = None
    count: int = 0  # of the cells that it was applied to

    def read(self, cell: str, decimal: str, place: str) -> str | None:
        """The number to take for a cell below a limit; None if it is no such cell."""
        if not (found := _BEYOND_LIMIT.fullmatch(cell)):
            return None
        if ">" in cell or "≥" in cell:
            raise ValueError(f"{place} has {cell!r}, which is above a limit. Put a number there.")
        limit = plain_number(
            found["signed"] or found["flagged"] or found["bracketed"] or "", decimal
        )
        if self.rule is None or (self.rule == "half" and limit is None):
            ways = (
                "half, to take half of the limit, or drop" if limit else "drop, or write the limit"
            )
            raise ValueError(
                f"{place} has {cell!r}, which is below a limit of detection. "
                f"Give --below-limit {ways}."
            )
        self.count += 1
        return repr(float(limit) / 2) if limit and self.rule == "half" else "nan"

    def note(self) -> str:
        cells = f"{self.count:,} cells below a limit of detection"
        if self.rule == "half":
            return f"{cells} count as half of it"
        return (
            f"warning: {cells} are dropped. They are the lowest, so this raises the map's mean. "
            "--below-limit half keeps them."
        )


def advice_on(cell: str, decimal: str) -> str:
    """Says what a cell that is no number seems to be, and what to do about it."""
    if is_number(cell) or re.fullmatch(r"[-+\d., ]*\d[.,][\d., ]*", cell):
        return f" with the decimal mark {decimal!r}. Mend it, leave it empty, or see --decimal."
    kinds = {
        r"(?i)t|tr\.?|trace": "a mark for a trace. Put a small number there, or 0",
        r".*\d:\d\d.*": "a time. Write it with its date, as in 2020-04-03 19:00-05:00",
        r"\d+[a-z]": "a code, so the column may hold classes or ids. Mend it, or choose another",
        r"[-+]?[\d.,]+ *[^\d.,]+|[A-Z~] ?[\d.,]+": (
            "a number with a unit or a laboratory's flag. Leave only the number"
        ),
    }
    kind = next((text for pattern, text in kinds.items() if re.fullmatch(pattern, cell)), None)
    return f". It seems to be {kind}." if kind else ". Mend it, or leave it empty."


def angle(cell: str) -> float | None:
    """Degrees, from a form such as 2°21'46.9"W, W 2 21.78 or -2:21:46.9."""
    if not (found := _ANGLE.fullmatch(cell)):
        return None
    before, *given, after = found.groups()
    parts = [float(each.replace(",", ".")) for each in given if each]
    side = before + after
    is_valid = (
        len(side) <= 1
        and (len(parts) > 1 or side.isalpha() or cell[-1] in "°º˚")
        and all(each.is_integer() for each in parts[:-1])
        and all(each <= 60 for each in parts[1:])
        and parts[0] <= (90 if side in ("N", "S") else 360)
    )
    degrees = sum(each / 60**i for i, each in enumerate(parts))
    return (-degrees if side in ("-", "−", "S", "W") else degrees) if is_valid else None


def is_angle(cell: str) -> bool:
    """Beyond doubt: 12:30:00 may be a time, and W12 a well."""
    is_marked = re.search("[°º˚]|^[NSEW].*[0-9][.,:d ]+[0-9]|[0-9][.,:d ]+[0-9].*[NSEW]$", cell)
    return bool(is_marked) and angle(cell) is not None


def plain_number(cell: str, decimal: str) -> str | None:
    """With a decimal point and no grouping; None if the cell is not a number."""
    return cell.translate(_PLAIN[decimal]) if _NUMBER[decimal].fullmatch(cell) else None


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that the numbers show. Each cell comes with its line."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        by_point, by_comma = _NUMBER["."].fullmatch(cell), _NUMBER[","].fullmatch(cell)
        if bool(by_point) != bool(by_comma):
            votes["." if by_point else ","] += 1
        elif by_point and (mark := "," if "," in cell else "." if "." in cell else ""):
            doubtful.setdefault(mark, (line, cell))
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if "," in doubtful and (delimiter != ";" or "." in doubtful):
        line, cell = doubtful[","]
        raise ValueError(
            f"line {line}: the comma in {cell!r} may mark decimals or thousands. "
            "Name the decimal mark with --decimal."
        )
    return "," if "," in doubtful else "."


def without_nodata(column: np.ndarray, nodata: Sequence[float]) -> np.ndarray:
    for marker in nodata:
        # A marker such as -9999.9 may have been stored as float32, or parsed a bit differently.
        # And nobody types all digits of one such as -3.4028235e38.
        with np.errstate(over="ignore"):
            is_marker = np.isclose(
                column, marker, rtol=1e-2 if abs(marker) >= 1e30 else 1e-15, atol=0
            ) | (column == np.float32(marker))
        column = np.where(is_marker, np.nan, column)
    return column
