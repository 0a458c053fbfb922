"""Kernels on one thread, beside NumPy's and MKL's batched Cholesky."""

import ctypes
import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np

from .bench import Bench, table
from .graph import Array

SIZES = [8, 16, 32, 64]
STAGES = ["kernel/cpu", "factor/cpu", "scattered-kernel/cpu", "kernel/reference"]
NUMPY, MKL = "NumPy, factor alone", "MKL compact f32, factor alone"
# From mkl_types.h.
COLUMN_MAJOR, LOWER, SEQUENTIAL, COMPACT_AVX2, COMPACT_AVX512 = 102, 122, 1, 182, 183


def matrices(size: int, dtype: type) -> Array:
    """Few enough to stay in cache, as our tiles do."""
    roots = np.random.default_rng(size).normal(size=(65_536 // size**2, size, 2 * size))
    return np.asarray(roots @ roots.transpose(0, 2, 1), dtype=dtype)


def nanoseconds(work: Callable[[], object], count: int) -> float:
    """As for our own times: the best of ten samples, each a tenth of a second long."""
    samples = []
    for _ in range(10):
        started, runs = perf_counter(), 0
        while (seconds := perf_counter() - started) < 0.1:
            work()
            runs += 1
        samples.append(seconds / runs)
    return min(samples) / count * 1e9


def numpy_time(size: int, dtype: type) -> float:
    batch = matrices(size, dtype)
    return nanoseconds(lambda: np.linalg.cholesky(batch), len(batch))


def mkl_time(size: int) -> float:
    """The widest of the f32 formats that this processor has; NaN if MKL is not there."""
    libraries = sorted(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))
    if not libraries:
        return np.nan
    mkl, batch = ctypes.CDLL(str(libraries[0])), matrices(size, np.float32)
    mkl.MKL_Set_Threading_Layer(SEQUENTIAL)
    # MKL suggests a narrower format on processors that are not Intel's.
    form = COMPACT_AVX512 if "avx512f" in Path("/proc/cpuinfo").read_text() else COMPACT_AVX2
    lanes = 16 if form == COMPACT_AVX512 else 8
    packed = np.ascontiguousarray(batch.reshape(-1, lanes, size, size).transpose(0, 3, 2, 1))
    room = np.empty(packed.size + 16, np.float32)
    work = room[-room.ctypes.data % 64 // 4 :][: packed.size].reshape(packed.shape)
    pointer, info = ctypes.c_void_p(work.ctypes.data), ctypes.byref(ctypes.c_int())

    def factor() -> None:
        np.copyto(work, packed)
        mkl.mkl_spotrf_compact(COLUMN_MAJOR, LOWER, size, pointer, size, info, form, len(batch))

    both = nanoseconds(factor, len(batch))
    np.testing.assert_allclose(np.tril(work[0, :, :, 0].T), np.linalg.cholesky(batch[0]), atol=1e-3)
    return both - nanoseconds(lambda: np.copyto(work, packed), len(batch))


def our_time(home: Path, stage: str, size: int) -> float:
    folder = home / stage / str(size) / "new"
    run, sample = (
        json.loads((folder / f"{name}.json").read_text()) for name in ["benchmark", "sample"]
    )
    return float(np.divide(sample["times"], sample["iters"]).min() / run["throughput"]["Elements"])


def one_round(bench: Bench) -> dict[str, list[float]]:
    home = bench.work / "criterion"
    times: dict[str, list[float]] = {name: [] for name in [*STAGES, NUMPY, MKL]}
    for size in SIZES:
        wanted = f"^({'|'.join(STAGES)})/{size}$"
        subprocess.run(
            ["cargo", "bench", "--quiet", "--features", "bench", "--bench", "stages", "--", wanted],
            cwd=bench.root,
            env=os.environ | {"CRITERION_HOME": str(home)},
            capture_output=True,
            check=True,
        )
        for stage in STAGES:
            times[stage].append(our_time(home, stage, size))
        times[NUMPY].append(min(numpy_time(size, dtype) for dtype in (np.float32, np.float64)))
        times[MKL].append(mkl_time(size))
    return times


def run(bench: Bench) -> None:
    # Taking turns evens out the drift of a shared machine.
    rounds = [one_round(bench) for _ in range(bench.repeats)]
    times = {name: np.min([found[name] for found in rounds], axis=0) for name in rounds[0]}
    rows = [[name, *(f"{time:,.0f}" for time in row)] for name, row in times.items()]
    for name in [NUMPY, "kernel/reference"]:
        ratios = np.divide(times[name], times["kernel/cpu"])
        rows.append([f"{name} against kernel/cpu", *(f"{ratio:.1f}" for ratio in ratios)])
    table("Nanoseconds a kernel", ["Size", *map(str, SIZES)], rows)
