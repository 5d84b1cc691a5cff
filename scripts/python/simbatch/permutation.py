"""Permutation tests of data that is in memory."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .command import JobError
from .matrix_files import is_sparse
from .result import FilePath
from .running import run
from .staging import is_anndata, is_numbered

OF_TRAITS = ("pearson", "spearman")


def _for_samples(values: Any, what: str, samples: Any, obs: pd.DataFrame | None) -> pd.DataFrame:
    """A line for each sample, in their order. Labelled values are matched by label, and others by position."""
    if obs is not None and (names := _column_names(values, obs, len(samples))):
        values = obs[names]
    if isinstance(values, str):
        known = "" if obs is None else f"; its obs has {list(obs.columns)}"
        raise JobError(f"{what}: '{values}' would have to be a column in the obs of an AnnData{known}")
    frame = pd.DataFrame(values)
    if not is_numbered(frame.index) and not is_numbered(samples) and not frame.index.equals(samples):
        if len(absent := samples.difference(frame.index)):
            raise JobError(f"{what} has no value for {len(absent)} of the samples, such as '{absent[0]}'")
        frame = frame.loc[samples]
    if len(frame) != len(samples):
        raise JobError(f"{what} has {len(frame)} values, and x has {len(samples)} samples in its columns")
    return frame.reset_index(drop=True)


def _column_names(values: Any, obs: pd.DataFrame, samples: int) -> list[str]:
    names = (
        [values] if isinstance(values, str) else values if isinstance(values, list) and len(values) < samples else []
    )
    return names if all(isinstance(name, str) and name in obs for name in names) else []


def _split(x: pd.DataFrame, groups: Any, named: list[Any]) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The samples, and the columns that describe the features: those of text, and those that are named."""
    if absent := [name for name in named if name not in x.columns]:
        raise JobError(f"annotations: x has no column '{absent[0]}'")
    is_text = np.array([not pd.api.types.is_numeric_dtype(kind) for kind in x.dtypes], dtype=bool)
    is_labelled = isinstance(groups, (pd.Series, pd.DataFrame)) and not is_numbered(groups.index)
    for name, kind in x.dtypes[is_text].items():
        if name in groups.index if is_labelled else hasattr(groups, "__len__") and len(groups) == x.shape[1]:
            raise JobError(f"the column '{name}' of x is not numeric, but has a group; its type is {kind}")
    describes = is_text | x.columns.isin(named)
    if not describes.any():
        return x, None
    first = int(is_text.argmax())
    if is_numbered(x.index) and is_text[first] and x.iloc[:, first].notna().all():
        names, others = list(x.iloc[:, first]), describes & (np.arange(x.shape[1]) != first)
        return x.loc[:, ~describes].set_axis(names), x.loc[:, others].set_axis(names)
    return x.loc[:, ~describes], x.loc[:, describes]


def _described(x: Any, own: pd.DataFrame | None, annotations: Any) -> pd.DataFrame:
    """A line for each feature, under its name. Labelled annotations are matched by label, and others by position."""
    names = x.index if isinstance(x, pd.DataFrame) else pd.RangeIndex(x.shape[0])
    parts = [] if own is None else [own]
    if annotations is not None:
        given = pd.DataFrame(annotations)
        if is_numbered(names):
            names = given.index
        elif not is_numbered(given.index) and not given.index.equals(names):
            if not given.index.is_unique or not names.isin(given.index).any():
                raise JobError("the index of annotations must name each feature of x once")
            given = given.convert_dtypes().reindex(names)
        if len(given) != x.shape[0]:
            raise JobError(f"annotations has {len(given)} lines, and x has {x.shape[0]} features")
        parts.append(given)
    features = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return features.set_axis(range(1, len(features) + 1) if is_numbered(names) else list(names))


def _ids(count: int) -> list[str]:
    return [f"sample {number + 1}" for number in range(count)]


