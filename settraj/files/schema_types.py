"""The pydantic types that the schemas of scenarios, trajectories and trackers' outputs share."""

from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, Strict

Number = Annotated[float, Strict()]
# A float, so that 2.0 is accepted. Whatever reads it checks that it is whole.
Whole = Annotated[float, Strict(), Field(json_schema_extra={"type": "integer", "minimum": 1})]
T = TypeVar("T")
# Checking stops at a list's first bad item.
List = Annotated[list[T], Field(fail_fast=True)]
Matrix = List[List[Number]]


# A JSON object that refuses unknown keys. Its validator is built on first use.
class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)
