"""Pictures of a fill and its diagnostics. They need the extra ``plot``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import hsv_to_rgb
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError(
        "skinpaint_sobolev.plot needs Matplotlib. Install it with: "
        "pip install 'skinpaint-sobolev[plot]'"
    ) from error

from ._core.job import OWN
from ._info import InpaintInfo
from ._view import View, make_view

__all__ = ["plot_info"]

_TITLES = ("Input", "Result", "Source", "Trust", "Energy", "Fill order")
_HOLE_COLOUR = (1.0, 0.0, 1.0)


def plot_info(
    image: ArrayLike,
    out: ArrayLike,
    info: InpaintInfo,
    *,
    channel_axis: int | None = None,
    axes: Any = None,
    plane: int | None = None,
    channel: int | None = None,
) -> Figure:
    """Draw the input, result, source map, trust, energy and fill order of a fill.

    In the source map, a filled pixel's hue is the direction of its source, and its saturation the
    distance, so an even patch of colour was copied in one piece. The sources themselves are marked
    in darker shades, if they lie in the picture shown.

    Parameters
    ----------
    image : array_like
        The signal, image or volume that was filled. Complex values are shown by their magnitude.
    out : array_like
        The result.
    info : InpaintInfo
        The diagnostics of the fill.
    channel_axis : int, optional
        The axis of the channels, as in the fill.
    axes : array_like of matplotlib.axes.Axes, optional
        Six axes to draw on, in the order above. By default a new pyplot figure is made.
    plane : int, optional
        The index on the first axis of a volume. By default, the plane with the most hole pixels.
    channel : int, optional
        The one channel to show. By default three or four channels are shown as RGB, and other
        numbers as their mean; a signal has a line for each. If channels were filled separately,
        this also chooses whose diagnostics are shown: by default, those of the first with a hole.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from skinpaint_sobolev import inpaint_sobolev
    >>> from skinpaint_sobolev.plot import plot_info
    >>> image = np.tile([0.0, 0.5, 1.0], (30, 10))
    >>> image[12:18, 12:18] = np.nan
    >>> out, info = inpaint_sobolev(image, return_info=True)
    >>> figure = plot_info(image, out, info)
    >>> [ax.get_title() for ax in figure.axes[:6]]
    ['Input', 'Result', 'Source', 'Trust', 'Energy', 'Fill order']
    >>> plt.close(figure)
    """
    view = make_view(image, out, info, channel_axis, plane, channel)
    panels = _new_axes(view.mask.shape) if axes is None else _check_axes(axes)
    (_draw_signal if view.mask.ndim == 1 else _draw_image)(view, panels)
    for index, (ax, title) in enumerate(zip(panels, _TITLES, strict=True)):
        notes = view.picture_notes if index < 2 else view.map_notes
        ax.set_title(f"{title} ({', '.join(notes)})" if notes else title)
    figure = panels[0].figure.figure  # the whole figure, also from a subfigure
    assert isinstance(figure, Figure)
    return figure


def _new_axes(shape: tuple[int, ...]) -> list[Axes]:
    import matplotlib.pyplot as plt  # only here, as it chooses a backend

    if len(shape) == 1:
        _, axes = plt.subplots(6, sharex=True, figsize=(10, 10), layout="constrained")
    else:
        height = 1 + 7 * float(np.clip(shape[0] / shape[1], 0.3, 1.4))
        _, axes = plt.subplots(
            2, 3, sharex=True, sharey=True, figsize=(13, height), layout="constrained"
        )
    return list(axes.flat)


def _check_axes(axes: Any) -> list[Axes]:
    panels = list(np.ravel(axes))
    if len(panels) != len(_TITLES) or not all(isinstance(ax, Axes) for ax in panels):
        raise ValueError(
            f"axes must hold {len(_TITLES)} Matplotlib axes, such as plt.subplots(2, 3)[1] gives."
        )
    return panels


def _draw_signal(view: View, panels: list[Axes]) -> None:
    panels[0].plot(np.where(view.missing, np.nan, view.image), linewidth=1)
    panels[1].plot(np.where(np.isfinite(view.out), view.out, np.nan), linewidth=1)
    at = np.flatnonzero(view.mask)
    for number in np.unique(view.source_index[at]):
        rows = at[view.source_index[at] == number]
        label = "this signal" if number == OWN else f"training signal {number}"
        panels[2].plot(rows, view.source[rows, 0], ".", label=label)
    if (view.source_index != OWN).any():
        panels[2].legend(fontsize="small")
    panels[3].plot(view.trust, linewidth=1)
    panels[4].plot(at, view.energy[at], ".")
    panels[5].plot(at, view.fill_order[at], ".")
    edges = np.flatnonzero(np.diff(view.mask, prepend=False, append=False)).reshape(-1, 2)
    spans = [(start - 0.5, stop - start) for start, stop in edges]
    for ax in panels:
        shade = PolyCollection(
            [[(x, 0), (x + n, 0), (x + n, 1), (x, 1)] for x, n in spans],
            transform=ax.get_xaxis_transform(),
            facecolor=(*_HOLE_COLOUR, 0.1),
        )
        ax.add_collection(shade, autolim=False)


def _draw_image(view: View, panels: list[Axes]) -> None:
    before, after = _as_rgb(view)
    before[view.missing.any(-1)] = _HOLE_COLOUR
    for ax, picture in zip(panels, (before, after, _source_map(view, after)), strict=False):
        ax.imshow(picture)
    maps = [
        (np.ma.masked_array(view.trust, (view.trust == 1) & ~view.mask), "viridis", 1),
        (np.ma.masked_array(view.energy, ~view.mask), "magma", None),
        (np.ma.masked_array(view.fill_order, ~view.mask), "turbo", None),
    ]
    for ax, (values, colours, top) in zip(panels[3:], maps, strict=True):
        ax.imshow(_faded(after))
        drawn = ax.imshow(values, colours, vmin=0, vmax=top or values.filled(0).max() or 1)
        ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)))


def _as_rgb(view: View) -> tuple[NDArray[Any], NDArray[Any]]:
    """The input and the result as colours from 0 to 1, on one scale."""
    colour = view.out.shape[-1] in (3, 4)
    pair = np.stack([np.where(view.missing, view.out, view.image), view.out])
    pair[~np.isfinite(pair)] = np.nan
    pair = pair[..., :3] if colour else pair.mean(-1, keepdims=True)
    finite = pair[np.isfinite(pair)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    # Colours that use a fair part of the usual range are shown as they are; all else is stretched.
    if colour and low >= 0 and high <= 1 and high - low > 0.25:
        low, high = 0, 1
    pair = np.nan_to_num((pair - low) / (high - low)) if high > low else np.full(pair.shape, 0.5)
    before, after = pair.repeat(3 // pair.shape[-1], -1)
    return before, after


def _faded(rgb: NDArray[Any]) -> NDArray[Any]:
    return (0.65 + 0.3 * rgb.mean(-1, keepdims=True)).repeat(3, -1)


def _source_map(view: View, background: NDArray[Any]) -> NDArray[Any]:
    """Filled pixels and their sources, with hue for direction and saturation for distance."""
    picture = _faded(background)
    if not view.mask.any():
        return picture
    sources, numbers = view.source[view.mask], view.source_index[view.mask]
    steps = sources[:, -2:] - np.argwhere(view.mask)
    distance = np.hypot(*steps.T)
    hue = np.arctan2(*steps.T) / (2 * np.pi) + 0.382 * (numbers - OWN)  # a turn for each image
    saturation = 0.35 + 0.65 * distance / (distance.max() or 1)
    colours = hsv_to_rgb(np.column_stack([hue % 1, saturation, np.full(len(hue), 0.95)]))
    here = numbers == OWN
    if view.plane is not None:
        here &= sources[:, 0] == view.plane
    picture[tuple(sources[here, -2:].T)] = 0.7 * colours[here]
    picture[view.mask] = colours
    return picture
