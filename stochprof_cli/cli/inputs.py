"""The pools that a request names."""

from dataclasses import replace
from typing import Any

from stochprof_cli.cli import flags
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.request import Request
from stochprof_cli.core.data import Pools, make_pools
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.scale import judged
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files import read as tables
from stochprof_cli.files.options import Ambiguous, NegativeValues, TableOptions

COUNT_MODEL = "nb"
# Each table flag under the name of its field in TableOptions.
TABLE_FLAGS: dict[str, Flag[Any]] = {flag.key: flag for flag in flags.TABLE}


def table_options(request: Request) -> TableOptions:
    options = request.arguments(*flags.TABLE)
    for flag in (flags.POOLS, flags.CONTROLS):
        if len(rules := request.texts(flag)) > 1:
            options[flag.key] = rules
    return TableOptions(**options)


def wants_counts(request: Request) -> bool:
    """Whether the request names the count model."""
    return request.get(flags.MODEL) == COUNT_MODEL or request.get(flags.MODELS) == (COUNT_MODEL,)


def measurement(request: Request) -> dict[str, Any]:
    """Return the Python arguments for how the pools were measured, beyond what the reader put into them."""
    how = request.arguments(*flags.MEASUREMENT)
    if depths := {text.lower() for text in request.texts(flags.DEPTH)}:
        how["depth"] = "none" if depths == {"none"} else "total"
    elif wants_counts(request) and flags.VALUES not in request and flags.FROM not in request:
        # The reader has said so already if the table gives no depth.
        how["depth"] = "total"
    return how


def cells(request: Request) -> int | tuple[int, ...] | str | None:
    """Return --cells as the reader takes it."""
    given = request.get(flags.CELLS)
    return given[0] if isinstance(given, tuple) and len(given) == 1 else given


def read_table(
    source: str,
    options: TableOptions,
    cells: int | tuple[int, ...] | str | None,
    *,
    wanted: tuple[str, ...] = (),
    genes: tuple[str, ...] = (),
    **how: Any,
) -> Pools:
    """Read a table with the `cells` of --cells. Its pool sizes may still be unknown.

    Without --genes, only the `wanted` genes are read if the table has them all. Names among `genes` tell
    which way the table runs.
    """
    if genes and options.genes_in is None:
        options = replace(options, genes_in=tables.genes_direction(source, options, genes))
    if wanted and not options.genes:
        try:
            return tables.read_table(source, replace(options, genes=wanted), cells, **how)
        except (Ambiguous, NegativeValues):
            raise
        except DataError:
            pass
    return tables.read_table(source, options, cells, **how)


def given_pools(request: Request, fit: Fit | None) -> Pools:
    """Return the pools of --values, or of the `fit` that --from names."""
    sources = [flag.name for flag in (flags.DATA, flags.VALUES, flags.FROM) if flag in request]
    if len(sources) > 1:
        raise UsageError(f"Both {sources[0]} and {sources[1]} are given: give one of them.")
    for flag in (*flags.TABLE, flags.NORMALIZE):
        if flag in request and (fit or flag not in flags.NOT_FOR_COUNTS):
            raise UsageError(f"{flag.name} applies to a table, not to {sources[0]}: leave it out.")
    pools = fit.pools if fit else _typed_pools(request)
    return pools if flags.CELLS not in request else pools.with_cells(sizes(request[flags.CELLS]))


def _typed_pools(request: Request) -> Pools:
    genes = request.every(flags.VALUES)
    if len({len(gene) for gene in genes}) > 1:
        raise UsageError("Each --values needs one value per pool: fill the gaps with NA.")
    pools = make_pools(
        list(zip(*genes, strict=True)),
        zeros=request.get(flags.ZEROS) or "censor",
        detection_limit=request.get(flags.DETECTION_LIMIT),
    )
    return judged(pools)


def gene_names(request: Request, present: tuple[str, ...]) -> tuple[str, ...]:
    """Return --gene-names, or else the `present` names."""
    names = request.get(flags.GENE_NAMES) or present
    if len(names) != len(present):
        raise UsageError(f"--gene-names has {len(names)} names for {len(present)} genes: give one each.")
    return names


def renamed(request: Request, pools: Pools) -> Pools:
    return replace(pools, genes=gene_names(request, pools.genes))


def sizes(cells: tuple[int, ...] | str) -> tuple[int, ...]:
    """Return the pool sizes of a --cells value, reading its file if it is one."""
    return tuple(tables.read_sizes(cells).tolist()) if isinstance(cells, str) else cells