def _is_trait(statistic: str, values: pd.Series) -> bool:
    """A formula takes numbers of more than two values as a trait, unless it names the groups x1, x2 and so on."""
    if not re.search(r"[(\[{]", statistic):
        return False
    is_quantity = pd.api.types.is_numeric_dtype(values.dtype) and values.nunique() > 2
    return is_quantity and not re.search(r"\bx\d+\b", re.sub("#.*", "", statistic))


def _add_columns(table: pd.DataFrame, role: str, columns: pd.DataFrame) -> list[str]:
    """Adds them to the design's table, and returns their headings."""
    headings = [role] if columns.shape[1] == 1 else [f"{role} {number + 1}" for number in range(columns.shape[1])]
    for heading, (_, values) in zip(headings, columns.items()):
        table[heading] = values.array
    return headings


def _add_model(design: dict[str, Any], model: str, variables: pd.DataFrame) -> None:
    """The columns that the model names keep their names, and are factors unless they are numbers."""
    names = {quoted or word for quoted, word in re.findall(r"`([^`]*)`|([^\s+*:()~`]+)", model)}
    factors = []
    for name, values in variables.items():
        if str(name) not in names:
            continue
        if str(name) in design["file"]:
            raise JobError(f"the name '{name}' is taken in the design; rename that column for the model")
        design["file"][str(name)] = values.array
        if not pd.api.types.is_numeric_dtype(values.dtype):
            factors.append(str(name))
    design |= {"model": model, "factors": factors or None}


def permutation_job(
    x: Any,
    groups: Any,
    statistic: str = "welch_t",
    replications: float = 9999,
    seed: int = 0,
    *,
    generator: str | None = None,
    alternative: str = "two_sided",
    levels: Sequence[Any] | None = None,
    trait: bool | None = None,
    pairs: Any = None,
    blocks: Any = None,
    covariates: Any = None,
    layer: str | None = None,
    annotations: Any = None,
    permute: str | Sequence[str] | None = None,
    positions: Any = None,
    model: str | None = None,
    contrasts: Any = None,
    variance_groups: Any = None,
    flip_signs: bool | None = None,
) -> dict[str, Any]:
    """The job that `permutation_test` runs, for `submit`."""
    if callable(groups) or callable(statistic):
        raise JobError(
            "unlike SciPy's, this test takes all values in x, a label for each sample in groups, and a statistic as "
            "a name or a formula, as in "
            "permutation_test([*a, *b], [1] * len(a) + [2] * len(b), 'median(x) - median(y)')"
        )
    if isinstance(x, (str, os.PathLike)):
        raise JobError(f"x must hold the data; read {x} first, or give simbatch.run a job with it as its data file")
    obs = None
    if is_anndata(x):
        samples, obs = x.obs_names, x.obs
        data = {"file": x, "layer": layer, "annotations": annotations}
    else:
        if isinstance(x, pd.Series):
            x = x.to_frame("x" if x.name is None else x.name).T
        elif not isinstance(x, pd.DataFrame) and not is_sparse(x):
            x = np.atleast_2d(np.asanyarray(x))
        own = None
        if isinstance(x, pd.DataFrame):
            named, annotations = (annotations, None) if isinstance(annotations, list) else ([], annotations)
            x, own = _split(x, groups, named)
        samples = x.columns if isinstance(x, pd.DataFrame) else pd.RangeIndex(x.shape[-1])
        data = {"file": x, "layer": layer, "sample_names": _ids(len(samples))}
        if own is None and annotations is None:
            data["samples"] = "columns"
        else:
            data["annotations"] = _described(x, own, annotations)

    ids = samples if obs is not None else _ids(len(samples))
    table = pd.DataFrame({"id": list(ids)})
    design: dict[str, Any] = {"file": table, "id": "id"}
    if levels is not None:
        design["levels"] = [str(level) for level in levels]
    variables = None
    if model is not None:
        if statistic not in ("welch_t", "linear_model"):
            raise JobError(f"a model has statistics of its own, so it does not go with {statistic}")
        variables = obs if groups is None else _for_samples(groups, "groups", samples, obs)
        statistic, groups = "linear_model", None
    if trait is None:
        trait = statistic in OF_TRAITS or (
            levels is None
            and groups is not None
            and _is_trait(statistic, _for_samples(groups, "groups", samples, obs).iloc[:, 0])
        )
    roles = {"trait" if trait else "group": groups, "pair": pairs, "position": positions}
    for role, values in roles.items():
        if values is None:
            continue
        column = _for_samples(values, f"{role}s", samples, obs)
        if column.shape[1] != 1:
            raise JobError(f"{role}s must be one value for each sample")
        table[role] = column.iloc[:, 0].array
        design[role] = role
    for role, values in {"block": blocks, "variance_groups": variance_groups}.items():
        if values is not None:
            headings = _add_columns(table, role, _for_samples(values, role.replace("block", "blocks"), samples, obs))
            design[role] = headings[0] if len(headings) == 1 else headings
    if model is not None:
        _add_model(design, model, pd.DataFrame() if variables is None else variables)
    design |= {"permute": permute, "contrasts": contrasts, "flip_signs": flip_signs}
    if covariates is not None:
        design["covariates"], design["factors"] = [], []
        for name, values in _for_samples(covariates, "covariates", samples, obs).items():
            heading = name if isinstance(name, str) and name not in table else f"covariate {name}"
            table[heading] = values.array
            design["covariates"].append(heading)
            if not pd.api.types.is_numeric_dtype(values.dtype):
                design["factors"].append(heading)
        design["factors"] = design["factors"] or None
    return {
        "kind": "permutation",
        "statistic": statistic,
        "alternative": alternative.replace("-", "_"),
        "replications": replications,
        "seed": seed,
        "generator": generator,
        "data": data,
        "design": design,
    }


