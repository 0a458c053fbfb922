"""From file to file, beside an earlier binary of matreg."""

from dataclasses import replace
from pathlib import Path

from .bench import Bench, command, table


def run(bench: Bench, binary: Path | None) -> None:
    if binary is None:
        print("`earlier` is skipped: it needs --earlier.\n")
        return
    jobs = {name: bench.listed(name) for name in ["ratings", "sparse", "grid"]}
    jobs["grid --method exact"] = [*jobs["grid"], "--method", "exact"]
    jobs |= {name: command(*matrix) for name, matrix in bench.matrices().items()}
    jobs["fill, 100,000 by 50"] = ["fill", bench.workload("table", 0.1)[0]]
    rows = []
    for name, job in jobs.items():
        then, now = (
            side.matreg(*job, "--backend", "cpu", "-o", bench.output)
            for side in [replace(bench, binary=binary), bench]
        )
        costs = [f"{cost.seconds:.2f} ({cost.gib:.2f})" for cost in [then, now]]
        rows.append([name, *costs, f"{then.seconds / now.seconds:.2f}", now.profile()])
    table("Seconds (peak GiB)", ["Job", "Earlier", "Now", "Faster by", "By stage"], rows)
