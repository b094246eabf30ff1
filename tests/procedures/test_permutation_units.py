"""What the test of groups moves as a whole."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from series import autoregression

from cggm.data.dependence.detect import Dependence
from cggm.data.intake import Dataset
from cggm.data.settings import Settings
from cggm.procedures.permutation_units import units_of

PERSISTENT = Dependence(serial_correlation=True, autocorrelation_time=2.0)


def sample(index, dependence=None, values=None, **keywords):
    values = np.random.default_rng(len(index)).normal(size=(len(index), 3)) if values is None else values
    fitted = Dataset.read(pd.DataFrame(values, index), Settings(dependence="none"), **keywords).sample()
    return replace(fitted, dependence=dependence or Dependence())


def at_periods(periods, dependence):
    fitted = sample(range(len(periods)), dependence)
    return replace(fitted, rows=replace(fitted.rows, period=np.array(periods)))


def panel(entities, dependence=None):
    return sample(pd.MultiIndex.from_product([range(entities), range(2000, 2006)]), dependence)


def test_independent_rows_move_one_by_one_with_weights_of_mean_one_in_each_group():
    units = units_of([sample(range(6), obs_weights=[1.5, 1.5, 1.5, 4.5, 4.5, 4.5]), sample(range(8))])
    assert (units.kind, units.count, units.per_group.tolist(), units.paired) == ("rows", 14, [6, 8], False)
    np.testing.assert_allclose(units.weights, [0.5] * 3 + [1.5] * 3 + [1] * 8)


def test_successive_groups_are_cut_into_blocks_of_eight_autocorrelation_times():
    units = units_of([at_periods(range(96), PERSISTENT), at_periods(range(96, 256), Dependence())])
    assert (units.kind, units.per_group.tolist(), units.paired, units.short) == ("runs", [6, 10], False, False)
    assert (units.unit.reshape(16, 16) == units.unit[::16, None]).all()


@pytest.mark.parametrize(("n", "short"), [(45, False), (35, True)])
def test_a_small_group_shortens_the_blocks_and_is_marked_below_half_their_length(n, short):
    units = units_of([at_periods(range(n), PERSISTENT), at_periods(range(n, 4 * n), PERSISTENT)])
    assert (units.per_group.tolist(), units.short) == ([5, 15], short)


@pytest.mark.parametrize("periods", [(range(160), range(160)), (range(0, 160, 2), range(1, 160, 2))])
def test_groups_side_by_side_or_in_turns_share_their_blocks(periods):
    units = units_of([at_periods(own, PERSISTENT) for own in periods])
    assert units.paired
    np.testing.assert_array_equal(units.unit, np.concatenate(periods) // 16)


def test_volatility_that_clusters_makes_blocks_as_long_as_bartletts_formula_asks():
    rng, heavy = np.random.default_rng(0), Dependence(heavy_tails=True)
    values = rng.normal(size=(2000, 3)) * np.exp(autoregression(rng.normal(size=(2000, 1)), 0.9))
    sizes = (((values - values.mean(axis=0)) / values.std(axis=0)) ** 2).sum(axis=1)
    time = 1 + 2 * sum(max(spearmanr(sizes[lag:], sizes[:-lag])[0], 0) ** 2 for lag in range(1, 21))
    units = units_of([sample(range(2000), heavy, values)] * 2)
    assert units.count == pytest.approx(2000 / (8 * time), abs=1.5)
    assert units_of([sample(range(2000), heavy, rng.permutation(values))] * 2).kind == "rows"
    assert units_of([sample(range(2000), Dependence(), values)] * 2).kind == "rows"
    assert units_of([sample(range(60), heavy, values[np.argsort(sizes)[::34]][np.arange(60) % 59])] * 2).kind == "rows"


def test_a_panel_moves_entities_if_it_has_ten_or_their_rows_are_correlated():
    assert units_of([panel(10, PERSISTENT)] * 2).kind == "entities"
    assert units_of([panel(10), panel(9)]).kind == "rows"
    assert units_of([panel(2, Dependence(within_entity_correlation=True)), panel(9)]).kind == "entities"


def test_a_named_index_pairs_the_rows_unless_they_are_a_series():
    people = pd.RangeIndex(100, name="person")
    assert units_of([sample(people)] * 2).kind == "entities"
    assert units_of([sample(people.rename(None))] * 2).kind == "rows"
    assert units_of([sample(people), sample(people + 100)]).kind == "rows"
    assert units_of([sample(people), sample(people // 2)]).kind == "rows"
    assert units_of([sample(people, PERSISTENT)] * 2).kind == "runs"
