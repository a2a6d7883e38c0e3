import threading

import pytest

from epviewer.errors import InputError
from epviewer.gui.worker import Worker


@pytest.fixture
def worker(qapp):
    worker = Worker()
    yield worker
    worker.close()


def test_work_runs_off_the_main_thread_and_is_delivered_on_it(worker, qtbot):
    threads = []
    worker.run(
        "a", "", lambda _: threading.get_ident(), lambda ran: threads.extend([ran, threading.get_ident()])
    )
    qtbot.waitUntil(lambda: worker.idle)
    assert threads[0] != threads[1] == threading.get_ident()


def test_a_replaced_job_is_never_delivered_even_if_it_ignores_the_cancel(worker, qtbot):
    started, finish, results = threading.Event(), threading.Event(), []
    worker.run("a", "", lambda _: started.set() or finish.wait(), results.append)
    started.wait()
    worker.run("a", "", lambda _: "second", results.append)
    worker.run("a", "", lambda _: "third", results.append)
    finish.set()
    qtbot.waitUntil(lambda: worker.idle)
    assert results == ["third"]


def test_cancel_reaches_a_running_job_through_its_progress(worker):
    started, events = threading.Event(), []

    def endless(progress):
        started.set()
        while True:
            progress(0.5)

    worker.run("a", "Endless", endless, events.append, stopped=lambda: events.append("stopped"))
    started.wait()
    worker.stop_all()
    worker.close()  # returns only when the thread has ended
    assert events == ["stopped"]


def test_a_failure_without_a_handler_becomes_a_message(worker, qtbot):
    def refuse(progress):
        raise InputError("the file is empty")

    with qtbot.waitSignal(worker.failed) as failure:
        worker.run("a", "Reading", refuse, print)
    assert failure.args == ["Reading failed. The file is empty"]


def test_a_delayed_job_takes_no_thread_until_it_is_due(worker, qtbot):
    results = []
    worker.run("a", "", lambda _: "replaced", results.append, delay_s=600)
    worker.run("b", "", lambda _: "dropped", results.append, delay_s=600)
    worker.drop("b")
    worker.drop("a")
    assert worker.at_rest
    worker.run("late", "", lambda _: "late", results.append, delay_s=600)
    worker.run("a", "", lambda _: "due", results.append, delay_s=0.01)
    qtbot.waitUntil(lambda: results == ["due"])


def test_a_held_job_does_no_work_and_can_be_cancelled(worker, qtbot):
    worked = threading.Event()
    worker.run("a", "", lambda _: worked.set(), print, delay_s=0.001)
    worker.hold("a", 600)
    qtbot.waitUntil(lambda: worker.jobs[0].thread is not None)
    worker.stop_all()
    qtbot.waitUntil(lambda: worker.at_rest)
    assert not worked.is_set()
