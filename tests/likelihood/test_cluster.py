import os
import pickle
import signal
import socket

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hlogit
from hlogit.commands.session import Session
from hlogit.data import stages
from hlogit.estimation.covariance import robust_to_sampling
from hlogit.likelihood import cluster, nested
from hlogit.likelihood.cluster import Cluster
from hlogit.likelihood.engine import pairwise_sum
from hlogit.likelihood.kernel import Need, Sums
from hlogit.modelfile.loading import read_model_file
from hlogit.observer import Observer
from hlogit.study import Study
from support import ROOT, copy_sample, run_batch
from support.classes import KEYS, panel
from support.models import TIGHT, sample
from support.town import make_town

distributed = pytest.importorskip("distributed")


def start_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        distributed.Client(local) as client,
    ):
        yield client


client = pytest.fixture(start_cluster, scope="module", name="client")
doomed = pytest.fixture(start_cluster, name="doomed")


@pytest.fixture
def study(monkeypatch, tmp_path):
    monkeypatch.setattr(nested, "CHUNK_WORK", 1)
    monkeypatch.setenv("HLOGIT_SCRATCH", str(tmp_path))
    return Study(sample("thirteen/thirteen.pro").model, sample("thirteen/thirteen.pro").data)


def bits(session):
    result = session.estimate(TIGHT)
    robust = robust_to_sampling(session.likelihood, result.covariance, 1)
    return pickle.dumps((result.loglik, result.values, result.covariance.matrix, robust.matrix))


@pytest.mark.parametrize("count", [1, 2, 7, 13, 32, 37])
def test_aligned_runs_may_be_added_apart(count):
    parts = [
        Sums.zeros(0, Need.VALUE, x) for x in np.random.default_rng(count).lognormal(0, 9, count)
    ]
    for size in (2, 4, 8):
        runs = [pairwise_sum(parts[at : at + size]) for at in range(0, count, size)]
        assert_array_equal(pairwise_sum(runs).loglik, pairwise_sum(parts).loglik)


def test_the_same_bits_as_at_home_however_the_data_gets_there(client, study, monkeypatch, tmp_path):
    local, sent = bits(Session(study)), []
    submit = client.submit

    def measured_submit(task, *arguments, **options):
        sent.append(len(arguments[0]) if task is cluster._load else 0)
        return submit(task, *arguments, **options)

    monkeypatch.setattr(client, "submit", measured_submit)
    assert bits(Session(study, Cluster(client))) == local
    assert sum(sent) < study.data.blocks.nbytes / 10
    monkeypatch.setattr(Cluster, "_is_shared", lambda *_: False)
    sent.clear()
    assert bits(Session(study, Cluster(client))) == local
    assert 1 < sum(sent) / study.data.blocks.nbytes < 1.2

    folder = copy_sample("thirteen", tmp_path / "study")
    records = [
        run_batch(folder, "thirteen.pro", *options).commands[0]["parameters"]
        for options in ([], ["--scheduler", client.scheduler.address])
    ]
    assert records[0] == records[1]


def test_a_mixed_logit_on_a_panel_from_python(client, tmp_path):
    path = copy_sample("mixed", tmp_path) / "panel.toml"
    assert hlogit.load(path, client=client).estimate().values == hlogit.load(path).estimate().values


def test_a_search_for_latent_classes_gives_the_same_bits(client):
    table, keys = panel(people=60), KEYS | {"classes": {"count": 2, "starts": 2}}
    there, here = hlogit.estimate(table, client=client, **keys), hlogit.estimate(table, **keys)
    assert there.values == here.values
    assert there.to_dict()["classes"] == here.to_dict()["classes"]


def test_a_worker_is_killed_during_the_fit(doomed, study):
    client = doomed
    victim, pid = min(client.run(os.getpid).items())

    class Killer(Observer):
        def iteration(self, step):
            if step.number == 2:
                assert any(key.startswith("_load") for key in client.has_what()[victim])
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    assert bits(Session(study, Cluster(client), Killer())) == bits(Session(study))
    assert victim not in client.nthreads()


def test_an_unreachable_scheduler_is_a_clear_error(travel):
    with socket.socket() as ours:  # bound and not listening, so nobody answers there
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = run_batch(travel, "nested.pro", "--scheduler", address)
    assert (outcome.status, "cannot be reached" in outcome.err) == (2, True)
    assert not (travel / "nested.out").exists()


def test_an_adaptive_cluster_is_given_work_before_it_has_workers(study):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as local,
        distributed.Client(local) as client,
    ):
        local.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        start = study.model.constraints.start
        found = Session(study, Cluster(client)).likelihood(start).loglik
    assert found == Session(study).likelihood(start).loglik


def test_rankings_and_overlapping_nests_give_the_same_bits(client, monkeypatch, tmp_path):
    monkeypatch.setenv("HLOGIT_SCRATCH", str(tmp_path))
    monkeypatch.setattr(stages, "MEMORY_SHARE", 0)  # so that the workers make the stages
    for path in ("rankings/best-worst.toml", "cross-nested/model.toml"):
        read = read_model_file(ROOT / "samples" / path)
        study = Study(read.model, read.data)
        assert bits(Session(study, Cluster(client))) == bits(Session(study))


@pytest.mark.parametrize("keywords", [{}, {"sample": 5, "sample_weight": "jobs / distance"}])
def test_linked_data_gives_the_same_bits(client, keywords):
    town = make_town(4_500, 12)
    remote = hlogit.estimate(town.tours, client=client, **town.keywords(**keywords))
    assert remote.values == hlogit.estimate(town.tours, **town.keywords(**keywords)).values
