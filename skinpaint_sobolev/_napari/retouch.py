"""The layers that belong to one image: its paint, its result and its overlays."""

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.colormaps import DirectLabelColormap
from napari.utils.transforms import CompositeAffine

from .._kernels.memory import Mask
from .colours import Palette
from .history import Attempt, History
from .overlays import OVERLAYS, Overlay
from .strokes import Scope, Strokes
from .timeline import Timeline

# The roles of layers, with which their names end.
MASK, COPY_FROM, AVOID, GUIDE, RESULT = "mask", "copy from", "not from here", "guide", "filled"
PAINT_COLOURS = {MASK: "#ff2d55", COPY_FROM: "#30d158", AVOID: "#0a84ff", GUIDE: "transparent"}
_PLACEMENT = ("scale", "translate", "rotate", "shear")
_GRID = (*_PLACEMENT, "affine", "units", "axis_labels")
_LOOK = (
    *("blending", "colormap", "contrast_limits", "gamma", "opacity"),
    *("interpolation2d", "interpolation3d", "rendering", "projection_mode"),
)
_BRUSHES_A_SIDE = 30  # the first brush is this many times smaller than the picture


def check_layer(layer: Image) -> None:
    """Raise unless a layer's pixels can be read for a fill."""
    if layer.multiscale:
        raise ValueError(
            f"'{layer.name}' is a multiscale layer, whose levels cannot be filled alike. Add one "
            "level as a layer of its own, with viewer.add_image(layer.data[0]), and use that."
        )


