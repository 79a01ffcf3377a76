"""The plan's sections that describe the bench. docs/plan.md explains each key."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

VIRTUAL = "virtual"
DAY_S = 86_400


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class SourceSettings(Section):
    driver: str = VIRTUAL
    command: list[str] = Field(default=[])
    layouts: bool = False
    area: float = Field(default=0.1, gt=0, le=1)
    settle_s: float = Field(default=0.3, ge=0, le=3600)
    timeout_s: float = Field(default=30, gt=0, le=DAY_S)

    @model_validator(mode="before")
    @classmethod
    def _virtual_draws_layouts(cls, keys: Any) -> Any:
        return {"layouts": keys.get("driver", VIRTUAL) == VIRTUAL} | keys if isinstance(keys, dict) else keys


class MeterSettings(Section):
    driver: str = VIRTUAL
    port: str = ""
    timeout_s: float = Field(default=180, gt=0, le=DAY_S)
    pace_s: float = Field(default=0.05, ge=0, le=1)


class MountSettings(Section):
    driver: Literal["auto", "none"] = "auto"
    timeout_s: float = Field(default=600, gt=0, le=DAY_S)
