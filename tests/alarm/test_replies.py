import pytest

from edge.alarm.replies import WearerName, answered_by, is_answer
from edge.config.device import AlarmSettings

ANN, ANN_LEE = WearerName("belt-1", "Ann"), WearerName("belt-10", "Ann Lee")
BEA, OTHER_ANN = WearerName("belt-2", "Bea"), WearerName("belt-3", "ann")


@pytest.mark.parametrize(
    "text", ["OK", " ok!", "Okay, coming", "On my way", "Ок", "👍", "👍🏽", '"OK"']
)
def test_a_reply_counts_however_it_is_typed(text):
    assert is_answer(text, AlarmSettings().reply_words)


@pytest.mark.parametrize(
    "text", ["", "Not OK", "Is she ok?", "OK?", "Yesterday was fun", "oklahoma"]
)
def test_other_texts_count_only_if_no_words_are_set(text):
    assert not is_answer(text, AlarmSettings().reply_words)
    assert is_answer(text, ())


@pytest.mark.parametrize(
    ("text", "waiting", "answered"),
    [
        ("OK", [], []),
        ("OK", [ANN], [ANN]),
        ("OK", [ANN, BEA], []),
        ("ok BEA", [ANN, BEA], [BEA]),
        ("OK Bea", [ANN], []),
        ("OK Ann and Bea", [ANN, ANN_LEE, BEA], [ANN, BEA]),
        ("OK Ann Lee", [ANN, ANN_LEE], [ANN_LEE]),
        ("OK belt-10", [ANN, ANN_LEE], [ANN_LEE]),
        ("OK Annabel", [ANN, BEA], []),
        ("OK Ann", [ANN, OTHER_ANN], []),
        ("OK Ann belt-3", [ANN, OTHER_ANN], [OTHER_ANN]),
        ("OK all", [ANN, BEA], [ANN, BEA]),
        ("On my way, ALL!", [ANN, BEA], [ANN, BEA]),
        ("OK all is well with Bea", [ANN, BEA], [BEA]),
    ],
)
def test_a_reply_answers_only_the_alarms_that_it_clearly_means(text, waiting, answered):
    words = AlarmSettings().reply_words
    assert answered_by(text, words, waiting, [ANN, ANN_LEE, BEA, OTHER_ANN]) == answered
