"""One judged figure, and the verdict that a night's figures add up to."""

from dataclasses import dataclass, replace
from typing import Literal

Outcome = Literal["pass", "fail", "info", "skipped"]
Verdict = Literal["pass", "fail", "inconclusive"]


@dataclass(frozen=True)
class Check:
    stage: str
    name: str
    outcome: Outcome
    value: float | None = None
    unit: str = ""
    limit: float | None = None
    reason: str = ""


def at_most(stage: str, name: str, value: float, unit: str, limit: float, trouble: str) -> Check:
    """Pass or fail against an upper limit; `trouble` begins the reason for a failure."""
    return _judged(Check(stage, name, "pass", float(value), unit, limit), value <= limit, trouble)


def at_least(stage: str, name: str, value: float, unit: str, limit: float, trouble: str) -> Check:
    return _judged(Check(stage, name, "pass", float(value), unit, limit), value >= limit, trouble)


def _judged(check: Check, passes: bool, trouble: str) -> Check:
    if passes:
        return check
    return replace(check, outcome="fail", reason=f"{trouble} ({check.value:.4g} {check.unit}; limit {check.limit:g})")


def info(stage: str, name: str, value: float, unit: str, reason: str = "") -> Check:
    return Check(stage, name, "info", float(value), unit, reason=reason)


def skipped(stage: str, name: str, reason: str) -> Check:
    return Check(stage, name, "skipped", reason=reason)


def joined(*reasons: str) -> str:
    return "; ".join(filter(None, reasons))


def judge(checks: list[Check], model_wanted: bool) -> tuple[Verdict, list[str]]:
    """The verdict and its reasons.

    A failed preflight says that the bench cannot be trusted, and nothing about the display, so it is
    inconclusive. So is a night that was to give a model and has not verified one, that could not judge
    a limit which the plan set, or that skipped everything.
    """
    failed = [check for check in checks if check.outcome == "fail"]
    reasons = [f"{check.stage}: {check.reason}" for check in failed]
    if any(check.stage == "preflight" for check in failed):
        return "inconclusive", reasons
    verified = any(check.stage == "verify" and check.name == "mean" and check.outcome != "skipped" for check in checks)
    if model_wanted and not verified:
        gaps = [check for check in checks if check.stage in ("fit", "verify") and check.outcome == "skipped"]
        reasons.append(f"{gaps[0].stage}: {gaps[0].reason}" if gaps else "verify: the plan leaves the model unverified")
    unjudged = [check for check in checks if check.outcome == "skipped" and check.limit is not None]
    reasons += [f"{check.stage}: the limit on {check.name} could not be judged: {check.reason}" for check in unjudged]
    if not reasons and all(check.outcome == "skipped" for check in checks):
        reasons = [f"{check.stage}: {check.reason}" for check in checks]
    return ("fail" if failed else "inconclusive" if reasons else "pass"), reasons
