"""What a run with several outputs, or a sweep over a mapping, returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import table
from .axes import axes_or_new, panels
from .plot_delta import delta_label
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
        """Return each result's `to_dict()` under its key."""
        return {key: result.to_dict() for key, result in self.items()}

    def to_frame(self) -> Any:
        """Return a pandas table, with a row for each result: its key or keys, then its estimate, interval and run."""
        return table.as_frame({(key if type(key) is tuple else (key,)): result for key, result in self.items()})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates and their intervals, and return the axes.

        If the keys are numbers this is a curve with a band, on a log axis where the values call for one.
        ``results[key].plot()`` shows how one of them narrowed.
        """
        from .plot_curve import is_curve, plot_curve
        from .plot_results import plot_results

        return plot_curve(self, axes_or_new(ax)) if is_curve(self) else plot_results(self, ax)


class Sweep(dict[Any, Results]):
    """A dict of `Results`, one for each sampler of a sweep with outputs. It prints and exports as one table."""

    def __repr__(self) -> str:
        return repr(self._flat())

    def _repr_html_(self) -> str:
        return self._flat()._repr_html_()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def to_dict(self) -> dict[Any, dict[Any, dict[str, Any]]]:
        """Return each sampler's `to_dict()` under its key."""
        return {key: results.to_dict() for key, results in self.items()}

    def to_frame(self) -> Any:
        """Return a pandas table, with a row for each sampler and output."""
        return table.as_frame(self._flat(), ["key", "output"])

    def plot(self, ax: Any = None) -> list[Axes]:
        """Draw a panel for each output, and return their axes. `ax` may list axes to draw on."""
        outputs = list(dict.fromkeys(output for results in self.values() for output in results))
        for output, axes in zip(outputs, drawn_on := panels(ax, len(outputs)), strict=True):
            Results({key: results[output] for key, results in self.items() if output in results}).plot(axes)
            axes.set_title(table.key_label(output), loc="left", parse_math=False)
        if len(drawn_on) > 1 and (figure := drawn_on[0].figure) is not None:
            figure.supxlabel(f"All panels: {delta_label(list(self._flat().values()))}", fontsize="medium")
        return drawn_on

    def _flat(self) -> Results:
        return Results({(key, output): result for key, results in self.items() for output, result in results.items()})
