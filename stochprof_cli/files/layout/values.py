"""Reading the numbers in chosen rows and columns of a table, and turning them into linear expression."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats
from stochprof_cli.core.scale import RUN_LENGTHS
from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.layout.table import Table
from stochprof_cli.files.layout.vocabulary import CYCLES, WELLS
from stochprof_cli.files.notation import Kind, Notation, detect_notation, kind
from stochprof_cli.files.options import NegativeValues, TableOptions
from stochprof_cli.remedies import CommandOnly, Message, Setting, phrase

_CHUNK = 20_000  # cells
_NOTATION_EVIDENCE = 10_000  # cells
_USUAL_MISSING = dict.fromkeys(("", "NA", "N/A"), "nan")
# Each scale's base, what was added before the logarithm, and the formula that undoes it.
_SCALES = {
    "ln": (np.e, 0, "exp(x)"),
    "log2": (2.0, 0, "2^x"),
    "log10": (10.0, 0, "10^x"),
    "log1p": (np.e, 1, "exp(x) - 1"),
    "log2p1": (2.0, 1, "2^x - 1"),
    "log10p1": (10.0, 1, "10^x - 1"),
    "ct": (0.5, 0, "2^-Ct"),
}
_SHIFTED = {"ln": "log1p", "log2": "log2p1", "log10": "log10p1"}
# No run has this many cycles, and no well crosses the threshold in the first few.
MOST_CYCLES = 99
_FEWEST_CYCLES = 3


@dataclass(frozen=True)
class Measurements:
    """Linear values (NaN if missing, 0 if undetected), and where they could not be read and why."""

    values: Floats
    faulty: Bools
    fault: DataError | None
    notes: list[str]
    non_detects: set[str]
    gaps: int  # values that the table marks as missing, or has no row for


def table_notation(table: Table, columns: Sequence[int], decimal: str | None) -> Notation:
    """Return how the numbers in the measured `columns` are written."""
    some = columns[:: max(1, len(columns) * len(table.examples[0]) // _NOTATION_EVIDENCE)]
    return detect_notation(table.grid, (cell for j in some for cell in table.examples[j]), decimal)


def read_values(
    table: Table, rows: Sequence[int], columns: Sequence[int], notation: Notation, options: TableOptions
) -> Measurements:
    """Read `rows` x `columns`. A faulty cell counts as missing, and the first is explained."""
    scale, cycles = options.scale, options.scale == "ct"
    reader = _Reader(table, columns, notation, _no_signal(table, columns) if cycles else ())
    raw, undetected, faulty = reader.read(rows)
    if cycles:
        undetected |= _no_cycle(raw)
    notes = [*notation.notes, *_scale_notes(raw, scale)]
    values = _to_linear(raw, scale)
    values[undetected] = 0
    if count := np.count_nonzero(undetected):
        spelled = f" ({listed(sorted(reader.non_detects))})" if any(reader.non_detects) else ""
        notes.append(f"Took {counted(int(count), 'non-detect')}{spelled} as zero.")
    gaps = np.isnan(values) & ~faulty
    if options.missing == "zero":
        values[gaps] = 0
    faulty |= np.isinf(values) | (values < 0)
    fault = None
    if faulty.any():
        i, j = divmod(int(faulty.argmax()), faulty.shape[1])
        fault = reader.explain(rows[i], columns[j], scale)
        values[faulty] = np.nan
    return Measurements(values, faulty, fault, notes, reader.non_detects, int(gaps.sum()))


def _to_linear(values: Floats, scale: str | None) -> Floats:
    """Return `values` on the linear scale. What is too large becomes infinite."""
    if scale not in _SCALES:
        return values
    base, added, _ = _SCALES[scale]
    with np.errstate(over="ignore", under="ignore"):
        return (np.exp(values) if base == np.e else np.power(base, values)) - added


def _no_cycle(cycles: Floats) -> Bools:
    """Return where an instrument wrote 999, 0 or -1 for a well that never crossed the threshold."""
    codes = (cycles == 0) | (cycles == -1)
    differences = bool(np.any(~codes & (cycles < _FEWEST_CYCLES)))
    return (cycles >= MOST_CYCLES) | (codes & (not differences))


def linear_limit(limit: float | None, scale: str | None) -> float | None:
    """Return the detection limit, which is given on the table's own scale, on the linear one."""
    if limit is None or scale not in _SCALES:
        return limit
    linear = float(_to_linear(np.array([limit], dtype=float), scale)[0])
    if not 0 < linear < np.inf:
        raise UsageError(
            Setting("detection_limit", float(limit)),
            f" is out of range: give it on the table's scale, {scale}.",
        )
    return linear


def _scale_notes(values: Floats, scale: str | None) -> list[str]:
    """Return what to say about converting `values`, which are still on `scale`."""
    if scale not in _SCALES:
        return []
    notes = [f"Converted the {'Ct' if scale == 'ct' else scale} values to expression as {_SCALES[scale][2]}."]
    last = np.max(values, initial=0, where=values < MOST_CYCLES) if scale == "ct" else 0
    if last in RUN_LENGTHS and np.count_nonzero(values == last) > 1:
        notes.append(
            Message(
                f"Several Ct values are exactly {last:g}; if that marks non-detects, give ",
                Setting("detection_limit", float(last) - 0.01),
                ".",
            )
        )
    if scale in _SHIFTED and np.count_nonzero(values == 0) > 1 and not np.any(values < 0):
        notes.append(
            Message(
                "Several values are 0 and none is below, as in log(x + 1); they became 1 and are not "
                "censored. If 1 was added, give ",
                Setting("scale", _SHIFTED[scale]),
                ".",
            )
        )
    return notes


