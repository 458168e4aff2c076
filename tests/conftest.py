"""Shared fixtures. The two full-size fits are made once, whichever test process asks first."""

import gc
import json
import os
import signal
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from twostars import load_data
from twostars.estimation import arviz_compat
from twostars.estimation.fit import fit_model
from twostars.estimation.sampler.settings import Sampler
from twostars.model.priors import Prior
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.runtime.files import shipped
from twostars.runtime.workers import Threads, silent

gc.set_threshold(20_000)  # as the command does
# A shell has a job in the background ignore Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """One folder for all the processes of a test run."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session", autouse=True)
def shared_compile_cache(request):
    """Test processes and the commands that they start compile each kernel once between them."""
    folder = request.config.rootpath / ".pytest_cache" / "twostars"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TWOSTARS_CACHE", str(folder))
        jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
        yield


@pytest.fixture(scope="module")
def quick_compilation():
    """For modules whose kernels would take far longer to optimise than to run.

    A process keeps what it has compiled, so they must not use the built-in model's kernels.
    """
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def levels():
    """The shipped US levels, read by pandas and not by our reader."""
    table = pd.read_csv(shipped("data/us.csv"), index_col=0)
    return table.set_axis(pd.PeriodIndex(table.index, freq="Q", name="quarter"))


@pytest.fixture(scope="session")
def us_data():
    return load_data("us")


@pytest.fixture
def smoothed_us(us_data, levels):
    """The US observables, with population's trend by statsmodels in place of population."""
    from statsmodels.tsa.filters.hp_filter import hpfilter

    jumps = hpfilter(100 * np.log(levels["CNP16OV"].dropna()), 1600)[0].diff()
    return us_data.assign(output_growth=us_data["output_growth"] + jumps)


@pytest.fixture(scope="session")
def us_table():
    return Andrade().complete(paper.table("us"))


@pytest.fixture(scope="session")
def ea_table():
    return Andrade().complete(paper.table("ea"))


def shared_fit(folder, region):
    path = folder / f"{region}.nc"
    with FileLock(folder / f"{region}.lock"):
        if not path.exists():
            priors = {
                name: Prior(family=family, mean=mean, sd=sd)
                for name, (family, mean, sd) in paper.PRIORS[region].items()
            }
            data = load_data(region)
            fit = fit_model(Andrade(), data, priors, {}, Sampler(), 0, Threads(), silent)
            arviz_compat.save(fit, path)
    return arviz_compat.load(path)


@pytest.fixture(scope="session")
def us_fit(shared_folder):
    return shared_fit(shared_folder, "us")


@pytest.fixture(scope="session")
def ea_fit(shared_folder):
    return shared_fit(shared_folder, "ea")


@pytest.fixture(scope="session")
def check_schema():
    """Raise unless the content of a results.json meets the published schema."""
    import jsonschema

    schema = json.loads((Path(__file__).parents[1] / "docs/results.schema.json").read_bytes())
    return jsonschema.Draft202012Validator(schema).validate
