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
# # 16 · Smoothing and language models
#
# With words for states, most of what will ever be said has never been counted. How should a model
# share out probability among things that it has not seen?
#
# The answers are called **smoothing**. We shall try five, and race them on Darwin. Then we put the
# winner to work.
#
# *Source: MLaPP, sections 17.2.2 to 17.2.2.3.*

# %% tags=["parameters"]
seed = 0
data = "shipped"  # "originals" uses the full text and 4-grams, after `emlib data fetch`

# %%
import numpy as np
import pandas as pd

from emlib import NGramClassifier, NGramCounts, NGramModel, plots
from emlib.book import Lesson
from emlib.datasets import darwin, originals
from emlib.sequences import coding, text

book = Lesson("16")

# %% [markdown]
# ## Mostly zeros
#
# As in [chapter 15](15_darwins_letters.ipynb), the book is split three ways: to count, to tune, and
# to test. We ship counts of its word bigrams. With the full text, the same chapter runs on 4-grams.


# %%
def load(part, topic=None):
    if originals.wanted(data):
        return NGramCounts.from_sentences(darwin.sentences("words", part, topic), order=4)
    return darwin.counts("words", part, topic)


train, validation, test = load("train"), load("validation"), load("test")
seen, asked = train.shortened(2).to_series(), test.shortened(2).to_series()
n_words = len(train.vocabulary())

print(f"{train.total:,} training tokens, of {n_words:,} different words")
print(f"{len(seen):,} different bigrams, or {len(seen) / n_words**2:.2%} of those possible")
print(
    f"{asked[~asked.index.isin(seen.index)].sum() / asked.sum():.0%} of the bigrams in the test text were never seen"
)

# %% [markdown]
# Maximum likelihood calls all of those impossible. More text would help less than one might hope,
# since there are always more rare words.
#
# Some test words are themselves new. The usual cure is a special word, `<unk>`, that stands for any
# word outside a fixed vocabulary. To learn how common it is, we keep only the words seen at least
# twice, and let the rest play the part of unknown words in training.

# %%
vocabulary = train.vocabulary(min_count=2)
counts = train.shortened(2).restricted(vocabulary).to_series()
unigrams = counts.groupby(level=1).sum()
V = len(unigrams)  # with the end of a sentence, and <unk>

in_test = test.shortened(1).restricted(vocabulary).to_series()
print(
    f"V = {V:,}; <unk> is {unigrams['<unk>'] / train.total:.1%} of training and {in_test['<unk>'] / test.total:.1%} of test tokens"
)

# %% [markdown]
# A *token* is one occurrence of a word, and $V$ is the number of words that can be predicted.
# Scores are comparable only between models with the same vocabulary. A model that called every word
# unknown would predict perfectly.
#
# ## Five smoothers
#
# We write each smoother for bigrams, and for one context: the word *natural*. Let $N_{jk}$ count
# word $k$ after word $j$, and let $N_j$ be the row's total. A helper checks each result against the
# library.

# %%
row = counts["natural"].reindex(unigrams.index, fill_value=0)
after_natural = {"maximum likelihood": row / row.sum()}


def bigrams(smoothing, **settings):
    return NGramModel(2, smoothing, vocabulary=vocabulary, **settings).fit_counts(
        train, validation=validation
    )


def keep(name, p, model):
    assert np.allclose(p, model.distribution(["natural"])[p.index], atol=0) and np.isclose(
        p.sum(), 1
    )
    after_natural[name] = p


book.table(row.nlargest(4).to_frame().T)

# %% [markdown]
# ### Add one
#
# Pretend that every bigram occurred once more than it did:
#
# $$A_{jk} = \frac{N_{jk} + 1}{N_j + V}.$$

# %%
keep("add-one", (row + 1) / (row.sum() + V), bigrams("add-one"))
print(f"{row.sum()} real counts and {V:,} imaginary ones")

# %% [markdown]
# For letters this was good enough. Here the imaginary counts swamp the real ones. And they are
# spread evenly, as if *natural the* and *natural zebra* were equally likely.
#
# ### Interpolation
#
# It is better to fall back on how common each word is. **Deleted interpolation** mixes the bigram
# frequencies $f_{jk} = N_{jk}/N_j$ with the unigram frequencies $f_k$ (MLaPP 17.13):
#
# $$A_{jk} = (1 - \lambda)\, f_{jk} + \lambda\, f_k.$$
#
# This is a mixture! Its two components are fixed, its hidden label says which of them produced a
# word, and EM can find its weight. We must fit $\lambda$ on the validation text, for on the
# training text the bigrams would always win.

