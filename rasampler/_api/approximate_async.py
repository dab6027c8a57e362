"""`approximate` for a caller on an event loop. A thread drives the run, and the sampler's coroutines use that loop."""

from __future__ import annotations

import asyncio
import contextvars
import functools
import inspect
import sys
import threading
import types
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast, overload

from .._errors import Interrupted
from .._report.result import Result
from .._report.results import Results
from .._sampling.call_context import AsyncCaller, async_caller
from .._sampling.errstate import with_current_errstate
from .._sampling.inbox import Inbox
from .._targets.target import Target
from .._workers.joblib_private import with_current_parallel_config
from .approximate import approximate

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._options import Keywords, Number, Spread

_Ending = tuple[Any, BaseException | None]  # a result or an error


@overload
async def approximate_async(
    sampler: Any,
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: None = None,
    target: Target | None = None,
    **options: Unpack[Keywords],
) -> Result: ...


@overload
async def approximate_async(
    sampler: Any,
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: Iterable[Any],
    **options: Unpack[Keywords],
) -> Results: ...


@overload
async def approximate_async(
    sampler: Any,
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    target: Mapping[Any, Target],
    **options: Unpack[Keywords],
) -> Results: ...


async def approximate_async(*arguments: Any, **options: Any) -> Result | Results:
    """Run `approximate` without blocking the event loop, and run a coroutine sampler on that loop.

    It takes the arguments of `approximate`, and one seed gives the same result in both. Use it when the sampler
    needs a client, a semaphore or a queue that belongs to your running loop. A plain sampler runs in another thread
    or on workers. Draw from ``f(rng)`` or ``f(seed)``: your other tasks share ``np.random`` and ``random``, so those
    are not seeded in this process.

    Raises
    ------
    asyncio.CancelledError
        The task was cancelled, which acts as Ctrl-C does. The calls in flight are given up, and `checkpoint` and
        `keep` are saved. The error has the `result` and `results` of `Interrupted`, or None for each if the run failed.
        ``asyncio.wait_for`` and ``asyncio.timeout`` turn it into a TimeoutError, so catch it inside them, or give
        `max_time`.

    Examples
    --------
    >>> import asyncio
    >>> async def main():
    ...     limit = asyncio.Semaphore(4)
    ...     async def sampler(rng):
    ...         async with limit:
    ...             return await asyncio.sleep(0, rng.random())
    ...     return await approximate_async(sampler, atol=0.05, delta=0.05, upper=1, seed=1)
    >>> round(asyncio.run(main()).estimate, 1)
    0.5
    """
    caller = AsyncCaller(Inbox(asyncio.get_running_loop()))
    call = _from_line_of(sys._getframe(1), functools.partial(approximate, *arguments, **options))
    ended = _in_thread(with_current_parallel_config(with_current_errstate(call)), caller)
    cancellation: asyncio.CancelledError | None = None
    while not ended.done():
        try:
            await asyncio.shield(ended)
        except asyncio.CancelledError as cancelled:  # the run must still save, and let go of its files
            caller.is_cancelled = True
            cancellation = cancelled
    result, error = ended.result()
    if cancellation is not None:
        # It stays the very error that asyncio raised, since `asyncio.timeout` would not know a subclass.
        earned = error.result if isinstance(error, Interrupted) else result
        vars(cancellation).update(result=earned, results=earned if isinstance(earned, Results) else None)
        raise cancellation from error
    if error is not None:
        raise error
    return cast(Result | Results, result)


def _in_thread(call: Callable[[], Any], caller: AsyncCaller) -> asyncio.Future[_Ending]:
    """`asyncio.to_thread` would hold one of the few threads in which the sampler's client looks up hosts."""
    ended: asyncio.Future[_Ending] = caller.inbox.loop.create_future()

    def run() -> None:
        async_caller.set(caller)
        ending: _Ending
        try:
            ending = call(), None
        except BaseException as error:
            ending = None, error
        caller.inbox.post(ended.set_result, ending)

    threading.Thread(target=contextvars.copy_context().run, args=(run,), name="rasampler run", daemon=True).start()
    return ended


def _from_line_of(frame: types.FrameType, call: Callable[[], Any]) -> Callable[[], Any]:
    """Make the call from a stand-in for this frame, so that warnings name the caller's line and obey its filters."""
    code = (lambda call: call()).__code__.replace(
        co_filename=frame.f_code.co_filename, co_name=frame.f_code.co_name, co_firstlineno=frame.f_lineno
    )
    return functools.partial(types.FunctionType(code, frame.f_globals), call)


approximate_async.__signature__ = inspect.signature(approximate)  # type: ignore[attr-defined]
