"""Translate between stored samples and the plain colours that the engine compares.

Palette indices, 4-bit greys and a transparent colour mean nothing as numbers. `expand` turns
them into full-scale channels, and `contract` turns a fill back into what the file can store.
"""

from dataclasses import replace

import numpy as np

from .raster import Raster, full_scale

TO_YCBCR = np.array(
    [[0.299, -0.168736, 0.5], [0.587, -0.331264, -0.418688], [0.114, 0.5, -0.081312]]
)


def is_indexed(picture: Raster) -> bool:
    """Tell whether a mix of two stored values could mean something unrelated to both."""
    return picture.palette is not None or picture.transparent is not None


def expand(picture: Raster) -> Raster:
    """Return the same picture with plain channels that span their dtype."""
    pixels, model, alpha = picture.pixels, picture.model, picture.alpha
    if picture.palette is not None:
        pixels, model = picture.palette[pixels[..., 0]], "RGB"
        alpha = pixels.shape[-1] == 4
    elif picture.bits is not None:
        pixels = _rescale(pixels, 2**picture.bits - 1, full_scale(pixels.dtype))
    if model == "inverted grey":
        pixels, model = _invert_grey(pixels), "grey"
    if model == "CIELab":
        pixels, model = _shift_chroma(pixels), "Lab"
    if picture.transparent is not None:
        opaque = (picture.pixels != picture.transparent).any(axis=-1)
        pixels, alpha = with_alpha(pixels, opaque), True
    return replace(
        picture, pixels=pixels, model=model, alpha=alpha, bits=None, palette=None, transparent=None
    )


def contract(colours: np.ndarray, picture: Raster) -> np.ndarray:
    """Return the stored samples of `picture` nearest to expanded (pixel, channel) colours."""
    if picture.palette is not None:
        return _nearest_entries(colours, picture.palette, picture)
    samples = colours[:, : picture.channels]
    if picture.model == "inverted grey":
        samples = _invert_grey(samples)
    if picture.model == "CIELab":
        samples = _shift_chroma(samples)
    if picture.bits is not None:
        samples = _rescale(samples, full_scale(samples.dtype), 2**picture.bits - 1)
    if picture.transparent is not None:
        clear = colours[:, -1:] < full_scale(colours.dtype) / 2
        samples = np.where(clear, np.array(picture.transparent, samples.dtype), samples)
    return samples


def colour_channels(picture: Raster) -> np.ndarray:
    """Return the pixels without alpha."""
    return picture.pixels[..., :-1] if picture.alpha else picture.pixels


def with_alpha(pixels: np.ndarray, opaque: np.ndarray) -> np.ndarray:
    """Append an alpha channel that is full where `opaque` is true, and zero elsewhere."""
    alpha = np.zeros((*opaque.shape, 1), pixels.dtype)
    alpha[opaque] = full_scale(pixels.dtype)
    return np.concatenate([pixels, alpha], axis=-1)


def screen_colours(picture: Raster) -> np.ndarray:
    """Return the colour channels of an expanded picture, with CMYK roughly made RGB."""
    colours = colour_channels(picture)
    if picture.model == "Lab":
        return colours[..., :1]
    if picture.model != "CMYK":
        return colours
    white = full_scale(colours.dtype)
    paper = 1 - colours.astype(np.float32) / white
    return (paper[..., :3] * paper[..., 3:4] * white).astype(colours.dtype)


def screen_levels(picture: Raster) -> np.ndarray:
    """Return a picture as 8-bit grey or RGB."""
    colours = screen_colours(expand(picture))
    colours = colours if colours.shape[-1] == 3 else colours[..., :1]
    if colours.dtype == np.uint8:
        return colours
    levels = np.nan_to_num(colours.astype(np.float32)).clip(0, white := full_scale(colours.dtype))
    return np.rint(levels * (255 / white)).astype(np.uint8)


def without_hidden_colours(picture: Raster, unknown: np.ndarray) -> np.ndarray:
    """Return expanded pixels in which all that is fully transparent has the mean visible colour.

    A cut-out often keeps its old background there, which must not steer or tint a fill.
    """
    pixels = picture.pixels
    if not picture.has_opacity or picture.premultiplied:
        return pixels
    clear = pixels[..., -1] == 0
    if not (clear & ~unknown).any():
        return pixels
    visible = pixels[~clear & ~unknown][:, :-1]
    pixels = pixels.copy()
    pixels[clear, :-1] = visible.mean(axis=0) if len(visible) else 0
    return pixels


def own_colour_codes(codes: tuple[int, ...]) -> tuple[int, ...] | None:
    """Return H.273's primaries and curve, unless viewers show them as sRGB; 2 is "unspecified"."""
    return (
        codes[:2]
        if codes and (codes[0] not in (1, 2, 5, 6) or codes[1] not in (1, 2, 6, 13))
        else None
    )


def _shift_chroma(pixels: np.ndarray) -> np.ndarray:
    """Turn signed a* and b* into offset ones, or back."""
    shifted = pixels.copy()
    shifted[..., 1:3] ^= 1 << 8 * pixels.itemsize - 1
    return shifted


def _rescale(samples: np.ndarray, old_white: float, new_white: float) -> np.ndarray:
    if new_white % old_white == 0:
        return samples * samples.dtype.type(new_white // old_white)
    return np.rint(samples * (new_white / old_white)).astype(samples.dtype)


def _invert_grey(pixels: np.ndarray) -> np.ndarray:
    inverted = pixels.copy()
    inverted[..., 0] = ~pixels[..., 0]
    return inverted


def _nearest_entries(colours: np.ndarray, palette: np.ndarray, picture: Raster) -> np.ndarray:
    """Match colours to the palette; of equal entries, take the one that the picture uses most."""
    from scipy.spatial import KDTree

    indices = picture.pixels
    by_use = np.argsort(-np.bincount(indices.ravel(), minlength=len(palette)), kind="stable")
    by_use = by_use[by_use != picture.nodata]
    distinct, first = np.unique(palette[by_use], axis=0, return_index=True)
    _, nearest = KDTree(distinct).query(colours)
    return by_use[first][nearest].astype(indices.dtype)[:, np.newaxis]
