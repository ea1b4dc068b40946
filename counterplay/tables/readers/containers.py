"""Take a file out of gzip, bzip2, xz or zip, within the limit on its size."""

import bz2
import gzip
import lzma
import re
import zipfile
from io import BufferedIOBase
from pathlib import PurePosixPath
from typing import IO

from counterplay.errors import InvalidInput
from counterplay.tables.readers.detection import ZIP_MAGIC, zip_format
from counterplay.tables.readers.source import CHUNK_BYTES, Source, head
from counterplay.tables.wording import counted, listed, quoted

_MOST_LAYERS = 3


def unpack(source: Source) -> None:
    for layer in range(_MOST_LAYERS + 1):
        stream = _open_packed(source)
        if stream is None:
            return
        source.path = source.scratch / f"unpacked-{layer}"
        with stream, source.path.open("wb") as unpacked:
            while chunk := stream.read(CHUNK_BYTES):
                source.limits.check_bytes(unpacked.tell() + len(chunk))
                unpacked.write(chunk)
    raise InvalidInput.at("", "The file is compressed many times over. Unpack it first.")


def _open_packed(source: Source) -> BufferedIOBase | IO[bytes] | None:
    magic = head(source.path, 10)
    if magic.startswith(b"\x1f\x8b"):
        source.read_as.compression = "gzip"
        return gzip.open(source.path)
    if re.match(rb"BZh[1-9]1AY&SY", magic):
        source.read_as.compression = "bzip2"
        return bz2.open(source.path)
    if magic.startswith(b"\xfd7zXZ\0"):
        source.read_as.compression = "xz"
        return lzma.open(source.path)
    if not magic.startswith(ZIP_MAGIC):
        return None
    with zipfile.ZipFile(source.path) as archive:
        # zipfile never yields more than a member declares, so this bounds xlsx and npz too.
        source.limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        if zip_format(archive.namelist()):
            return None
        names = [name for name in archive.namelist() if _is_content(name)]
        if len(names) != 1:
            which = listed(map(quoted, names), len(names))
            raise InvalidInput.at(
                "",
                f"The zip archive holds {counted(len(names), 'file')} ({which}). "
                "Unpack it and send the one table.",
            )
        source.read_as.compression = "zip"
        return archive.open(names[0])


def _is_content(name: str) -> bool:
    is_hidden = name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")
    return not is_hidden and not name.endswith("/")
