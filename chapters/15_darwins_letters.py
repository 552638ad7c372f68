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
# # 15 · Darwin's letters
#
# How much does one letter of English tell us about the next? We can find out by counting, and our
# text is *On the Origin of Species*. The counts make a Markov chain whose states are letters: the
# simplest **language model** there is. We shall draw it, let it write, and measure in bits how much
# it knows.
#
# *Source: MLaPP, section 17.2.2.*

# %% tags=["parameters"]
seed = 0

# %%
from collections import Counter
from itertools import pairwise
from string import ascii_lowercase

import numpy as np
import pandas as pd

from emlib import NGramCounts, NGramModel, plots
from emlib.book import Lesson
from emlib.datasets import darwin

book = Lesson("15")

# %% [markdown]
# ## Counting
#
# A run of $n$ symbols is an **$n$-gram**: a *unigram* is one symbol, a *bigram* two, a *trigram*
# three. Counting them takes one line.

# %%
phrase = "the theory of the tree"
by_hand = Counter(pairwise(phrase))
by_hand.most_common(4)

# %% [markdown]
# The library's `NGramCounts` does the same for a list of sentences. It also marks where each
# sentence starts and ends, with the symbols `<s>` and `</s>`, so that a model can learn how
# sentences begin and when to stop.

# %%
counted = NGramCounts.from_sentences([list(phrase)], order=2).to_series()
assert counted.to_dict() == {**by_hand, ("<s>", "t"): 1, ("e", "</s>"): 1}

# %% [markdown]
# Before counting a real book, we must decide what a symbol is. MLaPP uses 27: the letters and the
# space. It does not say how it prepared the text, but one recipe reproduces the counts published
# with its program exactly. Take the whole Project Gutenberg file, lower the case, and delete
# everything else.

# %%
darwin.murphy_letters("These well-marked varieties,\nof which 300 are known.  But")

# %% [markdown]
# Look closely at that output, for we shall return to it. This book ships the counts that the recipe
# gives for the whole file, so that nothing needs downloading.

# %%
alphabet = [" ", *ascii_lowercase]
murphy = darwin.murphy_counts()
unigrams = murphy.shortened(1).to_series()[alphabet]
bigrams = murphy.to_series().unstack(fill_value=0).loc[alphabet, alphabet]

# %% jupyter={"source_hidden": true}
book.exact(
    "mlapp-17.2",
    "The numbers of symbols, of “th” and of double spaces in Murphy's run",
    book="1,213,894 29,987 4,961",
    ours=[unigrams.sum(), bigrams.loc["t", "h"], bigrams.loc[" ", " "]],
    data="book",
)

# %% [markdown]
# A **Hinton diagram** shows a table of counts as squares, each with an area in proportion to its
# count. We write the space as `_`.

# %%
frequencies = unigrams / unigrams.sum()
symbols = ["_", *ascii_lowercase]

# %% jupyter={"source_hidden": true}
fig, (left, right) = plots.panels("Unigrams", "Bigrams", height=6.8, width_ratios=[1, 5.4])
plots.hinton(left, frequencies.to_frame(), symbols, [""], colour=plots.BLUE)
for row, frequency in enumerate(frequencies):
    left.text(1, row, f"{frequency:.5f}", va="center", fontsize=9)
left.set(xlim=(-0.6, 4.4), ylabel="symbol")
plots.hinton(right, bigrams, symbols, symbols, colour=plots.BLUE)
right.set(xlabel="second symbol", ylabel="first symbol")
book.figure(
    fig,
    "mlapp-17.2",
    alt="Hinton diagrams of Darwin's letters. Among unigrams the space and e are largest. Among bigrams the largest are e then space, space then t, s then space, th and he, and many cells are empty.",
)

printed = """0.16098 0.06687 0.01414 0.02938 0.03107 0.11055 0.02325 0.01530 0.04174
0.06233 0.00060 0.00309 0.03515 0.02107 0.06007 0.06066 0.01594 0.00077
0.05265 0.05761 0.07566 0.02149 0.00993 0.01341 0.00208 0.01381 0.00039"""
book.exact(
    "mlapp-17.2",
    "The 27 frequencies, of the space and then a to z",
    book=" ".join(printed.split()),
    ours=frequencies,
    data="book",
)

# %% [markdown]
# Read panel (b) by rows. The top row shows how words begin, most often with *t*. The first column
# shows how they end, most often with *e* or *s*. The vowels have full rows, since almost anything
# can follow them, while *q* has a single square. The picture is far from symmetric: *th* is among
# the commonest pairs, and *ht* is rare.
#
# ## What the recipe did
#
# Now look at the top left corner. Why should a space follow a space? The file has two after each
# full stop, and the recipe keeps both. Worse, it *deletes* line breaks, and so glues the last word
# of each line to the first of the next, as it made `varietiesof` above. It also counts the index
# and Gutenberg's legal notice as Darwin's prose.
#
# A cleaner recipe takes only the body of the book, and puts exactly one space between words. To
# compare like with like, we count the end of a sentence as a space.

# %%
train = darwin.counts("letters", "train")
pairs = train.shortened(2).to_series().rename({"<s>": " ", "</s>": " "})
clean = pairs.groupby(level=[0, 1]).sum().unstack(fill_value=0).loc[alphabet, alphabet]


def describe(table):
    total, spaces = table.to_numpy().sum(), table[" "].sum()
    return {
        "share of spaces": spaces / total,
        "letters per word": (total - spaces) / (spaces - table.loc[" ", " "]),
        "“sw” per 10,000": 1e4 * table.loc["s", "w"] / total,
        "pairs never seen": (table == 0).to_numpy().sum(),
    }


