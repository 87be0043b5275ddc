"""Lists of marker genes for each cell type, in the layouts that docs/tables.md describes."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import permutations
from typing import Any

from stochprof_cli.core.known import distinct_names
from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.formats.grid import text_cells
from stochprof_cli.files.formats.source import COMPRESSED, source_name
from stochprof_cli.files.layout.vocabulary import Words, key
from stochprof_cli.files.lists import TYPE_HEADINGS, Rows, headed, tables_of
from stochprof_cli.files.names import spellings
from stochprof_cli.files.notation import plain_number

IsGene = Callable[[str], bool]
Entries = list[tuple[str, str]]  # a type, and a cell with none, one or several of its genes

_GENES = (
    Words(r"(marker)?genes?\d*|markers?\d*|(official|hgnc|mgi)?(gene)?symbols?|genenames?"),
    Words(r"names?|features?(name)?|(gene|ensembl|ensemblgene)ids?|ensembl"),
)
_FOLD = Words(r"(avg|mean|summary)?(log(2|10)?(fc|foldchanges?)|lfc|fc|foldchanges?)|avgdiff")
_GMT = re.compile(rf"\.gmt(\.txt)?{COMPRESSED}$", re.IGNORECASE)
_DESCRIPTION = re.compile(r"https?://.*|na|", re.IGNORECASE)
_LIKE_A_GENE = re.compile(r"[A-Z][A-Z\d.-]{2,}|[A-Z][A-Za-z-]*\d[A-Za-z\d.-]*|\d{3,}")
_BY_LOOK = 0.5  # how far a name counts as a gene if it looks like one, but is none of the pools'
_PLAIN = "give two columns headed 'type' and 'gene'"


def read_markers(
    source: Any, *, is_gene: IsGene | None = None, notes: list[str] | None = None
) -> dict[str, tuple[str, ...]]:
    """Return each type's markers, in the order of a file, a mapping or a data frame.

    `is_gene` knows the pools' genes, and settles a layout that no heading tells. What was assumed or
    left out is added to `notes`.
    """
    notes = [] if notes is None else notes
    if isinstance(source, Mapping) or getattr(source, "ndim", 0) == 1:
        name, entries = "the mapping", _of_mapping(source)
    elif isinstance(source, str | os.PathLike) or hasattr(source, "iloc"):
        name = "the data frame" if hasattr(source, "iloc") else source_name(source)
        entries = _of_tables(tables_of(source), name, is_gene, notes)
    else:
        raise UsageError("The markers are a file, a DataFrame, or a mapping such as {'B': ['CD79A']}.")
    return _gathered(entries, name, notes)


def _of_mapping(source: Any) -> Entries:
    entries: Entries = []
    for title, genes in source.items():
        several = isinstance(genes, Iterable) and not isinstance(genes, str)
        cells = text_cells(genes if several else [genes], "")
        cells = sorted(cells) if isinstance(genes, set | frozenset) else cells
        entries += [(str(title).strip(), cell) for cell in cells or [""]]
    return entries


def _of_tables(tables: dict[str, Rows], name: str, is_gene: IsGene | None, notes: list[str]) -> Entries:
    tables = {title: rows for title, rows in tables.items() if rows}
    if len(tables) <= 1:
        return [entry for rows in tables.values() for entry in _of_table(rows, name, is_gene, notes)]
    entries: Entries = []
    unused = []
    for title, rows in tables.items():
        if genes := headed(rows[0], *_GENES):
            entries += _long(rows, next(iter(headed(rows[0], *TYPE_HEADINGS)), title), genes, name, notes)
        else:
            unused.append(quoted(title))
    if not entries:
        raise DataError(f"None of the sheets of {name} has a column headed 'gene': keep one, or {_PLAIN}.")
    if unused:
        notes.append(f"Left out {listed(unused)} of {name}, with no column headed 'gene'.")
    return entries


def _of_table(rows: Rows, name: str, is_gene: IsGene | None, notes: list[str]) -> Entries:
    header = rows[0]
    if len(header) == 1 and all(re.search(r"\S[:\s]\s*\S", row[0]) for row in rows):
        rows = [re.split(r":\s*" if ":" in row[0] else r"\s+", row[0], maxsplit=1) for row in rows]
        header = rows[0]
    if _GMT.search(name):
        if len(header) < 3:
            raise DataError(
                f"There are no genes in {name}: give a type, a description and genes, parted by tabs."
            )
        return [(row[0], cell) for row in rows for cell in row[2:]]
    types, genes = headed(header, *TYPE_HEADINGS), headed(header, *_GENES)
    if types and (genes or headed(header, _FOLD) or len(header) == 2):
        return _long(rows, types[0], genes or [int(types[0] == 0)], name, notes)
    if genes and len(header) == 2:
        return _long(rows, 1 - genes[0], genes[:1], name, notes)
    if genes or headed(header, _FOLD) or (len(header) == 1 and _LIKE_A_GENE.fullmatch(header[0])):
        raise DataError(f"No column of {name} names the cell types: {_PLAIN}.")
    if not header[0] and all(row[0].isdecimal() for row in rows[1:]):  # row numbers
        rows = [row[1:] for row in rows]
    readings = _readings(rows[1:] if types == [0] else rows)
    misfit = {layout: _misfit(entries, is_gene) for layout, entries in readings.items()}
    best = [layout for layout in readings if misfit[layout] == min(misfit.values())]
    if not best or any(set(readings[other]) != set(readings[best[0]]) for other in best):
        doubt = f"may have {' or '.join(best[:2])}" if best else "does not tell types from genes"
        raise DataError(f"The table of markers in {name} {doubt}: {_PLAIN}.")
    notes.append(f"Read the markers of {name} as {best[0]}.")
    return readings[best[0]]


def _long(rows: Rows, types: int | str, genes: list[int], name: str, notes: list[str]) -> Entries:
    """Return the entries under a header. `types` is their column, or the one type of all."""
    header, *body = rows
    # Columns such as marker_1 and marker_2 hold further genes, as do those without a heading after them.
    further = [j for j in genes[1:] if header[j][-1].isdigit()]
    genes = [genes[0], *further, *(j for j in range(genes[0] + 1, len(header)) if not header[j])]
    lowered = [False] * len(body)
    for j in headed(header, _FOLD)[:1]:
        folds = [plain_number(row[j].replace(",", ".")) for row in body]
        is_ratio = not re.search("log|lfc|diff", key(header[j])) and not any(fold < 0 for fold in folds)
        lowered = [fold <= is_ratio for fold in folds]
        if any(lowered):
            where = f"{name} ({types})" if isinstance(types, str) else name
            lost = counted(sum(lowered), "marker")
            notes.append(f"Left out {lost} of {where} that {quoted(header[j])} does not show as raised.")
    entries: Entries = []
    title = ""
    for row, low in zip(body, lowered, strict=True):
        # A spreadsheet may name a type only beside its first gene.
        title = types if isinstance(types, str) else row[types] or title
        entries += [(title, "" if low else row[j]) for j in genes]
    return entries


def _readings(rows: Rows) -> dict[str, Entries]:
    """Return the entries in each layout that the shape of a table without known headings allows."""
    readings: dict[str, Entries] = {}
    columns = [list(column) for column in zip(*rows, strict=True)]
    # Numbers beside a long table are statistics, unless they are its only clusters or ids.
    worded = [j for j, cells in enumerate(columns) if any(re.search(r"[^\d.,eE+-]", c) for c in cells[1:])]
    pair = worded if len(worded) == 2 else range(2) if len(columns) == 2 else ()
    for t, g in permutations(pair, 2):
        if len(set(columns[t])) < len(rows) or t == 1:
            layout = f"types in column {t + 1} and genes in column {g + 1}"
            readings[layout] = list(zip(columns[t], columns[g], strict=True))
            if columns[t].count(columns[t][0]) == 1 and len(set(columns[t])) < len(rows):
                readings[f"{layout}, under a header"] = readings[layout][1:]
    if len(columns) > 2 and all(_DESCRIPTION.fullmatch(cell) for cell in columns[1]):
        return {"GMT": [(row[0], cell) for row in rows for cell in row[2:]]}
    for layout, lists in (("a column for each type", columns), ("a row for each type", rows)):
        titles = [cells[0] for cells in lists]
        if lists and len(lists[0]) > 1 and all(titles) and len(set(titles)) == len(titles):
            readings[layout] = [(cells[0], cell) for cells in lists for cell in cells[1:]]
    return readings


def _misfit(entries: Entries, is_gene: IsGene | None) -> float:
    """Return how many types are like genes and genes are not, less the genes that are."""

    def likeness(cell: str) -> float:
        first = next(iter(_genes_in(cell)), "") if re.search("[,;]", cell) or not is_gene else cell
        return 1.0 if is_gene and is_gene(first) else _BY_LOOK * bool(_LIKE_A_GENE.fullmatch(first))

    genes = [likeness(cell) for _, cell in entries if _genes_in(cell)]
    return sum(map(likeness, {title for title, _ in entries})) + sum(_BY_LOOK / 2 - like for like in genes)


def _genes_in(cell: str) -> tuple[str, ...]:
    return distinct_names(re.split(r"[,;\s]+", cell))


def _gathered(entries: Entries, name: str, notes: list[str]) -> dict[str, tuple[str, ...]]:
    found: dict[str, list[str]] = {}
    for title, cell in entries:
        found.setdefault(title, []).extend(_genes_in(cell))
    if stray := found.pop("", None):
        raise DataError(f"No type is named for {listed(stray)} in {name}: name it, or remove them.")
    for title in list(found):
        for other in spellings(title, found)[0] if title in found else ():
            found[title] += found.pop(other)
            notes.append(f"Took {quoted(other)} in {name} for {quoted(title)}.")
    markers = {title: tuple(dict.fromkeys(genes)) for title, genes in found.items() if genes}
    if not markers:
        raise DataError(f"There are no markers in {name}: {_PLAIN}, with a few raised genes for each type.")
    if empty := [quoted(title) for title in found if title not in markers]:
        notes.append(f"Left out {listed(empty, 12)} of {name}, with no markers.")
    return markers
