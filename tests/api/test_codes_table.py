"""The table of codes, held against the source, the manual and the codes that were released."""

import ast
import inspect
import re
from typing import get_args

import designplanner as dp
from designplanner.core.codes import RefusalCode, RemarkCode
from tests.helpers import ROOT

PACKAGE = ROOT / "designplanner"
CODES = [*get_args(RemarkCode), *get_args(RefusalCode)]
NODES = [
    (path.name, node)
    for path in PACKAGE.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
]
CALLS = [(name, node) for name, node in NODES if isinstance(node, ast.Call)]
ERRORS = {"InputError"} | {
    node.name
    for _, node in NODES
    if isinstance(node, ast.ClassDef) and "InputError" in map(ast.unparse, node.bases)
}


def calls_of(*names):
    return [(name, call) for name, call in CALLS if ast.unparse(call.func) in names]


def keyword(call, name):
    return next((each.value for each in call.keywords if each.arg == name), None)


def constants(nodes):
    return {node.value for node in nodes if isinstance(node, ast.Constant)}


def test_every_refusal_names_its_code():
    refusals = calls_of(*ERRORS)
    assert len(refusals) > 300
    assert [(name, call.lineno) for name, call in refusals if not keyword(call, "code")] == []
    raised = [node.exc for _, node in NODES if isinstance(node, ast.Raise) and node.exc]
    assert not ERRORS & set(map(ast.unparse, raised))


def test_no_remark_is_made_without_the_check_of_its_code():
    assert {name for name, _ in calls_of("Remark")} == {"remarks.py"}


def test_the_codes_of_warnings_are_those_of_the_table():
    by_outcome = [
        node.value
        for _, node in NODES
        if isinstance(node, ast.Assign | ast.AnnAssign) and "shortage_code" in ast.unparse(node)
    ]
    used = constants([*(call.args[0] for _, call in calls_of("Remark.of")), *by_outcome])
    assert used == set(get_args(RemarkCode))


def test_the_codes_of_refusals_are_those_of_the_table():
    used, default = constants(keyword(call, "code") for _, call in CALLS), dp.InputError().code
    assert used | {default} == set(get_args(RefusalCode))
    assert default not in used


def test_only_the_table_of_combinations_refuses_a_combination():
    sites = [n for n, c in CALLS if "unsupported-combination" in constants([keyword(c, "code")])]
    assert sites == ["combinations.py"]


def test_the_options_that_a_site_states_are_keywords_of_a_verb():
    verbs = filter(inspect.isfunction, (getattr(dp, name) for name in dp.__all__))
    keywords = {name for verb in verbs for name in inspect.signature(verb).parameters}
    sites = [
        c for _, c in CALLS if ast.unparse(c.func).split(".")[-1] in {*ERRORS, "of", "reworded"}
    ]
    stated = filter(None, (keyword(call, "options") for call in sites))
    assert constants(node for each in stated for node in ast.walk(each)) - keywords == set()


def test_no_code_vanishes_or_is_renamed():
    """Add a new code to the fixture. Never change or remove one there."""
    assert sorted(CODES) == (ROOT / "tests/fixtures/remark-codes.txt").read_text().splitlines()
    assert len(set(CODES)) == len(CODES)
    assert all(re.fullmatch(r"[a-z]+(-[a-z]+)*", code) for code in CODES)


def test_the_manual_prints_every_code_with_its_meaning():
    table = re.findall(r'(?m)^    "(.*)",  # (.+)$', (PACKAGE / "core/codes.py").read_text("utf-8"))
    manual = (ROOT / "docs/remarks.md").read_text("utf-8")
    assert [code for code, _ in table] == CODES
    assert re.findall(r"(?m)^\| `(.*)` \| (.*) \|$", manual) == table
