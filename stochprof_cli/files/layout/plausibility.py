"""The one check of a reading: are these pools, each once, and are none lost?

What a heading says stops the reading with a question. What only the values suggest is a warning.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.scale import are_whole, detected
from stochprof_cli.core.wording import WARNING, counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Arrangement, Wanted
from stochprof_cli.files.layout.pools import MOST_REPLICATES, Chosen
from stochprof_cli.files.layout.selection import only_excludes
from stochprof_cli.files.layout.values import Measurements
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import Message, Setting, alternatives, phrase

_MANY_GENES = 5  # enough to tell the unit of a pool
_FEWEST_GAPS = 5  # in one gene, to be more than wells that failed
_NAMES_EXAMINED = 100
_POOLS_EXAMINED = 2000
_UNIT = (
    r"(?:(?:raw|norm|normali[sz]ed|read|num|est|expected|total|unique|log2?)?[ _.]?"
    r"(?:counts?|reads|umis?|[tcr]pm|[fr]pkm)|raw|norm|normali[sz]ed|scaled|r?log2?|vst|tmm|deseq2?|abundance"
    r"|length|cov|c[tqp]|tm|rq|quantity|avg|mean|sd|se|signal|detection|call|pval(?:ue)?)"
)
_UNITS = re.compile(rf"(?i)^(?:{_UNIT}[ _.:-]+)+(?=.)|(?:(?:[ _.:(\[|-]+|(?<=\d)){_UNIT}[)\]]?)+$")
_AMOUNT = re.compile(r"(?i)count|reads|umi|[tcr]pm|pkm")
_CONTROL = re.compile(r"(?i)control|ctrl|aliquot|split")


def refuse_one_sample(found: Arrangement, options: TableOptions) -> None:
    """A quantifier's file has several measures of one sample where a table has pools."""
    names = [name for i, name in enumerate(found.names or ()) if i not in found.no_pools]
    if found.gene_of is not None or found.table.grid.labels is not None or not only_excludes(options.pools):
        return
    if found.genes_in == "columns":
        alone = len(found.all_genes) <= 3 and any(name in words.UNASSIGNED for name in names[:5] + names[-5:])
    elif len(found.entries) - len(found.no_pools) == 1:
        alone = (
            options.genes_in is None and len(found.places) >= 10 and all(n in words.MEASURES for n in names)
        )
    elif names:
        alone = len(set(names)) == len(names) < 2 * sum(name in words.MEASURES for name in names[:20])
    else:
        alone = len(found.entries) == 3 and found.genes[0][0] in words.UNASSIGNED
    if alone:
        which = f" ({listed(names)})" if names and found.genes_in == "rows" else ""
        raise DataError(
            f"The file {found.table.grid.name} is one sample's quantification, whose columns{which} are not "
            "pools: name the folder that has all samples' files, or merge them into a genes x pools table."
        )


def doubts(
    found: Arrangement, pools: Chosen, genes: list[str], read: Measurements, sample: Floats, wanted: Wanted
) -> Iterator[str]:
    """Yield notes on what was `read`, or raise a question. `sample` has genes from all over the table."""
    options, source = wanted.options, found.table.grid.name
    own = pools.pools
    names = (own.names or [])[:_POOLS_EXAMINED]
    if found.table.grid.labels is None:
        ask = options.pools is None and not wanted.frame
        yield from list(_mixed_units(names, "pools", source, ask=ask)) or _mixed_numbers(
            pools, sample, options
        )
        yield from _mixed_units(genes[:_NAMES_EXAMINED], "genes", source, ask=False)
    if options.technical_replicates is None:
        yield from _replicates(
            names, genes, read.values[np.flatnonzero(~pools.is_control)[:_POOLS_EXAMINED]], options.scale
        )
    metadata = own.metadata
    marks = [names, *(texts for title, texts in metadata.items() if title in words.ROLES)]
    blanks = {i: text for texts in marks for i, text in enumerate(texts) if text in words.BLANKS}
    if blanks:
        without = alternatives("pools", [",".join(dict.fromkeys(f"!{own.labels[i]}" for i in blanks))])
        yield Message(
            f"Kept {counted(len(blanks), 'pool')} marked {listed(sorted(set(blanks.values())))}, though "
            "such controls hold no cells: leave them out with ",
            without if len(blanks) <= 6 else Setting("pools"),
            ".",
        )
    if options.controls is None and (rule := control_rule(names, metadata)):
        yield Message(
            f"Some pools look like controls ({quoted(rule)}). If they are pool-and-split aliquots, give ",
            "them as `controls`" if wanted.frame else alternatives("controls", [rule]),
            ": they are no pools.",
        )


def gaps(
    found: Arrangement, pools: Chosen, read: Measurements, sample: Floats, wanted: Wanted
) -> Iterator[str]:
    """Where a table has gaps and no zero at all, the gaps may be its zeros, and the low values be lost."""
    options, is_long = wanted.options, found.gene_of is not None
    unlisted = len(set(found.names or ()) - {""}) - pools.total if is_long else 0
    if unlisted > 0:
        yield f"Left out {counted(unlisted, 'pool')} without a row for the chosen genes."
    if options.missing == "zero" and read.gaps:
        yield f"Took {counted(read.gaps, 'missing value')} as zero."
    if options.missing or (sample == 0).any() or (read.values == 0).any():
        return
    lacking = np.isnan(read.values).sum(axis=0)
    empty = lacking == len(read.values)  # A gene without any value was not measured.
    count, most = read.gaps - lacking[empty].sum() + unlisted * len(empty), lacking[~empty].max(initial=0)
    many = min(most + unlisted, count) >= max(_FEWEST_GAPS, 0.1 * (len(read.values) + unlisted))
    if many or (
        is_long and count > 0 and (are_whole(sample) or found.table.header[found.places[0]] in words.COUNTS)
    ):
        zero = "fill them with 0" if wanted.frame else phrase("give {missing=zero}, and else {missing=drop}")
        yield Message(
            f"{WARNING}{found.table.grid.name} lacks {counted(count, 'value')} (NA, blank or without a row) "
            "and has no zero or non-detect. If those had no signal, the low values are lost: ",
            zero,
            ".",
        )


