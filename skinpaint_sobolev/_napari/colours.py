"""The colours of the guide's brush. Each is a label of its layer, and a value of the image."""

from typing import Any

import numpy as np
from napari.utils.colormaps import DirectLabelColormap
from numpy.typing import NDArray

_MOST_LABELS = 255


class Palette:
    """By label, the value that the guide has: a number, or one for each channel of `image`."""

    def __init__(self, image: Any, channels: tuple[int, ...]) -> None:
        self._image, self._channels = image, channels
        self.values: list[NDArray[np.float64]] = [np.full(channels, np.nan)]

    def label_of(self, value: Any) -> int:
        """The label of a value, which is added if there is room, and else is the nearest."""
        value = np.broadcast_to(np.asarray(value, float), self._channels)
        gaps = [np.inf, *(np.abs(own - value).sum() for own in self.values[1:])]
        if min(gaps) and len(self.values) <= _MOST_LABELS:
            self.values.append(value)
            return len(self.values) - 1
        return int(np.argmin(gaps))

    def value_of(self, rgb: tuple[float, ...]) -> NDArray[np.float64]:
        """The value that the image shows as about this colour, whose parts run from 0 to 1."""
        low, high = self._image.contrast_limits
        shares = [*rgb, 1][: self._channels[0]] if self._image.rgb else np.mean(rgb)
        return np.asarray(low + (high - low) * np.asarray(shares, float))

    def shown(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Values as red, green and blue from 0 to 1."""
        low, high = self._image.contrast_limits
        shares = np.nan_to_num((np.asarray(values, float) - low) / (high - low)).clip(0, 1)
        if self._image.rgb:
            return np.asarray(shares[..., :3])
        return np.asarray((shares.mean(-1) if self._channels else shares)[..., None].repeat(3, -1))

    def colormap(self) -> DirectLabelColormap:
        """The colours of the labels."""
        colours: dict[Any, Any] = {n: (*self.shown(v), 1) for n, v in enumerate(self.values)}
        return DirectLabelColormap(color_dict=colours | {0: "transparent", None: "transparent"})
