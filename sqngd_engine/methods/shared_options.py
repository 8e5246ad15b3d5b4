"""Options that mean the same in several methods."""

from typing import Annotated

from pydantic import Field

DopplerSamples = Annotated[
    int | None,
    Field(
        ge=1,
        le=1024,
        description="Train on only this many even Doppler samples, not the whole interval",
    ),
]
PolishSteps = Annotated[
    int,
    Field(
        ge=0,
        le=10**7,
        description="Closing steps on the filters under the exact SNR loss; 0 only projects",
    ),
]
