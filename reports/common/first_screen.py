"""The verdict, why, what to do, and what was measured with what."""

import shlex
from collections import Counter
from collections.abc import Mapping

from markupsafe import Markup

from nightpatch.reports.charts.text import number
from nightpatch.reports.common.advice import advice_on
from nightpatch.reports.page import banner, command, facts, paragraph, unit_text
from nightpatch.reports.summary import Summary
from nightpatch.storage.run import Run


def verdict(run: Run, summary: Summary, advice: Mapping[str, str]) -> Markup:
    outcomes = Counter(each.outcome for each in summary.checks)
    judged = outcomes["pass"] + outcomes["fail"]
    why, to_do = list(summary.reasons), advice_on(summary.checks, advice)
    word: str = summary.verdict
    if summary.status == "interrupted":
        word, headline = "interrupted", f"No verdict yet: {len(run.pending)} of {len(run.stages)} stages are not done."
        resume = command(f"nightpatch resume {shlex.quote(str(summary.path))}")
        to_do.insert(
            0, Markup("Every reading so far is stored. Put right any fault named here, and go on with ") + resume
        )
    elif summary.verdict == "pass":
        headline = f"All {judged} checks that have a limit passed." if judged > 1 else "No check failed."
        why, to_do = _grounds(summary), _next_steps(run, summary)
    elif summary.verdict == "fail":
        headline = f"{outcomes['fail']} of the {judged} checks that have a limit failed."
    else:
        headline = "This run cannot say whether the display is good or bad."
        if "fit" in run.stages and "verify" not in run.stages:
            to_do.append('Add "verify" to the plan\'s stages, so that the model is judged on colours it has not seen.')
    if summary.checked and summary.status == "complete":
        headline = summary.verification_lines[-1]
    block = banner(word, headline, why, to_do or ["Put right what is named here, and run the plan again."])
    return block + Markup().join(paragraph(f"Note: {each}.", warning=True) for each in summary.warnings)


def _grounds(summary: Summary) -> list[str]:
    words = {
        "mean": "The model's mean error on unseen colours is",
        "max": "Its worst error is",
        "drift": "Over the run, luminance drifted by",
    }
    passed = [each for each in summary.checks if each.outcome == "pass"]
    lines = [
        f"{words[each.name]} {number(each.value, 2)} {unit_text(each.unit)}; the limit is {number(each.limit)}."
        for each in passed
        if each.name in words and each.stage in ("verify", "guards")
    ]
    if stages := list(dict.fromkeys(each.stage for each in passed)):
        lines.append(f"Limits were met in {', '.join(stages)}.")
    if left_out := [each.stage for each in summary.checks if each.outcome == "skipped" and each.name == each.stage]:
        lines.append(f"Skipped, and so not judged: {', '.join(left_out)}.")
    return lines if passed else ["The plan sets no limit on these figures, so they are only reported.", *lines]


def _next_steps(run: Run, summary: Summary) -> list[str]:
    if run.simulated:
        first = "Nothing to put right. This was a simulation, so use none of it for a real display."
    else:
        first = "Nothing to put right." + " Keep the display's settings as they are." * bool(summary.verification)
    if summary.checked:
        return [first, "Go on using that model."]
    if summary.model:
        use = command(f"nightpatch predict {shlex.quote(str(summary.model))} RGB.csv -o OUT.csv")
        return [first, Markup("The model is ready for use: ") + use]
    return [first]


def about(run: Run, summary: Summary) -> Markup:
    display = run.start["plan"]["display"]
    meter = run.record("meter") if run.has("meter.json") else None
    statuses = Counter(each.status.replace("_", " ") for each in run.readings.all)
    statuses["taken out of use later"] = len(run.readings.rejections)
    return facts(
        [
            ("Display", display["id"]),
            ("Note", display.get("note")),
            ("Run", run.name),
            ("Analysis", f"{run.results.name}, from the stored readings" if run.is_analysis else None),
            ("Meter", meter and f"{meter['model']}, number {meter['serial']}, firmware {meter['firmware']}"),
            ("Measurements", (run.start.get("measurements") or {}).get("file")),
            ("Readings", ", ".join(f"{count} {status}" for status, count in statuses.items() if count)),
            ("Not done", ", ".join(run.pending) if summary.status == "interrupted" else None),
        ]
    )
