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
# # 12 · Sampling and Monte Carlo EM
#
# Every E step so far has been a small sum that we could do exactly. In richer models it is a sum
# over billions of cases, or an integral with no formula. What then?
#
# An expectation is an average, and an average can be estimated from a sample:
#
# $$\mathbb E_p[f] \approx \frac{1}{L}\sum_{l=1}^L f(z^{(l)}), \qquad z^{(l)} \sim p.$$
#
# The difficulty is to draw from $p$. Usually we know it only up to a constant, as
# $p = \tilde p / Z$, because $Z$ is the very sum that we could not do. This chapter shows three
# ways round that, and then puts sampling inside EM.
#
# *Source: Leibe's lecture on mixture models, which opens with a review of sampling.*

# %% tags=["parameters"]
seed = 0

# %%
import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import norm

from emlib import GaussianMixture, datasets, em, plots, sampling
from emlib.book import Lesson
from emlib.mixtures import variants

book = Lesson("12")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Importance sampling
#
# Draw from some easy distribution $q$ instead, and correct for the difference. A draw in a place
# that $q$ visits too seldom gets a large weight:
#
# $$\mathbb E_p[f] \approx \sum_l w_l\, f(z^{(l)}), \qquad w_l \propto \frac{\tilde p(z^{(l)})}{q(z^{(l)})}, \qquad \sum_l w_l = 1.$$
#
# Normalising the weights gets rid of $Z$. Our target has two bumps, and a mean that we know to be
# 1.1.


# %%
def log_target(z):
    return np.logaddexp(np.log(3) + norm.logpdf(z, -1, 0.6), np.log(7) + norm.logpdf(z, 2, 0.8))


wide = norm(1, 2.5)
z = wide.rvs(5000, random_state=np.random.default_rng(seed))
w = np.exp(log_target(z) - wide.logpdf(z))
w /= w.sum()

assert np.isclose(w @ z, sampling.importance_sample(log_target, wide, 5000, seed).expectation())
book.says("1.1", 0.3 * -1 + 0.7 * 2)
print(f"estimated mean: {w @ z:.2f}")

# %% [markdown]
# If a few draws hold most of the weight, the rest are wasted. The **effective sample size**,
# $1 / \sum_l w_l^2$, says roughly how many draws from $p$ itself the sample is worth. Let us
# compare our wide proposal with one that is too narrow.

# %%
proposals = {"A wide proposal": wide, "A narrow one": norm(2, 0.7)}
samples = [sampling.importance_sample(log_target, q, 5000, rng) for q in proposals.values()]

grid = np.linspace(-4, 6, 300)

# %% jupyter={"source_hidden": true}
fig, axes = plots.panels(*proposals, xlabel="$z$", ylabel="density", sharey=True, height=3)
for ax, q, sample in zip(axes, proposals.values(), samples):
    ax.hist(
        sample.draws,
        np.linspace(-4, 6, 51),
        weights=sample.weights / 0.2,
        color=plots.PALE,
        label="weighted draws",
    )
    ax.plot(grid, np.exp(log_target(grid)) / 10, label="target $p$")
    ax.plot(grid, q.pdf(grid), "--", label="proposal $q$")
    ax.text(
        1,
        0.95,
        f"mean {sample.expectation():.2f}\neffective size {sample.effective_size:,.0f}",
        transform=ax.transAxes,
        ha="right",
        va="top",
        fontsize=9,
    )
axes[0].legend(loc="upper left")
book.figure(
    fig,
    "leibe-importance-sampling",
    alt="With a wide proposal, the weighted histogram matches both bumps of the target. With a narrow one, it misses the left bump.",
)

good = samples[0]
error = np.sqrt(good.weights**2 @ (good.draws - good.expectation()) ** 2)
book.consistent(
    "leibe-importance-sampling",
    "Weighted draws from q estimate a mean under p, to 3 standard errors",
    book="the true mean is 1.1",
    ours=f"{good.expectation():.2f} ± {error:.2f}",
    holds=abs(good.expectation() - 1.1) < 3 * error,
    data="simulated",
)

