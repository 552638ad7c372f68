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
# # 01 · Two components by hand
#
# Twenty numbers fall into two loose groups. Nobody has told us which number belongs to which group,
# or where the groups are. If we knew either, the other would be easy. How do we find both at once?
#
# This chapter answers with the smallest complete example of the **EM algorithm**, written out in a
# dozen lines. Then it compares the result with the numbers in the textbook, and finds that they are
# not quite the same.
#
# *Source: Hastie, Tibshirani and Friedman, The Elements of Statistical Learning (ESL), section
# 8.5.1.*

# %% tags=["parameters"]
start_means = [4.60, 0.48]  # the first guesses for the two means

# %%
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

from emlib import GaussianMixture, datasets, plots
from emlib.book import Lesson

book = Lesson("01")

# %% [markdown]
# ## The data and the model
#
# Here are the twenty numbers, which ESL made up for the purpose.

# %%
y = datasets.twenty_points()

book.table(pd.DataFrame(y.reshape(2, 10), columns=range(1, 11)), "esl-table-8.1", digits=2)

# %% jupyter={"source_hidden": true}
book.illustration("esl-table-8.1", "The twenty data points", data="book")

# %% [markdown]
# Many lie near 1 and many near 5, with few in between. A single bell curve would put its peak in
# that gap. So we tell a story with two.
#
# To make a data point, first toss a coin that shows heads with probability $\pi$. On tails, draw
# from a Gaussian with mean $\mu_1$ and variance $\sigma_1^2$. On heads, draw from another, with
# mean $\mu_2$ and variance $\sigma_2^2$. Write $\phi_1$ and $\phi_2$ for their densities. Someone
# who sees the number but not the coin sees the **mixture** density (ESL 8.37)
#
# $$g(y) = (1-\pi)\,\phi_1(y) + \pi\,\phi_2(y).$$
#
# The two Gaussians are its **components**. We gather the five unknown numbers under the name
# $\theta$.


# %%
class Theta(NamedTuple):
    mu1: float
    var1: float
    mu2: float
    var2: float
    pi: float


def weighted_parts(y, theta):
    """The two terms of g(y)."""
    first = (1 - theta.pi) * norm.pdf(y, theta.mu1, np.sqrt(theta.var1))
    second = theta.pi * norm.pdf(y, theta.mu2, np.sqrt(theta.var2))
    return first, second


# %% [markdown]
# A good $\theta$ is one under which the data are probable. The measure of that is the
# **log-likelihood** (ESL 8.39):
#
# $$\ell(\theta) = \sum_{i=1}^N \log\big[(1-\pi)\,\phi_1(y_i) + \pi\,\phi_2(y_i)\big].$$
#
# We need a first guess to score. ESL's recipe is to put the means on two of the data points, give
# both components the variance of the whole sample, and make the coin fair.


# %%
def log_likelihood(y, theta):
    return np.log(sum(weighted_parts(y, theta))).sum()


def first_guess(mu1, mu2):
    return Theta(mu1, y.var(), mu2, y.var(), pi=0.5)


start = first_guess(*start_means)
print(f"log-likelihood of the first guess: {log_likelihood(y, start):.2f}")

# %% [markdown]
# We want the $\theta$ that makes $\ell$ as large as possible. With one Gaussian we would set the
# derivatives to zero, and out would come the sample mean and variance. That works because the
# logarithm cancels the Gaussian's exponential. Here a plus sign stands between them, nothing
# cancels, and the equations have no solution in closed form.
#
# ## Two easy problems
#
# Yet each half of the problem is easy.
#
# **If we knew $\theta$, we could guess the coins.** Bayes' rule gives the probability that point
# $i$ came from the second component. It is called that component's **responsibility** for the point
# (ESL 8.42):
#
# $$\gamma_i = \frac{\pi\,\phi_2(y_i)}{(1-\pi)\,\phi_1(y_i) + \pi\,\phi_2(y_i)}.$$
#
# This is the *expectation* step, or **E step**, since $\gamma_i$ is the expected value of a coin
# that counts 1 for heads and 0 for tails.


# %%
def e_step(y, theta):
    first, second = weighted_parts(y, theta)
    return second / (first + second)  # Algorithm 8.1, step 2


# %% [markdown]
# Try it on two equal bumps at 4 and 1. A point halfway between them should be split evenly, and a
# point under either bump should belong almost wholly to that bump.

