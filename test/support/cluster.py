"""A real Dask scheduler and workers, each a process of its own that listens on loopback alone."""

import contextlib
import re
import subprocess
import sys

import psutil

from support.cli import environment, eventually

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []

    def start(self, program, *options, without_package=False):
        log = self.folder / f"{len(self.processes)}.log"
        main_module = f"from distributed.cli.dask_{program} import main; main()"
        hidden = "import sys; sys.modules['lomp_planner'] = None; " * without_package
        with log.open("w") as stream:
            process = psutil.Popen(
                [sys.executable, "-c", hidden + main_module, *LOOPBACK, *options],
                cwd=self.folder,
                env=environment(DASK_TEMPORARY_DIRECTORY=str(self.folder)),
                stdout=stream,
                stderr=subprocess.STDOUT,
            )
        self.processes.append(process)
        return process, log

    def start_scheduler(self):
        self.scheduler, log = self.start("scheduler", "--port", "0", without_package=True)
        self.address = eventually(lambda: re.search(r"Scheduler at: +(\S+)\n", log.read_text()))[1]

    def start_worker(self, **options):
        return self.start("worker", self.address, "--no-nanny", "--nthreads", "1", **options)[0]


@contextlib.contextmanager
def loopback_cluster(folder):
    cluster = Cluster(folder)
    try:
        cluster.start_scheduler()
        yield cluster
    finally:
        for process in cluster.processes:
            if process.poll() is None:
                process.kill()
            process.wait()
