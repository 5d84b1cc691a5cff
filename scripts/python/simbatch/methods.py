"""A paragraph for a paper's methods, from what a result file of tests records."""

from __future__ import annotations

from collections.abc import Iterator

from .distance_report import distance_methods
from .result import Result

STATISTICS = {
    "mean_difference": "the difference of means",
    "student_t": "Student's t",
    "welch_t": "Welch's t",
    "paired_t": "the paired t",
    "one_sample_t": "the one-sample t",
    "rank_sum": "Wilcoxon's rank sum",
    "signed_rank": "Wilcoxon's signed-rank sum",
    "f": "F",
    "kruskal_wallis": "Kruskal and Wallis's H",
    "pearson": "Pearson's correlation",
    "spearman": "Spearman's correlation",
    "ks": "the Kolmogorov-Smirnov distance",
    "anderson_darling": "the Anderson-Darling statistic",
    "cramer_von_mises": "the Cramér-von Mises statistic",
    "chi_square": "Pearson's chi-square",
    "g": "the likelihood ratio G",
    "fisher": "the table's probability, as in Fisher's test",
}
GENERATORS = {"philox": "Philox4x32-10", "ars": "ARS-7"}
REFERENCES = {
    "Anderson 2001": "Austral Ecol. 26, 32-46",
    "Benjamini and Hochberg 1995": "J. R. Stat. Soc. B 57, 289-300",
    "Besag and Clifford 1991": "Biometrika 78, 301-304",
    "Freedman and Lane 1983": "J. Bus. Econ. Stat. 1, 292-298",
    "Holm 1979": "Scand. J. Stat. 6, 65-70",
    "Mantel 1967": "Cancer Res. 27, 209-220",
    "Maris and Oostenveld 2007": "J. Neurosci. Methods 164, 177-190",
    "Phipson and Smyth 2010": "Stat. Appl. Genet. Mol. Biol. 9, article 39",
    "Salmon et al. 2011": "Proc. SC11, article 16",
    "Smith and Nichols 2009": "NeuroImage 44, 83-98",
    "Subramanian et al. 2005": "PNAS 102, 15545-15550",
    "Westfall and Young 1993": "Resampling-Based Multiple Testing, Wiley",
    "Winkler et al. 2014": "NeuroImage 92, 381-397",
    "Winkler et al. 2015": "NeuroImage 123, 253-268",
}


def _sets(result: Result, count: int, statistic: str) -> Iterator[str]:
    rules = result.rules
    measure = (
        f"the enrichment score (Subramanian et al. 2005) with the exponent {rules['set_exponent']}"
        if "set_exponent" in rules
        else "the mean over its members"
    )
    yield f"Features were scored by {statistic}."
    yield f"Each of {count:,} sets was tested by permuting the {rules['set_permutation']}, using {measure}."
    if "p_fwer" in result.table:
        yield f"For max-T, each set's statistic was scaled by its upper tail in {rules['set_pilot']}."


def _linear_model(result: Result, tests: int) -> Iterator[str]:
    rules, contrasts = result.rules, result.table["contrast"].nunique()
    subject = f"each of {tests // contrasts:,} features" if tests > contrasts else "the values"
    yield f"The linear model {rules['model']} was fitted to {subject} by least squares."
    subject = "These contrasts were" if contrasts > 1 else "One contrast was"
    yield f"{subject} tested by permutation: {rules['contrasts']}."
    yield "Contrasts averaged over the levels of other factors with equal weights, and held quantities at their means."
    moved = "had their signs flipped" if "signs" in rules["nuisance"] else "were permuted"
    yield f"For each contrast, the residuals of the model without it {moved} (Freedman and Lane 1983)."
    if "variance_groups" in rules:
        yield f"A variance was estimated for each of {rules['variance_groups']} (Winkler et al. 2014)."
    if contrasts > 1:
        scale = f", comparing them by {rules['common_scale']}" if "common_scale" in rules else ""
        yield f"All corrections took the contrasts together, on the same draws{scale}."


