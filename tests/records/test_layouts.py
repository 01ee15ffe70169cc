"""A simulated register in many layouts gives the same events or a question, never others."""

import csv
import datetime

import numpy as np
import openpyxl
import pytest

from oprisk.core.errors import InputError
from oprisk.records.reader import read_losses

HEADERS = {
    "English": ["Event ID", "Accounting date", "Gross loss", "Status", "Description"],
    "German": ["Schadennummer", "Buchungsdatum", "Bruttoschaden", "Status", "Beschreibung"],
    "French": ["N° incident", "Date de comptabilisation", "Perte brute", "Statut", "Libellé"],
    "Spanish": ["Código", "Fecha contable", "Pérdida bruta", "Estado", "Descripción"],
    "Polish": ["Numer", "Data księgowania", "Kwota straty", "Stan", "Opis"],
}
# The word for a loss and for a row that is none; the word for a total, and for thousands.
WORDS = {
    "English": ("Closed", "Rejected", "Total", "EUR thousands"),
    "German": ("Gebucht", "Storniert", "Summe", "TEUR"),
    "French": ("Clôturé", "Annulé", "Total", "k€"),
    "Spanish": ("Vigente", "Descartado", "Suma", "miles de euros"),
    "Polish": ("Zatwierdzone", "Wycofane", "Razem", "tys. EUR"),
}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y%m%d", "%Y-%m-%d %H:%M:%S"]


def written(seed, folder):
    """A file, its true events as amounts and dates, and whether it only differs in its layout."""
    random = np.random.default_rng(seed)

    def one_of(options):
        return options[random.integers(len(options))]

    size, language = int(random.integers(8, 40)), one_of(list(HEADERS))
    loss, cancelled, total, thousands = WORDS[language]
    amounts = np.round(1000 + random.lognormal(9, 1.5, size), 2)
    # Starting on the 13th settles the order of day and month.
    offsets = np.sort([0, *random.integers(1, 2000, size - 1)])
    days = [datetime.date(2018, 1, 13) + datetime.timedelta(int(n)) for n in offsets]
    counts = (random.random(size) > 0.15) | (np.arange(size) == 0)
    unit_is = one_of([None, None, None, "header", "under", "over", "title", "footnote"])
    is_workbook, marks, pattern = random.random() < 0.3, one_of([",.", ".,", " ,"]), one_of(DATES)

    def money(amount):
        amount = round(amount / (1000 if unit_is else 1), 5)
        text = f"{amount:,.{5 if unit_is else 2}f}".translate(str.maketrans(",.", marks))
        return amount if is_workbook else text

    header = list(HEADERS[language])
    header[2] += f" ({thousands})" * (unit_is == "header")
    rows = [
        [f"E{n}", day if is_workbook else day.strftime(pattern), money(x), word, f"Case {n}, a; b"]
        for n, (day, x) in enumerate(zip(days, amounts, strict=True))
        for word in [loss if counts[n] else cancelled]
    ]
    if random.random() < 0.3:
        rows.insert(size // 2, one_of([header, [""] * 5]))
    if has_total := random.random() < 0.4:
        rows.append([total, "", money(amounts.sum()), "", ""])
    unit_row = ["", "", thousands, "", ""]
    rows = [*[unit_row] * (unit_is == "over"), header, *[unit_row] * (unit_is == "under"), *rows]
    order, case = random.permutation(5), one_of([str, str.upper, str.lower])
    rows = [[case(row[n]) if isinstance(row[n], str) else row[n] for n in order] for row in rows]
    rows = [[f"In {thousands}"]] * (unit_is == "title") + rows
    rows = one_of([[], [["Invented register"], []], [["Bank", "", "Internal"], []]]) + rows
    rows += [[], [f"In {thousands}" if unit_is == "footnote" else "Source: simulated"]]
    if is_workbook:
        book, margin = openpyxl.Workbook(), [None] * int(random.integers(2))
        for row in rows:
            book.active.append(margin + row)
        book.save(path := folder / "losses.xlsx")
    else:
        encoding = one_of(["utf-8", "utf-8-sig", "utf-16"])
        with (path := folder / "losses.csv").open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=one_of(",;\t|")).writerows(rows)
    is_clean = language in ("English", "German", "French") and unit_is not in ("title", "footnote")
    events = [(x, day) for x, day, count in zip(amounts, days, counts, strict=True) if count]
    return path, events, is_clean and not (has_total and unit_is), (loss, cancelled, unit_is)


@pytest.mark.parametrize("seed", range(150))
def test_the_same_events_or_a_question_that_gives_them(tmp_path, seed):
    path, expected, is_clean, (loss, cancelled, unit_is) = written(seed, tmp_path)
    try:
        records = read_losses(path)
    except InputError as error:
        questions = error.questions
        records = None
    if records is None:
        assert questions
        assert not is_clean
        settings = {}
        for question in questions:  # Whoever wrote the file knows which answer is true.
            truths = (
                f"{loss}=loss",
                f"{cancelled}=cancelled",
                f"--unit {1000 if unit_is else 1}",
                "=skip",
            )
            true = [
                a
                for a in question.answers
                if a.option.lower().rstrip("'").endswith(tuple(map(str.lower, truths)))
            ]
            for key, value in (true or question.answers)[0].settings.items():
                settings[key] = settings.get(key, {}) | value if isinstance(value, dict) else value
        records = read_losses(path, **settings)
    assert records.amounts.tolist() == pytest.approx([amount for amount, _ in expected])
    assert records.events["date"].dt.date.tolist() == [day for _, day in expected]
