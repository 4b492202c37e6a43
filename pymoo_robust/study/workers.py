"""Spreading tasks over the workers of joblib's active backend, and outliving their deaths."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from itertools import islice
from typing import Any, NoReturn

import cloudpickle
from joblib import Parallel, delayed, effective_n_jobs
from joblib.externals.loky import get_reusable_executor
from joblib.parallel import get_active_backend

Job = Callable[[], Any]
OnLoss = Callable[[Any, BaseException], Any]
Numbered = Iterable[tuple[int, Job]]
Results = Generator[Any, None, None]


def _give_up(job: Job, error: BaseException) -> NoReturn:
    raise error


def in_parallel(jobs: Sequence[Job], n_jobs: int, on_loss: OnLoss = _give_up) -> Results:
    """Yield what each job returns as it finishes, or `on_loss(job, error)` if it kills workers."""
    if n_jobs == 1:
        return (job() for job in jobs)
    backend = get_active_backend()[0]
    if type(backend).__name__ == "DaskDistributedBackend":
        return _on_dask(jobs, backend, on_loss)
    pool = _on_joblib if backend.supports_return_generator else _on_multiprocessing
    return _outliving_crashes(jobs, pool, min(n_jobs, len(jobs) + 1), on_loss)


def restart_workers() -> None:
    """End joblib's processes, so that the next ones import the user's modules anew."""
    get_reusable_executor(reuse=True).shutdown()


def _outliving_crashes(
    jobs: Sequence[Job], pool: Callable[[Numbered, int], Results], n_jobs: int, on_loss: OnLoss
) -> Results:
    waiting = deque(range(len(jobs)))
    started: set[int] = set()

    def start() -> Iterator[int]:
        while waiting:
            started.add(index := waiting.popleft())
            yield index

    def results(indices: Iterable[int]) -> Iterator[Any]:
        with closing(pool(((i, jobs[i]) for i in indices), n_jobs)) as done:
            for index, result in done:
                started.discard(index)
                yield result

    while waiting:
        try:
            yield from results(start())
        except BrokenProcessPool:
            # One crash takes down the whole pool. Only a job on its own shows which it was.
            while started:
                suspect = started.pop()
                try:
                    yield from results([suspect])
                except BrokenProcessPool as error:
                    yield on_loss(jobs[suspect], error)


def _on_joblib(jobs: Numbered, n_jobs: int) -> Results:
    # A batch would hold back finished jobs until its last one ends.
    parallel = Parallel(n_jobs=n_jobs, batch_size=1, return_as="generator_unordered")
    return parallel(delayed(_numbered)(*job) for job in jobs)


def _on_multiprocessing(jobs: Numbered, n_jobs: int) -> Results:
    """Stands in for joblib's backend, which returns nothing until all is done."""
    if type(backend := get_active_backend()[0]).__name__ != "MultiprocessingBackend":
        raise ValueError(
            f"a study saves each run as it ends, which joblib's {type(backend).__name__} does not "
            "allow; choose the backend loky, multiprocessing, threading or dask, or pass n_jobs=1"
        )
    context = multiprocessing.get_context(os.environ.get("JOBLIB_START_METHOD") or None)
    n_workers, waiting = effective_n_jobs(n_jobs), iter(jobs)
    running: set[Any] = set()
    with ProcessPoolExecutor(n_workers, context) as pool:
        while True:
            for job in islice(waiting, n_workers - len(running)):
                running.add(pool.submit(_call_pickled, cloudpickle.dumps(job)))
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                yield cloudpickle.loads(future.result())


def _call_pickled(job: bytes) -> bytes:
    return cloudpickle.dumps(_numbered(*cloudpickle.loads(job)))


def _numbered(index: int, job: Job) -> tuple[int, Any]:
    return index, job()


def _on_dask(jobs: Sequence[Job], backend: Any, on_loss: OnLoss) -> Results:
    # The backend's client is used directly: when Dask gives up on a job, joblib (as of 1.6)
    # waits for it for ever.
    from distributed import KilledWorker, as_completed

    client, options = backend.client, {**backend.submit_kwargs, "pure": False}
    futures = {client.submit(job, **options): job for job in jobs}
    suspects = []
    try:
        for future in as_completed(list(futures)):
            job = futures.pop(future)
            try:
                result = future.result()
            except Exception as error:
                if isinstance(error, KilledWorker) and len(jobs) > 1:
                    suspects.append(job)  # it may only have been queued behind the culprit
                    continue
                result = on_loss(job, error)
            future.release()
            yield result
    finally:
        client.cancel(list(futures))
    for job in suspects:
        yield from _on_dask([job], backend, on_loss)
