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
# # 02 · Latent variables and mixtures
#
# The coin of [chapter 01](01_two_components.ipynb) was a **latent variable**: part of the model,
# but never part of the data. It made fitting harder. Why would anyone add a variable that cannot be
# seen?
#
# This chapter gives two reasons, and then sets out the general mixture model that the rest of the
# course uses.
#
# *Sources: MLaPP, sections 11.1 to 11.2.2; Leibe's lecture on mixture models; the CS229 notes on
# EM.*

# %% tags=["parameters"]
seed = 0
n_points = 500

# %%
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal

from emlib import GaussianMixture, TableNetwork, plots
from emlib.book import Lesson

book = Lesson("02")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A hidden cause saves parameters
#
# Suppose that three habits, $X_1$ to $X_3$, affect a hidden disease $H$, and the disease brings on
# three symptoms, $X_4$ to $X_6$. We draw such a story as a **graphical model**. Each variable is a
# circle, shaded if we observe it, and arrows lead to it from the variables that it directly depends
# on, its *parents*.
#
# If we refuse to speak of $H$, every symptom must depend on every habit. The symptoms must also
# depend on one another, since one is evidence for the disease and hence for the others.

# %%
habits, symptoms = ["X_1", "X_2", "X_3"], ["X_4", "X_5", "X_6"]
with_hidden = [*product(habits, ["H"]), *product(["H"], symptoms)]
without = [*product(habits, symptoms), *combinations(symptoms, 2)]

top = {name: (1.5 * i, 2.6) for i, name in enumerate(habits)}

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels("With a hidden cause", "Without it", height=3.2, width=6.5)
plots.graphical_model(
    left,
    top | {"H": (1.5, 1.3), "X_4": (0, 0), "X_5": (1.5, 0), "X_6": (3, 0)},
    with_hidden,
    habits + symptoms,
)
plots.graphical_model(
    right,
    top | {"X_4": (-0.3, 0.9), "X_5": (1.5, 0), "X_6": (3.3, 0.9)},
    without,
    habits + symptoms,
)
book.figure(
    fig,
    "mlapp-11.1",
    alt="Two graphs on three causes and three symptoms. With a hidden node between them there are six arrows. Without it there are twelve.",
)

# %% [markdown]
# Let every variable be binary. A variable with $p$ parents then needs one probability for each of
# the $2^p$ settings of those parents.


# %%
def parents_in(edges):
    nodes = sorted({node for edge in edges for node in edge})
    return {node: [parent for parent, child in edges if child == node] for node in nodes}


graphs = [parents_in(with_hidden), parents_in(without)]
sizes = [sum(2 ** len(parents) for parents in graph.values()) for graph in graphs]

assert sizes == [TableNetwork(graph).n_parameters() for graph in graphs]

# %% jupyter={"source_hidden": true}
book.exact(
    "mlapp-11.1",
    "Free parameters with the hidden node and without",
    book="17 59",
    ours=sizes,
    data="none",
)

# %% [markdown]
# Adding a variable has *removed* more than two thirds of the parameters. That is the first reason
# for latent variables. We shall fit this very network in [chapter 11](11_missing_values.ipynb).
#
# ## A hidden cause summarises
#
# The second reason is that a few latent variables $z$ can stand for many observed ones $x$. To
# infer $z$ is then to compress $x$ into what matters about it. There may be one of each, or $L$
# latent variables and $D$ observed ones.


# %% jupyter={"source_hidden": true}
def layer(letter, last, height):
    if last is None:
        return {f"{letter}_i": (1, height)}
    return {
        f"{letter}_{{i1}}": (0, height),
        rf"\cdots^{{\phantom{{{letter}}}}}": (1, height),
        f"{letter}_{{i{last}}}": (2, height),
    }


shapes = {
    "Many to many": ("L", "D"),
    "One to many": (None, "D"),
    "Many to one": ("L", None),
    "One to one": (None, None),
}
fig, axes = plots.panels(*shapes, height=2)
for ax, (last_z, last_x) in zip(axes, shapes.values()):
    z, x = layer("z", last_z, 1.5), layer("x", last_x, 0)
    causes, effects = ([name for name in nodes if "cdots" not in name] for nodes in (z, x))
    plots.graphical_model(ax, z | x, product(causes, effects), effects, size=0.75)
    ax.set_xlim(-0.5, 2.5)
book.figure(
    fig,
    "mlapp-11.2",
    alt="Four small graphs with latent nodes above observed ones: many to many, one to many, many to one, and one to one.",
)
book.illustration("mlapp-11.2", "Four shapes of latent variable model")

# %% [markdown]
# If $z$ and $x$ may be vectors, the last shape includes the others. A model is then fixed by two
# choices, the prior $p(z)$ and the likelihood $p(x \mid z)$. Many well-known methods differ in
# nothing else.

