"""The question of which column names the donors."""

from collections.abc import Sequence

from stochprof_cli.cli import flags
from stochprof_cli.cli.wizard.interview import Interview
from stochprof_cli.core.data import Pools
from stochprof_cli.core.replication import donor_like
from stochprof_cli.core.wording import listed, shortened


def offer_donor(interview: Interview, groups: Sequence[Pools]) -> None:
    """In a terminal, offer the columns that all `groups` have, and in which several pools share a value."""
    if not (interview.terminal and interview.offers(flags.DONOR)):
        return
    whose = tuple(str(at) for at, group in enumerate(groups) for _ in group.values)
    shared = {
        title: tuple(text for group in groups for text in group.metadata[title])
        for title in groups[0].metadata
        if all(title in group.metadata for group in groups)
    }
    columns = {
        title: texts for title, texts in shared.items() if len(groups) < len(set(texts)) <= len(texts) / 2
    }
    if not columns:
        return
    titles, likely = list(columns), donor_like(columns, whose)
    labels = [
        f"{title} ({listed(shortened(text, 12) for text in dict.fromkeys(columns[title]))})"
        for title in titles
    ]
    answer = interview.prompter.choose(
        "Which column names each pool's animal or patient?",
        [*labels, "None of them"],
        (titles.index(likely) if likely else len(titles)) + 1,
    )
    if answer <= len(titles):
        interview.request.give(flags.DONOR, titles[answer - 1])
