"""Each option gives what the same call from Python gives."""

import json
import shlex
import signal
import sys

import numpy as np
import pytest
from processes import posix_only, started, wait_for

from rasampler import approximate, from_draws

MODEL = """
def signed(rng, size):
    return rng.uniform(-1, 0.5, size)
def day(rng):
    return {"wait": rng.exponential(2.0), "a=b": rng.random(), "95": rng.random(), "unused": None}
def pair(rng):
    return rng.random(), 2 * rng.random()
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "several.py").write_text(MODEL)
    exec(MODEL, names := {})
    return names


def timeless(fields):
    return {**fields, "elapsed": 0} if "elapsed" in fields else {str(k): timeless(v) for k, v in fields.items()}


@pytest.mark.parametrize(
    ("name", "flags", "options"),
    [
        ("signed", "--atol 0.05 --lower -1 --upper 0.5 --no-audit", {"atol": 0.05, "lower": -1, "upper": 0.5}),
        ("signed", "--atol 1e-3 --sd 0.5 --threshold -1e-1", {"atol": 1e-3, "sd": 0.5, "threshold": -0.1}),
        (
            "day",
            """--outputs 'wait,a=b,"95"' --eps 20% --eps a=b=0.1 --kurtosis 10 --upper a=b=1 --upper 95=1 --joint""",
            {
                "outputs": ["wait", "a=b", "95"],
                "eps": {"wait": 0.2, "a=b": 0.1, "95": 0.2},
                "kurtosis": 10,
                "upper": {"a=b": 1, "95": 1},
                "joint": True,
            },
        ),
        ("pair", "--outputs 1 --eps 0.1 --method 1=clt", {"outputs": [1], "eps": 0.1, "method": "clt"}),
    ],
)
def test_run(name, flags, options, model, cli):
    done = cli(f"run several.py:{name} --delta 0.05 --seed 1 --jobs 1 --json {flags}")
    assert done.returncode == 0, done.stderr
    expected = approximate(model[name], delta=0.05, seed=1, n_jobs=1, **options).to_dict()
    assert timeless(json.loads(done.stdout)) == timeless(expected)
    assert (expected.get("status") == "decided") == ("threshold" in options)


def test_one_output_out_of_budget(model, cli, tmp_path):
    done = cli(
        "run several.py:pair --outputs 0,1 --eps 0=0.5 --eps 1=0.01 --delta 0.1 --c 1 --max-draws 99 --plot a.png"
    )
    assert done.returncode == 3 and done.stdout.count("max_draws") == 1 and done.stderr.count("--max-draws 99") == 1
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@posix_only
def test_ctrl_c_prints_every_output(tmp_path):
    (tmp_path / "slow.py").write_text(
        "calls = []\ndef f(rng):\n    calls.append(1)\n    if len(calls) == 500:\n        open('far', 'w').close()\n"
        "    return rng.random(2)"
    )
    options = shlex.split("run slow.py:f --outputs 0,1 --eps 1e-4 --delta 0.1 --c 1 --jobs 1 --json")
    with started("-m", "rasampler", *options, cwd=tmp_path) as process:
        wait_for((tmp_path / "far").exists)
        process.send_signal(signal.SIGINT)
        fields = json.loads(process.communicate()[0])
    assert process.returncode == 130 and [each["status"] for each in fields.values()] == ["interrupted"] * 2


def test_a_program_with_a_pattern_and_a_scratch_folder(cli, tmp_path):
    (tmp_path / "sim.py").write_text("open('trace', 'x'); print('wait: 2, busy: 0.5')")
    flags = r"--pattern 'wait: (?P<wait>\S+), busy: (?P<busy>\S+)' --scratch --outputs busy,wait"
    done = cli(f"run --eps 0.5 --delta 0.5 --c 0.1 --json {flags} -- {shlex.quote(sys.executable)} -S sim.py {{seed}}")
    assert [(name, each["estimate"]) for name, each in json.loads(done.stdout).items()] == [("busy", 0.5), ("wait", 2)]


def test_estimate_with_several_columns(cli):
    loss, share = np.random.default_rng(1).normal(-1, 1, 400), np.random.default_rng(2).random(400)
    text = "loss;share\n" + "".join(f"{x};{y}\n" for x, y in zip(loss, share, strict=True)).replace(".", ",")
    flags = "--column loss --column share --sd loss=1 --upper share=1 --decimal comma --joint"
    fields = json.loads(cli(f"estimate --delta 0.1 --json {flags}", input=text).stdout)
    seed = int(fields["loss"]["seed"])
    table = {"loss": loss, "share": share}
    expected = from_draws(table, 0.05, sd={"loss": 1}, upper={"share": 1}, outputs=list(table), seed=seed)
    assert timeless(fields) == timeless(expected.to_dict())


def test_dnf_from_standard_input(cli):
    done = cli("dnf - --eps 0.01 --delta 0.05 --threshold 1e5 --json", input="p dnf 20 2\n1 2 3 0\n1 -5 0\n")
    assert done.returncode == 0 and json.loads(done.stdout)["side"] == "above"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run plain.py:sampler --eps 0.1 --delta 0.1 --outputs a,b --upper c=1", "'c', but --outputs has only a, b"),
        ("run plain.py:sampler --delta 0.1 --c 1", "--eps for a relative error, --atol for"),
        ("run plain.py:sampler --eps 0.1 --delta 0.1 --c 1 --scratch", "are for a program"),
        ("run --eps 0.1 --delta 0.1 --c 1 --pattern 'seed=  x' -- ./sim", "`seed=  x` has no group"),
        ("estimate missing.csv --delta 0.1 --column a --column b --upper a=1", "Column 'b': No method"),
    ],
)
def test_a_mistake_gets_one_line(line, message, cli):
    done = cli(line)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1) and message in done.stderr
