"""A reader who saves a guide's job and types its commands gets what the guide says."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from conftest import PROGRAM, ROOT, blocks, guide_job, read_results
from scipy import stats


@pytest.fixture
def follow(tmp_path):
    def run(guide):
        page = f"guides/{guide}.md"
        shutil.copytree(ROOT / "jobs/data", tmp_path / "data")
        job = guide_job(page, tmp_path)
        # The tests on SLURM run the commands that need it.
        commands = [block for block in blocks(page, "sh") if not re.search("squeue|--time 10m", block)]
        done = subprocess.run(
            ["bash", "-ec", "\n".join([f"simbatch run {job}", *commands])],
            cwd=tmp_path,
            env=os.environ | {"PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_many_p_values(follow, tmp_path):
    follow("many-p-values")
    for name in "genes.h5", "screened.h5":
        genes = read_results(tmp_path / name)
        found = [gene for gene, q in zip(genes["name"], genes["q_value"], strict=True) if q <= 0.05]
        assert found == ["gene01", "gene02", "gene03", "gene04"]
    assert "4 of 60 tests" in (tmp_path / "genes.html").read_text()


def test_a_brain_map(follow, tmp_path):
    nibabel = pytest.importorskip("nibabel")
    follow("brain-map")
    found = nibabel.load(tmp_path / "found.nii.gz").get_fdata() != 0
    assert found.sum() == 73
    assert (found == (nibabel.load(tmp_path / "p_cluster.nii.gz").get_fdata() <= 0.05)).all()


def test_a_rare_event(follow, tmp_path):
    follow("rare-event")
    for name, capacities in ("again", [300]), ("precise", [300]), ("capacities", [250, 300, 350]):
        rows = read_results(tmp_path / f"{name}.h5")
        assert (abs(rows["estimate"] - stats.gamma.sf(capacities, 20, scale=5)) < 4 * rows["std_error"]).all()


def test_a_power_study(follow, tmp_path):
    (note,) = blocks("guides/power-study.md", "text")
    assert " ".join(note.split()) in follow("power-study").stderr
    rows = read_results(tmp_path / "doubts.h5")
    assert rows["estimate"][rows["ratio"] == 1] == pytest.approx(0.05, abs=0.01)
    assert max(rows["ci_high"][rows["ratio"] == 0.8]) < 0.8


def test_a_staffing_plan(follow, tmp_path):
    follow("staffing")
    hours = read_results(tmp_path / "hours.h5")
    shares = dict(zip(hours["name"], hours["estimate"], strict=True))
    assert [round(shares[f"within_target.at.{start}"], 2) for start in (420, 480, 540)] == [0.73] * 3
    assert min(shares[f"within_target.at.{start}"] for start in range(0, 420, 60)) > 0.8


def test_the_scripts_for_slurm(follow):
    printed = follow("slurm").stdout
    for line in "--cpus-per-task=32", "--array=0-99", "--nodes=4":
        assert f"#SBATCH {line}" in printed
