"""How numbers, missing values and non-detects are written."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from stochprof_cli.core.wording import quoted
from stochprof_cli.files.formats.grid import Grid, Stored
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Message, phrase

SPREADSHEET_ERRORS = ("#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#wert!")
_MISSING = frozenset(
    {"na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "null", "none", "missing", *SPREADSHEET_ERRORS}
    | {".", "-", "--", "---", "?", "–", "—"}
)
_UNDETECTED = re.compile(
    r"undet(ermined|ected|\.)?|no ?(c[tqp]|amp)|no[nt][ -]?detect(ed)?|n\.?d\.?|n/d|bdl|blo?[dq]"
    r"|(<|below) ?l?lo[dq]|< ?\d*[.,]?\d+",
    re.IGNORECASE,
)
_SPACERS = " '’\u00a0\u2009\u202f"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+\-−]?\d+)?|(?:{grouped})(?:{mark}\d+)?"
    return re.compile(rf"'?[+\-−]?(?:{digits}|[Ii]nf(?:inity)?)", re.ASCII)


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    decimal: str.maketrans({decimal: ".", "−": "-", **dict.fromkeys(group + _SPACERS)})
    for decimal, group in (".,", ",.")
}
_EITHER = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
# Among this many fractions of three digits, chance would have ended one with a dropped zero.
_FEWEST_TO_JUDGE = 30


class Kind(Enum):
    BLANK = auto()
    NUMBER = auto()
    MISSING = auto()
    UNDETECTED = auto()
    TEXT = auto()


@lru_cache(maxsize=1 << 16)
def kind(cell: str) -> Kind:
    """Return what a cell holds. A number counts under either decimal mark."""
    if not cell:
        return Kind.BLANK
    plain = cell.isascii() and cell.replace(".", "", 1).isdigit()
    if plain or _NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell):
        return Kind.NUMBER
    if cell.lower() in _MISSING:
        return Kind.MISSING
    return Kind.UNDETECTED if _UNDETECTED.fullmatch(cell) else Kind.TEXT


def tally(cells: Iterable[str]) -> tuple[int, int]:
    """Return how many of `cells` are numbers, and how many are text."""
    kinds = list(map(kind, cells))
    return kinds.count(Kind.NUMBER), kinds.count(Kind.TEXT)


def is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 19


def is_fraction(cell: str) -> bool:
    return kind(cell) is Kind.NUMBER and not cell.lstrip("-").isdigit()


def counts_up(cells: list[str]) -> bool:
    """Tell whether `cells` are 0, 1, 2, ... or 1, 2, 3, ..."""
    if not cells or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(number) for number, cell in enumerate(cells, int(cells[0])))


def only_numbered(names: Sequence[str]) -> bool:
    """Tell whether `names` count up, bare or as the V1, V2, ... and X1, X2, ... that R makes up."""
    return any(counts_up([name.removeprefix(letter) for name in names]) for letter in "VX")


@dataclass(frozen=True)
class Notation:
    """The decimal mark of a table, and whether the other mark alone, as in 1,234, groups thousands."""

    decimal: str = "."
    grouped: bool = True
    notes: tuple[str, ...] = ()

    def number(self, cell: str) -> float | None:
        """Return the value of `cell`, or None when it is no number in this notation."""
        if isinstance(cell, Stored):
            return float(cell)
        if not _NUMBERS[self.decimal].fullmatch(cell):
            return None
        if not self.grouped and self.decimal not in cell and _EITHER.fullmatch(cell):
            return None
        return float(cell.translate(_TO_PLAIN[self.decimal]))


def plain_number(cell: str) -> float:
    """Return the number in a cell of annotation, with whichever decimal mark suits it, or NaN."""
    numbers = (Notation(decimal).number(cell) for decimal in ".,")
    return next((number for number in numbers if number is not None), float("nan"))


def detect_notation(grid: Grid, cells: Iterable[str], decimal: str | None) -> Notation:
    """Work out the decimal mark from measured `cells`, unless `decimal` gives it."""
    if decimal is not None:
        return Notation(decimal)
    numbers = [cell for cell in cells if not isinstance(cell, Stored) and kind(cell) is Kind.NUMBER]
    marked = [cell for cell in numbers if "." in cell or "," in cell]
    proofs = {
        mark: [cell for cell in marked if not _NUMBERS[other].fullmatch(cell)] for mark, other in (".,", ",.")
    }
    if any(proofs.values()):
        mark, other = ".," if len(proofs["."]) >= len(proofs[","]) else ",."
        fractions = sum(mark in cell for cell in marked)
        grouped = any(other in cell for cell in proofs[mark]) or 2 * fractions < len(numbers)
        return Notation(mark, grouped, ("Read commas as decimal marks.",) if mark == "," else ())
    whole = sum(cell.isdigit() and cell != "0" for cell in numbers)
    return _by_convention(grid, marked, whole) if marked else Notation(grouped=grid.separator == ",")


def _by_convention(grid: Grid, marked: list[str], whole: int) -> Notation:
    """Settle a table whose marks all stand as in 1,234 or 1.234, beside `whole` numbers without one."""
    example = marked[0]
    marks = {"," if "," in cell else "." for cell in marked}
    like_counts = len(marked) >= _FEWEST_TO_JUDGE and 10 * whole > len(marked)
    # A program that writes 12 for 12.000 would not write 4.100.
    like_counts = like_counts or (whole > 0 and any(cell.endswith("0") for cell in marked))
    if marks == {"."} and not like_counts and not (grid.separator == ";" and whole > 0):
        return Notation(".", grouped=False)
    if marks == {","} and grid.separator == ",":
        note = f"Read the comma in {example} as a thousands separator " + phrase("(see {decimal}).")
        return Notation(".", notes=(note,))
    if marks == {","} and grid.separator == ";" and not like_counts:
        return Notation(",", grouped=False, notes=("Read commas as decimal marks.",))
    raise Ambiguous(
        Message(
            f"The mark in {quoted(example)} of {grid.name} may begin decimals or group thousands: ",
            phrase("name the decimal mark with {decimal=.} or {decimal=,}"),
        ),
        f"Which is the decimal mark in numbers such as {example}?",
        "decimal",
        ".,",
    )
