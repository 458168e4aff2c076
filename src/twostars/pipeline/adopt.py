"""The study of a run that starts from a saved posterior."""

from collections.abc import Callable
from pathlib import Path

from twostars.data.build import build_dataset, hash_observables
from twostars.data.spec import SHIPPED, DataSpec
from twostars.errors import TwostarsError
from twostars.estimation.posterior import about, as_posterior, load_fit
from twostars.estimation.settings import Sampler
from twostars.pipeline.folder import MANIFEST, recorded_study
from twostars.pipeline.parameters import MODEL, Priors
from twostars.pipeline.study import Study, load_study, parse_study


def study_for_posterior(name: str | None, path: Path, say: Callable[[str], None]) -> Study:
    """Welfare settings come from the named study, or else from the posterior's own run folder.

    Data, priors, fixed parameters and sampler are always the posterior's, so that its results are
    never labelled as those of another estimation.
    """
    fit = load_fit(path)
    posterior = as_posterior(fit)
    in_run_folder = path.name == "posterior.nc" and (path.parent / MANIFEST).is_file()
    region = None if in_run_folder else _shipped_region(hash_observables(posterior.data))
    if in_run_folder:
        origin = parse_study(recorded_study(path.parent), path.parent / "study.toml")
    elif region:
        origin = load_study(region)
    else:
        # Relative to the new run folder, which holds the observables.
        saved = {"name": "saved", "title": f"From {path.name}", "priors": {"base": "us"}}
        origin = Study.parse(saved | {"data": {"source": "tables/data.csv"}}, str(path))
    study = origin if name is None else load_study(name)
    for parameter, value in study.fixed.items():
        if posterior.fixed.get(parameter) != value:
            raise TwostarsError(
                f"The study fixes {parameter} at {value:g}, and {path} was not estimated so. "
                "Estimate again, or change it in an [[exercise]] with set."
            )
    if name and (study.data != origin.data or study.estimated() != posterior.priors):
        say(f"Note: the data and priors are those of {path}, and not the study's.")
    base = origin.region if in_run_folder or region else None
    inherited = Priors(base=base).resolved({}) if base else {}
    stated = {key: prior for key, prior in posterior.priors.items() if inherited.get(key) != prior}
    fixed = {k: v for k, v in posterior.fixed.items() if v != MODEL.parameters[k].calibrated}
    return study.model_copy(
        update={
            "title": study.title if study.data == origin.data else origin.title,
            "parameters": "posterior",
            "data": origin.data,
            "priors": Priors.parse({"base": base, **stated}, str(path)),
            "fixed": fixed,
            "sampler": Sampler.parse(about(fit)["sampler"], str(path)),
        }
    )


def _shipped_region(digest: str) -> str | None:
    return next((r for r in SHIPPED if build_dataset(DataSpec(source=r)).hash == digest), None)
