"""Work goes to several threads, and the results are those of one."""

import signal
import threading
import time
import warnings

import pytest
from sklearn.linear_model import Ridge
from sklearn.svm import LinearSVR
from threadpoolctl import threadpool_info, threadpool_limits

from los_forecast import Forecaster
from los_forecast._support.parallel import in_parallel, sharing_cores, stop_if_abandoned
from los_forecast.errors import muted, warn
from los_forecast.evaluation import compare


@pytest.fixture
def three_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with sharing_cores():  # loads every library, so that the limit covers them all
        pass
    with threadpool_limits(3):
        yield


def thread_of(_):
    return threading.get_ident()


def test_tasks_overlap_and_each_keeps_its_libraries_to_one_thread(three_cores):
    all_running = threading.Barrier(3, timeout=60)

    def task(item):
        all_running.wait()
        return item, {library["num_threads"] for library in threadpool_info()}

    assert in_parallel(task, "abc", "") == [("a", {1}), ("b", {1}), ("c", {1})]
    assert {library["num_threads"] for library in threadpool_info()} == {3}


def test_a_limit_of_one_thread_and_an_unsafe_task_stay_in_the_caller(three_cores, monkeypatch):
    here = threading.get_ident()
    threads = in_parallel(thread_of, [False, True], "", bool)
    assert [thread == here for thread in threads] == [True, False]
    with threadpool_limits(1):
        assert in_parallel(thread_of, [1, 2], "") == [here, here]
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert in_parallel(thread_of, [1, 2], "") == [here, here]


def test_nested_work_finishes_in_order_and_an_error_reaches_the_caller(three_cores):
    def row(a):
        return in_parallel(lambda b: a // b, range(1, 6), "")

    assert in_parallel(row, range(9), "") == [[a // b for b in range(1, 6)] for a in range(9)]
    with pytest.raises(TypeError):
        in_parallel(row, [1, None, 3], "")


def test_ctrl_c_ends_the_running_tasks_and_begins_no_other(three_cores):
    all_running, begun, finished = threading.Barrier(3, timeout=60), [], []
    filters = list(warnings.filters)

    def fold(name):
        begun.append(name)
        if all_running.wait() == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            for _ in range(500):
                time.sleep(0.01)
                stop_if_abandoned()
            finished.append(name)
        finally:
            warnings.simplefilter("ignore")

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            in_parallel(lambda own: in_parallel(fold, [own + "1", own + "2"], ""), "abc", "")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (len(begun), finished, warnings.filters) == (3, [], filters)


def test_tasks_are_muted_with_their_caller(three_cores):
    with muted():  # or the warning would be an error
        assert in_parallel(lambda text: warn("test", text), "ab", "") == [None, None]


def test_only_an_estimator_that_shares_no_state_is_fitted_on_threads():
    models = "ensemble", Ridge(), LinearSVR()
    assert [Forecaster(m).new_estimator().is_thread_safe for m in models] == [True, True, False]


def test_one_seed_gives_one_result_on_any_number_of_cores(three_cores, make_cases):
    cases = make_cases(60)

    def results():
        board = compare(cases, ["ratio-ols", Ridge()], folds=2, importance=False).leaderboard
        tuned = Forecaster("buckets-ordinal", tune=3).fit(cases)
        return Forecaster().fit(cases).model_id_, tuned.model_id_, board["crps"].tolist()

    shared = results()
    with threadpool_limits(1):
        assert results() == shared
