"""Sweeps, against the closed forms of an SIS model with saturating treatment."""

import json
import logging
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from scipy import stats

import continuation as ct
from continuation import progress
from continuation.cli.app import run
from continuation.formats.journal import open_journal
from continuation.formats.spreadsheet import read_columns
from continuation.results.ranks import partial_rank_correlations
from continuation.sweeps import findings, sampling, workers

SIS = ct.Model(
    {"I": "beta*(1 - I)*I - I - a*I/(1 + b*I)"},
    {"beta": 2.5, "a": 2, "b": 10},
    nonnegative=True,
    infected=["I"],
)
ALONG = SIS, "beta", (0.5, 6)
CUBE = {"a": (0.5, 3), "b": (0.5, 20, "log")}


def check(result):
    """The endemic branch is beta = b (z + a) / (z (b + 1 - z)), with z = 1 + b I."""
    a, b = result["a"], result["b"]
    z = -a + np.sqrt(a * (a + b + 1))
    backward = z > 1
    fold = np.where(backward, b * (z + a) / (z * (b + 1 - z)), np.nan)
    np.testing.assert_allclose(result.R0, 2.5 / (1 + a), rtol=1e-12)
    np.testing.assert_allclose(result.threshold, 1 + a, rtol=1e-11)
    np.testing.assert_allclose(result.R_c, fold / (1 + a), rtol=1e-11)
    np.testing.assert_allclose(result["LP1"], fold, rtol=1e-11)
    np.testing.assert_allclose(result.bistable_width, np.nan_to_num(1 + a - fold), atol=1e-10)
    np.testing.assert_allclose(result.points.states["I"][result.points.kind == "LP"], ((z - 1) / b)[backward])
    assert result.direction.tolist() == np.where(backward, -1, 1).tolist()
    assert result.shares["backward"] == result.shares["bistable"] == backward.mean()
    assert result.shares["R_c < R0 < 1"] == ((fold < 2.5) & (1 + a > 2.5)).mean()
    np.testing.assert_allclose(result.quantiles("R_c", [0.1]), np.nanquantile(fold / (1 + a), 0.1))
    assert result.warnings == result.failures == result.sample_warnings == ()


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def examined(monkeypatch):
    """The values of a for which this process computes a diagram."""
    seen, examine = [], findings._examine
    monkeypatch.setattr(
        findings, "_examine", lambda m, job: seen.append(m.parameters["a"]) or examine(m, job)
    )
    return seen


def test_a_hypercube_matches_the_closed_forms():
    result = ct.sweep(*ALONG, hypercube=CUBE, samples=20, seed=3, workers=1)
    check(result)
    assert 0 < result.shares["backward"] < 1
    assert result.correlations("R0")["a"] == pytest.approx(-1)
    assert result.correlations("R_c")["b"] < -0.8


def test_a_hypercube_is_latin_and_seeded():
    columns = sampling.from_hypercube(SIS, CUBE, 50, 1)
    for shares in ((columns["a"] - 0.5) / 2.5, np.log(columns["b"] / 0.5) / np.log(40)):
        assert sorted((50 * shares).astype(int)) == list(range(50))
    assert abs(stats.spearmanr(columns["a"], columns["b"])[0]) < 0.5
    assert (sampling.from_hypercube(SIS, CUBE, 50, 1)["a"] == columns["a"]).all()
    assert (sampling.from_hypercube(SIS, CUBE, 50, 2)["a"] != columns["a"]).all()


def test_hopf_points_of_a_model_without_infection():
    model = ct.Model({"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, {"a": 1, "b": 1})
    result = ct.sweep(model, "b", (1, 4), grid={"a": [1, 1.5, 2]}, workers=1)
    np.testing.assert_allclose(result["HB1"], [2, 3.25, np.nan])
    np.testing.assert_allclose(result.points.frequency, [1, 1.5])
    assert result.points.labels == ("HB supercritical",)
    assert result.shares == {"bistable": 0, "HB": 2 / 3}


@pytest.mark.parametrize("seed", range(3))
def test_partial_rank_correlations_match_the_inverse_of_spearmans_matrix(seed):
    random = np.random.default_rng(seed)
    x = random.integers(0, 9, (3, 40)).astype(float)
    y = np.round(x[0] ** 2 - 9 * x[1] + 20 * random.normal(size=40))
    inverse = np.linalg.inv(stats.spearmanr(np.vstack([x, y]).T)[0])
    expected = -inverse[-1, :3] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:3])
    np.testing.assert_allclose(partial_rank_correlations(list(x), y), expected, atol=1e-12)
    assert np.isnan(partial_rank_correlations(list(x), 1 + 1e-15 * x[0])).all()  # rounding is no trend
    assert np.isnan(partial_rank_correlations(list(x[:, :4]), y[:4])).all()


