"""From file to file, beside `within`, SciPy and Polars."""

from pathlib import Path

import numpy as np
import polars as pl

from .bench import Bench, Cost, command, table
from .graph import Graph

HEADER = ["Tool", "Seconds", "Against matreg", "GiB", "Variance ratio"]
SAMPLE = 100


def variance_ratio(model: str, observations: Path, results: Path, cost: Cost) -> str:
    """The median and the 95th percentile in a sample of targets."""
    sample = pl.read_csv(results).filter(status="ok").sample(SAMPLE, seed=1)
    graph = Graph.read(model, str(observations))
    ours = (sample.to_series(3).to_numpy() / cost.report["noise_sd"]) ** 2
    median, high = np.quantile(ours / graph.variances(graph.number(sample)), [0.5, 0.95])
    return f"{median:.2f} / {high:.2f}"


def show(title: str, rows: list[tuple[str, Cost, str]]) -> None:
    ours = rows[0][1]
    cells = [
        [
            name,
            f"{cost.seconds:,.2f}",
            f"{cost.seconds / ours.seconds:,.2f}",
            f"{cost.gib:.2f}",
            ratio,
        ]
        for name, cost, ratio in rows
    ]
    table(title, HEADER, cells)
    print(f"matreg's seconds by stage: {ours.profile()}\n", flush=True)


def compare_listed(bench: Bench, title: str, model: str, observations: Path, targets: Path) -> None:
    output, job = bench.output, [model, observations, targets]
    ours = bench.matreg(*command(model, observations), "--targets", targets, "-o", output)
    rows = [("matreg", ours, variance_ratio(model, observations, output, ours))]
    settings = bench.peer("tune", *job, repeats=1).report["settings"]
    sketch = bench.peer("sketch", *job, output, *settings)
    rows += [
        (
            "within, estimates alone",
            bench.peer("sketch", *job, output, *settings[:2]),
            "no variances",
        ),
        ("within and a sketch, scaled up", sketch, "1, known to 10%"),
    ]
    if model != "potentials":
        words = [*command(model, observations), "--targets", targets, "--method", "global"]
        rows += [("matreg --method global", bench.matreg(*words, "-o", output), "1, known to 10%")]
    else:
        exact = bench.matreg(
            *command(model, observations),
            "--targets",
            targets,
            "--method",
            "exact",
            "-o",
            output,
            repeats=1,
        )
        rows += [
            ("matreg --method exact", exact, variance_ratio(model, observations, output, exact)),
            ("SciPy's sparse LU, scaled up", bench.peer("sparse_lu", *job, repeats=1), "1"),
        ]
    show(title, [*rows, ("Polars, reading alone", bench.peer("read", observations), "")])
    print(
        "within: {} preconditioner, tolerance {:g}, and {:g} for the sketch;".format(*settings),
        f"{sketch.report['vector']:.2f} s a vector\n",
    )


def listed(bench: Bench) -> None:
    for name in ["ratings", "sparse", "grid"]:
        model = "potentials" if name == "grid" else "multiplicative"
        compare_listed(bench, name, model, *bench.workload(name))


def cells(bench: Bench) -> None:
    output, copy = bench.output, bench.work / "ours.csv"
    for name, (model, observations) in bench.matrices().items():
        rows = []
        for tool in ["matreg", "matreg --method exact"]:
            cost = bench.matreg(*command(model, observations), *tool.split()[1:], "-o", output)
            rows.append((tool, cost, variance_ratio(model, observations, output, cost)))
        output.replace(copy)
        rows += [
            ("SciPy and Polars, exact", bench.peer("eliminate", model, observations, output), "1"),
            ("Polars, writing alone", bench.peer("rewrite", copy, output), ""),
        ]
        show(f"{name}, every missing cell", rows)
