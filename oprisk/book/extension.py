"""The book's Sphinx extension: findings, folds, notebooks, and pages that gather results."""

from collections import Counter
from pathlib import Path
from typing import Any

from docutils import nodes
from myst_nb.ext.eval import EvalRoleAny
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.docutils import SphinxDirective

from oprisk.book.display import html
from oprisk.book.gathered import GATHERED
from oprisk.book.ledger import cell_anchor, page_records
from oprisk.book.notebooks import write_notebook


class Finding(SphinxDirective):
    """A chapter's finding. It is written last, where its numbers exist, and shown first."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        box = nodes.admonition(classes=["finding"])
        box += nodes.title(text="Finding")
        self.state.nested_parse(self.content, self.content_offset, box)
        return [box]


class RememberedEval(EvalRoleAny):
    """`{eval}`, with its text kept for the notebook, where the role would mean nothing."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        shown, messages = super().run()
        values = self.document.settings.env.temp_data.setdefault("evaluated", {})
        values.setdefault(self.text, []).append("".join(node.astext() for node in shown))
        return shown, messages


class Gather(SphinxDirective):
    """A place for something that exists only once every chapter has run.

    `{gather} finding NAME` is that chapter's finding; `gathered.GATHERED` names the others.
    """

    required_arguments = 1
    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        if self.arguments[0] not in ("finding", *GATHERED):
            raise self.error(f"There is nothing called {self.arguments[0]} to gather.")
        return [nodes.container(gather=self.arguments)]


class FillGathered(SphinxPostTransform):
    default_priority = 1  # Before links are resolved, since findings bring links with them.

    def run(self, **kwargs: Any) -> None:
        here = self.env.docname
        for place in list(self.document.findall(nodes.container)):
            match place.get("gather"):
                case ["finding", page]:
                    place.replace_self(self._finding(page, here))
                case [name, *arguments]:
                    part = GATHERED[name]("../" * here.count("/"), *arguments)
                    place.replace_self(nodes.raw("", part, format="html"))
                    if 'class="math"' in part:  # Sphinx loads MathJax only where it saw maths.
                        self.env.domaindata["math"]["has_equations"][here] = True

    def _finding(self, page: str, here: str) -> list[nodes.Node]:
        [box] = _finding_boxes(self.env.get_doctree(f"book/{page}"))
        box = box.deepcopy()
        for link in box.findall(addnodes.pending_xref):
            link["refdoc"] = here
            if link["reftype"] == "doc":
                link["reftarget"] = f"/book/{link['reftarget']}"
        return [child for child in box.children if isinstance(child, nodes.paragraph)]


def _finding_boxes(doctree: nodes.document) -> list[nodes.admonition]:
    return [box for box in doctree.findall(nodes.admonition) if "finding" in box["classes"]]


def _finish_chapter(app: Sphinx, doctree: nodes.document) -> None:
    """Lift the finding to the top, write the notebook, and anchor and fold the code."""
    page = Path(app.env.docname).name
    for box in _finding_boxes(doctree):
        foot = html("verdicts", "foot_of_finding", page_records(page))
        box += nodes.raw("", foot, format="html")
        box.parent.remove(box)
        download = nodes.raw("", html("verdicts", "notebook", page), format="html")
        next(doctree.findall(nodes.section)).insert(1, [download, box])
        target = Path(app.outdir) / "notebooks" / f"{page}.ipynb"
        executed = Path(app.env.mystnb_config.output_folder) / f"{app.env.docname}.ipynb"  # type: ignore[attr-defined]
        write_notebook(executed, target, app.env.temp_data.get("evaluated", {}))
    anchors = {record["cell"] for record in page_records(page)}
    for block in list(doctree.findall(nodes.literal_block)):
        if (anchor := cell_anchor(block.astext())) in anchors:
            anchors.remove(anchor)
            block["ids"].append(anchor)
    _fold_code(doctree)


def _add_moving_scripts(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """Vega is large, so only a page with a moving figure loads it."""
    if 'class="plot moving"' in context.get("body", ""):
        for script in ("vega.js", "moving.js"):
            app.add_js_file(script, loading_method="defer")


def _fold_code(doctree: nodes.document) -> None:
    """Fold each cell's code and each Python example. Neighbouring cells share a fold.

    This is for the reader who knows no Python, and `book.js` has the switch.
    MyST-NB's own folds are not used: a screen reader hears one name for all of them.
    """
    counts: Counter[str] = Counter()

    def fold(code: nodes.Element, kind: str) -> None:
        heading = _heading(code)
        counts[heading] += 1
        name = f"Code {counts[heading]} of “{heading}”"
        _wrap(code, html("display", "fold", f"code {kind}", "Code", name))

    last = None  # The code of the cell before, if that cell showed nothing.
    for cell in list(doctree.findall(lambda node: _is(node, "cell_code"))):
        parts = {child["nb_element"]: child for child in cell.children}
        code, output = parts.get("cell_code_source"), parts.get("cell_code_output")
        if cell.attributes.pop("hide_mode", "input") != "input" and output is not None:
            _wrap(output, html("display", "fold", "more", cell["prompt_show"]))
        if code is not None:
            if last is not None and last.parent is cell.previous_sibling():
                code[:0] = last.children
                last.parent.parent.remove(last.parent)
            last = code if output is None else None
    for code in list(doctree.findall(lambda node: _is(node, "cell_code_source"))):
        fold(code, "of-cell")
    for block in list(doctree.findall(nodes.literal_block)):
        if block.get("language") == "python" and "nb_element" not in block.parent:
            fold(block, "example")


def _is(node: nodes.Node, element: str) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == element


def _heading(node: nodes.Element) -> str:
    while not isinstance(node, nodes.section):
        node = node.parent
    return node[0].astext()


def _wrap(node: nodes.Element, opening: str) -> None:
    place = node.parent.index(node)
    node.parent.insert(place + 1, nodes.raw("", "</details>", format="html"))
    node.parent.insert(place, nodes.raw("", opening, format="html"))


def setup(app: Sphinx) -> dict[str, Any]:
    # These two declare nothing, which would force a serial build. Neither acts as pages are read.
    for name in ("sphinx_multitoc_numbering", "sphinx-mathjax-offline"):
        app.extensions[name].parallel_read_safe = True
    app.add_directive("finding", Finding)
    app.add_directive("gather", Gather)
    app.connect("builder-inited", lambda app: app.add_role("eval", RememberedEval(), True), 900)
    app.add_post_transform(FillGathered)
    app.connect("doctree-read", _finish_chapter)
    app.connect("html-page-context", _add_moving_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
