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
# # 03 · Why fitting is hard
#
# With the labels, fitting a mixture is counting and averaging. Without them we need an iterative
# search that can end in the wrong place. What exactly goes wrong when a variable is hidden?
#
# *Source: MLaPP, section 11.3.*

# %% tags=["parameters"]
seed = 0
restarts = 100

# %%
import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter
from scipy.stats import norm

from emlib import ExemplarMixture, GaussianMixture, plots
from emlib.book import Lesson

book = Lesson("03")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Hidden labels tie the parameters together
#
# Here is a mixture as a graphical model, with its parameters drawn as variables too. The weights
# $\theta_z$ govern every label, and the components' parameters $\theta_x$ govern every observation.
# The box in panel (b), called a *plate*, is shorthand for $N$ copies of its contents.

# %% jupyter={"source_hidden": true}
parameters = {r"\theta_z": (1.2, 3.3), r"\theta_x": (1.2, 0)}
unrolled = {
    "z_1": (0, 2.3),
    "z_N": (2.4, 2.3),
    "x_1": (0, 1),
    "x_N": (2.4, 1),
    r"\cdots": (1.2, 1.65),
}


def arrows(i):
    return [(r"\theta_z", f"z_{i}"), (f"z_{i}", f"x_{i}"), (r"\theta_x", f"x_{i}")]


fig, (left, right) = plots.panels("Unrolled", "With a plate", width=5.5, height=3.2)
plots.graphical_model(left, parameters | unrolled, arrows(1) + arrows("N"), ["x_1", "x_N"])
plots.graphical_model(
    right,
    parameters | {"z_i": (1.2, 2.2), "x_i": (1.2, 1.2)},
    arrows("i"),
    ["x_i"],
    plates=[((0.45, 0.68, 1.5, 2.02), "N")],
)
right.set_xlim(-0.5, 2.9)
book.figure(
    fig,
    "mlapp-11.9",
    alt="A mixture as a graph: one parameter node points to every label, another to every observation. The same graph is redrawn with a plate.",
)
book.illustration("mlapp-11.9", "A latent variable model, unrolled and with a plate")

# %% [markdown]
# If the labels were observed they would form a wall: $\theta_z$ would be estimated from the labels
# alone, and each component from its own points. With the labels hidden, a change to any parameter
# changes who is responsible for what, and with that the best value of every other parameter.
#
# ## One hill becomes two
#
# We can see the effect whole if there are only two unknowns. Draw 200 points from two equally
# likely Gaussians at $-10$ and $10$, with $\sigma = 5$, and pretend that we know everything but the
# two means. We compute the log-likelihood on a grid, once without the labels and once with them.

# %%
z = rng.integers(2, size=200)
x = rng.normal(np.array([-10, 10])[z], 5)

mu = np.linspace(-20, 20, 161)
terms = 0.5 * norm.pdf(x, mu[:, None], 5)  # a row for each mean, a column for each point

# In both, μ₂ goes down the rows and μ₁ across the columns.
hidden = np.log(terms[None, :] + terms[:, None]).sum(axis=2)
complete = np.log(terms[None, :, z == 0]).sum(axis=2) + np.log(terms[:, None, z == 1]).sum(axis=2)

# %% [markdown]
# A peak is a point of the grid that is higher than all its neighbours.


# %%
def peaks(surface):
    rows, columns = np.nonzero(surface == maximum_filter(surface, size=5))
    return np.column_stack([mu[columns], mu[rows]])


# %% jupyter={"source_hidden": true}
fig, axes = plots.panels("The data", "Labels hidden", "Labels known", height=2.5)
axes[0].hist(x, bins=np.arange(-28, 29, 2), color=plots.PALE, edgecolor="white")
axes[0].set(xlabel="$x$", ylabel="count", box_aspect=1)
for ax, surface in zip(axes[1:], (hidden, complete)):
    shades = ax.contourf(
        mu,
        mu,
        surface - surface.max(),
        levels=[-3000, -1000, -500, -300, -200, -100, -50, -20, 0.01],
        colors=plots.shades(8),
        extend="neither",
    )
    ax.plot(*peaks(surface).T, "x", color="white")
    ax.set(xlabel=r"$\mu_1$", ylabel=r"$\mu_2$", aspect="equal")
fig.colorbar(shades, ax=axes[2], label="log-likelihood less its peak", format="%d", shrink=0.8)
book.figure(
    fig,
    "mlapp-11.10",
    alt="A two-humped histogram. The log-likelihood over the two means has two mirror-image peaks when labels are hidden, and one round peak when they are known.",
)

