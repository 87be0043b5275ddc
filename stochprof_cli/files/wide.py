"""Tables with genes along one side and pools along the other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from stochprof_cli.core.pools import default_gene_names
from stochprof_cli.errors import DataError
from stochprof_cli.files import vocabulary as words
from stochprof_cli.files.columns import annotation_among_pools, split_columns
from stochprof_cli.files.extract import Extract, Request, blank_faulty_genes, pick_genes
from stochprof_cli.files.options import TableOptions
from stochprof_cli.files.orientation import Clues, detect_orientation
from stochprof_cli.files.selection import choose_pools, find_gene
from stochprof_cli.files.spelling import counts_up
from stochprof_cli.files.table import Table
from stochprof_cli.files.values import read_block, read_counts, table_spelling
from stochprof_cli.files.wording import listed, quoted

_LONGEST_ANNOTATION = 30  # characters


@dataclass(frozen=True)
class Side:
    """The rows, or the columns of numbers, of a table.

    Attributes:
        places: Their rows or columns in the grid.
        labels: Lists of their names, the main one first; none when they have no names.
        aside: The positions in `places` that hold annotation.
    """

    places: list[int]
    labels: list[list[str]]
    aside: set[int]


@dataclass(frozen=True)
class Layout:
    """Where a wide table has what. `sizes` is a position among the genes; `texts` are unused columns."""

    genes_in: str
    genes: Side
    pools: Side
    sizes: int | None
    texts: list[int]
    row_names: bool


def find_layout(table: Table, request: Request) -> Layout:
    """Work out the orientation, the names and the annotation of a wide table."""
    options = request.options
    labels, numeric = split_columns(table, options)
    if not numeric:
        raise DataError(
            f"No column of {table.grid.name} holds mostly numbers: "
            "correct the text in it, or check --sep and --row-names."
        )
    usable = [] if options.row_names is False else labels
    cells = dict(zip(usable, table.names(usable), strict=True))
    across = [table.header[j] for j in numeric]
    genes_in = options.genes_in or detect_orientation(_clues(table, across, cells, request), table.grid.name)
    main = _main_label(table, cells, words.GENE_NAMES if genes_in == "rows" else words.POOL_NAMES, options)
    down = [] if main is None else [cells[main]]
    header = [[table.header[j] or f"column_{j + 1}" for j in numeric]] if table.headed else []
    if genes_in == "rows":
        down += [names for j, names in cells.items() if j != main and _names_genes(table.header[j], names)]
        aside = annotation_among_pools(table, labels, numeric, ask=options.pools is None)
        pools = Side(numeric, header, {i for i, j in enumerate(numeric) if j in aside})
        genes = _gene_side(table.rows, down)
    else:
        summaries = {i for j in usable[:1] for i, name in enumerate(cells[j]) if _is_summary(name)}
        pools = Side(table.rows, down, summaries if len(summaries) < len(table.rows) else set())
        genes = _gene_side(numeric, header)
    sizes = _size_position(genes, options.cells_column, table.grid.name)
    return Layout(genes_in, genes, pools, sizes, [j for j in labels if j != main], main is not None)


def read_wide(table: Table, request: Request) -> Extract:
    """Return the chosen genes and pools of a wide table."""
    layout, options, source = find_layout(table, request), request.options, table.grid.name
    genes, pools, in_rows = layout.genes, layout.pools, layout.genes_in == "rows"
    usual = [i for i in range(len(genes.places)) if i not in genes.aside and i != layout.sizes]
    if not usual:
        raise DataError(f"There are only pool sizes in {source}: give a table of expression values.")
    _refuse_text_columns(table, layout, options)
    labels = genes.labels or [list(default_gene_names(len(genes.places)))]
    chosen, gene_names, notes = pick_genes(labels, usual, request, source)
    all_pools = [i for i in range(len(pools.places)) if i not in pools.aside]
    all_pools, kept = _pick_pools(pools, all_pools, options.pools, source)
    gene_places, pool_places = [genes.places[i] for i in chosen], [pools.places[all_pools[i]] for i in kept]

    measured = (
        [pools.places[i] for i in all_pools] if in_rows else [genes.places[i] for i in {*usual, *chosen}]
    )
    spelling = table_spelling(table, sorted(measured), options.decimal)
    rows, columns = (gene_places, pool_places) if in_rows else (pool_places, gene_places)
    block = read_block(table, rows, columns, spelling, options, lenient=request.lenient)
    values, faulty = (block.values.T, block.faulty.T) if in_rows else (block.values, block.faulty)
    notes += block.notes + blank_faulty_genes(values, faulty.any(axis=0), gene_names, block.fault)

    sizes = sizes_from = None
    if layout.sizes is not None:
        sizes_from = f"{'row' if in_rows else 'column'} {quoted(labels[0][layout.sizes])}"
        if not request.sizes_given:
            place = [genes.places[layout.sizes]]
            rows, columns = (place, pool_places) if in_rows else (pool_places, place)
            sizes = read_counts(table, rows, columns, 1, "a pool size").ravel()
    aside = [table.title(j) for j in layout.texts]
    aside += [_title(table, pools, i, in_rows) for i in sorted(pools.aside.difference(all_pools))]
    aside += [labels[0][i] for i in sorted(genes.aside.difference(chosen, [layout.sizes]))]
    return Extract(
        values=values,
        genes=gene_names,
        gene_count=len({*usual, *chosen}),
        names=[pools.labels[0][all_pools[i]] for i in kept] if pools.labels else None,
        kept=kept,
        pool_count=len(all_pools),
        sizes=sizes,
        sizes_from=sizes_from,
        shape=f"genes in {layout.genes_in}" + ("" if table.headed else ", no header"),
        aside=aside,
        notes=notes,
    )


def _title(table: Table, pools: Side, position: int, in_columns: bool) -> str:
    return (
        table.title(pools.places[position])
        if in_columns
        else table.grid.leading(pools.places[position], 1)[0]
    )


def _is_summary(name: str) -> bool:
    return len(name) < _LONGEST_ANNOTATION and not name[-1:].isdigit() and name in words.POOL_SUMMARIES


def _clues(table: Table, across: list[str], cells: dict[int, list[str]], request: Request) -> Clues:
    main = next((j for j, names in cells.items() if not counts_up(names)), next(iter(cells), None))
    asked = 0
    for gene in (request.options.genes or ())[:1]:
        exact = any(gene in names for names in cells.values()) - (gene in across)
        asked = exact or bool(find_gene(gene, list(cells.values()))) - bool(find_gene(gene, [across]))
    if wanted := request.options.cells_column:
        across = ["cells" if name == wanted else name for name in across]
    down = None if main is None else ["cells" if name == wanted else name for name in cells[main]]
    return Clues(
        across=across,
        down=down,
        rows=len(table.rows),
        corner="" if main is None else table.header[main],
        headings=[table.header[j] for j in cells if j != main],
        asked=asked,
        sizes=request.size_count,
    )


def _main_label(
    table: Table, cells: dict[int, list[str]], own: words.Words, options: TableOptions
) -> int | None:
    """Return the column that names the rows: one headed as such, else the first that tells them apart."""
    if options.row_names:
        return table.used[0]

    def merit(column: int) -> tuple[bool, ...]:
        names, heading = cells[column], table.header[column]
        distinct = len(set(names)) > 0.7 * len(names)
        descriptive = words.describes_pools(heading) or heading in words.GENE_ANNOTATION
        titled = (heading in own or heading in words.OTHER_NAMES or not heading) and not counts_up(names)
        return distinct or heading in own, titled, not descriptive, not counts_up(names)

    best = max(cells, key=merit, default=None)
    if best is None or not (merit(best)[0] or (own is words.GENE_NAMES and merit(best)[2])):
        return None
    return best


def _names_genes(heading: str, names: list[str]) -> bool:
    """Tell whether genes can be looked up in a column. GCT files keep their symbols under Description."""
    return words.key(heading) == "description" or not (heading in words.GENE_ANNOTATION or counts_up(names))


def _gene_side(places: list[int], labels: list[list[str]]) -> Side:
    if not labels:
        return Side(places, labels, set())
    main = [
        name or next(filter(None, (other[i] for other in labels)), f"gene_{i + 1}")
        for i, name in enumerate(labels[0])
    ]
    aside = {i for i in _wordlike(main) if words.describes_pools(main[i])}
    rest = [i for i in range(len(main)) if i not in aside][:2]
    only_sizes = all(main[i] in words.SIZES for i in rest)
    return Side(places, [main, *labels[1:]], set() if only_sizes else aside)


def _wordlike(names: Sequence[str]) -> list[int]:
    """Return the positions worth looking up in the vocabulary, which spares most of a transcriptome."""
    return [i for i, name in enumerate(names) if len(name) < _LONGEST_ANNOTATION and not name[-1:].isdigit()]


def _size_position(genes: Side, wanted: str | None, source: str) -> int | None:
    names = genes.labels[0] if genes.labels else []
    if wanted is None:
        found = [i for i in _wordlike(names) if names[i] in words.SIZES]
        if len(found) > 1:
            raise DataError(
                f"Both {listed(names[i] for i in found)} in {source} could be the pool sizes: "
                "choose with --cells-column."
            )
    else:
        found = [i for i, _ in find_gene(wanted, genes.labels)]
        if not found:
            raise DataError(
                f"There is no column or row of numbers called {quoted(wanted)} in {source}: "
                "check --cells-column."
            )
    return found[0] if found else None


def _refuse_text_columns(table: Table, layout: Layout, options: TableOptions) -> None:
    for j in layout.texts if layout.genes_in == "columns" else ():
        if table.header[j] in (options.genes or ()):
            read_block(table, table.rows, [j], table_spelling(table, [j], options.decimal), options)


def _pick_pools(
    pools: Side, usual: list[int], pattern: str | None, source: str
) -> tuple[list[int], list[int]]:
    """Return the positions of all pools, and which were asked for. A full name overrules annotation."""
    if pattern is None:
        return usual, list(range(len(usual)))
    if not pools.labels:
        return usual, choose_pools(pattern, [str(i + 1) for i in range(len(usual))], source)
    names = pools.labels[0]
    parts = {part.strip() for part in pattern.split(",")}
    usual = sorted({*usual, *(i for i in pools.aside if names[i] in parts)})
    return usual, choose_pools(pattern, [names[i] for i in usual], source)
