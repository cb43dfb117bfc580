"""Run an export on dask.distributed. Every worker must see the input and the output at the same paths."""

from collections.abc import Generator, Iterable
from typing import Any

from snapspec.errors import SnapspecError, import_extra
from snapspec.processing import threads
from snapspec.storage.export import Job, in_order
from snapspec.version import VERSION

CONNECT_S = 10


def _adopt(job: Job, version: str) -> Job:
    if version != VERSION:
        raise SnapspecError(f"A worker has snapspec {VERSION}, and this machine {version}. Install the same on both.")
    return job


def _write(job: Job, position: int) -> dict[str, Any] | str:
    for path in (job.frames.path, job.folder):
        if not path.exists():
            raise SnapspecError(f"A worker cannot see {path}. Mount it at the same path on every machine.")
    with threads.limited(1):
        return job.write(position)


def on_cluster(job: Job, positions: Iterable[int], address: str) -> Generator[tuple[int, Any]]:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SnapspecError(f"No scheduler answers at {address}. Check the address, and that it runs.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_S)
        except TimeoutError as error:
            raise SnapspecError(f"The scheduler at {address} has no workers. Start some with dask worker.") from error
        # As a task and not as scattered data, the job is sent again if the worker that held it is lost.
        shared = client.submit(_adopt, job, VERSION, pure=False)
        ahead = 4 * sum(client.nthreads().values())
        try:
            yield from in_order(lambda position: client.submit(_write, shared, position, pure=False), positions, ahead)
        except distributed.KilledWorker as error:
            raise SnapspecError("Workers keep dying on one frame. Give them more memory, and run again.") from error
