"""The commands, one module a verb. Each completes its request, calls the API and delivers a report."""

import contextlib
from importlib import import_module

from stochprof_cli.cli import flags
from stochprof_cli.cli.catalog import COMMANDS, Command
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.parser import Menu
from stochprof_cli.cli.request import PROGRAM, Request
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard.interview import Dialogue, Switch, in_terminal
from stochprof_cli.cli.wizard.prompter import Back
from stochprof_cli.errors import StochprofError, UsageError


def dispatch(wanted: Request | Menu | None) -> None:
    """Run a command, and those that the wizard goes on to."""
    dialogue = Dialogue()
    while wanted:
        dialogue.known = set()
        try:
            wanted = _run(
                _chosen(wanted, dialogue) if isinstance(wanted, Menu) else wanted.without(), dialogue
            )
        except Back:
            pass
        except StochprofError as error:
            if not (dialogue.guided and dialogue.prompter.can_go_back):
                raise
            dialogue.prompter.page.error(with_flags(error.message))
            with contextlib.suppress(Back):
                if not dialogue.prompter.confirm("Go back to the questions?", default=True):
                    raise
                dialogue.prompter.withdraw(2)


def _run(request: Request, dialogue: Dialogue) -> Request | None:
    """Run `fit` as fit.run, and `compare models` as compare.models."""
    verb, _, function = request.command.name.replace("-", "_").partition(" ")
    try:
        with Job(request, dialogue) as job:
            getattr(import_module(f"{__name__}.{verb}"), function or "run")(job)
    except Switch as switch:
        return _run(switch.request, dialogue)
    if job.sequel:
        dialogue.prompter.settle()
    return job.sequel


def _chosen(menu: Menu, dialogue: Dialogue) -> Request:
    commands = [command for command in COMMANDS if command.name.startswith(menu.group)]
    if not (menu.wizard or in_terminal()):
        names = ", ".join(dict.fromkeys(c.name.removeprefix(menu.group).split()[0] for c in commands))
        where = f"{PROGRAM} {menu.group}".strip()
        raise UsageError(f"A command is missing: give one of {names}. See `{where} --help`.")
    prompter = dialogue.prompter
    prompter.page.say("stochprof infers cell populations from pools of cells.", "bold")
    prompter.page.say("Enter takes the default answer, Esc goes back, Ctrl-C leaves.", "dim")
    entries: list[Command | None] = list(commands)
    if not menu.group:
        # Piped answers rely on the commands' numbers.
        entries.insert(0 if in_terminal() else len(entries), None)
    labels = [entry.purpose if entry else "Look at my file and propose an analysis" for entry in entries]
    if not (command := entries[prompter.choose("What would you like to do?", labels) - 1]):
        from stochprof_cli.cli.wizard.proposal import propose

        return propose(dialogue)
    request = Request(command)
    request.give(flags.WIZARD, "yes")
    return request
