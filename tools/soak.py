"""Record from the test producer through random stalls, unplugs, wraps, slow starts and changes of settings.

    python -m tools.soak SECONDS [SEED]

It fails if the stream hangs, if a frame's pixels belie its exposure, or if a frame is neither kept nor counted as lost.
"""

import os
import random
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import snapspec
from snapspec.drivers.genicam import producers
from snapspec.live.grabber import Grabber
from tests.producer.build import build
from tests.producer.fixtures import Producer

HANG_S = 30
SMALL = {"Width": 64, "Height": 32}


def wait(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + HANG_S
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"It hangs after {what}.")
        time.sleep(0.005)


def disturb(kind: str, producer: Producer, grabber: Grabber, chance: random.Random) -> None:
    # These take effect at the next start.
    producer.set(StartMs=chance.choice([0, 0, 0, 300, 2500]), CounterStart=chance.choice([0, 65500, 65530]))
    if kind == "drop":
        producer.set(Drop=chance.randint(1, 40))
        wait(lambda: not producer.get("Drop"), kind)
    elif kind == "stall":
        producer.set(Stalled=1)
        time.sleep(chance.choice([0.2, 1.5]))
        producer.set(Stalled=0)
    elif kind == "unplug":
        producer.unplug(loudly=chance.random() < 0.5)
        wait(lambda: grabber.fault, kind)
        # It comes back as another kind of camera.
        kinds = {"ChunkFactor": [0, 1], "Alignment": [0, 4096], "DuringWrite": [0, 3], "LocksExposure": [0, 0, 1]}
        producer.set(**{name: chance.choice(values) for name, values in kinds.items()})
        producer.set(**SMALL, Exposure=2000, Unplugged=0)
    else:
        value = chance.choice([50, 100, 200] if kind == "fps" else [800, 2000, 4000])
        grabber.set(kind, value).result(HANG_S)


def soak(seconds: float, seed: int, folder: Path) -> bool:
    path = build(folder)
    assert path, "It needs a C compiler."
    os.environ |= {"SNAPSPEC_HOME": str(folder), producers.PATH_VARIABLE: str(folder)}
    producers.VENDOR_FOLDERS = ()
    producer = Producer(path)
    producer.set(**SMALL, CounterTop=65535, LagFrames=2)
    chance = random.Random(seed)
    first = snapspec.open_camera("gentl:T100", "imec16")
    recorder = snapspec.Recorder(folder / "session", first)
    grabber = Grabber(lambda again: snapspec.open_camera(again, "imec16") if again else first, recorder=recorder)
    end = time.monotonic() + seconds
    kind = "the start"
    count = 0
    while True:
        enough = grabber.acquired + chance.randint(5, 60)
        wait(lambda enough=enough: grabber.acquired > enough, kind)
        if time.monotonic() > end:
            break
        kind = chance.choice(["drop", "drop", "stall", "unplug", "fps", "exposure_us", "exposure_us"])
        disturb(kind, producer, grabber, chance)
        count += 1
    producer.set(Stalled=1)
    time.sleep(0.5)
    grabber.close()
    recorder.close()

    session = snapspec.open_frames(folder / "session")
    details = session.details()
    unaccounted = producer.get("Sent") - len(session) - details["lost"]
    wrong = sum(not frame.exposure_in_doubt and frame.data[0, 0] != frame.exposure_us // 80 for frame in session)
    print(f"{count} disturbances and {len(details['restarts'])} restarts. Sent {producer.get('Sent')}:")
    print(f"{len(session)} kept, {details['lost']} reported lost and {unaccounted} unaccounted for.")
    print(f"The window's count of lost frames is {grabber.lost}. {wrong} frames have a wrong exposure.")
    return not (unaccounted or wrong or producer.handles) and grabber.lost == details["lost"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(not soak(float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0, Path(temporary)))
