"""Tell in which code page a file was saved, from as little as one label.

chardet ranks the pages by their letter statistics, which mislead it on a word or two. What a short label does show is
whether a reading could be a word at all: its letters are those of one language, with no sign such as ¿ among them.
"""

import re
from contextlib import suppress
from itertools import islice

# The letters beyond ASCII of each language that a code page serves.
_LATIN = {
    "cp1252": "äöüßé àâçèéêëîïôùûüœ áéíñóúüç àáâãçéêíóôõú àèéìòù æøåéóèô åäöéšž éèëïöü áæðéíóöúýþø àçèéíïòóúü äöõüšž",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ",
    "cp1254": "âçğıİîöşûü",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
}
_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
# For the scripts of two bytes, the codes of the punctuation and of the everyday characters.
_EVERYDAY = {
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x98].|[\xa6-\xdf]",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "big5hkscs": rb"[\xa1-\xc6].",
}
_PAGES = [*_LATIN, *_EVERYDAY, *_ALPHABETS]
_SIGNS = "€£°µ§©®±²³¼½¾ºª«»¿¡·´–—‘’“”„…•™×Ø\xa0"
_LETTER = r"[^\W\d_ºªµ²³¼½¾]"
_NO_WORD = re.compile(
    rf"{_LETTER}[£§©±²³¼½¾¿¡«]{_LETTER}|[£¼½¾³]{_LETTER}|{_LETTER}[£¿¡¼½¾]|[a-z]{{3}}[³±]|[^\x00-\x7f]{{4}}"
    r"|^(?!.*[A-Za-z][a-z]|.*[A-Z]{3}|.*[^\x00-\x7f][a-z]).*[^\x00-\x7f]{2}"
)
# What Turkish and the Slavic languages turn into in cp1252, and Western languages hardly ever have.
_SELDOM_WESTERN = re.compile(r"[ðþý]|[ìòù][a-z]|æ\b|\bè[a-z]|\bpø[eií]|ø[áí]|ñ[^aeiouáéíóú]|ã[^eos]|õ[^e]|[aeiouy]³")


def likely_code_pages(content: bytes) -> dict[str, str]:
    """The code pages in which the text can be read, the likeliest first, each with its reading of a sample."""
    # Whole cells only, so that no letter of two bytes is cut in half.
    cells = re.finditer(rb"[^\n\r\t,;\x80-\xff]{0,30}[\x80-\xff][^\n\r\t,;]*", content)
    sample = b"\n".join(islice(dict.fromkeys(cell[0][:10_000] for cell in islice(cells, 3000)), 300))
    readings = {}
    for page in _PAGES:
        with suppress(UnicodeError):
            readings[page] = sample.decode(page)
    shares = {page: _share_of_words(page, text) for page, text in readings.items()}
    # A long file may have a few odd cells, and a stray byte.
    pages = [page for page, share in shares.items() if share > 0.8 * max(shares.values())] or _PAGES
    western = readings.get("cp1252", "") if "cp1252" in pages else ""
    if not western or 4 * len(_SELDOM_WESTERN.findall(western.lower())) > western.count("\n"):
        # Where cp1250 or cp1254 makes words of it too, the letters that are odd in cp1252 speak for that one.
        rivals = [page for page in ("cp1250", "cp1254") if page in pages and readings.get(page) != western]
        others: list[str] = [*rivals] if western else pages
        pages = [*_likeliest(sample, others), *pages]
    return {page: sample.decode(page, "replace") for page in pages}


def _likeliest(sample: bytes, pages: list[str]) -> list[str]:
    """The page that chardet takes, if any."""
    if len(pages) < 2:
        return pages
    import chardet

    found = chardet.detect(sample, include_encodings=pages, compat_names=False, no_match_encoding=pages[0])
    return [page for page in pages if page == found["encoding"]]


def _share_of_words(page: str, text: str) -> float:
    """The share of the cells that could be words."""
    cells = text.split("\n")
    if page in _LATIN:
        alphabets = [set(letters + letters.upper() + _SIGNS) for letters in _LATIN[page].split()]
        foreign = [{letter for letter in cell if not letter.isascii()} for cell in cells]
        words = [
            any(letters <= alphabet for alphabet in alphabets) and not _NO_WORD.search(cell)
            for cell, letters in zip(cells, foreign, strict=True)
        ]
        return sum(words) / len(cells)
    # A Latin word with one accent, read in another script, has a strange letter in its midst.
    mixed = "[a-z][^\x00-\x7f]|" + ("[^\x00-\x7f][a-z]" if page in _ALPHABETS else "^[A-Z]?[^\x00-\x7f][a-z]")
    share = sum(not re.search(mixed, cell) for cell in cells) / len(cells)
    if page in _EVERYDAY and (codes := [letter.encode(page, "replace") for letter in text if not letter.isascii()]):
        share *= sum(bool(re.fullmatch(_EVERYDAY[page], code)) for code in codes) / len(codes)
    return share
