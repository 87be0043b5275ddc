"""The headings that pipelines, instruments and people give to what is not a measurement."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_GUARDED = re.compile(r"""'([' ]*[=+\-@\t\r].*)|="(.*)\"""", re.DOTALL)


def clean_name(cell: str) -> str:
    """Return a name without the apostrophe, or the ="...", that keeps a spreadsheet from running it."""
    if cell[:1] in "'=" and (guarded := _GUARDED.fullmatch(cell)):
        cell = guarded[1] or guarded[2]
    return str(cell) if cell.isascii() else unicodedata.normalize("NFC", cell).strip("\ufeff\u200b")


def clean_names(cells: list[str]) -> list[str]:
    joined = "\n" + "\n".join(cells)
    plain = joined.isascii() and "\n'" not in joined and "\n=" not in joined
    return cells if plain else list(map(clean_name, cells))


def key(name: str) -> str:
    """Return `name` in lower case without spaces and punctuation: "Pool size" and pool_size agree."""
    # Applied Biosystems instruments write Ct with a Cyrillic letter.
    return re.sub(r"[\W_]+", "", name.casefold().replace("т", "t"))


class Words:
    """Headings that match `pattern` as a whole, in the form that `key` gives, or have `word` in them."""

    def __init__(self, pattern: str = "(?!)", word: str = "(?!)") -> None:
        self._pattern = re.compile(pattern, re.VERBOSE)
        self._word = re.compile(rf"(?i)(?<![a-z])({word})(?![a-z])")

    def __contains__(self, name: object) -> bool:
        return bool(self._pattern.fullmatch(key(str(name))) or self._word.search(str(name)))


SIZES = Words(r"cellsn?|ncells?|poolsizes?|(num|no|nr|number)(of)?cells|cell(count|number)s?|cellsperpool")

GENE_NAMES = Words(r"""
    (external|official|hgnc|mgi|ncbi|ensembl|entrez)?
    (genes?|transcript|tx|feature|probe|probeset|target|detector|assay|symbol|mirna|protein|locus)
    (stable|short)?(ids?|names?|symbols?)?(version)?
    |(ens|ensembl|entrez|hgnc|mgi|refseq|ncbi|uniprot|tracking|flybase)(gene)?(id)?|idref|hugosymbol
""")
POOL_NAMES = Words(
    r"(samples?|pools?|cell|well|library|barcode|observation|obs|specimen)(ids?|names?|no|nr|number|position)?"
)
WELLS = Words(r"well(id|position|no|number)?|pos|position")
SAMPLE_NAMES = Words(r"(sample|pool|specimen|library)(ids?|names?|no|nr|number)?|name")
OTHER_NAMES = Words(r"id|name|names|label|index|idx|rownames?|rowid|unnamed0")
ROW_NUMBERS = Words(r"x|x1|v1|1|no|nr|row|number|i")

_TOTALS = "(row|col|column|grand)?(totals?|sums?|means?|average|avg|median|stdev|stddev|variance)"
POOL_SUMMARIES = Words(rf"{_TOTALS}|sd|se|sem|std|cv|min|max|minimum|maximum|standarddeviation")

