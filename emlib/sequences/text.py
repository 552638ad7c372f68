"""Cutting text into paragraphs, sentences, words and letters, in any script."""

import sys
import unicodedata

import regex

from emlib._validation import check_choice

# Chinese and Japanese have no spaces, so each of their characters counts as a word.
_WORD = regex.compile(
    r"(?V1)[\p{Han}\p{Hiragana}\p{Katakana}]\p{M}*"
    r"|(?<run>[[\p{L}\p{M}\u200c\u200d]--[\p{Han}\p{Hiragana}\p{Katakana}]]+)(?:'(?&run))*"
)
# A full stop after an initial or a title does not end a sentence.
_SENTENCE_END = regex.compile(
    r"""(?<!\b(?:\p{Lu}|Mr|Mrs|Ms|Dr|Prof|St|i\.e|e\.g))\.["'”’»)]*\s+(?!\s|\p{Ll})"""
    r"""|(?!\.)\p{Sentence_Terminal}"""
)


def paragraphs(text: str) -> list[str]:
    """The stretches of text between blank lines, each on one line."""
    lines = "\n".join(text.splitlines())
    return [" ".join(part.split()) for part in regex.split(r"\n\s*\n", lines) if part.strip()]


def words(text: str) -> list[str]:
    """The words, in lower case. Digits and punctuation are dropped.

    >>> words("Darwin's 2 well-known finches")
    ["darwin's", 'well', 'known', 'finches']
    """
    plain = unicodedata.normalize("NFC", text).lower().replace("’", "'")
    return [sys.intern(match[0]) for match in _WORD.finditer(plain)]  # One copy of each word.


def letters(text: str) -> list[str]:
    """The letters of :func:`words`, with one space between words."""
    return list(" ".join(words(text)).replace("'", ""))


def sentences(text: str, unit: str = "words") -> list[list[str]]:
    """A text as sentences of "words" or of "letters", ready for ``NGramModel.fit``.

    In text with hardly any sentence ends, each line is a sentence.

    >>> sentences("Ask Mr. Gould. He knows!")
    [['ask', 'mr', 'gould'], ['he', 'knows']]
    """
    check_choice("unit", unit, ("words", "letters"))
    split = words if unit == "words" else letters
    pieces = [piece for part in paragraphs(text) for piece in _SENTENCE_END.split(part)]
    if len(text) > 2000 * len(pieces):  # No prose has such sentences: it is a list, or lower case.
        pieces = regex.split(r"\n|\p{Sentence_Terminal}\s", text)
    return [tokens for piece in pieces if (tokens := split(piece))]
