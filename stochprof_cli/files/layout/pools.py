"""Which entries of a table make which pools: replicates, rejected wells, the choice of pools and controls."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from statistics import median

import numpy as np

from stochprof_cli.core.arrays import Bools, Ints
from stochprof_cli.core.wording import WARNING, counted, listed
from stochprof_cli.errors import DataError
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Arrangement, Field, Wanted
from stochprof_cli.files.layout.selection import PoolRule, rule_parts
from stochprof_cli.files.layout.sheets import Sheet
from stochprof_cli.files.layout.values import MOST_CYCLES
from stochprof_cli.files.notation import counts_up, plain_number, tally
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Message, Setting, alternatives, phrase

# More rows than this under one name are the pools of a sample, not the wells of a pool.
MOST_REPLICATES = 6


@dataclass(frozen=True)
class Chosen:
    """Some of a table's pools, and maybe its controls.

    Attributes:
        kept: Their positions among all `total` pools.
        entries: The positions of their entries, and `pool_at` the position of each one's pool in `kept`.
        pool_of: The position among all pools of every entry in the table, or -1.
        wanted: Which of the entries hold a chosen gene; in a wide table all do.
        fields: The annotation of the entries, that of a sample sheet first.
    """

    kept: Ints
    total: int
    names: list[str] | None
    is_control: Bools
    entries: Ints
    pool_at: Ints
    pool_of: Ints
    wanted: Bools
    fields: list[Field]

    @property
    def labels(self) -> list[str]:
        return self.names or [str(position + 1) for position in self.kept.tolist()]

    def take(self, pools: Sequence[int] | Bools) -> Chosen:
        at = np.arange(len(self.kept))[pools]
        taken = np.isin(self.pool_at, at)
        return replace(
            self,
            kept=self.kept[at],
            names=self.names and [self.names[i] for i in at.tolist()],
            is_control=self.is_control[at],
            entries=self.entries[taken],
            pool_at=np.searchsorted(at, self.pool_at[taken]),
            wanted=self.wanted[taken],
        )

    def agreed(self, field: Field, what: str | None = None) -> list[int]:
        """Return one entry a pool. If a pool's entries differ in `field`: none, or an error on `what`."""
        entries, pool_at = self.entries[self.wanted], self.pool_at[self.wanted]
        firsts = np.unique(pool_at, return_index=True)[1]
        if len(firsts) < len(entries):
            texts = np.array(field.texts_at(entries.tolist()), dtype=object)
            differs = texts[firsts[pool_at]] != texts
            if differs.any() and what:
                raise DataError(
                    f"{field.where(entries[differs.argmax()])}, the pool has another {what} than "
                    f"before: give each pool one {what}."
                )
            if differs.any():
                return []
        return entries[firsts].tolist()

    @cached_property
    def metadata(self) -> dict[str, tuple[str, ...]]:
        columns: dict[str, tuple[str, ...]] = {}
        for field in self.fields:
            if field.title not in columns and (entries := self.agreed(field)):
                columns[field.title] = tuple(field.texts_at(entries))
        return columns

    @cached_property
    def pools(self) -> Chosen:
        return self.take(~self.is_control)

    @cached_property
    def controls(self) -> Chosen:
        return self.take(self.is_control)


