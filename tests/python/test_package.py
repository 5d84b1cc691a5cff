import html
import re
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from conftest import MODEL, ROOT, read_results

sys.path.insert(0, str(ROOT / "scripts" / "python"))

import simbatch as package
from simbatch import plots, report

HOSTILE = "<script>document.title='ran'</script> $\\frac{$ _a & \"b\""


def run(simbatch, stem, *settings):
    simbatch("run", ROOT / "jobs" / f"{stem}.toml", *(f"--set={setting}" for setting in settings))
    return simbatch.folder / f"{stem}.h5"


def test_load_gives_the_results_with_the_rest_at_hand(simbatch):
    path = run(simbatch, "option_sweep", "replications=3000", "raw_replications=3000")
    frame = package.load(path)
    assert np.array_equal(frame["estimate"], read_results(path)["estimate"])
    chosen = frame[(frame["name"] == "payoff") & (frame["volatility"] == 0.4)]
    raw = chosen.simbatch.raw.query("volatility == 0.4").groupby("strike")["value"].mean()
    assert np.allclose(raw, chosen["estimate"])
    assert np.array_equal(frame.simbatch.trace.groupby("row")["estimate"].last(), frame["estimate"][::3])
    assert frame.simbatch.histograms.groupby("row")["count"].sum().max() == 3000
    assert "3000" in frame.simbatch.job
    assert frame.simbatch.provenance["ranks"] == 1
    assert frame.simbatch.null.empty

    both = package.load([path, run(simbatch, "pi", "replications=100")])
    assert list(both.groupby("file", sort=False).size()) == [45, 1]
    assert both.simbatch.trace["file"].nunique() == 2
    with pytest.raises(ValueError, match="several files"):
        plots.convergence(both)


def test_bad_and_partial_files_are_told_apart(simbatch):
    simbatch("run", simbatch.job(**MODEL, replications=1e15), "--time-limit", 0.3, expect=75)
    path = simbatch.folder / "job.h5"
    with pytest.warns(package.PartialResultWarning):
        package.load(path)
    assert "has not finished" in report.page(path)
    (simbatch.folder / "cut.h5").write_bytes(path.read_bytes()[:3000])
    for name, words in [("cut.h5", "truncated or damaged"), ("job.toml", "not a simbatch result")]:
        with pytest.raises(package.ResultFileError, match=words):
            package.load(simbatch.folder / name)
        assert words in simbatch("report", name, expect=2).stderr
    assert "is not a simbatch report" in simbatch("report", path, "-o", "job.toml", expect=2).stderr
    assert "apt-get install" in simbatch("report", path, env={"SIMBATCH_PYTHON": "/nonexistent"}, expect=1).stderr


def test_a_sweep_of_tests_in_the_report(simbatch):
    frame = package.load(run(simbatch, "trimmed_means"))
    curve = plots.p_value_sweep(frame).axes[0].lines[0]
    assert np.array_equal(np.array(curve.get_data(), float), [frame["share"], -frame["log10_p"]])
    page = report.page(frame)
    assert "Over 4 points, p runs from" in page
    assert all(f"<h2>{title}</h2>" in page for title in ("Sweep", "Null distribution", "Methods"))

    formula = f"# {HOSTILE}\nquantile(x, q) - quantile(y, q)"
    frame = package.load(run(simbatch, "expression", "replications=2000", f"statistic={formula}", "sweep.q=[0.2, 0.5]"))
    found = (frame["q_value"] <= 0.05).groupby(frame["q"]).sum()
    assert list(plots.p_value_sweep(frame).axes[0].lines[0].get_ydata()) == list(found)
    page = report.page(frame)
    assert "Each of 60 features" in page
    assert "<script>" not in page


