"""One self-contained page for a result file."""

from __future__ import annotations

import argparse
import contextlib
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib import rc_context, rcParamsDefault
from matplotlib.figure import Figure

from . import plots
from .distance_report import SPREAD, is_permanova, terms_answer, variation_table
from .drawing import Source, result_of
from .formatting import p_value, point, significant, to_error
from .maps import contrasts_in
from .markup import counts_table, definitions, element, gallery, table
from .methods import methods_paragraph
from .network_report import bottleneck_answer, network_sections, without_details
from .p_value_plots import at_floor, by_significance
from .result import Result, ResultFileError
from .swept_tests import by_point, sweep_answer

MOST_ROWS = 200
MOST_TESTS = 25
MOST_PLOTTED = 6
MOST_JOB_CHARACTERS = 100_000
MARK = '<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="generator" content="simbatch">'


def _section(title: str, *makers: Callable[[], Figure]) -> str:
    """Nothing, if the file has none of what the plots need."""

    def figures() -> Iterator[Figure]:
        for make in makers:
            with contextlib.suppress(ValueError):
                yield make()

    pictures = gallery(figures())
    return pictures and element("h2", title) + pictures


def _power_answers(result: Result) -> list[str]:
    return [note for note in result.notes if len(result.sample_sizes) and note.startswith("A power of ")]


def _warnings(result: Result) -> Iterator[str]:
    if result.status != "complete":
        done = f"{result.table['replications'].max():,} of up to {int(result.settings['replications']):,} replications"
        yield element(
            "p", f"This run has not finished: it is at {done}. Running its job again continues it.", "warning"
        )
    for note in result.notes:
        if note not in _power_answers(result):
            yield element("p", note, "warning")


def _interval(result: Result, row: dict[str, float]) -> str:
    low, high = (to_error(row[end], row["std_error"]) for end in ("ci_low", "ci_high"))
    return f"{100 * result.confidence:g}% interval {low} to {high}"


def _estimate_answer(result: Result) -> str:
    first = result.table[result.table["name"] == result.table["name"].iloc[0]].dropna(subset="estimate")
    if first.empty:
        return "There is no estimate yet."
    low, high = first.loc[first["estimate"].idxmin()], first.loc[first["estimate"].idxmax()]
    if len(first) == 1:
        return f"{low['name']} = {to_error(low['estimate'], low['std_error'])} ({_interval(result, low)})"
    ends = [f"{to_error(row['estimate'], row['std_error'])} ({point(row, result.swept)})" for row in (low, high)]
    return f"Over {len(first):,} points, {low['name']} runs from {ends[0]} to {ends[1]}."


def _estimates(whole: Result) -> Iterator[str]:
    result = without_details(whole)
    rows = result.table
    for answer in _power_answers(result) or [_estimate_answer(result)]:
        yield element("p", answer, "answer")
    yield bottleneck_answer(whole)
    yield from _warnings(result)
    yield _section("Power", partial(plots.power_curves, result))
    yield from network_sections(whole)
    yield table(rows.head(MOST_ROWS), result)
    if len(rows) > MOST_ROWS:
        yield element(
            "p",
            f"These are the first {MOST_ROWS} of {len(rows):,} rows; simbatch show --format csv gives all.",
            "quiet",
        )
    points = rows[rows["name"] == rows["name"].iloc[0]].head(10_000).to_dict("records")
    labels = [point(row, result.swept) for row in points]
    at = labels.index(result.rules["baseline"]) if result.rules.get("baseline") in labels else 0
    names = list(rows["name"].unique()[:MOST_PLOTTED])
    views: list[Callable[..., Figure]] = [plots.heat_map, plots.sweep, partial(plots.sweep, difference=True)]
    yield _section("Sweep", *(partial(view, result, name) for name in names[:4] for view in views))
    yield _section("Convergence", *(partial(plots.convergence, result, name, at) for name in names))
    yield _section("Distributions", *(partial(plots.histogram, result, name, at) for name in names))
    yield _section("Variance reduction", partial(plots.variance_reduction, result))


def _bootstrap_answer(result: Result) -> str:
    rows, level = result.table, f"{100 * result.confidence:g}%"
    if len(rows) > 1:
        apart = ((rows["ci_low"] > 0) | (rows["ci_high"] < 0)).sum()
        return f"{apart:,} of {len(rows):,} intervals exclude 0. Each holds at {level} by itself, not together."
    row = rows.iloc[0]
    if row["method"] == "none" or row["replications"] == 0:
        return f"{row['name']} = {significant(row['estimate'], 7)}, without an interval"
    low, high = (to_error(row[end], row[f"{end}_error"]) for end in ("ci_low", "ci_high"))
    return f"{row['name']} = {significant(row['estimate'], 7)} ({level} {row['method']} interval {low} to {high})"


