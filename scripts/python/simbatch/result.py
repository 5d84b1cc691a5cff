"""A result file as pandas tables."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Union

import h5py
import pandas as pd

FORMAT_VERSION = 2
FilePath = Union[str, "os.PathLike[str]"]


class ResultFileError(ValueError):
    """The file is not one that this package can read."""


class PartialResultWarning(UserWarning):
    """The run that writes the file has not finished, or the file is only one shard."""


@dataclass(frozen=True, eq=False)
class Result:
    """All that a result file holds. A table that it lacks is empty.

    In `trace`, `histograms`, `raw`, `null` and `members`, the column `row` is the row of `table` that a line is about,
    and that row's name and swept parameters stand beside it.
    """

    path: Path
    table: pd.DataFrame = field(repr=False)
    status: str
    job: str = field(repr=False)
    settings: dict[str, str] = field(repr=False)
    data_hashes: dict[str, str] = field(repr=False)
    rules: dict[str, str] = field(repr=False)
    notes: list[str] = field(repr=False)
    provenance: dict[str, Any] = field(repr=False)
    descriptions: dict[str, str] = field(repr=False)
    trace: pd.DataFrame = field(repr=False)
    histograms: pd.DataFrame = field(repr=False)
    raw: pd.DataFrame = field(repr=False)
    null: pd.DataFrame = field(repr=False)
    techniques: pd.DataFrame = field(repr=False)
    sample_sizes: pd.DataFrame = field(repr=False)
    clusters: pd.DataFrame = field(repr=False)
    image: pd.DataFrame = field(repr=False)
    ranking: pd.DataFrame = field(repr=False)
    members: pd.DataFrame = field(repr=False)

    def __deepcopy__(self, _memo: object) -> Result:
        """pandas copies a frame's `attrs` at every step."""
        return self

    @property
    def is_test(self) -> bool:
        return "log10_p" in self.table and "log10_p" not in self.swept

    @property
    def is_bootstrap(self) -> bool:
        return "bootstrap" in self.rules

    @property
    def swept(self) -> list[str]:
        """The columns that tell the points of a sweep apart."""
        return _listed(self.rules, "sweep")

    @property
    def annotations(self) -> list[str]:
        """The columns that come from the data file, such as symbols and positions."""
        return _listed(self.rules, "annotations")

    @property
    def confidence(self) -> float:
        return float(self.rules["confidence"])


def _listed(rules: dict[str, str], rule: str) -> list[str]:
    return rules[rule].split(", ") if rule in rules else []


def _values(dataset: Any) -> Any:
    if h5py.check_string_dtype(dataset.dtype) is None:
        return dataset[()]
    return [text.decode(errors="replace") for text in dataset[()].tolist()]


def _table(group: Any) -> pd.DataFrame:
    return pd.DataFrame({name: _values(column) for name, column in group.items()})


def _mapping(group: Any) -> dict[str, str]:
    return dict(zip(_values(group["key"]), _values(group["value"])))


def _attributes(node: Any) -> dict[str, Any]:
    return {
        name: value.item() if hasattr(value, "item") else value
        for name, value in node.attrs.items()
        if name != "description"
    }


def _contents(path: Path, file: Any) -> Result:
    if "simbatch_version" not in file.attrs:
        raise ResultFileError(f"{path}: is an HDF5 file, but not a simbatch result file")
    if (version := file.attrs["format_version"]) > FORMAT_VERSION:
        raise ResultFileError(
            f"{path}: has format {version}, and this package reads up to {FORMAT_VERSION}; upgrade it"
        )
    table, rules = _table(file["results"]), _mapping(file["rules"])

    if "converged" in table:
        table["converged"] = table["converged"].astype(bool)

    def detail(name: str) -> pd.DataFrame:
        lines = _table(file["details"][name]) if name in file["details"] else pd.DataFrame()
        if "row" not in lines:
            return lines
        names = table[["name", *_listed(rules, "sweep")]].iloc[lines["row"]].reset_index(drop=True)
        return names.join(lines, lsuffix="_parameter")

    shard = {name: int(file["continuation"].attrs[name]) for name in ("shard_index", "shard_count")}
    return Result(
        path=path,
        table=table,
        status=file.attrs["status"],
        job=file["job/text"].asstr(errors="replace")[()],
        settings=_mapping(file["job/settings"]),
        data_hashes=_mapping(file["job/data_hashes"]),
        rules=rules,
        notes=_values(file["notes"]),
        provenance=_attributes(file)
        | _attributes(file["provenance"])
        | shard
        | {"job_path": file["job"].attrs["path"]},
        descriptions={name: column.attrs["description"] for name, column in file["results"].items()},
        ranking=detail("ranking"),
        members=detail("members"),
        **{
            name: detail(name)
            for name in ("trace", "histograms", "raw", "null", "techniques", "sample_sizes", "clusters", "image")
        },
    )


