"""The study file: everything that decides a run's numbers."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import Field, model_validator

from twostars.data.spec import FRED, PAPER_SAMPLE, SHIPPED, DataSpec
from twostars.errors import TwostarsError
from twostars.estimation.settings import Sampler
from twostars.model.priors import Prior
from twostars.pipeline.exercises import Exercise
from twostars.pipeline.parameters import ParameterValues, Priors
from twostars.pipeline.scenarios import ScenarioSpec
from twostars.pipeline.settings import Report, Scenarios, WelfareTables
from twostars.runtime.files import shipped_studies
from twostars.runtime.schema import folder_name, unknown
from twostars.runtime.seeds import DEFAULT_SEED
from twostars.runtime.versions import FORMAT_VERSION

_LARGEST_FILE = 2**20
_LISTS = ("exercise", "scenario")


class Study(WelfareTables):
    format_version: int = Field(FORMAT_VERSION, ge=1)
    name: Annotated[str, folder_name]
    title: str = ""
    seed: int = Field(DEFAULT_SEED, ge=0, lt=2**63)
    parameters: Literal["posterior", "table"] = "posterior"
    data: DataSpec = DataSpec()
    priors: Priors = Priors()
    fixed: ParameterValues = Field({})
    sampler: Sampler = Sampler()
    scenarios: Scenarios = Scenarios()
    report: Report = Report()
    exercise: tuple[Exercise, ...] = ()
    scenario: tuple[ScenarioSpec, ...] = ()

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        for key in _LISTS:
            names = [entry.name.lower() for entry in getattr(self, key)]
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"two [[{key}]] tables are named {repeated[0]!r}; rename one")
        try:
            self.estimated()
        except TwostarsError as error:
            raise ValueError(f"priors: {error}") from None
        for exercise in self.exercise:
            for variant in exercise.variants:
                exercise.tables_for(variant, self)
                exercise.rule_for(variant)
        return self

    @property
    def region(self) -> str | None:
        """Whose priors and table: the shipped data's own, unless `priors.base` says otherwise."""
        return self.priors.base or (self.data.source if self.data.source in SHIPPED else None)

    @property
    def follows_paper(self) -> bool:
        """Whether the paper's results answer the same question as this study's."""
        sample = self.data.start or PAPER_SAMPLE[0], self.data.end or PAPER_SAMPLE[1]
        plain_data = {"source": self.region, "start": self.data.start, "end": self.data.end}
        return (
            self.region is not None
            and self.data == DataSpec.model_validate(plain_data)
            and sample == PAPER_SAMPLE
            and self.estimated() == Priors.parse({"base": self.region}, "").resolved({})
            and not self.fixed
            and (self.welfare.elb, self.target.fall, self.target.driver) == (0, 1, "mu_z")
        )

    @property
    def notes(self) -> list[str]:
        if self.data.source not in SHIPPED or self.data.source == self.region:
            return []
        own = f'"{self.data.source}"'
        return [
            f"The data are those of {own}, but the priors and the paper's table are those of "
            f'"{self.region}". To match the data, set priors.base = {own}.'
        ]

    def on_table(self) -> Self:
        """At the paper's posterior means, under a name that keeps its results apart."""
        if self.parameters == "table":
            return self
        name = self.name.removesuffix("-table") + "-table"
        return self.model_copy(update={"name": name, "parameters": "table"})

    def estimated(self) -> dict[str, Prior]:
        return self.priors.model_copy(update={"base": self.region}).resolved(self.fixed)

    def to_toml(self) -> str:
        """With every default written out, so that it means the same in later releases."""
        tables = self.model_dump(mode="json", exclude_none=True)
        tables["priors"] |= {"base": self.region} if self.region else {}
        return "# The study that made this folder, with every default.\n" + tomli_w.dumps(tables)


def load_study(name_or_path: str | Path) -> Study:
    """A shipped study by name, or a TOML file. Its relative paths start from its own folder."""
    path = _locate(str(name_or_path), Path())
    tables = _read_with_parents(path, [])
    tables.setdefault("name", re.sub(r"[^\w-]+", "-", path.stem).strip("-")[:80] or "study")
    return Study.parse(tables, f"The study file {name_or_path}")


