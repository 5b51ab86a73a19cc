"""A language's words with their probabilities, searched by prefix."""

import bisect
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from flickerlab.analysis._errors import FlickerlabError

END = " "  # stands for whatever ends a word
SENTENCE_START = "."
_MOST_WORDS = 100_000
_MOST_BY_ENDING = 20_000
_FUNCTION_WORD = 0.0015  # the frequency from which a word counts as one
_MOST_LETTERS = 100
_RAREST_LETTER = 1e-6  # as a share of all letters; rarer ones are of foreign words
_SPELLING_SAMPLE = 4  # every fourth word teaches how unknown ones are spelt
_ELIDED_BEFORE = "AEIOUYHŒ"  # with any accent
_AFTER_ALL = chr(0x10FFFF)


def upper(text: str, language: str) -> str:
    """In the keys' case. A letter stays one letter, so ß stays."""
    if language in ("tr", "az"):
        text = text.replace("i", "İ")
    capitals = text.replace("’", "'").upper()
    if len(capitals) == len(text):
        return capitals
    return "".join(letter if len(letter.upper()) > 1 else letter.upper() for letter in text)


class WordList:
    """`weights` are by word. An entry may be a phrase."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self._words = sorted(weights)
        self._weights = np.array([weights[word] for word in self._words])
        self._before = np.append(0, np.cumsum(self._weights))

    def weight_of(self, word: str) -> float:
        at = bisect.bisect_left(self._words, word)
        return float(self._weights[at]) if self._words[at : at + 1] == [word] else 0.0

    def following(self, prefix: str) -> dict[str, float]:
        """The weight of each character that can come after `prefix`."""
        weights: dict[str, float] = defaultdict(float)
        start, stop = self._range(prefix)
        if self._words[start : start + 1] == [prefix]:
            weights[END] = float(self._weights[start])
            start += 1
        while start < stop:
            character = self._words[start][len(prefix)]
            end = self._range(prefix + character)[1]
            weights[character] += float(self._before[end] - self._before[start])
            start = end
        return weights

    def likeliest(self, prefix: str, count: int) -> list[str]:
        start, stop = self._range(prefix)
        weights = self._weights[start:stop]
        chosen = np.arange(len(weights))
        if len(weights) > count:
            chosen = np.argpartition(-weights, count)[:count]
        return [self._words[start + index] for index in chosen]

    def _range(self, prefix: str) -> tuple[int, int]:
        start = bisect.bisect_left(self._words, prefix)
        return start, bisect.bisect_left(self._words, prefix + _AFTER_ALL, start)


class Vocabulary:
    """What is known of a language as a whole."""

    def __init__(self, language: str) -> None:
        weights = _frequencies(language)
        sample = list(weights)[::_SPELLING_SAMPLE]
        self.letters = _alphabet(weights, language)
        known = set(self.letters)
        kept = {word: weight for word, weight in weights.items() if known.issuperset(word)}
        content = [word for word, weight in kept.items() if weight < _FUNCTION_WORD]
        rows = _rows_of_followers(language)
        self.words = _normalised(_with_elisions(kept, content, rows))

        @cache
        def ending_in(endings: tuple[str, ...]) -> WordList:
            return _normalised(
                {w: kept[w] for w in content[:_MOST_BY_ENDING] if w.endswith(endings)}
            )

        # By the word before: those that often follow it, and those that agree with it in grammar.
        self.followers: dict[str, WordList] = {}
        self.agreeing: dict[str, WordList] = {}
        for before, row in rows.items():
            if words := [word for word in row if not word.startswith("*")]:
                self.followers[before] = WordList(_by_zipf(words))
            if endings := tuple(word[1:] for word in row if word.startswith("*")):
                self.agreeing[before] = ending_in(endings)
        spelt = 2 * END + (2 * END).join(sample) + END
        self._trigrams = Counter(map("".join, zip(spelt, spelt[1:], spelt[2:], strict=False)))

    def spelling(self, prefix: str) -> dict[str, float]:
        """The probability of each next letter in an unknown word, from the two before it."""
        context = (2 * END + prefix)[-2:]
        characters = self.letters + END if prefix else self.letters
        counts = {character: self._trigrams[context + character] + 0.1 for character in characters}
        total = sum(counts.values())
        return {character: count / total for character, count in counts.items()}


@cache
def vocabulary_of(language: str) -> Vocabulary:
    return Vocabulary(language)


def _frequencies(language: str) -> dict[str, float]:
    import wordfreq

    files = wordfreq.available_languages()
    if language not in files:
        raise FlickerlabError(
            f"There is no word list for the language {language!r}. Use one of "
            f"{', '.join(sorted(files))}."
        )
    weights: dict[str, float] = {}
    for centibels, words in enumerate(wordfreq.read_cBpack(files[language])):
        for word in upper(" ".join(words), language).split():
            if word.replace("'", "").isalpha():
                weights.setdefault(word, 10 ** (-centibels / 100))
        if len(weights) >= _MOST_WORDS:
            break
    return weights


def _alphabet(weights: Mapping[str, float], language: str) -> str:
    codes = np.frombuffer("".join(weights).encode("utf-32-le"), np.uint32)
    of_word = np.repeat(list(weights.values()), list(map(len, weights)))
    shares = np.bincount(codes, of_word) / of_word.sum()
    letters = "".join(map(chr, np.flatnonzero(shares >= _RAREST_LETTER)))
    if len(letters) > _MOST_LETTERS:
        raise FlickerlabError(
            f"The language {language!r} is written with {len(letters)} characters, too many for a "
            "keyboard. Choose one with an alphabet."
        )
    return letters


def _rows_of_followers(language: str) -> dict[str, list[str]]:
    path = Path(__file__).with_name(f"{language}.txt")
    lines = path.read_text(encoding="utf-8").splitlines() if path.is_file() else []
    rows = (upper(line, language).partition(": ") for line in lines if not line.startswith("#"))
    return {before: after.split() for before, _, after in rows}


def _with_elisions(
    weights: Mapping[str, float], content: Sequence[str], rows: Mapping[str, Sequence[str]]
) -> dict[str, float]:
    """wordfreq counts L'EAU as L and EAU, so the weight of L is shared among what may follow it.

    Half goes to the words in its row, and half to the content words that begin with a vowel.
    """
    joined = dict(weights)
    after_any = _shares(
        {
            word: weights[word]
            for word in content[:_MOST_BY_ENDING]
            if unicodedata.normalize("NFD", word)[0] in _ELIDED_BEFORE
        }
    )
    for elided in (before for before in rows if before.endswith("'")):
        stem = elided.removesuffix("'")
        if stem not in rows:
            del joined[stem]
        for word, share in (Counter(after_any) + Counter(_by_zipf(rows[elided]))).items():
            joined[elided + word] = weights[stem] * share / 2
    return joined


def _by_zipf(words: Sequence[str]) -> dict[str, float]:
    return _shares({word: 1 / (rank + 2) for rank, word in enumerate(words)})


def _shares(weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {word: weight / total for word, weight in weights.items()}


def _normalised(weights: Mapping[str, float]) -> WordList:
    return WordList(_shares(weights))
