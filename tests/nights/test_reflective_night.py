"""A reflective panel's night, against the truths planted in the virtual one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nightpatch.instruments.mounts import person
from nightpatch.instruments.virtual.display import WAVELENGTHS
from nightpatch.storage.readings import Readings

from support.commands import KEY, check, only_run, readings, write_toml
from support.panels import FLAT_LAMP, QUICK_STAGES, light_a_panel, panel_plan, stored_spectra, true_spectra

EXAMPLES = Path(__file__).parents[2] / "examples"
FEW_GREYS = {"levels": 8}


def worst_miss(store, paper):
    """Between the stored reflectance and the truth, as a share of the truth."""
    rows = pd.read_parquet(only_run(store) / "acquire/reflectance.parquet")
    nm, spectra = stored_spectra(rows)
    misses = spectra / true_spectra(paper, rows[["R", "G", "B"]].to_numpy(), nm) - 1
    return np.nanmax(np.abs(misses[:, (nm >= 440) & (nm <= 680)]))


def stop_after(monkeypatch, key):
    """As Ctrl-C would, once that reading is on disk."""

    def append_then_stop(self, rows, append=Readings.append):
        append(self, rows)
        if rows[0].key == key:
            raise KeyboardInterrupt

    monkeypatch.setattr(Readings, "append", append_then_stop)


def test_a_whole_night_survives_breaks_in_which_the_lamp_cools(tmp_path, store, nightpatch, monkeypatch):
    quick = {"virtual": {"gap_s": 7200, "warmup_s": 150}, "warmup": {"hold_s": 720}}
    plan = write_toml(tmp_path / "plan.toml", {"display": {"kind": "reflective"}} | quick)
    stop_after(monkeypatch, ("ghosting", 2, 1))
    assert nightpatch("run", plan, "--store", store).code == 1
    stop_after(monkeypatch, ("acquire", 15, 1))
    assert nightpatch("resume", "--store", store).code == 1
    before = readings(store)

    result = nightpatch("resume", "--store", store, "--json")

    after = readings(store)
    assert (result.code, result.json["verdict"]) == (0, "pass")
    pd.testing.assert_frame_equal(after.iloc[: len(before)], before)
    assert not after.duplicated(KEY).any()
    assert {check(result, stage, stage)["outcome"] for stage in ("ghosting", "fading")} == {"pass"}
    assert pd.read_parquet(only_run(store) / "fading/trials.parquet").fresh[0] == pytest.approx(100, abs=0.3)
    assert check(result, "preflight", "channels")["value"] == 1
    assert worst_miss(store, "epaper_grey") < 0.02
    assert check(result, "scalability", "absorption_error")["value"] < 0.5
    assert (np.diff(pd.read_parquet(only_run(store) / "tone/greys.parquet").code) >= 0).all()
    page = Path(result.json["report"]).read_text(encoding="utf-8")
    assert "Scalability of absorption" in page
    assert "could not be drawn" not in page

    assert nightpatch("analyse", only_run(store), "--json").json["differences"] == []
    audit = nightpatch("audit", only_run(store), "--json")
    (trace,) = (each for each in audit.json["traces"] if each["result"] == "fit/model.json")
    assert (audit.code, set(trace["readings"])) == (0, {"acquire", "standard", "reference"})
    (night,) = nightpatch("history", "--store", store, "--json").json["runs"]
    true_white = 100 * true_spectra("epaper_grey", [(1, 1, 1)], [555])[0, 0]
    assert night["figures"]["white_reflectance"] == pytest.approx(true_white, rel=0.02)

    assert nightpatch("convert", result.json["path"], "-o", tmp_path / "spectra.csv", "--json").json["simulated"]
    rows = pd.read_csv(tmp_path / "spectra.csv")
    assert len(rows) == 32  # every level twice
    assert rows.nm_550.to_numpy() == pytest.approx(
        true_spectra("epaper_grey", rows[[*"RGB"]].values, [550])[:, 0], 0.02
    )
    again = nightpatch("fit", result.json["path"], "-o", tmp_path / "model.json", "--model", "density", "--json").json
    assert (again["family"], again["patches"], again["simulated"]) == ("density", 32, True)


@pytest.mark.parametrize("layout", ["cmy", "rgb"])
def test_a_colour_example_is_measured_truly_under_a_cold_and_failing_lamp(layout, tmp_path, store, nightpatch):
    small = "\n[patches]\nbudget = 42\nverify = 8\n[limits]\ndrift = 0.2\n"
    text = (EXAMPLES / f"epaper-{layout}.toml").read_text().replace("[virtual]", "[virtual]\ndrift_per_hour = -0.6")
    (tmp_path / "plan.toml").write_text(f"stages = {[*QUICK_STAGES, 'report']}\n{text}{small}")

    result = nightpatch("run", tmp_path / "plan.toml", "--model", "allen", "--store", store, "--json")

    assert check(result, "verify", "drift")["value"] > 2
    assert worst_miss(store, f"epaper_{layout}") < 0.02
    league = pd.read_parquet(only_run(store) / "fit/league.parquet").set_index("model")["mean"]
    other = "cmy" if layout == "rgb" else "rgb"
    assert league["learned"] < league[f"allen-{layout}"] < league[f"allen-{other}"]
    assert len(pd.read_parquet(only_run(store) / "verify/illuminants.parquet")) == 4
    assert "could not be drawn" not in Path(result.json["report"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("stage", "keys", "outcome"),
    [
        ("ghosting", {"virtual": {"ghosting": 0.4}}, "fail"),
        ("ghosting", {"reflective": {"clearing": 0}}, "fail"),
        ("ghosting", {"virtual": {"faults": [{"kind": "stray_light", "at_s": 120, "for_s": 60, "size": 8}]}}, "pass"),
        ("fading", {"virtual": {"fading": 0.3, "lost_replies": 0.3}}, "fail"),
    ],
)
def test_flaws_of_the_image(stage, keys, outcome, tmp_path, store, nightpatch):
    result = nightpatch("run", panel_plan(tmp_path, stages=["preflight", stage], **keys), "--store", store, "--json")
    assert (check(result, stage, stage)["outcome"], result.json["verdict"]) == (outcome, outcome)


def test_a_frozen_panel_cannot_pass_for_one_without_ghosts(tmp_path, store, nightpatch):
    frozen = {"faults": [{"kind": "freeze", "at_s": 110}]}
    plan = panel_plan(tmp_path, stages=["preflight", "ghosting"], virtual=frozen, retry={"attempts": 1})
    result = nightpatch("run", plan, "--store", store)
    assert result.code == 1
    assert "may not have been refreshed" in result.errors


def test_unlit_bands_get_no_number_and_a_measured_lamp_is_kept(tmp_path, store, nightpatch):
    lamp = tmp_path / "desk.csv"
    lamp.write_text("nm,power\n" + "".join(f"{nm},{nm / 500}\n" for nm in range(380, 781, 5)))
    plan = panel_plan(tmp_path, virtual={"lit_by": "led"}, reflective=FEW_GREYS | {"illuminants": ["D50", "desk.csv"]})
    result = nightpatch("run", plan, "--store", store, "--json")
    rows = pd.read_parquet(only_run(store) / "acquire/reflectance.parquet")
    assert rows[["nm_380", "nm_400", "nm_780"]].isna().all(axis=None)
    assert rows.loc[:, "nm_430":"nm_700"].notna().all(axis=None)
    assert any("too weak at 400" in warning for warning in result.json["warnings"])

    lamp.unlink()
    analysis = nightpatch("analyse", only_run(store), "--json")
    assert (analysis.code, analysis.json["differences"]) == (0, [])
    assert "desk" in pd.read_parquet(only_run(store) / "verify/illuminants.parquet").illuminant[1]


def test_a_lamp_with_gaps_ends_the_night_in_preflight(tmp_path, store, nightpatch):
    result = nightpatch("run", panel_plan(tmp_path, virtual={"lit_by": "rgb_led"}), "--store", store, "--json")
    assert (result.code, result.json["verdict"], result.json["model"]) == (3, "inconclusive", None)
    assert check(result, "preflight", "unlit_share")["outcome"] == "fail"


def test_real_drivers_a_person_and_another_lamp(terminal_bench, store, nightpatch, monkeypatch):
    bench, moves = terminal_bench, []
    light_a_panel(bench, standard=0.8)

    def obey(self, spot):
        """The first time, Enter is pressed with the standard still on the shelf."""
        moves.append(spot)
        bench.has_tile = spot.x > 1 and len(moves) > 1

    monkeypatch.setattr(person.Person, "move", obey)
    stop_after(monkeypatch, ("acquire", 3, 1))
    reflective = FEW_GREYS | {"standard_reflectance": 0.8, "clearing": 0}
    plan = bench.plan(stages=QUICK_STAGES, attended=True, display={"kind": "reflective"}, reflective=reflective)
    assert nightpatch("run", plan, "--store", store).code == 1

    # A ripple this fine leaves the lamp's colour as it was.
    bench.lamp = FLAT_LAMP * (1 + 0.5 * np.sin(2 * np.pi * WAVELENGTHS / 36))
    refused = nightpatch("resume", "--store", store)
    assert refused.code == 1
    assert "white has another spectrum" in refused.errors

    bench.lamp = FLAT_LAMP
    result = nightpatch("resume", "--store", store, "--json")
    assert (result.code, result.json["simulated"], len(moves)) == (0, False, 6)
    assert worst_miss(store, "epaper_grey") < 0.005


def test_a_meter_without_spectra_ends_the_night_in_preflight(tmp_path, store, nightpatch, monkeypatch):
    from nightpatch.instruments.meters import photo_research

    monkeypatch.setattr(photo_research.replies, "build_spectrum", lambda *_: None)
    result = nightpatch("run", panel_plan(tmp_path), "--store", store, "--json")
    assert (result.code, check(result, "preflight", "spectra")["outcome"]) == (3, "fail")
    assert set(readings(store).stage) == {"settle", "preflight"}
    assert nightpatch("doctor", panel_plan(tmp_path), "--store", store).code == 3


@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("grey_epson9800_neutral", ["--illuminant", "d65"], 0.4),
        ("epaper_spectra6", [], 1.0),
    ],
)
def test_public_measurements_need_no_plan(name, options, most, shared, store, nightpatch):
    data = shared / "data/reflective" / name / "train.csv"
    result = nightpatch("run", "--measurements", data, *options, "--store", store, "--json")
    assert (result.code, result.json["simulated"]) == (0, False)
    assert result.json["verification"]["mean"] < most
    assert ("Repeatability only" in result.errors) == (name == "epaper_spectra6")
    first = pd.read_parquet(only_run(store) / "verify/illuminants.parquet").illuminant[0]
    assert first == ("D65" if options else "D50")
    assert "could not be drawn" not in Path(result.json["report"]).read_text(encoding="utf-8")
    assert nightpatch("audit", only_run(store)).code == 0
