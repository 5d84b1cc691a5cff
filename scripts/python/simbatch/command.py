"""Runs the simbatch program, and turns what it says into progress, warnings and exceptions."""

from __future__ import annotations

import codecs
import os
import pty
import shutil
import signal
import subprocess
import sys
import tty
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

BAD_INPUT = 2
STOPPED = 75
CLEAR_LINE = "\x1b[K"


class JobError(ValueError):
    """The job or its data is at fault."""


class RunError(RuntimeError):
    """The run failed."""


class RunWarning(UserWarning):
    """Something that the program had to assume, or that a reader of the results must know."""


def program() -> str:
    """The one that SIMBATCH names, or else the one that this package came with, or else the one on the PATH."""
    above = Path(__file__).resolve().parents
    # By `pip install --target`, in a checkout, and under the prefix of an installation or a virtual environment.
    places = [(1, "bin"), (3, "build"), (4, "bin")]
    beside = [above[height] / folder / "simbatch" for height, folder in places if height < len(above)]
    found = os.environ.get("SIMBATCH") or next((str(path) for path in beside if path.is_file()), None)
    if found := found or shutil.which("simbatch"):
        return found
    raise RunError("the simbatch program is not on the PATH; install it, or name it in the variable SIMBATCH")


class _Console:
    """Keeps the program's messages, and shows its progress line in place."""

    def __init__(self, shows_progress: bool) -> None:
        self.lines: list[str] = []
        self._shows_progress = shows_progress
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._unfinished = ""
        self._width = 0

    def take(self, chunk: bytes) -> None:
        *lines, self._unfinished = (self._unfinished + self._decoder.decode(chunk)).split("\n")
        self.lines += [line.rpartition("\r")[2].replace(CLEAR_LINE, "") for line in lines]
        if "\r" in self._unfinished:
            self._unfinished = self._unfinished[self._unfinished.rindex("\r") :]
            if self._unfinished.endswith(CLEAR_LINE):
                self.show(self._unfinished[1 : -len(CLEAR_LINE)])

    def show(self, text: str) -> None:
        # A notebook knows the carriage return, but not the code that clears a line.
        if self._shows_progress and (text or self._width):
            print("\r" + text.ljust(self._width), end="" if text else "\r", file=sys.stderr, flush=True)
            self._width = len(text)


def _chunks(terminal: int) -> Iterator[bytes]:
    try:
        while chunk := os.read(terminal, 65536):
            yield chunk
    except OSError:
        # This is how Linux tells that the other end has closed.
        return


def call(arguments: Sequence[str], *, progress: bool = False, keeps_output: bool = False) -> str:
    """Returns the program's standard output, if that is kept. An interrupt lets it save its work first."""
    console = _Console(progress)
    # On a terminal the program reports its progress often.
    ours, theirs = pty.openpty()
    try:
        tty.setraw(theirs)
        try:
            process = subprocess.Popen(
                [program(), *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE if keeps_output else subprocess.DEVNULL,
                stderr=theirs,
                env=os.environ | {"TERM": "xterm"},
                # Ctrl-C must reach it once, by way of this process.
                start_new_session=True,
            )
        finally:
            os.close(theirs)
        with process:
            try:
                output = process.stdout.read().decode() if process.stdout else ""
                for chunk in _chunks(ours):
                    console.take(chunk)
            except KeyboardInterrupt:
                process.send_signal(signal.SIGINT)
                for chunk in _chunks(ours):
                    console.take(chunk)
                raise
    finally:
        os.close(ours)
        console.show("")
    _report(process.returncode, console.lines)
    return output


def _report(status: int, lines: list[str]) -> None:
    for line in lines:
        if line.startswith("warning: "):
            warnings.warn(line.removeprefix("warning: "), RunWarning, stacklevel=4)
    if status in (0, STOPPED):
        return
    first = next((number for number, line in enumerate(lines) if line.startswith("error: ")), 0)
    message = "\n".join(lines[first:]).removeprefix("error: ")
    if status < 0:
        message = f"simbatch was ended by {signal.Signals(-status).name}\n{message}".strip()
    raise (JobError if status == BAD_INPUT else RunError)(message)
