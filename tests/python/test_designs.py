"""Blocks and contrasts from Python, in reports, and in the manual."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM, ROOT, blocks
from scipy import stats

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package
from simbatch.report import page

pytestmark = pytest.mark.filterwarnings("ignore::simbatch.RunWarning")
SAMPLES = pd.DataFrame({"dose": pd.Categorical([1, 2, 3] * 6), "age": np.arange(18) ** 1.5, "unused": 0})


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIMBATCH", PROGRAM)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def test_nested_blocks():
    nest = pd.DataFrame({"site": np.repeat(["a", "b"], 8), "family": np.repeat(range(8), 2)})
    values, groups = np.arange(16.0), np.tile(np.repeat(["x", "y"], 4), 2)
    frame = package.permutation_test(values, groups, blocks=nest, permute="whole", positions=[1, 2] * 8)
    assert (frame["replications"][0], frame["p_value"][0]) == (36, pytest.approx(2 / 36))
    assert "permuted as wholes among those of like structure" in page(frame)


def test_a_model_with_annotations():
    values = pd.DataFrame(np.random.default_rng(1).normal(size=(3, 18)), index=list("uvw"))
    notes = pd.DataFrame({"symbol": list("ABC"), "contrast": list("def")}, index=values.index)
    frame = package.permutation_test(
        values, SAMPLES, model="dose", contrasts=["dose", "dose[1] - dose[2]"], annotations=notes
    )
    expected = stats.f_oneway(*(values.to_numpy()[:, first::3] for first in range(3)), axis=1)
    assert frame["statistic"][:3].to_numpy() == pytest.approx(expected.statistic)
    assert "".join(frame["symbol"]) + "".join(frame["data_contrast"]) == "ABCABCdefdef"
    with pytest.raises(package.JobError, match="does not go with rank_sum"):
        package.permutation_test(values, SAMPLES, "rank_sum", model="dose", contrasts="dose")


def test_maps_of_contrasts():
    values = np.random.default_rng(2).normal(size=(4, 5, 18)) + SAMPLES["age"].to_numpy() / 20
    keys = {"model": "dose + age", "variance_groups": SAMPLES["dose"], "flip_signs": True, "replications": 200}
    frame = package.cluster_test(values, SAMPLES, contrasts={"<b>": "dose", "slope": "age"}, **keys)
    slopes = np.linalg.lstsq(pd.get_dummies(SAMPLES.iloc[:, :2], dtype=float), values.reshape(20, 18).T, rcond=None)[0][
        0
    ]
    assert package.as_map(frame, "effect", "slope") == pytest.approx(slopes.reshape(4, 5))
    assert set(frame.simbatch.clusters["contrast"]) == {"slope"}
    with pytest.raises(ValueError, match="a map for each contrast"):
        package.as_map(frame, "effect")
    text = page(frame)
    assert text.count('alt="The statistic; outlined') == 2
    assert "&lt;b&gt; = dose by G of rank 2; slope = age by v" in text
    assert "<b>" not in text


def test_the_manual(tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "jobs" / "data")
    (tmp_path / "trial.toml").write_text(blocks("designs.md", "toml")[0])
    printed = subprocess.run([PROGRAM, "run", "trial.toml"], capture_output=True, text=True, check=True).stdout
    assert blocks("designs.md", "text")[0] in printed
    names = {}
    exec(blocks("designs.md", "python")[0], names)
    assert names["results"]["p_value"].to_list() == package.load("trial.h5")["p_value"].to_list()
