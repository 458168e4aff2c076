from datetime import date

import numpy as np
import pandas as pd
import pytest

from twostars.errors import TwostarsError
from twostars.tables.quarters import interpolate_years, parse_quarter, parse_span, quarterly_means
from twostars.tables.read import read_series

QUARTERS = pd.period_range("1985Q2", periods=10, freq="Q")
MONTHS = pd.period_range("1985-11", periods=16, freq="M")


def serial(day):
    return (day.date() - date(1899, 12, 30)).days


def read(write, dates, header="date", **options):
    rows = "".join(f'"{day}",{n}.5\n' for n, day in enumerate(dates))
    return read_series(write(f"{header},x\n{rows}"), **options)


QUARTER_SPELLINGS = [
    "{y}Q{q}", "{y}q{q}", "{y}-Q{q}", "{y} Q{q}", "{y}:Q{q}", "{y}Q0{q}", "Q{q} {y}", "Q{q}-{y}",
    "Q{q}/{y}", "{q}Q{y}", "{y}:{q}", "{y}:0{q}", "{y}-{q}", "{y}/{q}", "{y}.{q}", "{y}{q}",
    "{y}T{q}", "{y}-{roman}", "{q}. Quartal {y}", "{y} Quarter {q}", "{s:%y}Q{q}", "{q}Q{s:%y}",
    "{decimal}", "{comma}", "{s.month}/1/{y}", "1/{s.month}/{y}", "{s.month}/1/{s:%y}",
    "{s:%d.%m.%Y}", "{s:%Y/%m/%d}", "{e:%Y-%m-%d}", "{e:%m/%d/%Y}", "{e:%d/%m/%Y}", "{e:%d-%b-%y}",
    "{e:%B %d, %Y}", "{e:%Y%m%d}", "{s:%Y-%m}", "{e:%b-%y}", "{s:%Y-%m-%d %H:%M:%S}",
    "{s:%Y-%m-%dT%H:%M:%SZ}", "{first}", "{last}", "{s:%m/%d/%Y} 12:00:00 AM",
]  # fmt: skip
MONTH_SPELLINGS = [
    "%Y-%m", "%YM%m", "%Y%b", "%b-%y", "%B %Y", "%Y:%m", "%m/%Y", "%m.%Y", "%Y.%m", "%Y%m",
    "%m/%d/%Y", "%d/%m/%Y",
]  # fmt: skip


@pytest.mark.parametrize("header", ["date", ""])
@pytest.mark.parametrize("spelling", QUARTER_SPELLINGS)
def test_every_spelling_gives_the_same_quarters(write, spelling, header):
    dates = [
        spelling.format(
            y=p.year,
            q=p.quarter,
            s=p.start_time,
            e=p.end_time,
            roman=["I", "II", "III", "IV"][p.quarter - 1],
            decimal=(decimal := p.year + (p.quarter - 1) / 4),
            comma=f"{decimal:g}".replace(".", ","),
            first=serial(p.start_time),
            last=serial(p.end_time),
        )
        for p in QUARTERS
    ]
    table = read(write, dates, header)
    assert table.frequency == "quarterly"
    assert table.column("x").to_dict() == {p: n + 0.5 for n, p in enumerate(QUARTERS)}


@pytest.mark.parametrize("spelling", MONTH_SPELLINGS)
def test_every_spelling_gives_the_same_months(write, spelling):
    table = read(write, MONTHS.start_time.strftime(spelling))
    assert table.frame.index.equals(MONTHS)


@pytest.mark.parametrize("spelling", ["%Y", "%Y-%m-%d", "%d/%m/%Y", "%Y.0"])
def test_years(write, spelling):
    years = pd.period_range("1957", periods=6, freq="Y")
    table = read(write, years.start_time.strftime(spelling), "year")
    assert table.frequency == "annual"
    assert table.frame.index.equals(years)


def test_two_digit_years_span_the_century(write):
    quarters = pd.period_range("1947Q1", "2020Q4", freq="Q")
    assert read(write, quarters.start_time.strftime("%m/%d/%y")).frame.index.equals(quarters)


