"""A study: everything that decides a run's numbers, checked against its model."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from twostars.data.build import Dataset, build_dataset, ready_dataset
from twostars.data.means import mean_warnings
from twostars.data.spec import SHIPPED, DataSpec
from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError, unknown
from twostars.estimation.coordinates import start_warnings
from twostars.estimation.identification import identification_warnings
from twostars.estimation.sampler.settings import Sampler
from twostars.model.model import Model
from twostars.model.priors import Prior
from twostars.papers.andrade import paper
from twostars.papers.andrade.data import PAPER_SAMPLE
from twostars.pipeline.study.models import ModelKeys, conventions, measurement_for
from twostars.pipeline.study.priors import Priors
from twostars.pipeline.study.scenarios import ScenarioSpec
from twostars.policy.exercises.exercise import AnyExercise
from twostars.policy.settings import WelfareTables, overridden
from twostars.reporting.results import ParameterOrigin
from twostars.runtime.records import Parsed
from twostars.runtime.schema import Settings, checking, folder_name
from twostars.runtime.seeds import DEFAULT_SEED
from twostars.runtime.versions import FORMAT_VERSION

LISTS = ("exercise", "scenario")  # the keys written as [[tables]], whose entries add up
# The keys of a study that a specification can change.
_SPECIFIED = (
    *("model", "defines", "calibration", "steady_state", "policy", "parameters"),
    *("data", "priors", "fixed", "sampler", "welfare", "target"),
)
_OWN = "This study"
_BOUND_KEYS = {"at_bound", "elb", "bound_threshold"}  # of [data], which suit a file's own data too


class ScenarioSettings(Settings):
    papers: bool = True  # whether to add the scenarios drawn from the companion papers


class ReportSettings(Settings):
    extras: tuple[Literal["inspection", "scenarios"], ...] = ()
    draws: int = Field(200, ge=20, le=10_000)  # behind the inspection's bands


class SpecificationKeys(Settings):
    """Another way to ask a study's question. Its other keys are those of a study."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(min_length=1)
    set: dict[str, float] = Field({})  # parameters to change after estimation
    # An earlier specification's name, or the tables of another study; by default this one.
    extends: str | dict[str, object] | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: object) -> object:
        allowed = [*cls.model_fields, *_SPECIFIED]
        for key in given if isinstance(given, Mapping) else ():
            if key not in allowed:
                raise ValueError(unknown("key", str(key), allowed))
        return given

    @property
    def is_bare(self) -> bool:
        return self.model_fields_set == {"name"}


class Specification(NamedTuple):
    study: "Study"
    values: dict[str, float]  # set after estimation
    slug: str  # its name, fit for a folder
    is_own: bool  # whether it stands for the study itself


def merged(inherited: Mapping[str, Any], own: Mapping[str, Any]) -> Parsed:
    """One study's tables on top of another's, whose keys hold unless it gives its own."""
    tables = {key: value for key, value in inherited.items() if key not in ("name", "title")}
    if isinstance(fixed := own.get("fixed"), dict) and isinstance(tables.get("priors"), dict):
        tables["priors"] = {k: prior for k, prior in tables["priors"].items() if k not in fixed}
    for key, value in own.items():
        before = tables.get(key)
        if key in LISTS and isinstance(value, list) and isinstance(before, list):
            names = [entry.get("name") for entry in value if isinstance(entry, dict)]
            kept = [e for e in before if not isinstance(e, dict) or e.get("name") not in names]
            value = kept + value
        elif isinstance(value, dict) and isinstance(before, dict):
            value = overridden(key, before, value)
        tables[key] = value
    return tables


