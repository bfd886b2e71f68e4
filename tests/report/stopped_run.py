"""Run the command, and send it a signal just before its nth change to the output folder.

Usage: stopped_run.py SIGNAL N FOLDER ARGUMENT...
"""

import os
import signal
import sys

from survsql.cli import main

CHANGES = ("os.rename", "os.symlink", "os.remove", "os.rmdir", "os.mkdir", "shutil.rmtree")


def stop_at(number, step, folder):
    steps = []

    def count(event, arguments):
        paths = [str(each) for each in arguments[:2]] if event in CHANGES else []
        # Of the files that go into the hidden folder, the page stands for them all.
        is_step = all(".partial/" not in path or "report.html" in path for path in paths)
        if is_step and any(path.startswith(folder) for path in paths):
            steps.append(event)
            if len(steps) == step:
                os.kill(os.getpid(), number)

    sys.addaudithook(count)


if __name__ == "__main__":
    stop_at(getattr(signal, sys.argv[1]), int(sys.argv[2]), sys.argv[3])
    del sys.argv[1:4]
    main()
