"""Where a wide table has its genes, its pools and its annotation."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Sequence
from statistics import median

from stochprof_cli.core.data import default_gene_names
from stochprof_cli.core.wording import listed
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Arrangement, Field, Wanted
from stochprof_cli.files.layout.orientation import detect_orientation, gene_likeness
from stochprof_cli.files.layout.selection import Rule, find_gene, matching, only_excludes, rule_parts
from stochprof_cli.files.layout.table import Table
from stochprof_cli.files.names import loose
from stochprof_cli.files.notation import Kind, counts_up, is_fraction, is_whole, kind, plain_number, tally
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import Message, alternatives, phrase

_MARGIN = 40  # names
_ENDS = 6  # columns
_UNLIKE = 20  # times the usual pool's level
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_DESCRIPTIVE = words.Words(
    "start|end|stop|position|coord|tss|length|len|width|chr|chrom|strand|exons|entrez|score|rank"
    "|mean|avg|average|median|sum|stdev|variance|fc|lfc|logfc|foldchange|[pq]val(ue)?|padj|fdr"
)
_STATISTICS = words.Words(word="mean|avg|average|median|log2?_?fc|p_?val(ue)?|padj")
_CONDITION = re.compile(
    r"(?i)control|ctrl|wt|ko|mock|treated|vehicle|dmso|bulk|sample|pool|ref|normal|tumou?r|input"
)


def arrange_recorded(grid: Grid, fields: list[Field]) -> Arrangement:
    """Return a table whose format leaves nothing to work out."""
    labels, header = grid.labels or 0, words.clean_names(grid.row(0))
    table = Table(grid, True, header, list(range(1, len(grid.lines))), [[]] * len(header), grid.notes)
    return Arrangement(
        table=table,
        genes_in="rows",
        shape=grid.shape or "genes in rows",
        entries=range(labels, len(table.header)),
        names=table.header[labels:],
        named_by="",
        no_pools=set(),
        genes=table.names(range(labels)),
        places=table.rows,
        no_genes=set(grid.stated.no_genes),
        fields=fields,
        row_names=True,
    )


def arrange_wide(table: Table, wanted: Wanted) -> Arrangement:
    """Work out the orientation, the names and the annotation of a wide table."""
    options = wanted.options
    labels, numeric = split_columns(table, options)
    if not numeric:
        raise DataError(
            f"No column of {table.grid.name} holds mostly numbers: ",
            phrase("correct the text in it, or check {sep} and {row_names}."),
        )
    usable = [j for j in labels if j != table.used[0] or options.row_names is not False]
    cells = dict(zip(usable, table.names(usable), strict=True))
    genes_in = options.genes_in or detect_orientation(table, numeric, cells, wanted)
    in_rows = genes_in == "rows"
    main = _main_label(table, cells, words.GENE_NAMES if in_rows else words.POOL_NAMES, options)
    down = [] if main is None else [cells[main]]
    across = [[table.header[j] or f"column_{j + 1}" for j in numeric]] if table.headed else []
    texts = [j for j in labels if j != main]
    if in_rows:
        down += [names for j, names in cells.items() if j != main and _names_genes(table.header[j], names)]
        aside = _annotation_among_pools(table, labels, numeric, options)
        no_pools = {i for i, j in enumerate(numeric) if j in aside}
        entries, names, places, genes = numeric, across, table.rows, down
    else:
        no_pools = {i for j in usable[:1] for i in _marginal(cells[j], words.POOL_SUMMARIES)}
        entries, names, places, genes = table.rows, down, numeric, across
    no_pools = {i for i in no_pools if not names or loose(names[0][i]) not in wanted.pools}
    genes = [_filled_in(genes), *genes[1:]] if genes else [list(default_gene_names(len(places)))]
    no_genes = _annotation_among_genes(table, genes, places, in_rows, wanted)
    fields = [Field(table, genes[0][i], places[i], entries, in_rows) for i in sorted(no_genes)]
    fields += [Field(table, table.title(j), j, entries) for j in texts if not in_rows]
    fields += [Field(table, table.grid.row(i)[0], i, entries, True) for i in table.subheadings if in_rows]
    return Arrangement(
        table=table,
        genes_in=genes_in,
        shape=f"genes in {genes_in}" + ("" if table.headed else ", no header"),
        entries=entries,
        names=names[0] if names else None,
        named_by="" if in_rows or main is None else table.header[main],
        no_pools=no_pools if len(no_pools) < len(entries) else set(),
        genes=genes,
        places=places,
        no_genes=no_genes,
        fields=sorted(fields, key=lambda field: field.place),
        unused=texts if in_rows else (),
        row_names=table.used[0] in labels,
    )


def _main_label(
    table: Table, cells: dict[int, list[str]], own: words.Words, options: TableOptions
) -> int | None:
    """Return the column that names the rows: one headed as such, else the first that tells them apart."""

    def merit(column: int) -> tuple[bool, ...]:
        names, heading = cells[column], table.header[column]
        distinct = len(set(names)) > 0.7 * len(names)
        descriptive = heading in words.POOL_ANNOTATION or heading in words.GENE_ANNOTATION
        generic = heading in words.OTHER_NAMES or not (heading or all(map(is_whole, names)))
        titled = (heading in own or generic) and not counts_up(names)
        return distinct or heading in own, titled, not descriptive, not counts_up(names)

    best = max(cells, key=merit, default=None)
    if best is None or not (merit(best)[0] or (own is words.GENE_NAMES and merit(best)[2])):
        return table.used[0] if options.row_names else None
    return best


def _names_genes(heading: str, names: list[str]) -> bool:
    """Tell whether genes can be looked up in a column. GCT files keep their symbols under Description."""
    return words.key(heading) == "description" or not (heading in words.GENE_ANNOTATION or counts_up(names))


def _filled_in(labels: list[list[str]]) -> list[str]:
    """Return the genes' main names, with another one where that is blank."""
    return [
        name or next(filter(None, (other[i] for other in labels)), f"gene_{i + 1}")
        for i, name in enumerate(labels[0])
    ]


