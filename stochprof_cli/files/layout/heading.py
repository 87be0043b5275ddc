"""Finding the header of a table and lining it up with the rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from stochprof_cli.core.wording import counted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid, spread
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.notation import Kind, counts_up, is_fraction, is_whole, kind, plain_number, tally
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Message, Setting

LONGEST_MARGIN = 200  # rows
_TOWERING = 10  # times the largest value below it, as an id may be and a measurement is not
_TITLES = words.Words(r"(raw)?(results?|data|table|sheet|export|experiment|report|title|measurements)s?\d*")
_MISTYPED_NUMBER = re.compile(r"\d+[.,]\d")


@dataclass(frozen=True)
class Outline:
    """The look of a typical row of measurements.

    Attributes:
        width: Its count of cells.
        filled: The columns that are not blank throughout.
        numeric: The columns that mostly hold numbers.
    """

    width: int
    filled: list[int]
    numeric: list[int]

    @property
    def reach(self) -> int:
        """The count of cells up to the last number."""
        return self.numeric[-1] + 1

    def measured(self, cells: list[str]) -> list[str]:
        """Return those of `cells` that stand where rows have their numbers."""
        return [cells[j] for j in self.numeric if j < len(cells)]

    def is_setting(self, cells: list[str]) -> bool:
        """Tell whether a row is too narrow for the table, like "Threshold, 0.2"."""
        return len(self.filled) > 2 and sum(map(bool, cells)) <= 2 and not any(cells[self.reach - 1 :])


def sampled(grid: Grid, rows: Sequence[int]) -> list[list[str]]:
    """Return the cells of all `rows` of a small table, or of an even sample of a large one."""
    width = len(grid.row(rows[len(rows) // 2])) if rows else 0
    return [grid.row(rows[i]) for i in spread(len(rows), width)]


def outline(sample: Iterable[list[str]]) -> Outline | None:
    """Return the look of the rows that hold most of the numbers; None when there are no numbers."""
    weights: Counter[int] = Counter()
    rows = []
    for cells in sample:
        if numbers := tally(cells)[0]:
            weights[len(cells)] += numbers
            rows.append(cells)
    if not rows:
        return None
    width = weights.most_common(1)[0][0]
    columns = list(zip(*(cells for cells in rows if len(cells) == width), strict=True))
    counts = [tally(column) for column in columns]
    some = [j for j, (numbers, _) in enumerate(counts) if numbers]
    numeric = [j for j in some if counts[j][0] >= counts[j][1]] or some
    return Outline(width, [j for j, column in enumerate(columns) if any(column)], numeric)


def find_header(
    grid: Grid, rows: list[int], shape: Outline, wanted: bool | None, comments: list[int]
) -> tuple[int | None, list[int]]:
    """Return the header's row, if there is one, and the rows of measurements. `wanted` is the option."""
    lead: list[list[str]] = []
    for index in rows[:LONGEST_MARGIN]:
        cells = grid.row(index)
        numbers, texts = tally(shape.measured(cells))
        too_wide = grid.separator == " " and len(cells) != shape.width and tally(cells)[1] > 1
        if numbers and numbers >= texts and not shape.is_setting(cells) and not too_wide:
            break
        lead.append(cells)
    candidates = [i for i, cells in enumerate(lead) if _could_be_header(cells, shape)]
    if shape.width == 1:
        # A sentence with a blank line under it is a title, also where no header follows.
        gaps = {i - 1 for i, index in enumerate(rows[: len(lead) + 1]) if grid.follows_gap(index)}
        candidates = [i for i in candidates if i not in gaps or len(lead[i][0].split()) < 3]
    data = rows[len(lead) if candidates else _count_titles(lead) :]
    # Settings above a commented header are narrower than the table.
    rival = any(shape.width <= 2 or sum(map(bool, lead[i])) >= len(shape.filled) - 1 for i in candidates)
    if (
        wanted is not False
        and not rival
        and data
        and data[0] - 1 in comments
        and _heads(grid, data[0] - 1, shape)
    ):
        return data[0] - 1, data
    if wanted is False:
        fitting = [i for i in candidates if len(lead[i]) == shape.width]
        return None, rows[fitting[0] if fitting else _count_titles(lead) :]
    if candidates:
        best = max(candidates, key=lambda i: (*_merit(lead[i], shape), i))
        # Above a single column, a second plain word is more likely a mistyped value than the header.
        while shape.width == 1 and best - 1 in candidates and _is_name(lead[best - 1][0]):
            if grid.follows_gap(rows[best]):
                break
            best -= 1
        below = zip(rows[best + 1 :], lead[best + 1 :], strict=False)
        return rows[best], [i for i, cells in below if not _is_subheading(cells, shape)] + rows[len(lead) :]
    rows = rows[_count_titles(lead) :]
    if len(rows) > 1 and (wanted or _holds_names(grid, rows, shape)):
        return rows[0], rows[1:]
    return None, rows