GENE_ANNOTATION = Words(rf"""
    chr|chrom|chromosome(name)?|seqnames?|scaffold|contig|strand|band|coordinates?|tss|taxid|version|codeclass
    |(gene|tx|transcript|cds|chrom|chr|exon|genomic)?(start|end|stop)(pos|position|bp)?|position
    |(gene|tx|transcript|cds|exon|exonic|union|feature|eff|effective|mean|avg|median|merged|total)*
     (length|len|width|size)(bp|kb|nt)?
    |(percent|percentage|pct)?(gene)?gc(content|percent|pct|fraction)?|(n|num)?(exons|transcripts|isoforms)|exoncount
    |(gene|transcript)?(biotype|type|description|desc|title)|annotation|notes?|comments?|gweight
    |basemean|aveexpr|logcpm|(log2?)?(fc|foldchange)|lfcse|stat|(adj)?[pq]val(ue)?|padj|fdr|dispersion
    |{_TOTALS}(counts?|reads|expr|expression|tpm|fpkm|cpm)?
""")
_DESIGN = r"""
    (batch|plate|chip|slide|biorep|group|condition|treatment|experiment|patient|donor|subject|individual|mouse
     |animal|embryo|tumou?r|cluster|seuratclusters|passage|run)(id|no|nr|number)?
    |time(point|h|hr|min)?|hours?|days?|weeks?|year|date|age|[dh]p[if]|stage|sex|gender|genotype|tissue|celltype
    |cellline|class|dose|dilution
"""
_DEPTHS = r"(seq|sequencing|read)?depths?|lib(rary)?sizes?|sizefactors?|total(reads|counts?|umis?)|ncountrna"
_UNASSIGNED = r"""
    nofeature|ambiguous|toolowaqual|notaligned|alignmentnotunique|n(unmapped|multimapping|nofeature|ambiguous)
"""
_MARK = r"(well|sample|qc|user|manual(ly)?)?(is)?({})(well|sample|qc|fromanalysis)?"
_OMIT = _MARK.format("omit(ted)?|exclu(ded?|sion)|excl|ignored?|masked|reject(ed)?|discard(ed)?|fail(ed)?")
_INCLUDE = _MARK.format("included?|used?|valid|keep|pass(ed)?")
_STATUS = r"(well|sample|c[tqp]|qc)?(flags?|status|call|quality)|qc|pass(or)?fail"
_ROLES = r"(sample|well)?(type|kind|role)|task|content"
DESIGN, DEPTHS, UNASSIGNED = Words(_DESIGN), Words(_DEPTHS), Words(_UNASSIGNED)
SUMMARIES = Words(f"{_TOTALS}|{_UNASSIGNED}")
# Columns that say what a well holds. A plate's pools may be named by well, and its samples beside them.
ROLES = Words(rf"{_ROLES}|sample(name|id)?|name")
POOL_ANNOTATION = Words(rf"""
    {_DESIGN}|{_DEPTHS}|{_UNASSIGNED}|{_TOTALS}|{_OMIT}|{_INCLUDE}|{_STATUS}|{_ROLES}
    |(lane|replicate|rep|techrep)(id|no|nr|number)?|concentration|rin|units?|notes?|comments?|remarks?|operator
    |eweight|row|col|column|normfactors?|(mapped|n|num)(reads|counts?|umis?)|nfeaturerna
    |(log1p)?(ngenes(bycounts)?|totalcounts(mt)?)|(percent|pct)(counts)?(mt|mito|ribo|ercc|mapped)
""")
# Annotation by name, but also symbols of genes in the fly and elsewhere.
ALSO_GENES = Words(r"run|rin|row|col|chip|rep")

