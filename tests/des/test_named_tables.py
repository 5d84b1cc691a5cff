"""`--set` and [sweep] reach a station or a source by its name."""

import numpy as np
import pytest
from conftest import bits, read_results

# Customers come at 1, 2 and 3.
SHOP = """
kind = "queue"
replications = 20
close = 3.5
outputs = ["desk.wait", "till.served"]

[[source]]
to = "desk"
interarrival = 1

[[source]]
name = "back_door"
to = "till"
rate = 0

[[station]]
name = "desk"
service = 3
to = "till"

[[station]]
name = "till"
service = 0.5
"""
WAIT_BY_SERVERS = [2, 1 / 3, 0]


def run(simbatch, *settings, more="", text=SHOP, expect=0):
    (simbatch.folder / "shop.toml").write_text(text + more)
    options = [word for setting in settings for word in ("--set", setting)]
    done = simbatch("run", "shop.toml", "--overwrite", *options, expect=expect)
    return done.stderr if expect else read_results(simbatch.folder / "shop.h5")


@pytest.mark.parametrize(
    ("settings", "wait", "served"),
    [
        (["station.desk.servers=2"], 1 / 3, 3),
        (["station.desk={servers=2, service=2.5}"], 1 / 6, 3),
        (["station.desk.servers={from=[0], count=[1]}", "station.desk.servers.count=[3]"], 0, 3),
        (["station.desk.service=discrete([2])"], 1, 3),
        (["source.source1.batch=2", "station.desk.servers=6"], 0, 6),
        (['source."source1".interarrival=3'], 0, 1),
    ],
)
def test_set_changes_one_key_of_one_table(simbatch, settings, wait, served):
    np.testing.assert_allclose(run(simbatch, *settings)["estimate"], [wait, served], atol=1e-12)


@pytest.mark.parametrize("brackets", ["[{}]", "[[{}]]"])
def test_an_only_table_needs_no_name_and_shards_with_overrides_merge(simbatch, brackets):
    source, station = brackets.format("source"), brackets.format("station")
    text = f"kind = 'queue'\nreplications = 4\nclose = 3.5\n{source}\ninterarrival = 9\n{station}\nname = 'desk'\n"
    settings = ["source.interarrival=1", "station.service=3", "station.desk.servers=2"]
    assert run(simbatch, *settings, text=text)["estimate"][0] == pytest.approx(1 / 3)
    for i in range(2):
        simbatch("run", "shop.toml", *(f"--set={setting}" for setting in settings), "--shard", f"{i}/2")
    simbatch("merge", "shop.shard-0-of-2.h5", "shop.shard-1-of-2.h5", "-o", "merged.h5")
    assert bits(simbatch.folder / "merged.h5") == bits(simbatch.folder / "shop.h5")


@pytest.mark.parametrize(
    "sweep",
    [
        "station.desk.servers = [1, 2, 3]\nbaseline = { station.desk.servers = 2 }",
        "station.desk.servers = { from = 1, to = 3 }\nbaseline = { 'station.desk.servers' = 2 }",
        "'station.desk.servers' = '1:3'\nbaseline.station.desk.servers = 2",
        "file = 'plans.csv'\nbaseline = 'two'",
    ],
)
def test_a_sweep_reaches_a_station(simbatch, sweep):
    simbatch.table("plans.csv", [("name", "station.desk.servers"), ("one", 1), ("two", 2), ("three", 3)])
    results = run(simbatch, more=f"[sweep]\n{sweep}")
    assert list(results["station.desk.servers"][::2]) == [1, 2, 3]
    np.testing.assert_allclose(results["estimate"][::2], WAIT_BY_SERVERS)
    np.testing.assert_allclose(results["difference"][::2], np.subtract(WAIT_BY_SERVERS, 1 / 3), atol=1e-12)


def test_each_point_has_the_pilot_of_its_own_network(simbatch):
    station = {"name": "desk", "service": "exponential(rate = 1)"}
    keys = {"kind": "queue", "replications": 2000, "customers": 100, "warmup": "auto", "outputs": ["wait"]}
    results = simbatch.results(**keys, source={"rate": 1}, station=station, sweep={"source.rate": [0.5, 0.9]})
    assert np.all(abs(results["estimate"] - [1, 9]) < 4 * results["std_error"])
    assert results["warmup_time"][1] > 4 * results["warmup_time"][0]


def test_the_order_of_swept_keys_is_part_of_the_job(simbatch):
    axes = ["station.desk.servers = [1, 2]\n", "station.desk.service = [3, 2]\n"]
    results = run(simbatch, more="[sweep]\n" + "".join(axes))
    np.testing.assert_allclose(results["estimate"][::2], [2, 1, 1 / 3, 0])
    (simbatch.folder / "shop.toml").write_text(SHOP + "[sweep]\n" + "".join(axes[::-1]))
    assert "the order under" in simbatch("run", "shop.toml", expect=2).stderr


@pytest.mark.parametrize(
    ("settings", "sweep", "words"),
    [
        (["station.dsk.servers=2"], "", "no station 'dsk'; did you mean 'desk'?"),
        (["station.servers=2"], "", "station.NAME.KEY"),
        (["station.desk=2"], "", "station.desk.KEY"),
        (["station.desk.srvers=2"], "", "did you mean 'servers'?"),
        (["source.back_door.rate=-1"], "", "cannot be negative"),
        (["station.desk.servers=2"], "station.desk.servers = [1, 2]", "--set sweep.station.desk.servers="),
        ([], "source.backdoor.rate = [1, 2]", "did you mean 'back_door'?"),
        ([], "station.desk.srvers = [1, 2]", "did you mean 'servers'?"),
        ([], "station.desk.servers = [1, 2.5]", "at station.desk.servers = 2.5"),
        ([], "station.desk.servers = [1]\n'station.desk.servers' = [2]", "swept twice"),
        (["station.till.servers='n'"], "n = [1, 2]\nservice = [1]", "station.NAME.service"),
    ],
)
def test_a_way_that_leads_nowhere_is_refused(simbatch, settings, sweep, words):
    assert words in run(simbatch, *settings, more=f"[sweep]\n{sweep}" if sweep else "", expect=2)
