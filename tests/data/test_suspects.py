"""Cells that would poison a fit are named, and cells that only look odd are not."""

import numpy as np
import pandas as pd
import pytest
from series import dated, factors
from support import SHARED, needs_shared

import cggm

SHOCKS, SECTORS = factors(np.random.default_rng(0), 300, (4, 4, 4), 0.75)
RETURNS = dated(SHOCKS / 70)


@pytest.mark.parametrize("cells", [[np.log(0.5)], [np.log(100), -np.log(100)], [-66]], ids=["split", "pence", "code"])
def test_a_wild_cell_is_named_and_moves_no_stock(cells):
    spoiled = RETURNS.copy()
    spoiled.iloc[50 : 50 + len(cells), [1, 5]] = np.array(cells)[:, None]
    with pytest.warns(cggm.DataWarning, match="'x1' is .* at 2010-03-12.*'x5'.*split") as caught:
        model = cggm.CGGM(spoiled, standardize=True)
    assert len(caught) == 1
    assert model.fit_clusters().clusters.tolist() == SECTORS.tolist()
    np.testing.assert_allclose(model.sample_covariance, spoiled.corr())


def test_a_price_that_stands_still_is_named():
    padded = RETURNS.copy()
    padded.iloc[200:, 2] = 0
    with pytest.warns(cggm.DataWarning, match="'x2' stays at 0 for 100 rows.*missing='em'"):
        cggm.CGGM(padded)


def test_crashes_rare_items_and_many_zeros_are_no_faults(recwarn):
    crashed, rng = RETURNS.copy(), np.random.default_rng(1)
    crashed.iloc[150] = -0.25
    spending = pd.DataFrame(rng.lognormal(3, 1.5, (500, 5)) * (rng.random((500, 5)) < 0.15))
    for data in (crashed, pd.DataFrame(rng.random((500, 5)) < 0.01), spending):
        cggm.CGGM(data, standardize=True)
    assert not recwarn


@needs_shared
@pytest.mark.parametrize("name", ["etfs32", "ftse64", "fx_euro", "hangseng"])
def test_real_crash_days_are_no_faults(name, recwarn):
    cggm.CGGM(cggm.read_table(SHARED / "data" / "series" / f"{name}.csv.gz", parse_dates=True), standardize=True)
    assert not recwarn
