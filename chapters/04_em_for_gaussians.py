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
# # 04 · EM for Gaussians
#
# The Old Faithful geyser has two moods: short eruptions followed by short waits, and long ones
# followed by long waits. We shall give EM a deliberately bad first guess about them, and watch it
# recover. This is the algorithm of [chapter 01](01_two_components.ipynb) again, now for any number
# of components and dimensions, and this time we see where it comes from.
#
# *Source: MLaPP, sections 11.4.1 and 11.4.2.*

# %% tags=["parameters"]
seed = 0

# %%
import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from emlib import GaussianMixture, datasets, plots
from emlib.book import Lesson

book = Lesson("04")

# %% [markdown]
# ## The idea
#
# If we knew the labels, we would maximise the complete-data log-likelihood,
# $\sum_i \log p(x_i, z_i \mid \theta)$, which is easy. We do not know them, but our current
# parameters $\theta^{\text{old}}$ give a probability $r_{ik}$ for each. So we maximise the
# *expected* complete-data log-likelihood instead (MLaPP 11.19, 11.26):
#
# $$Q(\theta, \theta^{\text{old}}) = \sum_i \sum_k r_{ik}\, \big[\log \pi_k + \log \mathcal N(x_i \mid \mu_k, \Sigma_k)\big].$$
#
# The logarithm now acts directly on each Gaussian. The **E step** computes the $r_{ik}$, and so
# sets up $Q$. We do it with logarithms, since densities in many dimensions can be too small for a
# float. SciPy's `softmax` exponentiates each row and scales it to sum to 1, and `logsumexp` gives
# the logarithm of the row's total before that scaling.


# %%
def e_step(X, weights, means, covariances):
    parts = [multivariate_normal(mean, cov).logpdf(X) for mean, cov in zip(means, covariances)]
    log_joint = np.log(weights) + np.column_stack(parts)
    return softmax(log_joint, axis=1), logsumexp(log_joint, axis=1).sum()  # 11.27, 11.17


# %% [markdown]
# The **M step** maximises $Q$. It has one term for the weights and one for each component, and each
# is an ordinary maximum-likelihood problem in which point $i$ counts $r_{ik}$ times. With
# $r_k = \sum_i r_{ik}$, the answers are (MLaPP 11.28, 11.31, 11.32)
#
# $$\pi_k = \frac{r_k}{N}, \qquad \mu_k = \frac{1}{r_k}\sum_i r_{ik}\, x_i, \qquad \Sigma_k = \frac{1}{r_k}\sum_i r_{ik}\,(x_i - \mu_k)(x_i - \mu_k)^\top.$$


# %%
def m_step(X, r):
    counts = r.sum(axis=0)
    means = r.T @ X / counts[:, None]  # 11.31
    scatters = [(r[:, k] * (X - mean).T) @ (X - mean) for k, mean in enumerate(means)]
    return counts / len(X), means, np.array(scatters) / counts[:, None, None]  # 11.28, 11.32


# %% [markdown]
# Exercise 3 asks you to derive these. Notice what we get for free. The weights are positive and sum
# to 1, and the covariances are symmetric and never negative in any direction. A general-purpose
# optimiser would have to be told all that.
#
# ## Old Faithful
#
# We *standardise* the data, so that each column has mean 0 and standard deviation 1. The start has
# two round components in the two corners where there are no data.

# %%
geyser = datasets.faithful()
X = ((geyser - geyser.mean()) / geyser.std()).to_numpy()
start = np.array([0.5, 0.5]), np.array([[-1.0, 1.0], [1.0, -1.0]]), np.array([np.eye(2)] * 2)

theta, history = start, []
for _ in range(30):
    r, log_likelihood = e_step(X, *theta)
    history.append(log_likelihood)
    theta = m_step(X, r)

# %% [markdown]
# The library's `iterate` gives every iterate of a fit. It should agree with our thirty steps, and
# we let it go on until the likelihood stops changing.

# %%
model = GaussianMixture(
    2, weights_init=start[0], means_init=start[1], covariances_init=start[2], max_iter=500, tol=1e-9
)
steps = list(model.iterate(X))

assert np.allclose([step.log_likelihood for step in steps[:30]], history)
assert np.allclose(steps[30].parameters.covariances, theta[2])
print(f"converged after {steps[-1].iteration} iterations")

# %% [markdown]
# In the pictures, each ellipse lies two standard deviations from its mean. Each point is a blend of
# blue and orange, in the proportions of its responsibilities.