def test_a_failure_or_a_warning_stays_with_its_sample():
    model = SIS.with_start(I="1/b")
    result = ct.sweep(model, "beta", (2.5, 6), table={"b": [1, 0, 10]}, workers=1)
    assert result.failed.tolist() == [False, True, False]
    assert "division by zero" in result.failures[0][1]
    assert [(row, "widen the range" in text) for row, text in result.sample_warnings] == [(2, True)]
    assert result.shares["backward"] == 0.5
    assert [text[:19] for text in result.warnings] == ["1 of 3 samples fail", "1 of 3 samples have"]
    result.save("s.h5")
    assert ct.load("s.h5") == result


SCRIPT = """
import os, pickle, signal
import continuation as ct
from continuation import progress

def die(message):
    if int(message.split()[0]) >= 5:
        print(message, flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

along, cube = pickle.load(open("job", "rb"))
with progress.listening(die):
    ct.sweep(*along, hypercube=cube, samples=40, workers=2, output="s.h5")
"""


def test_a_killed_script_resumes_and_repeats_nothing(examined):
    import pickle

    Path("job").write_bytes(pickle.dumps((ALONG, CUBE)))
    Path("plain.py").write_text(SCRIPT)
    # The pipes close only when the workers have gone too.
    killed = subprocess.run([sys.executable, "plain.py"], capture_output=True, text=True, timeout=300)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    with closing(sqlite3.connect("s.h5.partial")) as database:
        kept = [row for (row,) in database.execute("SELECT sample FROM samples")]
    assert 5 <= len(kept) == int(killed.stdout.split()[0]) < 40

    same = {"hypercube": CUBE, "samples": 40, "workers": 1, "output": "s.h5"}
    for along, seed, what in [
        (ALONG, 1, "samples"),
        ((SIS, "beta", (0.5, 7)), 0, "range"),
        ((SIS.with_parameters(beta=2), *ALONG[1:]), 0, "model"),
    ]:
        with pytest.raises(ct.InputError, match=f"differs in the {what}"):
            ct.sweep(*along, seed=seed, **same)
    result = ct.sweep(*ALONG, **same)
    check(result)
    assert ct.sweep(*ALONG, **same) == result == ct.load("s.h5")
    assert examined == np.delete(result["a"], kept).tolist()
    assert [path.name for path in Path().glob("s.h5*")] == ["s.h5"]


def test_a_journal_in_use_or_of_another_kind_is_left_alone():
    with open_journal(Path("s.h5.partial"), {}), pytest.raises(ct.InputError, match="Another sweep"):
        ct.sweep(*ALONG, grid={"a": [1]}, output="s.h5")
    Path("t.h5.partial").write_text("notes" * 100)
    with pytest.raises(ct.InputError, match="not a sweep's"):
        ct.sweep(*ALONG, grid={"a": [1]}, output="t.h5")
    assert Path("t.h5.partial").read_text() == "notes" * 100


@pytest.mark.parametrize("deadly", [{3}, set(range(12))])
def test_a_sample_that_kills_its_process_stops_nothing(deadly, monkeypatch):
    def fragile(job, batch):
        if deadly & set(batch):
            os._exit(1)
        return dict.fromkeys(batch, "done"), 0.01

    monkeypatch.setattr(workers, "run_batch", fragile)
    monkeypatch.setattr(workers, "_serve", lambda lifeline: None)  # so that the workers start at once
    batches = workers.run(None, ((k, {}) for k in range(12)), 12, 2, None)
    if len(deadly) > 1:
        with pytest.raises(ct.ComputationError, match="die on every sample"):
            assert not list(batches)
        return
    found = sorted(item for batch in batches for item in batch.items())
    assert [row for row, _ in found] == list(range(12))
    assert [row for row, what in found if what != "done" and "died" in what.failure] == [3]


def test_long_work_goes_to_all_cores(monkeypatch):
    asked = []
    monkeypatch.setattr("loky.cpu_count", lambda: 3)
    monkeypatch.setattr(workers, "run_batch", lambda job, batch: (batch, 1.0))
    monkeypatch.setattr(workers, "_keep_busy", lambda pool, *_: asked.append(pool.count) or iter(()))
    monkeypatch.setattr(workers, "Processes", lambda count: SimpleNamespace(count=count, close=lambda: None))
    list(workers.run(None, ((k, {}) for k in range(50)), 50, None, None))
    assert asked == [3]


