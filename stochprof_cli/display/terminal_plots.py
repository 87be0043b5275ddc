"""Charts drawn as text, by plotext. Every layer has its own mark, so they read without colour."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase

import numpy as np
import plotext
from rich.text import Text

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.wording import shortened
from stochprof_cli.display import charts, numbers
from stochprof_cli.display.charts import DATA, MODEL, Chart, Layer, Values
from stochprof_cli.display.page import Page
from stochprof_cli.display.text import abridged

# ANSI colours; the last is that of guides.
_COLOURS = (6, 3, 5, 2, 4, 1, 8)
_ASCII_FRAME = str.maketrans("─│┌┐└┘┬┴┤├┼", "-|+++++++++")
_GAP = 2
_FRAME_ROWS = 3
_SLIVER = 0.02
_HEIGHTS = {1: 13, 2: 10, 3: 8}
_NAME, _LEAST_NAME = 30, 7
_Y_AXIS = 5
# The least share of a heat map's largest value that each shade stands for.
_SHADES = (0.05, 0.25, 0.5, 0.8)


@dataclass(frozen=True)
class _Marks:
    """The characters of each kind of layer. A second layer of a kind takes the second character."""

    bars: Sequence[str]
    curves: Sequence[str]
    points: Sequence[str]
    band: str
    level: str
    uprights: str
    spread: str
    shades: str
    negative_shades: str
    stacks: str
    faint: str
    interval: str


_UNICODE = _Marks(
    "▒░",
    ("braille", "•", "+", "x", "o", "~"),
    "●×+○*#◆□△%@=~",
    "░",
    "╌",
    "╎█",
    "━",
    "░▒▓█",
    "··--",
    "█░▓▒+x=o#:/*",
    "·",
    "│",
)
_ASCII = _Marks(
    "#%", "*o+x~=", "ox+*#%@=~^v&$", ".", "-", ":|", "=", ".:*#", "``--", "#.o:+x=%-@/*", ".", "|"
)


@dataclass(frozen=True)
class _Stroke:
    """Points that plotext draws with one mark: apart, joined, or filled down to `floor`."""

    x: Floats
    y: Floats
    mark: str
    colour: int
    joined: bool = False
    floor: Floats | None = None


def draw(page: Page, plots: Sequence[Chart]) -> None:
    """Print the charts, side by side where they are small enough."""
    share = page.width / 76
    for row in charts.in_rows(plots, share):
        across = row[0].across
        columns = max(int(across * min(share, 1.0)), 1)
        width = max((page.width - _GAP * (columns - 1)) // columns, 20)
        page.say()
        for parts in itertools.zip_longest(*(_panel(page, chart, width, _HEIGHTS[across]) for chart in row)):
            line = Text()
            for part in parts:
                cell = part or Text()
                cell.align("left", width + _GAP)
                line.append(cell)
            line.rstrip()
            page.show(line)


def _panel(page: Page, chart: Chart, width: int, height: int) -> list[Text]:
    marks = _UNICODE if page.unicode else _ASCII
    marked = list(zip(chart.layers, _assign(chart.layers, marks), strict=True))
    strokes = [s for layer, mark in marked for s in _strokes(layer, mark, marks, chart, width)]
    lines = [Text(shortened(page.clean(chart.title), width), "bold")]
    if not any(len(stroke.x) for stroke in strokes):
        return [*lines, Text("(nothing to draw)")]
    rules = [(layer, mark) for layer, mark in marked if isinstance(layer, charts.Rule)]
    canvas = _canvas(page, chart, strokes, rules, width, height)
    lines += Text.from_ansi(canvas if page.unicode else canvas.translate(_ASCII_FRAME)).split()
    axes = (
        f"{chart.x_label} (x), {chart.y_label} (y)" if chart.across == 1 and chart.y_label else chart.x_label
    )
    lines.append(Text(shortened(page.clean(axes), width).center(width)))
    return lines + _legend(page, marked, width)


def _assign(layers: Sequence[Layer], marks: _Marks) -> Iterator[str]:
    """Yield the mark of each layer."""
    turns = {
        charts.Bars: itertools.cycle(marks.bars),
        charts.Outline: itertools.cycle("="),
        charts.Curve: itertools.cycle(marks.curves),
        charts.Points: itertools.cycle(marks.points),
        charts.Band: itertools.cycle(marks.band),
        charts.Rule: itertools.cycle(marks.uprights),
        charts.Spreads: itertools.cycle(marks.spread),
        charts.Stacked: itertools.cycle(marks.stacks),
        charts.Spots: itertools.cycle(marks.shades[-1]),
        charts.Heat: itertools.cycle(marks.shades[-1]),
    }
    for layer in layers:
        if isinstance(layer, charts.Spreads):
            # Its medians take the first mark of points.
            next(turns[charts.Points])
        match layer:
            case charts.Rule(vertical=False):
                yield marks.level
            case charts.Points(faint=True) | charts.Segments(faint=True):
                yield marks.faint
            case charts.Segments():
                yield marks.interval
            case charts.Strip():
                yield ascii_lowercase[layer.colour % len(ascii_lowercase)]
            case _:
                yield next(turns[type(layer)])


def _strokes(layer: Layer, mark: str, marks: _Marks, chart: Chart, width: int) -> Iterator[_Stroke]:
    log_x = chart.log_x
    spaced = np.geomspace if log_x else np.linspace

    def stroke(x: Values, y: Values, mark: str, joined: bool = False, floor: Values | None = None) -> _Stroke:
        with np.errstate(all="ignore"):
            xs, ys = np.log10(x) if log_x else np.asarray(x, float), np.asarray(y, float)
        low = ys if floor is None else np.asarray(floor, float)
        # A value that is not finite would abort plotext, and the interpreter with it.
        keep = np.isfinite(xs) & np.isfinite(ys) & np.isfinite(low)
        return _Stroke(xs[keep], ys[keep], mark, layer.colour, joined, None if floor is None else low[keep])

    match layer:
        case charts.Bars(edges, heights) if len(heights):
            x = spaced(edges[0], edges[-1], 4 * width)
            tops = np.asarray(heights, float)[np.searchsorted(edges[1:-1], x, side="right")]
            # On a fixed scale, a sliver would fill the lowest row like a real bar.
            seen = tops > (_SLIVER * chart.y_range[1] if chart.y_range else 0)
            ground = None if isinstance(layer, charts.Outline) else np.zeros(np.count_nonzero(seen))
            yield stroke(x[seen], tops[seen], mark, floor=ground)
        case charts.Curve(x, y):
            yield stroke(x, y, mark, joined=True)
        case charts.Points(x, y):
            yield stroke(x, y, mark)
        case charts.Segments(segments):
            for (x0, y0), (x1, y1) in segments:
                yield stroke([x0, x1], [y0, y1], mark, joined=True)
        case charts.Strip(row, held):
            x, (part,) = _columns([held], width)
            yield stroke(x[part >= 0.5], np.full(np.count_nonzero(part >= 0.5), row), mark)
        case charts.Spots(x, y, values):
            for shade, least in zip("." + marks.shades, (0, *_SHADES), strict=True):
                yield stroke(x[values >= least * _top(layer)], y[values >= least * _top(layer)], shade)
        case charts.Band(x, lower, upper) if len(x):
            fine = spaced(x[0], x[-1], 4 * width)
            yield stroke(fine, np.interp(fine, x, upper), mark, floor=np.interp(fine, x, lower))
        case charts.Spreads(_, lower, median, upper):
            for row, ends in enumerate(zip(lower, upper, strict=True)):
                yield stroke(ends, [row, row], mark, joined=True)
            yield stroke(median, range(len(median)), marks.points[0])
        case charts.Stacked(heights) if len(heights):
            stack = [other for other in chart.layers if isinstance(other, charts.Stacked)]
            below = [other.heights for other in itertools.takewhile(lambda other: other is not layer, stack)]
            x, (floor, own) = _columns([sum(map(np.asarray, below), np.zeros(len(heights))), heights], width)
            # The row of a boundary would go to the upper layer, however thin that is.
            seen = own > _SLIVER * (floor + own)
            yield stroke(x[seen], (floor + own)[seen], mark, floor=floor[seen])
        case charts.Heat(values) if np.size(values):
            x, image = _columns(np.nan_to_num(values, posinf=0, neginf=0), width)
            top = _top(layer)
            for sign, shades in ((-1, marks.negative_shades), (1, marks.shades)):
                for shade, least in zip(shades, _SHADES, strict=True):
                    cut = np.full(len(x), least * top)
                    if sign > 0 and least == _SHADES[0] and not chart.y_names:
                        # A column's likeliest entry always shows, however flat the column.
                        cut = np.minimum(cut, image.max(axis=0))
                    rows, columns = np.nonzero((sign * image >= cut) & (image != 0))
                    yield replace(
                        stroke(x[columns], rows.tolist(), shade), colour=DATA if sign > 0 else MODEL
                    )


def _columns(rows: Sequence[Values] | Floats, width: int) -> tuple[Floats, Floats]:
    """Return x and the rows' values there, finely enough to leave no gap. Crowded columns are averaged."""
    table = np.asarray(rows, float)
    count = table.shape[1]
    parts = np.array_split(np.arange(count), min(count, width))
    means = np.column_stack([table[:, part].mean(axis=1) for part in parts])
    x = np.linspace(0.5, count + 0.5, 2 * width)
    return x, means[:, np.searchsorted([part[0] + 0.5 for part in parts[1:]], x, side="right")]