def _annotation_among_genes(
    table: Table, genes: list[list[str]], places: Sequence[int], in_rows: bool, wanted: Wanted
) -> set[int]:
    """Return the positions among the genes of the numbers that describe the pools."""
    names, options = genes[0], wanted.options
    if options.cells_column is None:
        sizes = {i for i, n in enumerate(names) if len(n) > 4 and "l" in n.lower() and n in words.SIZES}
    else:
        sizes = {i for i, _ in find_gene(options.cells_column, genes)[:1]}
    sizes.update(names.index(name) for name in wanted.annotation if name in names)
    cycles = [] if in_rows else _marginal(names, words.CYCLES) or _marginal(names, words.REPLICATE_CYCLES)
    if gene_likeness([name for name in names[:_MARGIN] if name not in words.POOL_ANNOTATION]) > 1:
        cycles = [i for i in cycles if words.key(names[i]) != "cp"]  # ceruloplasmin
    if len({words.replicated_gene(names[i]) for i in cycles}) == 1 and any(
        n in words.WELLS or n in words.CYCLE_STATISTICS for n in table.header
    ):
        # An instrument reports much beside the one Ct column of a single-gene run.
        return set(range(len(names))).difference(cycles)
    aside = sizes.union(
        i
        for i in _marginal(names, words.POOL_ANNOTATION)
        if not (names[i] in words.ALSO_GENES and _measures(table, names[i], places[i], in_rows))
    )
    if not in_rows and table.headed:
        marks = _marginal(names, words.PARTIAL_VERDICTS)
        aside.update(i for i in marks if set(table.examples[places[i]]) <= {"", "0", "1", "0.0", "1.0"})
        # A few whole numbers, before the last column of words that precedes the genes, label groups.
        middle, numeric = places[len(places) // 2], set(places)
        border = max((j for j in table.used if j < middle and j not in numeric), default=0)
        inner = {i: set(table.examples[j]) for i, j in enumerate(places[:_MARGIN]) if j < border}
        few = min(len(table.rows) // 4, 6)
        aside.update(i for i, cells in inner.items() if len(cells) <= few and all(map(is_whole, cells)))
    return aside if len(aside) < len(names) else sizes


def _measures(table: Table, name: str, place: int, in_rows: bool) -> bool:
    """Tell a gene called run or rin from the number of a run, or an RNA integrity number."""
    cells = table.grid.row(place) if in_rows else table.examples[place]
    cells = [cell for cell in cells if kind(cell) is Kind.NUMBER]
    if words.key(name) == "rin" and all(re.fullmatch(r"10([.,]0)?|[1-9]([.,]\d)?", cell) for cell in cells):
        return False
    if not all(map(is_whole, cells)):
        return True
    numbers = list(map(int, cells))
    return 2 * len(set(numbers)) > len(numbers) and numbers != sorted(numbers)


def _marginal(names: Sequence[str], wanted: Container[str]) -> list[int]:
    """Return where `names` are `wanted`, near either end."""
    ends = {*range(len(names))[:_MARGIN], *range(len(names))[-_MARGIN:]}
    return [i for i in sorted(ends) if names[i] in wanted]


def split_columns(table: Table, options: TableOptions) -> tuple[list[int], list[int]]:
    """Return the columns that hold text or identifiers, and those that hold numbers."""
    used = table.used
    labels = [
        j
        for j in used
        if _holds_text(table, j) or (j == used[0] and (options.row_names or table.grid.row_names))
    ]
    numeric = sorted(set(used).difference(labels))
    for j in numeric[:20]:
        others = any(k != j and table.header[k] not in words.SIZES for k in numeric)
        refused = (j == used[0] and options.row_names is False) or table.header[j] == options.cells_column
        if others and not refused and _identifies(table, j, labels, numeric):
            labels.append(j)
            numeric.remove(j)
    return sorted(labels), numeric


def _holds_text(table: Table, column: int) -> bool:
    """A column of measurements with some words in it is not text: reading it names the faulty cell."""
    cells = table.examples[column]
    numbers, texts = tally(cells)
    if table.headed and not table.header[column] and column != table.used[0]:
        # A remark or a sum beside the table has no heading and few cells.
        return 2 * (numbers + texts) < len(cells) or texts > numbers
    if column == table.used[0] and len(table.used) > 1 and not any(map(is_fraction, cells)):
        spelled = {cell for cell in cells if cell.isalpha() and kind(cell) is Kind.MISSING}
        return texts > numbers or (not numbers and len(spelled) == len(cells))
    return texts > numbers and (column == table.used[0] or 5 * sum(map(is_fraction, cells)) < texts)


def _identifies(table: Table, column: int, labels: list[int], numeric: list[int]) -> bool:
    """Tell whether a column of numbers holds row numbers, or ids such as Entrez's."""
    heading = table.header[column]
    first = column == table.used[0]
    if first and table.headed and not heading:
        return True
    cells = [cell for cell in table.examples[column] if kind(cell) is Kind.NUMBER]
    if not all(map(is_whole, cells)) or not cells:
        # Pools are also numbered 1.1, 1.2, ...
        return first and heading in words.POOL_NAMES and _subnumbered(cells)
    if heading in words.POOL_NAMES:
        return not any(table.header[j] in words.GENE_NAMES for j in labels)
    if words.names_rows(heading):
        return True
    typed = table.grid.header is False
    if not first or typed or heading in words.SIZES or not counts_up(table.names([column])[0]):
        return False
    fractions = any(is_fraction(cell) for j in numeric[1:4] for cell in table.examples[j])
    fewest = 20 if not fractions else 6 if table.headed else 3
    return heading in words.ROW_NUMBERS or not re.search(r"\w", heading or "a") or len(table.rows) >= fewest


def _subnumbered(cells: list[str]) -> bool:
    parts = [re.fullmatch(r"(\d+)[.,]\d\d?", cell) for cell in cells]
    groups = [int(part[1]) for part in parts if part]
    return len(groups) == len(set(cells)) == len(cells) > 2 and groups == sorted(groups)


def _annotation_among_pools(
    table: Table, labels: Sequence[int], numeric: Sequence[int], options: TableOptions
) -> set[int]:
    """Return the columns of numbers that describe the genes, in a table that has genes in rows."""
    known = {j for j in numeric if words.describes_genes(table.header[j])}
    rest = [j for j in numeric if j not in known and table.header[j] not in words.BLANKS]
    stems = {j: re.sub(r"\d+", "", table.header[j]) for j in rest}
    times = Counter(stems.values())
    loners = [j for j in rest if times[stems[j]] <= 2 and table.header[j]]
    worded = [j for j in loners if any(w in _DESCRIPTIVE for w in _WORD.findall(table.header[j]))]
    worded += [j for j in rest if j not in loners and table.header[j] in _STATISTICS]
    worded = worded if 2 * len(worded) < len(rest) else []
    # Among pools that all have a name of their own, end_stage may be one more.
    if 2 * len(loners) <= len(rest) + len(worded):
        known.update(worded)
        rest = [j for j in rest if j not in known]
    if not rest:
        return set()
    # Pipelines put all annotation first, so what stands amid it is annotation too.
    border = max((j for j in (*labels, *known) if j < rest[len(rest) // 2]), default=-1)
    later = {stems[j] for j in rest if j > border}
    inner = [j for j in rest if j < border and stems[j] not in later and not _CONDITION.search(stems[j])]
    known.update(j for j in inner if stems[j] == table.header[j])
    rest = [j for j in rest if j not in known]
    if options.metadata is not None or not only_excludes(options.pools):
        return known
    return known | _strangers(
        table, rest, [j for j in loners if j not in known], inner + worded, options.pools
    )


def _strangers(
    table: Table, columns: list[int], loners: list[int], suspects: list[int], rule: Rule
) -> set[int]:
    """Ask about the columns at either end whose name or numbers are unlike those of a series of pools."""
    series = [j for j in columns if re.search(r"\d", table.header[j])]
    odd = [j for j in columns if series and not series[0] <= j <= series[-1]]
    odd = [j for j in odd if table.header[j] and not _CONDITION.search(table.header[j])]
    odd = odd if len(series) >= max(4, 2 * len(odd)) else []
    ends = [j for j in loners if j in columns[:_ENDS] + columns[-_ENDS:] and len(columns) >= 5]
    if not odd and not ends:
        return set()

    def fractional(column: int) -> bool:
        return any(map(is_fraction, table.examples[column]))

    def level(column: int) -> float:
        numbers = list(map(plain_number, table.examples[column][:100]))
        return -1 if any(x < 0 for x in numbers) else median([x for x in numbers if x > 0] or [0])

    usual = columns[len(columns) // 4 :][: min(len(columns) // 2 + 1, 10)]
    middle, fractions = median(map(level, usual)), sum(map(fractional, usual))
    whole, in_series = not fractions and len(table.rows) > 2, 2 * len(loners) < len(columns)

    def differs(column: int) -> bool:
        ratio = level(column) / middle if middle > 0 and len(table.rows) > 2 else 1
        apart = ratio > _UNLIKE**2 or (in_series and ratio != 0 and not 1 / _UNLIKE < ratio < _UNLIKE)
        return column in suspects or apart or (whole and fractional(column))

    unlike = list(filter(differs, ends))
    # Whole numbers beside fractions, under a name without a number, leave no doubt.
    if (
        set(unlike) <= set(odd)
        and fractions == len(usual)
        and len(table.rows) >= 5
        and not any(map(fractional, odd))
    ):
        return set(odd)
    given = rule_parts(rule, table.header)
    settled = {j for part in given if part[0] == "!" for j in matching(part[1:], table.header)}
    if not (titles := [table.header[j] for j in sorted({*odd, *unlike} - settled)]):
        return set()
    choices = (",".join([*(f"!{title}" for title in titles), *given]), ",".join(["*", *given]))
    raise Ambiguous(
        Message(
            f"In {table.grid.name}, {listed(map(repr, titles))} may be annotation, being "
            "unlike the pools: give ",
            alternatives("pools", choices[:1]),
            " to leave out, or ",
            alternatives("pools", choices[1:]),
            " to keep.",
        ),
        f"Leave out {listed(titles)}, which may be annotation, or take all columns as pools?",
        "pools",
        choices,
    )
