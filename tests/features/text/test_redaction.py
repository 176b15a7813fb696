"""Secrets and addresses are hidden wherever a row's text is shown. All of these are made up."""

import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsc import StreamSC
from streamsc.features.text.redaction import redacted

SECRETS = {
    "cannot reach postgres://app:{}@db.example/shop": "made:up@7",
    "redis://:{}@cache": "madeup",
    "Authorization: Basic {} refused": "bWFkZTp1cA==",
    "sent bearer {} twice": "abc123def456",
    "user=jo DB_PASSWORD={} failed": "correcthorse",
    '{{"apiKey": {}, "page": 2}}': '"two words"',
    "GET /cb?access_token={}&state=1": "abcdef",
    "ran login --password {} twice": "madeup",
    "my password is {}, please help": "hunter2",
    "got {} back": "eyJhbGciOiJub25lIn0.eyJzdWIiOiIxIn0.bWFkZXVw",
    "key {} expired": "AKIA" + "MADEUP0123456789",
    "card {} declined": "4111 1111 1111 1111",
    "card:{}.": "378282246310005",
    "write to {}.": "jö.doe+shop@mail.example.com",
    "read {} and more": "-----BEGIN PRIVATE KEY-----\nbWFkZXVw\n-----END PRIVATE KEY-----",
}


@pytest.mark.parametrize("line", SECRETS)
def test_a_secret_is_hidden_and_the_rest_stays(line):
    assert redacted(line.format(SECRETS[line])) == line.format("***")


@pytest.mark.parametrize(
    "text",
    [
        "I forgot my password, and my password is wrong",
        "the bearer of bad news, the bearer presented it",
        "order 4111111111111112 at 1772442600000, ratio 0.4111111111111111",
        "see https://example.com:8080/a@b and @handle",
        "task-scheduler-for-the-nightly-run",
    ],
)
def test_ordinary_text_is_left_alone(text):
    assert redacted(text) == text


@given(st.lists(st.sampled_from([*(line.format(each) for line, each in SECRETS.items()), "ok"])))
def test_redacting_twice_changes_nothing_more(lines):
    once = redacted("\n".join(lines))
    assert redacted(once) == once


@pytest.mark.parametrize("redact", [True, False])
def test_no_answer_of_a_model_shows_a_secret_unless_asked_to(redact):
    model, line = StreamSC(logs=True, redact=redact), "WARN bad login password=correcthorse"
    model.learn_many([f"INFO cache hit for key {i}" for i in range(600)] + [line] * 3)
    model = pickle.loads(pickle.dumps(model))
    answers = [model.describe().to_pylist(), model.similar(line).to_pylist(), model.events]
    assert ["correcthorse" in str(each) for each in answers] == [not redact] * 3
