"""From a grid to pools: their values, sizes, depths and controls, and the notes that say how."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli import limits
from stochprof_cli.core.arrays import Bools, Floats, frozen
from stochprof_cli.core.data import FEWEST_GENES_FOR_DEPTH, Pools, is_spike_in, looks_like_counts, make_pools
from stochprof_cli.core.wording import WARNING, counted, listed, spanned
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid, spread
from stochprof_cli.files.formats.source import Source, source_name
from stochprof_cli.files.layout import plausibility
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Arrangement, Field, Wanted
from stochprof_cli.files.layout.extract import Extractor, pick_genes
from stochprof_cli.files.layout.long import arrange_long
from stochprof_cli.files.layout.pools import Chosen, pick_pools
from stochprof_cli.files.layout.selection import condition_columns, find_field
from stochprof_cli.files.layout.sheets import Sheet, column_fields, load_metadata, load_numbers
from stochprof_cli.files.layout.table import find_table, with_blank_lines
from stochprof_cli.files.layout.values import Measurements, linear_limit
from stochprof_cli.files.layout.wide import arrange_recorded, arrange_wide
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import Message, Setting, phrase

Cells = ArrayLike | Source | None

_SAMPLED_POOLS = 300
_SUMMARY = "a summary, not a gene"
_SHALLOW = 0.1  # of the median depth


def arranged(grid: Grid, wanted: Wanted) -> Arrangement:
    if grid.labels is not None:
        return arrange_recorded(grid, column_fields(grid.name, grid.metadata))
    table = with_blank_lines(find_table(grid, wanted.options), wanted.size_count)
    return arrange_long(table, wanted.options) or arrange_wide(table, wanted)


def size_field(fields: Sequence[Field], column: str | None) -> Field | None:
    """Return the annotation that holds the pool sizes. A sample sheet's comes before the table's own."""
    if column is not None:
        return find_field(column, fields, Setting("cells_column"))
    found = [field for field in fields if field.title in words.SIZES]
    if len(found) > 1 and found[0].table is found[1].table:
        raise DataError(
            f"Both {listed(field.title for field in found[:2])} in {found[0].table.grid.name} could be "
            "the pool sizes: ",
            phrase("choose with {cells_column}."),
        )
    return found[0] if found else None


def depth_notes(pools: Pools) -> list[str]:
    """Return warnings that name the empty and the very shallow pools and controls."""
    notes: list[str] = []
    for part, noun in ((pools, "pool"), (pools.controls, "control")):
        if part is None or part.depth is None:
            continue
        labels, depth = np.array(part.labels, dtype=object), part.depth
        usual = np.median(depth[depth > 0]) if depth.any() else 0
        shallow = (
            f"under {_SHALLOW:.0%} of the median depth, {usual:,.0f}" if usual >= 100 else "a very low depth"
        )
        for found, what in ((depth == 0, "no reads"), ((depth > 0) & (depth < _SHALLOW * usual), shallow)):
            if count := int(found.sum()):
                without = Setting(f"{noun}s", f"!{labels[found][0]}")
                notes.append(
                    Message(
                        f"{WARNING}{counted(count, noun)} with {what}: {listed(labels[found], 8)}. "
                        "Leave out a library that failed, as with ",
                        without,
                        ".",
                    )
                )
    return notes


class Reading:
    """One reading of a grid.

    Attributes:
        pools: The result.
        found: How the table is laid out.
        aside: The name of each column or row that holds no values, and why.
        gene_count: The genes in the table, and `pool_count` its pools, chosen or not.
    """

    def __init__(self, grid: Grid, wanted: Wanted, cells: Cells) -> None:
        options = wanted.options
        given = _given_sizes(cells, options.cells_column)
        sheet = None if options.metadata is None else load_metadata(options.metadata)
        self.wanted = wanted = _completed(wanted, given, sheet)
        self.found = found = arranged(grid, wanted)
        plausibility.refuse_one_sample(found, options)
        self.notes = list(found.table.notes)
        self.genes = genes = pick_genes(found, wanted, self.notes)
        self.chosen = chosen = pick_pools(found, list(genes), wanted, sheet, self.notes)
        self.extractor = Extractor(found, list(genes), options)
        read = self.extractor.values(list(genes), chosen, list(genes.values()))
        names, sample = list(dict.fromkeys(genes.values())), self._sample(read.values)
        self.notes += [*read.notes, *plausibility.doubts(found, chosen, names, read, sample, wanted)]
        self.notes += plausibility.gaps(found, chosen, read, sample, wanted)
        self.used: list[Field] = []
        self.origins: list[str] = []
        sizes, depth = self._sizes(given), self._depth(read.values, sample)
        values, names = self._usable(read, names)
        self.gene_count = len(found.genes[0]) - len(found.no_genes.union(genes)) + len(set(genes.values()))
        self.pool_count, self.aside = chosen.total, self._aside()

        def part(some: Chosen, which: Bools, sizes: ArrayLike | None, notes: Sequence[str]) -> Pools:
            made = make_pools(
                values if which.all() else values[which],
                genes=names,
                names=some.labels if chosen.is_control.any() else some.names,
                cells=sizes,
                zeros=options.zeros or "censor",
                detection_limit=linear_limit(options.detection_limit, options.scale),
                notes=notes,
            )
            return replace(
                made, depth=None if depth is None else frozen(depth[which]), metadata=some.metadata
            )

        pools = part(chosen.pools, ~chosen.is_control, sizes, [self._opening(names), *self.notes])
        if chosen.is_control.any():
            pools = replace(pools, controls=part(chosen.controls, chosen.is_control, None, ()))
        pools = replace(pools, depth_declined=options.depth == "none")
        self.pools = replace(pools, notes=(*pools.notes, *depth_notes(pools))) if options.depth else pools

    def _sample(self, values: Floats) -> Floats:
        """Return genes from all over the table, so that what it holds is not judged by the chosen ones."""
        genes = self.found.all_genes
        if len(self.genes) >= len(genes) or self.wanted.options.scale not in (None, "linear"):
            return values
        pools = self.chosen.take(range(0, len(values), 1 + len(values) // _SAMPLED_POOLS))
        some = spread(len(genes), len(pools.kept))[: limits.MAX_TABLE_VALUES // len(pools.kept)]
        return self.extractor.values([genes[i] for i in some], pools).values

    def _usable(self, read: Measurements, names: list[str]) -> tuple[Floats, list[str]]:
        """Return the values and genes, less what is faulty or empty."""
        values, labels = read.values, np.array(names, dtype=object)
        if read.fault is not None:
            if read.faulty.all() or not self.wanted.lenient:
                raise read.fault
            values[:, read.faulty] = np.nan
            lost = labels[read.faulty]
            self.notes.append(
                Message(
                    f"Left out the values of {counted(len(lost), 'gene')} ({listed(lost)}). ",
                    read.fault.message,
                )
            )
        empty = np.isnan(values)[~self.chosen.is_control].all(axis=0)
        if self.wanted.lenient or not empty.any():
            return values, names
        lost = labels[empty]
        if self.wanted.options.genes or empty.all():
            raise DataError(
                f"All values of {listed(lost)} in {self.found.table.grid.name} are missing: ",
                phrase("choose other genes with {genes}."),
            )
        self.notes.append(f"Left out {counted(len(lost), 'gene')} without any value ({listed(lost)}).")
        return values[:, ~empty], labels[~empty].tolist()

    def _sizes(self, given: Sheet | ArrayLike | None) -> ArrayLike | None:
        pools = self.chosen.pools
        inside = size_field(pools.fields, self.wanted.options.cells_column)
        if inside is not None:
            self._take(inside, "pool sizes from" if given is None else phrase("{cells} overrules"))
        if given is None:
            return None if inside is None else inside.counts(pools.agreed(inside, "size"))
        if not isinstance(given, Sheet):
            return np.asarray(given)[pools.kept] if np.shape(given) == (pools.total,) else given
        if given.count == 1 and not given.labels:
            return given.fields[0].counts([0])
        return given.fields[0].counts(self._rows(given, pools, "pool sizes"))

    def _depth(self, values: Floats, sample: Floats) -> Floats | None:
        """Return the depth of each pool and control. Unasked, only a table of counts has one."""
        asked, pools, found = self.wanted.options.depth, self.chosen, self.found
        if asked == "none":
            return None
        if asked not in (None, "total"):
            titles = [words.key(field.title) for field in pools.fields]
            if words.key(asked) not in titles and (asked == "-" or Path(asked).expanduser().exists()):
                sheet = _number_file(asked, TableOptions(), depths=True)
                return sheet.fields[0].depths(self._rows(sheet, pools, "depths"))
            return self._depth_in(
                find_field(asked, pools.fields, Setting("depth"), "total, none, a file or ")
            )
        if asked is None and (
            self.wanted.options.scale not in (None, "linear") or not looks_like_counts(sample)
        ):
            return None
        # A table of spike-ins alone has no other measure of its depth.
        spiked = {i for names in found.genes for i, name in enumerate(names) if is_spike_in(name)}
        genes = [i for i in found.all_genes if i not in spiked] or found.all_genes
        if len(genes) < FEWEST_GENES_FOR_DEPTH:
            if inside := [field for field in pools.fields if field.title in words.DEPTHS]:
                return self._depth_in(inside[0])
            if asked:
                self.notes.append(
                    Message(
                        f"There are too few genes in {found.table.grid.name} to give a depth ({len(genes)}, "
                        f"and it takes {FEWEST_GENES_FOR_DEPTH}), so the count model takes all pools as "
                        "equally deep: ",
                        phrase("name a column or a file of library sizes with {depth}."),
                    )
                )
            return None
        if asked:
            self.origins.append(f"depth from the total of {counted(len(genes), 'gene')}")
        if list(self.genes) == found.all_genes and values.shape[1] == len(self.genes):
            return np.sum(values, axis=1, where=np.isin(found.all_genes, genes) & ~np.isnan(values))
        return self.extractor.totals(genes, pools)

    def _depth_in(self, field: Field) -> Floats:
        self._take(field, "depth from")
        return field.depths(self.chosen.agreed(field, "depth"))

    def _take(self, field: Field, use: str) -> None:
        self.used.append(field)
        source = field.table.grid.name
        self.origins.append(
            use + f" {field}" + ("" if source == self.found.table.grid.name else f" of {source}")
        )

    def _rows(self, sheet: Sheet, pools: Chosen, what: str) -> list[int]:
        rows, how = sheet.rows_for(pools.names, pools.kept.tolist(), pools.total)
        self.origins.append(f"{what} from {sheet.source}, {how}")
        return rows

    def _aside(self) -> list[tuple[str, str]]:
        found, table = self.found, self.found.table
        unused = sorted(found.no_pools.difference(self.chosen.entries.tolist()))
        why = "numbers that describe the genes" if found.genes_in == "rows" else "a summary of the pools"
        spare = {found.entries[i]: (found.names[i] if found.names else str(i + 1), why) for i in unused}
        spare |= {j: (table.title(j), "text that describes the genes") for j in found.unused}
        aside = [spare[place] for place in sorted(spare)]
        taken = {found.places[i] for i in self.genes} if found.gene_of is None else set()
        numbers = {found.places[i] for i in found.no_genes} if found.gene_of is None else set()
        fields = [f for f in found.fields if f.table is table and f not in self.used and f.place not in taken]
        for field in fields:
            if self.chosen.pools.metadata.get(field.title) == tuple(self.chosen.pools.names or ()):
                continue
            why = "numbers that describe the pools" if field.place in numbers else "annotation of the pools"
            aside.append((field.title, _SUMMARY if field.title in words.SUMMARIES else why))
        if found.gene_of is not None:
            aside += [(found.genes[0][i], _SUMMARY) for i in sorted(found.no_genes.difference(self.genes))]
        lost = [name for name, _ in aside[: len(spare)]] + [f.title for f in fields if f.place in numbers]
        if self.wanted.frame and lost:
            self.notes.append(f"Took {listed(lost, 10)} for annotation: rename what is a gene or a pool.")
        return aside

    def _opening(self, genes: list[str]) -> str:
        def share(count: int, total: int, noun: str) -> str:
            return counted(count, noun) + ("" if count == total else f" (of {total:,})")

        pools, controls = self.chosen.pools, self.chosen.controls
        said = [self.found.shape]
        if pools.names:
            said.append(f"pool{'s' * (len(pools.names) > 1)} {spanned(pools.names)}")
        said.append(f"gene{'s' * (len(genes) > 1)} {spanned(genes)}")
        if len(controls.kept):
            said.append(f"{counted(len(controls.kept), 'control')}, {spanned(controls.labels)}")
        said += self.origins + [f"set aside {listed((name for name, _ in self.aside), 10)}"] * bool(
            self.aside
        )
        read = share(len(pools.kept), pools.total, "pool"), share(len(genes), self.gene_count, "gene")
        return Message(
            f"Read {' and '.join(read)} from {self.found.table.grid.name}: ", Message("; ").join(said), "."
        )


def _completed(wanted: Wanted, given: Sheet | ArrayLike | None, sheet: Sheet | None) -> Wanted:
    """Add what the other inputs tell about the table's layout."""
    # With a file of sizes, `cells_column` names a column of that file.
    options = replace(wanted.options, cells_column=None) if isinstance(given, Sheet) else wanted.options
    count = given.count if isinstance(given, Sheet) else 1 if given is None else np.size(given)
    named = [*wanted.annotation, *condition_columns(options.pools), *condition_columns(options.controls)]
    named += [options.depth] if options.depth and options.depth not in ("total", "none") else []
    elsewhere = {words.key(field.title) for field in (sheet.fields if sheet else ())}
    annotation = tuple(name for name in named if words.key(name) not in elsewhere)
    return replace(wanted, options=options, size_count=count if count != 1 else None, annotation=annotation)


def _given_sizes(cells: Cells, column: str | None) -> Sheet | ArrayLike | None:
    if isinstance(cells, str) and re.fullmatch(r"[\d\s,]+", cells):
        return [int(size) for size in re.findall(r"\d+", cells)]
    if isinstance(cells, str | os.PathLike):
        return _number_file(cells, TableOptions(cells_column=column))
    return cells


def _number_file(source: Source, options: TableOptions, *, depths: bool = False) -> Sheet:
    """Read the file of `cells` or `depth`. The reading options are the table's and cannot settle this one."""
    try:
        return load_numbers(source, options, depths=depths)
    except Ambiguous as doubt:
        raise DataError(
            f"The numbers in {source_name(source)} can be read in several ways: "
            f"save them alone, in one column headed '{'depth' if depths else 'cells'}'."
        ) from doubt
