import io
import json
import os
import subprocess

import pandas as pd
import pytest
from support import ROOT

WORDS = ["row", "column", "from", "to", "first", "second", "target", "status", "goal"]


@pytest.fixture(scope="session")
def binary():
    if "MATREG_BINARY" in os.environ:
        return os.path.abspath(os.environ["MATREG_BINARY"])
    build = ["cargo", "build", "--release", "--bin", "matreg", "--message-format=json"]
    output = subprocess.run(build, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    messages = map(json.loads, output.splitlines())
    return next(message["executable"] for message in messages if message.get("executable"))


@pytest.fixture
def command_line(binary, tmp_path):
    """Runs `matreg`, with each frame among the arguments as a file, and gives its results."""

    def run(*arguments):
        words = []
        for number, argument in enumerate(arguments):
            if isinstance(argument, pd.DataFrame):
                path = tmp_path / f"{number}.csv"
                argument.to_csv(path, index=argument.index.name is not None)
                argument = path
            words.append(str(argument))
        output = subprocess.run([binary, *words], check=True, stdout=subprocess.PIPE).stdout
        table = pd.read_csv(io.BytesIO(output), dtype=str)
        # Python's own parser reads each number back exactly.
        return table.apply(lambda column: column if column.name in WORDS else column.map(float))

    return run
