"""An installation away from the checkout, and the commands in the manual."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import PROGRAM, blocks, read_results

BUILD = Path(PROGRAM).parent


def call(*command, cwd, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Installed in one place, and then moved."""
    folder = tmp_path_factory.mktemp("installed")
    call("cmake", "--install", BUILD, "--prefix", folder / "first", cwd=folder)
    return (folder / "first").rename(folder / "other place")


@pytest.fixture
def shell(prefix, tmp_path):
    def run(script, env=None):
        environment = (env or os.environ) | {"PATH": f"{prefix}/bin:{os.environ['PATH']}"}
        return call("bash", "-e", "-c", script, cwd=tmp_path, env=environment)

    return run


def test_the_tutorial(shell, tmp_path):
    printed = shell("\n".join(block for block in blocks("tutorial.md", "sh") if "squeue" not in block))
    assert "#SBATCH" in printed
    assert read_results(tmp_path / "mice.h5")["p_value"][0] == pytest.approx(2 / 924, rel=0.05)
    assert "2 of 4 tests are significant" in (tmp_path / "mice.html").read_text()
    assert "profit runs from" in (tmp_path / "baker.html").read_text()


def test_the_snippets_that_read_a_file(shell, prefix, tmp_path):
    shell(f"simbatch run '{prefix}/share/simbatch/jobs/sale_price.toml' --set replications=1e5 -o job.h5")
    digits = str(read_results(tmp_path / "job.h5")["estimate"][0])[:6]
    source = shutil.copytree(prefix / "share/simbatch/python", tmp_path / "source")
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--target", "site"]
    call(sys.executable, "-m", "pip", "install", *options, source, cwd=tmp_path)
    assert (tmp_path / "site/simbatch/py.typed").exists()
    for snippet in blocks("file-format.md", "python") + blocks("results.md", "python"):
        assert digits in call(sys.executable, "-c", snippet, cwd=tmp_path, env=os.environ | {"PYTHONPATH": "site"})
    (tmp_path / "read.R").write_text(blocks("results.md", "r")[0])
    assert re.search(f"price .* {digits}", call("Rscript", "read.R", cwd=tmp_path))
    assert digits in shell(blocks("file-format.md", "sh")[0])


def test_a_plugin_builds_against_the_installation(shell):
    assert "joined" in shell(blocks("plug-ins.md", "sh")[0])


def test_the_links_of_the_installed_manual_resolve(prefix):
    pages = list((prefix / "share/doc/simbatch").rglob("*.md"))
    assert len(pages) > 10
    for page in pages:
        for target, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall("^#+ (.*)", path.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], (
                    page.name
                )


def test_completion(shell, prefix):
    def completions(*words):
        script = (
            f"source '{prefix}/share/bash-completion/completions/simbatch'\nCOMP_WORDS=(simbatch {' '.join(words)})\n"
        )
        return shell(script + f'COMP_CWORD={len(words)}\nset +e\n_simbatch\necho "${{COMPREPLY[@]}}"').split()

    assert completions("r") == ["run", "report", "rng"]
    assert completions("st") == ["status"]
    assert completions("status", "--format", "c") == ["csv"]
    assert completions("run", "--ov") == ["--overwrite"]
    assert completions("init", "in") == ["insurance", "integral", "inventory"]
    assert completions("show", "--format", "j") == ["json"]


def test_the_debian_package(tmp_path):
    call("cpack", "--config", BUILD / "CPackConfig.cmake", cwd=tmp_path)
    (package,) = tmp_path.glob("simbatch_*.deb")
    depends = call("dpkg-deb", "--field", package, "Depends", cwd=tmp_path)
    for library in "libhdf5", "libsleef", "libgomp", "libhwy":
        assert library in depends
    assert "openmpi-bin | mpich" in call("dpkg-deb", "--field", package, "Recommends", cwd=tmp_path)
    call("dpkg-deb", "--extract", package, "root", cwd=tmp_path)
    call("root/usr/bin/simbatch", "run", "root/usr/share/simbatch/jobs/expression.toml", cwd=tmp_path)
    call("root/usr/bin/simbatch", "report", "expression.h5", cwd=tmp_path)
    assert "of 60 tests" in (tmp_path / "expression.html").read_text()
