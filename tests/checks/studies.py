"""`deconvolve` with donors and groups, on pools of real blood cells and without markers."""

import time

import numpy as np
import pandas as pd
from scipy.optimize import nnls

import stochprof_cli as sp
from tests import reference
from tests.bench.measuring import in_fresh_process
from tests.checks.common import at_least, at_most, each, percent
from tests.checks.tissues import benchmark, pair, scored

SETS = 100
CONTROL = {"B cell": 0.1, "CD14+": 0.2, "T cell": 0.7}
GROWN = {"B cell": 0.25, "CD14+": 0.2 * 0.75 / 0.9, "T cell": 0.7 * 0.75 / 0.9}
# Genes that interferon is known to induce begin so.
INDUCED = ("ISG", "IFI", "MX", "OAS", "IRF7", "RSAD2", "LY6E", "CXCL1", "XAF1", "SAMD9", "PLSCR1", "TNFSF10")


def owners(result, truth):
    """Return the type that each population best predicts."""
    cells = np.array([pool.mean for pool in result.pools])
    return np.argmax([nnls(cells, column.astype(float))[0] for column in truth.T], axis=0)


def one_study(draw, case, changes=0, pools=25):
    study = benchmark().study(draw, CONTROL, case, pools=pools, changes=changes)
    truth, sheet = study.pools.truth, study.sheet
    result = sp.deconvolve(study.pools.counts, 10, donors=sheet["donor"], groups=sheet["condition"])
    types = dict(zip(result.names, np.array(study.pools.names)[owners(result, truth)], strict=True))
    own = [test for test in result.comparisons if types[test.name] == "B cell"]
    first = own[0].fractions if len(own) == 1 else ()
    drawn = [truth[sheet["condition"] == group, 0].mean() / 10 for group in ("control", "case")]
    called = [change for change in result.changes if change.q_value <= 0.05]
    placed = [change for change in called if change.population and change.gene in study.changed]
    return {
        "three": len(result.names) == 3,
        "any": any(test.called for test in result.comparisons),
        "found": any(test.called for test in own),
        "difference": sum(test.fractions[1].value - test.fractions[0].value for test in own),
        "drawn": drawn[1] - drawn[0],
        "covers": sum(
            one.lower <= true["B cell"] <= one.upper
            for one, true in zip(first, (CONTROL, case), strict=False)
        )
        / 2,
        "true": sum(change.gene in study.changed for change in called),
        "false": sum(change.gene not in study.changed for change in called),
        "placed": len(placed),
        "rightly": sum(types[change.population] == study.changed[change.gene] for change in placed),
    }


def studies(first, case, sets=SETS, changes=0, pools=25):
    return pd.DataFrame(each(one_study, [(first + i, case, changes, pools) for i in range(sets)]))


def null_rows():
    found = studies(0, CONTROL)
    yield at_most("No difference: a population is called", found["any"].mean(), 0.08)
    yield at_most("No difference: a gene is called", (found["false"] > 0).mean(), 0.1)
    yield at_least("No difference: three populations", found["three"].mean(), 0.85)


def growth_rows():
    found = studies(SETS, GROWN)
    yield at_least("B cells 25% against 10%: called", found["found"].mean(), 0.8)
    off = (found["difference"] / found["drawn"] - 1).abs().median()
    yield at_most("The difference against the drawn one, median", off, 0.15)
    yield at_least("The groups' intervals cover", found["covers"].mean(), 0.9)


def gene_rows():
    found = studies(2 * SETS, CONTROL, changes=15)
    rate = (found["false"] / (found["true"] + found["false"]).clip(lower=1)).mean()
    yield at_least("15 genes of each type changed: found", found["true"].mean() / 45, 0.2)
    yield at_most("False discovery rate", rate, 0.08)
    yield "Placed in a population", percent(found["placed"].sum() / found["true"].sum())
    yield at_least("Placed rightly", found["rightly"].sum() / found["placed"].sum(), 0.9)


def few_pool_rows():
    found = studies(3 * SETS, GROWN, sets=20, pools=14)
    yield "14 pools a donor: three populations", percent(found["three"].mean())
    yield "14 pools a donor: B cells called", percent(found["found"].mean())


def interferon(draw, pools=25):
    """Pools of two donors before and after interferon, all from the same fractions."""
    table, about = benchmark().cells(reference.SHARED / "tissues" / "interferon")
    rng, types = np.random.default_rng(draw), {"B cells": 0.2, "CD14+ Monocytes": 0.3, "CD4 T cells": 0.5}
    counts, rows, truth, sheet = table.to_numpy(), [], [], []
    for unit, own in about.groupby(["donor", "condition"]):
        among = [own.index[own["type"] == name] for name in types]
        for composition in rng.multinomial(10, list(types.values()), pools):
            cells = np.concatenate([rng.choice(*each) for each in zip(among, composition, strict=True)])
            rows.append(rng.binomial(counts[cells].sum(axis=0), 0.5))
            truth.append(composition)
            sheet.append(unit)
    made = benchmark().Pools(pd.DataFrame(rows, columns=table.columns), np.array(truth), list(types))
    donors, groups = zip(*sheet, strict=True)
    result = sp.deconvolve(made.counts, 10, donors=donors, groups=groups)
    leading = [change for change in result.changes[:10] if change.q_value <= 0.05]
    return scored(made, result) | {
        "any": any(test.called for test in result.comparisons),
        "each": len(set(owners(result, made.truth))) == len(types),
        "induced": sum(c.gene.upper().startswith(INDUCED) and c.log2_fold > 0 for c in leading) / 10,
    }


def interferon_rows():
    found = pd.DataFrame(each(interferon, [(draw,) for draw in range(20)]))
    yield at_least("Interferon: each type has a population", found["each"].mean(), 0.9)
    yield "Interferon: types that correlate with the truth by 0.6", percent(found["types_found"].mean())
    yield "Interferon: fraction error / misplaced", pair(found)
    yield at_most("Interferon: a fraction is said to change", found["any"].mean(), 0.1)
    yield at_least("Interferon: its genes among the first ten changes", found["induced"].mean(), 0.5)


def timed():
    made = sp.simulate_counts(
        p=[list(CONTROL.values()), list(GROWN.values())],
        cells=10,
        samples=25,
        donors=4,
        genes=20_000,
        changed=15,
        seed=1,
    )
    start = time.perf_counter()
    sp.deconvolve(made, donors="donor", groups="group")
    return [time.perf_counter() - start]


def speed_rows():
    seconds, memory = in_fresh_process(timed)
    yield "A study of 200 pools x 20,000 genes", f"{seconds:.1f} s, {memory:.0f} MB", "≤ 15 s", seconds <= 15


PARTS = {"studies-speed": speed_rows} | (
    {
        "studies-null": null_rows,
        "studies-growth": growth_rows,
        "studies-genes": gene_rows,
        "studies-few-pools": few_pool_rows,
        "studies-interferon": interferon_rows,
    }
    if reference.available()
    else {}
)
