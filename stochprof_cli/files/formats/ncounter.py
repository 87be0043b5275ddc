"""The RCC files of NanoString's nCounter: one for each lane of a cartridge."""

import csv
import re
from pathlib import Path

import numpy as np

from stochprof_cli.core.wording import quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Stated
from stochprof_cli.files.formats.matrix import Matrix
from stochprof_cli.files.formats.source import COMPRESSED, read_bytes
from stochprof_cli.files.formats.text import decode
from stochprof_cli.files.options import TableOptions

MAGIC = re.compile(rb'(\xef\xbb\xbf)?\s*"?<Header>"?,*\s+"?FileVersion')
SUFFIX = re.compile(rf"\.rcc{COMPRESSED}$", re.IGNORECASE)
_SECTION = re.compile(r"<(\w+)>(.*?)</\1>", re.DOTALL)
# A PlexSet lane holds eight samples, as Endogenous1s to 8s. In miRNA panels, Endogenous1 is only a class.
_CLASS = re.compile(r"(.*?)(?:([1-8])s|\d)?")
_ATTRIBUTES = {
    "sample_id": ("Sample_Attributes", "ID"),
    "lane": ("Lane_Attributes", "ID"),
    **{key: ("Lane_Attributes", key) for key in ("CartridgeID", "FovCount", "FovCounted", "BindingDensity")},
}

Probe = tuple[str, str, str]  # its class, name and accession


def rcc_matrix(paths: list[Path], name: str, options: TableOptions) -> Matrix:
    """Return the genes of all lanes, or the class of probes that `layer` names."""
    samples: list[tuple[Path, str, dict[str, str], dict[Probe, float]]] = []
    stems = [SUFFIX.sub("", path.name) for path in paths]
    for path, stem in zip(paths, stems, strict=True):
        attributes, sets = _lane(path)
        own = stem if stems.count(stem) == 1 else f"{path.parent.name}/{stem}"
        samples += [(path, own + f"_{n}" * bool(n), attributes, counts) for n, counts in sets.items()]
    if len(samples) == 1:
        raise DataError(
            f"{paths[0]} is an nCounter RCC file, which holds one sample: name the folder of all samples."
        )
    probes = samples[0][3]
    for path, _, _, counts in samples:
        if odd := sorted(counts.keys() ^ probes.keys()):
            raise DataError(
                f"The probes of {path} differ from those of {paths[0]}, as in {quoted(odd[0][1])}: "
                "keep the files of one CodeSet in a folder."
            )
    classes, names, accessions = map(list, zip(*probes, strict=True))
    metadata = {title: [attributes[title] for _, _, attributes, _ in samples] for title in _ATTRIBUTES}
    return Matrix(
        name=name,
        values=np.array([[counts[probe] for *_, counts in samples] for probe in probes]),
        genes={"Name": names, "Accession": accessions},
        pools=[pool for _, pool, _, _ in samples],
        shape="nCounter RCC files",
        metadata={title: cells for title, cells in metadata.items() if any(cells)},
        stated=Stated(counts=True, scale="linear", aliases=tuple(metadata["sample_id"])),
    ).of_type(classes, options.layer, options.genes)


def _lane(path: Path) -> tuple[dict[str, str], dict[str, dict[Probe, float]]]:
    """Return a lane's attributes, and the counts of each of its samples by their number, if they have one."""
    text = decode(read_bytes(path), str(path), None)[0]
    sections = {
        title: [
            [cell.strip() for cell in row] for row in csv.reader(body.strip('"').splitlines()) if any(row)
        ]
        for title, body in _SECTION.findall(text)
    }
    sets: dict[str, dict[Probe, float]] = {}
    try:
        header, *rows = sections["Code_Summary"]
        places = [header.index(title) for title in ("CodeClass", "Name", "Accession", "Count")]
        for kind, probe, accession, count in ([row[j] for j in places] for row in rows):
            kind, number = _CLASS.fullmatch(kind).groups("")  # type: ignore[union-attr]
            # miRNA panels append a factor for the background to the name.
            key = kind, re.sub(r"\|[\d.]+$", "", probe), accession
            if key in sets.setdefault(number, {}):
                raise ValueError(f"{probe} is listed twice")
            sets[number][key] = float(count)
        if not sets:
            raise ValueError("no probes")
    except (LookupError, ValueError) as error:
        raise DataError(
            f"The RCC file {path} is cut off or faulty ({quoted(str(error))}): copy it again."
        ) from error
    shared = sets.pop("") if len(sets) > 1 and "" in sets else {}
    pairs = {(title, row[0]): row[1] for title, rows in sections.items() for row in rows if len(row) > 1}
    attributes = {title: pairs.get(key, "") for title, key in _ATTRIBUTES.items()}
    return attributes, {number: sets[number] | shared for number in sorted(sets)}
