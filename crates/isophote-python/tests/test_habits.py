"""Arrays of every kind, errors, threads, signals and pickles."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import isophote
import numpy as np
import pytest

FIRST, SECOND = np.random.default_rng(0).integers(0, 100, (2, 24, 30))
EXAMPLES = Path(__file__).parents[1] / "examples"


class Foreign:
    def __array__(self, dtype=None, copy=None):
        return SECOND


def test_any_real_array_gives_the_same():
    wanted = isophote.snr(FIRST, SECOND)
    unaligned = np.frombuffer(b"\0" + SECOND.astype("f8").tobytes(), "f8", offset=1).reshape(24, 30)
    record = np.zeros((24, 30), [("pad", "u1"), ("value", "u2")])
    record["value"] = SECOND
    layouts = [
        np.asfortranarray(SECOND),
        SECOND[::-1].copy()[::-1],
        unaligned,
        record["value"],
        SECOND.tolist(),
        Foreign(),
    ]
    typed = [
        SECOND.astype(dtype)
        for dtype in ("u1", ">u2", "i1", "i2", ">i4", "u8", "f2", ">f4", np.longdouble)
    ]
    for image in layouts + typed:
        assert isophote.snr(FIRST, image) == wanted
    for image in [*typed, SECOND > 50]:
        even = isophote.equalize_hist(image)
        assert (
            even.dtype == image.dtype.newbyteorder("=")
            and even[image == image.max()].max() >= even[image == image.min()].max()
        )


def test_masks_channels_and_volumes():
    used = FIRST > 20
    wanted = isophote.snr(FIRST, SECOND, mask=used, model="dag")
    for image in (np.ma.MaskedArray(SECOND, ~used), np.where(used, SECOND, np.nan)):
        assert isophote.snr(FIRST, image, model="dag") == wanted
        assert isophote.ContrastCone(image, model="dag").project(FIRST).snr_db == wanted
    assert np.array_equal(isophote.equalize_hist(np.ma.MaskedArray(SECOND, ~used)).mask, ~used)

    colour = np.dstack([FIRST, SECOND, FIRST]).astype("u1")
    planar = isophote.compare(*[np.moveaxis(colour, 2, 0)] * 2, channel="each", channel_axis=0)
    assert planar.fit.shape == (3, 24, 30) and isophote.compare(colour, SECOND).fit.shape == (
        24,
        30,
    )
    rgba = np.dstack([colour, np.uint8(255) * used])
    assert np.array_equal(isophote.equalize_hist(rgba)[~used], rgba[~used])
    volume, other = FIRST.reshape(4, 6, 30), SECOND.reshape(4, 6, 30)
    assert isophote.snr(volume, other) == pytest.approx(
        isophote.snr(volume.T, other.T, channel_axis=None)
    )
    tree = isophote.tree_of_shapes(volume)
    assert np.array_equal(tree.reconstruct(), volume) and tree.mask(1).sum() == tree.areas[1]


@pytest.mark.parametrize("model", ["affine", "global", "tree", "dag"])
def test_the_gradient_is_that_of_finite_differences(model):
    cone, (point, direction) = (
        isophote.ContrastCone(SECOND, model=model),
        np.random.default_rng(1).normal(size=(2, 24, 30)),
    )
    slope = (
        cone.project(point + 1e-6 * direction).loss - cone.project(point - 1e-6 * direction).loss
    ) / 2e-6
    assert np.sum(cone.project(point).gradient * direction) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "words", "call"),
    [
        (ValueError, "sizes differ", lambda: isophote.snr(FIRST, SECOND[1:])),
        (ValueError, "bogus", lambda: isophote.snr(FIRST, SECOND, model="bogus")),
        (ValueError, "no pixels", lambda: isophote.snr(FIRST[:0], SECOND[:0])),
        (ValueError, "not a volume", lambda: isophote.changes(*np.zeros((2, 5, 5, 5)))),
        (ValueError, "node 2", lambda: isophote.isotonic_regression([1, 2], edges=[(0, 2)])),
        (TypeError, "complex", lambda: isophote.snr(FIRST, SECOND * 1j)),
        (FileNotFoundError, "missing.png", lambda: isophote.imread("missing.png")),
        (OSError, "known format", lambda: isophote.imread(__file__)),
        (MemoryError, "GB", lambda: isophote.label(np.broadcast_to(0.0, (10**5, 10**5, 10**3)))),
        (
            MemoryError,
            "shape",
            lambda: isophote.equalize_hist(np.broadcast_to(0.0, (10**8, 10**8))),
        ),
    ],
)
def test_errors_name_their_cause(kind, words, call):
    with pytest.raises(kind, match=words):
        call()


def test_doubt_is_a_warning():
    with pytest.warns(isophote.IsophoteWarning, match="no alignment") as caught:
        assert isophote.align(FIRST, SECOND).transform is None
    assert caught[0].filename == __file__
    with pytest.warns(isophote.IsophoteWarning, match="few patches"):
        isophote.flow(*np.random.default_rng(0).random((2, 96, 96)))
    with pytest.warns(isophote.IsophoteWarning, match="100% of the pixels"):
        isophote.stereo(*np.zeros((2, 20, 30)), range=(0, 5))


def test_stereo_and_flow_take_a_method() -> None:
    scene = np.random.default_rng(0).random((32, 42))
    views = scene[:, :40], scene[:, 2:]
    whole = isophote.stereo(*views, range=(0, 4), method="whole-volume")
    named = isophote.stereo(*views, range=(0, 4), solver="continuous")
    assert np.array_equal(whole.disparity, named.disparity)
    with pytest.raises(ValueError, match="whole-volume"):
        isophote.stereo(*views, range=(0, 4), method="semi-global", solver="continuous")
    assert isophote.flow(*views, method="coarse-to-fine")[16, 20].round().tolist() == [-2, 0]


def test_results_pickle_and_show_themselves(pair):
    found, cone = isophote.changes(*pair), isophote.ContrastCone(SECOND)
    others = [
        isophote.compare(FIRST, SECOND),
        isophote.tree_of_shapes(FIRST),
        isophote.label(np.dstack([FIRST, SECOND])),
        isophote.isotonic_regression([2, 1]),
    ]
    for result in [found, cone, *others]:
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result) and len(repr(result)) < 600
    assert pickle.loads(pickle.dumps(cone)).project(FIRST).loss == cone.project(FIRST).loss
    assert found._repr_png_().startswith(b"\x89PNG")


def endless(**more):
    return isophote.label(
        np.random.default_rng(0).random((200, 200, 30)), gap=0, max_iterations=10**9, **more
    )


def test_progress_is_heard_and_can_stop_a_job():
    shares = []
    isophote.snr(FIRST, SECOND, progress=shares.append)
    assert shares[-1] == 1.0
    with pytest.raises(ZeroDivisionError):
        endless(progress=lambda share: share / 0)


def test_ctrl_c_stops_a_job_that_would_never_end():
    # A shell starts background jobs with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer can only fire if the job has released the GIL.
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        endless()


@pytest.mark.parametrize("share", [0.1, 0.4])
def test_an_interrupted_write_never_lands(tmp_path, share):
    path = tmp_path / "out.png"
    large = np.random.default_rng(0).integers(0, 256, (1200, 1200, 3), dtype=np.uint8)
    start = time.perf_counter()
    isophote.imwrite(path, large)
    whole = time.perf_counter() - start
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(share * whole, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        while True:
            isophote.imwrite(path, large)
    isophote.imwrite(path, large[:8, :8])
    # These outlast whatever the interruption left running.
    for _ in range(2):
        isophote.imwrite(tmp_path / "other.png", large)
    assert isophote.imread(path).shape == (8, 8, 3)


def test_a_stopped_comparison_writes_no_report(tmp_path):
    def stop_at_the_end(share):
        if share == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        isophote.changes(FIRST, SECOND, report=tmp_path / "page.html", progress=stop_at_the_end)
    assert not list(tmp_path.iterdir())


def test_a_file_written_over_itself_loses_nothing(tmp_path):
    path, link = tmp_path / "stack.tif", tmp_path / "link.png"
    isophote.imwrite(path, FIRST.reshape(4, 6, 30).astype("u1"))
    before = path.read_bytes()
    link.symlink_to(path)
    isophote.imwrite(path, path)
    with pytest.raises(ValueError, match="that is read"):
        isophote.imwrite(link, path)
    assert path.read_bytes() == before


def test_only_numpy_is_imported_and_threads_follow_the_environment():
    code = "import sys, isophote; print(isophote.get_num_threads(), {'sklearn', 'scipy'} & set(sys.modules))"
    run = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        check=True,
        env={**os.environ, "ISOPHOTE_NUM_THREADS": "3"},
    )
    assert run.stdout == "3 set()\n"


def example(name, *arguments):
    return subprocess.run(
        [sys.executable, EXAMPLES / name, *arguments], capture_output=True, text=True, check=True
    ).stdout


def test_the_restoration_example_gains(paths):
    _, before, _, _, after, _ = example("restore.py", paths[0]).split()
    assert float(after) > float(before) + 5


def test_the_dask_example_judges_each_pair(paths):
    same, changed = example("cluster.py", paths[0], *paths).splitlines()
    assert "same, 0" in same and "changed" in changed
