"""Publishers' layouts, with made-up numbers: 3% at one year, 3.5% at two and 4% at ten."""

import datetime as dt
from pathlib import Path

import numpy as np
import pytest

from trees import InputError, inspect_curve, read_curve, read_curves, read_history
from trees.checks import InputWarning

REAL = Path(__file__).parents[3] / "shared" / "data"
real = pytest.mark.skipif(not REAL.is_dir(), reason="the real files are not beside the checkout")
QUOTES = {1: 3.0, 2: 3.5, 10: 4.0}
DAY = dt.date(2030, 1, 31)
ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM"


def across(*rows, last="2030-01-31,3.0,3.5,4.0"):
    """Header rows, each a label and a pattern for its cells, over a row of quotes."""
    lines = [",".join([label, *(f'"{cell.format(t)}"' for t in QUOTES)]) for label, cell in rows]
    return "\n".join([*lines, last])


def down(header, *patterns):
    return "\n".join([header, *(p.format(t, q) for p in patterns for t, q in QUOTES.items())])


ECB_API = down(
    "KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TIME_FORMAT,DECIMALS,TITLE,UNIT,MULT"
    f"\n{ECB}.BETA0,B,BETA0,2030-01-31,1.4,A,P1D,6,Beta 0,PURE_NUMB,0",
    ECB + '.IF_{0}Y,B,IF_{0}Y,2030-01-31,4.{0},A,P1D,6,"Forward rate, {0}-year",PCPA,0',
    ECB + '.SR_{0}Y,B,SR_{0}Y,2030-01-30,2.{0},A,P1D,6,"Spot rate, {0}-year",PCPA,0',
    ECB + '.SR_{0}Y,B,SR_{0}Y,2030-01-31,{1},A,P1D,6,"Spot rate, {0}-year",PCPA,0',
)
FAMILIES = """Series,Compounding,Mnemonic
Zero-coupon yield,Continuously Compounded,FITYXX
Par yield,Coupon-Equivalent,FITPYXX

Date,BETA0,FITF01,FITPY01,FITPY02,FITY01,FITY02,FITY10,TAU1
2030-01-31,3.9,3.3,2.9,3.4,3.0,3.5,4.0,0.3"""
JAPANESE = "国債金利情報,,,(単位 : %)\n基準日,1年,2年,10年\nH31.4.26,1,1,-\nR12.1.31,3.0,3.5,4.0"
LAYOUTS = {
    "title over code": across(
        ("Title", "Zero-coupon yield – {} yrs"),
        ("Frequency", "Monthly"),
        ("Units", "Per cent per annum"),
        ("Publication date", "02-Feb-2030"),
        ("Series ID", "FZCY{}00D"),
    ),
    "description over multiplier": across(
        ("Series Description", "Spot rate at {}-year  maturity, monthly data"),
        ("Unit:", "Percent:_Per_Year"),
        ("Multiplier:", "1"),
        ("Time Period", "RIFLGFCY{:02}_N.B"),
    ),
    "flags": ",A.R01XX,A.R01XX_FLAGS,A.R02XX,A.R02XX_FLAGS,A.R10XX,A.R10XX_FLAGS\n"
    ",Spot / 1.0 year,,Spot / 2.0 years,,Spot / 10.0 years,\nDecimals,2,,2,,2,\n"
    "Time format code,P1D,,P1D,,P1D,\n2030-01-27,.,No value,.,No value,.,No value\n"
    "2030-01-31,3.0,,3.5,,4.0,",
    "ECB portal": f'"DATE","TIME PERIOD","AAA yield curve - 1-year spot rate ({ECB}.SR_1Y)",'
    f'"Yield curve spot rate, 2-year maturity - Government bond ({ECB}.SR_2Y)",'
    f'"AAA yield curve - 10-year spot rate ({ECB}.SR_10Y)"\n'
    '"2030-01-31","31 Jan 2030","3.0","3.5","4.0"',
    "ECB API": ECB_API,
    "ECB API, keys only": down("KEY,TIME_PERIOD,OBS_VALUE", ECB + ".SR_{}Y,2030-01-31,{}"),
    "Bank of Canada zeros": "Date, ZC100YR, ZC200YR, ZC1000YR,\n2030-01-31, 0.0300, 0.0350, 0.0400,"
    "\n2030-02-01, na, na, na,",
    "legend": down(
        '"TERMS AND CONDITIONS"\n\n"SERIES"\nid,label,description', "V39{0},{0} year,Spot"
    )
    + '\nV5,1 to 3 year,Spot\nV6,Long-term,Spot\n\n"OBSERVATIONS"\ndate,V5,V391,V392,V3910,V6\n'
    "2030-01-31,3.3,3.0,3.5,4.0,4.4",
    "years over months": "Corporate Bond Yield Curve\nMonthly Average Spot Rates, Percent\n\n"
    + down(",,2029,,2030,\nMaturity,,Nov,Dec,Jan,Feb\n", "{},,2,2,{},"),
    "months down": "Spot Rates\n,,Maturity,,\nDate,,1 Year,2 Years,10 Years\n\n"
    "Dec 2029,,2,2,2\nJan 2030,,3.0,3.5,4.0",
    "cube": down(
        '"CubeId";"spot"\n"PublishingDate";"2030-02-01 14:30"\n\nDate;D0;Value', "2030-01;{}J;{}"
    ),
    "cube with other series": down("Spot\nDate;D0;Value\n2030-01;E;5", "2030-01;{}J;{}").replace(
        "10J", "10J0"
    ),
    "dates last": "Spot at 1-year,Spot at 2-year,Spot at 10-year,Series\n1,1,1,Multiplier:\n"
    "Y01,Y02,Y10,Time Period\n3.0,3.5,4.0,2030-01-31",
    "settings above": down(
        "Fixed leg,1Y,Float leg,6M\nSpot lag,2 days\nVersion,3\nid,day,,zero",
        "a,2030-01-31,{}Y,{}",
    )
    + "\nAverage,3.5",
    "a day of update": down("last update,maturity,date,spot", "02/03/30 23:00,Y{},2030-01-31,{}"),
    "packed dates": "Spot\n,12 m,24 m,120 m\n20300131,3.0,3.5,4.0",
    "packed months": "Spot\nDate,1,2,10\n203001,3.0,3.5,4.0",
    "short months": "Spot\nDate,GS1,GS2,GS10\nJan-30,3.0,3.5,4.0",
    "months and years": "Spot\nmonths:,12,24,120\nyears:,1,2,10\n2030-01-31,3.0,3.5,4.0",
    "a day of settlement": down("zero,ccy,tenor,settle", "{1},EUR,{0}Y,2030-01-31")
    + "\nAverage,3.5",
    "a year's column": down("date,year,tenor,EUR", "2030-01-31,2030,{}Y,{}"),
    "an export's size": "Rows,12,Columns,2\nSpot\ndate,1,2,10\n2030-01-31,3.0,3.5,4.0",
    "as of": down("Valuation date,2030-01-31\ntenor,zero", "{}Y,{}"),
    "Spanish": "Fecha;Spot 1 año;Spot 2 años;Spot 10 años\n31 ENE 2030;3,0;3,5;4,0".encode(
        "cp1252"
    ),
    "two columns of dates": "curve date,maturity date,zero\n2030-01-31,2031-01-31,3.0\n"
    "2030-01-31,2032-01-31,3.5\n2030-01-31,2040-01-29,4.0",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_need_no_option(file, layout):
    reading = inspect_curve(file(LAYOUTS[layout]))
    assert (reading.kind, reading.compounding) == ("zero", "continuous")
    assert reading.date == reading.curve.today == DAY
    assert reading.times == pytest.approx(list(QUOTES))
    assert 100 * reading.quotes == pytest.approx(list(QUOTES.values()))
    assert all(part in reading.description for part in ("Header: line", "Maturities:", "Quotes:"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (FAMILIES, {"kind": "zero"}),
        (FAMILIES, {"column": "FITY"}),
        ("Date,SVENPY01,SVENPY02,SVENY01,SVENY02,SVENY10\n20300131,2,2,3,3.5,4", {"kind": "zero"}),
        (
            ECB_API + f"\n{ECB}.PY_1Y,B,PY_1Y,2030-01-31,2,A,P1D,6,Par 1-year,PCPA,0",
            {"kind": "zero"},
        ),
        (JAPANESE.encode("cp932"), {"kind": "zero"}),
        ("日期,1年,2年,10年\n2030年1月31日,3.0,3.5,4.0".encode("gbk"), {"kind": "zero"}),
        ("일자,1년,2년,10년\n2030/01/31,3.0,3.5,4.0".encode("cp949"), {"kind": "zero"}),
        ("Дата;1 год;2 года;10 лет\n31.01.2030;3;3,5;4".encode("cp1251"), {"kind": "zero"}),
        (",Par,,,Zero,,\nDate,1Y,2Y,10Y,1Y,2Y,10Y\n2030-01-31,2,2,2,3,3.5,4", {"kind": "zero"}),
        ("ccy,1Y,2Y,10Y\nUSD zero,2,2,2\nEUR zero,3,3.5,4", {"where": {"CCY": "eur*"}}),
        (down("curve,tenor,rate", "7,{}Y,2", "8,{}Y,{}"), {"where": {"curve": 8}}),
        (down("type,tenor,rate", "par,{}Y,2", "zero,{}Y,{}"), {"kind": "zero"}),
        (down("a,b,c\nx,y,z", "7,{1},{0}"), {"header_row": 1, "maturity_column": "c", "column": 2}),
        (
            down(
                ",Euro,Poland\n,EUR_LLP_20,PL_LLP_10\nCoupon_freq,1,0\nLLP,20,10\nUFR,3.45,3.45",
                "{},{},9",
            ),
            {"column": "euro"},
        ),
    ],
)
def test_options_pick_the_curve(file, content, options):
    reading = inspect_curve(file(content), **options)
    assert reading.times == pytest.approx(list(QUOTES))
    assert reading.curve.zero_rate(reading.times) * 100 == pytest.approx(list(QUOTES.values()))


def test_a_legend_gives_each_family_its_conventions(file):
    par = inspect_curve(file(FAMILIES), kind="par")
    assert (par.compounding, *par.quotes) == pytest.approx((2, 0.029, 0.034))


def test_a_curve_takes_no_convention_from_its_neighbours(file):
    path = file(
        ",Cash,Bond yields,Bond yields,Swap rates,Swap rates\n,Overnight rate,1 year,2 year,1 year,"
        "2 year\nUnit,%pa,%pa,%pa,%pa,%pa\nSeries Id,A,B,C,D,E\n2030-01-31,2,3,3.5,4,4.5"
    )
    bonds = inspect_curve(path, column="Bond yields", kind="par")
    swaps = inspect_curve(path, column="Swap rates")
    assert (bonds.compounding, *bonds.quotes) == pytest.approx((2, 0.03, 0.035))
    assert (swaps.compounding, *swaps.quotes) == pytest.approx((1, 0.04, 0.045))


@pytest.mark.parametrize(("stated", "times"), [(3, [1, 3, 5]), (1, [1, 2, 5])])
def test_a_stated_time_that_disagrees_is_used_unless_it_repeats_another(file, stated, times):
    path = file(f"tenor,years,zero\n1Y,1,3\n2Y,{stated},3.5\n5Y,5,4")
    with pytest.warns(InputWarning, match="line 3 has '2Y'.*--maturity-column tenor"):
        assert read_curve(path).times == pytest.approx(times)
    assert read_curve(path, maturity_column="tenor").times == pytest.approx([1, 2, 5])


def test_a_code_alone_is_not_read_as_days(file):
    with pytest.raises(InputError):
        read_curve(file(across(("Series ID", "FZCY{}00D"))), kind="zero")


def test_a_lone_series_takes_its_maturity_from_its_description(file):
    head = ",Yields on listed securities / residual maturity of 10.0 years\nTime format code,P1D\n"
    history = read_history(file(f"{head}unit,percent\n2030-01-30,.\n2030-01-31,0.26"))
    assert history[10].tolist() == pytest.approx([0.0026])
    assert list(read_history(file("date,3M LIBOR\n2030-01-31,4"))) == ["3M LIBOR"]


def test_any_day_of_a_month_picks_its_quotes(file):
    path = file(LAYOUTS["years over months"])
    for day in ("2029-12", "2029-12-01", "2029-12-31"):
        assert read_curve(path, day).zero_rate(10) == pytest.approx(0.02)
    assert [curve.today for curve in read_curves(path).values()][-1] == DAY


def test_an_old_workbook():
    """The layout "years over months", and a sheet of 0.03 and 0.035 that are shown as percent."""
    path = Path(__file__).with_name("old-workbook.xls")
    reading = inspect_curve(path, sheet="spot")
    assert (reading.date, *reading.quotes) == (DAY, 0.03, 0.035, 0.04)
    with pytest.raises(InputError, match="--unit decimal"):
        read_curve(path, sheet="shown")
    assert read_curve(path, sheet="shown", unit="decimal").zero_rate(2) == pytest.approx(0.035)


@pytest.mark.parametrize("week", ["SW", "1W", "next week"])
def test_a_stated_time_beats_a_name(file, week):
    rows = f"ON,0.00278,0.999931\n{week},0.025,0.999375\n1Y,1.01944,0.976"
    curve = read_curve(file(f"Tenor,Year Frac,Discount\n{rows}"))
    assert curve.discount([0.00278, 0.025, 1.01944]) == pytest.approx([0.999931, 0.999375, 0.976])


@pytest.mark.parametrize(
    ("header", "row"), [("years,days", "{t},{days}"), ("months,days", "{months},{days}")]
)
def test_a_count_of_days_gives_way_to_the_time_stated_before_it(file, header, row):
    rows = [row.format(t=t, months=12 * t, days=365 * t + 2) + ",4" for t in QUOTES]
    assert inspect_curve(file("\n".join([f"{header},rate", *rows]))).times.tolist() == [*QUOTES]


def test_digits_over_the_only_quotes_date_a_plain_table(file):
    reading = inspect_curve(file(down("maturity,20300131", "{},{}")))
    assert (reading.kind, reading.date) == ("zero", DAY)


def test_an_update_dates_the_quotes_if_nothing_else_does(file):
    rows = "1Y,3,2030-01-31,2031-01-31\n2Y,4,2030-01-31,2032-01-31"
    assert read_curve(file(f"tenor,rate,updated,end date\n{rows}")).today == DAY


@pytest.mark.parametrize(
    "days", [("2027-03-18", "2031-03-17"), ("18/03/2027", "17/03/2031"), ("46464", "47924")]
)
@pytest.mark.parametrize("name", ["date", "Maturity"])
def test_maturities_as_dates(file, name, days):
    path = file(f"{name},zero_rate,discount_factor\n{days[0]},3.6,0.964640\n{days[1]},3.7,0.831104")
    curve = read_curve(path, today=dt.date(2026, 3, 18))
    assert curve.discount([1, "2031-03-17"]) == pytest.approx([0.964640, 0.831104], abs=1e-12)
    with pytest.raises(InputError, match="--today"):
        read_curve(path)
    with pytest.raises(InputError, match="2027-03-18 is in the past"):
        read_curve(path, today="2028-01-01")
    with pytest.warns(InputWarning, match="'zero_rate' is not the same curve"):
        read_curve(path, today="2025-03-18")


@pytest.mark.parametrize(
    ("text", "today"),
    [
        (
            "tenor,start date,end date,df\nON,2026-03-18,2026-03-19,0.9999\n"
            "30Y,2026-03-20,2056-03-20,0.3",
            "2026-03-18",
        ),
        (
            "date,tenor,maturity date,df\n2026-03-18,ON,2026-03-19,0.9999\n"
            "2026-03-18,30Y,2056-03-20,0.3",
            None,
        ),
        ("As of 18 March 2026\ndate,df\n3/19/26,0.9999\n3/20/56,0.3", None),
    ],
)
def test_exports_of_trading_systems(file, text, today):
    curve = read_curve(file(text), today=today)
    assert curve.discount(["2026-03-19", "2056-03-20"]) == pytest.approx([0.9999, 0.3])


def test_a_key_says_the_kind(file):
    reading = inspect_curve(file(down("KEY,TIME_PERIOD,OBS_VALUE", ECB + ".PY_{}Y,2030-01-31,{}")))
    assert reading.kind == "par"


def test_today_dates_a_curve_or_picks_its_day(file):
    assert read_curve(file("t,rate\n1,4\n2,5"), today="2030-01-31").today == DAY
    days = file("Date,1 Yr,2 Yr\n2030-01-31,4,5\n2030-02-01,2,3")
    assert inspect_curve(days, today=DAY).quotes == pytest.approx([0.04, 0.05])
    with pytest.warns(InputWarning, match="quotes are of 2030-02-01"):
        assert read_curve(days, today="2030-03-01").today == dt.date(2030, 3, 1)


@pytest.mark.parametrize(
    ("title", "name", "growth"),
    [
        ("", "eiopa.csv", 1.04),
        ("RFR_spot_no_VA", "curve.csv", 1.04),
        ("The HQM Curve: Spot Rates", "curve.csv", 1.02**2),
        ("TNC spot rates, compounded annually", "curve.csv", 1.04),
        ("", "eiopa-continuous.csv", np.exp(0.04)),
    ],
)
def test_a_publishers_compounding_gives_way_to_the_files_word(file, title, name, growth):
    curve = read_curve(file(f"{title}\nmaturity,rate\n1,4\n2,4", name))
    assert curve.discount(2) == pytest.approx(growth**-2)


def test_a_publishers_series_are_not_assumed_to_be_zero_rates(file):
    path = file(down("Datum,Serie,Värde", "2030-01-31,SE GVB {}Y,{}"))
    with pytest.raises(InputError, match="--kind zero or --kind par"):
        read_curve(path)
    assert inspect_curve(path, kind="par").quotes == pytest.approx([0.03, 0.035, 0.04])


def test_an_overnight_rate_beside_maturities(file):
    blank = file("Date,Rate (%),30-Day Average,90-Day Average\n2030-01-31,4,,")
    assert read_history(blank)["Rate (%)"].tolist() == [0.04]
    filled = file("DATE,DGS2,DGS10,DFF\n2030-01-31,3,3.5,4")
    assert read_history(filled, column="DFF")["DFF"].tolist() == [0.04]


def test_factors_are_checked_by_the_zero_rates_alone(file):
    reading = inspect_curve(file("t,market rate,zero rate,df\n30,5,4,0.3012\n40,5,4,0.2019"))
    assert "They agree" in reading.description
    assert not reading.doubts


def test_insurers_maturities(file):
    path = file("Country,Euro\n" + "".join(f"{t},0.0301\n" for t in range(1, 151)))
    assert read_curve(path, compounding=1).discount(150) == pytest.approx(1.0301**-150)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,rate\n1,4\n3,4.1\n5,42\n7,4.3", "forward rate from 3 to 5 years is 98.9%"),
        ("t,df\n1,0.96\n2,0.92\n3,0.98\n4,0.85", "forward rate from 2 to 3 years is -6.3%"),
        ("t,zero,df\n1,4,0.96\n2,5,0.95", "line 3 'zero' is not the same curve"),
        ("tenor,term,rate\n1Y,12,4\n2Y,24,4", "maturities disagree: line 2"),
        ("tenor,date,df\nSW,2030-02-11,0.999\n1Y,2031-02-04,0.96", "Ignored 'date'.*--today"),
        ("Date,1 Yr,2 Yr\n2030-01-31,0.96464,0.93072", "could also be discount factors"),
        ("type,tenor,quote\nFRA,6M,4\nswap,2Y,4", "FRAs and futures"),
        ("Government bonds\nterm,value\n1Y,4\n2Y,4", "speaks of bonds"),
        ("date,code,spot\n20300131,Y1,4\n20300131,Y2,4\n20300131,Y10_M6,4", "Ignored 'Y10_M6'"),
    ],
)
def test_doubts_give_warnings(file, content, message):
    with pytest.warns(InputWarning, match=message):
        curve = read_curve(file(content))
    assert "Warning: " in curve.description


