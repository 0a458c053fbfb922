"""Whether a regression that is pooled over `--draws` of a panel holds the truth, and their time."""

import numpy as np
import pandas as pd
from scipy import special, stats

from .bench import Bench, table
from .graph import Array

SUBJECTS, VISITS, RUNS, DRAWS = 60, 8, 400, 10
TRUTH = {"constant": 0.0, "visit": 0.3, "x": 0.8, "z": 0.5}


def panel(random: np.random.Generator) -> pd.DataFrame:
    """Each subject has a level in `x` and in `y`, whose gaps depend on `z` and on the visit."""
    subject, visit = np.divmod(np.arange(SUBJECTS * VISITS), VISITS)
    levels, (z, *noises) = random.normal(size=(2, SUBJECTS)), random.normal(size=(3, len(visit)))
    x = levels[0, subject] + 0.3 * z + 0.7 * noises[0]
    y = np.c_[visit, x, z] @ list(TRUTH.values())[1:] + levels[1, subject] + 0.7 * noises[1]
    for values, odds in [(x, -1.2 + 0.7 * z), (y, -2.0 + 0.2 * visit - 0.5 * z)]:
        values[random.random(len(values)) < special.expit(odds)] = np.nan
    return pd.DataFrame({"subject": subject, "visit": visit, "x": x, "y": y, "z": z})


def regress(frame: pd.DataFrame) -> Array:
    """The coefficients, and their variances with errors clustered by subject."""
    terms = frame.assign(constant=1.0)[list(TRUTH)].to_numpy()
    solver = np.linalg.pinv(terms)
    coefficients = solver @ frame["y"].to_numpy()
    pulls = solver * (frame["y"].to_numpy() - terms @ coefficients)
    by_subject = pulls.reshape(len(TRUTH), SUBJECTS, VISITS).sum(axis=2)
    return np.array([coefficients, (by_subject**2).sum(axis=1) * SUBJECTS / (SUBJECTS - 1)])


def one_run(bench: Bench, seed: int) -> Array:
    """Per coefficient: whether its interval held, its error, and its standard error."""
    panel(np.random.default_rng(seed)).to_csv(given := bench.work / "given.csv", index=False)
    job = ["fill", given, "-o", bench.output, "--group", "subject", "--time", "visit"]
    bench.matreg(*job, "--draws", DRAWS, "--seed", seed, repeats=1)
    fits = np.array([regress(draw) for _, draw in pd.read_csv(bench.output).groupby(".imp")])
    between = (1 + 1 / DRAWS) * fits[:, 0].var(axis=0, ddof=1)
    total = fits[:, 1].mean(axis=0) + between
    observed = (SUBJECTS - 1) * SUBJECTS / (SUBJECTS + 2) * (1 - between / total)
    freedom = 1 / ((between / total) ** 2 / (DRAWS - 1) + 1 / observed)
    errors = fits[:, 0].mean(axis=0) - list(TRUTH.values())
    return np.array([abs(errors) <= stats.t.ppf(0.975, freedom) * total**0.5, errors, total**0.5])


def run(bench: Bench) -> None:
    held, bias, error = np.mean([one_run(bench, seed) for seed in range(RUNS)], axis=0)
    rows = [[name, f"{held[k]:.3f}", f"{bias[k] / error[k]:+.2f}"] for k, name in enumerate(TRUTH)]
    table("A pooled regression on a panel", ["Term", "Held", "Bias in standard errors"], rows)
    rows = []
    for scale in [0.1, 1]:
        given = bench.workload("narrow", scale)[0]
        cost = bench.matreg("fill", given, "-o", bench.output, "--draws", 20)
        rows.append([f"{100_000 * scale:,.0f} by 30", f"{cost.seconds:.1f}", f"{cost.gib:.2f}"])
    table("20 draws", ["Table", "Seconds", "GiB"], rows)
