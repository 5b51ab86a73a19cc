"""Analysing on several cores, which the other tests do without."""

import contextlib
import os
import time
from functools import partial
from pathlib import Path

import pytest
from joblib.externals import loky

from flickerlab.app.cli import _analyze
from flickerlab.app.offline._workers import workers_for
from support.cli import result
from support.files import task_file

RELEASED = Path(__file__).parents[1] / "formats" / "v1-bd8f6e3"


@pytest.fixture(scope="module")
def workers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOKY_MAX_CPU_COUNT", "2")
        if loky.cpu_count() < 2:  # as in a container that allows one
            pytest.skip("needs two cores")
        with workers_for(3) as started:
            patch.undo()
            assert started._pools
            yield started


def test_a_worker_joins_in_and_the_results_keep_their_order(workers):
    # Which of the two takes the first job is a race, so each side of the wait asks who did it.
    jobs = [os.getpid, partial(time.sleep, 0.1), os.getpid, partial(int, "2"), partial(int, "3")]
    deadline, first, second = time.monotonic() + 120, os.getpid(), os.getpid()
    while first == second == os.getpid():
        assert time.monotonic() < deadline, "no worker took a job"
        first, _, second, *numbers = workers.results_of(jobs)
        assert numbers == [2, 3]
    with pytest.raises(ValueError, match="first"):
        list(workers.results_of([*jobs, partial(int, "first"), partial(int, "second")]))


@pytest.mark.parametrize("name", ["speller", "cvep-speller", "p300-speller"])
def test_a_worker_gives_what_this_process_does(workers, monkeypatch, name):
    command = ("analyze", RELEASED / f"{name}.xdf", "--no-study")
    here, sent = result(*command), []

    def in_the_worker(jobs):
        sent.extend(jobs)
        return [workers._pools[0].submit(job).result() for job in jobs]

    monkeypatch.setattr(workers, "results_of", in_the_worker)
    monkeypatch.setattr(_analyze, "workers_for", lambda count: contextlib.nullcontext())
    assert result(*command)["trials"] == here["trials"] != []
    assert len(sent) == 1


@pytest.mark.slow
def test_a_permutation_test_does_not_depend_on_the_cores(monkeypatch):
    path = task_file(Path("noise_raw.fif"), "ABBABAABBAAB" * 2, gain=1)
    command = ("analyze", path, "--classes", "A,B", "--seconds", 2, "--no-study")
    alone = result(*command)["p_value"]
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "2")
    assert 0.01 < result(*command)["p_value"] == alone < 1
