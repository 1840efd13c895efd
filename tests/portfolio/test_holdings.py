"""One set of holdings, as people type it and as brokers export it."""

import io
import re

import pandas as pd
import pytest

from misqp.portfolio.reading.holdings import read_holdings

ASSETS = ["XOM", "BRK-B", "0700.HK", "Nestlé", "LOW", "MMM US Equity", "S&P 500"]
SHARES = {"XOM": 1200, "BRK-B": 7, "Nestlé": 45.5}
TABLE = pd.DataFrame({"Ticker": list(SHARES), "Shares": list(SHARES.values())})


def workbook(**pages):
    with pd.ExcelWriter(content := io.BytesIO()) as writer:
        for name, page in pages.items():
            page.to_excel(writer, sheet_name=name, index=False)
    return content.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, kind="shares", decimal=None):
        (path := tmp_path / "holdings").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_holdings(str(path), ASSETS, kind, decimal, None)

    return read


FORMS = {
    "spaces": "XOM 1200\nBRK-B   7\nNestlé 45.5\n",
    "mixed": "My shares\n\nxom: 1,200\nBRK.B = 7  # from Dad\n- nestle, 45.5\n",
    "a title with a date": "Holdings on 31 March 2024\nXOM: 1,200\nBRK.B = 7\nNestlé 45.5\n",
    "number first": "1200 XOM\n7 x BRK/B\n45.5 shares of Nestlé\n",
    "one line": "XOM 1200, BRK-B 7, Nestlé 45.5\n",
    "a dictionary": '{"XOM": 1200, "BRK-B": 7, "Nestlé": 45.5}',
    "no header": "XOM,1200\nBRK-B,7\nNestlé,45.5\n",
    "spaces around commas": "XOM ,1200\nBRK-B , 7\nNestlé ,45.5\n",
    "a header": TABLE.to_csv(index=False),
    "row numbers": TABLE.to_csv(),
    "a saved series": pd.Series(SHARES).to_csv(),
    "across": "XOM,BRK-B,Nestlé\n1200,7,45.5\n",
    "a table in Markdown": "| Ticker | Shares |\n| --- | ---: |\n| XOM | 1200 |\n| BRK-B | 7 |\n| Nestlé | 45.5 |\n",
    "aligned columns": "Symbol   Qty   Price\nXOM     1200   77.43\nBRK-B      7  410.00\nNestlé  45.5   98.10\n",
    "UTF-16 with tabs": TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "German": "Depot\nWert;Stück;Kurs\nXOM;1.200;77,43\nBRK-B;7;410,00\nNestlé;45,5;98,10\n".encode("cp1252"),
    "Swiss": "Titel;Anzahl\nXOM;1'200\nBRK-B;7\nNestlé;45.5\n",
    "tax lots": "Date,Symbol,Quantity,Cost\n2020-01-02,XOM,1000,70\n2021-05-03,XOM,200,55\n"
    "2021-05-03,BRK-B,7,280\n2022-02-01,Nestlé,45.5,120\n",
    "per cent beside shares": "Symbol,% of holdings,Position\nXOM,90,1200\nBRK-B,4,7\nNestlé,6,45.5\n",
    "a price for each share": "Symbol,Price per share,Shares\nXOM,77.43,1200\nBRK-B,410,7\nNestlé,98.1,45.5\n",
    "exchanges": "NYSE:XOM,1200\nBRK-B.US,7\nNestlé SW Equity,45.5\n",
    "names with tickers": "Exxon Mobil (XOM),1200\nBerkshire Hathaway (BRK.B),7\nNestlé,45.5\n",
    "a workbook": workbook(Notes=pd.DataFrame(["Read me"]), Mine=TABLE),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_shares(read, form):
    assert read(FORMS[form]).amounts == SHARES


def test_a_list_can_stand_in_place_of_a_file():
    found = read_holdings("XOM=1,200, brk.b=7;Nestlé:45.5,cash=10", ASSETS, "shares", None, None)
    assert (found.amounts, found.cash) == (SHARES, 10)


def test_a_brokers_export_gives_shares_cash_and_prices(read):
    found = read(
        '"Positions for account 123 as of 04:00 PM, 2024/03/28"\n\n'
        '"Symbol","Description","Quantity","Price","Market Value","Cost Basis","% Of Account"\n'
        '"XOM","EXXON MOBIL","1,200","$77.50","$93,000.00","$80,000.00","90%"\n'
        '"LOW","LOWES","-10","$200.00","-$2,000.00","--","--"\n'
        '"Cash & Cash Investments","--","--","--","$1,234.56","--","1%"\n'
        '"Account Total","--","--","--","$92,234.56","--","--"\n'
    )
    assert (found.amounts, found.cash, found.prices) == ({"XOM": 1200, "LOW": -10}, 1234.56, {"XOM": 77.5, "LOW": 200})
    assert "Account Total" in found.notes[-1]


def test_a_name_that_is_not_the_assets_own_is_reported(read):
    found = read("700 100\nMMM 5\n")
    assert found.amounts == {"0700.HK": 100, "MMM US Equity": 5}
    assert found.notes == ["Taken: 700 as 0700.HK, MMM as MMM US Equity."]


def test_a_name_may_end_in_a_number(read):
    assert read("S&P 500,10\nXOM 1,200\n").amounts == {"S&P 500": 10, "XOM": 1200}


def test_weights(read):
    text = "Ticker,Shares,Weight (%)\nXOM,10,60\nLOW,20,40\n"
    assert read(text, "weights").amounts == {"XOM": 60, "LOW": 40}
    assert read("XOM 60%\nLOW 40%", "weights").amounts == {"XOM": 0.6, "LOW": 0.4}


REFUSED = {
    "'XON' (did you mean 'XOM'?) in line 2": "LOW 5\nXON 10\n",
    "no prices for 'BRK-A'": "LOW 5\nBRK-A 10\n",
    "no prices for 'XOM 250117C00100000'": "Symbol,Qty\nLOW,5\nXOM 250117C00100000,2\n",
    "no prices for 'Total Market Fund'": "LOW,5\nTotal Market Fund,100\n",
    "no prices for 'Cash Cows'": "LOW,5\nCash Cows,100\n",
    "line 2: 'ten' beside XOM": "LOW,5\nXOM,ten\n",
    "line 1: 'n/a' beside LOW": "LOW,n/a\nXOM,10\n",
    "line 2: 'NaN' beside LOW": "Ticker,Shares\nLOW,NaN\nXOM,10\n",
    "line 1: '60%' beside XOM": "XOM 60%\nLOW 40%\n",
    "line 1: '$5,000' beside XOM": "XOM $5,000\nLOW $2,500\n",
    "no one column of shares among 'Value'": "Ticker,Value\nXOM,5000\nLOW,2500\n",
    "no one column of shares among 'weight'": "asset,weight\nXOM,0.6\nLOW,0.4\n",
    "among column 2, column 3": "XOM,10,77.4\nLOW,20,200.5\n",
    "line 2 has more cells": "Ticker,Shares\nXOM,1,200\nLOW,5\n",
    "'1.200' is ambiguous": "XOM;1.200\nLOW;5\n",
    "a list of orders": "Date,Action,Symbol,Quantity\n2024-01-02,Buy,XOM,10\n2024-02-02,Sell,XOM,4\n",
    "empty": "",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_list_is_refused_with_its_cause(read, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(REFUSED[cause])


def test_a_column_of_sides_gives_short_positions_their_sign(read):
    assert read("Symbol,Side,Term,Quantity\nXOM,Long,Short,10\nLOW,Short,Long,4\n").amounts == {"XOM": 10, "LOW": -4}
