import json
from pathlib import Path

import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.core.results.fit import FORMAT_VERSION
from tests.core import examples

SAVED = Path(__file__).parent / "saved"


def written(tmp_path, document):
    path = tmp_path / "fit.json"
    path.write_text(document if isinstance(document, str) else json.dumps(document))
    return path


def restricted(new, old):
    """Return `new` without the keys that `old` lacks, at any depth: a later release may add some."""
    if isinstance(old, dict):
        return {key: restricted(new[key], old[key]) for key in old}
    return [restricted(*pair) for pair in zip(new, old, strict=True)] if isinstance(old, list) else new


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_opens_whole(version):
    path = SAVED / f"version-{version}.json"
    saved, fit = json.loads(path.read_text()), sp.load_fit(path)
    assert saved["format_version"] == version
    # The verdict is worked out anew, and may be worded otherwise.
    saved.get("verdict", {}).pop("text", None)
    assert restricted(fit.to_dict(), saved) == saved
    assert len(sp.predict_composition(fit).pools) == len(saved["data"]["values"])


@pytest.mark.parametrize(("model", "populations"), [("ln-ln", 3), ("rln-ln", 2), ("exp-ln", 1)])
def test_a_fit_survives_saving(tmp_path, model, populations):
    values = examples.values(samples=30, cells=2)
    values[0], values[1] = 0, np.nan
    document = sp.fit(values, 2, model, populations).to_dict()
    assert sp.load_fit(written(tmp_path, document)).to_dict() == document


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": "other"}, "not a fit of stochprof"),
        ({"format_version": FORMAT_VERSION + 1}, "upgrade"),
        ({"format_version": "1"}, "damaged"),
        ({"data": {}}, "lacks 'values'"),
        ({"parameters": {"p": [2, -1]}}, "not valid"),
        ({"populations": 5}, "damaged"),
        ({"estimates": []}, "damaged"),
        ({"neg_log_likelihood": float("nan")}, "damaged"),
        ({"warnings": "none"}, "damaged"),
    ],
)
def test_a_foreign_newer_or_damaged_fit_is_named(tmp_path, change, words):
    with pytest.raises(sp.DataError, match=words):
        sp.load_fit(written(tmp_path, json.loads((SAVED / "version-1.json").read_text()) | change))


@pytest.mark.parametrize(
    ("text", "words"), [('{"format": "stochprof-fit", "mo', "cut short"), ("gene\n1\n2\n", "not a saved fit")]
)
def test_other_text_is_no_fit(tmp_path, text, words):
    with pytest.raises(sp.DataError, match=words):
        sp.load_fit(written(tmp_path, text))
