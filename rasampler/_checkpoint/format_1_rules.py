"""A rule's state as format 1 stored it, in the present format."""

from __future__ import annotations

import base64
import math
from typing import Any

import numpy as np

from .._estimator.bins import Bins, bins_of, moments_of, side_by_side
from .._estimator.draws import Draws, Floats, shifted_array

_PER_OCTAVE = 16
_ROUND_GROWTH = 0.3
_HARMLESS = 0.01  # an error in log wealth


def migrated_state(state: dict[str, Any]) -> dict[str, Any]:
    """Take and return plain JSON: a tally, or the state of bernoulli, of sequential or of a pilot."""
    if state["type"] == "pilot" and state["main"] is not None:
        return {**state, "main": migrated_state(state["main"])}
    return _sequential(state) if state["type"] == "sequential" else state


def _sequential(state: dict[str, Any]) -> dict[str, Any]:
    bins = [_bins(each["draws"]) for each in state["rounds"]]
    rounds = []
    n = 0
    for part in bins:
        # A round's true length depended on its own draws, so stakes get one that follows from the earlier rounds.
        planned = max(math.ceil(_ROUND_GROWTH * n), 1)
        draws = {"type": "bins", "table": _encoded(part.table), "exponent": part.exponent}
        rounds.append({"type": "round", "planned": planned, "draws": draws})
        n += len(part)
    stop = None
    if state["certified"] and _overstated_wealth(state["rounds"]) < _HARMLESS:
        together = side_by_side([*bins, *(bins_of(_draws(part)) for part in state["unbinned"])])
        estimate = {"type": "scaled", "value": moments_of(together.table).mean, "exponent": together.exponent}
        stop = {"type": "stop", "estimate": estimate, "planned": False}
    return {
        "type": "sequential",
        "tally": state["tally"],
        "closed": rounds[:-1],
        "current": rounds[-1],
        "round_end": state["next_look"],
        "unbinned": state["unbinned"],
        "seen_nonzero": state["seen_nonzero"],
        "stop": stop,
        "claim": repr(state["claim"]),
    }


def _bins(histogram: dict[str, Any]) -> Bins:
    """Bin k started at (16 + k % 16)/32 · 2**(k // 16), and held the sums of 1, a draw's offset and its square."""
    keys, (count, first, second) = _decoded(histogram["keys"]), _decoded(histogram["sums"])
    exponent = int(keys[-1]) // _PER_OCTAVE if len(keys) else 0
    edge = keys % _PER_OCTAVE + _PER_OCTAVE
    offset = first / count
    width = shifted_array(np.full(len(keys), 0.5 / _PER_OCTAVE), keys // _PER_OCTAVE - exponent)
    # The difference cancels, so add all that rounding could have taken from it.
    spread = np.sqrt(np.maximum(second / count - offset * offset, 0.0) + _rounding(count))
    table = np.array([count, edge * width, (edge + 1) * width, (edge + offset) * width, spread * width])
    zeros = np.array([[histogram["zeros"]], [0], [0], [0], [0]], np.float64)
    return Bins(np.hstack([zeros, table]) if histogram["zeros"] else table, exponent)


def _rounding(count: Floats) -> Floats:
    """Bound the error in the variance of a bin's offsets. They were added up in turn, 65,536 at a time."""
    return np.asarray(2.0**-51 * (np.minimum(count, 65536) + count / 65536 + 64))


def _overstated_wealth(rounds: list[dict[str, Any]]) -> float:
    """Bound roughly what that error added to the log wealth of the curved bets, whose sizes had no limit."""
    total = 0.0
    for each in rounds:
        count = _decoded(each["draws"]["sums"])[0]
        size = max(bet["size"] * bet["curved"] for bet in (each["above"], each["below"])) / _PER_OCTAVE
        total += size * size * float((count * _rounding(count)).sum())
    return total


def _draws(stored: dict[str, Any]) -> Draws:
    return Draws(_decoded(stored["values"]), stored["exponents"] and _decoded(stored["exponents"]))


def _decoded(array: dict[str, Any]) -> Any:
    kind = "<f8" if array["type"] == "floats" else "<i8"
    return np.frombuffer(base64.b64decode(array["data"]), kind).reshape(array["shape"])


def _encoded(table: Floats) -> dict[str, Any]:
    data = base64.b64encode(table.astype("<f8").tobytes()).decode()
    return {"type": "floats", "shape": list(table.shape), "data": data}
