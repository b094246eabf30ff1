"""The library's messages, in the command's words."""

from __future__ import annotations

import re
import sys

# What the library's messages advise, in the command's words.
FLAGS = {
    r"\bstandardize=True|\bstandardize the columns": "--standardize",
    r"pass missing='drop'": "pass --missing drop",
    r"\b(target|likelihood|refit)='(\w+)'": r"--\1 \2",
    r"\b[Ss]et the (encoding|header|decimal)( mark)?": r"use --\1",
    r"use returns, growth": "use --returns, growth",
    r"drop it, or pick a group with where": "use --drop, or pick a group with --where",
    r"Use CGGM.from_cov": "In Python, use CGGM.from_cov",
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
