"""A screen within donors: each donor has a level of its own in every gene."""

from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.levelled import levelled_batch
from stochprof_cli.core.replication import coded, indicators, rows_of

# The pools and the controls of a screen carry their donors as this column of their metadata, and no other.
DONOR = "donor"
# A donor without a read of a gene is taken to have this many, so that its level is not zero.
LEAST_COUNT = 0.2


def with_donors(pools: Pools, donors: tuple[str, ...] | None, of_controls: tuple[str, ...] | None) -> Pools:
    controls = pools.controls and with_donors(pools.controls, of_controls, None)
    return replace(pools, metadata={DONOR: donors} if donors else {}, controls=controls)


def donor_codes(pools: Pools) -> Ints:
    """Return each pool's donor as a number from 0. Pools without donors all have one."""
    return coded(pools.metadata.get(DONOR) or [""] * len(pools.values))[1]


def donor_rows(pools: Pools) -> list[Ints]:
    return rows_of(donor_codes(pools))


def donor_levels(model: Model, pools: Pools) -> Floats:
    """Return genes x donors: a donor's mean relative to that of all pools."""
    depth = pools.relative_depth if model.discrete else None
    exposure = ~np.isnan(pools.values.T) * (pools.sizes * (1.0 if depth is None else depth))
    member = indicators(donor_codes(pools))
    sums, exposure = np.nan_to_num(pools.values.T) @ member, exposure @ member
    overall = np.maximum(sums.sum(axis=1), 1e-300) / exposure.sum(axis=1)
    sums = np.maximum(sums, LEAST_COUNT * model.discrete)
    return np.divide(sums, exposure * overall[:, None], out=np.ones(sums.shape), where=sums * exposure > 0)


def levelled(model: Model, pools: Pools, noise: Floats | None) -> Batch:
    """Return the genes apart, with the donors' levels taken out."""
    if DONOR not in pools.metadata:
        return model.batch_type.of_pools(pools, noise=noise).apart
    codes = donor_codes(pools)
    if not model.discrete:
        # A donor in which a gene is never detected has no level, and says nothing of the gene's cells.
        detected = (indicators(codes).T @ (pools.values > 0) > 0)[codes]
        pools = replace(pools, values=np.where(detected, pools.values, np.nan))
    return levelled_batch(model, pools, donor_levels(model, pools)[:, codes], noise).apart
