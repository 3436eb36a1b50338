"""The kinds of value that bench keys take, with their limits."""

from typing import Annotated

from pydantic import AfterValidator, Field

from accctl.config.settings import Real, Whole
from accctl.wire.addresses import tidy

MAX_SOURCES = 128

Count = Annotated[Whole, Field(ge=1)]
Index = Annotated[Whole, Field(ge=0)]
Positive = Annotated[Real, Field(gt=0)]
Distance = Annotated[Real, Field(ge=1e-6, le=1e12)]  # in metres
Frequency = Annotated[Real, Field(ge=1, le=1e15)]
Amount = Annotated[Real, Field(ge=0)]
Wait = Annotated[Real, Field(ge=0, le=60)]
Period = Annotated[Real, Field(ge=1e-6)]
Timeout = Annotated[Real, Field(gt=0, le=60)]
Decibels = Annotated[Real, Field(ge=-300, le=300)]
Level = Annotated[Real, Field(ge=-100, le=120)]  # in dB over the noise
Angle = Annotated[Real, Field(ge=-90, le=90)]
Angles = Annotated[tuple[Angle, ...], Field(max_length=MAX_SOURCES)]
Address = Annotated[str, AfterValidator(tidy)]
Name = Annotated[str, AfterValidator(lambda name: name.strip().lower())]
