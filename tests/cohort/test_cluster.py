"""Against a real Dask cluster, which the test starts on this machine."""

import os
import sys
from types import SimpleNamespace

import pytest

from epviewer.cohort import job as jobs
from epviewer.cohort.batch import plan_batch, run_batch
from epviewer.cohort.cluster import on_a_cluster
from epviewer.cohort.job import Recipe
from epviewer.errors import InputError
from epviewer.files import user_folder
from tests.report.recordings import table

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::DeprecationWarning:(tornado|distributed)"
)
PATIENCE_S = 300  # on a busy machine, a worker answers nothing while it imports its libraries


class Sabotage(distributed.WorkerPlugin):
    """A worker dies in the middle of one recording once, and on another each time."""

    def __init__(self, marker):
        self.marker = marker

    def setup(self, worker):
        write_outputs = jobs._write_outputs

        def dying(job, *rest):
            notes = write_outputs(job, *rest)
            if job.name == "poison.h5":
                os._exit(9)
            if job.name == "p1/site.h5" and not self.marker.exists():
                self.marker.touch()
                os._exit(9)
            return notes

        jobs._write_outputs = dying


def refusals(command, cohort, out, client):
    """What the batch says when one worker lacks epviewer, has other code, or cannot see the user's edits."""
    worker = next(iter(client.nthreads()))
    (journal := user_folder() / "journals" / "a.epviewer-audit.jsonl").parent.mkdir()
    journal.touch()

    def without_epviewer():
        sys.modules["epviewer.cohort.cluster"] = None

    def with_other_code():
        sys.modules.pop("epviewer.cohort.cluster")
        from epviewer.cohort import cluster

        sys.kept, cluster.program_digest = cluster.program_digest, lambda: "other"

    def without_the_users_folder():
        sys.modules["epviewer.cohort.cluster"].program_digest = sys.kept
        os.access = lambda path, mode, access=os.access: "journals" not in str(path) and access(path, mode)

    for harm in (without_epviewer, with_other_code, without_the_users_folder):
        client.run(harm, workers=[worker])
        outcome = command("batch", cohort, "--out", out, "--scheduler", client.scheduler.address)
        assert (outcome.status, worker in outcome.err, worker in client.nthreads()) == (2, True, True)
        yield outcome.err
    journal.unlink()


def test_a_batch_says_once_that_it_waits_for_workers(cohort, tmp_path):
    def threads(answers=iter([{}] * 6)):
        if (answer := next(answers, None)) is None:
            raise OSError
        return answer

    told, todo = [], plan_batch(cohort, tmp_path / "out", Recipe()).jobs
    with pytest.raises(InputError, match="scheduler was lost"):
        next(on_a_cluster(todo, SimpleNamespace(nthreads=threads), lambda: told.append("waiting")))
    assert told == ["waiting"]


def test_a_cluster_refuses_unfit_workers_and_survives_lost_ones(command, cohort, tmp_path, monkeypatch):
    import dask

    monkeypatch.setattr("epviewer.cohort.cluster._MOST_TRIES", 2)
    monkeypatch.setattr("epviewer.cohort.cluster._CONNECT_S", PATIENCE_S)
    config = {
        "distributed.scheduler.allowed-failures": 0,
        "distributed.comm.timeouts.connect": PATIENCE_S,
        "distributed.comm.timeouts.tcp": PATIENCE_S,
        "distributed.deploy.lost-worker-timeout": PATIENCE_S,  # else one that restarts slowly is given up
        "temporary-directory": str(tmp_path),
    }

    run_batch(plan_batch(cohort, tmp_path / "here", Recipe()), lambda todo: (jobs.work(job) for job in todo))
    (cohort / "poison.h5").write_bytes((cohort / "=beat.h5").read_bytes())
    local = {
        "host": "127.0.0.1",
        "memory_limit": 0,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        dask.config.set(config),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, dashboard_address=None, silence_logs=50, **local
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        before = (tmp_path / "here" / "summary.csv").read_bytes()
        missing, other, blind = refusals(command, cohort, tmp_path / "here", client)
        assert "cannot run this epviewer" in missing and "(other)" in other and str(user_folder()) in blind
        assert (tmp_path / "here" / "summary.csv").read_bytes() == before
        client.register_plugin(Sabotage(tmp_path / "died"))
        outcome = command(
            "batch", cohort, "--out", tmp_path / "there", "--scheduler", cluster.scheduler_address
        )
        client.wait_for_workers(2, PATIENCE_S)  # closing the cluster while a worker restarts can fail
    assert outcome.status == 1 and (tmp_path / "died").exists()
    *rows, poisoned = table(tmp_path / "there" / "summary.csv")
    assert rows == table(tmp_path / "here" / "summary.csv") and "died" in poisoned["error"]
    here, there = (tmp_path / place / "p1" / "site.h5.epviewer" / "marks.csv" for place in ("here", "there"))
    assert here.read_bytes() == there.read_bytes()
