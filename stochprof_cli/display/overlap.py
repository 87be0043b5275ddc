"""The overlap of two populations, and the paper's test of it."""

from stochprof_cli.core.results.comparisons import OverlapTest
from stochprof_cli.core.results.fit import FitWarning
from stochprof_cli.display import numbers, summary
from stochprof_cli.display.formats import Rows
from stochprof_cli.display.page import Page
from stochprof_cli.display.plots.overlap import overlap_charts
from stochprof_cli.display.report import Report

CAVEAT = (
    "The overlap test treats every cell as observed, so on pools it rejects far too often. "
    "For a verdict on pools, use `stochprof compare groups`."
)


def report(test: OverlapTest, warnings: tuple[FitWarning, ...] = ()) -> Report:
    """`warnings` are those of the fits that the two populations come from."""

    def tables(page: Page) -> None:
        page.heading("Overlap of two populations")
        page.facts(
            [
                ("A", f"{test.first}, from {test.cells[0]:,} cells"),
                ("B", f"{test.second}, from {test.cells[1]:,} cells"),
                ("Overlap", f"{test.overlap:.4f}"),
                (f"Critical overlap at {numbers.level(test.alpha)}", f"{test.critical_overlap:.4f}"),
                ("Equal populations", "rejected" if test.reject else "not rejected"),
            ]
        )

    def rows() -> Rows:
        yield ["overlap", "critical_overlap", "reject", "cells_a", "cells_b", "alpha"]
        yield [test.overlap, test.critical_overlap, test.reject, *test.cells, test.alpha]

    if reason := summary.doubt(warnings):
        text = f"The overlap allows no conclusion, because in one of the fits {reason}. See the warnings."
    else:
        text = (
            f"The two distributions overlap by {numbers.percent(test.overlap)}: "
            f"{'less' if test.reject else 'no less'} than chance would explain if these cells had been "
            "measured one by one."
        )
    caveat = FitWarning("overlap-test", CAVEAT)
    return Report(test.to_dict, rows, tables, lambda _: overlap_charts(test), text, (*warnings, caveat))
