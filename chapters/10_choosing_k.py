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
# # 10 · Choosing K
#
# Until now, someone has always told us how many components to fit. How can the data tell us? A
# better fit to the training data is no guide, because more components always fit better. The usual
# answer is to score *new* data. We shall see that this works for a mixture, and fails for K-means.
#
# *Source: MLaPP, section 11.5.*

# %% tags=["parameters"]
seed = 0

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from emlib import GaussianMixture, KMeans, datasets, plots
from emlib.book import Lesson
from emlib.mixtures.selection import compare_sizes, gap_statistic

book = Lesson("10")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A problem whose answer we know
#
# Take three equally likely Gaussians at $-1$, $0$ and $1$, each with variance 0.1. We draw 1,000
# points to fit and 1,000 to test, and fit both K-means and a mixture for a range of $K$.


# %%
def draw(n):
    return rng.normal(rng.choice([-1, 0, 1], n), np.sqrt(0.1))[:, None]


train, test = draw(1000), draw(1000)
sizes = [2, 3, 4, 5, 6, 10, 15]

template = GaussianMixture(prior="weak", n_init=2, tol=1e-5, max_iter=2000, random_state=seed)
mixtures = compare_sizes(template, train, sizes)["model"]
codebooks = {K: KMeans(K, n_init=5, random_state=seed).fit(train) for K in sizes}

# %% [markdown]
# Here is what the two methods make of their extra freedom. Row (b) marks the centres of K-means,
# and row (c) draws the density of the mixture.

# %%
shown, grid = [2, 3, 4, 6, 10, 15], np.linspace(-2, 2, 300)[:, None]
mosaic = [["data"] * 6, [f"centres {K}" for K in shown], [f"density {K}" for K in shown]]

# %% jupyter={"source_hidden": true}
fig, axes = plt.subplot_mosaic(mosaic, figsize=(8, 4.8), sharex=True, sharey=True)
for name, ax in axes.items():
    ax.hist(
        train, bins=np.linspace(-2, 2, 41 if name == "data" else 21), density=True, color=plots.PALE
    )
for K in shown:
    axes[f"centres {K}"].vlines(codebooks[K].cluster_centers_, 0, 0.55, color=plots.RED, lw=1)
    axes[f"density {K}"].plot(grid, np.exp(mixtures[K].score_samples(grid)), lw=1.4)
    axes[f"centres {K}"].set_title(f"K = {K}")
    axes[f"density {K}"].set_xlabel("$x$")
axes["data"].set(ylabel="(a) the data", xticks=[-1, 0, 1])
axes["data"].tick_params(labelbottom=True)
axes["centres 2"].set_ylabel("(b) K-means")
axes["density 2"].set_ylabel("(c) mixture")
book.figure(
    fig,
    "mlapp-11.21",
    alt="A histogram with three overlapping humps. As K grows, K-means spreads its centres evenly over the range, while the mixture's density keeps its three humps and gains only wiggles.",
)

widest = [np.diff(np.sort(codebooks[K].cluster_centers_[:, 0])).max() for K in (3, 6, 15)]
book.consistent(
    "mlapp-11.21",
    "More centres tile the line more finely",
    book="an ever denser tiling",
    ours="widest gap {:.2f}, {:.2f}, {:.2f} at K = 3, 6, 15".format(*widest),
    holds=np.diff(widest) < 0,
    data="simulated",
)

# %% [markdown]
# Beyond $K = 3$, the mixture has nothing left to learn, and can only add wiggles that follow the
# noise. K-means just goes on dividing the line more finely.
#
# ## Scoring new data
#
# For K-means the natural score is the mean squared distance from a test point to its nearest centre
# (MLaPP 11.95). For the mixture it is the negative log-likelihood, or NLL, of the test points.
# Lower is better for both. We compare with the published output of MLaPP's program, which used
# another random sample.

# %%
error = pd.Series({K: -codebooks[K].score(test) / len(test) for K in sizes})
nll = pd.Series({K: -mixtures[K].log_likelihood(test) for K in sizes})
murphy_error = pd.Series([0.202, 0.082, 0.056, 0.037, 0.028, 0.011], sizes[:6])
murphy_nll = pd.Series([1245, 1199, 1197, 1203, 1200, 1203], sizes[:6])

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels("K-means", "Gaussian mixture", xlabel="$K$")
for ax, ours, his, name in zip(
    axes,
    (error, nll),
    (murphy_error, murphy_nll),
    ("mean squared error", "negative log-likelihood"),
):
    ax.plot(ours, "o-", label="here")
    ax.plot(his, "x:", color=plots.GREY, markersize=6, label="Murphy's run")
    ax.set(xticks=sizes, ylabel=f"test {name}")
axes[0].legend()
book.figure(
    fig,
    "mlapp-11.20",
    alt="Test error against K. For K-means it falls without end. For the mixture it drops sharply from 2 to 3 and then stays level or creeps up.",
)

# %% [markdown]
# The K-means error never turns round. More centres bring points nearer to one on average, whether
# they were in the training set or not, so held-out data cannot choose $K$. A density cannot cheat
# in that way. It must integrate to 1, so probability spent on an accident of the training set is
# lost somewhere else.

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-11.20",
    "K-means' test error falls with every K, and is within 25% of Murphy's",
    book=" ".join(f"{e:.3f}" for e in murphy_error),
    ours=" ".join(f"{e:.3f}" for e in error[murphy_error.index]),
    holds=error.is_monotonic_decreasing
    and (abs(error[murphy_error.index] / murphy_error - 1) < 0.25).all(),
    data="simulated",
)
book.consistent(
    "mlapp-11.20",
    "The mixture's test NLL drops by over 20 from K = 2 to 3, and never by 5 more",
    book=" ".join(map(str, murphy_nll)),
    ours=" ".join(f"{value:.0f}" for value in nll[murphy_nll.index]),
    holds=nll[2] - nll[3] > 20 and nll[3] - nll.min() < 5,
    data="simulated",
)

