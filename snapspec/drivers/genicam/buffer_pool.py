"""The buffers of one GenTL stream. This takes over from Harvesters, which expects every call on them to succeed."""

import contextlib
from typing import Any

from snapspec.base.errors import SnapspecError
from snapspec.drivers.genicam import aligned_bytes
from snapspec.drivers.genicam.producers import faults, harvesters, optional


class BufferPool:
    def __init__(self, acquirer: Any) -> None:
        self._stream = acquirer.data_streams[0]
        self._least = max(acquirer.min_num_buffers, 1)
        self._size = 0
        self._announced: list[Any] = []
        self._stuck: list[tuple[int, Any]] = []
        """Buffers that the producer would not give back, with their sizes. They are used again."""
        self._memory: list[bytes] = []
        acquirer._create_raw_buffers = self._allocate
        acquirer._announce_buffers = self._announce
        acquirer._release_buffers = self.release

    def _allocate(self, count: int, size: int) -> list[bytes]:
        """The same memory as at the last start, where it fits, since fresh memory costs a page fault per 4 kB."""
        if len(self._memory) != count or len(self._memory[0]) != size:
            self._memory = []
            aligned_bytes.free_unused()
            alignment = optional(self._stream, "buffer_alignment", 1)
            self._memory = [
                aligned_bytes.aligned_bytes(size, alignment) if alignment > 16 else bytes(size) for _ in range(count)
            ]
        return self._memory

    def _announce(self, data_stream: Any, _buffer_tokens: list[Any]) -> list[Any]:
        """Announce as many buffers as the producer grants."""
        self._size = len(_buffer_tokens[0].raw_buffer)
        self._announced = [buffer for size, buffer in self._stuck if size == self._size]
        self._stuck = [(size, buffer) for size, buffer in self._stuck if size != self._size]
        # A stuck buffer's memory may be among the tokens, so none is added to them.
        for token in () if self._announced else _buffer_tokens:
            try:
                self._announced.append(data_stream.announce_buffer(token))
            except faults() as error:
                if len(self._announced) >= self._least:
                    break
                raise SnapspecError(
                    "The GenTL producer grants too few buffers.", "use a smaller region", "try another producer"
                ) from error
        return list(self._announced)

    def release(self) -> None:
        """Give back every buffer. It never raises, since after an unplug each step can fail."""
        if not self._announced:
            return
        with contextlib.suppress(*faults()):
            self._stream.flush_buffer_queue(harvesters().ACQ_QUEUE_TYPE_LIST.ACQ_QUEUE_ALL_DISCARD)
        for buffer in self._announced:
            try:
                self._stream.revoke_buffer(buffer)
            except SystemError:
                pass  # It is revoked, but the producer has forgotten our pointer to it.
            except faults():
                self._stuck.append((self._size, buffer))
        self._announced = []
