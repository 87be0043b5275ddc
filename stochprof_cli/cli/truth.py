"""The true model and design of `simulate` and `study`: typed, or taken from a pilot fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.request import Request
from stochprof_cli.core.data import default_gene_names, evenly_chosen
from stochprof_cli.core.models import model_named
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.errors import UsageError

Numbers = tuple[float, ...]


class Truth:
    """What a request says of a simulation. The pilot says the rest."""

    def __init__(self, request: Request, pilot: Fit | None) -> None:
        self.request = request
        self.pilot = pilot
        self.model = pilot.model if pilot and flags.MODEL not in request else request[flags.MODEL]

    def parameters(self, p: Numbers, mu: Sequence[Numbers], sigma: Numbers, rate: Numbers) -> Parameters:
        """Return checked parameters. `mu` has the log-means of each gene; what is empty is the pilot's."""
        if len({len(gene) for gene in mu}) > 1:
            raise UsageError("The genes have different numbers of log-means: give each --mu as many.")
        base = self.pilot.parameters if self.pilot else Parameters((1.0,), (), ())
        rows = tuple(zip(*mu, strict=True))
        merged = Parameters(p or base.p, rows or base.mu, sigma or base.sigma, rate or base.rate)
        tau = base.tau if merged.gene_count == base.gene_count else None
        return model_named(self.model).checked(replace(merged, tau=tau))

    @property
    def counts(self) -> bool:
        return flags.TRANSCRIPTOME in self.request or model_named(self.model).discrete

    @property
    def measurement(self) -> dict[str, Any]:
        """How the pilot's pools were measured, as arguments of `simulate`."""
        if not self.pilot:
            return {}
        pools, errors = self.pilot.pools, self.request.get(flags.TRUE_NOISE) or self.pilot.parameters.tau
        how: dict[str, Any] = {"cells_sd": pools.cells_sd}
        if pools.controls and (self.counts or all(errors or [0])):
            how["controls"] = len(pools.controls.values)
        if self.counts and (depths := pools.relative_depth) is not None:
            how["depth_cv"] = float(depths.std() / depths.mean())
        return how

    def genes(self, count: int) -> tuple[str, ...]:
        pilot = self.pilot
        inherited = pilot.genes if pilot and len(pilot.genes) == count else default_gene_names(count)
        return inputs.gene_names(self.request, inherited)

    @cached_property
    def _given_sizes(self) -> list[tuple[int, ...]]:
        return list(dict.fromkeys(map(inputs.sizes, self.request.every(flags.CELLS))))

    @property
    def cells(self) -> list[tuple[int, ...]]:
        """The sizes of each --cells, or else the pilot's."""
        if self._given_sizes or not self.pilot:
            return self._given_sizes
        cells = self.pilot.pools.sizes.tolist()
        return [evenly_chosen(cells, 1 if len(set(cells)) == 1 else min(self.samples))]

    @property
    def says_samples(self) -> bool:
        """Whether the request gives the number of pools, be it by a file of their sizes."""
        in_file = any(isinstance(entry, str) for entry in self.request.every(flags.CELLS))
        return flags.SAMPLES in self.request or (in_file and max(map(len, self._given_sizes)) > 1)

    @property
    def samples(self) -> list[int]:
        """Each --samples; else as many as a file of sizes, or the pilot, has pools."""
        counts = list(dict.fromkeys(self.request.every(flags.SAMPLES)))
        if flags.SAMPLES in self.request:
            return counts
        listed = max(map(len, self._given_sizes), default=0)
        if self.says_samples:
            return [listed]
        return [max(len(self.pilot.pools.values) if self.pilot else counts[0], listed)]
