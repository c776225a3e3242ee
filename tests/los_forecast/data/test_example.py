"""The synthetic cohort against the figures that Shi et al. give for theirs."""

import tomllib

import lightgbm
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.metrics import roc_auc_score

from los_forecast import Spec, read_cases
from los_forecast.data import spec_of
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort, is_synthetic

SPLIT = "2018-06-15"


@pytest.fixture(scope="module")
def cohorts():
    return [example_cohort(seed) for seed in range(6)]


def test_a_seed_gives_one_cohort_with_the_papers_features(cohorts):
    assert_frame_equal(example_cohort(), cohorts[0])
    assert not cohorts[0].los.equals(cohorts[1].los)
    assert set(spec_of(cohorts[0]).features) == set(Spec.from_toml("paper").features)


def test_it_is_known_for_synthetic_after_a_trip_through_a_file(cohorts, write):
    assert is_synthetic(read_cases(write(cohorts[0][-3:].to_csv(index=False))))
    assert not is_synthetic(cohorts[0].assign(case_id="c1"))
    assert not is_synthetic(pd.DataFrame())


def test_counts_and_lead_times_are_the_papers(cohorts):
    for cases in cohorts:
        assert cases.surgery_date.between("2014-01-01", "2020-05-31").sum() == len(cases) == 2352
        assert cases.surgery_date.between("2018-09-01", "2020-03-31").sum() == 596
        lead = (cases.original_date - cases.referral_date).dt.days
        assert (lead.median(), lead.mean()) == pytest.approx((59, 79), abs=0.6)


def test_shares_of_stays_tail_and_drift_are_the_papers(cohorts):
    for cases in cohorts:
        early, later = (cases.los[(cases.surgery_date < SPLIT) == side] for side in (True, False))
        longer = [(early > days).mean() for days in (5, 10, 30)]
        assert longer == pytest.approx([0.28, 0.128, 0.057 / 2], abs=0.003)
        buckets = np.histogram(later, [0, 2, 6, 11, np.inf])[0] / len(later)
        assert buckets == pytest.approx([0.26, 0.41, 0.15, 0.18], abs=0.005)
        assert (later > 30).mean() == pytest.approx(0.057, abs=0.002)
        assert later[later > 30].sum() / later.sum() == pytest.approx(0.42, abs=0.015)


@pytest.mark.parametrize(("days", "paper"), [(5, 0.77), (10, 0.73)])
def test_long_stays_are_only_as_predictable_as_in_the_paper(cohorts, days, paper):
    settings = {"objective": "binary", "max_depth": 3, "learning_rate": 0.05}
    scores = []
    for cases in cohorts:
        features = pd.get_dummies(cases[list(spec_of(cases).features)]).to_numpy(float)
        early, is_long = (cases.surgery_date < SPLIT).to_numpy(), (cases.los > days).to_numpy()
        training = lightgbm.Dataset(features[early], is_long[early])
        model = lightgbm.train({**settings, "num_threads": 1, "verbose": -1}, training, 100)
        scores.append(roc_auc_score(is_long[~early], model.predict(features[~early])))
    assert (scores[0], np.mean(scores)) == pytest.approx((paper, paper), abs=0.025)


def test_the_historical_schedule_obeys_the_unit(cohorts):
    unit = tomllib.loads(EXAMPLE_UNIT)
    for cases in cohorts:
        assert cases.surgery_date.between(cases.earliest_date, cases.latest_date).all()
        assert (cases.referral_date <= cases.earliest_date).all()
        assert not cases.surgery_date.dt.date.isin(unit["closed"]).any()
        assert cases.groupby("surgery_date").duration_hours.sum().max() <= unit["or_hours_per_day"]
        for surgeon, own in cases.groupby("surgeon"):
            rules = unit["surgeons"][surgeon]
            weekday = own.surgery_date.dt.day_name().str[:3].str.lower()
            assert set(weekday) == set(rules["days"])
            assert set(weekday[own.full_day]) == set(rules.get("full_day_days", ()))
            assert own.groupby("surgery_date").duration_hours.sum().max() <= rules["hours"]
            whole_days = own.surgery_date[own.full_day]
            assert own.surgery_date.isin(whole_days).sum() == len(whole_days)
            assert not (whole_days.diff().dt.days <= 1).any()
