"""A fit as one netCDF file. docs/saved-fits.md describes the format, which must stay readable for good."""

import hashlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import h5netcdf
import h5py
import xarray as xr

from bayesrepair.data.atomic import replacing
from bayesrepair.errors import DataError, silence
from bayesrepair.inference.posterior import Posterior, rebuilt
from bayesrepair.inference.record import Record
from bayesrepair.inference.specification import from_json
from bayesrepair.inference.storage_columns import (
    decode_frame,
    decode_labels,
    encode_frame,
    encode_labels,
    text_coordinates,
)
from bayesrepair.version import __version__

FORMAT = 2
_FORMAT, _VERSION, _MODEL, _RECORD = (f"bayesrepair_{name}" for name in ("format", "version", "model", "record"))
_CHECKSUM = "bayesrepair_checksum"
_DATA = "bayesrepair_data"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_AGAIN = "Copy it again from where it came, or fit and save again."


def save(fit: Posterior, path: str | os.PathLike[str], log_likelihood: bool = True) -> None:
    """Write a fit. Whatever goes wrong, a file that was there stays whole."""
    nodes = [node for node in fit.idata.subtree if log_likelihood or node.path != "/log_likelihood"]
    groups = {node.path: encode_labels(node.to_dataset(inherit=False)) for node in nodes}
    groups["/"] = groups["/"].assign_attrs(
        {
            _FORMAT: FORMAT,
            _VERSION: __version__,
            _MODEL: fit.binding.model.to_json(),
            _RECORD: json.dumps(fit.record.encode()),
        }
    )
    if fit.record.has_data:
        frame, settings = fit.data._stored()
        groups[f"/{_DATA}"] = encode_frame(frame).assign_attrs(settings=json.dumps(settings))
    groups["/"] = groups["/"].assign_attrs({_CHECKSUM: _checksum(groups)})
    content = _netcdf(groups)
    with replacing(path) as file:
        file.write(content)


def _checksum(groups: Mapping[str, xr.Dataset]) -> str:
    """Of the text, which HDF5's own checksums do not cover."""
    texts = [groups["/"].attrs[key] for key in (_MODEL, _RECORD)]
    if f"/{_DATA}" in groups:
        texts += [groups[f"/{_DATA}"].attrs[key] for key in ("columns", "settings")]
    labels = [
        [str(label) for label in groups[group][name].to_numpy()]
        for group in ("/posterior", "/observed_data", "/log_likelihood")
        if group in groups
        for name in sorted(text_coordinates(groups[group]))
    ]
    return hashlib.sha256(json.dumps([texts, labels]).encode()).hexdigest()


def _netcdf(groups: Mapping[str, xr.Dataset]) -> bytes:
    """The file, made in memory because HDF5 cannot recover from a disk that fills while it writes.

    ``to_netcdf`` will not do: beside a Dask client it asks the cluster for a lock and fails, and the memoryview that it
    gives can crash Python 3.12 when it is collected.
    """
    memory = io.BytesIO()
    with h5netcdf.File(memory, "w") as root:
        for name, group in groups.items():
            # Draws are noise, on which compression spends much time and gains little.
            packing = {"zlib": True, "complevel": 1, "shuffle": True} if name == f"/{_DATA}" else {}
            encoding = {
                variable: {"fletcher32": True, **packing}
                for variable, values in group.variables.items()
                if values.ndim and values.size and values.dtype.kind in "biuf"
            }
            group.dump_to_store(xr.backends.H5NetCDFStore(root, name, mode="w"), encoding=encoding)
    return memory.getvalue()


def load(path: str | os.PathLike[str]) -> Posterior:
    name = os.fspath(path)
    try:
        file = Path(name).expanduser().open("rb")
    except OSError as error:
        raise DataError(f"{name} cannot be opened: {error.strerror}. Give the path of a saved fit.") from None
    with file:
        _check_signature(file, name)
        version = None
        try:
            version = _check_format(file, name)
            file.seek(0)
            with xr.open_datatree(file, engine="h5netcdf") as tree:
                return _fit_of(tree.load())
        except _Refusal as refusal:
            raise DataError(str(refusal)) from None
        except (MemoryError, ImportError):
            raise
        except Exception as error:  # HDF5, xarray and JSON each have their own ways to fail on bad bytes
            if version is not None and _numbers(version) > _numbers(__version__):
                raise DataError(f"{_newer(name, version)} ({error})") from error
            raise DataError(f"{name} is damaged, and cannot be read as a fit ({error}). {_AGAIN}") from error


class _Refusal(Exception):
    """A file that is whole, but not ours to read."""


def _check_signature(file: BinaryIO, name: str) -> None:
    head, size = file.read(64), file.seek(0, os.SEEK_END)
    if not head:
        raise DataError(f"{name} is empty: it was cut off, or never written. {_AGAIN}")
    if not _SIGNATURE.startswith(head[:8]):
        raise DataError(
            f"{name} is not a fit that bayesrepair saved: it is not a netCDF-4 file. A log of events is read by "
            "br.read, and br.load reads what fit.save wrote."
        )
    # HDF5's superblock says where the file ends, at a place that depends on its version.
    place = {0: 40, 1: 44}.get(head[8], 28) if len(head) == 64 else 0
    whole = int.from_bytes(head[place : place + 8], "little") if place else None
    if whole is None or size < whole:
        of_whole = f" of its {whole:,}" if whole else ""
        raise DataError(f"{name} is cut off: it has only {size:,}{of_whole} bytes. {_AGAIN}")


def _check_format(file: BinaryIO, name: str) -> str:
    """Refuse another program's file, or a later format, before any array is read. Gives the writer's version."""
    with h5py.File(file, "r") as root:
        if _FORMAT not in root.attrs:
            arviz = " It holds draws, which xarray.load_datatree reads." if "posterior" in root else ""
            raise _Refusal(f"{name} is not a fit that bayesrepair saved: another program wrote it.{arviz}")
        number, version = int(root.attrs[_FORMAT].item()), root.attrs.get(_VERSION, "")
    version = version.decode() if isinstance(version, bytes) else str(version)
    if number > FORMAT:
        raise _Refusal(f"{_newer(name, version)} Its format is {number}, and this version reads up to {FORMAT}.")
    return version


def _newer(name: str, version: str) -> str:
    return (
        f"{name} was saved by a newer bayesrepair ({version}; this is {__version__}). "
        "Upgrade to load it. Until then xarray.load_datatree reads its draws."
    )


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdecimal()]


def _fit_of(tree: xr.DataTree) -> Posterior:
    groups = {node.path: node.to_dataset(inherit=False) for node in tree.subtree}
    is_unchanged = groups["/"].attrs.pop(_CHECKSUM) == _checksum(groups)
    groups = {path: decode_labels(group).drop_encoding() for path, group in groups.items()}
    said = {key: groups["/"].attrs.pop(key) for key in (_FORMAT, _VERSION, _MODEL, _RECORD)}
    record, data = Record.decode(json.loads(said[_RECORD])), None
    if record.has_data:
        stored = groups.pop(f"/{_DATA}")
        with silence():
            data = from_json(said[_MODEL])._table._restored(decode_frame(stored), json.loads(stored.attrs["settings"]))
    fit = rebuilt(said[_MODEL], data, xr.DataTree.from_dict(groups), record)
    _ = fit.draws  # a parameter that is missing shows here, and not in some later answer
    if not is_unchanged:
        raise ValueError("its text has changed since it was saved")
    return fit
