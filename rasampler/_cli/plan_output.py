"""A plan, as text and as JSON."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from typing import Any

from .._report.text import printable


@dataclass
class Plan:
    rows: dict[str, tuple[int | None, str]]  # by method, the draws and a remark
    pilot: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    target: str = ""  # in words, if --target named it


def _seconds(draws: int | None, timing: dict[str, Any]) -> float | None:
    return None if draws is None else float(draws * timing["seconds_per_draw"] / timing["workers"])


def as_dict(plan: Plan, timing: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {"draws": {name: draws for name, (draws, _) in plan.rows.items()}, **timing}
    if plan.target:
        fields["target"] = plan.target
    if timing:
        fields["seconds"] = {name: _seconds(draws, timing) for name, draws in fields["draws"].items()}
    return fields | ({"pilot": plan.pilot, "notes": plan.notes} if plan.pilot else {})


def as_text(plan: Plan, timing: dict[str, Any]) -> str:
    lines = [f"For the {printable(plan.target)}:"] if plan.target else []
    lines += [f"{'method':<15}{'draws':>16}" + (f"{'time':>20}" if timing else "")]
    for name, (n, remark) in plan.rows.items():
        time = f"{_duration(_seconds(n, timing)):>20}" if timing else ""
        remark = remark if n is not None else "not proven for these values, or beyond 2**63 draws"
        lines.append(f"{name:<15}{'-' if n is None else f'{n:,}':>16}{time}  {remark}".rstrip())
    if plan.pilot:
        seen = [
            f"{name} {plan.pilot[name]:.3g}"
            for name in ("estimate", "mean", "log_mean", "sd", "c", "kurtosis")
            if plan.pilot.get(name) is not None
        ]
        lines.append(
            f"These are forecasts from a pilot of {plan.pilot['n_draws']:,} draws ({', '.join(seen)}), "
            f"which may have missed rare large values."
        )
    return "\n".join([*lines, *plan.notes])


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds > 1e8:
        return f"{seconds / 31_557_600:.2g} years"
    return f"{seconds:.2g} s" if seconds < 60 else str(datetime.timedelta(seconds=round(seconds)))
