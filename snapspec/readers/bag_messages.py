"""The messages of one ROS bag, through rosbags, by topic and position."""

import contextlib
import os
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from snapspec.base.errors import SnapspecError, import_extra

_REPAIRS = {
    ".bag": "if it was cut short, repair a copy with: rosbag reindex FILE",
    ".mcap": "if it was cut short, repair it with: mcap recover FILE -o NEW.mcap",
    ".db3": "if it was cut short, repair it with: sqlite3 FILE .recover | sqlite3 NEW.db3",
    ".zstd": "if it was cut short, recover what it holds with: zstd -dc FILE > NAME, leaving .zstd off the name",
}


class Topic(NamedTuple):
    kind: str
    """Such as Image or NavSatFix."""
    messages: int


def _rosbags(module: str) -> Any:
    return import_extra(f"rosbags.{module}", "bags", "Reading a ROS bag")


def _close(reader: Any) -> None:
    with contextlib.suppress(Exception):
        reader.close()


class BagMessages:
    """Opening a bag reads its index, or unpacks it, so it stays open until this object goes. Any thread may read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._is_ros1 = path.suffix.lower() == ".bag" and path.is_file()
        self._arrivals_ns: dict[str, list[int]] = {}
        """The arrival times of each topic, as far as it has been read."""
        self._process = 0
        self._lock = threading.RLock()
        self.topics: dict[str, Topic] = {}
        with self._reading():
            for link in self._reader.connections:
                earlier = self.topics[link.topic].messages if link.topic in self.topics else 0
                self.topics[link.topic] = Topic(link.msgtype.removeprefix("sensor_msgs/msg/"), earlier + link.msgcount)

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.path,)

    def _open(self) -> None:
        typesys = _rosbags("typesys")
        self._types = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if self._is_ros1 else typesys.Stores.LATEST)
        self._reader = _rosbags("rosbag1" if self._is_ros1 else "rosbag2").Reader(self.path)
        self._reader.open()
        weakref.finalize(self, _close, self._reader)
        self._process = os.getpid()
        self._cursors: dict[str, tuple[int, Iterator[Any]]] = {}

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        with self._lock:
            try:
                if self._process != os.getpid():  # A forked child must not share its parent's place in the file.
                    self._open()
                yield
            except (SnapspecError, MemoryError):
                raise
            except Exception as error:  # Damage shows as the errors of several decompressors and of SQLite.
                self._cursors = {}
                files = sorted(self.path.iterdir()) if self.path.is_dir() else [self.path]
                repairs = [_REPAIRS[kind] for file in files if (kind := file.suffix.lower()) in _REPAIRS]
                why = str(error).removesuffix(".") or "it ends too early"
                raise SnapspecError(f"Cannot read the bag {self.path.name} ({why}).", *repairs[:1]) from error

    def _start_near(self, topic: str, position: int) -> tuple[int, Iterator[Any]]:
        """Messages can be sought only by their time, which several may share."""
        links = [link for link in self._reader.connections if link.topic == topic]
        if topic not in self._arrivals_ns:
            indexed = [entry.time for link in links for entry in self._reader.indexes[link.id]] if self._is_ros1 else []
            self._arrivals_ns[topic] = sorted(indexed)
        known = self._arrivals_ns[topic]
        start = max(min(position, len(known) - 1), 0)
        while start and known[start - 1] == known[start]:
            start -= 1
        if not start or (known[:start] and max(known[:start]) >= known[start]) or min(known[start:]) < known[start]:
            return 0, self._reader.messages(links)  # The clock went back, so times do not tell the order.
        return start, self._reader.messages(links, start=known[start])

    def read(self, topic: str, position: int) -> tuple[Any, float]:
        """A message, and when the recorder received it, in seconds since 1970."""
        with self._reading():
            cursor = self._cursors.pop(topic, None)
            at, messages = cursor if cursor and cursor[0] == position else self._start_near(topic, position)
            known = self._arrivals_ns[topic]
            while True:
                link, arrival_ns, data = next(messages)
                if at == len(known):
                    known.append(arrival_ns)
                if at == position:
                    break
                at += 1
            self._cursors[topic] = position + 1, messages
            unpack = self._types.deserialize_ros1 if self._is_ros1 else self._types.deserialize_cdr
            return unpack(data, link.msgtype), arrival_ns / 1e9


def stamp_of(message: Any) -> float | None:
    """The time in a message's header. A driver that sets none leaves it at 0."""
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9 or None