def test_a_dask_cluster_loses_a_worker():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster, set_as_default=False) as client:
        processes, killed = client.run(os.getpid), []

        def kill_a_busy_worker(message):
            if message[0] in "123456789" and not killed:
                deadline = time.monotonic() + 1
                while not (busy := [w for w, tasks in client.processing().items() if tasks]):
                    if time.monotonic() > deadline:
                        return
                killed.append(busy[0])
                os.kill(processes[busy[0]], signal.SIGKILL)

        with progress.listening(kill_a_busy_worker):
            result = ct.sweep(*ALONG, hypercube=CUBE, samples=30, scheduler=cluster.scheduler_address)
        assert killed and killed[0] not in client.nthreads()
    check(result)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ct.InputError, match=r"pip install 'continuation-toolkit\[dask\]'"):
        ct.sweep(*ALONG, grid={"a": [1]}, scheduler="tcp://127.0.0.1:8786", output="s.h5")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of grid"),
        ({"grid": {"A": [1]}}, "Did you mean 'a'"),
        ({"grid": {"a": 1}}, "as a list"),
        ({"grid": {"a": [np.nan]}}, "finite"),
        ({"grid": {"a": [1]}, "seed": 1}, "Only a hypercube"),
        ({"grid": {"a": [1]}, "workers": 0}, "workers"),
        ({"hypercube": {"a": (0, 1, "log")}}, "positive"),
        ({"hypercube": CUBE, "samples": 0}, "whole number"),
        ({"table": {"a": [1], "b": [1, 2]}}, "differ in length"),
        ({"table": "none.csv"}, "no file"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.sweep(*ALONG, **options)


@pytest.mark.parametrize(
    "data",
    [
        b"a,b\n0.5,1200\n2,0.25",
        b"\xef\xbb\xbfa;b\r\n0,5;1.200\r\n2;2,5E-01\r\n;\r\n",
        b'sep=,\rDraws of May,,\r,,\rrun, a, b\rx,50%,"1,200.00"\ry,2,1/4\r',
        "a\tb\n0,5\t1\u00a0200\n2\t0,25\n".encode("utf-16"),
    ],
)
def test_tables_as_spreadsheets_save_them(data):
    Path("t.csv").write_bytes(data)
    columns, warnings = read_columns("t.csv", ["beta", "a", "b"])
    assert columns == {"a": [0.5, 2], "b": [1200, 0.25]}
    assert len(warnings) == (b"run" in data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1.200;3", "line 2, column a: '1.200' may be 1.2 or 1200"),
        ("a;b\n0,5;0.5", "different decimal marks"),
        ("a,b\n0,5,1,5", "more cells"),
        ("a,b\n1,\n", "line 2, column b: the cell is empty"),
        ("a,b\n1,#DIV/0!", "not a number"),
        ("a,betta\n1,2", "Did you mean 'beta'"),
        ("a,a\n1,2", "two columns"),
        ("run,a\n1,2\nTotal,2", "summary"),
        ("a,b\n", "no samples"),
        ("1,2\n", "no row names"),
        ("", "is empty"),
    ],
)
def test_doubtful_tables_are_refused(text, message):
    Path("t.csv").write_text(text)
    with pytest.raises(ct.InputError, match=message):
        read_columns("t.csv", ["beta", "a", "b"])


