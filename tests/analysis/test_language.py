"""The language model."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flickerlab.analysis import FlickerlabError, LanguageModel
from support.typists import bits_a_character, sentences


@pytest.mark.parametrize(("language", "most"), [("en", 2.15), ("es", 1.95), ("pt", 2.0)])
def test_letters_and_spaces_cost_about_two_bits(language, most):
    texts = [re.sub("[,.?!¿]", "", sentence) for sentence in sentences(language)]
    assert bits_a_character(LanguageModel(language), texts) <= most


@given(st.text(max_size=60) | st.text("aãñß' .,¿1\n", max_size=40))
def test_any_text_gives_probabilities_and_words(text):
    model = LanguageModel("pt")
    chances = model.probabilities(text)
    assert sum(chances.values()) == pytest.approx(1) and min(chances.values()) > 0
    assert set("ABCXYZÃÇÕ ,.?!0") <= chances.keys()
    assert all(len(character) == 1 for character in chances)
    assert sum(model.word_probabilities(text, 6).values()) <= 1


def test_words_complete_the_last_one_in_any_case_or_unicode_form():
    model = LanguageModel("pt")
    assert model.words("na\u0303", 1) == model.words("NÃ", 1) == ["NÃO"]
    assert "OBRIGADO" in model.words("água, obr", 4)
    assert "NÃO" not in model.words("não", 4) and model.words("não", 0) == []
    assert len(model.words("", 7)) == 7


def test_the_word_before_counts():
    model = LanguageModel("es")
    assert model.words("por ", 1) == ["FAVOR"]
    assert model.probabilities("una buen")["A"] > 0.8 > model.probabilities("un buen")["A"]


def test_own_words_phrases_and_the_text_itself_are_expected():
    plain, taught = LanguageModel("en"), LanguageModel("en", ["Zuleika", "turn the fan off"])
    assert "ZULEIKA" not in plain.words("ZU", 4)
    assert taught.words("ZU", 1) == plain.words("ZULEIKA IS HERE. ZU", 1) == ["ZULEIKA"]
    assert "TURN THE FAN OFF" in taught.words("TUR", 4)
    assert taught.words("PLEASE TURN THE ", 1) == ["FAN OFF"]


def test_other_languages_need_an_alphabet():
    assert "ЭТО" in LanguageModel("ru").words("э", 4)
    assert "İÇİN" in LanguageModel("tr").words("iç", 4)
    with pytest.raises(FlickerlabError, match="too many for a keyboard"):
        LanguageModel("ko")
    with pytest.raises(FlickerlabError, match=r"no word list.*Use one of ar, "):
        LanguageModel("xx")


@pytest.mark.parametrize(
    ("language", "text", "word"),
    [
        ("fr", "de l'", "L'EAU"),
        ("fr", "c", "C'EST"),
        ("fr", "l’éco", "L'ÉCOLE"),
        ("fr", "qu'", "QU'IL"),
        ("it", "l'osp", "L'OSPEDALE"),
        ("it", "un'", "UN'ALTRA"),
        ("it", "u", "UN"),
        ("ca", "l'ai", "L'AIGUA"),
        ("en", "don'", "DON'T"),
        ("en", "i'", "I'M"),
    ],
)
def test_words_go_on_after_an_apostrophe(language, text, word):
    assert word in LanguageModel(language).words(text, 4)


def test_an_elided_word_is_followed_by_its_apostrophe_and_a_vowel():
    model = LanguageModel("fr")
    assert "L" not in model.words("", 40)
    assert model.probabilities("l")["'"] > 0.1 > 10 * model.probabilities("l")[" "]
    assert sum(model.probabilities("l'")[letter] for letter in "AEÉIOUH") > 0.95
