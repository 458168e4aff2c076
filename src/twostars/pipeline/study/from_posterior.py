"""The study of a run that starts from a saved posterior."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from twostars.data.build import build_dataset, hash_observables
from twostars.data.spec import DataSpec
from twostars.errors import TwostarsError
from twostars.estimation.posterior import about, load_fit
from twostars.estimation.sampler.settings import Sampler
from twostars.model.model import Model
from twostars.pipeline.estimates import POSTERIOR
from twostars.pipeline.folder.run_folder import MANIFEST, recorded_study
from twostars.pipeline.study.models import (
    ModelKeys,
    check_same_estimation,
    conventions,
    measurement_for,
    model_of,
    posterior_of,
)
from twostars.pipeline.study.priors import Priors
from twostars.pipeline.study.reading import load_study, parse_study, with_paths
from twostars.pipeline.study.study import Study
from twostars.runtime.records import Parsed


def study_for_posterior(name: str | None, path: Path, say: Callable[[str], None]) -> Study:
    """The study to run on a saved posterior.

    Its data, priors, fixed parameters and sampler are always the posterior's, so that its results
    are never labelled as those of another estimation.

    The other settings are those of the study `name`, or else of the posterior's own.
    """
    fit = load_fit(path)
    posterior, model = posterior_of(fit), model_of(fit)
    origin, is_known = _origin(path, model, posterior.data)
    study = origin if name is None else load_study(name)
    check_same_estimation(study.model, model, str(path))
    for parameter, value in study.fixed.items():
        if posterior.fixed.get(parameter) != value:
            raise TwostarsError(
                f"The study fixes {parameter} at {value:g}, and {path} was not estimated so. "
                "Estimate again, or change it in an [[exercise]] with set."
            )
    same_data = _by_name(study.data) == _by_name(origin.data)
    if name and not (same_data and study.estimated() == posterior.priors):
        say(f"Note: the data and priors are those of {path}, and not the study's.")
    base = origin.region if is_known else None
    inherited = (
        Priors.parse({"base": base}, str(path)).resolved(model, {}) if base else model.priors
    )
    stated = {key: prior for key, prior in posterior.priors.items() if inherited.get(key) != prior}
    fixed = {
        key: value
        for key, value in posterior.fixed.items()
        if key in inherited or value != model.parameters[key].calibrated
    }
    return study.model_copy(
        update={
            "title": study.title if same_data else origin.title,
            "parameters": "posterior",
            "data": origin.data,
            "priors": Priors.parse({"base": base, **stated}, str(path)),
            "fixed": fixed,
            "sampler": Sampler.parse(about(fit)["sampler"], str(path)),
        }
    )


def _origin(path: Path, model: Model, data: pd.DataFrame) -> tuple[Study, bool]:
    """The study that drew the posterior and True, or else a stand-in for it and False."""
    if path.name == POSTERIOR and (path.parent / MANIFEST).is_file():
        return parse_study(recorded_study(path.parent), path.parent / "study.toml"), True
    regions, measurement = conventions(model).regions, measurement_for(model)
    for region in regions:
        if build_dataset(DataSpec(source=region), measurement).hash == hash_observables(data):
            return load_study(region), True
    # Relative to the new run folder, which holds the observables.
    table: Parsed = {"source": "tables/data.csv"}
    table |= {} if isinstance(data.index, pd.PeriodIndex) else {"frequency": "undated"}
    keys = {k: v for k, v in model.record().items() if k in ModelKeys.model_fields and v}
    keys |= {"priors": {"base": regions[0]}} if regions else {}
    tables = {"name": "saved", "title": f"From {path.name}", "data": table, **keys}
    return Study.checked(tables, str(path), model), False


def _by_name(data: DataSpec) -> Parsed:
    """The table with no folders in its paths, since a run folder holds copies of the files."""
    tables = {"data": data.model_dump(mode="json", exclude_none=True)}
    return with_paths(tables, lambda file: Path(file).name)
