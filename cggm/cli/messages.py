"""The library's messages, in the command's words."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

# What the library's messages advise, in the command's words.
FLAGS: dict[str, Any] = {
    r"\bstandardize=True|\bstandardize the columns": "--standardize",
    r"\b(target|likelihood|refit|missing|correlation|criterion|search|cov_type|weight_type)='(\w+)'": r"--\1 \2",
    r"\b(lags|volatility|dependence|pilot|calendar)=['\"](\w+)['\"]": r"--\1 \2",
    r"\b(entity|time)_effects(=True)?": r"--\1-effects",
    r"\b(lags|entity|time|holdout|window|step|freq)=(?=[ .,]|$)": r"--\1",
    r"\bseasonal=(?:True|(\d+))": lambda match: f"--seasonal {match[1] or ''}".strip(),
    r"--(cov|weight)_type": r"--\1-type",
    r"set transpose to False": "use --no-transpose",
    r"set the levels to these words": "list them after --levels",
    r"set the entity to it": "name it with --entity",
    r"name them in columns": "name them after --columns",
    r"with where\.": "with --where.",
    r"set where to ": "use --where ",
    r"\b[Ss]et the (encoding|header|decimal|table|pivot|field)( mark| to(?= ))?": r"use --\1",
    r"\buse (returns|transform|transpose)\b( or )?": lambda match: f"use --{match[1]}{' or --' if match[2] else ''}",
    r"declare it with na( when reading the file)?": "declare it with --na",
    r"drop it, or pick a group with where": "use --drop, pick a group with --where, or compare them with --by",
    r"Use CGGM.from_cov\(S, nobs=...\)": "Pass --nobs",
    r"\bfit_clusters\(\)": "`cggm cluster`",
    r"\btest_links\(\)": "`cggm links`",
    r"\bforecast\(cumulative=True\)": "--cumulative",
    r"\btest\(of='(\w+)'\)": r"--of \1",
    r"\bborrow=False": "--no-borrow",
    r"\bfit_cv\(\)": "`cggm fit`",
    r"\bat\(n_clusters=...\)": "--n-clusters",
    r"\. use --": ". Use --",
    r"\s*\n\s*": " ",
}
# Advice to give these flags names a value, and stands if another was given.
WITH_CHOICES = {"target", "likelihood", "refit", "missing", "correlation", "criterion", "search", "cov_type", "lags"}
WITH_CHOICES |= {"weight_type", "volatility", "dependence", "pilot"}
# Messages show the user's names and cells as repr does. A quote after "=" is an argument's value.
QUOTED = r"""(?<![\w='"])(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""


def _advice(text: str) -> str:
    for pattern, flag in FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


def _without_given(text: str, options: Mapping[str, Any]) -> str:
    """Drop the advice that the user has already followed."""
    if "na" in options:
        text = text.replace("declare it with --na", "add it to the codes for missing")
    for name, value in options.items():
        if name == "na" or value is False:
            continue
        flag = "--" + name.replace("_", "-")
        if name in WITH_CHOICES:
            flag += f" {value}"
        advice = rf"(?:[Uu]se|[Pp]ass|[Cc]onsider) {re.escape(flag)}(?![\w-])"
        text = re.sub(rf",? (?:or|and) {advice}(?=[.;]|$)", "", text)
        text = re.sub(rf"(?<=\. ){advice}, or (\w)", lambda match: match[1].upper(), text)
        text = re.sub(rf"(?<=\.) (?:[^.]*, )?{advice}\.", "", text)
    return text


def reword(message: object, options: Mapping[str, Any], names: Iterable[str] = ()) -> str:
    """The message on one line, with flags for arguments. Quoted text and the user's ``names`` stay as they are."""
    at_risk = sorted((name for name in names if _advice(name) != name), key=len, reverse=True)
    protected = "|".join([*map(re.escape, at_risk), QUOTED])
    parts = re.split(f"({protected})", str(message).strip())
    parts[::2] = [_without_given(_advice(part), options) for part in parts[::2]]
    return "".join(parts)


def complain(kind: str, message: object, options: Mapping[str, Any]) -> None:
    print(f"cggm: {kind}: {reword(message, options)}", file=sys.stderr)
