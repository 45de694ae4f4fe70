"""The layers that show one document: its image, its result, its paint and its overlays."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.colormaps import DirectLabelColormap
from napari.utils.transforms import CompositeAffine
from numpy.typing import NDArray

from .._core.boxes import extent, grown, origin
from .document import AVOID, COPY_FROM, GUIDE, MASK, Document, Fill, Step
from .overlays import OVERLAYS, Overlay
from .strokes import Change, Frames, Points, Scope, Strokes, bounding_box, lie_within

RESULT = "filled"  # the role of the layer that shows the fills
PAINT_COLOURS = {MASK: "#ff2d55", COPY_FROM: "#30d158", AVOID: "#0a84ff", GUIDE: "transparent"}
# The mask is red, or else cyan, yellow or magenta where red would not show.
_MASK_COLOURS = np.array([(1, 0.18, 0.33), (0, 1, 1), (1, 0.9, 0), (1, 0, 1)])
_LEAST_CONTRAST = 0.5  # the distance in RGB, from 0 to 1 a channel, at which paint shows well
_PLACEMENT = ("scale", "translate", "rotate", "shear")
_GRID = (*_PLACEMENT, "affine", "units", "axis_labels")
_LOOK = (
    *("blending", "colormap", "contrast_limits", "gamma", "opacity"),
    *("interpolation2d", "interpolation3d", "rendering", "projection_mode"),
)
_BRUSHES_A_SIDE = 30  # the first brush is this many times smaller than the picture


def document_of(layer: Image) -> Document:
    """Return a new document for an image layer."""
    if layer.multiscale:
        raise ValueError(
            f"'{layer.name}' is a multiscale layer, whose levels cannot be filled alike. Add one "
            "level as a layer of its own, with viewer.add_image(layer.data[0]), and use that."
        )
    return Document(layer.data, layer.ndim)


class View:
    """Keeps `layers`, by role, in step with `document`, whose original the layer `image` shows.

    Channels that are not RGB are bands: `image` has them on its first axis, and they share one
    mask. `changed` is called when the user has painted or taken another brush in napari itself.
    """

    def __init__(
        self, viewer: Any, image: Image, document: Document, changed: Callable[[], None]
    ) -> None:
        self.image, self.document = image, document
        self.layers: dict[str, Any] = {}
        self._viewer, self._data, self._changed = viewer, image.data, changed
        self._ndim = len(document.shape)
        self._has_bands = image.ndim > self._ndim
        self._is_picking = False
        for name in _GRID:
            getattr(image.events, name).connect(self._follow_grid)

    @property
    def stale(self) -> bool:
        """Whether the image layer has been given other data."""
        return self.image.data is not self._data

    def own_layers(self) -> list[Any]:
        """Return the image and all layers that were added for it."""
        return [self.image, *self.layers.values()]

    def close(self) -> None:
        """Remove all layers, and leave the document as it is."""
        layers, self.layers = self.own_layers(), {}
        for layer in reversed(layers):
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)

    def layer_removed(self, layer: Any) -> None:
        """Drop what a deleted layer showed from the document, where Undo can bring it back."""
        for role in [role for role, own in self.layers.items() if own is layer]:
            del self.layers[role]
            if role == RESULT:
                self.document.drop_fills()
                self.image.visible = True
            elif role in PAINT_COLOURS:
                self.document.drop_paint(role)

    # Painting.

    @property
    def brush(self) -> tuple[str, str] | None:
        """The role of the selected layer of paint and its mode, which is "pick" during a pick."""
        for role in PAINT_COLOURS.keys() & self.layers.keys():
            if (layer := self.layers[role]) is self._viewer.layers.selection.active:
                is_picking = self._is_picking and role == GUIDE and layer.mode == "pan_zoom"
                return role, "pick" if is_picking else layer.mode
        return None

    def take_brush(self, role: str, mode: str = "paint") -> None:
        """Select a layer of paint. With the mode "pick", a click gives the guide its colour."""
        self._viewer.layers.selection.active = layer = self._paint_layer(role)
        self._is_picking = mode == "pick"
        layer.visible, layer.mode = True, "pan_zoom" if self._is_picking else mode
        last = max(len(self.document.guide_values) - 1, 1) if role == GUIDE else 1
        layer.selected_label = min(layer.selected_label or 1, last)

    def take_colour(self, value: Any) -> None:
        """Take the guide's brush, with a pixel value of the image."""
        label, layer = self.document.guide_label(value), self._paint_layer(GUIDE)
        layer.colormap, layer.selected_label = self._guide_colormap(), label
        self.take_brush(GUIDE)

    def mark(self, points: Points) -> None:
        """Paint `points` in one stroke, and give the mask a colour that shows round them."""
        self._paint_layer(MASK).data_setitem(tuple(points), 1)
        frame = self.frames(Scope.SLICE).at(points[:, 0].tolist())
        block, start = np.asarray(self.document.pixels[frame]), origin(frame)[:, None]
        last = np.array(extent(frame))[:, None] - 1
        near = np.hstack([(points - start + step).clip(0, last) for step in (-4, 4)])
        self.layers[MASK].colormap = _mask_colormap(self.to_rgb(block[tuple(near)]))
        self.layers[MASK].opacity = 0.8  # a tint would not show on a speck

    def frames(self, scope: Scope) -> Frames:
        """Return the frames of `scope` where the viewer's sliders are."""
        if scope is not Scope.VOLUME and self._ndim > 2 and self._viewer.dims.ndisplay == 3:
            raise ValueError("The 3D view shows no slice. Go back to 2D, or fill as a volume.")
        axes = sorted(self.axes(3 if scope is Scope.VOLUME else 2))
        return Frames(self.document.shape, tuple(axes), scope, self._pixel(self._viewer.dims.point))

    def strokes(self, role: str, frames: Frames) -> Strokes | None:
        """Return the paint of a role, if there is any. A hidden guide or blue paint is none."""
        layer = self.layers.get(role)
        if layer is None or (role in (GUIDE, AVOID) and not layer.visible):
            return None
        return frames.read(self.document.paint(role)) or None

    def axes(self, count: int) -> list[int]:
        """Return the last `count` of the picture's axes in the viewer's order: 2 are on screen."""
        offset = self._viewer.dims.ndim - self._ndim
        return [axis - offset for axis in self._viewer.dims.order if axis >= offset][-count:]

    # Showing the document.

    def refresh(self, step: Step | None = None) -> None:
        """Show the fills and the paint after `step` was done or undone, or else all of them."""
        active, document = self._viewer.layers.selection.active, self.document
        if document.fills or RESULT in self.layers:
            self._show_result()
        for role in dict.fromkeys(r for r, _ in step.paint) if step else document.roles():
            layer = self._paint_layer(role)
            if step and not layer.visible:  # setting it again would reset its mode
                layer.visible = True
            layer.refresh()
        self._select(active)

    def compare(self, *, original: bool) -> None:
        """Show either the original or the result."""
        self.image.visible = original or RESULT not in self.layers
        if RESULT in self.layers:
            self.layers[RESULT].visible = not original

    def show_overlays(self, wanted: Collection[str]) -> None:
        """Have layers for those of the `wanted` overlays that the last fill recorded."""
        active, fills = self._viewer.layers.selection.active, self.document.fills
        for role, draw in OVERLAYS.items():
            if role in wanted and fills and (overlay := draw(fills[-1])):
                self._show_overlay(role, overlay)
            elif role in self.layers:
                self._viewer.layers.remove(self.layers.pop(role))
        self._select(active)

    def preview(self, fill: Fill, side: int) -> NDArray[np.uint8]:
        """Return a fill in its surroundings as RGB, of at most about twice `side` pixels a side.

        It is shown on the slice in view or, if it changes nothing there, on its middle one.
        """
        points, (down, across), last = fill.change.points, self.axes(2), self.document.fills[-1:]
        box = bounding_box(points)
        box = grown(box, max(extent(box)) // 4 + 8, self.document.shape)
        for position in fill.strokes.frames.position, points[:, points.shape[1] // 2].tolist():
            frame = tuple(
                box[axis] if axis in (down, across) else slice(at, at + 1)
                for axis, at in enumerate(position)
            )
            if lie_within(points, frame).any():
                break
        block = np.array(self.document.pixels[frame])
        if last and last[0].strokes is fill.strokes:
            last[0].change.inverse().apply(block, frame)
        fill.change.apply(block, frame)
        step = max(max(extent(frame)) // (2 * side), 1)
        plane = np.moveaxis(block, (down, across), (0, 1))[::step, ::step]
        colours = self.to_rgb(plane.reshape(plane.shape[:2] + self.document.channels))
        return np.rint(255 * colours).astype(np.uint8)

    def to_rgb(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Return pixel values, (...[, n_channels]), as the layer shows them: (..., 3) in 0 to 1."""
        low, high = self.image.contrast_limits
        shares = np.nan_to_num((np.asarray(values, float) - low) / (high - low)).clip(0, 1)
        if self.image.rgb:
            return np.asarray(shares[..., :3])
        shares = shares.mean(-1) if self._has_bands else shares
        return np.asarray(self.image.colormap.map(shares.ravel())[:, :3]).reshape(*shares.shape, 3)

    def from_rgb(self, rgb: tuple[float, ...]) -> NDArray[np.float64]:
        """Return the pixel value for a colour in 0 to 1. A grey picture takes its brightness."""
        low, high = self.image.contrast_limits
        shares = [*rgb, 1][: self.document.channels[0]] if self.image.rgb else np.mean(rgb)
        return np.asarray(low + (high - low) * np.asarray(shares, float))

    def _paint_layer(self, role: str) -> Labels:
        """Return a layer of paint, which is added if need be. It shares the document's array."""
        if role in self.layers:
            return self.layers[role]
        if role == MASK:
            colormap = _mask_colormap(self.image.thumbnail[..., :3].reshape(-1, 3) / 255)
        else:
            colormap = self._guide_colormap() if role == GUIDE else _plain(PAINT_COLOURS[role])
        look = {"colormap": colormap, "opacity": 1 if role == GUIDE else 0.5}
        layer = Labels(self.document.paint(role), name=self._name(role), **look, **self._grid())
        layer.brush_size = max(max(self.document.shape[-2:]) // _BRUSHES_A_SIDE, 3)
        layer.events.paint.connect(partial(self._painted, role))
        layer.events.data.connect(partial(self._assigned, role))
        layer.events.mode.connect(lambda _: self._changed())
        if role == GUIDE:
            layer.mouse_drag_callbacks.append(self._pick)
        self._add(role, layer, len(self._viewer.layers))
        return layer

    def _painted(self, role: str, event: Any) -> None:
        """Record a stroke. napari's own history knows only one layer, and only 100 strokes."""
        self.document.add_paint(role, list(_changes(event.value)))
        self._changed()

    def _assigned(self, role: str, event: Any) -> None:
        """Record an array that was given to a layer of paint as one stroke, and leave it alone."""
        layer, paint = self.layers.get(role), self.document.paint(role)
        if layer is not event.source or layer.data is paint:
            return
        given = np.asarray(layer.data)
        if given.shape == paint.shape:
            labels = (given if role == GUIDE else given != 0).astype(np.uint8)
            self.document.add_paint(role, [Change.between(paint, labels)])
        layer.data = paint
        self._changed()
        if given.shape != paint.shape:
            raise ValueError(f"'{layer.name}' needs the shape {paint.shape}, not {given.shape}.")

    def _pick(self, layer: Labels, event: Any) -> Any:
        """Give the guide the colour that is clicked, once the mouse button is let go."""
        if self.brush != (GUIDE, "pick"):
            return
        pixel = self._pixel(event.position)
        if all(0 <= at < side for at, side in zip(pixel, self.document.shape, strict=True)):
            yield
            while event.type == "mouse_move":
                yield
            value, ignored = np.asarray(self.document.pixels[pixel]), self.document.ignored
            if np.isfinite(value).all() and not (ignored is not None and ignored[pixel]):
                self.take_colour(value)

    def _pixel(self, point: Any) -> tuple[int, ...]:
        """Return the picture's pixel at a point in the viewer's own units."""
        layer, units = self._paint_layer(MASK), self._viewer.dims.units[-self._ndim :]
        point = [
            (x * unit).m_as(own) if unit.is_compatible_with(own) else x
            for x, unit, own in zip(point[-self._ndim :], units, layer.units, strict=True)
        ]
        # The layer's own world_to_data goes by the slice that it last showed.
        corners = np.array([layer.data_to_world(c) for c in np.eye(self._ndim + 1, self._ndim, -1)])
        found = np.linalg.solve((corners[1:] - corners[0]).T, point - corners[0])
        return tuple(np.round(found).astype(int).tolist())

    def _guide_colormap(self) -> DirectLabelColormap:
        colours = self.to_rgb(self.document.guide_values)
        by_label: dict[Any, Any] = {label: (*rgb, 1) for label, rgb in enumerate(colours)}
        return DirectLabelColormap(color_dict=by_label | {0: "transparent", None: "transparent"})

    def _show_result(self) -> None:
        pixels = self.document.pixels
        pixels = np.moveaxis(pixels, -1, 0) if self._has_bands else pixels
        if RESULT not in self.layers:
            settings = {name: getattr(self.image, name) for name in (*_GRID, *_LOOK, "rgb")}
            layer = Image(pixels, name=self._name(RESULT), multiscale=False, **settings)
            layer.contrast_limits_range = self.image.contrast_limits_range
            self._add(RESULT, layer, self._above(self.image))
        elif not self.document.lazy:
            self.layers[RESULT].refresh(extent=False)
        elif self.layers[RESULT].data is not pixels:
            self.layers[RESULT].data = pixels
        if self.image.visible or not self.layers[RESULT].visible:
            self.compare(original=False)

    def _show_overlay(self, role: str, overlay: Overlay) -> None:
        """Add an overlay's layer, or change the one that is there, whose look the user may set."""
        settings = self._grid(overlay.corner) | overlay.content
        if role in self.layers:
            for name, value in ({"data": overlay.pixels} | settings).items():
                setattr(self.layers[role], name, value)
        else:
            layer = Image(overlay.pixels, name=self._name(role), **settings, **overlay.look)
            self._add(role, layer, self._above(self.layers[RESULT]))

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
        """Return the settings that lay a layer on the image, with its first pixel at `corner`."""
        if self._has_bands:
            return {"translate": corner}
        grid = {name: getattr(self.image, name) for name in _GRID}
        if corner is not None:
            placement = CompositeAffine(**{name: grid[name] for name in _PLACEMENT})
            grid["translate"] = placement(corner)
        return grid

    def _follow_grid(self, event: Any) -> None:
        if self._has_bands or self.stale:
            return
        for role in self.layers.keys() - OVERLAYS.keys():
            setattr(self.layers[role], event.type, getattr(self.image, event.type))
        self.show_overlays(self.layers.keys() & OVERLAYS.keys())


def _changes(atoms: Iterable[Any]) -> Iterable[Change]:
    """Read the value of napari's paint event, in which brushes and `data_setitem` differ."""
    for *where, before, after in atoms:
        if len(where) == 1:  # the indices of the pixels
            points = np.array(where[0])
        else:  # a box, and the pixels of it that changed, or None for all
            box, changed = where
            points = np.argwhere(np.ones(extent(box)) if changed is None else changed) + origin(box)
            points = points.T
        before = np.ravel(before)
        yield Change(points.astype(np.int32), before, np.broadcast_to(after, before.shape))


def _mask_colormap(background: NDArray[np.float64]) -> DirectLabelColormap:
    """Return the first colour that shows on nearly all of `background`, (n, 3), or the best."""
    distances = np.linalg.norm(background - _MASK_COLOURS[:, None], axis=-1)
    contrast = np.quantile(distances, 0.02, axis=1).clip(max=_LEAST_CONTRAST)
    return _plain((*_MASK_COLOURS[contrast.argmax()], 1))


def _plain(colour: Any) -> DirectLabelColormap:
    return DirectLabelColormap(color_dict={0: "transparent", None: colour})
