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
# # 08 · Maximum likelihood against MAP
#
# [Chapter 01](01_two_components.ipynb) ended with a warning: the likelihood of a Gaussian mixture
# can be made infinite by a component that shrinks onto one point. Is that a curiosity, or does EM
# really fall in?
#
# In one dimension it happens now and then. In fifty, it happens almost every time. This chapter
# watches it happen, measures how often, and tries two cures.
#
# *Source: MLaPP, section 11.4.2.8.*

# %% tags=["parameters"]
seed = 0
trials = 50  # for each number of dimensions

# %%
import warnings

import numpy as np
import pandas as pd
from scipy.stats import binomtest, fisher_exact

from emlib import CollapseError, GaussianMixture, VarianceFloorWarning, plots
from emlib.book import Lesson

book = Lesson("08")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A collapse in slow motion
#
# A Gaussian that sits exactly on a data point gives it the density (MLaPP 11.39)
#
# $$\mathcal N(x \mid x, \sigma^2) = \frac{1}{\sqrt{2\pi\sigma^2}},$$
#
# which grows without limit as $\sigma \to 0$. A lone Gaussian cannot exploit this, since it would
# lose far more on all the other points. In a mixture, another component can take care of those.
#
# Here are ten points, one of them a little apart, and an innocent start. We fit by plain **maximum
# likelihood** (ML), with the library's safeguard switched off.

# %%
x = np.array([0.2, 0.9, 1.3, 1.6, 2.0, 2.2, 2.6, 3.1, 3.7, 5.4])[:, None]
start = {"means_init": [[2.0], [3.5]], "covariances_init": [[[1.0]], [[1.0]]]}

steps = []
try:
    for step in GaussianMixture(2, **start, variance_floor=0, max_iter=500, tol=0).iterate(x):
        steps.append(step)
except CollapseError as error:
    print(f"After {len(steps) - 1} steps: {error}")

# %% [markdown]
# We kept the iterates, so we can see how it came to this.


# %%
def draw_mixture(ax, parameters, **style):
    grid = np.linspace(-1, 7, 1601)
    ax.plot(grid, np.exp(parameters.log_density(grid[:, None])), **style)
    ax.plot(x, np.zeros_like(x), "o", color=plots.INK, clip_on=False, zorder=3)
    ax.set(xlabel="$x$", ylim=(0, 0.6))


deviations = np.sqrt([step.parameters.covariances.ravel() for step in steps])
late = int(np.argmax(deviations[:, 1] < 0.1))

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels("The density", "The components' widths", ylabel="density")
for t, colour in [(0, plots.PALE), (late - 3, plots.SKY), (late, plots.RED)]:
    draw_mixture(left, steps[t].parameters, color=colour, label=f"iteration {t}")
left.legend(loc="upper left")
right.plot(deviations[: late + 1], "o-", markersize=3, label=["component 0", "component 1"])
right.set(xlabel="iteration", ylabel=r"standard deviation $\sigma_k$", ylim=(0, None))
right.legend()
book.figure(
    fig,
    "mlapp-11.13a",
    alt="A mixture density grows a tall thin spike on the rightmost data point. Beside it, one component's standard deviation drifts down and then plunges to zero.",
)

book.consistent(
    "mlapp-11.13a",
    "A component can shrink onto one point, raising the likelihood all the way",
    book="a spike on one point",
    ours=f"σ falls to {deviations[late, 1]:.2f} at x = {steps[late].parameters.means[1, 0]:.1f}, and then to 0",
    holds=len(steps) < 500 and (np.diff([step.objective for step in steps]) > 0).all(),
    data="simulated",
)

