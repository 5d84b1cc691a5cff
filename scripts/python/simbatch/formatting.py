"""Numbers and names as they are shown to a reader."""

from __future__ import annotations

import math
from typing import Any


def significant(value: float, digits: int = 3) -> str:
    return "–" if math.isnan(value) else f"{value:.{digits}g}"


def rounded(value: float) -> str:
    """To three digits, and without an exponent up to a million."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else significant(value)


def percent(share: float) -> str:
    """Only none is 0% and only all is 100%."""
    if 0 < share < 0.0005 or 0.9995 <= share < 1 - 1e-9:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{100 * share:.1f}%"


def to_error(value: float, error: float) -> str:
    """Down to the second digit of the error."""
    if value == 0 or not (0 < error < math.inf and math.isfinite(value)):
        return significant(value, 7)
    last = math.floor(math.log10(error)) - 1
    size = max(abs(value), error)
    if 1e-4 <= size < 1e15:
        return f"{value:.{min(max(-last, 0), 20)}f}"
    return f"{value:.{min(max(math.floor(math.log10(size)) - last, 1), 16)}e}"


def p_value(row: Any) -> str:
    """Also where it is below the range of a double."""
    if not row["log10_p"] < -307:
        return to_error(row["p_value"], row["std_error"])
    exponent = math.floor(row["log10_p"])
    return f"{10 ** (row['log10_p'] - exponent):.2f}e{exponent}"


def parameter(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def point(row: Any, swept: list[str]) -> str:
    return ", ".join(row[name] if name == "scenario" else f"{name} = {parameter(row[name])}" for name in swept)


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in ("", "-", "--", "---", ".", "na", "n/a", "nan")


def label(text: str, most: int = 60) -> str:
    """Users' text for a plot: short, on one line, and never read as mathematics."""
    plain = "".join(character if character.isprintable() else " " for character in text)
    return (plain if len(plain) <= most else plain[: most - 1] + "…").replace("$", r"\$")
