"""The mean of a random sampler, as close as you ask, except with a probability that you choose."""

import importlib
from typing import TYPE_CHECKING

from ._errors import CheckpointError, GuaranteeWarning, Interrupted, SamplerError

__version__ = "0.2.0"
__all__ = [
    "CappedMean",
    "CheckpointError",
    "Command",
    "Difference",
    "GuaranteeWarning",
    "Interrupted",
    "Mean",
    "Probability",
    "Quantile",
    "Ratio",
    "Result",
    "Results",
    "SamplerError",
    "Sd",
    "Shortfall",
    "Study",
    "Trial",
    "approximate",
    "approximate_async",
    "approximate_many",
    "approximate_product",
    "approximate_sum",
    "best_of",
    "first_to_meet",
    "from_counts",
    "from_draws",
    "psi_estimate",
    "replay",
    "required_draws",
]

if TYPE_CHECKING:
    from . import dnf as dnf
    from . import testing as testing
    from ._api.approximate import approximate
    from ._api.approximate_async import approximate_async
    from ._api.best_of import best_of
    from ._api.compound import approximate_product, approximate_sum
    from ._api.existing import from_counts, from_draws
    from ._api.first_to_meet import first_to_meet
    from ._api.offline import psi_estimate, required_draws
    from ._api.replay import replay
    from ._api.study import Study, Trial
    from ._api.sweep import approximate_many
    from ._report.result import Result
    from ._report.results import Results
    from ._sampling.command import Command
    from ._targets.capped_mean import CappedMean
    from ._targets.difference import Difference
    from ._targets.mean import Mean
    from ._targets.probability import Probability
    from ._targets.quantile import Quantile
    from ._targets.ratio import Ratio
    from ._targets.sd import Sd
    from ._targets.shortfall import Shortfall
else:
    # Names load on first use. Every call starts its own workers, and they need only a small part of the package.
    _MODULES = {
        "approximate": "._api.approximate",
        "approximate_many": "._api.sweep",
        "first_to_meet": "._api.first_to_meet",
        **dict.fromkeys(("approximate_product", "approximate_sum"), "._api.compound"),
        **dict.fromkeys(("psi_estimate", "required_draws"), "._api.offline"),
        **dict.fromkeys(("from_counts", "from_draws"), "._api.existing"),
        **dict.fromkeys(("Study", "Trial"), "._api.study"),
        "approximate_async": "._api.approximate_async",
        **{name: f"._targets.{name.lower()}" for name in ("Difference", "Mean", "Probability", "Quantile", "Ratio")},
        **{name: f"._targets.{name.lower()}" for name in ("Sd", "Shortfall")},
        "CappedMean": "._targets.capped_mean",
        "best_of": "._api.best_of",
        "replay": "._api.replay",
        "Result": "._report.result",
        "Results": "._report.results",
        "Command": "._sampling.command",
    }

    def __getattr__(name: str) -> object:
        if name in ("dnf", "testing"):
            return importlib.import_module(f".{name}", __name__)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = found = getattr(importlib.import_module(_MODULES[name], __name__), name)
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
