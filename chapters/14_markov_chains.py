# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     notebook_metadata_filter: kernelspec,jupytext,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 14 · Markov chains
#
# Until now the rows of our data were independent, and their order meant nothing. In weather, speech
# and text, order is everything. What is the simplest model in which the past matters?
#
# It is one in which only the *most recent* past matters. This chapter sets out its mathematics, and
# the next two apply it to language.
#
# *Source: MLaPP, sections 17.2 to 17.2.2.1.*

# %% tags=["parameters"]
seed = 0

# %%
from itertools import pairwise

import numpy as np
import pandas as pd

from emlib import InputError, MarkovChain, plots
from emlib.book import Lesson

book = Lesson("14")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The transition matrix
#
# A sequence $X_1, X_2, \dots$ is a **Markov chain** if each value depends on the earlier ones only
# through the one just before it (MLaPP 17.1):
#
# $$p(X_1, \dots, X_T) = p(X_1) \prod_{t=2}^T p(X_t \mid X_{t-1}).$$
#
# Let the values be $K$ **states**, and let the rule be the same at all times. The whole model is
# then an initial distribution $\pi$ and a $K \times K$ **transition matrix**, in which $A_{jk}$ is
# the probability of moving from state $j$ to state $k$. Each row sums to 1.
#
# We can draw the matrix as a diagram, with an arrow for every entry that is not zero. Unlike in a
# graphical model, the circles here are *values* and not variables.

# %%
alpha, beta = 0.1, 0.3
two = MarkovChain([[1 - alpha, alpha], [beta, 1 - beta]], states=[1, 2])
one_way = MarkovChain([[0.6, 0.4, 0], [0, 0.7, 0.3], [0, 0, 1]], states=[1, 2, 3])

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels("Two states", "Left to right", height=2.1, width_ratios=[3.2, 5])
plots.transition_diagram(
    left, two, [(0, 0), (2.2, 0)], {(1, 1): "1 − α", (1, 2): "α", (2, 1): "β", (2, 2): "1 − β"}
)
plots.transition_diagram(
    right,
    one_way,
    [(0, 0), (2, 0), (4, 0)],
    {(j, k): f"$A_{{{j}{k}}}$" for j in (1, 2) for k in (1, 2, 3)},
)
book.figure(
    fig,
    "mlapp-17.1",
    alt="A two-state chain with arrows both ways and a loop on each state, and a three-state chain whose arrows only stay or move right.",
)
book.illustration("mlapp-17.1", "A two-state chain and a left-to-right chain")

# %% [markdown]
# The second chain can never go back. Speech recognisers have long used such chains for the
# beginning, middle and end of a sound.
#
# Let us read the first as weather, with $\alpha = 0.1$ the chance that a dry day is followed by
# rain, and $\beta = 0.3$ the chance that rain stops. To simulate it, we draw each state from the
# row of the state before.

# %%
A = two.matrix


def simulate(A, state, length):
    path = [state]
    while len(path) < length:
        path.append(rng.choice(len(A), p=A[path[-1]]))
    return path


print("".join(".R"[state] for state in simulate(A, 0, 80)))

# %% [markdown]
# Rain comes in spells, as it would not if the days were independent.
#
# ## Looking further ahead
#
# To get from $j$ to $k$ in $m + n$ steps, the chain must be *somewhere* after $m$ of them. Summing
# over that place gives the **Chapman–Kolmogorov** equation (MLaPP 17.5):
#
# $$A_{jk}(m + n) = \sum_l A_{jl}(m)\, A_{lk}(n).$$
#
# That is a matrix product. So the matrix for $n$ steps is simply the $n$th power, $A^n$. We check
# it against a simulation: if it is dry today, will it rain in three days?

# %%
weather = MarkovChain(A, states=["dry", "rain"])
assert np.allclose(weather.n_step(3), A @ A @ A)
assert np.allclose(weather.n_step(5), weather.n_step(2) @ weather.n_step(3))

rainy = np.mean([simulate(A, 0, 4)[-1] for _ in range(10_000)])
print(f"simulated {rainy:.3f}, exact {weather.n_step(3).loc['dry', 'rain']:.3f}")
book.table(weather.n_step(30))

# %% [markdown]
# Thirty days ahead, the two rows are the same. Today's weather no longer matters, and the forecast
# is just the climate.
#
# ## Learning a chain
#
# The probability of a set of sequences depends only on how often each state came first, $N_j^1$,
# and how often each move was made, $N_{jk}$ (MLaPP 17.10):
#
# $$\ell = \sum_j N_j^1 \log \pi_j + \sum_j \sum_k N_{jk} \log A_{jk}.$$
#
# Nothing is hidden, so there is no need for EM. The maximum is at the normalised counts,
# $A_{jk} = N_{jk} / \sum_{k'} N_{jk'}$.

# %%
years = [weather.simulate(365, random_state=rng) for _ in range(3)]

counts = pd.DataFrame(0, weather.states, weather.states)
for year in years:
    for today, tomorrow in pairwise(year):
        counts.loc[today, tomorrow] += 1
estimate = counts.div(counts.sum(axis=1), axis=0)

assert np.allclose(estimate, MarkovChain.from_sequences(years).matrix)
book.table(estimate, digits=2)

# %% [markdown]
# With three years of data, that is close to the truth. With little data, it is dangerous.

