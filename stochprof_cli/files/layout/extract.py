"""Taking the values of chosen genes and pools out of a table, wide or long."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli import limits
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.wording import WARNING, counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.matrix import check_count
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Arrangement, Wanted
from stochprof_cli.files.layout.pools import MOST_REPLICATES, Chosen
from stochprof_cli.files.layout.selection import choose_genes, numbered
from stochprof_cli.files.layout.values import Measurements, read_values, table_notation
from stochprof_cli.files.options import TableOptions, TooManyGenes
from stochprof_cli.remedies import SCREEN, CommandOnly, Message, Setting, phrase

_BLOCK = 4_000_000  # values


def _averages(options: TableOptions) -> bool:
    answer = options.technical_replicates
    return answer == "average" or (answer is None and options.scale == "ct")


def pick_genes(found: Arrangement, wanted: Wanted, notes: list[str]) -> dict[int, str]:
    """Return the position and name of each gene that was asked for, or of all. Replicates share a name."""
    source, options, labels = found.table.grid.name, wanted.options, found.genes
    if not found.all_genes:
        raise DataError(f"There are only pool sizes in {source}: give a table of expression values.")
    for field in found.fields:
        # A gene's column with too many words in it was taken for annotation: name the first of them.
        own = field.table is found.table and found.gene_of is None and not field.is_row
        if own and field.title in (options.genes or ()) and field.title not in labels[0]:
            notation = table_notation(found.table, [field.place], options.decimal)
            if fault := read_values(found.table, found.entries, [field.place], notation, options).fault:
                raise fault
    if merge := _averages(options) and found.gene_of is None:
        stems = list(map(words.replicated_gene, labels[0]))
        times = Counter(stems)
        labels = [[s if times[s] > 1 else name for s, name in zip(stems, labels[0], strict=True)], *labels]
    if options.genes:
        chosen = choose_genes(options.genes, labels, source, lenient=wanted.lenient or merge)
    else:
        chosen = {i: labels[0][i] for i in found.all_genes}
    if not merge and (repeated := [name for name, n in Counter(chosen.values()).items() if n > 1]):
        notes.append(f"Numbered the genes that share a name ({listed(repeated)}) with #1, #2 and so on.")
        chosen = dict(zip(chosen, numbered(list(chosen.values())), strict=True))
    if wanted.max_genes is not None and (many := len(set(chosen.values()))) > wanted.max_genes:
        raise TooManyGenes(
            f"The {many:,} genes of {source} are more than the {wanted.max_genes:,} that can be fitted "
            "together: choose some with ",
            Setting("genes", ["A", "B"]),
            ", find the kinds of cell in counts with ",
            CommandOnly("`stochprof deconvolve`", "deconvolve()"),
            ", or test the genes one by one with ",
            SCREEN,
            ".",
        )
    return chosen


class Extractor:
    """Reads any genes in any pools of one table, with numbers spelled alike throughout."""

    def __init__(self, found: Arrangement, genes: Sequence[int], options: TableOptions) -> None:
        self.found, self.options, self.in_rows = found, options, found.genes_in == "rows"
        aside = found.no_pools if self.in_rows else found.no_genes.difference(genes)
        columns = [j for i, j in enumerate(found.entries if self.in_rows else found.places) if i not in aside]
        self.notation = table_notation(found.table, columns, options.decimal)

    def values(self, genes: Sequence[int], pools: Chosen, names: Sequence[str] | None = None) -> Measurements:
        """Return pools x genes, and which genes have a fault. Genes of the same `names` are replicates."""
        found, grid = self.found, self.found.table.grid
        number = {name: n for n, name in enumerate(dict.fromkeys(names or ()))}
        order = np.array([number[name] for name in names] if names else range(len(genes)))
        shape = len(pools.kept), int(order.max()) + 1
        check_count(shape[0] * len(genes), grid.name, phrase("choose fewer with {genes} or {pools}"))
        at, pool_at, gene_at = pools.entries, pools.pool_at, order[None, :]
        if found.gene_of is not None:
            column_of = np.full(len(found.genes[0]), -1)
            column_of[list(genes)] = order
            taken = column_of[found.gene_of[at]] >= 0
            at, pool_at, gene_at = at[taken], pool_at[taken], column_of[found.gene_of[at[taken]], None]
        entries = [found.entries[i] for i in at.tolist()]
        places = found.places if found.gene_of is not None else [found.places[i] for i in genes]
        rows, columns = (places, entries) if self.in_rows else (entries, places)
        read = read_values(found.table, rows, columns, self.notation, self.options)
        values, faulty = (read.values.T, read.faulty.T) if self.in_rows else (read.values, read.faulty)
        gene_at = np.broadcast_to(gene_at, values.shape)
        read = replace(read, values=values, faulty=np.isin(np.arange(shape[1]), gene_at[faulty]))
        if found.gene_of is None and values.shape == shape:
            return read
        slots = (pool_at[:, None] * shape[1] + gene_at).ravel()
        wells = np.bincount(slots, minlength=shape[0] * shape[1])
        read = replace(read, values=self._averaged(values.ravel(), slots, wells).reshape(shape))
        if found.gene_of is not None:
            # A well that was rejected has a row, and so is not absent.
            held = pools.pool_of * shape[1] + column_of[found.gene_of]
            every = pools.kept[:, None] * shape[1] + np.arange(shape[1])
            absent = ~np.isin(every, held[column_of[found.gene_of] >= 0])
            read.values[absent] = 0 if self.options.missing == "zero" else np.nan
            read = replace(read, gaps=read.gaps + int(absent.sum()))
        merged = np.flatnonzero(wells > 1)
        if not merged.size:
            return read
        if _averages(self.options):
            return replace(read, notes=[*read.notes, self._replicate_note(wells[merged])])
        first, second = np.flatnonzero(slots == merged[0])[:2] // len(places)
        read.faulty[merged % shape[1]] = True
        gene, pool = found.genes[0][genes[gene_at[first, 0]]], pools.labels[pool_at[first]]
        twice = DataError(
            f"In {grid.name}, {grid.line(entries[first])} and {grid.line(entries[second])} both hold gene "
            f"{quoted(gene)} in pool {quoted(pool)}: give ",
            phrase("{long} a column that tells the pools apart, or {technical_replicates=average}."),
        )
        return replace(read, fault=read.fault or twice)

    def totals(self, genes: Sequence[int], pools: Chosen) -> Floats:
        """Return each pool's sum of `genes`, without the cells that cannot be read."""
        found = self.found
        if self.in_rows and len(pools.entries) == len(pools.kept) and self.options.scale in (None, "linear"):
            rows, columns = [found.places[i] for i in genes], [found.entries[i] for i in pools.entries]
            if (stored := found.table.grid.totals(rows, columns)) is not None:
                return stored
        step = max(1, min(_BLOCK, limits.MAX_TABLE_VALUES) // len(pools.kept))
        blocks = (self.values(genes[g : g + step], pools).values for g in range(0, len(genes), step))
        return np.sum([np.nansum(block, axis=1) for block in blocks], axis=0)

    def _averaged(self, measured: Floats, slots: Ints, wells: Ints) -> Floats:
        """Put each value in its slot. Several get their mean, or the mean Ct of those with a signal."""
        values = np.full(len(wells), np.nan)
        values[slots] = measured
        cycles, merged = self.options.scale == "ct", wells > 1
        used = merged[slots] & (measured > 0 if cycles else measured >= 0)
        total = np.bincount(slots[used], np.log2(measured[used]) if cycles else measured[used], len(wells))
        count = np.bincount(slots[used], minlength=len(wells))
        values[merged] = np.nan
        values[slots[merged[slots] & (measured == 0)]] = 0
        mean = total[count > 0] / count[count > 0]
        values[count > 0] = np.exp2(mean) if cycles else mean
        return values

    def _replicate_note(self, wells: Ints) -> str:
        sets = f"{counted(len(wells), 'set')} of replicate wells"
        if np.median(wells) > MOST_REPLICATES and self.options.technical_replicates is None:
            return Message(
                f"{WARNING}Averaged {sets}, with up to {wells.max()} in a set. ",
                phrase("If each well is a pool, give {long} the column of wells."),
            )
        if self.options.scale == "ct":
            return Message(
                f"Averaged the Ct values of {sets}, over those with a signal ",
                phrase("(see {technical_replicates})."),
            )
        return f"Averaged {sets}."