def _uncommented(grid: Grid, index: int) -> list[str]:
    """Return a header without the # before it, which is numpy.savetxt's habit, or a column's name."""
    lead, *others = grid.row(index)
    if not grid.openings()[index].startswith("#"):
        return [lead, *others]
    lead = lead.lstrip("#").strip()
    return others if grid.separator == " " and not lead else [lead, *others]


def _heads(grid: Grid, comment: int, shape: Outline) -> bool:
    """Tell whether a comment holds the names of the columns."""
    cells = _uncommented(grid, comment)
    numbers, texts = tally(shape.measured(cells))
    fits = len(cells) == shape.width or (len(cells) > shape.width > 2 and grid.separator != " ")
    return fits and texts > numbers and bool(len(cells) > 1 or re.fullmatch(r"[\w.-]+", cells[0]))


def _count_titles(lead: list[list[str]]) -> int:
    """Return how many rows to skip above a table without a header. "p1, NA, NA" is data."""

    def is_title(cells: list[str]) -> bool:
        kinds = {kind(cell) for cell in cells}
        mistyped = any(_MISTYPED_NUMBER.match(cell) for cell in cells[:1])
        return Kind.TEXT in kinds and not kinds & {Kind.MISSING, Kind.UNDETECTED} and not mistyped

    return next((i for i, cells in enumerate(lead) if not is_title(cells)), len(lead))


def _could_be_header(cells: list[str], shape: Outline) -> bool:
    filled = [cell for cell in cells if cell]
    # One cell short, a row of words is R's header, even if a gene in it is called NA.
    short = len(filled) == shape.filled[-1] > 0 and all(cells[: len(filled)]) and not tally(cells)[0]
    short = short and (len(cells) < shape.width or 0 not in shape.numeric) and filled[-1][0].isalpha()
    if len(filled) == 1:
        word = short or (kind(filled[0]) is Kind.TEXT and not _MISTYPED_NUMBER.match(filled[0]))
        return word and len(shape.filled) <= 2
    named = (
        short
        or tally(shape.measured(cells))[1] > 0
        or (bool(filled) and words.names_rows(filled[0]) and not tally(cells)[0])
    )
    return named and 4 * len(filled) >= len(shape.filled)


def _merit(cells: list[str], shape: Outline) -> tuple[bool, int, bool, bool, bool]:
    """Of several rows of text, the header fits the rows, tells most columns apart and has a name's corner."""
    fits = len(cells) >= shape.reach - 1 and not any(cells[shape.width + 1 :])
    short = len(cells) == shape.width - 1
    names = set(shape.measured(["", *cells] if short else cells)) - {""}
    corner = cells[shape.filled[0]] if shape.filled[0] < len(cells) else ""
    return fits, len(names), not _is_units(cells), len(cells) > 1 and words.names_rows(corner), not corner


def _is_name(cell: str) -> bool:
    return tally(cell.split())[1] == 1 and not cell.endswith(":") and cell not in _TITLES


def _is_units(cells: list[str]) -> bool:
    return any(cells) and all(
        cell in words.UNITS or (cell[0] in "([" and cell[-1] in ")]") or not cell.strip("-=:")
        for cell in cells
        if cell
    )


def _is_subheading(cells: list[str], shape: Outline) -> bool:
    """Tell a row of units or groups under the header from a first pool with a mistyped value."""
    numbers, texts = tally(shape.measured(cells))
    return not numbers and (
        texts > 1 or _is_units(cells) or (texts > 0 and cells[0] in words.POOL_ANNOTATION)
    )