# %% [markdown]
# The narrow proposal gets the wrong answer, because it almost never visits the left bump. Worse,
# the weights cannot warn us about a region that was never visited. In many dimensions, nearly every
# simple proposal is like that.
#
# ## Markov chains that keep a distribution
#
# **Markov chain Monte Carlo** (MCMC) does not try to cover $p$ in one go. It wanders, taking each
# step from where the last one ended, by a rule $T(z \to z')$. We want a rule that leaves $p$
# **invariant**: if $z$ is distributed as $p$, then so is $z'$. An easy way to get that is
# **detailed balance**, which asks for equal traffic in both directions between any two states:
#
# $$p(z)\, T(z \to z') = p(z')\, T(z' \to z).$$
#
# The **Metropolis** rule achieves it for any $p$. Propose a move, symmetrically, and accept it with
# probability $\min(1, \tilde p(z') / \tilde p(z))$. Otherwise stay, and count the old state again.
# Only a ratio is needed, so $Z$ cancels. With four states we can write out the whole matrix.

# %%
p = np.array([0.1, 0.2, 0.3, 0.4])
T = np.minimum(1, p / p[:, None]) / 4  # propose any of the four, then accept or not
T += np.diag(1 - T.sum(axis=1))  # a rejected move stays put

traffic = p[:, None] * T
assert np.allclose(traffic, traffic.T)  # detailed balance
assert np.allclose(p @ T, p)  # and so, invariance
np.linalg.matrix_power(T, 20)

# %% [markdown]
# After 20 steps every row is $p$: the chain has forgotten where it began.
# ([Chapter 14](14_markov_chains.ipynb) says when that happens.) If the proposal $q$ is not
# symmetric, the **Metropolis–Hastings** rule restores the balance by accepting with probability
#
# $$\min\left(1,\ \frac{\tilde p(z')\, q(z \mid z')}{\tilde p(z)\, q(z' \mid z)}\right).$$
#
# ## The price of wandering
#
# A chain that wanders is slow. Take a walk on the integers that stays put half the time, and
# otherwise steps left or right. Each step has variance $1/2$, so after $\tau$ steps the variance is
# $\tau/2$.

# %%
walks = rng.choice([-1, 0, 1], p=[0.25, 0.5, 0.25], size=(4000, 400)).cumsum(axis=1)
tau = np.arange(1, 401)

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels(
    "Thirty walks", "The variance of 4,000", xlabel=r"steps $\tau$", height=2.8
)
left.plot(tau, walks[:30].T, color=plots.GREY, lw=0.5, alpha=0.6)
left.plot(
    tau, np.sqrt(tau / 2)[:, None] * [-1, 1], color=plots.RED, label=[r"$\pm\sqrt{\tau/2}$", None]
)
right.plot(tau, (walks**2).mean(axis=0), label="measured")
right.plot(tau, tau / 2, "--", label=r"$\tau/2$")
for ax, name in [(left, "position"), (right, "mean squared position")]:
    ax.set_ylabel(name)
    ax.legend(loc="upper left")
book.figure(
    fig,
    "leibe-random-walk",
    alt="Random walks spread out like the square root of time, and their variance grows along a straight line.",
)

squares = walks[:, -1] ** 2
book.consistent(
    "leibe-random-walk",
    "The variance after 400 steps is τ/2, to 3 standard errors",
    book="200",
    ours=f"{squares.mean():.0f} ± {squares.std() / 4000**0.5:.0f}",
    holds=abs(squares.mean() - 200) < 3 * squares.std() / 4000**0.5,
    data="simulated",
)

# %% [markdown]
# To go ten times as far takes a hundred times as long. Here is what that means for Metropolis, on a
# Gaussian that is much longer than it is wide.


# %%
def metropolis(log_p, z, step, size, rng):
    draws = []
    for _ in range(size):
        candidate = z + step * rng.standard_normal(len(z))
        if np.log(rng.random()) < log_p(candidate) - log_p(z):
            z = candidate
        draws.append(z)
    return np.array(draws)


