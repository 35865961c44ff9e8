"""Drives the what-if panel in headless Chromium, and compares its n with Python's."""

import numpy as np
import pytest

import designplanner as dp
from designplanner.reporting import html, what_if
from tests.helpers import COLUMNS, SCORED, moments, people

PILOT = people(np.random.default_rng(0), 1500)


def shown(page, plan):
    return {name: page.inner_text(f"#n-{name}") for name in plan.designs}


def expected(**options):
    return {name: f"{design.n:,}" for name, design in dp.plan(**options).designs.items()}


@pytest.mark.parametrize(
    "options",
    [
        {"moments": moments(), "effect": 0.3},
        {"moments": moments(rates=(0.3, 0.2, 0.2, 0.2)), "effect": 0.02, "lower_is_better": True},
        {
            "moments": moments(),
            "effect": 0.3,
            "shift": 1,
            "estimand": "gain-over-all",
            "margin": 0.1,
        },
        {"moments": moments(), "effect": -0.5, "estimand": "ate", "alternative": "less"},
        {
            "moments": moments(),
            "effect": 0.3,
            "allocation": "1:3",
            "max_treated_share": 0.25,
            "design": "ex-post",
        },
        {"pilot": PILOT.assign(y=PILOT.y > 10), **COLUMNS, "adjust": "x", "effect": 0.02},
        {"pilot": PILOT, **SCORED, "budget": 0.3, "versus_score": "x", "effect": 0.2},
    ],
)
def test_the_panel_finds_pythons_n(browser, options):
    plan, page = dp.plan(**options), browser.new_page()
    page.set_content(html.render("What if", [what_if.panel(plan)]))
    assert shown(page, plan) == expected(**options)
    for factor, power, alpha in ((0.5, 0.9, 0.05), (1.7, 0.6, 0.01)):
        values = {"effect": factor * options["effect"], "power": power, "alpha": alpha}
        for name, value in values.items():
            page.fill(f"#{name}", str(value))
        assert shown(page, plan) == expected(**options | values)
    page.close()


@pytest.mark.parametrize("binary", [False, True])
def test_the_panel_varies_n_and_the_cells(browser, binary):
    def stated(control):
        return (
            moments(rates=(0.5, control, 0.2, 0.2)) if binary else moments(means=(1, control, 0, 0))
        )

    plan, page = dp.plan(moments=stated(0.3)), browser.new_page()
    page.set_content(html.render("What if", [what_if.panel(plan)]))
    page.fill("#mean01", "0.35")
    page.fill("#n", "900")
    assert shown(page, plan) == expected(moments=stated(0.35))
    for name, design in dp.plan(moments=stated(0.35), n=900).designs.items():
        assert page.inner_text(f"#power-{name}") == f"{design.power:.1%}"
    page.emulate_media(media="print")
    assert page.is_hidden("#what-if")
    page.close()


def test_the_whole_page(browser, tmp_path):
    plan = dp.plan(moments=moments(), effect=0.3, out=tmp_path)
    address, page, requests = (
        (tmp_path / "report.html").as_uri(),
        browser.new_page(viewport={"width": 375, "height": 700}),
        [],
    )
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    registered, curve = page.inner_text(".lead"), page.inner_html("#what-if-curve")
    page.press("#power-slider", "ArrowRight")
    assert shown(page, plan) == expected(moments=moments(), effect=0.3, power=0.81)
    assert page.inner_html("#what-if-curve") != curve
    page.fill("#effect", "0")
    assert set(shown(page, plan).values()) == {"none"}
    assert page.inner_text(".lead") == registered
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert [url for url in requests if not url.startswith("data:")] == [address]
    still = browser.new_context(java_script_enabled=False).new_page()
    still.goto(address)
    assert still.is_hidden("#what-if")
    assert plan.fingerprint in still.inner_text("main")
