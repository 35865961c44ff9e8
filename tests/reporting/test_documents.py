"""The pre-registration and the results report."""

import html
import io
import re
import shutil
import subprocess

import docx
import numpy as np
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import designplanner as dp
from designplanner.core.keywords import in_python
from designplanner.reporting import html as web
from designplanner.reporting import (
    latex,
    markdown,
    methods_section,
    pictures,
    preregistration,
    results_report,
)
from designplanner.reporting.blocks import Equations
from designplanner.symbolic import stored
from designplanner.symbolic.generated import FORMULAS
from tests.helpers import COLUMNS, REFERENCE, SCORED, TRIAL, moments, people, refuses
from tests.several import builders as several

NASTY = r"<b>$x$ 5% [red] =1+1 *a_b* \input{z} #& ~^ é 日"
NEEDS_LATEX = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)

    def frame(n):
        data = people(rng, n).assign(
            id=[f"patient-{i}" for i in range(n)], site=rng.choice([NASTY, "b"], n)
        )
        return data.assign(y=data.y.mask(data.index < 3)).rename(columns={"y": NASTY})

    options = SCORED | {
        "outcome": NASTY,
        "adjust": "x,site",
        "title": NASTY,
        "justification": "</script>" + NASTY,
    }
    options["vary"] = ["effect=0.1,0.2,0.4", "power=0.8,0.9"]
    plan = dp.plan(frame(400), **options, effect=0.2, attrition=0.1, allocation="equal", out=folder)
    more = {"describe": "site", "cost_per_treatment": 1, "value_per_outcome": 2}
    result = dp.evaluate(frame(500), plan=plan, **more, out=folder)
    return folder, plan, result


def visible(page):
    body = re.sub(r"(?s)<(script|style)>.*?</\1>", "", page)
    return html.unescape(re.sub(r"<[^>]*>", " ", body))


def test_the_preregistration_covers_what_registries_ask(study):
    folder, plan, _ = study
    text = visible((folder / "report.html").read_text())
    asked = [
        f"{plan.design.enrol:,} participants",
        plan.reason,
        "intention to treat",
        "Allocation ratio",
        "no interim analysis",
        "SPIRIT",
        "Higher is better",
        "Null: the PAPE is 0",
        "two-sided",
        "standard deviations of the outcome",
        "Detectable effect",
        plan.pilot.checksum,
        "pilot of 397",
        "10% attrition",
        "Unit of randomization",
        "No interference",
        "Random sampling",
        "If instead",
        "Simulation check",
        plan.software,
        plan.fingerprint,
        plan.command,
        "To be completed by the researcher",
    ]
    assert [item for item in asked if item not in text] == []
    assert dp.Plan.load(folder) == plan


def test_the_results_report_leads_with_the_registered_result(study):
    folder, _, result = study
    text = visible((folder / "results.html").read_text())
    order = [
        "That is the PAPE",
        "PAPE (registered)",
        "ATE (secondary)",
        "Planned and observed",
        "Departures",
        "Rows with a missing value",
    ]
    assert [text.index(part) for part in order] == sorted(text.index(part) for part in order)
    assert all(line in text for line in (*result.warnings, *result.departures))


@pytest.mark.parametrize("stem", ["report", "results"])
def test_users_text_stays_text_and_no_row_leaks(study, stem):
    page, source = ((study[0] / f"{stem}.{kind}").read_text() for kind in ("html", "md"))
    rendered = MarkdownIt().enable("table").render(source)
    for document in (page, rendered):
        assert NASTY in visible(document)
        assert "<b>" not in document
        assert "patient-" not in document
        assert not re.search(r"\d\.\d{9}|\bnan\b|\bNone\b(?![.:]| is)", visible(document))
    assert not re.search(r'(src|href)="(?!data:)', page)


@pytest.mark.parametrize("stem", ["report", "results"])
def test_the_word_document_holds_the_same_text_as_text(study, stem):
    document = docx.Document(study[0] / f"{stem}.docx")
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    assert document.paragraphs[0].text.endswith(NASTY)
    assert any(NASTY in text for text in cells)
    assert len(document.inline_shapes) > 4
    assert "fldChar" not in document.element.xml


def test_one_file_fills_every_gap_and_survives_a_rebuild(tmp_path):
    options = {"moments": moments(), "effect": 0.3, "out": tmp_path, "force": True}
    dp.plan(**options)
    blank = (tmp_path / "words.toml").read_text()
    assert "To be completed" in (tmp_path / "report.md").read_text()
    filled = re.sub(r'(\w+) = """"""', '\\1 = """Our \u201cown\u201d \\1."""', blank)
    (tmp_path / "words.toml").write_text(filled, encoding="utf-8")
    plan = dp.plan(**options)
    assert "To be completed" not in (tmp_path / "report.md").read_text(encoding="utf-8")
    assert plan.text["ethics"] == "Our \u201cown\u201d ethics."
    assert (tmp_path / "words.toml").read_text(encoding="utf-8") == filled
    with refuses("Did you mean 'ethics'"):
        dp.plan(moments=moments(), words={"ethic": "x"})


def test_the_printed_estimator_has_the_results_sign():
    plan = dp.plan(moments=moments(means=(1, 2, 3, 3)), lower_is_better=True)
    (printed,) = (x for x in methods_section.analysis(plan) if isinstance(x, Equations))
    mean = printed.equations[1].text.removeprefix("mean = ").replace("p q ", "p * q * ")
    assert eval(mean, {"p": 0.3, "q": 0.7, "d1": -1, "d0": 0}) == pytest.approx(plan.effect)
    assert printed.equations[0].text.startswith("estimate = -(")


