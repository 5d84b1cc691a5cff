"""PERMANOVA and the Mantel test from Python, in reports, and in the manual."""

import sys
from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM, ROOT, blocks
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package
from simbatch.report import page

pytestmark = pytest.mark.filterwarnings("ignore::simbatch.RunWarning")
JOBS = ROOT / "jobs"
COLUMNS = ["name", "statistic", "p_value"]
SPECIES, PLOTS, PONDS = (
    pd.read_csv(JOBS / "data" / f"{name}.csv", index_col=0) for name in ("meadow_species", "meadow_plots", "ponds")
)


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIMBATCH", PROGRAM)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def test_any_form_of_the_data_gives_what_the_job_gives():
    expected = package.run(JOBS / "meadows.toml")[COLUMNS]
    condensed = pdist(SPECIES, "braycurtis")
    square = pd.DataFrame(squareform(condensed), SPECIES.index, SPECIES.index)
    cells = anndata.AnnData(sparse.csr_matrix(SPECIES.to_numpy("f4")), PLOTS)
    for x, design, distance in [
        (SPECIES, PLOTS.iloc[::-1], "bray_curtis"),
        (SPECIES, PLOTS.iloc[::-1].reset_index(), "bray_curtis"),
        (SPECIES, PLOTS.reset_index(drop=True), "bray_curtis"),
        (SPECIES.to_numpy(), PLOTS, "bray_curtis"),
        (sparse.csr_matrix(SPECIES), PLOTS.to_dict("list"), "bray_curtis"),
        (cells, None, "bray_curtis"),
        (condensed, PLOTS.reset_index(drop=True), None),
        (square.to_numpy(), PLOTS, None),
        (square, PLOTS.iloc[::-1], None),
        (SimpleNamespace(data=square.to_numpy(), ids=tuple(square.index)), PLOTS.iloc[::-1], None),
    ]:
        frame = package.permanova(x, design, "use * moisture", distance=distance, block="field")
        pd.testing.assert_frame_equal(frame[COLUMNS], expected, rtol=1e-11)


def test_a_report_says_which_terms_were_not_tested():
    frame = package.permanova(SPECIES, PLOTS, "field + use", distance="bray_curtis", block="field", replications=99)
    assert list(frame["p_value"].isna()) == [True, False]
    text = page(frame)
    assert "% (not tested); use explains" in text
    assert "simulated from 99 draws" in text


def test_labels_and_categories_are_factors_and_numbers_are_not():
    codes = pd.factorize(PLOTS["use"])[0]
    for design, df in [(codes, 2), ({"use": pd.Categorical(codes)}, 2), ({"use": codes}, 1)]:
        assert package.permanova(SPECIES, design, distance="jaccard", replications=9)["df"].item() == df
    with pytest.raises(package.JobError, match="has 35 lines"):
        package.permanova(SPECIES, codes[1:], distance="jaccard")


def test_the_mantel_test_matches_by_name_or_else_by_order():
    expected = package.run(JOBS / "ponds.toml")[COLUMNS]
    genetics = pd.read_csv(JOBS / "data" / "pond_genetics.tsv", sep="\t", index_col=0)
    places = PONDS[["east_km", "north_km"]]
    for x, y, distance in [
        (genetics, places.iloc[::-1], [None, "euclidean"]),
        (genetics, pdist(places), None),
        (squareform(genetics), places.to_numpy(), [None, "euclidean"]),
    ]:
        pd.testing.assert_frame_equal(package.mantel(x, y, distance=distance)[COLUMNS], expected, rtol=1e-11)
    high = PONDS["altitude"] > 400
    one, other = (package.mantel(genetics, pdist(places), blocks=labels)[COLUMNS] for labels in (high, high[::-1]))
    pd.testing.assert_frame_equal(one, other)
    measures = [None, "euclidean", "euclidean"]
    frame = package.mantel(genetics, places, PONDS["altitude"], distance=measures, blocks=PONDS["altitude"] > 400)
    text = page(frame)
    assert "partial, given Euclidean distances" in text
    assert "within 2 blocks" in text


def test_the_report_has_the_usual_table():
    frame = package.permanova(SPECIES, PLOTS.rename(columns={"use": "<b>use"}), "<b>use + field", distance="hellinger")
    text = page(frame)
    assert f"&lt;b&gt;use explains {100 * frame['r_squared'][0]:.3g}%" in text
    assert "<b>use" not in text
    assert "<td>Residual</td><td>31</td>" in text.replace(' class=""', "")
    assert "PERMANOVA (Anderson 2001) was applied to Hellinger distances between 36 samples" in text


def test_the_manual(simbatch):
    jobs, outputs = blocks("distances.md", "toml"), blocks("distances.md", "text")
    for name, job, output in zip(("meadows", "ponds"), jobs, outputs, strict=False):
        assert job in (JOBS / f"{name}.toml").read_text()
        assert output in simbatch("run", JOBS / f"{name}.toml").stdout
    names = {}
    exec(blocks("distances.md", "python")[0].replace("jobs/", f"{JOBS}/"), names)
    assert np.all(names["table"]["p_value"] < 0.05)
