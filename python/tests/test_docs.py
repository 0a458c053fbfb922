import doctest
import os
import re
import subprocess

import pytest
from support import ROOT


@pytest.mark.parametrize("name", ["python.md", "draws.md"])
def test_the_examples_of_the_docs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / name).read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(page, {}, name, f"docs/{name}", 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_worked_examples(binary, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(binary), prepend=os.pathsep)
    page = (ROOT / "docs/examples.md").read_text(encoding="utf-8")
    blocks, names = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL), {}
    assert {language for language, _ in blocks} == {"pycon", "console"}
    for language, block in blocks:
        if language == "pycon":
            examples = doctest.DocTestParser().get_doctest(block, names, "examples.md", None, 0)
            assert doctest.DocTestRunner().run(examples, clear_globs=False).failed == 0
            names = examples.globs
        else:
            for command, printed in re.findall(r"^\$ (.*)\n([^$]*)", block, re.MULTILINE):
                ran = subprocess.run(command, shell=True, capture_output=True, text=True)
                assert (ran.returncode, ran.stderr, ran.stdout) == (0, "", printed), command
    assert (tmp_path / "survey.png").read_bytes().startswith(b"\x89PNG")
