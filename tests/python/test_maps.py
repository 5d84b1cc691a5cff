"""Clusters from Python, in plots and reports, and in the manual."""

import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM, ROOT, blocks
from scipy import sparse, stats

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package
from simbatch.report import page

pytestmark = pytest.mark.filterwarnings("ignore::simbatch.RunWarning")
JOBS = ROOT / "jobs"
MASS = {"statistic": "mass", "threshold_p": 0.05}


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIMBATCH", PROGRAM)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def test_an_array_and_any_form_of_neighbours_give_what_the_job_gives():
    expected = package.run(JOBS / "eeg_clusters.toml")
    table = pd.read_csv(JOBS / "data" / "eeg.csv", index_col=0)
    samples, edges = (pd.read_csv(JOBS / "data" / f"eeg_{name}.csv") for name in ("samples", "neighbours"))
    sensors = [name.split("_")[0] for name in table.index[::30]]
    matrix = sparse.coo_matrix((np.ones(len(edges)), [edges[end].map(sensors.index) for end in edges]), (6, 6))
    array = table.to_numpy().T.reshape(24, 6, 30)
    design = {"pairs": list(samples["subject"]), "levels": ["rare", "frequent"], "sample_axis": 0}
    for x, clusters in [
        (array, {"neighbours": matrix}),
        (array, {"neighbours": matrix.toarray().T, "nodes": sensors}),
        (array, {"neighbours": edges, "nodes": sensors}),
        (table.T, {"neighbours": JOBS / "data" / "eeg_neighbours.csv", "grid": [30]}),
    ]:
        frame = package.cluster_test(x, list(samples["tone"]), MASS | clusters, **design)
        pd.testing.assert_frame_equal(frame.filter(like="cluster"), expected.filter(like="cluster"), check_exact=True)
    assert package.as_map(frame, "cluster")[sensors.index("Pz"), 17] == 1
    with pytest.raises(package.JobError, match="has 6 nodes"):
        package.cluster_test(array, clusters=MASS | {"neighbours": np.eye(5)}, sample_axis=0)


def test_a_mesh_gives_what_its_grid_gives():
    x = np.random.default_rng(1).normal(size=(30, 8))
    by_grid = package.cluster_test(x)
    by_edges = package.cluster_test(x, clusters={"statistic": "tfce", "neighbours": sparse.eye(30, k=1)})
    assert by_grid["statistic"].to_numpy() == pytest.approx(stats.ttest_1samp(x, 0, axis=1).statistic)
    assert by_edges["p_cluster"].tolist() == by_grid["p_cluster"].tolist()
    assert "The statistic and its clusters" in page(by_edges)


@pytest.mark.parametrize(("shape", "panels"), [((40,), 1), ((8, 9), 2), ((6, 5, 7), 4), ((4, 3, 5, 4), 4)])
@pytest.mark.parametrize("effect", [0, 3])
def test_plots_and_reports(shape, panels, effect):
    x = np.random.default_rng(2).normal(size=(*shape, 10))
    x[(slice(1, 3),) * len(shape)] += effect
    frame = package.cluster_test(x, clusters={"statistic": "mass", "threshold": 4})
    assert len(package.plots.clusters(frame).axes) == panels
    if len(shape) == 1:
        text = page(frame)
        assert ("One cluster, with 2 of the 40 features" if effect else "No cluster is significant") in text
        assert "give no onset or border" in text
        assert "Maris and Oostenveld 2007" in text


def test_the_manual_runs():
    Path("jobs").symlink_to(JOBS)
    commands = "\n".join(blocks("cluster-tests.md", "sh"))
    shown = subprocess.check_output(["bash", "-ec", f'PATH="{Path(PROGRAM).parent}:$PATH"\n{commands}'], text=True)
    for printed in blocks("cluster-tests.md", "text"):
        assert printed in shown
    volume = package.as_map("volume_tfce.h5", "p_cluster")
    assert np.array_equal(np.nan_to_num(volume, nan=1), nibabel.load("p_cluster.nii.gz").get_fdata())
    assert "Smith and Nichols 2009" in Path("volume_tfce.html").read_text()
    names = {}
    exec("\n".join(blocks("cluster-tests.md", "python")), names)
    assert names["found"][2:4, 45:55].all()
    assert not names["found"][:, :30].any()
