"""Open a path, a file object or a DataFrame, and tell the type of a file by its content."""

import io
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bayesrepair.data.labels import clipped
from bayesrepair.errors import DataError
from bayesrepair.readers.delimited import read_delimited
from bayesrepair.readers.frames import read_frame, read_parquet, read_stream
from bayesrepair.readers.limits import LIMITS, check_limit
from bayesrepair.readers.sheet import Sheet

_BLOCK = 2**22
# A zip archive, a compound file, and the bare records of the oldest .xls files, which some programs still write.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")
# Many programs export these under the name of an .xls file.
_MARKUP = re.compile(rb"(?:\xef\xbb\xbf)?\s{0,100}<(?:\?xml|!doctype|html|table)\b", re.IGNORECASE)
_FOREIGN = {
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF. Export the table as CSV or .xlsx",
    b"\x89HDF": "a netCDF or HDF5 file. If it is a saved fit, open it with br.load",
}


class UnreadableFileError(DataError, OSError):
    """The file is missing, or the system will not open it."""


class MissingFileError(UnreadableFileError, FileNotFoundError):
    """There is no such file."""


def open_sheet(
    source: Any, wanted: Collection[str], sheet: str | int | None = None, encoding: str | None = None
) -> Sheet:
    """The table in a source. Its header is the row that has most of the ``wanted`` names."""
    if isinstance(source, pd.DataFrame) or hasattr(source, "__arrow_c_stream__"):
        name, content = "the DataFrame", None
    else:
        name, content, decoded = _content(source)
        encoding = "utf-8" if decoded else encoding
        if content.startswith(_WORKBOOKS):
            from bayesrepair.readers.workbook import read_workbook

            return read_workbook(name, content, wanted, sheet)
    if sheet is not None:
        raise DataError(f"sheet= was given, but {name} is not a workbook. Leave it out.")
    if content is None:
        return read_frame(name, source) if isinstance(source, pd.DataFrame) else read_stream(name, source)
    if content.startswith(b"PAR1"):
        return read_parquet(name, content)
    if _MARKUP.match(content):
        raise DataError(
            f"{name} is a web page or XML, whatever its name. Open it in a spreadsheet, and save it as .xlsx."
        )
    for mark, what in _FOREIGN.items():
        if content.startswith(mark):
            raise DataError(f"{name} is {what}.")
    return read_delimited(name, content, wanted, encoding)


def _content(source: Any) -> tuple[str, bytes, bool]:
    """The source's name, its bytes, and whether it had been decoded already."""
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        hint = " Call its .collect() first." if hasattr(type(source), "collect") else ""
        raise DataError(f"Give a path, a file object or a DataFrame to read, not {type(source).__name__}.{hint}")
    path = source if is_path else getattr(source, "name", None)
    name = clipped(Path(path).name or str(path), 100) if isinstance(path, str | os.PathLike) else "the file"
    try:
        if not is_path:
            return name, *_drain(name, source)
        with open(os.path.expanduser(source), "rb") as file:
            return name, *_drain(name, file)
    except FileNotFoundError:
        hint = "Check the path." if Path(source).suffix else "For a bundled data set, use br.datasets.load."
        raise MissingFileError(f"There is no file {clipped(str(source), 200)}. {hint}") from None
    except UnicodeError as error:
        raise DataError(f"{name} was opened in the wrong encoding. Give its path, or open it with 'rb'.") from error
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise UnreadableFileError(f"{name} cannot be read: {getattr(error, 'strerror', None) or error}.") from error


def _drain(name: str, file: IO[Any]) -> tuple[bytes, bool]:
    if isinstance(file, io.BufferedIOBase) and file.seekable():
        # Measuring first means that a file over a limit is never held in memory.
        here = file.tell()
        size = file.seek(0, os.SEEK_END) - here
        check_limit(name, "bytes", size)
        file.seek(here)
        if size > 4 * LIMITS["rows"]:
            lines = 0
            while block := file.read(_BLOCK):
                lines += block.count(b"\n")
                check_limit(name, "rows", lines - 1)
            file.seek(here)
        if size:
            return file.read(size), False
    content, decoded = io.BytesIO(), False
    while block := file.read(_BLOCK):
        decoded = isinstance(block, str)
        content.write(block.encode() if decoded else block)
        check_limit(name, "bytes", content.tell())
    return content.getvalue(), decoded
