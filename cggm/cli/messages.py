"""The library's messages, in the command's words."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from typing import Any

# What the library's messages advise, in the command's words.
FLAGS: dict[str, Any] = {
    r"\bstandardize=True|\bstandardize the columns": "--standardize",
    r"\b(target|likelihood|refit|missing|correlation|criterion|search|cov_type|weight_type)='(\w+)'": r"--\1 \2",
    r"--(cov|weight)_type": r"--\1-type",
    r"\b[Ss]et the (encoding|header|decimal|table|pivot|field)( mark| to(?= ))?": r"use --\1",
    r"\buse (returns|transform)\b( or )?": lambda match: f"use --{match[1]}{' or --' * bool(match[2])}",
    r"declare it with na": "declare it with --na",
    r"drop it, or pick a group with where": "use --drop, or pick a group with --where",
    r"Use CGGM.from_cov\(S, nobs=...\)": "Pass --nobs",
    r"\bfit_clusters\(\)": "`cggm cluster`",
    r"\bfit_cv\(\)": "`cggm fit`",
    r"\bat\(n_clusters=...\)": "--n-clusters",
    r"\bholdout=(?= )": "--holdout",
    r"\. use --": ". Use --",
    r"\s*\n\s*": " ",
}
# Messages show the user's names and cells as repr does. A quote after "=" is an argument's value.
QUOTED = r"""(?<![\w='"])(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""


def _advice(text: str) -> str:
    for pattern, flag in FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


def reword(message: object, names: Iterable[str] = ()) -> str:
    """The message on one line, with flags for arguments. Quoted text and the user's ``names`` stay as they are."""
    at_risk = sorted((name for name in names if _advice(name) != name), key=len, reverse=True)
    protected = "|".join([*map(re.escape, at_risk), QUOTED])
    parts = re.split(f"({protected})", str(message).strip())
    parts[::2] = map(_advice, parts[::2])
    return "".join(parts)


def complain(kind: str, message: object) -> None:
    print(f"cggm: {kind}: {reword(message)}", file=sys.stderr)
