"""What the host spends on feeding a GPU, by a stand-in device whose dispatches cost nothing."""

import filecmp
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import polars as pl

from .bench import Bench, Cost, command, table

# Twice as many still go into one window of targets.
MOST_LISTED = 500_000


def run(bench: Bench) -> None:
    circuits(bench)
    observed(bench)
    factors(bench)


def solve(bench: Bench, job: list[object], backend: str, **variables: str) -> Cost:
    with patch.dict(os.environ, variables):
        return bench.matreg(*job, "-o", bench.output, "--backend", backend)


def stand_in(bench: Bench, job: list[object], backend: str = "gpu", **variables: str) -> Cost:
    return solve(bench, job, backend, MATREG_STAND_IN="1", **variables)


def listing(bench: Bench, targets: pl.DataFrame) -> list[object]:
    targets.write_csv(path := bench.work / "listed.csv")
    return ["--targets", path]


def answered(bench: Bench) -> pl.DataFrame:
    return pl.read_csv(bench.output, columns=[0, 1], infer_schema=False)


def beyond_halves(bench: Bench, matrix: list[object]) -> float:
    """The bytes that a target of the last run adds when it is asked for a second time."""
    targets = answered(bench).head(MOST_LISTED)
    once, twice = (
        stand_in(bench, matrix + listing(bench, pl.concat([targets] * times))) for times in [1, 2]
    )
    return float(twice.report["bytes_uploaded"] - once.report["bytes_uploaded"]) / len(targets)


def circuits(bench: Bench) -> None:
    jobs: dict[str, tuple[list[object], list[object]]] = {
        name: (bench.listed(name), []) for name in ["ratings", "sparse", "grid"]
    }
    for name, matrix in bench.matrices().items():
        for which in ["missing", "observed"]:
            jobs[f"{name}, {which} cells"] = (
                [*command(*matrix), "--method", "circuits"],
                ["--cells", which],
            )
    rows = []
    for name, (job, cells) in jobs.items():
        cpu = solve(bench, job + cells, "cpu")
        auto, gpu = (stand_in(bench, job + cells, backend) for backend in ["auto", "gpu"])
        ratios = [f"{host.seconds / cpu.seconds:.2f}" for host in [gpu, auto]]
        uploaded = gpu.report["bytes_uploaded"] / gpu.report["targets"]
        beyond = f"{beyond_halves(bench, job):.0f}" if cells else ""
        rows.append([name, f"{cpu.seconds:.2f}", *ratios, f"{uploaded:,.0f}", beyond])
    header = ["Job", "cpu", "gpu / cpu", "auto / cpu", "Bytes a target", "Beyond the halves"]
    table("The host's time with a stand-in device", header, rows)


def observed(bench: Bench) -> None:
    rows = []
    for name, matrix in bench.matrices().items():
        job = [*command(*matrix), "--method", "circuits"]
        seen = solve(bench, [*job, "--cells", "observed"], "cpu")
        solve(bench, job, "cpu")
        cells = answered(bench)
        if (count := seen.report["targets"]) <= len(cells):
            missing = solve(bench, job + listing(bench, cells.sample(count, seed=1)), "cpu")
            rows.append([name, f"{count:,}", f"{seen.seconds:.2f}", f"{missing.seconds:.2f}"])
    table("Seconds on cpu", ["Matrix", "Cells", "Observed", "As many missing"], rows)


def replay_seconds(tape: Path) -> float:
    """What it takes to read a tape, which a run on a real device is spared."""
    files = list(tape.glob("*-*"))
    room, started = bytearray(max(file.stat().st_size for file in files)), time.perf_counter()
    for file in files:
        with file.open("rb", buffering=0) as stream:
            stream.readinto(room)
    return time.perf_counter() - started


def factors(bench: Bench) -> None:
    """A fit follows its answers, so the stand-in replays those of `cpu`, in one thread's order."""
    bench = replace(bench, threads=1, repeats=1)
    ratings, targets = bench.workload("ratings")
    jobs: dict[str, list[object]] = {
        "fill, 1,000,000 by 50": ["fill", bench.workload("table")[0]],
        "fill, a panel": ["fill", bench.workload("panel")[0], "--group", "site", "--time", "time"],
        "20 draws": ["fill", bench.workload("narrow")[0], "--draws", 20],
        "ratings": [*command("factors", ratings), "--targets", targets],
    }
    rows = []
    for name, job in jobs.items():
        with tempfile.TemporaryDirectory(dir=bench.work) as tape:
            with patch.dict(os.environ, MATREG_TAPE=tape):
                recorded = Path(tape) / "out.csv"
                bench.matreg(*job, "-o", recorded, "--backend", "cpu", repeats=1)
            host = stand_in(bench, job, MATREG_TAPE=tape)
            if not filecmp.cmp(recorded, bench.output, shallow=False):
                raise RuntimeError(f"{name}: the replay took another course than the recording")
            host.seconds -= replay_seconds(Path(tape))
        cpu = solve(bench, job, "cpu")
        inner = [cost.seconds - cost.stages("read", "write") for cost in [host, cpu]]
        times = [f"{x:.2f}" for x in [cpu.seconds, host.seconds / cpu.seconds, inner[0] / inner[1]]]
        uploaded = host.report["bytes_uploaded"] / host.report["observations"]
        rows.append([name, *times, f"{uploaded:.0f}", host.profile()])
    header = ["Job", "cpu", "gpu / cpu", "Files aside", "Bytes an observation", "The host's stages"]
    table("The same for several factors", header, rows)
