"""Cases for the findings of the loss file's reader. All losses are invented."""

from functools import partial
from pathlib import Path

import xlsxwriter

import oprisk as op
from tests.records.test_workbooks import xlsb


def text_file(text, gap):
    """`text`, whose lines are parted by " / ", with `gap` in the place of its braces."""
    Path("losses.csv").write_text(text.format(gap).replace(" / ", "\n") + "\n", "utf-8")
    return op.read_losses("losses.csv")


def workbook(other):
    """Two losses, and a second sheet with the rows `other`."""
    with xlsxwriter.Workbook("losses.xlsx") as book:
        sheet, second = book.add_worksheet("Losses"), book.add_worksheet("Other")
        sheet.write_column(0, 0, ["Date", "2020-01-05", "2021-03-01"])
        sheet.write_column(0, 1, ["Gross loss", 50.5, 70])
        for place, row in enumerate(other):
            second.write_row(place, 0, row)
    return op.read_losses("losses.xlsx")


def binary(is_binary):
    return op.read_losses(xlsb(Path("losses.xlsb"))) if is_binary else workbook([])


IN_TEXT = [
    ("column-assumed", "Date,{} / 2020-01-05,50.25 / 2021-03-01,70.10", "Xyz", "Loss"),
    ("net-only", "{} loss / 5 / 7", "Net", "Gross"),
    ("rows-left-out", "Firm,Penalty / A,5 / B,{} / C,70", "", "9"),
    ("rows-left-out", "Loss / 5 / {} / 70", "-3", "3"),
    ("rows-disagree", "Gross,Recovery,Net / 5,1,{}", "3", "4"),
    ("rows-disagree", "Gross,Recovery / 5,{}", "8", "4"),
    ("rows-disagree", "ID,Event type,Loss / A,ET1,1 / A,{},2", "ET2", "ET1"),
    ("doubtful-dates", "Date,Loss / {}-01-05,5 / 2020-03-05,7 / 2021-04-05,9", "2002", "2019"),
    ("doubtful-dates", "Date,Loss / {},5 / 2020-03-05,7 / 2021-04-05,9", "2020", "2020-01-05"),
    ("doubtful-dates", "Booked,Occurred,Loss / 2020-03-05,{}-01-05,5", "2021", "2020"),
    ("doubtful-dates", "Year,Loss / 2020,5 / {},7 / 2021,9", "", "2020"),
    ("doubtful-dates", "Date,Loss / {}-12-31,5" + " / 2021-12-31,7" * 9, "2021", "2020"),
]
CASES = [
    *((code, partial(text_file, text), raises, quiet) for code, text, raises, quiet in IN_TEXT),
    ("sheet-not-read", workbook, [["Line", "Loss"], ["RB", 120.5]], [["Prepared in March"]]),
    ("formats-unseen", binary, True, False),
]
