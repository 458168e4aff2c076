import io
import re
import zipfile

import openpyxl
import pytest

from twostars.errors import TwostarsError
from twostars.pipeline.study.scenarios import ScenarioSpec
from twostars.tables.read import read_series

YEARS = "year,r\n2017,{}\n2018,{}\n2019,{}\n"


def workbook(*formats):
    """On a second sheet, away from its corner, with a format on an empty cell too."""
    book = openpyxl.Workbook()
    sheet = book.create_sheet("R & D")
    sheet["B3"], sheet["C3"], sheet["D3"] = "year", "plain", "r"
    for row, (value, code) in enumerate(zip((0.07, -0.005, 1), formats, strict=True), 4):
        sheet[f"B{row}"], sheet[f"C{row}"], sheet[f"D{row}"] = 2013 + row, value, value
        sheet[f"D{row}"].number_format = code
    sheet["D3"].number_format = sheet["F20"].number_format = "0%"
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("code", ["0%", "0.00%", "0.0%;[Red]-0.0%", "0.000\\ %"])
def test_a_percent_format_is_read_as_shown(write, code):
    table = read_series(write(workbook(code, code, code), "x.xlsx"))
    assert table.column("r").tolist() == [7, -0.5, 100]
    assert table.column("plain").tolist() == [0.07, -0.005, 1]
    assert "Percentages are read as shown, 2% as 2: 'r'." in table.notes


@pytest.mark.parametrize("code", ['0.00"%"', "0.00\\%", "0.00_%", "0.00"])
def test_a_percent_sign_that_is_only_decoration_multiplies_nothing(write, code):
    table = read_series(write(workbook(code, code, code), "x.xlsx"))
    assert table.column("r").tolist() == [0.07, -0.005, 1]


def test_a_column_with_mixed_formats_is_refused(write):
    table = read_series(write(workbook("0%", "General", "0%"), "x.xlsx"))
    with pytest.raises(TwostarsError, match=r"none on -0\.005 in 2018 \(row 5\)"):
        table.column("r")


def test_cells_need_not_state_their_column(write):
    original = zipfile.ZipFile(io.BytesIO(workbook("0%", "0%", "0%")))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in original.namelist():
            archive.writestr(name, re.sub(rb'<c r="[CD]\d"', b"<c", original.read(name)))
    assert read_series(write(content.getvalue(), "x.xlsx")).column("r").tolist() == [7, -0.5, 100]


def scenario(path, source=None, **keys):
    return ScenarioSpec(name="x", source=source, series={"file": str(path), **keys}).read()


def test_r_star_in_fractions_needs_a_scale(write):
    path = write(YEARS.format(0.02, 0.015, 0.01))
    with pytest.raises(TwostarsError, match=r"looks like fractions.*scale = 100"):
        scenario(path)
    assert scenario(path, scale=100).series.tolist() == [2, 1.5, 1]
    assert scenario(path, scale=1).series.tolist() == [0.02, 0.015, 0.01]


def test_r_star_near_zero_in_the_dates_asked_for_is_in_percent(write):
    assert scenario(write(YEARS.format(2, 0.1, 0.05)), start=2018).series.tolist() == [0.1, 0.05]


def test_a_dated_scenario_says_which_date_stands_for_it(write):
    path = write(YEARS.format(2, 1.5, ""), "hlw.csv")
    assert scenario(path).source == "hlw.csv, r* in 2018"
    assert scenario(path, "The Fed", end=2017).source == "The Fed, r* in 2017"
