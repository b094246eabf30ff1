import datetime as dt
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import chain

import cggm

SAVED = Path(__file__).parent.parent / "saved"


def public(result):
    """Everything that a result shows, as nested plain values."""
    if isinstance(result, pd.DataFrame | pd.Series):
        return result.to_csv(), [repr(axis) for axis in result.axes]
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
    given = model.fit_structure(list("aaabbbccc"), [("a", "c")], "HAC", maxlags=2)
    own_weights = cggm.CGGM.from_cov(chain().cov(), 150, "covariance").fit(
        1, 0.1, weights=np.ones((9, 9)), sparsity_weights=np.ones((9, 9))
    )
    for result in (path[5], path.at(3).refit(), given, own_weights, path, cv, path.at(3).stability(3)):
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
