"""The file that salmon, kallisto, RSEM, STAR, HTSeq or featureCounts writes for one sample."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.wording import quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Stated
from stochprof_cli.files.formats.source import COMPRESSED, read_bytes, read_head
from stochprof_cli.files.notation import counts_up

STRANDS = {"unstranded": 1, "forward": 2, "reverse": 3}  # STAR's columns
# How each tool's header begins, what its rows are, and its columns of values with the counts first.
_HEADERS = {
    "Name\tLength\tEffectiveLength\t": ("salmon", "transcripts", ("NumReads", "TPM")),
    "target_id\tlength\teff_length\t": ("kallisto", "transcripts", ("est_counts", "tpm")),
    "gene_id\ttranscript_id(s)\t": ("RSEM", "genes", ("expected_count", "TPM", "FPKM")),
    "transcript_id\tgene_id\tlength\t": ("RSEM", "transcripts", ("expected_count", "TPM", "FPKM")),
}
_FEATURECOUNTS = "Geneid\tChr\tStart\tEnd\tStrand\tLength\t"
_PLAIN = "two-column"
# What STAR and HTSeq count besides genes. Early versions of HTSeq wrote no underscores in front.
_HTSEQ_TOTALS = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
_NO_GENES = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous", *_HTSEQ_TOTALS)
_LARGEST_HTSEQ = 1 << 25  # bytes; coverage tracks begin alike, and are not searched to their end
_NUMBER = re.compile(r"[\d.]+(e[+-]?\d+)?")
_TOOLS = "salmon|kallisto|rsem|star|htseq|featurecounts?"
_ADDED = rf"{_TOOLS}|quant|sf|abundance|genes?|isoforms|results|counts?|txt|tsv|tab"
# After a dot, these words are an ending. After _ or -, most may as well be part of the sample's name.
_ENDING = re.compile(
    rf"([._-]?ReadsPerGene.*|([_-](quant|abundance|htseq|(feature)?counts))?"
    rf"((^|\.)({_ADDED}|out)([_-]({_ADDED}|out))*)*{COMPRESSED})$",
    re.IGNORECASE,
)
_LAST_WORD = re.compile(rf"[._-](({_TOOLS})[_-]out|{_ADDED})$", re.IGNORECASE)


@dataclass(frozen=True)
class SampleFile:
    """`columns` places the values by name, and is empty for several samples. `skip` lines hold no gene."""

    path: Path
    tool: str
    level: str
    columns: dict[str, int]
    skip: int
    symbols: int | None = None

    def stated(self, column: str) -> Stated:
        """Return what the tool says of a column. Its first holds counts, as do all of STAR's."""
        if self.tool == _PLAIN:
            return Stated()
        return Stated(counts=self.tool == "STAR" or column == next(iter(self.columns)), scale="linear")

    def read(self, *columns: str) -> tuple[dict[str, list[str]], Floats]:
        """Return the columns of names, and genes x `columns`."""
        import pandas as pd

        labels = {"gene_id": 0} | ({} if self.symbols is None else {"symbol": self.symbols})
        places = [self.columns[column] for column in columns]
        types: dict[int, type] = dict.fromkeys(labels.values(), object) | dict.fromkeys(places, float)
        content = io.BytesIO(read_bytes(self.path))
        try:
            frame = pd.read_table(
                content, header=None, skiprows=self.skip, usecols=list(types), dtype=types, na_filter=False,
                quoting=csv.QUOTE_NONE, encoding_errors="replace",
            )  # fmt: skip
        except ValueError as error:
            raise DataError(
                f"{self.path} is cut off or has a faulty line ({quoted(str(error))}): "
                "quantify that sample again, or take it out of the folder."
            ) from error
        frame = frame[~frame[0].isin([*_NO_GENES, *(f"__{name}" for name in _HTSEQ_TOTALS)])]
        return {key: frame[j].tolist() for key, j in labels.items()}, frame[places].to_numpy(float)


