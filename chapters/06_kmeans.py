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
# # 06 · K-means and vector quantisation
#
# What is left of EM if we take the probabilities out? The answer is **K-means**, probably the most
# used of all clustering methods. We shall derive it as a limit of EM, make it faster, start it
# well, and use it on genes and on a photograph.
#
# *Source: MLaPP, sections 11.2.3 and 11.4.2.5 to 11.4.2.7.*

# %% tags=["parameters"]
seed = 0
data = "shipped"  # "originals" uses MLaPP's own 310 genes, after `emlib data fetch`

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import softmax

from emlib import GaussianMixture, KMeans, VectorQuantizer, datasets, plots
from emlib.book import Lesson
from emlib.mixtures.splitting import grow

book = Lesson("06")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The algorithm
#
# Choose $K$ centres. Then repeat two steps until nothing changes (MLaPP Algorithm 11.1):
#
# 1. Give each point to its nearest centre.
# 2. Move each centre to the mean of its points.
#
# Neither step can increase the **inertia**, the sum of squared distances from the points to their
# centres:
#
# $$J = \sum_i \lVert x_i - \mu_{z_i} \rVert^2.$$


# %%
def squared_distances(X, centres):
    return ((X[:, None] - centres) ** 2).sum(axis=2)


def k_means(X, centres):
    while True:
        labels = squared_distances(X, centres).argmin(axis=1)  # 11.35
        moved = np.array([X[labels == k].mean(axis=0) for k in range(len(centres))])  # 11.36
        if np.array_equal(moved, centres):
            return centres
        centres = moved


geyser = datasets.faithful()
X = ((geyser - geyser.mean()) / geyser.std()).to_numpy()
start = np.array([[-1.5, 1.0], [1.5, -1.0]])

centres = k_means(X, start)
assert np.allclose(centres, KMeans(2, init=start).fit(X).cluster_centers_)
centres

# %% [markdown]
# It must stop, because there are only finitely many ways to divide the points, and the inertia
# never goes back up. Our version would fail if a centre lost all its points. The library's moves
# such a centre to the point that is worst served.
#
# ## K-means is a limit of EM
#
# Take a Gaussian mixture with equal weights and covariances $\sigma^2 I$, and fit only the means.
# The responsibilities are
#
# $$r_{ik} \propto \exp\big(-\lVert x_i - \mu_k \rVert^2 / 2\sigma^2\big).$$
#
# As $\sigma \to 0$, the nearest centre takes everything. The E step becomes step 1, and the M step
# becomes step 2.


# %%
def soft_k_means(X, centres, sigma):
    for _ in range(200):
        r = softmax(-squared_distances(X, centres) / (2 * sigma**2), axis=1)
        centres = r.T @ X / r.sum(axis=0)[:, None]
    return centres, r


sigmas = [1.25, 0.9, 0.02]
fig, axes = plots.panels(
    *[f"σ = {sigma}" for sigma in sigmas],
    xlabel="eruption length",
    ylabel="wait",
    sharey=True,
    height=2.8,
)
for ax, sigma in zip(axes, sigmas):
    soft, r = soft_k_means(X, start, sigma)
    ax.scatter(*X.T, color=plots.blend(r), s=9)
    ax.plot(*soft.T, "X", color=plots.INK, markersize=10, markeredgecolor="white")
book.figure(
    fig,
    "06-limit",
    alt="Soft K-means on Old Faithful at three widths. The blended colours between the clusters sharpen into a clean split as the width shrinks.",
)

assert np.allclose(soft, centres, atol=1e-3)

# %% [markdown]
# At the smallest width the centres are those of K-means. This tells us what K-means silently
# assumes: that clusters are round, equally wide and equally likely. It also depends on the units of
# the columns, which is why we standardised them.
#
# ## Sixteen kinds of gene
#
# When yeast runs out of sugar it changes its diet, and switches many genes on or off. Each gene's
# activity at seven times is a point in seven dimensions. Genes that behave alike may well work
# together.
#
# MLaPP uses 310 genes. By default we use other genes from the same experiment, which can be shipped
# with this book, and leave out the few with gaps.

# %%
genes = datasets.yeast(data).dropna()
hours = genes.columns.to_numpy(float)
clusters = KMeans(16, n_init=20, random_state=seed).fit(genes.to_numpy())

# %% jupyter={"source_hidden": true}
fig = plt.figure(figsize=(8, 7.2))
top, bottom = fig.subfigures(2, height_ratios=[1, 2.6])
top.subplots().plot(hours, genes.T, color=plots.GREY, lw=0.5, alpha=0.5)
axes = bottom.subplots(4, 4, sharex=True, sharey=True).ravel()
for ax, k in zip(axes, np.argsort(clusters.cluster_centers_[:, -1])):
    ax.plot(hours, genes[clusters.labels_ == k].T, color=plots.PALE, lw=0.8)
    ax.plot(hours, clusters.cluster_centers_[k], "o-", markersize=3, color=plots.BLUE)
