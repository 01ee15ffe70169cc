"""The index of the site's search: every section's text, and the glossary's names for each term."""

import json
import posixpath
import re
from collections.abc import Iterator
from html.entities import entitydefs
from itertools import takewhile
from pathlib import Path

from bs4 import BeautifulSoup, Tag

from oprisk.book.paths import chapters

_UNSEARCHED = (
    "script, form, details.of-cell, .headerlink, .math.notranslate:not(span), .toctree-wrapper, "
    "p.tally, summary, .if-still, .notebook"
)
# How much a match counts for: a chapter explains, the manual instructs, and the rest refers.
_CHAPTER, _MANUAL, _REFERENCE = 4, 1, 0.5


def write_search_index(site: Path) -> None:
    """Replace Sphinx's `searchindex.js`, which the theme loads, by the text of every section.

    Sphinx's own index knows only which words a page holds. It cannot find a phrase or its section,
    and its summaries need requests that browsers refuse from file://. `searchtools.js` reads ours.
    """
    explained = {f"book/{path.stem}.html" for path in chapters()}
    pages = []
    terms: list[object] = []
    for path in sorted([site / "index.html", *site.glob("book/*.html"), *site.glob("docs/*.html")]):
        address = path.relative_to(site).as_posix()
        html = path.read_text("utf-8")
        soup = BeautifulSoup(html[html.find("<article") :], "html.parser")  # Past the sidebar.
        for article in soup.select("article.bd-article"):
            # The page of claims repeats the chapters' rows, and has a filter of its own.
            repeated = ", table.judged" if address not in explained else ""
            for element in article.select(_UNSEARCHED + repeated):
                element.extract()
            weight = _MANUAL if address.startswith("docs/") else _REFERENCE
            terms += map(_term, article.select("dl.glossary > dd"))
            sections = list(_sections(article))[::-1]
            weight = _CHAPTER if address in explained else weight
            pages.append({"address": address, "weight": weight, "sections": sections})
    index = json.dumps({"pages": pages, "terms": terms}, ensure_ascii=False, separators=(",", ":"))
    (site / "searchindex.js").write_text(f"Object.assign(Search, {index});\n", "utf-8")


def _term(definition: Tag) -> dict[str, object]:
    """A glossary entry's names and links. Only its first name stays, to head its definition."""
    *others, first = takewhile(lambda tag: tag.name == "dt", definition.find_previous_siblings())
    names = [re.sub(r" \(.+\)", "", _text(first)), *re.findall(r"\((.+)\)", _text(first))]
    names += [_text(name.extract()) for name in others]
    links = [posixpath.normpath(f"book/{link['href']}") for link in definition.select("a")]
    return {"names": names, "links": links}


def _sections(article: Tag) -> Iterator[tuple[list[str], str, str]]:
    """The anchors, heading and own text of each section or defined term, from last to first."""
    for part in reversed(article.select("section[id], dt[id], div.erratum[id]")):
        if part.name == "dt":
            heading, body = part.select_one(".descname") or part, part.find_next_sibling("dd")
        else:
            heading, body = part.select("h1, h2, h3, h4, h5, h6")[0].extract(), part
        anchors = [str(each["id"]) for each in [part, *part.select(":scope > span[id]")]]
        yield anchors, _text(heading), _text(body.extract()) if body else ""
        part.extract()


def _text(element: Tag) -> str:
    for block in element.find_all(["p", "li", "td", "th", "caption", "figcaption", "small", "div"]):
        block.insert(0, " ")
    # TeX and HTML give the Greek letters the same names. Other commands are dropped.
    text = re.sub(r"\\([a-zA-Z]+|.)", lambda tex: entitydefs.get(tex[1], ""), element.get_text())
    return " ".join(text.split())
