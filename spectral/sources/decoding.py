"""The bytes of a file as text, whatever encoding it was saved in."""

import codecs

from spectral.errors import SpectralError

_FULL_WIDTH = str.maketrans({chr(0xFEE0 + c): chr(c) for c in range(0x21, 0x7F)})
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
_CODE_PAGES = "cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"


def decode(data: bytes, heading: str = "") -> str:
    """A legacy code page is told by the ``heading`` that the file should hold."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) * 4 > len(data[:200]):  # In UTF-16, half of ASCII is zeros.
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise SpectralError("it is not a text file, or its UTF-16 is cut short") from None
        # Digits are the same in every legacy code page, so the choice can only affect a heading.
        texts = (data.decode(page, errors="replace") for page in _CODE_PAGES)
        text = next((x for x in texts if heading.casefold() in x.casefold()), None) or data.decode(
            _CODE_PAGES[0], "replace"
        )
    return plain(text).rstrip("\x1a")


def plain(text: str) -> str:
    """Without invisible marks, and with ASCII for the Unicode minus and for full-width forms."""
    return text.replace("\ufeff", "").replace("\u200b", "").replace("−", "-").translate(_FULL_WIDTH)
