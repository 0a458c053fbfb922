"""Threads, signals and forks."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ratings

import matreg

TARGETS = np.random.default_rng(1).integers(300, size=(2000, 2))


def test_threads_share_a_network():
    network = matreg.Network(ratings(), backend="reference")
    with ThreadPoolExecutor(4) as threads:
        pieces = list(threads.map(network.estimate, np.split(TARGETS, 8)))
    expected = matreg.impute(ratings(), targets=TARGETS, backend="reference").estimate
    np.testing.assert_array_equal(np.concatenate([piece.estimate for piece in pieces]), expected)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a thread")
def test_ctrl_c_ends_the_work_and_leaves_the_network_usable():
    network = matreg.Network(ratings(), backend="reference", circuits=64)
    expected = network.estimate(TARGETS[:20])
    main = threading.main_thread().ident

    # This thread sees the call only if the call has released the GIL.
    def press_once_solving():
        while "native" not in sys._current_frames()[main].f_locals:
            time.sleep(0.01)
        time.sleep(0.2)
        signal.pthread_kill(main, signal.SIGINT)

    # A shell starts its background jobs with this signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press_once_solving, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        network.estimate(cells="all")
    signal.signal(signal.SIGINT, previous)
    after = network.estimate(TARGETS[:20])
    assert after.report["targets"] == 40
    np.testing.assert_array_equal(after.estimate, expected.estimate)


def in_forked_child(work):
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(work()))
    child.start()
    try:
        return answers.get(timeout=120)
    finally:
        child.kill()
        child.join()


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize("threads", [None, 2])
def test_a_forked_child_can_use_old_and_new_networks(threads):
    network = matreg.Network(ratings(), threads=threads, backend="cpu")
    expected = network.estimate(TARGETS).estimate

    def work():
        fresh = matreg.impute(ratings(), targets=TARGETS, backend="cpu")
        return [network.estimate(TARGETS).estimate, fresh.estimate]

    np.testing.assert_array_equal(in_forked_child(work), [expected, expected])


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_the_shaders_run_here_and_are_refused_in_a_forked_child():
    network = matreg.Network(ratings(), backend="gpu")
    result = network.estimate(TARGETS)
    assert result.report["solved_on_gpu"] > 0
    expected = matreg.impute(ratings(), targets=TARGETS, backend="reference")
    np.testing.assert_allclose(result.estimate, expected.estimate, rtol=1e-3)

    def work():
        with pytest.raises(matreg.DeviceError) as caught:
            network.estimate(TARGETS)
        return str(caught.value)

    assert "forked" in in_forked_child(work)


def test_importing_loads_no_optional_package():
    program = "import sys; from matreg import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "matreg" in loaded
    assert not {"pandas", "polars", "scipy", "sklearn", "dask"} & set(loaded)


FORKING = """
import os, signal, sys, warnings
import numpy as np
import matreg
from support import ratings, table_of_factors

warnings.simplefilter("ignore")
table, data = table_of_factors()[1], ratings()
text = data | {"row": [f"User {n}" for n in data["row"]]}
imputer = matreg.MatregImputer(model="factors", threads=2).fit(table)
factors = matreg.Network(table, model="factors", backend=sys.argv[1])
network = matreg.Network(text, backend=sys.argv[1], threads=2)


def work():
    return [
        matreg.fill(table, backend=sys.argv[2]),
        imputer.transform(table),
        matreg.impute(text, targets=[("User 1", 1)], backend=sys.argv[2]).estimate,
        matreg.validate(table, backend=sys.argv[2]).rmse,
        factors.estimate().estimate,
        network.estimate([("User 1", 1)]).estimate,
    ]


network.estimate(cells="observed")
if os.fork() == 0:
    signal.alarm(200)  # A child that hangs must not outlive the test.
    try:
        print("finite" if all(np.isfinite(answer).all() for answer in work()) else "wrong")
    except matreg.DeviceError as error:
        print(error)
    sys.exit()
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize(
    ("parent", "child", "said"),
    [
        ("cpu", "cpu", "finite"),
        ("auto", "auto", "finite"),
        ("gpu", "cpu", "forked"),
    ],
)
def test_a_forked_child_works_or_raises_and_then_exits_cleanly(parent, child, said):
    """Each case needs a process of its own, in which nothing else has used threads or the GPU."""
    program = f"import sys; sys.path[:0] = {sys.path!r}{FORKING}"
    assert said in subprocess.check_output(
        [sys.executable, "-c", program, parent, child], text=True
    )
