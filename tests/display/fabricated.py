"""Results made by hand, so that the display is tested apart from any estimation."""

import io
from dataclasses import replace

import numpy as np

from stochprof_cli.core.data import make_pools
from stochprof_cli.core.inference.folds import with_folds
from stochprof_cli.core.models import model_named
from stochprof_cli.core.models.cells import Exponential, Lognormal
from stochprof_cli.core.results import comparisons as c
from stochprof_cli.core.results.advice import NextStep
from stochprof_cli.core.results.fit import Estimate, Fit, Optimum, Profile
from stochprof_cli.core.results.groups import GeneComparison, GroupComparison, OverlapTest, RatioTest
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.prediction import Hits, PoolPrediction, Prediction
from stochprof_cli.core.results.screen import Screen, ScreenedGene, Variation
from stochprof_cli.core.results.study import Design, DesignResult, Recovery, Study
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.display.fit import report as fit_report
from stochprof_cli.display.groups import report as groups_report
from stochprof_cli.display.models import report as models_report
from stochprof_cli.display.overlap import report as overlap_report
from stochprof_cli.display.page import Page
from stochprof_cli.display.prediction import report as prediction_report
from stochprof_cli.display.screen import report as screen_report
from stochprof_cli.display.study import report as study_report

TWO = Parameters((0.23, 0.77), ((3.0,), (0.0,)), (0.2, 0.2))


