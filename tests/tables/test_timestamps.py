import io

import openpyxl
import pandas as pd
import pytest

from twostars.errors import TwostarsError
from twostars.tables.read import read_series

QUARTERS = pd.period_range("1984Q1", periods=8, freq="Q")


def in_utc(zone):
    return QUARTERS.to_timestamp().tz_localize(zone).tz_convert("UTC")


def text(dates):
    return pd.Series(range(len(dates)), dates, name="x").to_csv(index_label="date")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "NZ"])
def test_a_midnight_east_of_greenwich_needs_a_choice(write, zone):
    path = write(text(in_utc(zone)))
    with pytest.raises(TwostarsError, match=r"local midnight.*Set timestamps"):
        read_series(path)
    assert read_series(path, timestamps="next_day").frame.index.equals(QUARTERS)


def test_a_workbook_keeps_its_times(write):
    book = openpyxl.Workbook()
    for row in [("date", "x"), *((t, 1) for t in in_utc("Europe/Berlin").tz_localize(None))]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    path = write(content.getvalue(), "x.xlsx")
    with pytest.raises(TwostarsError, match="starts 1984-01-01"):
        read_series(path)
    assert read_series(path, timestamps="next_day").frame.index.equals(QUARTERS)


def test_excels_day_numbers_keep_their_times(write):
    days = (in_utc("Europe/Berlin") - pd.Timestamp("1899-12-30", tz="UTC")) / pd.Timedelta(days=1)
    path = write(text(days.round(5)))
    with pytest.raises(TwostarsError, match="starts 1984-01-01"):
        read_series(path)
    assert read_series(path, timestamps="next_day").frame.index.equals(QUARTERS)


def test_a_late_hour_can_be_the_same_day(write):
    path = write(text(QUARTERS.end_time.strftime("%Y-%m-%dT21:00Z")))
    assert read_series(path, timestamps="same_day").frame.index.equals(QUARTERS)


@pytest.mark.parametrize(
    "dates",
    [
        in_utc("America/New_York"),
        QUARTERS.end_time.strftime("%Y-%m-%dT23:59:59Z"),
        QUARTERS.end_time.strftime("%Y-%m-%d 23:00+01:00"),
        QUARTERS.end_time.strftime("%Y-%m-%d 16:00"),
    ],
)
def test_other_times_leave_no_doubt(write, dates):
    assert read_series(write(text(dates))).frame.index.equals(QUARTERS)
