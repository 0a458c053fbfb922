"""docs/languages.md names all that each language offers, and nothing else."""

import inspect
import re
import subprocess
import typing
from operator import attrgetter

from support import ROOT

import matreg
import matreg.dask

PAGE = (ROOT / "docs/languages.md").read_text(encoding="utf-8")
ROWS = [line.split("|")[2:5] for line in PAGE.splitlines() if line.startswith("|")]
COMMAND_LINE, PYTHON, RUST = (
    set(re.findall("`(.*?)`", " ".join(column))) for column in zip(*ROWS, strict=True)
)


def test_the_command_line(binary):
    def help_of(*command):
        return subprocess.check_output([binary, *command, "--help"], text=True)

    commands = set(re.findall(r"^  ([a-z]+)  ", help_of(), re.MULTILINE)) - {"help"}
    pages = "".join(map(help_of, commands))
    flags = set(re.findall(r"^  (?:-\w, |    )(--[\w-]+)", pages, re.MULTILINE)) - {"--help"}
    assert commands | flags == COMMAND_LINE


def keywords(function):
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY:
            yield f"{parameter.name}="
        elif parameter.kind == parameter.VAR_KEYWORD:
            (options,) = typing.get_args(parameter.annotation)
            yield from (f"{name}=" for name in options.__annotations__)


def test_python():
    public = [*matreg.__all__, *(f"dask.{name}" for name in matreg.dask.__all__)]
    functions = {name for name in public if inspect.isfunction(attrgetter(name)(matreg))}
    offered = {word for name in functions for word in keywords(attrgetter(name)(matreg))}
    assert functions | offered <= PYTHON
    for name in PYTHON - offered:
        assert callable(found := attrgetter(name)(matreg)) or isinstance(found, property)


def test_rust():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.rs"))
    crate = (ROOT / "src/lib.rs").read_text(encoding="utf-8")
    uses = re.findall(r"(?<!#\[doc\(hidden\)\]\n)pub use (?:\w+::)+(.*?);", crate, re.DOTALL)
    hidden = re.findall(r"#\[doc\(hidden\)\]\s+pub fn (\w+)", source)
    exports = set(re.findall(r"\w+", " ".join(uses))) - set(hidden)

    def members(kind):
        """The public fields, methods and variants of a type."""
        block = rf"^( *)(?:pub struct |pub enum |impl )?{kind} \{{\n(.*?)^\1\}}"
        bodies = "".join(body for _, body in re.findall(block, source, re.MULTILINE | re.DOTALL))
        names = re.findall(r"^ +(?:pub (?:fn )?|(?=[A-Z]))(\w+)", bodies, re.MULTILINE)
        return {f"{kind}::{name}" for name in names}

    options = members("Options") | members("FillOptions") | members("ValidateOptions")
    assert {name for name in exports | options if name.split("::")[-1].islower()} <= RUST
    named = {name.partition("::")[0] for name in RUST} & exports
    assert named.union(*map(members, named)) >= RUST