def permutation_test(
    x: Any,
    groups: Any,
    statistic: str = "welch_t",
    replications: float = 9999,
    seed: int = 0,
    *,
    generator: str | None = None,
    alternative: str = "two_sided",
    levels: Sequence[Any] | None = None,
    trait: bool | None = None,
    pairs: Any = None,
    blocks: Any = None,
    covariates: Any = None,
    layer: str | None = None,
    annotations: Any = None,
    permute: str | Sequence[str] | None = None,
    positions: Any = None,
    model: str | None = None,
    contrasts: Any = None,
    variance_groups: Any = None,
    flip_signs: bool | None = None,
    output: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Tests each feature of `x`, and returns a row for each with its p-value and the corrections for many tests.

    `x` is features by samples: a DataFrame, an array or a sparse matrix. An AnnData is samples by features, as always,
    and `groups`, `pairs`, `blocks` and `covariates` may then name columns of its `obs`. `groups` has a label for each
    sample, or a number for `pearson` and `spearman`. `levels` says which groups to compare, the first against the
    second; by default all, in alphabetical order. The results carry an AnnData's `var`, a DataFrame's columns of text,
    and `annotations`, a DataFrame with a line for each feature. SciPy's `n_resamples` may stand for
    `replications`, and `groups` is None for `one_sample_t`. Other `keys` go to `run`.

    `statistic` is a name, or a formula such as "median(x) - median(y)". In a formula `x` and `y` are the two groups, or
    the members of the `pairs`. If `groups` holds numbers of more than two values, `x` is the values and `y` that trait;
    `trait=True` or `False` overrides this.

    `blocks` may have several columns, the outermost first. `permute` is "within", "whole" or "both", and `positions`
    matches the samples of whole blocks. With a `model` such as "drug * sex + age", `groups` is a table of the columns
    that it names, and the results have a row for each feature and each of the `contrasts`.
    """
    job = permutation_job(
        x,
        groups,
        statistic,
        keys.pop("n_resamples", replications),
        seed,
        generator=generator,
        alternative=alternative,
        levels=levels,
        trait=trait,
        pairs=pairs,
        blocks=blocks,
        covariates=covariates,
        layer=layer,
        annotations=annotations,
        permute=permute,
        positions=positions,
        model=model,
        contrasts=contrasts,
        variance_groups=variance_groups,
        flip_signs=flip_signs,
    )
    return run(job, output, **keys)