# %%
moments = {  # which iterate colours the points, and which draws the ellipses
    "The start": (None, 0),
    "First E step": (0, 0),
    "First M step": (0, 1),
    "Iteration 3": (2, 3),
    "Iteration 5": (4, 5),
    "Iteration 16": (15, 16),
}
labels = {"xlabel": "eruption length, standardised", "ylabel": "wait, standardised"}

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(*moments, columns=3, height=5.6, sharex=True, sharey=True, **labels)
for ax, (e, m) in zip(axes, moments.values()):
    colours = plots.GREY if e is None else plots.blend(steps[e].parameters.responsibilities(X))
    ax.scatter(*X.T, color=colours, s=10)
    plots.ellipses(ax, steps[m].parameters)
    ax.set(xlim=(-3.2, 3.2), ylim=(-3.2, 3.2), aspect="equal")
book.figure(
    fig,
    "mlapp-11.11",
    alt="Six stages of EM on Old Faithful. Two circles across the data become two long, nearly equal ellipses along it, and at iteration 16 they still both cover the two clusters.",
)

# %% [markdown]
# The first M step does a great deal: both components jump onto the data and stretch along it. And
# then very little happens. At iteration 16 each ellipse still covers both clusters.
#
# That is not what MLaPP reports. Its pictures also stop at iteration 16, but its text says that EM
# has found a good clustering, and converged, after 20. Let us see how far from convergence we
# really are.

# %%
climb = np.array([step.log_likelihood for step in steps])
shortfall = climb[-1] - climb
arrival = int(np.argmax(shortfall < 0.01))

# %% jupyter={"source_hidden": true}
fig, (ax, end) = plots.panels("The climb", f"Iteration {arrival}", height=3, width_ratios=[2, 1])
end.scatter(*X.T, color=plots.blend(steps[arrival].parameters.responsibilities(X)), s=10)
plots.ellipses(end, steps[arrival].parameters)
end.set(**labels)
ax.set(xlabel="iteration", ylabel="log-likelihood")
ax.plot(range(1, len(climb)), climb[1:], ".-")
for t in (16, 20):
    ax.annotate(
        str(t),
        (t, climb[t]),
        (t, climb[t] + 35),
        ha="center",
        arrowprops={"arrowstyle": "-", "color": plots.GREY},
    )
book.figure(
    fig,
    "04-plateau",
    alt="The log-likelihood is almost flat for over thirty iterations, then climbs steeply. At the end each ellipse fits one cluster.",
)

book.consistent(
    "mlapp-11.11",
    "From the stated start, EM is within 1 of its final log-likelihood after 20 iterations",
    book="converged after 20",
    ours=f"short by {shortfall[16]:.0f} after 16 and {shortfall[20]:.0f} after 20; within 0.01 after {arrival}",
    holds=shortfall[20] < 1,
    data="book",
    expect="differs",
)

# %% [markdown]
# The start is almost perfectly wrong. It splits the data *across* their long axis, so the
# components become two parallel strips, each with half of both clusters. That is near a saddle
# point, like the one in [chapter 03](03_why_fitting_is_hard.ipynb). EM leaves it only as the strips
# slide apart along the data, a little in each step.
#
# So the time spent on the plateau depends on how far apart along the data they begin. Let us turn
# the start a little, keeping the means opposite each other.


# %%
def iterations_needed(mean):
    turned = GaussianMixture(
        2, means_init=[mean, -np.array(mean)], covariances_init=start[2], max_iter=500, tol=1e-9
    )
    return int(np.argmax(turned.fit(X).objective_history_ > climb[-1] - 0.01))


tilted = pd.Series(
    {
        str(mean): iterations_needed(mean)
        for mean in [(-1, 1), (-1.1, 1), (-1.25, 1), (-1.5, 1), (-2, 1)]
    }
)
book.table(tilted.rename("iterations to come within 0.01").rename_axis("first mean"))
book.says("a slight turn is enough for 20", tilted["(-1.5, 1)"] <= 20)

# %% [markdown]
# A modest turn brings the count down to the book's. And indeed the program behind the book's
# figure, in its toolkit PMTK3, does not use the start in the text. It adds random noise to the
# means $\pm(1.5, -1.5)$, and starts with much narrower components. There is a practical lesson too.
# On the plateau the likelihood barely changes from one step to the next, so a loose stopping rule
# would have declared victory there.
#
# Here is the whole run. Step through it, and watch the long hesitation and the sudden parting.