def stems(paths: Sequence[Path]) -> list[str]:
    """Return the files' names without their endings, and without a tool's words that all close with."""
    names = [_ENDING.sub("", path.name) for path in paths]
    while all(words := [_LAST_WORD.search(name) for name in names]) and len({w and w[0] for w in words}) == 1:
        names = [_LAST_WORD.sub("", name) for name in names]
    return names


def stem(path: Path) -> str:
    return stems([path])[0]


def is_extra(path: Path) -> bool:
    """Tell bootstraps, summaries and salmon's side files, which look like counts."""
    aside = path.parent.name in ("aux_info", "libParams", "alevin")
    return aside or path.name.startswith("bs_abundance_") or ".summary" in path.suffixes


def sample_files(paths: list[Path]) -> list[SampleFile]:
    """Return those of `paths` that a tool wrote."""
    found = [one for path in paths if path.exists() and not is_extra(path) and (one := _recognise(path))]
    tools = {one.tool for one in found}
    if _PLAIN not in tools or tools - {_PLAIN, "HTSeq"}:
        return [one for one in found if one.tool != _PLAIN]
    # Two columns without HTSeq's closing lines may be anything, unless other files list the same genes.
    seen = Counter(chain.from_iterable(map(_ids, found)))
    alike = (
        one
        for one in found
        if one.tool != _PLAIN or 2 * sum(seen[gene] > 1 for gene in _ids(one)) > len(_ids(one))
    )
    return [replace(one, tool="HTSeq" if "HTSeq" in tools else _PLAIN) for one in alike]


def _ids(one: SampleFile) -> set[bytes]:
    return {line.partition(b"\t")[0] for line in read_bytes(one.path).splitlines()[one.skip :]}


def _recognise(path: Path) -> SampleFile | None:
    lines = read_head(path).decode("utf-8-sig", errors="replace").splitlines()
    skip = next((i for i, line in enumerate(lines) if not line.startswith("#")), None)
    if skip is None:
        return None
    top, names = lines[skip], lines[skip].split("\t")
    for opening, (tool, level, columns) in _HEADERS.items():
        if top.startswith(opening) and set(columns) <= set(names):
            level = "genes" if tool == "salmon" and "genes.sf" in path.name else level
            return SampleFile(path, tool, level, {key: names.index(key) for key in columns}, skip + 1)
    if top.startswith("N_unmapped\t") and len(names) == 4:
        return SampleFile(path, "STAR", "genes", STRANDS, skip)

    def counted_by(tool: str, start: int, skip: int, symbols: int | None) -> SampleFile:
        return SampleFile(
            path, tool, "genes", {"counts": start} if len(names) == start + 1 else {}, skip, symbols
        )

    cells = (lines[skip + 1 :] or [top])[0].split("\t")
    if top.startswith(_FEATURECOUNTS):
        extra = re.search(r'--extraAttributes"?[ =]"?([^" ]+)', lines[0])
        words = [j for j, cell in enumerate(cells[: len(names) - 1]) if not _NUMBER.fullmatch(cell)]
        start = 7 + extra[1].count(",") if extra else max([5, *words]) + 1
        symbols = (j for j, name in enumerate(names[:start]) if re.search("(?i)name|symbol", name))
        return counted_by("featureCounts", start, skip + 1, next(symbols, None))
    if (
        not len(cells) == len(names) > 1
        or not _NUMBER.fullmatch(cells[-1])
        or path.stat().st_size > _LARGEST_HTSEQ
    ):
        return None
    skip += not (names[0] and _NUMBER.fullmatch(names[-1]))
    # HTSeq's closing lines are blank under the attributes of genes.
    if closing := re.search(rb"\n(?:__)?no_feature(\t+)", read_bytes(path)):
        return counted_by("HTSeq", len(closing[1]), skip, 1 if len(closing[1]) > 1 else None)
    # Statistics and histograms have two columns too, but no names in the first.
    ids = [line.partition("\t")[0] for line in lines[skip:-1] or lines[skip:]]
    named = 2 * len(set(ids)) > len(ids) and not counts_up(ids)
    return counted_by(_PLAIN, 1, skip, None) if len(names) == 2 and named else None
