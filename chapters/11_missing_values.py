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
# # 11 · Missing values and hidden nodes
#
# A mixture's labels are a column of the data that happens to be missing in every row. Seen that
# way, EM has nothing special to do with mixtures. It should be able to fit a table with holes
# anywhere.
#
# It can. But the obvious way to do it, filling in the holes and carrying on, is wrong, and it is
# worth seeing why.
#
# *Source: MLaPP, sections 11.6 and 11.4.4.*

# %% tags=["parameters"]
seed = 0

# %%
import numpy as np
import pandas as pd

from emlib import (
    BernoulliMixture,
    GaussianMixture,
    GaussianParameters,
    NormalInverseWishart,
    TableNetwork,
    datasets,
    plots,
)
from emlib.book import Lesson

book = Lesson("11")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## What a gap is worth
#
# We assume throughout that values are **missing at random**: whether a value is missing may depend
# on what we did observe, but not on the value itself. A thermometer that fails in hot weather
# breaks this assumption, and nothing in this chapter can mend that.
#
# Split a row into its visible part $v$ and its hidden part $h$. Under a Gaussian, the hidden part
# given the visible part is again Gaussian, with mean and covariance (MLaPP 11.107, 11.108)
#
# $$m = \mu_h + \Sigma_{hv}\Sigma_{vv}^{-1}(x_v - \mu_v), \qquad V = \Sigma_{hh} - \Sigma_{hv}\Sigma_{vv}^{-1}\Sigma_{vh}.$$
#
# This is linear regression: $m$ is the best guess, and $V$ is the doubt that remains.


# %%
def condition(row, mean, cov):
    """The row with its gaps at m, and a matrix that holds V in the gaps' places."""
    h = np.isnan(row)
    slopes = np.linalg.solve(cov[~h][:, ~h], cov[~h][:, h]).T
    filled, doubt = row.copy(), np.zeros_like(cov)
    filled[h] = mean[h] + slopes @ (row[~h] - mean[~h])
    doubt[np.ix_(h, h)] = cov[h][:, h] - slopes @ cov[~h][:, h]
    return filled, doubt


true_cov = np.array([[1, 0.6], [0.6, 1]])
condition(np.array([2, np.nan]), np.zeros(2), true_cov)

# %% [markdown]
# With a correlation of 0.6, seeing a 2 makes us expect 1.2 in the gap, with a variance of
# $1 - 0.6^2 = 0.64$.
#
# ## Fill in the statistics, not the data
#
# The M step needs the sums of $x_i$ and of $x_i x_i^\top$. So the E step must supply the
# expectations of *those*, and the expectation of a square is more than the square of the
# expectation (MLaPP 11.111):
#
# $$\mathbb E[x_i x_i^\top] = \mathbb E[x_i]\,\mathbb E[x_i]^\top + V_i.$$
#
# The switch below lets us leave out the $V_i$, to see what they are for.


# %%
def fit_normal(X, steps, keep_doubt=True):
    mean, cov = np.nanmean(X, axis=0), np.diag(np.nanvar(X, axis=0))
    for _ in range(steps):
        filled, doubts = map(np.array, zip(*[condition(row, mean, cov) for row in X]))
        mean = filled.mean(axis=0)
        cov = np.cov(filled.T, bias=True) + keep_doubt * doubts.mean(axis=0)
    return mean, cov, filled


# %% [markdown]
# For a test, we draw 400 points and lose the second coordinate of half of them. We try three
# repairs: fill each gap with the column's mean, fill it with its best guess, and EM.

# %%
whole = rng.multivariate_normal([0, 0], true_cov, 400, method="cholesky")
X, lost = whole.copy(), np.arange(400) < 200
X[lost, 1] = np.nan

repairs = {
    "Column mean": fit_normal(X, steps=1, keep_doubt=False),
    "Best guess": fit_normal(X, steps=30, keep_doubt=False),
    "EM": fit_normal(X, steps=30),
}
assert np.allclose(
    repairs["EM"][1], GaussianMixture(max_iter=30, tol=0).fit(X).covariances_[0], atol=1e-5
)

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(*repairs, xlabel="$x_1$", ylabel="$x_2$", sharey=True, height=3.1)
for ax, (mean, cov, filled) in zip(axes, repairs.values()):
    ax.scatter(*X[~lost].T, color=plots.PALE, s=8)
    ax.scatter(*filled[lost].T, color=plots.RED, s=5)
    ax.plot(
        *plots.ellipse_points(whole.mean(axis=0), np.cov(whole.T), 2).T,
        "--",
        color=plots.INK,
        lw=1.2,
        label="before the loss",
    )
    ax.plot(*plots.ellipse_points(mean, cov, 2).T, color=plots.BLUE, label="estimate")
