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
from stochprof_cli.core.known import distinct_names
from stochprof_cli.core.scale import are_z_scores
from stochprof_cli.core.wording import WARNING, counted, listed, spanned
from stochprof_cli.errors import DataError
from stochprof_cli.files import scales
from stochprof_cli.files.companions import column_fields, load_metadata, load_numbers
from stochprof_cli.files.formats.grid import Grid, spread
from stochprof_cli.files.formats.source import Source, source_name
from stochprof_cli.files.layout import plausibility
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Arrangement, Field, Wanted
from stochprof_cli.files.layout.extract import Extractor, pick_genes
from stochprof_cli.files.layout.long import arrange_long
from stochprof_cli.files.layout.pools import Chosen, pick_pools
from stochprof_cli.files.layout.selection import condition_columns, find_field
from stochprof_cli.files.layout.sheets import Sheet
from stochprof_cli.files.layout.table import find_table, with_blank_lines
from stochprof_cli.files.layout.values import Measurements, linear_limit
from stochprof_cli.files.layout.wide import arrange_recorded, arrange_wide
from stochprof_cli.files.names import loose
from stochprof_cli.files.options import Ambiguous, NegativeValues, TableOptions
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


def _size_field(fields: Sequence[Field], column: str | None) -> Field | None:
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
        sheet = None if options.metadata is None else _sample_sheet(grid, wanted)
        self.wanted = wanted = _completed(wanted, given, sheet)
        self.found = found = arranged(grid, wanted)
        plausibility.refuse_one_sample(found, options)
        self.notes = list(found.table.notes)
        self.genes = genes = pick_genes(found, wanted, self.notes)
        self.used: list[Field] = []
        self.origins: list[str] = []
        self.chosen = pick_pools(found, list(genes), wanted, sheet, self.notes)
        sizes = self._sizes(given)
        if given is None or isinstance(given, Sheet):
            sizes = self._with_cells(sizes)
        chosen = self.chosen
        self.extractor = Extractor(found, list(genes), options)
        read = self.extractor.values(list(genes), chosen, list(genes.values()))
        names, sample = list(dict.fromkeys(genes.values())), self._sample(read.values)
        self._refuse_z_scores(read)
        self.notes += read.notes
        self.doubted = self._doubted_scale(names, read, sample)
        self.notes += [*plausibility.doubts(found, chosen, names, read, sample, wanted)]
        self.notes += plausibility.gaps(found, chosen, read, sample, wanted)
        depth = self._depth(read.values, sample)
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
                in_cycles=options.scale == "ct",
            )
            return replace(
                made,
                depth=None if depth is None else frozen(depth[which]),
                metadata=some.metadata,
                from_counts=bool(self._counted),
                doubted_scale=self.doubted,
            )

        pools = part(chosen.pools, ~chosen.is_control, sizes, [self._opening(names), *self.notes])
        if chosen.is_control.any():
            pools = replace(pools, controls=part(chosen.controls, chosen.is_control, None, ()))
        pools = replace(pools, depth_declined=options.depth == "none", aliases=self._aliases(names))
        self.pools = replace(pools, notes=(*pools.notes, *depth_notes(pools))) if options.depth else pools

    @property
    def _counted(self) -> bool | None:
        """Whether the values are counts, if the format or the heading of a long table's values says."""
        found, table = self.found, self.found.table
        if self.wanted.options.scale not in (None, "linear"):
            return False
        headed = found.gene_of is not None and table.header[found.places[0]] in words.COUNTS
        return None if self.doubted else headed or table.grid.stated.counts

    def _aliases(self, names: list[str]) -> tuple[tuple[str, ...], ...]:
        """Return what the table's other columns call each of the genes `names`."""
        columns, place = self.found.genes, {name: i for i, name in self.genes.items()}
        if len(columns) == 1:
            return ()
        return tuple(
            distinct_names(column[place[name]] for column in columns if column[place[name]] != name)
            for name in names
        )

    def _doubted_scale(self, genes: list[str], read: Measurements, sample: Floats) -> str | None:
        frame, pools = self.wanted.frame, self.chosen.pools.names or []
        if self.wanted.options.scale is not None:
            return None
        if (doubt := scales.scale_doubt(self.found, pools, genes, read, sample, ask=not frame)) is None:
            return None
        self.notes.append(scales.scale_warning(doubt, self.found.table.grid, frame=frame))
        return doubt.kind

    def _refuse_z_scores(self, read: Measurements) -> None:
        """Negative values may be logarithms, or z-scores, which would pass for those."""
        options, grid = self.wanted.options, self.found.table.grid
        logs = options.scale in ("ln", "log2", "log10") and (read.values < 1).any()
        shifted = read.fault and options.scale in ("log1p", "log2p1", "log10p1")
        if not (logs or shifted or isinstance(read.fault, NegativeValues)):
            return
        genes = [self.found.all_genes[i] for i in spread(len(self.found.all_genes), len(read.values))]
        as_logs = Extractor(self.found, genes, replace(options, scale="ln", missing=None))
        powers = as_logs.values(genes, self.chosen).values
        if grid.stated.standardized or are_z_scores(np.log(np.where(powers > 0, powers, np.nan))):
            raise scales.z_scores(grid)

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
                negative = isinstance(read.fault, NegativeValues)
                raise scales.with_other_layers(read.fault, self.found.table.grid) if negative else read.fault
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
        inside = _size_field(pools.fields, self.wanted.options.cells_column)
        if inside is not None:
            self._take(inside, "pool sizes from" if given is None else phrase("{cells} overrules"))
        if given is None:
            return None if inside is None else inside.counts(pools.agreed(inside, "size"), 0)
        if not isinstance(given, Sheet):
            return np.asarray(given)[pools.kept] if np.shape(given) == (pools.total,) else given
        if given.count == 1 and not given.labels:
            return given.fields[0].counts([0])
        return given.fields[0].counts(self._rows(given, pools, "pool sizes"), 0 if given.labels else 1)

    def _with_cells(self, sizes: ArrayLike | None) -> ArrayLike | None:
        """Leave out the pools of no cells, such as spots without a nucleus. Return the sizes of the rest."""
        pools, own = self.chosen.pools, np.asarray(sizes)
        if own.shape != pools.kept.shape or not (empty := own == 0).any():
            return sizes
        if empty.all():
            raise DataError(f"No pool of {self.found.table.grid.name} has any cells: check their sizes.")
        lost = [label for label, without in zip(pools.labels, empty, strict=True) if without]
        self.notes.append(f"Left out {counted(len(lost), 'pool')} with no cells ({listed(lost)}).")
        self.chosen = self.chosen.take(~np.isin(self.chosen.kept, pools.kept[empty]))
        return own[~empty]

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
        if asked is None and not (looks_like_counts(sample) if self._counted is None else self._counted):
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
        rows, how = sheet.rows_for(pools.names, pools.kept.tolist(), pools.total, [])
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
        said += self.origins
        if self.aside:
            said.append(f"set aside {listed((name for name, _ in self.aside), 10)}")
        read = share(len(pools.kept), pools.total, "pool"), share(len(genes), self.gene_count, "gene")
        return Message(
            f"Read {' and '.join(read)} from {self.found.table.grid.name}: ", Message("; ").join(said), "."
        )


