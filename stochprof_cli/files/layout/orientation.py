"""Telling whether a table has its genes in rows or in columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from stochprof_cli.core.wording import listed
from stochprof_cli.files.formats.grid import spread
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Wanted
from stochprof_cli.files.layout.selection import find_gene
from stochprof_cli.files.layout.table import Table
from stochprof_cli.files.names import loose
from stochprof_cli.files.notation import counts_up, only_numbered
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Message, phrase

_GENE_ID = re.compile(
    r"ENS[A-Z]*[GT]\d{6}|FB(gn|tr)\d|WBGene|ERCC-|[NX][MR]_\d|AT[1-5CM]G\d{5}|ILMN_|.*_at$|(hsa-|mmu-)?miR-"
    r"|(?i:gene[ _.-]?(\d+|[a-z])$|g\d+$|(gapdh|actb|b2m|hprt1?|sod2|tp53|myc|egfr|vim|rp[ls]\d+)$)"
)
_POOL_NAME = re.compile(
    r"(?i:.*(sample|pool|cell|ctrl|control|patient|donor|mouse))"
    r"|(?i:.*((?<![a-z])(rep|well|obs|lib)[ _.-]?\d)|.*\.bam$)"
    r"|(GSM|[SED]R[RX])\d+|[A-P](0\d|[12]\d?|[3-9])$|(?i:[sp][ _.-]?\d+$)|[ACGT]{12}"
)
_SYMBOL = re.compile(r"[A-Z][A-Z0-9]{2,9}(-[A-Z0-9]{1,4})?|[A-Z][a-z]{1,6}\d{1,5}[a-z]?\d?|C\d+orf\d+")
_DECISIVE = 2


def detect_orientation(table: Table, numeric: list[int], labels: dict[int, list[str]], wanted: Wanted) -> str:
    """Return "rows" or "columns" for where the genes are. `labels` are the columns that may name rows."""
    # A column of classes or groups may stand before the names.
    main = max(
        labels,
        key=lambda j: (not counts_up(labels[j]), 2 * len(set(labels[j])) > len(labels[j])),
        default=None,
    )
    across, down = [table.header[j] for j in numeric], [] if main is None else labels[main]
    corner = "" if main is None else table.header[main]
    rows, columns = len(table.rows), len(across)
    asked = 0
    for gene in (wanted.options.genes or ())[:1]:
        exact = any(gene in names for names in labels.values()) - (gene in across)
        asked = exact or bool(find_gene(gene, list(labels.values()))) - bool(find_gene(gene, [across]))

    def has_sizes(names: list[str]) -> bool:
        return wanted.options.cells_column in names or any(
            n in words.SIZES for n in names[:500] + names[-20:]
        )

    # The weight of the signs that genes are in rows, less that of the signs against it.
    score: float = 6 * (has_sizes(down) - has_sizes(across))
    score += 3 * ((wanted.size_count == columns) - (wanted.size_count == rows))
    if wanted.pools and not only_numbered(down) and not only_numbered(across):
        top, side = (
            2 * sum(loose(n) in wanted.pools for n in x[:500]) > max(len(x[:500]), 2) for x in (across, down)
        )
        score += 6 * (top - side)
    if not down or counts_up(down):
        score += _unnamed_rows(across, rows, bool(down), corner, asked)
    else:
        headings = [table.header[j] for j in labels if j != main]
        score += 4 * ((rows == 1) - (columns == 1 and not (rows >= 10 and gene_likeness(down) == 3)) + asked)
        score += 2.5 * ((corner in words.GENE_NAMES) - (corner in words.POOL_NAMES))
        score += 3 * any(name in words.GENE_NAMES or _describes(name) > 0 for name in headings)
        score += 3 * any(gene_likeness(labels[j]) == 3 for j in labels if j != main)
        score += 3 * (sum(_describes(name) > 0 for name in across[:20]) > 1)
        score -= 1.5 * any(_describes(name) < 0 for name in headings + across[:20])
        score -= 2 * any(name in ("Ct", "Cq") for name in across[:20])
        score += gene_likeness(down) - gene_likeness(across)
        score += (max(rows, columns) > 2000) * (1 if rows > columns else -1)
    choices = ("rows", "columns") if score > 0 else ("columns", "rows")
    if abs(score) >= _DECISIVE:
        return choices[0]
    beside, above = (
        f" ({', '.join(listed([n]) for n in names[:3])})" * any(names) for names in (down, across)
    )
    raise Ambiguous(
        Message(
            f"The genes of {table.grid.name} may be its {rows:,} rows{beside} or its {columns:,} columns"
            f"{above}: ",
            phrase("give {genes_in=rows} or {genes_in=columns}."),
        ),
        "Are the genes in columns or in rows?",
        "genes_in",
        choices,
    )


def _describes(heading: str) -> int:
    """Return 1 for annotation that only genes have, and -1 for that of pools."""
    return (heading in words.GENE_ANNOTATION) - (heading in words.POOL_ANNOTATION)


def _unnamed_rows(across: list[str], rows: int, numbered: bool, corner: str, asked: int) -> float:
    """Without row names, the header names genes. R, too, takes columns for genes."""
    names = [name for name in across if name and name not in words.SIZES]
    if numbered and corner in words.GENE_NAMES:
        return 2.5
    if rows == 1 and len(across) > 1:
        return -2 if names and gene_likeness(names) > 0 else 2
    if asked < 0:
        return -6
    if len(names) > 1 and all(re.search(r"(?i)sample|pool", name) for name in names):
        return 0
    if numbered and corner not in words.POOL_NAMES and len(names) > 3 and gene_likeness(names) <= -3:
        return 0
    anonymous = not names or (corner not in words.POOL_NAMES and only_numbered(names))
    return 0 if anonymous and len(across) > rows else -2


def gene_likeness(names: Sequence[str]) -> float:
    """Return up to 3 for names that look like those of genes, and down to -3 for those of pools."""
    some = [name for i in spread(len(names), 100) if (name := names[i])]
    if not some:
        return 0

    def mostly(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(pattern.match(name) is not None for name in some) > len(some)

    if mostly(_GENE_ID) and not all(re.fullmatch(r"G\d\d?", name) for name in some):
        return 3
    if mostly(_POOL_NAME) and not all(re.fullmatch(r"G\d\d?", name) for name in some):
        return -3
    if counts_up(list(names)):
        return -2
    stems = {re.sub(r"\d+|(?<=[_. -])[A-Za-z]$", "#", name) for name in some}
    if len(some) > 2 and 2 * len(stems) <= len(some):
        return -2 if len(some) > 5 else -1
    if 2 * sum(_SYMBOL.fullmatch(name) is not None for name in some) > len(some):
        return 2 if len(stems) > 2 or any(_GENE_ID.match(name) for name in some) else 1
    return 0
