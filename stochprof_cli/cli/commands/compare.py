"""`compare models`, `compare groups` and `compare overlap`."""

from collections.abc import Sequence
from pathlib import PurePath

from stochprof_cli import api, shell
from stochprof_cli.api import validation
from stochprof_cli.cli import flags, inputs, values
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.commands.fit import fitted
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard import fits
from stochprof_cli.cli.wizard.donors import offer_donor
from stochprof_cli.cli.wizard.interview import Interview, exactly, typed_list
from stochprof_cli.cli.wizard.measurement import ask_measurement
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.wording import counted, listed, shortened
from stochprof_cli.display import groups as groups_display
from stochprof_cli.display import models as models_display
from stochprof_cli.display import overlap as overlap_display
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.formats.source import source_name
from stochprof_cli.files.read import sheet_column, split_pools
from stochprof_cli.remedies import Setting

_GROUPS = {"the first group's": flags.FIRST, "the second group's": flags.SECOND}
_TYPED = (flags.TWO_MU, flags.TWO_SIGMA, flags.TWO_RATE, flags.TWO_CELLS)
_SAMPLING = (flags.REPLICATES, flags.ALPHA, flags.SEED)
_KINDS = ("Both lognormal", "One lognormal and one exponential", "Both exponential")


def models(job: Job) -> None:
    pools = _ask_models(job.interview)
    job.begin(pools.genes)
    how = job.request.arguments(*flags.RANKING, flags.SEED) | inputs.measurement(job.request)
    with job.working("Fitting the models") as progress:
        result = api.compare_models(pools, jobs=job.request.get(flags.JOBS), progress=progress, **how)
    conclude(job, models_display.report(result, with_flags), result.best)


def groups(job: Job) -> None:
    request = job.request
    named = _ask_groups(job.interview)
    first, second = named.values()
    if (donors := request.get(flags.DONOR)) is not None:
        _check_donors(donors, first, second)
    job.begin([gene for gene in first.genes if gene in second.genes])
    jobs = request.get(flags.JOBS)
    a, b = (fitted(job, group, f"Fitting {shortened(name, 24)}", jobs=jobs) for name, group in named.items())
    how = request.arguments(flags.POPULATION, flags.GENE, flags.JOBS, *_SAMPLING)
    with job.working("Testing") as progress:
        result = api.compare_groups(a, b, donors=donors, progress=progress, **how)
    conclude(job, groups_display.report(result, list(named), a.pools.in_cycles and b.pools.in_cycles))


def overlap(job: Job) -> None:
    request = job.request
    saved = _ask_overlap(job.interview)
    job.begin()
    with job.working("Testing"):
        if saved:
            how = request.arguments(flags.POPULATION, flags.GENE, *_SAMPLING)
            test = api.overlap_of_fits(saved[0], saved[1], **how)
        else:
            test = api.compare_overlap(**request.arguments(*_TYPED, *_SAMPLING))
    conclude(job, overlap_display.report(test, bool(saved) and all(fit.pools.in_cycles for fit in saved)))


def _check_donors(column: str, *groups: Fit | Pools) -> None:
    """Refuse a column that the groups lack, before they are fitted."""
    for group in groups:
        if isinstance(group, Fit):
            raise UsageError("A saved fit keeps no sample sheet: with --donor, give both groups as tables.")
        sheet_column(group, column, Setting("donors"))


def _ask_models(interview: Interview) -> Pools:
    data = Data(interview)
    data.ask_source()
    data.ask_gene_names()
    if interview.offers(flags.MODELS):
        names = validation.model_names()
        counts = interview.terminal and data.pools.holds_counts
        numbered = {str(number): name for number, name in enumerate(names, 1)}
        interview.fill(
            flags.MODELS,
            "Which models?",
            default=inputs.COUNT_MODEL if counts else "1, 2, 3",
            hint=", ".join(f"{number} {name}" for number, name in numbered.items()),
            tidy=lambda typed: ",".join(numbered.get(item, item) for item in validation.items(typed)),
        )
    interview.offer(flags.POPULATION_RANGE, "Which numbers of populations?", tidy=typed_list)
    data.ask_sizes()
    ask_measurement(interview, data)
    return data.pools


