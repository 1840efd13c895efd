import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from misqp.portfolio import read_prices
from misqp.portfolio.reading import sheets

PRICES = pd.DataFrame(
    {"Nestlé": [1012.5, 998.25, 1003.0, 1020.125], "NA": [np.nan, 12.5, 12.75, 13.0], "0700": [3.5, 3.25, np.nan, 3.0]},
    index=pd.to_datetime(["2024-03-08", "2024-03-11", "2024-03-12", "2024-03-13"]).rename("date"),
)
CLEAN = PRICES.to_csv()
HEADER, *LINES = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, **arguments):
        path = tmp_path / "prices"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(path, **arguments)

    return read


def assert_same(prices, expected=PRICES):
    assert list(prices.columns) == list(expected.columns)
    assert list(prices.index) == list(expected.index)
    np.testing.assert_array_equal(prices, expected)


def workbook(**pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in pages.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def table():
    cells = PRICES.astype(object).where(PRICES.notna(), None)
    return [["date", *PRICES.columns], *([day.to_pydatetime(), *row] for day, row in cells.iterrows())]


SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "carriage returns": CLEAN.replace("\n", "\r"),
    "tabs": PRICES.to_csv(sep="\t"),
    "bars": PRICES.to_csv(sep="|"),
    "spaces": PRICES.to_csv(sep=" ", na_rep="NaN"),
    "padding": CLEAN.replace(",", " , "),
    "declared separator": "sep=;\n" + PRICES.to_csv(sep=";"),
    "decimal comma": PRICES.to_csv(sep=";", decimal=","),
    "quoted decimal comma": PRICES.to_csv(decimal=","),
    "thousands commas": PRICES.to_csv(float_format="{:,.3f}".format),
    "thousands points": PRICES.to_csv(sep=";", float_format="{:_}".format).replace(".", ",").replace("_", "."),
    "thousands spaces": PRICES.to_csv(float_format="{:_}".format).replace("_", "\u202f"),
    "currency": PRICES.to_csv(float_format="${}".format, na_rep="#N/A"),
    "title": "Prices, in euros, 2024\nSaved,2024-04-01\n\n" + CLEAN,
    "units": "\n".join([HEADER, ",CHF,USD,HKD", *LINES]),
    "three header rows": "\n".join(["Price,Close,Close,Close", HEADER, "Date,,,", *LINES]),
    "blank rows": "\n\n,,,\n".join([HEADER, *LINES]),
    "footer": CLEAN + "Average,1008,12.7,3.2\nSource: an exchange\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "newest first": PRICES[::-1].to_csv(),
    "rows in any order": PRICES.iloc[[2, 0, 3, 1]].to_csv(date_format="%d/%m/%Y"),
    "repeated row": CLEAN + LINES[1],
    "row counter": PRICES.reset_index().to_csv(),
    "dates last": PRICES.assign(date=PRICES.index).to_csv(index=False),
    "column of text": PRICES.assign(remark="none today").to_csv(),
    "spreadsheet days": PRICES.set_axis([45359, 45362, 45363, 45364]).to_csv(),
    "unix time": PRICES.set_axis([day.value // 10**6 for day in PRICES.index]).to_csv(),
    **{
        spelling: PRICES.to_csv(date_format=spelling)
        for spelling in (
            *("%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y%m%d", "%Y年%m月%d日"),
            *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y", "%d. März %Y"),
            *("%Y-%m-%dT16:00:00Z", "%Y-%m-%d 00:00:00-05:00", "%m/%d/%Y 4:00 PM"),
        )
    },
    "workbook": workbook(Prices=table()),
    "workbook with a cover": workbook(Cover=[["Read me"]], Prices=[["Title"], [], *([None, *row] for row in table())]),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_as_the_clean_file(read, form):
    assert_same(read(SAME[form]))


@pytest.mark.parametrize(
    ("form", "note"),
    [("cp1252", "Windows-1252"), ("footer", "Line 6"), ("repeated row", "line 6"), ("column of text", "'remark'")],
)
def test_what_is_assumed_or_passed_over_is_noted(read, form, note):
    assert note in " ".join(read(SAME[form]).attrs["notes"])
    assert read(CLEAN).attrs["notes"] == []


def test_day_and_month_are_never_guessed(read):
    early = PRICES[:3]
    with pytest.raises(ValueError, match=r"line 2: the date '08/03/2024' is ambiguous.*--day-first"):
        read(early.to_csv(date_format="%d/%m/%Y"))
    assert_same(read(early.to_csv(date_format="%d/%m/%Y"), day_first=True), early)
    assert_same(read(early.to_csv(date_format="%m/%d/%Y"), day_first=False), early)


def test_a_decimal_mark_that_changes_the_returns_is_never_guessed(read):
    text = "date;A\n2024-01-02;998\n2024-01-03;1.002\n"
    with pytest.raises(ValueError, match=r"line 3: '1\.002' is ambiguous.*--decimal"):
        read(text)
    assert list(read(text, decimal=",")["A"]) == [998, 1002]
    assert list(read("date;A\n2024-01-02;1,998\n2024-01-03;2,002\n")["A"]) == [1.998, 2.002]


def test_another_code_page_can_be_named(read):
    prices = PRICES.rename(columns={"Nestlé": "Газпром"})
    assert_same(read(prices.to_csv().encode("cp1251"), encoding="cp1251"), prices)


def test_one_of_several_sheets_must_be_named(read):
    content = workbook(Open=table()[:-1], Close=table())
    with pytest.raises(ValueError, match=r"'Open', 'Close'.*--sheet"):
        read(content)
    assert_same(read(content, sheet="close"))
    with pytest.raises(ValueError, match="no sheet 'High'"):
        read(content, sheet="High")


def test_a_ticker_stored_as_a_number_keeps_its_digits(read):
    assert list(read(workbook(Prices=[["date", 7203, 6758, 9984], *table()[1:]])).columns) == ["7203", "6758", "9984"]


REFUSED = {
    "is empty": "\n",
    "no two rows that hold a date": PRICES.to_csv(index=False),
    "no header above line 1": PRICES.to_csv(header=False),
    "line 4: '2024-02-30' is not a date": CLEAN.replace("2024-03-12", "2024-02-30"),
    "line 4 has prices, but '' is not a date": CLEAN.replace("2024-03-12", ""),
    "line 5 has prices, but '2024-03-1x' is not a date": CLEAN.replace("2024-03-13", "2024-03-1x"),
    "line 4: '03/14/2024' is not a date with the day first": "d,A\n12/03/2024,1\n13/03/2024,2\n03/14/2024,3",
    "line 3: '12.5o' under NA is not a number": CLEAN.replace(",12.5,", ",12.5o,"),
    "line 4: '12,75' under NA is not a number with '.'": PRICES.to_csv(sep=";").replace("12.75", "12,75"),
    "line 2: '-1012.5' under Nestlé is not a positive price": (-PRICES).to_csv(),
    "line 3 has 3 cells where 4": CLEAN.replace(",12.5,", ","),
    "line 3 has a price in column 5": CLEAN.replace(",12.5,", ",12,5,"),
    "'NA' heads two columns": CLEAN.replace("0700", "NA"),
    "lines 4 and 5 give different prices for 2024-03-12": CLEAN.replace("03-13", "03-12"),
    "'24-03-13' is read as 2013-03-24": "d,A\n24-03-13,1\n24-03-28,2\n24-04-02,3",
    "'12/30/68' is read as 2068-12-30": "d,A\n12/30/68,1\n12/31/68,2\n01/02/69,3",
    "prices of a single asset": PRICES.set_axis(["Open", "High", "Low"], axis=1).to_csv(),
    "gzip data is damaged": gzip.compress(CLEAN.encode())[:-20],
    "cannot be read as an xlsx workbook": workbook(Prices=table())[:-50],
    "old .xls workbook": sheets.XLS_MARK + bytes(100),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_broken_file_is_refused_with_its_cause(read, cause):
    with pytest.raises(ValueError) as refusal:
        read(REFUSED[cause])
    assert cause in str(refusal.value)
    assert "prices" in str(refusal.value).partition(": ")[0]


@pytest.mark.parametrize(("limit", "form"), [("sources.MAX_BYTES", "gzip"), ("sheets.MAX_WORKBOOK_BYTES", "workbook")])
def test_a_file_past_the_size_limit_is_refused(read, monkeypatch, limit, form):
    monkeypatch.setattr(f"misqp.portfolio.reading.{limit}", 50)
    with pytest.raises(ValueError, match="limit of"):
        read(SAME[form])


def test_real_prices_agree_with_pandas(shared):
    path = shared / "data/prices/us20.csv.gz"
    assert_same(read_prices(path), pd.read_csv(path, index_col=0, parse_dates=True))