def control_rule(names: Sequence[str], metadata: Mapping[str, Sequence[str]]) -> str | None:
    """Return the value of `controls` that takes what looks like controls, if that is some but not all."""
    roles = {f"{title}=": texts for title, texts in metadata.items() if title in words.ROLES}
    for column, texts in {"": names, **roles}.items():
        hits = [m for text in texts if (m := _CONTROL.search(text)) and text not in words.BLANKS]
        if 1 < len(hits) < len(texts):
            return ",".join(dict.fromkeys(column + (m.string if column else m[0]) for m in hits))
    return None


def _mixed_units(names: Sequence[str], option: str, source: str, *, ask: bool) -> Iterator[str]:
    """S1_count and S1_fpkm are one pool."""
    units = [m[0] if (m := _UNITS.search(name)) else "" for name in names]
    if len(set(units)) < 2:
        return
    bases = [name.replace(unit, "", 1) for name, unit in zip(names, units, strict=True)]
    # Beside S1_count, S1_anything is another unit.
    known = {base for base, unit in zip(bases, units, strict=True) if _AMOUNT.search(unit)}
    for i, name in enumerate(names):
        ends = [m.start() for m in re.finditer(r"[\W_]", name) if name[: m.start()] in known]
        if ends and not units[i]:
            bases[i], units[i] = name[: ends[-1]], name[ends[-1] :]
    times = Counter(base for base, _ in set(zip(bases, units, strict=True)))
    paired = [(name, unit) for name, base, unit in zip(names, bases, units, strict=True) if times[base] > 1]
    if 2 * len(paired) <= len(names):
        return
    patterns = list(dict.fromkeys(f"{u}*" if name.startswith(u) else f"*{u}" for name, u in paired if u))
    patterns[:0] = [",".join(f"!{pattern}" for pattern in patterns)] * any(not unit for _, unit in paired)
    first = next(base for base in bases if times[base] > 1)
    examples = listed(name for name, base in zip(names, bases, strict=True) if base == first)
    message = f"In {source}, {examples} look like different units of one measurement: take one unit with"
    if ask:
        question = "The table has each pool in several units. Which do you want?"
        raise Ambiguous.between(message, question, "pools", patterns)
    yield Message(f"{WARNING}{message} ", Setting(option), ".")


def _mixed_numbers(pools: Chosen, sample: Floats, options: TableOptions) -> Iterator[str]:
    """Whatever they are called, pools of whole numbers and pools of fractions were not measured alike."""
    if len(sample) != len(pools.kept) or options.scale not in (None, "linear"):
        return
    seen, fractions = np.sum(sample > 0, axis=1), np.sum(sample % 1 > 0, axis=1)
    judged = seen >= _MANY_GENES
    whole, broken = judged & (fractions == 0), judged & (fractions >= 0.6 * seen)
    if min(whole.sum(), broken.sum()) >= 2 and np.array_equal(whole | broken, judged):
        labels = np.array(pools.labels, dtype=object)
        yield Message(
            f"{WARNING}Some pools hold whole numbers ({listed(labels[whole])}) and others fractions "
            f"({listed(labels[broken])}): ",
            phrase("if they are in different units, take one with {pools}."),
        )


def _replicates(names: list[str], genes: list[str], values: Floats, scale: str | None) -> Iterator[str]:
    """Technical replicates taken for pools, or for genes, feign a precision that is not there."""
    remedy = phrase("If they measure the same cells, give {technical_replicates=average}.")
    if len(genes) <= _NAMES_EXAMINED and len(set(map(words.replicated_gene, genes))) < len(genes):
        yield Message(
            f"{WARNING}Took {listed(genes)} as genes, though they are named like replicates. ", remedy
        )
    stems, at, times = np.unique(
        [words.without_replicate_number(name) for name in names], return_inverse=True, return_counts=True
    )
    if len(stems) < 3 or not 2 <= np.median(times) <= MOST_REPLICATES or len(set(names)) < len(names):
        return
    logs = np.log(detected(values))
    logs = logs[:, ~np.isnan(logs).any(axis=0) & (np.ptp(logs, axis=0) > 0)]
    alike = False
    if logs.size:
        means = np.array([logs[at == stem].mean(axis=0) for stem in range(len(stems))])
        within = np.sum((logs - means[at]) ** 2, axis=0) / (len(logs) - len(stems))
        alike = bool(np.median(within / logs.var(axis=0, ddof=1)) < 0.15)
    if alike or (scale == "ct" and "rep" in names[0].lower()) or "tech" in names[0].lower():
        first = listed(name for name, stem in zip(names, at, strict=True) if stem == at[0])
        yield Message(
            f"{WARNING}Took {first} and the like as pools, though they look like replicates. ", remedy
        )
