"""The command's flags. Each has the name of the Python argument that it sets, and is left out unless it is given."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, get_args

from .._runtime.version import __version__
from ..literals import (
    Adjustment,
    Calendar,
    ClusteringSearch,
    Correlation,
    CovTypeName,
    Criterion,
    DependenceMode,
    DistanceScale,
    LassoWeights,
    Likelihood,
    LinkKind,
    Method,
    Missing,
    PilotKind,
    Returns,
    SelectionRule,
    Target,
    TuningSearch,
    VolatilityModel,
    WeightType,
)

MODEL = ["target", "standardize", "missing", "likelihood", "correlation", "weight_type"]
MODEL += ["dependence", "lags", "entity_effects", "time_effects", "volatility", "freq", "seasonal"]
WINDOWS = ["window", "step", "expanding"]
FITTING = [
    "k",
    "phi",
    "lambda_c",
    "lambda_s",
    "search",
    "folds",
    "refit",
    "rule",
    "seed",
    "n_jobs",
    "progress",
    "pilot",
]
FITTING += ["sparsity_weights", "connected", "scale", "method", "tol", "maxiter", "criterion", "gamma"]
CLUSTERING = ["n_clusters", "signs", "holdout", "seed", "cov_type", "search"]
TESTING = ["alpha", "adjust", "cov_type", "progress"]
STANDARDIZING = ("cluster", "links")  # the commands that standardise unless told not to

Either = argparse.BooleanOptionalAction  # gives --flag and --no-flag


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        hint = "Separate several values with commas. " if message.startswith("unrecognized") else ""
        self.exit(2, f"{self.prog}: error: {message}\n{hint}See `{self.prog} --help`.\n")


def neighbour_count(text: str) -> int | None:
    return None if text == "all" else int(text)


def _listed(read: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def values(text: str) -> list[Any]:
        return [read(part) for part in text.split(",")]

    return values


def refit(text: str) -> bool | str:
    choices: dict[str, bool | str] = {"best": "best", "true": True, "yes": True, "false": False, "no": False}
    if text.lower() not in choices:
        raise argparse.ArgumentTypeError(f"must be best, yes or no, not {text!r}")
    return choices[text.lower()]


def lag_order(text: str) -> int | str:
    if text.lower() in ("auto", "har"):
        return text.lower()
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a number, auto or har, not {text!r}")
    return int(text)


def rows_or_time(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def _add_reading(parser: Parser) -> None:
    parser.add_argument("file", help="a text, Excel, Stata, SPSS, SAS or Parquet file; it may be a .gz or a .zip")
    add = parser.add_argument_group("reading").add_argument
    add("--columns", action="append", metavar="A,B", help="use only these columns; patterns such as 'Q*' work")
    add("--drop", action="append", metavar="A,B", help="leave these columns out")
    add("--index", metavar="COLUMN", help="the column that labels the rows")
    add("--where", metavar="COLUMN=VALUE", help="use only these rows")
    add("--field", metavar="NAME", help="the block under a header of two rows, or the values of a long table")
    add("--sheet", help="the name or number of a sheet (default: the first with a table)")
    add("--returns", nargs="?", const="log", choices=get_args(Returns), help="turn prices into returns (default: log)")
    add("--calendar", choices=get_args(Calendar), help="of those returns (default: own; common with --missing drop)")
    add("--transform", action="store_true", help="apply FRED's codes under the header; implies --missing em")
    add("--na", action="append", metavar="CODE,CODE", help="more codes or words that mean missing, such as -9,-8")
    add(
        "--pivot",
        metavar="NAMES",
        help="a long table's column of names, or ROWS,NAMES,VALUES, or none (default: detected)",
    )
    add("--table", help="the number or title of one of several stacked tables (default: the first)")
    add("--levels", metavar="LOW,...,HIGH", help="the words of a rating scale, in order (default: the usual ones)")
    add("--transpose", action=Either, help="the rows are the variables (default: if the header is dates)")
    add("--nobs", type=int, metavar="N", help="the number of observations, if the file is a correlation table")
    add("--header", type=int, metavar="ROW", help="the row of column names, or 0 for none (default: detected)")
    add("--sep", help="the separator, or 'tab' (default: detected)")
    add("--decimal", metavar="MARK", help="'.' or ',' (default: detected)")
    add("--encoding", help="such as cp1251 (default: detected)")


def _add_model(parser: Parser, *, standardizing: bool) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--target", choices=get_args(Target), help="the matrix to penalise (default: precision)")
    default = "yes" if standardizing else "no"
    add(
        "--standardize",
        action=Either,
        help=f"scale each column to unit variance (default: {default})",
    )
    add(
        "--missing",
        choices=get_args(Missing),
        help="refuse gaps, drop their rows, or use every cell (default: raise)",
    )
    add("--correlation", choices=get_args(Correlation), help="(default: pearson)")
    add("--obs-weights", metavar="COLUMN", help="the column that weighs the rows")
    add("--weight-type", choices=get_args(WeightType), help="(default: counts if whole numbers from 1)")
    add("--exog", action="append", metavar="A,B", help="columns to regress the others on first")
    add("--likelihood", choices=get_args(Likelihood), help="for the covariance target (default: gaussian)")
    add = parser.add_argument_group("time series and panels").add_argument
    add("--lags", type=lag_order, metavar="{N,auto,har}", help="free each series of its own past")
    add(
        "--volatility",
        choices=get_args(VolatilityModel),
        help="divide each series by its conditional standard deviation",
    )
    add("--entity", metavar="A[,B]", help="whom each row is of (default: detected)")
    add("--time", metavar="A[,B]", help="each row's period; with several keys, lags stay within the last one")
    add("--freq", help="one period, as pandas spells it: Q, Y-JUN, B, 5min (default: detected)")
    add("--seasonal", nargs="?", const=True, type=int, metavar="N", help="take out seasons, or a cycle of N periods")
    add("--entity-effects", action="store_true", help="take out each entity's own level")
    add("--time-effects", action="store_true", help="take out each period's own level")
    add(
        "--dependence",
        choices=get_args(DependenceMode),
        help="test whether the rows are independent, or assume it (default: auto)",
    )


def _add_windows(parser: Parser) -> None:
    add = parser.add_argument_group("windows").add_argument
    add("--window", type=rows_or_time, help="fit each window of this many rows, or of a time such as 730D")
    add("--step", type=rows_or_time, help="from one window to the next: rows, or a time such as ME (default: 1)")
    add("--expanding", action="store_true", help="start every window at the first row")
    add("--track", action=Either, help="with cluster: keep the clusters until the data contradict them (default: yes)")


def _add_groups(parser: Parser, *, tuned: bool) -> None:
    add = parser.add_argument_group("groups").add_argument
    add("--by", metavar="COLUMNS", help="fit each group, and test whether they differ")
    add(
        "--of", choices=get_args(LinkKind), help="what that test compares (default: correlation; with links, the links)"
    )
    add("--n-perm", type=int, metavar="N", help="its permutations (default: 999)")
    if tuned:
        add("--borrow", action=Either, help="let each group borrow from the others (default: yes)")


def _add_output(parser: Parser, *, forecasts: bool) -> None:
    add = parser.add_argument_group("output").add_argument
    if forecasts:
        add("--horizon", type=int, metavar="ROWS", help="of forecast.csv, with --volatility or --window (default 1)")
        add("--cumulative", action="store_true", help="forecast the sum of those rows, and not one of them")
    add("--out", metavar="DIR", help="write tables, the saved result and report.html into this folder")
    add("--overwrite", "--force", action="store_true", help="replace earlier output")


def _add_fitting(parser: Parser, *, tuned: bool) -> None:
    add = parser.add_argument_group("fitting").add_argument
    several: dict[str, Any] = {"type": _listed(float), "metavar": "X,Y"}
    grid = several if tuned else {"type": float, "metavar": "X"}
    counts = _listed(neighbour_count) if tuned else neighbour_count
    add(
        "--k",
        "-k",
        type=counts,
        help=f"neighbours of each variable, or 'all' (default: {'3; grid: 1,3,5' if tuned else 5})",
    )
    add("--phi", **grid, help=f"how fast weights fall with distance (default: {'automatic' if tuned else 1})")
    add("--lambda-c", **several, help="clustering penalties (default: automatic)")
    add("--lambda-s", **grid, help=f"sparsity penalty (default: {'automatic' if tuned else 0})")
    add("--pilot", choices=get_args(PilotKind), help="what the weights come from")
    if tuned:
        add(
            "--search",
            choices=get_args(TuningSearch),
            help="(default: fast, but grid with --k, --phi, a penalty, --refit or --rule)",
        )
        add(
            "--criterion",
            choices=get_args(Criterion),
            help="tune by this, not by folds (default for a matrix: ebic)",
        )
        add("--gamma", type=float, help="of the EBIC (default: 0.5)")
        add("--folds", type=int, help="score this many folds (default: as many of five as the choice needs)")
        add("--refit", type=refit, metavar="{best,yes,no}", help="score refits, raw fits or both (default: best)")
        add("--rule", choices=get_args(SelectionRule), help="how to weigh refits and raw fits (default: stable)")
        add("--seed", type=int, help="for the folds (default: 0)")
        add("--n-jobs", type=int, metavar="N", help="parallel jobs (default: all cores)")
    else:
        add("--n-clusters", "--clusters", type=int, metavar="K", help="also show the fit with this many clusters")
        add("--method", choices=get_args(Method), help="the solver (default: newton)")
    add("--sparsity-weights", choices=get_args(LassoWeights), help="the lasso's weights (default: adaptive)")
    add("--connected", action=Either, help="connect the graph of weights (default: yes)")
    add("--scale", choices=get_args(DistanceScale), help="the pairs that scale the distances (default: all)")
    add("--tol", type=float, help="the solver's relative error")
    add("--maxiter", type=int, metavar="N", help="the solver's steps")
    add("--progress", action=Either, help="show a bar (default: in a terminal)")


def _add_clustering(parser: Parser) -> None:
    add = parser.add_argument_group("clustering").add_argument
    add("--n-clusters", "--clusters", type=int, metavar="K", help="the number of clusters (default: the data choose)")
    add("--signs", action=Either, help="let a variable join a cluster reversed (default: yes)")
    add("--holdout", type=float, metavar="SHARE", help="keep this share of the rows for valid standard errors")
    add("--cov-type", choices=get_args(CovTypeName), help="of those errors (default: nonrobust)")
    add("--seed", type=int, help="for the rows held out, or the permutations (default: 0)")
    add(
        "--search",
        choices=get_args(ClusteringSearch),
        help="plain takes every row and cell at face value (default: careful)",
    )
    add("--n-jobs", type=int, metavar="N", help="parallel jobs, for windows or permutations (default: all cores)")
    add("--progress", action=Either, help="show a bar (default: in a terminal)")


def _add_testing(parser: Parser) -> None:
    add = parser.add_argument_group("tests").add_argument
    add("--alpha", type=float, help="the level (default: 0.05)")
    add("--adjust", choices=get_args(Adjustment), help="for the number of pairs (default: fdr)")
    add("--cov-type", choices=get_args(CovTypeName), help="of the standard errors (default: what the rows need)")
    add("--progress", action=Either, help="show a bar (default: in a terminal)")


def joined_codes(argv: Sequence[str]) -> list[str]:
    """argparse would take the value of ``--na -9,-8`` for a flag."""
    words = list(argv)
    while "--na" in words[:-1]:
        i = words.index("--na")
        words[i : i + 2] = [f"--na={words[i + 1]}"]
    return words


def build_parser() -> Parser:
    parser = Parser(prog="cggm", description="Estimate a precision or covariance matrix whose variables form clusters.")
    parser.add_argument("--version", action="version", version=f"cggm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{cluster,links,fit,path,demo}")
    for name, text in [
        ("cluster", "find the variables that belong together"),
        ("links", "test which links between the variables are real"),
        ("fit", "find the matrix that predicts best, by cross-validation"),
        ("path", "follow the clusterpath as its penalty grows"),
        ("demo", "cluster the questions of an election survey"),
    ]:
        command = commands.add_parser(
            name, help=text, description=text.capitalize() + ".", argument_default=argparse.SUPPRESS, allow_abbrev=False
        )
        if name == "demo":
            continue
        _add_reading(command)
        _add_model(command, standardizing=name in STANDARDIZING)
        if name == "cluster":
            _add_clustering(command)
        elif name == "links":
            _add_testing(command)
        else:
            _add_fitting(command, tuned=name == "fit")
        if name in ("cluster", "fit"):
            _add_windows(command)
        if name != "path":
            _add_groups(command, tuned=name == "fit")
        _add_output(command, forecasts=name != "links")
    return parser
