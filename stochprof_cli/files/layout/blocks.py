"""Tables that stand one under another, each with a copy of the header or with a title."""

from stochprof_cli.core.wording import WARNING, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.heading import Outline
from stochprof_cli.files.notation import Kind, kind, tally
from stochprof_cli.files.options import TableOptions
from stochprof_cli.remedies import phrase

_MOST_SEARCHED = 100_000  # cells, for titles without a header


def joined(
    grid: Grid, rows: list[int], top: int, shape: Outline, options: TableOptions, notes: list[str]
) -> list[int]:
    """Return the rows without those that open a block. Blocks that list the same things again are refused."""
    header, openings = grid.row(top), grid.openings()
    copies = {i for i in rows if openings[i] == openings[top] and grid.row(i) == header and tally(header)[1]}

    def title(index: int) -> str:
        cells = list(filter(None, grid.row(index))) if index >= 0 else []
        return cells[0] if len(cells) == 1 and kind(cells[0]) is Kind.TEXT and len(shape.filled) > 1 else ""

    # A name alone may be a pool without values, so it is a title only where the first block has one too.
    first = next((i for i in (top - 1, rows[0]) if title(i) and (i < top or len(shape.filled) > 2)), None)
    near = {i - 1 if first == top - 1 else i + 1 for i in copies}
    searched = near if copies or len(rows) * len(header) > _MOST_SEARCHED else rows
    titles = {i for i in set(rows).intersection(searched) if first is not None and title(i)}
    if not copies and not titles:
        return rows
    named = [j for j, name in enumerate(header) if words.names_rows(name) and name not in words.WELLS]
    genes = [
        j for j in shape.filled if j not in shape.numeric and j < len(header) and header[j] in words.DYES
    ]
    keys = named + genes if named else [j for j in shape.filled if j not in shape.numeric]
    blocks: list[tuple[int, set[tuple[str, ...]]]] = [(top, set())]
    for index, key in zip(rows, zip(*grid.columns(rows, keys or [0]), strict=True), strict=True):
        if index not in copies and index not in titles:
            blocks[-1][1].add(key)
        elif blocks[-1][1]:
            blocks.append((index, set()))
    starts = [
        start for start, own in blocks[1:] if keys and len(own) > 1 and 2 * len(own & blocks[0][1]) > len(own)
    ]
    called = list(dict.fromkeys(quoted(title(i)) for i in [first, *sorted(titles)] if i is not None))
    if starts and (len(called) > 1 or (copies and options.technical_replicates is None)):
        which = f" ({listed(called)})" if len(called) > 1 else ""
        sign = "its header is repeated" if copies else "another begins"
        raise DataError(
            f"{grid.name} holds several tables of the same names{which}, as {sign} at "
            f"{grid.line(starts[0])}: save each on its own, or as one table with a column Target that names "
            "each row's gene.",
            "" if which else phrase(" If they repeat one measurement, give {technical_replicates}."),
        )
    if not copies:
        return rows
    if len(called) > 1:
        notes.append(
            f"{WARNING}Joined the tables {listed(called)}: if their genes differ, save each on its own."
        )
    return [i for i in rows if i not in copies and i not in titles and i != first]