recipes = pd.DataFrame([describe(bigrams), describe(clean)], ["MLaPP's recipe", "clean"])
book.table(recipes, digits={"letters per word": 2, "“sw” per 10,000": 1})
book.says("0.16 0.17", recipes["share of spaces"])

# %% [markdown]
# The space rises from 0.16 of all symbols to 0.17, the words get shorter, and pairs such as *sw*,
# which mostly came from glued words, become much rarer. None of this changes the look of the
# figure. But every number in a language model depends on such dull decisions, and two results can
# be compared only if they made the same ones. From here on we use the clean counts.
#
# ## From counts to a model
#
# Dividing a row of bigram counts by its total gives the maximum-likelihood transition probabilities
# of [chapter 14](14_markov_chains.ipynb). For longer memories, we let the *context* be the last
# $n - 1$ symbols:
#
# $$p(x_t \mid x_{t-n+1}, \dots, x_{t-1}) = \frac{N(x_{t-n+1}, \dots, x_{t-1}, x_t)}{N(x_{t-n+1}, \dots, x_{t-1})}.$$
#
# Here $N$ counts occurrences, and $n$ is the model's **order**. (MLaPP counts only the context, and
# calls a bigram model first-order.) What follows *spe*?

# %%
after_spe = train.to_series().loc["s", "p", "e"]
by_hand = after_spe / after_spe.sum()

models = {n: NGramModel(order=n, smoothing="mle").fit_counts(train) for n in (1, 2, 3, 4)}
assert np.allclose(models[4].distribution(list("spe"))[by_hand.index], by_hand)
book.table(by_hand.nlargest(4).rename("probability").rename_axis("next letter"))

# %% [markdown]
# In this book it is nearly always *c*, as in *species*. A model that can predict can also write:
# draw a symbol, add it to the context, and repeat.

# %%
for n, model in models.items():
    sentences = model.sample(8, max_tokens=180, random_state=seed)
    text = ". ".join("".join(sentence) for sentence in sentences)
    print(f"order {n}: {text[:85]}\n         {text[85:170]}\n")

# %% [markdown]
# Order 1 is noise with the right proportions. Order 2 has some syllables. At order 3 short words
# appear, and at order 4 most words are real, though the model has no idea what a word is.
#
# ## How much does it know?
#
# A symbol that the model gives probability $p$ surprises it by $-\log_2 p$ **bits**. The average
# surprise over a text is the **cross-entropy**:
#
# $$H = -\frac{1}{T}\sum_{t=1}^T \log_2 p(x_t \mid \text{context}).$$
#
# A model that knows nothing about 28 symbols (the letters, the space and the end of a sentence)
# pays $\log_2 28 \approx 4.81$ bits for each. For unigrams on their own training text, the formula
# becomes $-\sum_k f_k \log_2 f_k$, the *entropy* of the frequencies $f_k$.

# %%
f = train.shortened(1).counts / train.total
entropy = -(f * np.log2(f)).sum()

assert np.isclose(entropy, models[1].cross_entropy(train))
book.says("28 4.81", [len(f), np.log2(len(f))])
print(f"{entropy:.2f} bits per symbol")

# %% [markdown]
# A fair score needs text that the model has not seen. One paragraph in ten was kept back as a test
# set, and another for tuning.

# %%
test = darwin.counts("letters", "test")
add_one = {n: NGramModel(order=n, smoothing="add-one").fit_counts(train) for n in models}

bits = pd.DataFrame(
    {
        "n-grams seen": {n: len(train.shortened(n)) for n in models},
        "training": {n: model.cross_entropy(train) for n, model in models.items()},
        "test": {n: model.cross_entropy(test) for n, model in models.items()},
        "test, add-one": {n: model.cross_entropy(test) for n, model in add_one.items()},
    }
).rename_axis("order")
book.table(bits, digits=2)
book.says("infinite from order 2", np.isinf(bits["test"].loc[2:]))

# %% [markdown]
# On the training text, each further symbol of context helps. But on the test text the higher orders
# score *infinity*. Somewhere in it is an $n$-gram that the training text lacks, the model gave it
# probability zero, and no amount of good prediction makes up for that.
#
# The last column applies the crudest cure, which is to add one to every count. For letters that is
# enough.

# %% jupyter={"source_hidden": true}
fig, ax = plots.panels(xlabel="order $n$", ylabel="bits per symbol", height=3, width=6)
ax.axhline(np.log2(len(f)), color=plots.GREY, ls=":", label="knowing nothing")
ax.plot(bits["test, add-one"], "o-", label="test text, add-one")
ax.plot(bits["training"], "s--", label="training text, maximum likelihood")
ax.set(xticks=list(models), ylim=(0, 5.1))
ax.legend(loc="lower left")
book.figure(
    fig,
    "15-bits-by-order",
    alt="Bits per symbol fall steadily from about 4.1 at order 1 to about 2 at order 4. The test curve lies just above the training curve.",
)
book.says("less than half", bits["test, add-one"][4] < np.log2(len(f)) / 2)

# %% [markdown]
# With three symbols of context, the surprise is less than half of what it was with no knowledge at
# all. The gap between the two curves is small, but it widens with the order, as the counts are
# spread over more and more contexts. With words for symbols, that gap is the whole story, and it
# needs the [next chapter](16_smoothing.ipynb).
#
# ## Summary
#
# - An $n$-gram model is a Markov chain whose state is the last $n - 1$ symbols. Fitting it is
#   counting.
# - MLaPP's figure can be reproduced to the last digit, but only with its exact recipe, glued words
#   and all.
# - Cross-entropy measures a model in bits per symbol. Always measure it on text that was held out.
# - One unseen $n$-gram makes a maximum-likelihood model infinitely bad.
#
# Try the [exercises](../exercises/15_darwins_letters.ipynb), or go on to
# [chapter 16](16_smoothing.ipynb).
