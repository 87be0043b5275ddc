"""Questions about the number of cells in each pool."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stochprof_cli.api import validation
from stochprof_cli.cli import flags
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard.interview import Interview, exactly
from stochprof_cli.cli.wizard.prompter import Question
from stochprof_cli.core.data import Pools, pool_sizes
from stochprof_cli.core.wording import listed
from stochprof_cli.errors import StochprofError
from stochprof_cli.files.options import TableOptions
from stochprof_cli.files.read import detect_layout, read_sizes
from stochprof_cli.limits import MAX_CELLS

_KINDS = ("The same in every pool", "Different from pool to pool", "As the table says")
_SOURCES = ("Type them", "A file", "A variable in an R data file")


def ask_sizes(interview: Interview, count: int, pools: Pools | None = None) -> Sequence[int]:
    """Fill in --cells for `count` pools, which are `pools` unless they are yet to be simulated.

    Returns the sizes; none when those in the table are kept.
    """
    prompter = interview.prompter
    inside = pools is not None and pools.cells is not None
    kind = prompter.choose("How many cells does each pool hold?", _KINDS[: 2 + inside], 3 if inside else 1)
    if kind == 3:
        return ()
    found: Sequence[int]
    path = None
    if kind == 1:
        found = [prompter.ask(Question("Cells per pool:", validation.whole(1, MAX_CELLS), "10"))]
    elif (source := prompter.choose("Where are the pool sizes?", _SOURCES)) == 1:
        found = _typed(interview, count, cycle=pools is None)
    else:
        found, path = _from_file(interview, count, pools, variable=source == 3)
    interview.request.give(flags.CELLS, path or ",".join(map(str, found)))
    return found


def ask_part(interview: Interview, flag: Flag[Any], parts: Sequence[str]) -> str:
    """Ask for a sheet or a variable. R asks for the name, so a piped answer may be that or the number."""
    what = flag.name.lstrip("-")

    def parse(typed: str) -> str:
        if typed in parts and not interview.terminal:
            return typed
        try:
            return parts[validation.whole(1, len(parts))(typed) - 1]
        except validation.Invalid:
            raise validation.Invalid(
                f"the name or number of a {what}: there are {listed(parts, 8)}"
            ) from None

    return interview.prompter.ask(Question(f"Which {what}?", parse, "1", options=parts))


def _typed(interview: Interview, count: int, *, cycle: bool) -> Sequence[int]:
    def parse(typed: str) -> Sequence[int]:
        found = validation.sizes(typed)
        if not (cycle and len(found) <= count):
            exactly(count, "pool size")(found)
        return found

    hint = "a shorter list repeats" if cycle else "with commas or spaces"
    return interview.prompter.ask(Question(f"The sizes of the {count:,} pools:", parse, hint=hint))


def _from_file(
    interview: Interview, count: int, pools: Pools | None, *, variable: bool
) -> tuple[list[int], str | None]:
    """Return the sizes, and the path if --cells reads it as the answers do."""
    path = None
    while True:
        question = "Path of the .RData, .rda or .rds file:" if variable else "Path of the pool sizes:"
        path = interview.input_path(question, default=path)
        try:
            found = read_sizes(path, _layout(interview, path, variable), pools=pools).tolist()
            pool_sizes(found, count, cycle=pools is None)
            break
        except StochprofError as error:
            if not interview.terminal:
                raise
            interview.prompter.page.say(with_flags(error.message), "red")
    try:
        same = flags.CELLS.parse(path) == path and read_sizes(path, pools=pools).tolist() == found
    except StochprofError:
        same = False
    return found, path if same else None


def _layout(interview: Interview, path: str, variable: bool) -> TableOptions:
    prompter = interview.prompter
    found = detect_layout(path, TableOptions())
    options = TableOptions(
        sheet=ask_part(interview, flags.SHEET, found.sheets) if len(found.sheets) > 1 else None,
        variable=ask_part(interview, flags.VARIABLE, found.variables) if len(found.variables) > 1 else None,
    )
    if variable:
        return options
    header = prompter.confirm("Does the file have a column name?", found.header)
    row_names = prompter.confirm("Does the file have row names?", found.row_names)
    default = 1 if found.genes_in == "columns" else 2
    in_rows = prompter.choose("Where are the observations (pools)?", ("In rows", "In columns"), default) == 1
    return replace(options, header=header, row_names=row_names, genes_in="columns" if in_rows else "rows")
