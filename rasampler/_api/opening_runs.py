"""The seed and the files of each sampler in a call."""

from __future__ import annotations

import contextlib
import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .._audit.loop_variables import notes_on_twins
from .._checkpoint.file import CheckpointFile, exclusive_use
from .._driver.keeping import Keeper
from .._driver.opening import Start
from .._driver.run import Run
from .._errors import CheckpointError
from .._files.names import FileName, checkpoint_name, kept_name
from .._keys import key_text
from .._sampling.seeds import seed_as_int, seed_for_key
from .call import Call
from .for_each import naming


class RunOpener:
    """Nothing is done with a sampler, and it gets no file, until its run is opened."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._seed = seed_as_int(call.seed)
        self._kept_path = call.keep if isinstance(call.keep, Path) else None
        self._runs: dict[Any, Run] = {}
        self._twins = notes_on_twins({key: request.form.function for key, request in call.requests.items()})
        by_text: dict[str, Any] = {}
        for key in call.requests if call.is_sweep else ():
            with naming("Sampler", key):
                if by_text.setdefault(key_text(key), key) is not key:
                    raise ValueError(
                        f"Its key reads the same as {by_text[key_text(key)]!r}, so they would share a seed."
                    )

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        call, kept_path = self._call, self._kept_path
        with contextlib.ExitStack() as locks:
            if call.checkpoint is not None and call.is_sweep:
                locks.enter_context(exclusive_use(checkpoint_name(_folder(call.checkpoint)), inside="sweep"))
            elif call.checkpoint is not None:
                locks.enter_context(exclusive_use(checkpoint_name(call.checkpoint)))
            if kept_path is not None and call.is_sweep:
                locks.enter_context(exclusive_use(FileName(_folder(kept_path), "folder of kept draws"), inside="kept"))
            elif kept_path is not None:
                locks.enter_context(exclusive_use(kept_name(kept_path)))
            yield

    def open(self, keys: Sequence[Any]) -> dict[Any, Run]:
        call = self._call
        # Those with a file come first, so that a sampler that joins paired ones takes the seed that they stored.
        for key in sorted(keys, key=lambda key: call.is_paired and not self._has_a_file(key)):
            with naming("Sampler", key) if call.is_sweep else contextlib.nullcontext():
                run = self._run(key)
            if call.is_paired and not self._runs:
                self._seed = run.record.seed
            self._runs[key] = run
        return {key: self._runs[key] for key in keys}

    def seed_that_repeats(self) -> int | None:
        """Return the call's seed, unless some run has gone on from a file that has another."""
        return self._seed if all(run.record.seed == self._seed_of(key) for key, run in self._runs.items()) else None

    def _run(self, key: Any) -> Run:
        call = self._call
        request = call.requests[key]
        checkpoint, kept = self._paths(key)
        file = None if checkpoint is None else CheckpointFile(checkpoint)
        keeper = Keeper(request, kept) if call.keep else None
        start = Start(request, self._seed_of(key), call.seed is not None, keeper, file, call.checkpoint_key)
        run = Run(start, (f"Sampler {call.shown(key)!r}: " if call.is_sweep else ""), audit=call.settings.audit)
        if key in self._twins:
            run.notes.append(self._twins[key])
        return run

    def _seed_of(self, key: Any) -> int:
        has_its_own = self._call.is_sweep and not self._call.is_paired
        return seed_for_key(self._seed, key_text(key)) if has_its_own else self._seed

    def _paths(self, key: Any) -> tuple[Path | None, Path | None]:
        checkpoint, kept = self._call.checkpoint, self._kept_path
        if not self._call.is_sweep:
            return checkpoint, kept
        name = _file_name(key_text(key))
        return checkpoint and checkpoint / f"{name}.json", kept and kept / f"{name}.csv"

    def _has_a_file(self, key: Any) -> bool:
        return any(path is not None and path.exists() for path in self._paths(key))


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CheckpointError(f"A sweep saves to a folder, but {path} cannot be one: {error}") from None
    return path


def _file_name(text: str) -> str:
    readable = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40]
    return f"{readable or 'key'}-{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:12]}"
