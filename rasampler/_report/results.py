"""What a run with several outputs, or a sweep over a mapping, returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import table
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results(dict[Any, Result]):
    """A dict of `Result`, in the order of the outputs or samplers, that prints as a table."""

    def __repr__(self) -> str:
        return table.as_text(self)

    def _repr_html_(self) -> str:
        return table.as_html(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def to_dict(self) -> dict[Any, dict[str, Any]]:
        """Return each result's `to_dict()` under its key.

        ``pandas.DataFrame.from_dict(results.to_dict(), orient="index")`` has a row for each.
        """
        return {key: result.to_dict() for key, result in self.items()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates and their intervals side by side, and return the axes.

        ``results[key].plot()`` shows how one of them narrowed.
        """
        from .plot_results import plot_results

        return plot_results(self, ax)