# %%
family = [
    ("Mixture of Gaussians", "one category", "multivariate Gaussian"),
    ("Mixture of multinoullis", "one category", "independent categories"),
    ("Factor analysis, probabilistic PCA", "independent Gaussians", "independent Gaussians"),
    ("Probabilistic ICA, sparse coding", "independent Laplacians", "independent Gaussians"),
    ("Multinomial PCA", "independent Gaussians", "independent categories"),
    ("Latent Dirichlet allocation", "Dirichlet", "independent categories"),
    ("Noisy-OR network", "independent bits", "independent noisy-ORs"),
    ("Sigmoid belief network", "independent bits", "independent bits"),
]
book.table(
    pd.DataFrame(family, columns=["model", "prior p(z)", "likelihood p(x | z)"]), "mlapp-table-11.1"
)

# %% jupyter={"source_hidden": true}
book.illustration("mlapp-table-11.1", "Latent variable models by prior and likelihood")

# %% [markdown]
# This course is about the first two rows, where $z$ is a single choice among $K$ categories. (A
# *multinoulli* is one roll of a die.) The other rows are only for orientation.
#
# ## Mixtures
#
# Let $z = k$ with probability $\pi_k$, the **mixing weight** of component $k$. Summing over the
# choice that we do not see gives the mixture (MLaPP 11.1, 11.2):
#
# $$p(x) = \sum_{k=1}^K p(z = k)\, p(x \mid z = k) = \sum_{k=1}^K \pi_k\, \mathcal N(x \mid \mu_k, \Sigma_k).$$
#
# Here the components are Gaussians in $D$ dimensions, each with a mean vector $\mu_k$ and a
# covariance matrix $\Sigma_k$. Let us build one with $K = 3$ and $D = 2$.

# %%
weights = np.array([0.5, 0.3, 0.2])
means = np.array([[0.22, 0.45], [0.5, 0.5], [0.77, 0.55]])
falling, rising = [[0.011, -0.01], [-0.01, 0.018]], [[0.018, 0.01], [0.01, 0.011]]
covariances = np.array([falling, rising, falling])


def joint(x):
    """p(x, z = k), with k along the last axis."""
    parts = [multivariate_normal(mean, cov).pdf(x) for mean, cov in zip(means, covariances)]
    return weights * np.stack(parts, axis=-1)


grid = np.stack(np.meshgrid(np.linspace(-0.1, 1.1, 81), np.linspace(0, 1, 81)), axis=-1)
density = joint(grid).sum(axis=-1)

model = GaussianMixture.from_parameters(weights, means, covariances)
assert np.allclose(np.exp(model.score_samples(grid.reshape(-1, 2))), density.ravel())

# %% [markdown]
# We can draw it as its parts, or as their sum.

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels(
    "The three components", "Their weighted sum", xlabel="$x_1$", ylabel="$x_2$", height=3.6
)
plots.ellipses(left, model.parameters_, deviations=(0.5, 1, 1.5, 2), lw=1.2, path_effects=[])
for weight, (across, _), colour in zip(weights, means, plots.COLOURS):
    left.text(across, 0.88, rf"$\pi = {weight}$", color=colour, ha="center")
left.set(xlim=(-0.1, 1.1), ylim=(0, 1))
right.remove()
right = fig.add_subplot(
    122,
    projection="3d",
    title="(b) Their weighted sum",
    xlabel="$x_1$",
    ylabel="$x_2$",
    zlabel="$p(x)$",
)
right.plot_surface(
    *grid.T, density.T, cmap="viridis", rcount=81, ccount=81, lw=0, antialiased=False
)
right.view_init(elev=45, azim=-72)
right.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], zticks=[0, 4, 8])
right.set_box_aspect(None, zoom=0.95)
book.figure(
    fig,
    "mlapp-11.3",
    alt="Three sets of tilted elliptical contours in a zigzag, and the mixture density as a surface with three joined ridges.",
)
book.illustration("mlapp-11.3", "A mixture of three Gaussians in two dimensions")

# %% [markdown]
# Three simple bumps make a bent ridge that no single Gaussian could. With enough components, a
# mixture can come as close as we like to any density.
#
# ## Three views of a sample
#
# To draw from a graphical model, draw each variable after its parents. This is **ancestral
# sampling**. For a mixture it means: choose $z$, then draw $x$ from that component.

# %%
z = rng.choice(3, size=n_points, p=weights)
X = np.array([rng.multivariate_normal(means[k], covariances[k], method="cholesky") for k in z])

