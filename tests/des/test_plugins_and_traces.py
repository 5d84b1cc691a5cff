import csv
import io
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import simpy
from conftest import MODEL, PROGRAM, ROOT, bits, read_results, wait_until

LIBRARIES = Path(PROGRAM).parent / "tests"


def plugin(name="odd_plugin", **keys):
    return {"kind": "plugin", "library": str(LIBRARIES / f"lib{name}.so"), "replications": 2000} | keys


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def test_the_example_meets_its_theory_with_any_technique(simbatch):
    assert len((ROOT / "jobs/plugin/drive_through.cpp").read_text().splitlines()) < 40
    keys = plugin("drive_through", replications=200, parameters={"hours": 500}, sweep={"rate": [15, 30]})
    for reduction in {}, {"antithetic": True, "controls": ["gaps", "service"]}:
        results = simbatch.results(**keys, streams={"gaps": "exponential(rate = rate)"}, variance_reduction=reduction)
        exact = [1, 1 - np.exp(-1), 2, (1 - np.exp(-2)) / 2]
        assert np.all(abs(results["estimate"] - exact) < 4 * results["std_error"])
    assert results["variance_ratio"][0] > 1.5


def test_plugins_run_on_ranks_and_in_shards_and_a_changed_library_is_noticed(simbatch):
    library = Path(shutil.copy(LIBRARIES / "libdrive_through.so", simbatch.folder / "model.so"))
    job = simbatch.job(kind="plugin", library="model.so", replications=20_001)
    simbatch("run", job, ranks=2)
    for i in range(2):
        simbatch("run", job, "--shard", f"{i}/2")
    away = library.rename(simbatch.folder / "away.so")
    simbatch("merge", "job.shard-1-of-2.h5", "job.shard-0-of-2.h5", "-o", "merged.h5")
    away.rename(library)
    assert bits(simbatch.folder / "job.h5") == bits(simbatch.folder / "merged.h5")
    library.write_bytes(library.read_bytes() + b"\0")
    assert 'model.so" has changed' in simbatch("run", job, "--set", "replications=3e4", expect=2).stderr


