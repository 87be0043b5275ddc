"""The HTML report, as text and in a real browser."""

import os
import re
import shutil
from dataclasses import replace

import pytest

from stochprof_cli import __version__
from stochprof_cli.core.results.advice import NextStep
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.display import figures, screen, web
from stochprof_cli.display.charts import Chart, Curve, Selection
from stochprof_cli.display.report import Report
from tests.display import fabricated
from tests.display.fabricated import REPORTS

MARKUP = '</script><b id="made">"&amp;<!--<script>'
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Return a function that opens a page in Chromium."""
    webdriver = pytest.importorskip("selenium.webdriver")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("Chromium and chromedriver are not on the PATH")
    folder = tmp_path_factory.mktemp("browser")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    # Chromium will not start as root with its sandbox.
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in (*FLAGS.split(), *root, f"--user-data-dir={folder / 'profile'}"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:

        def visit(content):
            (folder / "report.html").write_bytes(content)
            chrome.get((folder / "report.html").as_uri())
            # A script's error would show here, and so would anything that the page's policy blocks.
            assert chrome.get_log("browser") == []
            return chrome

        yield visit


def one(chrome, selector):
    return chrome.find_element("css selector", selector)


def texts(chrome, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((node) => node.textContent)"
    return chrome.execute_script(script, selector)


def table_page(rows):
    return web.page_bytes(
        Report(fabricated.fit(), lambda page: page.table(["Gene", "q"], rows), lambda _: []), Selection()
    )


@pytest.mark.parametrize("name", REPORTS)
def test_every_report_makes_a_whole_page_even_without_matplotlib(name, monkeypatch):
    monkeypatch.setattr(figures, "available", lambda: False)
    report, notes = REPORTS[name](), []
    page = web.page_bytes(
        report, Selection(), command="stochprof x", read=["Read."], note=notes.append
    ).decode()
    sections = ["Verdict", "Figures", "Tables", "What was read", "Methods", "Command and versions"]
    assert [title for title in re.findall("<h2>(.*?)</h2>", page) if title != "Warnings"] == sections
    assert report.title
    assert report.methods
    assert f"stochprof {__version__}" in page
    assert "Amrhein L, Fuchs C (2021)" in page
    assert re.search(r'<pre class="plots">[^<]*\+-----', page)
    assert "pip install matplotlib" in notes[0]
    assert "\x1b" not in page
    assert "://" not in page


def test_the_same_report_gives_the_same_page():
    first, second = (web.page_bytes(REPORTS["screen"](), Selection()) for _ in range(2))
    assert first == second


def test_users_text_stays_text_in_every_place(browser):
    def tables(page):
        page.heading(MARKUP)
        page.facts([(MARKUP, MARKUP)])
        page.table([MARKUP], [[MARKUP]])
        page.table([MARKUP], [[MARKUP]] * 30, noun=MARKUP)

    chart = Chart(MARKUP, MARKUP, "y", [Curve([0, 1], [0, 1], label=MARKUP)])
    result = fabricated.fit((MARKUP,), warnings=(FitWarning(MARKUP, MARKUP),))
    report = Report(result, tables, lambda _: [chart], MARKUP, MARKUP, next_step=NextStep(MARKUP, "fit"))
    chrome = browser(web.page_bytes(report, Selection(), command=MARKUP, read=[MARKUP], next_command=MARKUP))
    assert texts(chrome, "#made") == []
    assert set(texts(chrome, "title, h1, h3, dt, dd, th, td, pre, .warnings b")) == {MARKUP}
    assert one(chrome, "img").get_attribute("alt") == MARKUP
    assert one(chrome, "img").get_property("naturalWidth") > 600
    assert chrome.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_a_table_sorts_numbers_as_numbers_and_blanks_last(browser):
    values = ["10", "", "9", "1.0e-05", "-2", "1,200", *["50"] * 6]
    chrome = browser(table_page([[f"G{n}", value] for n, value in enumerate(values)]))
    ascending = ["-2", "1.0e-05", "9", "10", *["50"] * 6, "1,200"]
    for expected in ([*ascending, ""], [*ascending[::-1], ""], values):
        one(chrome, "th:nth-child(2) button").click()
        assert texts(chrome, "td:nth-child(2)") == expected


def test_a_screen_of_twenty_thousand_genes_can_be_searched_sorted_and_paged(browser):
    result = fabricated.screen(count=20_000)
    genes = [replace(gene, gene=f"a-gene-with-a-long-name-{n}") for n, gene in enumerate(result.genes)]
    report = replace(screen.report(replace(result, genes=tuple(genes))), charts=lambda _: [])
    chrome = browser(web.page_bytes(report, Selection()))
    assert len(texts(chrome, "tbody tr")) == 25
    one(chrome, ".bar button:last-child").click()
    assert texts(chrome, "[role=status]") == ["26–50 of 20,001 genes"]
    assert texts(chrome, "td:first-child")[0] == genes[25].gene
    one(chrome, "input").send_keys("E-1999")
    assert texts(chrome, "[role=status]") == ["1–11 of 11 genes"]
    for _ in range(2):
        one(chrome, "th button").click()
    assert texts(chrome, "td:first-child")[:2] == [genes[19_999].gene, genes[19_998].gene]
    one(chrome, "input").send_keys("x")
    assert texts(chrome, "[role=status], td") == ["Nothing matches"]
