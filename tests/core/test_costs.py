"""What a call costs besides its fill: imports, copies, and the check of free memory."""

import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._core import limits
from skinpaint_sobolev._core.limits import free_memory, usable_cores

GIB = 2**30
PLAIN_CALLS = """
import sys
import numpy as np
from skinpaint_sobolev import inpaint_sobolev

image = np.random.default_rng(0).integers(0, 256, (90, 90, 3), np.uint8)
mask = np.zeros((90, 90), bool)
mask[30:60, 30:60] = mask[3, 3] = True
inpaint_sobolev(image, mask, channel_axis=-1)
inpaint_sobolev(np.where(mask, np.nan, image[..., 0]), wrap_axes=1)
print(*sys.modules)
"""


def test_a_plain_call_imports_no_library_but_numpy():
    modules = subprocess.check_output([sys.executable, "-c", PLAIN_CALLS], text=True).split()
    slow = {"sklearn", "skimage", "scipy", "psutil", "joblib", "dask", "matplotlib", "tqdm"}
    assert not (slow | {"PIL", "imagecodecs", "tifffile"}) & set(modules)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_small_hole_costs_one_copy_of_the_image(dtype):
    image = np.tile(
        np.random.default_rng(0).integers(0, 256, (50, 50, 2)).astype(dtype), (60, 60, 1)
    )
    mask = np.zeros(image.shape[:2], bool)
    mask[1500:1504, 1500:1504] = True
    options = {"channel_axis": -1, "preserve_range": True, "workers": 1}
    inpaint_sobolev(image[1400:1600], mask[1400:1600], **options)  # imports are not to be counted
    tracemalloc.start()
    try:
        out = inpaint_sobolev(image, mask, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert image.nbytes <= peak < image.nbytes + mask.nbytes / 2
    assert_array_equal(out[~mask], image[~mask])


@pytest.mark.parametrize("order", "CF")
def test_nan_is_found_in_each_block_of_a_large_image(order):
    image = np.ones((300, 400), order=order)
    image[0, 0] = image[81, 368] = image[150, 7] = image[-1, -1] = np.nan
    out, info = inpaint_sobolev(image, return_info=True)
    assert_array_equal(info.mask, np.isnan(image))
    assert_array_equal(out, 1)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")


@pytest.fixture
def process(tmp_path, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GIB))
    return tmp_path


def test_version_2_with_a_tighter_limit_above(process):
    write(
        process,
        {
            "cgroup": "0::/pod/box",
            "mountinfo": f"30 25 0:26 / {process}/fs rw shared:4 - cgroup2 cgroup2 rw",
            "fs/pod/box/memory.max": "max",
            "fs/pod/box/memory.current": GIB,
            "fs/pod/memory.max": 8 * GIB,
            "fs/pod/memory.current": 7 * GIB,
            "fs/pod/memory.stat": f"anon 5\ninactive_file {2 * GIB}",
        },
    )
    assert free_memory(process) == 3 * GIB
    write(process, {"fs/pod/box/memory.max": 2 * GIB})
    assert free_memory(process) == GIB
    write(process, {"fs/pod/box/memory.current": 3 * GIB})
    assert free_memory(process) == 0


@pytest.mark.parametrize(("root", "folder"), [("/", "docker/a"), ("/docker/a", ""), ("/b", "")])
def test_version_1_on_a_host_and_in_a_container(process, root, folder):
    write(
        process,
        {
            "cgroup": "5:cpu,cpuacct:/other\n4:memory:/docker/a\n0::/",
            "mountinfo": f"1 0 0:1 / {process}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
            f"2 0 0:2 {root} {process}/fs rw - cgroup cgroup rw,memory",
            f"fs/{folder}/memory.limit_in_bytes": 4 * GIB,
            f"fs/{folder}/memory.usage_in_bytes": 3 * GIB,
            f"fs/{folder}/memory.stat": f"inactive_file 1\ntotal_inactive_file {GIB}",
        },
    )
    assert free_memory(process) == 2 * GIB
    write(process, {f"fs/{folder}/memory.limit_in_bytes": 2**63 - 4096})
    assert free_memory(process) == 64 * GIB


@pytest.mark.parametrize(
    ("kind", "group", "files"),
    [
        ("cgroup2 cgroup2 rw", "0::/box", {"fs/cpu.max": "max 100", "fs/box/cpu.max": "250 100"}),
        (
            "cgroup cgroup rw,cpu,cpuacct",
            "5:cpu,cpuacct:/box",
            {"fs/box/cpu.cfs_quota_us": 250, "fs/box/cpu.cfs_period_us": 100},
        ),
    ],
)
def test_cores_are_counted_within_a_quota(process, kind, group, files, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 16)
    assert usable_cores(process) == 16
    write(process, {"cgroup": group, "mountinfo": f"1 0 0:1 / {process}/fs rw - {kind}"} | files)
    assert usable_cores(process) == 3


def test_a_system_without_control_groups(process):
    assert free_memory(process) == 64 * GIB


def test_a_job_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: GIB // 10)
    with pytest.raises(MemoryError, match=r"0\.1 GiB of memory are free"):
        inpaint_sobolev(np.broadcast_to(0.0, (5000, 5000)))
