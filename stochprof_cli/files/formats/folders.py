"""A folder as one table: a file of counts for each sample, or the one matrix in it."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.wording import listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats import matrix_market, ncounter, tenx
from stochprof_cli.files.formats.containers import refuse_named
from stochprof_cli.files.formats.matrix import Matrix, check_count
from stochprof_cli.files.formats.quantifiers import SampleFile, is_extra, sample_files, stem, stems
from stochprof_cli.files.formats.source import COMPRESSED, read_head
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import Message, alternatives, phrase

_DEEPEST = 3  # as in FOLDER/sample/salmon/quant.sf
_TABLE = re.compile(rf"\.(h5ad|h5|csv|tsv|xlsx?|ods|rds|rdata|rda|gct){COMPRESSED}$", re.IGNORECASE)
_RAW = re.compile(r"(?<![a-z])raw(?![a-z])(?!.*raw)")
_MOST_FILES = 100_000
# An unstranded library has half of its reads on each strand, and a stranded one nearly all on one.
_STRANDED_SHARE = 0.8
_UNSTRANDED_SHARE = 0.6
_FEWEST_READS = 100  # to tell the strand of one sample


class Folder:
    """The files in a folder and under it, searched no deeper than is needed to find data."""

    def __init__(self, path: Path) -> None:
        self.path, self.files, level = path, list[Path](), [path]
        for depth in range(1, _DEEPEST + 1):
            try:
                level = [p for one in level if one.is_dir() for p in one.iterdir() if p.name[0] != "."]
                # Pipes are not opened. A link that leads nowhere may stand for a sample.
                self.files += [p for p in level if p.is_file() or not p.exists()]
            except OSError as error:
                raise DataError(f"Cannot read {error.filename} ({error.strerror}): check it.") from None
            if len(level) > _MOST_FILES:
                raise DataError(f"There are over {_MOST_FILES:,} files in {path}: name the samples' folder.")
            self.files.sort(key=_natural)
            self.matrices = [p for p in self.files if matrix_market.SUFFIX.search(p.name)]
            self.samples = [] if self.matrices or depth == 1 else sample_files(self.files)
            self.lanes = [p for p in self.files if ncounter.SUFFIX.search(p.name) and depth > 1]
            if depth > 1 and not self.samples and not self.matrices:  # Matrix Market needs no h5py.
                self.matrices = [p for p in self.files if tenx.NAME.fullmatch(p.name)]
            if self.matrices or self.samples or self.lanes:
                break

    def matrix_file(self) -> tuple[Path | None, list[str]]:
        """Return the folder's matrix, if any, and notes. Of a filtered and a raw one, it is the first."""
        found = {path.relative_to(self.path).as_posix(): path for path in self.matrices}
        raw = [key for key in found if _RAW.search(key) and _RAW.sub("filtered", key) in found]
        kept = [path for key, path in found.items() if key not in raw]
        if len(kept) > 1:
            raise DataError(f"There are several matrices in {self.path}: name one of {_named(kept)}.")
        notes = [f"Read {kept[0]}, and not the unfiltered {found[key]}." for key in raw]
        return next(iter(kept), None), notes

    def merged(self, options: TableOptions) -> Matrix:
        """Return the samples' files as one. `layer` may name a tool, a level and a column, with colons."""
        if self.lanes and not self.samples:
            return ncounter.rcc_matrix(self.lanes, str(self.path), options)
        if not self.samples:
            tables = [p for p in self.files if _TABLE.search(p.name) and not is_extra(p)]
            refuse_named(self.path, *self.path.glob(".zgroup"))
            if not any(p.parent == self.path for p in tables):
                refuse_named(*self.files, *self.path.glob("*.zarr"))
            raise DataError(
                f"The folder {self.path} holds no files of salmon, kallisto, RSEM, STAR, HTSeq, "
                "featureCounts or nCounter, and no 10x matrix: name a table in it"
                + (f", such as {_named(tables)}." if tables else ", or another folder.")
            )
        words = options.layer.casefold().split(":") if options.layer else []
        samples, notes = self._of_one_level(self._of_one_tool(words), words)
        first = samples[0]
        if several := [one.path for one in samples if not one.columns]:
            raise DataError(f"{several[0]} holds several samples: name that file, or move it elsewhere.")
        notes += self._passed_over(samples)
        known = {key.casefold(): key for key in first.columns}
        asked = [word for word in words if word not in ("counts", first.tool.casefold(), first.level)]
        if wrong := [word for word in asked if word not in known]:
            choices = alternatives("layer", list(first.columns))
            raise DataError(
                f"The {first.tool} files in {self.path} have no {quoted(wrong[0])}: give ", choices, "."
            )
        column = known[asked[0]] if asked else next(iter(first.columns))
        if first.tool == "STAR" and not asked:
            column = _strand(samples)
            notes.append(
                Message(
                    f"Took STAR's {column} counts, as the strands of the reads suggest ",
                    phrase("(see {layer})."),
                )
            )
        genes, values = _matched(samples, column, str(self.path))
        return Matrix(
            name=str(self.path),
            genes=genes,
            pools=self._pool_names([one.path for one in samples]),
            values=values,
            shape=f"{first.tool} files of {first.level} ({column})",
            stated=first.stated(column),
            notes=tuple(notes),
        )

    def _of_one_tool(self, words: list[str]) -> list[SampleFile]:
        tools: dict[str, list[SampleFile]] = {}
        for one in self.samples:
            tools.setdefault(one.tool, []).append(one)
        chosen = [t for t in tools if t.casefold() in words] or sorted(tools, key=lambda t: -len(tools[t]))
        if len(chosen) == 1:
            return tools[chosen[0]]
        found = "; ".join(f"{tool}: {listed((str(one.path) for one in tools[tool]), 2)}" for tool in chosen)
        choices = [
            ":".join([tool, *(w for w in words if w not in map(str.casefold, tools))]) for tool in chosen
        ]
        lead = f"The files come from different tools ({found}): choose with"
        raise Ambiguous.between(lead, "Which tool's files hold the data?", "layer", choices)

    def _of_one_level(
        self, samples: list[SampleFile], words: list[str]
    ) -> tuple[list[SampleFile], list[str]]:
        """Return the files of genes if there are any, unless those of transcripts are asked for."""
        level = "transcripts" if "transcripts" in words else "genes"
        kept = [one for one in samples if one.level == level] or samples
        present = {(one.path.parent, stem(one.path)) for one in kept}
        if lacking := [one.path for one in samples if (one.path.parent, stem(one.path)) not in present]:
            raise DataError(f"There is no file of {level} beside {_named(lacking)}: give all samples one.")
        both = len(kept) < len(samples) and level not in words
        return kept, [phrase("Read the files of genes: {layer} transcripts takes those beside them.")] * both

    def _passed_over(self, samples: list[SampleFile]) -> list[str]:
        """Refuse a file that is named like the samples' and is none. Note what else may be a sample."""

        def ending(path: Path) -> str:
            return re.sub(f"{COMPRESSED}$", "", path.name).removeprefix(stem(path))

        taken, tool = [one.path for one in samples], samples[0].tool
        endings, known = set(map(ending, taken)), {one.path for one in self.samples}
        alike = [p for p in self.files if p not in known and ending(p) in endings and not is_extra(p)]
        if faulty := [p for p in alike if ending(p) not in ("", ".txt", ".tsv", ".tab") or not read_head(p)]:
            raise DataError(
                f"The content of {_named(faulty)} is missing, cut off or unlike that of the other {tool} "
                "files: quantify such a sample again, or take it out of the folder."
            )
        used = set(chain.from_iterable(path.parents for path in taken))
        for parent in used.intersection([self.path, *(p.parent.parent for p in taken)]) - {self.path.parent}:
            if not any(p.parent == parent for p in taken):
                alike += sorted(
                    p for p in parent.iterdir() if p.is_dir() and p not in used and p.name[0] != "."
                )
        return [f"Passed over {_named(alike)}, without {tool} counts."] if alike else []

    def _pool_names(self, paths: list[Path]) -> list[str]:
        """Name the pools by their subfolders, else by their files, else by both."""
        places = [
            (*path.parent.relative_to(self.path).parts, name)
            for path, name in zip(paths, stems(paths), strict=True)
        ]
        places = [tuple(filter(None, parts)) or (self.path.resolve().name,) for parts in places]
        for names in (*([parts[i] for parts in places] for i in (0, -1)), list(map("/".join, places))):
            if len(set(names)) == len(names):
                return names
        twice = Counter(names).most_common(1)[0][0]
        twins = (path for path, pool in zip(paths, names, strict=True) if pool == twice)
        raise DataError(f"{_named(twins)} stand for the same sample, {quoted(twice)}: keep one of them.")


