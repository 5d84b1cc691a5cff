"""PERMANOVA and the Mantel test of data that is in memory."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .command import JobError
from .matrix_files import is_sparse
from .result import FilePath
from .running import run
from .staging import is_anndata, is_numbered


def _section(x: Any, distance: str | None) -> dict[str, Any]:
    """The table of the job that gives these distances or features."""
    if isinstance(x, Mapping):
        return {"distance": distance, **x}
    if isinstance(x, (str, os.PathLike)) or is_anndata(x):
        return {"file": x, "distance": distance}
    if hasattr(x, "ids") and hasattr(x, "data"):
        x = pd.DataFrame(x.data, index=list(x.ids), columns=list(x.ids))
    if isinstance(x, pd.Series) and distance is not None:
        x = x.to_frame()
    if isinstance(x, pd.DataFrame):
        if wrong := [name for name, kind in x.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]:
            raise JobError(f"the column '{wrong[0]}' is not numeric; the samples' names belong in the index")
    elif is_sparse(x):
        return {"file": x.T, "distance": distance}
    elif (x := np.asanyarray(x)).ndim == 1:
        x = x[:, None]
    return {"file": x, "distance": distance, "samples": None if distance is None else "rows"}


def _design(values: Any, x: Any, heading: str) -> pd.DataFrame:
    """A line for each sample. The program matches an index, or a column of ids, by name. Else the order counts."""
    if isinstance(values, (pd.DataFrame, Mapping)):
        table = pd.DataFrame(values).rename(columns=str)
    else:
        table = pd.Series(values).to_frame(str(getattr(values, "name", None) or heading))
    if not is_numbered(table.index):
        return table
    names = x.obs_names if is_anndata(x) else x.index if isinstance(x, pd.DataFrame) else table.index
    if isinstance(x, pd.DataFrame) and is_numbered(names) and x.shape[0] == x.shape[1]:
        names = x.columns
    labels = {str(name) for name in names}
    for name, column in table.items():
        if not is_numbered(names) and column.is_unique and labels <= set(column.astype(str)):
            return table.set_index(name, drop=False).rename_axis(None)
    if isinstance(x, (str, os.PathLike)):
        return table
    if len(names) != len(table):
        raise JobError(f"the design has {len(table)} lines, and there are {len(names)} samples")
    return table.set_axis([f"sample {i + 1}" for i in range(len(table))] if is_numbered(names) else list(names))


def permanova_job(
    x: Any,
    design: Any = None,
    model: str | None = None,
    replications: float = 9999,
    seed: int = 0,
    *,
    distance: str | None = None,
    sums_of_squares: str = "sequential",
    block: str | Sequence[str] | None = None,
) -> dict[str, Any]:
    """The job that `permanova` runs, for `submit`."""
    data = _section(x, distance)
    if design is None and not (is_anndata(x) and model is not None):
        raise JobError("give a design, or an AnnData and a model from its obs")
    table = _design(x.obs if design is None else design, data.get("file"), "group")
    if model is None:
        if table.shape[1] != 1:
            raise JobError(f"give a model; the design has the columns {list(table.columns)}")
        model = f"`{table.columns[0]}`"
    if not isinstance(model, str):
        raise JobError('the model is a formula, such as "soil * dose + age"')
    used = {word.strip("`") for word in re.findall(r"`[^`]*`|[^\s+*:()~`]+", model)}
    # Labels that come without a table are groups, even if they are numbers.
    is_labels = not isinstance(design, (pd.DataFrame, Mapping)) and design is not None
    factors = [
        name
        for name, kind in table.dtypes.items()
        if name in used and (is_labels or not pd.api.types.is_numeric_dtype(kind))
    ]
    return {
        "kind": "permanova",
        "sums_of_squares": sums_of_squares,
        "replications": replications,
        "seed": seed,
        "data": data,
        "design": {"file": table, "model": model, "factors": factors or None, "block": block},
    }


def permanova(
    x: Any,
    design: Any = None,
    model: str | None = None,
    replications: float = 9999,
    seed: int = 0,
    *,
    distance: str | None = None,
    sums_of_squares: str = "sequential",
    block: str | Sequence[str] | None = None,
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Tests how much of the distances between samples each term explains, and returns a row for each term.

    `x` holds distances, as a square, SciPy's condensed vector or scikit-bio's DistanceMatrix. With `distance`, such as
    "bray_curtis", it is samples by features. `design` is a DataFrame with a line for each sample, or a group for each.
    `model`, such as "soil * dose", and `block` name its columns. Those of text and categories are factors, and numeric
    ones are quantities. Other `keys` go to `run`, as do `**{"design.permute": "whole"}` and the like.
    """
    job = permanova_job(
        x, design, model, replications, seed, distance=distance, sums_of_squares=sums_of_squares, block=block
    )
    return run(job, output, **keys)


def mantel_job(
    x: Any,
    y: Any,
    control: Any = None,
    statistic: str = "pearson",
    replications: float = 9999,
    seed: int = 0,
    *,
    distance: str | Sequence[str | None] | None = None,
    alternative: str = "greater",
    blocks: Any = None,
) -> dict[str, Any]:
    """The job that `mantel` runs, for `submit`."""
    matrices = {name: given for name, given in (("data", x), ("other", y), ("control", control)) if given is not None}
    measures = [distance] * len(matrices) if distance is None or isinstance(distance, str) else list(distance)
    if len(measures) != len(matrices):
        raise JobError(f"there are {len(matrices)} matrices, and distance has {len(measures)} entries")
    job: dict[str, Any] = {
        "kind": "mantel",
        "statistic": statistic,
        "alternative": alternative.replace("-", "_"),
        "replications": replications,
        "seed": seed,
    }
    job |= {name: _section(given, measure) for (name, given), measure in zip(matrices.items(), measures)}
    if blocks is not None:
        first = job["data"].get("file")
        table = _design(blocks, first, "block")
        # A matrix without labels follows the design's order, which must then be that of x.
        if isinstance(first, pd.DataFrame) and first.index.isin(table.index).all():
            table = table.loc[first.index]
        job["design"] = {"file": table, "block": list(table.columns) if table.shape[1] > 1 else table.columns[0]}
    return job


def mantel(
    x: Any,
    y: Any,
    control: Any = None,
    statistic: str = "pearson",
    replications: float = 9999,
    seed: int = 0,
    *,
    distance: str | Sequence[str | None] | None = None,
    alternative: str = "greater",
    blocks: Any = None,
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Tests the correlation of the distances `x` and `y` by permuting the samples of `x`. With `control` it is partial.

    Each matrix is as for `permanova`. `distance` is one name for all, or a list with a name or None for each. `blocks`
    has a label for each sample. Other `keys` go to `run`.
    """
    job = mantel_job(
        x, y, control, statistic, replications, seed, distance=distance, alternative=alternative, blocks=blocks
    )
    return run(job, output, **keys)
