"""The library's messages, in the command's words."""

from __future__ import annotations

import re
import sys
from typing import Any

# What the library's messages advise, in the command's words.
FLAGS: dict[str, Any] = {
    r"\bstandardize=True|\bstandardize the columns": "--standardize",
    r"\b(target|likelihood|refit|missing|correlation|criterion|search|cov_type)='(\w+)'": r"--\1 \2",
    r"--cov_type": "--cov-type",
    r"\b[Ss]et the (encoding|header|decimal|table|pivot|field)( mark| to(?= ))?": r"use --\1",
    r"use (returns|transform)\b( or )?": lambda match: f"use --{match[1]}{' or --' * bool(match[2])}",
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
QUOTED = re.compile(r"""(?<![\w='"])('(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")""")


def _advice(text: str) -> str:
    for pattern, flag in FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


def reword(message: object) -> str:
    """The message on one line, with flags for arguments. Quoted text is the user's, and stays as it is."""
    parts = QUOTED.split(str(message).strip())
    parts[::2] = map(_advice, parts[::2])
    return "".join(parts)


def complain(kind: str, message: object) -> None:
    print(f"cggm: {kind}: {reword(message)}", file=sys.stderr)
