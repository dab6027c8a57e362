"""Score two classifiers on a fixed test set, without a full pass, and compare them on the same items.

The data are the handwritten digits of E. Alpaydin and C. Kaynak, from the UCI repository, as scikit-learn ships them.
The test set is sorted by its label, as files often are, so its first rows would give a wrong score.
"""

import functools

import numpy as np
from sklearn.datasets import load_digits
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier

import rasampler

TRAINING = 300


def is_right(model, item):
    return model.predict(item["pixels"][None])[0] == item["label"]


def main():
    pixels, labels = load_digits(return_X_y=True)
    models = {"naive Bayes": GaussianNB(), "nearest neighbour": KNeighborsClassifier(1, algorithm="kd_tree")}
    for model in models.values():
        model.fit(pixels[:TRAINING], labels[:TRAINING])
    rows = TRAINING + np.argsort(labels[TRAINING:], kind="stable")
    items = [{"pixels": pixels[row], "label": labels[row]} for row in rows]
    graders = {name: functools.partial(is_right, model) for name, model in models.items()}
    full_pass = {name: model.score(pixels[rows], labels[rows]) for name, model in models.items()}
    goal = {"atol": 0.04, "delta": 0.01, "items": items, "method": "bernoulli", "seed": 1}

    score = rasampler.approximate(graders["naive Bayes"], **goal)
    print(f"{score}\nFull pass: {full_pass['naive Bayes']:.3f}\n")
    assert score.guaranteed and full_pass["naive Bayes"] in score and score.n_draws < len(items)

    gain = rasampler.approximate_many(graders, baseline="naive Bayes", paired=True, **goal)["nearest neighbour"]
    exact = full_pass["nearest neighbour"] - full_pass["naive Bayes"]
    print(f"{gain}\nFull pass: {exact:.3f}")
    assert gain.guaranteed and exact in gain and gain.n_draws < len(items)


if __name__ == "__main__":
    main()
