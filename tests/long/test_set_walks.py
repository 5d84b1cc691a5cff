"""Splitting of sets under designs, against many plain draws."""

import sys

import numpy as np
import pytest
from conftest import ROOT

sys.path.insert(0, str(ROOT / "tests" / "inference"))

import map_reference as maps
from test_sets import write_sets


@pytest.mark.parametrize("design", ["families", "flipped families", "covariate", "gaps"])
def test_splitting_keeps_to_the_design(simbatch, design):
    family = np.repeat(range(12), 2 if "families" in design else 1)
    x, random = family % 2, np.random.default_rng(4)
    values = random.normal(size=(12, len(x))) + 1.5 * (np.arange(12) % 3 == 1)[:, None] * (1 if "flip" in design else x)
    if design == "gaps":
        values[[1, 4, 5], [0, 3, 3]] = np.nan
    statistic, keys = {
        "families": ("welch_t", {"group": "x", "block": "family", "permute": "whole"}),
        "flipped families": ("one_sample_t", {"block": "family"}),
        "covariate": ("student_t", {"group": "x", "covariates": ["family"]}),
        "gaps": ("student_t", {"group": "x"}),
    }[design]
    job = maps.job_for(simbatch, statistic, values, {"x": x, "family": family}, **keys)
    job["sets"] = write_sets(simbatch, [[1, 4, 7, 10]]) | {"statistic": "mean"}
    plain = simbatch.row(**job | {"replications": 2e5})
    split = simbatch.row(**job | {"replications": 100}, splitting={"particles": 64, "repeats": 16})
    assert split["method"] == "splitting"
    assert abs(split["log10_p"] - plain["log10_p"]) < 4 * np.hypot(split["log10_p_error"], plain["log10_p_error"]) < 0.4
