"""Runs jobs from Python. The program does the work, so the results have the same bits as the command's."""

from __future__ import annotations

import hashlib
import os
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Union

import pandas as pd

from .command import JobError, RunWarning, call
from .job_text import assignments, job_text, merged, written_keys
from .result import FilePath, load
from .staging import Stage, parquet_files

Job = Union[FilePath, Mapping[str, Any]]


@dataclass
class _Prepared:
    """A job whose data is in files, in a folder that is named after its content."""

    folder: Path
    job: Path
    settings: list[str]

    def arguments(self, output: Path) -> list[str]:
        return [str(self.job), f"--output={output}", *(f"--set={setting}" for setting in self.settings)]


def _cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "simbatch"


def _digest(folder: Path, *texts: str) -> str:
    digest = hashlib.sha256(repr(texts).encode())
    for path in sorted(folder.iterdir()):
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    return digest.hexdigest()[:16]


def _located(keys: Any, folder: Path) -> Any:
    """Paths in a setting would count from the job file."""
    if not isinstance(keys, Mapping):
        return keys
    return {key: folder / value if key == "file" else _located(value, folder) for key, value in keys.items()}


def _prepare(job: Job, overrides: Mapping[str, Any], within: Path) -> _Prepared:
    within.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=within))
    try:
        if isinstance(job, Mapping):
            whole = merged(job, overrides)
            (draft / "job.toml").write_text(job_text(Stage(draft, whole.get("kind")).job(whole)), encoding="utf-8")
            folder = within / _digest(draft)
            prepared = _Prepared(folder, folder / "job.toml", [])
        else:
            text = Path(job).read_text(encoding="utf-8-sig", errors="replace")
            written = written_keys(text)
            changes = merged(parquet_files(written, Path(job).absolute().parent), overrides)
            keys = Stage(draft, changes.get("kind", written.get("kind")), written).job(changes)
            folder = within / _digest(draft, str(Path(job).absolute()), text, job_text(keys))
            prepared = _Prepared(folder, Path(job), list(assignments(_located(keys, folder))))
        if not folder.exists():
            draft.rename(folder)
        return prepared
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _inputs_of(output: Path) -> Path:
    return output.absolute().with_suffix(".inputs")


def _remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def run(
    job: Job,
    output: FilePath | None = None,
    *,
    threads: int | None = None,
    time_limit: float | str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **overrides: Any,
) -> pd.DataFrame:
    """Runs a job file or a dictionary with the same keys, and returns the frame that `load` gives.

    `overrides` are keys of the job, such as `replications=1e6` or `stop={"relative_error": 0.01}`. In place of a file,
    the job may hold a DataFrame, an array, a sparse matrix or an AnnData. After an interrupt, the same call goes on
    from where it was. The result file is kept only if `output` names it.
    """
    prepared = _prepare(job, overrides, _cache() if output is None else _inputs_of(Path(output)))
    result = prepared.folder / "result.h5" if output is None else Path(output)
    options = {"threads": threads, "time-limit": time_limit}
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    is_finished = False
    try:
        # Of a file that only this call knows, nothing is lost if a data file has changed since.
        call(
            ["run", *prepared.arguments(result), *flags, *["--overwrite"] * (overwrite or output is None)],
            progress=progress,
        )
        frame = load(result)
        is_finished = frame.simbatch.file.status == "complete"
    except JobError as error:
        is_finished = not result.exists()
        raise JobError(str(error).replace(f"{prepared.folder}{os.sep}", "")) from None
    finally:
        if is_finished and output is None:
            shutil.rmtree(prepared.folder, ignore_errors=True)
        _remove_if_empty(prepared.folder, *([] if output is None else [prepared.folder.parent]))
    for note in frame.simbatch.notes:
        warnings.warn(note, RunWarning, stacklevel=2)
    return frame


def submit(job: Job, output: FilePath, *, print_only: bool = False, **overrides: Any) -> str:
    """Sends the job to SLURM, and returns what `simbatch submit` prints. `load(output)` reads the result later.

    `slurm={"nodes": 4, "time": "4h"}` sets the keys of the job's [slurm] table. Data from Python is written beside
    `output`, where the nodes can read it. With `print_only`, it returns the batch script and submits nothing.
    """
    prepared = _prepare(job, overrides, _inputs_of(Path(output)))
    try:
        return call(["submit", *prepared.arguments(Path(output)), *["--print"] * print_only], keeps_output=True)
    finally:
        _remove_if_empty(prepared.folder, prepared.folder.parent)
