"""The jobs in the manual run, and print what the manual shows.

A `toml` block that starts with `kind =`, after any comments, is a whole job. It runs in a copy of jobs/, so it finds
its data in data/. If the next block names no language, and at most one paragraph lies between the two, that block is
what `simbatch run` prints. A line `...` stands for lines that are left out, and the widths of columns do not count.
The block may go on with any of the lines that start with `note:` or `warning:`.
"""

import re
import shutil
from dataclasses import dataclass
from itertools import combinations

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(?P<language>\w*)\n(?P<body>.*?)^```$", re.MULTILINE | re.DOTALL)


@dataclass
class Example:
    line: int
    job: str
    output: str | None


def examples(text):
    blocks = list(BLOCK.finditer(text))
    for block, after in zip(blocks, [*blocks[1:], None], strict=False):
        if block["language"] != "toml" or not re.match(r"(#.*\n|\n)*kind *=", block["body"]):
            continue
        output = None
        if after and not after["language"]:
            between = text[block.end() : after.start()].strip()
            if "\n\n" not in between and not between.startswith("#"):
                output = after["body"]
        yield Example(text.count("\n", 0, block.start()) + 1, block["body"], output)


def plain_lines(text):
    return [" ".join(line.split()) + "\n" for line in text.splitlines() if line.strip()]


def agrees(shown, results, messages=""):
    """All the results must be accounted for. Any of the notes may follow them, and a long line may be broken."""
    pieces = ["(?:.*\n)*" if line == "...\n" else re.escape(line[:-1]) + "[ \n]" for line in plain_lines(shown)]
    notes = [line for line in plain_lines(messages) if line.startswith(("note:", "warning:"))]
    endings = ("".join(some) for count in range(len(notes) + 1) for some in combinations(notes, count))
    return any(re.fullmatch("".join(pieces), "".join(plain_lines(results)) + ending) for ending in endings)


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(example, id=f"{page.relative_to(ROOT)}:{example.line}")
        for page in PAGES
        for example in examples(page.read_text())
    ],
)
def test_a_job_prints_what_its_page_shows(simbatch, example):
    shutil.copytree(ROOT / "jobs", simbatch.folder, dirs_exist_ok=True)
    (simbatch.folder / "job.toml").write_text(example.job)
    done = simbatch("run", "job.toml", "--threads", 1)
    assert done.stdout
    if example.output is not None and not agrees(example.output, done.stdout, done.stderr):
        pytest.fail(f"The page shows\n{example.output}\nbut the job prints\n{done.stdout}{done.stderr}", pytrace=False)


def test_jobs_and_outputs_are_told_from_other_blocks():
    job, output = "```toml\n# A comment\nkind = 'model'\n```\n\n", "```\ny 1\n```\n"
    for between, expected in (
        ("", "y 1\n"),
        ("It prints:\n\n", "y 1\n"),
        ("One.\n\nTwo.\n\n", None),
        ("## Next\n\n", None),
    ):
        assert [example.output for example in examples(job + between + output)] == [expected]
    assert not list(examples("```toml\n[stop]\nfdr = 0.05\n```\n\n" + output))


def test_a_wrong_or_missing_row_is_noticed():
    printed = "name  p\na   0.1\nb  0.25\n"
    for shown in printed, "name p\n...\nb 0.25\n", "name p\n...\n", printed + "note: It is\nso.\n":
        assert agrees(shown, printed, "wrote job.h5\nnote: It is so.\nnote: More.\n")
    for shown in "name p\na 0.1\n", "name p\n...\nb 0.2\n", "name p\nb 0.25\na 0.1\n", "...\nb 0x25\n":
        assert not agrees(shown, printed)