def _bootstrap(result: Result) -> Iterator[str]:
    rows = result.table
    yield element("p", _bootstrap_answer(result), "answer")
    yield from _warnings(result)
    yield table(rows.head(MOST_ROWS), result)
    if len(rows) > MOST_ROWS:
        yield element("p", f"These are the first {MOST_ROWS} of {len(rows):,} rows; simbatch show has all.", "quiet")
    if len(rows) > 1:
        yield _section("Intervals", partial(plots.intervals, result), partial(plots.sweep, result))
    yield _section("Resamples", *(partial(plots.resamples, result, row) for row in range(MOST_PLOTTED)))


def _test_answer(result: Result) -> str:
    rows = result.table
    if rows["p_value"].isna().all():
        return "There is no p-value yet."
    if result.swept:
        return sweep_answer(result)
    if is_permanova(result):
        return terms_answer(result)
    if len(rows) > 1:
        found = (
            f"{(rows['q_value'] <= 0.05).sum():,} of {len(rows):,} tests are significant at a false "
            "discovery rate of 5%"
        )
        return (
            f"{found}, and {(rows['p_fwer' if 'p_fwer' in rows else 'p_holm'] <= 0.05).sum():,} at a "
            "family-wise error rate of 5%."
        )
    row = rows.iloc[0]
    if row["method"] == "exact":
        return f"p = {p_value(row)}, exact"
    detail = (
        f"its log10 has an error of {significant(row['log10_p_error'], 2)}"
        if row["log10_p"] < -307
        else _interval(result, row)
    )
    return f"p = {p_value(row)} ({detail})" + (f", or {row['sigma']:.2f} sigma" if "sigma" in result.rules else "")


def _floor(tests: pd.DataFrame) -> str:
    return (
        f"{len(tests):,} tests are tied at p = {p_value(tests.iloc[0])}, the smallest value that "
        f"{tests['replications'].iloc[0]:,} draws can give. They are ordered by "
        f"{'p_fwer and then by ' if 'p_fwer' in tests else ''}their statistic. With splitting = true, or with more "
        "replications, each would get a p-value of its own."
    )


def _points(result: Result) -> Iterator[str]:
    points = by_point(result)
    yield counts_table(points.head(MOST_ROWS)) if "q_value" in result.table else table(points.head(MOST_ROWS), result)
    if len(points) > MOST_ROWS:
        yield element("p", f"These are the first {MOST_ROWS} of {len(points):,} points.", "quiet")
    yield _section("Sweep", partial(plots.p_value_sweep, result))
    if "q_value" in result.table:
        yield element("h2", "The smallest p-values") + table(by_significance(result).head(MOST_TESTS), result)


def _terms(result: Result) -> Iterator[str]:
    if result.table["p_value"].notna().all():
        yield counts_table(variation_table(result)) + element("p", SPREAD, "quiet")
    yield element("h2", "The tests") + table(result.table.head(MOST_ROWS), result)


def _by_contrast(result: Result) -> str:
    rows = result.table
    corrections = [name for name in ("q_value", "p_fwer", "p_holm", "p_cluster") if name in rows]
    found = (rows[corrections] <= 0.05).groupby(rows["contrast"], sort=False).sum()
    return counts_table(found.add_suffix(" ≤ 0.05").reset_index().head(MOST_ROWS))


def _features(result: Result) -> Iterator[str]:
    if len(contrasts_in(result)) > 1:
        yield _by_contrast(result)
    ordered = by_significance(result)
    yield table((ordered if len(ordered) else result.table).head(MOST_TESTS), result)
    if len(result.table) > MOST_TESTS:
        yield element(
            "p",
            f"These are the {MOST_TESTS} smallest p-values, bold where q <= 0.05. simbatch show has all.",
            "quiet",
        )
    if (floor := at_floor(ordered)).sum() > 1:
        yield element("p", _floor(ordered[floor]), "quiet")
    if len(result.table) > 1:
        views: list[Callable[[Result], Figure]] = [plots.manhattan, plots.volcano, plots.qq, plots.top_effects]
        # Tied p-values would only make a straight line.
        if ordered["log10_p"].head(20).nunique() > 1 or "effect" not in ordered:
            views.append(plots.top_features)
        yield _section("All tests", *(partial(view, result) for view in views))


def _cluster_answer(result: Result) -> str:
    p, level = result.table["p_cluster"], 1 - result.confidence
    if p.isna().all():
        return "There is no p-value yet."
    is_found = p <= level + 1e-12
    count = result.table.loc[is_found, "cluster"].nunique()
    rate = f"significant at a family-wise error rate of {100 * level:.3g}%"
    if count == 0:
        return f"No cluster is {rate}; the least p_cluster is {significant(p.min())}."
    noun = "tests" if len(contrasts_in(result)) > 1 else "features"
    subject = f"{count:,} clusters, with" if count > 1 else "One cluster, with"
    return f"{subject} {is_found.sum():,} of the {len(p):,} {noun}, {'are' if count > 1 else 'is'} {rate}."


