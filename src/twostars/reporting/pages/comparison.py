"""Several runs side by side: where they differ, their answers, and which the data favour."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from twostars.reporting.figures.drawing import Chart
from twostars.reporting.figures.posterior import compared_posteriors
from twostars.reporting.figures.targets import compared_answers, compared_curves
from twostars.reporting.pages import answer, views
from twostars.reporting.pages.report import pictures, render
from twostars.reporting.pages.views import View
from twostars.reporting.results import Results
from twostars.reporting.saved import SavedRun, read_study, whole_curve
from twostars.reporting.tables import Tables
from twostars.reporting.wording import cap_name, digits_for, known, with_error

Runs = Mapping[str, SavedRun]
# Each run's log marginal likelihood and its standard error, if it has one.
Evidence = Mapping[str, tuple[float, float] | None]

# The kind of difference that a setting's first key makes. Any other key is one of "settings".
_KINDS = {"model": "model", "data": "data", "seed": "seed", "versions": "software"}
_UNSET = "not set"
# A study's keys that only name it, or that are compared through its results.
_APART = ("name", "title", "parameters", "model", "format_version")
_LISTS = ("exercise", "scenario")  # Their entries are matched by name.


class RunCard(NamedTuple):
    """What the page says of one run, above the tables."""

    label: str
    results: Results
    headline: str
    cap: str
    remarks: list[str]


def tables(runs: Runs, evidence: Evidence) -> dict[str, pd.DataFrame]:
    """The comparison's tables that any run has rows for. Each has a first column for the run."""
    found = {"answers": pd.DataFrame([r for n, run in runs.items() for r in _answers(n, run)])}
    found["marginal_likelihood"] = _marginal_likelihoods(runs, evidence)
    for name in ("posterior", "estimates", "curve", "scenarios"):
        parts = {
            label: whole_curve(run) if name == "curve" else run.tables()[name]
            for label, run in runs.items()
            if name in run.tables()
        }
        if parts:
            found[name] = pd.concat(parts, names=["run"]).reset_index(level=0)
    return {"differences": differences(runs)} | {n: t for n, t in found.items() if len(t)}


def charts(runs: Runs, found: Tables) -> dict[str, Chart]:
    drawn = {}
    if "answers" in found:
        names = {name for run in runs.values() for name, _ in views.optima(run.results.answers)}
        targets = found["answers"][found["answers"]["quantity"].isin(names)]
        drawn["answers"] = compared_answers(targets, list(runs))
    if "curve" in found:
        drawn["curve"] = compared_curves(runs)
    if "posterior" in found:
        drawn["posteriors"] = compared_posteriors(runs)
    return drawn


def comparison_page(runs: Runs, found: Tables, folder: Path, captions: Mapping[str, str]) -> str:
    def beside(name: str, by: str, value: str, error: str) -> View | None:
        return _side_by_side(found[name], list(runs), by, value, error) if name in found else None

    settings = found["differences"].pivot(index=["kind", "setting"], columns="run", values="value")
    order = found["differences"][["kind", "setting"]].drop_duplicates().itertuples(index=False)
    rows = [[setting, *settings.loc[(kind, setting), list(runs)]] for kind, setting in order]
    evidence = found.get("marginal_likelihood")
    return render(
        "comparison.html",
        names=list(runs),
        runs=[_card(label, run) for label, run in runs.items()],
        verdict=_verdict(found["differences"]),
        differences=View(["Setting", *runs], rows, frozenset(range(len(runs) + 1))),
        answers=beside("answers", "quantity", "value", "se"),
        posterior=beside("posterior", "parameter", "mean", "sd"),
        scenarios=beside("scenarios", "scenario", "pi_star", "pi_star_se"),
        estimates=beside("estimates", "parameter", "estimate", "se"),
        evidence=None if evidence is None else _evidence_view(evidence),
        credits=[run.results.model.credit for run in runs.values()],
        pictures=pictures(folder, captions),
    )


def _card(label: str, run: SavedRun) -> RunCard:
    results = run.results
    cap = cap_name(results.cap) if results.model.has_loss else ""
    remarks = views.own_answers(results).notes
    return RunCard(label, results, answer.headline(run), cap, remarks)


def _side_by_side(table: pd.DataFrame, runs: list[str], by: str, value: str, error: str) -> View:
    cells = {
        (r[by], r["run"]): with_error(r[value], r[error], digits_for(r[error]))
        for r in table.to_dict("records")
    }
    rows = [[name, *(cells.get((name, run), "") for run in runs)] for name in table[by].unique()]
    return View([by.capitalize(), *runs], rows)


def differences(runs: Runs) -> pd.DataFrame:
    """A row for each run and each thing that is not the same in all of them."""
    settings = {label: dict(_settings(run)) for label, run in runs.items()}
    rows = []
    for name in dict.fromkeys(name for own in settings.values() for name in own):
        # An exercise or scenario that a run lacks is one difference, not one for each of its keys.
        entry = name[:2] if name[0] in _LISTS and len(name) > 2 else None
        values = {label: own.get(name, _UNSET) for label, own in settings.items()}
        compared = {v for label, v in values.items() if entry is None or entry in settings[label]}
        if len(compared) > 1:
            kind = _KINDS.get(name[0], "settings")
            rows += [(label, kind, ".".join(name), value) for label, value in values.items()]
    return pd.DataFrame(rows, columns=["run", "kind", "setting", "value"])


