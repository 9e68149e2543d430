"""A solve across two network namespaces, which share nothing but a virtual cable and the files.

Run it with -s to see the bytes that cross.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

import fem_territory as ft
from synthetic import write_study
from tests.support import launch, read_json

ADDRESSES = ("192.0.2.1", "192.0.2.2")  # reserved for examples; the namespaces have no route to anything else
ONE_PACK = ("Beech = { den = [507500, 4903500] }\n", "", "Cherry = { den = [505000, 4907800] }\n", "")

# Stands in for ssh. The second host gets its own name and shared memory, so that MPI cannot take a short cut.
REMOTE_SHELL = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
host={prefix}-${{1##*.}}
shift
exec ip netns exec "$host" unshare --uts --ipc --mount sh -c "hostname $host && mount -t tmpfs none /dev/shm && $*"
"""


def ip(*arguments):
    return subprocess.run(["ip", *arguments], capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def across(tmp_path_factory):
    """Runs Python on the two hosts, and gives the bytes that went each way over the cable."""
    if sys.platform != "linux" or os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("making network namespaces takes root on Linux, and iproute2")
    prefix, shell = f"fem-territory-{os.getpid()}", tmp_path_factory.mktemp("hosts") / "remote-shell"
    first, second = hosts = f"{prefix}-1", f"{prefix}-2"
    shell.write_text(REMOTE_SHELL.format(prefix=prefix))
    shell.chmod(0o755)

    def counters():
        (link,) = json.loads(ip("-n", first, "-json", "-stats", "link", "show", "cable"))
        return np.array([link["stats64"][way]["bytes"] for way in ("tx", "rx")])

    def run(*arguments):
        before = counters()
        mpirun = ("mpirun", "-launcher", "ssh", "-launcher-exec", shell, "-iface", "cable")
        done = launch(
            *(
                "ip",
                "netns",
                "exec",
                first,
                *mpirun,
                "-hosts",
                ",".join(ADDRESSES),
                "-n",
                2,
                sys.executable,
                *arguments,
            ),
            timeout=200,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return counters() - before

    with ExitStack() as made:
        try:
            for host in hosts:
                ip("netns", "add", host)
                made.callback(ip, "netns", "delete", host)
            ip("link", "add", "cable", "netns", first, "type", "veth", "peer", "name", "cable", "netns", second)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"this machine makes no linked network namespaces: {error.stderr.strip()}")
        for host, address in zip(hosts, ADDRESSES, strict=True):
            ip("-n", host, "address", "add", f"{address}/24", "dev", "cable")
            for link in ("lo", "cable"):
                ip("-n", host, "link", "set", link, "up")
        time.sleep(1.5)  # the kernel marks a link as running up to a second later, and MPI passes it over till then
        yield run


@pytest.fixture(scope="module")
def idle_bytes(across):
    """What crosses where MPI only starts and stops."""
    script = "from fem_territory.core.parallel import world; comm = world(); from mpi4py import MPI; "
    script += "assert comm.Split_type(MPI.COMM_TYPE_SHARED).size == 1"
    return across("-c", script)


@pytest.mark.slow
@pytest.mark.parametrize(("split", "edits"), [("by packs", ()), ("the mesh", ONE_PACK)], ids=["packs", "mesh"])
def test_two_hosts_give_the_serial_answer(split, edits, across, idle_bytes, tmp_path):
    study = write_study(tmp_path, *edits)
    crossed = across("-m", "fem_territory", "solve", study, "-o", tmp_path)
    serial = ft.Study.load(study).solve().shapes
    gap = np.abs(ft.Solution.load(tmp_path / "all").shapes - serial).max()
    print(f"\nSplit {split}, {serial.shape}: {crossed} bytes out and back, against {idle_bytes} idle; gap {gap:.1e}")
    assert read_json(tmp_path / "all/summary.json")["ranks"] == 2
    assert gap < 1e-6
    assert (crossed > idle_bytes + serial[0].nbytes / 2).all()  # at the least, the second host's share comes home