# %%
e_step(np.array([1.0, 2.5, 4.0]), Theta(mu1=4, var1=1, mu2=1, var2=1, pi=0.5))

# %% [markdown]
# **If we knew the coins, we could estimate $\theta$.** We would sort the points into two piles, and
# take each pile's mean and variance. We have only probabilities, so we let every point join both
# piles, in part. It counts $\gamma_i$ towards the second:
#
# $$\mu_2 = \frac{\sum_i \gamma_i\, y_i}{\sum_i \gamma_i}, \qquad \sigma_2^2 = \frac{\sum_i \gamma_i\,(y_i - \mu_2)^2}{\sum_i \gamma_i}, \qquad \pi = \frac{1}{N}\sum_i \gamma_i,$$
#
# and $1 - \gamma_i$ towards the first, in the same way. This is the *maximisation* step, or **M
# step**.


# %%
def mean_and_variance(y, weights):
    mean = np.average(y, weights=weights)
    return mean, np.average((y - mean) ** 2, weights=weights)


def m_step(y, gamma):  # Algorithm 8.1, step 3
    return Theta(*mean_and_variance(y, 1 - gamma), *mean_and_variance(y, gamma), pi=gamma.mean())


# %% [markdown]
# With responsibilities of exactly 0 and 1, it must give the plain statistics of two piles. The pile
# (10, 14) has mean 12 and variance 4, and the pile (0, 2) has mean 1 and variance 1.

# %%
m_step(np.array([10, 14, 0, 2]), gamma=np.array([0, 0, 1, 1]))

# %% [markdown]
# ## The algorithm
#
# Each easy problem needs the answer to the other. EM breaks the circle by starting from a guess and
# taking turns. We keep every iterate, so that we can watch.


# %%
def em(y, theta, steps):
    path = [theta]
    for _ in range(steps):  # Algorithm 8.1, step 4
        path.append(m_step(y, e_step(y, path[-1])))
    return path


path = em(y, start, steps=100)
fit = path[-1]

iterates = pd.DataFrame(path).set_axis(["μ₁", "σ₁²", "μ₂", "σ₂²", "π"], axis=1)
iterates["log-likelihood"] = [log_likelihood(y, theta) for theta in path]
book.table(iterates.loc[[0, 1, 2, 5, 10, 20, 50, 100]].rename_axis("iteration"), digits=4)

# %% [markdown]
# The first few steps do most of the work, and by iteration 50 nothing changes in the fourth
# decimal.
#
# That is the whole algorithm. The `GaussianMixture` class, which later chapters rely on, does the
# same for any number of components and dimensions. From the same start it should pass through the
# same iterates.

# %%
model = GaussianMixture(
    n_components=2,
    weights_init=[1 - start.pi, start.pi],
    means_init=[[start.mu1], [start.mu2]],
    covariances_init=[[[start.var1]], [[start.var2]]],
    variance_floor=0,
    max_iter=100,
    tol=0,
).fit(y[:, None])

assert np.allclose(model.objective_history_, iterates["log-likelihood"])
assert np.allclose(model.means_.ravel(), [fit.mu1, fit.mu2])

# %% [markdown]
# Now we can draw what EM found.

# %%
grid = np.linspace(-2, 8, 400)
first, second = weighted_parts(grid, fit)

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels("The data", "The fitted mixture", xlabel="$y$", sharex=True)
left.hist(y, bins=np.arange(-1, 8), density=True, color=plots.PALE, edgecolor="white")
left.plot(y, np.zeros_like(y), "|", color=plots.INK, markersize=10, clip_on=False)
left.set_ylabel("density")
right.fill_between(grid, first, color=plots.BLUE, alpha=0.3, lw=0, label="component 1")
right.fill_between(grid, second, color=plots.RED, alpha=0.3, lw=0, label="component 2")
right.plot(grid, first + second, color=plots.INK, label="density $g(y)$")
right.plot(grid, e_step(grid, fit), ":", color=plots.GREEN, label=r"responsibility $\gamma$")
right.plot(y, e_step(y, fit), "o", color=plots.GREEN)
right.set_ylabel("density, or probability")
right.legend(loc="upper right")
book.figure(
    fig,
    "esl-8.5",
    alt="A histogram of twenty points with two humps. Beside it, the fitted two-humped density, and a responsibility curve that falls from 1 to 0 between the humps.",
)