# %% [markdown]
# The pairs $(x_i, z_i)$ are the **complete data**. Real data come without the $z_i$. The best that
# we can do then is Bayes' rule, which gives the **posterior** probability of each label. It is
# called the **responsibility** of component $k$ for point $i$ (MLaPP 11.6):
#
# $$r_{ik} = p(z_i = k \mid x_i) = \frac{\pi_k\, \mathcal N(x_i \mid \mu_k, \Sigma_k)}{\sum_j \pi_j\, \mathcal N(x_i \mid \mu_j, \Sigma_j)}.$$

# %%
r = joint(X) / joint(X).sum(axis=1, keepdims=True)
assert np.allclose(r, model.predict_proba(X))

views = {
    "Joint: $x$ and $z$": plots.blend(np.eye(3)[z]),
    "Marginal: $x$ alone": plots.GREY,
    "Responsibilities": plots.blend(r),
}

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(*views, xlabel="$x_1$", ylabel="$x_2$", height=2.8, sharey=True)
for ax, colours in zip(axes, views.values()):
    ax.scatter(*X.T, color=colours, s=9)
book.figure(
    fig,
    "leibe-ancestral-sampling",
    alt="One sample shown three times: coloured by true component, in grey, and with colours blended by responsibility.",
)

# %% [markdown]
# Panel (a) is what happened, panel (b) is what we get to see, and panel (c) is all that can be
# recovered, even with the true parameters. Where components overlap, the sharp mingling of (a)
# becomes a smooth blend in (c).
#
# The blend is honest about its doubt. If the responsibilities are true probabilities, then their
# average for the likeliest component should match how often that component is the right one.

# %%
confidence, right_answers = r.max(axis=1), r.argmax(axis=1) == z
error = np.sqrt((confidence * (1 - confidence)).sum()) / n_points

# %% jupyter={"source_hidden": true}
book.consistent(
    "leibe-ancestral-sampling",
    "Responsibilities are the probabilities of the hidden labels, to 3 standard errors",
    book="γ is the posterior of z",
    ours=f"expected {confidence.mean():.1%} right, got {right_answers.mean():.1%}",
    holds=abs(confidence.mean() - right_answers.mean()) < 3 * error,
    data="simulated",
)

# %% [markdown]
# ## The mean and covariance of a mixture
#
# The mean is the weighted mean of the means. The covariance has two parts, the spread *within* the
# components and the spread *between* them (MLaPP 11.4, 11.5):
#
# $$m = \sum_k \pi_k\, \mu_k, \qquad \operatorname{cov}[x] = \sum_k \pi_k\, \Sigma_k + \sum_k \pi_k\, (\mu_k - m)(\mu_k - m)^\top.$$

# %%
m = weights @ means
within = np.tensordot(weights, covariances, axes=1)
between = (weights * (means - m).T) @ (means - m)

many, _ = model.sample(400_000, random_state=rng)
assert np.allclose(np.cov(many.T), within + between, atol=5e-4)
print("within:", within, "between:", between, sep="\n")

# %% [markdown]
# Look at the off-diagonal entries. Within the components the two coordinates are, on average,
# negatively correlated. Between them the correlation is positive, and it wins. So a mixture can
# have correlations that its components lack, which is how [chapter 07](07_bernoulli_mnist.ipynb)
# will make digits out of independent pixels.
#
# ## If only we had the labels
#
# With complete data, fitting is trivial. The log-likelihood falls apart into a term for the weights
# and a term for each component:
#
# $$\sum_i \log p(x_i, z_i) = \sum_k N_k \log \pi_k + \sum_k \sum_{i:\, z_i = k} \log \mathcal N(x_i \mid \mu_k, \Sigma_k).$$
#
# Here $N_k$ is the number of points with label $k$. So we set $\pi_k = N_k / N$, and fit each
# Gaussian to its own points.

# %%
estimates = pd.DataFrame(
    [(np.mean(z == k), *X[z == k].mean(axis=0)) for k in range(3)],
    pd.RangeIndex(3, name="k"),
    ["weight", "mean of x₁", "mean of x₂"],
)
estimates[["true weight", "true x₁", "true x₂"]] = np.column_stack([weights, means])
book.table(estimates, digits=2)

# %% [markdown]
# There is no iteration, no starting point and no local maximum. All the difficulty of the next
# chapters comes from losing the colours of panel (a).
#
# ## Summary
#
# - Latent variables can make a model smaller, and they summarise the data.
# - A mixture has one categorical latent variable. To sample, choose a component and then draw from
#   it. To infer, use Bayes' rule.
# - Its covariance is the covariance within components plus that between them.
# - With known labels, fitting is counting and averaging.
#
# Try the [exercises](../exercises/02_latent_variables.ipynb), or go on to
# [chapter 03](03_why_fitting_is_hard.ipynb).
