"""Lists of codes that a hyphen or a dot joins."""

from dataclasses import replace

import pandas as pd
import pytest

from los_forecast import Forecaster, Spec
from los_forecast.estimators.encoding.words import with_codes_parted, words_in


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("44970-33945", {"44970", "33945"}),
        ("44970.33945", {"44970", "33945"}),
        ("35.22-36.15-3.4", {"3522", "3615", "34"}),
        ("5-351.02-5-361.03", {"535102", "536103"}),
        ("q21-0-e11.3211", {"q210", "e113211"}),
    ],
)
def test_joined_codes_are_parted_and_a_code_stays_whole(text, words):
    assert words_in(with_codes_parted(pd.Series([text]))[0]) == words


def test_each_joined_code_counts_except_in_a_model_of_release_0_3(make_cases):
    cases = make_cases(200)
    codes = cases["procedure"].map({"short": "44970", "medium": "47562", "long": "33945"})
    model = Forecaster("ratio-ols", spec=Spec(text=("codes",))).fit(cases.assign(codes=codes))
    texts = pd.DataFrame({"codes": ["44970-33945", "33945; 44970", "4497033945"]})
    encoder = model.stages().encoder
    joined, listed, one_word = encoder.numbers(texts, "codes")
    assert joined == listed != one_word
    assert replace(encoder, parts_codes=False).numbers(texts, "codes")[0] == one_word