density = first + second
peaks = grid[1:-1][(density[1:-1] > density[:-2]) & (density[1:-1] > density[2:])]
book.consistent(
    "esl-8.5",
    "The fitted density has two modes",
    book="two regimes",
    ours="modes at " + " and ".join(f"{peak:.1f}" for peak in peaks),
    holds=len(peaks) == 2,
    data="book",
)

# %% [markdown]
# Follow the dotted curve in panel (b). The second component takes full responsibility on the left
# and none on the right. Only the points at 2.44 and 3.25 are in any real doubt, and EM never has to
# decide about them.
#
# The quoted box is an entry in this book's **ledger**. Whenever we recompute something that a
# source claims, code compares the two and records a verdict.
#
# ## The likelihood only goes up
#
# We never told EM to increase $\ell$. We only alternated two plausible steps. Look at what $\ell$
# does all the same.

# %%
climb = iterates["log-likelihood"]

# %% jupyter={"source_hidden": true}
fig, ax = plots.panels(xlabel="iteration", ylabel="log-likelihood", height=2.8, width=6)
ax.plot(climb.loc[:20], "o-")
ax.set_xticks(range(0, 21, 5))
book.figure(
    fig,
    "esl-8.6",
    alt="The log-likelihood by iteration. It rises steeply for five steps and is flat after ten.",
)

book.consistent(
    "esl-8.6",
    "The log-likelihood never falls",
    book="a rising curve",
    ours=f"from {climb[0]:.2f} to {climb[20]:.2f} in 20 steps",
    holds=np.diff(climb.loc[:20]) > 0,
    data="book",
)

# %% [markdown]
# This is no accident: an EM step can never lower the likelihood, as
# [chapter 05](05_why_em_works.ipynb) proves. It makes a fine test of any EM code, and `emlib`
# applies it at every step of every fit.
#
# ## Do we agree with the book?
#
# ESL prints its final estimates. They are close to ours, but they should be *equal* to ours, for we
# have the same data and the same algorithm.

# %%
printed = Theta(mu1=4.62, var1=0.87, mu2=1.06, var2=0.77, pi=0.546)

# %% jupyter={"source_hidden": true}
book.exact(
    "esl-8.5",
    "The final estimates of μ₁, σ₁², μ₂, σ₂² and π",
    book="4.62 0.87 1.06 0.77 0.546",
    ours=fit,
    data="book",
    expect="differs",
)

# %% [markdown]
# Who is right? There is a test that needs no trust in either side. At a maximum of the likelihood
# EM stands still, so we start it at the book's estimates and see whether it moves.

# %%
from_printed = em(y, printed, steps=100)

rows = {"the book": printed, "one step later": from_printed[1], "100 steps later": from_printed[-1]}
moves = pd.DataFrame(
    [[*theta, log_likelihood(y, theta)] for theta in rows.values()],
    index=list(rows),
    columns=iterates.columns,
)
book.table(moves, digits=4)

book.says("it ends at our fit", np.allclose(from_printed[-1], fit))
book.says("0.01", log_likelihood(y, fit) - log_likelihood(y, printed))

# %% [markdown]
# It moves at once, by more than the book's rounding could explain, and it ends at our fit. The
# printed estimates are not a maximum. They fall short of one by 0.01 in log-likelihood, which
# matters to no one who uses the model. But where did they come from?
#
# Perhaps from a run that was stopped early. If so, a run like ours should pass close by them on its
# way.

# %%
distance = abs(np.array(path) - printed).max(axis=1)  # the worst of the five parameters
closest = distance.argmin()

print(
    f"closest at iteration {closest}, where no parameter is off by more than {distance[closest]:.4f}"
)
book.says("9", closest)
book.says("within 0.006", distance[closest] < 0.006)

# %% [markdown]
# Our ninth iterate is within 0.006 of all five numbers. We chose this chapter's start because it
# passes closest, so we had better ask about the others. The recipe allows $20 \times 19 = 380$
# starts. We can run them all.

# %%
runs = {pair: np.array(em(y, first_guess(*pair), steps=40)) for pair in permutations(y, 2)}
nearest_pass = np.array([abs(run - printed).max(axis=1).min() for run in runs.values()])

