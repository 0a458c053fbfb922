"""Times a process, and finds the files that it runs on."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import generated

# A child inherits its parent's peak memory, so it is started from a small one.
LAUNCHER = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE).stdout
seconds = time.perf_counter() - started
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([seconds, peak / 2 ** (30 if sys.platform == "darwin" else 20), output.decode()]))
"""


@dataclass
class Cost:
    seconds: float
    gib: float
    report: dict[str, Any] = field(default_factory=dict)

    def stages(self, *names: str) -> float:
        return float(sum(self.report["seconds"].get(name, 0) for name in names))

    def profile(self) -> str:
        stages = [stage for stage in self.report["seconds"].items() if stage[0] != "total"]
        stages.sort(key=lambda stage: -stage[1])
        return ", ".join(f"{name} {seconds:.2f}" for name, seconds in stages if seconds >= 0.005)


@dataclass
class Bench:
    root: Path
    work: Path
    material: Path
    threads: int
    binary: Path
    repeats: int

    @property
    def output(self) -> Path:
        return self.work / "out.csv"

    def launch(self, *words: object) -> tuple[Cost, str]:
        # Freeing an earlier output is no part of a run.
        self.output.unlink(missing_ok=True)
        command = [sys.executable, "-c", LAUNCHER, *map(str, words)]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        seconds, gib, printed = json.loads(output)
        return Cost(seconds, gib), printed

    def matreg(self, *words: object, threads: int = 0, repeats: int = 0) -> Cost:
        """The fastest of some runs, by the clock outside the process."""
        report = self.work / "report.json"
        options = ["--quiet", "--report", report, "--threads", threads or self.threads]

        def once() -> Cost:
            cost, _ = self.launch(self.binary, *words, *options)
            return Cost(cost.seconds, cost.gib, json.loads(report.read_text()))

        return min((once() for _ in range(repeats or self.repeats)), key=lambda cost: cost.seconds)

    def peer(self, *words: object, repeats: int = 0) -> Cost:
        """By the peer's own clock, which leaves out the start of Python and its imports."""

        def once() -> Cost:
            cost, printed = self.launch(sys.executable, "-m", "comparison.rivals", *words)
            report = json.loads(printed)
            return Cost(report["seconds"], cost.gib, report)

        return min((once() for _ in range(repeats or self.repeats)), key=lambda cost: cost.seconds)

    def kept(self, key: str, measure: Callable[[], Any]) -> Any:
        """The peers are seeded and slow, so their errors and times are kept from run to run."""
        path = self.work / "errors" / f"{key}.json"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps(measure()))
        return json.loads(path.read_text())

    def workload(self, name: str, scale: float = 1) -> tuple[Path, Path]:
        return generated.files(self.work, name, scale)

    def listed(self, name: str) -> list[object]:
        """The words that answer the targets of a workload."""
        observations, targets = self.workload(name)
        model = "potentials" if name == "grid" else "multiplicative"
        return [*command(model, observations), "--targets", targets]

    def matrices(self) -> dict[str, tuple[str, Path]]:
        """The model and file of each matrix whose missing cells are few enough to fill them all."""
        matrices = {
            "120 by 16,000": ("multiplicative", self.workload("flat")[0]),
            "Baby names": ("multiplicative", self.material / "data/babynames.csv.gz"),
            "InstEval": ("additive", self.material / "data/insteval.csv"),
        }
        return {name: matrix for name, matrix in matrices.items() if matrix[1].exists()}


def command(model: str, observations: Path) -> list[object]:
    if model == "potentials":
        return [model, observations]
    return ["impute", observations, "--model", model]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [" | ".join(row) for row in [header, ["---"] * len(header), *rows]]
    print(f"## {title}\n", *(f"| {line} |" for line in lines), "", sep="\n", flush=True)
