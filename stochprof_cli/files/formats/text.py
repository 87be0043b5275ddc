"""Text tables: from bytes to rows, with a plain answer for files that are no table."""

import codecs
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from unicodedata import normalize

from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.containers import EXPORT, refuse_content, unread
from stochprof_cli.files.formats.grid import COMMENT_MARKS, Grid, spread
from stochprof_cli.files.formats.separators import Splitter, detect_quote, detect_separator
from stochprof_cli.files.options import TableOptions
from stochprof_cli.remedies import phrase

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_FOREIGN_TEXT = (
    (r'\s*\{.*?"stochprof-fit"', "a saved fit", "give the data file, or see it with `stochprof show`"),
    (r'\s*(\{\s*["}]|\[\s*[\[{"]|\[\s*[\d.]+\s*,)', "JSON", EXPORT),
    (r"\s*<(\?xml|!doctype|html|table)", "a web page or XML", EXPORT),
    (r"\{\\rtf", "rich text", "save it as plain text"),
    (r"%%MatrixMarket", "a Matrix Market file", "name it, beside its features and barcodes"),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
# A number in the full-width digits of an East Asian keyboard, but not a part of a name.
_WIDE_NUMBER = re.compile(r"(?<![^\s,;|\"])[\uff0d-]?[\uff10-\uff19][\uff10-\uff19\uff0e.]*(?![^\s,;|\"])")
_HEAD = 4096
_DECLARED = re.compile(r'"?sep=(.)"?[\t,;]*', re.IGNORECASE)
_CONTENT = re.compile(r"[^\s,;|]")
_QUOTED_COMMA = re.compile(r'"[\d.]+,[\d.,]+"')
_GUTTER = re.compile(r"[ \t]{2,}|\t")
_OPENING = 40  # characters
_LONGEST_RECORD = 20  # lines
_EXAMINED_WIDTH = 2000  # characters of each line that are enough to find the separator


@dataclass(kw_only=True)
class TextGrid(Grid):
    records: list[str]
    splitter: Splitter

    def row(self, index: int) -> list[str]:
        return self.splitter.split(self.records[index])

    def leading(self, index: int, count: int) -> list[str]:
        return self.splitter.leading(self.records[index], count)

    def heads(self, rows: Sequence[int], count: int) -> Iterable[list[str]]:
        separator, quote = self.splitter.separator, self.splitter.quote
        if separator in ("", " "):
            return super().heads(rows, count)
        records, leading = map(self.records.__getitem__, rows), self.splitter.leading
        return (leading(r, count) if quote in r else r.split(separator, count) for r in records)

    def openings(self) -> list[str]:
        return [record[:_OPENING].lstrip(" ") for record in self.records]


def text_grid(data: bytes, name: str, options: TableOptions) -> Grid:
    """Return the rows of a text table."""
    text, notes = decode(data, name, options.encoding)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii() and any(chr(0xFF10 + digit) in text for digit in range(10)):
        text = _WIDE_NUMBER.sub(lambda number: normalize("NFKC", number[0]), text)
    lines = text.split("\n")
    del text
    separator = options.sep
    if declared := _DECLARED.fullmatch(lines[0]):
        separator, lines[0] = separator or declared[1], ""
    sample = _sample(lines)
    if not sample:
        raise DataError(f"There is nothing in {name}: give a table of expression values.")
    quote = detect_quote(sample)
    if separator is None:
        separator = detect_separator(sample, quote, options.decimal, name)
        if separator in (" ", "\t") and _is_aligned(sample, Splitter(separator, quote)):
            separator, lines = "\t", [_GUTTER.sub("\t", line.strip()) for line in lines]
    splitter = Splitter(separator, quote)
    numbers, records = _records(lines, splitter)
    if not separator and any(map(_QUOTED_COMMA.fullmatch, sample)):
        separator = ","  # Only a writer of comma-separated files quotes a comma.
    return TextGrid(
        name=name, lines=numbers, separator=separator, notes=notes, records=records, splitter=splitter
    )


def _sample(lines: list[str]) -> list[str]:
    """Return the first lines, which hold the header, and some from all over the rest, without comments."""
    filled = [line for line in lines if _CONTENT.search(line)]
    filled = [line for line in filled if not line.startswith(COMMENT_MARKS)] or filled
    if not filled:
        return []
    width = len(filled[len(filled) // 2])
    head = 60 if width < _EXAMINED_WIDTH else 4
    rest = filled[head:]
    return filled[:head] + [rest[i] for i in spread(len(rest), width)]


def _is_aligned(sample: list[str], splitter: Splitter) -> bool:
    """Tell whether runs of spaces or tabs line up columns in a way that `splitter` makes ragged."""
    if len(sample) < 2:
        return False
    header, *rows = (len(_GUTTER.split(line.strip())) for line in sample)
    if len(set(rows)) > 1 or rows[0] < 2 or rows[0] - header not in (0, 1):
        return False
    first, *others = (splitter.split(line.rstrip()) for line in sample)
    if splitter.separator == " ":
        return any(len(cells) != rows[0] for cells in others) or len(first) > rows[0]
    ragged = len({len(cells) for cells in others}) > 1 or len(first) > len(others[0])
    return ragged and all(sum(map(bool, cells)) == rows[0] for cells in others) and header == rows[0]


def _records(lines: list[str], splitter: Splitter) -> tuple[list[int], list[str]]:
    """Return the line numbers and text of the rows. A quoted cell may hold line breaks."""
    numbers, records = [], []
    # In a single column, "" is a missing value.
    blank = re.compile(r'[\s,;|"]*' if splitter.separator else r"[\s,;|]*")
    index = 0
    while index < len(lines):
        record, count = lines[index], 1
        if '"' in record and record.count('"') % 2 and not splitter.is_complete(record):
            record, count = _continued(lines, index, splitter)
        if record[:1].isalnum() or not blank.fullmatch(record):
            numbers.append(index + 1)
            records.append(record)
        index += count
    return numbers, records


def _continued(lines: list[str], start: int, splitter: Splitter) -> tuple[str, int]:
    """Join the lines of a row whose quoted cell is broken. An unclosed quote is only a character."""
    for end in range(start + 2, min(start + _LONGEST_RECORD, len(lines)) + 1):
        if lines[end - 1].count('"') % 2:
            record = " ".join(lines[start:end])
            if splitter.is_complete(record) and not lines[start].startswith("#"):
                return record, end - start
            break
    return lines[start], 1


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """Return the text of a table, and a note when its encoding had to be assumed."""
    refuse_content(data, name)
    declared = encoding or _marked_encoding(data)
    notes: tuple[str, ...] = ()
    try:
        text = data.decode(declared or "utf-8")
    except UnicodeError:
        if declared:
            raise DataError(
                f"The text of {name} is not valid {declared}: ",
                phrase("name its encoding with {encoding}, or save it as UTF-8."),
            ) from None
        # A file that was edited on two systems holds both encodings.
        text = re.sub(rb"[\x80-\xff]+", _as_utf8, data).decode()
        notes = (
            phrase(
                "The file is not UTF-8 and was read as Windows-1252; if names look wrong, give {encoding}."
            ),
        )
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    for pattern, what, remedy in _FOREIGN_TEXT:
        if re.match(pattern, text[:_HEAD], re.IGNORECASE | re.DOTALL):
            raise unread(name, what, remedy)
    if len(_CONTROL.findall(text, 0, _HEAD)) > 3:
        raise unread(name, "binary data", EXPORT)
    if (nul := text.find("\x00")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise DataError(f"In {name}, line {line} holds a NUL byte, so the file is damaged: {EXPORT} again.")
    return (_COLOURS.sub("", text) if "\x1b" in text else text), notes


def _as_utf8(run: re.Match[bytes]) -> bytes:
    valid = run[0].decode(errors="ignore").encode() == run[0]
    return run[0] if valid else run[0].decode("cp1252", errors="replace").encode()


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, reveal."""
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    head = data[:_HEAD]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None
