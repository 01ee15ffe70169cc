"""Searching, opening the code, enlarging a figure and moving by keyboard, all from file://."""

import base64
import re
from urllib.parse import urlencode

import pytest

PHONE = {"width": 390, "height": 800}
FIRST = "ul.search > li > a >> nth=0"
FOUND = "query => Search.find(query).map(({ link, found }) => ({ link, marked: found?.[0] }))"


@pytest.mark.parametrize(
    ("query", "page", "words"),
    [
        ("mean excess", "book/extreme-values", "excess"),
        ("deductible", "book/insurance", "deductible"),
        ("Deductibles", "book/insurance", "deductible"),
        ("Table 10", "book/loss-distribution", "Table 10"),
        ("Vyskocil", "book/scenarios", "Vyskočil"),
        ("VYSKOČIL", "book/scenarios", "Vyskočil"),
        ("copula", "book/dependence", "copula"),
        ("model file", "docs/model-file", "model file"),
    ],
)
def test_search_opens_the_section_that_explains(opened, site, query, page, words):
    with opened(site / "search.html", "?" + urlencode({"q": query})) as tab:
        assert words.lower() in tab.inner_text("ul.search > li >> nth=0").lower()
        tab.click(FIRST)
        tab.wait_for_url(f"**/{page}.html#*", wait_until="load")
        assert words.lower() in tab.text_content("section:target").lower()
        top = "document.querySelector(':target').getBoundingClientRect().top"
        tab.wait_for_function(f"Math.abs({top}) < 200")


@pytest.fixture
def find(opened, site):
    with opened(site / "search.html") as tab:
        yield lambda query: tab.evaluate(FOUND, query)


@pytest.mark.parametrize(
    ("query", "link"),
    [
        ("Monte Carlo", "book/loss-distribution.html#five-ways-to-compute-var"),
        ("monte-carlo", "book/loss-distribution.html#five-ways-to-compute-var"),
        ("LDA", "book/loss-distribution.html#the-annual-loss"),
        ("evt", "book/extreme-values.html#"),
        ("TSA", "book/basic-and-standardised.html#the-standardised-approach"),
        ("CRR", "book/todays-rules.html#"),
        ("standardized approach", "book/basic-and-standardised.html#the-standardised-approach"),
        ("EVT threshold", "book/extreme-values.html#"),
    ],
)
def test_search_knows_other_names(find, query, link):
    assert find(query)[0]["link"].startswith(link)


def test_every_name_in_the_glossary_finds_its_section_first(opened, site):
    astray = """Search.terms.flatMap(({ names, links }) => names.filter(
      (name) => Search.find(name)[0]?.link !== Search.target(links[0])[0].link))"""
    with opened(site / "search.html") as tab:
        names = tab.evaluate("Search.terms.flatMap((term) => term.names)")
        assert {"ICAAP", "ORSA", "Pillar 2", "Stress test", "Reverse stress test"} < set(names)
        assert not tab.evaluate(astray)


def test_search_takes_either_spelling(find):
    pairs = "generalised generalized, modelled modeled, neighbours neighbors, judgement judgment"
    for pair in f"{pairs}, centred centered".split(", "):
        british, american = ({each["link"] for each in find(word)} for word in pair.split())
        assert british == american != set(), pair


@pytest.mark.parametrize(
    ("query", "allowed"),
    [
        ("ES", "es|expected shortfall|tvar|cvar|tail value at risk"),
        ("var", "vars?|value at risk|opvar"),
    ],
)
def test_an_abbreviation_is_not_the_start_of_another_word(find, query, allowed):
    marked = {each["marked"] for each in find(query) if each["marked"]}
    assert query.lower() in marked
    assert not [words for words in marked if not re.fullmatch(allowed, " ".join(words.split()))]


def test_search_finds_a_function_and_tells_numbers_apart(opened, site):
    with opened(site / "search.html", "?q=fit_severity") as tab:
        assert tab.get_attribute(FIRST, "href") == "docs/api.html#oprisk.fit_severity"
    with opened(site / "search.html", "?q=Table+1") as tab:
        marked = tab.locator("ul.search mark").all_inner_texts()
        assert {words.split()[-1] for words in marked[:5]} == {"1"}


@pytest.mark.parametrize("query", ["zzzq", "(*[", "<b>zzzq</b>"])
def test_search_says_when_it_finds_nothing(opened, site, query):
    with opened(site / "search.html", "?" + urlencode({"q": query})) as tab:
        assert tab.inner_text("#search-results").strip() == f"No section has “{query}”."


