"""Tests of clusters in data that is in memory, and results in the shape of their grid."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .command import JobError
from .drawing import Source, result_of
from .matrix_files import is_sparse
from .permutation import permutation_job
from .result import FilePath, Result
from .running import run

DESIGN_KEYS = (
    *("generator", "alternative", "levels", "pairs", "blocks", "covariates", "annotations"),
    *("permute", "positions", "model", "contrasts", "variance_groups", "flip_signs"),
)


def _edges(neighbours: Any, nodes: list[str]) -> Any:
    if isinstance(neighbours, (str, os.PathLike)) or (
        isinstance(neighbours, pd.DataFrame) and {"from", "to"} <= set(neighbours.columns)
    ):
        return neighbours
    if isinstance(neighbours, pd.DataFrame):
        raise JobError("a DataFrame of neighbours needs the columns 'from' and 'to'")
    matrix = neighbours if is_sparse(neighbours) else np.asarray(neighbours)
    if matrix.shape != (len(nodes), len(nodes)):
        raise JobError(f"neighbours has the shape {matrix.shape}, and the first axis of x has {len(nodes)} nodes")
    return pd.DataFrame({end: np.array(nodes)[numbers] for end, numbers in zip(("from", "to"), matrix.nonzero())})


def cluster_job(
    x: Any,
    groups: Any = None,
    clusters: Mapping[str, Any] | None = None,
    statistic: str | None = None,
    replications: float = 9999,
    seed: int = 0,
    *,
    sample_axis: int = -1,
    **design: Any,
) -> dict[str, Any]:
    """The job that `cluster_test` runs, for `submit`."""
    keys: dict[str, Any] = {"statistic": "tfce"} if clusters is None else dict(clusters)
    if isinstance(x, pd.DataFrame):
        if sample_axis not in (-2, -1, 0, 1):
            raise JobError(f"a DataFrame has two axes, so sample_axis cannot be {sample_axis}")
        x = x.T if sample_axis % 2 == 0 else x
        shape, nodes = x.shape[:1], [str(name) for name in x.index]
        x = x.set_axis(nodes)
    else:
        x = np.moveaxis(np.asanyarray(x), sample_axis, -1)
        if x.ndim < 2:
            raise JobError("x needs an axis of samples and at least one of features")
        shape, x = x.shape[:-1], x.reshape(-1, x.shape[-1])
        nodes = [str(number + 1) for number in range(shape[0])]
    if keys.get("neighbours") is not None:
        if len(shape) > 1:
            keys.setdefault("nodes", nodes)
        keys["neighbours"] = {"file": _edges(keys["neighbours"], [str(node) for node in keys.get("nodes", nodes)])}
    if len(shape) > 1 or keys.get("neighbours") is None:
        keys.setdefault("grid", list(shape))
    usual = "one_sample_t" if groups is None else "student_t" if design.get("pairs") is None else "paired_t"
    if design.get("model") is not None:
        usual = "linear_model"
    return permutation_job(x, groups, statistic or usual, replications, seed, **design) | {"clusters": keys}


def cluster_test(
    x: Any,
    groups: Any = None,
    clusters: Mapping[str, Any] | None = None,
    statistic: str | None = None,
    replications: float = 9999,
    seed: int = 0,
    *,
    sample_axis: int = -1,
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Tests each feature of `x` and the clusters that they form. `frame.simbatch.clusters` lists those.

    `x` is an array with one axis of samples, whose other axes are the grid, or a DataFrame of features by samples.
    Without `groups`, the samples are held against zero. `clusters` has the keys of a job's [clusters], and is TFCE by
    default. Its `neighbours` may be an adjacency matrix for the first axis of the grid, a DataFrame with the columns
    `from` and `to`, or a path. Other `keys` are as for `permutation_test`.
    """
    design = {key: keys.pop(key) for key in DESIGN_KEYS if key in keys}
    job = cluster_job(x, groups, clusters, statistic, replications, seed, sample_axis=sample_axis, **design)
    return run(job, output, **keys)


def image_field(result: Result, name: str) -> Any:
    return result.image.loc[result.image["field"] == name, "value"].to_numpy()


def contrasts_in(result: Result) -> list[str]:
    return list(result.table["contrast"].unique()) if "contrasts" in result.rules else []


def of_contrast(result: Result, contrast: str | None) -> Result:
    """The rows and clusters of one contrast, which need not be named if it is the only one."""
    known = contrasts_in(result)
    if contrast is None and len(known) <= 1:
        return result
    if contrast not in known:
        raise ValueError(f"{result.path} has a map for each contrast; choose one of {known}")
    rows, clusters = (
        lines[lines["contrast"] == contrast].reset_index(drop=True) if len(lines) else lines
        for lines in (result.table, result.clusters)
    )
    return dataclasses.replace(result, table=rows, clusters=clusters)


def as_map(source: Source, column: str, contrast: str | None = None) -> Any:
    """A column of the results as an array in the shape of their grid or image. Outside an image's mask it is NaN."""
    result = of_contrast(result_of(source), contrast)
    values = result.table[column].to_numpy()
    if len(result.image):
        voxels = np.array(" ".join(result.table["name"]).replace("_", " ").split(), dtype=int).reshape(-1, 3)
        volume = np.full(image_field(result, "dim").astype(int), np.nan)
        volume[tuple(voxels.T)] = values
        return volume
    if "cluster_grid" not in result.rules:
        raise ValueError(f"{result.path} has no grid")
    return values.reshape([int(size) for size in result.rules["cluster_grid"].split(",")])
