"""Clusters and TFCE in a volume, beside MNE, nilearn and the package tfce."""

import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne
import nibabel
import numpy as np
import pandas as pd
import tfce
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols
from scipy import ndimage, sparse, stats

from .program import JOBS, Array, Program, one_core

SHAPE = (40, 48, 40)
SUBJECTS = 30
AFFINE = np.diag([2.0, 2, 2, 1])
THRESHOLD = 2.045
MASS = f"statistic = 'mass', threshold = {THRESHOLD}"
TFCE = "statistic = 'tfce'"


def volumes(shape: tuple[int, ...], subjects: int, width: float) -> Any:
    """Noise of variance 1, smoothed by a Gaussian kernel of this standard deviation, and a ball with an effect."""
    random = np.random.default_rng(1)
    ball = sum((index - size / 2) ** 2 for index, size in zip(np.indices(shape), shape, strict=True)) < 16
    values = np.empty((*shape, subjects), dtype=np.float32)
    for subject in range(subjects):
        noise = ndimage.gaussian_filter(random.standard_normal(shape), width, mode="wrap")
        values[..., subject] = noise / noise.std() + 0.5 * ball
    return values


def save(values: Any, path: Path) -> None:
    nibabel.Nifti1Image(values, AFFINE).to_filename(path)


def write_job(folder: Path, clusters: str, more: str = "") -> Path:
    job = folder / "maps.toml"
    job.write_text(
        f"kind = 'permutation'\nstatistic = 'one_sample_t'\nreplications = 1\ndata.file = 'maps.nii'\n{more}\n"
        f"clusters = {{ {clusters} }}\n"
    )
    return job


def by_mne(values: Any, threshold: Any, draws: int, adjacency: Any = None) -> Any:
    x = np.ascontiguousarray(np.moveaxis(values, -1, 0), dtype=float)
    return mne.stats.permutation_cluster_1samp_test(
        x, threshold, draws + 1, adjacency=adjacency, rng=1, out_type="indices", verbose="error"
    )


def by_nilearn(values: Any, draws: int, tested: Any = None, **options: Any) -> Any:
    """Of the mean, unless a regressor is `tested`."""
    masker = NiftiMasker(nibabel.Nifti1Image(np.ones(SHAPE, dtype=np.uint8), AFFINE)).fit()
    targets = values.reshape(-1, SUBJECTS).T.astype(float)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Data array used to create|The specified number of permutations")
        return permuted_ols(
            np.ones((SUBJECTS, 1)) if tested is None else tested[:, None],
            targets,
            model_intercept=tested is not None,
            n_perm=draws,
            random_state=1,
            masker=masker,
            **options,
        )


def by_package(t: Array, draws: int) -> Any:
    """The transform alone, of a map that is at hand."""
    return tfce.tfce(np.repeat(t[..., None], draws, axis=-1), connectivity=6)


def check(what: str, difference: float, limit: float) -> None:
    print(f"{what}: {difference:.2g}", flush=True)
    if not difference <= limit:
        raise SystemExit("they disagree")


