"""The record with which a run begins: a fresh one, or the checkpoint's if it is of the same run."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

from .._audit.evidence import Evidence
from .._audit.fingerprints import changes_since, identity_of
from .._audit.reachable import Reachable
from .._audit.stored_draws import as_draws, different_sampler
from .._checkpoint.file import CheckpointFile
from .._checkpoint.record import KeptRecord, OutputRecord, Record
from .._errors import CheckpointError
from .._files.names import FileName
from .._notes import Note, message_of, option
from .keeping import Keeper
from .request import Request


@dataclass(frozen=True)
class Start:
    """What the caller gave for one run."""

    request: Request
    seed: int
    is_seed_given: bool
    keeper: Keeper | None
    file: CheckpointFile | None = None
    key: str | None = None


@dataclass(frozen=True)
class Opening:
    record: Record
    resumed: bool = False
    unchecked: Evidence | None = None  # as it was stored, unless the caller's key vouches for it
    unchecked_kept: Evidence | None = None  # the same for a file of kept draws


def fresh_record(request: Request, seed: int, key: str | None = None) -> Record:
    outputs = [OutputRecord(name, question.family) for question in request.questions for name in question.stored_names]
    return Record(seed, request.layout, request.questions[0].log, outputs, key)


def opening(start: Start, reach: Reachable) -> Opening:
    file, keeper, key = start.file, start.keeper, start.key
    if keeper is None or keeper.file is None:
        return _from_checkpoint(start, reach)
    is_settled = start.is_seed_given or keeper.stored is not None
    opened = _from_checkpoint(replace(start, seed=kept_seed(start), is_seed_given=is_settled), reach)
    if file is None:
        opened.record.evidence = identity_of(reach)
    is_vouched_for = keeper.stored is not None and key == vouching_key(keeper.stored)
    before = keeper.to_check(opened.record.evidence, reach, is_vouched_for=is_vouched_for)
    keeper.begin(opened.record)
    return replace(opened, unchecked_kept=before)


def kept_seed(start: Start) -> int:
    """Return the run's seed, or refuse kept draws that are from another run."""
    keeper = start.keeper
    if keeper is None or keeper.file is None or (kept := keeper.file.record) is None:
        return start.seed
    if keeper.stored is not None:
        fresh = fresh_record(start.request, start.seed, start.key)
        stored = replace(fresh, seed=kept.seed, layout=kept.layout, key=kept.key)
        _check_run(keeper.file.name, stored, fresh, seed_given=start.is_seed_given)
    return kept.seed if not start.is_seed_given and (keeper.stored or not kept.columns) else start.seed


def _from_checkpoint(start: Start, reach: Reachable) -> Opening:
    request = start.request
    file = start.file
    key = start.key
    seed_given = start.is_seed_given
    fresh = fresh_record(request, start.seed, key)
    if file is None:
        return Opening(fresh)
    stored = file.load()
    identity = identity_of(reach)
    file.check_writable()
    if stored is None or not any(output.evidence.witnesses for output in stored.outputs):
        # A file with no draws has nothing to lose but its seed.
        seed = start.seed if stored is None or seed_given else stored.seed
        return Opening(replace(fresh, seed=seed, evidence=identity))
    _check_outputs(file.name, stored, request)
    _check_run(file.name, stored, fresh, seed_given=seed_given)
    is_vouched_for = key == vouching_key(stored)
    if misfit := _draw_out_of_bounds(stored, request):
        if not is_vouched_for and (changes := changes_since(stored.evidence, identity, reach).bound):
            raise different_sampler(file.name, next(iter(changes.values())), vouching_key(stored))
        raise CheckpointError(f"{file.name.opening} does not fit this run: its " + misfit)
    evidence = replace(
        stored.evidence,
        parameters=identity.parameters,
        surroundings=identity.surroundings,
        versions=identity.versions,
        data=identity.data,
        redrawn=stored.evidence.redrawn or stored.unfinished,
    )
    record = replace(stored, key=key or stored.key, evidence=evidence, layout=fresh.layout)
    return Opening(record, True, None if is_vouched_for else stored.evidence)


def vouching_key(record: Record | KeptRecord) -> str:
    """Return the checkpoint_key by which a caller takes on a checkpoint without any check."""
    return record.key or "same-" + hashlib.sha256(f"{record.seed:x}".encode()).hexdigest()[:8]


def _check_run(file: FileName, stored: Record, fresh: Record, *, seed_given: bool) -> None:
    families = {output.name: output.family for output in stored.outputs}
    differences: list[tuple[bool, str, str]] = [
        (seed_given and stored.seed != fresh.seed, Note(f"<seed={stored.seed}>"), Note(f"<seed={fresh.seed}>"))
    ]
    # A question's other columns are missing only if its first is of another family.
    for output in (output for output in fresh.outputs if output.name in families):
        which = "" if output.name is None else f" for the output {output.name}"
        differences.append((families[output.name] != output.family, families[output.name] + which, output.family))
    differences += [
        (stored.log != fresh.log, Note(f"<log={stored.log}>"), Note(f"<log={fresh.log}>")),
        (
            stored.layout.max_seed != fresh.layout.max_seed,
            Note(f"<max_seed={stored.layout.max_seed}>"),
            str(fresh.layout.max_seed),
        ),
        (stored.layout != fresh.layout, _layout_text(stored), _layout_text(fresh)),
        (
            bool(stored.key and fresh.key) and fresh.key != stored.key,
            option("checkpoint_key", repr(stored.key)),
            repr(fresh.key),
        ),
    ]
    for differs, then, now in differences:
        if differs:
            found = f"{file.opening} is from another run, which had " + then + ", not " + now
            raise CheckpointError(found + ". Resume with the same, or give another path.")
    digests = {getattr(record.layout, "digest", None) for record in (stored, fresh)} - {None}
    if len(digests) > 1 and fresh.key != vouching_key(stored):
        raise different_sampler(file, "its items have changed, or their order has", vouching_key(stored))


def _check_outputs(file: FileName, stored: Record, request: Request) -> None:
    by_name = {output.name: output for output in stored.outputs}
    for question in request.questions:
        if question.stored_name not in by_name:
            names = [name for name in by_name if name is not None]
            had = "the outputs " + ", ".join(names[:12]) + (", …" if len(names) > 12 else "") if names else "no outputs"
            lacking = (
                "" if question.stored_name is None else f", and a resume cannot add the output {question.stored_name}"
            )
            raise CheckpointError(
                f"{file.opening} is from a run with {had}{lacking}. Resume with the same, or give another path."
            )


def _draw_out_of_bounds(record: Record, request: Request) -> str | None:
    """Describe a stored draw that breaks the bounds. The extremes are among the witnesses."""
    by_name = {output.name: output for output in record.outputs}
    for name, column in zip(request.stored_names, request.columns, strict=True):
        for witness in by_name[name].evidence.witnesses:
            if bad := replace(column.support, log=False).admit(as_draws(witness))[1]:
                which = f" of {column.label[0].lower()}{column.label[1:]}" if column.label else ""
                return f"draw {witness.index}{which} " + message_of(bad)
    return None


def _layout_text(record: Record) -> str:
    layout = record.layout
    if layout.item_count:
        return f"{layout.item_count:,} items"
    kind = "a vectorised sampler" if layout.vectorized else "a scalar sampler"
    return kind + Note(
        f" and <batch_size={layout.batch_size}>" if layout.vectorized or layout.batch_size is not None else ""
    )
