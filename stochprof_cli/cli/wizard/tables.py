"""Questions that lead from a file, or from typed values, to pools."""

import contextlib
import sys
from dataclasses import replace
from typing import Any

from stochprof_cli.api import validation
from stochprof_cli.cli import catalog, flags, inputs, values
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard import sizes
from stochprof_cli.cli.wizard.interview import Interview, exactly, typed_list
from stochprof_cli.cli.wizard.prompter import Question
from stochprof_cli.core.data import Pools, make_pools
from stochprof_cli.core.wording import listed
from stochprof_cli.display.page import Page
from stochprof_cli.display.pools import print_corner, print_head
from stochprof_cli.display.progress import progress
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.assembly import depth_notes
from stochprof_cli.files.fits import load_fit
from stochprof_cli.files.options import Ambiguous, NegativeValues, TableOptions, TooManyGenes
from stochprof_cli.files.read import detect_layout
from stochprof_cli.limits import MAX_JOINT_GENES

_HEAD = 6
_SOURCES = ("Type the values", "A file", "A variable in an R data file")
_TYPED, _FILE, _VARIABLE = 1, 2, 3
_LAYOUT: dict[Flag[Any], str] = {
    flags.HEADER: "Does the file have column names?",
    flags.ROW_NAMES: "Does the file have row names?",
    flags.GENES_IN: "What are the columns?",
}
SCALES = {
    "linear": "Linear",
    "ln": "Natural logarithms",
    "log2": "Logarithms, base 2",
    "log10": "Logarithms, base 10",
    "log1p": "Natural logarithms of x + 1",
    "log2p1": "Logarithms of x + 1, base 2",
    "log10p1": "Logarithms of x + 1, base 10",
    "ct": "Ct values from qPCR",
}
_LABELS = {
    flags.SCALE.name: SCALES,
    flags.DECIMAL.name: {",": "A comma", ".": "A point"},
    flags.GENES_IN.name: {"columns": "In columns", "rows": "In rows"},
    flags.TECHNICAL.name: {"average": "Average them", "keep": "Keep each as a pool"},
    flags.POOLS.name: {"*": "All of them"},
}


