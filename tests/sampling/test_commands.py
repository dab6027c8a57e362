"""Other programs as samplers."""

import sys

import pytest
from laws import essence, holds, quietly
from processes import is_gone, posix_only, started, wait_for, words_in

from rasampler import Command, SamplerError, approximate, replay

# It starts a child of its own, and then both wait.
HANGING = """
import os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(3600)"])
with open(sys.argv[1], "a") as file:
    file.write(f"{os.getpid()} {child.pid} ")
time.sleep(3600)
"""


def program(source, *arguments):
    return Command([sys.executable, "-I", "-S", "-c", source, *arguments])


def few_draws(command, **options):
    return approximate(command, 0.5, 0.5, 1, method="mean", seed=1, **options)


def test_the_last_line_is_the_draw():
    command = program("import sys; print('starting 1 2'); print(int(sys.argv[1][5:]) / 2**31); print()", "seed={seed}")
    here, there = few_draws(command, n_jobs=1), few_draws(command, n_jobs=2)
    assert essence(here) == essence(there) and not here.notes
    assert here.estimate == pytest.approx(sum(replay(command, 1, index) for index in range(8)) / 8)


def test_a_program_that_prints_a_batch():
    source = "import random, sys; random.seed(sys.argv[1]); print(*(random.random() for _ in range(int(sys.argv[2]))))"
    assert holds(approximate(program(source, "{seed}", "{size}"), 0.1, 0.01, upper=1, seed=1), 0.5)


@pytest.mark.parametrize(("printed", "log"), [("1.0D+00", 0), ("1e400", 921.03), ("0.1-299", -690.78)])
def test_numbers_as_programs_print_them(printed, log):
    assert few_draws(program(f"print({printed!r})")).log_estimate == pytest.approx(log, abs=0.01)


def test_arguments_stay_text(tmp_path):
    text = f"$(touch {tmp_path}/made); `x` * {{other}} 'a b'"
    result = few_draws(program("import sys; print(len(sys.argv[1]))", text))
    assert result.estimate == len(text) and not list(tmp_path.iterdir())
    assert any("no {seed}" in note for note in result.notes)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (
            program("import sys; sys.exit('no lic' + 'ence')", "{seed}"),
            r"(?s)-c.*\(seed \d+\) failed, with exit status 1.*no licence",
        ),
        (program("print('done')"), "ended its output with 'done'"),
        (program("pass"), "printed nothing"),
        (program("print('nan')"), "is nan"),
        (program("print(1, 2)", "{size}"), "2 numbers, where 64 were asked"),
        (Command(["./no-such-program"]), "could not be started"),
    ],
    ids=range(6),
)
def test_a_failure_is_reported(command, message):
    with pytest.raises(SamplerError, match=message):
        few_draws(command)


def test_a_command_is_a_list_of_strings():
    with pytest.raises(TypeError, match="runs no shell"):
        Command("./sim {seed}")
    with pytest.raises(TypeError, match="Write 3 as a string"):
        Command(["./sim", 3])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_no_child_outlives_max_time(n_jobs, tmp_path):
    assert quietly(few_draws, program(HANGING, tmp_path / "pids"), max_time=1.5, n_jobs=n_jobs).status == "max_time"
    pids = words_in(tmp_path / "pids")
    assert len(pids) >= 2
    wait_for(lambda: all(map(is_gone, pids)))


@posix_only
@pytest.mark.parametrize("number", [2, 9, 15])
def test_no_child_outlives_a_signal(number, tmp_path):
    options = ["--eps", "0.1", "--delta", "0.1", "--c", "1", "--jobs", "2"]
    with started("-m", "rasampler", "run", *options, "--", sys.executable, "-c", HANGING, tmp_path / "pids") as process:
        wait_for(lambda: len(words_in(tmp_path / "pids")) == 4)
        process.send_signal(number)
        assert process.wait() == (130 if number == 2 else -number)
        wait_for(lambda: all(map(is_gone, words_in(tmp_path / "pids"))))
