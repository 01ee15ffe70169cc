"""A chapter as a notebook that reads and runs in plain Jupyter, away from the book."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat
from bs4 import BeautifulSoup
from pybtex.database import parse_file

from oprisk.book.paths import SOURCE, title

_FINDING = re.compile(r":::\{finding\}\n(.*?)\n:::", re.DOTALL)
_ROLE = re.compile(r"\{([a-z:]+)\}`([^`]+)`")
# A directive's fence, title and body, without its options.
_DIRECTIVE = re.compile(
    r"^(:{3,}|`{3,})\{([\w-]+)\} *([^\n]*)\n(?::[\w-]+:[^\n]*\n)*(.*?)^\1$",
    re.DOTALL | re.MULTILINE,
)
_TARGET = re.compile(r"^\([\w-]+\)=\n", re.MULTILINE)
_LINK_IN_BOOK = re.compile(
    r"\[([^\[\]]+)\]\((?!https?:)[\w./#-]*[./#][\w./#-]*\)|<a href=\"(?!https?:)[^>]*>(.*?)</a>",
    re.DOTALL,
)
_NOTE = (
    "*This notebook needs `oprisk` with its `book` extra. The numbers in the text are those of the "
    "build that wrote it; the cells compute them afresh.*"
)


def write_notebook(executed: Path, target: Path, evaluated: Mapping[str, Sequence[str]]) -> None:
    """Write the `executed` chapter with its results, in plain Markdown and with no dead links."""
    values = {expression: iter(texts) for expression, texts in evaluated.items()}
    works = parse_file(SOURCE / "book" / "references.bib").entries

    def cited(key: str) -> str:
        authors = " and ".join(" ".join(one.last_names) for one in works[key].persons["author"])
        return re.sub("[{}]", "", f"{authors} ({works[key].fields.get('year', 'undated')})")

    def as_text(role: re.Match[str]) -> str:
        if role[1] == "eval":
            return next(values[role[2]])
        if role[1].startswith("cite"):
            names = "; ".join(cited(key.strip()) for key in role[2].split(","))
            return (
                f"({names.replace(' (', ', ').replace(')', '')})" if role[1] == "cite:p" else names
            )
        label, *target = re.split(r"\s<", role[2])
        return f"“{title(label)}”" if role[1] == "doc" and not target else label

    notebook = nbformat.read(executed, as_version=4)
    finding = ""
    for index, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{index}", {}
        if cell.cell_type == "markdown":
            text = _ROLE.sub(as_text, cell.source)
            text = _LINK_IN_BOOK.sub(lambda link: link[1] or link[2], _TARGET.sub("", text))
            if found := _FINDING.search(text):
                finding, text = found[1], _FINDING.sub("", text).strip()
            cell.source = _without_directives(text)
        for output in cell.get("outputs", []):
            if "text/html" in output.get("data", {}):
                output.data["text/html"] = _standing_alone(output.data["text/html"])
    heading, _, rest = notebook.cells[0].source.partition("\n")
    notebook.cells[0].source = f"{heading}\n\n**Finding.** {finding}\n\n{_NOTE}\n{rest}"
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, target)


def _without_directives(text: str) -> str:
    """A box of any kind becomes a quotation under its title."""

    def quoted(box: re.Match[str]) -> str:
        if box[2] == "math":
            return f"$$\n{box[4]}$$"
        body = f"**{box[3] or box[2].capitalize()}**\n\n{_without_directives(box[4]).strip()}"
        return textwrap.indent(body, "> ", lambda line: True)

    return _DIRECTIVE.sub(quoted, text)


def _standing_alone(html: str) -> str:
    """A result without what needs the site: links into it, and a moving figure's controls."""
    soup = BeautifulSoup(html, "html.parser")
    for element in soup.select("script, form, source"):
        element.decompose()
    for link in soup.select('a:not([href^="http"])'):
        link.unwrap()
    return str(soup)
