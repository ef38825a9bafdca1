"""Stand-ins for spidev and RPi.GPIO over an emulated board, in real time.

With this folder on PYTHONPATH, the `raspberry-pi` backend runs unchanged. The board's outputs
are in a file, so they outlive a process as a real board's do.
"""

import json
import os
from pathlib import Path

from tests.support.environment import ROOT, wait_until


class FakePi:
    """`options`: gpio (a flavour), missing and denied (node names), hang_with_load_on."""

    def __init__(self, folder, board, simulation, cells, **options):
        self.folder = Path(folder) / "pi"
        self.folder.mkdir(exist_ok=True)
        description = {"board": board, "simulation": simulation, "cells": cells} | options
        (self.folder / "bench.json").write_text(json.dumps(description))
        self.libraries = str(Path(__file__).parent)
        self.env = {
            "FAKE_PI": str(self.folder),
            "PYTHONPATH": os.pathsep.join([self.libraries, str(ROOT)]),
        }

    def outputs(self):
        def whole():
            try:
                return json.loads((self.folder / "outputs.json").read_text())
            except (FileNotFoundError, ValueError):
                return None

        return wait_until(whole, "the board's outputs")

    def wait_for_load_on(self):
        wait_until(lambda: self.outputs()["load_on"], "the load to go on")

    def at_rest(self):
        outputs = self.outputs()
        return not (outputs["load_on"] or outputs["high_pins"] or outputs["abuses"])