found = peaks(hidden)
book.consistent(
    "mlapp-11.10",
    "The likelihood has two mirror-image modes, within 2 of the true means",
    book="(−10, 10) and (10, −10)",
    ours=" and ".join(f"({a:.1f}, {b:.1f})" for a, b in found),
    holds=len(found) == 2 and np.allclose(abs(found), 10, atol=2),
    data="simulated",
)

# %% [markdown]
# (MLaPP calls this a two-dimensional mixture. The *surface* has two dimensions; the data have one.)
#
# With labels there is a single round hill, and any way up leads to the top. The function is
# **concave**: a straight line between two of its points never rises above it. (A **convex**
# function is the negative of a concave one, and maximising a concave function is called a convex
# problem.) Without labels that fails. Halfway between the two peaks lies a saddle, where both
# components sit in the middle and explain nothing well.
#
# The algebra says the same. Most familiar distributions are *exponential families*, with
# $p(x, z \mid \theta) = \exp(\theta^\top \phi(x, z)) / Z(\theta)$ for some features $\phi$. Here
# $\theta$ is a re-expression of the usual parameters, such as $\mu/\sigma^2$ and $-1/2\sigma^2$,
# and $Z(\theta)$ makes the total probability 1. The two log-likelihoods are then (MLaPP 11.14,
# 11.15)
#
# $$\ell_{\text{complete}} = \theta^\top \sum_i \phi(x_i, z_i) - N \log Z(\theta), \qquad \ell = \sum_i \log \sum_z e^{\theta^\top \phi(x_i, z)} - N \log Z(\theta).$$
#
# The logarithm of a sum of exponentials is convex, and $\log Z$ is one of those. So the first is
# linear minus convex, which is concave. The second is convex minus convex, which can be anything.
#
# ## Label switching
#
# The two peaks are the same density, with the components' names exchanged. With $K$ components
# there are $K!$ such copies of every peak. We say that the parameters are not **identifiable**.
#
# This is harmless until we try to combine several estimates. Suppose that we fit the mixture to 20
# resampled versions of the data, to see how much the answer varies, and average the results. The
# two components share one variance.

# %%
fits = [
    GaussianMixture(2, covariance_type="tied", random_state=rng).fit(rng.choice(x, (200, 1)))
    for _ in range(20)
]
grid = np.linspace(-28, 28, 300)[:, None]
densities = [np.exp(fit.score_samples(grid)) for fit in fits]

averages = [
    np.mean([getattr(fit, name) for fit in fits], axis=0)
    for name in ("weights_", "means_", "covariances_")
]
averaged = GaussianMixture.from_parameters(*averages, covariance_type="tied")

# %% jupyter={"source_hidden": true}
fig, ax = plots.panels(xlabel="$x$", ylabel="density", height=2.9)
ax.hist(x, bins=np.arange(-28, 29, 2), density=True, color=plots.PALE, edgecolor="white")
ax.plot(grid, np.mean(densities, axis=0), label="average of the densities")
ax.plot(grid, np.exp(averaged.score_samples(grid)), "--", label="density of the average parameters")
ax.legend(loc="upper right")
book.figure(
    fig,
    "03-label-switching",
    alt="The average of twenty fitted densities follows the two-humped data. The density with averaged parameters is one hump in the gap between them.",
)
book.says("the averaged means fall in the gap", abs(averaged.means_) < 6)

# %% [markdown]
# Each fit is good, but "component 0" is the left one in some and the right one in others. The
# averaged means land in the gap, where the data are thinnest. The averaged *density* is fine,
# because a density does not know what its components are called. The rule is to combine only
# quantities that do not depend on the names.
#
# ## Peaks that really differ
#
# Not all peaks are copies of the best one. Here are six clear clusters, and a hundred runs of EM
# with round components, from means chosen at random among the points. (A weak prior, which
# [chapter 08](08_ml_against_map.ipynb) explains, keeps any component from shrinking to a spike.)

# %%
centres = np.array([(0, 0), (5, 1), (11, 0), (1, 6), (7, 7), (12, 6)])
X = centres.repeat(30, axis=0) + 0.8 * rng.standard_normal((180, 2))

