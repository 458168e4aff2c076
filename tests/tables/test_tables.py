import gzip
import io
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from twostars.errors import TwostarsError
from twostars.tables import grids
from twostars.tables.read import read_series, read_undated

CLEAN = "quarter,gdp,rate\n1985Q2,1234.5,7.25\n1985Q3,1240.25,-0.5\n1985Q4,1251,8\n1986Q1,1260.5,\n"
EXPECTED = pd.DataFrame(
    {"gdp": [1234.5, 1240.25, 1251, 1260.5], "rate": [7.25, -0.5, 8, np.nan]},
    pd.period_range("1985Q2", periods=4, freq="Q"),
)
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def lines(*rows):
    return "\n".join(rows) + "\n"


def assert_clean(table, gdp="gdp", rate="rate"):
    found = pd.DataFrame({"gdp": table.column(gdp), "rate": table.column(rate)})
    pd.testing.assert_frame_equal(found.dropna(how="all"), EXPECTED, check_freq=False)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def dated_rows(*blanks):
    return [
        [quarter.start_time.date(), *blanks, gdp, *blanks, None if np.isnan(rate) else rate]
        for quarter, gdp, rate in EXPECTED.itertuples()
    ]


SAME = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "declared separator": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace(";12", ";1.2"),
    "thousands spaces": GERMAN.replace(";12", ";1\u00a02"),
    "thousands commas": CLEAN.replace(",", "\t").replace("\t12", "\t1,2"),
    "quoted": lines(*('"' + row.replace(",", '", "') + '"' for row in [HEADER, *ROWS])),
    "percent signs": CLEAN.replace("7.25", "7.25%").replace("-0.5", "-0.5%").replace(",8", ",8%"),
    "true minus": CLEAN.replace("-", "−"),
    "brackets": CLEAN.replace("-0.5", "(0.5)"),
    "full-width digits": CLEAN.replace("7.25", "７．２５"),
    "exponent": CLEAN.replace("1251", "1.251E+03"),
    **{f"missing {m}": CLEAN.replace(",\n", f",{m}\n") for m in (".", "NA", "#N/A", ":", "n/a")},
    "capitals": CLEAN.upper(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "empty rows": lines("", HEADER, ",,", *ROWS[:2], "  ", *ROWS[2:], ",,"),
    "title": lines("My data, quarterly", "2024-05-01", "Rows,4", "", HEADER, *ROWS),
    "comments": lines("# from the bank, 2024", HEADER, ROWS[0], "# revised", *ROWS[1:]),
    "footer": lines(HEADER, *ROWS, "Mean,1246.6,4.9", "Source: the bank"),
    "units row": lines(HEADER, ",billions,percent", *ROWS),
    "units row, no date name": lines(",gdp,rate", ",billions,percent", *ROWS),
    "repeated header": lines(HEADER, *ROWS[:2], HEADER, *ROWS[2:]),
    "last separator left off": CLEAN.replace(",\n", "\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "row numbers": lines(f",{HEADER}", *(f"{n},{row}" for n, row in enumerate(ROWS))),
    "dates last": lines(*(",".join(row.split(",")[::-1]) for row in [HEADER, *ROWS])),
    "numeric dates last": lines(
        "gdp,rate,time", "1234.5,7.25,1985.25", "1240.25,-0.5,1985.5", "1251,8,1985.75",
        "1260.5,,1986",
    ),
    "a column of remarks": lines(f"{HEADER},remark", *(f"{row},checked" for row in ROWS)),
    "year and quarter": lines("Year,Quarter,gdp,rate", *(r.replace("Q", ",") for r in ROWS)),
    "year given once": lines(
        "year,quarter,gdp,rate", "1985,Q2,1234.5,7.25", ",Q3,1240.25,-0.5", ",Q4,1251,8",
        "1986,Q1,1260.5,",
    ),
    "Jahr and Quartal": GERMAN.replace("Q", ";").replace("quarter", "Jahr;Quartal"),
    "year and quarter, unnamed": lines(",,gdp,rate", *(r.replace("Q", ",Q") for r in ROWS)),
    "year, month and day": lines(
        "day,month,year,gdp,rate", "30,6,1985,1234.5,7.25", "30,9,1985,1240.25,-0.5",
        "31,12,1985,1251,8", "31,3,1986,1260.5,",
    ),
    "R's row names": lines("gdp,rate", *ROWS).replace(",\n", ",NA\n").replace(",", "\t"),
    "R's row numbers": lines(
        HEADER, *(f'"{n}",{row}' for n, row in enumerate(ROWS, 1))
    ).replace(",\n", ",NA\n"),
    "years over quarters": lines(
        "Table 1.1.6", "Line,,1985,1985,1985,1986", ",,Q2,Q3,Q4,Q1",
        "1,gdp,1234.5,1240.25,1251,1260.5", "2,rate,7.25,-0.5,8,",
    ),
    "merged years over numerals": lines(
        ",1985,,,1986", ",II,III,IV,I", "gdp,1234.5,1240.25,1251,1260.5", "rate,7.25,-0.5,8,"
    ),
    "named rows of years and quarters": lines(
        "year,1985,1985,1985,1986", "quarter,2,3,4,1", "gdp,1234.5,1240.25,1251,1260.5",
        "rate,7.25,-0.5,8,",
    ),
    "years, quarters and months": lines(
        "CDID,gdp,rate", "Release date,15-01-2025,15-01-2025", "1985,4900,7", "1986,5000,6", *ROWS,
        *(f"1985 {month},400,9" for month in ("APR", "MAY", "JUN", "JUL", "AUG", "SEP")),
    ),
    "years and quarters across": lines(
        ",1985,1986,1985Q2,1985Q3,1985Q4,1986Q1", "gdp,1,2,1234.5,1240.25,1251,1260.5",
        "rate,3,4,7.25,-0.5,8,",
    ),
    "dates across": lines(
        ",1985Q2,1985Q3,1985Q4,1986Q1", "gdp,1234.5,1240.25,1251,1260.5", "rate,7.25,-0.5,8,"
    ),
    "Area Wide Model": CLEAN.replace("quarter", "").replace(",\n", ",NA\n"),
    "FRED-QD": lines(
        "sasdate,gdp,rate", "factors,0,1", "transform,5,2", "6/1/1985,1234.5,7.25",
        "9/1/1985,1240.25,-0.5", "12/1/1985,1251,8", "3/1/1986,1260.5,", ",,",
    ),
    "a row of weights": lines(HEADER, "Weight (2015 = 100),1000,250", *ROWS),
    "numbered columns": lines(",gdp,rate", "1,2,3", *ROWS),
    "a note of many lines": lines('"One\ntwo\nthree\nfour\nfive\n\n"', HEADER, *ROWS),
    "marked dates": CLEAN.replace("1986Q1", "1986Q1 (p)").replace("Q4", "Q4*"),
    "frequency last": lines("Name,gdp,rate", "Frequency,Quarter,Quarter", *ROWS),
    "rows of metadata": lines(
        "Titel,gdp,rate", "Einheit,Mrd,%", "Quelle,Bank,Bank", "Stand,2024-05-01,2024-05-01", *ROWS
    ),
    "ranges of months": CLEAN.replace("1985Q2", "Apr-Jun 1985").replace("1985Q3", "1985 Jul-Sep")
    .replace("1985Q4", "October to December 1985").replace("1986Q1", "1986年1-3月"),
    "years and ranges of months": lines(
        ",,gdp,rate", "1985,Apr-Jun,1234.5,7.25", ",Jul-Sep,1240.25,-0.5", ",Oct-Dec,1251,8",
        "1986,Jan-Mar,1260.5,",
    ),
    "year given once in the dates": CLEAN.replace("1985Q3", "Q3").replace("1985Q4", "Q4"),
    "years on rows of their own": lines(
        HEADER, "1985,,", "II,1234.5,7.25", "III,1240.25,-0.5", "IV,1251,8", "1986,,", "I,1260.5,"
    ),
    "quarters over years": lines(
        ",Q2,Q3,Q4,Q1,Last actual", ",1985,1985,1985,1986,Year",
        "gdp,1234.5,1240.25,1251,1260.5,1985", "rate,7.25,-0.5,8,,1985",
    ),
    "years by quarters": lines(
        ",gdp,,,,rate,,,", "Year,Q1,Q2,Q3,Q4,Q1,Q2,Q3,Q4", "1985,,1234.5,1240.25,1251,,7.25,-0.5,8",
        "1986,1260.5,,,,,,,",
    ),
    "series and years by quarters": lines(
        "Series,Year,Qtr1,Qtr2,Qtr3,Qtr4,Annual", "gdp,1985,,1234.5,1240.25,1251,9",
        "gdp,1986,1260.5,,,,9", "rate,1985,,7.25,-0.5,8,9", "rate,1986,,,,,9",
    ),
    "side by side": lines(
        "date_gdp,gdp,date_rate,rate", "1985Q2,1234.5,1985Q4,8", "1985Q3,1240.25,1985Q3,-0.5",
        "1985Q4,1251,1985Q2,7.25", "1986Q1,1260.5,,",
    ),
    "side by side, with dates last and one decimal mark": lines(
        "gdp;date;rate;date", "1.234,5;1985Q2;8,000;1985Q4", "1.240,25;1985Q3;-0,500;1985Q3",
        "1.251;1985Q4;7,250;1985Q2", "1.260,5;1986Q1;;",
    ),
    "side by side, named over the dates": lines(
        "gdp,,,rate,", "1985Q2,1234.5,,1985Q4,8", "1985Q3,1240.25,,1985Q3,-0.5",
        "1985Q4,1251,,1985Q2,7.25", "1986Q1,1260.5,,,",
    ),
    "release dates among the series": lines(
        "quarter,gdp,release date,rate",
        *(row.replace(",", ";", 1).replace(",", f",199{n}-01-05,").replace(";", ",")
          for n, row in enumerate(ROWS)),
    ),
    "years among quarters": lines(
        "Title,Output,Interest", "CDID,gdp,rate", "Unit,m,%", "Important notes,,",
        "1985,4900,7", "1986,5000,6", *ROWS,
    ),
    "Eurostat TSV": lines(
        "freq,item,geo\\TIME_PERIOD\t1985-Q2 \t1985-Q3 \t1985-Q4 \t1986-Q1 ",
        "Q,GDP,EA\t1234.5 \t1240.25 b\t1251 \t1260.5 ep", "Q,RATE,EA\t7.25 \t-0.5 p\t8 \t: c",
    ),
    "SDMX-CSV": lines(
        "DATAFLOW,LAST UPDATE,item,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        *(
            f"ESTAT:X(1.0),01/02/24 23:00:00,{name},EA,{q.year}-Q{q.quarter},{value},p"
            for name in EXPECTED
            for q, value in EXPECTED[name].dropna().items()
        ),
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", SAME)
def test_an_untidy_file_gives_the_same_data(write, form):
    assert_clean(read_series(write(SAME[form])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(write, encoding):
    assert_clean(
        read_series(write(CLEAN.replace("gdp", "PIB réel"), encoding=encoding)), "pib réel"
    )


def test_a_guessed_code_page_is_stated_and_can_be_set(write):
    path = write(CLEAN.replace("gdp", "ВВП"), encoding="cp1251")
    assert "a guess" in read_series(path).notes[0]
    assert_clean(read_series(path, encoding="cp1251"), "ввп")


def test_gzip(write):
    assert_clean(read_series(write(gzip.compress(CLEAN.encode()), "data.csv.gz")))


@pytest.mark.parametrize(("header", "gap"), [("DATE", "."), ("observation_date", "")])
def test_fred_csv(write, header, gap):
    text = lines(f"{header},GAS", "1990-08-20,1.191", f"1990-08-27,{gap}", "1990-09-03,1.242")
    table = read_series(write(text))
    assert table.frequency == "weekly"
    np.testing.assert_array_equal(table.column(), [1.191, np.nan, 1.242])


def test_ecb_portal(write):
    text = lines(
        '"DATE","TIME PERIOD","Euribor, 3 months (FM.M.U2.EUR)"',
        *('"2003-01-31","2003Jan","2.8300"', '"2003-02-28","2003Feb","2.6900"'),
    )
    table = read_series(write(text))
    assert table.column("fm.m.u2.eur").tolist() == table.column().tolist() == [2.83, 2.69]
    assert table.frequency == "monthly"


def test_eurostat_years_that_look_like_values(write):
    text = lines("unit,geo\\TIME_PERIOD\t2013 \t2014 \t2015 ", "X,AT\t2001.25 \t: \t1999 d")
    np.testing.assert_array_equal(read_series(write(text)).column("at"), [2001.25, np.nan, 1999])


def test_fred_workbooks(write):
    preamble = [["FRED Graph Observations"], [], ["GDP", "Gross product, billions"], ["Frequency:"]]
    table = [["observation_date", "gdp", "rate"], *dated_rows()]
    assert_clean(read_series(write(workbook(Graph=preamble + table), "old.xls")))
    assert_clean(read_series(write(workbook(README=preamble, Quarterly=table), "new.xlsx")))


def test_two_header_rows_under_a_preamble(write):
    estimates = [
        ["Final data point: 1986Q1", None, None, "All estimates are one-sided"],
        [None, None, "Output (y), level", None, "Natural Rate (r*)"],
        ["Date", None, "US", None, "US"],
        *dated_rows(None),
    ]
    path = write(
        workbook(Estimates=estimates, Inputs=[["date", "a", "b"], *dated_rows()]), "x.xlsx"
    )
    table = read_series(path)
    assert_clean(table, "y", "r*, us")
    with pytest.raises(TwostarsError, match="2 columns that fit 'US'"):
        table.column("US")
    with pytest.raises(TwostarsError, match=r"no column 'a'.*set sheet to 'Inputs'"):
        table.column("a")
    assert_clean(read_series(path, sheet="inputs"), "a", "b")


def test_sheets_with_the_same_columns_need_a_choice(write):
    rows = [["date", "gdp", "rate"], *dated_rows()]
    path = write(workbook(Old=rows, New=rows), "x.xlsx")
    with pytest.raises(TwostarsError, match="'Old', 'New' have the same columns"):
        read_series(path)
    with pytest.raises(TwostarsError, match="no sheet 'Newer'"):
        read_series(path, sheet="Newer")


def test_a_date_in_a_number_column_is_not_a_number(write):
    rows = [["date", "gdp", "rate"], *dated_rows()]
    rows[2][2] = date(2024, 5, 1)  # what Excel makes of 1.5 in some countries
    with pytest.raises(TwostarsError, match="'rate' has '2024-05-01' in 1985Q3"):
        read_series(write(workbook(Data=rows), "x.xlsx")).column("rate")


def test_a_file_with_no_dates(write):
    path = write(lines(*(row.partition(",")[2] for row in [HEADER, *ROWS])))
    with pytest.raises(TwostarsError, match="first_quarter"):
        read_series(path)
    assert_clean(read_series(path, first_quarter="1985Q2"))


def test_text_stops_only_its_own_column(write):
    table = read_series(write(CLEAN.replace("-0.5", "about 3")))
    assert table.column("gdp").iloc[0] == 1234.5
    with pytest.raises(TwostarsError, match=r"'rate' has 'about 3' in 1985Q3 \(line 3\)"):
        table.column("rate")


def test_a_decimal_mark_in_doubt_is_asked_for(write):
    path = write(lines("quarter;x", "1985Q1;1,234", "1985Q2;1,250"))
    with pytest.raises(TwostarsError, match=r"may be 1234 or 1\.234. Set decimal"):
        read_series(path)
    assert read_series(path, decimal=",").column().tolist() == [1.234, 1.25]
    assert read_series(path, decimal=".").column().tolist() == [1234, 1250]


def test_two_columns_of_dates_need_a_choice(write):
    path = write(lines("released,covers,x", "1985-07-25,1985Q2,1", "1985-10-25,1985Q3,2"))
    with pytest.raises(TwostarsError, match=r"different dates.*date_column"):
        read_series(path)
    assert str(read_series(path, date_column="Covers").frame.index[0]) == "1985Q2"


def zipped(*names, text=CLEAN):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, False, 1) as archive:
        for name in names:
            archive.writestr(name, text)
    return content.getvalue()


REFUSED = {
    "is empty": "\n \n",
    "no column or row of dates": HEADER,
    "web page": "<!DOCTYPE html><html></html>",
    "neither text nor a workbook": bytes(range(256)) * 4,
    "zip archive has 2 files": zipped("data.csv", "more.csv"),
    "workbook is damaged": zipped("xl/workbook.xml")[:-30],
    "gzip file is damaged": gzip.compress(CLEAN.encode())[:-12],
    "line 2 has more values": CLEAN.replace(".", ","),
    "the dates' too": lines("date\trate", "1985Q1\t1\t2", "1985Q2\t3\t4"),
    "more values than the header": lines("covers,rate", "1985Q1,1,5", "1985Q2,3,25"),
    "line 3 has fewer cells": CLEAN.replace("1240.25,", ""),
    "line 3 is never closed": CLEAN.replace("-0.5", '"-0.5'),
    "more than one column": CLEAN.replace("gdp", "rate"),
    "'7,25' in 1985Q2": CLEAN.replace("7.25", '"7,25"'),
    "% signs, but none on -0.5": CLEAN.replace("7.25", "7.25%"),
    "'1e999' in 1985Q2": CLEAN.replace("7.25", "1e999"),
    "'high' in 1985Q1": lines(",rate", "1985Q1,high", "1985Q2,3", "1985Q3,4"),
    "'1985Q0' is not a date": lines("date,rate,by", "1985Q0,1,me", "1985Q1,2,me", "1985Q2,3,me"),
    "second header starts on line 4": lines(HEADER, *ROWS[:2], "quarter,rate,gdp", *ROWS[2:]),
    "dates, but no numbers": lines(HEADER, "1985Q1,,", "1985Q2,,"),
    "line 2 is never closed": lines(HEADER, ROWS[0] + ',"a', *ROWS[1:3], ROWS[3] + 'b"'),
    "'Weights' is not a date": lines(HEADER, *ROWS[:2], "Weights,3,4", *ROWS[2:]),
    "line 2, the date is missing": lines(HEADER, ",1230.5,7", *ROWS),
    "as in a fiscal year": lines("year,Q2,Q3,Q4,Q1", "1985,1,2,3,4", "1986,5,6,7,8"),
    "'Forecast for 1986' is not": lines(HEADER, *ROWS, "Forecast for 1986,3,4"),
    "Save it with -v7": "# Created by Octave 8\n# name: rate\n1\n2\n",
    "Stata file is damaged": b"<stata_dta><header>",
    "MATLAB file is damaged": b"MATLAB 5.0 MAT-file",
}  # fmt: skip


@pytest.mark.parametrize("says", REFUSED)
def test_a_bad_file_is_refused_with_the_cause(write, says):
    path = write(REFUSED[says])
    with pytest.raises(TwostarsError, match=says) as raised:
        read_series(path).column("rate")
    assert str(raised.value).startswith(str(path))


def test_a_zip_of_one_file(write):
    assert_clean(read_series(write(zipped("a/data.csv", "a/data_MetaData.csv"), "x.zip")))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(TwostarsError, match="no such file"):
        read_series(tmp_path / "absent.csv")
    with pytest.raises(TwostarsError, match="folder"):
        read_series(tmp_path)


def test_large_files_are_refused(write):
    big = b"0" * (grids.MAX_MEGABYTES * 10**6 + 1)
    for content in (big, gzip.compress(big, 1), zipped("data.csv", text=big)):
        with pytest.raises(TwostarsError, match="over the limit of 20 MB"):
            read_series(write(content))
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ9000"] = "date", "stray"
    book.save(content := io.BytesIO())
    with pytest.raises(TwostarsError, match="spans over 2,000,000 cells"):
        read_series(write(content.getvalue(), "x.xlsx"))


def test_what_pandas_writes_reads_back(write):
    rng = np.random.default_rng(1)
    for _ in range(25):
        index = pd.period_range("1971-03-01", periods=30, freq=rng.choice(["Y", "Q", "M", "D"]))
        values = rng.normal(size=(30, 3)) * 10.0 ** rng.integers(-7, 9, size=3)
        values[rng.random(values.shape) < 0.1] = np.nan
        frame = pd.DataFrame(values, index, ["a", "b, c", 'd "e"'])
        separator, decimal = [(",", "."), (",", ","), (";", ","), ("\t", ".")][rng.integers(4)]
        text = frame.sample(frac=1, random_state=rng).to_csv(sep=separator, decimal=decimal)
        pd.testing.assert_frame_equal(read_series(write(text)).frame, frame)


def test_a_mangled_file_never_crashes(write):
    rng = np.random.default_rng(2)
    outcomes = set()
    for text in list(SAME.values()) * 6:
        letters = list(text)
        for place in rng.integers(len(letters), size=3):
            letters[place] = rng.choice(["", *'",;.\n\t-/Q09 :'])
        try:
            outcomes.add(read_series(write("".join(letters))).frame.index.is_unique)
        except TwostarsError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_an_undated_file_keeps_its_order(write):
    path = write(lines(*(row.partition(",")[2] for row in [HEADER, *ROWS])))
    pd.testing.assert_frame_equal(read_undated(path), EXPECTED.reset_index(drop=True))