def _top(heat: charts.Heat | charts.Spots) -> float:
    return float(np.abs(np.nan_to_num(heat.values, posinf=0, neginf=0)).max(initial=0)) or 1.0


def _limits(values: Sequence[Values]) -> tuple[float, float]:
    joined = np.concatenate([np.asarray(part, float) for part in values])
    low, high = float(joined.min()), float(joined.max())
    pad = 0.0 if high - low > 1e-9 * abs(high) else abs(high) * 0.05 or 1.0
    return low - pad, high + pad


def _canvas(
    page: Page,
    chart: Chart,
    strokes: list[_Stroke],
    rules: list[tuple[charts.Rule, str]],
    width: int,
    height: int,
) -> str:
    rules = [
        (replace(rule, position=math.log10(rule.position)) if rule.vertical and chart.log_x else rule, mark)
        for rule, mark in rules
        if math.isfinite(rule.position)
    ]
    x_range = chart.x_range or _limits(
        [
            *(stroke.x for stroke in strokes),
            *(
                np.log10(layer.edges) if chart.log_x else layer.edges
                for layer in chart.layers
                if isinstance(layer, charts.Bars)
            ),
            [rule.position for rule, _ in rules if rule.vertical],
            [at + side for at in chart.x_names for side in (-0.5, 0.5)],
        ]
    )
    floors = [s.floor for s in strokes if s.floor is not None]
    levels = [rule.position for rule, _ in rules if not rule.vertical]
    heights: list[Values] = [*(s.y for s in strokes), *floors, levels]
    y_range = chart.y_range or _limits([list(chart.y_names)] if chart.y_names else heights)
    for rule, mark in rules:
        at = np.full(2, rule.position)
        span = (at, np.array(y_range)) if rule.vertical else (np.array(x_range), at)
        line = _Stroke(span[0], span[1], mark, rule.colour, joined=True)
        # A rule through bars marks a value on top of them; any other is a guide behind the data.
        strokes = [*strokes, line] if rule.vertical and floors else [line, *strokes]
        if chart.y_names:
            # The ranges in the rows would hide it. Their points still do.
            strokes.sort(key=lambda stroke: (not stroke.joined, stroke is line))

    if chart.y_names:
        height = len(chart.y_names) + _FRAME_ROWS
    elif "y" in chart.counts:
        # A row per count, where they fit.
        height = min(height, round(y_range[1] - y_range[0]) + 1 + _FRAME_ROWS)
    figure = plotext.figure
    plotext.terminal.limit(False, False)
    figure.clear()
    figure.theme("colorless")
    figure.plot_size(width, height)

    # Coordinates go in as fractions of each axis, which keeps plotext clear of extreme magnitudes.
    def unit(values: Values, ends: tuple[float, float]) -> list[float]:
        return np.clip((np.asarray(values, float) - ends[0]) / (ends[1] - ends[0]), 0, 1).tolist()

    upwards = y_range[::-1] if chart.y_names else y_range
    for stroke in strokes:
        inside = (stroke.y >= y_range[0]) | (stroke.floor is not None)
        if not inside.any():
            continue
        x, y = unit(stroke.x[inside], x_range), unit(stroke.y[inside], upwards)
        marker = plotext.marker(stroke.mark, plotext.pixel(_colour(stroke.colour)))
        signal = figure.signal(x, y, marker=marker).lines(stroke.joined)
        if stroke.floor is not None:
            signal.fill(figure.signal(x, unit(stroke.floor, upwards), marker=marker))
        figure.draw(signal)

    names = {at: shortened(page.clean(name), min(_NAME, width // 2)) for at, name in chart.y_names.items()}
    room = width - max(map(len, names.values()), default=0)
    # plotext leaves out a label that meets its neighbour.
    each = max((room - _Y_AXIS) // max(len(chart.x_names), 1) - 1, _LEAST_NAME)
    short = abridged(chart.x_names.values(), each)
    x_ticks = (
        {at: page.clean(short[name]) for at, name in chart.x_names.items()}
        or (numbers.log_ticks(*x_range, room // 10) if chart.log_x else None)
        or numbers.linear_ticks(
            *x_range,
            room // (5 if "x" in chart.counts and chart.across > 1 else 9),
            whole="x" in chart.counts,
        )
    )
    y_ticks = names or numbers.linear_ticks(*y_range, height // 3 + 1, whole="y" in chart.counts)
    for axis, ticks, ends in (("x", x_ticks, x_range), ("y", y_ticks, upwards)):
        figure.ruler(axis).lim(0, 1)
        figure.ruler(axis).ticks(unit(list(ticks), ends), list(ticks.values()))
    return str(figure.build().string(colorless=not page.colour)).rstrip("\n")


def _colour(role: int) -> int:
    return _COLOURS[role if role < 0 else role % (len(_COLOURS) - 1)]


def _legend(page: Page, marked: Sequence[tuple[Layer, str]], width: int) -> list[Text]:
    lines: list[Text] = []
    for layer, mark in marked:
        if layer.label:
            sample = "⠒⠒" if mark == "braille" else mark
            label = layer.label
            if isinstance(layer, charts.Heat | charts.Spots):
                marks, top = _UNICODE if page.unicode else _ASCII, numbers.brief(_top(layer), 2)
                below = f", {marks.negative_shades[1:3]} down to -{top}" * bool(
                    np.less(layer.values, 0).any()
                )
                sample, label = marks.shades, f"{label} up to {top}{below}"
            label = shortened(page.clean(label), width - len(sample) - 1)
            entry = Text.assemble((sample, f"color({_colour(layer.colour)})"), " ", label)
            if lines and lines[-1].cell_len + entry.cell_len + 2 <= width:
                lines[-1].append("  ").append(entry)
            else:
                lines.append(entry)
    for line in lines:
        line.align("center", width)
    return lines