def pick_pools(
    found: Arrangement, genes: Sequence[int], wanted: Wanted, sheet: Sheet | None, notes: list[str]
) -> Chosen:
    """Return the pools and controls that were asked for, of those that have entries for `genes`."""
    options, source = wanted.options, found.table.grid.name
    present = np.ones(len(found.entries), bool)
    if found.gene_of is not None and options.missing != "zero":
        present = np.isin(found.gene_of, genes)
    pool_of, names = _grouped(found, present, wanted, notes)
    total = int(pool_of.max()) + 1
    labels = names or [str(i + 1) for i in range(total)]
    fields = [*(sheet.fields if sheet else ()), *found.fields]
    rule = PoolRule.parsed(Setting("pools"), options.pools, labels, fields, source)
    control_rule = PoolRule.parsed(Setting("controls"), options.controls, labels, fields, source)
    named = rule.named(labels, notes)
    named_controls = control_rule.named(labels, notes) & (options.controls is not None)
    for one in (rule, control_rule):
        one.respell(fields, notes)
    disputed: list[str] = []
    if sheet is not None:
        needed = np.flatnonzero(named | named_controls).tolist()
        row_of = np.zeros(total, dtype=int)
        called = names and [names[i] for i in needed]
        if (aliases := found.table.grid.stated.aliases) and not sheet.knows(called or ()):
            called = others if sheet.knows(others := [aliases[i] for i in needed]) else called
        row_of[needed], how = sheet.rows_for(called, needed, total, disputed)
        rows = row_of[pool_of].tolist()
        fields = [replace(f, entries=[f.entries[i] for i in rows]) for f in sheet.fields] + found.fields
        if how != "by name":
            notes.append(f"Took the rows of {sheet.source} in order, as the pools have no names to match.")
        if disputed:
            notes.append(f"Set aside {listed(disputed)} of {sheet.source}, in which a pool's rows differ.")
    are_controls = (pool_of >= 0) & named_controls[pool_of] & control_rule.met(fields)
    are_pools = (pool_of >= 0) & named[pool_of] & rule.met(fields) & ~np.isin(pool_of, pool_of[are_controls])
    if options.controls is not None and not (are_controls & present).any():
        raise DataError(f"No pool in {source} meets all of ", phrase("{controls}: loosen it."))
    if not (are_pools & present).any():
        but = phrase(" and is not among {controls}") if are_controls.any() else ""
        raise DataError(f"No pool in {source} meets all of ", Setting("pools"), but, ": loosen the choice.")
    if own := rule.also_parting(control_rule, fields, are_controls):
        narrower = alternatives("controls", [",".join([*rule_parts(options.controls), *own])])
        notes.append(
            Message(
                phrase("{pools} does not narrow the controls; for only those like the pools give "),
                narrower,
                ".",
            )
        )
    unnamed = [field for f, field in enumerate(fields) if all(f != used for used, _ in rule.conditions)]
    rejected = _rejected(found, unnamed, (are_pools | are_controls) & present, wanted, notes)
    if not (are_pools & present & ~rejected).any():
        raise DataError(f"All chosen wells of {source} are marked as omitted or failed: choose others.")
    taken = (are_pools | are_controls) & ~rejected
    kept = np.unique(pool_of[taken & present])
    entries = np.flatnonzero(taken & np.isin(pool_of, kept))
    return Chosen(
        kept=kept,
        total=total,
        names=names and [names[i] for i in kept.tolist()],
        is_control=np.isin(kept, pool_of[are_controls]),
        entries=entries,
        pool_at=np.searchsorted(kept, pool_of[entries]),
        pool_of=pool_of,
        wanted=present[entries],
        fields=[f for f in fields if f.title not in disputed or f in found.fields],
    )


def _grouped(
    found: Arrangement, present: Bools, wanted: Wanted, notes: list[str]
) -> tuple[Ints, list[str] | None]:
    """Return the position of each entry's pool, or -1, and the pools' names."""
    options, names = wanted.options, found.names
    if found.gene_of is not None and names is None:
        # Without names, a gene's rows are its pools in order.
        counters: dict[int, count[int]] = defaultdict(count)
        pool_of = np.array([next(counters[gene]) for gene in found.gene_of.tolist()])
        return np.where(pool_of <= pool_of[present].max(), pool_of, -1), None
    # A full name overrules annotation.
    full = {*rule_parts(options.pools), *rule_parts(options.controls)}
    present = present.copy()
    present[[i for i in found.no_pools if not (names and names[i] in full)]] = False
    entries = np.flatnonzero(present).tolist()
    shared = names if found.gene_of is not None else _replicated(found, entries, wanted, notes)
    if shared is None:
        return np.where(present, np.cumsum(present) - 1, -1), names and [names[i] for i in entries]
    if unnamed := sum(not shared[i] for i in entries):
        notes.append(f"Left out {counted(unnamed, 'row')} without a pool name.")
    number = {name: n for n, name in enumerate(dict.fromkeys(filter(None, (shared[i] for i in entries))))}
    if not number:
        raise DataError(
            f"No row of {found.table.grid.name} names a pool for these genes: ", phrase("check {long}.")
        )
    return np.array([number.get(name, -1) for name in shared]), list(number)


