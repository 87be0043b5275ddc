"""Splitting a line of text into cells, and finding what separates them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from stochprof_cli.core.wording import quoted
from stochprof_cli.files.notation import Kind, counts_up, kind
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Message, phrase

_QUOTED_LEAD = re.compile(r'"([^"\\]*)"')
_ASCII_WORDS = re.compile(r"[^ \t]+")
_SPACED_NUMBERS = re.compile(r"(^| )[\d.,]+ +[\d.,]+( |$)")


@dataclass(frozen=True)
class Splitter:
    """A separator (" " for any run of spaces and tabs, "" for none) and a quote character."""

    separator: str
    quote: str = '"'

    def split(self, line: str) -> list[str]:
        """Return the cells of `line`, without quotes and surrounding space."""
        plain = self.separator not in ("", " ") and self.quote not in line
        cells = line.split(self.separator) if plain else self.leading(line, len(line) + 1)
        padded = " " in line or not line.isascii() or (self.separator != "\t" and "\t" in line)
        return list(map(str.strip, cells)) if padded else cells

    def leading(self, line: str, count: int) -> list[str]:
        """Return at most the first `count` cells of `line`, without quotes."""
        separator = self.separator
        if not separator:
            line, quote = line.strip(), self.quote
            enclosed = len(line) > 1 and line[0] == line[-1] == quote
            return [line[1:-1].replace(quote * 2, quote).strip() if enclosed else line]
        if separator == " ":
            line = line.replace("\t", " ").strip()
        first_quote = line.find(self.quote)
        if first_quote < 0:
            return self._unquoted(line, count)
        # Long rows mostly quote only a few cells, and str.split is several times faster than csv.
        start = line.rfind(separator, 0, first_quote)
        cells = self._unquoted(line[:start], count) if start >= 0 else []
        if count == 1 and (lead := _QUOTED_LEAD.match(line)) and line.startswith(separator, lead.end()):
            return [lead[1]]
        if len(cells) < count:
            end = line.find(separator, line.rfind(self.quote))
            cells += self._quoted(line[start + 1 :] if end < 0 else line[start + 1 : end])
            if end >= 0 and len(cells) < count:
                cells += self._unquoted(line[end + 1 :], count)
        del cells[count:]
        return cells

    def is_complete(self, record: str) -> bool:
        """Tell whether `record` is well quoted, so that it does not go on in the next line."""
        return self._parsed(record, strict=True) is not None

    def _unquoted(self, line: str, count: int) -> list[str]:
        if self.separator != " ":
            return line.split(self.separator, count)[:count]
        # A no-break space groups thousands, but str.split would part cells at it.
        return (line.split(None, count) if line.isascii() else _ASCII_WORDS.findall(line))[:count]

    def _quoted(self, part: str) -> list[str]:
        if part[0] == part[-1] == self.quote and part.count(self.quote) == 2:
            return [part[1:-1]]
        cells = self._parsed(part, strict=True) or self._parsed(part, strict=True, escape="\\")
        if cells is None and part.count(self.quote) % 2 == 0:
            cells = self._parsed(part, strict=False)
        return cells or self._unquoted(part, len(part) + 1)

    def _parsed(self, line: str, *, strict: bool, escape: str | None = None) -> list[str] | None:
        marks: dict[str, Any] = {"delimiter": self.separator or "\x00", "quotechar": self.quote}
        escape = None if escape == self.separator else escape
        try:
            return next(csv.reader((line,), escapechar=escape, skipinitialspace=True, strict=strict, **marks))
        except csv.Error:
            return None


class _Trial:
    """How well one separator explains some lines."""

    def __init__(self, separator: str, quote: str, lines: list[str]) -> None:
        split = list(map(Splitter(separator, quote).split, lines))
        digits = [sum(len(cell) for cell in cells if kind(cell) is Kind.NUMBER) for cells in split]
        weights: Counter[int] = Counter()
        for cells, count in zip(split, digits, strict=True):
            weights[len(cells)] += count
        width = weights.most_common(1)[0][0]
        first = next((i for i, cells in enumerate(split) if digits[i] and len(cells) == width), 0)
        fitting = [len(cells) for cells in split[:first] if width - 1 <= len(cells) <= width + 1]
        self.separator = separator
        # The lines that hold a number, their usual count of cells, and the share of all lines that are such.
        self.rows = [cells for cells, count in zip(split, digits, strict=True) if count]
        self.width = width if self.rows else 0
        self.regular = sum(len(cells) == width for cells in self.rows) / len(lines)
        # The share of all characters that are in numbers.
        self.numeric = sum(digits) / sum(map(len, lines))
        # The count of cells in a header that suits the rows, or 0 without one.
        self.names = next((count for count in reversed(fitting) if count <= width or width > 2), 0)
        self.headed = self.names > 1 or self.names == self.width


def detect_quote(lines: list[str]) -> str:
    """Return the apostrophe if it, and never the double quote, encloses whole cells."""
    enclosed = re.compile(r"(^|[\t,; ])'[^'=+\-@][^'\t]*'($|[\t,; ])")
    single = any("'" in line and enclosed.search(line) for line in lines)
    return "'" if single and not any('"' in line for line in lines) else '"'


def detect_separator(lines: list[str], quote: str, decimal: str | None, name: str) -> str:
    """Return the separator of `lines`: a character, " " for white space, or "" for a single column."""
    present = [mark for mark in "\t;|," if any(mark in line for line in lines)]
    marked = [_Trial(mark, quote, lines) for mark in present]
    column = _Trial("", quote, lines)
    spaced = _Trial(" ", quote, lines) if any(" " in line.strip() for line in lines) else column
    if len(lines) > 1 and column.numeric > spaced.numeric and not (spaced.headed and spaced.width > 1):
        # Spaces that group thousands leave rows of unequal length; two columns of counts do not.
        spaced = column if len({len(cells) for cells in spaced.rows}) > 1 else spaced
    plain = spaced if spaced.width > 1 else column
    marked = [trial for trial in marked if trial.width > 1]
    if not marked:  # No mark sets a number apart, as in a sample sheet of words.
        if plain.rows and (plain.headed or len(plain.rows) == len(lines)):
            return plain.separator
        even = [mark for mark in present if all(mark in line for line in lines)]
        return even[0] if even else plain.separator if plain.rows or not present else present[0]
    best = max(marked, key=_merit)
    if plain.separator == " " and _spaces_part_numbers(best, plain):
        return " "
    if best.separator == ",":
        return plain.separator if _commas_are_in_numbers(best, plain, decimal, name) else ","
    return best.separator


def _merit(trial: _Trial) -> float:
    """A comma also stands in numbers and in prose, a semicolon in lists, a tab nowhere else."""
    trust = {"\t": 1.0, ";": 0.3}.get(trial.separator, 0.0)
    return trial.numeric + (1 + trust) * trial.regular + trial.headed


def _spaces_part_numbers(marked: _Trial, spaced: _Trial) -> bool:
    """Tell whether spaces are the separator, or stand in for tabs in part of the file."""
    tabs = marked.separator == "\t" and not marked.headed
    if tabs and spaced.names == marked.width == spaced.width:
        return True
    if spaced.headed and spaced.regular > 2 * marked.regular and spaced.numeric > 2 * marked.numeric:
        return True
    cells = (cell for row in marked.rows for cell in row if kind(cell) is Kind.TEXT)
    better = spaced.regular >= marked.regular and spaced.numeric > (1 if tabs else 2) * marked.numeric
    return better and any(map(_SPACED_NUMBERS.search, cells))


def _commas_are_in_numbers(commas: _Trial, plain: _Trial, decimal: str | None, name: str) -> bool:
    """Tell 1,5 the number from 1,5 the two cells."""
    if commas.headed or plain.numeric <= commas.numeric:
        return False
    numbers = [cell for row in plain.rows for cell in row if "," in cell and kind(cell) is Kind.NUMBER]
    if any(cell.endswith(",") for cell in numbers):
        return False
    if not numbers:
        return plain.width > 1 and commas.regular < plain.regular
    if len(commas.rows) == 1 and commas.width > 2 and plain.width == 1:
        return False
    if commas.regular == 1 > plain.regular and commas.width > 2:  # Not every line is one number.
        return False
    if decimal is not None:
        return decimal == "," or plain.headed
    if len(commas.rows) > 2 and counts_up([row[0] for row in commas.rows if row[0]]):
        return False
    uneven = len({len(row) for row in commas.rows}) > 1
    like_decimals = any(re.search(r",0\d|,\d{7}", cell) for cell in numbers) or len(numbers) > len(plain.rows)
    if plain.names or uneven or like_decimals:
        return True
    raise Ambiguous(
        Message(
            f"The comma in {quoted(numbers[0])} of {name} may be a decimal mark or part two columns: ",
            phrase("give {decimal=,} for one number or {sep=,} for two."),
        ),
        f"Which is the decimal mark? With a comma, {numbers[0]} is one number; with a dot, it is two.",
        "decimal",
        ",.",
    )
