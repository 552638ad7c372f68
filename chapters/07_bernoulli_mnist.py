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
# # 07 · Bernoulli mixtures on MNIST
#
# Give a mixture 60,000 handwritten digits and ten components, but no labels. Will it discover the
# ten digits?
#
# It nearly does, and the ways in which it fails are the best warning in this course against reading
# too much into clusters. On the way we shall see that EM hardly cares what kind of component it is
# fitting.
#
# *Source: Murphy, Machine Learning: A Probabilistic Perspective (MLaPP), sections 11.2.2 and
# 11.2.3.*

# %% tags=["parameters"]
seed = 0
n_components = 10
many_components = 40  # for the larger model

# %%
import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from emlib import BernoulliMixture, Beta, CategoricalMixture, datasets, plots
from emlib.book import Lesson

book = Lesson("07")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Images as bits
#
# Each MNIST image has 28 × 28 pixels. We call a pixel *on* if it is at least half inked, and lay
# the pixels out in a row of $D = 784$ bits. The data come with labels, which we put aside until it
# is time to judge the result.

# %%
X, labels = datasets.mnist("train")
print(f"{len(X):,} images of {X.shape[1]} bits, of which {X.mean():.0%} are on")

book.figure(
    plots.image_grid(X[:28], columns=14),
    "07-digits",
    alt="Twenty-eight handwritten digits in black and white, in varied styles.",
)

# %% [markdown]
# ## The model
#
# A bit calls for a coin, not a bell curve. Component $k$ has a separate coin for every pixel $j$,
# which comes up *on* with probability $\mu_{kj}$. The coins are tossed independently (MLaPP 11.3):
#
# $$p(x \mid z = k) = \prod_{j=1}^D \mu_{kj}^{\,x_j}\,(1 - \mu_{kj})^{1 - x_j}.$$
#
# Independent pixels make a hopeless model of handwriting. But only pixels *within a component* are
# independent. In the mixture, ink in one place says something about $z$, and so about ink
# elsewhere.
#
# A product of 784 probabilities is tiny, so we work with logarithms. The product then turns into a
# sum, and for all images and components at once, into matrix products.


# %%
def log_joint(X, weights, means):
    """log p(x_i, z_i = k), with a row for each image and a column for each component."""
    return np.log(weights) + X @ np.log(means).T + (1 - X) @ np.log(1 - means).T


few = X[:2000].astype(float)
weights = np.full(n_components, 1 / n_components)
means = rng.uniform(0.4, 0.6, (n_components, 784))

log_joint(few[:1], weights, means).round()

# %% [markdown]
# These are probabilities of about $e^{-550}$. A slightly larger image would take them below
# $e^{-745}$, where a float becomes zero, and Bayes' rule would give 0/0. The cure is to subtract
# the largest entry of each row before exponentiating, which changes no ratio. SciPy's `softmax` and
# `logsumexp` do that for us.
#
# The E step is Bayes' rule, as for any mixture. The M step is again a weighted average: $\mu_{kj}$
# is the share of component $k$'s images that have pixel $j$ on,
#
# $$r_{ik} = p(z_i = k \mid x_i), \qquad r_k = \sum_i r_{ik}, \qquad \pi_k = \frac{r_k}{N}, \qquad \mu_{kj} = \frac{\sum_i r_{ik}\, x_{ij}}{r_k}.$$


# %%
def em_step(X, weights, means):
    r = softmax(log_joint(X, weights, means), axis=1)  # MLaPP 11.6
    counts = r.sum(axis=0)
    return counts / len(X), r.T @ X / counts[:, None]


model = BernoulliMixture(n_components, means_init=means, max_iter=1, tol=0).fit(few)
new_weights, new_means = em_step(few, weights, means)

assert np.allclose(model.weights_, new_weights) and np.allclose(model.means_, new_means)
assert np.isclose(
    model.objective_history_[0], logsumexp(log_joint(few, weights, means), axis=1).sum()
)
print(f"{(new_means.max(axis=0) == 0).sum()} pixels now have probability 0 in every component")

# %% [markdown]
# The library agrees with our step. A second step would trip our version up, because the pixels near
# the border are never on, and it would take $\log 0$. The library handles that exactly. We shall
# come back to those zeros.
#
# ## Ten components
#
# Now for all the images. A component's mean is itself a 28 × 28 picture, so we can look at the
# parameters directly.

# %%
model = BernoulliMixture(n_components, tol=1e-3, max_iter=300, random_state=seed).fit(X)

titles = [f"{weight:.2f}" for weight in model.weights_]
book.figure(
    plots.image_grid(model.means_, titles, columns=5, width=6.5),
    "mlapp-11.5",
    alt="Ten blurred grey digits in two rows of five, each under its mixing weight. Some digits appear twice, and several are blends of 4, 7 and 9.",
)