def compare_answers(program: Program, values: Any, t: Array) -> None:
    draws = 500
    program.run(write_job(program.folder, MASS), "replications=4096")
    mass, p = (column.reshape(SHAPE) for column in program.columns("cluster_statistic", "p_cluster"))
    _, clusters, their_p, _ = by_mne(values, THRESHOLD, draws)
    ratios = [mass[cluster] / abs(t[cluster].sum()) for cluster in clusters]
    check("MNE's masses, greatest relative difference", np.abs(np.concatenate(ratios) - 1).max(), 1e-9)
    own_p = np.array([p[cluster][0] for cluster in clusters])
    check("MNE's p-values, greatest difference", np.abs(own_p - their_p).max(), 2 / np.sqrt(draws))

    program.run(write_job(program.folder, "statistic = 'size', threshold_p = 0.01"), "replications=4096")
    size, p = program.columns("cluster_statistic", "p_cluster")
    theirs = by_nilearn(values, draws, threshold=0.01)
    check("nilearn's sizes, greatest difference", np.abs(np.abs(theirs["size"][0]) - size).max(), 0)
    check(
        "nilearn's p-values, greatest difference",
        np.abs(10 ** -theirs["logp_max_size"][0] - p).max(),
        2 / np.sqrt(draws),
    )

    program.run(write_job(program.folder, "statistic = 'mass', threshold_p = 0.01"))
    excess = program.columns("cluster_statistic")[0] - size * stats.t.isf(0.005, SUBJECTS - 1)
    check("nilearn's masses and ours above the threshold", np.abs(np.abs(theirs["mass"][0]) - excess).max(), 1e-4)

    program.run(write_job(program.folder, TFCE))
    exact = program.columns("cluster_statistic")[0]
    steps = {
        "The package's TFCE": (by_package(t, 1), 1e-5),
        "MNE's TFCE in steps of 0.1": (by_mne(values, {"start": 0, "step": 0.1}, 1)[0], 0.1),
        "nilearn's TFCE times its step": (by_nilearn(values, 1, tfce=True)["tfce"] * np.abs(t).max() / 100, 0.1),
    }
    for name, (found, limit) in steps.items():
        difference = np.abs(np.abs(found).ravel() - exact).max() / exact.max()
        check(f"{name}, greatest difference over the greatest value", difference, limit)


