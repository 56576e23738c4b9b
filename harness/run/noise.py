"""The instrument's noise, as `--noise-model` gives it."""

from dataclasses import dataclass

import numpy as np

from harness.errors import UsageError
from harness_codecs import CodecError
from harness_codecs.core.by_band import ByBand, listed_bands
from harness_codecs.core.spec import Spec

_FORM = "write it with decimal points, as in a=3,b=0.05, for a variance of a^2 + b x signal"


@dataclass(frozen=True)
class InstrumentNoise:
    a: ByBand
    b: ByBand

    @classmethod
    def parse(cls, text: str) -> "InstrumentNoise":
        try:
            given = {k.lower(): v for k, v in Spec.parse(f":{text.strip()}").options.items()}
            if given.keys() != {"a", "b"}:
                raise CodecError("it takes a and b")
            model = cls(*(ByBand.of(given[name], name, whole=False) for name in "ab"))
            listed_bands(model.a, model.b)
        except CodecError as error:
            raise UsageError(f"cannot read --noise-model: {error}; {_FORM}") from error
        if not min(model.a.values):
            raise UsageError(f"--noise-model needs a above zero in every band; {_FORM}")
        return model

    def __str__(self) -> str:
        return f"a={self.a},b={self.b}"

    def for_bands(self, bands: int) -> tuple[np.ndarray, np.ndarray]:
        if (listed := listed_bands(self.a, self.b)) not in (None, (bands,)):
            raise UsageError(
                f"--noise-model lists {(listed or [0])[0]} bands, and {bands} are read; a comma "
                "starts the next band, so write a decimal point"
            )
        return self.a.for_bands(bands), self.b.for_bands(bands)
