import numpy as np
import pandas as pd
import pytest

from support.commands import check, only_run, readings, standing, write_toml

QUICK = {"interval_s": 120, "hold_s": 480}


@pytest.fixture
def lamp_plan(tmp_path):
    """The halogen lamp is a Planckian radiator of 3,000 K. It starts 5 % short, and warms with a constant of 100 s."""

    def write(virtual=(), **keys):
        planted = {"lit_by": "halogen", "white": 500, "warmup_s": 100, **dict(virtual)}
        sections = {"display": {"kind": "lamp"}, "warmup": QUICK, "virtual": planted}
        return write_toml(tmp_path / "lamp.toml", sections | keys)

    return write


def test_a_lamp_is_measured_through_faults_and_every_command_takes_its_run(nightpatch, lamp_plan, store):
    faults = [{"kind": "garbled", "at_s": 100, "for_s": 0}, {"kind": "dimming", "at_s": 300, "for_s": 0}]
    plan = lamp_plan({"lost_replies": 0.05, "faults": faults}, meter={"timeout_s": 5})
    result = nightpatch("run", plan, "--store", store, "--json")
    assert (result.code, result.json["model"], result.json["simulated"]) == (0, None, True)
    assert {"failed", "rejected"} <= set(readings(store).status)
    assert check(result, "warmup", "white_settle_time")["value"] == pytest.approx(100 * np.log(5 / 0.5), abs=70)

    lamp = nightpatch("lamp", result.json["run"], "--store", store, "--json")
    truth = {"cct": pytest.approx(3000, abs=5), "ra": pytest.approx(100, abs=0.2), "simulated": True}
    assert {key: lamp.json[key] for key in truth} == truth
    assert (lamp.json["photopic"], "SIMULATED" in lamp.errors) == (pytest.approx(500, rel=3e-3), True)
    assert nightpatch("lamp", only_run(store) / "measure/spectrum.parquet", "--json").json["simulated"]
    report = (only_run(store) / "report/report.html").read_text(encoding="utf-8")
    assert ("TM-30 colour vectors" in report, "Colour while warming" in report) == (True, True)
    assert 'class="undrawn"' not in report

    assert nightpatch("analyse", only_run(store), "--json").json["differences"] == []
    assert nightpatch("audit", only_run(store)).code == 0
    took_s = np.ptp(readings(store).time).total_seconds()
    (night,) = nightpatch("history", "--store", store, "--json").json["runs"]
    assert night["figures"]["cct"] == pytest.approx(lamp.json["cct"])
    doctor = nightpatch("doctor", plan, "--store", store, "--json")
    assert (doctor.code, doctor.json["estimate"]["least_s"] < took_s < doctor.json["estimate"]["most_s"]) == (0, True)


def test_a_lamp_that_never_settles_fails(nightpatch, lamp_plan, store):
    plan = lamp_plan({"drift_per_hour": -0.2}, warmup=QUICK | {"limit_s": 720})
    result = nightpatch("run", plan, "--store", store, "--json")
    assert (result.code, "the lamp never settled" in result.json["reasons"][0]) == (3, True)
    assert "The run failed: the lamp never settled" in nightpatch("lamp", only_run(store)).output


def test_a_lamp_that_is_off_is_inconclusive_and_has_no_spectrum(nightpatch, lamp_plan, store):
    plan = lamp_plan({"faults": [{"kind": "dimming", "size": 1}]})
    result = nightpatch("run", plan, "--store", store, "--json")
    assert (result.json["verdict"], "sees no light" in result.json["reasons"][0]) == ("inconclusive", True)
    assert "has measured no spectrum" in nightpatch("lamp", only_run(store)).errors
    assert nightpatch("doctor", plan, "--store", store).code == 3


@pytest.mark.parametrize("is_same", [True, False])
def test_a_resumed_run_warms_the_lamp_again_and_refuses_another(nightpatch, lamp_plan, store, is_same):
    """With a hold of 0, the warm-up ends at about 805 s, and the port is lost a few readings later."""
    faults = [{"kind": "lost_port", "at_s": 809, "for_s": 100}]
    faults += [] if is_same else [{"kind": "dimming", "at_s": 900, "size": 0.2}]
    warmup = {"interval_s": 400, "hold_s": 0, "limit_s": 800}
    plan = lamp_plan({"faults": faults, "gap_s": 3600, "warmup_s": 40}, warmup=warmup | {"tolerance": 0.08})
    assert nightpatch("run", plan, "--store", store).code == 1
    before = standing(store).query("stage == 'measure'")
    assert 0 < len(before) < 10
    result = nightpatch("resume", "--store", store, "--json")
    assert "rewarm" in set(readings(store).stage)
    after = standing(store).query("stage == 'measure'")
    if is_same:
        assert (result.code, sorted(after.patch)) == (0, list(range(10)))
        assert after.Y.to_numpy() == pytest.approx(500, rel=0.006)
    else:
        assert (result.code, "may not see the same lamp" in result.errors) == (1, True)
        pd.testing.assert_frame_equal(before, after)


def test_a_real_meter_needs_no_source_and_an_odd_reading_is_taken_again(nightpatch, terminal_bench, store, tmp_path):
    def steady_but_once(rgb):
        return np.array([95.0, 100, 108]) * (1.03 if len(terminal_bench.triggered) == 5 else 1)

    terminal_bench.display = steady_but_once
    meter = {"driver": "pr670", "port": str(terminal_bench.port), "pace_s": 0}
    keys = {"stages": ["preflight", "measure"], "display": {"kind": "lamp"}, "meter": meter}
    result = nightpatch("run", write_toml(tmp_path / "lamp.toml", keys), "--store", store, "--json")
    assert (result.code, result.json["simulated"], len(terminal_bench.triggered)) == (0, False, 12)
    assert check(result, "measure", "photopic")["value"] == pytest.approx(100, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"source": {"driver": "window"}}, "source.driver: has no use"),
        ({"limits": {"mean": 2}}, "limits.mean: has no use"),
        ({"meter": {"driver": "k10", "port": "COM3"}}, "is a colorimeter"),
        ({"stages": ["acquire"]}, "this lamp night has no stage"),
    ],
)
def test_a_plan_with_keys_that_a_lamp_cannot_use_is_refused(nightpatch, lamp_plan, store, keys, cause):
    result = nightpatch("run", lamp_plan(**keys), "--store", store)
    assert (result.code, cause in result.errors, store.exists()) == (2, True, False)