settings = {"covariance_type": "spherical", "init": "random", "max_iter": 2000, "prior": "weak"}
runs = [GaussianMixture(6, **settings, random_state=rng).fit(X) for _ in range(restarts)]
heights = np.array([run.objective_history_[-1] for run in runs]).round(1)
success = np.mean(heights > heights.max() - 1)

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(
    "The best run", "The worst run", "All runs", height=2.6, xlabel="$x_1$", ylabel="$x_2$"
)
for ax, run in zip(axes, (runs[heights.argmax()], runs[heights.argmin()])):
    ax.scatter(*X.T, color=plots.GREY, s=6)
    plots.ellipses(ax, run.parameters_)
    ax.set(aspect="equal", xlim=(-4, 16), ylim=(-4.5, 11.5), anchor="N")
axes[2].hist(heights, bins=25)
axes[2].set(xlabel="log-likelihood + log prior", ylabel="runs")
book.figure(
    fig,
    "03-local-optima",
    alt="The best run has a circle on each of six clusters. The worst doubles up on some clusters and stretches one circle over several. A histogram shows runs ending at several distinct heights.",
)

# %%
print(f"{success:.0%} of the runs reach the highest peak")

# %% [markdown]
# In the worst run, some components crowd onto one cluster while another is stretched over several.
# No small change improves on that. To get out, a component would have to cross empty space, and the
# likelihood would fall on the way.
#
# The everyday remedy is to start several times and keep the best, which is what the library's
# `n_init` setting does. If one run succeeds with probability $p$, then all of $n$ runs fail with
# probability $(1-p)^n$.

# %%
n = pd.Index([1, 3, 10, 30], name="starts")
book.table(pd.Series(1 - (1 - success) ** n.to_numpy(), n, name="chance of finding the best"))

# %% [markdown]
# Better starting points help even more, and [chapter 06](06_kmeans.ipynb) has some. But no method
# is known that is both fast and certain.
#
# ## Making the problem convex
#
# Unless, that is, we change the problem. Lashkari and Golland (2007) put a Gaussian of fixed width
# $\sigma$ on *every data point*, and fit only the weights $w_j$:
#
# $$\ell(w) = \sum_i \log \sum_j w_j\, \mathcal N(x_i \mid x_j, \sigma^2 I).$$
#
# This is a logarithm of something linear in $w$, so it is concave and has no false peaks. EM for
# the weights alone is one line: each weight becomes its average responsibility.

# %%
width = 1.3
kernel = norm.pdf(X[:, None], X, width).prod(axis=2)

w = np.full(len(X), 1 / len(X))
for _ in range(200):
    w = (kernel * w / (kernel @ w)[:, None]).mean(axis=0)

assert np.allclose(w, ExemplarMixture(width, max_iter=200, tol=0).fit(X).weights_)

# %% [markdown]
# Run to the end, from three random starts, it should reach the same height each time.

# %%
exemplars = [
    ExemplarMixture(width, weights_init=rng.dirichlet(np.ones(len(X))), tol=1e-5).fit(X)
    for _ in range(3)
]
tops = [fit.objective_history_[-1] for fit in exemplars]
print("log-likelihoods:", np.round(tops, 1))
book.says("the same height", np.ptp(tops) < 1e-5 * len(X))

fig, axes = plots.panels(
    f"σ = {width}", "σ = 0.6", "σ = 4.5", height=2.3, xlabel="$x_1$", ylabel="$x_2$", sharey=True
)
for ax, fit in zip(axes, [exemplars[0], ExemplarMixture(0.6).fit(X), ExemplarMixture(4.5).fit(X)]):
    ax.scatter(*X.T, color=plots.GREY, s=6)
    ax.scatter(
        *X[fit.exemplars_].T, s=900 * fit.weights_[fit.exemplars_], color=plots.RED, alpha=0.7
    )
    ax.set_aspect("equal")
book.figure(
    fig,
    "03-exemplars",
    alt="The surviving points, drawn with areas in proportion to their weights. At the first width they sit at the six cluster centres; at a small width there are many; at a large width, few.",
)

# %% [markdown]
# Nearly all the weights go to zero. The points that survive are the **exemplars**, drawn here with
# areas in proportion to their weights. We did not even have to say how many clusters there are.
#
# But the difficulty has moved rather than gone. The width now decides the number of clusters, the
# components cannot adapt their shapes, and the method needs an $N \times N$ matrix. Most people
# accept local maxima instead, and so shall we.
#
# ## Summary
#
# - Hiding the labels turns a concave likelihood into one with many peaks.
# - Some peaks are copies with the labels switched. So average densities and predictions, never
#   parameters.
# - Other peaks are really worse. Use several starts.
# - A convex method exists, at the price of a less flexible model.
#
# Try the [exercises](../exercises/03_why_fitting_is_hard.ipynb), or go on to
# [chapter 04](04_em_for_gaussians.ipynb).
