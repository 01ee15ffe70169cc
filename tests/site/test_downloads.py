"""The notebooks and the list of claims that a reader takes away."""

import re
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
import pytest
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt

from oprisk.book.paths import chapters


def code(path):
    return [cell.source for cell in jupytext.read(path).cells if cell.cell_type == "code"]


def test_each_notebook_holds_its_chapters_code_and_plain_text(site):
    assert len(chapters()) == len(list(site.glob("notebooks/*.ipynb")))
    for chapter in chapters():
        notebook = site / "notebooks" / f"{chapter.stem}.ipynb"
        assert code(notebook) == code(chapter), "Rebuild the site."
        cells = nbformat.read(notebook, 4).cells
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        assert not re.findall(r":::.*|```\{.*|\{[a-z:]+\}`.*|^\(.*\)=$", prose, re.M)
        results = [each.get("data", {}) for cell in cells for each in cell.get("outputs", [])]
        html = MarkdownIt().render(re.sub(r"\$\$.*?\$\$", "", prose, flags=re.S))
        soup = BeautifulSoup(html + "".join(r.get("text/html", "") for r in results), "html.parser")
        assert not soup.select('a:not([href^="http"]), script, form, source')
        page = BeautifulSoup((site / "book" / f"{chapter.stem}.html").read_bytes(), "html.parser")
        assert len(soup.select("figure.plot img")) == len(page.select("figure.plot img"))


@pytest.mark.parametrize(
    ("page", "link", "file"),
    [
        ("ruin", "Download the notebook", "notebooks/ruin.ipynb"),
        ("claims", "Download all", "claims.csv"),
    ],
)
def test_a_download_from_disk_is_saved(opened, site, page, link, file):
    with opened(site / "book" / f"{page}.html") as tab:
        with tab.expect_download() as saving:
            tab.get_by_role("link", name=link).first.click()
        assert saving.value.suggested_filename == Path(file).name
        assert saving.value.path().read_bytes() == (site / file).read_bytes()
        assert tab.url.endswith(f"{page}.html")


def test_the_notebook_is_offered_beside_the_title(opened, site):
    with opened(site / "book" / "insurance.html") as tab:
        title, link = (
            tab.locator(f"article {part}").bounding_box() for part in ("h1", ".notebook")
        )
        assert link["y"] < title["y"] + title["height"] + 20


def test_a_notebook_runs_away_from_the_book(site, tmp_path):
    saved = nbformat.read(site / "notebooks" / "basic-and-standardised.ipynb", 4)
    notebook = tmp_path / "chapter.ipynb"
    for cell in saved.cells:
        cell.get("outputs", []).clear()
    nbformat.write(saved, notebook)
    command = [sys.executable, "-m", "jupyter", "execute", "--inplace", notebook]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert "verdict reproduced" in Path(notebook).read_text("utf-8")