def _ask_groups(interview: Interview) -> dict[str, Fit | Pools]:
    """Return the two groups by name, each a fit or pools that are yet to be fitted."""
    request = interview.request
    is_table = fits.names_table(interview, flags.FIRST, "the first group's")
    if flags.BY in request and (flags.SECOND in request or not is_table):
        raise UsageError("--by divides one table into the groups: give that table as A, and no B.")
    divided = flags.BY in request
    if is_table and not divided and flags.SECOND not in request and interview.terminal:
        places = ("In another file", "In the same table, told apart by a column")
        divided = interview.prompter.choose("Where is the second group?", places) == 2
    groups = _divided(interview) if divided else _two_inputs(interview)
    if len(tables := [group for group in groups.values() if isinstance(group, Pools)]) == 2:
        offer_donor(interview, tables)
    _ask_what_to_compare(interview, list(groups.values()), every=True)
    if flags.DONOR not in request:
        interview.offer(flags.BOOTSTRAPS, "How many simulations for the p-value?")
    elif flags.BOOTSTRAPS in request:
        interview.note("With --donor nothing is simulated, so --replicates had no effect.")
    return groups


def _table(interview: Interview, flag: Flag[str]) -> Data:
    request = interview.request
    if flags.GENE in request and flags.GENES not in request:
        request.give(flags.GENES, values.spell_names((request[flags.GENE],)))
    return fits.table(interview, flag, by=[request[own] for own in (flags.BY, flags.DONOR) if own in request])


def _two_inputs(interview: Interview) -> dict[str, Fit | Pools]:
    request = interview.request
    is_table = [fits.names_table(interview, flag, whose) for whose, flag in _GROUPS.items()]
    tables = {}
    for index, flag in enumerate(_GROUPS.values()):
        if interview.full and all(is_table):
            interview.prompter.page.say(f"Group {flag.name}: {request[flag]}", "bold")
        if is_table[index]:
            tables[flag] = _table(interview.for_table(index, alone=not all(is_table)), flag)
    fits.ask_how_to_fit(interview, *tables.values())
    groups = [tables[f].pools if f in tables else fits.saved_fit(interview, f) for f in _GROUPS.values()]
    paths = [source_name(request[flag]) for flag in _GROUPS.values()]
    rules = [" ".join(request.for_table(index).texts(flags.POOLS)) for index in (0, 1)]
    candidates = ([PurePath(path).stem for path in paths], paths, rules, ["A", "B"])
    return dict(zip(next(n for n in candidates if all(n) and n[0] != n[1]), groups, strict=True))


def _divided(interview: Interview) -> dict[str, Fit | Pools]:
    """Return the groups that a column makes of one table. In a terminal, two of several can be chosen."""
    request, prompter = interview.request, interview.prompter if interview.terminal else None
    unplaced, places = (
        flags.BY not in request and flags.METADATA not in request,
        ("In the table", "In a sample sheet"),
    )
    if prompter and unplaced and prompter.choose("Where is that column?", places) == 2:
        request.give(flags.METADATA, interview.input_path("Path of the sample sheet:"))
    for flag in (flags.CELLS, *flags.TABLE):
        if len(set(request.texts(flag))) > 1 and flag not in (flags.POOLS, flags.CONTROLS):
            raise UsageError(f"With --by there is one table: give {flag.name} once.")
    data = _table(interview, flags.FIRST)
    if flags.BY not in request:
        columns = {
            title: f"{title} ({listed(dict.fromkeys(texts))})"
            for title, texts in data.pools.metadata.items()
            if 1 < len(set(texts)) < len(texts)
        }
        if not columns:
            raise DataError("No column divides the pools into groups: add one, or give a sample sheet.")
        interview.fill_choice(flags.BY, "Which column tells the groups apart?", columns)
    column = request[flags.BY]
    if prompter and len(found := list(split_pools(data.pools, column))) > 2:
        first = found.pop(prompter.choose("Which is the first group?", found) - 1)
        second = found[prompter.choose("Which is the second group?", found) - 1]
        rules = [f"{column}={value}" for value in (first, second)]
        request.give(flags.POOLS, *request.texts(flags.POOLS), *rules)
        data.read()
    if len(found := list(split_pools(data.pools, column))) != 2:
        pair = " ".join(f"--pools {shell.quoted(f'{column}={value}')}" for value in found[:2])
        remedy = f"choose two, as with {pair}" if len(found) > 2 else "name a column with two"
        raise DataError(f"--by {column} makes {counted(len(found), 'group')} ({listed(found, 8)}): {remedy}.")
    fits.ask_how_to_fit(interview, data)
    return dict(split_pools(data.pools, column))