def read(path: FilePath) -> Result:
    """Reads a whole file, also while its run goes on."""
    path = Path(path)
    # An error that is the system's, such as a missing file, keeps its own type.
    with path.open("rb") as stream:
        if stream.read(4) != b"\x89HDF":
            raise ResultFileError(f"{path}: is not a simbatch result file (nor any HDF5 file)")
        try:
            # Through the open file, HDF5 takes no lock and a checkpoint cannot replace it halfway.
            with h5py.File(stream, "r") as file:
                return _contents(path, file)
        except (OSError, KeyError, IndexError, RuntimeError) as error:
            raise ResultFileError(f"{path}: is truncated or damaged ({error})") from error


def load(*paths: FilePath | Iterable[FilePath]) -> pd.DataFrame:
    """The results of one file, or of several one after the other with a column `file`.

    The rest of the files is at hand as `frame.simbatch`. A file that is partial gives a `PartialResultWarning`.
    """
    named = [one for path in paths for one in ([path] if isinstance(path, (str, os.PathLike)) else path)]
    if not named:
        raise ValueError("no file was given")
    results = tuple(read(path) for path in named)
    for result in results:
        if result.status != "complete" or result.provenance["shard_count"] > 1:
            warnings.warn(f"{result.path} holds only part of its job", PartialResultWarning, stacklevel=2)
    frame = _joined(results, "table")
    frame.attrs["simbatch"] = results
    return frame


def _joined(results: tuple[Result, ...], name: str) -> pd.DataFrame:
    if len(results) == 1:
        return pd.DataFrame(getattr(results[0], name).copy())
    parts = [getattr(result, name).assign(file=str(result.path)) for result in results]
    joined = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return pd.DataFrame(joined[["file", *joined.columns.drop("file")]])


@pd.api.extensions.register_dataframe_accessor("simbatch")
class Details:
    """`frame.simbatch`, for a frame from `load`. The tables are those of all its files."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if "simbatch" not in frame.attrs:
            raise AttributeError("this frame does not come from simbatch.load")
        self.files: tuple[Result, ...] = frame.attrs["simbatch"]

    @property
    def file(self) -> Result:
        if len(self.files) > 1:
            raise ValueError("this frame has several files; take one of frame.simbatch.files")
        return self.files[0]

    @property
    def trace(self) -> pd.DataFrame:
        return _joined(self.files, "trace")

    @property
    def histograms(self) -> pd.DataFrame:
        return _joined(self.files, "histograms")

    @property
    def raw(self) -> pd.DataFrame:
        return _joined(self.files, "raw")

    @property
    def null(self) -> pd.DataFrame:
        return _joined(self.files, "null")

    @property
    def techniques(self) -> pd.DataFrame:
        return _joined(self.files, "techniques")

    @property
    def sample_sizes(self) -> pd.DataFrame:
        return _joined(self.files, "sample_sizes")

    @property
    def clusters(self) -> pd.DataFrame:
        return _joined(self.files, "clusters")

    @property
    def ranking(self) -> pd.DataFrame:
        return _joined(self.files, "ranking")

    @property
    def members(self) -> pd.DataFrame:
        return _joined(self.files, "members")

    @property
    def job(self) -> str:
        return self.file.job

    @property
    def provenance(self) -> dict[str, Any]:
        return self.file.provenance

    @property
    def notes(self) -> list[str]:
        return [note for file in self.files for note in file.notes]
