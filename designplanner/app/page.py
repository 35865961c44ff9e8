"""The page: a tab for each step, with its form beside its answer."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from htmltools import HTMLDependency, Tag, TagChild, tags
from shiny import ui

from designplanner.app import fields, limits
from designplanner.app.examples import EXAMPLES, FIRST
from designplanner.app.form import filled
from designplanner.app.labels import label
from designplanner.app.steps import PLAN, STEPS, WORDS, Download, Step

STATIC = Path(__file__).with_name("static")
STUDY, DATA = "study.toml", "data"
_KEEP_APART = (
    "The key holds the seed and the blocks. With it, those who enrol could predict the next "
    "treatment, so keep it apart from the schedule."
)
# Shiny loads these on every page. The guard's policy would block their inline scripts.
_UNUSED = (
    "bootstrap-datepicker",
    "selectize",
    "ionrangeslider",
    "strftime",
    "shiny-busy-indicators",
)
_UNTITLED = {"Options": "Running", "With no pilot": "More guesses"}


def own(step: Step, name: str) -> str:
    """The name of one of a step's inputs."""
    return f"{step.name}_{name}"


def download_id(step: Step, file: str) -> str:
    return own(step, "get_" + re.sub(r"\W", "_", file))


def _button(text: str, action: str, kind: str = "outline-primary") -> Tag:
    return tags.button(text, type="button", class_=f"btn btn-{kind}", data_action=action)


def _download(step: Step, each: Download) -> Tag:
    return ui.download_button(
        download_id(step, each.file), each.label, data_file=each.file, class_="btn-outline-primary"
    )


def _upload(step: Step, name: str) -> Tag:
    return ui.input_file(own(step, name), label(name), width="100%", button_label="Choose")


def _more(step: Step, typed: dict[str, object]) -> Iterator[Tag]:
    def title(name: str) -> str:
        group = re.sub(r" \(.*", "", step.fields[name].group)
        return _UNTITLED.get(group, group)

    for heading, names in groupby(step.fields, title):
        own_fields = (fields.of_option(step, step.fields[name], typed) for name in names)
        takes_words = WORDS in step.files and heading.startswith("Your words")
        words = fields.of_file(step, WORDS, _upload(step, WORDS)) if takes_words else None
        yield tags.details(tags.summary(heading), tags.div(*own_fields, class_="home"), words)


def _form(step: Step) -> Tag:
    typed = FIRST.typed if step is PLAN else filled(step, {}, ["trial"])
    typed |= {"under": "made"}
    return tags.form(
        *(fields.question(step, name, typed) for name in step.questions),
        *(fields.of_file(step, name, _upload(step, name)) for name in step.files if name != WORDS),
        tags.div(
            data_html="rows", class_="rows", role="region", aria_label="First rows", tabindex=0
        ),
        tags.div(class_="first"),
        tags.h2("More choices"),
        *_more(step, typed),
        autocomplete="off",
        aria_label=f"{step.title}: inputs",
    )


def _elsewhere(step: Step) -> Tag:
    saved = [Download(STUDY, "Save the study file")]
    saved += [Download(DATA, "Save the data")] * (step is PLAN)
    return tags.details(
        tags.summary("Save or open a study, or take it to a command or Python"),
        tags.pre(data_text="command"),
        tags.pre(data_text="python"),
        tags.div(*(_download(step, each) for each in saved), class_="buttons saving"),
        fields.of_file(step, "study", _upload(step, "study")),
        class_="elsewhere",
    )


def _answer(step: Step) -> Tag:
    public, secret = ([x for x in step.downloads if x.is_secret == so] for so in (False, True))
    apart = tags.details(
        tags.summary("For the statistician alone"),
        tags.p(_KEEP_APART),
        *(_download(step, each) for each in secret),
        class_="secret",
    )
    return tags.section(
        tags.div(
            _button(step.button or "Run again", "run", "primary"),
            tags.span(class_="status", role="status"),
            tags.progress(aria_label="Progress"),
            _button("Cancel", "cancel", "outline-secondary"),
            class_="doing",
        ),
        tags.p("This answer is for earlier inputs.", class_="outdated"),
        tags.div(
            tags.div(data_html="answer"),
            tags.div(*(_download(step, each) for each in public), class_="buttons made"),
            tags.div(data_html="figures"),
            tags.details(
                tags.summary("The details, and other assumptions"),
                tags.div(data_html="details"),
                class_="working",
            ),
            class_="result",
        ),
        _elsewhere(step),
        apart if secret else None,
        aria_label=f"{step.title}: answer",
        class_="answer",
    )


def _step(step: Step) -> Tag:
    examples: TagChild = None
    if step is PLAN:
        buttons = (_button(each.title, f"example:{name}") for name, each in EXAMPLES.items())
        examples = tags.div(
            tags.span("Start from an example:"), *buttons, class_="buttons examples"
        )
    return tags.div(
        tags.p(step.intro, class_="intro"),
        examples,
        tags.p(FIRST.notice if step is PLAN else "", class_="notice", role="status"),
        tags.div(_form(step), _answer(step), class_="columns"),
        tags.a(class_="peek", href="#", aria_label="Go to the answer"),
        class_="step",
        data_step=step.name,
        data_state="waiting",
        data_waits="true" if step.button else None,
    )


def page() -> Tag:
    tabs = (
        ui.nav_panel(f"{number}. {step.title}", _step(step), value=name)
        for number, (name, step) in enumerate(STEPS.items(), start=1)
    )
    head = ui.head_content(
        tags.link(rel="icon", href="data:,"),
        tags.link(rel="stylesheet", href="page.css"),
        tags.script(src="page.js", defer=True),
    )
    gone = "The connection is lost, so nothing here is current. Start the page again, and reload."
    return ui.page_fluid(
        head,
        *(HTMLDependency(name, "9999") for name in _UNUSED),
        tags.main(
            tags.h1("designplanner"),
            tags.p(gone, class_="gone", role="alert", hidden=True),
            ui.navset_underline(*tabs),
            data_typing=limits.TYPING_SECONDS,
            data_largest=limits.UPLOAD_BYTES,
        ),
        title="designplanner",
        lang="en",
    )
