"""The table of options, and the three things that are made from it."""

import inspect

import pytest

import designplanner as dp
from designplanner.cli import main
from designplanner.options import Given, Verb, reference
from tests.helpers import ROOT, moments

ALL = [(verb, option) for verb in Verb for option in verb.options.values()]


@pytest.mark.parametrize("verb", Verb)
def test_the_command_and_the_function_offer_the_table(verb):
    name = verb.name.lower()
    keywords = inspect.signature(getattr(dp, name)).parameters
    in_shell = {each.name: each for each in main.commands[name].params}
    for option in verb.options.values():
        assert keywords[option.name].default == option.keyword_default
        if option.kind != "function":
            assert (in_shell[option.name].help, in_shell[option.name].topic) == (
                option.described,
                option.group,
            )


def test_each_option_has_what_a_form_needs():
    for _, option in ALL:
        assert option.group
        assert option.described.endswith(".")
        assert bool(option.choices) == (option.kind == "choice")
        assert option.default is None or option.checked(option.default) == option.default


def test_the_manual_is_made_from_the_table():
    assert (ROOT / "docs" / "options.md").read_text("utf-8") == reference.page(), "make options"


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match=r"plan\(\) got an unexpected keyword argument 'powr'"):
        dp.plan(moments=moments(), powr=0.9)


def test_a_default_is_not_given_unless_a_plan_could_say_otherwise():
    given = Given.to(Verb.EVALUATE, {"groups": 4, "alpha": 0.05, "rule": None, "summary": False})
    assert given.values == {"alpha": 0.05}
    assert (given["groups"], given["folds"], given["power"]) == (4, 5, None)


def test_a_learners_option_is_checked_only_when_it_is_used():
    given = Given.to(Verb.EVALUATE, {"jobs": 0})
    with pytest.raises(dp.InputError, match="`jobs` must be at least 1"):
        given["jobs"]
