"""The reference of job keys says what the program accepts."""

import re

import pytest
from conftest import ROOT

PAGE = ROOT / "docs" / "keys.md"
KINDS = re.findall(r'^## `kind = "(\w+)"`', PAGE.read_text(), re.MULTILINE)
# These tables have the user's own names for keys: classes, a plug-in's streams, and swept parameters.
USERS_NAMES = {"names_.classes", "declarer.streams", "names()"}
# These choose a `KeyTable` a few lines earlier.
CHOSEN_TABLES = {"kind.table->names()", "known.names()"}


def keys_by_heading(text):
    sections = re.split(r"^#+ (.*)\n", text, flags=re.MULTILINE)
    keys = (re.findall(r"^\| `(\w+)` \|", body, re.MULTILINE) for body in sections[2::2])
    return {heading: names for heading, names in zip(sections[1::2], keys, strict=True) if names}


def test_the_page_is_what_the_program_prints(simbatch):
    assert simbatch("keys").stdout == PAGE.read_text(), "run: build/simbatch keys > docs/keys.md"


def test_every_table_is_on_the_page_and_every_key_is_described():
    text = PAGE.read_text()
    declared = (ROOT / "src/keys/job_keys.hpp").read_text().count("extern const KeyTable")
    assert len(keys_by_heading(text)) == declared, "a table is in no other table's `inner`, or two share a title"
    for row in re.findall(r"^\| `.*", text, re.MULTILINE):
        assert re.fullmatch(r"\| `\w+` \| [^|]+ \| [^|]+ \| [A-Z][^|]+\. \|", row)
    for page in re.findall(r"\]\((.*?)\)", text):
        assert (PAGE.parent / page).is_file()


def test_no_reader_has_a_list_of_its_own():
    table = r"keys::\w+\.names(\(\)|_without\(\{[^}]*\}\))"
    calls = [
        (path.name, " ".join(argument.split()))
        for path in (ROOT / "src").rglob("*.?pp")
        for argument in re.findall(r"(?:\.|->)allow\((.*?)\);", path.read_text(), re.DOTALL)
    ]
    assert len(calls) > 30
    for name, argument in calls:
        assert argument in USERS_NAMES | CHOSEN_TABLES or re.fullmatch(rf"(.* \? {table} : )?{table}", argument), name


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_takes_the_keys_that_it_lists(simbatch, kind):
    tables = keys_by_heading(simbatch("keys", kind).stdout)
    bases = "Every job", "Every estimate", "Every event model", "Arrivals of customers"
    listed = [key for heading in (*bases, f'`kind = "{kind}"`') for key in tables.get(heading, [])]
    (simbatch.folder / "job.toml").write_text(f'kind = "{kind}"\nzzzzzzzz = 1\n')
    # A long list of choices is cut short.
    rest = f" or {len(listed) - 24} more" if len(listed) > 24 else f" or {listed[-1]}"
    shown = listed[: min(24, len(listed) - 1)]
    assert "choose from " + ", ".join(shown) + rest in simbatch("check", "job.toml", expect=2).stderr


def test_an_unknown_kind_is_refused(simbatch):
    assert "there is no kind 'qeue'; did you mean 'queue'?" in simbatch("keys", "qeue", expect=2).stderr