# %% [markdown]
# It is a vicious circle. A narrower component takes less responsibility for its neighbours, so the
# next M step makes it narrower still. For a long time the drift is gentle, and then it is over in a
# few steps. Nothing here is a bug: every step raised the likelihood, as it should. We asked for the
# wrong thing.
#
# ## Asking for something else
#
# We do not believe in components of zero width, and a **prior** $p(\theta)$ lets us say so. **MAP**
# estimation maximises the log-likelihood plus $\log p(\theta)$. EM needs only a small change. The E
# step stays as it is, and the M step takes the prior into account.
#
# The convenient priors act like imaginary data. For the weights that is the Dirichlet distribution,
# which adds $\alpha - 1$ imaginary points to every component (MLaPP 11.41):
#
# $$\pi_k = \frac{r_k + \alpha - 1}{N + K(\alpha - 1)}, \qquad \text{where } r_k = \sum_i r_{ik}.$$
#
# For a mean and a covariance it is the **normal-inverse-Wishart** distribution. It adds $\kappa_0$
# imaginary points at a place $m_0$, and an imaginary scatter $S_0$ with strength $\nu_0$. The means
# give no trouble, so we leave them free with $\kappa_0 = 0$. The M step is then (MLaPP 11.46)
#
# $$\Sigma_k = \frac{S_0 + S_k}{\nu_0 + r_k + D + 2}, \qquad \text{where } S_k = \sum_i r_{ik}\,(x_i - \mu_k)(x_i - \mu_k)^\top.$$
#
# ML would use $S_k / r_k$. Now, however small the real scatter $S_k$ becomes, $S_0$ is still there.
#
# It remains to choose the prior. A weak choice that adapts to the data's units is $\alpha = 1$,
# $\nu_0 = D + 2$ and (MLaPP 11.48)
#
# $$S_0 = \frac{1}{K^{1/D}}\,\operatorname{diag}(s_1^2, \dots, s_D^2),$$
#
# where $s_j^2$ is the variance of column $j$. The factor in front makes the determinant $1/K$ of
# the whole data's.


# %%
def map_m_step(X, r):
    (N, D), K = X.shape, r.shape[1]
    S0, nu0 = np.diag(X.var(axis=0)) / K ** (1 / D), D + 2  # 11.48
    counts = r.sum(axis=0)
    means = r.T @ X / counts[:, None]
    covariances = []
    for k in range(K):
        scatter = (r[:, k] * (X - means[k]).T) @ (X - means[k])  # 11.47
        covariances.append((S0 + scatter) / (nu0 + counts[k] + D + 2))  # 11.46
    return counts / N, means, np.array(covariances)


# %% [markdown]
# In `emlib` this prior is called `"weak"`. Let us check one step against it, on a table with
# several columns.

# %%
X = rng.normal(size=(30, 4))
before, after = GaussianMixture(3, prior="weak", max_iter=1, tol=0).iterate(X)
weights, means, covariances = map_m_step(X, before.parameters.responsibilities(X))

assert np.allclose(weights, after.parameters.weights)
assert np.allclose(covariances, after.parameters.covariances)

# %% [markdown]
# There is also a blunter cure: forbid any variance below some **floor**. Here are both, from the
# start that collapsed.

# %%
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", VarianceFloorWarning)
    floored = GaussianMixture(2, **start, variance_floor=0.01, max_iter=500).fit(x)
with_prior = GaussianMixture(2, **start, prior="weak", max_iter=500).fit(x)
print(caught[0].message)

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(
    "A variance floor of 0.01", "The weak prior", ylabel="density", height=2.6, sharey=True
)
draw_mixture(axes[0], floored.parameters_, color=plots.ORANGE)
draw_mixture(axes[1], with_prior.parameters_, color=plots.BLUE)
book.figure(
    fig,
    "08-two-cures",
    alt="With a floor, the density keeps a narrow spike on the lone point. With a prior, the spike becomes a low, broad bump.",
)