def test_the_command_and_a_file_of_version_1(capsys):
    matplotlib.use("agg")
    shutil.copy(Path(__file__).parent / "fixtures" / "sweep-v1.h5", "old.h5")
    old = ct.load("old.h5")
    check(old)
    command = ["sweep", "old.h5", "--vary", "beta=0.5:6", "--grid", "a=1:3:3", "--grid", "b=1,4,10"]
    assert run([*command, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["samples"] == {name: column.tolist() for name, column in old.samples.items()}
    assert found["direction"] == ["forward", "backward", "backward"] * 3
    assert found["quantiles"]["threshold"] == pytest.approx([2, 2, 3, 4, 4])
    assert run(["show", "old.h5"]) == 0
    assert "66.7%" in capsys.readouterr().out
    assert run(["plot", "old.h5", "-o", "s.svg", "--y", "LP1"]) == 0
    assert "partial rank correlation" in Path("s.svg").read_text()
    assert sum(bar.get_height() for bar in old.plot().patches) == 6
    matplotlib.pyplot.close("all")
    assert run([*command, "--grid", "beta=1:2"]) == 2
    replace(old, R_c=old.R_c[1:]).save("bad.h5")
    with pytest.raises(ct.InputError, match="damaged"):
        ct.load("bad.h5")


def test_the_command_names_a_missing_extra_before_it_computes(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setattr(ct, "sweep", lambda *_, **__: pytest.fail("the sweep began"))
    assert run(["sweep", "sivs", "--vary", "beta=0.1:1", "--grid", "phi=8,16", "--scheduler", "unused"]) == 2
    assert "continuation-toolkit[dask]" in capsys.readouterr().err


@pytest.mark.parametrize(
    "error",
    [
        "#DIV/0!",
        "#N/A",
        "#n/a",
        "#NAME?",
        "#REF!",
        "#VALUE!",
        "#SPILL!",
        "#NV",
        "#WERT!",
        "#¡DIV/0!",
        "#Н/Д",
        "#ЗНАЧ!",
        "#####",
        "Err:502",
    ],
)
def test_a_row_that_opens_with_a_spreadsheets_error_is_no_comment(error):
    Path("t.csv").write_text(f"a,b\n1,2\n{error},3\n4,5\n", "utf-8")
    with pytest.raises(ct.InputError, match=r"line 3, column a: '.*' is not a number"):
        read_columns("t.csv", ["a", "b"])
    Path("t.csv").write_text(f"note,a\n{error},3\n# why?\n#TODO\n#####\n#1,2\nx,4\n", "utf-8")
    assert read_columns("t.csv", ["a", "b"])[0] == {"a": [3, 4]}


def test_a_head_in_another_case_is_read_where_it_can_mean_one_thing():
    def read(text):
        Path("t.csv").write_text(text)
        model = ct.Model(
            {"S": "beta + k + K + mu + MU + s - S"}, dict.fromkeys(["beta", "k", "K", "mu", "MU", "s"], 1)
        )
        return {name: list(column) for name, column in sampling.from_table(model, "t.csv")[0].items()}

    assert read("BETA,K\n1,2") == {"beta": [1], "K": [2]}
    assert read("Beta\nbeta\n1") == {"beta": [1]}  # under a title
    assert read("Beta,beta\n1,2") == {"beta": [2]}
    for text, message in (("Mu", "'Mu' is not a parameter"), ("S", "mean 's'"), ("Beta,BETA", "two columns")):
        with pytest.raises(ct.InputError, match=message):
            read(f"{text}\n1")


def test_a_worker_ends_with_its_parent_though_it_keeps_the_parents_id():
    """As on Windows. The worker holds the end of the output, so that closes only once it is gone."""
    script = """
import os, signal, time
from continuation.sweeps import workers

def serve(*args, serve=workers._serve, parent=os.getpid()):
    os.getppid = lambda: parent
    signal.alarm(40)
    serve(*args)

workers._serve = serve
pool = workers.Processes(1)
print(pool._executor.submit(int, 7).result(), flush=True)
os._exit(0)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=30).stdout == b"7\n"


@pytest.fixture
def threaded_cluster():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        yield cluster


def test_a_worker_of_another_release_is_refused(threaded_cluster, monkeypatch):
    def versions():
        is_here = threading.current_thread() is threading.main_thread()
        return {"continuation-toolkit": "0.2" if is_here else "0.1"}

    monkeypatch.setattr(workers, "versions", versions)
    with pytest.raises(ct.ComputationError, match=r"has release 0\.1 .* this machine has 0\.2"):
        ct.sweep(*ALONG, grid={"a": [1, 2]}, scheduler=threaded_cluster.scheduler_address)


def test_a_lost_scheduler_is_told_in_one_line(caplog, monkeypatch):
    options = "--host 127.0.0.1 --port 0 --dashboard-address 127.0.0.1:0 --scheduler-file s.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *options.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as scheduler:
        try:
            address = next(line.split()[-1] for line in scheduler.stderr if "Scheduler at" in line)
            monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
            killing = progress.listening(lambda message: message.startswith("Waiting") and scheduler.kill())
            with killing, pytest.raises(ct.ComputationError, match=f"scheduler {address} was lost"):
                ct.sweep(*ALONG, grid={"a": [1, 2]}, scheduler=address)
        finally:
            scheduler.kill()
    assert not [record for record in caplog.records if record.exc_info]
