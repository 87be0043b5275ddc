"""Which populations are close relatives, and which to join first when fewer are wanted."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from stochprof_cli.core.analyses.deconvolution import profiles, tuning
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.results.components import Groups


def _differences(levels: Floats, errors: Floats, shares: Floats) -> Floats:
    """Return genes x populations x populations: 1 where surely one has the gene and the other lacks it.

    A state shifts many genes a little, and a type has genes of its own, so small fold changes count little.
    """
    first, second = levels[:, :, None], levels[:, None]
    squares = (first - second) ** 2 + 1e-30
    sure = np.maximum(1 - tuning.SURE**2 * (errors[:, :, None] ** 2 + errors[:, None] ** 2) / squares, 0)
    floor = 2 * tuning.LEVEL_FLOOR * (levels @ shares)[:, None, None] + 1e-15
    return (squares / (first + second + floor) ** 2) ** 2 * sure


def tree(levels: Floats, errors: Floats, shares: Floats) -> dict[int, Groups]:
    """Return the groups of components for each number of populations.

    As in Ward's method, each step joins the two whose difference explains least of the tissue's RNA.
    """
    groups: Groups = tuple((h,) for h in range(len(shares)))
    found = {len(groups): groups}
    while len(groups) > 1:
        own, own_errors, sizes = profiles.joined(levels, errors, shares, groups)
        rna = (_differences(own, own_errors, sizes) * (own[:, :, None] + own[:, None])).sum(axis=0)
        costs = rna / (1 / sizes[:, None] + 1 / sizes)
        np.fill_diagonal(costs, np.inf)
        i, j = sorted(divmod(int(costs.argmin()), len(groups)))
        groups = (*groups[:i], groups[i] + groups[j], *groups[i + 1 : j], *groups[j + 1 :])
        found[len(groups)] = groups
    return found


def branches(levels: Floats, errors: Floats, shares: Floats) -> Groups:
    """Return every group of the `tree` once: the single components, and then each join."""
    return tuple(dict.fromkeys(own for groups in tree(levels, errors, shares).values() for own in groups))


def largest(groups: Collection[tuple[int, ...]]) -> Groups:
    """Return the `groups` that no other one holds."""
    return tuple(own for own in groups if not any(set(own) < set(other) for other in groups))


def _close(levels: Floats, errors: Floats, shares: Floats) -> dict[tuple[int, ...], float]:
    """Return the branches of the tree that far fewer genes part within than from the rest.

    With each comes the largest difference within it, over the largest of all.
    """
    apart, found = _differences(levels, errors, shares).sum(axis=0), {}
    for branch in branches(levels, errors, shares):
        inside = np.isin(np.arange(len(shares)), branch)
        if 1 < len(branch) < len(shares):
            within, between = apart[inside][:, inside].max(), apart[inside][:, ~inside].min()
            if within < tuning.RELATED * between:
                found[branch] = within / apart.max()
    return found


def families(levels: Floats, errors: Floats, shares: Floats) -> Groups:
    """Return the smallest sets of close relatives."""
    close = sorted(_close(levels, errors, shares), key=len)
    return tuple(branch for branch in close if not any(set(other) < set(branch) for other in close))


def kinds(levels: Floats, errors: Floats, shares: Floats) -> Groups:
    """Return all populations, with those together that seem to be states of one kind of cell.

    Beside a single distant population any others look alike, so it takes two to show what parts kinds.
    """
    spans = _close(levels, errors, shares)
    close = [own for own, span in spans.items() if span < tuning.STATES and len(own) <= len(shares) - 2]
    return largest([*close, *((h,) for h in range(len(shares)))])
