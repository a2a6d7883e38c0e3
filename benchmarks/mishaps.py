"""How often conditioning gets each simulated mishap right.

python -m benchmarks.mishaps [SEEDS [MISHAP ...]]
"""

import sys

from epviewer.simulation.mishaps import MISHAPS
from tests.conditioning.mishap_cases import TISSUES, faults

_FIRST_SEED = 100  # the tests use those below


def main() -> None:
    seeds = range(_FIRST_SEED, _FIRST_SEED + int(sys.argv[1] if sys.argv[1:] else 10))
    every: list[str | None] = [None, *MISHAPS]
    for mishap in [each for each in every if each in sys.argv[2:]] or every:
        cases = {(tissue, seed): list(faults(tissue, mishap, seed)) for tissue in TISSUES for seed in seeds}
        print(f"{mishap or 'none':20} {sum(not found for found in cases.values())} of {len(cases)} right")
        for (tissue, seed), found in cases.items():
            if found:
                print(f"    {tissue} {seed}: {'; '.join(found)}")


if __name__ == "__main__":
    main()
