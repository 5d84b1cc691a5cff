"""Sums of the first edition are added to only where they mean what today's do. That edition made the fixtures."""

import shutil

import pytest
from conftest import ROOT, bits, read_results

MORE = ("--set", "replications=20000")


@pytest.fixture(autouse=True)
def first_edition(simbatch):
    shutil.copytree(ROOT / "tests" / "fixtures" / "first_edition", simbatch.folder, dirs_exist_ok=True)


def fresh_bits(simbatch, job, *options):
    simbatch("run", job, "-o", "fresh.h5", *options)
    return bits(simbatch.folder / "fresh.h5")


def test_a_biased_result_is_printed_with_a_warning_and_never_extended(simbatch):
    before = bits(simbatch.folder / "warmed.h5")
    assert "left a bias" in simbatch("run", "warmed.toml").stderr
    assert bits(simbatch.folder / "warmed.h5") == before
    assert "starts again" in simbatch("run", "warmed.toml", *MORE).stderr
    assert bits(simbatch.folder / "warmed.h5") == fresh_bits(simbatch, "warmed.toml", *MORE)
    assert "left a bias" not in simbatch("run", "warmed.toml", *MORE).stderr


def test_shards_of_two_editions_do_not_merge_where_they_differ(simbatch):
    simbatch("run", "warmed.toml", "--shard", "1/2")
    shards = ["warmed.shard-0-of-2.h5", "warmed.shard-1-of-2.h5"]
    for order in shards, shards[::-1]:
        assert "left a bias" in simbatch("merge", *order, "-o", "merged.h5", "--job", "warmed.toml", expect=2).stderr


def test_sums_that_were_right_are_kept_and_their_intervals_are_cut(simbatch):
    assert read_results(simbatch.folder / "losses.h5")["ci_low"][0] < 0
    assert "extending" in simbatch("run", "losses.toml", "--set", "replications=201").stderr
    assert read_results(simbatch.folder / "losses.h5")["ci_low"][0] == 0
    assert bits(simbatch.folder / "losses.h5") == fresh_bits(simbatch, "losses.toml", "--set", "replications=201")


def test_tilts_that_missed_a_way_are_not_continued(simbatch):
    assert read_results(simbatch.folder / "two_ways.h5")["ci_high"][0] < 1e-7
    assert "all the ways" in simbatch("run", "two_ways.toml").stderr
    assert "starts again" in simbatch("run", "two_ways.toml", *MORE).stderr
    assert bits(simbatch.folder / "two_ways.h5") == fresh_bits(simbatch, "two_ways.toml", *MORE)
    assert read_results(simbatch.folder / "two_ways.h5")["estimate"][0] == pytest.approx(3.4455e-7, rel=0.05)


def test_sound_tilts_are_continued(simbatch):
    tilt = read_results(simbatch.folder / "one_way.h5")["tilt.Z"]
    assert "extending" in simbatch("run", "one_way.toml", *MORE).stderr
    assert read_results(simbatch.folder / "one_way.h5")["tilt.Z"] == tilt
    assert bits(simbatch.folder / "one_way.h5") == fresh_bits(simbatch, "one_way.toml", *MORE)
