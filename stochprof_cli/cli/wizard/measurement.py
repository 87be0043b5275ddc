"""Questions about real measurements. They follow the R package's, and only in a terminal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stochprof_cli.api import validation
from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard.interview import Interview, typed_list, typed_path
from stochprof_cli.cli.wizard.prompter import Question
from stochprof_cli.cli.wizard.tables import SCALES, Data
from stochprof_cli.core.wording import WARNING, listed, shortened
from stochprof_cli.errors import StochprofError
from stochprof_cli.files.read import looks_like_controls

_RULE = "names, Ctrl* or column=value"


@dataclass(frozen=True)
class _Offer:
    """An entry of the menu. A switch and the scale need no question."""

    flag: Flag[Any]
    label: str
    question: str = ""
    hint: str = ""
    default: str | None = None


_ERROR, _LOG_SD = "The values have a measurement error", "The error's log-standard deviation:"
_SIZES = _Offer(
    flags.CELLS_SD, "The pool sizes are uncertain", "Their standard deviation, in cells:", "", "1"
)
_OF_TABLES = (
    _Offer(flags.METADATA, "Add a sample sheet", "Path of the sample sheet:"),
    _Offer(flags.POOLS, "Use only some of the pools", "Which pools?", _RULE),
    _Offer(flags.GENES, "Use only some of the genes", "Which genes?", "separated by commas"),
    _Offer(flags.SCALE, "The values are logarithms or cycles"),
    _Offer(flags.CONTROLS, "Some pools are pool-and-split controls", "Which are the controls?", _RULE),
    _Offer(flags.NOISE, _ERROR, _LOG_SD, "0.1 is 10%", "estimate"),
    _SIZES,
    _Offer(flags.NORMALIZE, "Scale the pools to one depth"),
    _Offer(flags.DEPTH, "The depth is not the table's total", "Where is it?", "a column, a file or none"),
)
_OF_SIMULATIONS = (
    _Offer(flags.TRUE_NOISE, _ERROR, _LOG_SD, "0.1 is 10%", "0.1"),
    _Offer(
        flags.NOISE_CELLS, "Smaller pools have a larger error", "The pool size of the given error:", "", "10"
    ),
    _Offer(flags.CONTROL_COUNT, "Add pool-and-split controls", "How many controls?", "", "20"),
    _SIZES,
    _Offer(flags.DEPTH_CV, "The pools differ in depth", "The depth's coefficient of variation:", "", "0.3"),
)


def ask_measurement(interview: Interview, *tables: Data) -> None:
    """Propose what the tables suggest, offer the rest, and finish reading. An answer holds for all tables."""
    request = interview.request
    if interview.full and interview.terminal:
        propose_scale(interview, tables)
        _propose_counts(interview, tables)
        _propose_sharing(interview, tables)
        rules = {looks_like_controls(table.pools) for table in tables if table.is_table}
        if len(rules) == 1 and (rule := rules.pop()) and interview.offers(flags.CONTROLS):
            question = f"Some pools look like controls ({rule}). Are they aliquots of one lysate?"
            if interview.prompter.confirm(question, default=True):
                _give(interview, tables, flags.CONTROLS, rule)
        while True:
            counts, files = tables[0].as_counts, all(table.is_table for table in tables)
            idle: list[Flag[Any]] = (
                [flags.NORMALIZE] if counts else [] if request.on(flags.NORMALIZE) else [flags.DEPTH]
            )
            # New names would no longer match another choice of genes.
            idle += [flags.GENES] * (flags.GENE_NAMES in request)
            if not _ask_more(
                interview, _OF_TABLES, idle if files else (*flags.TABLE, flags.NORMALIZE), tables
            ):
                break
    for table in tables:
        table.finish()


def ask_simulated_measurement(interview: Interview, *, counts: bool, whole_table: bool = False) -> None:
    while interview.full and interview.terminal:
        idle: list[Flag[Any]] = [] if counts else [flags.DEPTH_CV]
        if whole_table:
            idle += [flags.CELLS_SD, flags.NOISE_CELLS]
            idle += [flags.CONTROL_COUNT] * interview.request.takes(flags.REPLICATES)
        elif flags.TRUE_NOISE not in interview.request:
            idle += [flags.NOISE_CELLS, *[flags.CONTROL_COUNT] * (not counts)]
        if not _ask_more(interview, _OF_SIMULATIONS, idle):
            return


def propose_scale(interview: Interview, tables: Sequence[Data]) -> None:
    """Ask for the scale if the reader doubts it."""
    doubts = " ".join(
        with_flags(note) for table in tables for note in table.pools.notes if note.startswith(WARNING)
    )
    if (remedy := re.search(r"--scale (\w+)", doubts)) and flags.SCALE not in interview.request:
        _give(interview, tables, flags.SCALE, _ask_scale(interview, remedy[1]))


def _propose_counts(interview: Interview, tables: Sequence[Data]) -> None:
    request = interview.request
    flag: Flag[Any] = flags.MODELS if request.takes(flags.MODELS) else flags.MODEL
    decided = tables[0].as_counts or request.command.whole_table
    if decided or any(other in request for other in flags.NOT_FOR_COUNTS):
        return
    question = "These look like read counts. Use the count model, NB?"
    if all(t.pools.holds_counts for t in tables) and interview.prompter.confirm(question, True):
        request.give(flag, inputs.COUNT_MODEL)


def _propose_sharing(interview: Interview, tables: Sequence[Data]) -> None:
    """A comparison of models tries both forms, and the count model is biased by sharing."""
    request = interview.request
    if any(flag is flags.SHARED for flag in request.command.flags.values()) and not tables[0].as_counts:
        several = request[flags.POPULATIONS] > 1 and all(len(table.pools.genes) > 1 for table in tables)
        question = "Were the genes measured in the same pools, so that they share their cells?"
        if several and interview.offers(flags.SHARED) and interview.prompter.confirm(question, True):
            request.give(flags.SHARED, "yes")


def _ask_more(
    interview: Interview, offers: Sequence[_Offer], idle: Sequence[Flag[Any]], tables: Sequence[Data] = ()
) -> bool:
    """Offer to give or change what is not `idle`, and return whether something was chosen."""
    request, prompter = interview.request, interview.prompter
    more = [offer for offer in offers if request.takes(offer.flag) and offer.flag not in idle]
    given = [", ".join(request.texts(offer.flag)) for offer in more]
    labels = [o.label + (now and f" (now: {shortened(now, 26)})") for o, now in zip(more, given, strict=True)]
    if (chosen := prompter.choose("Anything else about the measurement?", ["No, go on", *labels])) == 1:
        return False
    offer, flag, now = more[chosen - 2], more[chosen - 2].flag, given[chosen - 2]
    if offer.hint == _RULE and tables[0].pools.metadata:
        prompter.page.say(f"The columns are {listed(tables[0].pools.metadata, 12)}.")
    if flag is flags.SCALE:
        texts = [_ask_scale(interview, now)]
    elif not offer.question:
        texts = ["no" if request.on(flag) else "yes"]
    elif flag is flags.CONTROL_COUNT and request.takes(flags.REPLICATES):
        counts = validation.list_of(flag.parse, "numbers of controls")
        question = Question("Which numbers of controls?", counts, now or "0, 10, 20", "each is a design")
        texts = list(map(str, prompter.ask(question)))
    else:
        tidy = typed_path if flag.file else str if flag in flags.TABLE else typed_list

        def readable(typed: str) -> str:
            flag.parse(text := tidy(typed))
            for table in tables if flag in flags.TABLE else ():
                table.try_with(flag, text)
            return text

        texts = [
            prompter.ask(
                Question(offer.question, readable, now or offer.default, offer.hint, path=bool(flag.file))
            )
        ]
    _give(interview, tables, flag, *texts)
    return True


def _ask_scale(interview: Interview, default: str) -> str:
    names = list(SCALES)
    first = names.index(default) + 1 if default in names else 1
    return names[
        interview.prompter.choose("On which scale are the values?", list(SCALES.values()), first) - 1
    ]


def _give(interview: Interview, tables: Sequence[Data], flag: Flag[Any], *texts: str) -> None:
    """Give a flag, unless the tables cannot be read with it."""
    before = interview.request.texts(flag)
    interview.request.give(flag, *texts)
    try:
        for table in tables if flag in flags.TABLE else ():
            table.read()
    except StochprofError as error:
        interview.prompter.page.say(with_flags(error.message), "red")
        interview.request.give(flag, *before)
        for table in tables:
            table.read()
