from numpy.testing import assert_allclose

from twostars.papers.kranz import Parameters
from twostars.papers.kranz.figures import figures
from twostars.papers.kranz.replication import tables
from twostars.reporting.figures.drawing import styled
from twostars.reporting.tables import read_table, save_table


def test_the_figures_are_drawn_from_the_saved_tables(tmp_path):
    results = tables(Parameters(mu=0.5))
    for name, table in results.items():
        save_table(table, tmp_path, name)
    with styled():
        drawn = figures({name: read_table(tmp_path / f"{name}.csv") for name in results})
        drawn["rate_surface"].draw_without_rendering()

    assert len(drawn) == 5
    line = drawn["cross_section"].axes[0].lines[0]
    assert line.get_label() == "μ = 0.5"
    assert_allclose(line.get_xdata()[[0, -1]], [-0.5, 2.5])
    assert_allclose(line.get_ydata(), results["cross_section"].gap_bp)
    assert [len(axes.lines) for axes in drawn["impulse_responses"].axes] == [4] * 6
    assert [len(axes.lines) for axes in drawn["sensitivity"].axes] == [3] * 4