def _replicated(found: Arrangement, entries: list[int], wanted: Wanted, notes: list[str]) -> list[str] | None:
    """Return the names that technical replicates in a wide table share, if they are to be merged."""
    answer, names = wanted.options.technical_replicates, found.names
    if answer == "keep" or found.table.grid.labels is not None:
        return None
    sure = True
    if names is None or found.named_by in words.WELLS or counts_up(names):
        samples = [f for f in found.fields if f.title in words.SAMPLE_NAMES]
        sure = bool(samples)
        samples += [f for f in found.fields if f.title in words.OTHER_NAMES or f.title == "column 1"]
        if found.named_by in words.WELLS and wanted.options.scale == "ct":
            # Whatever a plate calls its samples, they are words that no other heading explains.
            other = [f for f in found.fields if f.title not in words.POOL_ANNOTATION or f.title == "Content"]
            samples += [f for f in other if 2 < len(set(f.texts)) < len(f.texts) and not tally(f.texts)[0]]
        names = samples[0].texts if samples else names
    if answer == "average" and names is None:
        raise DataError(f"The pools of {found.table.grid.name} have no names by which to find replicates.")
    if names is None:
        return None
    times = Counter(names[i] for i in entries if names[i])
    repeated = [name for name, n in times.items() if n > 1]
    if answer == "average":
        return names if repeated else list(map(words.without_replicate_number, names))

    def parts(field: Field) -> bool:
        return len({(names[i], field.texts[i]) for i in entries if names[i]}) > len(times)

    if not repeated or median(times.values()) > MOST_REPLICATES or wanted.size_count == len(entries):
        return None
    if any(parts(f) for f in found.fields if f.title in words.DESIGN or f.title in words.GENE_NAMES):
        return None
    few = 2 * sum(times[name] for name in repeated) < times.total()
    # WT, WT, WT, KO, KO, KO names groups: a plate has more samples than wells to a sample.
    groups = median(times.values()) > max(len(times), 2)
    # The question of the scale comes first, and its answer settles this one.
    unscaled = wanted.options.scale is None and any(name in words.CYCLES for name in found.genes[0][:20])
    if wanted.frame or few or groups or unscaled:
        notes.append(
            f"Took the repeats of {listed(repeated)} as pools of their own: "
            + ("average them" if wanted.frame else phrase("give {technical_replicates=average}"))
            + " if they measure the same cells."
        )
        return None
    if wanted.options.scale == "ct" and sure:
        return names
    raise Ambiguous(
        Message(
            f"Samples such as {listed(repeated[:3])} occur more than once in {found.table.grid.name}: give ",
            phrase(
                "{technical_replicates=average} if the repeats are wells of one pool, or "
                "{technical_replicates=keep} if each is a pool of its own."
            ),
        ),
        "Samples occur more than once. Average the repeats as technical replicates, or keep each as a pool?",
        "technical_replicates",
        ("average", "keep"),
    )


def _rejected(
    found: Arrangement, fields: list[Field], chosen: Bools, wanted: Wanted, notes: list[str]
) -> Bools:
    """Return the entries that the instrument, or its user, marked as unusable."""
    rejected = np.zeros(len(found.entries), dtype=bool)
    places = found.places if found.gene_of is not None else [found.places[i] for i in found.all_genes[:2]]
    at, one_value = np.flatnonzero(chosen).tolist(), len(places) == 1
    for field in fields:
        if not (marks := words.rejections(field.title, field.texts_at(at))):
            continue
        marked, what = np.isin(field.texts, marks), f"{listed(marks)} in {field}"
        sure = field.title in words.VERDICTS or (one_value and field.title in words.PARTIAL_VERDICTS)
        if field.table is not found.table or wanted.frame or not sure:
            # A sample sheet or a data frame may serve other analyses too, so its marks only advise.
            if kept := len({found.names[i] if found.names else i for i in np.flatnonzero(marked & chosen)}):
                without = alternatives("pools", [",".join(f"{field.title}!={mark}" for mark in marks)])
                remedy = "drop them if they failed" if wanted.frame else Message(without, " leaves them out")
                notes.append(Message(f"{WARNING}Kept {counted(kept, 'pool')} with {what}: ", remedy, "."))
            continue
        if one_value and wanted.options.scale == "ct":
            # Fluidigm fails every well without a signal. Leaving those out would hide the low values.
            cycles = Field(found.table, "", places[0], found.entries, found.genes_in == "rows").texts
            for i in np.flatnonzero(marked).tolist():
                failed = field.texts[i].lower().startswith("fail")
                marked[i] = not failed or 0 < plain_number(cycles[i]) < MOST_CYCLES
        if lost := np.flatnonzero(marked & chosen & ~rejected).tolist():
            pools = listed(dict.fromkeys(found.names[i] if found.names else str(i + 1) for i in lost))
            notes.append(f"Left out {counted(len(lost), 'well')} ({pools}) with {what}.")
        rejected |= marked
    return rejected
