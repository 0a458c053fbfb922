"""Local circuits on the least-squares problems of the Harwell-Boeing collection."""

import numpy as np
import pandas as pd
import pytest
from scipy import io
from support import DATA

pytestmark = pytest.mark.shared


@pytest.mark.parametrize("name", ["well1850", "ash219"])
def test_circuits_improve_on_nearly_every_row_that_has_one(run, name):
    path = DATA / f"systems/{name}.mtx"
    job, a = ["solve", path, "--variance-only", "--method", "circuits"], io.mmread(path).toarray()
    weights = np.linalg.pinv(a)
    leverage = np.einsum("ij,ji->i", a, weights)
    rows = pd.read_csv(run(*job, "--targets", path).path).std_error ** 2
    assert (rows >= 0.999 * leverage).all()
    # A row with leverage 1 lies on no circuit.
    improved, alone = rows < 1 - 1e-5, leverage > 1 - 1e-9
    assert (improved | alone).mean() >= 0.95

    unknowns = pd.read_csv(run(*job).path)
    assert set(unknowns.status) <= {"ok", "not-found"}
    ratios = (unknowns.std_error**2 / np.sum(weights**2, axis=1)).dropna()
    assert ratios.min() >= 0.999
    assert ratios.median() <= 1.1
    assert ratios.quantile(0.95) <= 2
    print(
        f"rows: {improved.mean():.1%} improved, {alone.mean():.1%} on no circuit;",
        f"unknowns: {len(ratios) / len(unknowns):.1%} found,",
        "variance ratio {:.2f} / {:.2f}".format(*ratios.quantile([0.5, 0.95])),
    )