def _clusters(result: Result) -> Iterator[str]:
    if len(result.clusters):
        rows = result.clusters.head(MOST_TESTS).copy()
        for name in rows.select_dtypes(float):
            rows[name] = rows[name].map(partial(significant, digits=3 if name.startswith(("p_", "ci_")) else 6))
        yield counts_table(rows)
    if len(result.clusters) > MOST_TESTS:
        rest = "simbatch show --table clusters has all."
        yield element("p", f"These are the first {MOST_TESTS} of {len(result.clusters):,} clusters. {rest}", "quiet")
    maps = [partial(plots.clusters, result, contrast) for contrast in contrasts_in(result)[:MOST_PLOTTED]]
    yield _section("Clusters", *(maps or [partial(plots.clusters, result)]))
    yield element("h2", "Single features") + element("p", _test_answer(result))


def _leading_sets(result: Result) -> Iterator[str]:
    leading = by_significance(result).head(MOST_PLOTTED)
    if "leading_edge" in leading and len(leading) and not result.swept:
        yield _section("Running scores", *(partial(plots.enrichment, result, name) for name in leading["name"]))
        edges = {
            f"{row['name']}: {row['leading_edge_size']:,} of {row['size']:,}": row["leading_edge"].replace(";", ", ")
            for row in leading.to_dict("records")
        }
        yield element("h2", "Leading edges") + definitions(edges, as_words=False)


def _tests(result: Result) -> Iterator[str]:
    has_clusters = "p_cluster" in result.table
    yield element("p", (_cluster_answer if has_clusters else _test_answer)(result), "answer")
    yield from _warnings(result)
    if has_clusters:
        yield from _clusters(result)
    yield from (_points if result.swept else _terms if is_permanova(result) else _features)(result)
    if "set_statistic" in result.rules:
        yield from _leading_sets(result)
    yield _section("Null distribution", partial(plots.null_distribution, result))
    if result.status == "complete":
        yield element("h2", "Methods") + element("p", methods_paragraph(result))


def _reproduction(result: Result) -> Iterator[str]:
    yield element("h2", "How to reproduce it")
    file = shlex.quote(os.path.join(".", result.path.name) if result.path.name.startswith("-") else result.path.name)
    yield element("pre", f"simbatch show {file} --job > again.toml\nsimbatch run again.toml")
    where = " Put it where the job was, since its paths count from there." if result.data_hashes else ""
    yield element(
        "p",
        (
            "The same version of simbatch gives the same numbers on any count of cores. This is the "
            f"job, with its overrides.{where}"
        ),
    )
    yield element("pre", result.job[:MOST_JOB_CHARACTERS] + ("\n…" if len(result.job) > MOST_JOB_CHARACTERS else ""))
    yield element("h2", "Conventions and provenance")
    yield definitions({f"hash of {key}": value for key, value in result.data_hashes.items()} | result.rules)
    yield definitions(
        {
            key: f"{value:.3g}" if isinstance(value, float) else str(value)[:2000]
            for key, value in result.provenance.items()
            if value
        }
    )


def page(source: Source) -> str:
    """The report, as HTML."""
    result = result_of(source)
    title = Path(result.provenance["job_path"]).stem
    kind = result.settings["kind"].strip('"').replace("_", " ")
    leading = ("statistic", "set_statistic", "model", "contrast", "null", "alternative", "technique", "baseline")
    about = [f"{key}: {result.rules[key]}" for key in leading if key in result.rules]
    with rc_context({key: rcParamsDefault[key] for key in ("text.usetex", "text.parse_math")}):
        findings = _tests if result.is_test else _bootstrap if result.is_bootstrap else _estimates
        body = [*findings(result), *_reproduction(result)]
    head = [
        MARK,
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        (
            '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
            "style-src 'unsafe-inline'\">"
        ),
        element("title", title),
        f"<style>{Path(__file__).with_name('report.css').read_text()}</style></head><body>",
        element("h1", title),
        element("p", " · ".join([kind, *about, result.status, f"written {result.provenance['written']}"]), "quiet"),
    ]
    return "\n".join([*head, *body, "</body></html>\n"])


def _write(path: Path, text: str) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        temporary.write_text(text, encoding="utf-8", errors="replace")
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _is_replaceable(path: Path) -> bool:
    if not path.exists():
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MARK)) in (b"", MARK.encode())


def main() -> None:
    parser = argparse.ArgumentParser(prog="simbatch-report", description=__doc__)
    parser.add_argument("file", type=Path, help="a result file")
    parser.add_argument("-o", "--output", type=Path, help="the page (default: the file's stem plus .html)")
    options = parser.parse_args()
    output = options.output or Path(options.file.stem + ".html")
    if output.suffix.lower() in (".pdf", ".png", ".svg", ".docx"):
        parser.exit(2, f"error: {output}: a report is a web page; name it .html, and print it from a browser\n")
    try:
        if not _is_replaceable(output):
            parser.exit(2, f"error: {output} exists and is not a simbatch report; choose another name with -o\n")
        text = page(options.file)
    except ResultFileError as error:
        parser.exit(2, f"error: {error}\n")
    except OSError as error:
        parser.exit(2, f"error: {error.filename}: cannot be opened: {error.strerror}\n")
    try:
        _write(output, text)
    except OSError as error:
        parser.exit(1, f"error: {output}: cannot be written: {error.strerror}\n")
    print(f"wrote {output}", file=sys.stderr)
