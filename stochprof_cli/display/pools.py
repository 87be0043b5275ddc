"""Pools as they were read: the corner of their file, what was made of it, and their first rows."""

import math
from collections.abc import Callable, Sequence
from itertools import zip_longest

from rich.cells import cell_len, set_cell_size

from stochprof_cli.core.data import Pools
from stochprof_cli.core.results import cycles
from stochprof_cli.core.results.inspection import Inspection
from stochprof_cli.core.wording import counted, listed, shortened
from stochprof_cli.display import numbers
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report

_COLUMN = 14
_MOST_SET_ASIDE = 12


def report(result: Inspection, spell: Callable[[str], str] = str) -> Report:
    return Report(
        result, lambda page: _tables(page, result, spell), lambda _: [], f"How {result.source} is read"
    )


def describe_pools(pools: Pools) -> str:
    genes = listed([shortened(gene, 30) for gene in pools.genes], 3)
    size = numbers.pool_sizes(pools.sizes.tolist()) + f" (SD {pools.cells_sd:g})" * bool(pools.cells_sd)
    controls = f", with {counted(len(pools.controls.values), 'control')}" if pools.controls else ""
    return f"{genes} in {counted(len(pools.values), 'pool')} of {size}{controls}"


def _tables(page: Page, result: Inspection, spell: Callable[[str], str]) -> None:
    page.heading(f"The corner of {result.source}")
    page.say()
    print_corner(page, result.corner)
    if result.pools is None:
        return
    page.facts(result.facts())
    if result.set_aside:
        page.say()
        page.table(
            ["Set aside", "Why"], result.set_aside, text=(0, 1), most=_MOST_SET_ASIDE, noun="names", cut=30
        )
    if result.notes:
        page.say()
    for note in result.notes:
        page.note(spell(note))


def print_corner(page: Page, rows: Sequence[Sequence[str]]) -> None:
    """Print cells as the file has them, taking no row for a header, and as many columns as fit."""
    lines = [""] * len(rows)
    for column in zip_longest(*rows, fillvalue=""):
        cells = [shortened(page.clean(cell), _COLUMN + 4) for cell in column]
        width = max(map(cell_len, cells))
        if cell_len(lines[0]) + width + len("  ...") > page.width:
            lines = [f"{line}..." for line in lines]
            break
        lines = [line + set_cell_size(cell, width + 2) for line, cell in zip(lines, cells, strict=True)]
    for line in lines:
        page.verbatim(line.rstrip())


def _value(value: float) -> str:
    return "NA" if math.isnan(value) else "undetected" if math.isinf(value) else numbers.brief(value, 6)


def print_head(page: Page, pools: Pools, most: int) -> None:
    """Print the first pools, and as many genes as fit the width."""
    shown = min(len(pools.genes), max((page.width - 26) // _COLUMN, 1))
    count = len(pools.values) if page.complete else min(most, len(pools.values))
    sizes = [] if pools.cells is None else [pools.cells[:count].tolist()]
    corner = pools.values[:count, :shown]
    corner = cycles.of_expression(corner) if pools.in_cycles else corner
    rows = [
        [shortened(label, 16), *map(str, size), *map(_value, values)]
        for label, values, *size in zip(pools.labels[:count], corner.tolist(), *sizes, strict=True)
    ]
    genes = [shortened(gene, _COLUMN - 2) for gene in pools.genes[:shown]]
    page.table(["Pool", *(["Cells"] if sizes else []), *genes], rows)
    hidden = {"more pool": len(pools.values) - count, "more gene": len(pools.genes) - shown}
    if rest := [counted(number, noun) for noun, number in hidden.items() if number]:
        page.say(f"... and {' and '.join(rest)}.", "dim")
