"""The command line on real data and full-size workloads, against the tools of ../shared."""

import importlib
import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from support import DATA

TOOLS = DATA.parent / "tools"


@pytest.fixture(scope="session")
def reference():
    sys.path.append(str(TOOLS))
    return importlib.import_module("reference")


@pytest.fixture(scope="session")
def workload(tmp_path_factory):
    """Gives a workload's folder, and the command that reads its observations."""
    home = tmp_path_factory.mktemp("workloads")

    def make(name, scale=1):
        folder = home / f"{name}-{scale}"
        if not folder.exists():
            subprocess.run(
                [sys.executable, TOOLS / "workloads.py", name, folder, "--scale", str(scale)],
                check=True,
            )
        command = "potentials" if name == "grid" else "impute"
        return folder, [command, folder / "observations.csv"]

    return make


@pytest.fixture(scope="session")
def power_network(tmp_path_factory):
    """bcspwr10, with generated values."""
    edges, rng = sparse.tril(io.mmread(DATA / "systems/bcspwr10.mtx"), -1), np.random.default_rng(1)
    x, path = rng.normal(0, 100, edges.shape[0]), tmp_path_factory.mktemp("power") / "edges.csv"
    value = x[edges.col] - x[edges.row] + rng.normal(size=edges.nnz)
    pd.DataFrame({"from": edges.row, "to": edges.col, "value": value}).to_csv(path, index=False)
    return path


@pytest.fixture
def run(binary, tmp_path):
    """Runs `matreg`, with a frame as its targets if one is given."""

    def run(*words, targets=None):
        output, report = tmp_path / "out.csv", tmp_path / "report.json"
        if targets is not None:
            targets.to_csv(tmp_path / "targets.csv", index=False)
            words += ("--targets", tmp_path / "targets.csv")
        subprocess.run([binary, *map(str, words), "-o", output, "--report", report], check=True)
        return SimpleNamespace(path=output, report=json.loads(report.read_text()))

    yield run
    (tmp_path / "out.csv").unlink(missing_ok=True)
