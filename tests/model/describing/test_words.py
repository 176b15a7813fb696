import pytest

from streamsc.model.describing.words import Vocabulary, words_in


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I didn\u2019t get the Customer's parcel", ["customer", "parcel"]),
        ("order A-1234 failed for user x9f3", ["order", "failed", "user"]),
        ("मेरा कार्ड खो गया", ["मेरा", "कार्ड", "खो", "गया"]),
        ("我的卡丢了", ["我的", "的卡", "卡丢", "丢了"]),
        ("cafe\u0301 caf\u00e9", ["caf\u00e9"]),
    ],
)
def test_words_in_any_script(text, words):
    assert list(words_in(text)) == words


def test_a_banner_that_every_text_has_is_no_word():
    cards, parcels = ["ACME support: card stolen"] * 9, ["ACME support: parcel late"] * 9
    assert Vocabulary.of(cards).compared_with(Vocabulary.of(cards + parcels)) == ["card", "stolen"]