# %%
plots.Player(X, steps[: arrival + 1], **labels)

# %% [markdown]
# ## Hard and soft clustering
#
# A fitted mixture clusters the data in two ways. **Soft** clustering reports the responsibilities.
# **Hard** clustering gives each point to its most responsible component. With Old Faithful there is
# little difference, so we turn to data where there is: the heights and weights of 200 people. (One
# row has the two swapped. We leave it out until [chapter 13](13_densities.ipynb).)

# %%
people = datasets.height_weight().query("height > 100")
body = people[["height", "weight"]]
model = GaussianMixture(2, n_init=5, max_iter=1000, random_state=seed).fit(body)

by_height = np.argsort(model.means_[:, 0])  # so that component 0 is the shorter one
r = model.predict_proba(body)[:, by_height]
hard = r.argmax(axis=1)

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(
    "The data",
    "Hard clusters",
    "Soft clusters",
    xlabel="height, cm",
    ylabel="weight, kg",
    sharex=True,
    sharey=True,
    height=3,
)
for ax, colours in zip(axes, [plots.GREY, plots.blend(np.eye(2)[hard]), plots.blend(r)]):
    ax.scatter(*body.to_numpy().T, color=colours, s=12)
plots.ellipses(axes[2], model.parameters_.reordered(by_height))
book.figure(
    fig,
    "mlapp-1.8",
    alt="Height against weight for 199 people: one elongated cloud, cut in two by hard clustering, and shaded gradually by soft clustering.",
)

# %%
agreement = np.mean((hard == 1) == (people["sex"] == "M"))

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-1.8",
    "Two clusters of height and weight agree with sex for over three quarters of people",
    book="two clusters, in a picture",
    ours=f"{agreement:.0%} agree",
    holds=agreement > 0.75,
    data="stand-in",
)

# %%
print(f"{np.mean(r.max(axis=1) < 0.9):.0%} of people have no responsibility above 0.9")

# %% [markdown]
# The fit never saw anyone's sex, yet its clusters mostly follow it. Panel (b) draws a firm border
# through what is really one continuous cloud. Panel (c) admits that many people could belong to
# either side.
#
# ## Four kinds of covariance
#
# A full covariance has $D(D+1)/2$ parameters, which is a lot when $D$ is large. There are three
# common economies, and each changes only the last line of the M step.
#
# | Type | Constraint | M step |
# | --- | --- | --- |
# | `full` | none | $\Sigma_k$ as above |
# | `tied` | all components share one | $\sum_k \pi_k \Sigma_k$ |
# | `diag` | no correlations | the diagonal of $\Sigma_k$ |
# | `spherical` | one variance in all directions | the mean of that diagonal |

# %%
kinds = ["full", "tied", "diag", "spherical"]
fits = {kind: GaussianMixture(2, covariance_type=kind, random_state=seed).fit(X) for kind in kinds}

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(*kinds, height=2.5, sharey=True, xlabel="eruption length", ylabel="wait")
for ax, fit in zip(axes, fits.values()):
    ax.scatter(*X.T, color=plots.PALE, s=6)
    plots.ellipses(ax, fit.parameters_.reordered(np.argsort(fit.means_[:, 0])))
    ax.set(xlim=(-2.4, 2.4), ylim=(-2.4, 2.4), aspect="equal")
book.figure(
    fig,
    "04-covariance-types",
    alt="Four fits to Old Faithful: two different tilted ellipses, two equal tilted ellipses, two upright ellipses, and two circles.",
)

# %%
book.table(
    pd.DataFrame(
        [(kind, fit.n_parameters(), fit.log_likelihood(X)) for kind, fit in fits.items()],
        columns=["type", "parameters", "log-likelihood"],
    ),
    digits=1,
)

# %% [markdown]
# Removing a constraint can only raise the likelihood of the training data, so `full` is best. But
# `tied` beats `diag` with fewer parameters, because both clusters tilt the same way. Whether the
# extra parameters are worth having is a question for [chapter 10](10_choosing_k.ipynb).
#
# ## Summary
#
# - The E step computes responsibilities, and with them the expected complete-data log-likelihood
#   $Q$. The M step maximises $Q$ by weighted means and covariances.
# - EM can linger near a saddle point. A flat stretch is not always the end.
# - Soft clustering keeps the doubt that hard clustering throws away.
# - Constraining the covariances changes only the M step.
#
# Try the [exercises](../exercises/04_em_for_gaussians.ipynb), or go on to
# [chapter 05](05_why_em_works.ipynb).
