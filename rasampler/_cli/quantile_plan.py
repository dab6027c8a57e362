"""`rasampler plan --quantile`: the draws follow from the density at the quantile, which earlier draws show."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from .._api.goals import goal_of
from .._estimator.draws import NEVER, Draws, Floats
from .._options import Options
from .._rules.quantile import forecast_from


def quantile_rows(given: Mapping[str, Any], draws: Floats) -> dict[str, tuple[int | None, str]]:
    rows: dict[str, tuple[int | None, str]] = {}
    levels = given["quantile"] if isinstance(given["quantile"], list) else [given["quantile"]]
    for level in levels:
        if level == "mean":
            raise ValueError("plan forecasts a mean and quantiles apart. Leave mean out of --quantile.")
        goal = goal_of(cast(Options, {**given, "quantile": level}))
        needed = forecast_from(goal, Draws(np.clip(np.asarray(draws, float), -NEVER, NEVER)))
        if needed == math.inf or len(draws) * min(level, 1 - level) < 5:
            raise ValueError(
                f"{len(draws):,} draws do not show the density at --quantile {level:g}. Plan from a file of at least "
                f"{math.ceil(10 / min(level, 1 - level)):,}, and give --atol if the quantile may be 0."
            )
        # With ties the density is infinite, and the run still needs the draws to pass the level on both sides.
        least = math.log(goal.delta / 40) / math.log1p(-min(level, 1 - level) / 2)
        rows[f"quantile {level:g}"] = math.ceil(max(needed, least)), "roughly; it needs no bound"
    return rows