axes[2].vlines(
    filled[:25, 0],
    *(filled[:25, 1] + np.sqrt(condition(X[0], mean, cov)[1][1, 1]) * np.array([[-2], [2]])),
    color=plots.RED,
    lw=0.6,
)
axes[0].legend(loc="upper left")
book.figure(
    fig,
    "mlapp-section-11.6",
    alt="Filled-in points lie on a flat line or on a sloping line, and in both cases the fitted ellipse is too thin. EM gives the filled points error bars, and its ellipse matches the true one.",
)

# %% [markdown]
# Filled-in values, in orange, lie exactly on a line, as real values never would. Either way the
# ellipse comes out too thin. EM makes the same guesses as panel (b), but remembers that each has an
# error bar. A few of those are drawn, and like the ellipses they reach two standard deviations.

# %%
estimates = {"before the loss": np.cov(whole.T, bias=True)} | {
    name: fit[1] for name, fit in repairs.items()
}
summary = pd.DataFrame(
    [(c[1, 1], c[0, 1] / np.sqrt(c[0, 0] * c[1, 1])) for c in estimates.values()],
    list(estimates),
    ["variance of x₂", "correlation"],
)
book.table(summary, digits=2)

off = (summary["variance of x₂"] - summary["variance of x₂"].iloc[0]).abs()

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-section-11.6",
    "Filling in expected values understates the variance, and EM does not",
    book="the posterior variance must be kept",
    ours="{:.2f} before the loss; {:.2f}, {:.2f} filled in; {:.2f} by EM".format(
        *summary["variance of x₂"]
    ),
    holds=off["EM"] < min(off["Column mean"], off["Best guess"]),
    data="simulated",
)

# %% [markdown]
# The column mean weakens the correlation, and the best guess exaggerates it. EM's estimate is noisy
# but not biased in that way. With ten other seeds, its variance was the closest of the three nine
# times.
#
# ## Real gaps
#
# These are daily readings from New York in the summer of 1973. Ozone is missing on about a quarter
# of the days. In `emlib`, a gap is just a NaN.

# %%
air = datasets.airquality()
normal = GaussianMixture(tol=1e-10).fit(air)

means = {
    "missing": air.isna().sum(),
    "mean of the complete rows": air.dropna().mean(),
    "mean by EM": normal.means_[0],
}
book.table(pd.DataFrame(means), digits=1)

# %% [markdown]
# Dropping the incomplete rows would throw away over a quarter of the days. EM uses them all, and
# can then **impute** each gap: give its expected value, with a variance.

# %%
filled, variances = normal.impute(air, return_variance=True)
gaps = air["ozone"].isna()
book.says("over a quarter", air.isna().any(axis=1).mean() > 0.25)

# %% jupyter={"source_hidden": true}
fig, ax = plots.panels(xlabel="day, from 1 May", ylabel="ozone, parts per billion")
ax.plot(air["ozone"], "o", color=plots.GREY, markersize=3, label="measured")
ax.errorbar(
    air.index[gaps],
    filled["ozone"][gaps],
    2 * np.sqrt(variances["ozone"][gaps]),
    fmt="o",
    color=plots.RED,
    lw=0.7,
    markersize=3,
    label="imputed, ± 2 standard deviations",
)
ax.axhline(0, color=plots.INK, lw=0.6)
ax.legend(loc="upper left")
book.figure(
    fig,
    "11-ozone",
    alt="Daily ozone readings, with wide error bars on the missing days. Several bars, and a few of the guesses, reach below zero.",
)

# %% [markdown]
# The guesses follow the weather, but the bars are wide, and many reach below zero. That is the
# model's fault: ozone is not Gaussian. An imputation is only as good as the density behind it.
#
# ## Too little data
#
# Now a hard case: 100 rows in 20 dimensions, with half of all values missing. No row is complete.
# Still, there are 1,000 numbers for 230 parameters, which sounds like enough.

# %%
loadings = rng.standard_normal((20, 3))
whole = rng.standard_normal((100, 3)) @ loadings.T + 0.7 * rng.standard_normal((100, 20))
hidden = rng.random(whole.shape) < 0.5
X = np.where(hidden, np.nan, whole)

