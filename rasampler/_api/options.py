"""The keyword options of the functions that draw, declared once."""

from __future__ import annotations

import difflib
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypedDict

# One value, or one for each output or sampler.
Number = float | Mapping[Any, float | None] | Sequence[float | None] | None
Spread = Number | Literal["estimate"] | Mapping[Any, float | str | None] | Sequence[float | str | None]


class Options(TypedDict, total=False):
    atol: Number
    lower: Number
    upper: Number
    sd: Number
    kurtosis: Number
    threshold: Number
    quantile: float | Sequence[float | str] | Mapping[Any, float | Sequence[float | str] | None] | None
    n_draws: int | None
    method: str | Mapping[Any, str | None] | Sequence[str | None] | None
    joint: bool
    log: bool
    seed: Any
    n_jobs: int | Literal["auto"] | None
    executor: Executor | None
    audit: bool
    vectorized: bool | None
    batch_size: int | None
    max_seed: int | None
    max_draws: int | None
    max_time: float | None
    retries: int
    draw_timeout: float | None
    checkpoint: str | os.PathLike[str] | None
    keep: bool | str | os.PathLike[str] | None
    checkpoint_key: str | None
    progress: bool | None


_DEFAULTS = dict.fromkeys(Options.__annotations__)
_DEFAULTS |= {"joint": False, "log": False, "n_jobs": "auto", "audit": True, "retries": 0}
# Spelling alone would point rtol to atol, which is another kind of tolerance.
_CALLED_ELSEWHERE = {
    **dict.fromkeys(("rtol", "rel_tol", "epsilon"), "eps"),
    **dict.fromkeys(("workers", "n_workers", "max_workers", "processes"), "n_jobs"),
    "abs_tol": "atol",
    "alpha": "delta",
    "percentile": "quantile",
    **dict.fromkeys(("n", "size", "n_samples", "replications"), "n_draws"),
    "max_retries": "retries",
}
_ADVICE = {
    "confidence": ". For 95% confidence, give delta=0.05.",
    "weights": (
        ". For a mean, multiply each draw by its weight inside the sampler. For a quantile that gives a wrong answer: "
        "estimate the chance of exceeding a value in its place, as the mean of weight * (draw > value)."
    ),
}


def with_defaults(function: str, options: Mapping[str, Any]) -> dict[str, Any]:
    for name in options:
        if name not in _DEFAULTS:
            close = difflib.get_close_matches(name, ["eps", "delta", "outputs", *_DEFAULTS], 1)
            meant = _CALLED_ELSEWHERE.get(name, close[0] if close else None)
            hint = _ADVICE.get(name, f". Did you mean {meant!r}?" if meant else "")
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}{hint}")
    return {**_DEFAULTS, **options}


def list_in_signature(function: Callable[..., Any]) -> None:
    """Show each option in place of `**options`, to help() and to editors."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    options = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS[name], annotation=kind.__forward_arg__
        )
        for name, kind in Options.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=[*named, *options])  # type: ignore[attr-defined]
    del function.__annotations__[rest.name]