# %%
week = [["rain", "rain", "dry", "dry", "dry", "dry", "dry"]]

for pseudo_count in (0, 1):
    learned = MarkovChain.from_sequences(week, pseudo_count=pseudo_count)
    print(
        f"pseudo-count {pseudo_count}: dry to rain {learned.matrix[0, 1]:.2f}, log-likelihood of the years {learned.log_likelihood(years):.0f}"
    )

# %% [markdown]
# From that one week, maximum likelihood concludes that once it is dry, it will never rain again.
# Adding a *pseudo-count* of one to every count avoids that, just as the Beta prior did in
# [chapter 07](07_bernoulli_mnist.ipynb). [Chapter 16](16_smoothing.ipynb) is about doing this well.
#
# ## The long run
#
# The climate that we found above is a **stationary distribution**: a row vector $s$ that one step
# leaves unchanged, $sA = s$. With the condition that it sums to 1, this is a set of linear
# equations. For two states the solution is $(\beta, \alpha) / (\alpha + \beta)$.

# %%
equations = np.vstack([A.T - np.eye(2), np.ones(2)])
s = np.linalg.lstsq(equations, [0, 0, 1])[0]

assert np.allclose(s, np.array([beta, alpha]) / (alpha + beta))
assert np.allclose(s, weather.stationary_distribution())
s

# %% [markdown]
# Does every chain forget its start like this? Two things can prevent it.
#
# The chain may be unable to get from some state to some other. States that can all reach one
# another form a **class**, and a chain is **irreducible** if it has one class, and **reducible**
# otherwise. A class that cannot be left is *recurrent*, and a single such state is *absorbing*. All
# other states are *transient*.
#
# Or the chain may march in step. The **period** of a state is the greatest common divisor of the
# times at which the chain can return to it. If that is 1, the state is **aperiodic**.

# %%
chains = {
    "Aperiodic": MarkovChain([[0, 1, 0], [0.5, 0, 0.5], [1, 0, 0]], [1, 2, 3]),
    "Reducible": MarkovChain(
        [[0.1, 0.9, 0, 0], [0.9, 0.1, 0, 0], [0, 0.5, 0, 0.5], [0, 0, 0, 1]], [1, 2, 3, 4]
    ),
    "Periodic": MarkovChain([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [1, 2, 3]),
}

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels("Aperiodic", "Reducible", height=2.5, width_ratios=[1, 2.2])
plots.transition_diagram(left, chains["Aperiodic"], [(0, 0), (2.2, 0), (1.1, -1.7)])
plots.transition_diagram(right, chains["Reducible"], [(0, 0), (2, 0), (4, 0), (6, 0)])
book.figure(
    fig,
    "mlapp-17.4",
    alt="A three-state chain with cycles of length two and three. A four-state chain in which state 3 leads either into a closed pair or into an absorbing state.",
)

# %%
facts = pd.DataFrame(
    [(c.communicating_classes(), c.recurrent_classes(), c.period(1)) for c in chains.values()],
    list(chains),
    ["classes", "recurrent classes", "period of state 1"],
)
book.table(facts)

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-17.4",
    "The three-state chain is aperiodic, and the four-state chain is reducible",
    book="as captioned; the probabilities are ours",
    ours=f"period {chains['Aperiodic'].period()}; {len(chains['Reducible'].communicating_classes())} classes",
    holds=chains["Aperiodic"].period() == 1 and not chains["Reducible"].is_irreducible(),
    data="none",
)

# %% [markdown]
# The first chain can return to state 1 in two steps or in three, and so has period 1. The table's
# third chain is the same triangle without the short cut, so it can only go round and round. Here is
# the probability of being in state 1, from each possible start.

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(
    *chains, xlabel="steps", ylabel="probability of state 1", sharey=True, height=2.9
)
for ax, chain in zip(axes, chains.values()):
    ax.plot(
        [chain.n_step(n)[1] for n in range(16)],
        ".-",
        lw=1,
        label=[f"from {state}" for state in chain.states],
    )
fig.legend(*axes[1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
book.figure(
    fig,
    "14-long-run",
    alt="For the aperiodic chain, the curves from all starts merge. For the reducible chain they settle at different levels. For the periodic chain they oscillate for ever.",
)

# %% [markdown]
# Only the first forgets its start. The reducible chain settles, but *where* depends on where it
# began, so it has more than one stationary distribution. The library will not choose one for us.

# %%
try:
    chains["Reducible"].stationary_distribution()
except InputError as error:
    print(error)
book.table(chains["Reducible"].stationary_distributions(), digits=1)

# %% [markdown]
# The periodic chain has just one stationary distribution, a third on each state, and it does spend
# a third of its time in each. But its probabilities never settle.
#
# A finite chain that is irreducible and aperiodic escapes both troubles, and converges to its one
# stationary distribution from any start. That is the theorem on which the samplers of
# [chapter 12](12_sampling.ipynb) rely. There we chose the stationary distribution, and designed a
# chain to fit it.
#
# ## Summary
#
# - A Markov chain is an initial distribution and a transition matrix. Powers of the matrix look
#   ahead.
# - Fitting one is counting moves. Moves that were never seen need pseudo-counts.
# - An irreducible, aperiodic chain forgets its start.
#
# Try the [exercises](../exercises/14_markov_chains.ipynb), or go on to
# [chapter 15](15_darwins_letters.ipynb).
