import datetime as dt
import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import chain, questionnaire

import cggm
from cggm.results.estimates import Estimates

SAVED = Path(__file__).parent.parent / "saved"


def public(result):
    """Everything that a result shows, as nested plain values."""
    if isinstance(result, pd.DataFrame | pd.Series):
        return result.to_csv(), [repr(axis) for axis in result.axes]
    if isinstance(result, pd.Index):
        return repr(result)
    if isinstance(result, Estimates):
        return public(
            {name: value for name, value in vars(result).items() if name[0] != "_"} | {"limits": result.conf_int()}
        )
    if isinstance(result, dict):
        return {name: public(value) for name, value in result.items()}
    if not type(result).__module__.startswith("cggm") or not hasattr(result, "summary"):
        return result
    values = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    return {name: public(value) for name, value in values.items() if not callable(value)}, str(result.summary())


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return target


def test_every_kind_comes_back_whole(model, path, cv, tmp_path):
    known = model.fit_structure(list("aaabbbccc"), [("a", "c")], "HAC", maxlags=2)
    own_weights = cggm.CGGM.from_cov(chain().cov(), 150, "covariance").fit(
        1, 0.1, weights=np.ones((9, 9)), sparsity_weights=np.ones((9, 9))
    )
    reversed_items = cggm.CGGM(questionnaire(80)[0], standardize=True)
    found = reversed_items.fit_clusters(holdout=0.5)
    newer = [found, found.stability(3), model.fit_cv(), reversed_items.fit_ic(), reversed_items.fit_path(pilot="tree")]
    for result in (path[5], path.at(3).refit(), known, own_weights, path, cv, path.at(3).stability(3), *newer):
        result.save(tmp_path / "result")
        assert public(cggm.load(tmp_path / "result")) == public(result) == public(pickle.loads(pickle.dumps(result)))
    cv.save(tmp_path / "result")
    assert np.array_equal(cggm.load(tmp_path / "result").path.linkage(), cv.path.linkage())


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(2, 8, 2),
        pd.Index([3, 1, 2], dtype="int32", name="id"),
        pd.Index([1, "1", (1.5, None)], dtype=object),
        pd.Index([0.1, np.nan, np.inf]),
        pd.Index(["株", "\n", "=1"], dtype="string"),
        pd.Index([dt.date(2020, 1, 1), b"x", dt.timedelta(1)]),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["group", None]),
        pd.date_range("2020-03-28", periods=3, tz="Europe/Amsterdam"),
        pd.period_range("2020Q1", periods=3, freq="Q"),
        pd.to_timedelta([1, 2, 5], unit="D"),
        pd.interval_range(0, 3),
        pd.CategoricalIndex(list("bca"), categories=list("cbad"), ordered=True),
    ],
)
def test_labels_keep_their_types(labels, tmp_path):
    cggm.CGGM(chain(3).set_axis(labels, axis=1)).fit(1).save(tmp_path / "fit")
    loaded = cggm.load(tmp_path / "fit").clusters.index
    pd.testing.assert_index_equal(loaded, labels, exact=True)
    assert list(map(type, loaded)) == list(map(type, labels))


