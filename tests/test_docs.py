"""Runs the examples in the README and the manual."""

import importlib.util
import re
import shlex
import shutil

import pytest

from tests.helpers import ROOT, run, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "demo"
    result = run("demo", "--out", folder)
    assert result.stdout.split()[-2:] == [
        str(folder / part / "report.html") for part in ("plan", "results")
    ]
    assert "synthetic" in result.stdout
    return folder


@pytest.fixture
def workspace(demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name
)
def test_commands_run_and_print_what_is_shown(page, workspace):
    for content in blocks(page, "toml"):
        (workspace / "assumptions.toml").write_text(content)
    for name, content in zip(("table.csv", "result.csv"), blocks(page, "csv"), strict=False):
        (workspace / name).write_text(content)
    printed = ""
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if line.startswith("designplanner "):
            result = run(*shlex.split(line, comments=True)[1:])
            assert result.exit_code == 0, (line, result.stderr)
            printed += result.stdout
    for line in "".join(blocks(page, "text")).splitlines():
        assert " ".join(line.split()) in " ".join(printed.split())


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in blocks(page, "python")], ids=lambda code: code[:30]
)
def test_python_examples_run(code, workspace):
    if "econml" in code and not importlib.util.find_spec("econml"):
        pytest.skip("EconML is not installed")
    if "hillstrom.csv" in code:
        shutil.copy(shared("data/hillstrom.csv"), workspace)
    names = {}
    exec(code, names)
    assert "dp" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
