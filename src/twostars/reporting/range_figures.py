"""The figure of the one-path exercises: the range of each best target over seeds."""

from twostars.reporting import drawing as draw
from twostars.reporting.drawing import WIDTH, Chart
from twostars.reporting.exercise_figures import Tables
from twostars.reporting.style import new_figure
from twostars.reporting.wording import AFTER, BEFORE

_SHOWN = {
    "refined_pi_star": "π*",
    "pi_double_star": "π**",
    "mean_pi_star": "Mean of π*",
    "median_pi_star": "Median of π*",
}


def one_path_ranges(tables: Tables) -> Chart:
    table = tables["ranges"].set_index(["variant", "quantity"])
    rows = [(variant, quantity) for variant, quantity in table.index if quantity in _SHOWN]
    figure, axes = new_figure(1, 1, (WIDTH, 1.8 + 0.5 * len(rows)))
    for place, (case, suffix) in enumerate(((BEFORE, ""), (AFTER, "_lower"))):
        found = table.loc[[(variant, quantity + suffix) for variant, quantity in rows]]
        heights = [row + 0.3 * (place - 0.5) for row in range(len(rows))]
        axes.hlines(heights, found["lowest"], found["highest"], color=draw.colour(place), lw=2)
        axes.plot(found["median"], heights, "os"[place], color=draw.colour(place), label=case)
    if table.loc[rows, "median"].isna().any():
        draw.remark(axes, "Some variants have no answer")
    several = tables["ranges"]["variant"].nunique() > 1
    labels = [_SHOWN[name] + f", {draw.label(variant)}" * several for variant, name in rows]
    axes.set_yticks(range(len(rows)), labels)
    axes.set(
        xlabel="Best inflation target (% a year)",
        ylim=(len(rows) - 0.5, -0.5),
        title="What one path gives, with no cap on the loss",
    )
    draw.legend(figure)
    caption = (
        "Each line runs from the 2.5% to the 97.5% point of the answers over seeds, and its mark "
        "is their median. With 39 seeds or fewer, those are the least and the greatest answer."
    )
    return Chart(figure, caption)
