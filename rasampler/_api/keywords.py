"""The keyword options of the public functions: their defaults, advice on unknown ones, and the signature."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any, cast, get_args

from .._options import OPTIONS, Keywords, Options, taken_by

_DEFAULTS = {name: option.default for name, option in OPTIONS.items()}
# Spelling alone would point rtol to atol, which is another kind of tolerance.
_CALLED_ELSEWHERE = {
    **dict.fromkeys(("rtol", "rel_tol", "epsilon"), "eps"),
    **dict.fromkeys(("workers", "n_workers", "max_workers", "processes"), "n_jobs"),
    "abs_tol": "atol",
    "alpha": "delta",
    "percentile": "quantile",
    **dict.fromkeys(("n", "size", "n_samples", "replications"), "n_draws"),
    "max_retries": "retries",
    "rate_limit": "max_rate",
}
_ADVICE = {
    "baseline": ". To compare samplers with one of them, give them all to approximate_many.",
    "confidence": ". For 95% confidence, give delta=0.05.",
    "weights": (
        ". For a mean, multiply each draw by its weight inside the sampler. For a quantile that gives a wrong answer: "
        "estimate the chance of exceeding a value in its place, as the mean of weight * (draw > value). If the weights "
        "are known only up to a factor, return the weight too, and ask for the Ratio of the two."
    ),
}


def with_defaults(function: str, options: Mapping[str, Any], **positional: Any) -> Options:
    for name in options:
        if name not in Keywords.__annotations__:
            close = difflib.get_close_matches(name, ["outputs", "target", *_DEFAULTS], 1)
            meant = _CALLED_ELSEWHERE.get(name, close[0] if close else None)
            hint = _ADVICE.get(name, f". Did you mean {meant!r}?" if meant else "")
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}{hint}")
    return cast(Options, {**_DEFAULTS, **options, **positional})


def refuse_others(function: str, name_in_table: str, options: dict[str, Any], why: str) -> None:
    """Remove the options of `approximate` that this function does not take, and refuse any that was set."""
    for name in ("outputs", "target", *(name for name in OPTIONS if name not in taken_by(name_in_table))):
        if (value := options.pop(name, None)) is not None and value is not False:
            raise ValueError(f"{function} takes no {name}: {why}. Leave it out.")


def list_in_signature(function: Callable[..., Any]) -> None:
    """Show each option in place of `**options`, to help() and to editors."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS[name], annotation=get_args(hint)[0])
        for name, hint in Keywords.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=[*named, *options])  # type: ignore[attr-defined]
    del function.__annotations__[rest.name]