def test_interpolation(file):
    path = file("t,rate\n1,3\n3,5")
    assert read_curve(path, interpolation="linear_zero").zero_rate(2) == pytest.approx(0.04)
    assert read_curve(path).zero_rate(2) == pytest.approx(0.045)


@real
@pytest.mark.parametrize(
    ("name", "options", "quotes"),
    [
        ("rba-f17hist.xlsx", {}, {2: 0.9389, 10: 0.6596}),
        ("rba-f17hist.xlsx", {"sheet": "Yields"}, {2: 0.0315, 10: 0.0416}),
        ("frb-h15.csv", {"date": "2023-10-10"}, {1: 0.0537, 10: 0.0466}),
        ("feds200628.csv", {"kind": "zero"}, {5: 0.037675}),
        ("eiopa-curves-no-va.csv", {"column": "Euro"}, {1: 0.03472, 150: 0.03278}),
        ("mof-jgbcm-all.csv", {"kind": "par", "date": "2020-03-31"}, {2: -0.0013, 10: 0.00031}),
        (
            "marketdata-long.csv",
            {"where": {"CURRENCY": "EUR"}, "date": "2023-10-10"},
            {10: 0.028644},
        ),
    ],
)
def test_real_curves(name, options, quotes):
    reading = inspect_curve(REAL / name, **options)
    assert np.interp(list(quotes), reading.times, reading.quotes) == pytest.approx(
        [*quotes.values()]
    )
    assert not reading.doubts


@real
def test_real_histories():
    assert read_history(REAL / "bundesbank-10y.csv").loc["2022-02-16", 10] == pytest.approx(0.0026)
    assert read_history(REAL / "rba-f17hist.xlsx").loc["2025-04-30", 2] == pytest.approx(0.0315)
