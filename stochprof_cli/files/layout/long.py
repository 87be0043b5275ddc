"""Long tables, which have one row per pool and gene, as qPCR instruments and tidy data do."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from itertools import count

import numpy as np

from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Arrangement, Field
from stochprof_cli.files.layout.orientation import gene_likeness
from stochprof_cli.files.layout.pools import MOST_REPLICATES
from stochprof_cli.files.layout.table import Table
from stochprof_cli.files.notation import is_fraction, tally
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import Setting, phrase

_VARIABLE = words.Words("variable|var2|key|name")
_REPLICATE = words.Words("replicate|rep|id|var1")
_WIDEST = 100  # columns


def arrange_long(table: Table, options: TableOptions) -> Arrangement | None:
    """Return the table by the columns that `long` names, or those of one that is evidently long."""
    pool: int | None
    if options.long is not None:
        pool, gene, value = (_column(table, name) for name in options.long)
        if pool == gene or (len(table.rows) > 1 and table.examples[pool] == table.examples[gene]):
            raise DataError(
                phrase("The pools and genes that {long}"),
                f" names in {table.grid.name} are the same: check it.",
            )
        values = [value]
    elif table.headed and len(table.used) <= _WIDEST and (found := _detect(table, not options.genes_in)):
        pool, gene, value = found
        replicates = [j for j in table.used if table.header[j] in words.REPLICATE_CYCLES]
        values = replicates if value in replicates else [value]
    else:
        return None
    genes, *pools = table.names([gene] if pool is None else [gene, pool])
    named = [i for i, name in enumerate(genes) if name]
    if not any(not pools or pools[0][i] for i in named):
        raise DataError(
            f"No row of {table.grid.name} names both a pool and a gene: ", phrase("check {long}.")
        )
    number: dict[str, int] = defaultdict(count().__next__)
    gene_of = np.array([number[genes[i]] for i in named])
    entries = [table.rows[i] for i in named]
    used = [j for j in (pool, gene, *values) if j is not None]
    if lost := [i for i, name in enumerate(genes) if not name and pools and pools[0][i]]:
        first = table.grid.line(table.rows[lost[0]])
        note = f"Left out {counted(len(lost), 'row')} without a gene, such as {first}."
        table = replace(table, notes=(*table.notes, note))
    return Arrangement(
        table=table,
        genes_in="columns",
        shape=f"a long table of {listed(map(table.title, used))}",
        entries=entries,
        names=[pools[0][i] for i in named] if pools else None,
        named_by="" if pool is None else table.header[pool],
        no_pools=set(),
        genes=[list(number)],
        places=values,
        no_genes={i for name, i in number.items() if name in words.SUMMARIES},
        fields=[Field(table, table.title(j), j, entries) for j in table.used if j not in used],
        gene_of=gene_of,
    )


def _column(table: Table, name: str) -> int:
    """Return the column with this heading, or with this number from 1."""
    found = [j for j in table.used if table.header[j] == name]
    found = found or [
        j for j in table.used if table.header[j] and words.key(table.header[j]) == words.key(name)
    ]
    found = found or [j for j in table.used if str(j + 1) == name]
    if len({tuple(table.examples[j]) for j in found}) == 1:
        return found[0]
    problem = "more than one column" if found else "no column"
    raise DataError(
        f"There is {problem} {quoted(name)} in {table.grid.name}: give ",
        Setting("long"),
        f" the numbers of the columns or their names ({listed(map(table.title, table.used), 12)}).",
    )


def _detect(table: Table, doubt: bool) -> tuple[int | None, int, int] | None:
    """Return the pool, gene and value columns. With `doubt`, ask about a table that only looks long."""
    header, examples = table.header, table.examples

    def headed(columns: list[int], *vocabularies: words.Words) -> list[int]:
        return [j for vocabulary in vocabularies for j in columns if header[j] in vocabulary]

    def repeats(column: int) -> bool:
        cells = list(filter(None, examples[column]))
        return 0 < 3 * len(set(cells)) <= 2 * len(cells)

    # An export may hold one column twice, and others that nobody filled in.
    used = sorted(
        {(header[j], *examples[j]): j for j in table.used[::-1] if any(tally(examples[j]))}.values()
    )
    counts = {j: tally(examples[j]) for j in used}
    texts = [j for j, (numbers, text) in counts.items() if text > numbers]
    keys = [j for j in used if j in texts or not any(map(is_fraction, examples[j]))]
    named_pools = sorted(
        set(headed(keys, words.POOL_NAMES, words.WELLS)), key=lambda j: (header[j] in words.WELLS, j)
    )
    pools = named_pools or headed(keys, _REPLICATE)
    variables = headed(texts, _VARIABLE)
    if not pools and headed(used, words.CYCLES):
        # An instrument heads its samples Name. A gene would have more wells than a sample's replicates.
        variables = [
            j
            for j in variables
            if len(examples[j]) > MOST_REPLICATES * len(set(examples[j]))
            or gene_likeness(sorted(set(examples[j]))) > 0
        ]
    # Where no targets were entered, the dyes tell the genes apart.
    dyes = [j for j in headed(texts, words.DYES) if len(set(examples[j]) - {""}) > 1]
    named_genes = headed(texts, words.GENE_NAMES) or headed(keys, words.GENE_NAMES)
    genes = named_genes or variables or dyes
    others = {*texts, *pools, *genes, *headed(table.used, words.SIZES, words.POOL_ANNOTATION)}
    numeric = [j for j in used if counts[j][0] and header[j] and j not in others]
    named_values = (
        headed(numeric, words.CYCLES)
        or headed(numeric, words.REPLICATE_CYCLES)[:1]
        or headed(numeric, words.VALUES)
    )
    values = named_values or (numeric if len(numeric) == 1 else [])
    if not values:
        return None
    if genes and (
        (named_pools and named_values and (named_genes or not variables))
        or any(repeats(j) and (j in texts or repeats(genes[0])) for j in pools)
        or (repeats(genes[0]) and not named_pools)
    ):
        gene = genes[0]
        # Fluidigm heads both its samples and its assays "Name".
        if len(twins := [j for j in genes if header[j] == header[gene] and repeats(j)]) == 2:
            samples = [j for j in named_pools if header[j] not in words.WELLS]
            pairs = [(p, g) for p in samples for g in twins] or [(twins[0], twins[1]), (twins[1], twins[0])]
            raise _which_columns(table, [(p, g, values[0]) for p, g in pairs])
        pools = pools or [
            j for j in keys if j not in (*genes, *values) and repeats(j) and _pairs_differ(table, j, gene)
        ]
        if not pools or (len(values) == 1 and (len(pools) == 1 or _pairs_differ(table, pools[0], gene))):
            return (pools[0] if pools else None, gene, values[0]) if len(values) == 1 else None
        raise _which_columns(table, [(pool, gene, value) for pool in pools for value in values])
    # Two columns of unknown names that repeat, but never together, are pools and genes in some order.
    pair = [
        j
        for j in keys
        if repeats(j) and (j in pools or (j in texts and header[j] not in words.POOL_ANNOTATION))
    ]
    if (
        doubt
        and len(pair) == 2
        and len(numeric) == 1
        and set(pair) - set(pools)
        and _pairs_differ(table, *pair)
    ):
        raise _which_columns(table, [(p, g, values[0]) for p, g in (pair, pair[::-1]) if g not in pools])
    return None


def _which_columns(table: Table, readings: list[tuple[int, int, int]]) -> Ambiguous:
    def handle(column: int) -> str:
        name = table.header[column]
        return name if name and "," not in name and table.header.count(name) == 1 else str(column + 1)

    choices = [",".join(map(handle, reading)) for reading in readings]
    return Ambiguous.between(
        f"The table in {table.grid.name} is long, with one value in each row: name its columns of pools, "
        "genes and values with",
        "The table has one value in each row. Which columns hold the pool, the gene and the value?",
        "long",
        choices,
    )


def _pairs_differ(table: Table, first: int, second: int) -> bool:
    pairs = [pair for pair in zip(*table.names([first, second]), strict=True) if all(pair)]
    return len(set(pairs)) == len(pairs) > 0
