"""The mean of a random sampler, within a factor 1 ± eps except with probability delta."""

from ._api.approximate import approximate, approximate_many
from ._api.compound import approximate_product, approximate_sum
from ._api.offline import from_draws, psi_estimate, required_draws
from ._api.replay import replay
from ._errors import CheckpointError, GuaranteeWarning, Interrupted, SamplerError
from ._report.result import Result
from ._report.results import Results
from ._sampling.command import Command

__version__ = "0.1.0"
__all__ = [
    "CheckpointError",
    "Command",
    "GuaranteeWarning",
    "Interrupted",
    "Result",
    "Results",
    "SamplerError",
    "approximate",
    "approximate_many",
    "approximate_product",
    "approximate_sum",
    "from_draws",
    "psi_estimate",
    "replay",
    "required_draws",
]


def __getattr__(name: str) -> object:
    if name == "dnf":
        import importlib

        return importlib.import_module(".dnf", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