def test_one_switch_opens_all_code_and_is_remembered(opened, site):
    with opened(site / "book" / "insurance.html") as tab:
        assert not tab.locator(".cell_input:visible").count()
        tab.get_by_role("switch", name="Show all code").press("Space")
        for _ in range(2):
            assert tab.locator(".cell_input:visible").count() == tab.locator(".cell_input").count()
            assert tab.locator(".cell_input").count() > 3
            tab.goto((site / "book" / "ruin.html").as_uri())
        tab.get_by_role("switch", name="Show all code").uncheck()
        tab.reload()
        assert not tab.locator(".cell_input:visible").count()


def test_a_figure_can_be_enlarged_on_a_phone(opened, site):
    with opened(site / "book" / "loss-distribution.html", **PHONE) as tab:
        button = tab.get_by_role("button", name="Enlarge").first
        button.press("Enter")
        tab.locator("dialog[open] img").evaluate("image => image.decode()")
        box = tab.locator("dialog[open] img").bounding_box()
        assert 350 < box["width"] <= 390 - box["x"]
        assert box["height"] > box["width"]  # Its two panels, one above the other.
        tab.keyboard.press("Escape")
        assert not tab.locator("dialog[open]").count()
        assert button.evaluate("button => button === document.activeElement")


def test_labels_can_be_read_on_a_phone(site):
    # The text of a phone is 358 px wide, so at 370 points a label of 9 points is 8.7 px high.
    sources = re.compile(r'<source [^>]*base64,([^"]*)')
    for page in [site / "index.html", *site.glob("book/*.html")]:
        text = page.read_text("utf-8")
        assert len(sources.findall(text)) == text.count('<figure class="plot" ')
        for source in sources.findall(text):
            [width] = re.findall(rb'<svg [^>]*?width="([\d.]+)pt"', base64.b64decode(source))
            assert float(width) <= 370, page.name


def test_the_first_column_leaves_room_for_the_rest_on_a_phone(opened, site):
    crowded = """tables => tables.filter(table =>
      table.offsetWidth > table.parentNode.clientWidth + 1
      && table.rows[0].cells[0].offsetWidth > innerWidth / 2).length"""
    for name in ("running", "library", "model-file", "results-file"):
        with opened(site / "docs" / f"{name}.html", **PHONE) as tab:
            assert not tab.locator("table.table").evaluate_all(crowded), name


def test_the_theme_button_keeps_the_focus(opened, site):
    with opened(site / "index.html") as tab:
        tab.keyboard.press("Tab")
        button = tab.locator(".theme-switch-button:visible")
        button.focus()
        modes = set()
        for _ in range(3):
            tab.keyboard.press("Enter")
            modes.add(tab.evaluate("document.documentElement.dataset.mode"))
        assert modes == {"light", "dark", "auto"}


def test_a_choice_closes_the_menu_on_a_phone(opened, site):
    with opened(site / "book" / "insurance.html", **PHONE) as tab:
        tab.locator("button.secondary-toggle:visible").click()
        tab.locator('dialog[open] a[href="#what-the-policy-saves"]').click()
        assert not tab.locator("dialog[open]").count()
        top = "document.querySelector(':target').getBoundingClientRect().top"
        tab.wait_for_function(f"Math.abs({top}) < 200")


@pytest.mark.parametrize("width", [390, 1280])
def test_every_stop_of_the_tab_key_shows_a_ring(opened, site, width):
    ring = """() => {
      const at = document.activeElement, style = getComputedStyle(at);
      const seen = style.outlineStyle != "none" && parseFloat(style.outlineWidth) >= 2;
      return at === document.body ? null : [at.outerHTML.slice(0, 120), seen];
    }"""
    with opened(site / "book" / "insurance.html", width=width, height=800) as tab:
        stops = []
        for _ in range(300):
            tab.keyboard.press("Tab")
            if not (stop := tab.evaluate(ring)):
                break
            stops.append(stop)
        assert any("sidebar-toggle" in html for html, _ in stops)
        assert not [html for html, seen in stops if not seen]
        assert tab.locator("mjx-container").count() > 5
        assert not [html for html, _ in stops if html.startswith("<mjx-")]


def test_the_contents_open_on_a_phone(opened, site):
    with opened(site / "book" / "insurance.html", **PHONE) as tab:
        tab.locator("button.primary-toggle:visible").press("Enter")
        tab.locator('dialog[open] a[href="ruin.html"]').click(timeout=5000)
        tab.wait_for_url("**/ruin.html")
