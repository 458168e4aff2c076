"""The published tables of the studies us-today, ea-today and us-walk."""

from docs.tools.markdown import captioned, escaped, table
from docs.tools.tables import ERRORS, REGIONS
from twostars.policy.curves import BEFORE
from twostars.reporting.pages.answer import least_regret
from twostars.reporting.pages.memo import memo
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import known, number, with_error


def headline(us: SavedRun, us_today: SavedRun, ea_today: SavedRun) -> str:
    names = "The paper, replicated: US", "Today's model: US", "Today's model: euro area"
    rows = []
    for name, run in zip(names, (us, us_today, ea_today), strict=True):
        results = run.results
        found, spread = results.answers[0], results.posterior_range
        years = "-".join(quarter[:4] for quarter in results.sample)
        cells = found.before.value, found.before.inflation, found.after.value
        span = f"{number(spread.low, 1)} to {number(spread.high, 1)}"
        levels = [number(cell, 1) for cell in (found.before.r_star, *cells)]
        rows.append([f"{name}, {years}", *levels, span])
    head = ["Percent a year", "r*", "Best target", "Mean inflation", "Target if r* falls a point"]
    return table([*head, "90% of the posterior"], rows)


def memos(us_today: SavedRun, ea_today: SavedRun) -> str:
    parts = []
    for run in (us_today, ea_today):
        found = memo(run)
        points = (f"- **{escaped(label)}.** {escaped(said)}" for label, said in found.points)
        parts += [f"**{run.results.title}.** {escaped(found.headline)}", "\n".join(points)]
    return "\n\n".join(parts)


def walk(us_walk: SavedRun) -> str:
    tables, rows = us_walk.tables(), []
    regrets = tables["regrets"].set_index(["specification", "target"])["regret"]
    for row in tables["specifications"].itertuples():
        evidence = f"{row.log_evidence:.1f} on sample {row.data:.0f}" * known(row.log_evidence)
        cost = number(regrets[row.specification, 2.0], 3)
        rows.append([row.specification, with_error(row.value, row.se), cost, evidence])
    caption = (
        f"{ERRORS} The cost is in percent of consumption. Log evidence can be compared only on the "
        "same sample."
    )
    body = table(["Step", "Best target", "Cost of 2%", "Log evidence"], rows)
    return f"{captioned(caption, body)}\n\n{escaped(least_regret(us_walk.results))}"


def today_fit(us_today: SavedRun, ea_today: SavedRun) -> str:
    columns = []
    for run in (us_today, ea_today):
        checks = run.tables("inspection")["predictive_checks"].set_index(["series", "statistic"])
        means = run.tables()["posterior"].set_index("parameter")
        column = {}
        for statistic in ("standard deviation", "autocorrelation at lag 1"):
            data, low, high = map(
                number, checks.loc[("output_growth", statistic), ["data", "q05", "q95"]]
            )
            column[f"Output growth's {statistic}: data; model"] = f"{data}; {low} to {high}"
        for name in means.index.intersection(["eta", "rho_R", "rho_g", "rho_q", "sigma_q"]):
            column[f"`{name}`"] = with_error(*means.loc[name, ["mean", "sd"]])
        added = means["mean"].filter(regex="^stderr_|sigma_d")
        column["The three errors' sizes; `sigma_d`"] = "{}, {}, {}; {}".format(*map(number, added))
        columns.append(column)
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    caption = "The model's figures are 90% bands, and posterior sds are in parentheses."
    return captioned(caption, table(["", *REGIONS.values()], rows))


def forecasts(us_today: SavedRun) -> str:
    found = us_today.tables()["forecasts"].set_index("case").loc[BEFORE]
    rows = [
        [name.capitalize(), *(f"{r.expected:.2f}; {r.occurred:.2f}" for r in part.itertuples())]
        for name, part in found.groupby("quarters", sort=False)
    ]
    caption = (
        "What the bound adds to the US rate at π*, in points a year: what people expect, and then "
        "what occurs on fresh shocks."
    )
    head = ["Quarters", "1 ahead", "4 ahead", "12 ahead", "In the long run"]
    return captioned(caption, table(head, rows))
