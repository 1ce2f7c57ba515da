"""Other people's machines: limits on memory and threads, full disks, fonts and Ctrl-C."""

import os
import signal
import stat
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from models import fleet, group, pumps, system
from threadpoolctl import threadpool_info, threadpool_limits

import mdpcbm
from mdpcbm.base import limits, memory, threads
from mdpcbm.base.tables import Table
from mdpcbm.engine import mixer
from mdpcbm.engine.counts import CountSpace
from mdpcbm.views import fonts

GB = 10**9
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, modes and devices")


def python(script, *arguments, **options):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, text=True, capture_output=True, timeout=200, **options)


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    """Lays out a /proc/self and the groups that it names."""
    monkeypatch.setattr(limits, "PROCESS", tmp_path)
    monkeypatch.delenv(memory.LIMIT_VARIABLE, raising=False)

    def lay_out(member, mount, files):
        (tmp_path / "cgroup").write_text(member)
        (tmp_path / "mountinfo").write_text(mount.format(tmp_path / "fs"))
        for name, value in files.items():
            (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "fs" / name).write_text(f"{value}\n")

    return lay_out


V2 = "42 32 0:39 / {} rw,relatime shared:9 - cgroup2 cgroup2 rw\n"


def test_a_limit_above_the_processs_own_group_counts_less_what_is_in_use(control_groups):
    files = {"job/memory.max": 4 * GB, "job/memory.current": 39 * GB // 10}
    control_groups("0::/job/step\n", V2, files | {"job/step/memory.max": "max"})
    assert memory.available_bytes() == GB // 10
    with pytest.raises(mdpcbm.InputError, match="100 MB is available"):
        mdpcbm.solve(pumps(50))


def test_cached_files_are_not_in_use_and_systemds_high_mark_counts(control_groups):
    files = {"a/memory.max": "max", "a/memory.high": 4 * GB, "a/memory.current": 3 * GB}
    files["a/memory.stat"] = f"anon 5\ninactive_file {GB}\nactive_file {GB}"
    control_groups("0::/a\n", V2, files)
    assert list(limits.room_in_control_groups()) == [3 * GB]


def test_version_1_in_a_container_whose_group_is_the_top(control_groups):
    mount = "36 32 0:33 /docker/x {} rw - cgroup cgroup rw,memory\n"
    files = {"memory.limit_in_bytes": 2 * GB, "memory.usage_in_bytes": GB // 2}
    control_groups("5:cpu:/\n4:memory:/docker/x\n", mount, files)
    assert list(limits.room_in_control_groups()) == [3 * GB // 2]


def test_without_control_groups_the_machine_decides(control_groups):
    assert list(limits.room_in_control_groups()) == []
    assert memory.available_bytes() > 0


THREADS = """
import numba, mdpcbm, threadpoolctl
from mdpcbm.base import threads
import scipy.linalg
def now():
    found = threadpoolctl.threadpool_info()
    blas = {lib["num_threads"] for lib in found if lib["user_api"] == "blas"}
    return threads.count(10**9), max(blas)
def policy(state):
    seen.add(now())
    return [level > 3 for level in state]
seen = set()
threadpoolctl.threadpool_limits(2, "blas")
numba.set_num_threads(1)
mdpcbm.evaluate(mdpcbm.load(mdpcbm.example("pumps"), {"components.0.count": 1}), policy)
numba.set_num_threads(2)
print(seen, now())
"""


@pytest.mark.skipif(threads.allowed() < 2, reason="needs two cores")
def test_set_num_threads_caps_the_kernels_and_blas_for_the_call():
    done = python(THREADS)
    assert done.stdout.strip() == "{(1, 1)} (2, 2)", done.stderr


@pytest.mark.skipif(threads.allowed() < 2, reason="needs two cores")
def test_blas_is_restored_after_points_on_threads():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as executor:
        before = {lib["filepath"]: lib["num_threads"] for lib in threadpool_info()}
        mdpcbm.sweep(pumps(8), {"setup_cost": range(8)}, executor=executor)
        after = {lib["filepath"]: lib["num_threads"] for lib in threadpool_info()}
    assert before.items() <= after.items()


def test_a_long_mix_returns_to_python_on_the_way(monkeypatch):
    calls, mix, space = [], mixer.mix, CountSpace(1500, 2)
    monkeypatch.setattr(mixer, "mix", lambda *given: calls.append(1) or mix(*given))
    matrix, counts = np.array([[0.5, 0.3, 0.2], [0, 0.9, 0.1], [0, 0, 1]]), space.counts()
    mixer.Mixer(matrix).apply(space, values := counts[:, 2].astype(float))
    assert len(calls) > 6
    assert np.allclose(values, counts @ matrix[:, 2])


DEAF = """
import sys, numba
from mdpcbm.base.files import atomic_write
from mdpcbm.cli import commands, main
def forever(x):
    while x >= 0:
        x = x / 2 + 1
    return x
forever = numba.njit("f8(f8)", nogil=True)(forever)
def run(arguments):
    with atomic_write("half.txt"):
        print("busy", flush=True)
        forever(1.0)
commands.run, sys.argv = run, ["mdpcbm", "example"]
sys.exit(main.main())
"""


@posix
def test_ctrl_c_ends_a_command_inside_compiled_code_and_leaves_no_file(folder):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", DEAF], **pipes) as process:
        assert process.stdout.readline() == "busy\n"
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(60) == 130
        finally:
            process.kill()
        assert process.stderr.read() == "mdpcbm: interrupted\n"
    assert list(folder.iterdir()) == []


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "arguments", [["example"], ["example", "wear-readings", "--json"], ["--help"]]
)
def test_a_full_standard_output_gets_one_line(arguments):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "mdpcbm", *arguments]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("mdpcbm: error: cannot use the output (No space left")
    assert done.stderr.count("\n") == 1


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_overwriting_keeps_a_files_mode(folder, mode):
    (path := folder / "rule.json").touch()
    path.chmod(mode)
    mdpcbm.Threshold(4).save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode
    assert mdpcbm.load_policy(path) == mdpcbm.Threshold(4)


def test_a_policy_with_a_matrix_of_1300_levels_loads_again(folder):
    matrix = np.triu(np.random.default_rng(0).random((1301, 1301)))
    wear = mdpcbm.Transitions(matrix=(matrix / matrix.sum(axis=1, keepdims=True)).tolist())
    policy = mdpcbm.solve(system(group(failure_level=1300, wear=wear), load_sharing=0)).policy
    policy.save("large.policy")
    loaded = mdpcbm.load_policy("large.policy")
    assert loaded.model == policy.model
    assert np.array_equal(loaded.after, policy.after)


PUMP = "\u6c34\u6cf5"


@pytest.fixture
def system_fonts(monkeypatch):
    """matplotlib knows its own fonts only. The list holds the files that the system has."""
    files, manager = [], font_manager.fontManager
    own = [font for font in manager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    fonts._fallbacks.cache_clear()
    yield files
    fonts._fallbacks.cache_clear()


def font_with(characters, path):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0)), pen.lineTo((400, 700)), pen.lineTo((800, 0)), pen.closePath()
    builder.setupGlyphOrder([".notdef", "peak"])
    builder.setupCharacterMap({ord(each): "peak" for each in characters})
    builder.setupGlyf(dict.fromkeys([".notdef", "peak"], pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "peak"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Synthetic Han", "styleName": "Regular"})
    builder.setupOS2(), builder.setupPost(), builder.save(path)
    return str(path)


def test_an_installed_font_lends_its_glyphs(system_fonts, folder):
    system_fonts.append(font_with(PUMP, folder / "han.ttf"))
    model = system(group(2, name=PUMP))
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each missing glyph
        for ax in (
            mdpcbm.plot_policy("threshold:4", model=model),
            mdpcbm.plot_thresholds(system(group(name=PUMP), group(), required=2), "threshold:4"),
            mdpcbm.plot_policy(
                "clustering:alarm", model=fleet(3).updated({"signals.0.name": PUMP})
            ),
        ):
            ax.figure.canvas.draw()
            assert "Synthetic Han" in ax.xaxis.label.get_fontfamily()


def test_without_such_a_font_one_warning_says_what_to_do(system_fonts, cli):
    done = cli(f"plot pumps.toml --set components.0.name={PUMP} -o p.svg")
    assert done.err.count("warning") == 1
    assert "Noto Sans CJK" in done.err
    assert f"{PUMP} 1</text>" in Path("p.svg").read_text("utf-8")


def test_wide_characters_keep_a_table_in_line():
    assert Table(["name", "x"], [[PUMP, 1]]).text().splitlines()[2] == f"{PUMP}  1"
