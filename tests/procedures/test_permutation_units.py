"""What the test of groups moves as a whole."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cggm.data.dependence.record import Dependence
from cggm.data.intake import Dataset
from cggm.data.settings import Settings
from cggm.procedures import permutation_units
from cggm.procedures.permutation_terms import Terms

PERSISTENT = Dependence(serial_correlation=True, autocorrelation_time=2.0)


def units_of(samples):
    return permutation_units.units_of(Terms.of(samples, partial=False))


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


@pytest.mark.parametrize(("n", "short"), [(45, False), (15, True)])
def test_a_small_group_shortens_the_blocks_and_is_marked_below_half_their_length(n, short):
    units = units_of([at_periods(range(n), PERSISTENT), at_periods(range(n, 4 * n), PERSISTENT)])
    assert (units.per_group.tolist(), units.short) == ([5, 15], short)


@pytest.mark.parametrize("periods", [(range(160), range(160)), (range(0, 160, 2), range(1, 160, 2))])
def test_groups_side_by_side_or_in_turns_share_their_blocks(periods):
    units = units_of([at_periods(own, PERSISTENT) for own in periods])
    assert units.paired
    assert units.unit[np.concatenate(periods).argsort()].tolist() == sorted(units.unit)
    assert units.count == 13  # of 12.8 periods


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


def test_successive_groups_are_cut_into_runs_of_the_one_rules_length():
    # An autocorrelation time of 2 has a mean lag of 3 / 4, for which 256 periods ask for runs of 15.
    units = units_of([at_periods(range(96), PERSISTENT), at_periods(range(96, 256), Dependence())])
    assert (units.kind, units.per_group.tolist(), units.paired, units.short) == ("runs", [6, 10], False, False)
    assert (units.unit.reshape(16, 16) == units.unit[::16, None]).all()
    assert units.missed == pytest.approx(0.75 / 15)


@pytest.mark.parametrize(("inner", "length"), [(range(100, 140), 8), (range(0, 400, 2), 40)])
def test_a_group_among_anothers_periods_reaches_over_five_runs_and_all_over_ten(inner, length):
    slow = Dependence(serial_correlation=True, autocorrelation_time=50)
    outer = np.setdiff1d(range(400), inner)
    units = units_of([at_periods(outer, slow), at_periods(inner, slow)])
    np.testing.assert_array_equal(units.unit, np.r_[outer, inner] // length)


def test_whole_periods_move_if_they_share_shocks_and_the_groups_follow_each_other():
    shocked = Dependence(within_period_correlation=True)
    before = panel(12, shocked)
    after = replace(before, rows=replace(before.rows, period=before.rows.periods + 6))
    units = units_of([before, after])
    assert (units.kind, units.per_group.tolist()) == ("runs", [6, 6])
    assert units.unit[:12].tolist() == [0, 2, 4, 6, 8, 10] * 2
    assert units_of([before, before]).kind == "entities"  # six periods are too few to move
    assert units_of([panel(5, shocked)] * 2).count == 6


def test_groups_that_take_turns_share_what_lasts_longer_than_a_turn():
    slow, turn = Dependence(serial_correlation=True, autocorrelation_time=50), np.arange(600) // 30 % 2
    units = units_of([at_periods(np.flatnonzero(turn == group), slow) for group in range(2)])
    assert units.missed == pytest.approx(10 / 60)


def test_a_run_ends_where_the_groups_take_turns_if_that_is_near():
    runs = permutation_units._cut_at_turns(40, 10, np.array([3, 13, 36]))
    assert np.bincount(runs).tolist() == [13, 7, 10, 10]
