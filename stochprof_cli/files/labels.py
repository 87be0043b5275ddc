"""The type of each cell of a reference: from its own annotation, a file or a list."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.formats.grid import text_cells
from stochprof_cli.files.formats.source import located
from stochprof_cli.files.layout.vocabulary import key
from stochprof_cli.files.lists import TYPE_HEADINGS, Rows, headed, tables_of
from stochprof_cli.files.names import loose
from stochprof_cli.files.notation import counts_up, only_numbered
from stochprof_cli.remedies import Setting

Columns = Mapping[str, Sequence[str]]

# Seurat and scanpy may drop the -1 of a barcode, and R writes it as .1.
_FORMS: tuple[Callable[[str], str], ...] = (str, loose, lambda name: loose(name).removesuffix(".1"))


def cell_labels(
    labels: Any, cells: Sequence[str] | None, count: int, own: Columns, notes: list[str]
) -> list[str]:
    """Return a label for each of `count` cells, "" where there is none. `own` is their annotation."""
    if isinstance(labels, str) and (title := _title(labels, list(own))) is not None:
        return list(own[title])
    if isinstance(labels, str | os.PathLike):
        path, column = _file_and_column(os.fspath(labels), own)
        return _of_tables(tables_of(path), path, column, cells, count, notes)
    if labels is None:
        columns = f", such as {listed(own, 15)}" if own else ""
        raise UsageError(
            "The cells of a reference need ", Setting("labels"), f": give a file, or a column of it{columns}."
        )
    if hasattr(labels, "columns"):
        return _of_tables(tables_of(labels), "the labels", None, cells, count, notes)
    if hasattr(labels, "keys") and not (hasattr(labels, "iloc") and labels.index.dtype.kind in "iu"):
        names, values = (
            (text_cells(part, "") for part in zip(*labels.items(), strict=True)) if len(labels) else ([], [])
        )
        if cells is not None or not hasattr(labels, "iloc"):
            rows = [["cell", "type"], *map(list, zip(names, values, strict=True))]
            return _of_tables({"": rows}, "the labels", "type", cells, count, notes)
    given = np.asarray(labels, dtype=object)
    if given.shape != (count,):
        raise DataError(
            f"There are {counted(given.size, 'label')} for the {counted(count, 'cell')} of the reference: "
            "give one for each cell, and an array as cells x genes."
        )
    return text_cells(given, "")


def _title(wanted: str, titles: list[str]) -> str | None:
    return next((title for form in (str, key) for title in titles if form(title) == form(wanted)), None)


def _file_and_column(text: str, own: Columns) -> tuple[str, str | None]:
    cuts = [(text[: colon.start()], text[colon.end() :]) for colon in re.finditer(":", text)]
    for path, column in [(text, None), *cuts]:
        if path == "-" or (path and os.path.exists(located(path))):  # noqa: PTH110 (Path.exists may raise)
            return path, column
    remedy = f"one of {listed(own, 15)}, or a file" if own else "a file with the type of each cell"
    raise DataError(
        f"{quoted(text)} is no column of the reference and no file: ", Setting("labels"), f" takes {remedy}."
    )


def _of_tables(
    tables: dict[str, Rows],
    name: str,
    column: str | None,
    cells: Sequence[str] | None,
    count: int,
    notes: list[str],
) -> list[str]:
    sheets = [rows for rows in tables.values() if rows]
    if not sheets:
        raise DataError(f"There are no labels in {name}: give the type of each cell.")
    if cells is not None and not only_numbered(list(cells)):
        for rows, j, form in _naming(sheets, cells):
            return _by_name(rows, j, form, name, column, cells, notes)
    rows = next((rows for rows in sheets if len(rows) - count in (0, 1)), sheets[0])
    names = [j for j, own in enumerate(zip(*rows, strict=True)) if len(set(own)) == len(own) > 2]
    foreign = [j for j in names if len(rows[0]) > 1 and not counts_up([row[j] for row in rows[1:]])]
    if cells is not None and not only_numbered(list(cells)) and 0 in foreign:
        raise DataError(
            f"No cell of the reference ({listed(cells, 3)}) is named in {name} "
            f"({listed((row[0] for row in rows[1:]), 3)}): use the same names in both."
        )
    has_header = len(rows) > count or any(rows[0][0] in words for words in TYPE_HEADINGS)
    if len(rows) - has_header != count:
        raise DataError(
            f"There are {counted(len(rows) - has_header, 'label')} in {name} for the "
            f"{counted(count, 'cell')} of the reference: give one for each, NA where it is unknown, "
            "or add the cells' names."
        )
    j = _type_column(rows, has_header, names if len(rows[0]) > 1 else [], name, column)
    heading = f", under the heading {quoted(rows[0][j])}" if has_header else ""
    notes.append(f"Took the labels in {name} in the order of the cells{heading}.")
    return [row[j] for row in rows[has_header:]]


def _naming(sheets: list[Rows], cells: Sequence[str]) -> list[tuple[Rows, int, Callable[[str], str]]]:
    """Return the sheet, the column and the form of names that find most cells, if any finds one."""
    best: list[tuple[Rows, int, Callable[[str], str]]] = []
    most = 0
    for form in _FORMS:
        wanted = set(map(form, cells))
        for rows in sheets:
            for j, own in enumerate(zip(*rows, strict=True)):
                distinct = set(own)
                if len(own) > 1 < len(rows[0]) and 4 * len(distinct) > len(own):
                    found = len(wanted.intersection(map(form, distinct)))
                    best, most = ([(rows, j, form)], found) if found > most else (best, most)
                if most == len(cells):
                    return best
    return best


def _by_name(
    rows: Rows,
    names: int,
    form: Callable[[str], str],
    name: str,
    column: str | None,
    cells: Sequence[str],
    notes: list[str],
) -> list[str]:
    wanted = list(map(form, cells))
    known = set(wanted)
    has_header = form(rows[0][names]) not in known
    j = _type_column(rows, has_header, [names], name, column)
    found: dict[str, str] = {}
    for row in rows[has_header:]:
        if (cell := form(row[names])) in known and found.setdefault(cell, row[j]) != row[j]:
            raise DataError(
                f"Cell {quoted(row[names])} is both {quoted(found[cell])} and {quoted(row[j])} in {name}: "
                "give each cell a name of its own, and one label."
            )
    place = f"column {quoted(rows[0][j]) if has_header else j + 1}"
    notes.append(
        f"Took the labels from {place} of {name}, which names {len(found):,} of the {len(cells):,} cells."
    )
    return [found.get(cell, "") for cell in wanted]


def _type_column(rows: Rows, has_header: bool, names: list[int], name: str, column: str | None) -> int:
    """Return the chosen `column`, else the only one besides `names`, or the one headed as types."""
    titles = rows[0] if has_header else [str(j + 1) for j in range(len(rows[0]))]
    others = [j for j in range(len(titles)) if j not in names and (titles[j] or len(titles) <= 2)]
    offered = listed((titles[j] for j in others), 15)
    if column is not None:
        if (title := _title(column, titles)) is None:
            raise DataError(f"There is no column {quoted(column)} in {name}: choose among {offered}.")
        return titles.index(title)
    if not others:
        raise DataError(f"No column of {name} holds the types of the cells: add one headed 'cell_type'.")
    found = others if len(others) == 1 else [j for j in headed(titles, *TYPE_HEADINGS) if j in others]
    if len(found) != 1:
        example = quoted(f"{name}:{titles[(found or others)[0]]}")
        raise DataError(
            f"It is not clear which column of {name} holds the types ({offered}): name it, as in {example}."
        )
    return found[0]