def compare_sensors(program: Program) -> None:
    """The manual's example from EEG, for which both list all flips of the signs."""
    program.run(JOBS / "eeg_clusters.toml")
    (p,) = program.columns("p_cluster")
    table = pd.read_csv(JOBS / "data" / "eeg.csv", index_col=0)
    sensors = [name.split("_")[0] for name in table.index[::30]]
    ends = pd.read_csv(JOBS / "data" / "eeg_neighbours.csv").map(sensors.index).to_numpy().T
    touching = sparse.coo_matrix((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (6, 6))
    differences = (table.to_numpy()[:, ::2] - table.to_numpy()[:, 1::2]).reshape(6, 30, -1).T
    _, clusters, their_p, _ = mne.stats.spatio_temporal_cluster_1samp_test(
        differences, stats.t.isf(0.025, 11), "all", adjacency=touching, verbose="error"
    )
    own_p = np.array([p.reshape(6, 30).T[cluster][0] for cluster in clusters])
    check("MNE's exact p-values for sensors by times, greatest difference", np.abs(own_p - their_p).max(), 1 / 2048)


def compare_designs(program: Program, values: Any) -> None:
    """Three groups by F, and two with a covariate."""
    draws, random = 300, np.random.default_rng(2)
    group, age = np.arange(SUBJECTS) % 3, random.normal(size=SUBJECTS)
    arm = (age + random.normal(size=SUBJECTS) > 0).astype(int)
    pd.DataFrame({"group": group, "age": age, "arm": arm}).to_csv(program.folder / "subjects.csv")

    design = "design = { file = 'subjects.csv', group = 'group' }"
    program.run(
        write_job(program.folder, "statistic = 'mass', threshold = 5", design), "statistic='f'", "replications=4096"
    )
    mass, p = (column.reshape(SHAPE) for column in program.columns("cluster_statistic", "p_cluster"))
    groups = [np.moveaxis(values[..., group == level], -1, 0).astype(float) for level in range(3)]
    f, clusters, their_p, _ = mne.stats.permutation_cluster_test(groups, 5, draws, tail=1, rng=1, verbose="error")
    ratios = [mass[cluster] / f[cluster].sum() for cluster in clusters]
    check("MNE's masses of F, greatest relative difference", np.abs(np.concatenate(ratios) - 1).max(), 1e-9)
    own_p = np.array([p[cluster][0] for cluster in clusters])
    check("MNE's p-values of F, greatest difference", np.abs(own_p - their_p).max(), 2 / np.sqrt(draws))

    design = "design = { file = 'subjects.csv', group = 'arm', levels = [1, 0], covariates = ['age'] }"
    job = write_job(program.folder, "statistic = 'size', threshold_p = 0.01", design)
    program.run(job, "statistic='student_t'", "replications=4096")
    t, size, p = program.columns("statistic", "cluster_statistic", "p_cluster")
    theirs = by_nilearn(values, draws, arm.astype(float), confounding_vars=age[:, None], threshold=0.01)
    check("nilearn's t with a covariate, greatest difference", np.abs(theirs["t"][0] - t).max(), 1e-8)
    check("nilearn's sizes with a covariate, greatest difference", np.abs(np.abs(theirs["size"][0]) - size).max(), 0)
    their_p = 10 ** -theirs["logp_max_size"][0]
    check("nilearn's p-values with a covariate, greatest difference", np.abs(their_p - p).max(), 2 / np.sqrt(draws))


def seconds_per_draw(run: Callable[[int], object], draws: int) -> float:
    """The work that does not grow with the draws is taken off."""
    times = []
    for count in (1, draws + 1):
        start = time.perf_counter()
        run(count)
        times.append(time.perf_counter() - start)
    return (times[1] - times[0]) / draws


def compare_times(program: Program, values: Any, t: Array, repeats: int) -> list[str]:
    def ours(clusters: str, draws: int) -> None:
        program.run(write_job(program.folder, clusters), f"replications={draws}")

    # MNE is fastest where it takes the first axis for time, and has an adjacency for the rest. Its first call compiles.
    mne_mass = partial(by_mne, values, THRESHOLD, adjacency=mne.stats.combine_adjacency(*SHAPE[1:]))
    mne_mass(1)
    rows = [
        ("Mass", MASS, 8192, "MNE", mne_mass, 300),
        ("TFCE", TFCE, 1024, "tfce, the transform alone", partial(by_package, t), 60),
    ]
    lines = []
    for name, clusters, draws, peer_name, peer, peer_draws in rows:
        costs = [
            (seconds_per_draw(partial(ours, clusters), draws), seconds_per_draw(peer, peer_draws))
            for _ in range(repeats)
        ]
        own, other = np.median(costs, axis=0) * 1e3
        ratio = statistics.median(peer_cost / cost for cost, peer_cost in costs)
        lines.append(f"{name} | {own:.2f} | {peer_name} | {other:.1f} | {ratio:.1f}")
    return lines


def report(program: Program, repeats: int) -> None:
    lines = []
    with one_core():
        for noise, width in (("Smooth", 1.5), ("White", 0)):
            values = volumes(SHAPE, SUBJECTS, width)
            save(values, program.folder / "maps.nii")
            t = stats.ttest_1samp(values.astype(float), 0, axis=-1).statistic
            if width > 0:
                compare_answers(program, values, t)
                compare_designs(program, values)
                compare_sensors(program)
            lines += [f"| {noise} | {line} |" for line in compare_times(program, values, t, repeats)]
    print("\n| Noise | Statistic | simbatch, ms | Peer | Peer, ms | Ratio |\n|---|---|---:|---|---:|---:|")
    print("\n".join(lines))


def report_brain(program: Program) -> None:
    """An ellipsoid with as many voxels as a brain at 2 mm, in 100 subjects."""
    shape, radii = (91, 109, 91), (36, 45, 34)
    axes = zip(np.indices(shape), shape, radii, strict=True)
    mask = np.asarray(sum(((index - size // 2) / radius) ** 2 for index, size, radius in axes) < 1)
    save(volumes(shape, 100, 1.5), program.folder / "maps.nii")
    save(mask.astype(np.uint8), program.folder / "mask.nii")
    usage = program.run(write_job(program.folder, TFCE, "data.mask = 'mask.nii'"), "replications=5000", threads=2)
    print(f"TFCE of {mask.sum():,} voxels, two threads: {usage.seconds:.0f} s, {usage.peak_bytes / 1e6:.0f} MB")
