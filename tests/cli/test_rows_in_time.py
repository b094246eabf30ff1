"""Series, panels, windows and groups on the command line, and the report's first screen."""

import html
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from series import autoregression, dated, factors, garch, panel_of

import cggm
from cggm.cli import main
from cggm.cli.messages import reword

SHOCKS, TRUTH = factors(np.random.default_rng(0), 360, (3, 3, 3), 0.75)
LEVELS = np.random.default_rng(1).normal(size=(20, 1, 9))


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(data, flags):
    """The saved result, after checking that the report's Python repeats it and that no table appears twice."""
    data.to_csv("data.csv")
    command, *rest = flags.split()
    assert main([command, "data.csv", *rest, "--out", "out"]) == 0
    page, result = Path("out/report.html").read_text(), cggm.load("out/result.cggm")
    exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), names := {})
    assert str(names["result"].summary()) == str(result.summary())
    tables = re.findall("</caption>(.*?)</table>", page, re.DOTALL)
    assert len(set(tables)) == len(tables)
    assert re.search("<h1>.*</h1>.*<img.*<table", page[: page.index("<details>")], re.DOTALL)
    return result


def test_monthly_series_newest_first():
    series = dated(autoregression(SHOCKS, 0.7), "MS")
    result = run(series[::-1].rename(lambda date: date.strftime("%b %Y")), "cluster --lags auto")
    np.testing.assert_allclose(result.resid, cggm.CGGM(series, lags="auto").fit(0).resid)
    assert pd.read_csv("out/cluster_means.csv").iloc[-1, 0] == "Jan 2010"


@pytest.mark.parametrize("flags", ["", "--entity firm", "--entity firm --time year"])
def test_a_panel(flags):
    result = run(panel_of(SHOCKS.reshape(20, 18, 9) + 2 * LEVELS), f"cluster --entity-effects {flags}")
    assert result.clusters.tolist() == TRUTH.tolist()


def test_a_forecast():
    result = run(dated(garch(SHOCKS)[0]), "fit --volatility garch --horizon 21")
    np.testing.assert_allclose(pd.read_csv("out/forecast.csv", index_col=0), result.best.forecast(21))


@pytest.mark.parametrize("command", ["cluster", "fit"])
def test_windows(command):
    history = run(dated(SHOCKS), f"{command} --window 200 --step 80")
    np.testing.assert_array_equal(pd.read_csv("out/memberships.csv", index_col=0), history.memberships)
    assert len(history) == 3


@pytest.mark.parametrize("command", ["cluster", "fit"])
def test_groups(command):
    result = run(pd.DataFrame(SHOCKS).add_prefix("q").assign(sex=["=F", "M"] * 180), f"{command} --by sex --n-perm 99")
    np.testing.assert_allclose(pd.read_csv("out/precision.csv", index_col=[0, 1]).loc["'=F"], result["=F"].precision)
    assert len(pd.read_csv("out/test_pairs.csv")) == 36


@pytest.mark.parametrize(
    ("flags", "message"), [("--step 5", "--step needs --window"), ("--window 50 --holdout 0.5", "takes no --holdout")]
)
def test_flags_that_do_not_go_together(flags, message, capsys):
    dated(SHOCKS).to_csv("data.csv")
    assert main(["cluster", "data.csv", *flags.split()]) == 1
    assert message in capsys.readouterr().err


def test_advice_that_was_followed_is_dropped_and_names_stay():
    message = "They are in 'use returns'. Drop the emptiest columns first, or pass missing='em'."
    assert reword(message, {"missing": "drop"}).endswith("or pass --missing em.")
    assert reword(message, {"missing": "em"}) == "They are in 'use returns'. Drop the emptiest columns first."


def test_frequency_seasons_and_calendar_windows():
    series = dated(SHOCKS, "MS")
    result = run(series, "cluster --freq M --seasonal --window 20YE --step 5YE")
    expected = cggm.RollingCGGM(series, 240, 60, seasonal=12, standardize=True).fit_clusters()
    assert result.table["nobs"].tolist() == [240, 240]
    np.testing.assert_allclose(result.table["within"], expected.table["within"][:2], atol=0.02)
    assert "cycle of 5 periods" in " ".join(str(run(series, "cluster --seasonal 5 --overwrite").summary()).split())


@pytest.mark.parametrize("flags", ["--entity who --time a,b", "--time a,b"])
def test_several_keys_of_time(flags):
    index = pd.MultiIndex.from_product([list("pqrstu"), range(10), range(6)], names=["who", "a", "b"])
    assert run(pd.DataFrame(SHOCKS, index).add_prefix("x"), f"cluster --lags 1 {flags}").nobs == 300


def test_advice_about_time_names_the_flags():
    advice = "Pass freq=, or seasonal=12. seasonal=True takes those out."
    assert reword(advice, {}) == "Pass --freq, or --seasonal 12. --seasonal takes those out."


@pytest.mark.parametrize(
    ("flags", "what"),
    [
        ("fit --volatility garch", "the next row"),
        ("fit --horizon 5 --cumulative", "the sum of the next 5 rows"),
        ("cluster --window 200 --step 70 --horizon 5 --no-track", "one of the next 5 rows"),
    ],
)
def test_the_output_and_the_report_say_what_the_forecast_is(flags, what, capsys):
    result = run(dated(SHOCKS), flags)
    sentence = f"forecast.csv is the covariance of {what}, as of 2011-05-19."
    assert sentence in capsys.readouterr().out
    assert sentence in Path("out/report.html").read_text()
    expected = getattr(result, "best", result).forecast(5 if "5" in what else 1, cumulative="sum" in what)
    np.testing.assert_allclose(pd.read_csv("out/forecast.csv", index_col=0), expected)


def test_a_panel_with_volatility_gets_every_file_but_the_forecast(capsys):
    run(panel_of(SHOCKS.reshape(3, 120, 9)), "cluster --volatility garch")
    assert "There is no forecast.csv. Each entity" in capsys.readouterr().out
    assert not Path("out/forecast.csv").exists()


@pytest.mark.parametrize(
    ("flags", "file", "of"),
    [
        ("links", "links", "partial_correlation"),
        ("fit --criterion bic", "precision", "correlation"),
        ("fit --no-borrow --of partial_correlation", "precision", "partial_correlation"),
    ],
)
def test_networks_by_several_columns(flags, file, of):
    data = pd.DataFrame(SHOCKS).add_prefix("q").assign(arm=np.repeat(["a", "b"], 180), site=["x", "y"] * 180)
    result = run(data, f"{flags} --by arm,site --n-perm 19")
    assert result.groups.tolist() == [("a", "x"), ("a", "y"), ("b", "x"), ("b", "y")]
    assert pd.read_csv(f"out/{file}.csv")["group"].unique().tolist() == ["a / x", "a / y", "b / x", "b / y"]
    assert cggm.load("out/test.cggm").of == of
    assert len(pd.read_csv("out/test_strength.csv")) == 1


def test_the_demo_loads_none_of_scipys_slow_parts():
    code = "import sys; from cggm.cli import main; main(['demo']); "
    code += "print({'scipy.stats', 'scipy.signal'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")