def test_an_order_in_doubt_is_asked_for(write):
    dates = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(TwostarsError, match=r"'01/02/2024' may have.*date_order"):
        read(write, dates)
    assert read(write, dates, date_order="dmy").frequency == "monthly"
    assert read(write, dates, date_order="mdy").frequency == "daily"


@pytest.mark.parametrize(
    ("dates", "says"),
    [
        (["1985Q1", "1985Q2", "1985Q2", "1985Q3"], "1985Q2 is repeated, on line 3 and line 4"),
        (["1985Q3", "1985Q4", "1985Q5"], "line 4, '1985Q5' is not a date"),
        (["1985Q0", "1985Q1", "1985Q2"], "line 2, '1985Q0' is not a date"),
        (["1985Q1", "", "1985Q3"], "line 3, the date is missing"),
        (["1985-01-31", "1985-02-30", "1985-03-31"], "'1985-02-30' is not a date"),
        (["31/3/1985", "6/30/1985"], "day first and '6/30/1985' the month"),
        (["1985-01-01", "1985-07-01", "1986-01-01"], "181 days apart"),
        (["1985.3", "1985.6", "1985.9"], "1985.3 is no quarter or month"),
    ],
)
def test_bad_dates_are_named(write, dates, says):
    with pytest.raises(TwostarsError, match=says):
        read(write, dates)


def test_quarters_and_ranges_in_settings():
    for text in ("1985Q2", "1985-q2", "Q2 1985", "1985:2", "1985-04-01", date(1985, 6, 30)):
        assert parse_quarter(text) == pd.Period("1985Q2")
    for text in ("2020", 2020, "2020Q1-2020Q4", "2020-Q1 to 2020-Q4", "2020Q1:2020Q4"):
        assert parse_span(text).equals(pd.period_range("2020Q1", "2020Q4", freq="Q"))
    assert len(parse_span("2009-2015")) == 28
    for text in ("1985", "4/1/1985", "1985-04", "1985Q5"):
        with pytest.raises(ValueError, match="not a quarter"):
            parse_quarter(text)


def test_months_are_averaged_over_complete_quarters_only():
    months = pd.Series(np.arange(11.0), pd.period_range("2000-02", periods=11, freq="M"))
    months["2000-08"] = np.nan
    np.testing.assert_array_equal(quarterly_means(months, "monthly"), [np.nan, 3, np.nan, 9])


@pytest.mark.parametrize(("step", "frequency"), [("D", "daily"), ("B", "daily"), ("W", "weekly")])
def test_days_are_averaged_over_complete_quarters_only(step, frequency):
    rng = np.random.default_rng(0)
    for _ in range(10):
        start, hole, end = (
            pd.Timestamp(day) + pd.Timedelta(days=int(rng.integers(0, 55)))
            for day in ("2001-01-12", "2001-10-05", "2002-04-05")
        )
        days = pd.date_range(start, end, freq=step)
        series = pd.Series(rng.normal(size=len(days)), days)
        series[hole : hole + pd.Timedelta(days=15)] = np.nan
        expected = series.resample("QS").mean().to_numpy(copy=True)
        expected[[0, 3, 5]] = np.nan
        np.testing.assert_allclose(quarterly_means(series.to_period("D"), frequency), expected)


def test_holidays_leave_a_quarter_complete_but_a_day_too_few_does_not():
    days = pd.Series(1.0, pd.bdate_range("2024-01-02", "2024-09-27").to_period("D"))
    days[["2024-03-29", "2024-04-01"]] = np.nan
    np.testing.assert_array_equal(quarterly_means(days, "daily"), [1, 1, np.nan])


def test_interpolation_is_exact_for_steady_growth():
    years = pd.Series(100 * np.exp(0.02 * np.arange(4)), pd.period_range("2000", "2003", freq="Y"))
    quarters = interpolate_years(years)
    assert quarters.index.equals(pd.period_range("2000Q3", "2003Q2", freq="Q"))
    np.testing.assert_allclose(quarters, 100 * np.exp(0.02 * (np.arange(12) / 4 + 1 / 8)))