# %% [markdown]
# The floor stops the fall but keeps the spike, and the spike's height is whatever we chose the
# floor to be. That is why `emlib` warns when a fit ends on its floor. The prior gives the lone
# point a broad bump, on the scale of the data.
#
# ## How often does ML fail?
#
# In $D$ dimensions a component need not shrink to a point. It is enough to become *flat*, and any
# $D$ points lie in a flat slice. So a component collapses as soon as it holds $D$ points or fewer,
# and high dimensions should be much more dangerous.
#
# MLaPP's Figure 11.13(b) measures this. Its caption speaks of $N = 100$ points, but the program
# that drew it uses 100 points from *each* of two Gaussians. We shall try both. The two Gaussians
# differ only in the first two dimensions, and we fit three components to them, from a random start.


# %%
def covariance(D, correlation):
    matrix = np.eye(D)
    matrix[0, 1] = matrix[1, 0] = correlation
    return matrix


def draw_problem(N, D):
    mean = np.concatenate([[-1, 1], np.zeros(D - 2)])
    first = rng.multivariate_normal(mean, covariance(D, -0.7), N // 2, method="cholesky")
    second = rng.multivariate_normal(-mean, covariance(D, 0.7), N // 2, method="cholesky")
    start = {
        "means_init": rng.random((3, D)),
        "covariances_init": [covariance(D, correlation) for correlation in (-0.7, 0.7, 0.9)],
    }
    return np.vstack([first, second]), start


# %% [markdown]
# A trial *fails* if a covariance becomes singular, as far as floating point can tell. Neither
# method gets a floor, or any other help, and both get the same data and the same start.


# %%
def fails(X, start, prior):
    model = GaussianMixture(3, **start, prior=prior, variance_floor=0, tol=1e-4, max_iter=1000)
    try:
        model.fit(X)
    except CollapseError:
        return True
    return False


dimensions = pd.Index(range(10, 101, 10), name="D")
failures = pd.DataFrame(
    0, dimensions, ["ML, N = 200", "MAP, N = 200", "ML, N = 100", "MAP, N = 100"]
)
for N in (200, 100):
    for D in dimensions:
        for _ in range(trials):
            X, first_guess = draw_problem(N, D)
            failures.loc[D, f"ML, N = {N}"] += fails(X, first_guess, prior=None)
            failures.loc[D, f"MAP, N = {N}"] += fails(X, first_guess, prior="weak")

book.table((failures / trials).T, digits=2)

# %% [markdown]
# A rate measured in a few dozen trials is uncertain, so the plot gives each a 95% binomial
# interval. It also shows the published output of Murphy's program, which ran ten trials for each
# $D$.

# %%
murphy = np.array([0, 1, 8, 8, 10, 10, 10, 10, 10, 10])  # ML failures in 10 trials

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(
    "200 points, as in the program",
    "100 points, as in the caption",
    xlabel="dimensions $D$",
    ylabel="share of fits that fail",
    sharey=True,
    height=3.5,
)
for ax, N in zip(axes, (200, 100)):
    for method, colour, line in [("ML", plots.RED, "o-"), ("MAP", plots.BLUE, "s--")]:
        counts = failures[f"{method}, N = {N}"]
        low, high = np.transpose(
            [binomtest(n, trials).proportion_ci(method="wilson") for n in counts]
        )
        ax.fill_between(dimensions, low, high, color=colour, alpha=0.18, lw=0)
        ax.plot(counts / trials, line, color=colour, label=method)
    ax.plot(dimensions, murphy / 10, "x", color=plots.INK, markersize=7, label="ML, Murphy's run")
axes[1].legend(loc="center right")
book.figure(
    fig,
    "mlapp-11.13b",
    alt="Failure rate against dimension. ML rises from near 0 to 1 by 50 dimensions with 200 points, and by 30 with 100 points. MAP stays at 0. Murphy's points follow the 200-point curve.",
)

# %% [markdown]
# ML goes from rarely failing to always failing within a few tens of dimensions. The right-hand end
# is no surprise. Three components cannot each hold more than $D$ of the $N$ points once
# $D \ge N/3$. But the failures begin long before that, because a component that is short of points
# flattens a little, loses more points, and spirals down as before.
#
# Murphy's crosses follow panel (a), not panel (b). To say so with more than our eyes, we use
# Fisher's exact test of whether two failure rates are the same. There are ten comparisons, so we
# ask each for $p > 0.005$, which makes 5% overall.


# %%
def least_p_value(counts):
    return min(fisher_exact([[a, trials - a], [b, 10 - b]]).pvalue for a, b in zip(counts, murphy))


for N, expected in [(200, "consistent"), (100, "differs")]:
    counts = failures[f"ML, N = {N}"]
    book.consistent(
        "mlapp-11.13b",
        f"With {N} points in all, ML fails as often as in Murphy's run",
        book=" ".join(f"{n / 10:.1f}" for n in murphy),
        ours=" ".join(f"{n / trials:.2f}" for n in counts),
        holds=least_p_value(counts) > 0.005,
        data="simulated",
        expect=expected,
    )

map_failures = failures.filter(like="MAP").to_numpy()

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-11.13b",
    "MAP does not fail",
    book="never, says the text; once in 100 in Murphy's run",
    ours=f"{map_failures.sum()} failures in {map_failures.size * trials:,}",
    holds=map_failures.sum() == 0,
    data="simulated",
)

# %% [markdown]
# ## Surviving is not the same as fitting
#
# A floor also prevents every failure, so which cure is better? A fit should predict new data. We
# compare them in 40 dimensions, where ML mostly collapses, by the log-likelihood per point on fresh
# data from the same source. Each score is the median over nine problems.

# %%
cures = {
    "floor 0.000001": {"variance_floor": 1e-6},
    "floor 0.5": {"variance_floor": 0.5},
    "weak prior": {"prior": "weak"},
    "weak prior, diagonal": {"prior": "weak", "covariance_type": "diag", "covariances_init": None},
}
rows = []
with warnings.catch_warnings(action="ignore", category=VarianceFloorWarning):
    for _ in range(9):
        (X, first_guess), (fresh, _) = draw_problem(200, 40), draw_problem(2000, 40)
        for name, cure in cures.items():
            model = GaussianMixture(3, **first_guess | cure, max_iter=1000, tol=1e-4).fit(X)
            rows.append((name, model.n_parameters(), model.score(X), model.score(fresh)))

scores = pd.DataFrame(rows, columns=["cure", "parameters", "training points", "fresh points"])
scores = scores.groupby("cure").median()
book.table(scores, digits={"parameters": 0, "training points": 1, "fresh points": 1})

ranking = list(scores["fresh points"].sort_values(ascending=False).index)
book.says(
    "this order", ranking == ["weak prior, diagonal", "floor 0.5", "floor 0.000001", "weak prior"]
)
book.says(
    "the tiny floor scores best in training", scores["training points"].idxmax() == "floor 0.000001"
)

# %% [markdown]
# The result is humbling. The tiny floor lets components stay nearly flat, and so scores best on the
# training points and far worse on fresh ones. The weak prior does worse still on fresh points, and
# comes last. It cannot make up for having thousands of parameters and 200 points, and its divisor
# $\nu_0 + r_k + D + 2$ shrinks every covariance when $D$ is large. A high floor does better, though
# only because we know that the true variances are near 1. Best of all is the model with diagonal
# covariances, which has a tenth of the parameters.
#
# So the prior's merit is that it needs no knowledge of the data's scale, and never fails. It is no
# substitute for a model of the right size, which is the subject of
# [chapter 10](10_choosing_k.ipynb).
#
# ## Summary
#
# - The likelihood of a Gaussian mixture is unbounded, and EM does find the singularities. A
#   component with $D$ points or fewer is doomed.
# - MAP estimation changes only the M step, by adding imaginary data. With the weak prior, not one
#   of our fits failed, though in many dimensions they predicted poorly.
# - A variance floor also keeps a fit finite, but a component that rests on it reflects the floor
#   and not the data.
# - MLaPP's figure matches 200 points, as its program has it, and not the 100 of its caption.
#
# Try the [exercises](../exercises/08_ml_against_map.ipynb), or go on to
# [chapter 09](09_mixtures_of_experts.ipynb).
