import html
import math
import re
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM, ROOT

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package
from simbatch import bottleneck, network_report, plots, report
from simbatch.network import Network
from simbatch.network_chart import Chart
from simbatch.network_rows import point_of

pytestmark = pytest.mark.filterwarnings("ignore::simbatch.RunWarning")
ODD = '<b>x $\\frac{$ "a"'


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIMBATCH", PROGRAM)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def station(name, mean, **keys):
    return {"name": name, "service": f"exponential(mean = {mean})", **keys}


def run(*stations, source=None, **keys):
    job = {"kind": "queue", "replications": 16, "close": 4000, "warmup": 200, "station": list(stations)}
    job["source"] = source or {"to": stations[0]["name"], "rate": 0.5}
    return package.run(job, threads=1, progress=False, **keys)


def flows(frame, at=None):
    return {(way.start, way.end): way.flow for way in Network(point_of(frame, at)).ways()}


def findings(frame):
    network = Network(point_of(frame))
    loads = bottleneck.loads_of(network)
    return " ".join([bottleneck.verdict(network, loads), *bottleneck.remarks(network, loads)])


@pytest.mark.parametrize("measured", [False, True])
def test_flows_solve_the_traffic_equations_at_each_point(measured):
    stations = station("a", 0.5, to="b"), station("b", 0.2, to={"a": "p", "exit": "1 - p"})
    frame = run(*stations, flows=measured, sweep={"p": [0.2, 0.5], "baseline": {"p": 0.5}})
    for at, p in (0, 0.2), (None, 0.5):
        total = 0.5 / (1 - p)
        truth = {("source", "a"): 0.5, ("a", "b"): total, ("b", "a"): p * total, ("b", "exit"): 0.5}
        assert flows(frame, at) == pytest.approx(truth, rel=0.04)
    assert "At p = 0.5, the bottleneck" in network_report.bottleneck_answer(frame.simbatch.file)
    with pytest.raises(ValueError, match="from 0 to 1"):
        plots.network(frame, 2)


def test_an_overflow_is_erlangs_loss_and_a_fork_sends_all_both_ways():
    frame = run(
        station("a", 2, capacity=1, overflow={"spare": 0.5, "exit": 0.5}, to=["left", "right"]),
        station("spare", 1, servers=math.inf),
        station("left", 1, to="join"),
        station("right", 1, to="join"),
        {"name": "join", "join": True},
    )
    truth = dict.fromkeys([("a", "left"), ("a", "right"), ("left", "join"), ("right", "join"), ("join", "exit")], 0.25)
    truth |= {("source", "a"): 0.5, ("a", "spare"): 0.125, ("spare", "exit"): 0.125}
    assert flows(frame) == pytest.approx(truth, rel=0.04)


def test_a_closed_network_has_no_exit_and_a_formula_names_its_ways():
    frame = run(
        station("away", 4, servers=math.inf, to="ifelse(other.present < 9, 'the desk', away)"),
        station("the desk", 1, to="other"),
        station("other", 0.1, to="away"),
        source={"to": "away", "population": 3},
    )
    assert {end for start, end in flows(frame) if start == "away"} == {"the desk", "away"}
    assert "exit" not in {end for _, end in flows(frame)}
    assert "3 members" in [text.get_text() for text in plots.network(frame).axes[0].texts]
    assert "bottleneck is the station 'the desk'" in findings(frame)


def test_the_bottleneck_is_named_only_as_far_as_the_run_can_tell():
    alike = findings(run(station("a", 1.4, to="b"), station("b", 1.4, to="c"), station("c", 0.4)))
    assert "one of 2 whose loads this run cannot tell apart" in alike
    assert "'c'" not in alike
    # Ten servers at 70% have a far shorter wait than one at 60%.
    pooled = findings(run(station("many", 14, servers=10, to="one"), station("one", 1.2)))
    assert "bottleneck is the station 'many'" in pooled
    assert re.search(r"longest mean wait is elsewhere: [\d.]+ at the station 'one'", pooled)
    assert "one of 2" in findings(run(station("a", 1.4, to="b"), station("b", 0.4), replications=1))


def test_down_time_adds_to_a_load_and_blocked_time_is_told_apart():
    breakdowns = {"uptime": 6, "repair_time": 4}
    frame = run(station("a", 1.2, to="b"), station("b", 1.6, servers=2, breakdowns=breakdowns))
    first = bottleneck.loads_of(Network(point_of(frame)))[0]
    assert (first.name, first.busy, first.down) == ("b", pytest.approx(0.4, abs=0.02), pytest.approx(0.4, abs=0.01))
    blocked = findings(run(station("a", 0.8, to="b"), station("b", 1.4, capacity=1, when_full="block")))
    assert "bottleneck is the station 'b'" in blocked
    assert "'a' is available least often" in blocked