def test_bad_libraries_and_keys_are_refused(simbatch):
    whole = (LIBRARIES / "libodd_plugin.so").read_bytes()
    (simbatch.folder / "cut.so").write_bytes(whole[: len(whole) // 2])
    (simbatch.folder / "other.so").write_bytes(whole.replace(b"simbatch_make_plugin", b"simbatch_make_nothin"))
    for keys, words in [
        (plugin(library="none.so"), "none.so"),
        (plugin(library="job.toml"), "not a shared library"),
        (plugin(library="cut.so"), "cut short"),
        (plugin(library="other.so"), "SIMBATCH_PLUGIN"),
        (plugin("future_plugin"), "interface version 2"),
        (plugin(), "needs 'fault'"),
        (plugin(parameters={"fault": 1}), "no such world"),
        (plugin(parameters={"fault": -2}), "stream 'draws'"),
        (plugin(parameters={"fault": 0, "falt": 1}), "did you mean 'fault'"),
        (plugin(parameters={"fault": 0}, streams={"draw": 1}), "did you mean 'draws'"),
    ]:
        assert words in simbatch.refusal(**keys)


@pytest.mark.parametrize(("fault", "words"), [(2, "exception: too large"), (3, "not a std::exception"), (5, "not set")])
def test_a_fault_in_a_replication_is_named(simbatch, fault, words):
    said = simbatch("run", simbatch.job(**plugin(parameters={"fault": fault})), expect=1).stderr
    assert words in said
    assert "in replication" in said


@pytest.mark.parametrize(
    "keys",
    [
        plugin(parameters={"fault": 4}),
        {"kind": "repair", "machines": 2, "spares": 500, "lifetime": "uniform(1, 2)", "repair_time": 0.1},
        {"kind": "queue", "customers": 1e11, "source": {"rate": 1}, "station": {"name": "a", "service": 0.5}},
    ],
    ids=["plugin", "repair", "recursion"],
)
def test_a_signal_stops_an_endless_replication(simbatch, keys):
    run = simbatch.start("run", simbatch.job(**keys | {"replications": 16}))
    try:
        wait_until((simbatch.folder / "job.h5").exists)
        run.send_signal(signal.SIGUSR1)
        run.communicate(timeout=30)
    finally:
        run.kill()
    assert run.returncode == 75


def test_a_trace_is_the_replication_of_the_run(simbatch):
    job = ROOT / "jobs/two_servers.toml"
    options = [
        "--set",
        "variance_reduction.antithetic=true",
        "--set",
        "station=[{name='=desk', service=[0.4, 'uniform(0, 1)']}]",
        "--set",
        "source={rate=3}",
    ]
    options += ["--set", "outputs=['time_in_system']", "--set", "replications=100"]
    simbatch("run", job, *options, "--set", "raw_replications=100", "-o", "out.h5")
    raw = read_results(simbatch.folder / "out.h5", "details/raw")["value"]
    customers = rows_of(simbatch("trace", job, *options, "--replication", 72, "--customers"))
    assert [int(row["customer"]) for row in customers] == list(range(1, len(customers) + 1))
    assert np.mean([float(row["departure"]) - float(row["arrival"]) for row in customers]) == pytest.approx(raw[71])
    assert {row["station"] for row in customers} == {"'=desk"}
    events = rows_of(simbatch("trace", job, *options, "--replication", 72))
    assert len(events) == 3 * len(customers)
    assert np.all(np.diff([float(row["time"]) for row in events]) >= 0)
    assert events[-1]["present"] == "0"


def test_every_event_model_has_a_trace(simbatch):
    assert rows_of(simbatch("trace", ROOT / "jobs/repair.toml"))[-1]["event"] == "crash"
    assert "claim" in {row["event"] for row in rows_of(simbatch("trace", ROOT / "jobs/insurance.toml"))}
    first = rows_of(simbatch("trace", ROOT / "jobs/inventory_policies.toml", "--point", 2))[0]
    assert float(first["stock"]) + float(first["quantity"]) == 60
    assert rows_of(simbatch("trace", simbatch.job(**plugin(parameters={"fault": 0}))))[0]["event"] == "drew"
    assert "only an event model" in simbatch("trace", simbatch.job(**MODEL, replications=1), expect=2).stderr


def crash_time(events):
    return float(events[-1]["time"])


def survival(events):
    return float(events[-1]["event"] != "ruin")


def order_cost(events):
    return sum(20 + 5 * float(row["quantity"]) for row in events if row["event"] == "delivery")


@pytest.mark.parametrize(
    ("stem", "settings", "value_of"),
    [
        ("repair", [], crash_time),
        ("repair", ["machines=11", "spares=9", "repairers=3"], crash_time),
        ("insurance", ["capital=300"], survival),
        ("insurance", ["horizon=150", "premium=38", "capital=3000"], survival),
        ("inventory", [], order_cost),
        ("inventory", ["horizon=200", "lead_time=exponential(rate = 1)", "demand=gamma(2, rate = 1)"], order_cost),
    ],
)
def test_replications_in_lanes_equal_the_traced_ones(simbatch, stem, settings, value_of):
    """A trace comes from the plain loop. The long replications pass through chunks of every width."""
    settings = [*settings, "replications=13", "raw_replications=13", f"outputs=['{value_of.__name__}']"]
    options = [ROOT / f"jobs/{stem}.toml", *(word for setting in settings for word in ("--set", setting))]
    simbatch("run", *options, "-o", "out.h5")
    raw = read_results(simbatch.folder / "out.h5", "details/raw")["value"]
    assert len(set(raw)) > 1
    traced = [value_of(rows_of(simbatch("trace", *options, "--replication", i + 1))) for i in range(13)]
    np.testing.assert_allclose(raw, traced, rtol=1e-14)


def line_in_simpy(seed, close=400):
    """The stays of the parts in jobs/production_line.toml. A part keeps its server until it has a place further on."""
    random = np.random.default_rng(seed)
    env = simpy.Environment()
    places = [simpy.Resource(env, capacity) for capacity in (10**6, 3, 2)]
    servers = [simpy.Resource(env, count) for count in (1, 2, 1)]
    services = [lambda: random.uniform(0.5, 1.3), lambda: random.gamma(4, 0.5), lambda: random.exponential(0.8)]
    stays = []

    def part():
        entered, station, held = env.now, 0, []
        while station is not None:
            place = places[station].request()
            yield place
            for request in held:
                request.resource.release(request)
            server = servers[station].request()
            yield server
            yield env.timeout(services[station]())
            held = [place, server]
            station = station + 1 if station < 2 else 0 if random.random() < 0.2 else None
        for request in held:
            request.resource.release(request)
        stays.append(env.now - entered)

    def source():
        while True:
            yield env.timeout(random.exponential(1 / 0.5))
            if env.now > close:
                return
            env.process(part())

    env.process(source())
    env.run()
    return sum(stays), len(stays)


def test_blocking_agrees_with_simpy(simbatch):
    totals, counts = np.array([line_in_simpy(seed) for seed in range(250)]).T
    mean = totals.sum() / counts.sum()
    error = np.std(totals - mean * counts, ddof=1) / counts.mean() / np.sqrt(len(counts))
    text = (ROOT / "jobs/production_line.toml").read_text().replace("rate = 0.6", "rate = 0.5")
    text = text.replace("customers = 5e4", "close = 400").replace('warmup = "auto"', "outputs = ['time_in_system']")
    estimates = []
    for version in text, text.replace("capacity = ", "capacity = 9999"):
        (simbatch.folder / "line.toml").write_text(version)
        simbatch("run", "line.toml", "--set", "replications=2e4", "--overwrite")
        estimates.append(read_results(simbatch.folder / "line.h5")["estimate"][0])
    assert abs(estimates[0] - mean) < 3 * error < abs(estimates[1] - mean)
