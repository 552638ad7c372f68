from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import with_gaps
from numpy.testing import assert_allclose

from emlib import CategoricalMixture, InputError, TableNetwork

PARENTS = {"c": ["h", "b"], "a": [], "h": ["a"], "b": ["h"]}
LEVELS = {"a": 2, "h": 3, "b": 2, "c": 2}
DATA = pd.DataFrame(
    with_gaps(np.random.default_rng(0).integers(2, size=(50, 3)), 0.2), columns=list("abc")
)


def joint(t):
    return np.einsum("a,ah,hb,hbc->ahbc", t["a"], t["h"], t["b"], t["c"])


def test_a_step_agrees_with_the_full_joint_table():
    before, after = (TableNetwork(PARENTS, LEVELS, max_iter=n, tol=0).fit(DATA) for n in (2, 3))
    full, counts = joint(before.tables_), 0
    for (_, row), score, h in zip(
        DATA.iterrows(), before.score_samples(DATA), before.posterior(DATA, "h").values
    ):
        allowed = [np.isnan(row[n]) | (np.arange(2) == row[n]) for n in "abc"]
        part = np.einsum("ahbc,a,b,c->ahbc", full, *allowed)
        assert score == pytest.approx(np.log(part.sum()))
        assert_allclose(h, part.sum(axis=(0, 2, 3)) / part.sum())
        counts = counts + part / part.sum()
    assert_allclose(after.tables_["c"], counts.sum(0) / counts.sum((0, 3))[..., None])
    assert_allclose(after.tables_["h"], counts.sum((2, 3)) / counts.sum((1, 2, 3))[:, None])


def test_one_hidden_parent_is_a_categorical_mixture():
    data, parents = DATA.dropna(), {"z": [], **{n: ["z"] for n in "abc"}}
    star = TableNetwork(parents, max_iter=0).fit(data).tables_
    start = {"weights_init": star["z"], "probabilities_init": [star[n] for n in "abc"]}
    network = TableNetwork(parents, max_iter=15, tol=0).fit(data)
    mixture = CategoricalMixture(2, **start, max_iter=15, tol=0).fit(data)
    assert_allclose(network.objective_history_, mixture.objective_history_)


def test_samples_follow_the_joint_table():
    network = TableNetwork(PARENTS, LEVELS, max_iter=0).fit(DATA)
    counts = network.sample(50_000)[list("ahbc")].value_counts(normalize=True)
    shares = counts.reindex(list(product(*map(range, [2, 3, 2, 2]))), fill_value=0)
    assert_allclose(shares, joint(network.tables_).ravel(), atol=0.01)


def test_labels_pseudo_counts_and_an_unseen_parent():
    network = TableNetwork({"sky": [], "wet": ["sky"]}, {"sky": ["sun", "rain"], "wet": 2})
    data = {"sky": ["sun"] * 3, "wet": [0, 0, 1]}
    assert_allclose(network.fit(data).tables_["wet"], [[2 / 3, 1 / 3], [0.5, 0.5]])
    assert network.score({"sky": ["rain"]}) == -np.inf
    assert_allclose(network.set_params(pseudo_count=1).fit(data).tables_["sky"], [0.8, 0.2])


@pytest.mark.parametrize(
    ("parents", "data", "cause"),
    [
        ({"a": ["b"], "b": ["a"]}, {"a": [0]}, "cycle"),
        ({"a": ["b"]}, {"a": [0]}, "'b' is not a node"),
        ({"a": []}, {"A": [0]}, "'A' is not a node"),
        ({"a": []}, {"a": [2]}, "holds 2"),
        ({"a": []}, {"a": []}, "no rows"),
        ({"a": [], **{f"h{i}": ["a"] for i in range(200)}}, {"a": [0]}, "too large"),
        (
            {"a": [f"p{i}" for i in range(40)], **{f"p{i}": [] for i in range(40)}},
            {"a": [0]},
            "too large",
        ),
    ],
)
def test_refusals(parents, data, cause):
    with pytest.raises(InputError, match=cause):
        TableNetwork(parents).fit(data)
