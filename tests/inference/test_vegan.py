"""PERMANOVA and the Mantel test against vegan, on the examples of its manual.

The data come from the installed package. dune is from Jongman, ter Braak and van Tongeren (1987), and varespec and
varechem are from Väre, Ohtonen and Oksanen (1995).
"""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

DRAWS = 1999
SCRIPT = f"""
suppressMessages(library(vegan))
data(dune, dune.env, varespec, varechem)
for (name in c("dune", "dune.env", "varespec", "varechem")) write.csv(get(name), paste0(name, ".csv"))
write.table(as.matrix(vegdist(dune)), "dune_bray.txt")
set.seed(1)
keep <- function(name, table) write.csv(head(as.data.frame(table), -2), paste0(name, ".out"))
fit <- function(name, formula, ...) keep(name, adonis2(formula, dune.env, permutations = {DRAWS}, ...))
fit("crossed", dune ~ Management * A1, by = "terms")
fit("overall", dune ~ Management * A1, by = NULL)
fit("marginal", dune ~ Management + A1 + Moisture, by = "margin")
fit("marginal_crossed", dune ~ Management * A1 + Use, by = "margin")
fit("aliased", dune ~ Management + Manure + A1, by = "terms")
fit("nested", dune ~ Management:Use + Management, by = "terms")
fit("strata", dune ~ A1 + Management, by = "terms", strata = dune.env$Use)
fit("roots", dune ~ Use, by = "terms", method = "jaccard", sqrt.dist = TRUE)
few <- 1:7
keep("listed", adonis2(dune[few, ] ~ A1 + Management, dune.env[few, ], by = "margin", permutations = allPerms(7)))
plants <- vegdist(varespec)
soil <- vegdist(scale(varechem), "euclid")
depth <- dist(varechem$Humdepth)
write.csv(data.frame(varechem, sour = varechem$pH < 2.95), "varechem_blocks.csv")
tests <- list(
  pearson = mantel(plants, soil, permutations = {DRAWS}),
  spearman = mantel(plants, soil, "spearman", permutations = {DRAWS}),
  partial = mantel.partial(plants, depth, soil, permutations = {DRAWS}),
  strata = mantel(plants, depth, strata = varechem$pH < 2.95, permutations = {DRAWS}))
write.csv(t(sapply(tests, function(test) c(r = test$statistic, p = test$signif))), "mantel.out")
"""


@pytest.fixture(scope="module")
def vegan(tmp_path_factory):
    has_it = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(vegan)"], capture_output=True, check=False).returncode
    )
    if not has_it:
        pytest.skip("needs R with vegan")
    folder = tmp_path_factory.mktemp("vegan")
    (folder / "answers.R").write_text(SCRIPT)
    subprocess.run(["Rscript", "answers.R"], cwd=folder, check=True)
    return folder


def assert_same_p(own, theirs):
    assert np.all(abs(own - theirs) <= 4 * np.sqrt(own * (1 - own) * 1.1 / DRAWS) + 2 / DRAWS)


@pytest.mark.parametrize(
    ("name", "rule", "design"),
    [
        ("crossed", "sequential", {"model": "Management * A1"}),
        ("overall", "overall", {"model": "Management * A1"}),
        ("marginal", "marginal", {"model": "Management + A1 + Moisture", "factors": "Moisture"}),
        ("marginal_crossed", "marginal", {"model": "Management * A1 + Use"}),
        ("aliased", "sequential", {"model": "Management + Manure + A1", "factors": "Manure"}),
        ("nested", "sequential", {"model": "Management:Use + Management"}),
        ("strata", "sequential", {"model": "A1 + Management", "block": "Use"}),
        ("roots", "sequential", {"model": "Use"}),
        ("listed", "marginal", {"model": "A1 + Management"}),
    ],
)
def test_adonis2(simbatch, vegan, name, rule, design):
    data = {"file": str(vegan / "dune.csv"), "distance": "bray_curtis"}
    if name == "roots":
        data |= {"distance": "ruzicka", "square_root": True}
    elif name in ("crossed", "listed"):
        data = {"file": str(vegan / "dune_bray.txt"), "ignore": list(range(8, 21)) if name == "listed" else []}
    design = design | {"file": str(vegan / "dune.env.csv")}
    found = simbatch.results(kind="permanova", sums_of_squares=rule, replications=49999, data=data, design=design)
    theirs = pd.read_csv(vegan / f"{name}.out", index_col=0)
    assert found["name"] == [term.replace("Model", "model") for term in theirs.index]
    for own, column in {"df": "Df", "sum_of_squares": "SumOfSqs", "r_squared": "R2", "statistic": "F"}.items():
        np.testing.assert_allclose(found[own], theirs[column], rtol=1e-10)
    assert_same_p(found["p_value"], theirs["Pr(>F)"])
    if name == "listed":
        np.testing.assert_allclose(found["p_value"], theirs["Pr(>F)"], rtol=1e-12)


@pytest.mark.parametrize("name", ["pearson", "spearman", "partial", "strata"])
def test_mantel(simbatch, vegan, name):
    plants = {"file": str(vegan / "varespec.csv"), "distance": "bray_curtis", "samples": "rows"}
    soil = {"file": str(vegan / "varechem.csv"), "distance": "standardised_euclidean", "samples": "rows"}
    depth = {"file": soil["file"], "columns": "Humdepth", "distance": "euclidean"}
    keys = {
        "pearson": {"other": soil},
        "spearman": {"other": soil, "statistic": "spearman"},
        "partial": {"other": depth, "control": soil},
        "strata": {"other": depth, "design": {"file": str(vegan / "varechem_blocks.csv"), "block": "sour"}},
    }
    found = simbatch.row(kind="mantel", replications=49999, data=plants, **keys[name])
    theirs = pd.read_csv(vegan / "mantel.out", index_col=0).loc[name]
    assert found["statistic"] == pytest.approx(theirs["r"], rel=1e-10)
    assert_same_p(found["p_value"], theirs["p"])
