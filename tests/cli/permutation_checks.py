"""Independent answers to the examples of permutation tests, in the manner of `example_checks`."""

import itertools

import distance_reference
import nibabel
import numpy as np
import pytest
from example_checks import DATA, expect, expect_counts, expect_test, read_csv
from scipy import ndimage, sparse, stats
from scipy.spatial.distance import pdist, squareform


def genes_and_samples():
    samples = read_csv("samples.csv")
    genes = np.array([[row[sample["sample"]] for sample in samples] for row in read_csv("expression.csv")], float)
    return genes, samples, np.array([sample["group"] == "treated" for sample in samples])


def expression(results):
    genes, _, treated = genes_and_samples()
    observed = stats.ttest_ind(genes[:, treated], genes[:, ~treated], axis=1, equal_var=False)
    np.testing.assert_allclose(results["statistic"], observed.statistic, rtol=1e-9)
    np.testing.assert_allclose(results["p_asymptotic"], observed.pvalue, rtol=1e-7)
    draws = 100_000
    labels = np.random.default_rng(1).permuted(np.tile(treated, (draws, 1)), axis=1)
    means = [group @ genes.T / 12 for group in (labels, ~labels)]
    null = abs(means[0] - means[1]) / np.sqrt((np.sum(genes**2, axis=1) / 12 - means[0] ** 2 - means[1] ** 2) / 11)
    size = abs(observed.statistic) * (1 - 1e-9)
    expect_counts(results["exceedances"], results["replications"], np.sum(null >= size, axis=0), draws)
    rising = np.argsort(size)
    step_down = np.mean(np.maximum.accumulate(null[:, rising], axis=1) >= size[rising], axis=0)
    p_fwer = np.maximum.accumulate(step_down[::-1])[::-1]
    assert np.all(abs(results["p_fwer"][rising] - p_fwer) < 4.5 * np.sqrt(2 * (p_fwer * (1 - p_fwer) + 1e-5) / draws))


def expression_adjusted(results):
    """Freedman and Lane's test: the residuals from age are permuted within the batches."""
    genes, samples, treated = genes_and_samples()
    basis, _ = np.linalg.qr(np.column_stack([np.ones(24), [float(sample["age"]) for sample in samples], treated]))
    basis[:, 2] *= np.sign(basis[:, 2] @ treated)
    residuals = genes - genes @ basis[:, :2] @ basis[:, :2].T

    def t_values(orders):
        parts = [basis[orders, i] @ residuals.T for i in range(3)]
        return parts[2] / np.sqrt((np.sum(residuals**2, axis=1) - sum(part**2 for part in parts)) / 21)

    observed = t_values(np.arange(24))
    np.testing.assert_allclose(results["statistic"], observed, rtol=1e-9)
    draws, random = 100_000, np.random.default_rng(1)
    orders = np.tile(np.arange(24), (draws, 1))
    batches = np.array([sample["batch"] for sample in samples])
    for batch in np.unique(batches):
        orders[:, batches == batch] = random.permuted(orders[:, batches == batch], axis=1)
    reference = np.sum(abs(t_values(orders)) >= abs(observed) * (1 - 1e-9), axis=0)
    expect_counts(results["exceedances"], results["replications"], reference, draws)
    assert np.all(results["q_value"][reference < 10] <= 0.05)


def trimmed_means(results):
    x, y = [31, 28, 35, 33, 29, 34, 36, 30, 32, 9], [27, 25, 30, 24, 28, 26, 29, 23, 31, 58]
    for row, trim in enumerate([0, 0.1, 0.2, 0.3]):

        def size(x, y, axis, trim=trim):
            return abs(stats.trim_mean(x, trim, axis) - stats.trim_mean(y, trim, axis)).round(9)

        truth = stats.permutation_test((x, y), size, vectorized=True, n_resamples=np.inf, alternative="greater")
        assert (results["share"][row], results["p_value"][row]) == (trim, pytest.approx(truth.pvalue))


