"""Charts drawn for a publication, by matplotlib."""

from __future__ import annotations

import contextlib
import io
import itertools
import logging
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from stochprof_cli.core.wording import escaped, listed, shortened, visible
from stochprof_cli.display import charts, numbers
from stochprof_cli.display.charts import Chart, Layer
from stochprof_cli.display.text import Note, abridged, unheard
from stochprof_cli.errors import UsageError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = Sequence[Chart]

INSTALL = "run `pip install matplotlib` (with pipx: `pipx inject stochprof-cli matplotlib`)"
# Inches: a journal's two columns, and its page less room for a caption.
WIDTH, HEIGHT = 7.0, 9.0
_ROW_HEIGHTS = {1: 2.4, 2: 2.4, 3: 1.9, 4: 1.7}
# Rows shrink to this share of their height before they take another page.
_TIGHTEST = 0.75
# Inches that a character of a tick or legend takes, and that a y axis with its label takes.
_CHARACTER, _MARGIN = 0.062, 0.6
_NAME = 32
# Characters that an entry of a legend takes besides its label.
_LEGEND_MARK = 4
# Okabe and Ito's colours, which readers with colour blindness can tell apart, and six of Tol's for a tissue
# of many kinds. The last is that of guides.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#EEDD88", "#882255", "#BBCC33", "#222222", "#DDDDDD", "#777777"),
)
# Tol's light colours and three darker ones, which no population has.
_STRIPS = (
    *("#555555", "#EEDD88", "#44BB99", "#FFAABB", "#99DDFF", "#AAAA00"),
    *("#AA4499", "#CCCCCC", "#EE8866", "#225522", "#77AADD", "#663333"),
)
_DASHES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "font.size": 7,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0.3,
    "legend.columnspacing": 1,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.3,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "stochprof",
}
# Where a point's name may stand: directions in degrees, each tried at growing distances in points.
_PLACES = list(itertools.product((7, 14, 23, 34, 48, 65), range(0, 360, 18)))


def available() -> bool:
    return find_spec("matplotlib") is not None


def require_matplotlib() -> None:
    if not available():
        raise UsageError(f"--figure needs matplotlib, which is not installed: {INSTALL}.")


def figure_bytes(plots: Sequence[Chart], kind: str, note: Note = unheard) -> bytes:
    """Return the charts as `png`, `svg` or `pdf`. What overflows a page adds pages to a PDF, else height."""
    sheets = pages(plots)
    buffer = io.BytesIO()
    with style(plots) as lacking:
        # An SVG holds the characters themselves, for the fonts of whoever opens it.
        lacking = set() if kind == "svg" else lacking
        if kind == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            # Without dates, the same result gives the same bytes.
            with PdfPages(buffer, metadata={"CreationDate": None}) as document:
                for sheet in sheets:
                    build_figure(sheet, lacking).savefig(document, format="pdf", dpi=300)
        else:
            metadata = {"Date": None} if kind == "svg" else {}
            build_figure(plots, lacking).savefig(buffer, format=kind, dpi=300, metadata=metadata)
    if lacking:
        note(
            f"No font here has {listed(sorted(lacking), 6)}, so the figure spells such characters as codes: "
            "install a font that has them, or write an .svg."
        )
    if len(sheets) > 1 and kind != "pdf":
        note("The figure is taller than a page: choose fewer --panels or --plot-genes, or write a .pdf.")
    return buffer.getvalue()


def pages(plots: Sequence[Chart]) -> list[list[Chart]]:
    """Divide the charts among as few pages as hold them."""
    sheets: list[list[Chart]] = [[]]
    used = 0.0
    for row in charts.in_rows(plots):
        if used and (used + _height(row)) * _TIGHTEST > HEIGHT:
            sheets.append([])
            used = 0.0
        sheets[-1] += row
        used += _height(row)
    return sheets


