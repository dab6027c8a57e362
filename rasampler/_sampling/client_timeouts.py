"""Tells whether an error says that a call took too long, whichever library raised it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

# The libraries share no base class and need not be installed, but each names its class, or a base of it, like this.
# A client may also keep its time limit by cancelling the call.
_TIMEOUT_NAME = re.compile("Timeout|TimeOut|TimedOut|TimeLimit|DeadlineExceeded|^CancelledError$")
_REFUSED_NAME = "NewConnectionError"  # urllib3 derives it from a timeout, only so that old handlers catch it
_TIMEOUT_STATUSES = (408, 504, 524)  # of HTTP: a server, a gateway or Cloudflare stopped waiting


def is_timeout(error: BaseException, unrelated: BaseException | None = None) -> bool:
    """`unrelated` was being handled before the call began, and so is the context of all that the call raises."""
    return any(_is_named_a_timeout(each) or _has_timeout_status(each) for each in errors_in(error, unrelated))


def errors_in(error: BaseException, unrelated: BaseException | None = None) -> Iterator[BaseException]:
    """Yield the error and all that it wraps: as a cause, a context, an argument or a member of a group."""
    waiting: list[Any] = [error]
    seen = {id(unrelated)} - {id(error)}
    while waiting:
        if isinstance(each := waiting.pop(), BaseException) and id(each) not in seen:
            seen.add(id(each))
            yield each
            waiting += [each.__cause__, each.__context__]
            for argument in each.args:  # a group's members are a list among these
                waiting += argument if isinstance(argument, (list, tuple)) else [argument]


def _is_named_a_timeout(error: BaseException) -> bool:
    names = [kind.__name__ for kind in type(error).__mro__]
    return _REFUSED_NAME not in names and any(map(_TIMEOUT_NAME.search, names))


def _has_timeout_status(error: Any) -> bool:
    """gRPC and HTTP clients have one class for every status."""
    try:
        if any(kind.__name__ == "RpcError" for kind in type(error).__mro__):
            return bool(error.code().name == "DEADLINE_EXCEEDED")
        response = getattr(error, "response", None)
        if isinstance(response, dict):  # botocore's
            return response["ResponseMetadata"]["HTTPStatusCode"] in _TIMEOUT_STATUSES
        statuses = (getattr(holder, name, None) for holder in (error, response) for name in ("status_code", "status"))
        return any(status in _TIMEOUT_STATUSES for status in statuses)
    except Exception:  # another library's class, with the same names for other things
        return False
