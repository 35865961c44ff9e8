"""How the page answers as its fields change."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.helpers import people, refusal

MARKUP = "<img src=x onerror=alert(1)>"


def test_fields_appear_when_they_apply_and_keep_their_values(visit):
    visitor = visit()
    assert not visitor.field("Standard deviation").is_visible()
    visitor.fill({"What is measured?": "a-number", "Standard deviation": 1})
    visitor.wait()
    assert not visitor.field("Rate without treatment").is_visible()
    assert "control-rate" not in visitor.text("command")
    visitor.fill({"What is measured?": "an-event"})
    visitor.wait()
    assert "1,399" in visitor.text("answer")


def test_a_refused_choice_is_unavailable_with_its_reason(visit):
    visitor = visit()
    enriched = visitor.field("Design").locator("[value=enriched]")
    expect(enriched).to_have_js_property("disabled", True)
    assert "the two gains" in visitor.beside("Design").inner_text()
    visitor.fill({"What do you want to show?": "gain-over-none"})
    expect(enriched).to_have_js_property("disabled", False)


def test_a_mistake_gets_the_command_lines_message_and_clears_nothing(visit):
    visitor = visit()
    visitor.fill({"Power": 80})
    assert visitor.step.get_by_text("This answer is for earlier inputs.").is_visible()
    assert not visitor.step.get_by_text("Plan file", exact=True).is_visible()
    visitor.wait("error")
    said = refusal("plan", "--share-targeted", 0.3, "--sd", 1, "--power", 80)
    assert visitor.status in said.replace("--power", "\u201cPower\u201d")
    assert visitor.beside("Power").inner_text() == visitor.status
    assert visitor.field("Share targeted").input_value() == "0.3"
    visitor.fill({"Power": 0.9})
    visitor.wait()
    assert visitor.beside("Power").inner_text() == ""


def test_an_upload_offers_its_columns_and_labels_as_text(visit, tmp_path):
    rows = people(np.random.default_rng(0), 300)
    rows = rows.assign(treated=np.where(rows.treated, MARKUP, "usual")).rename(
        columns={"y": MARKUP}
    )
    rows.to_excel(path := tmp_path / "my pilot.xlsx", index=False)
    visitor = visit()
    visitor.press("Blank")
    visitor.wait("waiting")
    assert (
        visitor.status == "Fill in \u201cShare targeted\u201d and \u201cStandard deviation\u201d."
    )
    visitor.fill({"What do you know?": "from-pilot", "What is measured?": "an-event"})
    visitor.upload("Earlier data", path)
    for label, value in {
        "Outcome column": MARKUP,
        "Treatment column": "treated",
        "Treated arm's label": MARKUP,
        "Rule column": "rule",
    }.items():
        visitor.pick(label, value)
    visitor.wait()
    assert "is a number" in visitor.beside("What is measured?").inner_text()
    assert MARKUP in visitor.text("rows")
    assert MARKUP in visitor.text("answer")
    assert visitor.page.locator("img[src=x]").count() == 0
    assert (
        "\u201cEffect to detect\u201d was given" in visitor.beside("Effect to detect").inner_text()
    )


def test_a_study_file_fills_the_form_and_its_paths_are_never_followed(visit, tmp_path):
    people(np.random.default_rng(0), 300).to_csv(pilot := tmp_path / "pilot.csv", index=False)
    (study := tmp_path / "mine.toml").write_text(
        f"pilot = '{pilot}'\nprevious = '{pilot}'\nout = '{tmp_path / 'out'}'\noutcome = 'y'\n"
        "treatment = 'treated'\nrule = 'rule'\neffect = 0.3\nadjust = ['x']\n"
    )
    visitor = visit()
    visitor.upload("Open a study file", study)
    visitor.wait("waiting")
    assert "Upload pilot.csv" in (notice := visitor.step.locator(".notice").inner_text())
    assert "not in use here: previous" in notice
    visitor.upload("Earlier data", pilot)
    visitor.wait()
    assert "--adjust x" in visitor.text("command")
    assert not (tmp_path / "out").exists()


def test_a_changed_plan_outdates_its_list_until_it_is_changed_back(visit):
    visitor = visit()
    visitor.fill({"Allocation": "equal"})
    visitor.wait()
    visitor.go_to("Randomize")
    visitor.fill({"How do people join?": "in-turn"})
    visitor.press("Draw")
    visitor.wait()
    drawn = visitor.download("Schedule").read_text()
    visitor.go_to("Plan")
    visitor.fill({"Power": 0.9})
    visitor.wait()
    visitor.go_to("Randomize")
    visitor.wait("ready")
    assert not visitor.step.get_by_text("Schedule", exact=True).is_visible()
    visitor.go_to("Plan")
    visitor.fill({"Power": ""})
    visitor.go_to("Randomize")
    visitor.wait()
    assert visitor.download("Schedule").read_text() == drawn


@pytest.mark.parametrize("width", [375, 1366])
def test_every_field_has_a_label_and_is_reached_by_keyboard(visit, width):
    visitor = visit(width=width, height=800)
    visitor.example("Economist")
    page = visitor.page
    for tab in page.get_by_role("tab").all():
        tab.click()
        controls = visitor.step.evaluate(
            """step => {
                step.querySelectorAll("details").forEach((each) => (each.open = true));
                const all = [...step.querySelectorAll("input, select, textarea, button")];
                window.unreached = new Set(all.filter((x) => x.checkVisibility() && !x.disabled));
                step.addEventListener("focusin", (event) => unreached.delete(event.target));
                const name = (x) => x.ariaLabel ?? x.labels[0]?.textContent ?? x.textContent;
                return [...unreached].map(name);
            }"""
        )
        assert all(name.strip() for name in controls)
        for _ in range(len(controls) + 40):
            page.keyboard.press("Tab")
        assert page.evaluate("[...unreached].map((each) => each.id)") == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_gaps_of_the_preregistration_can_be_filled(visit):
    visitor = visit()
    words = visitor.download("Gaps to fill in")
    words.write_text(
        words.read_text().replace('ethics = """"""', 'ethics = """Approved in May."""')
    )
    visitor.upload("Your filled-in gaps", words)
    visitor.wait()
    assert "Approved in May." in visitor.download("Pre-registration").read_text()
