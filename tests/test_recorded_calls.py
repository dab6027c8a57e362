"""Seeded calls give the results and the messages that were recorded. Record them afresh if a change is meant."""

import json

import pytest
from recorded_calls import CALLS, RECORD, outcome_of

RECORDED = json.loads(RECORD.read_text())


def flat(value):
    return [each for item in value for each in flat(item)] if isinstance(value, list) else [value]


@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_what_it_gave(name):
    outcome = outcome_of(name)
    assert outcome["text"] == RECORDED[name]["text"]
    # The last digits depend on the processor, and on the versions of NumPy and SciPy.
    fields = flat(RECORDED[name]["fields"])
    assert flat(outcome["fields"]) == [pytest.approx(x, rel=1e-9) if isinstance(x, float) else x for x in fields]
