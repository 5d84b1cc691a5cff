"""Writes the data that a job holds as Python objects to files that the program reads."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .command import JobError
from .job_text import named_tables
from .matrix_files import is_sparse, write_anndata, write_dataset

# Keys whose values are paths, which count from the current folder.
PATH_KEYS = ("file", "library", "neighbours")
# Under [data], these pick columns from a table, so the data is no matrix.
COLUMN_KEYS = ("column", "columns", "ignore", "row_names")
# The kinds of job that take a matrix, and the tables that may hold one.
MATRIX_KINDS = ("permutation", "bootstrap", "permanova", "mantel")
MATRIX_TABLES = ("data", "other", "control")


def is_anndata(source: object) -> bool:
    return all(hasattr(source, name) for name in ("X", "obs", "var_names", "layers"))


def _is_data(source: object) -> bool:
    return isinstance(source, (pd.DataFrame, pd.Series, np.ndarray)) or is_sparse(source) or is_anndata(source)


def is_numbered(index: Any) -> bool:
    """Whether these are pandas's own labels, which name nothing."""
    return isinstance(index, pd.RangeIndex)


def _labels(index: Any) -> list[str] | None:
    return None if is_numbered(index) else [str(label) for label in index]


def _write_table(path: Path, frame: pd.DataFrame) -> dict[str, Any]:
    # As text, a single-precision number would read back as another double.
    frame = frame.astype({name: float for name, kind in frame.dtypes.items() if kind.kind == "f"})
    named = not is_numbered(frame.index)
    label = frame.index.name if frame.index.name not in (None, *frame.columns) else "_name"
    frame.to_csv(path, index=named, index_label=label if named else None, na_rep="NA")
    return {"file": path, "decimal": "."}


def _write_from_anndata(path: Path, source: Any, layer: str | None) -> dict[str, Any]:
    if layer == "raw" and layer not in source.layers and source.raw is not None:
        values, features = source.raw.X, source.raw.var
    elif layer is None or layer in source.layers:
        values, features = source.X if layer is None else source.layers[layer], source.var
    else:
        raise JobError(f"the AnnData has no layer '{layer}'; it has {list(source.layers)}")
    if values is None:
        raise JobError(f"the AnnData has no X, so 'layer' is needed; it has {list(source.layers)}")
    # The sparse matrix of an AnnData that is backed by its file.
    values = values.to_memory() if hasattr(values, "to_memory") else values
    return write_anndata(path, values, source.obs_names, features, is_turned=False, layer=layer)


def _write_with_annotations(path: Path, values: Any, samples: Any, annotations: Any) -> dict[str, Any]:
    """Of features by samples. The program takes blank names for none."""
    rows, columns = values.shape if len(values.shape) == 2 else (0, 0)
    if samples is not None and len(samples) != columns:
        raise JobError(f"there are {len(samples)} sample_names for {columns} columns")
    features = pd.DataFrame(index=[""] * rows) if annotations is None else annotations
    return write_anndata(path, values, [""] * columns if samples is None else samples, features, is_turned=True)


def parquet_files(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Those keys of a job file in `folder` that name a Parquet file, which the program cannot read itself."""
    if keys.get("kind") == "queue":
        keys = {"source": named_tables("source", keys.get("source"))}
    found = {name: parquet_files(table, folder) for name, table in keys.items() if isinstance(table, Mapping)}
    own = {"file": folder / keys["file"]} if _is_parquet(keys.get("file")) else {}
    return {name: table for name, table in found.items() if table} | own


def _is_parquet(source: object) -> bool:
    return isinstance(source, (str, os.PathLike)) and Path(source).suffix.lower() in (".parquet", ".pq")


def _read_parquet(path: Any) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except ImportError as error:
        raise JobError(f"{path}: a Parquet file needs pyarrow; install it with `pip install pyarrow`") from error
    except (OSError, ValueError) as error:
        raise JobError(f"{path}: cannot be read as a Parquet file: {error}") from error


class Stage:
    """A folder for the files of one job. `written` has the keys of the job file that the staged keys will override."""

    def __init__(self, folder: Path, kind: object, written: Mapping[str, Any] | None = None) -> None:
        self.folder = folder
        self.kind = kind
        self.written = {name: table for name, table in (written or {}).items() if isinstance(table, Mapping)}

    def job(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The keys with files in place of objects. Those files are named relative to the folder."""
        job = dict(keys)
        if _is_data(job.get("data")) or isinstance(job.get("data"), (str, os.PathLike)):
            job["data"] = {"file": job["data"]}
        data, design = job.get("data"), job.get("design", {} if "design" in self.written else None)
        has_obs = isinstance(data, Mapping) and is_anndata(data.get("file"))
        if has_obs and isinstance(design, Mapping) and "file" not in self.written.get("design", {}):
            job["design"] = {"file": job["data"]["file"].obs, **design}
        return {name: self._staged(name, value) for name, value in job.items()}

    def _staged(self, name: str, value: Any) -> Any:
        if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
            return [self._staged(f"{name}.{number}", item) for number, item in enumerate(value, 1)]
        if not isinstance(value, Mapping):
            return Path(value).absolute() if name in PATH_KEYS and isinstance(value, (str, os.PathLike)) else value
        table = dict(value)
        source = table.get("file")
        if _is_parquet(source):
            source = _read_parquet(source)
        if _is_data(source):
            del table["file"]
            return self._write(name, source, table) | table
        return {key: self._staged(key if key in PATH_KEYS else f"{name}.{key}", item) for key, item in table.items()}

    def _write(self, name: str, source: Any, table: dict[str, Any]) -> dict[str, Any]:
        path = self.folder / "".join(letter if letter.isalnum() else "_" for letter in name)
        samples, annotations = table.pop("sample_names", None), table.pop("annotations", None)
        known = {**self.written.get(name, {}), **table}
        is_frame = isinstance(source, pd.DataFrame)
        samples = _labels(source.columns) if is_frame and samples is None else samples
        if annotations is not None and (is_anndata(source) or samples is None):
            raise JobError("annotations go with a matrix whose samples have names; an AnnData has its own in var")
        if is_anndata(source):
            if table.get("samples") == "rows":
                del table["samples"]
            keys = _write_from_anndata(path.with_suffix(".h5ad"), source, known.get("layer"))
        elif is_sparse(source) or annotations is not None:
            keys = _write_with_annotations(path.with_suffix(".h5ad"), source, samples, annotations)
        elif isinstance(source, np.ndarray) and source.ndim != 1:
            keys = write_dataset(path.with_suffix(".h5"), source, None, samples)
        elif is_frame and name in MATRIX_TABLES and self._is_matrix(source, known):
            keys = write_dataset(path.with_suffix(".h5"), source, _labels(source.index), samples)
        else:
            keys = _write_table(path.with_suffix(".csv"), source if is_frame else pd.Series(source).to_frame())
        return keys | {"file": Path(keys["file"]).name}

    def _is_matrix(self, frame: pd.DataFrame, table: Mapping[str, Any]) -> bool:
        is_numeric = all(pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes)
        return self.kind in MATRIX_KINDS and is_numeric and not any(key in table for key in COLUMN_KEYS)