def printed(write, encoding="utf-8", **options):
    """Return what `write` puts on a page of 80 columns whose stream takes only `encoding`."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    write(Page(stream, **options))
    return stream.buffer.getvalue().decode(encoding)


def warned(*codes):
    return tuple(FitWarning(code, f"Evidence of {code}.", "") for code in codes)


def fit(genes=("SOD2",), model="LN-LN", parameters=TWO, **changes):
    rate = parameters.rate and parameters.rate * len(genes)
    parameters = replace(parameters, mu=tuple(row * len(genes) for row in parameters.mu), rate=rate)
    named = model_named(model).taking(parameters).named(parameters, genes)
    steps = np.linspace(-0.1, 0.1, 9)
    made = Fit(
        model=model,
        pools=make_pools(np.tile(np.geomspace(2, 40, 30)[:, None], len(genes)), genes=genes, cells=2),
        shared_composition=False,
        parameters=parameters,
        neg_log_likelihood=82.9323,
        n_parameters=len(named),
        estimates=tuple(Estimate(name, value, value - 0.05, value + 0.07) for name, value in named.items()),
        fractions=tuple(Estimate(f"p_{h}", p, p - 0.05, p + 0.07) for h, p in enumerate(parameters.p, 1)),
        interval_method="profile",
        level=0.95,
        optima=tuple(Optimum(82.9323 + k, parameters, degenerate=k == 1) for k in range(8)),
        warnings=(),
        constraint_violation=0.0,
        constrained=False,
        profiles=tuple(
            Profile(name, tuple(value + steps), tuple(-82.9323 - 600 * steps**2), -84.85)
            for name, value in named.items()
        ),
        effort="normal",
        seed=0,
        discrete=model_named(model).discrete,
    )
    return replace(with_folds(made), **changes)


def failed_fit(gene="SOD2"):
    """A fit in which all went wrong: collapsed, silent, without intervals, its profiles not finite."""
    made = fit((gene,), "rLN-LN", Parameters((1e-9, 1 - 1e-9), ((3.0,), (-25.0,)), (0.005, 3.0)))
    return replace(
        made,
        estimates=tuple(Estimate(e.name, e.value) for e in made.estimates),
        fractions=tuple(Estimate(e.name, e.value) for e in made.fractions),
        profiles=tuple(replace(p, log_likelihood=(-np.inf, np.nan, *[-82.9323] * 7)) for p in made.profiles),
        constraint_violation=1e7,
        optima=made.optima[1:2],
        warnings=warned("collapsed-population", "silent-population", "no-interval"),
    )


def measured_fit(model="LN-LN", gene="SOD2"):
    """A fit with an error, controls, depths and uncertain sizes."""
    made = fit((gene,), model, replace(TWO, tau=(0.1,)), technical_shares=(0.25,))
    counts = make_pools(np.arange(30.0), genes=[gene], cells=2)
    controls = make_pools([4.0, 5, 5, 6], genes=[gene], names=list("abcd"))
    pools = replace(counts, controls=controls, cells_sd=0.5).with_depth(
        np.linspace(1e4, 2e4, 30), np.full(4, 1e4)
    )
    return replace(made, pools=pools)


def models(gap, gene="SOD2", **changes):
    one = fit((gene,), parameters=Parameters((1.0,), ((1.0,),), (0.8,)))
    ranked = (c.RankedModel(fit((gene,), **changes), 0.0), c.RankedModel(one, gap, ("rLN-LN",)))
    return c.ModelComparison(ranked, ("EXP-LN with 3 populations has too many parameters.",), 0)


def overlap():
    null = tuple(np.linspace(0.8, 1, 50))
    return OverlapTest(Lognormal(2.1, 0.19), Exponential(0.1), (60, 200), 0.2, 0.81, 0.05, null, 0)


def groups(genes=("SOD2",), reject=True, warnings=()):
    test, same = RatioTest(12.0, 0.005, 0.005, reject), RatioTest(0.1, 0.7, 0.7, False)
    compared = tuple(GeneComparison(gene, 1, test, overlap(), (0.2, 0.25), same) for gene in genes)
    return GroupComparison(compared, 0.05, 199, warnings, 0)


def prediction(name="pool", count=3, populations=2, warnings=()):
    zeros = (0,) * (populations - 2)
    best, second = (1, 1, *zeros), (2, 0, *zeros)
    marginals = ((0.0, 0.95, 0.05), (0.05, 0.95, 0.0), *[(1.0, 0.0, 0.0)] * len(zeros))
    chances = ((best, 0.95), (second, 0.05))
    pool = PoolPrediction(name, 2, best, 0.95, (1.05, 0.95, *zeros), best, best, chances, marginals, second)
    return Prediction((pool,) * count, ("SOD2",), 0.95, Hits(count, 0, 0, 0), warnings)


def screen(name="SOD2", count=3):
    estimates = (0.23, 3.0, 0.0, 0.2)
    tested = [
        ScreenedGene(
            name, "ok", 30, 40 / k, 0.001 * k, 0.02 * k, TWO, estimates, ("rival-optimum",) * (k % 2)
        )
        for k in range(1, count + 1)
    ]
    tested = [replace(g, mixture_p_value=g.p_value, mixture_q_value=g.q_value) for g in tested]
    genes = (*tested, ScreenedGene("quiet", "all-zero", 0))
    return Screen("LN-LN", ("p_1", "mu_1", "mu_2", "sigma"), genes, 30, False, 0)


def controlled_screen(name="SOD2"):
    made = screen(name)
    tested = [
        replace(gene, q_value=0.01, variation=Variation(10.0**k, 0.8, 0.2))
        for k, gene in enumerate(made.genes[:3])
    ]
    step = NextStep("Fit the first", "fit", {"genes": [name]})
    return replace(made, genes=(*tested, made.genes[3]), controls=12, next_step=step)


def study(sizes=((10,), (2,), (1, 2, 5, 10))):
    def result(cells):
        width = 0.01 * cells[-1]
        recoveries = (
            Recovery("p_1", 0.23, 0.23, 0.23 - width, 0.23 + width, 0.001, width),
            Recovery("sigma", 0.2, 0.005, 0.005, 0.005, -0.195, 0.195),
        )
        estimates = np.column_stack([np.linspace(0.23 - width, 0.23 + width, 20), np.full(20, 0.005)])
        return DesignResult(Design(cells, 50, None, 1, TWO), recoveries, estimates, width)

    return Study("LN-LN", tuple(map(result, sizes)), 20, 0)


HOSTILE = "=[red]$x$β\x1b[2J"
THREE = Parameters((0.1, 0.3, 0.6), ((3.0,), (1.0,)), (0.2, 0.2), (5.0,))
# Each name begins with that of the command.
REPORTS = {
    "fit": lambda: fit_report(fit((HOSTILE,))),
    "fit, failed": lambda: fit_report(failed_fit(HOSTILE)),
    "fit, three populations": lambda: fit_report(fit((HOSTILE, "x" * 200), "EXP-LN", THREE)),
    "fit, counts": lambda: fit_report(measured_fit("NB", HOSTILE)),
    "compare models": lambda: models_report(models(1.0, HOSTILE)),
    "compare overlap": lambda: overlap_report(overlap()),
    "compare groups": lambda: groups_report(groups((HOSTILE,)), ["a", "b"]),
    "predict-composition": lambda: prediction_report(prediction(HOSTILE)),
    "predict-composition, four": lambda: prediction_report(prediction(HOSTILE, populations=4)),
    "screen": lambda: screen_report(screen(HOSTILE)),
    "screen, controls": lambda: screen_report(controlled_screen(HOSTILE)),
    "study": lambda: study_report(study()),
}
