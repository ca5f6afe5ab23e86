"""Runs the code of the README and the docs: each page's blocks in order, in one empty folder.

A block with title="name" is saved under that name. Bash and Python blocks are run, and other kinds only shown.
"""

import inspect
import re
import shlex
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def has_code(page):
    return any(kind in ("bash", "python") and not title for kind, title, _ in BLOCK.findall(page.read_text()))


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def run_line(words, run):
    if words[0] == "bpjax":
        status, _, errors = run(*words[1:])
        assert status == 0, errors
    elif words[:2] == ["pip", "install"]:
        # .ci/run installs the project and calls pytest; here the extras must exist.
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert set(re.findall(r"\w+", words[-1])) <= set(extras)
    else:
        assert shlex.join(words) in (ROOT / ".ci/run").read_text().splitlines()


@pytest.mark.parametrize("page", list(filter(has_code, PAGES)), ids=name_of)
def test_a_page_runs(page, run, tmp_path, monkeypatch):
    monkeypatch.setattr("bpjax.task._PEOPLE_TO_REPLAY", 1)  # each recorded time then comes once
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, title, code in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(code)
        elif kind == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif kind == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                run_line(shlex.split(line, comments=True), run)


def test_links_lead_somewhere():
    links = [(page, target) for page in PAGES for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())]
    assert len(links) > len(PAGES)
    assert [(name_of(page), target) for page, target in links if not (page.parent / target).exists()] == []


def test_the_api_page_lists_every_public_name():
    import bpjax

    listed = set(re.findall(r"^\| `(\w+)", (ROOT / "docs/reference/api.md").read_text(), re.MULTILINE))
    assert set(bpjax.__all__) <= listed


def test_docstrings_explain_every_argument():
    import bpjax

    things = [getattr(bpjax, name) for name in bpjax.__all__]
    methods = [bpjax.Network.from_arrays, bpjax.Network.from_frames, bpjax.Evaluation.handovers, bpjax.Evaluation.areas]
    for function in (*filter(inspect.isfunction, things), *methods):
        explained = re.findall(r"^    (\w+): \S", inspect.getdoc(function).partition("\nReturns:")[0], re.MULTILINE)
        assert explained == [name for name in inspect.signature(function).parameters if name != "self"], function