def cigar(length):
    """A Gaussian with standard deviations `length` and 1."""
    return lambda z: -((z[0] / length) ** 2 + z[1] ** 2) / 2


ours = metropolis(cigar(2), np.zeros(2), 2.0, 20_000, rng)
theirs = sampling.metropolis_hastings(
    cigar(2), np.zeros(2), sampling.random_walk(2.0), 20_000, random_state=rng
)
assert np.allclose([ours.std(axis=0), theirs.draws.std(axis=0)], [2, 1], rtol=0.1)

# %% [markdown]
# Successive draws are alike, so a chain too has an effective sample size. It is the chain's length
# divided by $1 + 2\sum_t c_t$, where $c_t$ is the correlation between draws $t$ steps apart. That
# divisor is the *cost*, in steps, of one independent draw. We measure it along the cigar, first for
# several step sizes and then for several lengths.


# %%
def cost(length, step, size):
    chain = sampling.metropolis_hastings(
        cigar(length), np.zeros(2), sampling.random_walk(step), size, random_state=rng
    )
    return size / sampling.effective_sample_size(chain.draws[:, 0]), chain.acceptance


by_step = pd.DataFrame(
    {step: cost(4, step, 40_000) for step in (0.4, 1, 2, 4, 8, 16, 40)}, ["cost", "accepted"]
).T
by_length = pd.Series({length: cost(length, 1.0, 150_000)[0] for length in (2, 4, 8, 16)})
slope = np.polyfit(np.log(by_length.index), np.log(by_length), 1)[0]

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels(
    "Length 4, varying the step",
    "Step 1, varying the length",
    ylabel="steps per independent draw",
    sharey=True,
)
left.loglog(by_step["cost"], "o-")
for step, (steps, accepted) in by_step.iterrows():
    left.text(
        step,
        steps * 1.35,
        f"{100 * accepted:.2g}%",
        ha="center",
        fontsize=8,
        path_effects=plots.HALO,
    )
left.set(xlabel="step size (labels: share accepted)", xlim=(0.28, 60))
right.loglog(by_length, "o-", label="measured")
right.loglog(by_length.index, by_length[4] * (by_length.index / 4) ** 2, "--", label="slope 2")
right.set_xlabel(r"$\sigma_{\max} / \sigma_{\min}$")
right.set_xticks([], minor=True)
right.set_xticks(by_length.index, by_length.index)
right.legend()
book.figure(
    fig,
    "leibe-metropolis",
    alt="The cost of an independent draw is U-shaped in the step size. With a fixed step, it grows as the square of the target's length.",
)

book.consistent(
    "leibe-metropolis",
    "With steps of σmin, the cost grows as a power of σmax/σmin between 1.6 and 2.4",
    book="the power is 2",
    ours=f"{slope:.1f}",
    holds=1.6 < slope < 2.4,
    data="simulated",
)

# %% [markdown]
# Small steps are nearly always accepted and go nowhere. Large ones are nearly always rejected. With
# steps about as large as the target is *wide*, the chain must random-walk along its *length*, at a
# cost in proportion to $(\sigma_{\max}/\sigma_{\min})^2$, the squared ratio of its largest and
# smallest standard deviations. In two dimensions, steps as large as the length do better still, as
# panel (a) shows. With many narrow directions they would all be rejected.
#
# ## Gibbs sampling
#
# Often we can draw one coordinate exactly, given all the others. **Gibbs sampling** does that for
# each coordinate in turn. It is Metropolis–Hastings with a proposal so good that it is always
# accepted, and it has no step size.
#
# For two standard Gaussians with correlation $\rho$, each given the other is
# $\mathcal N(\rho \times \text{other},\ 1 - \rho^2)$.


# %%
def gibbs(rho, sweeps):
    conditionals = [
        lambda z, rng, j=j: rng.normal(rho * z[1 - j], np.sqrt(1 - rho**2)) for j in (0, 1)
    ]
    return sampling.gibbs(conditionals, [-2, -2], sweeps, random_state=rng).draws