print(f"{(nearest_pass < 0.01).sum()} of {len(runs)} runs pass within 0.01 of the book's estimates")
book.says("nearly a fifth", 0.17 < (nearest_pass < 0.01).mean() < 0.2)

# %% [markdown]
# Nearly a fifth of them go by that spot. Near a maximum, EM's paths merge into a common line of
# approach, and the book's estimates lie on it. That is just what an early stop would look like.
#
# ESL gives one more clue. Its Table 8.2 lists $\pi$ at five iterations of the run. Does any of the
# 380 starts reproduce it?

# %%
shown = [1, 5, 10, 15, 20]
table_8_2 = np.array([0.485, 0.493, 0.523, 0.544, 0.546])
misses = {pair: abs(run[shown, 4] - table_8_2).max() for pair, run in runs.items()}
best = min(misses, key=misses.get)

comparison = {
    "the book": table_8_2,
    "our start": iterates["π"][shown].to_numpy(),
    f"nearest start {best}": runs[best][shown, 4],
}
book.table(pd.DataFrame(comparison, pd.Index(shown, name="iteration")), "esl-table-8.2")

# %% jupyter={"source_hidden": true}
book.exact(
    "esl-table-8.2",
    "π at iterations 1, 5, 10, 15 and 20, from the nearest of all 380 starts",
    book="0.485 0.493 0.523 0.544 0.546",
    ours=runs[best][shown, 4],
    data="book",
    expect="differs",
)
book.says("0.02", misses[best])

# %% [markdown]
# None does: the nearest is off by 0.02. A picture shows the trouble better than the table.

# %% jupyter={"source_hidden": true}
fig, ax = plots.panels(xlabel="iteration", ylabel=r"mixing weight $\pi$", height=3.4)
for run in runs.values():
    ax.plot(run[:31, 4], color=plots.GREY, lw=0.5, alpha=0.2)
ax.plot(iterates["π"].loc[:30], color=plots.BLUE, label="our start")
ax.plot(shown, table_8_2, "D", color=plots.RED, markersize=6, label="ESL Table 8.2")
ax.plot([], color=plots.GREY, lw=0.5, label="all 380 starts")
ax.set(xlim=(0, 30), ylim=(0.4, 0.6))
fig.legend(loc="outside upper right", ncols=3)
book.figure(
    fig,
    "01-all-starts",
    alt="The mixing weight by iteration for 380 starts. The paths gather at 0.555 or at 0.445. The book's five values level off at 0.546, below the upper bundle.",
)

# %% [markdown]
# The runs gather at two levels, which are one and the same fit with the components' names swapped.
# The book's values rise towards the upper level and then flatten out *short* of it, at a height
# where EM still has some way to climb. So the table probably came from a slightly different
# procedure than the one described, and the text does not say enough to tell which. We record the
# disagreement and leave it there.
#
# ## A maximum that we do not want
#
# One warning remains. We said that we want the largest likelihood, and that was not quite true. Put
# the first component exactly on a data point, and let it shrink.

# %%
spikes = {
    f"{variance:.0e}": log_likelihood(y, Theta(y[0], variance, y.mean(), y.var(), pi=0.95))
    for variance in (1e-1, 1e-5, 1e-10, 1e-20, 1e-40)
}
book.table(pd.Series(spikes, name="log-likelihood").rename_axis("σ₁²"), digits=1)

# %% [markdown]
# The density at that one point grows without limit, while the other component looks after the rest.
# So the likelihood has no maximum at all, and these useless spikes beat our sensible fit. What we
# really want is a good *local* maximum. [Chapter 08](08_ml_against_map.ipynb) shows EM falling into
# such a spike, and how to keep it out.
#
# ## Summary
#
# - A mixture explains data by a hidden choice among components. Hiding the choice puts a sum inside
#   the logarithm, and the maximum has no closed form.
# - EM alternates two easy steps. The E step shares each point among the components, and the M step
#   refits each component to its share.
# - The likelihood never falls, but the last stretch is slow. A curve that looks flat does not prove
#   that the parameters have settled.
# - ESL's printed estimates lie on that last stretch, short of the maximum. An early stop would
#   explain them, but not its Table 8.2.
#
# Try the [exercises](../exercises/01_two_components.ipynb), or go on to
# [chapter 02](02_latent_variables.ipynb).