def test_the_advice_on_missing_outputs_completes_the_picture():
    stations = station("a", 1, to="b"), station("b", 1.5)
    source = {"to": "a", "interarrival": 2}
    frame = run(*stations, source=source, outputs=["a.utilization"])
    assert "only 1 of the 2" in findings(frame)
    advice = html.unescape("".join(network_report.network_sections(frame.simbatch.file)))
    assert 'add "b" and "a" to it' in advice
    assert 'flows = true and "source" among its outputs' in advice
    whole = run(*stations, source=source, outputs=["a", "b", "source"], flows=True)
    assert list(flows(whole).values()) == pytest.approx([0.5] * 3, rel=0.01)


def test_the_page_keeps_details_apart_and_names_as_text():
    frame = run(
        station(ODD, 1, use="_nurse"),
        resource=[{"name": "_nurse"}],
        quantiles=[0.95],
        customer_quantiles=[0.95, 0.9999999],
        customer_histogram=[0, 1],
        profile={"width": 10, "period": 25},
        outputs=["wait", "_nurse.utilization", f"{ODD}.wait"],
    )
    assert np.isinf(frame["ci_high"]).any()
    page = report.page(frame)
    assert "<b>" not in page
    assert "bottleneck is the resource '_nurse'" in html.unescape(page)
    # In this M/M/1 queue, P(wait > t) = exp(-t / 2) / 2.
    assert float(re.search(r"95% wait at most ([\d.]+)", page)[1]) == pytest.approx(2 * math.log(10), rel=0.06)
    general = page[page.index("<h2>Outputs") : page.index("How to reproduce")]
    assert "wait.q0.95 is a quantile over replications" in general
    assert ">wait.customers.q0.95<" in general
    assert ".at." not in general
    assert "0_to_1" not in general
    bars = plots.customer_histogram(frame).axes[0].patches
    over = math.exp(-0.5) / 2
    assert [bar.get_height() for bar in bars] == pytest.approx([0.5, 0.5 - over, over], abs=0.02)


def test_a_profile_is_a_tidy_frame():
    source = {"to": "a", "intensity": {"from": [0, 10], "rate": [1, 3], "period": 25}}
    profile = {"width": 10, "period": 25, "outputs": ["number_in_system"]}
    frame = run(station("a", "m", servers=math.inf), source=source, profile=profile, sweep={"m": [0.01, 0.02]})
    lines = package.profile(frame)
    assert list(lines.columns[:5]) == ["name", "m", "start", "end", "estimate"]
    assert lines[["start", "end"]].to_numpy().tolist() == [[0, 10], [10, 20], [20, 25]] * 2
    assert list(lines["estimate"] / lines["m"]) == pytest.approx([1, 3, 3] * 2, rel=0.04)
    assert list(plots.profile(frame, at=1).axes[0].lines[0].get_ydata()[::2]) == list(lines["estimate"][3:])
    with pytest.raises(ValueError, match="no profile"):
        package.profile(run(station("a", 1)))


def test_of_a_large_network_the_part_around_the_bottleneck_is_drawn():
    stations = [station(f"s{i}", 1.6 if i == 30 else 0.1, to=f"s{i + 1}" if i < 59 else "exit") for i in range(60)]
    frame = run(*stations, close=1000)
    chart = Chart(Network(point_of(frame)))
    assert {"s28", "s29", "s30", "s31", "s32"} <= set(chart.boxes)
    assert [box.name for box in chart.boxes.values() if box.is_bottleneck] == ["s30"]
    assert "8 of the 60 stations" in plots.network(frame).axes[0].texts[-1].get_text()


def test_a_file_of_the_release_is_drawn():
    path = ROOT / "tests/fixtures/first_edition/losses.h5"
    assert "<img class=wide" in "".join(network_report.network_sections(package.read(path)))


def test_overrides_reach_a_table_by_name_and_a_frame_is_replayed():
    times = pd.to_datetime(["2024-01-01 08:00", "2024-01-01 08:01", "2024-01-01 08:02"])
    arrivals = pd.DataFrame({"time": times, "duration": 5.0})
    job = {
        "kind": "queue",
        "replications": 2,
        "outputs": ["wait"],
        "source": [{"file": arrivals, "unit": "minutes", "columns": ["duration"]}],
        "resource": [{"name": "bed", "count": 3}, {"name": "nurse"}],
        "station": [{"name": "desk", "use": ["bed", "nurse"], "service": "duration"}],
    }

    def wait(**keys):
        return package.run(job, progress=False, **keys)["estimate"][0]

    assert wait() == (0 + 4 + 8) / 3
    assert wait(**{"resource.nurse.count": 2}) == wait(resource={"nurse": {"count": 2}}) == 1
    assert wait(source={"file": arrivals.assign(duration=2.0)}) == (0 + 1 + 2) / 3
    assert job["resource"][1] == {"name": "nurse"}
    with pytest.raises(package.JobError, match=r"resource\.NAME\.KEY"):
        wait(**{"resource.doctor.count": 2})
    # The package reads a Parquet file itself, also where a job file names it.
    with open("job.toml", "w") as file:
        file.write('kind = "queue"\n[[source]]\nfile = "no.parquet"\n[[station]]\nname = "a"\nservice = 1\n')
    with pytest.raises(package.JobError, match=r"no\.parquet: .*Parquet file"):
        package.run("job.toml", replications=2)
