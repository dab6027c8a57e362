"""The keys of a sweep, and the seeds and files that derive from them."""

from __future__ import annotations

import contextlib
import hashlib
import pathlib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .._checkpoint.file import CheckpointFile, exclusive_use
from .._driver.request import Request
from .._driver.run import Run
from .._errors import CheckpointError
from .._sampling.seeds import seed_as_int, seed_for_key
from .keys import key_text
from .requests import naming


def by_key(samplers: Any) -> dict[Any, Any]:
    if isinstance(samplers, Mapping):
        return dict(samplers)
    if isinstance(samplers, (str, bytes, set, frozenset)) or not isinstance(samplers, Iterable):
        raise TypeError(
            f"samplers must be a sequence or a mapping, not of type {type(samplers).__name__}. "
            f"For one sampler, use approximate."
        )
    return dict(enumerate(samplers))


@contextlib.contextmanager
def opened(
    requests: dict[Any, Request], seed: Any, folder: pathlib.Path | None, checkpoint_key: str | None, audit: bool
) -> Iterator[dict[Any, Run]]:
    texts: dict[str, Any] = {}
    for key in requests:
        with naming("Sampler", key):
            if texts.setdefault(key_text(key), key) is not key:
                raise ValueError(f"Its key reads the same as {texts[key_text(key)]!r}, so they would share a seed.")
    base = seed_as_int(seed)
    with contextlib.ExitStack() as stack:
        if folder is not None:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise CheckpointError(
                    f"A sweep's checkpoint is a folder, but {folder} cannot be one: {error}"
                ) from None
            stack.enter_context(exclusive_use(folder / "sweep"))
        runs = {}
        for text, key in texts.items():
            file = None if folder is None else CheckpointFile(folder / _file_name(text))
            with naming("Sampler", key):
                runs[key] = Run(requests[key], seed_for_key(base, text), seed is not None, file, checkpoint_key, audit)
        yield runs


def _file_name(text: str) -> str:
    readable = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40]
    return f"{readable or 'key'}-{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:12]}.json"
