"""Memory and idle CPU of `pv-gateway run` with the whole suite, connected to Mosquitto.

    python -m benchmarks.footprint

The peer is an interpreter that has only imported what any such daemon would: numpy,
scipy.optimize and paho. PSS shares a library's pages out among its users, so run this with no
other Python process about; RSS is the upper bound.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon, write_config
from tests.support.environment import wait_until

SWEEPS = 200
IDLE_S = 120
PEER = "import numpy, scipy.optimize, paho.mqtt.client; print(flush=True); input()"


def family(pid):
    parent = psutil.Process(pid)
    return [parent, *parent.children(recursive=True)]


def memory_mb(processes):
    readings = [process.memory_full_info() for process in processes]
    return sum(r.pss for r in readings) / 1e6, sum(r.rss for r in readings) / 1e6


def cpu_s(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def start(folder, port, interval_s):
    tables = {"extraction": {"methods": ["all"]}, "schedule": {"interval_s": interval_s}}
    return Daemon(write_config(folder, port, gateway={"log_level": "error"}, **tables))


def main():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PEER], **pipes) as peer:
        peer.stdout.readline()
        peer_pss, _ = memory_mb(family(peer.pid))
        peer.communicate(b"\n")

    with TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        with start(Path(name), broker.port, 0.01) as daemon:
            samples = []

            def sample():
                samples.append(memory_mb(family(daemon.process.pid)))
                return daemon.status().get("sequence", 0) >= SWEEPS

            wait_until(sample, f"{SWEEPS} sweeps", timeout=900)
            daemon.stop()
        done = daemon.status()["sequence"]
        with start(Path(name), broker.port, 300) as daemon:
            daemon.wait_for_status(sequence=done + 1, backlog=0, connected=1)
            processes = family(daemon.process.pid)
            before = cpu_s(processes)
            time.sleep(IDLE_S)
            idle = (cpu_s(processes) - before) / IDLE_S

    pss, rss = max(samples)
    print(
        f"Peak over {SWEEPS} sweeps, {len(processes)} processes: PSS {pss:.0f} MB, RSS {rss:.0f} MB"
    )
    print(f"That is {pss / peer_pss:.1f} times the peer's PSS of {peer_pss:.0f} MB")
    print(f"Idle for {IDLE_S} s: {idle:.3%} of a core")


if __name__ == "__main__":
    main()
