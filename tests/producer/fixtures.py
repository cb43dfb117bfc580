"""Fixtures with real GenTL producers. A conftest.py takes them with `from tests.producer.fixtures import *`.

`producer` puts two cameras, gentl:T100 and gentl:T200, on the search path. Neither is in the catalogue, so each
needs a profile; their flat scene suits imec16. `producer.set(Stalled=1)` provokes a fault: see FAULTS in build.py.
`viky` does the same for the producer in the genicam wheel, and gives its path.
"""

import ctypes
import importlib.util
from pathlib import Path

import numpy as np
import pytest

from snapspec.drivers.genicam import producers
from tests.producer.build import REGISTERS, SETTINGS, build

__all__ = ["compiled_producer", "no_vendors", "producer", "viky"]


class Producer:
    def __init__(self, path):
        self.path, self._library = path, ctypes.CDLL(str(path))
        self._registers = (ctypes.c_int64 * len(REGISTERS) * 2).in_dll(self._library, "registers")

    def set(self, camera=0, **values):
        for name, value in values.items():
            self._registers[camera][list(REGISTERS).index(name)] = value

    def get(self, name, camera=0):
        return self._registers[camera][list(REGISTERS).index(name)]

    def ignore_writes(self, register):
        self.set(Deaf=list(REGISTERS).index(register))

    def name_model(self, model, camera=0):
        (ctypes.c_char * 64 * 2).in_dll(self._library, "models")[camera].value = model.encode()

    def unplug(self, camera=0, loudly=False):
        self.set(camera, Unplugged=2 if loudly else 1)

    def plug_in(self, camera=0):
        """The camera comes back with its factory settings."""
        self.set(camera, **SETTINGS, Unplugged=0)

    @property
    def handles(self):
        """How many modules and buffers are open."""
        return ctypes.c_int64.in_dll(self._library, "handles").value

    @staticmethod
    def noise(box, bits):
        """The pixels of a region under Noise=1."""
        y, x = np.mgrid[box.slices]
        return (x * 2654435761 + y * 40503 + x * y * 97) % 2**32 >> 7 & (2**bits - 1)


@pytest.fixture
def no_vendors(monkeypatch):
    monkeypatch.setattr(producers, "VENDOR_FOLDERS", ())


@pytest.fixture(scope="session")
def compiled_producer(tmp_path_factory):
    path = build(tmp_path_factory.mktemp("producer"))
    if path is None:
        pytest.skip("needs a POSIX C compiler for the test producer")
    return Producer(path)


@pytest.fixture
def producer(compiled_producer, no_vendors, private_home, monkeypatch):
    for camera in (0, 1):
        compiled_producer.set(camera, **REGISTERS)
        compiled_producer.name_model("Mosaic", camera)
    monkeypatch.setenv("GENICAM_GENTL64_PATH", str(compiled_producer.path.parent))
    yield compiled_producer
    assert compiled_producer.handles == 0, "the test left a camera or its producer open"


@pytest.fixture
def viky(no_vendors, private_home, monkeypatch):
    path = Path(importlib.util.find_spec("genicam").origin).with_name("viky.cti")
    if not path.is_file():
        pytest.skip("this genicam wheel has no viky.cti")
    monkeypatch.setenv("GENICAM_GENTL64_PATH", str(path.parent))
    return path