class Study(WelfareTables, ModelKeys):
    """A whole study. Make one with `checked`, which loads the model and fills in its defaults."""

    format_version: int = Field(FORMAT_VERSION, ge=1)
    name: Annotated[str, folder_name]
    title: str = ""
    seed: int = Field(DEFAULT_SEED, ge=0, lt=2**63)
    parameters: ParameterOrigin | None = None
    data: DataSpec = DataSpec()
    priors: Priors = Priors()
    fixed: dict[str, float] = Field({})
    sampler: Sampler = Sampler()
    scenarios: ScenarioSettings = ScenarioSettings()
    report: ReportSettings = ReportSettings()
    exercise: tuple[AnyExercise, ...] = ()
    scenario: tuple[ScenarioSpec, ...] = ()
    specification: tuple[SpecificationKeys, ...] = ()

    _model: Model = PrivateAttr()
    _specifications: dict[str, Specification] = PrivateAttr({})

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        for key in LISTS:
            names = [entry.name.lower() for entry in getattr(self, key)]
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"two [[{key}]] tables are named {repeated[0]!r}; rename one")
        return self

    @classmethod
    def checked(cls, tables: Mapping[str, object], where: str, model: Model | None = None) -> Self:
        """Check a study's tables, and complete them with its model's defaults.

        Errors call the study `where`. Give the `model` that the tables name if it is loaded
        already.
        """
        study = cls.parse(tables, where)
        study._model = model = (model or study.load()).having([*study.priors.stated, *study.fixed])
        study = study._with_defaults(where)
        with checking(where, "fixed"):
            for name, value in study.fixed.items():
                model.check_value(name, value)
        with checking(where, "priors"):
            priors = study.estimated()
        with checking(where, "parameters"):
            study = study.model_copy(update={"parameters": study._parameters(priors)})
        with checking(where, "data"):
            if study.has_models_data:
                measurement_for(model).check_bound_keys(study.data)
            elif study.estimates:
                measurement_for(model).complete(study.data)
        for key in (*LISTS, "specification"):
            if getattr(study, key) and (lack := model.lacks("loss", "bound")):
                raise TwostarsError(f"{where}: [[{key}]] is about the best target, and {lack}")
        if not model.lacks("loss", "bound"):
            with checking(where, "welfare.method"):
                study.welfare.simulator(model)
        for exercise in study.exercise:
            exercise.check(model, study, where)
        study._specifications = study._specified(tables, where) if study.specification else {}
        return study

    def _specified(self, tables: Mapping[str, object], where: str) -> dict[str, Specification]:
        """The specifications as studies. The last is this one, unless an entry changes nothing."""
        found: dict[str, Specification] = {}
        starts: dict[str | None, Mapping[str, object]] = {None: tables}
        own = not any(e.name == _OWN or e.is_bare for e in self.specification)
        for entry in (*self.specification, *[SpecificationKeys(name=_OWN)] * own):
            slug = re.sub(r"\W+", "-", entry.name.lower())[:60].strip("-") or "-"
            parent = entry.extends
            with checking(where, f"specification {entry.name!r}"):
                if slug in [other.slug for other in found.values()]:
                    raise TwostarsError("another has nearly the same name; rename one")
                start = parent if isinstance(parent, dict) else starts[parent]
                kept = {key: start[key] for key in (*_SPECIFIED, "seed") if key in start}
                starts[entry.name] = merged(kept, entry.model_extra or {})
                study = Study.checked({**starts[entry.name], "name": self.name}, "It")
                if lack := study.model.lacks("loss", "bound"):
                    raise TwostarsError(f"it is about the best target, and {lack}")
                values = {k: study.model.check_value(k, v) for k, v in entry.set.items()}
            inherited = found[parent].values if isinstance(parent, str) else {}
            found[entry.name] = Specification(study, inherited | values, slug, entry.is_bare)
        return found

    @property
    def specifications(self) -> dict[str, Specification]:
        return self._specifications

    @property
    def model(self) -> Model:
        return self._model

    @property
    def origin(self) -> ParameterOrigin:
        """Where the parameters come from, which `checked` has settled."""
        return self.parameters or self._parameters(self.estimated())

    @property
    def estimates(self) -> bool:
        return self.parameters in ("posterior", "maximum_likelihood")

    @property
    def has_models_data(self) -> bool:
        """Whether the data are those that the model's own file selects."""
        stated = set(self.data.model_dump(exclude_defaults=True))
        return isinstance(self.model, DynareModel) and stated <= _BOUND_KEYS

    @property
    def region(self) -> str | None:
        """The paper's region that applies: the shipped data's, unless `priors.base` differs."""
        region = self.priors.base or SHIPPED.get(str(self.data.source))
        return region if region in conventions(self.model).regions else None

    @property
    def follows_paper(self) -> bool:
        """Whether the paper's results answer the same question as this study's."""
        sample = self.data.start or PAPER_SAMPLE[0], self.data.end or PAPER_SAMPLE[1]
        plain_data = {"source": self.region, "start": self.data.start, "end": self.data.end}
        return (
            self.region is not None
            and self.data == DataSpec.model_validate(plain_data)
            and sample == PAPER_SAMPLE
            and self.estimated() == paper.priors(self.region)
            and not self.fixed
            and self.target.r_star is None
            and self.welfare.method in (None, "piecewise")
            and (self.welfare.elb, self.target.fall, self.target.driver) == (0, 1, "mu_z")
        )

    @property
    def notes(self) -> list[str]:
        if isinstance(self.model, DynareModel):
            return [*self.model.notes, *self._bound_notes()]
        if SHIPPED.get(str(self.data.source), self.region) == self.region:
            return self._bound_notes()
        own = f'"{SHIPPED[str(self.data.source)]}"'
        return [
            f"The data are those of {own}, but the priors and the paper's table are those of "
            f'"{self.region}". To match the data, set priors.base = {own}.',
            *self._bound_notes(),
        ]

    def _bound_notes(self) -> list[str]:
        """Notes on a bound that the likelihood has without the study's saying so."""
        data, measurement = self.data, measurement_for(self.model)
        if not self.estimates:
            return []
        if measurement.bound_by_default and not (data.at_bound or data.shadow_rate):
            return [
                "The likelihood has the bound of occbin_constraints, by a filter that is not "
                "Dynare's. For the quicker linear one, set at_bound = \"keep\" in a study's [data]."
            ]
        if data.elb == self.welfare.elb != measurement.elb:
            return [
                f"The bound in the sample, data.elb, is {data.elb:g}% like welfare.elb, which it "
                f"follows by default. To move only the simulations' bound, set data.elb = "
                f"{measurement.elb:g}."
            ]
        return []

    def on_table(self) -> Self:
        """The same study with no estimation, under a name that keeps its results apart."""
        if not self.estimates:
            return self
        kind = conventions(self.model).unestimated
        name = self.name.removesuffix(f"-{kind}") + f"-{kind}"
        return self.model_copy(update={"name": name, "parameters": kind})

    def estimated(self) -> dict[str, Prior | None]:
        priors = self.priors.model_copy(update={"base": self.priors.base or self.region})
        return priors.resolved(self.model, self.fixed)

    def dataset(self, *, refresh: bool = False, against_priors: bool = True) -> Dataset:
        """The observables, with warnings if they or the initial values do not suit the priors."""
        model, measurement = self.model, measurement_for(self.model)
        if isinstance(model, DynareModel) and self.has_models_data:
            frame = model.load_data()
            dataset = ready_dataset(frame, measurement, f"the data of {model.name}", self.data)
            dataset = dataset.warned(frame.attrs["warnings"])
        else:
            dataset = build_dataset(self.data, measurement, refresh=refresh)
            if isinstance(model, DynareModel):
                dataset = dataset.warned(model.data.unmet_by(dataset.observables))
        if not against_priors:
            return dataset
        priors = self.estimated()
        doubts = mean_warnings(model, dataset.observables, priors, self.fixed)
        doubts += start_warnings(model, priors) + _blind_warnings(model, dataset)
        return dataset.warned(doubts + identification_warnings(model, priors, self.fixed))

    def _with_defaults(self, where: str) -> Self:
        """With the defaults that differ from model to model."""
        model, usual = self.model, conventions(self.model)
        update: Parsed = {}
        update["data"] = measurement_for(model).with_defaults(self.data)
        update["sampler"] = self.sampler.unless_given(peak=usual.peak)
        update["report"] = self.report.unless_given(extras=usual.extras)
        update["scenarios"] = self.scenarios.unless_given(papers=usual.companion_scenarios)
        if update["scenarios"].papers and not usual.companion_scenarios:
            raise TwostarsError(
                f"{where}: the companion papers' scenarios move the built-in model's parameters. "
                "Remove scenarios.papers, and write your own [[scenario]]."
            )
        if model.bound:
            update["welfare"] = self.welfare.unless_given(elb=model.bound.elb)
            with checking(where, "welfare.elb"):
                model.bound.chosen(update["welfare"].elb)
            if self.data.at_bound == "model" and self.data.elb is None:
                update["data"] = update["data"].model_copy(update={"elb": update["welfare"].elb})
        if model.stars:
            update |= self.drivers_checked(model.stars, where)
            with checking(where, "scenario.driver"):
                update["scenario"] = tuple(
                    spec.changed(driver=model.stars.driver(spec.driver)) for spec in self.scenario
                )
        return self.model_copy(update=update)

    def _parameters(self, priors: Mapping[str, Prior | None]) -> ParameterOrigin:
        """Where the parameters come from: by default, the most that the priors and data allow."""
        model = self.model
        allowed: list[ParameterOrigin] = [conventions(model).unestimated]
        has_data = not (isinstance(model, DynareModel) and self.has_models_data) or model.estimates
        if conventions(model).regions or (priors and has_data):
            allowed.insert(0, "posterior" if all(priors.values()) else "maximum_likelihood")
        if self.parameters not in (None, *allowed):
            names = " or ".join(f'"{kind}"' for kind in allowed)
            raise TwostarsError(
                f"with this model, its priors and its data, give {names}, not {self.parameters!r}"
            )
        return self.parameters or allowed[0]


def _blind_warnings(model: Model, dataset: Dataset) -> list[str]:
    """With a drift, spells of decades are likely, and only data can rule out those that spiral."""
    if dataset.elb is None or not model.drifts:
        return []
    bound, data = model.require_bound(), dataset.observables
    rate = data[bound.series]
    near = np.fmin(rate.ffill(), rate.bfill()) <= rate.min()
    blind = data.drop(columns=bound.series).isna().all(axis=1) & near
    if not blind.any():
        return []
    return [
        f"In {blind.idxmax()} the policy rate may be at the bound, and nothing else is observed. "
        "With a drift in r*, the likelihood then has false peaks, and the search for them may "
        "never end. Leave inflation unmasked in such periods."
    ]