def _design(result: Result) -> Iterator[str]:
    points = len(result.table[result.swept].drop_duplicates()) if result.swept else 1
    rules, count = result.rules, len(result.table) // points
    is_permutation = result.settings["kind"].strip('"') == "permutation"
    subject = f"Each of {count:,} features" if count > 1 else "The hypothesis"
    statistic = STATISTICS.get(rules["statistic"], "; ".join(rules["statistic"].strip().splitlines()))
    about = f" ({rules['contrast']})" if "contrast" in rules else f" (null: {rules['null']})" if "null" in rules else ""
    if transform := result.settings.get("data.transform", "").strip('"'):
        yield f"Each value x was first replaced by {transform}."
    if "set_statistic" in rules:
        yield from _sets(result, count, statistic + about)
    elif "contrasts" in rules:
        yield from _linear_model(result, count)
    elif "distances" in rules:
        yield from distance_methods(result)
    else:
        yield f"{subject} was tested{' by permutation' * is_permutation}, with {statistic} as the statistic{about}."
    if result.swept:
        yield f"This was done at each of {points:,} settings of {', '.join(result.swept)}, without correcting for it."
    if "set_tail" in rules:
        yield "Only large values counted as extreme."
    elif rules.get("alternative") == "two_sided":
        doubled, is_built_in = rules.get("two_sided") == "doubled", rules["statistic"] in STATISTICS
        rule = "twice the smaller tail" if doubled else f"the size of the {'centred ' * is_built_in}statistic"
        if doubled and rules.get("set_statistic") == "enrichment":
            rule = "twice the tail on the side of the score's sign"
        yield f"Tests were two-sided, by {rule}."
    elif rules.get("alternative") in ("greater", "less"):
        yield f"Tests were one-sided, for {'large' if rules['alternative'] == 'greater' else 'small'} values."
    if rules.get("covariates", "").startswith("Smith"):
        yield "Covariates were allowed for by permuting the residualised regressor (Winkler et al. 2014)."
    elif "signs" in rules.get("covariates", ""):
        yield "Covariates were centred, and the signs of their model's residuals were flipped (Winkler et al. 2014)."
    elif "covariates" in rules:
        yield "Covariates were allowed for by permuting the residuals of their model (Freedman and Lane 1983)."
    if "blocks" in rules:
        source = " (Winkler et al. 2015)" * ("as wholes" in rules["blocks"] or "together" in rules["blocks"])
        yield f"The {rules['blocks'].replace(' are ', ' were ')}{source}."


def _p_values(result: Result) -> Iterator[str]:
    rows = result.table
    if (is_exact := rows["method"] == "exact").any():
        subject = "P-values are" if is_exact.all() else f"For {is_exact.sum():,} of the tests the p-value is"
        yield f"{subject} exact, from all possible outcomes, with ties counted as exceedances."
    if is_exact.all():
        return
    draws = rows.loc[~is_exact, "replications"]
    yield (
        f"P-values were simulated from {'up to ' * int(draws.nunique() > 1)}{draws.max():,} draws as (b + 1)/(B + 1), "
        "where b of the B draws were at least as extreme as the data (Phipson and Smyth 2010)."
    )
    if "sequential" in result.rules:
        yield "A test's draws ended early once it had enough exceedances (Besag and Clifford 1991)."
    if "fdr" in result.rules:
        yield "They also ended once the test was sure to be rejected at the stated false discovery rate."
    if split := (rows["method"] == "splitting").sum():
        yield f"Multilevel splitting estimated the p-values that were too small for these draws ({split:,} in all)."


def _corrections(result: Result) -> Iterator[str]:
    if "q_value" in result.table:
        by_maximum = "max-T" in result.descriptions.get("p_fwer", "")
        family = "step-down max-T (Westfall and Young 1993)" if by_maximum else "step-down Bonferroni (Holm 1979)"
        yield (
            f"The family-wise error rate was controlled by {family}, and the false discovery rate by q-values "
            "(Benjamini and Hochberg 1995)."
        )
    if "effect" in result.table:
        interval = result.descriptions["effect_low"].removeprefix("lower end of ")
        yield f"The effect is {result.descriptions['effect']}; its {result.confidence * 100:g}% limits are {interval}."


def _clusters(result: Result) -> Iterator[str]:
    rules = result.rules
    if "cluster_statistic" not in rules:
        return
    yield f"Neighbours were defined as {rules['cluster_neighbours']}."
    if rules["cluster_statistic"] == "tfce":
        yield (
            "Threshold-free cluster enhancement (Smith and Nichols 2009) was computed as an exact integral, with the "
            f"exponents {rules['cluster_exponents']}, and held against the greatest value of each permutation."
        )
    else:
        yield (
            f"Clusters were formed of neighbours of one sign that reached the threshold {rules['cluster_threshold']}, "
            f"and the {rules['cluster_statistic']} of each was held against the greatest of each permutation "
            "(Maris and Oostenveld 2007)."
        )


def methods_paragraph(result: Result) -> str:
    seed = result.settings.get("seed", "0")
    generator = GENERATORS[result.settings.get("generator", "philox").strip('"')]
    software = (
        f"All was computed with simbatch {result.provenance['simbatch_version']}, "
        f"the generator {generator} (Salmon et al. 2011) and the seed {seed}."
    )
    text = " ".join([*_design(result), *_p_values(result), *_corrections(result), *_clusters(result), software])
    cited = [f"{authors}, {where}" for authors, where in REFERENCES.items() if f"({authors})" in text]
    return f"{text} References: {'; '.join(cited)}." if cited else text
