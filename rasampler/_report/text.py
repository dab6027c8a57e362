"""One result in words, for a terminal and for a notebook."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from .._notes import shown_notes
from .._rules.methods import METHODS
from .._text.digits import SpanText, absolute_text, percent_text, plain_text, relative_text, tolerance_text
from .fields import ResultFields, details_of, span_of, target_of, threshold_of

_USELESS_EPS = 1.0


def is_approximate(result: ResultFields) -> bool:
    """Tell whether the normal approximation made the result, or a part of it."""
    return any(not METHODS[name].is_proven for name in result.method.split("+") if name in METHODS)


def span_text(result: ResultFields) -> SpanText:
    if details_of(result).absolute:
        return absolute_text(span_of(result), threshold_of(result))
    return relative_text(span_of(result), result.eps, threshold_of(result))


def log_text(result: ResultFields) -> SpanText | None:
    """Return the logarithms, if the user works in them and there are any."""
    if not details_of(result).log or all(map(math.isnan, (result.log_estimate, *result.log_interval))):
        return None
    threshold = None if result.threshold is None else Decimal.from_float(result.threshold)
    return absolute_text(span_of(result).logs(), threshold)


def error_text(result: ResultFields) -> str | None:
    """Return how far the estimate can be from the mean, as "5%" or "0.01", or None if that says nothing."""
    if details_of(result).absolute:
        error = span_of(result).absolute_error()
        return tolerance_text(error) if error.is_finite() else None
    is_useful = result.eps < _USELESS_EPS and span_of(result).high.is_finite() and span_of(result).low.is_finite()
    return percent_text(result.eps) if is_useful else None


def threshold_text(result: ResultFields) -> str:
    assert result.threshold is not None
    number = plain_text(Decimal.from_float(float(result.threshold)))
    return f"exp({number})" if details_of(result).log else number


def assumed_text(result: ResultFields) -> str:
    return details_of(result).assumed if result.guaranteed else ""


def named_target(result: ResultFields) -> str:
    """Say what the result is, unless it is from a call that asked for plain means or quantiles."""
    details = details_of(result)
    return f"the {target_of(result)}" if details.is_named or (details.is_combined and details.subject) else ""


def one_sided_text(result: ResultFields) -> str | None:
    """Return words such as "at most 3.2", if only one end was asked for."""
    numbers = span_text(result)
    return {"upper": f"at most {numbers.high}", "lower": f"at least {numbers.low}"}.get(
        details_of(result).one_sided or ""
    )


def as_text(result: ResultFields) -> str:
    return rows_as_text(_rows(result))


def as_html(result: ResultFields) -> str:
    return rows_as_html(_rows(result))


def printable(text: str) -> str:
    """Write a line break or a terminal's escape code in the user's text as Python would, such as \\n."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)


def rows_as_text(rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label + ':':<11}{text}" for label, text in rows)


def rows_as_html(rows: Iterable[tuple[str, str]]) -> str:
    lines = (f"<tr>{html_cell('th', label)}{html_cell('td', text)}</tr>" for label, text in rows)
    return f"<table>{''.join(lines)}</table>"


def html_cell(tag: str, text: str, columns: int = 1) -> str:
    import html

    # The classes keep a notebook from reading the text between two dollar signs as mathematics.
    attributes = 'class="tex2jax_ignore mathjax_ignore" style="text-align:left;vertical-align:top"'
    attributes += f' colspan="{columns}"' if columns > 1 else ""
    return f"<{tag} {attributes}>{html.escape(text)}</{tag}>"


def _rows(result: ResultFields) -> list[tuple[str, str]]:
    numbers = span_text(result)
    rows = [("Target", target)] if (target := named_target(result)) else []
    rows += [("Estimate", numbers.estimate), ("Interval", numbers.interval)]
    if logs := log_text(result):
        rows.append(("Logarithm", str(logs)))
    if result.threshold is not None:
        rows.append(("Threshold", _decision(result)))
    rows.append(("Guarantee", _claim(result)))
    if assumed := assumed_text(result):
        rows.append(("Assumes", assumed))
    return [*rows, ("Draws", _run(result)), *(("Note", note) for note in shown_notes(result.notes))]


def _decision(result: ResultFields) -> str:
    if result.side is None:
        return f"undecided, since {threshold_text(result)} is inside the interval"
    return f"the {target_of(result) if result.guaranteed else 'interval'} is {result.side} {threshold_text(result)}"


def _claim(result: ResultFields) -> str:
    error = error_text(result)
    chance = f"except with probability {result.delta:g}"
    if is_approximate(result):
        aim = f" It suggests an error within {error}, at delta {result.delta:g}." if error else ""
        return f"NONE: clt is the normal approximation, which is unproven.{aim}"
    if not result.guaranteed:
        return "NONE, see the note"
    if result.eps == 0 and result.delta == 0:
        return "exact"
    if bound := one_sided_text(result):
        return f"the {target_of(result)} is {bound}, {chance}"
    if details_of(result).is_exact and result.interval[0] == result.interval[1]:
        return f"exactly the {target_of(result)}, {chance}"
    if error:
        return f"within {error} of the {target_of(result)}, {chance}"
    if details_of(result).absolute:
        return f"the interval holds {chance}"
    return f"no {'useful ' if result.eps < math.inf else ''}relative error; the interval holds {chance}"


def _run(result: ResultFields) -> str:
    run = f"{result.n_draws:,} by {result.method} in {result.elapsed:,.2f} s"
    run += ", shuffled" if details_of(result).is_shuffled else ""
    run += "" if result.seed is None else f", seed {result.seed}"
    endings = {"complete": "", "decided": ", stopped once the threshold was decided", "running": ", still running"}
    return run + endings.get(result.status, f", stopped early ({result.status})")
