"""Looking at a file, and proposing the analyses that suit it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stochprof_cli.cli import catalog, flags, inputs
from stochprof_cli.cli.catalog import Command
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.wizard.interview import Dialogue, Interview
from stochprof_cli.cli.wizard.measurement import propose_scale
from stochprof_cli.cli.wizard.model import LEFT_TO_THE_DATA
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.data import Pools
from stochprof_cli.core.wording import counted, shortened
from stochprof_cli.files.deconvolutions import load_result
from stochprof_cli.files.fits import is_fit
from stochprof_cli.files.read import two_groups

# Questions that looking at a table has answered, or that a newcomer can do without.
_KNOWN = (flags.DATA, flags.GENE_NAMES, flags.CELLS, flags.EACH_GENE, flags.SUBGROUPS, flags.BOOTSTRAPS)
_MOST_GROUPINGS = 3


@dataclass(frozen=True)
class _Proposal:
    question: str
    command: Command
    given: Mapping[Flag[Any], str] = field(default_factory=dict)
    known: tuple[Flag[Any], ...] = ()


def propose(dialogue: Dialogue) -> Request:
    """Ask for a file and what is to be learnt from it. Return the request, with all that is known of it."""
    interview = Interview(Request(catalog.INSPECT), dialogue)
    dialogue.guided = interview.terminal

    def is_saved(path: str) -> bool:
        """A damaged result is refused here, so that the path is asked again."""
        return is_fit(path) and bool(interview.cached(load_result, path))

    path = interview.input_path("Path of your table or saved result:", is_saved)
    if is_saved(path):
        request = Request(catalog.SHOW)
        request.give(flags.FIT, path)
    else:
        request = _for_table(interview, path, dialogue)
    request.give(flags.WIZARD, "yes")
    return request


def _for_table(interview: Interview, path: str, dialogue: Dialogue) -> Request:
    interview.request.give(flags.DATA, path)
    data = Data(interview, lenient=True)
    data.read()
    if interview.terminal:
        propose_scale(interview, [data])
    data.show_head()
    interview.prompter.page.say(f"This table holds {_contents(data.pools)}.", "bold")
    proposals = _proposals(data.pools, path)
    labels = [f"{proposal.question} ({proposal.command.name})" for proposal in proposals]
    chosen = proposals[interview.prompter.choose("What would you like to know?", labels) - 1]
    if data.pools.is_whole_table and not chosen.command.whole_table:
        data.ask_genes()
    request = interview.request.handed_to(chosen.command)
    for flag, text in chosen.given.items():
        request.give(flag, text)
    dialogue.known = {flag.name for flag in (*_KNOWN, *chosen.known)}
    return request


def _proposals(pools: Pools, path: str) -> list[_Proposal]:
    """Return the analyses that the table allows, the most suitable first."""
    model: dict[Flag[Any], str] = {flags.MODEL: inputs.COUNT_MODEL} if pools.holds_counts else {}
    models: dict[Flag[Any], str] = {flags.MODELS: inputs.COUNT_MODEL} if pools.holds_counts else {}
    groupings = list(two_groups(pools).items())[:_MOST_GROUPINGS]
    groups = [
        _Proposal(
            "Do {} and {} differ, by {}?".format(*(shortened(text, 12) for text in (*names, column))),
            catalog.COMPARE_GROUPS,
            {flags.FIRST: path, flags.BY: column, **model},
        )
        for column, names in groupings
    ]
    if not pools.is_whole_table:
        return [
            *groups,
            _Proposal(
                "Which populations are there, if any?", catalog.COMPARE_MODELS, models, LEFT_TO_THE_DATA
            ),
            _Proposal("How large are the populations that I expect?", catalog.FIT, model),
        ]
    kinds = _Proposal("Which kinds of cell are there, and how many of each?", catalog.DECONVOLVE)
    shifts = [
        _Proposal(
            "Which kinds of cell differ between {} and {}?".format(*(shortened(name, 12) for name in names)),
            catalog.DECONVOLVE,
            {flags.GROUPS: column},
        )
        for column, names in groupings
    ]
    return [
        *[*shifts, kinds] * pools.holds_counts,
        _Proposal("Which genes differ from cell to cell?", catalog.SCREEN, known=(flags.MODEL,)),
        _Proposal("Which populations do a few chosen genes show?", catalog.FIT, model),
        *groups,
    ]


def _contents(pools: Pools) -> str:
    kind = "Ct values" if pools.in_cycles else "read counts" if pools.holds_counts else "expression values"
    return f"{kind} of {counted(len(pools.genes), 'gene')} in {counted(len(pools.values), 'pool')}"
