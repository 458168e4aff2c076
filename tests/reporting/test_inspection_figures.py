import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from twostars.estimation.posterior import Posterior
from twostars.inspection.inspection import Inspection, inspection_tables
from twostars.model.bounded import BoundSettings
from twostars.model.priors import Prior
from twostars.papers.andrade.model import Andrade
from twostars.reporting.figures.drawing import styled
from twostars.reporting.figures.inspection import CAPTIONS, TABLES, caption_of, figures
from twostars.reporting.tables import read_table, save_table


@pytest.fixture(scope="module")
def tables(tmp_path_factory, us_table, us_data):
    data = us_data.tail(24).copy()
    data.iloc[[3, -1], 1] = np.nan
    # The last draw's steady state is under the bound, so its paths fail.
    draws = pd.DataFrame([us_table | {"pi_bar": value} for value in (0.5, 0.6, 0.7, -1.0)])
    priors = {"pi_bar": Prior(family="normal", mean=0.6, sd=0.5)}
    posterior = Posterior(draws, priors, {}, us_table, data)
    folder = tmp_path_factory.mktemp("inspection")
    inspection = Inspection(Andrade(), posterior, settings=BoundSettings())
    asked = {
        "conditional_forecast": inspection.forecast(conditions={"policy_rate": [2, 2]}),
        "decomposition_by_group": inspection.historical_decomposition(groups={"bank": ["policy"]}),
    }
    for name, table in (inspection_tables(inspection) | asked).items():
        save_table(table, folder, name)
    return {path.stem: read_table(path) for path in folder.glob("*.csv")}


@pytest.fixture(scope="module")
def drawn(tables):
    with styled():
        return figures(tables, Andrade().featured)


def test_every_figure_has_a_caption_and_units(drawn, tables):
    assert set(drawn) == set(CAPTIONS) - {"years_at_the_bound"}
    assert set(TABLES) - set(tables) == {"spell_check"}  # Only a fit with the bound has it.
    for figure in drawn.values():
        assert all(axes.get_ylabel() or axes.get_xlabel() for axes in figure.axes)
    panels = drawn["smoothed_series"].axes
    found = [(axes.get_title("left"), axes.get_ylabel()) for axes in panels]
    assert found == [("output gap", "%"), ("natural rate", "% a year")]


def test_the_bars_add_up_to_the_data(drawn, us_data, us_table):
    with styled():
        drawn["historical_decomposition"].draw_without_rendering()
    growth = drawn["historical_decomposition"].axes[0]
    corners = np.array(
        [[p.vertices[:2, 1] for p in bars.get_paths()] for bars in growth.collections]
    )
    deviations = 4 * (us_data.output_growth.tail(24) - us_table["mu_z"])
    assert_allclose(corners.max(axis=(0, 2)) + corners.min(axis=(0, 2)), deviations, atol=1e-6)
    assert_allclose(growth.lines[0].get_ydata(), deviations, atol=1e-6)
    assert growth.lines[0].get_xdata()[-1] == 2008.5


@pytest.mark.parametrize("name", ["impulse_responses_at_bound", "forecast", "chance_of_bound"])
def test_failures_are_stated_on_the_figure(drawn, name):
    assert drawn[name].get_suptitle().startswith("Up to 25")


@pytest.mark.parametrize("name", ["smoothed_shocks", "smoothed_series", "forecast"])
def test_a_caption_owns_that_bands_with_the_bound_lack_the_states_uncertainty(name):
    assert "too narrow" in caption_of(name, bound_in_sample=True)
    assert "too narrow" not in caption_of(name, bound_in_sample=False)
