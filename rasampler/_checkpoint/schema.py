"""The tag and the field names under which each class is stored. Only these types are ever built from a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

from .._audit.evidence import Evidence, OutputEvidence, StoredSequence
from .._estimator.bins import Bins
from .._estimator.draws import Draws, PairedDraws, Scaled
from .._estimator.ranks import RankRound
from .._estimator.ratio_bins import RatioBins
from .._estimator.summary import Body, Summary
from .._estimator.tally import Tally
from .._rules.bernoulli_choice import ChoiceState
from .._rules.items import ItemsState
from .._rules.methods import METHODS
from .._rules.pilot import PilotState
from .._rules.quantile import QuantileState
from .._rules.ratio_clt import RatioCltState
from .._rules.rounds import Round
from .._rules.sequential import SequentialState, Stop
from .._rules.staged import StagedState
from .._sampling.layout import ItemLayout, Layout
from .._sampling.repeats import BatchDigest
from .._sampling.task import StoredDraw
from .record import KeptColumn, KeptRecord, OutputRecord, Record, WaitingDraws


@dataclass(frozen=True)
class Entry:
    """`tag` and the keys of `fields` are the format. `live` and the attribute names may change freely."""

    tag: str
    live: type
    fields: Mapping[str, str]  # from the name in the file to the attribute


def entry(tag: str, live: type, alike: str, **renamed: str) -> Entry:
    """List a field in `alike` while its attribute has the file's name, and else as stored="attribute"."""
    return Entry(tag, live, {**{name: name for name in alike.split()}, **renamed})


def entries() -> list[Entry]:
    states = {name: method.state for name, method in METHODS.items() if method.state is not None}
    return _SHARED + [entry(name, state, " ".join(f.name for f in fields(state))) for name, state in states.items()]


_SHARED = [
    entry("scaled", Scaled, "value exponent"),
    entry("draws", Draws, "values exponents"),
    entry("paired draws", PairedDraws, "values denominators"),
    entry("body", Body, "count low high mean sd skew"),
    entry("summary", Summary, "kept body exponent"),
    entry("tally", Tally, "start count folded pending prefix snapshots"),
    entry("pilot", PilotState, "pilot size nonzero c main"),
    entry("bernoulli choice", ChoiceState, "n successes main"),
    entry("bins", Bins, "table exponent"),
    entry("ratio bins", RatioBins, "table x_exponent y_exponent"),
    entry("ratio clt", RatioCltState, "n folded pending first ties next_look looks claim bins"),
    entry("rank round", RankRound, "planned centre density count below values repeats"),
    entry("quantile", QuantileState, "rounds window first marks ending final claim"),
    entry("round", Round, "planned draws"),
    entry("stop", Stop, "estimate planned"),
    entry("sequential", SequentialState, "tally closed current round_end unbinned seen_nonzero stop claim is_legacy"),
    entry(
        "staged",
        StagedState,
        "size tally extremes looks later is_stalled is_near_zero fixed main unchanged seen_nonzero totals",
    ),
    entry("items", ItemsState, "main open_round n total are_whole"),
    entry("record", Record, "seed layout log outputs key unfinished evidence"),
    entry(
        "kept",
        KeptRecord,
        "version seed layout has_seeds key columns evidence was_cut_off asked used is_size_fixed is_guaranteed",
    ),
    entry("column", KeptColumn, "name heading evidence is_unchecked"),
    entry("layout", Layout, "vectorized batch_size max_seed"),
    entry("item layout", ItemLayout, "vectorized batch_size max_seed count digest"),
    entry("output", OutputRecord, "name family state ahead evidence"),
    entry("stretch", WaitingDraws, "start pieces"),
    entry(
        "evidence",
        Evidence,
        "parameters surroundings versions data used_rng seeded unseeded_globals unrepeatable redrawn origins "
        "unchecked_workers unwatched_streams doubts retried unchecked_timeouts",
    ),
    entry(
        "output evidence", OutputEvidence, "witnesses prefixes sequences sequences_end sample", marks="batch_digests"
    ),
    entry("witness", StoredDraw, "index value"),
    entry("mark", BatchDigest, "number digest surprise"),
    entry("sequence", StoredSequence, "values lengths"),
]
