"""The pools that a request names."""

from dataclasses import replace
from typing import Any

from stochprof_cli.core.pools import Pools, make_pools
from stochprof_cli.errors import UsageError
from stochprof_cli.files.options import TableOptions
from stochprof_cli.requests import flags
from stochprof_cli.requests.flag import Flag
from stochprof_cli.requests.request import Request

# Each table flag under the name of its field in TableOptions.
TABLE_FLAGS: dict[str, Flag[Any]] = {flag.name[2:].replace("-", "_"): flag for flag in flags.TABLE}


def table_options(request: Request) -> TableOptions:
    options: dict[str, Any] = {field: request.get(flag) for field, flag in TABLE_FLAGS.items()}
    return TableOptions(**options)


def read_table(request: Request, source: str, **how: Any) -> Pools:
    """Read a table under the request's flags. Its pool sizes may still be unknown."""
    from stochprof_cli.files import tables

    cells = request.get(flags.CELLS)
    return tables.read_table(source, table_options(request), _single(cells), **how)


def typed_pools(request: Request) -> Pools:
    """Return the pools of --values."""
    if flags.DATA in request:
        raise UsageError("Both a table and --values are given: give one of them.")
    for flag in flags.TABLE:
        if flag in request and flag not in (flags.ZEROS, flags.DETECTION_LIMIT):
            raise UsageError(f"{flag.name} applies to a table, not to --values: leave it out.")
    genes = request.every(flags.VALUES)
    if len({len(gene) for gene in genes}) > 1:
        raise UsageError("Each --values needs one value per pool: fill the gaps with NA.")
    pools = make_pools(
        list(zip(*genes, strict=True)),
        zeros=request.get(flags.ZEROS) or "censor",
        detection_limit=request.get(flags.DETECTION_LIMIT),
    )
    return pools if flags.CELLS not in request else pools.with_cells(sizes(request[flags.CELLS]))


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
    if not isinstance(cells, str):
        return cells
    from stochprof_cli.files.tables import read_sizes

    return tuple(read_sizes(cells).tolist())


def _single(cells: tuple[int, ...] | str | None) -> int | tuple[int, ...] | str | None:
    return cells[0] if isinstance(cells, tuple) and len(cells) == 1 else cells
