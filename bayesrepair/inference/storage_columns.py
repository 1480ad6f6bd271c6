"""Tables and labels in the forms that netCDF holds, whatever text is in them."""

import json

import numpy as np
import pandas as pd
import xarray as xr


def encode_frame(frame: pd.DataFrame) -> xr.Dataset:
    """Numbers as they are. Any other column as positions in a JSON list of its values, with -1 where one is missing.

    The variables are numbered, since netCDF forbids many names that a column may have.
    """
    variables: dict[str, tuple[str, np.ndarray]] = {}
    for position, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            variables[f"column_{position}"] = ("row", column.to_numpy())
            continue
        codes, values = pd.factorize(column)
        text = json.dumps(values.tolist(), default=str).encode()
        variables[f"column_{position}"] = ("row", codes.astype(np.min_scalar_type(-len(values) - 1)))
        variables[f"values_{position}"] = (f"byte_{position}", np.frombuffer(text, np.uint8))
    return xr.Dataset(variables, attrs={"columns": json.dumps(frame.columns.tolist())})


def decode_frame(stored: xr.Dataset) -> pd.DataFrame:
    """The table that ``encode_frame`` was given."""
    columns = {}
    for position, name in enumerate(json.loads(stored.attrs["columns"])):
        column = stored[f"column_{position}"].to_numpy()
        if f"values_{position}" in stored:
            values = pd.Series(json.loads(stored[f"values_{position}"].to_numpy().tobytes()))
            column = values.reindex(column).reset_index(drop=True)
        columns[name] = column
    return pd.DataFrame(columns)


def encode_labels(group: xr.Dataset) -> xr.Dataset:
    """netCDF's text ends at a null character. Labels with one are escaped, and kept exactly in an attribute."""
    for name in text_coordinates(group):
        labels = group[name].to_numpy().tolist()
        if any("\0" in str(label) for label in labels):
            escaped = [str(label).replace("\0", r"\0") for label in labels]
            group = group.assign_coords({name: (name, escaped, {"exact": json.dumps(labels)})})
    return group.drop_encoding()


def decode_labels(group: xr.Dataset) -> xr.Dataset:
    """Undo ``encode_labels``."""
    for name in text_coordinates(group):
        if "exact" in group[name].attrs:
            group = group.assign_coords({name: np.array(json.loads(group[name].attrs["exact"]), object)})
    return group


def text_coordinates(group: xr.Dataset) -> list[str]:
    return [str(name) for name in group.indexes if group[name].dtype.kind in "OUT"]
