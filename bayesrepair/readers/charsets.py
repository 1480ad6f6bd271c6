"""Turn the bytes of a text file into UTF-8."""

import codecs
import re

from bayesrepair.errors import DataError
from bayesrepair.readers.code_pages import likely_code_pages

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY = re.compile("[\udc80-\udcff]")


def to_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, str, str | None]:
    """The text as UTF-8 without a mark, the encoding that it had, and a warning if that was a guess."""
    content = content.removeprefix(codecs.BOM_UTF8)
    encoding = next((found for mark, found in _MARKS.items() if content.startswith(mark)), encoding or _wide(content))
    if encoding is not None:
        try:
            return content.decode(encoding).encode(), encoding, None
        except LookupError:
            raise DataError(f'encoding={encoding!r} is not known. Give one such as "utf-8" or "cp1252".') from None
        except UnicodeError as error:
            raise DataError(
                f"{name} is not {encoding} text throughout, or is cut off. Give the right encoding=, or save it again."
            ) from error
    if content.isascii():
        return content, "utf-8", None
    text = content.decode(errors="surrogateescape")
    strays = len(content) - len(text.encode(errors="ignore"))
    if not strays:
        return content, "utf-8", None
    if len(text) - len(text.encode("ascii", "ignore")) >= 3 * strays:
        mended = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
        encoding = "utf-8 with some cp1252"
        return mended.encode(), encoding, _doubt(encoding, _example(mended), {})
    readings = {page: _example(sample) for page, sample in likely_code_pages(content).items()}
    if not readings:
        raise DataError(f"{name} is not text in any usual encoding. Give encoding=, or save it as CSV in UTF-8.")
    encoding = next(iter(readings))
    return content.decode(encoding, "replace").encode(), encoding, _doubt(encoding, readings.pop(encoding), readings)


def _example(text: str) -> str:
    found = re.search(r"[\w ]{0,20}[^\x00-\x7f](?:\w|[^\x00-\x7f]){0,20}", text)
    return found[0].strip() if found else ""


def _doubt(encoding: str, example: str, others: dict[str, str]) -> str:
    """A few letters seldom settle the code page, so the user is shown what the others would make of them."""
    rivals = {text: page for page, text in reversed(others.items()) if text != example}
    offers = [f'encoding="{page}" gives {text!r}' for text, page in reversed(rivals.items())][:3]
    return (
        f"it is not UTF-8, and was read as {encoding}. If {example!r} looks wrong, give encoding="
        f"{f' ({"; ".join(offers)})' if offers else ''}."
    )


def _wide(content: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero beside each plain letter."""
    even, odd = content[0:2000:2], content[1:2000:2]
    if even.count(0) > len(even) / 2 > 10 * odd.count(0):
        return "utf-16-be"
    return "utf-16-le" if odd.count(0) > len(odd) / 2 > 10 * even.count(0) else None
