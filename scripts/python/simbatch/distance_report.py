"""What a report says of PERMANOVA and the Mantel test."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from .formatting import p_value, significant
from .result import Result

MEASURES = {
    "given": "the given distances",
    "bray_curtis": "Bray-Curtis dissimilarities",
    "jaccard": "Jaccard distances of presence and absence",
    "ruzicka": "Ružička (quantitative Jaccard) distances",
    "hellinger": "Hellinger distances",
    "aitchison": "Aitchison distances",
    "euclidean": "Euclidean distances",
    "standardised_euclidean": "Euclidean distances of the standardised variables",
    "manhattan": "Manhattan distances",
}
ORDERS = {
    "sequential": "Each term was tested after those before it",
    "marginal": "Each term was tested after all others",
    "overall": "All terms were tested together",
}
SPREAD = (
    "PERMANOVA responds to differences in spread as well as in location, above all where the groups differ in size."
)


def is_permanova(result: Result) -> bool:
    return "sums_of_squares" in result.rules


def _measure(rule: str) -> str:
    name = rule.removeprefix("square roots of ")
    return ("" if name == rule else "the square roots of ") + MEASURES.get(name, name)


def distance_methods(result: Result) -> Iterator[str]:
    rules, samples = result.rules, result.table["samples"].iloc[0]
    subject = f"{_measure(rules['distances'])} between {samples:,} samples"
    if is_permanova(result):
        yield f"PERMANOVA (Anderson 2001) was applied to {subject}, with the terms {rules['terms']}."
        yield f"{ORDERS[rules['sums_of_squares']]}, by pseudo-F under permutation of the samples."
        return
    correlation = f"{rules['statistic'].capitalize()}'s correlation"
    yield f"A Mantel test (Mantel 1967) held {subject} against {_measure(rules['other_distances'])}, by {correlation}."
    if "control_distances" in rules:
        yield f"It was partial, given {_measure(rules['control_distances'])}. The first matrix was permuted."


def terms_answer(result: Result) -> str:
    parts = [
        f"{row['name']} explains {100 * row['r_squared']:.3g}% "
        + ("(not tested)" if row["method"] == "none" else f"(p = {p_value(row)})")
        for _, row in result.table.head(6).iterrows()
    ]
    return f"Of the variation between samples, {'; '.join(parts)}{'; …' if len(result.table) > 6 else '.'}"


def variation_table(result: Result) -> pd.DataFrame:
    """The terms with the residual and the total, as a paper would print them."""
    first = result.table.iloc[0]
    rest, total = first["residual_sum_of_squares"], first["total_sum_of_squares"]
    lines = [
        (row["name"], row["df"], row["sum_of_squares"], significant(row["statistic"], 5), p_value(row))
        for _, row in result.table.iterrows()
    ]
    lines += [("Residual", first["residual_df"], rest, "", ""), ("Total", first["samples"] - 1, total, "", "")]
    return pd.DataFrame(
        [
            (name, df, significant(squares, 5), significant(squares / total, 4), f, p)
            for name, df, squares, f, p in lines
        ],
        columns=["term", "df", "sum of squares", "R²", "pseudo-F", "p"],
    )
