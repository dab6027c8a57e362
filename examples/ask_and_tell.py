"""A Study in your own loop, as for a batch queue: two processes take turns, and tell their values out of order.

A draw is the larger of two dice, whose mean is 161/36.
"""

import multiprocessing
import random
import tempfile
from pathlib import Path

import rasampler


def model(seed):
    dice = random.Random(seed)
    return max(dice.randint(1, 6), dice.randint(1, 6))


def open_study(path):
    return rasampler.Study(eps=0.05, delta=0.001, lower=1, upper=6, seed=1, keep=path)


def shift(path, batches):
    """Work through some batches of trials, whose jobs finish in any order."""
    study = open_study(path)
    for _ in range(batches):
        trials = study.ask(50)
        random.shuffle(trials)
        for trial in trials:
            study.tell(trial.index, model(trial.seed))


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        for batches in (3, 100):
            process = multiprocessing.get_context("spawn").Process(target=shift, args=(path, batches))
            process.start()
            process.join()
        result = open_study(path).result()
    print(f"{result}\nExact:     {161 / 36:.4f}")
    assert result.status == "complete" and 161 / 36 in result


if __name__ == "__main__":
    main()
