"""How a result shows itself: as text, JSON, HTML, a bar and a plot."""

import dataclasses
import json
import pickle
import sys

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from laws import METHODS, essence, exponential, exponentials, quietly
from nbclient import NotebookClient

import rasampler
from rasampler import approximate, dnf, from_draws


def test_the_public_names():
    assert sorted(rasampler.__all__) == [
        *(
            "CappedMean",
            "CheckpointError",
            "Command",
            "Difference",
            "GuaranteeWarning",
            "Interrupted",
            "Mean",
            "Probability",
        ),
        *("Quantile", "Ratio", "Result", "Results", "SamplerError", "Sd", "Shortfall"),
        *(
            "Study",
            "Trial",
            "approximate",
            "approximate_async",
            "approximate_many",
            "approximate_product",
            "approximate_sum",
        ),
        *("best_of", "first_to_meet", "from_counts", "from_draws", "psi_estimate", "replay", "required_draws"),
    ]
    assert sorted(dnf.__all__) == ["Formula", "count", "probability", "read"]


@pytest.mark.parametrize(
    ("eps", "estimate", "interval"), [(0.1, "1.23", "1.12 to 1.38"), (0.001, "1.2346", "1.2333 to 1.2359")]
)
def test_text_has_the_digits_that_eps_supports(eps, estimate, interval):
    result = approximate(lambda rng: 1.23456789 + 0 * rng.random(), eps, 0.1, 0.01)
    assert str(result).splitlines()[:2] == [f"Estimate:  {estimate}", f"Interval:  {interval}"]
    assert float(result) == result.estimate


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("max_draws", [None, 1])
@pytest.mark.slow_after_first
def test_a_result_is_plain_data(name, max_draws):
    sampler, options = METHODS[name]
    result = quietly(approximate, sampler, 0.1, 0.1, seed=2**100, max_draws=max_draws, **options)
    fields = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert list(fields) == [field.name for field in dataclasses.fields(result)] and fields["seed"] == str(2**100)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.eps = 0
    assert result.plot().get_xlabel() == "draws"


def test_notes_stay_text_in_html():
    result = dataclasses.replace(from_draws([1, 2], 0.1, 1), notes=("<script>",))
    assert "&lt;script&gt;" in result._repr_html_() and "<script>" not in result._repr_html_()


def test_the_bar_stays_out_of_piped_output_unless_forced(capsys, monkeypatch):
    monkeypatch.setattr("rasampler._driver.progress._DELAY", 0)
    approximate(exponential, 0.1, 0.05, 1)
    assert tuple(capsys.readouterr()) == ("", "")
    approximate(exponential, 0.1, 0.05, 1, seed=1, progress=True)
    output, errors = capsys.readouterr()
    assert not output and "753/753 draws" in errors and " to " in errors
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for progress in (None, False):
        approximate(exponential, 0.1, 0.05, 1, progress=progress)
        assert bool(capsys.readouterr().err) == (progress is None)


@pytest.mark.parametrize(
    ("sampler", "eps", "options", "label"),
    [
        *((sampler, 0.05, options, "mean") for sampler, options in METHODS.values()),
        (exponentials, 0.001, {"c": 1}, "mean"),
        (lambda rng, size: np.log(exponentials(rng, size)) + 5000, 0.05, {"c": 1, "log": True}, "mean / 1e+2171"),
    ],
)
@pytest.mark.slow_after_first
def test_the_plot_shows_the_interval_narrowing_to_the_band(sampler, eps, options, label):
    result = approximate(sampler, eps, 0.05, seed=1, **options)
    ax = plt.subplots()[1]
    assert result.plot(ax) is ax and ax.get_ylabel() == label
    low, high, estimate = ax.lines
    n, values = estimate.get_data()
    assert 10 < len(n) < 200 and n[-1] == result.n_draws and np.isfinite(values).all()
    assert (low.get_ydata()[0], high.get_ydata()[0]) == pytest.approx((values[-1] / (1 + eps), values[-1] / (1 - eps)))
    outline = ax.collections[0].get_paths()[0].vertices
    early, late = (np.ptp(outline[outline[:, 0] == x, 1]) for x in (n[n < n[-1] / 10][-1], n[-1]))
    assert early > 2 * late


@pytest.mark.slow
def test_a_notebook_with_a_sampler_defined_in_a_cell(tmp_path):
    cells = [
        "%matplotlib inline\nimport rasampler\nSCALE = 2.0\ndef sampler(rng):\n    return rng.exponential(SCALE)",
        "result = rasampler.approximate(sampler, 0.05, 0.05, 1, seed=1, n_jobs=2)\nresult",
        "result.plot();",
        "result.estimate",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    shown, picture, estimate = (cell.outputs[-1].data for cell in notebook.cells[1:])
    assert "<table>" in shown["text/html"] and shown["text/plain"].startswith("Estimate:") and "image/png" in picture
    assert float(estimate["text/plain"]) == essence(approximate(exponential, 0.05, 0.05, 1, seed=1))[0]