def load_for_data(name_or_path: str | Path) -> tuple[Study, list[str]]:
    """The study, and a warning if it lacks priors, which its data do not need."""
    try:
        return load_study(name_or_path), []
    except TwostarsError:
        tables = _read_with_parents(_locate(str(name_or_path), Path()), [])
        if not isinstance(priors := tables.get("priors", {}), dict):
            raise
    # Any other fault of the study is raised again here.
    tables = {"name": "study", **tables, "priors": {"base": "us", **priors}}
    return Study.parse(tables, f"The study file {name_or_path}"), [
        'To run this study, give it priors: a [priors] table with base = "us" or "ea" starts '
        "from the paper's."
    ]


def parse_study(resolved: str, path: Path) -> Study:
    """From the text that `Study.to_toml` wrote to `path`."""
    return Study.parse(_anchored(tomllib.loads(resolved), path), f"The study file {path}")


def _locate(name: str, folder: Path) -> Path:
    studies = shipped_studies()
    if name.lower() in studies:
        return studies[name.lower()]
    path = folder / Path(name).expanduser()
    if path.is_dir():
        raise TwostarsError(
            f"{path} is a folder. Give a study file, such as {path / 'study.toml'}."
        )
    if path.is_file():
        return path
    if path.suffix:
        raise TwostarsError(f"There is no study file {path}. `twostars init` writes one.")
    raise TwostarsError(f"{unknown('study', name, list(studies))}, or the path of a TOML file.")


def _read_with_parents(path: Path, children: list[Path]) -> dict[str, Any]:
    """`extends` names a study whose keys hold unless this one gives its own."""
    if path.resolve() in children:
        raise TwostarsError(f"{path} extends itself. Remove one of the extends keys.")
    tables = _anchored(_read(path), path)
    if (parent := tables.pop("extends", None)) is None:
        return tables
    if not isinstance(parent, str):
        raise TwostarsError(f"{path}: extends is one study's name or path, not {parent!r}.")
    merged = _read_with_parents(_locate(parent, path.parent), [*children, path.resolve()])
    for own in ("name", "title"):
        merged.pop(own, None)
    for key, value in tables.items():
        inherited = merged.get(key)
        if key in _LISTS and isinstance(value, list) and isinstance(inherited, list):
            names = [entry.get("name") for entry in value if isinstance(entry, dict)]
            kept = [e for e in inherited if not isinstance(e, dict) or e.get("name") not in names]
            merged[key] = kept + value
        elif isinstance(value, dict) and isinstance(inherited, dict):
            merged[key] = inherited | value
        else:
            merged[key] = value
    return merged


def _read(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise TwostarsError(f"{path} is over 1 MB, so it is no study file. Give a TOML file.")
        content = path.read_bytes()
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        tables = tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise TwostarsError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise TwostarsError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise TwostarsError(
            f"{path} is not valid TOML: {error}. Correct that line; `twostars init` writes an "
            "example, and a data file is named in its [data] table."
        ) from None
    version = tables.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise TwostarsError(
            f"{path} has format_version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade twostars."
        )
    return tables


def _anchored(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """With each file's path made absolute, before tables from several folders are merged."""

    def anchor(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: anchor(inner, name) for name, inner in value.items()}
        if isinstance(value, list):
            return [anchor(inner, key) for inner in value]
        if key == "file" and isinstance(value, str) and value:
            return str(path.parent.absolute() / Path(value).expanduser())
        return value

    if isinstance(tables.get("scenarios"), list):
        raise TwostarsError(f"{path}: write [[scenario]] for each one. [scenarios] holds settings.")
    tables = anchor(tables, "")
    source = tables["data"].get("source") if isinstance(tables.get("data"), dict) else None
    if isinstance(source, str) and source.lower() not in (*SHIPPED, FRED):
        tables["data"]["source"] = anchor(source, "file")
    return tables
