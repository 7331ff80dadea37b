"""Compile the engine into a wheel, for any processor of this platform."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Precompile(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        self._folder = tempfile.TemporaryDirectory()
        settings = {
            "CONTINUATION_CACHE": self._folder.name,
            "NUMBA_CPU_NAME": "generic",
            "NUMBA_CPU_FEATURES": "",
        }
        command = [sys.executable, "-B", "-m", "continuation.precompiling"]
        if subprocess.run(command, cwd=self.root, env=os.environ | settings, check=False).returncode:
            self.app.display_warning("The engine could not be compiled now, so its first run will do that.")
            return
        for file in Path(self._folder.name).glob("*.code"):
            if not file.name.startswith("kernel-"):  # of the models that the parts use
                build_data["force_include"][str(file)] = f"continuation/jit/prebuilt/{file.name}"
        build_data.update(pure_python=False, infer_tag=True)