def _ask_what_to_compare(interview: Interview, groups: Sequence[Fit | Pools], *, every: bool) -> None:
    """Ask for the population and the gene. With `every`, no gene means all of them."""
    request = interview.request
    most = min(g.populations if isinstance(g, Fit) else request[flags.POPULATIONS] for g in groups)
    if most > 1 and interview.offers(flags.POPULATION):
        population = flags.POPULATION.but(parse=validation.whole(1, most))
        interview.fill(population, "Which population?", hint="1 has the highest log-mean")
    if request[flags.POPULATION] > most:
        raise UsageError(f"--population {request[flags.POPULATION]} does not exist: choose from 1 to {most}.")
    common = [gene for gene in groups[0].genes if gene in groups[1].genes]
    if len(common) < 2 or not (interview.offers if every else interview.needs)(flags.GENE):
        return
    if every and interview.prompter.confirm(f"Compare all {len(common)} genes?", default=True):
        return

    def check(gene: str) -> None:
        if gene not in common:
            raise validation.Invalid(f"a gene of both groups: there are {listed(common)}")

    interview.fill(flags.GENE, "Which gene?", default=common[0], check=check)


def _ask_overlap(interview: Interview) -> list[Fit]:
    """Return the two saved fits, or none when the populations are typed."""
    request = interview.request
    typed = any(flag in request for flag in _TYPED)
    saved = flags.FIRST in request
    if typed and saved:
        raise UsageError("Give either two saved fits or --mu, --sigma, --rate and --cells, not both.")
    if not (typed or saved) and interview.needs(flags.TWO_MU):
        options = ("Type their parameters", "Two saved fits")
        saved = interview.prompter.choose("Where are the two populations?", options) == 2
    groups = []
    if saved:
        groups = [fits.saved_fit(interview, f, f"Path of {whose} saved fit:") for whose, f in _GROUPS.items()]
        _ask_what_to_compare(interview, groups, every=False)
    else:
        _ask_typed_populations(interview)
    interview.offer(flags.REPLICATES, "How many simulations for the test?")
    return groups


def _ask_typed_populations(interview: Interview) -> None:
    request = interview.request
    mu, rate = request.get(flags.TWO_MU) or (), request.get(flags.TWO_RATE) or ()
    if len(mu) + len(rate) > 2:
        raise UsageError(f"--mu and --rate describe {len(mu) + len(rate)} populations: give two in all.")
    if mu or rate:
        lognormals = len(mu) or 2 - len(rate)
    else:
        interview.needs(flags.TWO_MU)
        lognormals = 3 - interview.prompter.choose("Which kind are they?", _KINDS)
    for flag, what, count in (
        (flags.TWO_MU, "log-mean", lognormals),
        (flags.TWO_SIGMA, "log-standard deviation", lognormals),
        (flags.TWO_RATE, "exponential rate", 2 - lognormals),
    ):
        if count and interview.needs(flag):
            question = f"The two {what}s:" if count == 2 else f"The {what}:"
            interview.fill(flag, question, check=exactly(count, "number"), tidy=typed_list)
    if interview.needs(flags.TWO_CELLS):
        question, hint = "How many cells stand behind each?", "pools x cells x fraction"
        interview.fill(flags.TWO_CELLS, question, hint=hint, tidy=typed_list)
