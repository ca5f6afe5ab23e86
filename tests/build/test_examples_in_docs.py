"""Every `bpjax build` in the README and the docs gives the same network again from its own build.toml."""

import re
import shlex
from pathlib import Path

import pytest

import bpjax

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if any(kind == "bash" and "bpjax build" in code for kind, _, code in BLOCK.findall(page.read_text()))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_build_repeats(page, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = []
    for kind, title, code in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(code)
        elif kind == "python" and "bpjax" not in code and not folders:  # it writes the inputs
            exec(code, {})
        for line in code.replace("\\\n", " ").splitlines() if kind == "bash" else ():
            if (words := shlex.split(line, comments=True))[:2] in (["bpjax", "example"], ["bpjax", "build"]):
                status, _, errors = run(*words[1:])
                assert status == 0, errors
                folders += [words[words.index("-o") + 1]] if words[1] == "build" else []
    assert folders
    for folder in folders:
        assert run("build", "--recipe", Path(folder, "build.toml"), "-o", tmp_path / "again", "--force")[0] == 0
        first, again = bpjax.load(folder), bpjax.load(tmp_path / "again")
        assert (first.fingerprint, first.unit_columns, first.user_columns) == (
            again.fingerprint,
            again.unit_columns,
            again.user_columns,
        )
