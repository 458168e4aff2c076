"""The stages that answer a study's question again, under each of its other specifications."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from twostars.data.build import Dataset, hash_observables
from twostars.errors import TwostarsError
from twostars.inspection.evidence import marginal_likelihood
from twostars.pipeline.estimates import POSTERIOR, estimated, estimation_stage, unestimated
from twostars.pipeline.stage import Output, ParameterSource, Stage, fingerprint
from twostars.pipeline.study.study import Study
from twostars.policy.economy import Economy
from twostars.policy.regret import CANDIDATES, least, regrets
from twostars.policy.search.grid import Runner
from twostars.policy.search.optimum import Estimand
from twostars.reporting.results import Findings, OverSpecifications
from twostars.reporting.tables import read_table
from twostars.runtime.seeds import stream

FOLDER = "specifications"


def stage_names(study: Study) -> list[str]:
    estimations = [f"estimate {name}" for name in study.specifications]
    return [*estimations, FOLDER] if estimations else []


def own_datasets(study: Study) -> dict[str, Dataset]:
    """The data of each specification that is the first to need an estimation of its own."""
    seen, datasets = {_estimation_key(study)}, {}
    for name, other in study.specifications.items():
        if other.study.estimates and _estimation_key(other.study) not in seen:
            seen.add(_estimation_key(other.study))
            datasets[name] = other.study.dataset()
    return datasets


def specification_stages(
    study: Study, source: ParameterSource, datasets: Mapping[str, Dataset], out: Path
) -> dict[str, Stage]:
    """An estimation for each of `own_datasets`, and then the comparison, in the folder `out`."""
    if not study.specifications:
        return {}
    stages, places = {}, {}
    for name, dataset in datasets.items():
        other = study.specifications[name]
        stage, place = estimation_stage(other.study, dataset, None), f"{FOLDER}/{other.slug}"
        assert stage is not None
        moved = partial(_elsewhere, stage, name, place)
        stages[f"estimate {name}"] = Stage(fingerprint(stage.fingerprint, place), moved)
        places[_estimation_key(other.study)] = out / place
    # The paths of files are left out, since a run folder has copies of them.
    keys = [
        _estimation_key(study),
        *(_estimation_key(s.study) for s in study.specifications.values()),
    ]
    inputs = [
        (
            name,
            keys.index(key),
            own.model.hash,
            own.fixed,
            own.seed,
            own.welfare,
            own.target,
            values,
        )
        for key, (name, (own, values, *_)) in zip(
            keys[1:], study.specifications.items(), strict=True
        )
    ]
    earlier = [source.fingerprint, *(stage.fingerprint for stage in stages.values())]
    key = fingerprint(inputs, earlier, study.target.candidates)
    return stages | {FOLDER: Stage(key, partial(_compare, study, source, places))}


def _estimation_key(study: Study) -> str:
    """Equal for studies that have the same estimates."""
    model = {**study.model.record(), "policy": None}
    inputs = study.parameters, study.data, study.estimated(), study.fixed, study.sampler, study.seed
    return fingerprint(model, *inputs)


def _elsewhere(stage: Stage, name: str, place: str, runner: Runner) -> Output:
    """An estimation, saved in a folder of its own. Only its warnings go into results.json."""
    output = stage.run(runner)
    warnings = [f"Under the specification “{name}”: {line}" for line in output.summary.warnings]
    files = {f"{place}/{file}": write for file, write in output.files.items()}
    return replace(output, summary=Findings(warnings=warnings), folder=place, files=files)


def _compare(
    study: Study, own: ParameterSource, places: Mapping[str, Path], runner: Runner
) -> Output:
    sources, economies, keys = {_estimation_key(study): own}, {}, []
    for name, other in study.specifications.items():
        keys.append(key := _estimation_key(other.study))
        if key not in sources:
            sources[key] = _source(other.study, places.get(key))
        source, settings = (
            replace(sources[key], model=other.study.model),
            other.study.suited().target,
        )
        batches = (found := source.batches()) and {**found, **other.values}
        welfare, values = other.study.welfare, source.point() | other.values
        economy = Economy(source.model, values, welfare, other.study.seed, batches=batches)
        economies[name] = economy.as_stated(settings), settings
    (tables,) = runner.run([regrets(economies, study.target.candidates or CANDIDATES)], "Regrets")

    evidence, notes = _evidence({key: sources[key] for key in keys}, study.seed)
    table = tables[FOLDER] = tables[FOLDER].join(evidence.reindex(keys).reset_index(drop=True))
    least_worst, worst_regret = least(tables["candidates"], "worst_regret")
    best_on_average, mean_regret = least(tables["candidates"], "mean_regret")
    summary = OverSpecifications(
        count=len(table),
        low=table["value"].min(),
        high=table["value"].max(),
        without=int(table["value"].isna().sum()),
        least_worst=least_worst,
        worst_regret=worst_regret,
        best_on_average=best_on_average,
        mean_regret=mean_regret,
    )
    found_here = Findings(specifications=summary, notes=notes)
    return Output(tables, found_here, targets={FOLDER: Estimand.PI_STAR})


def _source(study: Study, place: Path | None) -> ParameterSource:
    source = unestimated(study)
    if place is None:
        return source
    if (place / POSTERIOR).is_file():
        return estimated(source, "", place / POSTERIOR)
    table = read_table(place / "estimates.csv")
    return estimated(source, "", dict(zip(table["parameter"], table["estimate"], strict=True)))


def _evidence(sources: Mapping[str, ParameterSource], seed: int) -> tuple[pd.DataFrame, list[str]]:
    """The log marginal likelihood of each posterior that has another on the very same data.

    Those that can be compared have the same `data` number. Notes say why any is missing.
    """
    groups: dict[str, list[str]] = {}
    for key, source in sources.items():
        if posterior := source.posterior:
            same = fingerprint(hash_observables(posterior.data), posterior.elb)
            groups.setdefault(same, []).append(key)
    rows, notes = {}, []
    for number, keys in enumerate((keys for keys in groups.values() if len(keys) > 1), start=1):
        for key in keys:
            model, posterior = sources[key].model, sources[key].posterior
            assert posterior is not None
            try:
                found = marginal_likelihood(model, posterior, stream(seed, "bridge sampling"))
            except TwostarsError as error:
                notes.append(f"A specification has no evidence. {error}")
            else:
                rows[key] = number, found["log_marginal_likelihood"][0], found["se"][0]
    columns = ["data", "log_evidence", "log_evidence_se"]
    cells = np.array(list(rows.values()), float).reshape(-1, len(columns))
    return pd.DataFrame(cells, list(rows), columns), list(dict.fromkeys(notes))