top.suptitle(f"(a) All {len(genes)} genes", fontsize=10)
bottom.suptitle("(b) The 16 centres, each with its genes", fontsize=10)
fig.supxlabel("hours", fontsize=10)
fig.supylabel("expression level", fontsize=10)
book.figure(
    fig,
    "mlapp-11.4",
    alt="A tangle of gene expression curves, and sixteen small panels that each show one cluster's centre. Some centres fall at the end, some rise, and some wander.",
)

# %% [markdown]
# The tangle sorts itself into a few kinds of story. To put that in numbers, we call a centre
# *rising* or *falling* if its correlation with time is beyond $\pm 0.7$.

# %%
trend = np.array([np.corrcoef(hours, centre)[0, 1] for centre in clusters.cluster_centers_])
kinds = [(trend > 0.7).sum(), (trend < -0.7).sum(), (abs(trend) <= 0.7).sum()]

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-11.4",
    "Some centres rise, some fall, and some do neither",
    book="all three kinds",
    ours="{} rise, {} fall, {} do neither".format(*kinds),
    holds=min(kinds) > 0,
    data="book" if data == "originals" else "stand-in",
)

# %% [markdown]
# (MLaPP's text credits its figure to a Gaussian mixture, and the caption to K-means. The program
# behind it runs K-means.)
#
# ## Skipping distances
#
# Each pass computes $NK$ distances, and most of them only confirm that a point stays where it is.
# Elkan (2003) avoids them with the triangle inequality, in two ways:
#
# - If another centre is more than twice as far from a point's own centre as the point is, it cannot
#   be the nearer one.
# - If a centre was at distance $d$ and has since moved by $\delta$, it is still at least
#   $d - \delta$ away.
#
# These are certainties, so the result must be the same. We count the distances on data with 25
# clusters.

# %%
islands = 4 * np.array([(i, j) for i in range(5) for j in range(5)]) + rng.uniform(
    -0.7, 0.7, (25, 2)
)
archipelago = islands.repeat(40, axis=0) + 0.4 * rng.standard_normal((1000, 2))

plain, clever = (
    KMeans(25, init="random", algorithm=name, random_state=seed).fit(archipelago)
    for name in ("lloyd", "elkan")
)

assert np.array_equal(plain.labels_, clever.labels_)
print(f"plain: {plain.n_distances_:,} distances")
print(
    f"Elkan: {clever.n_distances_:,} distances, or {clever.n_distances_ / plain.n_distances_:.0%}"
)

# %% [markdown]
# Fewer distances need not mean less time. In NumPy the plain method is one matrix product, which is
# hard to beat, so that is the library's default.
#
# ## Where to start
#
# K-means has local minima, just as EM has. There are three common ways to choose the first centres
# from the data. Each takes a first point at random, and they differ in how they take the rest:
#
# - **Random:** any other point.
# - **Farthest point:** the point farthest from the centres so far.
# - **k-means++:** a random point, with probability in proportion to its squared distance from the
#   centres so far.
#
# MLaPP treats the last two as one method, but they behave differently, as we are about to see.


# %%
def k_means_plus_plus(X, K):
    centres = X[[rng.integers(len(X))]]
    while len(centres) < K:
        odds = squared_distances(X, centres).min(axis=1)
        centres = np.vstack([centres, X[rng.choice(len(X), p=odds / odds.sum())]])
    return centres


def islands_found(centres):
    return int((squared_distances(islands, centres).min(axis=1) < 0.5).sum())


print(
    islands_found(k_means(archipelago, k_means_plus_plus(archipelago, 25))), "of 25 islands found"
)

# %% [markdown]
# We run each method 40 times, on the 25 islands alone and again with ten stray points scattered far
# around them.

# %%
angles = rng.uniform(0, 2 * np.pi, 10)
strays = np.vstack([archipelago, 8 + 20 * np.column_stack([np.cos(angles), np.sin(angles)])])
methods = ["random", "farthest", "k-means++"]

fig, axes = plots.panels(
    "The data, with strays", "Islands alone", "With strays", height=3, width_ratios=[1, 1.2, 1.2]
)
axes[0].scatter(*strays.T, s=[2] * 1000 + [14] * 10, color=[plots.GREY] * 1000 + [plots.RED] * 10)
axes[0].set(xlabel="$x_1$", ylabel="$x_2$")
found = {}
for ax, (name, points) in zip(axes[1:], {"alone": archipelago, "strays": strays}.items()):
    for place, method in enumerate(methods):
        counts = [
            islands_found(KMeans(25, init=method, random_state=rng).fit(points).cluster_centers_)
            for _ in range(40)
        ]
        ax.plot(place + np.linspace(-0.3, 0.3, 40), counts, "o", markersize=3)
        found[name, method] = np.mean(counts)
    ax.set(xticks=range(3), xticklabels=["random", "farthest", "++"], ylim=(0, 26))