# %% [markdown]
# The two NLL curves lie at different heights because the test sets differ, and it is their shapes
# that matter. MLaPP calls that shape a U, but its right arm is very shallow. Too few components
# cost a lot, and too many cost little. That is good news for prediction, and bad news for anyone
# who wants to learn the true $K$ from a test set.
#
# ## Without a test set
#
# **Cross-validation** makes test sets out of the training data. Cut the data into five parts, and
# score each part with a model fitted to the other four. It costs five fits for every $K$.
#
# An **information criterion** needs only one. It takes the training score, which is too optimistic,
# and adds a penalty for the number of free parameters $d$:
#
# $$\text{AIC} = -2\ell + 2d, \qquad \text{BIC} = -2\ell + d \log N.$$
#
# AIC estimates how well the model will predict. BIC approximates the probability of the data under
# the model as a whole, with its parameters integrated out, and is the stricter of the two. In one
# dimension, $d$ counts $K$ means, $K$ variances and $K - 1$ weights.

# %%
criteria = compare_sizes(template, train, range(1, 8), folds=5)

bic = -2 * criteria["model"][3].log_likelihood(train) + (3 * 3 - 1) * np.log(len(train))
assert np.isclose(bic, criteria["BIC"][3])

book.table(criteria.drop(columns="model"), digits=0)
print("chosen:", criteria[["AIC", "BIC", "CV"]].idxmin().to_dict())
book.says("BIC chooses 3", criteria["BIC"].idxmin() == 3)

# %% [markdown]
# The *deviance* is $-2\ell$, and CV is the same quantity on held-out points. After $K = 3$ the
# deviance barely moves (it even wobbles, because of the prior and because EM stops a little early),
# so the penalty decides, and BIC has a clear minimum at the truth.
#
# It needs enough data to do so. Here is how often BIC chooses each $K$, in 20 samples of each size.


# %%
def bic_choice(n):
    return compare_sizes(template, draw(n), range(1, 5))["BIC"].idxmin()


choices = pd.DataFrame(
    {n: np.bincount([bic_choice(n) for _ in range(20)], minlength=5)[1:] for n in (50, 200, 1000)},
    index=[f"K = {K}" for K in range(1, 5)],
)
book.table(choices.T.rename_axis("points"))
book.says(
    "small samples get too few", choices[50].iloc[:2].sum() > 15 and choices[1000].iloc[2] > 15
)

# %% [markdown]
# With few points it chooses too few components, and rightly: a small sample holds no evidence of a
# third hump. BIC tells us how many components the data can *support*.
#
# ## If it must be K-means
#
# The folk method is to plot the training error against $K$, and look for an *elbow* where it stops
# falling quickly. But it always falls, and always bends. The **gap statistic** supplies the missing
# comparison. It asks how much lower the log inertia is than it would be for data with no clusters
# at all, drawn uniformly from the same box:
#
# $$\text{gap}(K) = \mathbb E\big[\log J_K^{\text{uniform}}\big] - \log J_K.$$
#
# Here $J_K$ is the inertia of [chapter 06](06_kmeans.ipynb) with $K$ centres. The uniform samples
# vary, which gives each gap an error bar. The rule takes the smallest $K$ whose gap is at least the
# next one's, less that one's error bar.

# %%
geyser = datasets.faithful()
standardised = (geyser - geyser.mean()) / geyser.std()
gaps = {
    "Three overlapping humps": gap_statistic(train, range(1, 8), random_state=seed),
    "Old Faithful": gap_statistic(standardised, range(1, 8), random_state=seed),
}

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(*gaps, xlabel="$K$", ylabel="gap", height=2.8)
for ax, table in zip(axes, gaps.values()):
    ax.errorbar(table.index, table["gap"], table["error"], fmt="o-", capsize=3)
    ax.plot(table["gap"][table["chosen"]], "o", markersize=13, fillstyle="none", color=plots.RED)

book.figure(
    fig,
    "10-gap",
    alt="The gap statistic against K. For the overlapping humps it chooses one cluster, though its highest value is at three. For Old Faithful it jumps to its highest value at two.",
)

book.says("1 2", [table["chosen"].idxmax() for table in gaps.values()])

# %% [markdown]
# The ring marks the choice. For Old Faithful, it is a clear 2. For our three humps, the rule stops
# at 1, because two clusters are no better than one, and it never gets as far as the peak at 3. So
# look at the whole curve. Overlapping clusters are just where a probability model has the
# advantage.
#
# ## Summary
#
# - Held-out error cannot choose $K$ for K-means. Held-out likelihood can for a mixture, though it
#   punishes too many components only lightly.
# - BIC needs one fit for each $K$, and finds the true $K$ when the model is right and the data are
#   plentiful.
# - When the clusters are not really Gaussian, more data will support more components. The chosen
#   $K$ is then a property of the density estimate, and not a count of natural kinds.
#
# Try the [exercises](../exercises/10_choosing_k.ipynb), or go on to
# [chapter 11](11_missing_values.ipynb).