def _no_signal(table: Table, columns: Sequence[int]) -> tuple[str, ...]:
    """Return the spellings of a missing value that mean a non-detect among Ct values."""
    # An instrument lists every well it read, so there a well without a cycle had no signal.
    per_well = (
        len(columns) == 1 and table.header[columns[0]] in CYCLES and any(n in WELLS for n in table.header)
    )
    return ("n/a", "nan", "") if per_well else ("n/a",)


@dataclass
class _Reader:
    table: Table
    columns: Sequence[int]
    notation: Notation
    no_signal: tuple[str, ...]
    non_detects: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._width = len(self.table.header)
        # A row that lacks a field has lost it anywhere, so only closing columns of text may be left off.
        numeric = (
            j for j in reversed(range(self._width)) if Kind.NUMBER in map(kind, self.table.examples[j])
        )
        self._reach = max(next(numeric, 0), *self.columns) + 1

    def is_whole_row(self, cells: list[str]) -> bool:
        return len(cells) >= self._reach and not any(cells[self._width :])

    def read(self, rows: Sequence[int]) -> tuple[Floats, Bools, Bools]:
        """Return the numbers as written, where there are non-detects, and what is unreadable."""
        shape = len(rows), len(self.columns)
        undetected, unreadable = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        if (stored := self.table.grid.stored(rows, self.columns)) is not None:
            return stored, undetected, unreadable
        values = np.empty(shape)
        first, count = self.columns[0], len(self.columns)
        adjacent = list(self.columns) == list(range(first, first + count))
        pick = itemgetter(slice(first, first + count)) if adjacent else itemgetter(*self.columns)
        step = max(1, _CHUNK // count)
        for start in range(0, len(rows), step):
            cells: list[str] = []
            for i, index in enumerate(rows[start : start + step], start):
                row = self.table.grid.row(index)
                if self.is_whole_row(row):
                    cells += pick(row)
                else:
                    cells += ["nan"] * count
                    unreadable[i] = True
            part = slice(start, start + step)
            numbers = self._at_once(cells)
            if numbers is None:
                numbers = self._one_by_one(cells, undetected[part].reshape(-1), unreadable[part].reshape(-1))
            values[part] = numbers.reshape(-1, count)
        return values, undetected, unreadable

    def _at_once(self, cells: list[str]) -> Floats | None:
        """Convert plain numbers and the usual missing values; None when there is anything else."""
        text = "\n".join(cells)
        if self.no_signal or "_" in text:  # float() takes 1_000
            return None
        if self.notation.decimal == ",":
            if "." in text:
                return None
            cells = text.replace(",", ".").split("\n")
        for attempt in (cells, map(_USUAL_MISSING.get, cells, cells)):
            with suppress(ValueError):
                return np.fromiter(map(float, attempt), dtype=float, count=len(cells))
        return None

    def _one_by_one(self, cells: list[str], undetected: Bools, unreadable: Bools) -> Floats:
        numbers = np.full(len(cells), np.nan)
        for i, cell in enumerate(cells):
            if (number := self.notation.number(cell)) is not None:
                numbers[i] = number
            elif kind(cell) is Kind.UNDETECTED or cell.lower() in self.no_signal:
                undetected[i] = True
                self.non_detects.add(cell or "blank")
            elif kind(cell) in (Kind.TEXT, Kind.NUMBER):
                unreadable[i] = True
        return numbers

    def explain(self, row: int, column: int, scale: str | None) -> DataError:
        """Return the error for a faulty cell."""
        grid = self.table.grid
        cells = grid.row(row)
        if not self.is_whole_row(cells):
            remedy = (
                "write NA for a missing value"
                if len(cells) < self._reach
                else "quote text that holds the separator"
            )
            return DataError(
                f"In {grid.name}, {grid.line(row)} has {counted(len(cells), 'field')} where the table has "
                f"{self._width}: correct it, and {remedy}."
            )
        cell = cells[column]
        number = self.notation.number(cell)
        error = DataError
        problem: str
        if number is None and kind(cell) is Kind.NUMBER:
            mark = "dot" if self.notation.decimal == "." else "comma"
            problem = Message(
                f"does not suit the decimal {mark} of the other numbers: ",
                phrase("correct it, or give {decimal}"),
            )
        elif number is None and cell.startswith("=") and grid.separator is None:
            problem = "is a formula without a result: open the workbook in a spreadsheet program and save it"
        elif number is None:
            problem = "is not a number: correct it, or write NA for a missing value"
        elif np.isinf(number):
            problem = "is no measurement: correct it, or write NA for a missing value"
        elif scale in (None, "linear"):
            error = NegativeValues
            problem = phrase(
                "is negative, which expression cannot be: for logarithms give {scale=ln}, log2 or log10"
            )
        elif number < 0:
            problem = phrase("is negative, which log(x + 1) cannot be: give {scale=ln}, log2 or log10")
        else:
            problem = Message(
                "is too large for ",
                Setting("scale", scale),
                ": leave ",
                CommandOnly("the flag", "it"),
                " out if the values are linear",
            )
        return error(f"{self.table.place(row, column)}, {quoted(cell)} ", problem, ".")