class Retouch:
    """The work on `image`, whose pixels are only read.

    With `bands`, its first axis holds channels, which share one mask and are filled together.
    """

    def __init__(
        self, viewer: Any, image: Image, bands: bool = False, ignored: Mask | None = None
    ) -> None:
        check_layer(image)
        self.image, self.bands, self.ignored = image, bands, ignored
        self.ndim = image.ndim - bands
        self.layers: dict[str, Any] = {}
        self._viewer, self._data = viewer, image.data
        self.history, self.timeline = self._new_history(), Timeline()
        self.palette = Palette(
            image, tuple(self._data.shape[:1] if bands else self._data.shape[self.ndim :])
        )
        for name in _GRID:
            getattr(image.events, name).connect(self._follow_grid)

    @property
    def stale(self) -> bool:
        """Whether the image layer has been given other data."""
        return self.image.data is not self._data

    def forget(self, layer: Any) -> None:
        """Take note that a layer has left the viewer. The fills go with the result."""
        if layer is self.layers.get(RESULT):
            self.history, self.image.visible = self._new_history(), True
            self.timeline.forget(self)
        self.timeline.forget(layer)
        self.layers = {role: own for role, own in self.layers.items() if own is not layer}

    def paint(self, role: str) -> Labels:
        """A layer of paint, which is added if need be."""
        if role not in self.layers:
            layer = self._new_paint(role)
            layer.events.paint.connect(partial(self.timeline.note, layer))
            self._add(role, layer, len(self._viewer.layers))
        return self.layers[role]

    def painted(self) -> Mask:
        """The pixels that are painted to be filled."""
        return (
            np.asarray(self.layers[MASK].data) != 0
            if MASK in self.layers
            else np.zeros(self._shape, bool)
        )

    def take_colour(self, value: Any) -> None:
        """Have the guide's brush paint a value of the image."""
        label, layer = self.palette.label_of(value), self.paint(GUIDE)
        layer.colormap, layer.opacity = self.palette.colormap(), 1
        layer.selected_label = label
        self.take_brush(GUIDE)

    def place(self, point: Any) -> list[int]:
        """The image's pixel at a point in the viewer's own units."""
        theirs = self._viewer.dims.units[-self.ndim :]
        own = self.paint(MASK)
        point = [
            (x * unit).m_as(mine) if unit.is_compatible_with(mine) else x
            for x, unit, mine in zip(point[-self.ndim :], theirs, own.units, strict=True)
        ]
        # The layer's own world_to_data goes by the slice that it last showed.
        corners = np.array(
            [own.data_to_world(corner) for corner in np.eye(self.ndim + 1, self.ndim, -1)]
        )
        found = np.linalg.solve((corners[1:] - corners[0]).T, point - corners[0])
        return np.round(found).astype(int).tolist()

    def frame_in_view(self) -> Strokes:
        """Strokes with no paint, on the slice in view."""
        axes, nothing = tuple(self._frame_axes(Scope.SLICE)), np.empty((self.ndim, 0), np.int32)
        return Strokes(
            nothing, self._shape, axes, Scope.SLICE, tuple(self.place(self._viewer.dims.point))
        )

    def take_brush(self, role: str, mode: str = "paint") -> None:
        """Select a layer of paint, which is added if need be."""
        self._viewer.layers.selection.active = layer = self.paint(role)
        layer.visible, layer.mode = True, mode
        layer.selected_label = layer.selected_label or 1

    def is_selected(self, role: str) -> bool:
        """Whether the brush is on the layer of this role."""
        return role in self.layers and self._viewer.layers.selection.active is self.layers[role]

    def axes(self, count: int) -> list[int]:
        """The image's axes on screen, in the screen's order, after the next slider's if 3."""
        offset = self._viewer.dims.ndim - self.ndim
        return [axis - offset for axis in self._viewer.dims.order if axis >= offset][-count:]

    def read_paint(self, role: str, scope: Scope, like: Strokes | None = None) -> Strokes | None:
        """A snapshot of a layer of paint on the slice in view, or on that of `like`."""
        if role not in self.layers:
            return None
        labels = np.asarray(self.layers[role].data)
        if labels.shape != self._shape:
            raise ValueError(
                f"'{self.layers[role].name}' has shape {labels.shape}, but the image has "
                f"{self._shape}. Delete that layer and paint again."
            )
        if like is not None:
            strokes = Strokes.read(labels, like.axes, like.scope, like.position)
        else:
            strokes = Strokes.read(
                labels, self._frame_axes(scope), scope, self.place(self._viewer.dims.point)
            )
        return strokes if strokes.points.size else None

    def add(self, attempt: Attempt) -> None:
        """Apply a fill, and wipe the paint that it was made from."""
        self.history.add(attempt)
        self._show(attempt, 0)
        self.timeline.note(self)

    def undo(self) -> None:
        """Take back a fill, and bring back its paint."""
        self._show(self.history.undo(), 1)

    def redo(self) -> None:
        """Apply again the fill that was taken back."""
        self._show(self.history.redo(), 0)

    def compare(self, original: bool) -> None:
        """Show either the original or the result."""
        if RESULT in self.layers:
            self.layers[RESULT].visible, self.image.visible = not original, original

    def show_overlays(self, wanted: Collection[str]) -> None:
        """Have layers for those of the `wanted` overlays that the last fill recorded."""
        active = self._viewer.layers.selection.active
        last = self.history.last
        for role, draw in OVERLAYS.items():
            if role in wanted and last and (overlay := draw(last)):
                self._show_overlay(role, overlay)
            elif role in self.layers:
                self._viewer.layers.remove(self.layers.pop(role))
        self._select(active)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self._data.shape[self.bands : self.image.ndim])

    def _new_history(self) -> History:
        return History(np.moveaxis(self._data, 0, -1) if self.bands else self._data, self.ndim)

    def _frame_axes(self, scope: Scope) -> list[int]:
        if scope is not Scope.VOLUME and self.ndim > 2 and self._viewer.dims.ndisplay == 3:
            raise ValueError("The 3D view shows no slice. Go back to 2D, or fill as a volume.")
        return sorted(self.axes(3 if scope is Scope.VOLUME else 2))

    def _new_paint(self, role: str) -> Labels:
        try:
            data = np.zeros(self._shape, np.uint8)  # takes memory only where it is painted
        except MemoryError:
            raise MemoryError(
                f"A mask of shape {self._shape} does not fit in memory. Add a part of the image "
                "as a layer of its own, and fill that."
            ) from None
        colours = DirectLabelColormap(color_dict={0: "transparent", None: PAINT_COLOURS[role]})
        layer = Labels(data, name=self._name(role), colormap=colours, opacity=0.5, **self._grid())
        layer.brush_size = max(max(self._shape[-2:]) // _BRUSHES_A_SIDE, 3)
        return layer

    def _show(self, attempt: Attempt, label: int) -> None:
        pixels = self.history.pixels
        pixels = np.moveaxis(pixels, -1, 0) if self.bands else pixels
        if RESULT not in self.layers:
            self._add_result(pixels)
        elif self.history.lazy:
            self.layers[RESULT].data = pixels
        else:
            self.layers[RESULT].refresh(extent=False)
        if self.image.visible or not self.layers[RESULT].visible:
            self.compare(False)
        paint = self.layers.get(MASK)
        if attempt.replaces is None and paint is not None and paint.data.shape == self._shape:
            paint.data[tuple(attempt.strokes.points)] = label  # past the layer's own history
            paint.refresh()
        if GUIDE in self.layers:  # it would hide the fill
            self.layers[GUIDE].visible = bool(label)
            if self.is_selected(GUIDE) and paint is not None:
                self._select(paint)

    def _show_overlay(self, role: str, overlay: Overlay) -> None:
        """Add an overlay's layer, or change the one that is there, whose look the user may set."""
        settings = self._grid(overlay.corner) | overlay.content
        if role in self.layers:
            for name, value in ({"data": overlay.pixels} | settings).items():
                setattr(self.layers[role], name, value)
        else:
            layer = Image(overlay.pixels, name=self._name(role), **settings, **overlay.look)
            self._add(role, layer, self._above(self.layers[RESULT]))

    def _add_result(self, pixels: Any) -> None:
        active = self._viewer.layers.selection.active
        settings = {name: getattr(self.image, name) for name in (*_GRID, *_LOOK, "rgb")}
        layer = Image(pixels, name=self._name(RESULT), multiscale=False, **settings)
        layer.contrast_limits_range = self.image.contrast_limits_range
        self._add(RESULT, layer, self._above(self.image))
        self._select(active)

    def _add(self, role: str, layer: Any, index: int) -> None:
        self.layers[role] = layer
        self._viewer.layers.insert(index, layer)

    def _above(self, layer: Any) -> int:
        layers = self._viewer.layers
        return layers.index(layer) + 1 if layer in layers else 0

    def _select(self, layer: Any) -> None:
        """Give back the selection, which napari moves to each new layer."""
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.selection.active = layer

    def _name(self, role: str) -> str:
        return f"{self.image.name} {role}"

    def _grid(self, corner: Any = None) -> dict[str, Any]:
        """The settings that lay a layer on the image, with its first pixel at `corner`."""
        if self.bands:
            return {"translate": corner}
        grid = {name: getattr(self.image, name) for name in _GRID}
        if corner is not None:
            placement = CompositeAffine(**{name: grid[name] for name in _PLACEMENT})
            grid["translate"] = placement(corner)
        return grid

    def _follow_grid(self, event: Any) -> None:
        if self.bands or self.stale:
            return
        for role in self.layers.keys() - OVERLAYS.keys():
            setattr(self.layers[role], event.type, getattr(self.image, event.type))
        self.show_overlays(self.layers.keys() & OVERLAYS.keys())
