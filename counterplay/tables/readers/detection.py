"""Tell a file's format from its first bytes."""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePath

from counterplay.errors import InvalidInput
from counterplay.tables.options import Format
from counterplay.tables.readers.source import head

ZIP_MAGIC = b"PK\x03\x04"
SUPPORTED = "Save the table as CSV, xlsx, Parquet, ARFF, LIBSVM, npy, npz, JSON, Stata or SAS."
_MAGIC: dict[bytes, Format] = {
    rb"PAR1\x15": "parquet",
    rb"\x93NUMPY": "npy",
    rb"\xd0\xcf\x11\xe0": "excel",
    rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01\0": "stata",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIBRARY": "sas",
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code and is never opened",
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"\x89HDF|MATLAB \d": "HDF5 or a MATLAB file",
    rb"ARROW1\0": "a Feather file",
    rb"\$FL[23]|(?s:.{0,240})SPSS PORT FILE": (
        "an SPSS file, which is not read. In SPSS, File > Save As writes CSV, xlsx and Stata"
    ),
    rb"HEADER RECORD\*{7}LIBV8|\*\*COMPRESSED\*\*": (
        "a SAS transport file of a kind that is not read; sas7bdat and XPORT version 5 are"
    ),
    rb"SQLite format": "a SQLite database",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": "an archive; unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer to the data",
    rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table[ >]))": "HTML or XML",
}
_SUFFIXES: dict[str, Format] = {
    ".json": "json",
    ".jsonl": "json",
    ".ndjson": "json",
    ".arff": "arff",
    ".libsvm": "libsvm",
    ".svm": "libsvm",
    ".svmlight": "libsvm",
}
_ARFF = re.compile(r"^[ \t]*@(?:relation|attribute)\s", re.IGNORECASE | re.MULTILINE)
# White space, and the comment or code fence that comes along when JSON is copied from a page.
JSON_FILLER = r"(?:\s+|(?://|```).*)*+"
_JSON = re.compile(JSON_FILLER + r'(?:\[\s*(?:[\[{\]]|[-\d][^\]]*\]\s*(?:\[|$))|\{\s*["}])')
# Near misses match too, such as a word for a label, so that they are refused and not misread.
_LIBSVM = re.compile(
    r"(?:[-+.,\deE]+|\w+(?=(?:\s+\d+:(?![0-5]\d\b)\S+){2}))(?:\s+qid:\d+)?(?:\s+\d+:[-+.\w]+,?)+"
)
_CLOCK = re.compile(r"\S+\s+\d\d:[0-5]\d")


def zip_format(names: Sequence[str]) -> Format | None:
    if "xl/workbook.xml" in names:
        return "excel"
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise InvalidInput.at("", f"This kind of workbook is not read. {SUPPORTED}")
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def binary_format(path: Path) -> Format | None:
    start = head(path, 512)
    if start.startswith(ZIP_MAGIC):
        with zipfile.ZipFile(path) as archive:
            return zip_format(archive.namelist())
    for pattern, kind in _REFUSED.items():
        if re.match(pattern, start):
            raise InvalidInput.at("", f"The file is {kind}. {SUPPORTED}")
    return next((name for magic, name in _MAGIC.items() if re.match(magic, start)), None)


def text_format(path: Path, filename: str) -> Format:
    start = head(path, 2**18).decode(errors="ignore")
    if _ARFF.search(start):
        return "arff"
    if _JSON.match(start):
        return "json"
    lines = [line.partition("#")[0].strip() for line in start.split("\n")[:200]]
    # A row of zeros is a bare label. Of a long line, the first few entries are enough.
    rows = [" ".join(cells[:20]) for line in lines if len(cells := line.split(None, 20)) > 1]
    matches = sum(bool(_LIBSVM.fullmatch(row)) for row in rows)
    if matches >= len(rows) / 2 > 0 and not all(map(_CLOCK.fullmatch, rows[1:] or [""])):
        return "libsvm"
    suffixes = PurePath(filename.lower()).suffixes[-2:]
    return next((_SUFFIXES[suffix] for suffix in suffixes if suffix in _SUFFIXES), "csv")
