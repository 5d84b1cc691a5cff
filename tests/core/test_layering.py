"""Modules include only what lies below them, and heavy libraries stay in their one place."""

import re

from conftest import ROOT

SOURCE = ROOT / "src"
OWNERS = {
    "hwy/": "simd",
    "sleef": "simd",
    "hdf5.h": "store",
    "omp.h": "engine",
    "toml++/": "input",
    "expat.h": "input",
    "CLI/": "cli",
}


def test_dependencies_go_one_way():
    allowed = {}
    for name, rest in re.findall(
        r"^simbatch_module\((\w+)([^)]*)\)", (SOURCE / "CMakeLists.txt").read_text(), re.MULTILINE
    ):
        uses = rest.partition("USES")[2].partition("LIBRARIES")[0].split()
        allowed[name] = {name}.union(*(allowed[other] for other in uses))
    assert set(allowed) == {folder.name for folder in SOURCE.iterdir() if folder.is_dir()}
    for path in SOURCE.glob("*/**/*.?pp"):
        module, text = path.relative_to(SOURCE).parts[0], path.read_text()
        assert set(re.findall(r'#include "(\w+)/', text)) <= allowed[module] | {"simbatch"}, path
        assert all(owner == module for header, owner in OWNERS.items() if f"#include <{header}" in text), path
    for path in (ROOT / "include").rglob("*.hpp"):
        assert set(re.findall(r'#include ["<](\w+)/', path.read_text())) <= {"simbatch"}, path


def test_studies_reach_their_state_through_typed_fields():
    sources = [path for module in ("inference", "estimation", "des") for path in SOURCE.glob(f"{module}/**/*.?pp")]
    assert sources
    assert [path.name for path in sources if re.search(r"\.arrays\b", path.read_text())] == []


def test_long_double_stays_within_extended():
    """Its precision depends on the CPU."""
    users = [path.name for path in SOURCE.glob("*/**/*.?pp") if re.search(r"long double|\b0\.0L", path.read_text())]
    assert users == ["extended.hpp"]
