"""Tables that come typed already: DataFrames, Parquet files, and whatever offers an Arrow stream."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from bayesrepair.data.labels import clipped
from bayesrepair.errors import DataError
from bayesrepair.readers.limits import check_limit, check_shape
from bayesrepair.readers.sheet import TEXT, Sheet, cell_text

_TEXTS = dict.fromkeys([pyarrow.string(), pyarrow.large_string()], TEXT)
_VIEWS = {pyarrow.string_view(): pyarrow.large_string(), pyarrow.binary_view(): pyarrow.large_binary()}


def read_frame(name: str, frame: pd.DataFrame, kind: str = "DataFrame") -> Sheet:
    """A DataFrame's columns, and the levels of its index that have names."""
    check_shape(name, *frame.shape)
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    columns = [column for _, column in frame.items()]
    return Sheet(name, [cell_text(label) for label in frame.columns], columns, np.arange(len(frame)), {"type": kind})


def read_parquet(name: str, content: bytes) -> Sheet:
    """A Parquet file, whose size is checked before it is unpacked."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        check_shape(name, sum(group.num_rows for group in groups), file.metadata.num_columns)
        check_limit(name, "unpacked bytes", sum(group.total_byte_size for group in groups))
        table = file.read(use_pandas_metadata=True)
        table.validate(full=True)
        frame = _to_pandas(table)
    except DataError:
        raise
    except Exception as error:  # A damaged file fails in any of Arrow's, JSON's or pandas' ways.
        raise DataError(
            f"{name} is a damaged or cut-off Parquet file ({clipped(str(error))}). Save it again."
        ) from error
    return read_frame(name, frame, "Parquet")


def read_stream(name: str, source: Any) -> Sheet:
    """A table of polars, DuckDB, pyarrow or the like. A query may be endless, so the limits hold batch by batch."""
    batches, rows = [], 0
    try:
        with pyarrow.RecordBatchReader.from_stream(source) as stream:
            for batch in stream:
                check_shape(name, rows := rows + batch.num_rows, batch.num_columns)
                batches.append(batch)
            frame = _to_pandas(pyarrow.Table.from_batches(batches, stream.schema))
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(
            f"This {type(source).__name__} cannot be read as a table ({clipped(str(error))}). Give a whole table, with "
            "columns of text, numbers and dates."
        ) from error
    return read_frame(name, frame)


def _to_pandas(table: pyarrow.Table) -> pd.DataFrame:
    for place, field in enumerate(table.schema):
        if pyarrow.types.is_nested(field.type):  # A column of lists, which nobody asked for, must not stop the read.
            cells = [None if cell is None else str(cell) for cell in table.column(place).to_pylist()]
            table = table.set_column(place, field.name, pyarrow.array(cells, pyarrow.large_string()))
            continue
        # polars keeps text as views, and numbers its categories without a sign. pandas takes neither as it is.
        if pyarrow.types.is_dictionary(field.type):
            plain = pyarrow.dictionary(pyarrow.int32(), _VIEWS.get(field.type.value_type, field.type.value_type))
        else:
            plain = _VIEWS.get(field.type, field.type)
        if plain != field.type:
            table = table.set_column(place, field.name, table.column(place).cast(plain))
    return table.to_pandas(types_mapper=_TEXTS.get)
