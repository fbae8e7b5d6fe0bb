"""Bytes to text."""

import codecs
import re
from contextlib import suppress

from charset_normalizer import from_bytes

from smcinfer.errors import InputError
from smcinfer.returns.cells import vocabulary

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "big5"]
_NAMES = (vocabulary.DATE, vocabulary.ADJUSTED, vocabulary.CLOSE, vocabulary.PRICE)


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """With every kind of line end made a newline."""
    try:
        text = content.decode(encoding) if encoding else _decode_unknown(content)
    except LookupError:
        raise InputError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError:
        raise InputError(
            f"{name} is not text in {encoding or 'a known encoding'}: it is damaged, "
            "or needs another --encoding."
        ) from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{name} is not a text, Excel or Parquet file: it holds binary data.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode_unknown(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:4096].rstrip(b"\0")
    if head.count(0) > len(head) / 4:
        return content.decode(
            "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        )
    with suppress(UnicodeError):
        return content.decode()
    return content.decode(_code_page(content), errors="replace")


def _code_page(content: bytes) -> str:
    """A table has too few words for the detector alone, so known column names speak first."""
    telling = b"\n".join(re.findall(rb"(?m)^.*[\x80-\xff].*$", content[:65536]))[:4096]

    def known_names(encoding: str) -> int:
        text = vocabulary.words(telling.decode(encoding, errors="replace"))
        return sum(len(list(names.finditer(text))) for names in _NAMES)

    best = max([*_CODE_PAGES, "mac_roman", "cp850"], key=known_names)
    # Western text has its accents and currency signs one at a time.
    if best != "cp1252" or not re.search(rb"[\x80-\xff]{3}", telling):
        return best
    detected = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    return detected.encoding if detected else best
