"""`deconvolve` with markers or a reference, and what a result can be used for."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import stochprof_cli as sp
from tests.core.tissues import genes_of, marked, mixed

P = {"B": 0.15, "M": 0.3, "T": 0.55}
# A cell of M has twice the RNA of the others.
LEVELS = marked([0], [1], [2]) * [[1], [2], [1]]
MARKERS = {name: genes_of(number) for number, name in enumerate(P)}


@pytest.fixture(scope="module")
def pools():
    return mixed(LEVELS, list(P.values()), 100)


@pytest.fixture(scope="module")
def named(pools):
    return sp.deconvolve(pools[0], 10, markers=MARKERS)


def single_cells(levels, names, each=60):
    """Return cells as another platform sees them, and their labels."""
    rng = np.random.default_rng(1)
    platform, rna = rng.lognormal(0, 0.5, levels.shape[1]), rng.gamma(6, 1 / 6, (len(levels) * each, 1))
    counts = rng.poisson(np.repeat(levels, each, axis=0) * platform * rna)
    return pd.DataFrame(counts, columns=[f"G{g}" for g in range(levels.shape[1])]), np.repeat(names, each)


def fractions(result):
    return dict(zip(result.names, result.fractions, strict=True))


def said(result):
    return {warning.code: warning.message for warning in result.warnings}


def cells_error(pools, truth):
    return np.abs(np.array([pool.mean for pool in pools]) - truth).mean()


def test_markers_name_the_populations_and_the_data_extend_them(pools, named):
    assert fractions(named) == pytest.approx(P, abs=0.05) and cells_error(named.pools, pools[1]) < 0.5
    assert {marker.gene for marker in named.populations[0].markers} == set(genes_of(0, 20))
    assert named.verdict.text.startswith("The pools hold three populations. B is ")


def test_markers_that_are_absent_or_stray_and_a_type_that_is_not_there_are_named(pools, named):
    markers = {**MARKERS, "B": [*map(str.upper, genes_of(0)), "g500", "g41", "CD19"], "NK": genes_of(7)}
    result = sp.deconvolve(pools[0], 10, markers=markers)
    assert fractions(result) == pytest.approx(fractions(named), abs=0.01)
    assert ": CD19 ('B')." in said(result)["absent-marker"] and "'NK' cannot" in said(result)["absent-type"]
    assert ": g500 and g41 ('B')." in said(result)["stray-marker"]


def test_two_lists_of_one_type_are_counted_together(pools):
    result = sp.deconvolve(pools[0], 10, markers={**MARKERS, "Plasma": genes_of(0, 10)[5:]})
    assert result.names == ("B + Plasma", "M", "T") and "'B' and 'Plasma'" in said(result)["indistinct-types"]


def test_what_the_markers_leave_is_unnamed_under_a_name_of_its_own(pools):
    result = sp.deconvolve(pools[0], 10, markers={"Unnamed 1": genes_of(0), "M": genes_of(1)})
    assert fractions(result) == pytest.approx({"Unnamed 1": 0.15, "M": 0.3, "unnamed 2": 0.55}, abs=0.06)
    assert result.populations[2].markers[0].gene in genes_of(2, 20)


def test_a_state_is_counted_with_its_type():
    values, truth = mixed(marked([0], [1], [1, 2, 3]), [0.2, 0.5, 0.3])
    result = sp.deconvolve(values, 10, markers={"B": genes_of(0), "T": genes_of(1)})
    assert fractions(result) == pytest.approx({"B": truth[:, 0].mean() / 10, "T": 0.8}, abs=0.04)


def test_a_reference_of_another_platform_gives_the_types_and_their_rna(pools):
    cells, labels = single_cells(LEVELS, list(P))
    result = sp.deconvolve(pools[0], 10, reference=cells, labels=labels)
    assert fractions(result) == pytest.approx(P, abs=0.04) and cells_error(result.pools, pools[1]) < 0.45
    assert result.populations[1].rna_content.value == pytest.approx(2, rel=0.15) and not said(result)
    unnamed = sp.deconvolve(pools[0].to_numpy(), 10, reference=sparse.csr_array(cells), labels=labels)
    assert unnamed.fractions == pytest.approx(result.fractions)


def test_a_references_rna_per_cell_settles_what_large_pools_cannot():
    levels = marked([0], [1]) * [[3], [1]]
    values, (cells, labels) = mixed(levels, [0.4, 0.6], 30, cells=40)[0], single_cells(levels, ["A", "B"])
    even = values.div(values.sum(axis=1), axis=0) * 1e4
    assert sp.deconvolve(even, 40, reference=cells, labels=labels).fractions[0] == pytest.approx(
        0.4, abs=0.05
    )


def test_a_type_that_the_reference_lacks_is_unnamed_and_one_that_the_pools_lack_is_said(pools):
    cells, labels = single_cells(marked([0], [2], [7]), ["B", "T", "NK"])
    result = sp.deconvolve(pools[0], 10, reference=cells, labels=labels)
    found = dict(zip(result.names, (one.fraction for one in result.populations), strict=True))
    for name, true in {"B": 0.15, "unnamed 1": 0.3, "T": 0.55}.items():
        assert found[name].lower < true < found[name].upper and abs(found[name].value / true - 1) < 0.25
    assert result.populations[result.names.index("unnamed 1")].markers[0].gene in genes_of(1, 20)
    assert "'NK'" in said(result)["absent-type"]


def test_two_labels_of_one_type_are_counted_together(pools):
    cells, labels = single_cells(LEVELS[[0, 1, 2, 2]], ["B", "M", "T4", "T8"])
    result = sp.deconvolve(pools[0], 10, reference=cells, labels=labels)
    assert result.names == ("B", "M", "T4 + T8") and "indistinct-types" in said(result)


CELLS, LABELS = single_cells(LEVELS, list(P), 12)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"markers": {"B": ["CD19"]}}, sp.DataError, "none of the markers"),
        ({"markers": MARKERS, "populations": 2}, sp.DataError, "room for 2"),
        ({"markers": MARKERS, "reference": CELLS, "labels": LABELS}, sp.UsageError, "not both"),
        ({"reference": CELLS}, sp.UsageError, "`labels`"),
        ({"reference": CELLS.add_prefix("x"), "labels": LABELS}, sp.DataError, "0 genes in common"),
        ({"reference": np.log1p(CELLS), "labels": LABELS}, sp.DataError, "logarithms"),
    ],
)
def test_known_types_that_cannot_be_used_are_refused(pools, options, error, text):
    with pytest.raises(error, match=text):
        sp.deconvolve(pools[0], 10, **options)


def test_populations_of_one_name_are_added_up_with_the_interval_of_the_sum(named):
    joined = sp.rename(named, ["B", "other", "other"])
    whole, (rare, rest) = named.populations[0].fraction, (one.fraction for one in joined.populations)
    assert joined.names == ("B", "other") and rest.value == pytest.approx(sum(named.fractions[1:]))
    assert (rest.lower, rest.upper) == pytest.approx((1 - whole.upper, 1 - whole.lower), abs=1e-4)
    for before, after in zip(named.pools, joined.pools, strict=True):
        assert after.marginals[1][::-1] == pytest.approx(before.marginals[0], abs=1e-9)
    assert rare.value == pytest.approx(whole.value) and joined.profiles.sum(axis=0) == pytest.approx(1e6)


def test_too_few_names_lose_no_work_and_are_refused_afterwards(pools):
    result = sp.deconvolve(pools[0], 10, names=["A", "B"])
    assert list(said(result)) == ["unused-names"] and not sp.rename(result, "A,B,C").warnings
    with pytest.raises(sp.UsageError, match="2 names for 3 populations"):
        sp.rename(result, ["A", "B"])


def test_new_pools_are_scored_as_exactly_whatever_their_genes_order_and_depth(pools, named):
    values, truth = mixed(LEVELS, list(P.values()), 60, seed=5)
    values = values.iloc[:, ::-1].rename(columns=str.upper).drop(columns=["G3", "G550"]) * 3
    found = sp.predict_composition(named, values, truth=truth)
    assert cells_error(found.pools, truth) < 1.15 * cells_error(named.pools, pools[1])
    assert found.names == named.names and found.hits.covered > 48 and "g3" not in found.genes
    assert sp.predict_composition(named, values.iloc[7]).pools[0].mean == pytest.approx(
        found.pools[7].mean, abs=1e-3
    )
    assert sp.predict_composition(named).pools == named.pools
    with pytest.raises(sp.DataError, match="The new pools lack"):
        sp.predict_composition(named, values.iloc[:, :400])


def test_a_saved_result_opens_whole(pools):
    result = sp.deconvolve(pools[0], 10, sampling="clustered", truth=pools[1], names="A,B,B")
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    opened = sp.load_deconvolution(document)
    assert (
        opened.to_dict() == document and opened.pools == result.pools and opened.tables() == result.tables()
    )


def changed(path, value):
    def change(document):
        *parents, last = path.split(".")
        for key in parents:
            document = document[key]
        document.pop(last) if value is None else document.update({last: value(document[last])})

    return change


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (changed("model", None), "damaged deconvolution, as it lacks 'model'"),
        (changed("names", lambda names: names[1:]), "damaged"),
        (changed("pools", lambda pools: pools[1:]), "damaged"),
        (changed("fractions", lambda found: found[::-1]), "damaged"),
        (changed("level", str), "damaged"),
        (changed("model.groups", lambda groups: [[0], [0], [7]]), "damaged"),
        (changed("model.fitted.profiles.bytes", lambda text: text[:40] + "AAAA" + text[44:]), "damaged"),
        (changed("model.fitted.covariance.shape", lambda shape: [2, 2]), "damaged"),
        (changed("model.fitted.genes", lambda genes: genes[1:]), "damaged"),
        (changed("format_version", lambda version: version + 1), "upgrade"),
        (changed("format", None), "earlier stochprof.*again"),
    ],
)
def test_a_result_that_cannot_be_opened_says_why(named, change, text):
    change(document := named.to_dict())
    with pytest.raises(sp.DataError, match=text):
        sp.load_deconvolution(document)


def numbers(value):
    """Return a document with each number as one that compares within rounding."""
    if isinstance(value, dict):
        return {key: numbers(entry) for key, entry in value.items() if key not in ("bytes", "text")}
    return list(map(numbers, value)) if isinstance(value, list) else pytest.approx(value, abs=1e-6)


def test_the_saved_file_of_format_1_opens_with_all_its_numbers():
    path = Path(__file__).parents[1] / "files" / "saved" / "deconvolution-1.json"
    saved, opened = json.loads(path.read_text("utf-8")), sp.load_deconvolution(path).to_dict()
    assert numbers({key: opened[key] for key in saved}) == json.loads(
        path.read_text("utf-8"),
        object_hook=lambda entry: {k: v for k, v in entry.items() if k not in ("bytes", "text")},
    )