axes[1].set_ylabel("islands found")
book.figure(
    fig,
    "06-starts",
    alt="Twenty-five clusters with ten distant strays, and the number of clusters found by each start. Farthest-point is best without strays and worst with them; k-means++ is good in both.",
)

book.says(
    "farthest is best alone",
    found["alone", "farthest"] > found["alone", "k-means++"] > found["alone", "random"],
)
book.says(
    "and worst with strays",
    found["strays", "farthest"] < min(found["strays", "random"], found["strays", "k-means++"]),
)

# %% [markdown]
# Random starts waste centres by putting two on one island. The farthest point is ideal for clean,
# separate clusters, but it spends a centre on every stray. k-means++ is the compromise, and the
# only one with a guarantee about inertia: *on average* it is within a factor of $O(\log K)$ of the
# best possible. Any single run can still be poor.
#
# Another approach is to have no start at all. Fit one Gaussian, split it in two, refit, split the
# heaviest again, and so on.

# %%
four = np.array([(0, 0), (6, 1), (3, 6), (10, 7)]).repeat(60, axis=0) + rng.standard_normal(
    (240, 2)
)
stages = list(
    grow(GaussianMixture(4, prior="weak", tol=1e-8, max_iter=5000, random_state=seed), four)
)

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(
    *[f"K = {K}" for K in range(1, 5)],
    height=2.2,
    sharex=True,
    sharey=True,
    xlabel="$x_1$",
    ylabel="$x_2$",
)
for ax, stage in zip(axes, stages):
    ax.scatter(*four.T, color=plots.PALE, s=6)
    plots.ellipses(ax, stage.parameters_)
book.figure(
    fig,
    "06-splitting",
    alt="A mixture grows from one large ellipse to four small ones, splitting one component at each stage.",
)

# %% [markdown]
# ## Compressing a photograph
#
# K-means has a second life in compression, under the name **vector quantisation**. The centres form
# a *codebook*. We store the codebook once, and for each data point only the index of its nearest
# centre.
#
# Let the points be the pixels of a grey photograph, 200 by 320, each a number from 0 to 255. The
# codebook is then a palette of $K$ greys.

# %%
photograph = datasets.image("camera")
pixels = photograph.reshape(-1, 1)
palettes = {K: VectorQuantizer(K, n_init=3, random_state=seed).fit(pixels) for K in (2, 4, 8)}

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(*[f"K = {K}" for K in palettes], "The original", columns=2, height=5.4)
for ax, palette in zip(axes, palettes.values()):
    plots.picture(ax, palette.decode(palette.encode(pixels)).reshape(photograph.shape))
plots.picture(axes[3], photograph)
book.figure(
    fig,
    "mlapp-11.12",
    alt="A photograph of a man with a camera in two, four and eight greys, and the original. Eight greys are close to the original, apart from bands in the sky.",
)

# %% [markdown]
# The original takes 8 bits for each of $N$ pixels. The compressed version takes $\log_2 K$ bits for
# each, plus 8 for each grey in the palette.

# %%
raw = 8 * len(pixels)
sizes = pd.DataFrame(
    [
        (K, palette.bits(len(pixels)), np.sqrt(palette.distortion(pixels)))
        for K, palette in palettes.items()
    ],
    columns=["K", "bits", "typical error, in grey levels"],
).set_index("K")
sizes["compression"] = raw / sizes["bits"]
book.table(sizes, digits={"bits": 0, "typical error, in grey levels": 1, "compression": 2})

# %% jupyter={"source_hidden": true}
book.exact(
    "mlapp-11.12",
    "Raw bits; kilobits and compression at K = 4; kilobits at K = 8",
    book="512,000 128 4 192",
    ours=[raw, sizes["bits"][4] / 1000, sizes["compression"][4], sizes["bits"][8] / 1000],
    data="stand-in",
)
book.exact(
    "mlapp-11.12",
    "Compression at K = 8",
    book="2.6",
    ours=sizes["compression"][8],
    data="stand-in",
    expect="differs",
)

# %% [markdown]
# The last is a small slip: $8/3 = 2.67$, which the book cuts short instead of rounding. Real image
# formats do far better than this, because they also use the fact that neighbouring pixels are
# alike.
#
# ## Summary
#
# - K-means is EM for equal, round Gaussians whose width has gone to zero.
# - The triangle inequality saves most of its distances, and changes nothing in its result.
# - The start matters. k-means++ is a good default, and several starts are better than one.
# - As vector quantisation, it trades bits against distortion.
#
# Try the [exercises](../exercises/06_kmeans.ipynb), or go on to
# [chapter 07](07_bernoulli_mnist.ipynb).
