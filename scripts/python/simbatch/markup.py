"""Pieces of HTML. Every function here escapes the text that it is given."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from .formatting import p_value, parameter, significant, to_error
from .result import Result

MINOR_COLUMNS = {"log10_p", "exceedances", "difference_std_error", "standardised_effect"}
# The annotations that say which feature a row is about.
LABEL_RULES = ("symbol_column", "chromosome_column", "position_column")


def element(tag: str, text: object, style: str = "") -> str:
    return f"<{tag}{f' class={style}' if style else ''}>{escape(str(text))}</{tag}>"


def definitions(items: Mapping[str, object], as_words: bool = True) -> str:
    return (
        "<dl>"
        + "".join(
            element("dt", key.replace("_", " ") if as_words else key) + element("dd", value)
            for key, value in items.items()
        )
        + "</dl>"
    )


def gallery(figures: Iterable[Figure]) -> str:
    images = []
    for figure in figures:
        picture = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(picture, format="png", dpi=130)
        title = escape(figure.axes[0].get_title("left"))
        style = " class=wide" if figure.get_figwidth() > 8 else ""
        images.append(
            f'<img{style} alt="{title}" src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
        )
    return f"<div class=plots>{''.join(images)}</div>" if images else ""


def _cell(row: Any, column: str, result: Result) -> str:
    value = row[column]
    if isinstance(value, str) or column in result.swept:
        return parameter(value)
    if column in result.annotations:
        return str(value) if isinstance(value, int) else significant(value, 10)
    if column == "converged":
        return "yes" if value else "no"
    if column in (
        "replications",
        "samples",
        "pilot_replications",
        "undefined",
        "cluster",
        "df",
        "residual_df",
        "size",
        "absent",
    ):
        return f"{int(value):,}"
    if result.is_test and column in ("p_value", "std_error", "ci_low", "ci_high") and row["log10_p"] < -307:
        return p_value(row) if column == "p_value" else "–"
    if result.is_bootstrap and column in ("estimate", "ci_low", "ci_high"):
        return to_error(value, row.get(f"{column}_error", 0))
    if column in ("estimate", "p_value", "ci_low", "ci_high", "trapezium"):
        return to_error(value, row["std_error"])
    if column.startswith("difference"):
        return to_error(value, row["difference_std_error"])
    return significant(value, {"std_error": 2, "statistic": 6}.get(column, 3))


def _heading(name: str) -> str:
    return escape(name).replace("_", "_<wbr>")


def _columns(result: Result) -> list[str]:
    every = result.table
    columns = [name for name in every.columns if name in result.swept or name not in MINOR_COLUMNS]
    if not result.is_test:
        return columns
    left_out = set(result.annotations) | (set() if "splitting" in result.rules else {"log10_p_error"})
    if "sums_of_squares" in result.rules:
        left_out |= {"p_asymptotic", "residual_sum_of_squares", "total_sum_of_squares"}
    if "set_statistic" in result.rules:
        left_out |= {"p_asymptotic", "normalised_error", "leading_edge", "leading_edge_size", "description"}
    if len(every) > 1:
        # Beside the effect, the interval of the p-value would be taken for the effect's.
        left_out |= {"ci_low", "ci_high", "p_asymptotic"}
        left_out |= {name for name in ("samples", "method") if (every[name] == every[name].iloc[0]).all()}
    columns = [name for name in columns if name not in left_out and not name.startswith("mean_")]
    labels = [result.rules[rule] for rule in LABEL_RULES if rule in result.rules]
    labels += ["contrast"] * ("contrasts" in result.rules)
    # The sign of a variant's effect means nothing without it.
    labels += [name for name in result.annotations if name == "counted_allele"]
    effects = [name for name in columns if name.startswith("effect") and name not in result.swept]
    first = [columns[0], *result.swept, *labels, *effects]
    return [*first, *(name for name in columns if name not in first)]


def counts_table(rows: pd.DataFrame) -> str:
    """For a table that is not part of the results."""
    head = "".join(f"<th>{_heading(name)}</th>" for name in rows.columns)
    lines = ["".join(element("td", parameter(cell)[:200]) for cell in row.values()) for row in rows.to_dict("records")]
    return f'<div class="scroll"><table><tr>{head}</tr>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def table(rows: pd.DataFrame, result: Result) -> str:
    columns = _columns(result)
    styles = {name: "" if pd.api.types.is_numeric_dtype(rows[name]) else "text" for name in columns}
    head = "".join(
        f'<th class="{styles[name]}" title="{escape(result.descriptions[name])}">{_heading(name)}</th>'
        for name in columns
    )
    lines = [
        "".join(element("td", _cell(row, name, result)[:200], styles[name]) for name in columns)
        for row in rows.to_dict("records")
    ]
    marks = rows["q_value"] <= 0.05 if result.is_test and "q_value" in rows else [False] * len(rows)
    body = "".join(f"<tr{' class=found' if mark else ''}>{line}</tr>" for line, mark in zip(lines, marks))
    key = definitions({name: result.descriptions[name] for name in columns}, as_words=False)
    frame = f'<div class="scroll{" long" if len(rows) > 40 else ""}"><table><tr>{head}</tr>{body}</table></div>'
    return f"{frame}<details><summary>What the columns mean</summary>{key}</details>"