DYES = Words(r"fluor(ophore)?|dye(name)?|reporter|channel")
COUNTS = Words(r"(raw|read|umi|est|expected|num|n)?(counts?|reads|umis?)")
CYCLES = Words(r"(raw)?c(t|q|p|rt)(values?|[dδ]?rn?)?")
REPLICATE_CYCLES = Words(r"c[tqp](rep)?\d")
CYCLE_STATISTICS = Words(r"c[tqp](mean|sd|stddev|error)|(mean|rep)c[tqp]")
VALUES = Words(
    r"(norm|normali[sz]ed|relative|rel|raw)?(values?|expression|expr|exp|level|counts?|reads|tpm|fpkm|rpkm|cpm|quantity|rq|signal|intensity|abundance|measurement)"
    r"|numreads|(est|expected|umi|read)counts?|umis?"
)
MEASURES = Words(r"""
    (expected|est|eff|tot|total|uniq|unique|raw|read|posteriormean|pme|normali[sz]ed|norm)?
    (counts?|reads|[tcr]pm|[fr]pkm)(uq|permillion.*)?(unstranded)?
    |numreads|unstranded|stranded(first|second)|cov(erage)?|isopct|scaledestimate|(fpkm)?conf(lo|hi)
""")
# Wells that hold no cells.
BLANKS = Words(
    r"(nac|(neg|negative|pos|positive)(ctrl|control)|no(cells?|cdna)|rtminus|minusrt|water|blank|empty|std|standard)"
    r"(\d*|[a-h]|rep\d|ctrl|control|well|only)|rt|neg",
    word=r"ntc|nrt|no.?rt|no.?template(.?control)?|d*h2o(?!2)",
)
UNITS = Words(r"au|tpm|fpkm|rpkm|cpm|counts?|reads|copies|rfu|ng|pg|ct|cq|units?")
_FAILED = r"fail(ed)?|omit(ted)?|excluded?|invalid"
_OPENS_FAILED = f"^({_FAILED})"
# Pairs of a heading and the cells under it that mark a well as unusable.
_REJECTIONS = (
    (
        Words(_OMIT, word="(?<!not.)(omit(ted)?|exclu(ded?|sion)|outliers?)"),
        Words("true|t|yes|y|x|1|checked|wahr|vrai|ja|oui|failure|rejected|bad", _OPENS_FAILED),
    ),
    (
        Words(_INCLUDE, word="(?<!not.)included?"),
        Words("false|f|no|n|0|unchecked|falsch|faux|nein|non|failure|rejected|bad", _OPENS_FAILED),
    ),
    (Words(f"{_STATUS}|(qc)?result"), Words("failure|rejected|bad", _OPENS_FAILED)),
    (Words(".*"), Words(_FAILED)),
)
# Headings of a verdict on a whole row, and of one that may concern a single gene in it, like "SOD2 Omit".
VERDICTS = Words(f"{_OMIT}|{_INCLUDE}|{_STATUS}|(qc)?result|notes?|comments?|remarks?")
PARTIAL_VERDICTS = Words(word=r"omit\w*|[ie][nx]clu\w+|stat(us|e)|call|qc|quality|flag\w*|valid\w*")
_MOST_VERDICTS = 200  # different cells; a column with more holds names or numbers
_REPLICATE = r"(tech(nical)?[ _.-]?)?rep(licate)?[ _.-]?\d|tech[ _.-]?\d"


def rejections(heading: str, cells: Iterable[str]) -> list[str]:
    """Return those of a column's `cells` that mark a well as unusable."""
    marks = next(marks for headings, marks in _REJECTIONS if heading in headings)
    different = set(cells)
    return sorted(c for c in different if len(different) <= _MOST_VERDICTS and c.removesuffix(".0") in marks)


def without_replicate_number(pool: str) -> str:
    """Return P1 for P1_rep2, P1.2, P1 (2) and P1b."""
    return re.sub(rf"(?i)(?<=.)([ _.-]*({_REPLICATE})|[ _.-]+\(?r?[1-6a-f]\)?|(?<=\d)[a-f])$", "", pool)


def replicated_gene(heading: str) -> str:
    """Return SOD2 for SOD2_rep2, and Cq for Cq2. REP1 is a gene, and Rep1 a replicate."""
    if re.fullmatch(r"[Rr]ep(licate)?[ _.-]?\d", heading):
        return "gene_1"
    return re.sub(rf"(?i)[ _.-]+({_REPLICATE})$|((?<=\bc[tqp])|(?<=_c[tqp]))[ _.-]?\d$", "", heading)


def names_rows(heading: str) -> bool:
    """Tell whether `heading` stands above the names of genes or pools."""
    return heading in GENE_NAMES or heading in POOL_NAMES or heading in OTHER_NAMES


def describes_genes(name: str) -> bool:
    """Tell whether `name`, found among the pools, is something else that is known of each gene."""
    return name in GENE_ANNOTATION or name in GENE_NAMES or name in POOL_SUMMARIES