class Data:
    """One table of a command, read again whenever an answer changes how.

    Attributes:
        source: The flag that names the table.
        counts: Whether the values are analysed as counts, whatever the flags say.
        deep: Whether the pools need a depth, whatever the flags say.
        how: Arguments of the reader; by default the limit on the genes of one fit.
    """

    def __init__(
        self,
        interview: Interview,
        source: Flag[str] = flags.DATA,
        *,
        counts: bool = False,
        deep: bool = False,
        **how: Any,
    ) -> None:
        self.interview = interview
        self.request: Request = interview.request
        self.source = source
        self.counts, self.deep = counts, deep
        self.how: dict[str, Any] = (
            {} if how.keys() & {"lenient", "wanted"} else {"max_genes": MAX_JOINT_GENES}
        )
        self.how |= how
        self.pools: Pools

    @property
    def is_table(self) -> bool:
        return flags.VALUES not in self.request and flags.FROM not in self.request

    @property
    def as_counts(self) -> bool:
        return self.counts or inputs.wants_counts(self.request)

    @property
    def _needs_depth(self) -> bool:
        return self.deep or self.as_counts or self.request.on(flags.NORMALIZE)

    def finish(self) -> Pools:
        """Read and say what depends on the model, which the wizard asks for after the table."""
        if self.as_counts and self.request.get(flags.ZEROS) not in (None, "censor"):
            raise UsageError("To the count model a zero is an ordinary value: leave out --zeros.")
        if self._needs_depth and self.pools.depth is None and self.is_table:
            sized = self.pools
            self.read()
            self.pools = self.pools.with_cells(sized.sizes)
        notes = (self.pools.as_counts() if self.as_counts else self.pools).notes
        notes += tuple(depth_notes(self.pools)) if self._needs_depth else ()
        self.interview.note(*notes)
        self.interview.read[self.source.name] = tuple(dict.fromkeys(notes))
        return self.pools

    def ask_source(self, *, typed: bool = True) -> None:
        """Ask where the data are and how they are laid out, and show how they were read."""
        interview = self.interview
        ask_path = self.is_table and interview.needs(self.source)
        kind = _FILE
        if ask_path and interview.full and typed:
            kind = interview.prompter.choose("Where are your data?", _SOURCES)
        if kind == _TYPED:
            self._type_values()
        if not self.is_table:
            self.read()
        else:
            self._open(ask_path, kind)
        if interview.full and not interview.knows(flags.DATA):
            self.show_head()
            if self._may_deconvolve:
                self._offer_deconvolution(self.pools)

    def show_head(self) -> None:
        page = self.interview.prompter.page
        page.say()
        print_head(page, self.pools, _HEAD)
        page.say()

    @property
    def _may_deconvolve(self) -> bool:
        """Whether a person means to fit a table, and has neither chosen its genes nor seen a proposal."""
        interview, request = self.interview, self.request
        fitting = request.command in (catalog.FIT, catalog.COMPARE_MODELS) and flags.GENES not in request
        undecided = interview.terminal and not interview.knows(flags.DATA)
        return fitting and undecided and request.suits(catalog.DECONVOLVE)

    def _offer_deconvolution(self, pools: Pools) -> None:
        if not (pools.is_whole_table and pools.holds_counts):
            return
        prompter = self.interview.prompter
        prompter.page.say(
            f"These are read counts of {len(pools.genes):,} genes, and a fit is meant for a few."
        )
        options = [catalog.DECONVOLVE.purpose, "Go on with the fit"]
        if prompter.choose("What would you like to do with them?", options) == 1:
            self.interview.switch(catalog.DECONVOLVE, flags.DATA)

    def ask_genes(self) -> None:
        self.interview.fill(
            flags.GENES,
            "Which genes?",
            hint="separated by commas",
            check=lambda genes: self.try_with(flags.GENES, values.spell_names(genes)),
        )

    def ask_gene_names(self) -> None:
        genes = self.pools.genes
        if not self.interview.offers(flags.GENE_NAMES):
            return
        one = len(genes) == 1
        called = f"The gene{' is' if one else 's are'} called {listed(genes, 3)}."
        if self.interview.prompter.confirm(f"{called} Use {'another name' if one else 'other names'}?"):
            self.interview.fill(
                flags.GENE_NAMES,
                "The gene's name:" if one else f"The names of the {len(genes)} genes:",
                hint="" if one else "separated by commas",
                check=exactly(len(genes), "name"),
                tidy=lambda typed: typed if one or "," in typed else ",".join(typed.split()),
            )
            self.pools = inputs.renamed(self.request, self.pools)

    def ask_sizes(self, known: int | None = None) -> None:
        """Ask for the pool sizes unless they are known."""
        if known and self.pools.cells is None:
            self.interview.note(f"Took pools of {known} cells, as in the fit; --cells gives other sizes.")
            self.pools = self.pools.with_cells(known)
            return
        ask = self.interview.needs if self.pools.cells is None else self.interview.offers
        if ask(flags.CELLS) and (
            found := sizes.ask_sizes(self.interview, len(self.pools.values), self.pools)
        ):
            self.pools = self.pools.with_cells(found)

    def read(self) -> None:
        """Read the pools. In a terminal, what the reader cannot settle becomes a question."""
        request = self.request
        while True:
            try:
                if not self.is_table:
                    path = request.get(flags.FROM)
                    pools = inputs.given_pools(
                        request, self.interview.cached(load_fit, path) if path else None
                    )
                else:
                    with progress(Page(sys.stderr), "Reading the table"):
                        pools = self._read(inputs.table_options(request))
                break
            except DataError as error:
                if not (self.interview.terminal and self._settled(error)):
                    raise
        self.pools = inputs.renamed(request, pools)
        self.interview.note(*pools.as_counts().notes)

    def _read(self, options: TableOptions) -> Pools:
        path, cells = self.request[self.source], inputs.cells(self.request)
        if self._needs_depth and options.depth is None:
            options = replace(options, depth="total")
        return self.interview.cached(inputs.read_table, path, options, cells, **self.how)

    def _type_values(self) -> None:
        interview = self.interview
        count = interview.prompter.ask(Question("How many genes?", validation.whole(1, MAX_JOINT_GENES), "1"))
        texts: list[str] = []

        def check(measured: tuple[float, ...]) -> None:
            if texts:
                exactly(len(validation.items(texts[0])), "value")(measured)
            make_pools(measured)

        for gene in range(count):
            question = f"The measurements{f' of gene {gene + 1}' if count > 1 else ''}:"
            hint = "one per pool, with commas or spaces"
            texts.append(interview.text_for(flags.VALUES, question, hint=hint, check=check, tidy=typed_list))
        self.request.give(flags.VALUES, *texts)

    def _open(self, ask_path: bool, kind: int) -> None:
        """Ask for the path and the layout until the table can be read."""
        interview, request = self.interview, self.request
        unset = [flag for flag in flags.TABLE if flag not in request]
        while True:
            if ask_path:
                question = (
                    "Path of the .RData, .rda or .rds file:" if kind == _VARIABLE else "Path of the table:"
                )
                request.give(self.source, interview.input_path(question, default=request.get(self.source)))
            overruled: list[str] = []
            try:
                if interview.full and not interview.knows(flags.DATA):
                    overruled = self._ask_layout(names=kind != _VARIABLE)
                self.read()
                return
            except DataError as error:
                problem = DataError(
                    f"The table cannot be read with your answer to {listed(overruled)}, which differs from "
                    f"what was detected. Read that way: {with_flags(error.message)}"
                    if overruled
                    else with_flags(error.message)
                )
                if not (interview.terminal and (ask_path or interview.full)):
                    raise problem from error
                interview.prompter.page.say(str(problem), "red")
                ask_path = not overruled
                for flag in unset:
                    request.drop(flag)

    def _ask_layout(self, *, names: bool) -> list[str]:
        """Ask R's questions about the layout, and return those whose answers overrule the detection."""
        interview, request = self.interview, self.request
        if flags.LONG in request:
            return []
        found = detect_layout(request[self.source], inputs.table_options(request))
        for part, parts in ((flags.SHEET, found.sheets), (flags.VARIABLE, found.variables)):
            if len(parts) > 1 and interview.offers(part):
                request.give(part, sizes.ask_part(interview, part, parts))
                found = detect_layout(request[self.source], inputs.table_options(request))
        asked = {
            f: text for f, text in _LAYOUT.items() if interview.offers(f) and (names or f is flags.GENES_IN)
        }
        if asked:
            interview.prompter.page.say()
            print_corner(interview.prompter.page, found.corner)
            interview.prompter.page.say()
        for flag, text in asked.items():
            if flag is flags.GENES_IN:
                options = {"columns": "Genes", "rows": "Observations (pools)"}
                interview.fill_choice(flag, text, options, found.genes_in)
            else:
                interview.offer_switch(flag, text, getattr(found, flag.key))
        return [f'"{text}"' for flag, text in asked.items() if request[flag] != getattr(found, flag.key)]

    def _settled(self, error: DataError) -> bool:
        """Ask for the flag that settles `error`, if there is one, and return whether the answer is news."""
        interview = self.interview
        before = self.request.words()
        if isinstance(error, Ambiguous):
            flag = inputs.TABLE_FLAGS[error.option]
            interview.fill_choice(flag, error.question, dict(_option(flag, c) for c in error.choices))
        elif isinstance(error, NegativeValues):
            interview.prompter.page.say(with_flags(error.message))
            interview.fill_choice(flags.SCALE, "On which scale are the values?", SCALES, "log2")
        elif isinstance(error, TooManyGenes):
            if self._may_deconvolve:
                whole = Data(interview, self.source, lenient=True)
                whole.read()
                self._offer_deconvolution(whole.pools)
            interview.prompter.page.say(with_flags(error.message))
            self.ask_genes()
        return self.request.words() != before

    def try_with(self, flag: Flag[Any], text: str) -> None:
        """Raise what reading the table with this flag would, unless a further question can settle that."""
        options = replace(inputs.table_options(self.request), **{flag.key: flag.parse(text)})
        with contextlib.suppress(Ambiguous, NegativeValues):
            self._read(options)


def _option(flag: Flag[Any], choice: str | bool) -> tuple[str, str]:
    """Return the flag's text for one of an ambiguity's choices, and its label."""
    if isinstance(choice, bool):
        return ("yes", "Yes") if choice else ("no", "No")
    return choice, _LABELS.get(flag.name, {}).get(choice, choice)
