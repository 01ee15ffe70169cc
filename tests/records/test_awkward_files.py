"""Small invented files, each with one trap. Lines are separated by " / " here."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from oprisk.core.classification import BUSINESS_LINES, EVENT_TYPES
from oprisk.core.errors import InputError
from oprisk.records.reader import read_losses

DATED = "id,date,amount / A,2020-01-15,110 / B,2020-02-15,250"

# The file, and the gross loss of each event.
READ = [
    # A bare column.
    ("120.5 / 30 / 7", [120.5, 30, 7]),
    ("2019 / 45000 / 20200101", [2019, 45000, 20200101]),
    ("data / 2019 / 45000", [2019, 45000]),
    ("Losses, 2020 /  / Amount, EUR / 1234,56 / 7", [1234.56, 7]),
    ("1,234.50 / 7,000 / 1,20,000", [1234.5, 7000, 120000]),
    ("1.234,50 / 7.000", [1234.5, 7000]),
    ('# From "a, b / # and c / 5 / # more / 7', [5, 7]),
    (",0 / 0,5.5 / 1,7.5", [5.5, 7.5]),
    ("Fr. 100.- / 12k / 1.5 million / .5", [100, 12e3, 1.5e6, 0.5]),
    ("```csv / 5 / 7 / ```", [5, 7]),
    ("x / 5 / 7 /  / Figures are not audited", [5, 7]),
    ("2020-01-15;5,5 / 2020-02-15;7,5", [5.5, 7.5]),
    # Totals.
    ("amount / 5 / 7 / Total,12", [5, 7]),
    ("amount / 5 / 7 / Total / 12", [5, 7]),
    ("1e-6 / 2e-6 / 3e-6 / 4e-6 / 5e-6 / 6e-6", [1e-6, 2e-6, 3e-6, 4e-6, 5e-6, 6e-6]),
    (f"{DATED} / ,,360", [110, 250]),
    (f"{DATED} / TOTAL:,,=SUM(C2:C3) / Average,,180", [110, 250]),
    (f"{DATED} / 2020 Total,,360 / C,2021-01-15,7 / Subtotal,,7 / Sum,,367", [110, 250, 7]),
    ("id,date,amount / Total,,12 / A,2020-01-15,5 / B,2020-01-16,7", [5, 7]),
    (f"{DATED} / C,2020-03-15,7 / Total,2020-12-31,367", [110, 250, 7]),
    ("date,amount,notes / 2020-01-15,5,Fire / 2020-01-16,7,Total loss of a car", [5, 7]),
    ("name,amount / Shell,5 / Eni,7 / Total,12", [5, 7]),
    ("year,line,loss / 2020,a,5 / 2020,Total,5 / 2021,a,7 / 2021,Total,7", [5, 7]),
    ("id,amount / A,5 / B,7 / Übertrag,12 / C,1 / Endsumme,13", [5, 7, 1]),
    ("id,amount / A,5 / B,7 / Total Retail,12 / C,1 / Total Trading,1 / Total,13", [5, 7, 1]),
    (f"{DATED} / Total,2020-03-15,360", [110, 250]),
    ("Loss / 10000 / 20000 / 30000", [10_000, 20_000, 30_000]),
    (f"{DATED} / Closing balance,2020-12-31,360 / Opening balance,,9000", [110, 250]),
    ("date,text,amount / 2020-01-15,Fire,60 / 2020-11-15,Wrong closing balance,60", [60, 60]),
    # Layout.
    ('"date" "loss amount" / 2020-01-15 5.5 / 2020-01-16 700', [5.5, 700]),
    ("ID,Date,Amount, / ,,Gross,Net / A,2020-01-15,5,4", [5]),
    (f"{DATED} / ID,Date,Amount / C,2021-01-15,7,,", [110, 250, 7]),
    ("#,Date,Amount / 1,2020-01-15,5 / 2,2020-01-16,7", [5, 7]),
    ("id,amount / #1,5 / #2,7", [5, 7]),
    (f"{DATED} / Retail banking / C,2021-01-15,7", [110, 250, 7]),
    ("id,amount,notes / A,5 / B,7,x", [5, 7]),
    ('id,amount,notes / A,5,"two / lines" / B,7,5" disk', [5, 7]),
    # Columns and units.
    ("Amount,Gross loss (before recoveries),Potential loss / 1,5,9", [5]),
    ("Net loss,Gross loss / 4,5", [5]),
    ("Net loss,Recovery / 4,1", [5]),
    ("Net loss / 4", [4]),
    ("Gross,Recovery,Net / 5,1,3", [5]),
    ("Loss,Loss amount / Fire,5", [5]),
    ("Event,Amount / Fraud,5 / Fraud,7", [5, 7]),
    ("Linked event,Amount / yes,5 / yes,7 / no,9", [5, 7, 9]),
    ("Root cause,Amount / People,5 / People,7", [5, 7]),
    ("Loss (EUR '000) / 5.5", [5500]),
    ("id,Loss / ,€m / A,5.5", [5.5e6]),
    ("Schaden in TEUR / 5,5", [5500]),
    ('"Losses above 10,000" / 15000', [15000]),
    ("Loss ($B) / 1.5", [1.5e9]),
    ("Montant (Md€) / 1,5", [1.5e9]),
    ("Amount (cents) / 150", [1.5]),
    ("Losses above 1 million / loss / 5", [5]),
    ("amount,unit / 5,M&A / 7,Retail", [5, 7]),
    ("Gross loss (at year-end rate),Loss (potential) / 5,9", [5]),
    ("Severity,Financial effect / 3,7000", [7000]),
    ("Total paid,Total incurred / 100,150", [150]),
    ("Gross,Net / 3,700", [3]),
    ("id,amount,Deleted / A,9,Y / B,5,N", [5]),
    ("amount,unit / 5,thousands / 7,millions", [5e3, 7e6]),
    ("loss,ccy / 5,TEUR / 7,EUR", [5000, 7]),
    *[(f"{header} / 5", [5]) for header in ("Simulated loss", "Amount of compensation")],
    *[
        (f"{title} / Date,Loss / 2022-01-14,5", [5])
        for title in ("Threshold: EUR 10,000", "Losses over EUR 10k", "Threshold of EUR 1,000")
    ],
    ("Loss;State / 5;NM / 7;TX", [5, 7]),
    ("loss,Action status / 5,Closed / 7,Overdue", [5, 7]),
    ("A breach could expose millions of records / loss / 5", [5]),
    # Signs.
    ("id,amount,Dr/Cr / A,100,DR / A,20,CR", [80]),
    ("id;Betrag;S/H / A;100,00;S / A;20,00;H", [80]),
    ("amount / -5 / (7)", [5, 7]),
    ("amount / 5 / -3 / 0 / 7", [5, 7]),
    ("id,amount / A,0.1 / A,0.2 / A,-0.3 / B,7", [7]),
    ("id,amount / A,5 / A,-6 / B,7", [7]),
    ("id,type,amount / A,Loss,9 / A,Reversal,2 / A,Recovery,3", [7]),
    ("amount,recovery / 5,5 / 7,8", [5, 7]),
    # Events.
    ("id,root,amount / A,B,1 / B,C,2 / C,,4 / D,n/a,8 / E,n/a,16", [7, 8, 16]),
    ("id,root,amount / A,B,1 / B,A,2", [3]),
    ("id,root id,amount / 1,0,1 / 2,1.0,2 / 3,0,4", [3, 4]),
    ("id,amount / a1,1 / A1,2 / ,4 / tbd,8", [3, 4, 8]),
    ("id,event type,amount / A,ET1,1 / A,ET2,2", [3]),
    ("status,loss type,amount / Closed,Actual,1 / Closed,Near miss,2", [1]),
    ("is_near_miss,amount / FALSE,1 / TRUE,2", [1]),
    ("kind,amount / Loss,9 / Near miss,3", [9]),
    ("status,amount / Closed,9 / Closed - duplicate,3", [9]),
    ("Event ID,Loss ID,Amount / A,1,5 / A,2,7", [12]),
    ("Event,Amount / ET7,5 / ET7,7", [5, 7]),
    ("id,Group ID,amount / 1,,1 / 2,1,2 / 3,1,4", [1, 6]),
    *[
        (f"id,root id,loss / E1,{none},5 / E2,{none},7 / E3,R1,1 / E4,R1,2", [5, 7, 3])
        for none in ("N", "FALSE", "-1", "000", "Not applicable", "Stand-alone")
    ],
    ("Entity,ID,loss / X,1,5 / X,1,7 / Y,2,9", [12, 9]),
    ("Loss (net of insurance) / 5", [5]),
    # Dates and currencies.
    (f"{DATED} / C,2020,7", [110, 250, 7]),
    ("date,loss" + " / 2021-12-31,5" * 10, [5] * 10),
    ("Loss (EUR),Original currency / 5,USD / 7,GBP", [5, 7]),
    ("date,amount / 03/03/2020,5", [5]),
    ("booked,occurred,amount / ,2020-01-15,5 / 2020-02-15,,7", [5, 7]),
    (f"{DATED} / C,2002-01-15,7", [110, 250, 7]),
    ("amount,ccy / $5,USD / 7,usd / 9,ＵＳＤ", [5, 7, 9]),
]


@pytest.mark.parametrize(("lines", "amounts"), READ)
def test_read_with_no_question(csv_file, answered, lines, amounts):
    records = answered(csv_file(lines))
    assert records.amounts.tolist() == pytest.approx(amounts)
    assert records.reconciliation[0].gross == pytest.approx(sum(amounts))


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *[(h, 1e3) for h in ("Importo (migliaia di euro)", "Loss (tys. PLN)", "Bedrag (x 1.000)")],
        *[(h, 1e3) for h in ("Importe (mil €)", "Loss [TSEK]", "Loss (тыс. руб.)", "Loss, tkr")],
        *[(h, 1e6) for h in ("Valor (R$ milhões)", "Loss (Mkr)", "Amount (EUR mil)", "Loss M€")],
        *[(h, 1) for h in ("Loss (€)", "Amount (gross)", "Loss (> 10,000)", "Betrag in Euro")],
        *[(h, 1) for h in ("Loss (local currency)", "Loss in US dollars", "Loss (zł)")],
    ],
)
def test_units_in_headers(read, header, unit):
    assert read(f"Date;{header} / 2021-01-15;5").gross_total == 5 * unit


# The file, the printed answers that are given, and the amounts then. Every rate is given as 2.
ASKS = [
    ("1,234", ["--decimal point"], [1234]),
    ("amount / 1.234 / 500", ["--decimal comma"], [1234, 500]),
    ("2019,55 / 2020,70 / 2021,90", ["--separator comma"], [55, 70, 90]),
    ("date,amount / 03/04/2020,5", ["--date-order dmy"], [5]),
    ("date,amount / 15-04-20,5", ["--date-order ymd"], [5]),
    ("Loss,Amount / 5,7", ["--amount-column Amount"], [7]),
    ("Amount,Amount / 5,7", ["--amount-column 2"], [7]),
    ("Impact,Sum / 3,7000", ["--amount-column Sum"], [7000]),
    ("a,b,loss / 2020-01-15,2020-02-15,5", ["--date-column b"], [5]),
    (
        ";;Mogelijk;Werkelijk / ID;Date;Gross;Amount / A;2021-01-15;900;50",
        ["--amount-column 'Werkelijk Amount'"],
        [50],
    ),
    ("Threshold,5000 / name,amount / a,7 / b,9", ["--rows above=skip"], [7, 9]),
    # Units.
    *[
        (f"{title} / Date;Loss / 2021-01-15;5", ["--unit 1000"], [5000])
        for title in (
            "All amounts in EUR thousands",
            "Cifras en miles de euros",
            "Belopp i tkr",
            "Valores em R$ mil",
            "(千円)",
            "Amounts x 1,000",
            "# In thousands of euros",
        )
    ],
    *[
        (f"Date;{header} / 2021-01-15;5", ["--unit 1"], [5])
        for header in (
            "Loss (万元)",
            "Loss [eFt]",
            "Loss (x 10,000)",
            "Loss (10^3)",
            "Loss (100s)",
            "Loss in hundreds",
            "Amount x100",
            "Kwota straty",
            "Loss ribu",
        )
    ],
    (f"{DATED} / Note: amounts in millions", ["--unit 1"], [110, 250]),
    ("loss (k),recovery / 5,1", ["--unit 1000"], [5000]),
    ("Loss;Skala / 5;tys. / 7;mln", ["--column unit=Skala"], [5e3, 7e6]),
    ("Losses from 2015 to 2020 in thousands / loss / 5", ["--unit 1000"], [5000]),
    ("Loss;Birim / 5;bin TL", ["--unit 1000"], [5000]),
    # Totals.
    (f"{DATED} / Total,,999", ["--rows 4=skip"], [110, 250]),
    (f"{DATED} / Total,2020-03-15,70", ["--rows 4=keep"], [110, 250, 70]),
    (f"{DATED} / Opening balance,2020-01-01,70", ["--rows 4=skip"], [110, 250]),
    ("11 / 23 / 35 / 47 / 59 / 175", ["--rows 6=skip"], [11, 23, 35, 47, 59]),
    ("name,loss / x,3579.5 / a,1234.5 / b,2345", ["--rows 2=skip"], [1234.5, 2345]),
    (
        "loss / 7100 / 1234.56 / 789.01 / 2023.57 / 950",
        ["--rows 5=skip"],
        [7100, 1234.56, 789.01, 950],
    ),
    ("id,parent,amount / A,,12 / B,A,5 / C,A,7", ["--rows 2=skip"], [12]),
    (
        "Name;Loss / a;100 / b;150 / Q1;250 / c;200 / d;210 / Q2;410 / Y1;660",
        ["--rows 4=skip --rows 7=skip --rows 8=skip"],
        [100, 150, 200, 210],
    ),
    # Columns with no role.
    ("Loss,Legal costs,Fees / 5,7,2", ["--column 'amount=Loss+Legal costs+Fees'"], [14]),
    (
        "Loss,Legal costs,Issue ID / 5,7,X1 / 6,1,X1",
        ["--ignore 'Legal costs'", "--ignore 'Issue ID'"],
        [5, 6],
    ),
    ("Issue ID,Amount / X1,5 / X1,7", ["--column 'event=Issue ID'"], [12]),
    ("ID,Related event ID,Amount / A,,5 / B,A,7", ["--column 'root=Related event ID'"], [12]),
    ("Year,Number of losses,Loss / 2020,15,7000", ["--ignore 'Number of losses'"], [7000]),
    ("Loss;FX rate / 5;1.1 / 7;0.9", ["--ignore 'FX rate'"], [5, 7]),
    ("amount,Review / 9,Approved / 5,Rejected", ["--column status=Review"], [9]),
    ("loss,Type / 5,Open / 7,İptal", ["--column status=Type", "--word 'İptal=cancelled'"], [5]),
    ("loss,Excluded / 5,yes / 7,no", ["--column cancelled=Excluded"], [7]),
    # Rows.
    ("status,amount / Closed,1 / Rejected,2 / Odd,8", ["--word Odd=cancelled"], [1]),
    ("loss,Estado / 5,Jalisco / 7,Sonora", ["--ignore Estado"], [5, 7]),
    ("amount,near miss / 5,perhaps / 7,no", ["--word perhaps=yes"], [7]),
    ("amount,description / 9,Fire / 3,Near miss: stopped", ["--rows described=skip"], [9]),
    (f"{DATED} / Near misses / C,2021-01-15,7", ["--rows described=skip"], [110, 250]),
    ("id,amount,notes / A,9,Fire / A,-3,Insurance recovery", ["--rows refunds=recovery"], [9]),
    ("id,status,amount / A,Open,9 / A,Cancelled,-9 / B,Open,5", ["--rows described=keep"], [5]),
    (f"{DATED} / B,2020-02-15,250", ["--rows duplicates=skip"], [110, 250]),
    (f"{DATED} / B,2020-02-15,250", ["--rows duplicates=keep"], [110, 500]),
    (f"{DATED} / C,2020-03-15,", ["--rows no-amount=skip"], [110, 250]),
    (f"{DATED} / C,2020-03-15,1,234.50", ["--rows misshapen=skip"], [110, 250]),
    ("id,amount,notes / A,5, / B,1,234.50, / C,7,", ["--rows misshapen=skip"], [5, 7]),
    ("id,amount,ccy / A,5,EUR / B,6,EUR / C,7,EUR / D,1", ["--rows misshapen=skip"], [5, 6, 7]),
    *[
        (f"amount / {cell} / 5 / 7", ["--rows unreadable=skip"], [5, 7])
        for cell in ("abc", "inf", "#DIV/0!", "1O0", "5%", "1e99", "--5", "(5")
    ],
    *[(f"{cell} / 5 / 7", ["--rows unreadable=skip"], [5, 7]) for cell in ("about 500", "#REF!")],
    *[
        (f"{DATED} / C,{date},7", ["--rows no-date=skip"], [110, 250])
        for date in ("", "2021-02-29", "31/31/2020", "soon", "9999-12-31", "1900-01-01", "7")
    ],
    ("id,amount / A,-9 / A,2 / B,-5", ["--loss-sign negative"], [7, 5]),
    # Currencies.
    ("loss,ccy / 5,EUR / 10,USD", ["--rate USD=NUMBER"], [5, 20]),
    ("€5 / €6 / $10", ["--rate '$=NUMBER'"], [5, 6, 20]),
    ("loss,ccy / 5,EUR / 6, / 7,USD", ["--currency EUR", "--rate USD=NUMBER"], [5, 6, 14]),
    ("loss_eur,ccy / 5,USD", ["--column currency="], [5]),
    ("Loss (EUR),Recovery (local) / 50,10", ["--ignore 'Recovery (local)'"], [50]),
    # Identifiers.
    ("ID,Loss,Parent / 1,5,3M Holding / 2,7,3M Holding / 3,9,Beta", ["--column root="], [5, 7, 9]),
    ("ID,Version,Loss / A,1,5 / A,2,7 / B,1,9", ["--event-rows latest"], [7, 9]),
    ("id,loss / 1.2E+15,5 / 1.2E+15,7", ["--column event="], [5, 7]),
    ("id,occurred,amount / 1,2020-01-15,1 / 1,2021-01-15,2", ["--column event="], [1, 2]),
    ("Ref,loss / 3,5 / 2,7 / 1,9 / 2,11 / 1,13", ["--event-rows add"], [5, 18, 22]),
    ("id,gross / A,900 / A,900.0 / B,5", ["--event-rows latest"], [900, 5]),
    ("id,root,loss / 1,1,5 / 2,1,7 / 3,2,9", ["--column event="], [12, 9]),
    ("id,root,loss / E1,ohne,5 / E2,ohne,7 / E3,R1,1 / E4,R1,2", ["--word ohne=none"], [5, 7, 3]),
    ("id,root,loss / E1,ohne,5 / E2,ohne,7", ["--column root=root"], [12]),
]


@pytest.mark.parametrize(("lines", "options", "amounts"), ASKS)
def test_a_printed_answer_settles_the_question(csv_file, answered, lines, options, amounts):
    assert answered(csv_file(lines), *options).amounts.tolist() == pytest.approx(amounts)


def test_every_open_question_comes_at_once_and_as_fields(read):
    with pytest.raises(InputError) as stop:
        read(
            "In thousands / Date;Loss;Status;Ccy / 03/04/2020;1.234;Odd;EUR / 05/06/2020;7;Open;USD"
        )
    questions = {question.code: question for question in stop.value.questions}
    assert set(questions) == {"decimal", "unit", "date-order", "word", "rate"}
    word = questions["word"]
    assert (word.line, word.column, word.answers[0].toml) == (3, "Status", 'words.Odd = "loss"')
    assert stop.value.at(file="x").questions == stop.value.questions


def test_the_control_total(read):
    lines = "status,loss / Loss,12000.25 / Near miss,900 / Loss,8000"
    assert "control total of 20,000.25" in read(lines, total=20_000.25).account[0]
    assert read(lines, total=20_000).gross_total == 20_000.25
    with pytest.raises(InputError, match=r"by -900\.00 .* line 3 \(near miss, 900\.00\)"):
        read(lines, total=20_900.25)
    with pytest.raises(InputError, match=r"by \+0\.01"):
        read(lines, total=20_000.24)


def test_the_header_can_be_stated(read):
    assert read("Loss / 5 / 7", header_line=0, rows={1: "skip"}).amounts.tolist() == [5, 7]
    assert read("Note / 2024 / 5 / 7", header_line=2).amounts.tolist() == [5, 7]


def test_random_losses_are_not_taken_for_sums():
    generator = np.random.default_rng(0)
    for digits in [2, 0, -2, -3] * 10:
        losses = np.round(1000 + generator.lognormal(9, 1.5, generator.integers(5, 200)), digits)
        frame = pd.DataFrame({"date": "2021-01-15", "loss": losses}).rename_axis("id")
        assert read_losses(frame).amounts.tolist() == losses.tolist()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "empty"),
        ("id,date,amount", "no rows of data"),
        ("status,amount / Near miss,5", r"no loss event.*line 2 \(near miss"),
        ('{"amount": 5}', "JSON"),
        ("Date,Loss / 2020-03-14,5 / Date,Loss (kEUR) / 2021-03-14,6", "line 3, starts a table"),
        ("amount / 5.5 / 7,5", "point in '5.5'.*line 2.*comma in '7,5'.*line 3"),
        ("date,amount / 13/01/2020,5 / 01/13/2020,7", "line 3.*line 2"),
        ('id,notes,amount / A,"open,5 / B,x,7', "line 2: A quotation mark"),
        ('id,notes,amount / A,",5 / B,",7', "line 2: A quotation mark"),
        ('id,notes,amount / A,"two / lines",5 / B,x,abc', "'abc' in 'amount', on line 4"),
        ("id,status,gross,recovery / A,Open,9,0 / A,Recovery,5,3", "line 3, is not the recovery"),
        ("amount,currency / $5,EUR", r"line 2, is in \$.*'EUR'"),
        ("amount,recovery / €5,£1", "line 2, is in GBP"),
    ],
)
def test_refused(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(lines)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amount_column": "amont"}, "Did you mean 'amount'"),
        ({"columns": {"recovry": "x"}}, "Did you mean 'recovery'"),
        ({"decimal": ";"}, "--decimal"),
        ({"date_order": "day"}, "--date-order"),
        ({"separator": ";;"}, "--separator"),
        ({"encoding": "rot13"}, "--encoding"),
        ({"sheet": "Losses"}, "not a workbook"),
        ({"rates": {"USD": -1}}, "--rate USD"),
        ({"rates": {"USD": 0.9}}, "names no currency"),
        ({"unit": 0}, "--unit"),
        ({"years": float("nan")}, "--years"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(DATED, **options)


@pytest.mark.parametrize(
    ("header", "cell", "options", "date", "resolution"),
    [
        ("event_date", "03/04/2020", {"date_order": "mdy"}, "2020-03-04", "day"),
        ("Date (dd/mm/yyyy)", "03/04/2020", {}, "2020-04-03", "day"),
        ("Booked", "3rd of April 2020", {}, "2020-04-03", "day"),
        ("Datum", "3. März 2020", {}, "2020-03-03", "day"),
        ("DateOfDiscovery", "1er août 2020", {}, "2020-08-01", "day"),
        ("date", "2020年4月3日", {}, "2020-04-03", "day"),
        ("date", "25/12/98", {}, "1998-12-25", "day"),
        ("Month", "Apr 2020", {}, "2020-04-01", "month"),
        ("Month", "Apr-20", {}, "2020-04-01", "month"),
        ("Quarter", "Q2 2020", {}, "2020-04-01", "quarter"),
        ("Event date;Reporting date", "2015-01-15;2021-12-31", {}, "2015-01-15", "day"),
        ("Date;Entry date", "2015-01-15;2021-12-31", {}, "2015-01-15", "day"),
        ("Year", "2018/19", {}, "2018-01-01", "year"),
        ("Month", "2011-12", {}, "2011-12-01", "month"),
        ("Year", "2020", {}, "2020-01-01", "year"),
    ],
)
def test_dates(read, header, cell, options, date, resolution):
    records = read(f"{header};Loss Amount / {cell};5", **options)
    assert records.events["date"][0] == pd.Timestamp(date)
    assert records.date_resolution == resolution


@pytest.mark.parametrize(
    ("text", "net"),
    [
        ("gross_amount,Insurance recovery,Direct recovery / 9,1,2", 6),
        ("gross,insurance recovery,direct recovery,total recovery / 9,1,2,3", 6),
        ("gross,Recoveries received / 9,(2)", 7),
        ("gross,net / 9,4", 4),
        ("gross,Recoveries (excl. insurance),Insurance recoveries / 9,1,2", 6),
        ("gross,Recovery 1,Recovery 2 / 9,1,2", 6),
        ("gross,Recoveries to date / 9,2", 7),
        ("gross,Refund / 9,2", 7),
        ("gross,Has recovery / 4,1 / 5,0", 9),
        ("gross,Recovery / 4,1 / 5,0", 8),
        *[
            (f"gross,{header} / 9,2", 9)
            for header in ("Recovery %", "Recovery (expected)", "Recovery ID", "Days to recovery")
        ],
        ("id,Effect type,amount / A,Write-down,9 / A,Recovery - insurance,3", 6),
        ("id,event type,amount / A,ET1,9 / A,Recovery,3", 6),
        ("id,type,amount / A,Loss,9 / A,Recovery,3 / A,Recovery,-1", 7),
        ("id,type,gross,net / A,Loss,9,9 / A,Recovery,3,-3", 6),
        ("gross,recovered / 9,yes", 9),
        ("id,gross,recovery / A,9, / A,,2", 7),
        ("id,type,amount / A,Loss,9 / A,Recovery,-3", 6),
    ],
)
def test_recoveries(read, text, net):
    records = read(text)
    assert (records.gross_total, records.net_total) == (9, net)


@pytest.mark.parametrize(
    "text",
    [
        "Schadennummer;Buchungsdatum;Bruttoschaden;Rückflüsse;Status / "
        "1;15.02.2020;1.000,00;200,00;Abgeschlossen / 1;16.03.2020;500,50;;Offen / "
        "2;;70,00;;Beinahe-Verlust",
        "N° incident;Date de comptabilisation;Montant de la perte brute;Montant récupéré;Statut / "
        "1;15/02/2020;1 000,00;200,00;Clôturé / 1;16/03/2020;500,50;;En cours / 2;;70,00;;Annulé",
        "Schadenfall-ID;Datum;Buchungsart;Betrag CHF / 1;15.02.2020;Verlust;1'000.– / "
        "1;16.03.2020;Verlust;500.50 / 1;17.04.2020;Rückerstattung;200.–",
        "Claim Number,Date of Loss,Total Incurred,Salvage,Subrogation / "
        'C1,2/15/2020,"$1,000.00",$150.00,$ - / C1,2/15/2020,$500.50,,$50.00',
    ],
    ids=["German", "French", "Swiss", "American insurer"],
)
def test_one_event_in_four_conventions(read, cautions, text):
    records = read(text)
    assert records.by_year == {2020: {"events": 1, "gross": 1500.5, "net": 1300.5}}
    assert records.events["date"][0] == pd.Timestamp("2020-02-15")
    assert cautions(records) == ""


def test_a_doubt_about_a_column_ends_once_its_role_is_given(read, cautions):
    text = "Loss,Paid by insurer,Issue ID / 5,2,X1 / 7,0,X1"
    records = read(text, columns={"recovery": "Paid by insurer", "event": ""})
    assert (records.amounts.tolist(), records.net_total, cautions(records)) == ([5, 7], 10, "")


def test_a_column_that_is_first_filled_far_down_is_judged_by_its_cells():
    flags = [None] * 2500 + ["yes", "yes"]
    frame = pd.DataFrame({"Linked event": flags, "loss": range(1, 2503)})
    assert len(read_losses(frame).events) == 2502


def test_the_dtypes_of_a_dataframe():
    frame = pd.DataFrame(
        {
            "id": pd.array([1, 1, 2], "Int64"),
            "amount": pd.Categorical([Decimal("5.125"), Decimal(7), Decimal(9)]),
            "recovery": pd.array([None, 1, None], "Float64"),
            "near miss": pd.array([None, False, True], "boolean"),
        }
    )
    days = pd.to_datetime(["2020-01-01", "2020-04-01", "2021-07-01"])
    for index in (days.tz_localize("Asia/Tokyo"), *map(days.to_period, "DMQY")):
        records = read_losses(frame.set_index(index))
        assert records.by_year == {2020: {"events": 1, "gross": 12.125, "net": 11.125}}
    with pytest.raises(InputError, match=r"line 2, is not an amount"):
        read_losses(pd.DataFrame({"amount": [10**5000]}, dtype=object))


def test_names_and_codes_are_basels_and_bare_numbers_are_not(read):
    lines = [
        "BL2",
        "trading_and_sales",
        "02 - Trading & Sales",
        "TradingAndSales",
        "2",
        "Ops",
        "OPS",
    ]
    types = [
        "EL04",
        "CPBP",
        "ET4: clients, products, and business practice",
        "cpbp",
        "4",
        "",
        "ET8",
    ]
    events = read_losses(pd.DataFrame({"BL": lines, "ET": types, "Loss": range(1, 8)})).events
    assert events["business_line"].tolist() == [BUSINESS_LINES[1]] * 4 + ["2", "Ops", "Ops"]
    assert events["event_type"].tolist() == [EVENT_TYPES[3]] * 4 + ["4", "Unclassified", "ET8"]


def test_an_event_takes_its_root_s_name_its_first_date_and_its_largest_row_s_labels(read):
    records = read(
        "id,parent,date,business line,amount / A,B,2021-01-15,RB,5 / B,C,2020-01-15,CB,2 / "
        "C,,2022-01-15,,1"
    )
    event = records.events.iloc[0]
    assert (event["event"], event["date"].year, event["business_line"]) == (
        "C",
        2020,
        "Retail banking",
    )


def test_duplicates_are_dropped_on_request_and_reconciled(read):
    records = read(f"{DATED} / B,2020-02-15,250", drop_duplicates=True)
    assert records.amounts.tolist() == [110, 250]
    assert (records.reconciliation[1].gross, records.reconciliation[1].lines) == (250, (4,))


def test_numbers_in_a_dataframe_are_never_ambiguous_and_never_dropped():
    assert read_losses(pd.Series([1.234, 1 / 3])).amounts.tolist() == [1.234, 1 / 3]
    with pytest.raises(InputError, match=r"no amount in .amount., on line 3"):
        read_losses(pd.DataFrame({"amount": [1.5, None, 2.5]}))
