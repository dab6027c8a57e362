"""The table of targets. A new one needs a row here, and an export from the package."""

from __future__ import annotations

from .._rules.methods import METHODS
from .capped_mean import CappedMean
from .difference import Difference
from .mean import Mean
from .probability import Probability
from .quantile import Quantile
from .ratio import Ratio
from .sd import Sd
from .shortfall import Shortfall
from .target import Target

_ROWS: list[type[Target]] = [Mean, Quantile, Probability, Difference, Ratio, Sd, Shortfall, CappedMean]
TARGETS = {kind.name: kind for kind in _ROWS}
METHOD_NAMES = list(dict.fromkeys([*METHODS, *(name for kind in _ROWS for name in kind.methods or ())]))