def letters(count: int) -> list[str]:
    """Return the letters of a page's panels; a single panel has none."""
    return [chr(ord("a") + n % 26) * (1 + n // 26) if count > 1 else "" for n in range(count)]


def _height(row: Row) -> float:
    named = max(len(chart.y_names) for chart in row)
    return min(1.0 + 0.16 * named, HEIGHT - 2) if named else _ROW_HEIGHTS[row[0].across]


@contextlib.contextmanager
def style(plots: Sequence[Chart]) -> Iterator[set[str]]:
    """Draw in our style, whatever the user's matplotlibrc says. Yield the characters that no font has."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        fallbacks, lacking = _fonts({c for chart in plots for text in chart.texts() for c in visible(text)})
        matplotlib.rcParams["font.family"] = ["sans-serif", *fallbacks]
        yield lacking


def _fonts(characters: set[str]) -> tuple[list[str], set[str]]:
    """Return installed fonts for the characters that the default one lacks, and what is lacking still."""
    from matplotlib import font_manager

    def held(path: str) -> set[str]:
        font = font_manager.get_font(path)
        return {c for c in lacking if font.get_char_index(ord(c))} if font.scalable else set()

    manager, lacking = font_manager.fontManager, set(characters)
    lacking -= held(manager.findfont("DejaVu Sans"))
    if not lacking:
        return [], lacking
    # matplotlib's list of fonts dates from its first run.
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    # A last-resort font has a box for every character.
    names = {font.name for font in manager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")}
    fallbacks = []
    for name in sorted(names, key=lambda name: ("Sans" not in name, name)):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            if lacking and (found := held(manager.findfont(font_manager.FontProperties(family=[name])))):
                fallbacks.append(name)
                lacking -= found
    return fallbacks, lacking


def build_figure(plots: Sequence[Chart], lacking: set[str] | None = None) -> Figure:
    """Lay the charts out in rows. The characters in `lacking` are spelled as codes."""
    from matplotlib.figure import Figure

    def text(words: str, width: int) -> str:
        return shortened("".join(escaped(c) if c in (lacking or ()) else c for c in visible(words)), width)

    # Rows of like panels share their margins.
    runs = itertools.groupby(charts.in_rows(plots), lambda row: row[0].across)
    blocks = [list(rows) for _, rows in runs]
    heights = [sum(map(_height, rows)) for rows in blocks] or [1.0]
    height = sum(heights) if len(pages(plots)) > 1 else min(sum(heights), HEIGHT)
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    panels: list[_Panel] = []
    explained: set[object] = set()
    letter = iter(letters(len(plots)))
    for b, rows in enumerate(blocks):
        part = figure.add_subfigure(grid[b])
        cells = part.add_gridspec(len(rows), rows[0][0].across, height_ratios=list(map(_height, rows)))
        for r, row in enumerate(rows):
            drawn = [_Panel(part.add_subplot(cells[r, c]), chart, text) for c, chart in enumerate(row)]
            lines = max(panel.legend(explained) for panel in drawn)
            for panel in drawn:
                panel.heading(next(letter), lines)
            panels += drawn
    if not plots:
        figure.text(0.5, 0.5, "Nothing to draw", ha="center")
    if named := [panel for panel in panels if panel.points]:
        # Names are placed among the points where those finally stand.
        figure.draw_without_rendering()
        for panel in named:
            panel.name_points()
    return figure


class _Panel:
    """One chart on its axes. `room` is how many characters fit across them."""

    def __init__(self, axes: Axes, chart: Chart, text: Callable[[str, int], str]) -> None:
        self.axes, self.chart, self.text = axes, chart, text
        rows = [text(name, _NAME) for name in chart.y_names.values()]
        margin = max(_MARGIN, 0.3 + _CHARACTER * max(map(len, rows), default=0))
        self.room = max(int((WIDTH / chart.across - margin) / _CHARACTER), 12)
        self.points = [
            point
            for layer in chart.layers
            if isinstance(layer, charts.Points)
            for point in zip(layer.x, layer.y, layer.names, strict=False)
        ]
        self._dashes = itertools.cycle(_DASHES)
        self._markers = itertools.cycle("os^D")
        self._floor: Any = 0.0
        if chart.log_x:
            axes.set_xscale("log")
        self._artists = [self._layer(layer) for layer in chart.layers]
        axes.set_xlabel(text(chart.x_label, self.room + 4))
        axes.set_ylabel(text(chart.y_label, 30))
        self._x_axis()
        if rows:
            axes.set_yticks(list(chart.y_names), rows)
            axes.set_ylim(max(chart.y_names) + 0.5, min(chart.y_names) - 0.5)
            return
        if chart.y_range:
            low, high = chart.y_range
            axes.set_ylim(low, high + 0.05 * (high - low))
        ticks = numbers.linear_ticks(*axes.get_ylim(), 6, whole="y" in chart.counts)
        axes.set_yticks(list(ticks), map(_typeset, ticks.values()))

    def _x_axis(self) -> None:
        """Give the axis as many labels as stand clear of each other."""
        axes, chart = self.axes, self.chart

        def fit(labels: Sequence[str]) -> bool:
            return len(labels) * (max(map(len, labels), default=0) + 1.5) <= self.room

        if chart.x_range:
            axes.set_xlim(chart.x_range)
        if chart.x_names:
            short = abridged(chart.x_names.values(), 20 if chart.across <= 2 else 12)
            at, names = list(chart.x_names), [self.text(short[name], 20) for name in chart.x_names.values()]
            if fit(names):
                axes.set_xticks(at, names)
            else:
                every = math.ceil(2 * len(at) / self.room)
                axes.set_xticks(at[::every], names[::every], rotation=90)
            return
        left, right = axes.get_xlim()
        for most in range(8, 1, -1):
            if chart.log_x:
                logs = numbers.log_ticks(math.log10(left), math.log10(right), most)
                ticks = {10**at: label for at, label in logs.items()}
            else:
                ticks = numbers.linear_ticks(left, right, most, whole="x" in chart.counts)
            if fit([f"{label} " for label in ticks.values()]):
                break
        else:
            ticks = {at: ticks[at] for at in (min(ticks), max(ticks))}
        axes.set_xticks(list(ticks), map(_typeset, ticks.values()))
        axes.tick_params("x", which="minor", labelbottom=False)

    def legend(self, explained: set[object]) -> int:
        """Set the legend above the axes, where it hides no data, unless an earlier panel has the same.

        Return how many lines it takes.
        """
        entries = [
            (artist, layer)
            for artist, layer in zip(self._artists, self.chart.layers, strict=True)
            if layer.label and artist
        ]
        key = tuple((layer.label, type(layer)) for _, layer in entries)
        if not entries or key in explained:
            return 0
        explained.add(key)
        labels = [self.text(layer.label, self.room - 2) for _, layer in entries]
        widths = [len(label) + _LEGEND_MARK for label in labels]
        columns = len(labels) if sum(widths) <= self.room else max(self.room // max(widths), 1)
        # matplotlib fills the columns one by one, and a reader goes along the lines.
        order = sorted(range(len(labels)), key=lambda at: at % columns)
        artists, labels = [entries[at][0] for at in order], [labels[at] for at in order]
        legend = self.axes.legend(artists, labels, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1))
        legend.set_in_layout(False)
        return math.ceil(len(labels) / columns)

    def heading(self, letter: str, legend_lines: int) -> None:
        pad = 6 + 9.5 * legend_lines
        self.axes.set_title(self.text(self.chart.title, self.room), loc="left", pad=pad)
        self.axes.annotate(
            letter, (0, 1), (-20, pad), "axes fraction", "offset points", weight="bold", size=9
        )

    def name_points(self) -> None:
        """Put each name in the nearest place that hides least: no other name, and few points or lines."""
        axes = self.axes
        dots = [line.get_xydata() for line in axes.lines if line.get_linestyle() == "None"]
        ink = axes.transData.transform(np.concatenate(dots))
        hits = axes.transData.transform([point[:2] for point in self.points])
        taken: list[Any] = []
        for x, y, name in self.points:
            label = axes.annotate(self.text(name, 20), (x, y), (0, 0), textcoords="offset points", size=6)
            label.set_in_layout(False)
            costs = {}
            for spot in _PLACES:
                box, line = _place(label, *spot)
                inside = all(axes.bbox.padded(3).contains(*corner) for corner in box.get_points())
                hidden = min(box.count_contains(ink), 5) + 3 * any(b.count_contains(line) for b in taken)
                hidden += 10 * box.padded(2).count_contains(hits)
                costs[spot] = 1000 * (not inside) + 100 * box.count_overlaps(taken) + hidden + spot[0] / 30
            box, line = _place(label, *min(costs, key=costs.__getitem__))
            taken.append(box)
            ink = np.concatenate([ink, line[::3]])
            # Rows have one point each, which needs no line to its name.
            if not self.chart.y_names:
                look = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0.5, "shrinkB": 1.5, "color": "0.3"}
                leader = axes.annotate("", (x, y), label.xyann, textcoords="offset points", arrowprops=look)
                leader.set_in_layout(False)

    def _layer(self, layer: Layer) -> Any:
        """Draw a layer and return what stands for it in the legend."""
        axes = self.axes
        colour = _COLOURS[layer.colour if layer.colour < 0 else layer.colour % (len(_COLOURS) - 1)]
        match layer:
            case charts.Outline(edges, heights):
                return axes.stairs(heights, edges, color=colour, linewidth=0.9)
            case charts.Bars(edges, heights) if len(heights):
                look: dict[str, Any] = {"alpha": 0.45, "edgecolor": "white", "linewidth": 0.4}
                return axes.bar(edges[:-1], heights, np.diff(edges), align="edge", color=colour, **look)
            case charts.Stacked(heights) if len(heights):
                floor, self._floor = self._floor, self._floor + np.asarray(heights)
                axes.margins(x=0)
                edges = np.arange(len(heights) + 1) + 0.5
                return axes.stairs(self._floor, edges, baseline=floor, fill=True, color=colour, linewidth=0)
            case charts.Curve(x, y):
                return axes.plot(x, y, color=colour, linestyle=next(self._dashes), linewidth=1.2)[0]
            case charts.Segments(ends, faint) if ends:
                xs, ys = np.transpose(ends)
                look = {"linewidth": 0.5, "alpha": 0.4} if faint else {"linewidth": 1.2}
                return axes.plot(xs, ys, color=colour, zorder=1, **look)[0]
            case charts.Strip(row, held):
                runs = np.flatnonzero(np.diff(held, prepend=0, append=0)).reshape(-1, 2)
                spans = [(start + 0.5, end - start) for start, end in runs]
                shade = _STRIPS[layer.colour % len(_STRIPS)]
                return axes.broken_barh(spans, (row - 0.45, 0.8), facecolor=shade, linewidth=0)
            case charts.Points(x, y, names, faint):
                size = 1.5 if len(x) > 2000 else 2.2 if len(x) > 30 else 3.5
                look = {"markersize": size, "markeredgewidth": 0, "rasterized": len(x) > 2000}
                look["alpha"] = 0.3 if faint else None
                return axes.plot(x, y, next(self._markers), color=colour, zorder=3 if names else 2, **look)[0]
            case charts.Spots(x, y, values):
                size = np.clip(8000 / len(x) / self.chart.across, 1, 16)
                look = {"cmap": "viridis", "vmin": 0, "linewidths": 0, "rasterized": len(x) > 2000}
                bar = axes.figure.colorbar(axes.scatter(x, y, size, values, **look), ax=axes, pad=0.02)
                bar.set_label(self.text(layer.label, 24))
                axes.set_aspect("equal", "datalim")
                axes.apply_aspect()
            case charts.Band(x, lower, upper):
                return axes.fill_between(x, lower, upper, color=colour, alpha=0.25, linewidth=0)
            case charts.Rule(position, vertical) if math.isfinite(position):
                rule = axes.axvline if vertical else axes.axhline
                return rule(
                    position, color=colour, linestyle="--" if layer.colour < 0 else "-", linewidth=0.9
                )
            case charts.Spreads(_, lower, median, upper):
                _violins(axes, layer, colour)
                rows = range(len(median))
                axes.hlines(rows, lower, upper, color=colour, linewidth=1.2)
                return axes.plot(median, rows, next(self._markers), color=colour, markersize=3.5)[0]
            case charts.Heat(values) if np.size(values):
                image = np.ma.masked_invalid(values)
                top = float(np.abs(image.filled(0)).max()) or 1.0
                cmap, low = ("RdBu_r", -top) if (image < 0).any() else ("Blues", 0.0)
                grid = np.arange(image.shape[1] + 1) + 0.5, np.arange(len(image) + 1) - 0.5
                mesh = axes.pcolormesh(*grid, image, cmap=cmap, vmin=low, vmax=top, rasterized=True)
                label = self.text(layer.label, 40)
                axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.01, aspect=8 * _height([self.chart]))
        return None


def _place(label: Any, distance: float, angle: float) -> tuple[Any, Any]:
    """Move a point's name. Return its box, and dots along the line from the point, in pixels."""
    dx, dy = (round(part(math.radians(angle)), 3) for part in (math.cos, math.sin))
    label.xyann = distance * dx, distance * dy
    label.set_ha(("center", "left", "right")[int(np.sign(dx))])
    label.set_va("center" if dx else "bottom" if dy > 0 else "top")
    steps = np.linspace(0, distance * label.figure.dpi / 72, 12)[:, None]
    return label.get_window_extent().padded(2), label.axes.transData.transform(label.xy) + steps * (dx, dy)


def _typeset(number: str) -> str:
    return number.replace("-", "−")


def _violins(axes: Axes, layer: charts.Spreads, colour: str) -> None:
    """Draw the samples. Those far outside every range are left out, lest a few flatten the rest."""
    from matplotlib.mlab import GaussianKDE

    low, high = np.min(layer.lower), np.max(layer.upper)
    margin = 0.25 * (high - low)
    for row, sample in enumerate(layer.samples):
        values = np.asarray(sample, float)
        values = values[(values >= low - margin) & (values <= high + margin)]
        if len(values) > 1 and np.ptp(values) > 1e-9 * np.abs(values).max():
            x = np.linspace(values.min(), values.max(), 100)
            density = GaussianKDE(values).evaluate(x)
            half = 0.4 * density / density.max()
            axes.fill_between(x, row - half, row + half, color=colour, alpha=0.35, linewidth=0)
