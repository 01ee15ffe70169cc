"""Rows that are totals. One is left out if it is labelled or undated, and adds up.

A label without the sum, or a sum without the label, is a question.
"""

import re
from functools import partial

import numpy as np

from oprisk.records.grid import Cells, Mask
from oprisk.records.rows import Register, read_statuses
from oprisk.records.specification import DOUBTS
from oprisk.records.table import Table, each
from oprisk.records.words import VOCABULARY, says, words

# Only cells with one of these stems are looked up, for speed.
_STEMS = re.compile(r"tot|sum|gesamt|bertrag|forward|bal|s[ao]ld|^(av|me|co|m[aio]|du|an)\w+\W*$")


def labels_of_totals(table: Table) -> dict[str, Mask]:
    """The rows with each kind of label that the vocabulary has under `total`."""
    found = {kind: np.zeros(len(table), bool) for kind in ("whole", "part", "other")}
    for column in table.columns:
        texts, places = column.distinct
        rows = np.fromiter(map(_STEMS.search, map(str.lower, texts)), bool, len(texts))[places]
        said = each(words, column.cells[rows])
        for kind, marked in found.items():
            marked[rows] |= each(partial(says, VOCABULARY["total"][kind]), said, bool)
    return found


def find_totals(register: Register, values: Cells, undated: Mask) -> None:
    """Mark the totals, and read the statuses of the other rows, on which a total may depend."""
    table, main, numbers = register.table, register.main, np.nan_to_num(values)
    whole, part, other = labels_of_totals(register.table).values()
    if len(table.columns) == 1:  # The label stands over its figure.
        whole[1:] |= (whole & np.isnan(values))[:-1]
    # "Total loss of a car" and "Count" are labels only in a row that has no date.
    loose = undated | (not register.dated_by)
    labelled, other = whole | (part & loose), other & loose
    read_statuses(register, ~labelled & ~other)
    suspect, adds_up = labelled | other | undated, np.zeros(len(table), bool)
    gaps = np.flatnonzero(np.diff(table.lines) > 1) + 1
    bounds = np.unique(np.r_[0, len(table), np.flatnonzero(suspect), gaps])
    # A ledger's total may or may not take in the rows that are left out, or net off recoveries.
    kept, losses = register.kept, register.kinds == "loss"
    for weights in (1, kept, losses, np.where(losses, 1, -np.sign(numbers) * kept)):
        running = np.append(0, np.cumsum(np.where(suspect, 0, numbers * weights)))
        for row in np.flatnonzero(suspect & (numbers != 0))[:2000]:
            is_clear = labelled[row] and (
                loose[row] or whole.sum() > 1
            )  # One row may be its block.
            far = bounds[is_clear | (bounds < row - 1) | (bounds > row + 2)]
            blocks, size = (
                abs(np.append(running[far] - running[row], running[-1])),
                abs(numbers[row]),
            )
            adds_up[row] |= (abs(blocks - size) <= max(1e-9 * size, min(1e-4 * size, 2))).any()
    unnamed = np.all([column.blank for column in register["event"]], axis=0)
    is_total = (adds_up & (labelled | unnamed)) | other | (labelled & np.isnan(values) & loose)
    register.kinds[is_total & (register.answers("", is_total) != "keep")] = DOUBTS["sums"]
    register.doubt("total-differs", (whole | (part & undated)) & ~adds_up, main)
    rest, sums = (
        np.flatnonzero((register.kinds != DOUBTS["sums"]) & (numbers != 0)),
        adds_up & ~is_total,
    )
    for _ in range(4):  # Totals of totals show once those under them are gone.
        for order in (rest, rest[::-1]) if len(rest) > 2 else ():
            if found := _sums(numbers[order] * np.sign(numbers[order].sum())):
                sums[order[found]] = True
                break
        else:
            break
        rest = rest[~sums[rest]]
    register.doubt("sum", sums, main)


def _sums(values: Cells) -> list[int]:
    """The rows that equal the sum of a block just before them, more exactly than chance allows.

    An amount of d significant digits meets one given sum by chance about once in 10^d times. Blocks
    that follow each other from the first row are such given sums, and any other is one of many.
    """
    running = np.append(0, np.cumsum(values))
    order, wanted = np.argsort(running, kind="stable"), running[:-1] - values
    slack = np.minimum(1e-4 * abs(values), 0.005)
    starts = order[np.searchsorted(running[order], wanted - slack).clip(max=len(values))]
    is_sum = (abs(running[starts] - wanted) <= slack) & (values > 0)
    chain: list[int] = []
    found, joint, typical = [], 1.0, np.median(abs(values))
    for row in np.flatnonzero(is_sum & (starts < np.arange(len(values)))).tolist():
        digits = float(f"{values[row]:.11e}".partition("e")[0].replace(".", "").rstrip("0"))
        step = max(values[row] / digits, 2 * slack[row])
        if starts[row] == (chain[-1] + 1 if chain else 0) and (chain or row > 1):
            chain.append(row)
            closes = row == len(values) - 1 > 2 and len(chain) == 1
            joint *= 0 if closes else step / values[row] if row - starts[row] > 1 else 1
        elif row - starts[row] > 1 and len(values) * step < 1e-3 * typical:
            found.append(row)
    return sorted(found + (chain if joint < 0.003 else []))
