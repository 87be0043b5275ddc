"""The questions of which columns name the pools' conditions, donors and batches."""

import re
from collections.abc import Mapping, Sequence

from stochprof_cli.cli import flags
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.wizard.interview import Interview
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.data import Pools
from stochprof_cli.core.replication import donor_like
from stochprof_cli.core.wording import listed, shortened

Columns = Mapping[str, Sequence[str]]

_CONDITION = re.compile(r"condition|group|treat|diet|genotype|disease|diagnosis|status|stim|^arm$", re.I)
_BATCH = re.compile(r"batch|plate|lane|flow.?cell|chip|(?<![a-z])run", re.I)
_MOST_CONDITIONS = 12
_WHOSE = "Which column names each pool's animal or patient?"


def offer_donor(interview: Interview, groups: Sequence[Pools]) -> None:
    """Offer the columns that all `groups` have."""
    whose = tuple(str(at) for at, group in enumerate(groups) for _ in group.values)
    shared = {
        title: tuple(text for group in groups for text in group.metadata[title])
        for title in groups[0].metadata
        if all(title in group.metadata for group in groups)
    }
    columns = _repeating(shared, len(groups))
    _offer(interview, flags.DONOR, _WHOSE, columns, donor_like(columns, whose))


def offer_sheet(data: Data) -> None:
    """In a terminal, offer to read a sample sheet for a table that says nothing of its pools."""
    interview = data.interview
    if not (interview.terminal and interview.offers(flags.METADATA)) or data.pools.metadata:
        return
    if interview.prompter.confirm("Do you have a sample sheet, with conditions, donors or batches?"):
        path = interview.input_path("Path of the sheet:", lambda path: data.try_with(flags.METADATA, path))
        interview.request.give(flags.METADATA, path)
        data.read()


def offer_design(interview: Interview, pools: Pools) -> None:
    """Offer the columns for the condition, the donor and the batch, each of those that are still free."""
    request = interview.request

    def free() -> Columns:
        taken = [request[f].lower() for f in (flags.GROUPS, flags.DONOR, flags.BATCH) if f in request]
        return _repeating({t: texts for t, texts in pools.metadata.items() if t.lower() not in taken})

    few = {title: texts for title, texts in free().items() if len(set(texts)) <= _MOST_CONDITIONS}
    likely = next(filter(_CONDITION.search, few), None)
    _offer(interview, flags.GROUPS, "Which column names the conditions to compare?", few, likely)
    groups = pools.metadata.get(request.get(flags.GROUPS) or "", [""] * len(pools.values))
    others = {t: texts for t, texts in free().items() if not (_BATCH.search(t) or _CONDITION.search(t))}
    # Two values, such as the sexes, are too few to be taken for donors.
    likely = donor_like({title: texts for title, texts in others.items() if len(set(texts)) > 2}, groups)
    _offer(interview, flags.DONOR, _WHOSE, free(), likely)
    likely = next(filter(_BATCH.search, free()), None)
    _offer(interview, flags.BATCH, "Which column says which pools were processed together?", free(), likely)


def _repeating(columns: Columns, above: int = 1) -> Columns:
    """Return the columns with more values than `above`, in which several pools share a value."""
    return {title: texts for title, texts in columns.items() if above < len(set(texts)) <= len(texts) / 2}


def _offer(
    interview: Interview, flag: Flag[str], question: str, columns: Columns, likely: str | None
) -> None:
    """Only a terminal is asked, so that recorded answers still run."""
    if not (columns and interview.terminal and interview.offers(flag)):
        return
    titles = list(columns)
    labels = [
        f"{shortened(title, 20)} ({listed(shortened(text, 12) for text in dict.fromkeys(texts) if text)})"
        for title, texts in columns.items()
    ]
    default = titles.index(likely) if likely else len(titles)
    answer = interview.prompter.choose(question, [*labels, "None of them"], default + 1)
    if answer <= len(titles):
        interview.request.give(flag, titles[answer - 1])
