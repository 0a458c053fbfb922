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
PEERS = (
    "numpy scipy pandas polars pyarrow within-py scikit-learn lightgbm miceforest myfm smurff "
    "statsmodels"
)
SECTIONS = (
    "accuracy tables mixed series draws guesses ratings listed cells earlier feeding kernels "
    "scaling systems"
)
THREAD_VARIABLES = ["RAYON_NUM_THREADS", "POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS.split(), default=SECTIONS.split())
    parser.add_argument(
        "--material",
        type=Path,
        default=ROOT.parent / "shared",
        help="real data, if you have it: data/ with insteval.csv, babynames.csv.gz,"
        " and the folders tables, mixed and series",
    )
    parser.add_argument(
        "--files",
        nargs=3,
        metavar=("MODEL", "OBSERVATIONS", "TARGETS"),
        help="compare on your own CSV files; additive, multiplicative or potentials",
    )
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of them counts")
    parser.add_argument("--earlier", type=Path, help="an earlier matreg binary, to compare with")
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
    subprocess.run([*install, *PEERS.split()], check=True)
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
    from comparison import (
        draws,
        earlier,
        feeding,
        files,
        guesses,
        kernels,
        mixed,
        ratings,
        scaling,
        series,
        systems,
        tables,
    )
    from comparison.bench import Bench

    # The feature adds the stand-in device, and a way to leave out a guess.
    build = ["cargo", "build", "--quiet", "--release", "--features", "unstable"]
    subprocess.run(build, cwd=ROOT, check=True)
    binary = ROOT / "target/release/matreg"
    bench = Bench(ROOT, WORK, given.material, given.threads, binary, given.repeats)
    if given.files:
        model, observations, targets = given.files
        files.compare_listed(bench, "Your files", model, Path(observations), Path(targets))
        return
    runs = [tables.accuracy, tables.speed, mixed.run, series.run, draws.run, guesses.run]
    runs += [ratings.run, files.listed, files.cells]
    runs += [lambda bench: earlier.run(bench, given.earlier), feeding.run]
    runs += [kernels.run, scaling.run, systems.run]
    for name, run in zip(SECTIONS.split(), runs, strict=True):
        if name in given.only:
            run(bench)


if __name__ == "__main__":
    main()
