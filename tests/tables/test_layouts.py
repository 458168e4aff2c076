"""The files in cases/ have the layouts of real downloads, with made-up numbers."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import python_calamine
from scipy.io import savemat

from twostars.errors import TwostarsError
from twostars.tables.options import ReadOptions
from twostars.tables.quarters import quarterly_means
from twostars.tables.read import read_series, read_undated

CASES = Path(__file__).parent / "cases"
JAPANESE, FROM_2001 = {"encoding": "cp932"}, {"first_quarter": "2001Q1"}
WHOLE = "2001Q1 2006Q4"
MONTHS = pd.period_range("2001-01", periods=24, freq="M")
MONTH_NAMES = list(MONTHS[:12].strftime("%b"))


def lines(*rows):
    return "\n".join(row if isinstance(row, str) else ",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    ("file", "options", "names", "span", "first", "last"),
    [
        ("contents_sheet.xlsx", {}, ["Z1X", "Prices"], WHOLE, 81.1, 92),
        ("frequency_row.xlsx", {}, ["Z2X", "Output"], WHOLE, 251951, 288093),
        ("year_over_quarter_numbers.xlsx", {}, ["Output", "OUT1"], WHOLE, 5031.3, 5890.8),
        ("month_ranges_sjis.csv", JAPANESE, ["Output", "産出"], WHOLE, 402840.8, 439854.6),
        ("metadata_rows_sjis.csv", JAPANESE, ["XX01ON", "翌日物"], WHOLE, 3.106667, 3.363333),
        ("year_by_month.csv", {}, [None], WHOLE, 150.633333, 179.933333),
        ("dates_of_change.csv", {}, ["Rate"], "2001Q1 2002Q4", 4.788889, 4.494565),
        ("five_dots.csv", {}, ["Defence"], "2003Q1 2006Q4", 104, 111.1),
        ("side_by_side.xlsx", {}, ["POP"], "2002Q1 2006Q4", 100220, 105390),
        ("long_value_column.csv", {}, ["Northland", "VALUE,v1"], WHOLE, 3022587, 3275155),
        ("title_and_code.csv", {}, ["Overnight rate", "ZZON"], WHOLE, 3.106667, 3.363333),
        ("stata.dta", {}, ["cpi"], WHOLE, 90.8, 103),
        ("matlab.mat", FROM_2001, ["cpi"], WHOLE, 90.8, 103),
        ("no_header.txt", FROM_2001, ["column 1"], WHOLE, 90.4, 102.2),
        ("no_header.txt", FROM_2001, ["column 2"], WHOLE, 50.5, 56.1),
        ("second_sheet.xlsx", {"sheet": "Quarterly"}, ["deflator"], WHOLE, 80.3, 93.2),
        ("code_colon_label.csv", {}, ["Northland", "NN"], WHOLE, 3.106667, 3.363333),
        ("weight_row.csv", {}, ["All goods", "0001"], WHOLE, 95.3, 99.3),
    ],
)  # fmt: skip
def test_the_layouts_of_real_downloads(file, options, names, span, first, last):
    table = read_series(CASES / file, **options)
    for name in names:
        found = quarterly_means(table.column(name), table.frequency).dropna()
        assert found.index.equals(pd.period_range(*span.split(), freq="Q"))
        assert found.iloc[[0, -1]].tolist() == pytest.approx([first, last], abs=1e-6)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("months", [MONTH_NAMES, [f"M{n:02}" for n in range(1, 13)], range(1, 13)])
def test_years_by_months_are_one_series(write, months, turned):
    years = [[2001 + n, *(np.arange(12) + 12 * n + 0.5), 99] for n in range(3)]
    rows = [["Year", *months, "Annual"], *years]
    table = read_series(write(lines(*(zip(*rows, strict=True) if turned else rows))))
    assert table.frame.index.equals(pd.period_range("2001-01", "2003-12", freq="M"))
    assert table.column().tolist() == list(np.arange(36) + 0.5)


def test_years_by_the_months_that_end_quarters(write):
    text = lines("Year,31 March,30 June,30 September,31 December", "2002,5,6,7,", "2001,1,2,3,4")
    assert read_series(write(text)).column()["2001Q3":"2002Q2"].tolist() == [3, 4, 5, 6]


def test_series_named_like_months_stay_annual(write):
    text = lines("year,M1,M2,M3,M4", "2001,1,2,3,4", "2002,5,6,7,8", "2003,9,8,7,6")
    assert read_series(write(text)).column("M2").tolist() == [2, 6, 8]


def test_unheaded_years_and_month_numbers(write):
    table = read_series(write(lines(*([m.year, m.month, n + 0.5] for n, m in enumerate(MONTHS)))))
    assert table.column().to_dict() == {month: n + 0.5 for n, month in enumerate(MONTHS)}


def test_a_year_that_does_not_stand_first_is_not_carried_down(write):
    text = lines("date,x", "2000 Q4,0", "Q1,1", "Q2,2", "Q3,3", "2001 Q4,4", "Q1,5")
    with pytest.raises(TwostarsError, match="'Q1' is not a date"):
        read_series(write(text))


def test_three_rows_of_merged_labels(write):
    text = lines(
        ",Euro area,,,,Japan,,,",
        ",Output,,Prices,,Output,,Prices,",
        ["Date", *["Level", "Growth"] * 4],
        *([f"2001Q{q}", *(10 * n + q for n in range(8))] for q in (1, 2, 3)),
    )
    table = read_series(write(text))
    assert table.column("Japan, Output, Growth").tolist() == [51, 52, 53]
    assert table.column("level, prices, euro area").tolist() == [21, 22, 23]
    with pytest.raises(TwostarsError, match="4 columns that fit 'Japan'"):
        table.column("Japan")


def test_a_legend_gives_each_title_to_its_own_series(write):
    text = lines("A1,Real output,", "B2,Prices,", "date,A1,B2", "2001Q1,1,2", "2001Q2,3,4")
    table = read_series(write(text))
    assert table.column("Prices").tolist() == [2, 4]
    assert table.column("real output").tolist() == [1, 3]


def test_rate_changes_give_the_rate_in_force(write):
    rng = np.random.default_rng(0)
    for _ in range(10):
        months = pd.period_range("2001-01", periods=40, freq="M")[np.sort(rng.permutation(40)[:25])]
        days = months.to_timestamp() + pd.to_timedelta(rng.integers(0, 27, 25), "D")
        rates = pd.Series(rng.integers(1, 30, 25) / 4, days, name="rate")
        found = read_series(write(rates[::-1].to_csv(index_label="date"))).column()
        assert len(found) == (days[-1] - days[0]).days + 1
        assert found.tolist() == rates.asof(found.index.to_timestamp()).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "date,r\n08 Feb 01,6\n05 Apr 01,5\n10 May 01,4\n07 Jun 01,3\n04 Oct 01,2",
        "Date Changed,r\n08 Mar 01,6\n05 Apr 01,5\n10 May 01,4\n07 Jun 01,3",
        ",,,r\n2001,8,Feb,6\n,5,Apr,5\n,10,May,4\n2002,7,Jun,3",
    ],
)
def test_changes_at_monthly_meetings(write, text):
    rate = read_series(write(text)).column()
    assert rate["2001-05-09":"2001-05-10"].tolist() == [5, 4]


@pytest.mark.parametrize("step", ["MS", "BMS", "BME"])
def test_months_with_gaps_are_changes_only_if_the_heading_or_the_user_says_so(write, step):
    days = pd.date_range("2001-01-01", periods=12, freq=step).delete([2, 5, 6])
    text = pd.Series(range(9), days, name="rate").to_csv(index_label="date")
    assert read_series(write(text)).frequency == "monthly"
    assert read_series(write(text), dates_are="changes").column()["2001-07-15"] == 3
    headed = write(text.replace("date", "Effective from"))
    assert read_series(headed).column()["2001-07-15"] == 3
    assert read_series(headed, dates_are="periods").frequency == "monthly"


def test_tables_side_by_side_at_different_frequencies(write):
    rows = [
        [month, n, *([f"2001Q{n + 1}", 10 + n, 2001 + n, 5] if n < 3 else [""] * 4)]
        for n, month in enumerate(MONTHS[:9])
    ]
    path = write(lines("date,rate,date,gdp,year,people", *rows))
    table = read_series(path)
    assert table.frame.to_dict("list") == {"rate": [1, 4, 7], "gdp": [10, 11, 12]}
    with pytest.raises(TwostarsError, match=r"annual.*range"):
        table.column("people")
    assert read_series(path, range="E:F").column("people").tolist() == [5, 5, 5]


def test_one_table_proves_the_decimal_mark_of_the_next(write):
    text = lines("date\tx\tdate\ty", *(f"2001Q{q}\t0,5\t2002Q{q}\t10{q}.220" for q in (1, 2, 3)))
    assert read_series(write(text)).column("y")["2002Q1"] == 101220


STACKED = lines(
    "Two tables", "", "x,date,gdp,cpi", "x,,2010,2015", "x,2001Q1,1,2", "x,2001Q2,3,4", "",
    "x,date,rate,wage", "x,2001Q1,5,6", "x,2001Q2,7,8",
)  # fmt: skip


def test_a_range_and_header_rows_pick_any_table(write):
    path = write(STACKED)
    upper = read_series(path, range="B3:D6", header_rows=2).frame
    assert upper.to_dict("list") == {"gdp, 2010": [1, 3], "cpi, 2015": [2, 4]}
    assert read_series(path, range="b8:c").frame.to_dict("list") == {"rate": [5, 7]}
    bare = read_series(path, range="$B$9:$D$10", header_rows=0).frame
    assert bare.to_dict("list") == {"column 3": [5, 7], "column 4": [6, 8]}
    assert read_undated(path, range="C3:D6", header_rows=2)["cpi, 2015"].tolist() == [2, 4]


@pytest.mark.parametrize("options", [{"range": "Z50"}, {"header_rows": 50}])
@pytest.mark.parametrize("read", [read_series, read_undated])
def test_options_that_leave_no_table(write, read, options):
    with pytest.raises(TwostarsError, match=r"no column or row of dates|no numbers"):
        read(write("a,b\n1,2\n3,4\n"), **options)


@pytest.mark.parametrize("text", ["", "B5:A9", "B9:C5", "B0", "B5-F9"])
def test_a_bad_range(text):
    with pytest.raises(TwostarsError, match="not a range of cells"):
        ReadOptions(range=text)


def test_a_failure_shows_the_corner_and_what_was_made_of_it(write):
    with pytest.raises(TwostarsError) as raised:
        read_series(write(STACKED))
    shown = [" ".join(line.split()) for line in str(raised.value).splitlines()]
    assert "line 5 x 2001Q1 1 2 text ×1, date ×1, number ×2" in shown
    assert "Text in utf-8, split at commas. Dates were taken from column 2." in shown


def test_every_option_is_described():
    assert all(field.description for field in ReadOptions.model_fields.values())


def test_undated_rows_keep_their_places(write):
    found = read_undated(write(lines("x,y", "NA,NA", *([n, -n] for n in range(3000)))))
    assert found.index.equals(pd.RangeIndex(3001))
    np.testing.assert_array_equal(found["y"], [np.nan, *-np.arange(3000)])
    with pytest.raises(TwostarsError, match="row 4 is empty"):
        read_undated(write(lines("x", "1", "2", "", "4", "5")))
    with pytest.raises(TwostarsError, match="'y' has 'high' on line 3"):
        read_undated(write(lines("x,y", "1,2", "3,high")))
    with pytest.raises(TwostarsError, match="has dates"):
        read_undated(CASES / "five_dots.csv")


def test_matlab_vectors_and_matrices(write):
    def saved(**arrays):
        savemat(content := io.BytesIO(), arrays, do_compression=True)
        return write(content.getvalue(), "x.mat")

    path = saved(y=[np.nan, 2, 3], both=np.arange(6).reshape(3, 2), beta=0.99, about="text")
    expected = pd.DataFrame({"y": [np.nan, 2, 3], "both 1": [0.0, 2, 4], "both 2": [1.0, 3, 5]})
    pd.testing.assert_frame_equal(read_undated(path), expected)
    dated = read_series(saved(T=[1985, 1985.25, 1985.5], y=[1, 2, 3]))
    assert dated.column("y")["1985Q3"] == 3
    with pytest.raises(TwostarsError, match="y has 3, x has 2"):
        read_undated(saved(y=[1, 2, 3], x=[1, 2]))


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_series_answers_to_its_label(tmp_path, version):
    frame = pd.DataFrame({"p": np.arange(24.0), "t": MONTHS.to_timestamp()})
    labels, path = {"p": "Consumer prices"}, tmp_path / "x.dta"
    frame.to_stata(path, convert_dates={"t": "tm"}, variable_labels=labels, version=version)
    found = read_series(path).column("consumer prices")
    assert found.to_dict() == {month: n for n, month in enumerate(MONTHS)}


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    frame, path = pd.DataFrame({"x": [np.nan, *range(23)]}, MONTHS), tmp_path / "x.parquet"
    for stored in (frame, frame.to_timestamp(), frame.to_timestamp().reset_index()):
        stored.to_parquet(path)
        pd.testing.assert_frame_equal(read_series(path).frame, frame)


def test_parquet_without_pyarrow(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(TwostarsError, match="pip install pyarrow"):
        read_series(write(b"PAR1\x15\x04"))


@pytest.mark.parametrize(
    "raised", [type("PanicException", (BaseException,), {}), KeyboardInterrupt]
)
def test_a_panic_in_calamine_is_our_error_and_an_interrupt_is_not(monkeypatch, raised):
    class Workbook:
        @staticmethod
        def from_filelike(_):
            raise raised("index out of bounds")

    monkeypatch.setattr(python_calamine, "CalamineWorkbook", Workbook)
    with pytest.raises(raised if raised is KeyboardInterrupt else TwostarsError, match="of bounds"):
        read_series(CASES / "side_by_side.xlsx")
