"""Open a path, a file object or a DataFrame, and tell the type of a file by its content."""

import io
import os
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped
from bayesrepair.errors import DataError
from bayesrepair.readers.delimited import read_delimited
from bayesrepair.readers.limits import LIMITS, check_limit, check_shape
from bayesrepair.readers.sheet import Sheet, cell_text

_BLOCK = 2**22
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx without one, or as CSV",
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
    if isinstance(source, pd.DataFrame):
        name, content = "the DataFrame", None
    else:
        name, content, decoded = _content(source)
        encoding = "utf-8" if decoded else encoding
        if content.startswith(b"PK\x03\x04"):
            from bayesrepair.readers.workbook import read_workbook

            return read_workbook(name, content, wanted, sheet)
    if sheet is not None:
        raise DataError(f"sheet= was given, but {name} is not an .xlsx workbook. Leave it out.")
    if content is None:
        return _from_frame(name, source, "DataFrame")
    if content.startswith(b"PAR1"):
        return _from_frame(name, _parquet(name, content), "Parquet")
    for mark, what in _FOREIGN.items():
        if content.startswith(mark):
            raise DataError(f"{name} is {what}.")
    return read_delimited(name, content, wanted, encoding)


def _content(source: Any) -> tuple[str, bytes, bool]:
    """The source's name, its bytes, and whether it had been decoded already."""
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise DataError(f"Give a path, a file object or a DataFrame to read, not {type(source).__name__}.")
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


def _parquet(name: str, content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        check_shape(name, sum(group.num_rows for group in groups), file.metadata.num_columns)
        check_limit(name, "unpacked bytes", sum(group.total_byte_size for group in groups))
        table = file.read(use_pandas_metadata=True)
        table.validate(full=True)
        return table.to_pandas()
    except DataError:
        raise
    except Exception as error:  # A damaged file fails in any of Arrow's, JSON's or pandas' ways.
        raise DataError(
            f"{name} is a damaged or cut-off Parquet file ({clipped(str(error))}). Save it again."
        ) from error


def _from_frame(name: str, frame: pd.DataFrame, kind: str) -> Sheet:
    check_shape(name, *frame.shape)
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    columns = [column for _, column in frame.items()]
    return Sheet(name, [cell_text(label) for label in frame.columns], columns, np.arange(len(frame)), {"type": kind})
