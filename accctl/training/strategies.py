"""The strategies by name."""

from accctl.training import scan
from accctl.training.steps import Strategy

STRATEGIES = {
    "two-stage": Strategy(scan.two_stage, scan.two_stage_dwells),
    "exhaustive": Strategy(scan.exhaustive, scan.exhaustive_dwells),
}