FREQUENCIES = [
    "D",
    "B",
    "h",
    "W-FRI",
    "QS-NOV",
    "BME",
    pd.DateOffset(months=1, days=2),
    pd.offsets.BusinessHour(start="08:00"),
]
FREQUENCIES += [pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue", holidays=["2021-01-04"]), pd.offsets.Easter()]
DATES = st.builds(
    pd.date_range,
    st.dates(dt.date(1990, 1, 1), dt.date(2030, 1, 1)),
    periods=st.just(5),
    freq=st.sampled_from(FREQUENCIES),
    tz=st.sampled_from([None, "UTC", "Asia/Tokyo", "dateutil/Europe/Paris", dt.timezone(dt.timedelta(hours=-3.5))]),
    unit=st.sampled_from(["s", "us", "ns"]),
).map(lambda dates: dates[:3])
SCALARS = [st.text(max_size=3), st.integers(), st.floats(allow_nan=False), st.dates(), st.times(), st.decimals(-9, 9)]
FLAT = st.one_of(
    DATES,
    DATES.map(lambda dates: dates - dates[0]),
    st.sampled_from(["D", "W-WED", "M", "Q-MAR", "2Y"]).map(lambda freq: pd.period_range("2020", periods=3, freq=freq)),
    *(st.lists(each, min_size=3, max_size=3, unique=True).map(pd.Index) for each in [*SCALARS, st.one_of(SCALARS)]),
    st.sampled_from(["Int64", "uint8", "Float32", "int64[pyarrow]", "string[pyarrow]"]).map(pd.Index([1, 2, 3]).astype),
)
INDEXES = st.one_of(
    FLAT,
    FLAT.map(lambda flat: pd.CategoricalIndex(flat, categories=flat)),
    DATES.map(lambda dates: pd.IntervalIndex.from_arrays(dates, dates + pd.Timedelta(hours=1))),
    FLAT.map(lambda flat: pd.MultiIndex.from_arrays([flat, list("aab")])),
)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(INDEXES)
def test_whatever_save_accepts_loads(tmp_path_factory, labels):
    fit, file = cggm.CGGM(chain(3, 10).set_axis(labels, axis=1)).fit(0), tmp_path_factory.getbasetemp() / "labels"
    file.unlink(missing_ok=True)
    try:
        fit.save(file)
    except TypeError:
        assert not file.exists()
        assert not isinstance(labels, pd.DatetimeIndex)
    else:
        loaded = cggm.load(file).clusters.index
        assert (type(loaded), loaded.dtype, list(loaded)) == (type(labels), labels.dtype, list(labels))


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "fit").write_text("old")
    with pytest.raises(TypeError, match="frozenset"):
        cggm.CGGM(chain(3).set_axis([frozenset(), 1, 2], axis=1)).fit(1).save(tmp_path / "fit")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_truncated_damaged_foreign_and_newer_files(tmp_path):
    whole, file = (SAVED / "v1-fit.cggm").read_bytes(), tmp_path / "file"
    for content, message in [
        *((whole[:length], "truncated") for length in (10, len(whole) // 2, len(whole) - 5)),
        (whole[:150] + bytes(20) + whole[170:], "damaged"),
        (b"", "not a result"),
        (pickle.dumps([1]), "not a result"),
    ]:
        file.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            cggm.load(file)
    np.savez(tmp_path / "other.npz", x=[1])
    with pytest.raises(ValueError, match="not a result"):
        cggm.load(tmp_path / "other.npz")
    rewritten(SAVED / "v1-fit.cggm", file, lambda name, data: data.replace(b'"version": 1', b'"version": 99'))
    with pytest.raises(ValueError, match="version 99.*Upgrade"):
        cggm.load(file)


@pytest.mark.parametrize(("array", "message"), [(np.array([{}]), "allow_pickle"), (np.zeros(1), "inconsistent")])
def test_pickled_and_misshapen_arrays_are_refused(array, message, tmp_path):
    np.save(stream := io.BytesIO(), array)
    rewritten(
        SAVED / "v1-fit.cggm", tmp_path / "file", lambda name, data: stream.getvalue() if name == "0.npy" else data
    )
    with pytest.raises(ValueError, match=message):
        cggm.load(tmp_path / "file")


@pytest.mark.parametrize("kind", ["fit", "refit", "structure", "path", "cv", "stability"])
def test_version_1_files_open(kind):
    """The files, and the values that they held when they were written, must never be made anew."""
    result, expected = cggm.load(SAVED / f"v1-{kind}.cggm"), json.loads((SAVED / "v1.json").read_text())[kind]
    fit = (
        result[-2] if kind == "path" else result.best if kind == "cv" else result.fit if kind == "stability" else result
    )
    assert fit.clusters.to_dict() == expected["clusters"]
    np.testing.assert_allclose(fit.precision, expected["precision"], rtol=1e-12)
    assert fit.llf == pytest.approx(expected["llf"])
    assert "V4" in str(result.summary())


@pytest.mark.parametrize("kind", ["clusters", "holdout", "cv", "ic", "path", "stability"])
def test_version_2_files_open(kind):
    """Like those of version 1, these are never made anew."""
    result, expected = cggm.load(SAVED / f"v2-{kind}.cggm"), json.loads((SAVED / "v2.json").read_text())[kind]
    fit = result[-2] if kind == "path" else getattr(result, "best", getattr(result, "fit", result))
    assert fit.clusters.to_dict() == expected["clusters"]
    assert fit.signs.tolist() == expected["signs"]
    np.testing.assert_allclose(fit.precision, expected["precision"], rtol=1e-10)
    assert fit.llf == pytest.approx(expected["llf"])
    assert "q3" in str(result.summary())


SHOWN_BY_VERSION_3 = {
    "lags": lambda fit: [fit.precision, fit.lag_params, fit.resid.tail(2)],
    "panel": lambda fit: [fit.precision, fit.bse],
    "volatility": lambda cv: [cv.best.precision, cv.best.conditional_volatility.tail(2), cv.best_score],
    "stability": lambda stable: [stable.co_clustering, stable.count_frequency],
    "rolling": lambda history: [history.memberships, history.forecasts().tail(6)],
    "grouped-clusters": lambda scales: [scales.clusters, scales["F"].precision, scales["M"].precision],
    "grouped-cv": lambda networks: [networks.borrowing, networks["M"].precision],
    "group-test": lambda test: [test.pvalue, test.clusters.select_dtypes("number")],
}


SHOWN_BY_VERSION_4 = {
    "links": lambda tested: [tested.table.select_dtypes("number"), tested.lag_params, tested.resid.tail(2)],
    "panel-gaps": lambda fit: [fit.precision, fit.llf, fit.resid.dropna().tail(2)],
    "counts": lambda fit: [fit.precision, fit.bse, fit.llf, fit.nobs, fit.effective_nobs],
    "ranks": lambda fit: [fit.precision, fit.exog_params, fit.resid.tail(2)],
    "tails": lambda fit: [fit.precision, fit.bse, fit.cluster_links.select_dtypes("number")],
    "cv": lambda cv: [cv.best.precision, cv.scores["mean"]],
    "network": lambda stable: [stable.link_intervals.select_dtypes("number"), stable.centrality_intervals],
    "rolling": lambda history: [history.memberships, history.table["n_changed"], history.forecast()],
    "grouped-cv": lambda networks: [networks.borrowing, networks["M"].precision],
    "grouped-ic": lambda networks: [networks["F"].precision],
    "grouped-links": lambda tested: [tested["F"].table.select_dtypes("number")],
    "group-test": lambda test: [test.pvalue, test.pairs, test.strength],
}


SHOWN = {"v3": SHOWN_BY_VERSION_3, "v4": SHOWN_BY_VERSION_4}


@pytest.mark.parametrize(("version", "kind"), [(version, kind) for version in SHOWN for kind in SHOWN[version]])
def test_version_3_and_4_files_open(version, kind):
    """Like those of version 1, these are never made anew."""
    result = cggm.load(SAVED / f"{version}-{kind}.cggm")
    expected = json.loads((SAVED / f"{version}.json").read_text())[kind]
    for shown, written in zip(SHOWN[version][kind](result), expected, strict=True):
        np.testing.assert_allclose(np.asarray(shown, float), written, rtol=1e-7, atol=1e-10)
    assert "x3" in str(result.summary())


def test_a_version_1_result_offers_what_was_added_since(tmp_path):
    cv = cggm.load(SAVED / "v1-cv.cggm")
    assert (cv.best.signs == 1).all()
    assert cv.best.exog_params is None
    cv.save(tmp_path / "again")
    assert public(cggm.load(tmp_path / "again")) == public(cv)


def test_load_alone_knows_every_kind_of_result():
    code = (
        "from cggm.results.loading import KINDS; from cggm.archive.schema import FIELDS, RECORDS; "
        "assert KINDS.keys() == FIELDS.keys() - RECORDS.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