# %%
held = validation.shortened(2).restricted(vocabulary).to_series()
bigram_part = (
    (counts / counts.groupby(level=0).transform("sum")).reindex(held.index, fill_value=0).to_numpy()
)
unigram_part = (unigrams / unigrams.sum())[held.index.get_level_values(1)].to_numpy()

lam = 0.5
for _ in range(30):
    r = lam * unigram_part / (lam * unigram_part + (1 - lam) * bigram_part)  # E step
    lam = np.average(r, weights=held)  # M step
print(f"λ = {lam:.2f}")

model = bigrams("interpolation", weight=[1e-12, lam])
keep("interpolation", (1 - lam) * row / row.sum() + lam * unigrams / unigrams.sum(), model)

# %% [markdown]
# The library goes one level further, and by default mixes the unigrams with a uniform distribution
# too. We switched that off here with a tiny first weight.
#
# ### Backoff
#
# **Katz's backoff** uses the unigrams only for bigrams that were never seen. To make room for
# those, it shrinks the small counts. By how much? Good and Turing's insight is that the bigrams
# seen *once* tell us how often to expect new ones. More generally, if $n_c$ bigrams were seen $c$
# times, each is worth about
#
# $$c^* = (c + 1)\, \frac{n_{c+1}}{n_c}.$$
#
# We can test that. How often does a bigram with training count $c$ really occur in as much new
# text?

# %%
n = counts.value_counts()
again = held.reindex(counts.index, fill_value=0) * train.total / validation.total
worth = pd.DataFrame(
    {
        "Good–Turing": {c: (c + 1) * n[c + 1] / n[c] for c in range(1, 6)},
        "in new text": again.groupby(counts).mean().loc[:5],
    }
)
worth["shortfall"] = worth.index - worth["in new text"]
book.table(worth.rename_axis("training count"), digits=2)

after_natural["backoff"] = bigrams("backoff").distribution(["natural"])

# %% [markdown]
# The formula does well, without seeing any new text. Katz applies it to counts up to 5, slightly
# rescaled, and leaves larger ones alone. A seen bigram then gets $c^*/N_j$, and the unseen ones
# share what is left in proportion to $f_k$. We take that bookkeeping from the library.
#
# Notice also the last column: whatever the count, it is too high by roughly the same amount. We
# shall use that shortly.
#
# A hierarchical prior
#
# One $\lambda$ for all contexts is crude. We should trust a row with 10,000 counts more than a row
# with two. MacKay and Peto get this from a prior. Let every row $A_j$ of the matrix be drawn from
# one Dirichlet distribution, with mean $m$ and strength $\alpha_0$.

# %% jupyter={"source_hidden": true}
nodes = {
    r"\alpha_0": (1.2, 2.6),
    "m": (2.8, 2.6),
    "A_1": (0.4, 1.3),
    r"\cdots": (2, 1.3),
    "A_V": (3.6, 1.3),
    r"N_{1\bullet}": (0.4, 0),
    r"N_{V\bullet}": (3.6, 0),
}
edges = [(prior, f"A_{j}") for prior in (r"\alpha_0", "m") for j in "1V"] + [
    (f"A_{j}", rf"N_{{{j}\bullet}}") for j in "1V"
]

fig, ax = plots.panels(width=3.3, height=2.8)
plots.graphical_model(ax, nodes, edges, observed=[r"N_{1\bullet}", r"N_{V\bullet}"])
book.figure(
    fig,
    "mlapp-17.3",
    alt="A graph in which a shared strength and mean point to every row of the transition matrix, and each row points to its observed counts.",
)
book.illustration("mlapp-17.3", "Rows of a transition matrix with a shared Dirichlet prior")

# %% [markdown]
# The prediction is then interpolation with a weight for each context (MLaPP 17.15, 17.16):
#
# $$A_{jk} = \frac{N_{jk} + \alpha_0\, m_k}{N_j + \alpha_0} = (1 - \lambda_j)\, f_{jk} + \lambda_j\, m_k, \qquad \lambda_j = \frac{\alpha_0}{N_j + \alpha_0}.$$
#
# We choose $\alpha_0$ and $m$ to make the training counts as probable as possible, with the rows
# integrated out. Minka's fixed-point iteration does that exactly. The result is close to something
# surprisingly simple (17.18): $m_k$ is proportional not to how *often* word $k$ occurs, but to how
# many *different words it follows*.

# %%
contexts = counts.groupby(level=1).size()
m = (contexts + 1 / V) / (contexts.sum() + 1)  # with one pseudo-count, spread over all words

model = bigrams("dirichlet", dirichlet_method="contexts")
alpha0 = model.settings_[1]
keep("Dirichlet", (row + alpha0 * m) / (row.sum() + alpha0), model)

