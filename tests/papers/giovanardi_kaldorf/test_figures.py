import numpy as np
import pytest
from numpy.testing import assert_allclose

from twostars.papers.giovanardi_kaldorf import Parameters, impulse_responses
from twostars.papers.giovanardi_kaldorf.figures import figures
from twostars.papers.giovanardi_kaldorf.replication import tables
from twostars.reporting.figures.drawing import styled
from twostars.reporting.tables import read_table, save_table


@pytest.mark.parametrize(
    ("settings", "count", "wedge_panels"),
    [
        ({}, 7, 4),
        ({"gamma": 0, "delta": 1, "theta": 0.6, "carbon_tax": 0.1, "sigma_tax": 0.1}, 8, 2),
    ],
)
def test_the_figures_are_drawn_from_the_saved_tables(tmp_path, settings, count, wedge_panels):
    parameters = Parameters(**settings)
    results = tables(parameters)
    for name, table in results.items():
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
        save_table(table, tmp_path, name)
    with styled():
        drawn = figures({name: read_table(tmp_path / f"{name}.csv") for name in results})
        drawn["wedge"].draw_without_rendering()

    assert len(drawn) == count
    assert all(axes.get_ylabel() for figure in drawn.values() for axes in figure.axes)
    assert len(drawn["wedge"].axes) == wedge_panels
    lines = {line.get_label(): line for line in drawn["wedge"].axes[-2].lines}
    wedge = lines[f"θ = {parameters.theta:g}"].get_ydata()
    assert_allclose(wedge, impulse_responses(parameters).wedge_bp, atol=1e-8)
