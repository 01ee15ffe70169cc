"""The parts of the book that are gathered once every chapter has run.

They are the opening table and figure, the errata, the list of claims, and the tables of coverage,
provenance and benchmarks.
"""

import tomllib
from collections import Counter
from collections.abc import Callable

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from pybtex.database import parse_file

from oprisk.book.claims import GRADES, PAPERS, book_causes
from oprisk.book.display import counted, html, keep_figure, table_html
from oprisk.book.ledger import all_records
from oprisk.book.measurements import measurements_table
from oprisk.book.paths import SOURCE
from oprisk.book.provenance import provenance
from oprisk.core.verdicts import VERDICTS, Printed
from oprisk.present.figures import style
from oprisk.present.text import percent, rounded

_GROUPS = {
    "number": "Results",
    "statement": "Results",
    "formula": "Formulas",
    "definition": "Definitions",
}


def _briefly(value: float) -> str:
    return percent(value) if abs(value) < 1 else rounded(value)


def conclusions(root: str) -> str:
    """For each paper, whether its conclusions stand and which figures not to cite."""
    causes, judged = book_causes()
    records = all_records()
    numbers = [r for r in records if r["kind"] == "number" and r["verdict"] == "differs"]
    values = {
        "printed": {
            record["id"]: _briefly(Printed.from_text(record["printed"]).value) for record in numbers
        },
        "ours": {record["id"]: _briefly(record["computed"]) for record in numbers},
    }
    avoid = {cause: cause.avoid.format(**values) for cause in causes.values() if cause.avoid}
    return html("gathered", "conclusions", root, judged, avoid)


def _causes_figure(root: str) -> str:
    """The causes of each paper's differences, by consequence, in results and in formulas."""
    causes, records = book_causes()[0], all_records()
    group_of = {r["cause"]: _GROUPS[r["kind"]] for r in records if r["cause"]}
    counts = Counter((group_of[name], causes[name].paper, causes[name].grade) for name in group_of)
    grades = Counter(causes[name].grade for name in group_of)
    looks = {
        "capital": {"color": style.VERMILION},
        "method": {"color": style.ORANGE, "hatch": "//"},
        "misprint": {"color": style.SKY, "hatch": ".."},
        "copy": {"color": "#DDDDDD"},
    }
    names = [name.replace(", ", ",\n").replace(" (", "\n(") for name in PAPERS.values()]
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    with mpl.rc_context(style.STYLE):
        figure = Figure(figsize=(7.2, 3.5))
        groups = ("Results", "Formulas")
        longest = [
            max(1, *(sum(counts[group, paper, grade] for grade in GRADES) for paper in PAPERS))
            for group in groups
        ]
        panels = figure.subplots(1, 2, sharey=True, width_ratios=longest)
        for axes, group, width in zip(panels, groups, longest, strict=True):
            left = [0] * len(PAPERS)
            for grade, label in GRADES.items():
                numbers = [counts[group, paper, grade] for paper in PAPERS]
                bars = axes.barh(
                    names, numbers, 0.7, left, edgecolor="white", label=label, **looks[grade]
                )
                labels = [str(n or "") for n in numbers]
                axes.bar_label(bars, labels, label_type="center", fontsize=8.5, bbox=box)
                left = [start + n for start, n in zip(left, numbers, strict=True)]
            axes.grid(False)
            axes.set(xlim=(0, width), xlabel="Causes", title=f"In {group.lower()}")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        panels[0].invert_yaxis()
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        return keep_figure(
            figure,
            "index-verdicts",
            caption=f"Why claims differ. Each cause counts once, however many figures it touches. "
            f"Of {len(group_of)} causes, {grades['capital']} move a capital figure and "
            f"{grades['method']} would mislead a reader who followed the text. The rest move "
            f"nothing, and {grades['copy']} of those slips may be faults of our copy and not the "
            "authors'. A longer paper has more room for slips, so the bars do not rank the papers.",
            alt="Stacked bars of causes for each paper. "
            + " ".join(
                f"{name}: {counted(sum(counts[g, paper, 'capital'] for g in groups), 'cause')} "
                "moving capital."
                for paper, name in PAPERS.items()
            ),
        )


def counts(root: str) -> str:
    """Each paper's verdicts, with results apart from formulas and definitions."""
    frame = pd.DataFrame(all_records())
    rows = [
        {"Paper": name, "Claims": group}
        | {v.replace("-", " ").capitalize(): int((part.verdict == v).sum()) for v in VERDICTS}
        | {"Causes": part.cause.nunique()}
        for paper, name in PAPERS.items()
        for group in dict.fromkeys(_GROUPS.values())
        if len(part := frame[(frame.paper == paper) & (frame.kind.map(_GROUPS) == group)])
    ]
    caption = (
        "Results are numbers and statements. Each cell of a table counts once, so these counts say "
        "nothing of how much a difference matters."
    )
    return table_html(pd.DataFrame(rows), caption)


def claims(root: str) -> str:
    """Every claim, under a filter."""
    choices = {
        "paper": PAPERS,
        "verdict": {verdict: verdict.replace("-", " ") for verdict in VERDICTS},
        "consequence": {grade: label.lower() for grade, label in GRADES.items()},
        "kind": {kind: kind for kind in _GROUPS},
        "cause": {name: cause.title for name, cause in book_causes()[0].items()},
    }
    works = parse_file(SOURCE / "book" / "references.bib").entries
    cited = {
        paper: {"key": key, "authors": [*map(str, work.persons["author"])], **work.fields}
        for paper in PAPERS
        for key, work in works.items()
        if key.startswith(paper.split("-")[0])
    }
    return html("gathered", "claims", root, all_records(), choices, cited)


def read_coverage(paper: str) -> list[dict[str, str]]:
    """A paper's sections, tables and figures with their places in the book."""
    path = SOURCE / "book" / "coverage" / f"{paper}.toml"
    return tomllib.loads(path.read_text("utf-8"))["item"]


def _provenance_table(root: str, part: str) -> str:
    record = provenance()[part]
    head, caption = {
        "build": (("Item", "Value"), "What this copy was built from."),
        "libraries": (("Library", "Version"), "The libraries that compute and draw the results."),
        "seeds": (
            ("Chapter", "Seeds"),
            "The seeds in each chapter. A call that names none uses 0.",
        ),
        "data": (("Data", "SHA-256"), "Files as stored, and public tables as written to CSV."),
    }[part]
    return table_html(pd.DataFrame(record.items(), columns=head), caption)


# What the `gather` directive can show. Each takes the way to the site's root, and its argument.
GATHERED: dict[str, Callable[..., str]] = {
    "conclusions": conclusions,
    "verdicts": _causes_figure,
    "counts": counts,
    "claims": claims,
    "errata": lambda root, grade: html("gathered", "errata", root, grade, all_records()),
    "coverage": lambda root, paper: html("gathered", "coverage", root, read_coverage(paper)),
    "provenance": _provenance_table,
    "benchmark": measurements_table,
}
