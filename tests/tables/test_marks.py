"""What stands in a table beside its dates and values: marks, footers and attributes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from twostars.errors import TwostarsError
from twostars.tables.cells import spell
from twostars.tables.read import read_series

CASES = Path(__file__).parent / "cases"
QUARTERS = "date,x\n2019Q1,1\n2019Q2,2\n2019Q3,3\n2019Q4,4\n"
CHANGES = "Effective date,a,b\n2020-01-10,1,5\n2020-03-17,{},6\n2020-09-02,2,7\n2020-10-23,3,8\n"


@pytest.mark.parametrize(
    ("file", "name", "span", "ends"),
    [
        ("base_year_footer", None, ("2019-01", "2021-06"), [120, 128.7]),
        ("kvartal", "Ränta", ("2015Q1", "2020Q4"), [2, 3.15]),
        ("marked_date", "Producto", ("2015Q1", "2020Q4"), [500, 569]),
        ("constant_attribute", "OBS_VALUE", ("2019-01", "2021-06"), [1, 2]),
        ("second_time_column", "Debt", ("2000", "2021"), [62, 53]),
    ],
)
def test_each_file_holds_one_whole_series(file, name, span, ends):
    series = read_series(CASES / f"{file}.csv").column()
    assert list(series.index) == list(pd.period_range(*map(pd.Period, span)))
    assert (series.iloc[[0, -1]].tolist(), series.isna().sum()) == (ends, 0)
    assert name in (None, series.name)


def test_era_years_are_refused():
    with pytest.raises(TwostarsError, match="Write dates like 1985Q2"):
        read_series(CASES / "era_years.csv")


def test_a_dash_in_a_list_of_changes_holds_the_rate():
    frame = read_series(CASES / "unchanged_dash.csv").frame
    assert frame.count().tolist() == [1248, 1248]
    assert frame.mean().tolist() == pytest.approx([5.13241, 3.82933], abs=1e-5)


@pytest.mark.parametrize(
    ("mark", "legend", "value"),
    [
        *((mark, "", 1) for mark in ("", "–", "=", "unchanged", "No change")),
        ("…", "… = no change", 1),
        ("n.c.", "Note: n.c. means unchanged.", 1),
        ("NA", "", np.nan),
    ],
)
def test_marks_for_no_change(write, mark, legend, value):
    rate = read_series(write(CHANGES.format(mark) + legend)).column("a")
    np.testing.assert_equal([rate["2020-09-01"], rate["2020-09-02"]], [value, 2])


def test_among_periods_no_change_may_mean_zero_so_it_is_not_carried(write):
    series = read_series(write(QUARTERS.replace(",3", ",-") + "-: no change")).column()
    np.testing.assert_equal(series.tolist(), [1, 2, np.nan, 4])


@pytest.mark.parametrize(
    "footer",
    [
        "2010,",
        "Base year:,\n2010,100",
        "\n2010,base year",
        "Base period:,\n2019Q1,",
        "Latest update:,\n20200315 08:00,\n2020-03-15,",
        "\n2024-03-01,",
        "Revised:\n2018\n2019",
    ],
)
def test_a_date_in_a_footer_is_no_observation(write, footer):
    table = read_series(write(QUARTERS + footer))
    assert (table.frequency, table.column().tolist()) == ("quarterly", [1, 2, 3, 4])
    assert any("Left out" in note for note in table.notes)


def test_a_footer_of_an_annual_table(write):
    text = "year,x\n2001,1\n2002,2\n2003,3\n2004,\nBase year,\n2002,"
    np.testing.assert_equal(read_series(write(text)).column().tolist(), [1, 2, 3, np.nan])


def test_a_year_with_a_value_among_quarters_is_refused_by_its_line(write):
    with pytest.raises(TwostarsError, match="on line 6, 2020 is a year among finer dates"):
        read_series(write(QUARTERS + "2020,5"))


@pytest.mark.parametrize(
    "text",
    [
        *("2015 Kvartal 2", "2. kvartal 2015", "2:a kvartalet 2015", "2015 2e kwartaal"),
        *("II kwartał 2015", "II kw. 2015", "2º trimestre de 2015", "2ème trimestre 2015"),
        *("2015 Trimestre II", "Second quarter of 2015", "2015, 2. neljännes", "2 квартал 2015"),
        *(
            "2015年第2季度",
            "2015年第二季度",
            "2015年 第2四半期",
            "2015년 2분기",
            "Triwulan II 2015",
        ),
        *(
            "2015Q2 /p1",
            "2015Q2 1/",
            "2015Q2 (3)",
            "2015Q2 2)",
            "2015Q2¹",
            "2015Q2†",
            "2015Q2p",
            "2015Q2 (*)",
        ),
        *("Q2* 2015", "2015 Q2 (provisional)", "2015Q2 (p)(1)", "2015Q2 [note 3]", "2015/Q2"),
    ],
)
def test_words_for_a_quarter_and_footnote_marks(text):
    assert spell(text)[:3] == ("quarter", 2015, 2)


@pytest.mark.parametrize("text", ["2015 KW 2", "2015 Semester 2", "2015 Halvår 2", "2015Q2 to Q3"])
def test_other_periods_are_no_quarters(text):
    assert spell(text) is None


def test_a_raised_digit_is_no_part_of_the_month():
    assert spell("2019-1¹")[1:3] == (2019, 1)


@pytest.mark.parametrize("mark", ["*", " (p)", " 1/", "e", "²"])
def test_marked_years(write, mark):
    annual = read_series(write(f"year,x\n2001,1\n2002,2\n2003{mark},3")).column()
    assert annual.rename(str).to_dict() == {"2001": 1, "2002": 2, "2003": 3}
    grid = read_series(write(f"year,Q1,Q2,Q3,Q4\n2001,1,2,3,4\n2002{mark},5,6,7,8")).column()
    assert grid["2002Q3"] == 7


def test_years_beside_a_column_of_quarters_in_swedish(write):
    text = "År,Kvartal,x\n2001,3,1.5\n2001,4,2.5\n2002,1,3.5"
    assert read_series(write(text)).column()["2002Q1"] == 3.5


@pytest.mark.parametrize(
    ("heading", "cells", "kept"),
    [
        ("year", [2019] * 4, False),
        ("quarter", [1, 2, 3, 4], False),
        ("t", [2019, 2019.25, 2019.5, 2019.75], False),
        ("TIME PERIOD", [20191, 20192, 20193, 20194], False),
        ("DECIMALS", [2] * 4, False),
        ("target", [2] * 4, True),
        ("obs", [0.5, 0.7, 0.2, 0.1], True),
        ("output", [2019, 2020, 2022, 2021], True),
    ],
)
def test_a_column_is_left_out_only_if_it_holds_no_data(write, heading, cells, kept):
    rows = zip(QUARTERS.split(), [heading, *cells], strict=True)
    table = read_series(write("\n".join(f"{row},{cell}" for row, cell in rows)))
    assert list(table.frame) == ["x", heading][: 1 + kept]
    assert any(heading in note for note in table.notes) != kept
