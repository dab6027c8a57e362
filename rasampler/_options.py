"""The one table of options. The keyword arguments, the flags and what may be given by key all come from it."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypedDict, get_args

# One value, or one for each output, target or sampler.
Number = float | Mapping[Any, float | None] | Sequence[float | None] | None
Spread = Number | Literal["estimate"] | Mapping[Any, float | str | None] | Sequence[float | str | None]
Word = str | Mapping[Any, str | None] | Sequence[str | None] | None
Levels = float | Sequence[float | str] | Mapping[Any, float | Sequence[float | str] | None] | None
PathName = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Flag:
    """An option on the command line. `reads` names one of the parser's ways to read a value, or is "switch"."""

    commands: str
    reads: str
    help: str
    metavar: str | None = None
    name: str | None = None  # if it is not the option's own


@dataclass(frozen=True)
class Option:
    """Every option is taken by `approximate` and `approximate_many`. `also` lists the others that take it."""

    kind: Literal["goal", "bound", "method", "results", "program", "run"]
    also: str  # among study, existing (from_draws), best (best_of), first (first_to_meet) and compound (sums)
    flag: Flag | None = None
    default: Any = None
    is_by_key: bool = False  # it may be given for each output, target or sampler


def _bound(help: str, also: str = "best first", reads: str = "number") -> Option:
    flag = Flag(f"run plan estimate {also}", reads, help)
    return Option("bound", f"study existing compound {also}", flag, is_by_key=True)


def _for_run(reads: str, help: str, metavar: str | None = None, *, also: str = "", default: Any = None) -> Option:
    return Option("run", f"best first compound {also}", Flag("run best first dnf", reads, help, metavar), default)


class Keywords(TypedDict, total=False):
    """The options that can be given only by name."""

    atol: Annotated[
        Number,
        Option(
            "goal",
            "study best first compound",
            Flag("run plan best first", "number", "the absolute error; with --eps, the larger of the two counts"),
            is_by_key=True,
        ),
    ]
    lower: Annotated[Number, _bound("no draw is below this; with --upper alone it is 0")]
    upper: Annotated[Number, _bound("no draw is above this")]
    sd: Annotated[Number, _bound("a bound on the standard deviation")]
    kurtosis: Annotated[Number, _bound("a bound on the kurtosis: a normal law has 3, an exponential 9")]
    threshold: Annotated[
        Number,
        Option(
            "goal",
            "study existing compound",
            Flag("run plan estimate dnf", "number", "also stop once the answer is known to be above or below this"),
            is_by_key=True,
        ),
    ]
    quantile: Annotated[
        Levels,
        Option(
            "goal",
            "study existing first",
            Flag("run plan estimate first", "levels", "estimate these quantiles, as 0.95 or 50%%,99%%,mean", "P,Q"),
        ),
    ]
    n_draws: Annotated[
        int | None,
        Option("goal", "study", Flag("run", "whole", "make exactly this many draws, in place of a tolerance", "N")),
    ]
    items: Annotated[
        Any,
        Option(
            "goal",
            "study first",
            Flag("run first", "text", "score the rows of this CSV or JSON lines file, and none twice", "FILE"),
        ),
    ]
    one_sided: Annotated[
        Word,
        Option(
            "goal",
            "study existing",
            Flag("run estimate", "text", "spend all of delta on the upper or the lower end", "END"),
            is_by_key=True,
        ),
    ]
    method: Annotated[
        Word,
        Option(
            "method",
            "study existing best first compound",
            Flag("run plan estimate best first dnf", "method", "{methods}; clt needs no bound, and is unproven"),
            is_by_key=True,
        ),
    ]
    joint: Annotated[
        bool,
        Option(
            "results",
            "study existing",
            Flag("run plan estimate", "switch", "split delta, so that all the intervals hold at once"),
            False,
        ),
    ]
    log: Annotated[
        bool,
        Option(
            "method",
            "study existing compound",
            Flag("run plan estimate", "switch", "the draws, the range and the threshold are natural logarithms"),
            False,
        ),
    ]
    seed: Annotated[
        Any,
        Option(
            "run",
            "study existing best first compound",
            Flag("run plan estimate best first dnf", "whole", "repeats a run"),
        ),
    ]
    n_jobs: Annotated[
        int | Literal["auto"] | None,
        Option(
            "run",
            "best first compound",
            Flag("run plan best first dnf", "jobs", "the number of workers, -1 for all cores, or auto", "JOBS", "jobs"),
            "auto",
        ),
    ]
    executor: Annotated[Executor | None, Option("run", "best first compound")]
    audit: Annotated[
        bool,
        Option(
            "run",
            "best first compound",
            Flag("run best first dnf", "switch", "make no draw twice to check the workers", name="no-audit"),
            True,
        ),
    ]
    vectorized: Annotated[bool | None, Option("run", "best first compound")]
    batch_size: Annotated[
        int | None,
        Option(
            "run",
            "best first compound",
            Flag("run plan best first dnf", "whole", "draws in each call of a vectorised sampler", "N"),
        ),
    ]
    max_seed: Annotated[
        int | None,
        Option(
            "program",
            "study best first compound",
            Flag("run plan best first", "whole", "the largest seed that the sampler is given", "N"),
        ),
    ]
    max_draws: Annotated[int | None, _for_run("whole", "stop after this many draws", "N", also="study")]
    max_time: Annotated[float | None, _for_run("number", "stop after this long", "SECONDS")]
    retries: Annotated[int, _for_run("whole", "make a failed call again, up to N times", "N", default=0)]
    retry_on: Annotated[Any, Option("run", "best first compound")]
    max_rate: Annotated[float | None, _for_run("number", "start at most this many calls in a second", "N")]
    draw_timeout: Annotated[float | None, _for_run("number", "a call that takes longer has failed", "SECONDS")]
    checkpoint: Annotated[PathName, _for_run("text", "save here as the run goes, and resume from here", "FILE")]
    keep: Annotated[
        bool | PathName,
        _for_run("text", "add every draw to this CSV file, and make none that it has", "FILE", also="study"),
    ]
    checkpoint_key: Annotated[str | None, _for_run("text", "names the sampler's version for the checkpoint", "KEY")]
    progress: Annotated[bool | None, Option("run", "best first compound")]


class _Positional(TypedDict, total=False):
    eps: Annotated[
        Number,
        Option(
            "goal",
            "study compound",
            Flag("run plan dnf", "share", "the relative error, as 0.05 or 5%%"),
            is_by_key=True,
        ),
    ]
    delta: Annotated[
        float | None,
        Option(
            "goal",
            "study existing best first compound",
            Flag("run plan estimate best first dnf", "share", "the probability of a larger error"),
        ),
    ]
    c: Annotated[Spread, _bound("a bound on sd/mean", also="first", reads="spread")]


class Options(_Positional, Keywords, total=False):
    """What a caller gave, before it is checked. One that is left out, or None, was not given."""


OPTIONS: dict[str, Option] = {name: get_args(hint)[1] for name, hint in Options.__annotations__.items()}
BOUNDS = tuple(name for name, option in OPTIONS.items() if option.kind == "bound")
BY_KEY = tuple(name for name, option in OPTIONS.items() if option.is_by_key)


def taken_by(function: str) -> list[str]:
    return [name for name, option in OPTIONS.items() if function in option.also.split()]


def flag_of(name: str) -> str:
    flag = OPTIONS[name].flag if name in OPTIONS else None
    return "--" + (flag.name if flag and flag.name and flag.reads != "switch" else name.replace("_", "-"))
