import numpy as np
import pandas as pd
import pytest

from twostars.papers.muller import Parameters, green_rate
from twostars.papers.muller.figures import figures
from twostars.papers.muller.replication import tables
from twostars.reporting.figures.drawing import styled

YEARS = np.arange(12)
BARE = {"gdp": 100 * 1.02**YEARS, "damage": 20 * 0.97**YEARS}
FULL = {
    "gdp": BARE["gdp"],
    "air_damage": BARE["damage"],
    "climate_damage": 0.1 * YEARS,
    "r_star": 2.0,
    "real_rate": 1.0,
    "recession": 1 * (YEARS == 8),
}


def draw(data=None):
    with styled():
        drawn = figures(tables(Parameters(), data))
        for figure in drawn.values():
            figure.draw_without_rendering()
            assert all(axis.get_xlabel() and axis.get_ylabel() for axis in figure.axes)
    return drawn


def test_without_data_only_the_printed_means_are_drawn():
    assert set(draw()) == {"choice", "paper_decades"}


@pytest.mark.parametrize("columns", [BARE, FULL], ids=["bare", "full"])
def test_a_users_series_is_drawn(tmp_path, columns):
    series = pd.DataFrame(columns, index=pd.Index(2000 + YEARS, name="year"))
    series.to_csv(tmp_path / "series.csv")
    drawn = draw(tmp_path / "series.csv")
    bars = drawn["green_rate"].axes[-1].containers[0]
    np.testing.assert_allclose([bar.get_height() for bar in bars], green_rate(series)["spread"])
    assert len(drawn["damage_avoided"].axes[0].lines) == 3
