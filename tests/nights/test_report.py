"""The report of a night that breaks off and is resumed."""

from pathlib import Path

from support.commands import only_run, readings
from support.pages import HOSTILE, figures, first_screen, words


def test_a_run_that_broke_off_has_a_report_until_the_final_one_replaces_it(store, write_plan, nightpatch):
    plan = write_plan(
        name=HOSTILE,
        stages=["warmup", "report"],
        display={"note": f"Booth 2: {HOSTILE}"},
        warmup={"interval_s": 600},
        virtual={"warmup_s": 0, "faults": [{"kind": "silence", "at_s": 1000, "for_s": 1000}], "gap_s": 1000},
    )

    broken = nightpatch("run", plan, "--store", store, "--json")

    interim = Path(broken.json["report"]).read_text(encoding="utf-8")
    told = ("interrupted", broken.json["reasons"][0], f"nightpatch resume {only_run(store)}", f"Booth 2: {HOSTILE}")
    assert broken.code == 1
    assert all(each in first_screen(interim) for each in told)
    assert "<script" not in interim
    assert set(figures(interim)) == {"Warm-up so far", "Timeline", "Causes"}
    assert f"Failed ({(readings(store).status == 'failed').sum()})" in words(figures(interim)["Timeline"])
    assert nightpatch("audit", only_run(store)).code == 0

    final = nightpatch("resume", "--store", store, "--json")

    assert (final.code, final.json["report"]) == (0, broken.json["report"])
    assert "interrupted" not in first_screen(Path(final.json["report"]).read_text(encoding="utf-8"))
    assert nightpatch("audit", only_run(store)).code == 0
