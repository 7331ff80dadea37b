"""`--effort`, and what Ctrl-C leaves."""

import json
import os
import signal
import subprocess
import sys

import pytest

import continuation as ct
from continuation import budget
from continuation.cli.app import run
from continuation.sweeps import findings

CUBIC = '[parameters]\nr = 0\na = 3\n[equations]\nx = "r + a*x - x^3"\n'
SWEEP = "sweep cubic.toml --vary r=-3:3 --grid a=1,2,3 --workers 1 -o out.h5"
posix = pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cubic.toml").write_text(CUBIC)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
    yield tmp_path
    signal.signal(signal.SIGINT, earlier)


def then_ctrl_c(function, times=1):
    def interrupted(*args, **kwargs):
        result = function(*args, **kwargs)
        for _ in range(times):
            signal.raise_signal(signal.SIGINT)
        assert budget.Budget(1e9).spent
        return result

    return interrupted


@pytest.mark.parametrize(
    ("line", "function"),
    [
        *((f"{name} sivs", name) for name in ("equilibria", "r0", "thresholds", "sensitivity", "basins")),
        *((f"{name} sivs --vary beta=0:1", name) for name in ("diagram", "hysteresis")),
        ("curves sivs --vary beta=0:1 --vary phi=1:2", "curves"),
        ("sweep sivs --vary beta=0:1 --grid phi=1,2", "sweep"),
        ("portrait sivs --plot p.png", "phase_portrait"),
        ("report sivs -o r.html", "report"),
    ],
)
def test_the_effort_reaches_each_analysis(line, function, monkeypatch, capsys):
    def analysis(*args, **kwargs):
        raise ct.ComputationError(f"budget {budget.Budget(2).left}")

    monkeypatch.setattr(ct, function, analysis)
    assert run([*line.split(), "--effort", "5/2"]) == 1
    assert "budget 5.0" in capsys.readouterr().err and budget.present_effort() == 1


@pytest.mark.parametrize("factor", ["0.5", "-1", "inf", "much"])
def test_a_bad_effort_is_refused(factor, capsys):
    assert run(["equilibria", "cubic.toml", "--effort", factor]) == 2
    assert f"--effort {factor}:" in capsys.readouterr().err


def test_only_a_raised_effort_is_recorded():
    for factor, recorded in (("1", None), ("3", 3)):
        assert run(["equilibria", "cubic.toml", "--effort", factor, "-o", "out.h5"]) == 0
        assert ct.load("out.h5").provenance.options.get("effort") == recorded


def test_a_worker_takes_the_effort_from_its_job(monkeypatch):
    jobs, seen = [], []
    monkeypatch.setattr(findings, "_examine", lambda model, job: jobs.append(job) or findings.Findings())
    assert run([*SWEEP.split(), "--effort", "3"]) == 0
    monkeypatch.setattr(findings, "_examine", lambda model, job: seen.append(budget.present_effort()))
    findings.run_batch(jobs[0], {0: {}})
    assert seen == [3]


@pytest.mark.parametrize(("first", "other"), [("1", "2"), ("2", "1")])
def test_a_sweep_keeps_no_interrupted_sample_and_resumes_at_its_own_effort(first, other, monkeypatch, capsys):
    examine = findings._examine

    def swallowing(model, job):
        if model.parameters["a"] == 2:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise SystemError("as the compiler does") from None
        return examine(model, job)

    with monkeypatch.context() as patch:
        patch.setattr(findings, "_examine", swallowing)
        assert run([*SWEEP.split(), "--effort", first]) == 130
    assert run([*SWEEP.split(), "--effort", other]) == 2
    assert "differs in the effort" in capsys.readouterr().err
    assert run([*SWEEP.split(), "--effort", first]) == 0
    result = ct.load("out.h5")
    assert not result.failures and result.points.sample.tolist() == [0, 0, 1, 1, 2, 2]


def test_what_is_done_is_shown_and_saved_beside_the_output(folder, monkeypatch, capsys):
    monkeypatch.setattr(ct, "diagram", then_ctrl_c(ct.diagram))
    (folder / "out.h5").write_text("earlier")
    line = "diagram cubic.toml --vary r=-3:3 -o out.h5 --plot out.png --json"
    for name in ("out.interrupted.h5", "out.interrupted-2.h5"):
        assert run(line.split()) == 130
        printed, saved = capsys.readouterr(), ct.load(name)
        assert len(json.loads(printed.out)["points"]) == len(saved.points) == 2
        assert f"Wrote {name}" in printed.err and "interrupted" in saved.warnings[-1]
    assert (folder / "out.h5").read_text() == "earlier" and not (folder / "out.png").exists()
    assert not budget.stopping.is_set()


def test_ctrl_c_during_the_proofs_keeps_the_result(monkeypatch):
    monkeypatch.setattr(ct, "certify", then_ctrl_c(lambda result: result))
    assert run(["equilibria", "cubic.toml", "--certify", "-o", "out.h5"]) == 130
    assert len(ct.load("out.interrupted.h5")) == 3


def test_a_second_ctrl_c_or_a_simulation_leaves_nothing(folder, monkeypatch, capsys):
    monkeypatch.setattr(ct, "equilibria", then_ctrl_c(ct.equilibria, times=2))
    monkeypatch.setattr(ct, "simulate", then_ctrl_c(ct.simulate))
    assert run(["equilibria", "cubic.toml", "-o", "out.h5"]) == 130
    assert run(["simulate", "cubic.toml", "--until", "1", "--start", "x=1", "-o", "out.h5"]) == 130
    assert not capsys.readouterr().out and not list(folder.glob("*.h5"))


@posix
@pytest.mark.parametrize("obeys", [True, False])
def test_a_process_ends_whether_or_not_its_work_winds_up(folder, obeys):
    script = f"""
import signal, sys, time
import continuation as ct
from continuation import budget, cli
from continuation.cli import interrupt

def endless(model, whole=ct.equilibria):
    result = whole(model)
    print("ready", file=sys.stderr, flush=True)
    while not ({obeys} and budget.stopping.is_set()):
        try:
            time.sleep(0.01)
        except KeyboardInterrupt:
            pass
    return result

signal.signal(signal.SIGINT, signal.default_int_handler)
ct.equilibria, interrupt.WIND_UP_SECONDS = endless, {60 if obeys else 0.1}
sys.exit(cli.main())
"""
    line = [sys.executable, "-c", script, "equilibria", "cubic.toml", "-o", "out.h5"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("ready" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            printed, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130 and "Traceback" not in errors
    assert ("3 equilibria" in printed) == obeys
    assert [path.name for path in folder.glob("*.h5")] == ["out.interrupted.h5"] * obeys