def _holds_names(grid: Grid, rows: list[int], shape: Outline) -> bool:
    """Tell whether a first row that looks like numbers or missing values is the header all the same."""
    cells = grid.row(rows[0])
    body = [row for row in sampled(grid, rows[1:]) if len(row) >= shape.reach]
    if not body:
        return False
    first = shape.filled[0]
    if len(shape.filled) > 1 and len(cells) > first:
        below = [row[first] for row in body]
        if words.names_rows(cells[first]) or (not cells[first] and _could_name_rows(below)):
            return True
        if len(cells) == shape.width - 1 and _could_name_rows(below) and tally(cells[:1])[1] == 0:
            return True
    names = shape.measured(cells)
    values = [cell for row in body for cell in shape.measured(row)]
    numbers, texts = tally(names)
    distinct = len(set(names)) == len(names) == len(shape.numeric)
    if not numbers:
        return (
            distinct
            and all(name.isalpha() and kind(name) is Kind.MISSING for name in names)
            and set(names).isdisjoint(values)
        )
    if any(name in words.SIZES for name in names) or (counts_up(names) and len(names) >= 5):
        return True
    # Pools are numbered with gaps, too: in rising order, or close together, as no row of values is.
    serial = distinct and len(body) > 1 and _is_serial(names)
    serial = serial and not any(_is_serial(shape.measured(row)) for row in body[:20])
    if serial and len(names) >= 7 and first not in shape.numeric and names == sorted(names, key=plain_number):
        return True
    # Whole numbers stand out above fractions: they may be sample numbers or Entrez ids.
    whole = distinct and not any(map(is_fraction, names))
    stands_out = (
        whole and len(values) >= 6 and sum(map(is_fraction, values)) > 0.9 * (len(values) - values.count("0"))
    )
    if stands_out and (texts or (counts_up(names) and len(names) > 1)):
        return True
    longest = max((len(re.split("[.,]", cell)[0]) for cell in values), default=0)
    unlike = len(names) > 2 or min(map(len, names)) > longest + 1
    # A first gene may tower over the others too, so beside names it takes one unlike a series of them.
    series = {re.sub(r"\d+", "", row[first]) for row in body}
    apart = first in shape.numeric or (len(series) == 1 and re.sub(r"\d+", "", cells[first]) not in series)
    tops = (max(1, *(plain_number(row[j]) for row in body)) for j in shape.numeric if whole and apart)
    towering = sum(plain_number(name) > _TOWERING * top for name, top in zip(names, tops, strict=False))
    if (
        texts
        or (len(body) > 3 and 2 * towering >= len(names))
        or (serial and (first not in shape.numeric or len(names) >= 7))
        or (len(body) > 3 and unlike and (stands_out or counts_up(names)))
    ):
        raise Ambiguous(
            Message(
                f"In {grid.name}, {grid.line(rows[0])} may hold names or measurements: give ",
                Setting("header", True),
                " or ",
                Setting("header", False),
                ".",
            ),
            "Does the first row hold the names of the columns?",
            "header",
            (True, False),
        )
    return False


def _is_serial(cells: list[str]) -> bool:
    numbers, whole = list(map(plain_number, cells)), all(map(is_whole, cells))
    if len(set(numbers)) < max(len(cells), 4 if whole else 6) or tally(cells)[0] < len(cells):
        return False
    close = whole and len(cells) >= 6 and max(numbers) - min(numbers) < max(2 * len(cells), min(numbers) / 10)
    return close or numbers == sorted(numbers)


def _could_name_rows(cells: list[str]) -> bool:
    numbers, texts = tally(cells)
    return texts > numbers or (all(map(is_whole, cells)) and len(set(cells)) == len(cells))


def aligned(
    grid: Grid, index: int, sample: list[list[str]], shape: Outline, row_names: bool | None
) -> list[str]:
    """Return the header at `index` with one name per column. R leaves out the one above its row names."""
    names = _uncommented(grid, index)
    if grid.separator == " " and len(names) > shape.width:
        joined = re.sub(r"\t(\d+)(?=\t|$)", r" \1", "\t".join(names)).split("\t")
        names = joined if shape.width - len(joined) in (0, 1) else names
    named = max((j + 1 for j, name in enumerate(names) if name), default=0)
    extent = shape.filled[-1] + 1
    firsts = [cells[0] for cells in sample]
    if names[0] and (named == extent - 1 or (named == len(names) == shape.width - 1 and named > extent)):
        padded = len(names) >= extent and named == extent - 1
        unnamed_last = padded and (
            extent != shape.reach or (words.names_rows(names[0]) and 1 in shape.numeric)
        )
        if (row_names or _could_name_rows(firsts)) and not unnamed_last:
            return ["", *names[:named]]
    # Instruments leave off the empty cells at the end of a row.
    plate = any(name in words.CYCLES or name in words.WELLS for name in names[: shape.width])
    surplus = [name for name in names[shape.width :] if name]
    described = (
        n in words.POOL_ANNOTATION or words.describes_genes(n)
        for n in (s.rstrip("0123456789") for s in surplus)
    )
    if len(names) < shape.reach or (surplus and (grid.separator == " " or not (plate or all(described)))):
        other = (
            "remove the names of empty columns"
            if surplus
            else Message("skip the line with ", Setting("header", False))
        )
        raise DataError(
            f"In {grid.name}, {grid.line(index)} has {counted(named, 'name')} but the rows have "
            f"{counted(shape.width, 'field')}: give each column one name, quote names that hold the "
            "separator, or ",
            other,
            ".",
        )
    return names
