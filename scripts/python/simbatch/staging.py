"""Writes the data that a job holds as Python objects to files that the program reads."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from .command import JobError

# Keys whose values are paths, which count from the current folder.
PATH_KEYS = ("file", "library")
# Under [data], these pick columns from a table, so the data is no matrix.
COLUMN_KEYS = ("column", "columns", "ignore", "row_names")
VALUES_AT_ONCE = 1 << 22


def is_anndata(source: object) -> bool:
    return all(hasattr(source, name) for name in ("X", "obs", "var_names", "layers"))


def is_sparse(source: object) -> bool:
    return hasattr(source, "tocsr")


def _is_data(source: object) -> bool:
    return isinstance(source, (pd.DataFrame, pd.Series, np.ndarray)) or is_sparse(source) or is_anndata(source)


def is_numbered(index: Any) -> bool:
    """Whether these are pandas's own labels, which name nothing."""
    return isinstance(index, pd.RangeIndex)


def _labels(index: Any) -> list[str] | None:
    return None if is_numbered(index) else [str(label) for label in index]


def _dense(block: Any) -> Any:
    if isinstance(block, pd.DataFrame):
        return block.to_numpy(dtype=float, na_value=np.nan)
    block = block.toarray() if is_sparse(block) else block
    return np.ma.filled(np.ma.asarray(block, dtype=float), np.nan)


def _write_matrix(
    path: Path, values: Any, row_names: Iterable[str] | None, column_names: Iterable[str] | None
) -> dict[str, Any]:
    """Returns the keys that read it back. It goes in slabs, so that no second copy of the whole is made."""
    if len(values.shape) != 2 or 0 in values.shape:
        raise JobError(f"the data must be a matrix of features by samples, and its shape is {values.shape}")
    if getattr(values, "dtype", np.dtype(float)).kind not in "biuf":
        raise JobError(f"the data must be real numbers, and its type is {values.dtype}")
    rows = values.iloc if isinstance(values, pd.DataFrame) else values.tocsr() if is_sparse(values) else values
    step = max(VALUES_AT_ONCE // values.shape[1], 1)
    keys: dict[str, Any] = {"file": path, "dataset": "/values"}
    with h5py.File(path, "w") as file:
        packing = {"compression": "gzip", "compression_opts": 1} if is_sparse(values) else {}
        dataset = file.create_dataset("values", values.shape, "f8", track_times=False, **packing)
        for first in range(0, values.shape[0], step):
            dataset[first : first + step] = _dense(rows[first : first + step])
        for key, names in (("row_names", row_names), ("column_names", column_names)):
            if names is not None:
                file.create_dataset(key, data=list(names), dtype=h5py.string_dtype(), track_times=False)
                keys[key] = f"/{key}"
    return keys


def _write_table(path: Path, frame: pd.DataFrame) -> dict[str, Any]:
    # As text, a single-precision number would read back as another double.
    frame = frame.astype({name: float for name, kind in frame.dtypes.items() if kind.kind == "f"})
    named = not is_numbered(frame.index)
    label = frame.index.name if frame.index.name not in (None, *frame.columns) else "_name"
    frame.to_csv(path, index=named, index_label=label if named else None, na_rep="NA")
    return {"file": path, "decimal": "."}


class Stage:
    """A folder for the files of one job."""

    def __init__(self, folder: Path, kind: object) -> None:
        self.folder = folder
        self.kind = kind

    def job(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The keys with files in place of objects. Those files are named relative to the folder."""
        job = dict(keys)
        if _is_data(job.get("data")) or isinstance(job.get("data"), (str, os.PathLike)):
            job["data"] = {"file": job["data"]}
        data, design = job.get("data"), job.get("design")
        if isinstance(data, Mapping) and is_anndata(data.get("file")) and isinstance(design, Mapping):
            job["design"] = {"file": data["file"].obs, **design}
        return {name: self._staged(name, value) for name, value in job.items()}

    def _staged(self, name: str, value: Any) -> Any:
        if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
            return [self._staged(f"{name}.{number}", item) for number, item in enumerate(value, 1)]
        if not isinstance(value, Mapping):
            return Path(value).absolute() if name in PATH_KEYS and isinstance(value, (str, os.PathLike)) else value
        table = dict(value)
        source = table.get("file")
        if isinstance(source, (str, os.PathLike)) and Path(source).suffix.lower() in (".parquet", ".pq"):
            source = pd.read_parquet(source)
        if _is_data(source):
            del table["file"]
            return self._write(name, source, table) | table
        return {key: self._staged(key if key in PATH_KEYS else f"{name}.{key}", item) for key, item in table.items()}

    def _write(self, name: str, source: Any, table: dict[str, Any]) -> dict[str, Any]:
        stem = "".join(letter if letter.isalnum() else "_" for letter in name)
        matrix = self.folder / f"{stem}.h5"
        samples = table.pop("sample_names", None)
        if is_anndata(source):
            layer = table.pop("layer", None)
            if layer is not None and layer not in source.layers:
                raise JobError(f"the AnnData has no layer '{layer}'; it has {list(source.layers)}")
            values = source.X if layer is None else source.layers[layer]
            keys = _write_matrix(matrix, values, source.obs_names, source.var_names) | {"samples": "rows"}
        elif is_sparse(source) or (isinstance(source, np.ndarray) and source.ndim != 1):
            keys = _write_matrix(matrix, source, None, samples)
        elif isinstance(source, pd.DataFrame) and name == "data" and self._is_matrix(source, table):
            keys = _write_matrix(matrix, source, _labels(source.index), samples or _labels(source.columns))
        else:
            frame = source if isinstance(source, pd.DataFrame) else pd.Series(source).to_frame()
            keys = _write_table(self.folder / f"{stem}.csv", frame)
        return keys | {"file": Path(keys["file"]).name}

    def _is_matrix(self, frame: pd.DataFrame, table: Mapping[str, Any]) -> bool:
        is_numeric = all(pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes)
        return self.kind == "permutation" and is_numeric and not any(key in table for key in COLUMN_KEYS)