# %% jupyter={"source_hidden": true}
low, high = model.weights_.min(), model.weights_.max()
book.consistent(
    "mlapp-11.5",
    "No component vanishes or dominates: all weights are within a factor of 3 of 1/K",
    book="0.05 to 0.15 in Murphy's run",
    ours=f"{low:.2f} to {high:.2f}",
    holds=low * n_components > 1 / 3 and high * n_components < 3,
    data="book",
)

# %% [markdown]
# The number above each mean is its weight $\pi_k$. These are plainly digits, found with no teacher.
# But they are not *the ten* digits. MLaPP observes that some digits get several clusters and others
# get none. We can check that with the labels, by counting which digits each component takes.


# %%
def digits_by_component(model, X, labels):
    table = np.zeros((len(model.weights_), 10), dtype=int)
    np.add.at(table, (model.predict(X), labels), 1)
    return table


table = digits_by_component(model, X, labels)
names = table.argmax(axis=1)  # each component's most common digit
order = np.argsort(names, kind="stable")

# %% jupyter={"source_hidden": true}
fig, ax = plots.panels(
    xlabel="true digit", ylabel="component, named by its commonest digit", width=5, height=4.2
)
plots.hinton(
    ax,
    table[order],
    rows=[f"“{name}”" for name in names[order]],
    columns=list("0123456789"),
    colour=plots.BLUE,
)
book.figure(
    fig,
    "07-components-and-digits",
    alt="A grid of squares whose areas count the images of each digit in each component. Some rows have one large square; others share 4, 7 and 9, or 3, 5 and 8.",
)

# %% [markdown]
# The area of each square is a number of images. Success would be one large square in every row and
# every column. Instead some rows mix 4, 7 and 9, and others mix 3, 5 and 8: digits that put their
# ink in much the same places.
#
# Is that bad luck? EM finds a local maximum, so let us try other starts.


# %%
def describe(model):
    table = digits_by_component(model, X, labels)
    times_named = np.bincount(table.argmax(axis=1), minlength=10)
    return {
        "log-likelihood per image": model.objective_history_[-1] / len(X),
        "lightest": model.weights_.min(),
        "heaviest": model.weights_.max(),
        "repeated": " ".join(map(str, np.flatnonzero(times_named > 1))),
        "absent": " ".join(map(str, np.flatnonzero(times_named == 0))),
        "purity": table.max(axis=1).sum() / len(X),
    }


others = [BernoulliMixture(n_components, tol=1e-2, random_state=seed + s).fit(X) for s in (1, 2, 3)]
starts = pd.DataFrame(map(describe, [model, *others]), pd.RangeIndex(seed, seed + 4, name="seed"))
book.table(starts, digits=2)

imperfect = (starts["repeated"] != "") & (starts["absent"] != "")

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-11.5",
    "Some digits get several clusters and others none, from most starts",
    book="several clusters for some digits, none for others",
    ours=f"so from {imperfect.sum()} of {len(starts)} starts",
    holds=imperfect.mean() > 0.5,
    data="book",
)

# %% [markdown]
# *Purity* is the share of images that carry their component's commonest label. Each start finds its
# own local maximum, and none is much purer than the rest. Now and then a start does name each digit
# once, and the claim above holds for eight of ten other seeds.
#
# There is a sharper test. Hand EM the right answer, by starting each component at the mean of one
# true digit. If local maxima were the whole problem, it would stay there.

# %%
true_means = np.array([X[labels == digit].mean(axis=0) for digit in range(10)])
from_truth = {
    steps: BernoulliMixture(10, means_init=true_means, max_iter=steps, tol=0).fit(X)
    for steps in (0, 20)
}

drift = pd.DataFrame(map(describe, from_truth.values()), pd.Index(from_truth, name="EM steps"))
book.table(drift[["log-likelihood per image", "purity"]], digits=2)
book.says("likelihood goes up", drift["log-likelihood per image"].is_monotonic_increasing)
book.says("purity goes down", drift["purity"].is_monotonic_decreasing)

# %% [markdown]
# EM walks away from the right answer: the likelihood goes up as the purity goes down. So the search
# is not to blame. The model prefers other groups than ours. To a model that compares images pixel
# by pixel, a round 0 and a slanted 0 have little in common, while an upright 4 and an upright 9 are
# nearly the same thing.
#
# ## Never say never
#
# Let us score the 10,000 test images, which the fit has not seen.

# %%
X_test, labels_test = datasets.mnist("test")
impossible = np.isinf(model.score_samples(X_test))

print(f"mean log-likelihood: {model.score(X_test)}")
print(f"images with probability zero: {impossible.sum()}")
book.says("a few test images are impossible", 0 < impossible.sum() < 100)