minka = bigrams("dirichlet").distribution()[unigrams.index]
print(f"α₀ = {alpha0:.0f}")
for name, guess in [("contexts", m), ("frequencies", unigrams / unigrams.sum())]:
    print(
        f"Minka's m and the {name} differ in {abs(minka - guess).sum() / 2:.0%} of their probability"
    )

# %% [markdown]
# Why contexts? MacKay and Peto explain it with a speaker who keeps saying "you see". Here is one of
# our own.

# %%
speech = """The tide, you see, comes in twice a day, and the crabs, you see, know it. They hide,
you see, under the weed, where the gulls, you see, cannot get at them. But a patient child, you see,
with a bucket, you see, and some bacon, you see, can do what no gull can. Crabs are greedy, you see,
and will not let go, you see, so up they come, you see, into the bucket. It is all in the waiting,
you see."""
sentences = text.sentences(speech)
book.says("11 11", [sum(s.count(word) for s in sentences) for word in ("you", "see")])

guesses = {
    name: NGramModel(2, name).fit(sentences).distribution(["lobster"])[["you", "see"]]
    for name in ("interpolation", "dirichlet", "kneser-ney")
}
you_see = pd.DataFrame(guesses).T.rename_axis("after a new word")
book.table(you_see, "mlapp-you-see")

ratios = you_see["you"] / you_see["see"]

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-you-see",
    "After a new word, interpolation rates “you” and “see” alike, and the Dirichlet model prefers “you”",
    book="equal; “you” much higher",
    ours=f"ratios of {ratios['interpolation']:.1f} and {ratios['dirichlet']:.1f}",
    holds=np.isclose(ratios["interpolation"], 1) and ratios["dirichlet"] > 2,
    data="stand-in",
)

# %% [markdown]
# Both words occur 11 times, so interpolation thinks them equally likely after a word that it has
# never met. But *you* follows all sorts of words, and *see* follows only *you*. We fall back on $m$
# precisely when the context is unfamiliar, so $m$ should measure how readily a word turns up in new
# company.
#
# ### Kneser–Ney
#
# **Interpolated Kneser–Ney** joins our two observations. Subtract the same **discount** $d$ from
# every count, as the Good–Turing table suggested. Then share out what was saved according to the
# numbers of contexts:
#
# $$A_{jk} = \frac{\max(N_{jk} - d,\ 0)}{N_j} + \frac{d \cdot |\{k' : N_{jk'} > 0\}|}{N_j}\; m_k.$$

# %%
model = bigrams("kneser-ney")
d, m = model.settings_[1], model.distribution()[unigrams.index]
keep("Kneser–Ney", ((row - d).clip(0) + d * (row > 0).sum() * m) / row.sum(), model)

print(f"d = {d:.2f}")
book.table(
    1000 * pd.DataFrame(after_natural).loc[["selection", "history", "the", "zebra"]].T, digits=3
)

# %% [markdown]
# The table is in thousandths. Add-one has all but forgotten *natural selection*. The others keep
# most of it, and tell a likely unseen word from an unlikely one.
#
# ## The race
#
# The usual score is **perplexity**, 2 to the power of the cross-entropy. A perplexity of 100 means
# that the model is as unsure as if it were choosing among 100 equally likely words. All the models
# share one vocabulary, and none has seen the test text. For longer contexts, each smoother falls
# back one word at a time.

# %%
entrants = {
    "maximum likelihood": {"smoothing": "mle"},
    "add-one": {"smoothing": "add-one"},
    "interpolation": {"smoothing": "interpolation"},
    "backoff": {"smoothing": "backoff"},
    "Dirichlet, Minka": {"smoothing": "dirichlet"},
    "Dirichlet, contexts": {"smoothing": "dirichlet", "dirichlet_method": "contexts"},
    "Kneser–Ney": {"smoothing": "kneser-ney"},
}
models = {
    name: NGramModel(train.order, vocabulary=vocabulary, **settings).fit_counts(
        train, validation=validation
    )
    for name, settings in entrants.items()
}
parts = {"training": train, "validation": validation, "test": test}
race = pd.DataFrame(
    {
        part: {name: model.perplexity(table) for name, model in models.items()}
        for part, table in parts.items()
    }
)
book.table(race.rename_axis(f"perplexity of {train.order}-grams"), "16-perplexity", digits=1)

scores = race["test"]

# %% jupyter={"source_hidden": true}
book.consistent(
    "mlapp-17.3",
    "Kneser–Ney has the lowest test perplexity, ahead of the Dirichlet model",
    book="the Dirichlet model does not beat Kneser–Ney",
    ours=f"{scores['Kneser–Ney']:.1f} against {scores['Dirichlet, Minka']:.1f}",
    holds=scores.idxmin() == "Kneser–Ney",
    data="stand-in",
)
book.says(
    "plain interpolation is ahead of the Dirichlet model",
    scores["interpolation"] < scores["Dirichlet, Minka"],
)

