"""Turn the bytes of a text file into UTF-8."""

import codecs
import re
from itertools import islice

from bayesrepair.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950", "cp874"]
_NOT_WESTERN = re.compile("[À-ÿ]{3}|[^\x00-\x7fÀ-ÿŒœŠšŽž€£°µ§©®±²³¼½¾ºª«»¿¡·´–—‘’“”„…•™\xa0]")
_STRAY = re.compile("[\udc80-\udcff]")


def to_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, str, bool]:
    """The text as UTF-8 without a mark, the encoding that it had, and whether that was a guess."""
    content = content.removeprefix(codecs.BOM_UTF8)
    encoding = next((found for mark, found in _MARKS.items() if content.startswith(mark)), encoding or _wide(content))
    if encoding is not None:
        try:
            return content.decode(encoding).encode(), encoding, False
        except LookupError:
            raise DataError(f'encoding={encoding!r} is not known. Give one such as "utf-8" or "cp1252".') from None
        except UnicodeError as error:
            raise DataError(
                f"{name} is not {encoding} text throughout, or is cut off. Give the right encoding=, or save it again."
            ) from error
    if content.isascii():
        return content, "utf-8", False
    text = content.decode(errors="surrogateescape")
    strays = len(content) - len(text.encode(errors="ignore"))
    if not strays:
        return content, "utf-8", False
    if len(text) - len(text.encode("ascii", "ignore")) >= 3 * strays:
        mended = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
        return mended.encode(), "utf-8 with some cp1252", True
    encoding = _code_page(name, content)
    return content.decode(encoding, "replace").encode(), encoding, True


def _wide(content: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero beside each plain letter."""
    even, odd = content[0:2000:2], content[1:2000:2]
    if even.count(0) > len(even) / 2 > 10 * odd.count(0):
        return "utf-16-be"
    return "utf-16-le" if odd.count(0) > len(odd) / 2 > 10 * even.count(0) else None


def _code_page(name: str, content: bytes) -> str:
    # Whole cells only, so that no letter of two bytes is cut in half.
    cells = re.finditer(rb"[^\n\r\t,;\x80-\xff]{0,30}[\x80-\xff][^\n\r\t,;]*", content)
    sample = b"\n".join(cell[0][:10_000] for cell in islice(cells, 300))
    # A few accented letters are too little for statistics, and are nearly always Western.
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    if best is None:
        raise DataError(f"{name} is not text in any usual encoding. Give encoding=, or save it as CSV in UTF-8.")
    return best.encoding
