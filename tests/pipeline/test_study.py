import pytest
from independent import REFERENCE

from twostars.errors import TwostarsError
from twostars.pipeline.folder.inputs import gather_inputs
from twostars.pipeline.study.reading import load_study
from twostars.runtime.files import shipped

SHIPPED = sorted(file.stem for file in shipped("pipelines").glob("*.toml"))
EXERCISE = '[[exercise]]\nname = "x"\nkind = "curve"\n'


def study_from(folder, text, name="study.toml"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return load_study(folder / name)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_resolved_study_reads_back_the_same(tmp_path, name):
    inputs = gather_inputs(load_study(name))
    for place, content in inputs.files.items():
        (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / place).write_bytes(content)
    assert gather_inputs(study_from(tmp_path, inputs.study)) == inputs


def test_the_example_shows_the_defaults(tmp_path):
    example, empty = load_study("us"), study_from(tmp_path, "")
    differing = {key for key, value in example if value != getattr(empty, key)}
    assert differing == {"name", "title", "data", "priors", "curve"}
    assert example.estimated() == empty.estimated()
    assert example.follows_paper
    assert empty.follows_paper
    assert not load_study("us-extended").follows_paper


def test_a_study_stored_in_format_1_opens():
    study = load_study(REFERENCE / "run_format_1" / "study.toml")
    assert study.bayesian.draws == 100
    assert {"tail", "rules"} <= {exercise.name for exercise in study.exercise}


def test_priors_and_fixed_parameters(tmp_path):
    text = """
        [data]
        source = "ea"
        [priors]
        theta_p = { family = "gamma", mean = 6, sd = 1 }
        [fixed]
        gamma_z = 0.5
    """
    study = study_from(tmp_path, text)
    priors = study.estimated()
    assert (priors["pi_bar"].mean, priors["theta_p"].mean) == (0.8, 6)
    assert "gamma_z" not in priors
    assert not study.follows_paper


def test_extends_merges_keys_and_keeps_each_files_paths(tmp_path):
    parent = '[data]\nsource = "mine.csv"\n[priors]\nbase = "us"\n[welfare]\ncap = 25\nelb = -1\n'
    study_from(tmp_path, f"{parent}{EXERCISE}", "shared/parent.toml")
    text = f'extends = "shared/parent.toml"\n[welfare]\ncap = "none"\n{EXERCISE}title = "new"'
    study = study_from(tmp_path, text)
    assert (study.welfare.cap, study.welfare.elb) == ("none", -1)
    assert study.data.source == str(tmp_path / "shared" / "mine.csv")
    assert [exercise.title for exercise in study.exercise] == ["new"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "my study.toml").write_text('title = "π*"\r\n', encoding=encoding, newline="")
    study = load_study(tmp_path / "my study.toml")
    assert (study.name, study.title) == ("my-study", "π*")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[samplr]", "unknown key 'samplr'. Did you mean 'sampler'"),
        ("[sampler]\ndraw = 5", "sampler: unknown key 'draw'. .* Allowed: chains, draws"),
        ("[sampler]\nchains = 0", "sampler.chains: .* greater than or equal to 1, not 0"),
        ("[sampler]\nchains = true", "chains cannot be true or false"),
        ("[sampler]\ndraws = 2.5", "sampler.draws: .* integer"),
        ('[welfare]\ncap = "off"', 'welfare.cap: give a positive number .* or "none"'),
        ("[welfare]\ncap = -1", "welfare.cap: give a positive number"),
        ("[welfare]\nelb = nan", "welfare.elb: .* finite"),
        ("[welfare]\nlowest = 5\nhighest = 1", "lowest .* must be under highest"),
        ('[curve]\ndrivers = ["beta"]', "curve.drivers: unknown driver .* mu_z, rho"),
        ("[fixed]\ntheta = 6", "fixed: unknown parameter 'theta'"),
        ("[fixed]\nalpha_p = 1.5", r"alpha_p .* in \(0, 1\)"),
        ("[priors]\nrho = 0.2", "priors: .* a table .* as in rho = {"),
        ('[priors]\nrho = {family = "normal", mean = -1, sd = 1}', "prior of rho .* mean -1"),
        ('[priors]\nnu = {family="gamma", mean=1, sd=1}\n[fixed]\nnu = 1', "nu is fixed and has a"),
        ('[data]\nsource = "mine.csv"', 'no prior for rho.* Set base to "us" or "ea"'),
        ("seed = -1", "seed: "),
        ('name = "../up"', "names a folder"),
        ("format_version = 99", "Upgrade twostars"),
        ("seed = ", "not valid TOML: .*line 1|not valid TOML: .*end of document"),
        ('extends = "study.toml"', "extends itself"),
        ('extends = "uk"', "unknown study 'uk'"),
        (
            EXERCISE.replace("curve", "irf"),
            "exercise.1.kind: unknown kind 'irf'.* loss, .*, target",
        ),
        (EXERCISE + "welfare = { ebl = 1 }", "Exercise 'x'.*\n.*Did you mean 'elb'"),
        (EXERCISE + "rule = { window = 0 }", "Exercise 'x'.* in its rule.*\n.*window"),
        (EXERCISE + "paths = 5", "'curve' has no use for paths"),
        (EXERCISE + "bayesian = { draws = 5 }", "'curve' has no use for bayesian.draws"),
        (
            EXERCISE.replace("curve", "loss") + 'variants = [{label = "a", target = {fall = 2}}]',
            "'loss' has no use for target.fall",
        ),
        (EXERCISE + "spread = { drawz = 5 }", "Did you mean 'draws'"),
        ('[[scenarios]]\nname = "a"', r"write \[\[scenario\]\]"),
        (EXERCISE + EXERCISE, "two .* are named 'x'"),
        ('[[scenario]]\nname = "a"', "exactly one of level, shift"),
        ('[[scenario]]\nname = "a"\nlevel = 150', "scenario.1.level: .* 25"),
    ],
)
def test_a_bad_study_names_the_key_and_what_is_allowed(tmp_path, text, message):
    with pytest.raises(TwostarsError, match=message):
        study_from(tmp_path, text)


@pytest.mark.parametrize("parent", ["us", "keep-us", "paper-us"])
def test_a_released_study_can_still_be_extended_as_it_was(tmp_path, parent):
    text = f'extends = "{parent}"\ndata.source = "ea"\ncurve = {{ high = 3.0, points = 4 }}'
    study = study_from(tmp_path, text)
    assert len(study.dataset().observables) == 94
    assert (study.welfare.method, study.curve.points, study.curve.r_star) == (None, 4, None)