def _strand(samples: list[SampleFile]) -> str:
    """Return which of STAR's three counts suits the libraries."""
    reads = np.array([one.read("forward", "reverse")[1].sum(axis=0) for one in samples])
    main, totals = reads[:, (side := reads.sum(axis=0).argmax())], reads.sum(axis=1)
    if main.sum() <= _STRANDED_SHARE * totals.sum():
        return "unstranded"
    choices = ["unstranded", strand := "reverse" if side else "forward"]
    if odd := np.flatnonzero((main < _UNSTRANDED_SHARE * totals) & (totals >= _FEWEST_READS)).tolist():
        which = _named(samples[i].path for i in odd)
        lead = f"The libraries are {strand}-stranded, but not {which}: give"
        raise Ambiguous.between(lead, "Which of STAR's counts suits all libraries?", "layer", choices)
    return strand


def _matched(samples: list[SampleFile], column: str, name: str) -> tuple[dict[str, list[str]], Floats]:
    """Return the genes of the first file, and their values in all."""
    genes = samples[0].read()[0]
    ids = genes["gene_id"]
    check_count(len(ids) * len(samples), name, "put fewer samples in a folder")
    values, usual = np.empty((len(ids), len(samples))), frozenset(ids)
    groups: dict[frozenset[str], list[Path]] = {}
    for j, one in enumerate(samples):
        names, numbers = one.read(column)
        own = names["gene_id"]
        groups.setdefault(key := usual if own == ids else frozenset(own), []).append(one.path)
        if own == ids:
            values[:, j] = numbers[:, 0]
        elif key == usual:
            if twice := [gene for each in (own, ids) for gene, count in Counter(each).items() if count > 1]:
                raise DataError(
                    f"{one.path} and {samples[0].path} cannot be matched, as {quoted(twice[0])} is listed "
                    "twice: give each gene an id of its own."
                )
            places = {gene: i for i, gene in enumerate(own)}
            values[:, j] = numbers[[places[gene] for gene in ids], 0]
    if len(groups) > 1:
        common, *odd = sorted(groups, key=lambda key: (-len(groups[key]), -len(key)))
        differences = {"lacks": common - odd[0], "adds": odd[0] - common}
        how = ", and ".join(f"{verb} {listed(sorted(some), 3)}" for verb, some in differences.items() if some)
        raise DataError(
            f"The genes of {_named(chain(*map(groups.__getitem__, odd)))} differ from those of "
            f"{groups[common][0]} ({'it' if len(odd) == 1 else 'the first'} {how}): "
            "quantify all samples with one annotation."
        )
    return genes, values


def _named(paths: Iterable[Path]) -> str:
    return listed(map(str, paths))


def _natural(path: Path) -> list[int | str]:
    """Order S2 before S10, and alike on every system."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", path.as_posix()))]