spread = np.nanvar(X, axis=0)
priors = {
    "maximum likelihood": None,
    "weak prior": "weak",
    "strong prior": NormalInverseWishart(scale=20 * np.diag(spread), dof=22),
}
paths = {}
for name, prior in priors.items():
    model = GaussianMixture(prior=prior, variance_floor=0, max_iter=150, tol=0)
    paths[name] = [step.parameters for step in model.iterate(X)]

# %% jupyter={"source_hidden": true}
fig, ax = plots.panels(xlabel="iteration", ylabel="smallest variance", height=2.8, width=6.5)
for name, path in paths.items():
    ax.semilogy([np.linalg.eigvalsh(theta.covariances[0])[0] for theta in path], label=name)
ax.axhline(0.7**2, color=plots.GREY, ls=":", label="truth")
fig.legend(loc="outside right center")
book.figure(
    fig,
    "11-too-little",
    alt="On a logarithmic scale, the smallest variance under maximum likelihood keeps falling. With a weak prior it levels off far below the truth, and with a strong prior at about half of it.",
)

# %% [markdown]
# The plot follows the variance in the direction where it is smallest. Maximum likelihood is heading
# for a singular covariance, like the collapsing component of [chapter 08](08_ml_against_map.ipynb),
# though there is only one Gaussian here. Any five columns are seen together in only about three
# rows, and a flat slice can pass exactly through those. There is no maximum to converge to.
#
# The weak prior stops the fall, but far below the true value. The strong one has twenty times its
# imaginary scatter. What does all this do to the imputations?


# %%
def judge(theta):
    model = GaussianMixture.from_parameters(theta.weights, theta.means, theta.covariances)
    filled, variances = model.impute(X, return_variance=True)
    errors = (filled - whole)[hidden]
    return np.sqrt(np.mean(errors**2)), np.mean(abs(errors) < 2 * np.sqrt(variances[hidden]))


candidates = {name: path[-1] for name, path in paths.items()}
candidates["column means"] = GaussianParameters.checked(
    [1], [np.nanmean(X, axis=0)], [np.diag(spread)]
)
candidates["true parameters"] = GaussianParameters.checked(
    [1], [np.zeros(20)], [loadings @ loadings.T + 0.7**2 * np.eye(20)]
)
quality = pd.DataFrame(
    map(judge, candidates.values()),
    list(candidates),
    ["typical error", "share within 2 standard deviations"],
)
book.table(quality, digits=2)

error, coverage = quality.to_numpy()[:3].T
book.says("the strong prior is best on both", [error.argmin() == 2, coverage.argmax() == 2])
book.says("the others are far too sure", coverage[:2] < 0.75)

# %% [markdown]
# Error bars of two standard deviations should hold 95% of the true values. Those of maximum
# likelihood are far too narrow, and the weak prior's are narrower still. The strong prior makes the
# best guesses of the three, and is nearly honest about them. With so little data, a prior must do
# more than keep the arithmetic finite.
#
# ## Mixtures with gaps
#
# A mixture with gaps has two kinds of hidden thing, and EM takes them in turn. The responsibilities
# come from the visible values alone. Then each component makes its own guess for the gaps. For a
# Bernoulli mixture this is especially easy, since a missing bit simply drops out of the product.
#
# Let us fit digits that have each lost a random half of their pixels. Then we show the model new
# digits with the lower half cut off.

# %%
digits = datasets.mnist("train")[0][:10_000]
holes = np.where(rng.random(digits.shape) < 0.5, np.nan, digits)
model = BernoulliMixture(40, prior="weak", tol=0.05, random_state=seed).fit(holes)

new = datasets.mnist("test")[0][:12]
tops = np.where(np.arange(784) < 392, new, np.nan)
rows = np.vstack([np.nan_to_num(tops, nan=0.15), model.impute(tops), new])
book.figure(
    plots.image_grid(rows, columns=12),
    "11-digits",
    alt="Three rows of twelve digits: the top halves alone, the same with blurred lower halves imputed, and the true digits.",
)

