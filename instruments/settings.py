"""The plan's sections that describe the bench. docs/plan.md explains each key."""

from pydantic import BaseModel, ConfigDict, Field

DAY_S = 86_400


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class SourceSettings(Section):
    driver: str = "virtual"
    command: list[str] = Field(default=[])
    layouts: bool = False
    area: float = Field(default=0.1, gt=0, le=1)
    settle_s: float = Field(default=0.3, ge=0, le=3600)
    timeout_s: float = Field(default=30, gt=0, le=DAY_S)


class MeterSettings(Section):
    driver: str = "virtual"
    port: str = ""
    timeout_s: float = Field(default=180, gt=0, le=DAY_S)
    pace_s: float = Field(default=0.05, ge=0, le=1)


class VirtualSettings(Section):
    white: float = Field(default=120, gt=0, le=10_000)
    contrast: float = Field(default=1000, ge=2, le=1e9)
    warmup_s: float = Field(default=600, ge=0, le=DAY_S)
    drift_per_hour: float = Field(default=-0.001, ge=-1, le=1)
    noise: float = Field(default=0.001, ge=0, le=0.1)
    lost_replies: float = Field(default=0, ge=0, le=1)
