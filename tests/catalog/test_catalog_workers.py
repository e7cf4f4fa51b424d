"""Processes, executors and Dask, and what happens when any of them is killed."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
import threadpoolctl
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from catalog_stars import (
    LIMITS,
    as_table,
    assert_like_loop,
    assert_same_rows,
    long_table,
    palmer_text,
    star,
    stars,
    with_lethal_star,
    write_folder,
)

import fastchi
from fastchi import FastChiWarning, search_catalog
from fastchi._catalog import pool as pools
from fastchi._catalog.collected_warnings import collected_warnings
from fastchi._catalog.dispatch import Dispatcher

CURVES = stars(24)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")

# No main guard. It waits for the test after 16 stars, so that the test need not race.
SCRIPT = """
import sys
from catalog_stars import LIMITS, stars
from fastchi import search_catalog

def source():
    for number, item in enumerate(stars(24).items()):
        if number == 16:
            print("waiting", flush=True)
            sys.stdin.readline()
        yield item

search_catalog(source(), workers=2, output=sys.argv[1], **LIMITS)
"""


def search(source, **options):
    return search_catalog(source, **LIMITS, **options)


@pytest.fixture(scope="module")
def expected():
    return search(CURVES, workers=1)


@contextmanager
def running(tmp_path, script, *arguments):
    (tmp_path / "script.py").write_text(script)
    folders = [Path(fastchi.__file__).parents[1], *Path(__file__).parents[:2]]
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py", *arguments],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, folders))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def living_children(pid):
    children = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            state, parent = (
                (folder / "stat").read_text().rpartition(") ")[2].split()[:2]
            )
        except OSError:
            continue
        if int(parent) == pid and state != "Z":
            children.append(int(folder.name))
    return children


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("workers", [None, 3])
def test_processes_give_the_rows_of_a_loop(workers):
    before = multiprocessing.active_children()
    assert_like_loop(search(long_table(CURVES), workers=workers), CURVES)
    assert multiprocessing.active_children() == before


def test_spawned_workers_take_every_kind_of_star(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "START_METHOD", "spawn")
    t, y, dy = star(0)
    folder = write_folder(tmp_path / "stars", stars(2))
    (folder / "palmer.txt").write_text(palmer_text({"p": star(2)}))
    source = {
        "units": (t * u.d, y * u.mag, dy * u.mag),
        "dates": (Time(59000, t, format="mjd"), y),
        "table": long_table(stars(2)),
        "bad": None,
        **{path.name: path for path in folder.iterdir()},
    }
    result = search(source, workers=2, output=tmp_path / "periods.ecsv")
    assert_same_rows(result, search(source, workers=1))
    assert np.count_nonzero(result["status"] == "ok") == 7


def test_prior_may_be_any_function_unless_workers_are_spawned(monkeypatch):
    def slow_only(frequency):
        return 1.0 * (frequency < 0.5 / u.d)

    source = {name: (t * u.d, y) for name, (t, y, _) in stars(2).items()}
    result = search(
        source, prior=slow_only, workers=2 if pools.START_METHOD == "fork" else 1
    )
    assert (result["period"] > 2 * u.d).all()
    assert result.meta["prior"] == "function slow_only"
    monkeypatch.setattr(pools, "START_METHOD", "spawn")
    with pytest.raises(TypeError, match="prior cannot be sent"):
        search(source, prior=slow_only, workers=2)


def test_progress_bar(capsys):
    search(stars(3), workers=1, progress=True)
    assert "100%" in capsys.readouterr().err


@linux_only
@pytest.mark.parametrize("how", ["kill -9", "Ctrl-C"])
def test_killed_script_leaves_no_workers_and_resumes(tmp_path, expected, how):
    path = tmp_path / "periods.ecsv"
    with running(tmp_path, SCRIPT, path) as process:
        assert process.stdout.readline() == "waiting\n"
        workers = living_children(process.pid)
        assert len(workers) == 2
        with pytest.raises(RuntimeError, match="Another run"):
            search(CURVES, output=path)
        if how == "kill -9":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        process.wait(60)
        wait_until(lambda: not any(map(is_running, workers)))
        assert process.stderr.read().count("Traceback") == (how == "Ctrl-C")
    saved = Path(f"{path}.journal").read_text().count('"position"')
    assert 0 < saved <= 16
    assert not path.exists()
    assert_same_rows(search(CURVES, output=path), expected)
    assert Table.read(path)["id"].tolist() == list(CURVES)


@linux_only
def test_spawning_without_a_main_guard_fails_clearly(tmp_path):
    script = "from fastchi._catalog import pool\npool.START_METHOD = 'spawn'"
    with running(tmp_path, script + SCRIPT, tmp_path / "periods.csv") as process:
        messages = process.communicate(timeout=120)[1]
    assert 'if __name__ == "__main__"' in messages.strip().splitlines()[-1]
    assert messages.count("Traceback") == 1
    assert "Another run" not in messages


@linux_only
def test_fork_while_another_thread_reads(tmp_path, monkeypatch):
    # astropy holds such locks while it parses; a fork must not inherit one held.
    lock, inside, parse = threading.Lock(), threading.Event(), fits.open

    def open_slowly(*arguments, **options):
        with lock:
            if not inside.is_set():
                inside.set()
                time.sleep(0.5)
            return parse(*arguments, **options)

    paths = [tmp_path / f"{number}.fits" for number in range(2)]
    for number, path in enumerate(paths):
        as_table(star(number)).write(path)
    monkeypatch.setattr(fits, "open", open_slowly)
    with ThreadPoolExecutor(2) as threads:
        threads.submit(fastchi.read_light_curve, paths[0])
        inside.wait(60)
        try:
            result = threads.submit(search, paths, workers=2).result(60)
        finally:
            for worker in multiprocessing.active_children():
                worker.kill()
    assert result["status"].tolist() == ["ok", "ok"]


def test_worker_that_dies_loses_no_row(tmp_path, expected):
    source = with_lethal_star(CURVES, 9, tmp_path / "died")
    assert_same_rows(search(source, workers=2), expected)
    assert (tmp_path / "died").exists()


def test_star_that_always_kills_its_worker_is_the_only_bad_row(expected):
    result = search(with_lethal_star(CURVES, 9), workers=2)
    assert "worker died" in result["status"][9]
    others = np.arange(24) != 9
    assert_same_rows(result[others], expected[others])


@linux_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_broken_executor_gives_way_to_local_processes(tmp_path, expected):
    source = with_lethal_star(CURVES, 9, tmp_path / "died")
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        for _ in range(2):  # the second time, it is broken from the start
            with pytest.warns(FastChiWarning, match="lost a worker"):
                assert_same_rows(search(source, executor=pool), expected)


def test_threads_keep_each_stars_warnings_apart():
    curves = {
        name: (t, np.where(np.arange(30) < number % 3, np.nan, y), dy)
        for number, (name, (t, y, dy)) in enumerate(CURVES.items())
    }
    before = warnings.filters[:], warnings.showwarning
    with ThreadPoolExecutor(3) as pool:
        result = search(curves, executor=pool)
        assert pool.submit(abs, -1).result() == 1
    assert [note[:10] for note in result["notes"]] == [
        *("", "Left out 1", "Left out 2") * 8
    ]
    assert (warnings.filters, warnings.showwarning) == before


def test_other_threads_still_get_their_warnings():
    other = threading.Thread(target=warnings.warn, args=("theirs", FastChiWarning))
    with pytest.warns(FastChiWarning, match="theirs"), collected_warnings() as ours:  # noqa: PT031
        other.start()
        other.join()
    assert ours == []


class Echo:
    def rehearse(self):
        import scipy.linalg  # noqa: F401

    def run(self, task):
        return task


@pytest.mark.parametrize("count", [5000, None])
def test_tasks_in_flight_are_bounded(count):
    saved, leads = [], []

    def tasks():
        for number in range(5000):
            leads.append(number - len(saved))
            yield number

    with ThreadPoolExecutor(2) as pool:
        Dispatcher(pools.choose_pool(Echo(), None, pool), saved.extend).run(
            tasks(), count
        )
    assert sorted(saved) == list(range(5000))
    assert 4 < max(leads) <= 4 * 128


@pytest.mark.parametrize("fault", [None, ImportError("no fastchi there")])
def test_faults_of_the_executor_are_not_blamed_on_stars(fault):
    class Failing(Executor):
        def submit(self, *arguments):
            future = Future()
            future.set_exception(fault) if fault else future.cancel()
            return future

    with pytest.raises((RuntimeError, ImportError), match=r"cancelled|no fastchi"):
        search(CURVES, executor=Failing())


def test_batch_that_dask_gives_up_on_is_tried_again(expected):
    killed = pytest.importorskip("distributed").KilledWorker("batch", None, 3)
    faults = [killed, killed]

    class Unlucky(Executor):
        def submit(self, work, batch):
            future = Future()
            if faults:
                future.set_exception(faults.pop())
            else:
                future.set_result(work(batch))
            return future

    assert_same_rows(search(stars(3), executor=Unlucky()), expected[:3])


def test_batch_that_a_breaking_pool_never_answers_is_tried_again(expected):
    lost, failed = Future(), Future()
    failed.set_exception(BrokenExecutor())
    futures = [failed, lost]

    class Breaking(Executor):
        def submit(self, *arguments):
            return futures.pop()

    with pytest.warns(FastChiWarning, match="lost a worker"):
        result = search(stars(3), executor=Breaking(), workers=1)
    assert_same_rows(result, expected[:3])


def test_inside_a_pool_worker(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert len(search(stars(2))) == 2
    with pytest.raises(RuntimeError, match="workers=1"):
        search(stars(2), workers=2)


@linux_only
def test_linear_algebra_gets_one_thread_and_gets_the_rest_back():
    def counts():
        libraries = threadpoolctl.threadpool_info()
        return {lib["num_threads"] for lib in libraries if lib["user_api"] == "blas"}

    def source():
        during.append(counts())
        yield from stars(2).items()

    during = []
    with threadpoolctl.threadpool_limits(2, "blas"):
        search(source(), workers=2)
        assert (during, counts()) == ([{1}], {2})


@contextmanager
def dask_client(folder, **options):
    distributed = pytest.importorskip("distributed")
    # By default a cluster gives a worker up for good if it is down 15 s after a death,
    # even for a later one. The search would then wait for another, as it should.
    patient = {"distributed.deploy.lost-worker-timeout": "1h"}
    with (
        pytest.importorskip("dask").config.set(patient),
        distributed.LocalCluster(
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=folder,
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.filterwarnings("ignore:The Dask cluster has no workers")
def test_dask_gives_a_star_three_tries_and_loses_no_other(tmp_path, expected):
    log = tmp_path / "deaths"
    source = {name: CURVES[name] for name in list(CURVES)[:6]}
    source = with_lethal_star(source, 2, log=log)
    source["0003"] = write_folder(tmp_path / "stars", stars(1)) / "0003.csv"
    with dask_client(tmp_path, n_workers=1) as client:
        result = search(source, executor=client, output=tmp_path / "periods.fits")
    assert log.read_text() == "died\n" * 3
    assert "worker died" in result["status"][2]
    others = np.arange(6) != 2
    assert_same_rows(result[others], expected[:6][others])


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_dask_without_workers_says_so_and_goes_on(tmp_path, monkeypatch, expected):
    monkeypatch.setattr(pools, "_PATIENCE_SECONDS", 0)
    messages = []
    with dask_client(tmp_path, n_workers=0, processes=False, protocol="tcp") as client:

        def start_a_worker(message):
            messages.append(message)
            client.cluster.scale(1)

        monkeypatch.setattr(pools, "warn", start_a_worker)
        assert_same_rows(search(stars(2), executor=client), expected[:2])
    assert len(messages) == 1
    assert "no workers" in messages[0]