def _settings(run: SavedRun) -> Iterator[tuple[tuple[str, ...], str]]:
    results, study = run.results, read_study(run)
    yield ("model", "name"), results.model.name
    yield ("model", "hash"), results.model.hash
    yield ("parameters",), results.parameters
    yield ("data", "hash"), results.data_hash or "no data"
    yield ("data", "sample"), " to ".join(results.sample or ["no data"])
    for key in _LISTS:
        for entry in study.pop(key, []):
            name = key, entry.pop("name")
            yield name, "present"
            yield from _flatten(entry, name)
    for name, prior in study.pop("priors", {}).items():
        shown = prior
        if isinstance(prior, dict):
            shown = f"{prior.pop('family')} ({', '.join(map(str, prior.values()))})"
        yield ("priors", name), shown
    described = {k: v for k, v in study.items() if k not in _APART}
    yield from _flatten(described | {"versions": results.versions}, ())


def _flatten(value: object, name: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = {str(place): inner for place, inner in enumerate(value, start=1)}
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(inner, (*name, key))
    else:
        yield name, value if isinstance(value, str) else json.dumps(value, default=str)


def _verdict(table: pd.DataFrame) -> str:
    kinds = ("model", "data", "seed", "settings", "software")
    differing = [kind for kind in kinds if kind in set(table["kind"])]
    same = [kind for kind in kinds if kind not in differing]
    sentences = [f"The runs differ in their {_listed(differing)}."] if differing else []
    return " ".join(sentences + [f"They have the same {_listed(same)}."] * bool(same))


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _answers(label: str, run: SavedRun) -> Iterator[dict[str, object]]:
    def row(quantity: str, value: float, error: float = math.nan) -> dict[str, object]:
        return {"run": label, "quantity": quantity, "value": value, "se": error}

    answers = run.results.answers
    optima = views.optima(answers)
    yield from (row(name, o.value, o.se) for name, o in optima)
    yield from (row(f"Slope of {answer.estimand.symbol}", *answer.slope) for answer in answers)
    yield from (row(f"r* behind {name}", o.r_star) for name, o in optima)
    yield from (row(f"Cap 25: {name}", o.cap_25, o.cap_25_se) for name, o in optima)
    yield from (row(f"No cap: {name}", o.uncapped, o.uncapped_se) for name, o in optima)
    for name, o in optima:
        yield row(f"At the bound, %: {name}", 100 * o.at_bound, 100 * o.at_bound_se)


def _marginal_likelihoods(runs: Runs, evidence: Evidence) -> pd.DataFrame:
    """A row for each run that has one. The Bayes factor is against the first run on its data."""
    weighed = {label: found for label, found in evidence.items() if found}
    rows = []
    for label, (value, se) in weighed.items():
        row: dict[str, object] = {"run": label, "model": runs[label].results.model.name}
        row |= {"log_marginal_likelihood": value, "se": se}
        first = next(other for other in weighed if _same_data(runs[other], runs[label]))
        if first != label:
            row["against"] = first
            row["log_bayes_factor"] = value - weighed[first][0]
            row["log_bayes_factor_se"] = np.hypot(se, weighed[first][1])
        rows.append(row)
    return pd.DataFrame(rows)


def _evidence_view(table: pd.DataFrame) -> View:
    rows = []
    for row in table.to_dict("records"):
        factor = row.get("log_bayes_factor")
        shown = with_error(factor, row.get("log_bayes_factor_se"))
        against = f"{shown} against {row['against']}" if known(factor) else ""
        own = with_error(row["log_marginal_likelihood"], row["se"])
        rows.append([row["run"], row["model"], own, against])
    notes = []
    if len(table) > 1 and ("against" not in table or table["against"].isna().sum() > 1):
        notes.append(
            "Runs with no Bayes factor between them cannot be compared: they differ in their data, "
            "or in how the filter starts and which periods it counts."
        )
    headings = ["Run", "Model", "Log marginal likelihood", "Log Bayes factor"]
    return View(headings, rows, frozenset({0, 1}), notes)


def _same_data(first: SavedRun, second: SavedRun) -> bool:
    """Whether two runs' likelihoods count the same numbers, under any names and in any order."""
    counted = [
        (model.presample, model.filter_start == "diffuse")
        for model in (first.results.model, second.results.model)
    ]
    ours, theirs = (run.tables()["data"].iloc[:, 1:].to_numpy(float).T for run in (first, second))
    return (
        counted[0] == counted[1]
        and ours.shape == theirs.shape
        and all(any(np.allclose(a, b, 0, 1e-8, equal_nan=True) for b in theirs) for a in ours)
    )
