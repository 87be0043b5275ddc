"""Timing in this process, and timing with peak memory in a fresh one."""

import re
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

import psutil

from tests.reference import ROOT


def cpu_seconds(call, repeats=5, patience=2.0):
    """Return the median CPU time of up to `repeats` calls; fewer once `patience` seconds are spent."""
    times = []
    while len(times) < repeats and sum(times) < patience:
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return statistics.median(times)


def wall_seconds(command, repeats=9, cwd=None):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, cwd=cwd)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def watched(command):
    """Return a command's output, its wall time, and the peak of its and its children's memory in MB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT)
    while True:
        try:
            output, _ = process.communicate(timeout=0.1)
            break
        except subprocess.TimeoutExpired:
            try:
                peak = max(
                    peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True)))
                )
            except psutil.Error:
                continue
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return output, time.perf_counter() - start, peak / 1e6


def peak_megabytes():
    """On Linux, `getrusage` also counts the parent's memory before the fork, so the kernel is asked."""
    if sys.platform == "linux":
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(function, *arguments):
    """Return the numbers that `function` returns there, then that process's peak memory in MB."""
    script = (
        f"from {function.__module__} import {function.__name__} as f; from {__name__} import peak_megabytes; "
        f"print(*f(*{arguments!r}), peak_megabytes())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True, cwd=ROOT
    )
    return [float(word) for word in done.stdout.split()]


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
