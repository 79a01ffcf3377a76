"""The plan's sections that describe the bench. docs/plan.md explains each key."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator
from pydantic_core import PydanticCustomError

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
    still_s: float = Field(default=60, ge=0, le=DAY_S)
    rest_s: float = Field(default=1, ge=0, le=3600)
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
    correction: list[list[float]] | None = None

    @field_validator("correction")
    @classmethod
    def _is_a_correction(cls, rows: list[list[float]] | None) -> list[list[float]] | None:
        if rows is None:
            return None
        if [len(row) for row in rows] != [3, 3, 3]:
            raise PydanticCustomError("ill_formed", "should be three rows of three numbers")
        if not all(0.2 <= rows[at][at] <= 5 and sum(map(abs, rows[at])) < 2 * rows[at][at] for at in range(3)):
            raise PydanticCustomError("ill_formed", "should have a diagonal from 0.2 to 5 that outweighs the rest")
        return rows


class MountSettings(Section):
    driver: Literal["auto", "none"] = "auto"
    timeout_s: float = Field(default=600, gt=0, le=DAY_S)