fig, axes = plots.panels(
    "ρ = 0.5", "ρ = 0.98", xlabel="$z_1$", ylabel="$z_2$", width=6.5, sharey=True
)
for ax, rho in zip(axes, (0.5, 0.98)):
    states = np.vstack([[-2, -2], gibbs(rho, 20)])
    for radius in (1, 2, 3):
        ax.plot(
            *plots.ellipse_points([0, 0], [[1, rho], [rho, 1]], radius).T, color=plots.PALE, lw=1
        )
    ax.plot(*states.T, "o-", drawstyle="steps-post", lw=0.8, markersize=3)
    ax.plot(-2, -2, "s", color=plots.RED, markersize=6)
    ax.set_aspect("equal")
book.figure(
    fig,
    "leibe-gibbs",
    alt="Twenty Gibbs sweeps as right-angled paths. With weak correlation they cover the ellipse. With strong correlation they shuffle along a small part of it.",
)

# %% jupyter={"source_hidden": true}
costs = np.array(
    [40_000 / sampling.effective_sample_size(gibbs(rho, 40_000)[:, 0]) for rho in (0.5, 0.98)]
)
theory = np.array([(1 + rho**2) / (1 - rho**2) for rho in (0.5, 0.98)])
book.consistent(
    "leibe-gibbs",
    "Correlation slows Gibbs sampling: the cost is (1 + ρ²)/(1 − ρ²), to 30%",
    book="strong correlations slow it down",
    ours="{:.1f} and {:.1f} sweeps a draw, against {:.1f} and {:.1f}".format(*costs, *theory),
    holds=abs(costs / theory - 1) < 0.3,
    data="simulated",
)

# %% [markdown]
# Each panel shows twenty sweeps from the square. Gibbs moves only along the axes, so a thin
# diagonal target reduces it to a random walk again.
#
# ## Gibbs for a mixture
#
# Return to the twenty points of [chapter 01](01_two_components.ipynb), and treat the two means as
# unknowns with a distribution of their own. For simplicity we hold the variances and the weight at
# their fitted values, and give each mean a broad prior, $\mathcal N(0, 10^2)$.
#
# The sampler looks just like EM with dice. Where the E step computes responsibilities, it *draws*
# labels. Where the M step takes each group's mean, it *draws* from around that mean.

# %%
y = datasets.twenty_points()
fit = GaussianMixture(2, means_init=[[1], [4]], tol=1e-10).fit(y[:, None])
variances = fit.covariances_.ravel()


def sweep(means):
    log_joint = np.log(fit.weights_ / np.sqrt(variances)) - (y[:, None] - means) ** 2 / (
        2 * variances
    )
    z = rng.random(len(y)) < expit(log_joint[:, 1] - log_joint[:, 0])
    precision = np.bincount(z, minlength=2) / variances + 1 / 10**2
    return rng.normal(np.bincount(z, y, minlength=2) / variances / precision, precision**-0.5)


chain = [np.array([-4.0, 12.0])]
for _ in range(5000):
    chain.append(sweep(chain[-1]))
chain = np.array(chain)

# %% [markdown]
# We started it far from the answer on purpose. The first draws reflect that start and not the
# target, so we discard them as **burn-in**. This chain forgets within a few sweeps, and twenty is
# generous.

# %%
kept = chain[20:]

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels(
    "The first 150 sweeps",
    "After burn-in",
    width_ratios=[2.2, 1],
    sharey=True,
    ylabel="mean",
    height=2.9,
)
left.axvspan(0, 20, color=plots.PALE, alpha=0.4, lw=0, label="burn-in")
left.plot(chain[:150], lw=1)
right.hist(
    kept, bins=np.linspace(-1, 7, 65), orientation="horizontal", histtype="stepfilled", density=True
)
right.hlines(fit.means_, 0, 1.5, color=plots.INK, ls="--", lw=1, label="EM")
left.set_xlabel("sweep")
right.set_xlabel("density")
left.legend(loc="upper center")
right.legend(loc="lower right")
book.figure(
    fig,
    "12-mixture-gibbs",
    alt="Traces of two means that soon settle near 1 and 4.6 and then jitter. Their histograms are centred on the EM estimates.",
)