# %% [markdown]
# The book's claim is borne out: Kneser–Ney wins. Maximum likelihood is the best on the training
# text, and useless on any other.
#
# The elegant Dirichlet model is even slightly behind plain interpolation. Both shrink a row's
# counts *in proportion*, whereas the Good–Turing table told us to *subtract* the same amount from
# each. That is where they lose to Kneser–Ney. Later work (Teh, 2006) replaced the Dirichlet by a
# prior that does subtract, and arrived at almost exactly Kneser–Ney.
#
# ## Four uses
#
# ### Completion
#
# A phone's keyboard offers the likeliest next words.

# %%
best = models["Kneser–Ney"]
for opening in ("the struggle for", "we have seen", "the origin of", "by natural"):
    print(f"{opening:>18}:", ", ".join(best.complete(opening.split(), top=5).index))

# %% [markdown]
# Bigrams see only the last word, so *the struggle for* is no more to them than *for*.
#
# ### Compression
#
# Cross-entropy is measured in bits for a reason. An **arithmetic coder** represents a message by a
# number between 0 and 1. Each symbol narrows the range that the number may lie in, by a factor
# equal to its probability, and naming the final range takes $-\log_2 p(\text{message})$ bits. We
# code a passage of our own with Kneser–Ney on the last chapter's 4-grams of letters.

# %%
passage = text.sentences(
    """The birds of these islands differ from one another in the form of the beak.
Each kind is fitted to its own food, and yet all are plainly related. It is hard to believe that
they were separately created. We may suppose that they have descended from a single species, which
arrived long ago from the nearest continent.""",
    unit="letters",
)
letters = NGramModel(4).fit_counts(darwin.counts("letters"))

packed = coding.encode(letters, passage)
assert coding.decode(letters, packed) == passage

ideal = -letters.score_samples(passage).sum() / np.log(2) / 8
print(
    f"{sum(len(s) + 1 for s in passage)} characters in {len(packed)} bytes; the model's ideal is {ideal:.1f}"
)
book.says("within a few bytes", len(packed) < 1.01 * ideal + 6)

# %% [markdown]
# The passage comes back exactly, and the coder is within a few bytes of the ideal. Those hold the
# message's length and a checksum. A better language model *is* a better compressor.
#
# ### Classification
#
# As in [chapter 13](13_densities.ipynb), a density for each class makes a classifier. We fit one
# model to each of three parts of Darwin's book, and try them on sentences of our own.

# %%
classifier = NGramClassifier(NGramModel(2)).fit_counts(
    {topic: load("train", topic) for topic in darwin.TOPICS}
)
queries = [
    "The bees build their cells of wax",
    "The pollen of one species seldom fertilises another",
    "These beds were deposited during a long period",
    "It is so",
]
book.table(
    pd.DataFrame(
        classifier.predict_proba([text.words(q) for q in queries]), queries, classifier.classes_
    ),
    digits=2,
)

# %% [markdown]
# ### Generation
#
# Last, we let the model write. MLaPP shows a sample from 4-grams of broadcast news, a corpus that
# is not public. As it does, we supply the first four words.

# %%
prompt = ["it", "is", "not", "surprising"]
samples = best.sample(5, prefix=prompt, max_tokens=30, unknown=False, random_state=seed)
book.table(
    pd.DataFrame({f"samples from {best.order}-grams": [" ".join(s) for s in samples]}),
    "mlapp-table-17.1",
)

# %% jupyter={"source_hidden": true}
book.illustration("mlapp-table-17.1", "Text sampled from a word model", data="stand-in")

# %% [markdown]
# Many neighbouring pairs sound like Darwin. The odd ones come from the smoothing, and the whole
# means nothing. Longer contexts give longer stretches of sense, but the zeros multiply faster than
# any corpus can fill them. Neural language models get further by letting similar words share their
# statistics. They are trained and judged by the same cross-entropy that we have used here.
#
# ## Summary
#
# - Over a quarter of the bigrams in new text are unseen, and longer $n$-grams fare worse. So
#   smoothing decides a model's quality.
# - Interpolation is a mixture, and EM on held-out text finds its weights.
# - Fall back on how many contexts a word has, not on how often it occurs. Subtract a constant from
#   each count. Kneser–Ney does both.
# - One model can complete, compress, classify and generate.
#
# Try the [exercises](../exercises/16_smoothing.ipynb), or go on to
# [chapter 17](17_your_own_data.ipynb).
