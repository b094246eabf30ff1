"""The bounds, labels and columns of windows, worked by hand."""

import numpy as np
import pandas as pd
import pytest
from support import noise

from cggm import NoEstimateError
from cggm.data.intake import Dataset
from cggm.data.settings import Settings
from cggm.data.windows import Windows


def windows(data, length, step=1, expanding=False, missing="raise", **keys):
    source = Dataset.read(data, Settings(missing=missing), first_window=length, **keys)
    return Windows.checked(source, length, step, expanding)


def test_windows_roll_or_expand_and_are_named_by_their_last_row():
    data = noise(10, 2).set_axis(list("abcdefghij"))
    assert windows(data, 4, 3).bounds.tolist() == [[0, 4], [3, 7], [6, 10]]
    assert windows(data, 4, 4, expanding=True).bounds.tolist() == [[0, 4], [0, 8]]
    assert list(windows(data, 4, 3).labels) == list("dgj")
    assert windows(data, 10).bounds.tolist() == [[0, 10]]
    with pytest.raises(ValueError, match="at most the 10 periods"):
        windows(data, 11)


def test_a_panels_windows_count_periods_and_are_named_by_them():
    data = noise(7, 2).assign(firm=list("aaaabbb"), year=[2003, 2002, 2001, 2000, 2001, 2002, 2003])
    dated = windows(data, 3, entity="firm", time="year")
    assert (dated.bounds.tolist(), list(dated.labels)) == ([[0, 5], [1, 7]], [2002, 2003])
    assert sorted(dated.cut(0, 5, 2002).source.rows.index) == [1, 2, 3, 4, 5]
    assert list(windows(data.drop(columns="year"), 3, entity="firm").labels) == [2, 3]


# The periods, of twenty, in which each column is seen.
SEEN = {
    "always": range(20),
    "from 1": range(1, 20),
    "from 4": range(4, 20),
    "from 5": range(5, 20),
    "from 10": range(10, 20),
    "from 11": range(11, 20),
    "to 18": range(19),
    "to 15": range(16),
    "to 14": range(15),
}


@pytest.mark.parametrize("entities", [1, 2])
@pytest.mark.parametrize(
    ("missing", "length", "expected"),
    [
        ("raise", 20, ["always"]),
        ("drop", 20, ["always", "from 1", "from 4", "to 18", "to 15"]),
        ("em", 20, ["always", "from 1", "from 4", "from 5", "from 10", "to 18", "to 15"]),
        ("em", 18, ["always", "from 1", "from 4", "from 5", "from 10", "from 11", "to 18", "to 15"]),
    ],
)
def test_a_window_uses_the_columns_that_vary_and_were_there_long_enough(missing, length, expected, entities):
    data = pd.DataFrame({"constant": 1.0} | {name: pd.Series(seen, seen) for name, seen in SEEN.items()})
    panel = pd.concat([data] * entities, ignore_index=True)
    window = windows(panel, length, 1, True, missing, entity=panel.index // 20).cut(0, len(panel), "end")
    assert list(window.source.columns.names) == list(data.columns[window.used]) == expected
    np.testing.assert_array_equal(window.source.rows.values[::entities], data[expected])


def test_a_windows_sample_is_of_its_rows_and_its_errors_name_it():
    data = noise(12, 2)
    data.loc[8, "x0"] = np.nan
    rolling = windows(data, 5)
    np.testing.assert_allclose(rolling.cut(2, 7, 6).sample().S, data[2:7].cov())
    with pytest.raises(NoEstimateError, match="ends at 8, fewer than 2 columns"):
        rolling.cut(4, 9, 8).sample()
    with pytest.raises(ValueError, match="ends at 9: data has missing values in 'x0'"):
        rolling.cut(5, 10, 9).sample()