# %% [markdown]
# From top to bottom: what the model was shown, its imputation, and the truth. It never saw a single
# whole digit. Where the top half leaves room for doubt, the imputation is a blur of several
# endings.
#
# ## Any network of tables
#
# Finally, take any graphical model of discrete variables, where each node $t$ has a table
# $\theta_{tck}$: the probability of its value $k$ when its parents have the values $c$. With
# complete data we would count and normalise. With hidden nodes or gaps we use *expected* counts
# instead (MLaPP 11.59):
#
# $$\bar N_{tck} = \sum_i p(x_{it} = k,\ \text{parents} = c \mid \text{what row } i \text{ shows}), \qquad \theta_{tck} = \frac{\bar N_{tck}}{\sum_{k'} \bar N_{tck'}}.$$
#
# We try it on the network of [chapter 02](02_latent_variables.ipynb): three habits, a hidden
# disease $H$, and three symptoms. We invent its tables, draw 3,000 patients, delete the disease,
# and lose a tenth of the rest.

# %%
habits, symptoms = ["X1", "X2", "X3"], ["X4", "X5", "X6"]
parents = {**dict.fromkeys(habits, ()), "H": habits, **dict.fromkeys(symptoms, ("H",))}


def bit(p):
    return np.stack([1 - np.asarray(p), p], axis=-1)


risk = np.array([0.05, 0.3, 0.7, 0.95])[np.indices((2, 2, 2)).sum(axis=0)]  # by number of habits
tables = {
    "X1": bit(0.3),
    "X2": bit(0.5),
    "X3": bit(0.6),
    "H": bit(risk),
    "X4": bit([0.1, 0.9]),
    "X5": bit([0.2, 0.7]),
    "X6": bit([0.05, 0.6]),
}
world = TableNetwork(parents).set_tables(tables)

patients = world.sample(3000, random_state=rng).drop(columns="H")
patients = patients.mask(rng.random(patients.shape) < 0.1)
network = TableNetwork(parents, n_init=3, tol=1e-10, random_state=seed).fit(patients)

# %% [markdown]
# At convergence, the expected counts must reproduce the tables. We check that for one symptom,
# using the rows in which it was seen.

# %%
seen = patients.dropna(subset="X4")
disease = network.posterior(seen, "H").to_numpy()
counts = disease.T @ np.eye(2)[seen["X4"].astype(int)]  # 11.59

assert np.allclose(counts / counts.sum(axis=1, keepdims=True), network.tables_["X4"], atol=1e-3)

# %% [markdown]
# Has it found the disease that it never saw? Its two states may be swapped, as labels always may,
# so we call the one with more symptoms "ill".

# %%
ill = int(network.tables_["X4"][:, 1].argmax())
learned = {
    "habits": [network.tables_[n][1] for n in habits],
    "disease, given habits": network.tables_["H"][..., ill].ravel(),
    "symptoms, given disease": np.ravel([network.tables_[n][[1 - ill, ill], 1] for n in symptoms]),
}
actual = [
    [tables[n][1] for n in habits],
    risk.ravel(),
    np.ravel([tables[n][:, 1] for n in symptoms]),
]

# %% jupyter={"source_hidden": true}
fig, ax = plots.panels(
    xlabel="true probability", ylabel="learned probability", width=4.6, height=3.8
)
ax.plot([0, 1], [0, 1], color=plots.PALE, zorder=0)
for (name, ours), true, marker in zip(learned.items(), actual, "so^"):
    ax.plot(true, ours, marker, markersize=6, label=name)
ax.legend(loc="upper left")
book.figure(
    fig,
    "mlapp-section-11.4.4",
    alt="Seventeen learned probabilities plotted against the true ones. All lie close to the diagonal.",
)

worst = abs(np.concatenate(list(learned.values())) - np.concatenate(actual)).max()
book.consistent(
    "mlapp-section-11.4.4",
    "EM recovers all 17 probabilities to 0.15, with a hidden node and gaps",
    book="expected counts fit any network of tables",
    ours=f"largest error {worst:.2f}",
    holds=worst < 0.15,
    data="simulated",
)

# %% [markdown]
# All 17 parameters are close. The catch is the E step, which sums over every way to fill in a row.
# That doubles with each hidden bit, so `TableNetwork` refuses networks that are too large. For
# those the expectations must be approximated, and sampling, the subject of the next chapter, is one
# way.
#
# ## Summary
#
# - EM fills in expected *statistics*. Filling in expected *values* ignores their uncertainty, and
#   distorts variances and correlations.
# - A fitted density imputes gaps with error bars, which are as good as the model is.
# - With many gaps even one Gaussian can collapse, and a prior is needed.
# - The same recipe, expected counts, fits any network of tables.
#
# Try the [exercises](../exercises/11_missing_values.ipynb), or go on to
# [chapter 12](12_sampling.ipynb).
