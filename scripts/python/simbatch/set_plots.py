"""Where the members of a set lie in the ranking."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from .drawing import BLUE, GREY, ORANGE, Source, new_axes, result_of
from .formatting import label, p_value, significant
from .p_value_plots import tested
from .sets import running_score


def enrichment(source: Source, name: str | None = None) -> Figure:
    """A set's running score, above a mark for each member. Without a `name`, it is the most significant set."""
    result = result_of(source)
    name = tested(result)["name"].iloc[0] if name is None else name
    course = running_score(result, name)
    test = result.table[result.table["name"] == name].iloc[0]
    figure, axes = new_axes(label(name, 40), "rank of the feature, from the greatest statistic down", "running score")
    ranks, scores = np.arange(len(course) + 1), np.r_[0, course["score"]]
    axes.axhline(0, color=GREY, linewidth=1)
    axes.plot(ranks, scores, color=BLUE, linewidth=1.4)
    members, edge = ranks[1:][course["member"]], int(test["leading_edge_size"])
    inner, outer = np.split(members[::-1] if test["statistic"] > 0 else members, [len(members) - edge])
    low, span = scores.min(), np.ptp(scores) or 1
    for marks, colour, meaning in [(inner, GREY, "other members"), (outer, ORANGE, "leading edge")]:
        axes.vlines(marks, low - 0.2 * span, low - 0.07 * span, color=colour, linewidth=0.8, label=meaning)
    axes.set_xlim(0, 1.01 * len(course))
    summary = f"score {test['statistic']:.3f}, normalised {significant(test['normalised_score'])}, p = {p_value(test)}"
    axes.set_xlabel(f"{axes.get_xlabel()}\n{summary}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize=7, frameon=False, borderaxespad=0)
    return figure
