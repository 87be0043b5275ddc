"""Questions about the model, and about its true parameters in a simulation."""

from dataclasses import replace
from typing import Any, TypeVar

from stochprof_cli.api import validation
from stochprof_cli.cli import catalog, flags
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.wizard.interview import Check, Interview, exactly, typed_list
from stochprof_cli.cli.wizard.prompter import Question
from stochprof_cli.core.models import MODELS, model_named
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.errors import UsageError
from stochprof_cli.limits import MAX_JOINT_GENES

T = TypeVar("T")

LEFT_TO_THE_DATA = (flags.MODELS, flags.POPULATION_RANGE)
_HOW_MANY = "How many populations of cells?"
# A line of the menu has no room for the models' own descriptions.
_BRIEFLY = {
    "LN-LN": "lognormal populations, all equally wide",
    "rLN-LN": "lognormal populations, each with its own width",
    "EXP-LN": "lognormal populations and an exponential one",
    "NB": "read counts, with each pool's depth",
}


def ask_model(interview: Interview, *, populations: bool = False, default: str = "") -> None:
    request = interview.request
    if interview.offers(flags.MODEL) and flags.TRANSCRIPTOME not in request:
        names = [family.name.lower() for family in MODELS]
        labels = [f"{family.name} ({_BRIEFLY.get(family.name, family.description)})" for family in MODELS]
        if request.takes(flags.TRANSCRIPTOME) and not _genes_given(request):
            labels.append("A whole table of counts (for deconvolve and screen)")
        elif request.command is catalog.FIT and request.suits(catalog.COMPARE_MODELS):
            labels.append("Let the data choose (the model and the number of populations)")
        chosen = interview.prompter.choose("Which model?", labels, names.index(default) + 1 if default else 1)
        if chosen > len(names) and request.command is catalog.FIT:
            interview.switch(catalog.COMPARE_MODELS, flags.DATA, flags.GENE_NAMES, *LEFT_TO_THE_DATA)
        elif chosen > len(names):
            interview.fill(flags.TRANSCRIPTOME, "How many genes?", default="2000")
        else:
            request.give(flags.MODEL, names[chosen - 1])
    if populations:
        interview.offer(flags.POPULATIONS, _HOW_MANY)


class TrueValues:
    """Asks for the parameters of a simulation, each checked by the model as it is typed."""

    def __init__(self, interview: Interview) -> None:
        ask_model(interview)
        self.interview = interview
        self.request = interview.request
        self.family = model_named(self.request[flags.MODEL])
        self.populations = self._ask_populations()
        self.lognormals = self.family.ranked(self.populations)
        self.genes = _genes_given(self.request) or 1

    def _ask_populations(self) -> int:
        request = self.request
        if p := request.get(flags.P):
            return len(p)
        if mu := request.get(flags.MU):
            return next(n for n in range(1, len(mu[0]) + 2) if self.family.ranked(n) == len(mu[0]))
        if flags.RATE in request and flags.SIGMA not in request and not self.interview.full:
            return 1
        self.interview.needs(flags.P)
        return self.interview.prompter.ask(Question(_HOW_MANY, flags.POPULATIONS.parse, "2"))

    def ask_genes(self) -> None:
        if self.interview.full and not _genes_given(self.request) and flags.TRANSCRIPTOME not in self.request:
            question = Question("How many genes?", validation.whole(1, MAX_JOINT_GENES), "1")
            self.genes = self.interview.prompter.ask(question)

    def ask_parameters(self) -> None:
        interview, count = self.interview, self.lognormals
        exponential = count < self.populations
        if self.populations > 1 and interview.needs(flags.P):
            interview.fill(
                flags.P,
                f"The probabilities of the {self.populations} populations:",
                hint="the last is the exponential one" if exponential else "they sum to 1",
                check=exactly(self.populations, "number"),
                tidy=typed_list,
            )
        if flags.TRANSCRIPTOME in self.request:
            return
        if count and interview.needs(flags.MU):
            self._per_gene(flags.MU, f"The log-mean{'s' * (count > 1)}", self._mu_hint(), self._check_mu)
        if count and interview.needs(flags.SIGMA):
            several = count > 1 and self._accepts(sigma=tuple(0.1 * (h + 1) for h in range(count)))
            interview.fill(
                flags.SIGMA,
                f"The log-standard deviation{'s' * several}:",
                hint=f"{count}, one per lognormal population" if several else "one number, such as 0.2",
                check=lambda sigma: self._try(sigma=sigma),
                tidy=typed_list,
            )
        if exponential and interview.needs(flags.RATE):
            self._per_gene(flags.RATE, "The exponential rate", "one over its mean", self._check_rate)

    def _mu_hint(self) -> str:
        return "one number" if self.lognormals == 1 else f"{self.lognormals} numbers, the highest first"

    def _per_gene(self, flag: Flag[T], what: str, hint: str, check: Check[T]) -> None:
        questions = (
            [f"{what} of gene {g + 1}:" for g in range(self.genes)] if self.genes > 1 else [f"{what}:"]
        )
        texts = [self.interview.text_for(flag, q, hint=hint, check=check, tidy=typed_list) for q in questions]
        self.request.give(flag, *texts)

    def _check_mu(self, genes: tuple[tuple[float, ...], ...]) -> None:
        means = [mean for gene in genes for mean in gene]
        exactly(self.lognormals, "number")(means)
        if len(genes) > 1:
            raise validation.Invalid("numbers separated by commas")
        self._try(mu=tuple((mean,) for mean in means))

    def _check_rate(self, rate: tuple[float, ...]) -> None:
        exactly(1, "number")(rate)
        self._try(rate=rate)

    def _try(self, **answer: Any) -> None:
        """Have the model check one answer, with harmless values for the other parameters."""
        rate = (1.0,) if self.lognormals < self.populations else None
        shares = (1 / self.populations,) * self.populations
        harmless = Parameters(shares, ((0.0,),) * self.lognormals, (0.1,) * self.lognormals, rate)
        self.family.checked(replace(harmless, **answer))

    def _accepts(self, **answer: Any) -> bool:
        try:
            self._try(**answer)
        except UsageError:
            return False
        return True


def _genes_given(request: Request) -> int:
    """How many genes the flags speak of; 0 when they do not say."""
    return (
        sum(map(len, request.every(flags.MU)))
        or sum(map(len, request.every(flags.RATE)))
        or len(request.get(flags.GENE_NAMES) or ())
    )
