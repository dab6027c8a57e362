import os

import joblib
import pytest
import threadpoolctl
from processes import posix_only

from rasampler import Command, approximate

SHARE = max(joblib.cpu_count() // 2, 1)
PROGRAM = ["sh", "-c", "echo ${OMP_NUM_THREADS:-999}", "{seed}"]


@pytest.fixture(autouse=True)
def no_limits(monkeypatch):
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)


def threads(sampler, **options):
    return round(approximate(sampler, 0.5, 0.1, 0.5, audit=False, **options).estimate)


@posix_only
def test_programs_side_by_side_share_the_cores_unless_the_caller_set_a_limit(monkeypatch):
    assert threads(Command(PROGRAM), n_jobs=1) == 999
    assert threads(Command(PROGRAM), n_jobs=2) == SHARE
    with joblib.parallel_config("multiprocessing"):
        assert threads(Command(PROGRAM), n_jobs=2) == SHARE
    assert "OMP_NUM_THREADS" not in os.environ
    monkeypatch.setenv("OMP_NUM_THREADS", "77")
    assert threads(Command(PROGRAM), n_jobs=2) == 77


def test_inner_max_num_threads_comes_before_the_callers_variable(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "77")
    with joblib.parallel_config("loky", n_jobs=2, inner_max_num_threads=3):
        assert threads(lambda rng: int(os.environ["OMP_NUM_THREADS"])) == 3


@pytest.mark.skipif(not threadpoolctl.ThreadpoolController().select(user_api="blas").info(), reason="needs a BLAS")
def test_a_blas_that_was_loaded_before_the_fork_is_limited():
    def sampler(rng):
        return max(found["num_threads"] for found in threadpoolctl.threadpool_info() if found["user_api"] == "blas")

    with joblib.parallel_config("multiprocessing", n_jobs=2):
        assert threads(sampler) == SHARE