# %% [markdown]
# Here are those zeros again. If none of a component's images had some pixel on, maximum likelihood
# declares that pixel impossible, and one stray speck of ink then outweighs 783 perfect pixels.
#
# The remedy is a **prior**. Under a Beta$(a, b)$ prior on each $\mu_{kj}$, the M step acts as if
# every component had also seen $a - 1$ images with the pixel on and $b - 1$ with it off:
#
# $$\mu_{kj} = \frac{\sum_i r_{ik}\, x_{ij} + a - 1}{r_k + a + b - 2}.$$
#
# This is **MAP** estimation, for *maximum a posteriori*, and it is the subject of the
# [next chapter](08_ml_against_map.ipynb). With $a = b = 2$ it adds one imaginary image of each kind
# to several thousand real ones.

# %%
smoothed = BernoulliMixture(
    n_components,
    prior=Beta(2, 2),
    weights_init=model.weights_,
    means_init=model.means_,
    max_iter=1,
    tol=0,
).fit(X)

print(f"mean log-likelihood of the test images: {smoothed.score(X_test):.1f}")
print(f"largest change in any μ: {abs(smoothed.means_ - model.means_).max():.3f}")

# %% [markdown]
# ## More components
#
# If a digit can be written in several ways, it needs several components. Here is a larger mixture,
# with its components sorted by the digit that they mostly hold.

# %%
large = BernoulliMixture(many_components, prior=Beta(2, 2), tol=0.05, random_state=seed).fit(X)
large_names = digits_by_component(large, X, labels).argmax(axis=1)

in_order = large.means_[np.argsort(large_names, kind="stable")]
book.figure(
    plots.image_grid(in_order),
    "07-many-components",
    alt="Forty component means, sharper than the ten, with each digit in several slants and widths.",
)

# %% [markdown]
# The means are sharper, and each digit comes in a range of slants and widths. Naming every
# component after its commonest digit even makes a rough classifier, which we can try on the test
# images.

# %%
sizes = pd.DataFrame(
    [
        (len(fit.weights_), fit.score(X_test), (digit[fit.predict(X_test)] == labels_test).mean())
        for fit, digit in [(smoothed, names), (large, large_names)]
    ],
    columns=["K", "test log-likelihood per image", "test accuracy"],
)
book.table(sizes, digits=2)
book.says("both improve", sizes.iloc[1, 1:] > sizes.iloc[0, 1:])

# %% [markdown]
# Both improve. A better density, then, is not the one with the "true" number of classes.
#
# A mixture can also *write* digits: choose a component by its weight, and toss its 784 coins.
# Samples show what a model has really learned, and what it has not.

# %%
samples, _ = large.sample(28)
book.figure(
    plots.image_grid(samples, columns=14),
    "07-samples",
    alt="Twenty-eight sampled images. They have the outlines of digits, but are speckled where real digits have solid strokes.",
)

# %% [markdown]
# Compare these with the real digits at the top. The shapes are right, but there are no strokes,
# only speckle. That is what independent pixels look like.
#
# ## More than two levels
#
# Replace each coin by a die and we have a **categorical mixture**, known in the social sciences as
# a latent class model. Component $k$ gives column $j$ the level $c$ with probability
# $\theta_{kjc}$, and the M step sets that to the weighted share of rows with $x_{ij} = c$.
#
# To try it, we shrink the images by half. Each 2 × 2 patch becomes one value from 0 to 4, the
# number of its pixels that are on.

# %%
patches = X[:10_000].reshape(-1, 14, 2, 14, 2).sum(axis=(2, 4)).reshape(-1, 196)
dice = CategoricalMixture(
    n_components, prior="weak", levels=[range(5)] * 196, tol=1e-2, random_state=seed
).fit(patches)

book.says("all the components are in use", dice.weights_.min() > 0.01)
expected_ink = np.column_stack([table @ np.arange(5) / 4 for table in dice.probabilities_])
book.figure(
    plots.image_grid(expected_ink),
    "07-categorical",
    alt="Ten coarse grey digits: the expected ink in each patch under each component of a categorical mixture.",
)

# %% [markdown]
# The pictures show each component's expected ink. They are coarser, but the same kinds of cluster
# appear.
#
# ## Summary
#
# - The E step is the same for every mixture. Only the component's density and its weighted fit
#   change.
# - In many dimensions, work with logarithms.
# - Clusters are whatever raises the likelihood *under the model*. They need not be the classes that
#   we have in mind, even when EM starts from those classes.
# - Maximum likelihood takes "never seen" for "impossible". A slight prior mends that.
#
# Try the [exercises](../exercises/07_bernoulli_mnist.ipynb), or go on to
# [chapter 08](08_ml_against_map.ipynb).
