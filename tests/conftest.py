import gc
import os
import signal
import sys

import joblib
import pytest
from hypothesis import HealthCheck, settings

# A shell ignores SIGINT for what it starts in the background, and the processes of the tests would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("laws", "processes")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in (item for item in items if item.get_closest_marker("slow_after_first")):
        if item.function in seen:
            item.add_marker("slow")
        elif not item.get_closest_marker("slow"):
            seen.add(item.function)


def pytest_collection_finish():
    gc.freeze()  # or each full collection, as at every start of joblib's multiprocessing pool, takes a second


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def checkpoint(tmp_path):
    return tmp_path / "run.json"


@pytest.fixture
def quick_workers():
    """Worker processes that are forked where that is possible. With no n_jobs, "auto" stays automatic."""
    with joblib.parallel_config("multiprocessing"):
        yield
