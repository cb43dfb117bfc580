"""The whole window under load: its rate, its latency, its answer to a click, and recording beside it."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import psutil
from PyQt6.QtCore import QEventLoop, QTimer

from snapspec.app.launch import application
from snapspec.app.window import Window
from snapspec.base.errors import SnapspecError
from snapspec.bench.analysis import write_materials
from snapspec.bench.timing import Figure
from snapspec.live.probe import Probed
from snapspec.live.rates import Rates
from snapspec.simulation.scene import standard_scene
from snapspec.state.messages import Kind
from snapspec.state.new_source import Source

FPS = 170


def _run_for(seconds: float, until: Callable[[], object] = lambda: False) -> None:
    loop = QEventLoop()
    poll = QTimer()
    end = time.perf_counter() + seconds
    poll.timeout.connect(lambda: loop.quit() if until() or time.perf_counter() > end else None)
    poll.start(20)
    loop.exec()


def _is_prepared(window: Window) -> bool:
    """Whether the kernels of the picture and of the measurements are compiled."""
    shown = window.models.pictures.shown
    return bool(shown and not shown.stand_in and window.models.marks.probed)


def _stream(window: Window, seconds: float) -> tuple[float, dict[str, float]]:
    models = window.models
    _run_for(0.5)
    rates = Rates(models.live().grabber)
    models.source.rates = rates
    _run_for(seconds)
    totals = rates.totals()
    return (totals["displayed"] - 1) / totals["seconds"], totals


def _clicks(window: Window, count: int) -> list[float]:
    """Time some clicks, each until the plot has its spectrum."""
    taken: list[float] = []

    def answered(probed: Probed) -> None:
        if probed.readings and len(taken) == click:
            taken.append(1e3 * (time.perf_counter() - start))

    window.models.marks.measured.connect(answered)
    for click in range(count):
        start = time.perf_counter()
        window.canvas.box.clicked.emit((100.0 + 40 * click, 200.0), False)
        _run_for(0.15)
        window.models.marks.clear()
        _run_for(0.1)
    window.models.marks.measured.disconnect(answered)
    return taken


def _classes(window: Window) -> None:
    for name, box in list(standard_scene().places.items())[:10]:
        window.classify.name.setText(name)
        window.classify.add(box)
    _run_for(
        60,
        lambda: (
            not window.models.tasks.pending and window.models.pictures.shown and window.models.pictures.shown.classes
        ),
    )


def _recording(window: Window, folder: str, seconds: float) -> list[Figure]:
    window.models.source.set_control("pixel_format", "Mono8")
    window.record.folder.setText(folder)
    window.record.seconds.setValue(seconds)
    _run_for(0.5)
    window.record.toggle()
    recorder = window.models.recording.recorder
    shown, _ = _stream(window, seconds - 0.5)
    _run_for(60, lambda: window.models.recording.recorder is None)
    if recorder is None or recorder.failure:
        raise SnapspecError(f"The benchmark's recording failed. {window.models.messages.text(Kind.RECORDING)}")
    note = f"2048×1088, 8 bits, {seconds:g} s, with the preview at {shown:.0f} frames/s"
    return [
        Figure("Recorded with the window open", recorder.frames / seconds, "frames/s", note),
        Figure("Lost while recording", recorder.lost, "frames", "target: 0, where the disk takes 379 MB/s"),
    ]


def _shown_at(window: Window, seconds: float) -> float:
    """The rate of what has just been asked for, once it is ready."""
    pictures = window.models.pictures
    _run_for(120, lambda: _is_prepared(window) and pictures.shown and pictures.shown.request == pictures.request)
    return _stream(window, seconds)[0]


def _analysis(window: Window, folder: str, seconds: float) -> list[Figure]:
    models = window.models
    models.processing.set_option("white_region", ",".join(map(str, standard_scene().places["tile"])))
    figures = []
    for view in (f"unmix:{write_materials(Path(folder))}:leaf", "sto2", "anomaly"):
        models.display.view = view
        name = f"Window, {view.partition(':')[0]}, with a tracked white"
        figures.append(Figure(name, _shown_at(window, seconds), "frames/s", "target: 20 or more"))
    models.display.view = "srgb"
    models.display.average = 8
    figures.append(Figure("Window, sRGB with a running average", _shown_at(window, seconds), "frames/s"))
    models.display.average = 1
    models.processing.calibration = None
    return figures


def _rig(window: Window, seconds: float) -> Figure:
    models = window.models
    models.source.open(Source("sim:rig"), view="srgb")
    _run_for(120, lambda: models.source.opening is None and _is_prepared(window))
    window.calibration.renew_white(standard_scene().places["tile"].grown(-60)[:2])
    _run_for(60, lambda: models.processing.calibration)
    note = "of the 30 that it sends"
    return Figure("Window, the rig's sRGB from both cameras", _shown_at(window, seconds), "frames/s", note)


def _measure(window: Window, folder: str, quick: bool) -> list[Figure]:
    models = window.models
    seconds = 2 if quick else 10
    platform = application().platformName()
    models.source.open(Source("sim:imec16", settings={"fps": FPS}), view="srgb")
    _run_for(120, lambda: _is_prepared(window) or models.messages.text(Kind.ERROR))
    _run_for(1)
    used_s = time.process_time()
    start = time.perf_counter()
    rate, totals = _stream(window, seconds)
    cores = (time.process_time() - used_s) / (time.perf_counter() - start)
    note = f"{window.width()}×{window.height()} on {platform}, {models.pictures.refresh_hz:.0f} Hz; target: 60"
    figures = [
        Figure("Window, adaptive sRGB, fitted", rate, "frames/s", note),
        Figure("Processor time meanwhile", cores, "cores", "all threads, with the simulator; target: 1 or less"),
        Figure(
            "Acquired meanwhile", totals["acquired"] / totals["seconds"], "frames/s", f"{totals['dropped']} dropped"
        ),
        Figure("Latency, median", totals["latency_ms"], "ms", "from arrival to drawn; target: 20 or less"),
    ]
    clicks = _clicks(window, 5 if quick else 30)
    figures.append(
        Figure(
            "Click to spectrum, median", statistics.median(clicks), "ms", f"worst {max(clicks):.0f}; target: 50 or less"
        )
    )
    figures.append(Figure("Memory", psutil.Process().memory_info().rss / 1e6, "MB", "with whatever ran before"))
    _classes(window)
    figures.append(
        Figure(
            "Window with a map of 10 classes",
            _stream(window, seconds)[0] / rate,
            "of its plain rate",
            "target: 0.5 or more",
        )
    )
    window.classify.overlay.setChecked(False)
    figures += _analysis(window, folder, seconds / 2)
    return [*figures, *_recording(window, folder, 2 if quick else 20), _rig(window, seconds)]


def run(quick: bool) -> list[Figure]:
    """Records into the current folder, and deletes what it wrote. The user's settings stay out of it."""
    app = application()
    with (
        tempfile.TemporaryDirectory(dir=".", prefix="snapspec-bench-") as folder,
        mock.patch.dict(os.environ, SNAPSPEC_HOME=folder),
    ):
        window = Window()
        window.show()
        try:
            return _measure(window, folder, quick)
        finally:
            window.close()
            app.processEvents()
