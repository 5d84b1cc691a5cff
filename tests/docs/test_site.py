"""The manual builds as a site, and a reader can find every page and example."""

import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest
from conftest import ROOT

PAGES = sorted(str(page.relative_to(ROOT / "docs")) for page in (ROOT / "docs").rglob("*.md"))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.anchors, self.links, self.loads = set(), set(), set()
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        for name, value in attributes:
            if name == "id":
                self.anchors.add(value)
            elif name in ("href", "src"):
                (self.links if tag == "a" else self.loads).add(value)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("mkdocs")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-B", "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def pages(site):
    return {path: Page(path) for path in site.rglob("*.html") if path.name != "404.html"}


def destination(page, link):
    path = urlsplit(link).path
    return (page.parent / unquote(path)).resolve() if path else page


def test_every_link_and_anchor_leads_somewhere(site, pages):
    assert len(pages) > len(PAGES)
    broken = []
    for path, page in pages.items():
        for link in page.links:
            parts, target = urlsplit(link), destination(path, link)
            if parts.scheme:
                continue
            if not target.exists() or (parts.fragment and unquote(parts.fragment) not in pages[target].anchors):
                broken.append(f"{path.relative_to(site)}: {link}")
    assert not broken, "\n".join(broken)


def test_all_that_a_page_loads_is_part_of_the_site(site, pages):
    for path, page in pages.items():
        assert page.loads
        for link in page.loads:
            assert not urlsplit(link).netloc and destination(path, link).is_file(), f"{path.name}: {link}"
    for sheet in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import)\s*["']?(https?:)?//""", sheet.read_text()), sheet.name


def test_the_search_covers_pages_and_examples(site):
    entries = json.loads((site / "search/search_index.json").read_text())["docs"]

    def found(words):
        return {entry["location"].split("#")[0] for entry in entries if words in entry["text"]}

    assert "guides/brain-map.html" in found("TFCE")
    assert "repository/jobs/sale_price.toml.html" in found("at_a_loss")


def test_the_overview_and_the_menu_list_every_page():
    listed = set(re.findall(r"\]\(([^)#]+)", (ROOT / "docs/index.md").read_text()))
    assert set(PAGES) - listed <= {"index.md"}
    assert not set(PAGES) - set((ROOT / "mkdocs.yml").read_text().split())


def test_the_index_of_the_examples_is_complete():
    jobs = ROOT / "jobs"
    listed = set(re.findall(r"\]\(([^)#]+)", (jobs / "README.md").read_text()))
    examples = {
        str(path.relative_to(jobs))
        for pattern in ("*.toml", "plugin/*.toml", "slurm/*.sbatch")
        for path in jobs.glob(pattern)
    }
    assert not examples - listed, "add these to jobs/README.md"
    assert [link for link in listed if not (jobs / link).exists()] == []
