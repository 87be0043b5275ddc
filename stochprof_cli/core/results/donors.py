"""What a deconvolution reports of its donors and groups."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stochprof_cli.core import numbers
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.replication import Layout, coded, indicators
from stochprof_cli.core.results.populations import Range
from stochprof_cli.core.wording import counted, listed, shortened

# The q-value up to which a difference is called.
ALPHA = 0.05
# What is said of a change that no one population explains.
UNPLACED = "cannot tell"


@dataclass(frozen=True)
class Design:
    """Each pool's donor, group and batch; "" where its cell is blank, and () for what was not given."""

    donors: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    batches: tuple[str, ...] = ()

    def units(self, pools: int) -> list[tuple[str, str]]:
        """Return each pool's donor and group. Pools that agree in both have their own fractions."""
        return list(zip(self.donors or [""] * pools, self.groups or [""] * pools, strict=True))


@dataclass(frozen=True, eq=False)
class Replicates:
    """The units that enter a test: those with a group, and with a donor if there are donors.

    Attributes:
        units: Their places among all units.
        member: Pools x those units.
    """

    groups: tuple[str, ...]
    units: Ints
    member: Floats
    layout: Layout

    @classmethod
    def of(cls, design: Design, seen: Sequence[bool]) -> Replicates | None:
        """Return None unless there are groups to compare.

        An empty pool, which is not `seen`, counts nowhere.
        """
        labels, codes = coded(design.units(len(seen)))
        member = indicators(codes) * np.array(seen)[:, None]
        kept = [
            u
            for u, (donor, group) in enumerate(labels)
            if group and (donor or not design.donors) and member[:, u].any()
        ]
        (groups, places), member = coded([labels[u][1] for u in kept]), member[:, kept]
        if len(groups) < 2:
            return None
        batches = None
        if design.batches:
            # A batch of which all donors have much the same part cannot be what sets them apart.
            parts = (member / member.sum(axis=0)).T @ indicators(coded(design.batches)[1])
            batches = parts[:, np.ptp(parts, axis=0) >= 0.5]
        donors = coded([labels[u][0] or u for u in kept])[1]
        return cls(groups, np.array(kept), member, Layout(places, donors, batches))


@dataclass(frozen=True)
class Donor:
    """One donor in one group, with its number of pools and each population's fraction of its cells."""

    donor: str
    group: str | None
    pools: int
    fractions: tuple[Range, ...]


@dataclass(frozen=True)
class FractionTest:
    """One population in each of the `groups`. The p-value is None if the donors are too few for a test."""

    name: str
    groups: tuple[str, ...]
    fractions: tuple[Range, ...]
    p_value: float | None
    q_value: float | None

    @property
    def called(self) -> bool:
        return self.q_value is not None and self.q_value <= ALPHA


@dataclass(frozen=True)
class Change:
    """A gene in pools of equal composition.

    Attributes:
        population: That in which it changes; None if the data cannot tell, or it changes in several.
        log2_fold: Of the pools of `group` over those of the first group. Of several, it is the most distant.
    """

    gene: str
    population: str | None
    log2_fold: float
    p_value: float
    q_value: float
    group: str

    @property
    def called(self) -> bool:
        return self.q_value <= ALPHA


def sentences(tests: Sequence[FractionTest], changes: Sequence[Change], among: str) -> Iterator[str]:
    """Say what differs between the groups. `among` says what the replicates are."""
    groups = [shortened(group, 24) for group in tests[0].groups]
    if tests[0].p_value is None and not changes:
        yield f"With {among}, no difference between {listed(groups)} can be tested."
        return
    called = sorted((test for test in tests if test.called), key=lambda test: test.p_value or 0)
    for test in called[:3]:
        each = (
            f"{numbers.percent(f.value)} in {group}" for f, group in zip(test.fractions, groups, strict=True)
        )
        q = numbers.p_value(test.q_value or 0)
        yield f"The fraction of {shortened(test.name, 40)} differs: {listed(each, 6)} (q = {q})."
    if called:
        more = f"So {'does' if len(called) == 4 else 'do'} {len(called) - 3} more. " * (len(called) > 3)
        yield f"{more}Fractions sum to 1, so when one population grows the others seem to shrink."
    elif len(tests) > 1:
        yield f"With {among}, no population's fraction clearly differs between {listed(groups)}."
    if not (found := [change for change in changes if change.called]):
        yield "No gene clearly differs at equal composition."
        return
    leading = (
        f"{shortened(c.gene, 24)} ({numbers.brief(2 ** abs(c.log2_fold), 2)} times "
        f"{'higher' if c.log2_fold > 0 else 'lower'} in {shortened(c.group, 24)}"
        f"{f', in {shortened(c.population, 24)}' if c.population else ''})"
        for c in found[:2]
    )
    which = "1 gene differs:" if len(found) == 1 else f"{counted(len(found), 'gene')} differ, led by"
    yield f"At equal composition, {which} {' and '.join(leading)}."
