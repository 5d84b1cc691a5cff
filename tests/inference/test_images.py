"""From NIfTI images to clusters, and back to images."""

import map_reference as ref
import numpy as np
import pytest
from conftest import bits, read_results

nibabel = pytest.importorskip("nibabel")

SHAPE = (6, 7, 5)
AFFINE = np.array([[0, -2, 0, 40], [2.5, 0, 0, -30], [0, 0, -3, 7], [0, 0, 0, 1]])


def image_job(simbatch, kind=nibabel.Nifti1Image, order="<", samples=7):
    random = np.random.default_rng(1)
    values = (ref.smooth_noise(random, SHAPE, samples) + 0.3).reshape(*SHAPE, samples)
    mask = random.random(SHAPE) < 0.8
    image = kind(values, AFFINE, kind.header_class(endianness=order), dtype=np.float64)
    image.set_qform(AFFINE, "scanner")
    image.set_sform(AFFINE, "mni")
    image.header.set_xyzt_units("mm")
    nibabel.save(image, simbatch.folder / "all.nii.gz")
    nibabel.save(nibabel.Nifti1Image(mask.astype(np.uint8), AFFINE), simbatch.folder / "mask.nii")
    job = {"kind": "permutation", "statistic": "one_sample_t", "replications": 1000}
    job["data"] = {"file": "all.nii.gz", "mask": "mask.nii", "transform": "2 * x"}
    return job, values, mask


def test_neighbours_are_those_within_the_mask(simbatch):
    job, values, mask = image_job(simbatch)
    results = simbatch.results(**job, clusters={"statistic": "mass", "threshold": 1.5, "connectivity": "edges"})
    adjacency = ref.grid_adjacency(SHAPE, 2)[np.ix_(mask.ravel(), mask.ravel())]
    sums = [ref.cluster_sums(ref.heights_for("one_sample_t", values[mask], s), adjacency, 1.5) for s in ref.flips(7)]
    assert results["cluster_statistic"] == pytest.approx(sums[0])
    assert results["p_cluster"] == pytest.approx(ref.p_values(sums[0], np.max(sums, axis=1)))
    table = read_results(simbatch.folder / "out.h5", "details/clusters")
    voxels = np.transpose([table[axis] for axis in "ijk"])
    assert table["peak"] == ["_".join(map(str, voxel)) for voxel in voxels]
    assert np.transpose([table[axis] for axis in "xyz"]) == pytest.approx(nibabel.affines.apply_affine(AFFINE, voxels))
    assert "brings its own" in simbatch.refusal(**job, clusters={"statistic": "tfce", "grid": SHAPE})


@pytest.mark.parametrize(
    ("kind", "order", "name"),
    [(nibabel.Nifti1Image, "<", "p.nii.gz"), (nibabel.Nifti1Image, ">", "p.nii"), (nibabel.Nifti2Image, "<", "p.nii")],
)
def test_results_as_an_image(simbatch, kind, order, name):
    job, _, mask = image_job(simbatch, kind, order)
    results = simbatch.results(**job, clusters={"statistic": "size", "threshold": 1.5})
    simbatch("show", "out.h5", "--columns", "statistic,cluster,p_cluster", "-o", name)
    image, source = nibabel.load(simbatch.folder / name), nibabel.load(simbatch.folder / "all.nii.gz")
    assert type(image) is kind
    for form in ("get_qform", "get_sform"):
        assert np.array_equal(getattr(image, form)(), getattr(source, form)())
    for field in ("qform_code", "sform_code", "xyzt_units"):
        assert image.header[field] == source.header[field]
    volumes = image.get_fdata()
    assert volumes[mask].T.tolist() == [results[column].tolist() for column in ("statistic", "cluster", "p_cluster")]
    assert np.all(volumes[~mask] == [0, 0, 1])
    simbatch("show", "out.h5", "--columns", "statistic", "--where", "cluster=1", "-o", "first.nii")
    first = nibabel.load(simbatch.folder / "first.nii").get_fdata()
    assert np.array_equal(first, np.where(volumes[..., 1] == 1, volumes[..., 0], 0))


def test_what_cannot_be_an_image(simbatch):
    simbatch.results(**image_job(simbatch)[0])
    assert "--columns statistic" in simbatch("show", "out.h5", "-o", "a.nii", expect=2).stderr
    assert "is text" in simbatch("show", "out.h5", "--columns", "method", "-o", "a.nii", expect=2).stderr
    simbatch.results(kind="permutation", statistic="one_sample_t", replications=10, x=[1, 2, 4])
    assert "reads NIfTI" in simbatch("show", "out.h5", "--columns", "statistic", "-o", "a.nii", expect=2).stderr
    assert not (simbatch.folder / "a.nii").exists()


def test_ranks_and_shards_give_the_same_clusters_and_merge_without_the_images(simbatch):
    job = simbatch.job(**image_job(simbatch, samples=20)[0] | {"replications": 3001}, clusters={"statistic": "tfce"})
    simbatch("run", job, "-o", "whole.h5")
    simbatch("run", job, "-o", "ranks.h5", ranks=2)
    for shard in range(3):
        simbatch("run", job, "--shard", f"{shard}/3", "-o", f"{shard}.h5")
    (simbatch.folder / "all.nii.gz").unlink()
    simbatch("merge", "2.h5", "0.h5", "1.h5", "-o", "merged.h5")
    for other in ("ranks.h5", "merged.h5"):
        assert bits(simbatch.folder / other) == bits(simbatch.folder / "whole.h5")
        for table in ("clusters", "image"):
            shown = [simbatch("show", file, "--table", table, "--format", "csv").stdout for file in (other, "whole.h5")]
            assert shown[0] == shown[1]
