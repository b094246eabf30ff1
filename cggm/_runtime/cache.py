"""Lets a layer remember what it derives from another layer's object, without writing on that object."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_while_alive(function: Function) -> Function:
    """Keep each result for as long as the function's first argument lives.

    The other arguments must be hashable. A result must not refer to the first argument, or neither is ever freed.
    """
    results: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()

    @wraps(function)
    def cached(owner: Any, *arguments: Any, **keywords: Any) -> Any:
        known = results.setdefault(owner, {})
        key = (arguments, tuple(sorted(keywords.items())))
        if key not in known:
            known[key] = function(owner, *arguments, **keywords)
        return known[key]

    return cast(Function, cached)
