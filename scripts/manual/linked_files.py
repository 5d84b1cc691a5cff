"""A hook for MkDocs, which by itself sees nothing outside docs/.

The pages link to example jobs and other files of the repository. Each such file or folder gets a page under
repository/, so that one link works both among the plain files and on the site.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
LINK = re.compile(r"(?<=\]\()[^):#\s]+(?=[)#])")
LANGUAGES = {".toml": "toml", ".cpp": "cpp", ".hpp": "cpp", ".py": "python", ".sbatch": "sh", ".cff": "yaml"}


def address(path: Path) -> str:
    """Where a file or folder of the repository is among the site's sources."""
    if path.is_relative_to(DOCS):
        return str(path.relative_to(DOCS))
    name = f"repository/{path.relative_to(ROOT)}"
    return name if path.suffix == ".md" else f"{name}.md"


def as_markdown(path: Path) -> str:
    if path.suffix == ".md":
        return path.read_text()
    title = f"# `{path.relative_to(ROOT)}`\n\n"
    if path.is_dir():
        return title + "".join(f"- [`{item.name}`]({path.name}/{item.name})\n" for item in sorted(path.iterdir()))
    return f"{title}````{LANGUAGES.get(path.suffix, 'text')}\n{path.read_text()}````\n"


def target(page: Path, link: str) -> Path | None:
    """A broken link has no target. It is left as it is, for MkDocs to report."""
    path = (page.parent / link).resolve()
    return path if path.exists() and path.is_relative_to(ROOT) else None


def linked_files() -> Iterator[Path]:
    waiting = sorted(DOCS.rglob("*.md"))
    seen = set(waiting)
    while waiting:
        page = waiting.pop()
        for link in LINK.findall(as_markdown(page)):
            path = target(page, link)
            if path and path not in seen and not path.is_relative_to(DOCS):
                seen.add(path)
                waiting.append(path)
                yield path


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in linked_files():
        file = File(address(path), config.docs_dir, config.site_dir, config.use_directory_urls)
        file.abs_src_path = str(path)
        files.append(file)
    return files


def on_page_read_source(page: Page, config: MkDocsConfig) -> str:
    source = Path(page.file.abs_src_path).resolve()

    def on_the_site(link: re.Match[str]) -> str:
        path = target(source, link[0])
        return os.path.relpath(address(path), Path(address(source)).parent) if path else link[0]

    return LINK.sub(on_the_site, as_markdown(source))
