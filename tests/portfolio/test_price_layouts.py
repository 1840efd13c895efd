"""One set of made-up prices, written as vendors, libraries and spreadsheets write them."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from misqp.cli import main
from misqp.portfolio import estimate, read_prices

NAMES = ["ALFA", "LOW", "OPEN", "BRK.B", "RF"]
DAYS = pd.bdate_range("2024-02-26", periods=40, name="Date")
RANDOM = np.random.default_rng(7)


def frame(values):
    return pd.DataFrame(values, DAYS, NAMES).round(2)


CLOSE = frame([52, 87, 23, 63, 19] * np.exp(RANDOM.normal(0, 0.012, (40, 5)).cumsum(axis=0)))
OPEN = frame(CLOSE.shift().bfill() * RANDOM.normal(1, 0.003, CLOSE.shape))
BARS = {
    "Open": OPEN,
    "High": frame(np.maximum(OPEN, CLOSE) * RANDOM.uniform(1, 1.01, CLOSE.shape)),
    "Low": frame(np.minimum(OPEN, CLOSE) * RANDOM.uniform(0.99, 1, CLOSE.shape)),
    "Close": CLOSE,
    "Volume": frame(RANDOM.lognormal(11, 0.25, CLOSE.shape)).astype(int),
}
# The same assets before a dividend of 3% is adjusted for.
BEFORE = np.where(np.arange(40) < 20, 1.03, 1)[:, None]
RAW = {name: frame(values * BEFORE) for name, values in BARS.items()} | {"Volume": BARS["Volume"], "Adj Close": CLOSE}
TURKISH = dict(zip(RAW, ["Açılış", "Yüksek", "Düşük", "Kapanış", "Hacim", "Düzeltilmiş"], strict=True))
RETURNS = CLOSE.pct_change().iloc[1:]
HOLIDAYS = CLOSE.copy()
HOLIDAYS.iloc[[4, 17], 3:] = HOLIDAYS.iloc[9, 0] = np.nan
YIELD = (5.25 + 0.01 * RANDOM.integers(-1, 2, 40).cumsum()).round(2)


def wide(fields, names=None):
    table = pd.concat(fields, axis=1, names=["Price", "Ticker"], sort=True)
    return table.rename(columns=names or {}, level=0)


def by_ticker(fields, names=None):
    return wide(fields, names).swaplevel(axis=1)[NAMES]


def flat(pattern, fields=RAW, names=None):
    table = wide(fields, names)
    return table.set_axis([pattern.format(field=field, name=name) for field, name in table], axis=1)


def one(name, fields=RAW, names=None):
    return by_ticker(fields, names)[name].rename_axis(columns=None)


def long(fields=RAW, names=None):
    return pd.concat([one(name, fields, names).assign(Ticker=name) for name in NAMES]).reset_index()


def csv(table, **arguments):
    return table.to_csv(index=isinstance(table.index, pd.DatetimeIndex), **arguments)


def workbook(header=True, **pages):
    with pd.ExcelWriter(content := io.BytesIO()) as writer:
        for name, page in pages.items():
            page.to_excel(writer, sheet_name=name, header=header, index=header)
    return content.getvalue()


def archive(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, text in files.items():
            file.writestr(name, text)
    return content.getvalue()


def blocks(header, row, prices=HOLIDAYS):
    """Each asset beside the last, with its own dates."""
    rows = ([*header(name), *(row(day, price) for day, price in prices[name].dropna().items())] for name in NAMES)
    return pd.concat(map(pd.DataFrame, rows), axis=1)


def side_by_side(header, row):
    return csv(blocks(header, row), header=False)


def serial(day):
    return (day - pd.Timestamp("1899-12-30")).days


def crsp():
    table = long({"PRC": CLOSE, "VOL": BARS["Volume"], "RET": CLOSE.pct_change().round(6)})
    table.insert(0, "PERMNO", 10001 + table.index // 40)
    table.loc[:19, "PRC"] *= 2  # A split.
    table.loc[45, "PRC"] *= -1
    table.loc[80:90, "Ticker"] = "OLD"
    return csv(table.assign(NAMEENDT="20991231", SHRCD=11), date_format="%Y%m%d", na_rep="C")


def zones(*places):
    series = [CLOSE[name].tz_localize(place).tz_convert("UTC") for name, place in zip(NAMES, places, strict=True)]
    return pd.concat(series, axis=1, sort=True).to_csv()


def investing(name):
    table = one(name, BARS).rename(columns={"Close": "Price"})[["Price", "Open", "High", "Low"]]
    changes = (100 * CLOSE[name].pct_change().fillna(0)).map("{:.2f}%".format)
    return csv(table.assign(**{"Vol.": "29.00K", "Change %": changes})[::-1], date_format="%m/%d/%Y", quoting=1)


def files(write, pattern="{}.csv"):
    return {pattern.format(name): write(name) for name in NAMES}


CAMEL = {"Adj Close": "adjClose", "Close": "close", "Open": "adjOpen", "High": "adjHigh", "Volume": "adjVolume"}
TERMINAL = {"Close": "PX_LAST", "Open": "PX_OPEN", "Volume": "PX_VOLUME", "Adj Close": "TOT_RETURN_INDEX_GROSS_DVDS"}
CODES = {"Open": "PO", "High": "PH", "Low": "PL", "Close": "P", "Volume": "VO", "Adj Close": "RI"}
PRICE_AND_VOLUME = {"Close": CLOSE, "Volume": BARS["Volume"]}
ACTIONS = {"Dividends": frame(0.0).assign(ALFA=np.eye(40)[20]), "Stock Splits": frame(0.0)}
LAYOUTS = {
    "fields over tickers": lambda: csv(wide(RAW | ACTIONS)),
    "tickers over fields": lambda: csv(by_ticker(RAW)),
    "merged cells": lambda: workbook(Prices=by_ticker(RAW)),
    "saved again by pandas": lambda: csv(pd.read_csv(io.StringIO(csv(wide(RAW))))),
    "an adjusted close of one failed ticker": lambda: csv(wide({"Adj Close": CLOSE[["RF"]] * np.nan, **BARS})),
    "terminal fields": lambda: csv(by_ticker(RAW, TERMINAL)),
    "unknown fields over tickers": lambda: csv(wide(RAW, TURKISH)),
    "tickers over an unknown price and volume": lambda: csv(by_ticker(PRICE_AND_VOLUME, TURKISH)),
    **{
        f"joined as {pattern}": lambda pattern=pattern: csv(flat(pattern))
        for pattern in (
            "{field}_{name}",
            "{name}.{field}",
            "{name} - {field}",
            "('{field}', '{name}')",
            "{field} {name}",
        )
    },
    "joined with codes": lambda: csv(flat("{name}({field})", names=CODES)),
    "joined with unknown fields": lambda: csv(flat("{name}_{field}", names=TURKISH)),
    "a volume after each price": lambda: csv(CLOSE.join(BARS["Volume"].add_suffix(" Volume"))),
    "a return after each price": lambda: csv(CLOSE.join(RETURNS.add_suffix("_ret"))),
    "a moving average": lambda: csv(CLOSE.assign(ALFA_MA5=CLOSE["ALFA"].rolling(5).mean())),
    "prices beside returns": lambda: csv(wide({"Prices": CLOSE, "Returns": RETURNS})),
    "year, month and day": lambda: csv(
        CLOSE.assign(Day=DAYS.day, Month=DAYS.month, Year=DAYS.year).reset_index(drop=True)
    ),
    "year and month beside the date": lambda: csv(CLOSE.assign(Month=DAYS.month, Year=DAYS.year)),
    "R's table": lambda: csv(CLOSE, sep=" ", index_label=False),
    "long": lambda: csv(long()),
    "long by date": lambda: long().sort_values("Date").to_csv(),
    "long in camel case": lambda: csv(long(names=CAMEL)),
    "long in unknown words": lambda: csv(long(names=TURKISH).rename(columns={"Ticker": "Hisse", "Date": "Tarih"})),
    "long with company names": lambda: csv(long().assign(Name=lambda t: t["Ticker"] + " Inc", Sector="Any")),
    "long with Unix time": lambda: csv(long().assign(Date=lambda t: t["Date"].map(lambda day: day.value))),
    "long with spreadsheet days": lambda: csv(long().assign(Date=lambda t: t["Date"].map(serial))),
    "long with two-digit years": lambda: csv(long(), date_format="%d-%b-%y"),
    "long without a header": lambda: csv(long({"Close": CLOSE}), header=False),
    "long with a ticker in lower case": lambda: csv(long()).replace("ALFA", "alfa", 2),
    "melted": lambda: csv(long().melt(["Date", "Ticker"])),
    "a row for each field": lambda: csv(pd.concat(RAW, names=["Field"]).reset_index()),
    "permanent numbers, a split and a mid price": crsp,
    "a divisor for splits": lambda: csv(
        long({"prccd": frame(CLOSE * (1 + (BEFORE > 1))), "ajexdi": frame(1) + (BEFORE > 1)})
    ),
    "long Parquet": lambda: long().set_index(["Ticker", "Date"]).to_parquet(),
    "Parquet with two levels": lambda: wide(RAW).tz_localize("Asia/Tokyo").to_parquet(),
    "across": lambda: CLOSE.T.to_csv(),
    "across with other columns": lambda: CLOSE.T.assign(Currency="USD").reset_index().to_csv(),
    "across with compact dates": lambda: CLOSE.set_axis(DAYS.strftime("%Y%m%d")).T.to_csv(),
    "across with spreadsheet days": lambda: CLOSE.rename(serial).T.to_csv(),
    "across with fields": lambda: by_ticker(RAW).T.to_csv(),
    "across in a workbook": lambda: workbook(Prices=CLOSE[::-1].T),
    "one under another": lambda: "\n".join(f"{name}\n{csv(one(name))}" for name in NAMES),
    "files written end to end": lambda: "".join(csv(one(name).assign(Symbol=name)) for name in NAMES),
    "pages": lambda: csv(CLOSE[:15]) + "\nPage 2\n" + csv(CLOSE[15:30]) + csv(CLOSE[30:][NAMES[::-1]]),
    "returns under the prices": lambda: csv(CLOSE) + "Mean,1,2,3,4,5\n\nReturns\n" + csv(RETURNS),
    "correlations under the prices": lambda: csv(CLOSE) + "\n" + RETURNS.corr().to_csv(),
    "three time zones": lambda: zones("Asia/Tokyo", "Europe/London", "America/New_York", "Asia/Kolkata", "UTC"),
    "closing times": lambda: csv(CLOSE, date_format="%Y-%m-%dT21:00:00Z"),
    "dates that a spreadsheet exchanged": lambda: workbook(
        Prices=CLOSE.rename(lambda d: f"{d:%d/%m/%Y}" if d.day > 12 else d.replace(month=d.day, day=d.month))
    ),
    "a sheet each": lambda: workbook(Notes=pd.DataFrame(["Read me"]), **{name: one(name) for name in NAMES}),
    "a file each": lambda: files(lambda name: csv(one(name))) | {"README.txt": "Saved in 2024", "chart.png": ""},
    "a file each, with a common ending": lambda: files(investing, "{} Historical Data.csv"),
    "a file each, with an exchange and a period": lambda: files(lambda name: csv(one(name)), "BATS_{}, 1D.csv"),
    "a file each, in unknown words": lambda: files(lambda name: csv(one(name, names=TURKISH))),
    "a file each, under one unknown word": lambda: files(lambda name: csv(one(name, PRICE_AND_VOLUME, TURKISH))),
    "a file each, with dollars": lambda: files(
        lambda name: csv(one(name, BARS, {"Close": "Close/Last"}), float_format="${:.2f}".format)
    ),
    "a file each, named inside": lambda: {
        f"{j}.csv": csv(wide(RAW).loc[:, (slice(None), [NAMES[j]])]) for j in range(5)
    },
    "a file each, named by its header": lambda: {f"{j}.csv": csv(CLOSE[[NAMES[j]]]) for j in range(5)},
    "a file each, without headers": lambda: files(lambda name: csv(one(name, BARS), header=False)),
    "a folder each": lambda: files(lambda name: one(name).to_parquet(), "ticker={}/part-0.parquet"),
    "a file a month": lambda: {f"{month}.csv": csv(part) for month, part in CLOSE.groupby(DAYS.month)},
    "a file a day": lambda: {f"{day:%d%m}.csv": csv(part) for day, part in long().groupby("Date")},
    "a zip of files": lambda: archive(files(lambda name: csv(one(name)), "data/{}.txt") | {"__MACOSX/._a.txt": "x"}),
}
WITH_OWN_DATES = {
    "name over the price": lambda: side_by_side(lambda name: [["Date", name]], lambda *cells: cells),
    "name over the date": lambda: side_by_side(lambda name: [[name, ""]], lambda *cells: cells),
    "name beside the field": lambda: side_by_side(lambda name: [[name, "Close"]], lambda *cells: cells),
    "price before the date": lambda: side_by_side(lambda name: [[name, "Date"]], lambda *cells: cells[::-1]),
    "name in a column before": lambda: side_by_side(
        lambda name: [[name, "Date", "Close"]], lambda *cells: ["", *cells]
    ),
    "spreadsheet days": lambda: side_by_side(lambda name: [["", name]], lambda day, price: [serial(day), price]),
    "several fields": lambda: side_by_side(
        lambda name: [[name, "", "", ""], ["Date", "Open", "Close", ""]], lambda day, price: [day, price + 1, price, ""]
    ),
    "an unknown field": lambda: side_by_side(lambda name: [[name, ""], ["Tarih", "Fiyat"]], lambda *cells: cells),
    "in a workbook": lambda: workbook(header=False, Prices=blocks(lambda name: [["Date", name]], lambda *cells: cells)),
    "long": lambda: csv(long({"Close": HOLIDAYS}).dropna()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **arguments):
        path = tmp_path / "prices"
        for name, part in content.items() if isinstance(content, dict) else [("", content)]:
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(part.encode() if isinstance(part, str) else part)
        return read_prices(path, **arguments)

    return read


def assert_same(prices, expected, tolerance=1e-5):
    assert sorted(prices.columns) == sorted(expected.columns)
    assert list(prices.index) == list(expected.index)
    np.testing.assert_allclose(prices[expected.columns], expected, rtol=tolerance)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_adjusted_closes(read, layout):
    if "Parquet" in layout or "folder" in layout:
        pytest.importorskip("pyarrow")
    assert_same(read(LAYOUTS[layout]()), CLOSE)


@pytest.mark.parametrize("layout", WITH_OWN_DATES)
def test_each_asset_keeps_its_own_dates(read, layout):
    assert_same(read(WITH_OWN_DATES[layout]()), HOLIDAYS)


def test_the_field_is_reported_and_can_be_chosen(read):
    (note,) = read(csv(wide(RAW))).attrs["notes"]
    assert re.search("taken from 'Adj Close'.*'Open', 'High', 'Low', 'Close', 'Volume'.*--field", note)
    assert_same(read(csv(long()), field="open"), RAW["Open"])
    with pytest.raises(ValueError, match=r"no field 'Bid'.*'Open'"):
        read(csv(wide(RAW)), field="Bid")


EXTRAS = {
    "RF (%)": YIELD,
    "DGS10": (4 + RANDOM.normal(0, 0.06, 40).cumsum()).round(2),
    "^IRX": YIELD,
    "Euribor 3M": YIELD - 5.5,
    "Faiz": YIELD,
    "Cost of funds": [f"{rate}%" for rate in YIELD],
    "Volume": BARS["Volume"]["ALFA"],
    "Hacim": BARS["Volume"]["ALFA"],
    "Adet (m)": BARS["Volume"]["ALFA"] / 1e4,
    "Market Cap": CLOSE.sum(axis=1) * 1e6,
    "Daily move": RETURNS["ALFA"],
    "Factor": 1 + RETURNS["ALFA"],
    "Payout": np.eye(40)[7],
    "Year": DAYS.year,
    "Month": DAYS.month,
    "Weekday": DAYS.day_of_week + 1,
    "t": np.arange(40) + 7,
    "Dead for years": 12.34,
}


@pytest.mark.parametrize("name", EXTRAS)
def test_a_column_that_is_no_price_is_left_out_with_a_note(read, name):
    prices = read(csv(CLOSE.assign(**{name: EXTRAS[name]})))
    assert_same(prices, CLOSE)
    assert re.search(f"Left out, as .*{re.escape(name)}.*--keep", *prices.attrs["notes"])


def test_a_column_can_be_kept(read):
    assert_same(read(csv(CLOSE.assign(Faiz=YIELD)), keep="Faiz"), CLOSE.assign(Faiz=YIELD))


def walks(volatility, seed, days=40):
    return np.exp(np.random.default_rng(seed).normal(0, volatility, (days, 5)).cumsum(axis=0))


STYLES = ["Value", "Low Vol", "High Dividend", "Mid Cap", "Total Return"]
ASSETS = {
    "styles": CLOSE.set_axis(STYLES, axis=1),
    "styles of an index": CLOSE.set_axis(["World", *(f"World {style}" for style in STYLES[:4])], axis=1),
    "regions and styles": CLOSE.iloc[:, :4].set_axis(["US_Value", "US_Growth", "EU_Value", "EU_Growth"], axis=1),
    "exchange suffixes": CLOSE.set_axis(["BP.L", "BP.P", "C", "O", "V"], axis=1),
    "funds named after rates": CLOSE.assign(**{"High Yield Fund": YIELD + 4, "T-Bill ETF": YIELD + 86, "Cash": 1.0}),
    "rebased": frame(100 * CLOSE / CLOSE.iloc[0]),
    "rebased to 1": (CLOSE / CLOSE.iloc[0]).round(4),
    "trackers of one index": frame(100 * walks(0.01, 1)[:, :1] * walks(0.0005, 2)),
    "whole won": frame(70_000 * walks(0.03, 3)).round(-2).astype(int),
    "coins": frame([60_000, 3000, 150, 0.5, 30] * walks(0.06, 4)).assign(USDT=1 + RANDOM.normal(0, 3e-4, 40)),
}


@pytest.mark.parametrize("kind", ASSETS)
def test_assets_that_resemble_something_else_are_kept(read, kind):
    assert_same(read(csv(ASSETS[kind])), ASSETS[kind])


@pytest.mark.parametrize("name", ["^GSPC", "S&P 500", "Endeks"])
def test_an_index_is_kept_with_a_note(read, name):
    prices = read(csv(CLOSE.assign(**{name: (CLOSE / CLOSE.iloc[0]).mean(axis=1) * 5000})))
    assert name in prices and re.search(f"{re.escape(name)}.*--exclude.*--track", *prices.attrs["notes"])


@pytest.mark.parametrize("fill", ["repeat", "zero"])
def test_a_dead_stock_is_left_out_however_its_end_is_filled(read, fill):
    dead = CLOSE["ALFA"][:25].reindex(DAYS)
    prices = CLOSE.assign(DEAD=dead.ffill() if fill == "repeat" else dead.fillna(0))
    assert_same(read(csv(prices)), CLOSE.assign(DEAD=dead))
    moments = estimate(prices if fill == "repeat" else read(csv(prices)))
    assert list(moments.mean.index) == NAMES and "DEAD (2024-03-29)" in moments.notes[-1]


MONTHS = 100 * RETURNS.set_axis(pd.period_range("2020-01", periods=39, freq="M").strftime("%Y%m"))
RETURN_FILES = {
    "decimal": lambda: csv(RETURNS),
    "with an empty first row": lambda: csv(CLOSE.pct_change()),
    "per cent": lambda: csv(100 * RETURNS),
    "per cent signs": lambda: (
        csv(100 * RETURNS, float_format="{:.6f} %".format, sep=";").replace(".", ",").replace("K,B", "K.B")
    ),
    "brackets": lambda: csv(RETURNS.map(lambda r: f"{r:.6%}" if r >= 0 else f"({-r:.6%})")),
    "gross": lambda: csv(1 + RETURNS),
    "logarithms": lambda: "Log returns\n" + csv(np.log1p(RETURNS)),
    "long": lambda: csv(long({"ret": RETURNS, "Volume": BARS["Volume"]})),
    "across": lambda: RETURNS.T.to_csv(),
    "with a risk-free rate": lambda: csv(RETURNS.assign(**{"T-bill": YIELD[1:] / 25200})),
    "a file each": lambda: files(lambda name: csv(one(name, {"Return": RETURNS}))),
}


@pytest.mark.parametrize("form", RETURN_FILES)
def test_returns_are_refused_as_prices_and_read_on_request(read, form):
    with pytest.raises(ValueError, match=r"returns, not prices.*--returns"):
        read(RETURN_FILES[form]())
    assert_same(read(RETURN_FILES[form](), returns=True), 100 * CLOSE / CLOSE.iloc[0])


def test_of_several_tables_of_returns_the_first_is_used(read):
    first = MONTHS.copy()
    first.iloc[:3, 0] = -99.99
    tables = f"In per cent.\n\nBy value\n{first.to_csv()}\nEqually\n{(2 * MONTHS).to_csv()}\nYearly\n"
    prices = read(tables + MONTHS[:3].set_axis([2020, 2021, 2022]).to_csv(), returns=True)
    np.testing.assert_allclose(100 * estimate(prices).returns[NAMES], MONTHS[3:], atol=1e-9)
    assert "(Equally)" in prices.attrs["notes"][0]


def test_monthly_prices_join_by_month(read):
    ends, starts = (
        pd.date_range("2020-01-01", periods=40, freq=step, name="Date") for step in (pd.offsets.BMonthEnd(), "MS")
    )
    prices = read({"a.csv": csv(CLOSE[NAMES[:2]].set_axis(ends)), "b.csv": csv(CLOSE[NAMES[2:4]].set_axis(starts))})
    assert_same(prices, CLOSE[NAMES[:4]].set_axis(ends))


ONE_ASSET = {
    "English": lambda: csv(one("ALFA")),
    "unknown words": lambda: csv(one("ALFA", names=TURKISH)),
    "letters": lambda: csv(one("ALFA", BARS).set_axis(list("ohlcv"), axis=1)),
    "high, low and close": lambda: csv(one("ALFA", BARS, TURKISH).iloc[:, 1:4]),
    "an unknown price and volume": lambda: csv(one("ALFA", PRICE_AND_VOLUME, TURKISH)),
    "joined": lambda: csv(one("ALFA").add_prefix("ALFA.")),
    "under its ticker": lambda: csv(wide(RAW).loc[:, (slice(None), ["ALFA"])]),
    "bid and ask": lambda: csv(one("ALFA", {"Bid": CLOSE, "Ask": CLOSE + 0.02})),
    "two closes": lambda: csv(one("ALFA")[["Close", "Adj Close"]]),
    "a fund's page": lambda: csv(
        one("ALFA", {"NAV": CLOSE, "Shares Outstanding": frame(10**6), "Total Net Assets": 10**6 * CLOSE})
    ),
    "with changes": lambda: investing("ALFA"),
}


@pytest.mark.parametrize("form", ONE_ASSET)
def test_the_fields_of_one_asset_are_no_portfolio(read, form):
    with pytest.raises(ValueError, match="single asset"):
        read(ONE_ASSET[form]())


REFUSED = {
    "which of the fields 'A', 'B' to use": lambda: csv(long({"A": CLOSE, "B": CLOSE * walks(0.01, 5)})),
    "lines 5 and 202 give different prices": lambda: csv(long({"Close": CLOSE})) + "2024-02-29,1.5,ALFA\n",
    "b.csv, line 2 give different prices for RF": lambda: {
        "a.csv": csv(CLOSE),
        "b.csv": csv(CLOSE.set_axis([*"ABCD", "RF"], axis=1) + 1),
    },
    "b.csv, line 3: 'x' under RF": lambda: {
        "a.csv": csv(CLOSE[NAMES[:4]]),
        "b.csv": csv(CLOSE["RF"].astype(object).mask(DAYS[1] == DAYS, "x")),
    },
    "RF has a price every 7 days": lambda: {"a.csv": csv(CLOSE[NAMES[:4]]), "b.csv": csv(CLOSE["RF"][::5])},
    "line 2: 'halted' under ALFA": lambda: csv(long({"Close": CLOSE})).replace(str(CLOSE.iloc[0, 0]), "halted", 1),
    "lines 2 and 42 give different prices": lambda: csv(long({"Close": CLOSE}).drop(columns="Ticker")),
    "at most one price a day": lambda: csv(CLOSE.set_axis(pd.date_range("2024-01-02", periods=40, freq="h"))),
    "no CSV, xlsx or Parquet file": lambda: {"chart.png": ""},
    "this is JSON": lambda: CLOSE.to_json(date_format="iso"),
    "this is a web page": lambda: "<html><table>",
    "OpenDocument": lambda: archive({"META-INF/manifest.xml": "", "content.xml": ""}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_ambiguous_or_broken_layout_is_refused_with_its_cause(read, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(REFUSED[cause]())


def test_the_unit_of_returns_is_not_guessed(read):
    with pytest.raises(ValueError, match=r"unit of the returns is not clear.*--returns-unit"):
        read(csv(10 * RETURNS), returns=True)
    np.testing.assert_allclose(read(csv(10 * RETURNS), returns="percent").pct_change()[1:], RETURNS / 10, atol=1e-12)
    for prices in (CLOSE, CLOSE / CLOSE.iloc[0]):
        with pytest.raises(ValueError, match="prices, not returns"):
            read(csv(prices), returns=True)


def test_the_shared_layouts_give_the_weights_of_their_clean_files(shared, tmp_path, capsys):
    pytest.importorskip("pyarrow")
    folder, output = shared / "data/price_layouts", tmp_path / "weights.csv"

    def weights(*words):
        code = main(["portfolio", *map(str, words), "--max-assets", "3", "-o", str(output)])
        return None if code else pd.read_csv(output)["weight"].to_numpy()[:5]

    clean = {name: weights(folder / f"{name}.csv") for name in ("clean", "clean_holidays", "clean_monthly")}
    for path in sorted(set(folder.iterdir()) - {folder / "README.md", folder / "extra_benchmark.csv"}):
        found = weights(path)
        if path.name.startswith(("one_", "returns_")):
            assert found is None and re.search("single asset|--returns", capsys.readouterr().err), path
        if not path.name.startswith("one_"):
            holidays, monthly = (
                re.search("pairs|holidays|bloomberg_one", path.name),
                re.search("french|monthly", path.name),
            )
            expected = clean["clean_holidays" if holidays else "clean_monthly" if monthly else "clean"]
            found = weights(path, "--returns") if found is None else found
            np.testing.assert_allclose(found, expected, atol=2e-5, err_msg=path.name)
    np.testing.assert_array_equal(weights(*sorted((folder / "per_ticker").iterdir())), clean["clean"])
