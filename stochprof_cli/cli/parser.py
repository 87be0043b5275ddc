"""From a command line to a request. Typer parses, helps and completes, with options built from the flags."""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from stochprof_cli import __version__
from stochprof_cli.cli import flags
from stochprof_cli.cli.catalog import COMMANDS, NAMED, Command
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.request import PROGRAM, Request
from stochprof_cli.errors import UsageError

_ABOUT = (
    "Infer cell populations from gene expression measured in small pools of cells.\n\n"
    "Run it without a command, in a terminal, to be guided by questions."
)
_HELP = ["-h", "--help"]
# Typer converts whatever is not a bool with pydantic, which would add a quarter of a second to every start.
_SWITCHES = dict.fromkeys(("help", "install_completion", "show_completion"), False)
_SETTINGS = {"help_option_names": _HELP, "max_content_width": 100, "default_map": _SWITCHES}
# Stands for a hyphen while the help is wrapped, so that no flag is split over two lines.
_HYPHEN = "\N{NON-BREAKING HYPHEN}"
_Version = Annotated[bool, typer.Option("--version", help="Show the version.")]
_Wizard = Annotated[bool, typer.Option(flags.WIZARD.name, help="Choose a command from a menu.")]
_Debug = Annotated[bool, typer.Option(flags.DEBUG.name, help=flags.DEBUG.help)]


@dataclass(frozen=True)
class Menu:
    """No command was named: one of `group` is to be chosen. `wizard` says that --wizard was given."""

    group: str
    wizard: bool


def parse(arguments: Sequence[str]) -> Request | Menu | int:
    """Return what is asked for, or the exit status when that is answered already, as --help is."""
    root = _group("", _ABOUT)
    compare = _group("compare", "Compare models, groups or two populations' overlap.")
    for command in COMMANDS:
        group, _, name = command.name.rpartition(" ")
        register = (compare if group else root).command(name, cls=_Subcommand, short_help=command.summary)
        # Building options takes time, and only a named command needs its own. Completion has no arguments.
        register(_callback(command) if name in arguments or not arguments else lambda: None)
    root.add_typer(compare, name="compare")
    try:
        return root(list(arguments), PROGRAM, standalone_mode=False)
    except typer.TyperException as error:
        raise _mistake(error.format_message(), getattr(error, "ctx", None)) from None


def _mistake(message: str, context: Any) -> UsageError:
    where = context.command_path if context else PROGRAM
    return UsageError(f"{message}{'' if message[-1] in '.?' else '.'} See `{where} --help`.")


def _group(name: str, about: str) -> typer.Typer:
    def menu(
        context: typer.Context, version: _Version = False, wizard: _Wizard = False, debug: _Debug = False
    ) -> Menu:
        if version:
            print(f"{PROGRAM} {__version__}")
            raise typer.Exit
        # The contexts of all levels share `meta`.
        context.meta["wizard"] = wizard or context.meta.get("wizard", False)
        return Menu(name, context.meta["wizard"])

    return typer.Typer(
        callback=menu,
        invoke_without_command=True,
        help=about,
        epilog=_examples([command.examples[0] for command in COMMANDS if command.name.startswith(name)][:3]),
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        add_completion=not name,
        context_settings=_SETTINGS,
    )


def _examples(lines: Sequence[str]) -> str:
    # "\b" keeps the lines of a paragraph as they are.
    return "\b\nExamples:\n" + "\n".join(f"  {PROGRAM} {line}" for line in lines)


def _callback(command: Command) -> Callable[..., Request]:
    """Return a function whose signature, from which Typer builds its options, is the command's flags."""
    named = {f"_{flag.key}": flag for flag in command.flags.values()}

    def callback(context: typer.Context, **given: list[str] | str | bool | None) -> Request:
        request = Request(command)
        if context.meta["wizard"]:
            request.give(flags.WIZARD, "yes")
        for name, value in given.items():
            if value not in (None, []):
                texts = ("yes" if value else "no") if isinstance(value, bool) else value
                request.give(named[name], *([texts] if isinstance(texts, str) else texts))
        return request

    context = inspect.signature(callback).parameters["context"]
    own = [context.replace(name=name, default=None, annotation=_typed(flag)) for name, flag in named.items()]
    callback.__signature__ = inspect.Signature([context, *own])  # type: ignore[attr-defined]
    return callback


def _typed(flag: Flag[Any]) -> Any:
    """Describe a flag to Typer. Values stay text: the request checks them, as it does a wizard's answers."""
    if flag.positional:
        return Annotated[str | None, typer.Argument(metavar=flag.name)]
    if not flag.metavar:
        names = "/".join(flag.spellings)
        return Annotated[bool | None, typer.Option(names, help=flag.help, show_default=False)]
    choices = flag.choices
    option = typer.Option(
        *flag.spellings, metavar=flag.metavar, help=flag.help, autocompletion=choices and (lambda: choices())
    )
    return Annotated[list[str] | None, option]


class _Subcommand(TyperCommand):
    """Typer's command, with the catalog's sections in its help. Typer exports no types for these hooks."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.default_map = _SWITCHES
        for param in self.params:  # Text stays text, without pydantic.
            param.process_value = lambda ctx, value: value  # type: ignore[method-assign]
        try:
            return super().parse_args(ctx, list(args))
        except typer.TyperException as error:
            # Help is given whatever follows the request for it.
            for end in (i + 1 for i, word in enumerate(args[:-1]) if word in _HELP):
                self.parse_args(ctx, args[:end])
            message = error.format_message()
            if hasattr(error, "possibilities"):
                # Typer takes -cells for five short flags, and reports only -c.
                name = getattr(error, "option_name", "")
                if not name.startswith("--"):
                    name = next((word for word in args if re.match("-[a-np-z][a-z]", word)), name)
                known = [
                    own for param in self.get_params(ctx) for own in (*param.opts, *param.secondary_opts)
                ]
                close = " or ".join(get_close_matches(name, known, 2, 0.75))
                message = f"There is no flag {name}{close and f': did you mean {close}?'}"
            raise _mistake(message, ctx) from None

    def get_help(self, ctx: Any) -> str:
        return super().get_help(ctx).replace(_HYPHEN, "-")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        command = NAMED[ctx.command_path.removeprefix(f"{PROGRAM} ")]
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(f"{command.summary} {command.details}".replace("-", _HYPHEN))
        formatter.write_paragraph()
        formatter.write_text(_examples(command.examples))
        for title, section in command.sections.items():
            with formatter.section(title):
                formatter.write_dl([_help_row(command, flag) for flag in section], col_max=23)


def _help_row(command: Command, flag: Flag[Any]) -> tuple[str, str]:
    text = f"{flag.help} (default: {flag.default})" if flag.default else flag.help
    text += f" Of: {', '.join(command.panels)}." if flag is flags.PANELS else ""
    return f"{', '.join(flag.spellings)} {flag.metavar}".rstrip(), text.replace("-", _HYPHEN)
