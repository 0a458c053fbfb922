"""What the host spends on feeding a GPU, by a stand-in device whose dispatches cost nothing."""

import os
from unittest.mock import patch

from .bench import Bench, command, table


def run(bench: Bench) -> None:
    jobs = {name: bench.listed(name) for name in ["ratings", "sparse", "grid"]}
    for name, matrix in bench.matrices().items():
        jobs[f"{name}, missing cells"] = command(*matrix)
        jobs[f"{name}, observed cells"] = [*command(*matrix), "--cells", "observed"]
    rows = []
    for name, job in jobs.items():
        words = [*job, "-o", bench.output, "--backend"]
        cpu = bench.matreg(*words, "cpu")
        with patch.dict(os.environ, MATREG_STAND_IN="1"):
            host = bench.matreg(*words, "gpu")
        times = [f"{time:.2f}" for time in [host.seconds, cpu.seconds, host.seconds / cpu.seconds]]
        rows.append(
            [name, *times, f"{host.report['bytes_uploaded'] / host.report['targets']:,.0f}"]
        )
    table("Feeding a GPU", ["Job", "Host", "cpu", "Ratio", "Bytes uploaded a target"], rows)
