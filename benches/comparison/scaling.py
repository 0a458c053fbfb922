"""How the cost grows with the data, the targets and the threads."""

import os

import polars as pl

from .bench import Bench, Cost, table

Row = tuple[str, float, float]


def ratings(bench: Bench) -> list[Row]:
    def impute(scale: float, count: int | None = None, threads: int = 0) -> Cost:
        observations, targets = bench.workload("ratings", scale)
        if count:
            pl.read_csv(targets).head(count).write_csv(targets := bench.work / "few.csv")
        return bench.matreg(
            "impute", observations, "--targets", targets, "-o", bench.output, threads=threads
        )

    small, large, single, ten = impute(0.1), impute(1), impute(1, threads=1), impute(1, 10)
    sizes = [large, small]
    times = [1e6 * cost.seconds / cost.report["targets"] for cost in sizes]
    memory = [2**30 * cost.gib / cost.report["observations"] for cost in sizes]
    return [
        ("`ratings` at scale 1 and 0.1: microseconds a target", times[0], times[1]),
        ("The same: bytes an observation", memory[0], memory[1]),
        (f"`ratings` on 1 thread and on {bench.threads}: seconds", single.seconds, large.seconds),
        (
            "Ten targets of `ratings`, and its `read` and `graph`: seconds",
            ten.seconds,
            ten.stages("read", "graph"),
        ),
    ]


def streaming(bench: Bench) -> list[Row]:
    observations, targets = bench.workload("ratings", 0.1)[0], bench.work / "many.csv"
    columns, peaks = pl.LazyFrame({"column": range(5000)}), []
    for rows in [20_000, 2000]:
        pl.LazyFrame({"row": range(rows)}).join(
            columns, how="cross", maintain_order="left_right"
        ).sink_csv(targets)
        peaks.append(
            bench.matreg(
                "impute", observations, "--targets", targets, "-o", os.devnull, repeats=1
            ).gib
        )
    targets.unlink()
    return [("100M and 10M listed targets of one matrix: GiB", peaks[0], peaks[1])]


def factors(bench: Bench) -> list[Row]:
    def fill(scale: float, threads: int = 0) -> Cost:
        given = bench.workload("table", scale)[0]
        return bench.matreg("fill", given, "-o", bench.output, threads=threads)

    large, small, single = fill(1), fill(0.1), fill(0.1, threads=1)
    return [
        ("`fill` on 1,000,000 and 100,000 rows of 50: seconds", large.seconds, small.seconds),
        ("The same: GiB", large.gib, small.gib),
        (f"The smaller on 1 thread and on {bench.threads}: seconds", single.seconds, small.seconds),
    ]


def show(title: str, rows: list[Row]) -> None:
    cells = [[name, f"{a:,.2f}", f"{b:,.2f}", f"{a / b:,.2f}"] for name, a, b in rows]
    table(title, ["Measure", "First", "Second", "Ratio"], cells)


def run(bench: Bench) -> None:
    show("Scaling", ratings(bench) + streaming(bench) + factors(bench))