# %%
thinned = {
    f"every {gap}": (len(kept[::gap]), sampling.effective_sample_size(kept[::gap, 0]))
    for gap in (1, 10)
}
book.table(
    pd.DataFrame(thinned.values(), list(thinned), ["draws kept", "effective size"]), digits=0
)
book.says("thinning loses information", thinned["every 10"][1] < thinned["every 1"][1])

# %% [markdown]
# EM gave us the peaks. The sampler also gives the widths, which say how well twenty points pin the
# means down.
#
# The table tries **thinning**, keeping only every tenth draw to make the draws less alike. They are
# less alike, but together they are worth less than the whole chain. Thin only to save memory or
# later work. As for how long to run: no test can prove that a chain has seen everything.
#
# ## Monte Carlo EM
#
# Now we can keep our promise. If the E step's expectation is out of reach, draw $L$ sets of hidden
# values, and average over those:
#
# $$Q(\theta, \theta^{\text{old}}) \approx \frac{1}{L}\sum_{l=1}^L \log p(x, z^{(l)} \mid \theta), \qquad z^{(l)} \sim p(z \mid x, \theta^{\text{old}}).$$
#
# For a mixture, that replaces each responsibility by the share of draws in which the point got that
# label. We do not need it here, which is exactly why we can test it here: the exact answer is
# known.

# %%
body = datasets.height_weight().query("height > 100")[["height", "weight"]].to_numpy()
problem, start = GaussianMixture(2, means_init=[[155, 50], [165, 60]], variance_floor=0).problem(
    body
)
exact = em.run(problem, start, max_iter=30, tol=0)

runs = {
    L: [em.run(variants.monte_carlo(body, L, rng), start, max_iter=30, tol=0) for _ in range(15)]
    for L in (3, 30, 300, 3000)
}
errors = pd.Series(
    {
        L: np.mean([np.linalg.norm(run.parameters.means - exact.parameters.means) for run in group])
        for L, group in runs.items()
    }
)
slope = np.polyfit(np.log(errors.index), np.log(errors), 1)[0]

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels("The climb", "Distance from exact EM", height=3)
for L in (3, 30):
    left.plot(range(1, 31), runs[L][0].history[1:], lw=1.2, label=f"L = {L}")
left.plot(range(1, 31), exact.history[1:], "--", color=plots.INK, label="exact")
left.set(xlabel="iteration", ylabel="log-likelihood")
right.loglog(errors, "o-", label="measured")
right.loglog(errors.index, errors[30] * (errors.index / 30) ** -0.5, "--", label="slope −1/2")
right.set(xlabel="draws $L$", ylabel="error in the means")
left.legend(loc="lower right")
right.legend()
book.figure(
    fig,
    "leibe-monte-carlo-em",
    alt="Monte Carlo EM follows the exact climb with some jitter. Its error falls as one over the square root of the number of draws.",
)

book.consistent(
    "leibe-monte-carlo-em",
    "Monte Carlo EM approaches exact EM, as L to a power between −0.65 and −0.35",
    book="named without details; theory gives −0.5",
    ours=f"{slope:.2f}",
    holds=-0.65 < slope < -0.35,
    data="stand-in",
)

# %% [markdown]
# The likelihood can now go down, since the bound is only estimated. The error shrinks as
# $1/\sqrt L$, so a sensible plan is to use few draws at first, and more as the fit settles.
#
# ## Summary
#
# - Importance sampling reweights independent draws. It fails, sometimes silently, if the proposal
#   is too narrow.
# - Metropolis–Hastings and Gibbs build a chain that leaves the target invariant. They slow to a
#   random walk when the target is long and thin.
# - Count effective draws, not draws.
# - Monte Carlo EM replaces the E step by a sample, and gives up the guarantee that every step
#   climbs.
#
# Try the [exercises](../exercises/12_sampling.ipynb), or go on to [chapter 13](13_densities.ipynb).
