"""A report as one HTML file, which needs no network and no software but a browser."""

import base64
import hashlib
import html
import io
import json
import platform
from collections.abc import Collection, Iterable, Sequence
from importlib import metadata, resources

from stochprof_cli import __version__
from stochprof_cli.core.wording import visible
from stochprof_cli.display import figures
from stochprof_cli.display.charts import CAPTIONS, Chart, Selection
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report
from stochprof_cli.display.text import Note, unheard

CITATION = (
    "Amrhein L, Fuchs C (2021). stochprofML: stochastic profiling using maximum likelihood estimation in R. "
    "BMC Bioinformatics 22:123. doi:10.1186/s12859-021-03970-7"
)
# A longer table can be sorted and searched, and shows this many rows at a time.
_SHORT, _AT_A_TIME = 10, 25


def page_bytes(
    report: Report,
    selection: Selection,
    *,
    command: str = "",
    read: Sequence[str] = (),
    next_command: str = "",
    note: Note = unheard,
) -> bytes:
    """Return the page. `read` holds the notes on the input; `next_command` is that of the next step."""
    verdict = _text("p", report.summary)
    if report.next_step and next_command:
        verdict += _text("p", f"Next: {report.next_step.purpose}:", "next") + _text("pre", next_command)
    main, every = report.warnings(), report.warnings(every=True)
    warnings = _warnings(main)
    if len(every) > len(main):
        warnings += _tag("details", _text("summary", "Every check that fired") + _warnings(every))
    sure = report.result.verdict.settled and not main
    report.tables(tables := _WebPage())
    methods = (
        f"{report.methods} The analysis used stochprof {__version__}, "
        "which builds on the method of Amrhein and Fuchs (2021)."
    )
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy"))
    versions = f"stochprof {__version__}, Python {platform.python_version()}, {libraries}"
    sections = {
        "Verdict": _tag("div", verdict, "verdict" if sure else "verdict doubtful"),
        "Warnings": warnings,
        "Figures": _figures(report, selection, note),
        "Tables": "".join(tables.parts),
        "What was read": "".join(read)
        and _tag("ul", "".join(_text("li", report.spell(line)) for line in read)),
        "Methods": _text("p", methods.strip()) + _text("p", CITATION, "dim"),
        "Command and versions": (command and _text("pre", command)) + _text("p", versions, "dim"),
    }
    body = "\n".join(_tag("section", _text("h2", name) + part) for name, part in sections.items() if part)
    title = report.title or "stochprof report"
    style, script = (
        resources.files(__package__).joinpath(f"web.{e}").read_text("utf-8") for e in ("css", "js")
    )
    # The browser itself then refuses every request, and any script but ours.
    policy = f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}"
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
{_text("title", title)}
<style>{style}</style>
</head>
<body>
<main>
{_text("h1", title)}
{body}
</main>
<script>{script}</script>
</body>
</html>
""".encode()


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _escaped(text: str) -> str:
    return html.escape(visible(text))


def _tag(name: str, markup: str, kind: str = "") -> str:
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{markup}</{name}>"


def _text(name: str, text: str, kind: str = "") -> str:
    return _tag(name, _escaped(text), kind)


def _warnings(warnings: Sequence[tuple[str, str]]) -> str:
    items = "".join(_tag("li", f"{_text('b', code)} {_escaped(text)}") for code, text in warnings)
    return items and _tag("ul", items, "warnings")


def _figures(report: Report, selection: Selection, note: Note) -> str:
    roomy = figures.available()
    selection = Selection(roomy, selection.genes, selection.panels)
    if not (plots := report.plots(selection)):
        return ""
    if roomy:
        markup = "".join(map(_figure, figures.pages(plots)))
    else:
        from stochprof_cli.display import terminal_plots

        note(f"The report has plots in text only. For figures, {figures.INSTALL}.")
        page = Page(buffer := io.StringIO())
        # A browser's fonts give braille and blocks widths of their own.
        page.unicode = False
        terminal_plots.draw(page, plots)
        markup = _tag("pre", html.escape(buffer.getvalue().strip("\n")), "plots")
        markup += _text("p", "Drawn as text, because matplotlib was not installed.", "dim")
    omitted = report.omitted(selection)
    return markup + (omitted and _text("p", omitted, "dim"))


def _figure(plots: Sequence[Chart]) -> str:
    """An image of its own keeps the SVG's styles and ids apart, and can be saved from the page."""
    source = base64.b64encode(figures.figure_bytes(plots, "svg")).decode()
    panels: dict[str, list[str]] = {}
    for letter, chart in zip(figures.letters(len(plots)), plots, strict=True):
        panels.setdefault(chart.panel, []).append(letter)
    caption = " ".join(
        f"{_text('b', ', '.join(letters))} {_escaped(CAPTIONS[panel])}."
        for panel, letters in panels.items()
        if panel in CAPTIONS
    )
    titles = _escaped("; ".join(chart.title for chart in plots))
    image = f'<img alt="{titles}" src="data:image/svg+xml;base64,{source}">'
    return _tag("figure", image + _tag("figcaption", caption))


class _WebPage(Page):
    """Takes what a report prints as HTML, with every row and whole names."""

    def __init__(self) -> None:
        super().__init__(io.StringIO(), complete=True, width=110)
        self.parts: list[str] = []

    def say(self, text: str = "", style: str = "", *, label: str = "", label_style: str = "") -> None:
        if text:
            self.parts.append(_text("p", label + text, "dim" if style == "dim" else ""))

    def verbatim(self, text: str) -> None:
        self.parts.append(_text("pre", text))

    def heading(self, text: str) -> None:
        self.parts.append(_text("h3", text))

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.parts.append(_tag("dl", "".join(_text("dt", a) + _text("dd", b) for a, b in pairs)))

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        *,
        text: Collection[int] = (0,),
        most: int | None = None,
        noun: str = "rows",
        cut: int | None = None,
    ) -> None:
        def line(name: str, cells: Sequence[str]) -> str:
            return _tag("tr", "".join(_text(name, c, "text" * (n in text)) for n, c in enumerate(cells)))

        body = "".join(line("td", row) for row in rows[:_AT_A_TIME])
        markup = _tag("div", _tag("table", _tag("thead", line("th", header)) + _tag("tbody", body)), "scroll")
        if len(rows) > _SHORT:
            # Only the rows in view are elements, which keeps a table of any length quick.
            data = {"noun": noun, "step": _AT_A_TIME, "rows": [list(map(visible, row)) for row in rows]}
            source = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
            markup += f'<script type="application/json">{source}</script>'
        if len(rows) > _AT_A_TIME:
            markup += _text("noscript", f"Allow scripts to see all {len(rows):,} {noun}.", "dim")
        self.parts.append(_tag("div", markup, "table"))
