"""Matching the rows of a sample sheet, or of a list of sizes or depths, to the pools."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Field
from stochprof_cli.files.names import loose, matched
from stochprof_cli.files.notation import only_numbered
from stochprof_cli.remedies import phrase


@dataclass(frozen=True)
class Sheet:
    """What a file says of each pool.

    Attributes:
        labels: Each list of names in it that may identify the pools.
        needed: The columns that are used, in which the rows of one pool must agree.
    """

    source: str
    fields: list[Field]
    labels: list[list[str]]
    needed: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return len(self.fields[0].entries)

    def knows(self, names: Sequence[str]) -> bool:
        return any(any(matched(names, labels)) for labels in self.labels)

    def rows_for(
        self, names: Sequence[str] | None, kept: Sequence[int], total: int, disputed: list[str]
    ) -> tuple[list[int], str]:
        """Return the rows of the pools `names`, those at `kept` of `total`, and how they were found.

        A pool may have a row for each lane. The columns in which such rows differ are added to `disputed`.
        """
        if names is not None:
            if list(names) in self.labels:
                return list(range(len(names))), "by name"
            if readings := [rows for labels in self.labels for rows in matched(names, labels)]:
                # What holds for a whole pool may be filled in for only one of its lanes.
                blanks = [cells.count("") for cells in zip(*(f.texts for f in self.fields), strict=True)]
                readings = [[sorted(same, key=blanks.__getitem__) for same in rows] for rows in readings]
                rows = min(readings, key=lambda rows: len(self._differences(names, rows)))
                differences, needed = self._differences(names, rows), set(map(words.key, self.needed))
                for title, pool in differences.items():
                    if title in words.SIZES or words.key(title) in needed:
                        raise DataError(
                            f"Pool {quoted(pool)} has several entries in {self.source}, which differ in "
                            f"{quoted(title)}: correct them, or keep one."
                        )
                disputed += differences
                return [same[0] for same in rows], "by name"
            wanted = set(map(loose, names))
            real = {
                len(wanted.intersection(map(loose, x))): x for x in self.labels[::-1] if not only_numbered(x)
            }
            if real and (not only_numbered(names) or 2 * max(real) > len(names)):
                known = set(map(loose, labels := real[max(real)]))
                absent = [name for name in names if loose(name) not in known] or names
                raise DataError(
                    f"There is no entry for pool {listed(map(quoted, absent))} in {self.source}, which names "
                    f"{listed(labels)}: ",
                    phrase("use the same names in both files, or leave pools out with {pools}."),
                )
        if self.count in (total, len(kept)):
            return list(kept if self.count == total else range(self.count)), "in order"
        raise DataError(
            f"There are entries for {counted(self.count, 'pool')} in {self.source}, but the data has "
            f"{len(kept):,}: give one for each pool."
        )

    def _differences(self, names: Sequence[str], rows: list[list[int]]) -> dict[str, str]:
        """Return each column in which the rows of a pool differ, with such a pool."""
        several = [(name, same) for name, same in zip(names, rows, strict=True) if len(same) > 1][::-1]
        return {
            f.title: name
            for f in self.fields
            for name, same in several
            if set(f.texts_at(same)) - {"", f.texts[same[0]]}
        }
