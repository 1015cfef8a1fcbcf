"""One setting of a sweep: train, then score on validation. It can run on a remote worker."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from ffcgjax.ffcg.method import METHOD
from ffcgjax.learning.curriculum import Curriculum
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.trainer import Trainer
from ffcgjax.learning.validation import Validation


@dataclass
class Trial:
    curriculum: Curriculum
    settings: Settings

    def __call__(self) -> dict[str, float]:
        """Ratios to greedy-m with the paper's STOP, worth 0, and with the calibrated one."""
        with tempfile.TemporaryDirectory() as folder:
            model = Trainer(METHOD, self.curriculum, self.settings, Path(folder), "").run(
                progress=False
            )
        validation = Validation(self.curriculum.validation, "paper")
        scores: dict[str, float] = {}
        for name, stop in ("STOP at 0", 0.0), ("calibrated", model.stop_offset):
            began = time.perf_counter()
            iterations, columns, _ = validation.ratios(METHOD.policy(model).stopping_at(stop))
            scores |= {f"{name}: iterations": iterations, f"{name}: columns": columns}
            scores[f"{name}: seconds"] = time.perf_counter() - began
        return scores
