"""Every speed target beside its yardstick, in one run. docs/performance.md gives the method.

python benchmarks/speed.py --data DIR [--scratch DIR] [--wavy-python PATH] [--records 100e6] [PART ...]
"""

import argparse
import os
import tempfile
from pathlib import Path

import speed_real
import speed_scale

PARTS = {
    "ingest": speed_real.whole_ingest,
    "level2": speed_real.level2_passes,
    "wavy": speed_real.beside_wavy,
    "crossovers": speed_real.crossovers,
    "start": speed_real.start_up,
    "memory": speed_scale.memory,
    "exports": speed_scale.exports,
    "stages": speed_scale.stages,
    "pass": speed_scale.one_new_pass,
    "pages": speed_scale.pages,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--data", type=Path, default=os.environ.get("ALTIWATCH_TEST_DATA"), help="the real files")
    parser.add_argument("--scratch", type=Path, help="keeps the simulated files and workspaces between runs (15 GB)")
    parser.add_argument("--wavy-python", type=Path, help="a Python 3.12 that has wavyopen 0.6.9")
    parser.add_argument("--records", type=float, default=100e6, help="of the larger workspace")
    options = parser.parse_args()
    if options.data is None or set(options.parts) - set(PARTS):
        parser.error("give --data (or ALTIWATCH_TEST_DATA), and only parts that exist")
    with tempfile.TemporaryDirectory() as temporary:
        options.scratch = (options.scratch or Path(temporary)).resolve()
        options.scratch.mkdir(parents=True, exist_ok=True)
        print("| Work | Altiwatch | Beside | Result | Target | | |\n|---|---|---|---|---|---|---|")
        for part in options.parts or PARTS:
            for row in PARTS[part](options):
                print(row, flush=True)


if __name__ == "__main__":
    main()
