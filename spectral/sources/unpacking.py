"""The bytes inside a compressed file or an archive, up to a limit."""

import io
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any

from spectral.errors import SpectralError

MOST_BYTES = 2**29
"""The unpacked size of a compressed file or a workbook. A million rows of a sheet take about 60 MB."""

ZIP = b"PK\x03\x04"
WORKBOOKS = ZIP, b"\xd0\xcf\x11\xe0"
"""How what is left after unpacking starts, if it is a workbook. The second is for .xls."""
_GZIP = b"\x1f\x8b"
_PACKERS = {
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bz2", "BZ2Decompressor"),
    rb"\xfd7zXZ\x00": ("lzma", "LZMADecompressor"),
}
_UNREAD = {
    b"\x28\xb5\x2f\xfd": "this is a Zstandard file; unpack it first",
    b"7z\xbc\xaf": "this is a 7-Zip archive; unpack it first",
    b"PAR1\x15": "this is a Parquet file; save it as CSV, or pass its data frame",
}


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise SpectralError(
            f"it unpacks to more than {MOST_BYTES >> 20} MiB, which is the limit; give it as plain CSV"
        )


def _from_archive(data: bytes) -> bytes:
    """The one file in a ZIP archive, or the archive itself if it is a workbook."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(x.file_size for x in archive.infolist()))  # zipfile reads no more than is declared.
        names = [x for x in archive.namelist() if not x.endswith("/") and not x.startswith("__MACOSX/")]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return data
        if len(names) != 1:
            raise SpectralError(f"this archive holds {len(names)} files; unpack it and name one")
        with archive.open(names[0]) as member:
            return member.read(MOST_BYTES)


def _streams(data: bytes, decompressor: Callable[[], Any]) -> bytes:
    """All of them. Python's own readers stop in silence at padding, or at a later stream that is damaged."""
    parts, size = [], 0
    while data := data.lstrip(b"\0"):
        stream = decompressor()
        parts.append(stream.decompress(data, MOST_BYTES + 1 - size))
        _check_size(size := size + len(parts[-1]))
        if not stream.eof:
            raise EOFError("it ends in the middle of a stream")
        data = stream.unused_data
    return b"".join(parts)


def _one_layer(data: bytes) -> bytes:
    if data.startswith(_GZIP):
        with import_module("gzip").open(io.BytesIO(data)) as stream:
            _check_size(len(data := stream.read(MOST_BYTES + 1)))
        return data
    for mark, (module, decompressor) in _PACKERS.items():
        if re.match(mark, data):
            return _streams(data, getattr(import_module(module), decompressor))
    return _from_archive(data) if data.startswith(ZIP) else data


def unpack(data: bytes) -> bytes:
    """Text, an array or a workbook. The content decides which, whatever the file is called."""
    try:
        data = _one_layer(_one_layer(data))  # A workbook may itself be compressed.
        if data.startswith(ZIP) and _from_archive(data) is not data:
            raise SpectralError("it holds archives within archives; unpack it first")
    except SpectralError:
        raise
    except Exception as error:  # Each decompressor has errors of its own.
        raise SpectralError(f"it is damaged or encrypted, and cannot be unpacked: {error}") from None
    if data[257:263] in (b"ustar\x00", b"ustar "):
        raise SpectralError("this is a tar archive; unpack it first")
    for mark, reason in _UNREAD.items():
        if data.startswith(mark):
            raise SpectralError(reason)
    return data
