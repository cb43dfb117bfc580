"""Harvesters' image acquirer, with its traps fenced off."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from snapspec.drivers import windows
from snapspec.drivers.genicam import aligned_bytes
from snapspec.drivers.genicam.buffer_pool import BufferPool
from snapspec.drivers.genicam.producers import Producer, faults, harvesters, lock, optional
from snapspec.drivers.hardware import BUFFER_BYTES, MAX_BUFFERS

LONGEST_POLL_S = 0.01
POLL_S = 0.001


def _attempt(step: Callable[..., object], *arguments: Any) -> None:
    with contextlib.suppress(Exception):
        step(*arguments)


@contextlib.contextmanager
def _any_refusal_of_events() -> Iterator[None]:
    """Harvesters asks for events that are not needed, and forgives only three ways to refuse. This widens one."""
    core = harvesters()
    with lock:
        forgiven = core.InvalidParameterException
        core.InvalidParameterException = core.GenTL_GenericException
        try:
            yield
        finally:
            core.InvalidParameterException = forgiven


class Acquirer:
    def __init__(self, producer: Producer, device_info: Any, interface: Any) -> None:
        core = harvesters()
        self._producer = producer
        self._device = device_info.create_device()
        self._device.open(core.DEVICE_ACCESS_FLAGS_LIST.DEVICE_ACCESS_EXCLUSIVE)
        keys = core.ParameterKey
        config = {keys.TIMEOUT_PERIOD_ON_UPDATE_EVENT_DATA_CALL: 0, keys.ENABLE_AUTO_CHUNK_DATA_UPDATE: False}
        handler = signal.getsignal(signal.SIGINT)
        try:
            with _any_refusal_of_events(), windows.descriptions_from_any_folder(core):
                device = core.Device(module=self._device, parent=interface)
                self._acquirer = core.ImageAcquirer(parent=None, device_proxy=device, config=core.ParameterSet(config))
            self._buffers = BufferPool(self._acquirer)
        except BaseException:
            _attempt(self._device.close)
            raise
        finally:
            # Harvesters' own handler destroys the acquirer under its reader, and swallows the Ctrl-C.
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, handler)
        # This finaliser would keep the acquirer alive for ever.
        self._acquirer._finalizer.detach()
        producer.users += 1
        self.node_map = self._acquirer.remote_device.node_map
        self.ticks_per_second = optional(self._device, "timestamp_frequency")
        self._link_type = optional(self._device, "tl_type")

    def start(self, payload_bytes: int) -> None:
        # The default of three buffers lasts 18 ms at full rate.
        wanted = min(max(BUFFER_BYTES // max(payload_bytes, 1), 8), MAX_BUFFERS)
        self._acquirer.num_buffers = max(wanted, self._acquirer.min_num_buffers)
        self._acquirer.start()

    def stop(self) -> None:
        try:
            self._acquirer.stop()
        finally:
            self._buffers.release()  # Harvesters does not, after a start that failed.

    def fetch(self, wait_s: float) -> tuple[Any, int]:
        """A whole buffer, which the caller must queue again, or None; and how many incomplete ones came.

        The producer is always asked, so (None, 0) means that nothing is waiting. Harvesters' own fetch reads the clock
        first, and on a busy computer gives up without asking. It also spins until the clock moves.
        """
        deadline = time.perf_counter() + wait_s
        events = next(iter(self._acquirer._new_buffer_event_monitor_dict.values()))
        while True:
            asked = time.perf_counter()
            try:
                events.update_event_data(0)  # No wait inside the producer, since the bindings would hold the GIL.
            except harvesters().TimeoutException:
                if time.perf_counter() >= deadline:
                    return None, 0
                # Asking holds the GIL. Where that is slow, other threads must still get most of the time.
                time.sleep(min(max(POLL_S, 4 * (time.perf_counter() - asked)), LONGEST_POLL_S))
                continue
            buffer = events.buffer
            with contextlib.suppress(*faults()):
                if buffer.is_complete():
                    return buffer, 0
            buffer.parent.queue_buffer(buffer)
            return None, 1

    def chunk_value(self, buffer: Any, name: str) -> Any:
        """A feature from the chunk data, the facts that a camera sends along with a frame. None if it is not there."""
        adapter = self._acquirer._chunk_adapter
        try:
            if self._link_type in ("GEV", "U3V"):
                size = optional(buffer, "delivered_chunk_payload_size") or optional(buffer, "size_filled")
                adapter.attach_buffer(buffer.raw_buffer, size or len(buffer.raw_buffer))
            else:
                adapter.attach_buffer(buffer.raw_buffer, buffer.chunk_data_info_list)
            return self.node_map.get_node(name).value
        except faults():
            return None
        finally:
            _attempt(adapter.detach_buffer)

    def close(self) -> None:
        """After an unplug each of these steps can raise, and the later ones are still needed."""
        acquirer = self._acquirer
        streams = list(self._acquirer.data_streams)
        adapter = acquirer._chunk_adapter
        with lock:
            _attempt(self.stop)
            _attempt(acquirer.destroy)
            if acquirer.is_valid():
                for stream in streams:
                    _attempt(stream.module.close)
                self.node_map.disconnect()
                _attempt(self._device.close)
            # The chunk adapter's finaliser would keep the whole node map for ever.
            _attempt(lambda: adapter._finalizer())
            # The acquirer refers to itself. Its handles must go now, while their producer is still loaded.
            vars(acquirer).clear()
            vars(self._buffers).clear()
            for stream in streams:
                vars(stream).clear()
            self.node_map = self._device = None
            aligned_bytes.free_unused()
            self._producer.leave()
