"""Dividing rows into groups and pooling them, against pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import noise, with_gaps

from cggm import NoEstimateError, TooLargeError
from cggm.data import groups
from cggm.data.groups import in_group, pooled
from cggm.data.inputs.table import InputTable
from cggm.data.intake import Dataset
from cggm.data.settings import Settings

DAYS = pd.date_range("2020-01-27", periods=11)
TABLE = InputTable.of(pd.DataFrame({"site": list("bababababab"), "day": DAYS}, DAYS))
DATA = noise(30, 3) * [1, 5, 10] + 3


def group_codes(table, by):
    keys, taken = groups.group_keys(table, by)
    return *groups.group_codes(keys, None), taken


def sample(data, obs_weights=None, **options):
    return Dataset.read(data, Settings(**options), obs_weights=obs_weights).sample()


def test_groups_are_sorted_and_their_column_is_reported():
    codes, names, taken = group_codes(TABLE, "site")
    assert (codes.tolist(), list(names), names.name, taken) == ([1, 0] * 5 + [1], ["a", "b"], "site", ["site"])
    _, names, taken = group_codes(TABLE, np.arange(11) % 2)
    assert (names.name, taken) == ("group", [])


@pytest.mark.parametrize("key", [None, "day"])
def test_a_grouper_divides_dates(key):
    codes, names, taken = group_codes(TABLE, pd.Grouper(key=key, freq="MS"))
    assert codes.tolist() == [0] * 5 + [1] * 6
    assert (list(names.month), names.name, taken) == ([1, 2], key or "group", [key] if key else [])


def test_groups_that_cannot_be_compared_are_refused():
    with pytest.raises(ValueError, match="at least 2 groups"):
        group_codes(TABLE, np.ones(11))
    with pytest.raises(ValueError, match="fewer than 5 rows: 'a'. "):
        group_codes(TABLE, list("aaaabbbbbbb"))
    with pytest.raises(TypeError, match="Dates must be dates"):
        group_codes(TABLE, pd.Grouper(key="site", freq="MS"))
    with pytest.raises(ValueError, match="by is missing in the rows"):
        group_codes(InputTable.of(TABLE.frame.set_axis(DAYS.where(DAYS[0] < DAYS))), pd.Grouper(freq="MS"))


@pytest.mark.parametrize(("error", "message"), [(NoEstimateError, "^In group 'a': no$"), (TooLargeError, "^no$")])
def test_errors_name_the_group_unless_they_are_about_size(error, message):
    with pytest.raises(error, match=message), in_group("a"):
        raise error("no")


def test_standardised_rows_are_those_of_the_repeated_rows():
    data, counts = with_gaps(DATA), np.tile([1, 2, 5], 10)
    repeated = data.loc[data.index.repeat(counts)]
    rows = sample(data, counts, missing="em").standardized_rows()
    np.testing.assert_allclose(rows.values, (data - repeated.mean()) / repeated.std(ddof=0))


def test_ranks_become_normal_scores():
    data = with_gaps(DATA)
    scores = (data.rank() / (data.count() + 1)).apply(norm.ppf)
    rows = sample(data, missing="em", correlation="spearman").standardized_rows()
    np.testing.assert_allclose(rows.values, scores / scores.std(ddof=0), atol=1e-12)


def test_pooled_correlations_are_the_groups_averaged_by_their_weight():
    first, second = DATA[:10], 100 * DATA[10:] + 7
    np.testing.assert_allclose(pooled([sample(first), sample(second)]).S, (first.corr() + 2 * second.corr()) / 3)
    weighted = pooled([sample(first, np.full(10, 3.0)), sample(second, np.full(20, 0.5))])
    np.testing.assert_allclose(weighted.S, (3 * first.corr() + second.corr()) / 4)
    assert pooled([sample(with_gaps(first), missing="em"), sample(second)]).has_gaps
