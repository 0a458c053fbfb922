#!/usr/bin/env python3
"""Runs matreg and its peers in turn on the same files and threads, and prints Markdown tables.

The peers come from PyPI, into a virtual environment under target/. `docs/performance.md` says
what is measured.
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "target" / "peers"
PEERS = ["numpy", "scipy", "pandas", "polars", "within-py"]
SECTIONS = ["listed", "cells", "kernels", "scaling", "systems"]
THREAD_VARIABLES = ["RAYON_NUM_THREADS", "POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument(
        "--material",
        type=Path,
        default=ROOT.parent / "shared",
        help="holds tools/workloads.py, data/insteval.csv and data/babynames.csv.gz",
    )
    parser.add_argument(
        "--files",
        nargs=3,
        metavar=("MODEL", "OBSERVATIONS", "TARGETS"),
        help="compare on your own CSV files; additive, multiplicative or potentials",
    )
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    return parser.parse_args()


def enter_environment(threads: int) -> None:
    """Starts this script again inside the virtual environment."""
    home = WORK / "venv"
    python = home / "bin" / "python"
    if Path(sys.prefix) == home:
        return
    if not python.exists():
        venv.create(home, with_pip=True)
    install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*install, *PEERS], check=True)
    # MKL has wheels for x86-64 alone.
    subprocess.run([*install, "mkl"], check=False)
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    environment["PYTHONPATH"] = str(ROOT / "benches")
    # A pinned kernel would slow NumPy.
    for name in ["OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"]:
        environment.pop(name, None)
    os.execve(python, [str(python), *sys.argv], environment)


def main() -> None:
    given = arguments()
    enter_environment(given.threads)
    from comparison import files, kernels, scaling, systems
    from comparison.bench import Bench

    subprocess.run(["cargo", "build", "--quiet", "--release"], cwd=ROOT, check=True)
    bench = Bench(ROOT, WORK, given.material, given.threads)
    if given.files:
        model, observations, targets = given.files
        files.compare_listed(bench, "Your files", model, Path(observations), Path(targets))
        return
    runs = [files.listed, files.cells, kernels.run, scaling.run, systems.run]
    for name, run in zip(SECTIONS, runs, strict=True):
        if name not in given.only:
            continue
        if name in ("kernels", "systems") or given.material.is_dir():
            run(bench)
        else:
            print(f"`{name}` is skipped: it needs --material.\n")


if __name__ == "__main__":
    main()
