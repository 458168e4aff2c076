import pandas as pd

from twostars.reporting.tables import read_table, save_table, standard_names


def test_a_renamed_column_keeps_its_released_name_and_place_in_the_csv(tmp_path):
    table = pd.DataFrame({"value": [2.0], "low": [1.0], "median": [2.5], "high": [3.0]})
    save_table(table, tmp_path, "t", standard_names(table, "pi_star"))
    saved = read_table(tmp_path / "t.csv")
    pd.testing.assert_frame_equal(saved.iloc[:, :4], table)
    assert saved.iloc[0, 4:].to_dict() == {"q05": 1.0, "q95": 3.0, "pi_star": 2.0}
    assert r"pi\_star & q05 & median & q95 \\" in (tmp_path / "t.tex").read_text()


def test_a_users_series_are_not_renamed():
    assert not standard_names(pd.DataFrame(columns=["quarter", "low", "high", "value"]), None)
