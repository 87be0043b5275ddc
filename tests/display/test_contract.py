"""What every result promises, and that no output loses a warning."""

import html
import json
import re
from dataclasses import FrozenInstanceError, replace

import pytest

import stochprof_cli as sp
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.core.results import warnings
from stochprof_cli.core.results.warnings import KINDS, FitWarning
from stochprof_cli.display import deconvolution_sample, fit, simulation, web
from stochprof_cli.display.charts import Selection
from tests.display import fabricated
from tests.display.test_formats import sheets
from tests.reference import ROOT

REPORTS = fabricated.REPORTS | {
    "simulate": lambda: simulation.report(sp.simulate(parameters=fabricated.TWO, cells=2, seed=0)),
    "counts": lambda: deconvolution_sample.report(sp.simulate_counts(p=[1], cells=2, genes=60, seed=0)),
}
SOURCES = sorted((ROOT / "stochprof_cli").rglob("*.py"))
WARNING = FitWarning("search-incomplete", "One start.")


@pytest.mark.parametrize("name", REPORTS)
def test_a_result_has_a_verdict_warnings_and_tables(name):
    result = REPORTS[name]().result
    document, tables = result.to_dict(), result.tables()
    assert json.loads(json.dumps(document["verdict"])) == document["verdict"]
    assert list(document["verdict"]) == ["settled", "reason", "text", "next_step"]
    assert document["verdict"]["settled"] == (document["verdict"]["reason"] is None)
    assert [entry["code"] for entry in document["warnings"]] == [w.code for w in result.warnings]
    assert next(iter(tables.values())) == result.table()
    for rows in tables.values():
        assert all(len(row) == len(rows[0]) for row in rows)
        assert {type(cell) for row in rows for cell in row} <= {str, int, float, bool, type(None)}
    with pytest.raises(FrozenInstanceError):
        result.seed = 1


@pytest.mark.parametrize("name", [name for name in REPORTS if name != "compare models"])
def test_every_file_with_room_for_it_holds_a_warning_with_its_flags(name):
    report = REPORTS[name]()
    result = replace(report.result, **{"fit_warnings" if "overlap" in name else "warnings": (WARNING,)})
    report = replace(report, result=result, spell=with_flags, charts=lambda _: [])
    book = sheets(report.encoded("xlsx"))
    assert len(book) == 1 + (report.as_input or sum(map(bool, result.tables().values())))
    page = html.unescape(web.page_bytes(report, Selection()).decode())
    for text in (" ".join(report.encoded("table").decode().split()), str(book["Verdict"]), page):
        assert "One start. Run again with --effort thorough or another --seed." in text


def test_python_reads_keywords_and_a_saved_fit_still_gives_flags():
    assert WARNING.message == "One start. Run again with effort='thorough' or another `seed`."
    document = json.loads(json.dumps(fabricated.fit(warnings=(WARNING,)).to_dict()))
    [entry] = document["warnings"]
    assert (entry["message"], entry["evidence"]) == (WARNING.message, "One start.")
    assert {"name": "effort", "value": "thorough"} in entry["remedy"]
    [(_, text)] = replace(fit.report(sp.load_fit(document)), spell=with_flags).warnings()
    assert text.endswith("--effort thorough or another --seed.")


def test_an_earlier_releases_message_is_kept_as_it_is():
    old = {"code": "search-incomplete", "message": "One start. Use --effort thorough."}
    loaded = sp.load_fit(json.loads(json.dumps(fabricated.fit().to_dict())) | {"warnings": [old]})
    assert loaded.warnings[0].message == sp.load_fit(loaded.to_dict()).warnings[0].message == old["message"]


def test_each_warning_is_declared_once_and_is_raised():
    families = (warnings.fit, warnings.analyses, warnings.deconvolution)
    assert sum(len(family.KINDS) for family in families) == len(KINDS)
    source = "".join(path.read_text("utf-8") for path in SOURCES)
    raised = {*re.findall(r'FitWarning\(\s*"([a-z-]+)"', source), "question", "reading"}
    assert raised == set(KINDS) >= {code for kind in KINDS.values() for code in kind.explains}