def rank_sum(results):
    truth = stats.mannwhitneyu(
        [132, 104, 162, 171, 129], [107, 94, 136, 99, 114, 122, 108, 130, 106, 88], method="exact"
    )
    expect_test(results, truth.statistic + 15, truth.pvalue)


def tiny_p_value(results):
    expect(results, None, np.log10(stats.hypergeom.sf(129, 400, 165, 200)), 0, "log10_p")
    assert results["log10_p_error"][0] < 0.15


def eeg_clusters(results):
    """Over half the sign flips, since the others only turn the sign of the map."""
    values = np.loadtxt(DATA / "eeg.csv", delimiter=",", skiprows=1, usecols=range(1, 25))
    differences = values[:, ::2] - values[:, 1::2]
    sensors = [name.split("_")[0] for name in results["name"][::30]]
    edges = [[sensors.index(name) for name in edge.values()] for edge in read_csv("eeg_neighbours.csv")]
    cells = np.arange(180).reshape(6, 30)
    pairs = np.hstack([[cells[:, 1:].ravel(), cells[:, :-1].ravel()], *(cells[edge] for edge in edges)])
    masses = []
    for signs in itertools.product([1, -1], repeat=11):
        flipped = differences * (1, *signs)
        t = flipped.mean(axis=1) / flipped.std(axis=1, ddof=1) * np.sqrt(12)
        side = np.sign(t) * (abs(t) >= stats.t.isf(0.025, 11))
        joined = pairs[:, side[pairs[0]] * side[pairs[1]] > 0]
        graph = sparse.coo_matrix((np.ones(joined.shape[1]), tuple(joined)), (180, 180))
        labels = sparse.csgraph.connected_components(graph, directed=False)[1]
        masses.append(np.bincount(labels, t * side)[labels])
    np.testing.assert_allclose(results["cluster_statistic"], masses[0])
    np.testing.assert_allclose(results["p_cluster"], np.mean(np.max(masses, axis=1)[:, None] >= masses[0], axis=0))


def volume_tfce(results):
    mask = nibabel.load(DATA / "mask.nii.gz").get_fdata() > 0
    age = np.array([float(subject["age"]) for subject in read_csv("subjects.csv")])
    model = np.column_stack([np.ones(14), age - age.mean()])
    fit, squares, *_ = np.linalg.lstsq(model, nibabel.load(DATA / "contrasts.nii.gz").get_fdata()[mask].T, rcond=None)
    t, tfce = np.zeros((2, *mask.shape))
    t[mask] = fit[0] / np.sqrt(squares / 12 / 14)
    for heights in (t, -t):
        for low, high in itertools.pairwise(np.unique(np.maximum(heights, 0))):
            labels = ndimage.label(heights >= high)[0]
            tfce += (labels > 0) * np.sqrt(np.bincount(labels.ravel())[labels]) * (high**3 - low**3) / 3
    np.testing.assert_allclose(results["cluster_statistic"], tfce[mask], atol=1e-9)
    distances = np.linalg.norm(np.argwhere(mask)[results["p_cluster"] <= 0.05] - [4, 9, 5], axis=1)
    assert distances.min() == 0
    assert distances.max() < 4


def meadows(results):
    plots = read_csv("meadow_plots.csv")
    square = squareform(
        pdist(np.loadtxt(DATA / "meadow_species.csv", delimiter=",", skiprows=1, usecols=range(1, 19)), "braycurtis")
    )
    use = distance_reference.dummies([plot["use"] for plot in plots])
    moisture = np.array([[float(plot["moisture"])] for plot in plots])
    # The plots are listed field by field.
    orders = np.tile(np.arange(36).reshape(3, 12), (5001, 1, 1))
    orders[1:] = np.random.default_rng(1).permuted(orders[1:], axis=2)
    f = distance_reference.pseudo_f(square, [use, moisture, use * moisture], orders.reshape(-1, 36))
    np.testing.assert_allclose(results["statistic"], f[0])
    expect_counts(results["exceedances"], results["replications"], (f[1:] >= f[0]).sum(axis=0), 5000)


