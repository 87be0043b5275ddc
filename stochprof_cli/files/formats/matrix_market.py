"""A Matrix Market file with its lists of features and barcodes, as Cell Ranger and STARsolo write them."""

import codecs
import io
import re
from pathlib import Path

import numpy as np

from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.matrix import MatrixGrid, check_count
from stochprof_cli.files.formats.source import COMPRESSED, read_bytes
from stochprof_cli.files.formats.text import decode
from stochprof_cli.remedies import Message, Setting, phrase

MAGIC = b"%%MatrixMarket"
SUFFIX = re.compile(rf"[._-]?(matrix|counts?)?\.mtx{COMPRESSED}$", re.IGNORECASE)
_LISTS = ("features|genes", "barcodes|cells|samples")
_HEADING = re.compile(r"x|(gene|feature|cell|sample)?_?(gene|feature|id|name|barcode)s?", re.IGNORECASE)
_OPENING = re.compile(rb"\A(%.*\n|\s)*")
_GENES = "Gene Expression"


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


def market_grid(path: Path, name: str, kind: str | None) -> MatrixGrid:
    """Return the features of one `kind`, or else the genes."""
    from scipy import io as scipy_io

    data, lists = read_bytes(path).removeprefix(codecs.BOM_UTF8), lists_of(path)
    try:
        rows, columns, entries, _, field, _ = scipy_io.mminfo(io.BytesIO(data))
        if field in ("pattern", "complex"):
            raise ValueError(f"its entries are of the type {field}")
        check_count(entries, str(path))
        features, barcodes = map(_lines, lists)
        if sorted((rows, columns)) != sorted((len(features), len(barcodes))):
            raise DataError(
                f"{path} has {rows:,} rows and {columns:,} columns, but {lists[0].name} lists "
                f"{len(features):,} and {lists[1].name} {len(barcodes):,}: use the three files of one run."
            )
        # scipy would read 1,5 as 1, and 1.5 or 1e3 too where they are declared as integers.
        if stray := _OPENING.sub(b"", data).translate(None, b"0123456789.eE+- \t\r\nnNaAiIfF"):
            raise ValueError(f"its numbers hold {quoted(stray[:1].decode('latin-1'))}")
        # It also crashes on a last line that has no end.
        values = scipy_io.mmread(io.BytesIO(data.replace(b" integer ", b" real ", 1) + b"\n"))
    except DataError:
        raise
    except (ValueError, OverflowError) as error:
        raise DataError(f"Cannot read the Matrix Market file {path} ({error}): export it again.") from error
    if rows != len(features) or (rows == columns and path.name.startswith("cells_x_")):
        values = values.T
    kinds = [cells[2] if len(cells) > 2 else _GENES for cells in features]
    known = {one.casefold(): one for one in kinds}
    chosen = known.get((kind or _GENES).casefold())
    if kind and not chosen:
        raise DataError(
            f"No feature of {name} is {quoted(kind)}: give ",
            Setting("layer"),
            f" one of {listed(known.values())}.",
        )
    kept = [i for i, one in enumerate(kinds) if chosen in (one, None)]
    notes: tuple[str, ...] = ()
    if len(kept) < len(kinds):
        values = (values if isinstance(values, np.ndarray) else values.tocsr())[kept]
        others = listed(one for one in known.values() if one != chosen)
        notes = (
            Message(
                f"Left out {counted(len(kinds) - len(kept), 'feature')} ({others}), which ",
                phrase("{layer} can choose."),
            ),
        )
    genes = {"gene_id": [features[i][0] for i in kept]}
    if all(len(cells) > 1 for cells in features):
        genes["symbol"] = [features[i][1] for i in kept]
    pools = [cells[0] for cells in barcodes]
    return MatrixGrid(name=name, genes=genes, pools=pools, values=values, shape="Matrix Market", notes=notes)


def _lines(path: Path) -> list[list[str]]:
    """Return the cells of a list, without the header that R or pandas may have given it."""
    text = decode(read_bytes(path), str(path), None)[0].replace('"', "")
    rows = [line.strip().split("," if ".csv" in path.suffixes else "\t") for line in text.splitlines()]
    rows = [cells for cells in rows if any(cells)]
    return rows[1:] if rows and _HEADING.fullmatch(rows[0][0]) else rows
