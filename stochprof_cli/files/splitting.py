"""Splitting one line of text into cells."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass

_ASCII_WORDS = re.compile(r"[^ \t]+")


@dataclass(frozen=True)
class Splitter:
    """A separator (" " for any run of spaces and tabs, "" for none) and a quote character."""

    separator: str
    quote: str = '"'

    def split(self, line: str, count: int | None = None) -> list[str]:
        """Return the cells of `line`, or only the first `count`, without quotes and surrounding space."""
        if not self.separator:
            return [self._single(line.strip())]
        if self.separator == " ":
            line = line.replace("\t", " ").strip()
        last_quote = line.rfind(self.quote)
        if last_quote < 0:
            return self._unquoted(line, count)
        # Long rows mostly quote only their first few cells, and str.split is several times faster than csv.
        cut = line.find(self.separator, last_quote)
        cells = [cell.strip() for cell in self._quoted(line if cut < 0 else line[:cut])]
        if cut >= 0 and (count is None or len(cells) < count):
            cells += self._unquoted(line[cut + 1 :], count)
        return cells[:count]

    def is_complete(self, record: str) -> bool:
        """Tell whether `record` is well quoted, so that it does not go on in the next line."""
        return self._parsed(record, strict=True) is not None

    def _single(self, line: str) -> str:
        if len(line) > 1 and line[0] == line[-1] == self.quote:
            return line[1:-1].replace(self.quote * 2, self.quote).strip()
        return line

    def _unquoted(self, line: str, count: int | None) -> list[str]:
        most = -1 if count is None else count
        if self.separator == " ":
            # A no-break space groups thousands, but str.split would part cells at it.
            return (line.split(None, most) if line.isascii() else _ASCII_WORDS.findall(line))[:count]
        cells = line.split(self.separator, most)[:count]
        padded = count is not None or " " in line or not line.isascii()
        padded = padded or (self.separator != "\t" and "\t" in line)
        return [cell.strip() for cell in cells] if padded else cells

    def _quoted(self, line: str) -> list[str]:
        cells = self._parsed(line, strict=True) or self._parsed(line, strict=True, escape="\\")
        if cells is None and line.count(self.quote) % 2 == 0:
            cells = self._parsed(line, strict=False)
        return cells or self._unquoted(line, None)

    def _parsed(self, line: str, *, strict: bool, escape: str | None = None) -> list[str] | None:
        reader = csv.reader(
            (line,),
            delimiter=self.separator or "\x00",
            quotechar=self.quote,
            escapechar=None if escape == self.separator else escape,
            skipinitialspace=True,
            strict=strict,
        )
        try:
            return next(reader)
        except csv.Error:
            return None
