"""The checks on the solver's options."""

import pytest

from cggm.estimation.options import Options


def test_a_relative_tolerance_must_be_below_one():
    assert Options.checked("cyclic", 0.99, 7) == Options("cyclic", 0.99, 7)
    assert Options.checked("newton", None, None) == Options()
    with pytest.raises(ValueError, match="below 1"):
        Options.checked("newton", 1, None)


def test_a_huge_step_limit_still_fits_a_c_int():
    assert Options.checked("newton", None, 10**12).maxiter == 2_147_483_647