def _sample_sheet(grid: Grid, wanted: Wanted) -> Sheet:
    options = wanted.options
    sheet = load_metadata(options, grid, lambda: arranged(grid, wanted).names or ())
    return replace(sheet, needed=(*_named_columns(wanted), *filter(None, [options.cells_column])))


def _named_columns(wanted: Wanted) -> list[str]:
    options = wanted.options
    named = [*wanted.annotation, *condition_columns(options.pools), *condition_columns(options.controls)]
    return named + ([options.depth] if options.depth and options.depth not in ("total", "none") else [])


def _completed(wanted: Wanted, given: Sheet | ArrayLike | None, sheet: Sheet | None) -> Wanted:
    """Add what the other inputs tell about the table's layout."""
    # With a file of sizes, `cells_column` names a column of that file.
    options = replace(wanted.options, cells_column=None) if isinstance(given, Sheet) else wanted.options
    count = given.count if isinstance(given, Sheet) else 1 if given is None else np.size(given)
    elsewhere = {words.key(field.title) for field in (sheet.fields if sheet else ())}
    annotation = tuple(name for name in _named_columns(wanted) if words.key(name) not in elsewhere)
    sheets = [one.labels for one in (sheet, given) if isinstance(one, Sheet)]
    lists = [x for labels in sheets for x in labels if x is labels[0] or len(set(x)) == len(x)]
    pools = frozenset(loose(name) for labels in lists for name in labels if name)
    sizes = count if count != 1 else None
    return replace(wanted, options=options, size_count=sizes, annotation=annotation, pools=pools)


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
