import queue
import threading

from snapspec.live.worker import Worker


def test_the_newest_request_wins_and_an_error_does_not_end_the_thread():
    state, began, go, done = {"wanted": 1}, threading.Event(), threading.Event(), queue.Queue()

    def work():
        wanted = state["wanted"]
        began.set()
        go.wait(30)
        return 12 // wanted

    worker = Worker("test", work, lambda: done.put(None))

    def result():
        done.get(timeout=30)
        return worker.take()

    worker.wake()
    began.wait(30)
    for state["wanted"] in (2, 3, 0):
        worker.wake()
    go.set()
    assert result() == 12
    assert isinstance(result(), ZeroDivisionError)
    state["wanted"] = 4
    worker.wake()
    assert result() == 3
    worker.close()
    assert worker.finished and done.empty()
