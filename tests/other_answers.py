"""Edits to the model solutions, by problem: what the edit is, the text, and its replacement."""

#: Plausible mistakes, which the checks must catch.
WRONG = {
    "01-shared-variance": [
        ("a deviation for a variance", "mu2, variance, gamma", "mu2, variance**0.5, gamma"),
        ("the other component's weight", "gamma.mean()", "1 - gamma.mean()"),
    ],
    "01-border": [("a deviation for a variance", "- variance *", "- variance**0.5 *")],
    "01-slow-weight": [
        ("a missing normalisation", "/ ((1 - pi) * first + pi * second)", "/ (first + second)")
    ],
    "01-poisson": [("weights left out of the E step", "r = weights * poisson", "r = poisson")],
    "02-count": [("no allowance for summing to 1", "(levels[node] - 1)", "levels[node]")],
    "02-moments": [("the spread within components forgotten", "within + between", "between")],
    "02-modes": [
        (
            "the rule for equal weights used for all",
            "int((rising[:-1] & ~rising[1:]).sum())",
            "1 + (d > 2)",
        )
    ],
    "02-condition": [
        ("the old weights kept", "new / new.sum()", "weights"),
        ("a variance for a deviation", "np.sqrt(s11)", "s11"),
    ],
    "03-restarts": [("rounded down", "np.ceil", "np.floor")],
    "03-align": [
        (
            "nearest partners",
            "min(orders, key=lambda order: ((means[order] - reference) ** 2).sum())",
            "((reference[:, None] - means) ** 2).sum(2).argmin(1)",
        )
    ],
    "03-split": [("hard assignments", "np.tanh", "np.sign")],
    "03-family": [("the weights forgotten", "np.log(weights) -", "-")],
    "04-sphere": [("the dimension forgotten", "X.size", "len(X)")],
    "04-early-stop": [("off by one", "tol)) + 1", "tol))")],
    "04-m-step": [("a hard count for the soft one", "r.sum() *", "len(r) *")],
    "04-some-labels": [
        (
            "label 0 taken for unknown",
            "r[labels >= 0] = np.eye(len(weights))[labels[labels >= 0]]",
            "r[labels > 0] = np.eye(len(weights))[labels[labels > 0]]",
        )
    ],
    "05-jensen": [
        ("the arguments swapped", "xlogy(q, q) - xlogy(q, p)", "xlogy(p, p) - xlogy(p, q)")
    ],
    "05-maximiser": [("the temperature ignored", "log_joint / T", "log_joint")],
    "05-minorise": [("the first component's term dropped", "(len(first) - n) *", "0 *")],
    "05-stretch": [("no clipping", "0.001, 0.999", "-9, 9")],
    "05-gradient": [("the softmax's normalisation ignored", "(r - weights)", "r")],
    "06-between": [("the sizes forgotten", "len(g) *", "1 *")],
    "06-medians": [
        (
            "assignment by squared distance",
            "abs(X[:, None] - centres)",
            "((X[:, None] - centres) ** 2)",
        )
    ],
    "06-blocks": [("strips for squares", ".swapaxes(1, 2)", ".swapaxes(1, 1)")],
    "06-hartigan": [("the centres held still", "len(old) / (len(old) - 1) *", "1 *")],
    "07-zeros": [
        ("underflow", "logsumexp(np.log(weights) + logs)", "np.log(weights @ np.exp(logs))")
    ],
    "07-map": [("a missing normalisation", "[:, None] + s)", "[:, None])")],
    "07-telling": [
        ("the weights ignored", "weights @ entropy(means)", "entropy(means).mean(axis=0)")
    ],
    "07-matched": [
        (
            "purity",
            "table[linear_sum_assignment(table, maximize=True)].sum()",
            "table.max(axis=1).sum()",
        )
    ],
    "08-weights": [
        (
            "the mean for the mode",
            "(counts + alphas - 1) / (counts + alphas - 1).sum()",
            "(counts + alphas) / (counts + alphas).sum()",
        )
    ],
    "08-floor": [("added to the diagonal", "np.maximum(variances, floor)", "(variances + floor)")],
    "08-strength": [("scored on the training rows", "logpdf(test)", "logpdf(train)")],
    "08-pull": [("the imaginary point's scatter forgotten", "+ kappa0 * (mean - m0) ** 2", "+ 0")],
    "09-error": [("a deviation for a variance", "(variances +", "(variances**0.5 +")],
    "09-gate": [("rows assumed to sum to 1", "r.sum(axis=1, keepdims=True) * gate", "gate")],
    "09-calibration": [("a variance for a deviation", "np.sqrt(variances)", "variances")],
    "09-quantile": [("a fixed bracket", "own.min() - sd.min(), own.max() + sd.min()", "-100, 100")],
    "10-penalty": [("a symmetric matrix counted twice", "D * (D + 1) / 2", "D * D")],
    "10-uniform": [("the centres assumed sorted", "np.sort(centres)", "centres")],
    "10-silhouette": [
        (
            "the point counted as its own neighbour",
            "(member.sum(axis=0) - member)",
            "member.sum(axis=0)",
        )
    ],
    "10-icl": [("the entropy not doubled", "bic + 2 *", "bic + 1 *")],
    "11-blood": [("AO counted once", "p[0] + 2 * p[2]", "p[0] + p[2]")],
    "11-closed": [("the noise forgotten", "noise + slope", "slope")],
    "11-mechanism": [("the input overwritten", "X.copy()", "X")],
    "11-censored": [("the doubt left out", "+ doubt * n_over", "+ 0 * n_over")],
    "12-dimensions": [("the dimensions forgotten", "** D", "** 1")],
    "12-hastings": [("plain Metropolis", "flow.T / flow", "target / target[:, None]")],
    "12-r-hat": [
        (
            "a variance for a deviation",
            "np.sqrt(((n - 1) * W / n + B) / W)",
            "((n - 1) * W / n + B) / W",
        )
    ],
    "12-sweep": [
        (
            "the second draw given the old value",
            '"cb,cd->bcd", a_given_b, b_given_a',
            '"cb,d->bcd", a_given_b, b_given_a[0]',
        )
    ],
    "13-cost": [
        (
            "the cost table transposed",
            "posteriors @ cost",
            "posteriors @ (cost.T if len(cost) == len(cost.T) else cost)",
        )
    ],
    "13-shift": [
        ("a missing normalisation", "scores / scores.sum(axis=1, keepdims=True)", "scores"),
        ("the old prior left in", "* new / old", "* new"),
    ],
    "13-auc": [
        (
            "ties broken by position",
            "rankdata(np.concatenate([usual, strange]))",
            'rankdata(np.concatenate([usual, strange]), "ordinal")',
        )
    ],
    "13-prevalence": [("the posteriors averaged once", "range(2000)", "range(1)")],
    "14-spell": [
        ("the first step not counted", "1 / (1 - np.diag(A))", "np.diag(A) / (1 - np.diag(A))")
    ],
    "14-mixing": [("the best start for the worst", ".max() / 2", ".min() / 2")],
    "14-absorb": [("summed along the wrong axis", "visits.sum(axis=1)", "visits.sum(axis=0)")],
    "14-chains": [("underflow", "logs - logs.max(axis=1, keepdims=True)", "logs")],
    "15-conditional": [("natural logarithms", "/ np.log(2)", "/ 1")],
    "15-backward": [("the plain transpose", "(s[:, None] * A).T / s[:, None]", "A.T")],
    "15-huffman": [("ideal lengths rounded up", "return total", "return p @ np.ceil(-np.log2(p))")],
    "15-caesar": [("the shift added again", "message - np.arange", "message + np.arange")],
    "16-alpha": [("a missing normalisation", "alpha * len(counts)", "len(counts)")],
    "16-witten-bell": [("the vocabulary's size for T", "np.count_nonzero(counts)", "len(counts)")],
    "16-backoff": [("a missing normalisation", "freed / lower[counts == 0].sum()", "freed")],
    "16-evidence": [("one normaliser for all rows", "counts.sum(axis=1)", "counts.sum()")],
}

#: Correct answers with the components in another order, which the checks must accept.
RIGHT = {
    "01-poisson": [("reversed", "[0.5, 1.5]", "[1.5, 0.5]")],
    "02-condition": [("reversed", "return answer", "return [part[::-1] for part in answer]")],
    "06-medians": [("reversed", "range(len(centres))", "reversed(range(len(centres)))")],
    "14-chains": [("reversed", "pooled = np.einsum", "r = r[:, ::-1]; pooled = np.einsum")],
}