def test_plots_show_the_numbers_of_the_file(simbatch):
    frame = package.load(run(simbatch, "inventory_policies", "replications=500"))
    profit = frame[frame["name"] == "profit"]
    assert np.array_equal(plots.heat_map(frame).axes[0].images[0].get_array().ravel(), profit["estimate"])
    curve = plots.sweep(frame, "profit", "order_up_to", difference=True).axes[0].lines[0]
    assert np.array_equal(curve.get_ydata(), profit["difference"][:5])
    assert plots.convergence(frame, at=3).axes[0].lines[0].get_ydata()[-1] == profit["estimate"].iloc[3]
    bars = plots.histogram(frame).axes[0].patches
    assert sum(bar.get_width() * bar.get_height() for bar in bars) == pytest.approx(1, abs=0.01)

    tests = package.load(run(simbatch, "expression", "replications=2000"))
    assert np.array_equal(plots.qq(tests).axes[0].lines[-1].get_ydata(), np.sort(-tests["log10_p"])[::-1])
    assert len(plots.top_features(tests, 7).axes[0].get_yticklabels()) == 7
    marked = plots.null_distribution(tests).axes[0].lines[0].get_xdata()[0]
    assert marked == pytest.approx(abs(tests["statistic"][tests.simbatch.null["row"][0]]))
    for plot in partial(plots.qq, frame), partial(plots.sweep, tests), partial(plots.variance_reduction, frame):
        with pytest.raises(ValueError, match=r"\.h5"):
            plot()


@pytest.mark.parametrize(
    ("stem", "count", "headings"),
    [
        ("normal_tail", 2e4, ["Convergence", "Variance reduction"]),
        ("option_sweep", 2e3, ["Sweep", "Convergence", "Distributions"]),
        ("tiny_p_value", 2e3, ["Null distribution", "Methods"]),
        ("expression", 2e3, ["All tests", "Null distribution", "Methods"]),
        ("pi", 1, ["Convergence", "Distributions"]),
    ],
)
def test_a_page_has_what_suits_its_study(simbatch, stem, count, headings):
    page = report.page(run(simbatch, stem, f"replications={count}"))
    assert re.findall("<h2>(.*?)</h2>", page) == [*headings, "How to reproduce it", "Conventions and provenance"]
    assert page.index("class=answer") < page.index("<table") < page.index("<img")


def test_in_a_browser_names_stay_text_and_pictures_load(simbatch):
    cell = '"' + HOSTILE.replace('"', '""') + '"'
    simbatch.table("s.csv", [["scenario", "k"], [cell, 1], ["_plain", 2]])
    keys = MODEL | {"model": f"# </pre>{HOSTILE}\ny ~ normal(k, j)", "sweep": {"file": "s.csv", "j": [1, 2, 3]}}
    simbatch("run", simbatch.job(**keys, replications=1000))
    simbatch("report", "job.h5", "-o", "page.html")
    page = (simbatch.folder / "page.html").read_text()
    assert re.findall(r'(?:src|href)="(?!data:)', page) == []
    # The page forbids scripts, so the probe is put into a copy that does not.
    probe = (
        "<script>onload = () => "
        "{ document.body.dataset.widths = [...document.images].map(image => image.naturalWidth) }</script>"
    )
    (simbatch.folder / "probe.html").write_text(re.sub("<meta http-equiv.*", probe, page))
    browser = [
        "chromium",
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        f"--user-data-dir={simbatch.folder}/profile",
    ]
    dom = subprocess.run(
        [*browser, "--dump-dom", (simbatch.folder / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        check=True,
        timeout=200,
    ).stdout
    assert "<title>job</title>" in dom
    assert dom.count("<script") == 1
    assert html.escape(HOSTILE, quote=False) in dom
    widths = re.search('data-widths="(.*?)"', dom)[1].split(",")
    assert len(widths) == 5
    assert "0" not in widths


def test_tied_p_values_are_ordered_and_explained_for_a_paper(simbatch):
    path = run(simbatch, "expression", "replications=99", "seed=7")
    frame = package.load(path)
    tied = frame[frame["exceedances"] == 0]
    expected = tied.assign(size=-tied["statistic"].abs()).sort_values(["p_fwer", "size"])
    page = html.unescape(report.page(path))
    assert re.findall("<tr[^>]*><td[^>]*>([^<]*)", page)[: len(tied)] == list(expected["name"])
    assert f"{len(tied)} tests are tied at p = 0.01" in page
    for words in ("Each of 60 features", "from 99 draws", "ARS-7", "the seed 7", "Westfall and Young 1993, Resampling"):
        assert words in page
    points = np.vstack([line.get_xydata() for line in plots.volcano(frame).axes[0].lines])
    assert sorted(map(tuple, points)) == sorted(zip(frame["effect"], -frame["log10_p"], strict=True))