def ponds(results):
    genetics = np.loadtxt(DATA / "pond_genetics.tsv", skiprows=1, usecols=range(1, 25))
    places = np.loadtxt(DATA / "ponds.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    orders = np.tile(np.arange(24), (10001, 1))
    orders[1:] = np.random.default_rng(1).permuted(orders[1:], axis=1)
    r = distance_reference.mantel_r(genetics, squareform(pdist(places)), orders)
    assert results["statistic"][0] == pytest.approx(r[0])
    expect_counts(results["exceedances"], results["replications"], [np.sum(r[1:] >= r[0])], 10000)


def enrichment_scores(heights, name):
    """For each row of heights, which have no ties."""
    listed = next(line for line in (DATA / "pathways.gmt").read_text().splitlines() if line.startswith(name)).split()
    order = np.argsort(-heights)
    inside = np.isin([f"gene{i + 1:02}" for i in range(60)], listed)[order]
    weights = inside * abs(np.take_along_axis(heights, order, 1))
    running = np.cumsum(weights / weights.sum(axis=1)[:, None] - ~inside / np.sum(~inside[0]), axis=1)
    return running[range(len(running)), abs(running).argmax(axis=1)]


def gene_sets(results):
    values = np.loadtxt(DATA / "expression.csv", delimiter=",", skiprows=1, usecols=range(1, 25))
    treated = np.array([row["group"] == "treated" for row in read_csv("samples.csv")])
    orders = np.vstack([range(24), np.random.default_rng(1).random((4000, 24)).argsort()])
    groups = (values[:, orders[:, chosen]] for chosen in (treated, ~treated))
    t = stats.ttest_ind(*groups, axis=2, equal_var=False).statistic.T
    for name, statistic, p in zip(results["name"], results["statistic"], results["p_value"], strict=True):
        scores = enrichment_scores(t, name)
        assert statistic == pytest.approx(scores[0])
        assert stats.binomtest(np.sum(abs(scores[1:]) >= abs(statistic) - 1e-9), 4000, p).pvalue > 1e-4


def ranked_sets(results):
    values = dict(line.split() for line in (DATA / "genes.rnk").read_text().splitlines())
    heights = np.array([[float(values[name]) for name in sorted(values)]])
    dealt = np.random.default_rng(1).permuted(heights.repeat(30_000, axis=0), axis=1)
    for name, statistic, p in zip(results["name"], results["statistic"], results["p_value"], strict=True):
        assert statistic == pytest.approx(enrichment_scores(heights, name)[0])
        beyond = min(np.mean(sign * (enrichment_scores(dealt, name) - statistic) > -1e-9) for sign in (1, -1))
        assert abs(p / 2 - beyond) < 4 * np.sqrt(p / 2 * (1 / 30_000 + 1 / 10_000))


def trial_contrasts(results):
    """Swapping a subject's visits turns the sign of what the nuisance leaves of the change."""
    values = np.loadtxt(DATA / "trial.csv", delimiter=",", skiprows=1, usecols=range(1, 25))
    changes = values[:, 1::2] - values[:, ::2]
    signs = np.array(list(itertools.product([1, -1], repeat=12)))
    arm = np.repeat([1, -1], [7, 5])
    scores = []
    for nuisance, other in ((np.ones(12), -1), (arm, 1)):
        flipped = (changes - np.outer(changes @ nuisance / 12, nuisance))[:, None] * signs
        scores.append(stats.ttest_ind(flipped[..., :7], -other * flipped[..., 7:], axis=2).statistic)
    t = np.vstack(scores)
    np.testing.assert_allclose(results["statistic"], t[:, 0])
    np.testing.assert_allclose(results["p_value"], np.mean(abs(t) >= abs(t[:, :1]) - 1e-9, axis=1))
