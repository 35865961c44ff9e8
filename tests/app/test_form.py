"""The form against the table of options, with no browser."""

import re

import pytest

from designplanner.app.examples import EXAMPLES
from designplanner.app.form import Form, filled
from designplanner.app.labels import NO_RULE, QUESTIONS, label
from designplanner.app.steps import PLAN, STEPS
from designplanner.app.visitor import Visitor
from designplanner.core import estimands
from designplanner.options import Given, Verb


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_its_conditions_name_only_what_exists_and_its_labels_differ(step):
    facts = {x for each in STEPS.values() for answers in each.questions.values() for x in answers}
    facts |= {name for each in STEPS.values() for name in (*each.fields, *each.files)}
    named = re.findall(
        r"[\w-]+", " ".join([*step.first.values(), *step.needs.values(), *step.required])
    )
    assert set(named) <= facts | {"has-looks", "has-prices"}
    labels = [label(name) for name in (*step.fields, *step.files, *step.questions)]
    assert len(labels) == len(set(labels))
    assert not [x for x in step.fields.values() if x.kind == "path"]


def test_every_estimand_is_a_question():
    assert QUESTIONS.keys() == {*estimands.QUESTIONS, NO_RULE}


@pytest.mark.parametrize(
    "options",
    [
        *(each.options for each in EXAMPLES.values()),
        {"estimand": "ate", "sd": 2.5, "effect": 1, "vary": ["power=0.8,0.9"], "looks": "0.5,1"},
        {"share_targeted": 0.4, "control_median": (12, 9), "hazard_ratio": 0.7, "horizon": 24},
        {"outcome": "y", "rule": "f", "adjust": ["a, b", "c"], "where": ["visit=3", "kind="]},
    ],
)
def test_options_come_back_from_the_form_as_they_were(options):
    typed = filled(PLAN, options, ["pilot"] * ("outcome" in options))
    found = Form(PLAN, typed).options
    if "value_per_outcome" in options:
        assert found.pop("estimand") == "gain-over-none"
    assert Given.to(Verb.PLAN, found) == Given.to(Verb.PLAN, options)


@pytest.mark.parametrize("name", ["../../x.csv", "..", "/etc/x", "C:\\a\\b.csv", "-", "~", "a\0b"])
def test_an_upload_stays_in_its_folder(name):
    visitor = Visitor()
    path = visitor.new_file(name)
    path.touch()
    assert path.resolve().parents[1] == visitor.folder.resolve()
    visitor.leave()
