"""The scale of a table whose user named none: by its format, by its headings, and last by its values."""

from __future__ import annotations

import re

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import default_gene_names
from stochprof_cli.core.scale import Doubt, are_whole, detected, is_bounded, judge_scale
from stochprof_cli.core.wording import WARNING, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Arrangement
from stochprof_cli.files.layout.values import Measurements
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Message, Setting, alternatives, phrase

_NAMES_EXAMINED = 100
_LINES_ABOVE = 5  # the data, in which a title or a row of units may tell the scale
_CYCLES = re.compile(r"(?<![A-Za-z])(d|dd|[Dd]elta)?C(t|q|т)(?![a-z]|\d\d)|(?<=[A-Z]{3})C[tq]$")
_MAYBE_CYCLES = re.compile(
    r"(?i)(?<![a-z])(d|dd|delta|mean|avg)?c(r?t|q|p|т|\(t\)|_t)(values?|mean)?(?![a-z]|\d\d)"
    r"|^cycles?$|cycle.?thresh|(threshold|quantification).?cycle|crossing.?point"
)
_DIFFERENCE = re.compile(r"(?i)(\b|_)(dd?|delta ?)c|δ")
_POWER = re.compile(r"(?i)\^|\*\*|(?<![a-z\d])x?2[ (_.-]+[dδ]")
_LOGS = re.compile(
    r"(?i)log(2|10|1p)|(?<![a-z])(r?log([ct]pm|[fr]pkm|counts?|norm\w*|expr\w*)?(?![a-z])"
    r"|ln( ?\(|_?expr)|vst\b)"
)


def scale_doubt(
    found: Arrangement, pools: list[str], genes: list[str], read: Measurements, sample: Floats, *, ask: bool
) -> Doubt | None:
    """Return why the values may not be expression. A heading that says cycles may `ask`."""
    table, values = found.table, detected(read.values)
    source, stated, bounded = table.grid.name, table.grid.stated, is_bounded(values)
    if stated.scale is not None:
        return None
    if stated.logged and values.size and is_bounded(sample) and not are_whole(sample):
        return Doubt(
            stated.logged[0], f"The values of {source} seem to be logarithms, and {stated.logged[1]}"
        )
    titles = [table.header[j] for j in found.places] if found.gene_of is not None else []
    # CT_1 and Ct_2 are controls where other genes have values that no cycle has.
    across = pools if is_bounded(sample) else []
    headings = [x[:_NAMES_EXAMINED] for x in (titles, genes, across, table.header[: found.row_names])]

    def mostly(pattern: re.Pattern[str]) -> list[str]:
        found = [[name for name in names if pattern.search(name)] for names in headings]
        return [hits[0] for hits, names in zip(found, headings, strict=True) if 2 * len(hits) > len(names)]

    signs = [name for names in headings for name in names if _CYCLES.search(name)]
    # CT also stands for a control, and CP is a gene.
    high = values.size and np.nanmedian(values) >= 10
    signs += [name for name in mostly(_MAYBE_CYCLES) if high or _DIFFERENCE.search(name)]
    signs = [name for name in signs if bounded and not _POWER.search(name)]
    signs += [x for x in sorted(read.non_detects) if words.key(x).startswith(("undetermined", "noc"))]
    if signs:
        doubt = Doubt("ct", f"{quoted(signs[0])} in {source} says that the values are qPCR cycles")
        if not ask:
            return doubt
        question = "Are the values qPCR cycles (ct) or expression (linear)?"
        raise Ambiguous(_advice(doubt), question, "scale", ("ct", "linear"))
    if values.size and bounded and (signs := mostly(_LOGS)):
        base = re.search(r"(?i)log(10|1p)|(?<![a-z])(ln)", signs[0])
        scale = f"log{base[1].lower()}" if base and base[1] else "ln" if base else "log2"
        if (sample == 0).any():
            scale = "log1p" if scale in ("ln", "log1p") else f"{scale}p1"
        return Doubt(scale, f"{quoted(signs[0])} in {source} suggests logarithms")
    above = (cell for i in range(table.rows[0])[-_LINES_ABOVE:] for cell in table.grid.leading(i, 10))
    hinted = any(_CYCLES.search(cell) and not _POWER.search(cell) for cell in above)
    simulated = table.headed and found.genes[0] == list(default_gene_names(len(found.genes[0])))
    return judge_scale(read.values, sample, hinted=hinted, simulated=simulated)


def scale_warning(doubt: Doubt, grid: Grid, *, frame: bool) -> str:
    if frame:
        return doubt.for_python
    return WARNING + _advice(doubt) + _other_layers(grid)


def z_scores(grid: Grid) -> DataError:
    """Return the error for values that have lost each gene's level and spread."""
    layers = grid.stated.layers
    remedy = (
        Message("choose another matrix with ", alternatives("layer", layers))
        if layers
        else "give the values as they were before scaling"
    )
    return DataError(
        f"The values of {grid.name} are scaled to z-scores, which no scale undoes: ", remedy, "."
    )


def with_other_layers(fault: DataError, grid: Grid) -> DataError:
    return type(fault)(fault.message, _other_layers(grid))


def _advice(doubt: Doubt) -> Message:
    return Message(
        f"{doubt.reason}: give ",
        Setting("scale", doubt.scale),
        "" if doubt.sure_of_base else " (or another base)",
        phrase(" to convert them, or {scale=linear} if they are expression already."),
    )


def _other_layers(grid: Grid) -> str:
    layers = grid.stated.layers
    return Message(" The counts may be in ", alternatives("layer", layers), ".") if layers else ""
