"""A Matrix Market file with its lists of features and barcodes, as Cell Ranger and STARsolo write them."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from stochprof_cli.core.wording import quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Stated
from stochprof_cli.files.formats.matrix import GENE_TYPES, Matrix, check_count
from stochprof_cli.files.formats.separators import Splitter
from stochprof_cli.files.formats.source import COMPRESSED, read_bytes, read_head, read_pieces
from stochprof_cli.files.formats.stream import BLOCK, Block, Stream
from stochprof_cli.files.formats.text import decode
from stochprof_cli.files.notation import counts_up
from stochprof_cli.files.options import TableOptions

MAGIC = b"%%MatrixMarket"
SUFFIX = re.compile(rf"[._-]?(matrix|counts?)?\.mtx{COMPRESSED}$", re.IGNORECASE)
_LISTS = ("features|genes", "barcodes|cells|samples")
# What R and pandas call an unnamed column, and words that no gene or barcode is named by.
_HEADING = re.compile(
    r"|x|V1|0|(.*[ ._(])?(gene|feature|cell|sample|spot|obs|var|row|col|ensembl)?[ ._]?"
    r"(gene|feature|id|name|barcode|symbol|index|cell|sample)s?(\(.*\))?",
    re.IGNORECASE,
)
_OPENING = re.compile(rb"\A(%.*\n|\s)*")


def lists_of(path: Path) -> list[Path]:
    """Return the files of features and of barcodes beside a matrix: with its prefix, or else with none."""
    beside, found = sorted(path.parent.iterdir()), []
    for words in _LISTS:
        for prefix in (re.escape(SUFFIX.sub("", path.name)) + "[._-]?", ""):
            pattern = re.compile(rf"{prefix}({words})(\.tsv|\.txt|\.csv)?{COMPRESSED}", re.IGNORECASE)
            if own := [one for one in beside if pattern.fullmatch(one.name)]:
                found.append(own[0])
                break
        else:
            wanted = f"{SUFFIX.sub('', path.name)}_{words.partition('|')[0]}.tsv".lstrip("_")
            raise DataError(f"There is no {wanted} beside {path}: put it there, or its .gz.")
    return found


def market_matrix(path: Path, name: str, options: TableOptions, *, streamed: bool) -> Matrix:
    """Return the genes, or the type of feature that `layer` names."""
    from scipy import io as scipy_io

    lists = lists_of(path)
    with _reading(path):
        head = read_head(path).removeprefix(codecs.BOM_UTF8)
        rows, columns, entries, layout, field, symmetry = scipy_io.mminfo(io.BytesIO(head))
        if field in ("pattern", "complex"):
            raise ValueError(f"its entries are of the type {field}")
        streamed = streamed and (layout, symmetry) == ("coordinate", "general")
        if not streamed:
            check_count(entries, str(path))
        readings = list(product(*map(_readings, lists)))
        counts = [[len(one[0][1]) for one in reading] for reading in readings]
        fitting = [n for n, found in enumerate(counts) if sorted(found) == sorted((rows, columns))]
        if not fitting:
            raise DataError(
                f"{path} has {rows:,} rows and {columns:,} columns, but {lists[0].name} lists "
                f"{counts[0][0]:,} and {lists[1].name} {counts[0][1]:,}: use the three files of one run."
            )
        if streamed:
            values: Any = Stream(
                (rows, columns), np.dtype(float), lambda: _blocks(path, rows, columns, entries)
            )
        else:
            values = _parsed(read_bytes(path).removeprefix(codecs.BOM_UTF8))
    features, ((_, pools), *described) = readings[fitting[0]]
    ids, *others = (cells for _, cells in features)
    if rows != len(ids) or (rows == columns and path.name.startswith("cells_x_")):
        values = values.T
    typed = [cells for cells in others if GENE_TYPES.intersection(map(str.casefold, cells))]
    types = next(iter(typed or others[1:]), ["Gene Expression"] * len(ids))
    return Matrix(
        name=name,
        values=values,
        genes={"gene_id": ids} | ({"symbol": others[0]} if others and others[0] is not types else {}),
        pools=pools,
        shape="Matrix Market",
        metadata={title: cells for title, cells in described if title},
        stated=Stated(counts=True, scale="linear") if field == "integer" else Stated(),
    ).of_type(types, options.layer, options.genes)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (ValueError, OverflowError) as error:
        raise DataError(f"Cannot read the Matrix Market file {path} ({error}): export it again.") from error


def _parsed(data: bytes) -> Any:
    from scipy import io as scipy_io

    # scipy would read 1,5 as 1, and 1.5 or 1e3 too where they are declared as integers.
    if stray := _OPENING.sub(b"", data).translate(None, b"0123456789.eE+- \t\r\nnNaAiIfF"):
        raise ValueError(f"its numbers hold {quoted(stray[:1].decode('latin-1'))}")
    # It also crashes on a last line that has no end.
    return scipy_io.mmread(io.BytesIO(data.replace(b" integer ", b" real ", 1) + b"\n"))


def _blocks(path: Path, rows: int, columns: int, entries: int) -> Iterator[Block]:
    """Yield the entries of a file of coordinates, each piece of which is read as a matrix of its own."""
    seen = 0
    with _reading(path):
        for n, piece in enumerate(read_pieces(path, 8 * BLOCK)):
            body = piece if n else _OPENING.sub(b"", piece.removeprefix(codecs.BOM_UTF8)).partition(b"\n")[2]
            if body := re.sub(rb"\n\s*\n", b"\n", body).strip():
                count = body.count(b"\n") + 1
                part = _parsed(
                    MAGIC + f" matrix coordinate real general\n{rows} {columns} {count}\n".encode() + body
                )
                seen += count
                yield part.row, part.col, part.data
        if seen != entries:
            raise ValueError(f"it has {seen:,} entries, and not the {entries:,} that it declares")


def _readings(path: Path) -> list[list[tuple[str, list[str]]]]:
    """Return a list's titles and columns: under a header, if R or pandas may have given one, and without."""
    lines = [line for line in decode(read_bytes(path), str(path), None)[0].splitlines() if line.strip()]
    last = lines[-1] if lines else ""
    spaced = '" "' in last or re.match(r"\d+ ", last) or re.match(r"ENS\w+ ", last)
    separator = next((mark for mark in "\t," if mark in last), " " if spaced else "")
    rows = list(map(Splitter(separator).split, lines))

    def columns(header: list[str], body: list[list[str]]) -> list[tuple[str, list[str]]]:
        cells = [list(column) for column in zip_longest(*body, fillvalue="")] or [[]]
        found = list(zip([""] * (len(cells) - len(header)) + header, cells, strict=False))
        # Row numbers have gaps where rows were filtered. Under a heading, numbers are ids.
        unnamed = header and not found[0][0] and all(map(str.isdecimal, cells[0]))
        return found[1:] if len(found) > 1 and (unnamed or counts_up(cells[0])) else found

    headed = len(rows) > 1 and (len(rows[0]) < len(rows[1]) or _HEADING.fullmatch(rows[0][0]))
    return [*([columns(rows[0], rows[1:])] if headed else []), columns([], rows)]
