"""Running zsrm with little memory and little CPU time to spare."""

import json
import os
import subprocess
import sys

# The cap on memory is on what reading adds to the loaded libraries.
SCRIPT = """
import json, resource, sys, time, psutil
import zsrm_ros.city.prepare, zsrm_ros.localizer, zsrm_ros.report.run_files
from zsrm_ros.cli.main import main
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + (500 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20,) * 2)
print({main(words) for words in json.loads(sys.argv[1])})
"""


def assert_refused_under_caps(causes, words_for):
    """`causes` has the words that must refuse each file, and `words_for` makes its command."""
    commands = json.dumps([words_for(path) for path in causes], default=str)
    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [sys.executable, "-c", SCRIPT, commands]
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | single)
    assert run.stdout == "{2}\n", run.stderr
    for (path, cause), line in zip(causes.items(), run.stderr.splitlines(), strict=True):
        assert cause in line.partition(path.name)[2]
