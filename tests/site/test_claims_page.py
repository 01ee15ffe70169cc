"""The list of claims, the errata and the opening table, in a browser."""

import csv
import json
import re
from contextlib import closing

import pytest

from oprisk.core.verdicts import Printed

ROWS = "table.judged tbody tr:not([hidden])"


@pytest.fixture(scope="module")
def claims(site):
    return json.loads((site / "claims.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def blank(browser):
    with closing(browser.new_page()) as page:
        yield page


@pytest.fixture
def page(blank, site):
    """The list with no filter. It is loaded only if the test before has left it or filtered it."""
    address = (site / "book" / "claims.html").as_uri()
    if blank.url != address:
        blank.goto(address)
    return blank


def shown(page):
    seen = "rows => rows.filter(row => row.offsetHeight).map(row => row.dataset.id)"
    return page.locator("table.judged tbody tr").evaluate_all(seen)


def test_the_filter_survives_following_a_link_and_going_back(page, claims):
    wanted = [c for c in claims if (c["paper"], c["verdict"]) == ("vukovic-2015", "differs")]
    page.select_option("select[name=paper]", "vukovic-2015")
    page.select_option("select[name=verdict]", "differs")
    page.fill("input[name=text]", "vukovic")
    assert shown(page) == [claim["id"] for claim in wanted] != []
    page.locator(ROWS).first.get_by_role("link", name="code for").click()
    cell = page.locator(f"#{wanted[0]['cell']}")
    cell.wait_for()
    assert "check" in cell.inner_text()
    page.go_back()
    assert shown(page) == [claim["id"] for claim in wanted]
    assert page.input_value("input[name=text]") == "vukovic"


def test_the_text_filter(page, claims):
    page.fill("input[name=text]", "Table 10")
    assert shown(page) == ["kp-table-10-var", "kp-table-10-mean-var"]
    page.fill("input[name=text]", "vyskocil table 2")
    assert shown(page) == [f"vy-table-2-row-{row}" for row in range(1, 14)]
    page.fill("input[name=text]", "eq 3.2")
    assert shown(page) == ["kp-eq-3-2"]
    page.fill("input[name=text]", "118162.57")
    assert shown(page) == ["kp-table-10-var"]
    page.fill("input[name=text]", "")
    assert len(shown(page)) == len(claims)


@pytest.mark.parametrize(
    ("query", "paper"),
    [
        ("Karam & Planchet (2012)", "karam-planchet-2012"),
        ("Kaishev et al., 2008", "kaishev-dimitrova-ignatov"),
        ("Michal Vyskočil", "vyskocil-2020"),
        ("doi:10.4236/jfrm.2015.43010", "vukovic-2015"),
        ("Stokkers, M. (2013). Quantifying operational IT risk. Thesis.", "stokkers-2013"),
    ],
)
def test_claims_are_found_by_author_or_citation(page, claims, query, paper):
    page.fill("input[name=text]", query)
    assert shown(page) == [claim["id"] for claim in claims if claim["paper"] == paper]


def test_claims_are_filtered_by_consequence(page, claims):
    page.select_option("select[name=consequence]", "capital")
    assert shown(page) == [claim["id"] for claim in claims if claim["consequence"] == "capital"]
    page.select_option("select[name=consequence]", "copy")
    assert shown(page) == [claim["id"] for claim in claims if claim["our_copy"]] != []


def test_each_heading_sorts_up_then_down_then_not_at_all(page, claims):
    by_id, original = {claim["id"]: claim for claim in claims}, shown(page)
    for heading in page.locator("table.judged th").all():
        orders = []
        for state in ("ascending", "descending", None):
            heading.get_by_role("button").press("Enter")
            assert heading.get_attribute("aria-sort") == state
            orders.append(shown(page))
        assert orders[0] != orders[1] != orders[2] == original
    page.get_by_role("button", name="Printed").click()
    page.reload()
    numbers = [by_id[name]["printed"] for name in shown(page) if by_id[name]["kind"] == "number"]
    values = [Printed.from_text(text).value for text in numbers if not re.search("[a-df-z]", text)]
    assert len(values) > 100
    assert values == sorted(values)


def test_rows_follow_the_papers_order(page):
    order = shown(page)
    landmarks = ["kp-eq-2-1", "kp-table-2-basic", "kp-eq-3-9", "kp-table-10-var", "kp-eq-3-19"]
    landmarks += [
        "kp-table-14-mu",
        "kp-table-20-var",
        "kp-eq-4-1",
        "vu-eq-1",
        "vu-eq-9",
        "vu-eq-30",
    ]
    assert sorted(landmarks, key=order.index) == landmarks


def test_each_code_link_has_a_name_of_its_own(page, claims):
    links = page.locator('table.judged a[href*="#cell-"]')
    assert len(set(links.evaluate_all("links => links.map(a => a.ariaLabel)"))) == len(claims)


@pytest.mark.parametrize("name", ["book/claims", "book/loss-distribution"])
def test_the_verdict_is_in_sight_on_a_phone(blank, site, name):
    blank.set_viewport_size({"width": 390, "height": 800})
    blank.goto((site / f"{name}.html").as_uri())
    badges = blank.locator("table.judged .verdict")
    edges = badges.evaluate_all("all => all.map(one => one.getBoundingClientRect().right)")
    assert 300 < max(edges) <= 390


def test_the_errata_give_each_cause_once_with_capital_first(blank, site, claims):
    consequences = {claim["cause"]: claim["consequence"] for claim in claims if claim["cause"]}
    assert all((claim["verdict"] == "differs") == bool(claim["cause"]) for claim in claims)
    blank.goto((site / "book" / "errata.html").as_uri())
    blank.evaluate("MathJax.startup.promise")
    assert (
        blank.locator(".formulas mjx-container").count() == blank.locator(".formulas .math").count()
    )
    assert not blank.locator("mjx-merror").count()
    listed = blank.locator(".erratum").evaluate_all("all => all.map(one => one.id)")
    assert sorted(listed) == sorted(consequences)
    assert blank.locator(".erratum > h3 + p.summary").count() == len(listed)
    gravity = [["capital", "method", "misprint"].index(consequences[name]) for name in listed]
    assert gravity == sorted(gravity)
    blank.locator("#vy-reading").get_by_role("link", name="claims with this cause").click()
    blank.wait_for_load_state()
    assert shown(blank) == [claim["id"] for claim in claims if claim["cause"] == "vy-reading"]


def test_the_first_screen_says_where_to_go_and_the_second_judges_every_paper(blank, site):
    blank.set_viewport_size({"width": 1366, "height": 768})
    blank.goto((site / "index.html").as_uri())
    routes = blank.locator("#where-to-go ul").bounding_box()
    assert routes["y"] + routes["height"] <= 768
    assert blank.locator("table.conclusions tbody tr").count() == 5
    table = blank.locator("table.conclusions").bounding_box()
    assert table["height"] <= 700  # A screen, less the bar at its top.
    assert table["y"] + table["height"] <= 2 * 768


def test_the_download_lists_the_same_claims(site, claims):
    listed = list(csv.DictReader((site / "claims.csv").read_text("utf-8-sig").splitlines()))
    doubted = {row["id"] for row in listed if "may be that of our copy" in row["note"]}
    assert doubted == {row["id"] for row in listed if row["our_copy"] == "True"}
    assert "kp-eq-3-10" in doubted
    assert "vu-eq-27" not in doubted
    assert [row["id"] for row in listed] == [claim["id"] for claim in claims]


def test_a_cause_that_moves_capital_touches_a_printed_figure(claims):
    grave = [claim for claim in claims if claim["consequence"] == "capital"]
    moved = {
        c["cause"] for c in grave if re.search("VaR|Capital", c["what"]) and c["kind"] == "number"
    }
    assert moved == {claim["cause"] for claim in grave}
