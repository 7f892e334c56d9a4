"""The cone as a loss."""

import pickle
import warnings

import isophote
import numpy as np
import pytest
from scipy import ndimage, optimize

pytestmark = pytest.mark.filterwarnings("error")

IMAGE, POINT, DIRECTION = np.random.default_rng(0).random((3, 9, 11, 5))


@pytest.mark.parametrize("channels", [1, 3, 5])
@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("channel", ["each", "red", "luma"])
def test_gradients_have_the_shape_of_the_input(channels, axis, channel):
    image, x, step = (np.moveaxis(a[..., :channels], 2, axis) for a in (IMAGE, POINT, DIRECTION))
    cone = isophote.ContrastCone(image, channel=channel, channel_axis=axis)
    cone = pickle.loads(pickle.dumps(cone))
    assert cone.project(image).loss < 1e-25
    before, at, after = (cone.project(x + t * step) for t in (-1e-7, 0, 1e-7))
    assert at.snr_db == isophote.snr(x, image, channel=channel, channel_axis=axis)
    assert at.centred_gradient.shape == x.shape
    slope = (after.centred_loss - before.centred_loss) / 2e-7
    assert np.sum(at.centred_gradient * step) == pytest.approx(slope, abs=1e-5)
    if channel == "luma" and channels > 1:
        assert at.gradient is at.residual and at.gradient.shape == (9, 11)
    else:
        assert at.gradient.shape == x.shape
        slope = (after.loss - before.loss) / 2e-7
        assert np.sum(at.gradient * step) == pytest.approx(slope, abs=1e-5)


def test_other_layouts():
    grey = isophote.ContrastCone(IMAGE[..., 0], channel="each", channel_axis=0)
    assert grey.project(POINT.transpose(2, 0, 1)).fit.shape == (5, 9, 11)
    assert grey.project(POINT[..., 0]).centred_gradient.shape == (9, 11)
    rgba = np.dstack([POINT[..., :3], np.ones((9, 11))])
    found = isophote.ContrastCone(IMAGE[..., :3], channel="each").project(rgba)
    assert found.gradient.shape == rgba.shape and not found.centred_gradient[..., 3].any()
    assert isophote.ContrastCone(IMAGE).project(POINT).centred_gradient.shape == POINT.shape
    with pytest.raises(ValueError, match="channels"):
        isophote.ContrastCone(IMAGE[..., :3], channel="each").project(POINT[..., 0])


def test_a_filter_collapses_on_the_loss_and_sharpens_on_the_centred_one():
    sharp = ndimage.gaussian_filter(np.random.default_rng(1).random((24, 24)), 1)
    taps = np.lib.stride_tricks.sliding_window_view(ndimage.uniform_filter(sharp, 3), (3, 3))
    taps = taps.reshape(22, 22, 9)
    cone = isophote.ContrastCone(sharp[1:-1, 1:-1] ** 2, model="global")
    start = np.eye(9)[4]

    def trained(loss, gradient):
        def objective(weights):
            found = cone.project(taps @ weights)
            return getattr(found, loss), np.tensordot(getattr(found, gradient), taps)

        return taps @ optimize.minimize(objective, start, jac=True, tol=1e-9).x

    assert trained("loss", "gradient").std() < 0.01 * (taps @ start).std()
    result = trained("centred_loss", "centred_gradient")
    # The centred loss leaves the gain free, so the contrast need only stay of the same order.
    assert result.std() > 0.1 * (taps @ start).std()
    # Without knowing the contrast, it does as well as the least-squares filter that does.
    design = np.c_[taps.reshape(-1, 9), np.ones(22 * 22)]
    supervised = taps @ np.linalg.lstsq(design, sharp[1:-1, 1:-1].ravel())[0][:9]
    losses = [cone.project(picture).centred_loss for picture in (result, supervised, taps @ start)]
    assert losses[0] <= losses[1] < losses[2] / 2


def test_nan_in_the_reference_warns_unless_it_is_masked():
    image, holed = IMAGE[..., 0], np.where(np.eye(9, 11), np.nan, POINT[..., 0])
    with pytest.warns(isophote.IsophoteWarning, match="9 pixels .* NaN"):
        loss = isophote.ContrastCone(image, model="dag").project(holed).loss
    assert (
        isophote.ContrastCone(image, model="dag").project(np.ma.masked_invalid(holed)).loss == loss
    )
    isophote.ContrastCone(image, mask=~np.isnan(holed)).project(holed)


def test_robust_warns_of_another_unit():
    picture = (IMAGE[..., 0] * 255).astype(np.uint8)
    cone = isophote.ContrastCone(picture, model="robust")
    for job in (cone.project, lambda x: isophote.snr(x, picture, model="robust")):
        with pytest.warns(isophote.IsophoteWarning, match="0.00392 times"):
            job(picture / 255)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            job(picture * 1.5)