def test_every_figure_is_saved_in_both_formats(study):
    names = {*pictures.OF_PLAN, *pictures.OF_RESULTS}
    names -= {"baseline-uncertainty", "looks", "follow-up", "kaplan-meier", "survival-by-policy"}
    names.remove("treatments")  # see tests/several
    found = {path.name for path in (study[0] / "figures").iterdir()}
    assert {f"{name}.{kind}" for name in names for kind in ("svg", "png")} <= found


def compiled(folder, name):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace", check=False
    )


@NEEDS_LATEX
@pytest.mark.parametrize("stem", ["report", "results"])
def test_the_latex_compiles_and_fits_the_page(study, stem):
    run = compiled(study[0], f"{stem}.tex")
    assert run.returncode == 0, run.stdout[-1500:]
    assert "Overfull \\hbox" not in run.stdout


@NEEDS_LATEX
def test_every_formula_compiles(tmp_path):
    sections = tuple(stored.section(key) for key in ("adjustment", *map("/".join, FORMULAS)))
    (tmp_path / "all.tex").write_text(dp.Derivation(sections=sections).to_latex())
    assert compiled(tmp_path, "all.tex").returncode == 0


@pytest.mark.parametrize(
    "options",
    [
        {"moments": moments(), "estimand": "pav", "half_width": 0.2},
        {
            "moments": moments(),
            "estimand": "gain-over-all",
            "margin": 0.3,
            "effect": 0,
            "design": "ex-ante",
        },
        {
            "moments": moments(rates=(0.3, 0.2, 0.1, 0.1)),
            "total_cost": 9000,
            "cost_per_participant": 3,
            "design": "stratified",
        },
        {"moments": moments() | {"p_g": 0.2}, "effect": 0.4},
    ],
)
def test_other_plans_render(options):
    plan = dp.plan(**options)
    blocks = preregistration.blocks(plan)
    for render in (web.render, markdown.render, latex.render):
        assert f"{plan.design.n:,} participants" in render("Title", blocks)


def test_a_rule_that_treats_nobody_still_has_a_report():
    result = dp.evaluate(people(np.random.default_rng(1), 100).assign(rule=0), **COLUMNS)
    assert "0 by definition" in web.render("Title", results_report.blocks(result))


@pytest.fixture(scope="module")
def by_figure(study):
    _, plan, result = study
    times = {"outcome": "months", "event": "event", "treatment": "treatment", "rule": "rule"}
    timed = dp.evaluate(REFERENCE / "survival.csv", **times, horizon=24)
    curves = {"control_median": 12, "hazard_ratio": (0.5, 1), "horizon": 24, "accrual": 18}
    found = dict.fromkeys(dp.figures.__all__, plan)
    found |= {name.replace("-", "_"): result for name in pictures.OF_RESULTS}
    return found | {
        "kaplan_meier": timed,
        "treatments": dp.evaluate(several.FILE, **several.COLUMNS),
        "survival_by_policy": timed,
        "looks": dp.plan(moments=moments(), effect=0.3, looks=3, futility=True),
        "follow_up": dp.plan(share_targeted=0.4, **curves),
    }


@pytest.mark.parametrize("name", dp.figures.__all__)
def test_figures_take_and_return_axes_and_clip_nothing(by_figure, name):
    figure = Figure(figsize=(6, 3.7), layout="constrained")
    ax = figure.subplots()
    record = by_figure[name]
    record = record.model_copy(
        update={"columns": record.columns.model_copy(update={"outcome": r"$\bad$ " * 9})}
    )
    assert getattr(dp.figures, name)(record, ax) is ax
    figure.draw_without_rendering()
    box = ax.get_tightbbox(for_layout_only=False)
    assert figure.bbox.padded(1).contains(box.x0, box.y0)
    assert figure.bbox.padded(1).contains(box.x1, box.y1)


def test_figures_show_the_plans_own_numbers(study):
    _, plan, result = study
    lines = dp.figures.power(plan, Figure().subplots()).lines
    points = np.vstack([line.get_xydata() for line in lines if len(line.get_xydata()) == 1])
    assert points == pytest.approx(
        np.array([(each.n, each.power) for each in plan.designs.values()])
    )
    gap = dp.figures.value(result, Figure().subplots()).lines[-1].get_ydata()
    assert gap[1] - gap[0] == pytest.approx(result.estimates["pape"].estimate)


def test_results_display_in_a_notebook_and_convert(study):
    _, plan, result = study
    assert plan.to_frame().loc["ex-ante", "n"] == plan.designs["ex-ante"].n
    assert result.to_frame().loc["pape", "p_value"] == result.estimates["pape"].p_value
    for each in (plan, result, dp.simulate(plan)):
        assert "<table>" in each._repr_html_()
        assert all(in_python(warning) in visible(each._repr_html_()) for warning in each.warnings)
        with pytest.raises(ValueError, match="frozen"):
            each.alpha = 0.5


def test_a_figure_of_the_wrong_result_says_which_it_draws():
    with refuses(r"power draws what plan\(\) returns.*Evaluation"):
        dp.figures.power(dp.evaluate(TRIAL, **COLUMNS))


def test_words_can_be_piped(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b'title = "Piped"')))
    plan = dp.plan(share_targeted=0.3, sd=1, effect_targeted=0.5, words="-")
    assert plan.text == {"title": "Piped"}


@pytest.mark.parametrize("measure", ["restricted-mean", "survival"])
def test_only_a_chance_is_given_in_percentage_points(measure, tmp_path):
    stated = {"share_targeted": 0.3, "control_median": 1, "hazard_ratio": (0.6, 1), "horizon": 1}
    dp.plan(**stated, measure=measure, out=tmp_path)
    assert ("percentage points" in (tmp_path / "report.md").read_text()) == (measure == "survival")
