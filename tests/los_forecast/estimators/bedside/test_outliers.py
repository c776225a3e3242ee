"""Slips are set aside and real extremes are kept, on synthetic measurements and on real ones."""

import numpy as np
import pandas as pd
import pytest

from los_forecast import LosWarning, read_cases, read_observations
from los_forecast.data.observations import align
from los_forecast.errors import muted
from los_forecast.estimators.bedside.outliers import (
    learn_limits,
    warn_of_outliers,
    without_outliers,
)
from los_forecast.estimators.bedside.trends import Measure, common_measures

N_PATIENTS, N_VALUES = 200, 2000
RANDOM = np.random.default_rng(0)
PRESSURES = RANDOM.normal(120, 18, N_VALUES).round()
STAYS = np.random.default_rng(1).geometric(0.3, N_PATIENTS)
IDS = list(map(str, range(N_PATIENTS)))


def observed(values, n_patients=N_PATIENTS):
    table = {"case_id": np.arange(len(values)) % n_patients, "day": 0, "name": "x", "value": values}
    with muted():
        return align(table, read_cases({"case_id": IDS, "los": 3}))


def limits_of(values, n_patients=N_PATIENTS, stays=STAYS):
    return learn_limits(Measure("x"), observed(values, n_patients), np.arange(N_PATIENTS), stays)


def rarely(share, values, otherwise):
    return np.where(np.arange(N_VALUES) < share * N_VALUES, values, otherwise)


SAMPLES = {
    "pressure": (PRESSURES, [40, 280], [9090, 900, 9, 0, -120]),
    "pressure with slips": (rarely(0.005, 9090, PRESSURES), [40, 280], [9090, 900]),
    "temperature": (RANDOM.normal(37, 0.7, N_VALUES), [24, 43], [98.6, 370, 3.7]),
    "lactate": (RANDOM.lognormal(0.4, 0.5, N_VALUES), [0.2, 28], [999, -99]),
    "troponin": (rarely(0.03, RANDOM.lognormal(0, 2, N_VALUES), 0.01), [0, 200], [1e6]),
    "rare drug": (rarely(0.02, RANDOM.lognormal(-2, 1, N_VALUES), 0), [0, 3], [999]),
    "rare flag": (rarely(0.001, 1, 0), [0, 1], []),
    "flag that is always set": (np.ones(N_VALUES), [0, 1], [99]),
    "coma scale": (rarely(0.1, 14, 15), [3, 15], [150]),
    "fluid balance": (RANDOM.normal(300, 900, N_VALUES), [-9000, 15000], [250_000]),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_limits_part_real_extremes_from_slips(name):
    values, real, slips = SAMPLES[name]
    low, high = limits_of(values)
    assert [value for value in (*real, *slips) if low <= value <= high] == real


def test_one_patients_many_slips_do_not_widen_the_limits():
    of_three_patients = np.arange(N_VALUES) % N_PATIENTS < 3
    assert limits_of(np.where(of_three_patients, 9090, PRESSURES))[1] < 900


@pytest.mark.parametrize("far", [3, 900])
def test_far_values_are_believed_only_if_their_patients_stays_stand_out(far):
    values = np.where(np.arange(N_VALUES) < 8, far, PRESSURES)
    low, high = limits_of(values, stays=np.where(np.arange(N_PATIENTS) < 8, 40, STAYS))
    assert low < far < high < 90_000
    low, high = limits_of(values)
    assert not low <= far <= high


def test_a_few_patients_set_no_limits():
    assert limits_of(PRESSURES, n_patients=10) == (-np.inf, np.inf)


def test_a_slip_in_one_number_of_a_pair_sets_the_pair_aside():
    seen, upper = observed(["120/80", "9090/60", "95 / 55 (68) mmHg"]), Measure("x", part="upper")
    with pytest.warns(LosWarning, match=r"1 value far too high: 9090 \(case 1, day 0\)"):
        warn_of_outliers(seen, [upper], [(20, 400)], IDS)
    kept = without_outliers(seen, [upper], [(20, 400)])
    assert upper.read(kept)[1].tolist() == [120, 95]
    assert Measure("x", part="lower").read(kept)[1].tolist() == [80, 55]


@pytest.mark.parametrize("cohort", ["eicu", "physionet"])
def test_real_extremes_survive(data_dir, cohort):
    """These files have a lactate of 29, a white count of 470 and a pH of 94."""
    with muted():
        cases = read_cases(data_dir / "bedside" / cohort / "train.csv")
        seen = align(read_observations(data_dir / "bedside" / cohort / "observations.csv"), cases)
        patients = pd.factorize(cases["case_id"])[0]
        measures = common_measures(seen, patients)
        limits = [
            learn_limits(measure, seen, patients, cases["los"].to_numpy(int))
            for measure in measures
        ]
        kept = without_outliers(seen, measures, limits)
    assert len(kept.value) > 0.999 * len(seen.value)
    assert Measure("ph").read(kept)[1].max() < 8
    for name in ("lactate", "wbc", "bilirubin", "creatinine", "glucose"):
        assert np.array_equal(Measure(name).read(kept)[1], Measure(name).read(seen)[1])
